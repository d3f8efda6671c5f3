"""A sales file or DataFrame, as one history for each item.

Its table is opened, each row is read, the rows are placed in periods and added up, and each item is screened.
What makes the file unreadable is an InputError. What spoils only one item becomes a fault of its history.
"""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from . import zeros
from .availability import with_stock_outs
from .findings import Findings
from .history import Sales
from .labels import aliases_of, item_named, name_parts
from .layout import Layout
from .opening import open_sales
from .placing import place_rows
from .public_holidays import public_holidays
from .records import added_up
from .rows import read_rows
from .screening import screened


def read_sales(
    source: Any,
    layout: Layout,
    *,
    only: str | None = None,
    wanted: Mapping[str, str] | None = None,
    remembered: Layout | None = None,
    sole_price: float | None = None,
) -> Sales:
    """Return the history of each item, or of `only` one, from a path or a DataFrame.

    `wanted` has columns that must hold numbers, each with the flag that named it. They go into `History.others`.
    What is `remembered` applies where `layout` is silent. `sole_price` stands in if the file has no prices.
    """
    name, findings, wanted = _stem(source), Findings(), wanted or {}
    rows = read_rows(*open_sales(source, layout, remembered or Layout(), wanted), name, wanted, findings)
    file, layout, items = rows.table.place, rows.layout, rows.items
    aliases = aliases_of(items, rows.table, layout.item)
    if only is not None and not layout.item:
        raise InputError(f"{file} has no column of items in which to find {only}. Name one with --item.")
    chosen = None if only is None else item_named(aliases.get(only, str(only)), items.names, file)
    if rows.prices is None and sole_price:
        rows = replace(rows, prices=np.full(len(rows.table), sole_price))

    placing = place_rows(rows, findings)
    records, calendar = zeros.without_blank_end(added_up(rows, placing, list(wanted)), placing.calendar)
    if calendar.length:
        rows.table.note(f"{'Lines are added up. ' * bool(layout.period)}A period is {calendar.length}.")
    if calendar.ends:
        rows.table.note("Each date is the last day of its period.")
    parts, priced = name_parts(items, rows.table, layout.item), rows.prices is not None
    sales = Sales(name, layout, calendar, [], rows.table.notes, aliases, rows.discount_kind, parts)
    if layout.holidays is not None:
        sales = replace(sales, holidays=public_holidays(layout.holidays, calendar))
    del rows, placing  # they may hold millions of lines

    if layout.missing == "zero":
        records = zeros.with_missing_as_zero(records, calendar, file)
    records, closed = zeros.without_closed_days(records, calendar, findings)
    if layout.in_stock is not None and not isinstance(layout.in_stock, str):
        records = with_stock_outs(records, items.names, sales, findings)
    if calendar.labels:  # where lines were added up, their dates showed whether the last period is whole
        records = zeros.with_short_end_censored(records, calendar, findings)

    bounds = np.searchsorted(records.items, np.arange(len(items.names) + 1))
    histories = {
        item: screened(item, records.take(slice(*bounds[item : item + 2])), calendar, closed, findings, priced=priced)
        for item, own in enumerate(items.names)
        if chosen in (None, own)
    }
    # A warning's wording depends on how many items have it, so the findings are handed out last.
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
