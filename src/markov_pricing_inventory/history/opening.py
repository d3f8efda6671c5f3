"""A sales file or DataFrame, long or wide, as a table with a row for each sale or period."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError, did_you_mean
from ..sheets.reader import ReadOptions, read_table
from ..sheets.table import Table
from .headings import USUAL_NAMES
from .layout import COLUMN_ROLES, NO_DISCOUNT, Layout
from .roles import find_header, needed_columns
from .wide import lengthened

MAX_BYTES, MAX_LINES = 2 * 10**9, 10**7

_SETTINGS = ("sheet", "encoding", "dates", "decimal", "period", "missing")


def open_sales(
    source: Any, flags: Layout, remembered: Layout, wanted: Sequence[str] | Mapping[str, str]
) -> tuple[Table, Layout]:
    """The table, and all that the user has said of it: now in `flags`, or earlier in what is `remembered`."""
    settings = {name: getattr(flags, name) or getattr(remembered, name) for name in _SETTINGS}
    table, layout = open_table(source, "sales", replace(flags, **settings), also=[*wanted, *remembered.columns])
    for name in wanted:
        if isinstance(wanted, Mapping) and not table.has(name):
            raise _neither(wanted[name], name, "a number such as 0.25", table)
        table.index(name)
    # From here on, a text is a column's name and a path is a file.
    if isinstance(stock := layout.in_stock, str) and not table.has(stock):
        if not Path(stock).suffix and not Path(stock).is_file():
            raise _neither("--in-stock", stock, "a file", table)
        layout = replace(layout, in_stock=Path(stock))
    return table, _with_remembered(layout, remembered, table)


def open_table(source: Any, name: str, layout: Layout, *, also: Collection[str] = ()) -> tuple[Table, Layout]:
    """The layout comes back with the columns that a wide sheet was given. Those in `also` are kept if they exist."""
    named = [*layout.columns, *also]
    table = read_table(
        source,
        name,
        [*named, *USUAL_NAMES],
        ReadOptions(layout.sheet, layout.encoding, layout.decimal_mark, MAX_BYTES, MAX_LINES),
        find_header=lambda top, place: find_header(top, place, named),
        choose_columns=lambda top: needed_columns(top, named, of_lines=bool(layout.period)),
    )
    return lengthened(table, layout)


def _with_remembered(layout: Layout, remembered: Layout, table: Table) -> Layout:
    """A later export need not have every column that was remembered. One that a flag names must be there."""
    is_priced = layout.price is not None or layout.revenue is not None
    found = {}
    for role in COLUMN_ROLES:
        value = getattr(remembered, role)
        is_there = (
            not isinstance(value, str) or value == NO_DISCOUNT or (table.has(value) and value not in layout.columns)
        )
        if is_there and getattr(layout, role) is None and not (is_priced and role in ("price", "revenue")):
            found[role] = value
    item = layout.item or (remembered.item if all(map(table.has, remembered.item)) else ())
    return replace(layout, **found, item=item, controls=(*filter(table.has, remembered.controls), *layout.controls))


def _neither(flag: str, value: str, other: str, table: Table) -> InputError:
    return InputError(
        f'{flag} is "{value}", which is neither {other} nor a column of {table.place}. '
        f"{did_you_mean(value, filter(None, table.header.cells))}"
    )
