"""The flags that say how to read a sales file, shared by every command that takes one."""

import functools
import inspect
from typing import Any

import click

from .options import Command, encoding_option

_FOUND = "  [default: found by its name]"
_OPTIONS = (
    click.option("--price", metavar="COL|NUMBER", help=f"Column of prices, or one price for all rows.{_FOUND}"),
    click.option("--quantity", metavar="COL", help=f"Column of units sold.{_FOUND}"),
    click.option("--time", metavar="COL", help=f"Column of dates or period numbers.{_FOUND}"),
    click.option("--item", multiple=True, metavar="COL", help=f"Column that tells items apart. Repeatable.{_FOUND}"),
    click.option("--revenue", metavar="COL", help=f"Column of money taken, which gives the price or units.{_FOUND}"),
    click.option("--discount", metavar="COL", help=f"Column of discounts off the price, as shares or money.{_FOUND}"),
    click.option("--in-stock", metavar="COL|FILE", help="Where false or 0, demand was at least the sales."),
    click.option(
        "--missing",
        type=click.Choice(["unknown", "zero"], case_sensitive=False),
        help="What a period with no row means.  [default: unknown]",
    ),
    click.option("--only", metavar="ITEM", help="Use only this item's rows."),
    click.option("--control", multiple=True, metavar="COL", help="Column to hold constant. Repeatable."),
    click.option(
        "--column",
        multiple=True,
        metavar="TABLE.ROLE=HEADING",
        help="Name a column of any table, as in stock.inventory=Free. Repeatable.",
    ),
    click.option("--ignore", multiple=True, metavar="HEADING", help="A column that is known to be unused. Repeatable."),
    click.option("--holidays", metavar="CODE", help="Learn the effects of public holidays, such as FR or US-CA."),
    click.option("--sheet", metavar="NAME", help="Sheet of a workbook, where several could be meant."),
    encoding_option,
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
_LENGTHS = ("day", "week", "month")
_length_option = click.option(
    "--period", type=click.Choice(_LENGTHS, case_sensitive=False), help="Add lines up into periods of this length."
)


def _split_period(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> tuple[int, str | None]:
    """Return the number and the length that --period was given."""
    lengths = {value.lower() for value in given if value.lower() in _LENGTHS}
    try:
        numbers = {int(value) for value in given if value.lower() not in _LENGTHS}
    except ValueError:
        raise click.BadParameter("give a whole number, or day, week or month.") from None
    if len(numbers) > 1 or len(lengths) > 1:
        raise click.BadParameter(f"it is given as {' and '.join(given)}. Give one number and one length at most.")
    return min(numbers, default=0), min(lengths, default=None)


# For a command whose own --period is a number. It receives that number, and the layout receives the length.
today_option = click.option(
    "--period",
    multiple=True,
    callback=_split_period,
    metavar="N|day|week|month",
    help="Today's period, counted from 0; or the length into which the history's lines are added up. "
    "Repeat it to give both.  [default: 0]",
)


def column_options(command: Command) -> Command:
    """Add the flags, and pass them on as `layout` and `only`. A command that takes `period` adds `today_option`."""
    has_own_period = "period" in inspect.signature(command).parameters

    @functools.wraps(command)
    def with_layout(**flags: Any) -> Any:
        from ..history.layout import KEYWORDS, Layout

        reading = {name: flags.pop(name) for name in KEYWORDS if name in flags and name != "state"}
        if has_own_period:
            flags["period"], reading["period"] = reading["period"]
        return command(layout=Layout.of(**reading), **flags)

    for option in reversed(_OPTIONS if has_own_period else (*_OPTIONS, _length_option)):
        with_layout = option(with_layout)
    return with_layout
