"""A lead time under backlog, with one price: the model on the inventory position, which has none.

Everything on order now, and nothing ordered later, has arrived L periods from now. So the stock at the end of period
n + L is today's position, less the demand of periods n to n + L. Its expected cost can be charged at the end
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
from ...model.schedule import at
from ...runtime.arrays import Floats, Ints
from ...runtime.interrupt import check_interrupt
from ...runtime.memory import require_memory
from .lots import HEAVY, interpolated
from .stock_costs import StockCost, TieredCost
from .tables import DemandTable

_NEGLIGIBLE = 1e-18  # of a tier's rate


class PiecewiseLinear(NamedTuple):
    """A convex cost of the stock z, as the sum over tiers and knots of rise * max(0, side * (z - knot)).

    Demand moves every knot up, so a cost's expectation is a convolution of its rises.
    """

    sides: Ints  # [tier]: 1 for holding, -1 for shortage
    lows: Ints  # [tier]: the first knot
    rises: Floats  # [tier, state, knot - low]


class ExpectedCost(StockCost):
    """A later period's expected cost of stock and backlog, by today's state and position."""

    def __init__(self, pieces: PiecewiseLinear) -> None:
        self.pieces = pieces
        self.backlog_rate = pieces.rises[pieces.sides < 0].sum((0, 2))
        self.kink = min(int(pieces.lows.min()), 0)

    @cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        """Return the slope and the height at each knot, summed from a tier's flat end so that nothing cancels."""
        sides, _, rises = self.pieces
        slopes = np.where(sides[:, None, None] > 0, rises, rises[..., ::-1]).cumsum(2)
        return slopes, slopes.cumsum(2) - slopes

    def at(self, levels: Ints) -> Floats:
        cost, last = np.zeros((len(self.backlog_rate), len(levels))), self.pieces.rises.shape[2] - 1
        for side, low, slopes, heights in zip(self.pieces.sides, self.pieces.lows, *self._sums, strict=True):
            along = levels - low if side > 0 else low + last - levels
            cost += heights.take(along, 1, mode="clip") + slopes[:, -1:] * np.maximum(along - last, 0)
        return cost


