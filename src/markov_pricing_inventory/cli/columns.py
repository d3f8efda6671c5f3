"""The flags that say how to read a sales file, shared by `fit` and `recommend`."""

import functools
from typing import Any

import click

from .options import Command

_FOUND = "  [default: found by its name]"
_OPTIONS = (
    click.option("--price", metavar="COL", help=f"Column of prices.{_FOUND}"),
    click.option("--quantity", metavar="COL", help=f"Column of units sold.{_FOUND}"),
    click.option("--time", metavar="COL", help=f"Column of dates or period numbers.{_FOUND}"),
    click.option("--item", metavar="COL", help=f"Column that tells items apart.{_FOUND}"),
    click.option("--only", metavar="ITEM", help="Use only this item's rows."),
    click.option("--control", "controls", multiple=True, metavar="COL", help="Column to hold constant. Repeatable."),
    click.option("--sheet", metavar="NAME", help="Sheet of a workbook, where several could be meant."),
    click.option(
        "--dates",
        type=click.Choice(["dmy", "mdy", "ymd"], case_sensitive=False),
        help="Order of day, month and year, where the dates leave it open.",
    ),
    click.option(
        "--decimal",
        type=click.Choice(["point", "comma"], case_sensitive=False),
        help="Decimal mark, where the numbers leave it open.",
    ),
)
_LAYOUT_FLAGS = ("price", "quantity", "time", "item", "controls", "sheet", "dates", "decimal")


def column_options(command: Command) -> Command:
    """Adds the flags, and passes them on as `layout` and `only`."""

    @functools.wraps(command)
    def with_layout(**flags: Any) -> Any:
        from ..fitting.layout import Layout

        layout = Layout(**{name: flags.pop(name) for name in _LAYOUT_FLAGS})
        return command(layout=layout, **flags)

    for option in reversed(_OPTIONS):
        with_layout = option(with_layout)
    return with_layout


def tell_how_read(place: object, notes: list[str]) -> None:
    from ..report.formats import cell_text

    click.echo(cell_text(f"Read {place}. {' '.join(notes)}"), err=True)
