"""The calendar of coming periods: the controls' values, and the prices that are already decided."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..history.dates import is_date
from ..history.headings import name_key
from ..history.history import History, Sales
from ..history.keys import control_values, periods_of
from ..history.layout import NO_DISCOUNT
from ..runtime.arrays import Floats, Ints
from ..sheets.cells import quoted
from ..sheets.column import Column
from ..sheets.table import Row
from .item_table import ItemTable, read_item_table

MAX_AHEAD = 400  # periods. No plan looks further

_END = re.compile(r"(?:valid|date)?(?:until|till|to|through|thru|ends?|bis)(?:date|on)?")
_THROUGH = re.compile(r" (?:-|to) | ?\u2013 ?")


@dataclass(frozen=True)
class Events:
    """A row for each coming period, as far as anything is known. NaN is a free price, or a control's usual value."""

    prices: Floats = field(default_factory=lambda: np.empty(0))
    controls: Floats | None = None  # a column for each control
    discounts: Floats | None = None  # off the price above or, where that is free, off today's
    discounts_are_shares: bool = True

    def decided_prices(self, periods: int, current: float) -> Floats:
        prices = np.full(periods, np.nan)
        known = self.prices[:periods]
        if self.discounts is not None:
            off = np.nan_to_num(self.discounts[:periods])
            listed = np.where(np.isnan(known) & (off > 0), current, known)
            known = (listed * (1 - off) if self.discounts_are_shares else listed - off).round(6)
        prices[: len(known)] = known
        return prices


def recorded_events(history: History, first: int) -> Events:
    """What the history says of the periods from `first` on, as if it had been known beforehand."""
    later = history.periods >= first
    ahead = history.periods[later] - first
    prices = np.full(ahead.max(initial=-1) + 1, np.nan)
    controls = np.full((len(prices), history.controls.shape[1]), np.nan)
    prices[ahead], controls[ahead] = history.prices[later] if history.has_prices else np.nan, history.controls[later]
    return Events(prices, controls)


def read_events(source: Any, sales: Sales) -> tuple[dict[str, Events], ItemTable, list[str]]:
    """Each item's events, the table, and warnings besides the table's own."""
    layout = sales.layout
    price = layout.price if isinstance(layout.price, str) else "price"
    discount = layout.discount if layout.discount and layout.discount != NO_DISCOUNT else "discount"
    expected = {name: "" for name in (layout.time, discount, *layout.controls) if name} | {price: "price"}
    found = read_item_table(source, "calendar", sales, expected, shared_rows=True, may_be_unrelated=True)
    table = found.table
    ahead = np.array(periods_of(table, sales), np.int64) - sales.calendar.coming
    if sales.calendar.dated:
        _refuse_spans(found, sales, ahead + sales.calendar.coming)
    priced = any(history.has_prices for history in sales.histories)
    columns = {name: control_values(table, name) for name in layout.controls if table.has(name)}
    for name in (price, discount):
        if priced and table.has(name) and name not in columns:
            columns[name] = np.array(found.numbers(name), float)
    for row in np.flatnonzero(columns.get(price, np.empty(0)) <= 0)[:1]:
        raise InputError(
            f"{found.where(row)}: {price} is {columns[price][row]:g}. Leave it blank if it is not decided."
        )
    for row, cell in enumerate(table[price].texts() if price in columns else ()):
        if "%" in cell:
            raise InputError(f"{found.where(row)}: {price} is a percentage. Put that in a column called {discount}.")
    are_shares = False
    if has_discounts := discount in columns and discount not in layout.controls:
        columns[discount], are_shares = _as_in_the_sales(found, discount, np.abs(columns[discount]), sales)

    def events(rows: list[int]) -> Events:
        rows = [row for row in rows if 0 <= ahead[row] < MAX_AHEAD]
        blank = np.full(ahead[rows].max(initial=-1) + 1, np.nan)
        values = {
            name: _by_period(found, name, {row: (ahead[row], column[row]) for row in rows}, blank, bool(layout.period))
            for name, column in columns.items()
        }
        controls = np.column_stack([np.empty((len(blank), 0)), *(values.get(name, blank) for name in layout.controls)])
        return Events(values.get(price, blank), controls, values[discount] if has_discounts else None, are_shares)

    shared = {rows: events(list(rows)) for rows in {tuple(rows) for rows in found.rows_of.values()}}
    warnings = _unused_columns(found, sales, list(columns))
    _warn_of_offers(found, [*columns, layout.time or ""], price, discount)
    if ahead.max(initial=-1) < 0:
        first = sales.calendar.label(sales.calendar.coming)
        warnings.append(f"{found.place} has no row from the coming period on, {first}, so it changes nothing.")
    return {item: shared[tuple(rows)] for item, rows in found.rows_of.items()}, found, warnings


