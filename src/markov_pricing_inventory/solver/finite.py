"""Backward induction over a finite horizon, on windows of stock that widen until both edges are proved."""

import itertools
from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Floats, Ints
from ..runtime.progress import progress
from ..runtime.threads import Crew
from . import edges, policy
from .problem import Period, Problem
from .step import Step, Value, bellman_step

_LONG_CYCLE = 100_000


@dataclass(frozen=True, eq=False)
class Induction:
    values: dict[int, Value]  # by period, up to the horizon itself
    summary: Ints
    low: int
    high: int


def solve_finite(problem: Problem, crew: Crew) -> Induction:
    low, high = edges.first_window(problem)
    if problem.bounds is not None:
        high = int(problem.bounds.max()) + 1
    if problem.hoards:
        # From here up no stock runs out or enters a new tier, so the decision no longer changes.
        high = _depths(problem, 0)[-1] + int(problem.model.costs.holding.above.max()) // problem.lot + 2
        low += problem.period(0).kink - problem.longest_order
    while True:
        result = _Induction(problem, crew, 0, low, high, None).run()
        if isinstance(result, Induction):
            return result
        low, high = result


def extend(problem: Problem, solved: Induction, first: int, low: int, high: int) -> dict[int, Value]:
    """The values that the stocks `low` to `high` in period `first` depend on, however far out they lie."""
    result = _Induction(problem, Crew(), first, low, max(high, solved.high), solved).run()
    assert isinstance(result, Induction)
    return result.values


def _depths(problem: Problem, first: int) -> list[int]:
    """The most that demand can take before each period from `first` on."""
    periods = range(first, problem.model.horizon or 0)
    return [0, *itertools.accumulate(problem.demand(index).greatest for index in periods)]


class _Induction:
    def __init__(self, problem: Problem, crew: Crew, first: int, low: int, high: int, solved: Induction | None) -> None:
        """Without `solved` it proves its window; with it, it extends that proved answer."""
        self.problem, self.crew, self.first, self.low, self.high = problem, crew, first, low, high
        self.proving, self.horizon = solved is None, problem.model.horizon or 0
        self.lift = problem.longest_order if problem.hoards else 0
        self.orders_end = solved.high if solved else None
        # Where the pattern of deep backlog starts too far down, only the stocks that demand can reach are solved.
        self.may_stop_short = problem.size_limited or problem.cycle > _LONG_CYCLE
        self.depths = _depths(problem, first) if self.may_stop_short or solved else []
        self.kink, self.bottom, self.checked = 0, min(solved.low if solved else low, 0), 0

    def run(self) -> Induction | tuple[int, int]:
        """The result, or a wider window to try."""
        problem, model = self.problem, self.problem.model
        summary = policy.empty_summary(self.horizon, len(model.states))
        values = {self.horizon: self.terminal()}
        rises: Floats = (model.costs.terminal.salvage - model.costs.terminal.holding) * problem.lot
        with progress("Periods", self.horizon - self.first) as advance:
            for index in range(self.horizon - 1, self.first - 1, -1):
                period, ahead = problem.period(index), values[index + 1]
                if period.least_top > self.high:
                    return self.low, period.least_top + self.high // 2
                step, value = self.step(index, period, ahead)
                size = self.top(index) - step.low + 1
                values[index] = value._replace(table=value.table[:, :size].copy()) if self.lift else value
                if self.proving:
                    self.summarise(period, ahead, step, size, summary[index])
                    rises, proved = edges.right_edge(problem, period, step, rises)
                    if not (proved or self.lift or edges.postponing_pays(problem, index, self.high)):
                        return self.low, self.high + self.high // 2 + 4
                    if not value.extends and self.orders_unseen(index, ahead, step, summary[index]):
                        return 2 * self.low - self.depths[-1] - 1, self.high
                advance()
        return Induction(values, summary, self.low, self.high)

    def summarise(self, period: Period, ahead: Value, step: Step, size: int, rows: Ints) -> None:
        partial_view = self.problem.size_limited and self.problem.model.backlogs
        policy.summarise(step.target, step.price, step.low, size, partial_view, rows)
        if self.lift and partial_view:
            idle_deep_down = ~edges.largest_order_pays(period, ahead.slopes)
            rows[(rows[:, 3] == policy.ALWAYS) & idle_deep_down, 3] = policy.UNBOUNDED

    def orders_unseen(self, index: int, ahead: Value, step: Step, rows: Ints) -> bool:
        """A unit is worth at most the backlog that it saves or, where orders can still clear that, its salvage."""
        terminal, problem = self.problem.model.costs.terminal, self.problem
        may_clear = -step.low < (self.horizon - index) * problem.longest_order
        extra = max((terminal.salvage - terminal.holding - terminal.shortage).max(), 0) * problem.lot * may_clear
        return edges.orders_unseen(problem.period(index), ahead.slopes + extra, rows)

    def top(self, index: int) -> int:
        return self.high + self.lift * (index - self.first)

    def floor(self, index: int) -> int:
        return self.low - self.depths[index - self.first]

    def above_all_orders(self, index: int) -> bool:
        return self.orders_end is not None and self.floor(index) > self.orders_end

    def terminal(self) -> Value:
        problem, terminal = self.problem, self.problem.model.costs.terminal
        aloft, high = self.above_all_orders(self.horizon), self.top(self.horizon)
        low = self.floor(self.horizon) if aloft else 0
        self.require(low, high)
        slopes = terminal.shortage * problem.lot * problem.model.backlogs
        return Value(low, terminal.value(np.arange(low, high + 1.0) * problem.lot), slopes, extends=not aloft)

    def step(self, index: int, period: Period, ahead: Value) -> tuple[Step, Value]:
        problem, high = self.problem, self.top(index + 1)
        if self.above_all_orders(index) or not ahead.extends:
            return self.step_short(index, period, ahead)
        if not problem.model.backlogs:
            self.require(0, high + period.demand.greatest)
            step = bellman_step(period, 0, high, ahead, self.crew)
            return step, Value(0, step.value, ahead.slopes)
        needed = min(self.kink, period.kink) - edges.margin(problem)
        low = min(needed, max(self.bottom, 2 * needed + min(self.low, 0) * self.proving))
        while not (self.may_stop_short and low < self.floor(index) - problem.cycle * (problem.cycle <= _LONG_CYCLE)):
            self.require(low, high + period.demand.greatest)
            step = bellman_step(period, low, high, ahead, self.crew)
            slopes, reached, kink = edges.left_edge(problem, period, ahead, step, 1e-13)
            if reached:
                self.kink, self.bottom = kink, low
                return step, Value(low, step.value, slopes, problem.cycle)
            low *= 2
        return self.step_short(index, period, ahead)

    def step_short(self, index: int, period: Period, ahead: Value) -> tuple[Step, Value]:
        """Only on the stocks that can be reached."""
        low, high = self.floor(index), self.top(index + 1)
        if ahead.extends and not self.above_all_orders(index):
            low = min(low, 0)
        self.require(low, high + period.demand.greatest)
        step = bellman_step(period, low, high, ahead, self.crew)
        slopes = edges.left_edge(self.problem, period, ahead, step, 0.0)[0]
        return step, Value(low, step.value, slopes, extends=False)

    def require(self, low: int, high: int) -> None:
        if high - low > self.checked:
            self.checked = high - low
            self.problem.require_grid(high - low, self.horizon - self.first)
