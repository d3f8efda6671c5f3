"""A sales file or DataFrame, as one history for each item.

Its table is opened, each row is read, the rows are placed in periods and added up, and each item is screened.
What makes the file unreadable is an InputError. What spoils only one item becomes a fault of its history.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from . import zeros
from .availability import with_stock_outs
from .findings import Findings
from .history import Sales
from .labels import item_named, name_parts
from .layout import Layout
from .opening import open_sales
from .placing import place
from .records import added_up
from .rows import read_rows
from .screening import screened

if TYPE_CHECKING:
    from pandas import DataFrame


def read_sales(
    source: "str | PathLike[str] | DataFrame",
    layout: Layout,
    *,
    only: str | None = None,
    wanted: Sequence[str] | Mapping[str, str] = (),
    remembered: Layout | None = None,
    sole_price: float | None = None,
) -> Sales:
    """`wanted` columns must hold numbers, and go into `History.others`. A mapping gives the flag that named each.

    What is `remembered` applies where `layout` is silent. `sole_price` stands in if the file has no prices.
    """
    name, findings = _stem(source), Findings()
    rows = read_rows(*open_sales(source, layout, remembered or Layout(), wanted), name, findings)
    layout, items, priced = rows.layout, rows.items, rows.prices is not None
    file, notes = rows.table.place, rows.table.notes
    if only is not None and not layout.item:
        raise InputError(f"{file} has no column of items in which to find {only}. Name one with --item.")
    chosen = items.names if only is None else [item_named(items.aliases.get(only, str(only)), items.names, file)]
    if not priced and sole_price:
        rows, priced = replace(rows, prices=np.full(len(rows.table), sole_price)), True

    placing = place(rows, findings)
    records, calendar = zeros.without_blank_end(added_up(rows, placing, list(wanted)), placing.calendar)
    if calendar.length:
        rows.table.note(f"{'Lines are added up. ' * bool(layout.period)}A period is {calendar.length}.")
    if calendar.ends:
        rows.table.note("Each date is the last day of its period.")
    parts = name_parts(items, rows.table, layout.item)
    sales = Sales(name, layout, calendar, [], notes, items.aliases, rows.discount_kind, parts)
    is_end_known = not placing.own_labels
    del rows, placing  # they may hold millions of lines

    closed = zeros.closed_days(records, calendar)
    if layout.missing == "zero":
        records = zeros.with_missing_as_zero(records, calendar, file)
    records = zeros.without_days(records, closed, calendar, findings)
    if layout.in_stock is not None and not isinstance(layout.in_stock, str):
        records = with_stock_outs(records, items.names, sales, findings)
    if not is_end_known:
        records = zeros.with_short_end_marked(records, calendar, findings)

    bounds, wanted_items = np.searchsorted(records.items, np.arange(len(items.names) + 1)), set(chosen)
    histories = {
        item: screened(item, records.take(slice(*bounds[item : item + 2])), calendar, closed, findings, priced=priced)
        for item, own in enumerate(items.names)
        if own in wanted_items
    }
    named = [
        replace(history, item=items.names[item], faults=findings.faults[item], warnings=findings.warnings_of(item))
        for item, history in histories.items()
    ]
    return replace(sales, histories=named)


def _stem(source: object) -> str:
    if not isinstance(source, str | PathLike):
        return "sales"
    path = Path(source)
    return Path(path.stem).stem if path.suffix.lower() in (".gz", ".bz2", ".xz", ".zip") else path.stem