def _refuse_spans(found: ItemTable, sales: Sales, periods: Ints) -> None:
    """A promotion of three weeks on one row would count for its first week alone."""
    table = found.table
    for at, column in table.columns.items():
        name = table.header.cells[at]
        is_end = name != sales.layout.time and _END.fullmatch(name_key(name))
        lasts = enumerate(_THROUGH.split(cell[:100]) for cell in column.texts())
        ends = {row: parts[-1] for row, parts in lasts if (is_end or len(parts) == 2) and all(map(is_date, parts))}
        if not ends:
            continue
        header, columns = Row(table.header.line, [name]), {0: Column.of(list(ends.values()))}
        last = periods_of(replace(table, header=header, lines=table.lines[list(ends)], columns=columns), sales, name)
        for row in (row for row, period in zip(ends, last, strict=True) if period > periods[row] >= 0):
            raise InputError(
                f"{found.where(row)} runs on to {quoted(ends[row])}, but a row holds for one period. "
                "Give it a row for each, with that period's date alone."
            )


def _warn_of_offers(found: ItemTable, used: list[str], price: str, discount: str) -> None:
    unused = f"(?!(?:{'|'.join(re.escape(name_key(name)) for name in used)})$)"
    found.warn_of_unused(
        f"{unused}(?:(?:promo|promotion|promotional|sale|offer|deal|special|new)price|off|percentoff|markdown)",
        f"Put a decided price under {price}, or what comes off it under {discount}.",
    )
    found.warn_of_unused(f"{unused}(?:weeks|days|duration)", "A row holds for one period, so give each its own.")


def _as_in_the_sales(found: ItemTable, column: str, off: Floats, sales: Sales) -> tuple[Floats, bool]:
    """The discounts, and whether they are shares of the price or else money off each unit."""
    if any("%" in cell for cell in found.table[column].texts()):
        return off, True
    are_fractions = not (off >= 1).any()
    kind = sales.discount_kind or ("share" if are_fractions else "percent" if "%" in column else "each")
    if kind == "line" and np.nansum(off):
        raise InputError(
            f"{found.place}: in the sales, {column} is money off a whole line, which a coming period does not have. "
            "Give the price instead, or a percentage such as 20%."
        )
    return off / 100 if kind == "percent" else off, kind in ("share", "percent")


def _by_period(
    found: ItemTable, column: str, entries: dict[int, tuple[int, float]], blank: Floats, may_average: bool
) -> Floats:
    """`entries` holds each row's period and value. Where the sales' lines are added up, so may the calendar's be."""
    given: dict[int, list[float]] = defaultdict(list)
    for row, (period, value) in entries.items():
        if np.isnan(value):
            continue
        if given[period] and given[period][0] != value and not may_average:
            raise InputError(
                f"{found.where(row)}: {column} is {value:g}, but an earlier row for the same item and period says "
                f"{given[period][0]:g}. Keep one."
            )
        given[period].append(value)
    values = blank.copy()
    for period, numbers in given.items():
        values[period] = np.mean(numbers)
    return values


def _unused_columns(found: ItemTable, sales: Sales, used: list[str]) -> list[str]:
    """An event in a column that is no control would be passed over in silence."""
    others = {name_key(name) for history in sales.histories for name in history.others}
    warnings = [
        f"{found.place}: the column {quoted(name)} is not used. To plan with it, add --control {name}."
        for name in found.table.header.cells
        if name_key(name) in others and name not in used
    ]
    if not used and not warnings:
        columns = ", ".join(["price", *sales.layout.controls])
        warnings.append(f"{found.place} changes nothing: it has no column that the plan uses ({columns}).")
    elif absent := [name for name in sales.layout.controls if name not in used]:
        warnings.append(f"{found.place} has no column {' or '.join(absent)}, so the usual values are taken.")
    return warnings
