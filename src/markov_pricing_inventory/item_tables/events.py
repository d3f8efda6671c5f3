"""The calendar: the controls' values, and the prices that are already decided."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from statistics import fmean
from typing import Any

import numpy as np

from ..errors import InputError, did_you_mean
from ..history.dates import is_date
from ..history.discounts import says_percent
from ..history.figures import has_currency, regressor
from ..history.headings import says_money
from ..history.history import History, Sales
from ..history.keys import periods_of
from ..history.layout import NO_DISCOUNT
from ..runtime.arrays import Floats, Ints
from ..sheets.cells import column_key, quoted
from ..sheets.column import Column
from ..sheets.table import Row
from .columns import spare_in_sales
from .item_table import ItemTable, read_item_table

MAX_AHEAD = 400  # periods. No plan looks further

_THROUGH = re.compile(r" (?:-|to) | ?\u2013 ?")


@dataclass(frozen=True)
class Events:
    """A row for each coming period, as far as anything is known. NaN is a free price, or a control's usual value."""

    prices: Floats = field(default_factory=lambda: np.empty(0))
    controls: Floats | None = None  # a column for each control
    discounts: Floats | None = None  # off the price above or, where that is free, off today's
    discounts_are_shares: bool = True

    def decided_prices(self, periods: int, current: float) -> Floats:
        """Return the price after any discount in each of the next periods, or NaN where it is free."""
        prices = np.full(periods, np.nan)
        known = self.prices[:periods]
        if self.discounts is not None:
            off = np.nan_to_num(self.discounts[:periods])
            listed = np.where(np.isnan(known) & (off > 0), current, known)
            known = (listed * (1 - off) if self.discounts_are_shares else listed - off).round(6)
        prices[: len(known)] = known
        return prices


def recorded_events(history: History, first: int) -> Events:
    """Return what the history says of the periods from `first` on, as if it had been known beforehand."""
    later = history.periods >= first
    ahead = history.periods[later] - first
    prices = np.full(ahead.max(initial=-1) + 1, np.nan)
    controls = np.full((len(prices), history.controls.shape[1]), np.nan)
    prices[ahead], controls[ahead] = history.prices[later] if history.has_prices else np.nan, history.controls[later]
    return Events(prices, controls)


def read_events(source: Any, sales: Sales, controls: Sequence[str]) -> tuple[dict[str, Events], Sales, ItemTable]:
    """Return each item's events, the sales with the past values of those `controls` that they lack, and the table.

    Such a control is 0 wherever the calendar is silent.
    """
    present = set(map(column_key, sales.layout.controls))
    added = list({column_key(name): name for name in controls if column_key(name) not in present}.values())
    layout = replace(sales.layout, controls=(*sales.layout.controls, *added))
    sales, calendar = replace(sales, layout=layout), sales.calendar
    price = layout.price if isinstance(layout.price, str) else "price"
    discount = layout.discount if layout.discount and layout.discount != NO_DISCOUNT else "discount"
    expected = {name: list[str]() for name in (layout.time, *layout.controls) if name}
    expected |= {discount: ["discount"], price: ["price"]}
    table = read_item_table(source, "calendar", sales, expected, shared_rows=True, may_be_unrelated=True)
    if unknown := [name for name in added if not table.has(name)]:
        raise InputError(
            f"--control is {quoted(unknown[0])}, which is a column neither of the sales nor of {table.place}. "
            f"{did_you_mean(unknown[0], [*table.names, *sales.histories[0].others])}"
        )
    periods = periods_of(table, sales)
    if calendar.dated:
        _refuse_spans(table, sales, periods)
    columns = _figures(table, sales, price, discount)
    are_shares = False
    if has_discounts := discount in columns and discount not in layout.controls:
        columns[discount], are_shares = _discounts(table, discount, np.abs(columns[discount]), sales)
    ahead = (periods - calendar.coming).tolist()

    @cache  # rows that hold for all items are gathered once
    def events(*rows: int) -> Events:
        coming = {row: ahead[row] for row in rows if 0 <= ahead[row] < MAX_AHEAD}
        blank = np.full(max(coming.values(), default=-1) + 1, np.nan)
        values = {name: _by_period(table, name, own, coming) for name, own in columns.items()}
        controls = np.column_stack([np.empty((len(blank), 0)), *(values.get(name, blank) for name in layout.controls)])
        if added:
            controls = np.pad(controls, ((0, MAX_AHEAD - len(blank)), (0, 0)), constant_values=np.nan)
            controls[:, len(present) :] = np.nan_to_num(controls[:, len(present) :])
        return Events(values.get(price, blank), controls, values[discount] if has_discounts else None, are_shares)

    if added:
        sales = _with_past_controls(sales, table, {name: columns[name] for name in added}, periods)
    # A column that could be a control already has its warning, which says how to use it.
    if not columns and not any(spare_in_sales(name, sales) for name in table.names):
        usable = ", ".join(["price", *layout.controls])
        table.warnings.append(f"{table.place} changes nothing: it has no column that the plan uses ({usable}).")
    elif absent := [name for name in layout.controls if name not in columns]:
        table.warnings.append(f"{table.place} has no column {' or '.join(absent)}, so the usual values are taken.")
    if max(ahead, default=-1) < 0 and not added:
        first = calendar.label(calendar.coming)
        table.warnings.append(f"{table.place} has no row from the coming period on, {first}, so it changes nothing.")
    return {history.item: events(*table.rows_of.get(history.item, ())) for history in sales.histories}, sales, table


