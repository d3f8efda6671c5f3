"""The rows of all items in one set of arrays, and how lines add up into periods."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..runtime.arrays import Bools, Floats, Ints
from ..sheets.grouping import count_distinct, first_rows, groups_of, max_by_group
from .figures import had_stock, numbers, optional_regressor, regressor
from .headings import is_usual
from .labels import in_one_spelling
from .placing import Placing
from .rows import Rows

_MOST_OTHER_COLUMNS = 30
_NEVER_CONTROLS = ("revenue", "amount", "sales", "order", "year", "code", "store")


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
        """Return the records that a slice, a mask or an array of positions picks."""
        arrays = {name: values[chosen] for name, values in vars(self).items() if isinstance(values, np.ndarray)}
        return replace(self, **arrays, others={name: values[chosen] for name, values in self.others.items()})


def added_up(rows: Rows, placing: Placing, wanted: list[str]) -> Records:
    """Return a record for each item and period with a row. `wanted` columns join `others`, and must be readable."""
    table, layout, items, times = rows.table, rows.layout, rows.items.of_row, rows.times
    calendar, periods, kept = placing
    prices = np.full(len(table), np.nan) if rows.prices is None else rows.prices
    # A till's line is one sale, as opposed to an item's total for a day or a longer period.
    is_till = bool(layout.period) and (times.minutes is not None or count_distinct(items, times.moments) < len(table))
    written_off = kept & (rows.units < 0) & (prices == 0) & is_till
    if 0 < written_off.sum() < kept.sum():
        table.note(f"Left out as stock written off, with no price: {table.some_lines(written_off)}.")
        kept = kept & ~written_off
    groups = groups_of(items[kept], periods[kept])
    first = np.flatnonzero(kept)[first_rows(groups)]
    are_single = len(first) == len(groups)

    def mean(values: Floats) -> Floats:
        return values[first] if are_single else _mean(groups, values[kept], ~np.isnan(values[kept]))

    if calendar.labels:
        labels = np.array(list(map(str, times.labels.distinct)), object)[times.labels.codes[first]]
    else:
        labels = np.array(list(map(calendar.label, range(calendar.coming))), object)[periods[first]]
    controls = [mean(regressor(table, name)) for name in layout.controls]
    unused = [name for name, _ in layout.unused(table) if not is_usual(name, *_NEVER_CONTROLS)]
    optional = ((name, optional_regressor(table, name)) for name in unused[:_MOST_OTHER_COLUMNS])
    others = {name: mean(values) for name, values in optional if values is not None}
    in_stock = had_stock(table, layout.in_stock) if isinstance(layout.in_stock, str) else np.ones(len(table), bool)
    states = table[layout.state].take(first) if layout.state else None
    units = rows.units[kept]
    if is_till:  # a line without a quantity is a charge, while a day without one is not known
        units = np.where(np.bincount(groups, ~np.isnan(units))[groups] > 0, np.nan_to_num(units), np.nan)
    return Records(
        items=items[first],
        periods=periods[first],
        lines=table.lines[first],
        labels=labels,
        units=np.asarray(np.bincount(groups, units), float).round(9),
        prices=prices[first] if are_single else _price_paid(groups, units, prices[kept]),
        controls=np.column_stack([np.empty((len(first), 0)), *controls]),
        in_stock=np.bincount(groups, ~in_stock[kept]) == 0,
        filled=np.zeros(len(first), bool),
        states=None if states is None else np.array(in_one_spelling(states.distinct), object)[states.codes],
        others=others | {name: mean(numbers(table, name)) for name in wanted},
    )


def _price_paid(groups: Ints, units: Floats, prices: Floats) -> Floats:
    """Return what each group's units paid on average, net of returns."""
    net = np.where(np.isnan(prices), 0, np.nan_to_num(units))
    # A refund at an earlier period's price can push the average past any price that was charged.
    highest, lowest = (sign * max_by_group(groups, np.where(net > 0, sign * prices, -np.inf)) for sign in (1, -1))
    paid = _mean(groups, prices, net)
    paid = np.where((lowest <= paid) & (paid <= highest), paid, _mean(groups, prices, net.clip(0)))
    return np.where(np.isnan(paid), _mean(groups, prices, prices > 0), paid).round(10)


def _mean(groups: Ints, values: Floats, weights: Floats | Bools) -> Floats:
    """Return each group's weighted mean, or NaN unless its weights have a positive sum."""
    above, below = np.bincount(groups, weights * np.nan_to_num(values)), np.bincount(groups, weights)
    return np.divide(above, below, out=np.full(len(above), np.nan), where=below > 0)
