"""The lattice's answer as a policy: in units, and in any situation."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...dynamics.situation import Situations, described, start_of
from ...model.schedule import at
from ...runtime.arrays import Bools, Floats, Ints
from ..optimum import Optimum, ReorderRule
from ..ties import first_best
from .actions import action_values
from .ahead import Foreseen, look_ahead
from .grid import OUTSIDE, located, pull_in
from .layout import vectors_of
from .rules import reorder_rules
from .solved import Solved
from .stationary import best_average_profits
from .step import Step
from .sweep import Asked


class _Place(NamedTuple):
    """Where situations stand on the solved lattice."""

    vectors: Ints
    numbers: Ints
    slots: Ints  # of their last prices
    vouched_for: Bools  # whether the vector is there, and its values stood still
    known_price: Bools


class _Found(NamedTuple):
    """Some rows of a question, and where one step holds their answers."""

    rows: Ints | slice
    step: Step
    vectors: Ints
    slots: Ints  # of their last prices
    numbers: Ints
    exact: Bools | bool = True
    excess: Ints | None = None  # where the vectors only stand in: the lots that they lack, or below zero, the backlog


class LatticeOptimum(Optimum):
    def __init__(self, solved: Solved, warnings: tuple[str, ...], look_ahead_seconds: float) -> None:
        self.solved, self.problem, self.warnings = solved, solved.problem, warnings
        self.model, self.lot, self.memory = self.problem.model, self.problem.lot, self.problem.memory

        @lru_cache(maxsize=4)  # a decision asks for its order, price, value and cautions in turn
        def foresee(period: int, vectors: bytes, last_prices: bytes, vouched_for: bool) -> Foreseen | None:
            rows = np.frombuffer(vectors, np.int64).reshape(-1, solved.problem.layout.entries).copy()
            return look_ahead(solved, period, rows, np.frombuffer(last_prices).copy(), vouched_for, look_ahead_seconds)

        self._foresee = foresee

    @property
    def profit(self) -> float:
        if self.solved.settled and self.model.criterion == "average":
            return self.solved.settled.profit_rate + 0.0
        return float(self.values(0, start_of(self.model))[0]) + 0.0

    @property
    def error_bound(self) -> float | None:
        return self.solved.settled.error_bound if self.solved.settled else None

    def orders(self, period: int, seen: Situations) -> Ints:
        orders = np.empty(seen.rows, np.int64)
        for found in self._find(period, seen):
            states = seen.state[found.rows]
            wanted: Ints = self.lot * found.step.orders[states, found.slots, found.numbers].astype(np.int64)
            if found.excess is not None:
                wanted -= self.lot * np.minimum(found.excess, 0) * (wanted > 0)
            if found.excess is not None or self.lot > 1:
                wanted = self.model.limits.allowed_order(period, states, seen.position[found.rows], wanted)
            orders[found.rows] = wanted
        return orders

    def prices(self, period: int, seen: Situations, accepted: Ints, shock: Ints) -> Floats:
        listed = at(self.model.prices.values, period)
        if listed.shape[1] == 1:
            return listed[seen.state, 0]
        prices, tabled = np.empty(seen.rows), np.ones(seen.rows, bool)
        for found in self._find(period, seen):
            states, shocks = seen.state[found.rows], shock[found.rows] / self.lot
            orders = found.step.orders[states, found.slots, found.numbers] * (accepted[found.rows] > 0)
            asked = Asked(states, found.slots, found.vectors, orders.astype(np.int64), shocks)
            if self.model.prices_after_demand:
                possible = self.problem.demand(period).means[states].max(1) + shocks
                tabled[found.rows] = possible <= self.problem.demand(period).most[states].max(1)
                asked = asked._replace(shocks=np.where(tabled[found.rows], shocks, 0.0))
            if found.excess is None and self.lot == 1:
                tabled[found.rows] &= orders == accepted[found.rows]
            prices[found.rows] = found.step.prices(asked)
        if self.model.remembers_price:  # a stand-in may have had another last price
            tabled &= self.model.limits.allows_price(period, seen.state, seen.last_price, prices)
        # What is left has another order than the best, or a shock that the noise never gives.
        for row in np.flatnonzero(~tabled).tolist():
            values = self.action_values(period, seen.take(np.array([row])), accepted[row, None], int(shock[row]))
            prices[row] = listed[seen.state[row], first_best(values[0])]
        return prices

    def values(self, period: int, seen: Situations) -> Floats:
        values = np.empty(seen.rows)
        for found in self._find(period, seen):
            states = seen.state[found.rows]
            values[found.rows] = found.step.values[states, found.slots, found.numbers]
            if found.excess is not None:
                values[found.rows] += self.solved.worth_of_excess(period, found.excess)[states, np.arange(len(states))]
        if not self.model.costs.charged_at_end:
            values -= self.problem.surplus_cost(period, seen.inventory / self.lot)[seen.state, np.arange(seen.rows)]
        return values

    def action_values(self, period: int, seen: Situations, orders: Ints, shock: int | None) -> Floats:
        values = action_values(self, self.problem, period, seen, orders, shock)
        if self.solved.settled and self.model.criterion == "average":
            (found,) = self._find(period, seen)
            values -= best_average_profits(found.step, self.solved.settled.average_profits)[
                seen.state[0], found.slots[0]
            ]
        return values

    def largest_useful_order(self, period: int, seen: Situations) -> int:
        """The largest that any state places, since on average over the states none gains from more."""
        in_each = seen.take(np.zeros(self.problem.states, np.int64))
        in_each.state[:] = np.arange(self.problem.states)
        (found,) = self._find(period, seen)
        room = min(found.step.largest, int(found.step.buying.capacity.max() - found.vectors.sum()))
        return max(int(self.orders(period, in_each).max()), self.lot * room)

    def reorder_rules(self, period: int) -> list[ReorderRule]:
        return reorder_rules(self, self.solved.steps[period])

    def stock_range(self, period: int) -> tuple[int, int]:
        box, position = self.solved.steps[period].box, self.solved.bounds.position
        start = int(self.problem.start.sum()) * (self.model.horizon is not None)
        return box.low[0] // 2 * self.lot, max(min(box.total, position), start, 0) * self.lot

    def is_tabled(self, period: int, seen: Situations) -> Bools:
        place = self._place(period, seen)
        return place.vouched_for & place.known_price

    def is_exact(self, period: int, seen: Situations) -> Bools:
        exact = np.empty(seen.rows, bool)
        for found in self._find(period, seen):
            exact[found.rows] = found.exact
        return exact

    def cautions(self, period: int, seen: Situations) -> list[str]:
        if self.is_exact(period, seen).all():
            return []
        return [
            f"The situation with {described(self.model, seen)} is too far from those that were solved to work out "
            "exactly at once, so its decision and value are estimates. Make it the config's start to have it solved."
        ]

    def _place(self, period: int, seen: Situations) -> _Place:
        step = self.solved.steps[period]
        vectors = vectors_of(self.problem.layout, seen, self.problem.delivery(period))
        numbers, (slots, known_price) = located(step.lattice, vectors), _slots(step.last_prices, seen.last_price)
        vouched_for = numbers != OUTSIDE
        if step.trusted is not None:
            vouched_for &= step.trusted[numbers]
        return _Place(vectors, numbers, slots, vouched_for, known_price)

    def _find(self, period: int, seen: Situations) -> list[_Found]:
        """On the solved lattice; else by looking ahead; else at the nearest situation that was solved."""
        step, (vectors, numbers, slots, vouched_for, known_price) = self.solved.steps[period], self._place(period, seen)
        if (tabled := vouched_for & known_price).all():
            return [_Found(slice(None), step, vectors, slots, numbers)]
        found = [_Found(rows, step, vectors[rows], slots[rows], numbers[rows]) for rows in _any_rows(tabled)]
        for rows in _any_rows(vouched_for & ~known_price, ~vouched_for):
            distinct, which = _distinct(vectors[rows])
            asked = seen.last_price[rows]
            last_prices = np.append(np.unique(asked[~np.isnan(asked)]), np.nan)
            foreseen = self._foresee(period, distinct.tobytes(), last_prices.tobytes(), bool(vouched_for[rows[0]]))
            if foreseen:
                places = _slots(last_prices, asked)[0], located(foreseen.step.lattice, vectors[rows])
                found.append(_Found(rows, foreseen.step, vectors[rows], *places, foreseen.exact[which]))
            else:
                excess = pull_in(step.lattice, near := vectors[rows])
                found.append(_Found(rows, step, near, slots[rows], located(step.lattice, near), False, excess))
        return found


def _slots(listed: Floats, last_prices: Floats) -> tuple[Ints, Bools]:
    """Where each last price stands in a step's list, or the next one up; and whether it is there."""
    if len(listed) == 1:
        return np.zeros(len(last_prices), np.int64), np.isnan(last_prices)
    free = np.isnan(last_prices)
    slots = np.minimum(np.searchsorted(listed, last_prices), len(listed) - 2 + free)
    return slots, free | (listed[slots] == last_prices)


def _any_rows(*masks: Bools) -> list[Ints]:
    return [np.flatnonzero(mask) for mask in masks if mask.any()]


def _distinct(vectors: Ints) -> tuple[Ints, Ints]:
    if len(vectors) == 1:
        return vectors, np.zeros(1, np.int64)
    order = np.lexsort(vectors.T)
    new = np.append(True, (vectors[order[1:]] != vectors[order[:-1]]).any(1))
    which = np.empty(len(vectors), np.int64)
    which[order] = new.cumsum() - 1
    return vectors[order[new]], which