class LeadTimeCosts:
    """The costs of stock and backlog, moved to the period of the last order that can affect them."""

    def __init__(
        self, model: Model, lot: int, demand: Callable[[int], DemandTable], rates_change: bool, memory: int
    ) -> None:
        self.model, self._lot, self._demand, self._memory = model, lot, demand, memory
        self.timeless, self._rates_change = not (model.demand_changes or model.terms_change), rates_change
        self._free = TieredCost(model, 0, lot, holding=False, shortage=False)
        self._negligible = _NEGLIGIBLE / model.money_range
        self._tier_count = model.costs.holding.above.shape[2] + model.costs.shortage.above.shape[2]
        self._tiers = lru_cache(1)(self._pieces_of_tiers)
        self._already_due = lru_cache(4)(self._costs_before_arrival)

    def stock_costs(self, period: int) -> tuple[StockCost, StockCost]:
        """Return the costs of the period's start and end, as functions of the position."""
        if not self.is_charged(period + self.model.lead_time):
            return self._free, self._free
        return self._free, self._charged_at_the_order[0 if self.timeless else period]

    def heavy_demand(self) -> int:
        """Return about the most demand over the first lead time that is worth stocking for."""
        if not isinstance(cost := self.stock_costs(0)[1], ExpectedCost):
            return 0
        running = cost.pieces.rises[0].cumsum(1)
        return int(cost.pieces.lows[0] + (running < HEAVY * running[:, -1:]).sum(1).max())

    def committed_cost(self, period: int, situations: Situations) -> Floats:
        """Return what stock and backlog are expected to cost in each situation before a new order can arrive."""
        total = np.zeros(situations.rows)
        if not self.model.costs.charged_at_end:
            total += interpolated(
                TieredCost(self.model, period, 1, True, True).at, situations.state, situations.inventory, 1
            )
        arrived = situations.inventory + situations.on_order.cumsum(1).T
        for wait, cost in enumerate(self._already_due(0 if self.timeless else period)):
            if self.is_charged(period + wait):
                total += interpolated(cost.at, situations.state, arrived[wait], self._lot)
        return total

    def is_charged(self, period: int) -> bool:
        """Return whether the stock at that period's end is charged for before the horizon."""
        return period + (not self.model.costs.charged_at_end) < (self.model.horizon or math.inf)

    @cached_property
    def _charged_at_the_order(self) -> dict[int, ExpectedCost]:
        """Return by period the cost of the period in which its order arrives."""
        lead_time = self.model.lead_time
        if self.timeless:
            pieces = self._own(0)
            for _ in range(lead_time):
                pieces = self.before_move(self.before_demand(pieces, 0), 0)
            return {0: ExpectedCost(pieces)}
        ahead = self._ahead(0, self.model.horizon or 0)
        return {
            period: self._cost(pieces, lead_time) for period, pieces in ahead if self.is_charged(period + lead_time)
        }

    def _costs_before_arrival(self, period: int) -> list[ExpectedCost]:
        """Return the cost of each period of the lead time, by today's state and stock plus all arrivals until then."""
        if self.timeless:
            costs = [ExpectedCost(self.before_demand(self._own(0), 0))]
            while len(costs) < self.model.lead_time:
                costs.append(ExpectedCost(self.before_demand(self.before_move(costs[-1].pieces, 0), 0)))
            return costs
        if not self.is_charged(period):
            return []
        ((_, pieces),) = deque(self._ahead(period, period + self.model.lead_time), 1)
        pieces = self.before_demand(pieces, period)
        return [self._cost(pieces, wait) for wait in range(len(pieces.sides) // self._tier_count)]

    def _ahead(self, first: int, stop: int) -> Iterator[tuple[int, PiecewiseLinear]]:
        """Yield each period from `stop` back, with the costs of it and of the L periods after it, tier by tier.

        They are all by the period's state and the position at its end, so one convolution serves them all.
        """
        pieces, kept = None, self.model.lead_time * self._tier_count
        for period in filter(self.is_charged, range(stop - 1, first - 1, -1)):
            own = self._own(period)
            if pieces is not None:
                later = self.before_move(
                    self.before_demand(PiecewiseLinear._make(part[:kept] for part in pieces), period + 1), period
                )
                own = _joined(own, later)
            pieces = own
            yield period, pieces

    def _cost(self, pieces: PiecewiseLinear, wait: int) -> ExpectedCost:
        tiers = slice(wait * self._tier_count, (wait + 1) * self._tier_count)
        return ExpectedCost(PiecewiseLinear._make(part[tiers].copy() for part in pieces))

    def _own(self, period: int) -> PiecewiseLinear:
        """Return the cost of the stock at a period's end, by that period's state."""
        if self.model.costs.charged_at_end:
            return self._tiers(period * self._rates_change)
        return self.before_move(self._tiers((period + 1) * self._rates_change), period)

    def _pieces_of_tiers(self, period: int) -> PiecewiseLinear:
        """Return the period's holding and shortage costs. A knot between two whole lots is split between them."""
        holding, shortage = self.model.costs.holding, self.model.costs.shortage
        knots = np.hstack([at(holding.above, period), -at(shortage.above, period)]).T / self._lot
        steps = np.hstack([at(tiers.rises, period) for tiers in (holding, shortage)]).T * self._lot
        lows = np.floor(knots.min(1)).astype(np.int64)
        width = int((knots.max(1) - lows).max()) + 2
        self._require(knots.size * width)
        shares = np.maximum(1 - np.abs((knots - lows[:, None])[..., None] - np.arange(width)), 0)
        sides = np.repeat([1, -1], [holding.above.shape[2], shortage.above.shape[2]])
        return PiecewiseLinear(sides, lows, steps[..., None] * shares)

    def before_move(self, pieces: PiecewiseLinear, period: int) -> PiecewiseLinear:
        """Return the cost's discounted expectation before the state moves on from that period."""
        return pieces._replace(rises=(self.model.discount * at(self.model.transition, period)) @ pieces.rises)

    def before_demand(self, pieces: PiecewiseLinear, period: int) -> PiecewiseLinear:
        """Return the cost's expectation before that period's demand, without its negligible knots."""
        check_interrupt()
        table = self._demand(period).general
        self._require(pieces.rises.size + pieces.rises[..., 0].size * table.greatest)
        shift, rises = table.add_demand(pieces.rises)
        matters = (rises > self._negligible * rises.max(2, keepdims=True)).any(1)
        firsts = matters.argmax(1)
        width = int(((matters.shape[1] - matters[:, ::-1].argmax(1) - firsts) * matters.any(1)).max(initial=1))
        firsts = np.minimum(firsts, matters.shape[1] - width)
        trimmed = np.array([tier[:, first : first + width] for tier, first in zip(rises, firsts.tolist(), strict=True)])
        return PiecewiseLinear(pieces.sides, pieces.lows + shift + firsts, trimmed)

    def _require(self, entries: int) -> None:
        """Check the memory for a cost of this size in each period of the lead time, or else of the horizon."""
        lead_time = self.model.lead_time
        copies = lead_time if self.timeless else (self.model.horizon or 0) / lead_time
        require_memory(24.0 * entries * (copies + 3), self._memory, "The tables of demand over the lead time")


def _joined(first: PiecewiseLinear, second: PiecewiseLinear) -> PiecewiseLinear:
    count, width = len(first.sides), max(first.rises.shape[2], second.rises.shape[2])
    rises = np.zeros((count + len(second.sides), first.rises.shape[1], width))
    rises[:count, :, : first.rises.shape[2]], rises[count:, :, : second.rises.shape[2]] = first.rises, second.rises
    return PiecewiseLinear(np.append(first.sides, second.sides), np.append(first.lows, second.lows), rises)
