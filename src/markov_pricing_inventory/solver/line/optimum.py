"""The solved values as a policy in units: what the rest of the package sees of this engine."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...dynamics.policy import Policy
from ...dynamics.policy_evaluation import PolicyEvaluation
from ...dynamics.situation import Situations, start_of
from ...errors import TooLargeError
from ...model.schedule import at
from ...runtime.arrays import Bools, Floats, Ints
from ...runtime.threads import Workers
from ..optimum import Optimum, ReorderRule
from .evaluation import LineEvaluation
from .finite import FiniteValues
from .lots import interpolated, lot_warnings
from .problem import LineProblem
from .records import WindowPolicy
from .stationary import StationaryValues
from .summary import FORM, FORMS, GENERAL, NEVER, SS

_CHECK_WORK = 1e10  # the most arithmetic for a solve in finer lots: a few seconds
_JOINED_STATES, _JOINED_CELLS = 64, 30_000  # up to these, a step's time is mostly Python's
_LONG_GAP = 1000  # levels further apart than this are quicker to solve for separately


class LineOptimum(Optimum):
    """The optimum of a model whose stock is one number. Making it solves the model."""

    sees_only_position = True

    def __init__(self, problem: LineProblem, workers: Workers) -> None:
        self.problem, self.model, self.lot, self.memory = problem, problem.model, problem.lot, problem.memory
        self.lookup = FiniteValues(problem, workers) if self.model.horizon else StationaryValues(problem, workers)
        self._last: tuple[int, WindowPolicy] | None = None
        self.warnings = tuple(self.lookup.warnings())

    @cached_property
    def profit(self) -> float:
        if isinstance(self.lookup, StationaryValues) and self.model.criterion == "average":
            gains = self.lookup.gain[self.model.start_state]
            return float(gains[self.problem.start % len(gains)]) + 0.0  # adding 0 turns -0.0 into 0.0
        value = self.lookup.values(0, start := self.problem.start, start)[0]
        if self.problem.start_share or self.model.lead_time or start < value.low:
            return float(self.values(0, start_of(self.model))[0]) + 0.0
        return float(value.table[self.model.start_state, start - value.low]) + 0.0  # the same value, found more quickly

    @property
    def error_bound(self) -> float | None:
        return self.lookup.error_bound

    def orders(self, period: int, situations: Situations) -> Ints:
        position = situations.position
        cells = position // self.lot
        chosen = self._decisions(period, cells)
        lots = chosen.target[situations.state, cells - chosen.low] - cells
        if self.lot == 1:
            return lots
        # Up to a whole lot, but not so little that the order falls out of its band.
        sizes = self.model.costs.tariff.sizes
        wanted = np.maximum((cells + lots) * self.lot - position, sizes[self._band(lots)])
        return self.model.limits.allowed_order(period, situations.state, position, wanted)

    def prices(self, period: int, situations: Situations, accepted: Ints, shock: Ints) -> Floats:
        cells = (situations.position + accepted) // self.lot
        chosen, listed = self._decisions(period, cells), at(self.model.prices.values, period)
        return listed[situations.state, chosen.price_if_undelivered[situations.state, cells - chosen.low]]

    def values(self, period: int, situations: Situations) -> Floats:
        def table_at(levels: Ints) -> Floats:
            return self.lookup.values(period, int(levels[0]), int(levels[-1]))[0].at(levels)

        committed = self.problem.lead_time.committed_cost(period, situations) if self.problem.lead_time else 0.0
        if self.problem.backorders:
            committed = committed + self.problem.backorders.committed_cost(period, situations, self.lot)
        return interpolated(table_at, situations.state, situations.position, self.lot) - committed

    def action_values(self, period: int, situations: Situations, orders: Ints, shock: int | None) -> Floats:
        state = int(situations.state[0])
        cell = int(situations.position[0]) // self.lot
        now = self.problem.period(period)
        own, unit = self.lookup.decisions(period, cell, cell), now.purchase.unit[state]
        order = int(own.target[state, 0]) - cell
        g = self.lookup.g(period, state, cell, cell + max(int(orders[-1]) // self.lot, order))
        sizes = np.arange(len(g))
        g -= ((unit[self._band(sizes)] - unit[0]) * sizes)[:, None]
        # g leaves out what depends on the situation alone, which the value of the policy's own decision gives back.
        delivered = now.purchase.availability[state] * (order > 0)
        own_g = delivered * g[order, own.price[state, 0]] + (1 - delivered) * g[0, own.price_if_undelivered[state, 0]]
        own_g -= now.purchase.fixed[state, self._band(order)] * (order > 0)
        allowed = cell + orders[:, None] // self.lot >= now.pricing.floors[state, : g.shape[1]]
        return np.where(allowed, g[orders // self.lot] + self.values(period, situations)[0] - own_g, -np.inf)

    def largest_useful_order(self, period: int, situations: Situations) -> int:
        room = self.lookup.orders_end * self.lot - int(situations.position[0])
        return max(room, int(self.orders(period, situations)[0]), int(self.model.costs.tariff.sizes[-1]))

    def reorder_rules(self, period: int) -> list[ReorderRule]:
        prices = at(self.model.prices.values, period)
        return [
            ReorderRule(reorder * self.lot, level * self.lot, float(prices[state, price]), FORMS[form])
            if form in (SS, GENERAL)
            else ReorderRule(None, None, None, FORMS[form])
            for state, (reorder, level, price, form) in enumerate(self.lookup.summaries[period].T.tolist())
        ]

    def stock_range(self, period: int) -> tuple[int, int]:
        return self.lookup.bottom(period) * self.lot, self.lookup.orders_end * self.lot

    def cautions(self, period: int, situations: Situations) -> list[str]:
        stock = int(situations.position[0])
        far = isinstance(self.lookup, StationaryValues) and self.lookup.is_extrapolated(stock // self.lot)
        return [f"A stock of {stock:,} is so far above any order that its value is extrapolated."] if far else []

    def evaluation(self, policy: Policy) -> PolicyEvaluation:
        return super().evaluation(policy) if self.model.lead_time else self._line_evaluation(policy)

    def ledger_evaluation(self, policy: Policy) -> PolicyEvaluation:
        exact = self.model.lead_time and policy.sees_only_position and bool((policy.model.prices.counts == 1).all())
        return self._line_evaluation(policy) if exact else self.evaluation(policy)

    def regular_below(self) -> int:
        return self.lookup.bottom(0) * self.lot

    def stays_idle(self) -> Bools | bool:
        return self.lookup.summaries[0][FORM] == NEVER

    def g(self, period: int, state: int, levels: Ints) -> Floats:
        if self.model.beyond_the_paper:
            return super().g(period, state, levels)

        def table_at(needed: Ints) -> Floats:
            runs = np.split(needed, np.flatnonzero(np.diff(needed) > _LONG_GAP) + 1) if len(needed) else []
            parts = (self.lookup.g(period, state, int(run[0]), int(run[-1]))[run - run[0]] for run in runs)
            return np.concatenate([np.empty((0, len(prices))), *parts]).T

        prices = np.arange(len(self.model.prices.allowed(period, state)))
        return interpolated(table_at, prices[:, None], levels, self.lot).T

    def best_g(self, period: int) -> tuple[Ints, Floats] | None:
        if self.model.beyond_the_paper:
            return None
        step = self.lookup.step(period, 0, 0)
        return (step.low + np.arange(step.best_g.shape[1])) * self.lot, step.best_g

    def copies_worth_joining(self) -> int:
        states = len(self.model.states)
        cells = states * (self.lookup.orders_end - self.lookup.bottom(0) + 1)
        return max(min(_JOINED_STATES // states, _JOINED_CELLS // cells), 1) if self.model.horizon else 1

    def in_finer_lots(self, lot: int, workers: Workers) -> "LineOptimum | None":
        levels = self.lookup.orders_end - self.lookup.bottom(0)
        if levels * self.problem.period(0).work * (self.model.horizon or 100) * (self.lot / lot) ** 2 > _CHECK_WORK:
            return None
        try:
            finer = LineOptimum(LineProblem(replace(self.model, lot=lot), self.memory), workers)
        except TooLargeError:
            return None
        finer.warnings += tuple(lot_warnings(self.model, lot))
        return finer

    def _line_evaluation(self, policy: Policy) -> PolicyEvaluation:
        if policy is self:
            return LineEvaluation(policy, self.problem)
        # The capacity is checked apart, so that no policy is refused over it.
        model = replace(policy.model, lot=self.lot, limits=replace(policy.model.limits, capacity=None))
        return LineEvaluation(policy, LineProblem(model, self.memory))

    def _band(self, lots: Ints | int) -> Any:
        return np.searchsorted(self.model.costs.tariff.sizes, lots * self.lot, "right") - 1

    def _decisions(self, period: int, cells: Ints) -> WindowPolicy:
        """Return the decisions on a window that holds the cells. The last is kept, since simulations ask again."""
        low, high = int(cells.min()), int(cells.max())
        if (last := self._last) is not None and last[0] == period:
            kept_low, kept_high = last[1].low, last[1].low + last[1].target.shape[1] - 1
            if kept_low <= low and high <= kept_high:
                return last[1]
            if kept_low <= high and low <= kept_high:
                low, high = min(low, kept_low), max(high, kept_high)
        self.problem.require_window(high - low, 0)
        self._last = last = period, self.lookup.decisions(period, low, high)
        return last[1]
