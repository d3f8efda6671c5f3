"""A sales file or DataFrame, long or wide, as a table with a row for each sale or period."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import chain, filterfalse
from pathlib import Path
from typing import Any

from ..errors import InputError, did_you_mean
from ..sheets.cells import is_number
from ..sheets.reader import ReadOptions, read_table
from ..sheets.table import Row, Table
from .dates import is_date
from .exports import as_plain_table
from .headings import HEADINGS, VENDORS, is_usual, name_key, usual_for
from .layout import COLUMN_ROLES, NO_DISCOUNT, Layout
from .totals import TOTAL
from .wide import ROLES_OF_LONG_TABLES, as_long_table, period_columns, wide_header

MAX_BYTES, MAX_LINES = 2 * 10**9, 10**7

_SETTINGS = ("sheet", "encoding", "dates", "decimal", "period", "missing", "column", "ignore", "holidays")
# To bound the memory, a long file keeps no more columns than this, unless more have a role.
_MOST_COLUMNS, _MOST_COLUMNS_OF_LINES = 40, 16
_OWN = {name_key(heading) for vendor in VENDORS for heading in vendor.get("own_columns", {}).values()}


def open_sales(source: Any, flags: Layout, remembered: Layout, wanted: Mapping[str, str]) -> tuple[Table, Layout]:
    """Return the table, and all that the user has said of it: now in `flags`, or earlier in what is `remembered`."""
    settings = {name: getattr(flags, name) or getattr(remembered, name) for name in _SETTINGS}
    table, layout = open_table(source, "sales", replace(flags, **settings), also=[*wanted, *remembered.columns])

    def refuse(flag: str, value: str, other: str) -> InputError:
        hint = did_you_mean(value, filter(None, table.header.cells))
        return InputError(f'{flag} is "{value}", which is neither {other} nor a column of {table.place}. {hint}')

    for name, flag in wanted.items():
        if not table.has(name):
            raise refuse(flag, name, "a number such as 0.25")
    # From here on, a text is a column's name and a path is a file.
    if isinstance(stock := layout.in_stock, str) and not table.has(stock):
        if not Path(stock).suffix and not Path(stock).is_file():
            raise refuse("--in-stock", stock, "a file")
        layout = replace(layout, in_stock=Path(stock))
    return table, _with_remembered(layout, remembered, table)


def open_table(source: Any, name: str, layout: Layout, *, also: Collection[str]) -> tuple[Table, Layout]:
    """Return the long table, and the layout with any columns that a wide sheet was given. `also` names more to keep."""
    named = [*layout.columns, *also, *chain(*layout.declared(name).values())]
    keys = set(map(name_key, named))
    table = read_table(
        source,
        name,
        [*named, *chain(*HEADINGS.values())],
        ReadOptions(layout.sheet, layout.encoding, layout.decimal_mark, MAX_BYTES, MAX_LINES),
        find_header=lambda top, place: _find_header(top, place, keys),
        choose_columns=lambda top: _kept_columns(top, keys, _MOST_COLUMNS_OF_LINES if layout.period else _MOST_COLUMNS),
    )
    table = as_plain_table(layout.without_ignored(table, name), named)
    return as_long_table(table, layout)


def _find_header(top: list[Row], place: str, named: set[str]) -> int:
    """Find the row with periods for headings, or with the most known names, or else the last words above numbers."""
    # A heading for the time above two dates settles it. Rows of data may hold words such as Sales, or more dates.
    for position, rows in enumerate(zip(top, top[1:], top[2:], strict=False)):
        for name, *below in zip(*(row.cells for row in rows), strict=False):
            if is_usual(name, "time") and all(map(is_date, below)) and not period_columns(rows[0].cells):
                return position
    matches = [len({name_key(cell) for cell in row.cells if is_usual(cell) or name_key(cell) in named}) for row in top]
    best = matches.index(max(matches))
    has_units = usual_for(top[best].cells, "quantity", "sales") or named.intersection(map(name_key, top[best].cells))
    if (wide := wide_header(top[: best + 2] if has_units and matches[best] >= 2 else top)) is not None:
        return wide
    if matches[best] >= 2:
        return best
    data = next((i for i, row in enumerate(top) if i and _count_figures(row.cells) >= 2), len(top))
    if _count_figures(top[data - 1].cells) >= 2:
        raise InputError(f"{place} has no header. Add a first row that names the columns: date, price, units.")
    return data - 1 if data < len(top) else 0


def _kept_columns(top: list[Row], named: set[str], most: int) -> list[int]:
    """Keep all columns that could have a role and then, while there is room, those with the most figures."""
    headings = top[0].cells
    if period_columns(headings) or not usual_for(filterfalse(TOTAL.fullmatch, headings), *ROLES_OF_LONG_TABLES):
        return list(range(len(headings)))
    usual = {at for at, name in enumerate(headings) if not at or is_usual(name) or name_key(name) in named | _OWN}
    others = [at for at in range(len(headings)) if at not in usual]
    others.sort(key=lambda at: -_count_figures([row.cells[at] for row in top[1:21] if at < len(row.cells)]))
    return [*usual, *others[: max(most - len(usual), 2)]]


def _count_figures(cells: list[str]) -> int:
    return sum(is_number(cell) or is_date(cell) for cell in cells)


def _with_remembered(layout: Layout, remembered: Layout, table: Table) -> Layout:
    """Add the remembered columns that this export still has. Only one that a flag names must be there."""
    is_priced = layout.price is not None or layout.revenue is not None
    found = {}
    for role in COLUMN_ROLES:
        value = getattr(remembered, role)
        is_lost = isinstance(value, str) and value != NO_DISCOUNT and (not table.has(value) or value in layout.columns)
        if not is_lost and getattr(layout, role) is None and not (is_priced and role in ("price", "revenue")):
            found[role] = value
    item = layout.item or (remembered.item if all(map(table.has, remembered.item)) else ())
    return replace(layout, **found, item=item, controls=(*filter(table.has, remembered.controls), *layout.controls))
