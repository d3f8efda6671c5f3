"""The lattice's answer as a policy: in units, and in any situation."""

from collections.abc import Callable
from copy import copy
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...dynamics.situation import Situations, described, start_of
from ...model.schedule import at
from ...runtime.arrays import Bools, Floats, Ints
from ..optimum import Optimum, ReorderRule
from ..ties import first_best
from .action_values import action_values
from .bellman import PriceQueries
from .grid import OUTSIDE, indices_of, project_onto
from .layout import vectors_of
from .lookahead import Lookahead, look_ahead
from .rules import reorder_rules
from .step import LatticeStep
from .truncated import TruncatedSolution
from .value_iteration import best_next_gains


class _RowsInStep(NamedTuple):
    """Some of the situations that were asked about, and where one step holds their answers."""

    rows: Ints | slice
    step: LatticeStep
    vectors: Ints
    last_prices: Ints  # each one's place among the step's
    indices: Ints
    exact: Bools | bool = True
    excess: Ints | None = None  # where the vectors only stand in: the lots that they lack, or below zero, the backlog


class LatticeOptimum(Optimum):
    """Answers from the solved lattice; else by looking ahead; else from the nearest situation that was solved."""

    def __init__(self, solved: TruncatedSolution, warnings: tuple[str, ...]) -> None:
        self.solved, self.problem, self.warnings = solved, solved.problem, warnings
        self.model, self.lot, self.memory = self.problem.model, self.problem.lot, self.problem.memory
        self.distributions = self.problem.distributions

        @lru_cache(maxsize=4)  # a decision asks for its order, price, value and cautions in turn
        def cached_lookahead(period: int, vectors: bytes, last_prices: bytes, verified: bool) -> Lookahead | None:
            rows = np.frombuffer(vectors, np.int64).reshape(-1, solved.problem.layout.entries).copy()
            return look_ahead(solved, period, rows, np.frombuffer(last_prices).copy(), verified)

        self._look_ahead: Callable[..., Lookahead | None] = cached_lookahead

    @property
    def profit(self) -> float:
        """Return the gain from the start under average profit, and else the start's value. It is never -0."""
        if self.solved.gains and self.model.criterion == "average":
            return self.solved.gains.at_start + 0.0
        return float(self.values(0, start_of(self.model))[0]) + 0.0

    @property
    def error_bound(self) -> float | None:
        """Return the bound that value iteration proved, or None under a finite horizon."""
        return self.solved.gains.error_bound if self.solved.gains else None

    def orders(self, period: int, situations: Situations) -> Ints:
        """Return the best order in each situation."""
        orders = np.empty(situations.rows, np.int64)
        for found in self._find(period, situations):
            states = situations.state[found.rows]
            wanted: Ints = self.lot * found.step.orders[states, found.last_prices, found.indices].astype(np.int64)
            if found.excess is not None:  # any order also covers the further backlog
                wanted -= self.lot * np.minimum(found.excess, 0) * (wanted > 0)
            if found.excess is not None or self.lot > 1:
                wanted = self.model.limits.allowed_order(period, states, situations.position[found.rows], wanted)
            orders[found.rows] = wanted
        return orders

    def prices(self, period: int, situations: Situations, accepted: Ints, shock: Ints) -> Floats:
        """Return the best price in each situation, once the supplier has accepted that much."""
        listed = at(self.model.prices.values, period)
        if listed.shape[1] == 1:
            return listed[situations.state, 0]
        prices, tabled = np.empty(situations.rows), np.ones(situations.rows, bool)
        for found in self._find(period, situations):
            states, shocks = situations.state[found.rows], shock[found.rows] / self.lot
            orders = found.step.orders[states, found.last_prices, found.indices] * (accepted[found.rows] > 0)
            if self.model.prices_after_demand:
                demand = self.problem.demand(period)
                tabled[found.rows] = demand.means[states].max(1) + shocks <= demand.most[states].max(1)
                shocks = np.where(tabled[found.rows], shocks, 0.0)
            if found.excess is None and self.lot == 1:
                tabled[found.rows] &= orders == accepted[found.rows]
            asked = PriceQueries(states, found.last_prices, found.vectors, orders.astype(np.int64), shocks)
            prices[found.rows] = found.step.best_prices(asked)
        if self.model.remembers_price:  # a stand-in may have had another last price
            tabled &= self.model.limits.allows_price(period, situations.state, situations.last_price, prices)
        # What is left has another order than the best, or a shock that the noise never gives.
        for row in np.flatnonzero(~tabled).tolist():
            values = self.action_values(period, situations.take(np.array([row])), accepted[row, None], int(shock[row]))
            prices[row] = listed[situations.state[row], first_best(values[0])]
        return prices

    def values(self, period: int, situations: Situations) -> Floats:
        """Return each situation's value, with the surplus cost on opening stock that the steps leave out."""
        values = np.empty(situations.rows)
        for found in self._find(period, situations):
            states = situations.state[found.rows]
            values[found.rows] = found.step.values[states, found.last_prices, found.indices]
            if found.excess is not None:
                values[found.rows] += self.solved.value_of_excess(period, found.excess)[states, np.arange(len(states))]
        if not self.model.costs.charged_at_end:
            values -= self.problem.surplus_cost(period, situations.inventory / self.lot)[
                situations.state, np.arange(situations.rows)
            ]
        return values

    def action_values(self, period: int, situations: Situations, orders: Ints, shock: int | None) -> Floats:
        """Return one situation's value after each order and price, as [order, price]."""
        values = action_values(self, self.problem, period, situations, orders, shock)
        if self.solved.gains and self.model.criterion == "average":
            (found,) = self._find(period, situations)
            values -= best_next_gains(found.step, self.solved.gains.by_price)[situations.state[0], found.last_prices[0]]
        return values

    def largest_useful_order(self, period: int, situations: Situations) -> int:
        """Return the largest order that the bounds allow or any state places: a mix of states gains from no more."""
        in_each = situations.take(np.zeros(self.problem.states, np.int64))
        in_each.state[:] = np.arange(self.problem.states)
        (found,) = self._find(period, situations)
        room = min(found.step.largest_order, int(found.step.purchase.capacity.max() - found.vectors.sum()))
        return max(int(self.orders(period, in_each).max()), self.lot * room)

    def reorder_rules(self, period: int) -> list[ReorderRule]:
        """Return each state's rule."""
        return reorder_rules(self, self.solved.steps[period])

    def stock_range(self, period: int) -> tuple[int, int]:
        """Return half the deepest backlog and the most stock that the bounds allow, or the start has."""
        box, position = self.solved.steps[period].box, self.solved.bounds.position
        start = int(self.problem.start.sum()) * (self.model.horizon is not None)
        return box.low[0] // 2 * self.lot, max(min(box.total, position), start, 0) * self.lot

    def is_tabled(self, period: int, situations: Situations) -> Bools:
        """Return which situations need no lookahead."""
        _, verified, known_price = self._on_solved_lattice(period, situations)
        return verified & known_price

    def from_tables(self) -> "LatticeOptimum":
        """Return a view that never looks ahead."""
        view = copy(self)
        view._look_ahead = lambda *_: None
        return view

    def cautions(self, period: int, situations: Situations) -> list[str]:
        """Return a warning if the answer in any of the situations is an estimate."""
        if all(np.all(found.exact) for found in self._find(period, situations)):
            return []
        return [
            f"The situation with {described(self.model, situations)} is too far from those that were solved to work "
            "out exactly at once, so its decision and value are estimates. "
            "Make it the config's start to have it solved."
        ]

    def _on_solved_lattice(self, period: int, situations: Situations) -> tuple[_RowsInStep, Bools, Bools]:
        """Return the situations' places in the solved step, and which have a verified vector and a listed price."""
        step = self.solved.steps[period]
        vectors = vectors_of(self.problem.layout, situations, self.problem.delivery(period))
        indices = indices_of(step.lattice, vectors)
        places, known_price = _price_places(step.last_prices, situations.last_price)
        verified = indices != OUTSIDE
        if step.verified is not None:
            verified &= step.verified[indices]
        return _RowsInStep(slice(None), step, vectors, places, indices), verified, known_price

    def _find(self, period: int, situations: Situations) -> list[_RowsInStep]:
        """Return the situations in groups, each with the step that answers it."""
        whole, verified, known_price = self._on_solved_lattice(period, situations)
        if (tabled := verified & known_price).all():
            return [whole]
        found, step = [], whole.step
        for rows in (np.flatnonzero(group) for group in (tabled, verified & ~known_price, ~verified) if group.any()):
            vectors, places, asked = whole.vectors[rows], whole.last_prices[rows], situations.last_price[rows]
            if tabled[rows[0]]:
                found.append(_RowsInStep(rows, step, vectors, places, whole.indices[rows]))
                continue
            last_prices = np.unique(np.append(asked, np.nan))
            if ahead := self._look_ahead(period, vectors.tobytes(), last_prices.tobytes(), bool(verified[rows[0]])):
                places, indices = _price_places(last_prices, asked)[0], indices_of(ahead.step.lattice, vectors)
                found.append(_RowsInStep(rows, ahead.step, vectors, places, indices, ahead.exact))
            else:
                indices, excess = project_onto(step.lattice, vectors)
                found.append(_RowsInStep(rows, step, vectors, places, indices, False, excess))
        return found


def _price_places(listed: Floats, last_prices: Floats) -> tuple[Ints, Bools]:
    """Return where each last price, or else the next one up, stands in a step's list; and whether it is there."""
    if len(listed) == 1:
        return np.zeros(len(last_prices), np.int64), np.isnan(last_prices)
    free = np.isnan(last_prices)
    places = np.minimum(np.searchsorted(listed, last_prices), len(listed) - 2 + free)
    return places, free | (listed[places] == last_prices)
