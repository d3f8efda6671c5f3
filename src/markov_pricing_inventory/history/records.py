"""The rows of all items in one set of arrays, and how lines add up into periods."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..runtime.arrays import Bools, Floats, Ints
from .figures import had_stock, numbers, optional_regressor, other_columns, regressor
from .grouping import combined, first_rows
from .labels import in_one_spelling
from .placing import Placing
from .rows import Rows
from .totals import some_lines


@dataclass(frozen=True)
class Records:
    """One entry for each item and period, in that order. An unknown number is NaN."""

    items: Ints
    periods: Ints
    lines: Ints  # where it stands in the file, or where its first line does
    labels: Any  # of its period, as the file has it
    units: Floats
    prices: Floats
    controls: Floats  # a column per control
    in_stock: Bools
    filled: Bools  # it stands for a missing row
    states: Any  # None where the file records none
    others: dict[str, Floats]

    def __len__(self) -> int:
        return len(self.units)

    def take(self, chosen: Any) -> "Records":
        arrays = {name: values[chosen] for name, values in vars(self).items() if isinstance(values, np.ndarray)}
        return replace(self, **arrays, others={name: values[chosen] for name, values in self.others.items()})


def added_up(rows: Rows, placing: Placing, wanted: list[str]) -> Records:
    """`wanted` columns join the other numbers, and must be readable."""
    table, layout, are_lines = rows.table, rows.layout, rows.are_till_lines
    prices = np.full(len(table), np.nan) if rows.prices is None else rows.prices
    kept = placing.kept & ~((rows.units < 0) & (prices == 0) & are_lines)
    if not kept.any():
        kept = placing.kept
    elif (written_off := placing.kept & ~kept).any():
        table.note(f"Left out as stock written off, with no price: {some_lines(table.lines[written_off])}.")
    groups = _Groups(rows.items.of_row, placing.periods, np.flatnonzero(kept))
    first, periods = groups.first, placing.periods[groups.first]

    if placing.own_labels:
        labels = np.array(list(map(str, rows.times.labels.distinct)), object)[rows.times.labels.codes[first]]
    else:
        labels = np.array(list(map(placing.calendar.label, range(placing.calendar.coming))), object)[periods]
    controls = [groups.mean(regressor(table, name)) for name in layout.controls]
    optional = ((name, optional_regressor(table, name)) for name in other_columns(table, layout))
    others = {name: groups.mean(values) for name, values in optional if values is not None}
    in_stock = had_stock(table, layout.in_stock) if isinstance(layout.in_stock, str) else np.ones(len(table), bool)
    states = table[layout.state].take(first) if layout.state else None
    return Records(
        items=rows.items.of_row[first],
        periods=periods,
        lines=table.lines[first],
        labels=labels,
        units=groups.units(rows.units, blank_is_unknown=not are_lines),
        prices=groups.price(rows.units, prices),
        controls=np.column_stack([np.empty((len(first), 0)), *controls]),
        in_stock=groups.total(~in_stock) == 0,
        filled=np.zeros(len(first), bool),
        states=None if states is None else np.array(in_one_spelling(states.distinct), object)[states.codes],
        others=others | {name: groups.mean(numbers(table, name)) for name in wanted},
    )


class _Groups:
    """The rows of each item and period."""

    def __init__(self, items: Ints, periods: Ints, rows: Ints) -> None:
        """`rows` are those that count."""
        self._rows, self._keys = rows, combined([items[rows], periods[rows]])
        self.first = rows[first_rows(self._keys)]
        self._are_single = len(self.first) == len(rows)

    def total(self, values: Any) -> Floats:
        return np.asarray(np.bincount(self._keys, values[self._rows]), float)

    def mean(self, values: Floats) -> Floats:
        """Of those that are known."""
        if self._are_single:
            return values[self.first]
        return _ratio(self.total(np.nan_to_num(values)), self.total(~np.isnan(values)))

    def units(self, units: Floats, *, blank_is_unknown: bool) -> Floats:
        """Among till lines, one without a quantity is a charge. Among days, it is a day not known."""
        if self._are_single or blank_is_unknown:
            return self.total(units).round(9)
        return np.where(self.total(~np.isnan(units)) > 0, self.total(np.nan_to_num(units)).round(9), np.nan)

    def price(self, units: Floats, prices: Floats) -> Floats:
        """What the units that were kept paid on average."""
        if self._are_single:
            return prices[self.first]
        net = np.where(np.isnan(prices), 0, np.nan_to_num(units))
        sold, money = net.clip(0), np.nan_to_num(prices)
        of_kept, of_sold = (_ratio(self.total(each * money), self.total(each)) for each in (net, sold))
        # A refund at an earlier period's price can push the average past any price that was charged.
        low = self._extreme(np.minimum.at, np.where(sold > 0, money, np.inf), np.inf)
        high = self._extreme(np.maximum.at, np.where(sold > 0, money, -np.inf), -np.inf)
        paid = np.where((low <= of_kept) & (of_kept <= high), of_kept, of_sold)
        return np.where(np.isnan(paid), self.mean(np.where(prices > 0, prices, np.nan)), paid).round(10)

    def _extreme(self, keep: Callable[..., None], values: Floats, start: float) -> Floats:
        extreme = np.full(len(self.first), start)
        keep(extreme, self._keys, values[self._rows])
        return extreme


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.full(len(above), np.nan), where=below > 0)
