"""Backward induction over a finite horizon, on windows of stock that widen until both edges are proved."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...runtime.arrays import Floats, Ints, as_floats
from ...runtime.progress import progress
from ...runtime.threads import Workers
from . import edges
from .problem import Period, Problem
from .records import Step, Value
from .step import backward_step
from .summary import ALWAYS, UNBOUNDED, Summary, empty_summary, summarise

_LONG_HORIZON = 20
_LONG_CYCLE = 100_000
_BYTES_FOR_UNREACHABLE_BACKLOG = 4e8  # a second or two of work


@dataclass(frozen=True, eq=False)
class Induction:
    values: dict[int, Value]  # by period, up to the horizon itself
    summary: Summary
    low: int
    high: int
    summary_is_partial: bool  # whether backlog far below `low` may follow other rules than the summary's


def solve_finite(problem: Problem, workers: Workers) -> Induction:
    low, lean_high, usual_high = edges.first_window(problem)
    high = lean_high if (problem.model.horizon or 0) >= _LONG_HORIZON else usual_high
    if problem.order_rule.never_orders_above is not None:
        high = problem.order_rule.never_orders_above + 1
    if problem.hoards:
        # From here up no stock runs out or enters a new tier, so the decision no longer changes.
        high = _most_demand(problem, 0)[-1] + int(problem.model.costs.holding.above.max()) // problem.lot + 2
        low += problem.period(0).kink - problem.longest_order
    while True:
        result = _Pass(problem, workers, 0, low, high, None).run()
        if isinstance(result, Induction):
            return result
        low, high = result[0], usual_high if high < min(usual_high, result[1]) else result[1]


def extend(problem: Problem, solved: Induction, first: int, low: int, high: int) -> dict[int, Value]:
    """The values that the stocks `low` to `high` in period `first` depend on, however far out they lie."""
    result = _Pass(problem, Workers(), first, low, max(high, solved.high), solved).run()
    assert isinstance(result, Induction)
    return result.values


def _most_demand(problem: Problem, first: int) -> list[int]:
    """The most that demand can take before each period from `first` on."""
    periods = range(first, problem.model.horizon or 0)
    return [0, *itertools.accumulate(problem.demand(index).greatest for index in periods)]


class _Pass:
    """From the horizon back to period `first`, for the stocks `low` to `high` in that period.

    Without `solved` it proves its window; with it, it extends that proved answer to other stocks.
    """

    def __init__(
        self, problem: Problem, workers: Workers, first: int, low: int, high: int, solved: Induction | None
    ) -> None:
        self.problem, self.workers, self.first, self.low, self.high = problem, workers, first, low, high
        self.solved, self.horizon = solved, problem.model.horizon or 0
        self.growth = problem.longest_order if problem.hoards else 0  # of the window's top, from a period to the next
        self.kink, self.bottom = 0, min(solved.low if solved else low, 0)  # of the period solved last
        self.margin, self.widest, self.second_tries, self.gave_up_depth = edges.margin(problem), 0, 0, False
        budget = min(_BYTES_FOR_UNREACHABLE_BACKLOG, problem.memory / 2)
        self.affordable_low = -int(budget / problem.window_bytes(1, self.horizon - first))

    @cached_property
    def most_demand(self) -> list[int]:
        return _most_demand(self.problem, self.first)

    def run(self) -> Induction | tuple[int, int]:
        """The result, or a wider window to try."""
        problem, model = self.problem, self.problem.model
        summary, values = empty_summary(self.horizon, len(model.states)), {self.horizon: self.terminal()}
        rises: Floats = (model.costs.terminal.salvage - model.costs.terminal.holding) * problem.lot
        top_is_known = self.growth or problem.order_rule.never_orders_above is not None
        with progress("Periods", self.horizon - self.first) as tick:
            for index in range(self.horizon - 1, self.first - 1, -1):
                period, ahead = problem.period(index), values[index + 1]
                if period.least_top > self.high:
                    return self.low, period.least_top + self.high // 2
                step, value = self.step(index, period, ahead)
                size = step.value.shape[1] - self.growth
                values[index] = value._replace(table=value.table[:, :size].copy()) if self.growth else value
                tick()
                if self.solved:
                    continue
                self.summarise(index, ahead, step, size, summary)
                if not top_is_known:
                    rises, is_proved = edges.top_edge(period, step, rises)
                    if not (is_proved or edges.postponing_pays(problem, index, self.high)):
                        return self.low, self.high + self.high // 2 + 4
                if not (value.extends or self.gave_up_depth) and self.orders_unseen(index, ahead, step, summary.form):
                    if (deeper := 2 * self.low - self.most_demand[-1] - 1) >= self.affordable_low:
                        return deeper, self.high
                    self.gave_up_depth = True
        return Induction(values, summary, self.low, self.high, self.gave_up_depth)

    def summarise(self, index: int, ahead: Value, step: Step, size: int, summary: Summary) -> None:
        size_limited = self.problem.size_limited and self.problem.model.backlogs
        summarise(step.target, step.price, step.low, size, size_limited, summary, index)
        if self.growth and size_limited:
            idle_deep_down = ~edges.largest_order_pays(self.problem.period(index), ahead.slopes)
            summary.form[index, (summary.form[index] == ALWAYS) & idle_deep_down] = UNBOUNDED

    def orders_unseen(self, index: int, ahead: Value, step: Step, forms: Ints) -> bool:
        """A unit is worth at most the backlog that it saves or, where orders can still clear that, its salvage."""
        terminal, problem = self.problem.model.costs.terminal, self.problem
        may_clear = -step.low < (self.horizon - index) * problem.longest_order
        extra = max((terminal.salvage - terminal.holding - terminal.shortage).max(), 0) * problem.lot * may_clear
        return edges.orders_unseen(problem.period(index), ahead.slopes + extra, forms[index])

    def top(self, index: int) -> int:
        return self.high + self.growth * (index - self.first)

    def lowest_reached(self, index: int) -> int:
        return self.low - self.most_demand[index - self.first]

    def above_all_orders(self, index: int) -> bool:
        return self.solved is not None and self.lowest_reached(index) > self.solved.high

    def terminal(self) -> Value:
        problem, terminal, high = self.problem, self.problem.model.costs.terminal, self.top(self.horizon)
        low = self.lowest_reached(self.horizon) if self.above_all_orders(self.horizon) else 0
        self.require(low, high)
        slopes = terminal.shortage * problem.lot * problem.model.backlogs
        return Value(
            low,
            as_floats(terminal.value(np.arange(low, high + 1.0) * problem.lot)),
            as_floats(slopes),
            extends=low == 0,
        )

    def step(self, index: int, period: Period, ahead: Value) -> tuple[Step, Value]:
        """Down to where the pattern of deep backlog starts, unless that is too far."""
        problem = self.problem
        if not ahead.extends or (self.solved and self.above_all_orders(index)):
            return self.step_where_reached(index, period, ahead)
        if not problem.model.backlogs:
            step = self.step_from(0, index, period, ahead)
            return step, Value(0, step.value, ahead.slopes)
        needed = min(self.kink, period.kink) - self.margin
        spare = needed // 4 + (0 if self.solved else min(self.low, 0) // 4)  # saves most second tries
        low = min(needed, max(self.bottom, needed + spare * (1 if self.second_tries < 4 else 8)))
        while not self.is_too_deep(index, low):
            step = self.step_from(low, index, period, ahead)
            slopes, is_proved, kink = edges.bottom_edge(period, ahead, step, self.kink, 1e-13)
            if is_proved:
                self.kink, self.bottom = kink, low
                return step, Value(low, step.value, slopes, problem.cycle)
            low, self.second_tries = low + min(low // 4 - 8, self.low), self.second_tries + 1
        return self.step_where_reached(index, period, ahead)

    def is_too_deep(self, index: int, low: int) -> bool:
        """Under a largest order or a long cycle the pattern is of no interest; else it is sought while affordable."""
        problem = self.problem
        if problem.size_limited or problem.cycle > _LONG_CYCLE:
            return low < self.lowest_reached(index) - problem.cycle * (problem.cycle <= _LONG_CYCLE)
        self.gave_up_depth = low < self.affordable_low and low < self.lowest_reached(index)
        return self.gave_up_depth

    def step_where_reached(self, index: int, period: Period, ahead: Value) -> tuple[Step, Value]:
        low = self.lowest_reached(index)
        if ahead.extends and not self.above_all_orders(index):
            low = min(low, 0)
        step = self.step_from(low, index, period, ahead)
        slopes, _, _ = edges.bottom_edge(period, ahead, step, 0, 0.0)
        return step, Value(low, step.value, slopes, extends=False)

    def step_from(self, low: int, index: int, period: Period, ahead: Value) -> Step:
        high = self.top(index + 1)
        self.require(low, high + period.demand.greatest)
        return backward_step(period, low, high, ahead, self.workers)

    def require(self, low: int, high: int) -> None:
        if high - low > self.widest:
            self.widest = high - low
            self.problem.require_window(high - low, self.horizon - self.first)
