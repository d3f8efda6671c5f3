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
from . import summary
from .lookup import FiniteLookup, Lookup, StationaryLookup
from .lots import lot_warnings
from .problem import Problem
from .records import Decisions

_CHECK_WORK = 1e10  # a few seconds
_JOINED_STATES, _JOINED_CELLS = 64, 30_000


class LineOptimum(Optimum):
    sees_only_position = True

    def __init__(self, problem: Problem, workers: Workers) -> None:
        self.problem, self.model, self.lot, self.memory = problem, problem.model, problem.lot, problem.memory
        self.lookup: Lookup = (FiniteLookup if self.model.horizon else StationaryLookup)(problem, workers)
        self._last: tuple[int, Decisions] | None = None
        self.warnings = tuple(self.lookup.warnings())

    @cached_property
    def profit(self) -> float:
        model, (cell, share) = self.model, self.problem.start
        if isinstance(self.lookup, StationaryLookup) and model.criterion == "average":
            averages = self.lookup.solved.average_profit[model.start_state]
            return float(averages[cell % len(averages)]) + 0.0
        if share or model.lead_time:
            return float(self.values(0, start_of(model))[0]) + 0.0
        return float(self.lookup.values(0, cell, cell)[0].column(cell)[model.start_state]) + 0.0

    @property
    def error_bound(self) -> float | None:
        return self.lookup.error_bound

    def orders(self, period: int, seen: Situations) -> Ints:
        position = seen.position
        cells = position // self.lot
        chosen = self._decisions(period, cells)
        lots = chosen.target[seen.state, cells - chosen.low] - cells
        if self.lot == 1:
            return lots
        # Up to a whole lot, but not so little that the order falls out of its band.
        sizes = self.model.costs.tariff.sizes
        wanted = np.maximum((cells + lots) * self.lot - position, sizes[self._band(lots * self.lot)])
        return self.model.limits.allowed_order(period, seen.state, position, wanted)

    def prices(self, period: int, seen: Situations, accepted: Ints, shock: Ints) -> Floats:
        cells = (seen.position + accepted) // self.lot
        chosen, listed = self._decisions(period, cells), self.problem.period(period).prices
        return listed[seen.state, chosen.price_if_undelivered[seen.state, cells - chosen.low]]

    def values(self, period: int, seen: Situations) -> Floats:
        cells, rests = np.divmod(seen.position, self.lot)
        levels, column = np.unique(np.concatenate([cells, cells + (rests > 0)]), return_inverse=True)
        below, above = self.lookup.value(period, levels)[np.tile(seen.state, 2), column].reshape(2, -1)
        committed = self.problem.lead_time.committed_cost(period, seen) if self.problem.lead_time else 0.0
        return below + (above - below) * (rests / self.lot) - committed

    def action_values(self, period: int, seen: Situations, orders: Ints, shock: int | None) -> Floats:
        state, cell, now = int(seen.state[0]), int(seen.position[0]) // self.lot, self.problem.period(period)
        own, unit = self.lookup.decisions(period, cell, cell), now.ordering.unit[state]
        order = int(own.target[state, 0]) - cell
        g = self.lookup.g(period, state, cell, cell + max(int(orders[-1]) // self.lot, order))
        sizes = np.arange(len(g))
        g -= ((unit[self._band(sizes * self.lot)] - unit[0]) * sizes)[:, None]
        # g leaves out what depends on the situation alone, which the value of the policy's own decision gives back.
        delivered = now.ordering.availability[state] * (order > 0)
        own_g = delivered * g[order, own.price[state, 0]] + (1 - delivered) * g[0, own.price_if_undelivered[state, 0]]
        own_g -= now.ordering.fixed[state, self._band(order * self.lot)] * (order > 0)
        allowed = cell + orders[:, None] // self.lot >= now.offer.floors[state, : g.shape[1]]
        return np.where(allowed, g[orders // self.lot] + self.values(period, seen)[0] - own_g, -np.inf)

    def largest_useful_order(self, period: int, seen: Situations) -> int:
        room = self.lookup.orders_end * self.lot - int(seen.position[0])
        return max(room, int(self.orders(period, seen)[0]), int(self.model.costs.tariff.sizes[-1]))

    def reorder_rules(self, period: int) -> list[ReorderRule]:
        prices, rows = at(self.model.prices.values, period), (part[period].tolist() for part in self.lookup.summary)
        return [
            ReorderRule(reorder * self.lot, level * self.lot, float(prices[state, price]), summary.FORMS[form])
            if form in (summary.SS, summary.GENERAL)
            else ReorderRule(None, None, None, summary.FORMS[form])
            for state, (reorder, level, price, form) in enumerate(zip(*rows, strict=True))
        ]

    def stock_range(self, period: int) -> tuple[int, int]:
        return self.lookup.bottom(period) * self.lot, self.lookup.orders_end * self.lot

    def cautions(self, period: int, seen: Situations) -> list[str]:
        far = self.lookup.is_extrapolated((stock := int(seen.position[0])) // self.lot)
        return [f"A stock of {stock:,} is so far above any order that its value is extrapolated."] if far else []

    def evaluation(self, policy: Policy) -> PolicyEvaluation:
        return super().evaluation(policy) if self.model.lead_time else self._line_course(policy)

    def ledger_evaluation(self, policy: Policy) -> PolicyEvaluation:
        exact = self.model.lead_time and policy.sees_only_position and bool((policy.model.prices.counts == 1).all())
        return self._line_course(policy) if exact else self.evaluation(policy)

    def regular_below(self) -> int:
        return self.lookup.bottom(0) * self.lot

    def stays_idle(self) -> Bools | bool:
        return self.lookup.summary.form[0] == summary.NEVER

    def g(self, period: int, state: int, levels: Ints) -> Floats:
        if self.model.beyond_the_paper:
            return super().g(period, state, levels)
        cells, rests = np.divmod(levels, self.lot)
        needed = np.unique(np.concatenate([cells, cells + (rests > 0)]))
        runs = np.split(needed, np.flatnonzero(np.diff(needed) > 1000) + 1) if len(levels) else []
        parts = (self.lookup.g(period, state, int(run[0]), int(run[-1]))[run - run[0]] for run in runs)
        no_rows = np.empty((0, len(self.model.prices.allowed(period, state))))
        table = np.concatenate([no_rows, *parts])
        below, above = table[np.searchsorted(needed, cells)], table[np.searchsorted(needed, cells + (rests > 0))]
        return below + (above - below) * (rests / self.lot)[:, None]

    def best_g(self, period: int) -> tuple[Ints, Floats] | None:
        if self.model.beyond_the_paper:
            return None
        step, _ = self.lookup.step(period, 0, 0)
        return (step.low + np.arange(step.best_g.shape[1])) * self.lot, step.best_g

    def copies_worth_joining(self) -> int:
        states = len(self.model.states)
        cells = states * (self.lookup.orders_end - self.lookup.bottom(0) + 1)
        return max(min(_JOINED_STATES // states, _JOINED_CELLS // cells), 1) if self.model.horizon else 1

    def in_finer_lots(self, lot: int, workers: Workers) -> Optimum | None:
        if finer := self.resolved(lot, workers):
            finer.warnings += tuple(lot_warnings(self.model, lot))
        return finer

    def resolved(self, lot: int, workers: Workers) -> "LineOptimum | None":
        """In a finer lot. None where that would take more than seconds, or too much memory."""
        levels = self.lookup.orders_end - self.lookup.bottom(0)
        if levels * self.problem.period(0).work * (self.model.horizon or 100) * (self.lot / lot) ** 2 > _CHECK_WORK:
            return None
        try:
            return LineOptimum(Problem(replace(self.model, lot=lot), self.memory), workers)
        except TooLargeError:
            return None

    def _line_course(self, policy: Policy) -> PolicyEvaluation:
        from .evaluation import LineEvaluation

        if policy is self:
            return LineEvaluation(policy, self.problem)
        # The capacity is checked apart, so that no policy is refused over it.
        model = replace(policy.model, lot=self.lot, limits=replace(policy.model.limits, capacity=None))
        return LineEvaluation(policy, Problem(model, self.memory))

    def _band(self, orders: Ints | int) -> Any:
        return np.searchsorted(self.model.costs.tariff.sizes, orders, "right") - 1

    def _decisions(self, period: int, cells: Ints) -> Decisions:
        """On a window that holds the cells. A simulation keeps asking for much the same, so the last is kept."""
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
