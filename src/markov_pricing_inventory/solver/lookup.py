"""Optimal decisions and values at any stock, recomputed from the solved values. Everything here is in lots."""

from abc import ABC, abstractmethod

import numpy as np

from ..runtime.arrays import Bools, Floats, Ints
from ..runtime.threads import Crew
from . import edges, finite, march, stationary
from .flows import Decisions
from .problem import Problem
from .step import Step, Value, bellman_step, fold, settle


class Lookup(ABC):
    """Caches are replaced whole, never edited, so threads may share one."""

    problem: Problem
    summary: Ints
    error_bound: float | None = None
    orders_end: int

    @abstractmethod
    def values(self, index: int, low: int, high: int) -> tuple[Value, Value]:
        """Those of the period and of the next, covering the stocks from `low` to `high` and where they lead."""

    def is_extrapolated(self, level: int) -> bool:
        return False

    def bottom(self, index: int) -> int:
        """The lowest stock that was solved for. Unless orders have a largest size, decisions repeat below it."""
        return self.values(index, 0, 0)[0].low

    def value(self, index: int, levels: Ints) -> Floats:
        return self.values(index, int(levels.min()), int(levels.max()))[0].at(levels)

    def step(self, index: int, low: int, high: int) -> tuple[Step, Value]:
        now, ahead = self.values(index, low, high)
        problem, period = self.problem, self.problem.period(index)
        top = min(max(high, self.orders_end) + problem.longest_order * problem.hoards, ahead.high)
        return bellman_step(period, low if low > self.orders_end else now.low, top, ahead, Crew()), now

    def decisions(self, index: int, low: int, high: int) -> Decisions:
        step, now = self.step(index, low, high)
        levels = np.arange(low, high + 1)
        folded = fold(levels, step.low, now.cycle)
        target = step.target[:, folded - step.low]
        price = np.take_along_axis(step.price, target - step.low, 1)
        keeps_size = ~self.keeps_level(index, self.values(index, low, high)[1], target - folded)
        return Decisions(low, target - (folded - levels) * keeps_size, price, step.price[:, folded - step.low])

    def keeps_level(self, index: int, ahead: Value, orders: Ints) -> Bools:
        """Below the window, each of the orders at its bottom keeps either its level or its size."""
        period = self.problem.period(index)
        far = orders >= period.sizes[:, :1] + self.problem.cycle
        clears = period.must_order | edges.backlog_saving(period, ahead.slopes).clip(0).astype(bool)
        return (orders > 0) & (far | clears[:, None]) & (not self.problem.size_limited)

    def g(self, index: int, state: int, low: int, high: int) -> Floats:
        """Equation 7, as [level - low, price]."""
        period = self.problem.period(index)
        table, offer, levels = period.demand.banded, period.offer, np.arange(low, high + 1)
        self.problem.require_grid(len(levels) + table.greatest, offer.prices.shape[1] // len(offer.counts))
        ahead = self.values(index, low, high)[1].over(low - table.greatest, high)
        after = np.empty(ahead.table.shape)
        settle(state, state + 1, period, ahead, ahead.low, after)
        columns = []
        for k in range(offer.counts[state]):
            start, width = table.greatest - table.tops[state, k], table.widths[state, k]
            worth = np.correlate(after[state, start : start + len(levels) + width - 1], table.taps[state, k, :width])
            unsold = table.expected_shortfall(np.array(state), np.array(k), levels) * offer.lost
            columns.append(offer.revenue[state, k] - offer.prices[state, k] * unsold + worth)
        return np.stack(columns, axis=1) - period.terms[state, 1] * levels[:, None]


class FiniteLookup(Lookup):
    def __init__(self, problem: Problem, crew: Crew) -> None:
        self.problem, self._solved = problem, finite.solve_finite(problem, crew)
        self.summary, self.orders_end = self._solved.summary, self._solved.high
        self._extended: dict[int, Value] = {}

    def values(self, index: int, low: int, high: int) -> tuple[Value, Value]:
        for values in (self._solved.values, self._extended):
            if index in values and values[index].covers(low, high):
                return values[index], values[index + 1]
        values = self._extended = finite.extend(self.problem, self._solved, index, low, high)
        return values[index], values[index + 1]


class StationaryLookup(Lookup):
    def __init__(self, problem: Problem, crew: Crew) -> None:
        self.problem, self.solved = problem, stationary.solve_stationary(problem, crew)
        self.summary, self.error_bound = self.solved.summary, self.solved.error_bound
        self.orders_end = self.solved.value.high
        self._deeper, self._higher = self.solved, self.solved.value

    def bottom(self, index: int) -> int:
        return self.solved.value.low if self.solved.trusted_low is None else self.solved.trusted_low

    def is_extrapolated(self, level: int) -> bool:
        return level > self.orders_end and level > march.highest_marched(self.problem, self.solved)

    def values(self, index: int, low: int, high: int) -> tuple[Value, Value]:
        solved, problem = self.solved, self.problem
        if solved.trusted_low is not None and low < solved.trusted_low:
            if low < ((solved := self._deeper).trusted_low or 0):
                solved = self._deeper = stationary.solve_stationary(problem, Crew(), low)
            value = solved.value if high <= solved.value.high else march.march(problem, solved, high)
            zero = np.zeros(1, np.int64)  # relative values are fixed only up to a constant
            shift = self.solved.value.at(zero) - value.at(zero)
            value = Value(value.low, value.table + shift, value.slopes, value.cycle)
        elif high <= solved.value.high:
            value = solved.value
        else:
            most = march.highest_marched(problem, solved)
            if (value := self._higher).high < min(high, most):
                value = self._higher = march.march(problem, solved, min(max(high, 2 * value.high), most))
            if high > value.high:
                problem.require_grid(high - low, 0)
                value = march.extrapolate(problem, value, min(low, high) - problem.demand(0).greatest - 1, high)
        return value, value
