"""Optimal decisions and values at any stock, recomputed from the solved values. Everything here is in lots."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from ...runtime.arrays import Bools, Floats, Ints
from ...runtime.threads import Workers
from . import edges, finite, high_stock, stationary
from .problem import Problem
from .records import Decisions, Step, Value, fold
from .step import backward_step, worth_after_demand
from .summary import Summary


class Lookup(ABC):
    """Caches are replaced whole, never edited, so threads may share one."""

    problem: Problem
    summary: Summary
    error_bound: float | None = None
    orders_end: int  # no order goes above this level, unless orders pay at any stock

    @abstractmethod
    def values(self, index: int, low: int, high: int) -> tuple[Value, Value]:
        """Those of the period and of the next, covering the stocks from `low` to `high` and where they lead."""

    @abstractmethod
    def warnings(self) -> Iterator[str]:
        """What the answer leaves unproved."""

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
        return backward_step(period, low if low > self.orders_end else now.low, top, ahead, Workers()), now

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
        smallest = period.ordering.smallest[:, -1:]
        clears = period.extremes.must_order[:, None] | (edges.backlog_saving(period, ahead.slopes)[:, -1:] > 0)
        return (orders >= smallest + self.problem.cycle * ~clears) & (not self.problem.size_limited)

    def g(self, index: int, state: int, low: int, high: int) -> Floats:
        """Equation 7 at the unit cost of the first band, as [level - low, price]."""
        period = self.problem.period(index)
        table, offer, levels = period.demand.banded, period.offer, np.arange(low, high + 1)
        self.problem.require_window(len(levels) + table.greatest, offer.prices.shape[1] // len(offer.counts))
        ahead = self.values(index, low, high)[1].over(low - table.greatest, high)
        after, columns = worth_after_demand(period, ahead, ahead.low, high)[state], []
        for k in range(offer.counts[state]):
            forgone = offer.prices[state, k] * table.expected_shortfall(state, k, levels) * offer.loses_sales
            columns.append(offer.revenue[state, k] - forgone + table.expectation(state, k, after, len(levels)))
        return np.stack(columns, axis=1) - period.ordering.unit[state, 0] * levels[:, None]


class FiniteLookup(Lookup):
    def __init__(self, problem: Problem, workers: Workers) -> None:
        self.problem, self.solved = problem, finite.solve_finite(problem, workers)
        self.summary, self.orders_end = self.solved.summary, self.solved.high
        self._extended: dict[int, Value] = {}

    def warnings(self) -> Iterator[str]:
        if self.solved.summary_is_partial:
            yield (
                f"The policy table describes the backlog that demand can bring about from a stock of "
                f"{self.solved.low * self.problem.lot:,} or more. Far deeper backlog may be worth an order where it "
                "says never. The profit is exact, and so is `recommend` at any stock."
            )

    def values(self, index: int, low: int, high: int) -> tuple[Value, Value]:
        for values in (self.solved.values, self._extended):
            if index in values and values[index].covers(low, high):
                return values[index], values[index + 1]
        values = self._extended = finite.extend(self.problem, self.solved, index, low, high)
        return values[index], values[index + 1]


class StationaryLookup(Lookup):
    def __init__(self, problem: Problem, workers: Workers) -> None:
        self.problem, self.solved = problem, stationary.solve_stationary(problem, workers)
        self.summary, self.error_bound = self.solved.summary, self.solved.error_bound
        self.orders_end = self.solved.value.high
        self._deeper, self._higher = self.solved, self.solved.value

    def warnings(self) -> Iterator[str]:
        solved, model = self.solved, self.problem.model
        if solved.trusted_low is not None:
            yield (
                "With backlog and limits.max_order, the error bound is in part an estimate: it rests on two grids, "
                "one twice as deep as the other, giving the same answer."
            )
        if solved.remainders.steering.any() and np.ptp(solved.average_profit, axis=1).max() > 2 * solved.error_bound:
            state = model.states[int(solved.remainders.steering.argmax())]
            yield (
                f'From state "{state}", which the start never leads to, '
                "decisions also settle what part of a case stays in stock for good. The policy there leaves that out, "
                "so it may not be the best; a discount below 1 takes it in."
            )

    def bottom(self, index: int) -> int:
        return self.solved.value.low if self.solved.trusted_low is None else self.solved.trusted_low

    def is_extrapolated(self, level: int) -> bool:
        return level > self.orders_end and level > high_stock.highest_exact(self.problem, self.solved)

    def values(self, index: int, low: int, high: int) -> tuple[Value, Value]:
        solved, problem = self.solved, self.problem
        if solved.trusted_low is not None and low < solved.trusted_low:
            if low < ((solved := self._deeper).trusted_low or 0):
                solved = self._deeper = stationary.solve_stationary(problem, Workers(), low)
            value = solved.value if high <= solved.value.high else high_stock.continued(problem, solved, high)
            shift = self.solved.value.column(0) - value.column(0)  # relative values are fixed only up to a constant
            value = value._replace(table=value.table + shift[:, None])
        elif high <= solved.value.high:
            value = solved.value
        else:
            most = high_stock.highest_exact(problem, solved)
            if (value := self._higher).high < min(high, most):
                value = self._higher = high_stock.continued(problem, solved, min(max(high, 2 * value.high), most))
            if high > value.high:
                problem.require_window(high - low, 0)
                value = high_stock.extrapolated(problem, value, min(low, high) - problem.demand(0).greatest - 1, high)
        return value, value
