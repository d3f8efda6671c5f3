"""A file of its own that says when each item was in stock, laid out like a sales file."""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Ints
from ..sheets.table import GUESSED, Table
from .figures import had_stock
from .findings import Findings
from .headings import is_usual, usual_for
from .history import Sales
from .keys import find_items, periods_of
from .labels import no_item_in_common, with_items_filled
from .layout import Layout
from .opening import open_table
from .records import Records
from .roles import ITEM_ROLES, time_column
from .totals import without_totals


def with_stock_outs(records: Records, names: list[str], sales: Sales, findings: Findings) -> Records:
    """Return the records with the file's stock-outs marked. An item or a period that it lacks counts as in stock."""
    layout, calendar = sales.layout, sales.calendar
    named = layout.declared("in_stock", ("item", "time", "in_stock"))
    settings = Layout(decimal=layout.decimal, encoding=layout.encoding, column=layout.column, ignore=layout.ignore)
    settings = replace(settings, item=tuple(named.get("item", ())), time=named.get("time", [None])[-1])
    table, own = open_table(layout.in_stock, "in_stock", settings, also=layout.columns)
    sales.notes.extend(f"{table.place}: {note}" for note in table.notes if GUESSED in note)
    item_columns = layout.item if all(map(table.has, layout.item)) and not settings.item else own.item
    own = replace(own, time=own.time or time_column(table, layout), item=item_columns, dates=layout.dates)
    table = with_items_filled(without_totals(table, own), own.item)
    items, periods = _items(table, own, sales, names), periods_of(table, replace(sales, layout=own))
    counted = (items >= 0) & (periods >= 0) & (periods < calendar.coming)
    if not counted.any():
        raise InputError(
            f"{table.place} has none of the sales' periods, "
            f"which run from {calendar.label(0)} to {calendar.label(calendar.coming - 1)}."
        )
    for item in np.setdiff1d(records.items, items).tolist():
        findings.warn(item, f"An item that {table.place} lacks counts as always in stock", names[item])
    out = counted & ~had_stock(table, named["in_stock"][-1] if "in_stock" in named else _in_stock_column(table, own))
    is_out = np.isin(records.items * calendar.coming + records.periods, items[out] * calendar.coming + periods[out])
    return replace(records, in_stock=records.in_stock & ~is_out)


def _in_stock_column(table: Table, own: Layout) -> str:
    keys = (*ITEM_ROLES, "year", "month", "price")
    rest = [name for name, _ in own.unused(table) if not is_usual(name, *keys)]
    if usual := usual_for(rest, "in_stock") or usual_for(rest, "quantity"):
        return usual[0]
    if len(rest) != 1:
        raise InputError(
            f"{table.place}: no column has a usual name for whether there was stock. "
            f"Name it with --column in_stock.in_stock=HEADING; the columns are {table.headings}."
        )
    return rest[0]


def _items(table: Table, own: Layout, sales: Sales, names: list[str]) -> Ints:
    """Return each row's position among the names, or -1."""
    layout = sales.layout
    written, codes, columns = find_items(table, own if own.item else layout, names, sales.aliases)
    if not columns and len(names) > 1:
        raise InputError(f"{table.place} names no items. Add a column, or give --column in_stock.item=HEADING.")
    if not columns or (not layout.item and len(written) == 1):
        return np.zeros(len(table), np.int64)
    positions = {name: index for index, name in enumerate(names)}
    if not positions.keys() & set(written):
        raise no_item_in_common(table, written[0], names, sales.notes)
    return np.array([positions.get(name, -1) for name in written])[codes]