def _figures(table: ItemTable, sales: Sales, price: str, discount: str) -> dict[str, Floats]:
    """Return the values of the controls, the price and the discount, of those that the calendar has."""
    columns = {
        name: regressor(table, name) if any(table[name].distinct) else np.full(len(table), np.nan)
        for name in filter(table.has, sales.layout.controls)
    }
    for name in (name for name in (price, discount) if table.has(name) and name not in columns):
        if any(history.has_prices for history in sales.histories):
            columns[name] = table.amounts(name)
        else:
            table.warn_of(name, "The sales have no prices.")
    if price in columns:
        table.refuse_cells(columns[price] <= 0, price, ". Leave it blank if it is not decided.")
        table.refuse(table[price].matches("%"), f"{price} is a percentage. Put that in a column called {discount}.")
    return columns


def _with_past_controls(sales: Sales, table: ItemTable, controls: dict[str, Floats], periods: Ints) -> Sales:
    """Return the sales with these further controls, from the calendar's rows for past `periods`."""
    count = sales.calendar.coming

    @cache
    def past(*rows: int) -> Floats:
        own = {row: periods[row] for row in rows if 0 <= periods[row] < count}
        values = np.array([_by_period(table, name, column, own) for name, column in controls.items()])
        return np.nan_to_num(np.pad(values, ((0, 0), (0, count - values.shape[1])))).T

    further = [past(*table.rows_of.get(history.item, ()))[history.periods] for history in sales.histories]
    table.warnings.extend(
        f"{table.place} marks no period of the sales with {name}, so its effect cannot be learned. Add past rows."
        for name, values in zip(controls, np.vstack(further).T, strict=True)
        if not values.any()
    )
    pairs = zip(sales.histories, further, strict=True)
    return replace(sales, histories=[replace(own, controls=np.hstack([own.controls, more])) for own, more in pairs])


def _refuse_spans(table: ItemTable, sales: Sales, periods: Ints) -> None:
    """Refuse a row that runs over several periods, since it would count for the first alone."""
    for at, column in table.columns.items():
        name = table.header.cells[at]
        is_end = name in table.roles.written("until")
        parts = {cell: _THROUGH.split(cell[:100]) for cell in column.distinct}
        lasts = {cell: own[-1] for cell, own in parts.items() if (is_end or len(own) == 2) and all(map(is_date, own))}
        if not (ends := {row: lasts[cell] for row, cell in enumerate(column.texts()) if cell in lasts}):
            continue
        header, columns = Row(table.header.line, [name]), {0: Column.of(list(ends.values()))}
        last = periods_of(replace(table, header=header, lines=table.lines[list(ends)], columns=columns), sales, name)
        for row in (row for row, period in zip(ends, last, strict=True) if period > periods[row] >= 0):
            raise InputError(
                f"{table.where(row)} runs on to {quoted(ends[row])}, but a row holds for one period. "
                "Give it a row for each, with that period's date alone."
            )


def _discounts(table: ItemTable, column: str, off: Floats, sales: Sales) -> tuple[Floats, bool]:
    """Return the discounts, and whether they are shares of the price or else money off each unit.

    Where neither the cells nor the heading say which, they are read as in the sales.
    """
    if table[column].matches("%").any():
        return off, True
    heading, kind, are_fractions = table.roles.written(column)[0], sales.discount_kind, not (off >= 1).any()
    if says_money(heading) or has_currency(table[column]):
        kind = "line" if kind == "line" else "each"
    elif says_percent(heading) and kind not in ("share", "percent"):
        kind = "share" if are_fractions else "percent"
    kind = kind or ("share" if are_fractions else "each")
    if kind == "line" and np.nansum(off):
        raise InputError(
            f"{table.place}: in the sales, {column} is money off a whole line, which a coming period does not have. "
            "Give the price instead, or a percentage such as 20%."
        )
    return off / 100 if kind == "percent" else off, kind in ("share", "percent")


def _by_period(table: ItemTable, column: str, values: Floats, periods: dict[int, int]) -> Floats:
    """Return a column's value in each period, from the rows in `periods`. With --period, several are averaged."""
    given: list[list[float]] = [[] for _ in range(max(periods.values(), default=-1) + 1)]
    for row, period in periods.items():
        if not np.isnan(value := values[row]):
            given[period].append(value)
            if given[period][0] != value and not table.layout.period:
                raise InputError(
                    f"{table.where(row)}: {column} is {value:g}, but an earlier row for the same item and period says "
                    f"{given[period][0]:g}. Keep one."
                )
    return np.array([fmean(own) if own else np.nan for own in given])
