"""The policy that is best under the interpolated Q, its own profit in the true model, and the bound."""

import math
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from functools import cached_property, lru_cache

import numpy as np

from ...dynamics.enumerated import EnumeratedEvaluation
from ...dynamics.policy_evaluation import starts_in_lots
from ...dynamics.sampled import drawn_from, long_run_starts, period_weights
from ...dynamics.simulator import Simulator
from ...dynamics.situation import Situations, make_situations, start_of
from ...errors import TooLargeError, TooManySituationsError
from ...model.schedule import at
from ...runtime.arrays import Bools, Floats, Ints
from ...runtime.progress import progress
from ...runtime.threads import Workers
from ..optimum import Optimum, ReorderRule
from ..ties import is_better
from .bellman import BEST_ORDER, BeliefRows, look_ahead_rows
from .grid import new_corners
from .tables import BeliefTables

_SIMULATED_WORK = 6e9  # arithmetic operations: a second or two
_RESIDUAL_PERIODS, _FEWEST_RUNS = 50_000, 50  # for the profit. Residuals vary so little that these are plenty
_SEED = 101  # not the default of `simulate` or `evaluate`


class BeliefOptimum(Optimum):
    """Answers from the tables. For one stock beyond their window, `tables_for` solves anew."""

    def __init__(self, tables: BeliefTables, tables_for: Callable[[int], BeliefTables], seen_profit: float) -> None:
        self._tables, self._seen_profit = tables, seen_profit
        self._tables_for: Callable[[int], BeliefTables] = lru_cache(1)(tables_for)
        self.model, self.lot, self.memory = tables.model, tables.problem.lot, tables.problem.memory
        work = tables.q[0, 0].size * (len(self.model.states) + 2)
        self.sampled_periods, self._workers = int(min(_SIMULATED_WORK / work, self.sampled_periods)), Workers()

    @cached_property
    def method(self) -> str:  # type: ignore[override]
        """Return "exact" where the policy's exact profit reaches the bound, which proves it the best."""
        return "approximate" if self._exact_profit is None or is_better(self._bound, self._exact_profit) else "exact"

    @property
    def profit(self) -> float:
        return self._sampled_profit[0] if self._exact_profit is None else self._exact_profit

    @property
    def standard_error(self) -> float | None:
        return self._sampled_profit[1] if self._exact_profit is None else None

    @property
    def upper_bound(self) -> float | None:
        return None if self.method == "exact" else max(self._bound, self.profit)

    @cached_property
    def _bound(self) -> float:
        tables, model = self._tables, self.model
        if model.criterion == "average":
            return min(tables.gain + tables.slack, self._seen_profit)
        starts, chances = starts_in_lots(self)
        later = 0.0 if model.horizon else tables.slack * model.discount / (1 - model.discount)
        return min(float(chances @ self._values(tables, 0, starts)) + later, self._seen_profit)

    @cached_property
    def _exact_profit(self) -> float | None:
        with suppress(TooManySituationsError):
            return EnumeratedEvaluation(self.from_tables(), self.memory).totals().profit
        return None

    @cached_property
    def _sampled_profit(self) -> tuple[float, float]:
        """Return the profit and its standard error, by simulation with the Bellman residual as a control variate.

        For any V, the profit is V(start) plus the weighted sum of each period's profit + beta V(next) - V(now). Each of
        those terms is replaced by its expectation given the belief and the decision, which is nearly 0.
        """
        model, tables, distributions = self.model, self._tables, self.distributions
        weights, (starts, chances) = period_weights(self, distributions), long_run_starts(self)
        runs = max(min(_RESIDUAL_PERIODS, self.sampled_periods) // len(weights), _FEWEST_RUNS)
        simulator = Simulator(self, drawn_from(starts, chances, runs, _SEED), _SEED, Workers(), distributions)

        def tabled(period: int, situations: Situations) -> Floats:
            opening = 0 if period == model.horizon else self._opening_costs(period, situations)
            return tables.value_at(period, situations.belief, situations.inventory // self.lot) - opening

        totals = np.full(runs, 0.0 if model.criterion == "average" else chances @ tabled(0, starts))
        with progress("Periods", len(weights)) as tick:
            for number, weight in enumerate(weights):
                period, before = number if model.horizon else 0, simulator.situations.take(np.arange(runs))
                outcomes, _ = simulator.step(number, with_ledger=False)
                if weight:
                    ahead = tabled(tables.problem.later(period), simulator.situations)
                    earned = outcomes.profits + model.discount * ahead
                    expected, is_known = self._expected(period, before, outcomes.orders, outcomes.prices)
                    totals += weight * (np.where(is_known, expected, earned) - tabled(period, before))
                tick()
        if model.horizon:
            last = simulator.situations
            terminal = (last.belief * model.costs.terminal.value(last.inventory.astype(float)).T).sum(1)
            totals += model.discount**model.horizon * (terminal - tabled(model.horizon, last))
        return float(totals.mean()), float(totals.std(ddof=1)) / math.sqrt(runs)

    def _expected(self, period: int, situations: Situations, orders: Ints, prices: Floats) -> tuple[Floats, Bools]:
        """Return E[profit + beta V(next)] after these decisions, and which lie in the window, where that holds."""
        tables, levels = self._tables, (situations.inventory + orders) // self.lot
        indices = np.searchsorted(self.model.prices.allowed(period, 0), prices)
        rows = BeliefRows(situations.belief, tables.cells(levels), orders, indices, np.empty(situations.rows))
        ahead = tables.values[tables.problem.later(period)]
        look_ahead_rows(tables.grid, tables.period(period, extended=False), ahead, rows, new_corners(tables.grid))
        fixed = situations.belief @ at(self.model.costs.fixed, period)
        unit = situations.belief @ at(self.model.costs.unit, period)
        costs = self._opening_costs(period, situations) + fixed * (orders > 0) + unit * orders
        return rows.values - costs, rows.cells + tables.window.start == levels

    def shared_between(self, workers: Workers) -> "BeliefOptimum":
        twin = self.from_tables()
        twin._workers = workers
        return twin

    def from_tables(self) -> "BeliefOptimum":
        twin = copy(self)
        twin._tables_for = lambda _: self._tables
        return twin

    def orders(self, period: int, situations: Situations) -> Ints:
        tables, stocks = self._answering(situations), situations.inventory // self.lot
        rows = tables.decide(period, self._beliefs(situations), stocks, BEST_ORDER, self._workers)
        wanted = (tables.window.start + rows.cells + rows.orders) * self.lot - situations.inventory
        return self.model.limits.allowed_order(period, 0, situations.inventory, wanted * (rows.orders > 0))

    def prices(self, period: int, situations: Situations, accepted: Ints, shock: Ints) -> Floats:
        levels = (situations.inventory + accepted) // self.lot
        rows = self._answering(situations).decide(period, self._beliefs(situations), levels, 0, self._workers)
        return at(self.model.prices.values, period)[0, rows.prices]

    def values(self, period: int, situations: Situations) -> Floats:
        return self._values(self._answering(situations), period, situations)

    def action_values(self, period: int, situations: Situations, orders: Ints, shock: int | None) -> Floats:
        tables, belief = self._answering(situations), self._beliefs(situations)
        q, prices = tables.q[period], np.arange(at(self.model.prices.counts, period)[0])
        columns = tables.cells((situations.inventory + orders) // self.lot)[:, None] + prices * q.shape[2]
        values = tables.read(q.reshape(len(q), -1), belief.repeat(columns.size, 0), columns.ravel()) - tables.gain
        costs = self._opening_costs(period, situations) + belief @ at(self.model.costs.unit, period) * orders
        return values.reshape(columns.shape) - costs[:, None]

    def largest_useful_order(self, period: int, situations: Situations) -> int:
        return max(self._tables.window[-1] * self.lot - int(situations.inventory[0]), 0)

    def stock_range(self, period: int) -> tuple[int, int]:
        return self._tables.window.start * self.lot, self._tables.window[-1] * self.lot

    def regular_below(self) -> int:
        return self.stock_range(0)[0]

    def reorder_rules(self, period: int) -> list[ReorderRule]:
        """Return the rules of a firm that is sure of the state."""
        stocks, rules = np.array(self._tables.window) * self.lot, []
        for state in range(len(self.model.states)):
            orders = self.from_tables().orders(period, situations := make_situations(self.model, state, stocks))
            if not orders.any():
                rules.append(ReorderRule(None, None, None, "never"))
                continue
            last = np.flatnonzero(orders)[-1]
            level, price = int(stocks[last] + orders[last]), self.prices(period, situations, orders, orders)[last]
            form = "sS" if (stocks + orders == level)[:last].all() else "general"
            rules.append(ReorderRule(int(stocks[last]) + self.lot, level, float(price), form))
        return rules

    def is_tabled(self, period: int, situations: Situations) -> Bools:
        return np.isin(situations.inventory // self.lot, self._tables.window)

    def cautions(self, period: int, situations: Situations) -> list[str]:
        if not np.isin(situations.inventory // self.lot, self._answering(situations).window).all():
            return [
                "The stock is too far from those that were solved, so the decision and its value are rough guesses."
            ]
        return ["The policy is approximate, and a decision's value is an upper bound."] * (self.method != "exact")

    def _answering(self, situations: Situations) -> BeliefTables:
        """Return the tables to read. Many situations at once are never solved for anew."""
        if situations.rows == 1 and (stock := int(situations.inventory[0]) // self.lot) not in self._tables.window:
            with suppress(TooLargeError):
                return self._tables_for(stock)
        return self._tables

    def _beliefs(self, situations: Situations) -> Floats:
        """Return the beliefs. In another model, whose states are seen, they are sure."""
        return situations.belief if situations.belief.shape[1] else np.eye(len(self.model.states))[situations.state]

    def _opening_costs(self, period: int, situations: Situations) -> Floats:
        """Return the expected surplus cost that is charged at the period's start."""
        costs = self._tables.problem.surplus_cost(period, situations.inventory / self.lot)
        return (self._beliefs(situations) * costs.T).sum(1) * (not self.model.costs.charged_at_end)

    def _values(self, tables: BeliefTables, period: int, situations: Situations) -> Floats:
        """Return the values, on the line between the whole lots on either side."""
        beliefs, (stocks, rest) = self._beliefs(situations), np.divmod(situations.inventory, self.lot)
        below = tables.decide(period, beliefs, stocks, BEST_ORDER, self._workers).values
        above = tables.decide(period, beliefs, stocks + (rest > 0), BEST_ORDER, self._workers).values
        owed = beliefs @ tables.problem.backlog_slope(period) * np.maximum(tables.window.start - stocks, 0)
        values = below + (above - below) * rest / self.lot - owed - self._opening_costs(period, situations)
        if self.model.criterion == "average":  # relative to the start, so that all tables agree
            start = start_of(self.model)
            values -= tables.decide(0, start.belief, start.inventory // self.lot, BEST_ORDER, Workers()).values
        return values
