"""A lead time under backlog, with one price: the model on stock plus orders, which has none.

Everything on order now, and nothing ordered later, has arrived L periods from now. So the stock at the end of period
n + L is today's stock plus orders, less the demand of periods n to n + L. Its expected cost can be charged at the end
of period n, where it is one more convex cost of one number. The costs of the periods before that are past changing;
they are added to a value when one is asked for.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ...dynamics.situation import Situations
from ...model.model import Model
from ...model.schedule import at, changes
from ...runtime.arrays import Floats, Ints
from ...runtime.interrupt import check_interrupt
from ...runtime.memory import require_memory
from .stock_costs import StockCost, TieredCost
from .tables import Table

_NEGLIGIBLE = 1e-18  # of a tier's rate


class Ramps(NamedTuple):
    """A convex cost of the stock z, as the sum over tiers and knots of rise * max(0, side * (z - knot)).

    Demand moves every knot up, so a cost's expectation is a convolution of its rises.
    """

    sides: Ints  # [tier]: 1 for holding, -1 for shortage
    lows: Ints  # [tier]: the first knot
    rises: Floats  # [tier, state, knot - low]


class ExpectedCost(StockCost):
    def __init__(self, ramps: Ramps) -> None:
        self.ramps = ramps
        self.backlog_rate = ramps.rises[ramps.sides < 0].sum((0, 2))
        self.kink = min(int(ramps.lows.min()), 0)

    @cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        """The slope and the height at each knot, from a tier's flat end, so that only positive terms are added."""
        sides, _, rises = self.ramps
        slopes = np.where(sides[:, None, None] > 0, rises, rises[..., ::-1]).cumsum(2)
        return slopes, slopes.cumsum(2) - slopes

    def at(self, levels: Ints) -> Floats:
        cost, last = np.zeros((len(self.backlog_rate), len(levels))), self.ramps.rises.shape[2] - 1
        for side, low, slopes, heights in zip(self.ramps.sides, self.ramps.lows, *self._sums, strict=True):
            along = levels - low if side > 0 else low + last - levels
            cost += heights.take(along, 1, mode="clip") + slopes[:, -1:] * np.maximum(along - last, 0)
        return cost

    def _slope(self, stock: int) -> Floats:
        sides, lows, rises = self.ramps
        passed = lows[:, None] + np.arange(rises.shape[2]) <= stock
        return np.einsum("tik,tk->i", rises, np.where(sides[:, None] > 0, 1.0 * passed, passed - 1.0))


