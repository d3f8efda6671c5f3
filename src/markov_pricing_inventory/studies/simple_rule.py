"""The best (s, S) rule on stock plus orders that a search finds, for a model whose optimum looks at more than that.

The search starts from the optimum's own summary, and shifts each state's levels and price alike in all periods.
Candidates are simulated on common random numbers, and the winner is then simulated again on fresh ones.
"""

from typing import Any, NamedTuple

import numpy as np

from ..dynamics.distributions import DistributionsByPeriod
from ..dynamics.policy import Policy
from ..dynamics.sampled import SampledEvaluation
from ..dynamics.situation import Situations, make_situations
from ..model.schedule import at
from ..runtime.arrays import Floats, Ints
from ..runtime.progress import progress
from ..solver.optimum import Optimum

_PERIODS_A_CANDIDATE, _FINAL_PERIODS = 10_000, 1_000_000
_MAX_ROUNDS = 30
_NEVER = 10**17  # no stock lies this far below zero
_STATES_TUNED_APART = 4
# The search moves s, S and the price's place in its list in these directions, and in their opposites.
_DIRECTIONS = np.array([[1, 1, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])


class SimpleRule(NamedTuple):
    """The best (s, S) rule that was found, and its simulated profit."""

    rows: list[dict[str, Any]]
    profit: float
    standard_error: float


def simple_rule(optimum: Optimum) -> SimpleRule:
    """Return the best (s, S) rule that a pattern search finds, halving its step whenever no move gains."""
    model, start = optimum.model, _StartingRule(optimum)
    distributions = DistributionsByPeriod(model, optimum.lot, optimum.memory)
    moves = _moves(len(model.states), model.prices.single)
    shifts, step = np.zeros_like(moves[0]), max(start.typical_demand // (2 * optimum.lot), 1)
    with progress("Simple rule", None) as tick:
        for _ in range(_MAX_ROUNDS):
            candidates = shifts + moves * (step * optimum.lot, step * optimum.lot, 1)
            rules = _ShiftedRules(start, candidates)
            sampled = SampledEvaluation(rules, optimum.memory, _PERIODS_A_CANDIDATE, 1, len(moves), distributions)
            best = int(sampled.run_profits().reshape(len(moves), -1).mean(1).argmax())
            if best == 0 and step <= max(start.typical_demand // (50 * optimum.lot), 1):
                break
            shifts, step = candidates[best], step if best else max(step // 2, 1)
            tick()
    winner = _ShiftedRules(start, shifts[None])
    sampled = SampledEvaluation(winner, optimum.memory, _FINAL_PERIODS, distributions=distributions)
    return SimpleRule(winner.rows(), float(sampled.run_profits().mean()), sampled.standard_error or 0.0)


def _moves(states: int, one_price: bool) -> Ints:
    """Return the search's moves, as [move, state, (s, S, price)]. The first changes nothing."""
    groups = np.ones((1, states), np.int64)
    if 1 < states <= _STATES_TUNED_APART:
        groups = np.vstack([groups, np.eye(states, dtype=np.int64)])
    directions = _DIRECTIONS[: -1 if one_price else None]
    moves = np.array([np.outer(group, direction) for group in groups for direction in directions])
    return np.concatenate([0 * moves[:1], moves, -moves])


class _StartingRule:
    """The optimum's levels and prices as arrays [period, state], with no gaps."""

    def __init__(self, optimum: Optimum) -> None:
        model = self.model = optimum.model
        self.lot = optimum.lot
        periods, states = range(model.horizon or 1), np.arange(len(model.states))
        rules = [optimum.reorder_rules(period) for period in periods]
        self.ever_orders = np.array([[rule.form != "never" for rule in row] for row in rules])
        self.reorder_below, self.order_up_to, self.price = np.zeros((3, *self.ever_orders.shape), np.int64)
        demands, empty = [], make_situations(model, states, 0)
        for period, row in enumerate(rules):
            from_empty, listed = optimum.orders(period, empty), at(model.prices.values, period)
            means = model.demand.laws(period, listed).means
            # Where the summary has no price, that for a stock of about one period's demand.
            stocked = make_situations(
                model, states, means.mean(1).clip(0).astype(np.int64) * (model.shelf_life is None)
            )
            usual = optimum.prices(period, stocked, optimum.orders(period, stocked), 0 * states)
            for state, rule in enumerate(row):
                known = rule.reorder_below is not None
                self.reorder_below[period, state] = rule.reorder_below if known else from_empty[state]
                self.order_up_to[period, state] = rule.order_up_to if known else from_empty[state]
                price = usual[state] if rule.price is None else rule.price
                self.price[period, state] = np.searchsorted(listed[state], price)
            demands.append(means[states, self.price[period]].clip(0).mean())
        self.typical_demand = int(max(np.mean(demands), (self.order_up_to - self.reorder_below).mean() / 2))


class _ShiftedRules(Policy):
    """One rule for each of `shifts` [rule, state, (s, S, price)]. The rules share out the situations in equal blocks.

    Orders are rounded up to what the limits allow, and the price is the nearest to the rule's that they allow.
    """

    def __init__(self, start: _StartingRule, shifts: Ints) -> None:
        self.model, self.lot, self._start, self._shifts = start.model, start.lot, start, shifts

    def orders(self, period: int, situations: Situations) -> Ints:
        reorder_below, order_up_to, _ = self._table(period)
        cell, position = self._cells(situations), situations.position
        wanted = np.where(position < reorder_below.take(cell), order_up_to.take(cell) - position, 0)
        return self.model.limits.allowed_order(period, situations.state, position, wanted)

    def prices(self, period: int, situations: Situations, accepted: Ints, shock: Ints) -> Floats:
        prices = self._table(period)[2].take(self._cells(situations))
        if not self.model.remembers_price:
            return prices
        limits = self.model.limits
        if (far := ~limits.allows_price(period, situations.state, situations.last_price, prices)).any():
            listed = at(self.model.prices.values, period)[situations.state[far]]
            allowed = limits.allows_price(period, situations.state[far, None], situations.last_price[far, None], listed)
            nearest = np.where(allowed, np.abs(listed - prices[far, None]), np.inf).argmin(1)
            prices[far] = listed[np.arange(len(listed)), nearest]
        return prices

    def rows(self) -> list[dict[str, Any]]:
        """Return the first rule as a table of reorder points."""
        model, rows = self.model, []
        for period in range(model.horizon or 1):
            columns = (part[0].tolist() for part in self._table(period))
            for state, below, level, price in zip(model.states, *columns, strict=True):
                idle = below < -_NEVER / 2 or (below <= 0 and not model.backlogs)
                levels = {"reorder_below": None if idle else below, "order_up_to": None if idle else level}
                rows.append({"period": period if model.horizon else None, "state": state, **levels, "price": price})
        return rows

    def _cells(self, situations: Situations) -> Ints:
        """Return each situation's index in a flattened table [rule, state]."""
        rules, states, _ = self._shifts.shape
        return np.repeat(np.arange(rules) * states, situations.rows // rules) + situations.state

    def _table(self, period: int) -> tuple[Ints, Ints, Floats]:
        """Return s, S and the price, each as [rule, state]."""
        model, start = self.model, self._start
        below, level, place = self._shifts.transpose(2, 0, 1)
        states, listed = np.arange(len(model.states)), at(model.prices.values, period)
        place = (start.price[period] + place).clip(0, at(model.prices.counts, period) - 1)
        below = np.where(start.ever_orders[period], start.reorder_below[period] + below, -_NEVER)
        if model.limits.service:
            below = np.maximum(below, model.limits.service.floors(model.demand, period, listed)[states, place])
        return below, np.maximum(start.order_up_to[period] + level, below), listed[states, place]
