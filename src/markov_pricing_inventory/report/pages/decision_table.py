"""The policy's own decisions, listed ahead for a page that has no solver.

Periods, states and stocks come first. Each further part of the situation becomes an axis while the table stays within
its budget; one that does not fit keeps the value that `recommend` assumes, and the page says so.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...dynamics.probability_tables import shock_probabilities
from ...dynamics.situation import Situations, make_situations
from ...errors import TooLargeError
from ...model.schedule import at
from ...runtime.arrays import Bools, Floats, Ints
from ...runtime.progress import progress
from ...solver.optimum import Optimum

MOST_SITUATIONS = {"approximate": 300_000, "exact": 2_000_000}  # an approximate decision is computed, not looked up
_MOST_NUMBERS = 2_000_000  # in the file
_SMALL_ORDER = 12  # listed as an open order, given room, even where the policy orders next to nothing
_MOST_WIDTHS = 5  # of the solved range of stocks, that are added on either side of it where there is room
_FIRST_BATCH, _BATCH_GROWTH = 8, 1.26  # the largest quantity in each batch of situations that are not solved yet
_MOST_BATCHES = 60  # each may take a quarter of a second
_NONE = -1  # in place of an order or a price that the page does not hold
_IMPOSSIBLE = -2  # in place of the order, in a situation that `recommend` refuses


class Axis(NamedTuple):
    """A part of the situation beside state and stock. Its first value is what `recommend` assumes."""

    part: str  # "shock", "last_price", "on_order" or "ages"
    entry: int  # of `on_order` or `ages`
    values: Sequence[float | None]


class DecisionTable:
    """The situations that a page can answer: `stocks` by period, the further `axes`, and the parts `assumed`."""

    def __init__(self, optimum: Optimum) -> None:
        self.optimum, self.model = optimum, optimum.model
        model, exact = self.model, optimum.method != "approximate"
        self.prices = np.unique(model.prices.values)
        # What arrives now is as good as stock, unless its age counts or it is rounded to lots.
        self.due_now_is_stock = model.lead_time > 0 and model.shelf_life is None and optimum.lot == 1 and exact
        room = MOST_SITUATIONS["exact" if exact else "approximate"] // len(model.states)
        self.stocks = list(self._stocks_by_period(room))
        room //= sum(map(len, self.stocks))
        self.axes, self.assumed = list[Axis](), list[Axis]()
        for axis in self._all_axes(room):
            fits = len(axis.values) <= room and not any(other.part == axis.part for other in self.assumed)
            (self.axes if fits else self.assumed).append(axis)
            room //= len(axis.values) if fits else 1
        if exact and (widths := min((room - 1) // 2, _MOST_WIDTHS)) > 0:  # far stocks must crowd nothing out
            self.stocks = [self._widened(period, stocks, widths) for period, stocks in enumerate(self.stocks)]
        self._batches_left = _MOST_BATCHES

    def as_data(self) -> dict[str, Any]:
        """Compute the decisions, and return them run-length encoded for the page's script."""
        periods, numbers = [], 0
        with progress("Decisions", len(self.stocks)) as advance:
            for period, stocks in enumerate(self.stocks):
                columns = {name: _run_lengths(values) for name, values in self._decisions(period, stocks).items()}
                periods.append({"low": stocks[0], "high": stocks[-1], **columns})
                if (numbers := numbers + sum(map(len, columns.values()))) > _MOST_NUMBERS:
                    break
                advance()
        axes = [axis._asdict() for axis in self.axes]
        return {
            "prices": self.prices.tolist(),
            "axes": axes,
            "due_now_is_stock": self.due_now_is_stock,
            "periods": periods,
        }

    def _stocks_by_period(self, room: int) -> Iterator[range]:
        """Yield each period's range of stocks, for as many periods as fit in `room` situations."""
        model = self.model
        for period in range(model.horizon or 1):
            low, high = self.optimum.stock_range(period)
            stocks = range(min(low, 0) if model.backlogs else 0, max(high, 0) + 1)
            if len(stocks) > room:
                if period == 0:
                    first = max(stocks[0], -room // 4)
                    yield range(first, first + max(room, 1))
                return
            room -= len(stocks)
            yield stocks

    def _widened(self, period: int, stocks: range, widths: int) -> range:
        """Widen the range by that many times its width on either side, if the solver's memory allows."""
        wider = range(stocks.start - widths * len(stocks) * self.model.backlogs, stocks.stop + widths * len(stocks))
        ends = make_situations(self.model, 0, np.array([wider[0], wider[-1]]))
        try:
            if self.optimum.is_tabled(period, ends).all():
                self.optimum.orders(period, ends)
        except TooLargeError:
            return stocks
        return wider

    def _all_axes(self, room: int) -> Iterator[Axis]:
        model, periods = self.model, range(len(self.stocks))
        if model.prices_after_demand:
            laws = [shock_probabilities(model, period, self.optimum.memory).noise for period in periods]
            least, stop = min(law.least.min() for law in laws), max((law.least + law.widths).max() for law in laws)
            yield Axis("shock", 0, [None, *range(least, stop)])
            room //= 1 + stop - least
        if model.remembers_price:
            listed = {price for price in (*self.prices.tolist(), model.start_price) if price is not None}
            yield Axis("last_price", 0, [None, *sorted(listed)])
            room //= 1 + len(listed)
        quantities = [("on_order", wait) for wait in range(self.due_now_is_stock, model.lead_time)]
        quantities += [("ages", age) for age in range(1, model.kept_ages)]  # the youngest stock is what remains
        if quantities:
            # At least what the policy orders from empty and, with room to spare, what others may have ordered.
            usual = max(map(self._largest_order, periods))
            spare = int(max(room, 1) ** (1 / len(quantities))) - 1
            largest = max(usual, min(spare, 2 * usual + _SMALL_ORDER))
            yield from (Axis(part, entry, list(range(max(largest, 1) + 1))) for part, entry in quantities)

    def _largest_order(self, period: int) -> int:
        empty = make_situations(self.model, np.arange(len(self.model.states)), 0)
        return int(self.optimum.orders(period, empty).max())

    def _decisions(self, period: int, stocks: range) -> dict[str, Ints]:
        """Return orders and prices, flat over [state, *axes, stock]. A price is given by its place in `prices`."""
        situations, shock = self._grid(stocks)
        columns = {name: np.full(situations.rows, _NONE) for name in ("order", "price", "undelivered")}
        possible = self._possible(period, situations)
        columns["order"][~possible] = _IMPOSSIBLE

        def set_prices(name: str, rows: Ints, accepted: Ints) -> None:
            if len(rows):
                known = np.nan_to_num(shock[rows]).astype(np.int64)
                columns[name][rows] = np.searchsorted(
                    self.prices, self.optimum.prices(period, situations.take(rows), accepted, known)
                )

        may_fail = at(self.model.availability, period)[situations.state] < 1
        for rows in self._answerable(period, situations, possible & (situations.position <= stocks[-1])):
            columns["order"][rows] = self.optimum.orders(period, situations.take(rows))
            priced = rows[~np.isnan(shock[rows])] if self.model.prices_after_demand else rows
            set_prices("price", priced, columns["order"][priced])
            unsure = priced[(columns["order"][priced] > 0) & may_fail[priced]]
            set_prices("undelivered", unsure, np.zeros_like(unsure))
        return columns

    def _answerable(self, period: int, situations: Situations, wanted: Bools) -> Iterator[Ints]:
        """Yield the rows that are solved, and then batches of ever larger ones while the solver's answers are exact."""
        rows = np.flatnonzero(wanted)
        is_tabled = self.optimum.is_tabled(period, situations.take(rows))
        yield rows[is_tabled]
        rows, largest = rows[~is_tabled], float(_FIRST_BATCH)
        sizes = np.maximum(np.abs(situations.inventory), situations.on_order.max(1, initial=0))
        while len(rows) and self._batches_left:
            largest = max(largest * _BATCH_GROWTH, sizes[rows].min())
            batch, rows = rows[sizes[rows] <= largest], rows[sizes[rows] > largest]
            self._batches_left -= 1
            if self.optimum.cautions(period, situations.take(batch)):
                return
            yield batch

    def _grid(self, stocks: range) -> tuple[Situations, Floats]:
        """Return every combination of state, axes and stock as a situation, and the shock of each."""
        model = self.model
        shape = (len(model.states), *(len(axis.values) for axis in self.axes), len(stocks))
        state, *places, stock = np.unravel_index(np.arange(math.prod(shape)), shape)
        situations, shock = make_situations(model, state, stock + stocks[0]), np.full(len(state), np.nan)
        for axis, place in zip(self.axes, places, strict=True):
            values = np.array(axis.values, float)[place]
            if axis.part in ("shock", "last_price"):
                (shock if axis.part == "shock" else situations.last_price)[:] = values
            else:
                getattr(situations, axis.part)[:, axis.entry] = values
        situations.ages[:, :1] -= situations.ages[:, 1:].sum(1, keepdims=True)
        return situations, shock

    def _possible(self, period: int, situations: Situations) -> Bools:
        """Tell which situations can occur: the ages add up to the stock, and the last price leaves a price allowed."""
        model, possible = self.model, situations.ages.min(1, initial=0) == 0
        for last_price in np.unique(situations.last_price[~np.isnan(situations.last_price)]):
            for state in range(len(model.states)):
                if not model.limits.allows_price(period, state, last_price, model.prices.allowed(period, state)).any():
                    possible &= (situations.state != state) | (situations.last_price != last_price)
        return possible


def _run_lengths(values: Ints) -> list[int]:
    """Encode the values' differences by run length: a count and a step in turn, starting from 0."""
    steps = np.diff(values, prepend=0)
    starts = np.flatnonzero(np.r_[True, steps[1:] != steps[:-1]])
    return np.column_stack([np.diff(starts, append=len(steps)), steps[starts]]).ravel().tolist()