class LeadTime:
    def __init__(self, model: Model, lot: int, demand: Callable[[int], Table], memory: int) -> None:
        self._model, self._lot, self._demand, self._memory = model, lot, demand, memory
        self._timeless = not (model.demand_changes or model.terms_change)
        self._free = TieredCost(model, 0, lot, holding=False, shortage=False)
        self._negligible = _NEGLIGIBLE / model.money_range
        holding, shortage = model.costs.holding, model.costs.shortage
        self._tier_count = holding.above.shape[2] + shortage.above.shape[2]
        self._rates_change = changes(holding.rates, holding.above, shortage.rates, shortage.above)
        self._tiers = lru_cache(1)(self._ramps_of_tiers)
        self._already_due = lru_cache(4)(self._costs_before_arrival)

    def stock_costs(self, period: int) -> tuple[StockCost, StockCost]:
        """Those of the period's start and of its end, on stock plus orders."""
        if not self.is_charged(period + self._model.lead_time):
            return self._free, self._free
        return self._free, self._charged_at_the_order[0 if self._timeless else period]

    def heavy_demand(self) -> int:
        """Over the first lead time, about the most that is worth stocking for."""
        if not isinstance(cost := self.stock_costs(0)[1], ExpectedCost):
            return 0
        running = cost.ramps.rises[0].cumsum(1)
        return int(cost.ramps.lows[0] + (running < 0.98 * running[:, -1:]).sum(1).max())

    def committed_cost(self, period: int, seen: Situations) -> Floats:
        """What stock and backlog are expected to cost in each situation before a new order can arrive."""
        costs, total = self._model.costs, np.zeros(seen.rows)
        if not costs.charged_at_end:
            stocks, column = np.unique(seen.inventory.astype(float), return_inverse=True)
            total += (costs.holding.cost(period, stocks) + costs.shortage.cost(period, -stocks))[seen.state, column]
        arrived = seen.inventory + seen.on_order.cumsum(1).T
        for wait, cost in enumerate(self._already_due(0 if self._timeless else period)):
            if self.is_charged(period + wait):
                cells, rests = np.divmod(arrived[wait], self._lot)
                levels, column = np.unique(cells, return_inverse=True)
                below, above = (cost.at(levels + step)[seen.state, column] for step in (0, 1))
                total += below + (above - below) * (rests / self._lot)
        return total

    def is_charged(self, period: int) -> bool:
        """Whether the stock at that period's end is, before the horizon."""
        return period + (not self._model.costs.charged_at_end) < (self._model.horizon or math.inf)

    @cached_property
    def _charged_at_the_order(self) -> dict[int, ExpectedCost]:
        """By period, the cost of the period in which its order arrives."""
        lead_time = self._model.lead_time
        if self._timeless:
            ramps = self._own(0)
            for _ in range(lead_time):
                ramps = self._before_move(self._before_demand(ramps, 0), 0)
            return {0: ExpectedCost(ramps)}
        ahead = self._ahead(0, self._model.horizon or 0)
        return {period: self._cost(ramps, lead_time) for period, ramps in ahead if self.is_charged(period + lead_time)}

    def _costs_before_arrival(self, period: int) -> list[ExpectedCost]:
        """For each period of the lead time, its cost by today's state and the stock plus all that is in by then."""
        if self._timeless:
            costs = [ExpectedCost(self._before_demand(self._own(0), 0))]
            while len(costs) < self._model.lead_time:
                costs.append(ExpectedCost(self._before_demand(self._before_move(costs[-1].ramps, 0), 0)))
            return costs
        if not self.is_charged(period):
            return []
        ((_, ramps),) = deque(self._ahead(period, period + self._model.lead_time), 1)
        ramps = self._before_demand(ramps, period)
        return [self._cost(ramps, wait) for wait in range(len(ramps.sides) // self._tier_count)]

    def _ahead(self, first: int, stop: int) -> Iterator[tuple[int, Ramps]]:
        """From `stop` back: each period, and the costs of it and of the lead time's periods after it, tier by tier.

        They are all by the period's state and the stock plus orders at its end, so one convolution serves them all.
        """
        ramps, kept = None, self._model.lead_time * self._tier_count
        for period in filter(self.is_charged, range(stop - 1, first - 1, -1)):
            own = self._own(period)
            if ramps is not None:
                later = self._before_move(
                    self._before_demand(Ramps._make(part[:kept] for part in ramps), period + 1), period
                )
                own = _joined(own, later)
            ramps = own
            yield period, ramps

    def _cost(self, ramps: Ramps, wait: int) -> ExpectedCost:
        tiers = slice(wait * self._tier_count, (wait + 1) * self._tier_count)
        return ExpectedCost(Ramps._make(part[tiers].copy() for part in ramps))

    def _own(self, period: int) -> Ramps:
        """The cost of the stock at a period's end, by that period's state."""
        if self._model.costs.charged_at_end:
            return self._tiers(period * self._rates_change)
        return self._before_move(self._tiers((period + 1) * self._rates_change), period)

    def _ramps_of_tiers(self, period: int) -> Ramps:
        """A knot between two whole lots is split between them."""
        holding, shortage = self._model.costs.holding, self._model.costs.shortage
        knots = np.hstack([at(holding.above, period), -at(shortage.above, period)]).T / self._lot
        steps = np.hstack([np.diff(at(tiers.rates, period), prepend=0) for tiers in (holding, shortage)]).T * self._lot
        lows = np.floor(knots.min(1)).astype(np.int64)
        width = int((knots.max(1) - lows).max()) + 2
        self._require(knots.size * width)
        shares = np.maximum(1 - np.abs((knots - lows[:, None])[..., None] - np.arange(width)), 0)
        sides = np.repeat([1, -1], [holding.above.shape[2], shortage.above.shape[2]])
        return Ramps(sides, lows, steps[..., None] * shares)

    def _before_move(self, ramps: Ramps, period: int) -> Ramps:
        return ramps._replace(rises=(self._model.discount * at(self._model.transition, period)) @ ramps.rises)

    def _before_demand(self, ramps: Ramps, period: int) -> Ramps:
        check_interrupt()
        table = self._demand(period).banded
        self._require(ramps.rises.size + ramps.rises[..., 0].size * table.greatest)
        shift, rises = table.add_demand(ramps.rises)
        matters = (rises > self._negligible * rises.max(2, keepdims=True)).any(1)
        firsts = matters.argmax(1)
        width = int(((matters.shape[1] - matters[:, ::-1].argmax(1) - firsts) * matters.any(1)).max(initial=1))
        firsts = np.minimum(firsts, matters.shape[1] - width)
        trimmed = np.array([tier[:, first : first + width] for tier, first in zip(rises, firsts.tolist(), strict=True)])
        return Ramps(ramps.sides, ramps.lows + shift + firsts, trimmed)

    def _require(self, entries: int) -> None:
        """At the most, a cost of this size is kept for each period of the lead time, or else of the horizon."""
        lead_time = self._model.lead_time
        copies = lead_time if self._timeless else (self._model.horizon or 0) / lead_time
        require_memory(24.0 * entries * (copies + 3), self._memory, "The tables of demand over the lead time")


def _joined(first: Ramps, second: Ramps) -> Ramps:
    count, width = len(first.sides), max(first.rises.shape[2], second.rises.shape[2])
    rises = np.zeros((count + len(second.sides), first.rises.shape[1], width))
    rises[:count, :, : first.rises.shape[2]], rises[count:, :, : second.rises.shape[2]] = first.rises, second.rises
    return Ramps(np.append(first.sides, second.sides), np.append(first.lows, second.lows), rises)
