"""Backward induction over a finite horizon, on windows of stock that widen until both edges are proved."""

import itertools
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...runtime.arrays import Floats, as_floats
from ...runtime.progress import progress
from ...runtime.threads import Workers
from . import edges
from .lookup import SolvedValues
from .problem import LinePeriod, LineProblem
from .records import WindowValue
from .step import StepSolver
from .summary import ALWAYS, FORM, UNBOUNDED, summarise

_LONG_HORIZON = 20  # periods. From here on it pays to try a low top first, and to test whether the values settle
_LONG_CYCLE = 100_000  # a pattern of deep backlog that is longer than this is not sought
_TURNPIKE_TEST = 10  # periods from one test of whether the values have settled to the next
_ROUNDING = 2e-14  # of a value: a few times what one step's rounding adds
_STRAIGHT = 1e-13  # the share by which values may stray from a line through rounding
_BYTES_FOR_UNREACHABLE_BACKLOG = 4e8  # a second or two of work


class FiniteValues(SolvedValues):
    """A finite horizon, solved on a proved window. Stocks outside it are solved when they are asked for."""

    def __init__(self, problem: LineProblem, workers: Workers) -> None:
        self.problem, self.summaries, self._extended = problem, {}, dict[int, WindowValue]()
        low, lean_high, usual_high = edges.first_window(problem)
        high = lean_high if (problem.model.horizon or 0) >= _LONG_HORIZON else usual_high
        if problem.order_rule.never_orders_above is not None:
            high = problem.order_rule.never_orders_above + 1
        if problem.hoards:
            # From here up no stock runs out or enters a new tier, so the decision no longer changes.
            high = _most_demand(problem, 0)[-1] + int(problem.model.costs.holding.above.max()) // problem.lot + 2
            low += problem.period(0).kink - problem.sizes.longest_fixed
        while wider := self._solve(induction := _Induction(problem, workers, 0, low, high, proved=None)):
            low, high = wider[0], usual_high if high < min(usual_high, wider[1]) else wider[1]
        self._proved, self.orders_end = induction, high
        del induction.solver  # only its values are needed from here on

    def warnings(self) -> Iterator[str]:
        if self._proved.gave_up_depth:
            yield (
                f"The policy table describes the backlog that demand can bring about from a stock of "
                f"{self._proved.low * self.problem.lot:,} or more. Far deeper backlog may be worth an order where it "
                "says never. The profit is exact, and so is `recommend` at any stock."
            )

    def values(self, index: int, low: int, high: int) -> tuple[WindowValue, WindowValue]:
        for period in (index, index + 1):
            self._proved.fill_in(period)
        for values in (self._proved.values, self._extended):
            if (value := values.get(index)) and high <= value.high and (value.extends or low >= value.low):
                return value, values[index + 1]
        induction = _Induction(self.problem, Workers(), index, low, max(high, self.orders_end), self._proved)
        for later in induction.periods():
            induction.solve_period(later, self.problem.period(later))
        values = self._extended = induction.values
        return values[index], values[index + 1]

    def _solve(self, induction: "_Induction") -> tuple[int, int] | None:
        """Run the induction and summarise its periods. Return a wider window as soon as an edge is not proved."""
        problem, low, high, model = self.problem, induction.low, induction.high, self.problem.model
        terminal, backlogs, is_capped = model.costs.terminal, model.backlogs, problem.sizes.is_capped and model.backlogs
        rises: Floats = (terminal.salvage - terminal.holding) * problem.lot
        top_is_known = induction.growth or problem.order_rule.never_orders_above is not None
        for index in induction.periods():
            period, ahead = problem.period(index), induction.values[index + 1]
            if period.least_top > high:
                return low, period.least_top + high // 2
            value, later_rises = induction.solve_period(index, period), rises
            summary = self.summaries[index] = summarise(induction.solver.step, value.low, value.high, is_capped)
            if induction.growth and is_capped:
                summary[FORM, (summary[FORM] == ALWAYS) & ~edges.largest_order_pays(period, ahead.slopes)] = UNBOUNDED
            if not top_is_known:
                rises, is_proved = edges.top_edge(induction.solver, later_rises, backlogs)
                if not (is_proved or edges.postponing_pays(problem, index, high)):
                    return low, high + high // 2 + 4
            is_due = index >= _LONG_HORIZON and (induction.horizon - index) % _TURNPIKE_TEST == 0
            if is_due and induction.record_if_settled(index, rises - later_rises):
                self.summaries |= dict.fromkeys(range(index), summary)
                return None
            if value.extends or induction.gave_up_depth:
                continue
            # A lot is worth at most the backlog that it saves or, where orders can still clear that, its salvage.
            may_clear = -value.low < (induction.horizon - index) * problem.sizes.longest_fixed
            salvage = max((terminal.salvage - terminal.holding - terminal.shortage).max(), 0) * problem.lot * may_clear
            if edges.orders_below_window(period, ahead.slopes + salvage, summary[FORM]):
                if (deeper := 2 * low - induction.most_demand[-1] - 1) >= induction.affordable_low:
                    return deeper, high
                induction.gave_up_depth = True
        return None


def _most_demand(problem: LineProblem, first: int) -> list[int]:
    """Return the most that demand can take before each period from `first` on."""
    periods = range(first, problem.model.horizon or 0)
    return [0, *itertools.accumulate(problem.demand(index).greatest for index in periods)]


class _Induction:
    """One pass from the horizon back to period `first`, for the stocks `low` to `high` in that period.

    Each period's window goes down until its bottom is proved or, if that is too far, as far as demand can reach.
    `proved` is an earlier pass above whose top no order goes.
    """

    solver: StepSolver  # the last one, which serves for as long as the period's inputs and the window stay the same

    def __init__(
        self, problem: LineProblem, workers: Workers, first: int, low: int, high: int, proved: "_Induction | None"
    ) -> None:
        self.problem, self.workers, self.first, self.low, self.high = problem, workers, first, low, high
        self.proved, self.horizon, self.values = proved, problem.model.horizon or 0, dict[int, WindowValue]()
        self.growth = problem.sizes.longest_fixed if problem.hoards else 0  # of the top, from a period to the next
        self.gave_up_depth = False  # whether backlog far below `low` may follow other rules than those found
        budget = min(_BYTES_FOR_UNREACHABLE_BACKLOG, problem.memory / 2)
        self.affordable_low = -int(budget / problem.window_bytes(1, self.horizon - first))
        self._bottom: int = min(proved.low if proved else low, 0)  # of the period solved last
        self._kink = self._second_tries = 0
        self._earned_before: Floats = np.zeros(0)  # from each period until the one in which the values have settled
        self._solved_for: tuple[LinePeriod, int, int] | None = None
        # The pattern of deep backlog shows this far below every kink. Breaks seldom need room for the longest order.
        sizes = problem.sizes
        self._depth = 2 * sizes.cycle + sizes.longest_fixed * (sizes.is_capped or not problem.model.costs.breaks)
        self._spare = 0 if proved else min(low, 0) // 4

    @cached_property
    def most_demand(self) -> list[int]:
        """Return the most that demand can take before each period."""
        return _most_demand(self.problem, self.first)

    def periods(self) -> Iterator[int]:
        """Set the terminal value, and yield the periods' indices from the last back."""
        problem, terminal = self.problem, self.problem.model.costs.terminal
        low = self._lowest_reached(self.horizon) if self._is_above_all_orders(self.horizon) else 0
        problem.require_window((high := self._top(self.horizon)) - low, self.horizon - self.first)
        table = as_floats(terminal.value(np.arange(low, high + 1.0) * problem.lot))
        slopes = as_floats(terminal.shortage * problem.lot * problem.model.backlogs)
        self.values[self.horizon] = WindowValue(low, table, slopes, extends=low == 0)
        with progress("Periods", self.horizon - self.first) as tick:
            for index in range(self.horizon - 1, self.first - 1, -1):
                yield index
                tick()

    def solve_period(self, index: int, period: LinePeriod) -> WindowValue:
        """Put the period's value in `values`, and return it. Its step is left in `solver`."""
        problem, ahead = self.problem, self.values[index + 1]
        seeks_bottom = ahead.extends and not self._is_above_all_orders(index)
        if seeks_bottom and not problem.model.backlogs:
            self._step_from(0, index, period)
            return self._keep(index, ahead.slopes)
        needed = min(self._kink, period.kink) - self._depth
        spare = (needed // 4 + self._spare) * (1 if self._second_tries < 4 else 8)  # saves most second tries
        low = min(needed, max(self._bottom, needed + spare))
        while seeks_bottom and not self._is_too_deep(index, low):
            self._step_from(low, index, period)
            slopes, is_proved, kink = edges.bottom_edge(self.solver, ahead, self._kink, _STRAIGHT)
            if is_proved:
                self._kink, self._bottom = kink, low
                return self._keep(index, slopes, problem.sizes.cycle)
            low, self._second_tries = low + min(low // 4 - 8, self.low), self._second_tries + 1
        low = self._lowest_reached(index)
        self._step_from(min(low, 0) if seeks_bottom else low, index, period)
        return self._keep(index, edges.bottom_edge(self.solver, ahead, 0, 0.0)[0], extends=False)

    def record_if_settled(self, index: int, steepening: Floats) -> bool:
        """Return whether all earlier values differ from this period's only by a constant, and if so note those.

        `steepening` is how much the bounds on the rise above the window grew in this period.
        """
        now, ahead, discount = self.values[index], self.values[index + 1], self.problem.model.discount
        same_step = self.problem.period(index + 1) is self.problem.period(0)
        if not (same_step and now.extends and (now.low, now.high) == (ahead.low, ahead.high)):
            return False
        gains, rounding = now.table - ahead.table, _ROUNDING * np.abs(now.table)
        is_constant = (np.abs(gains - gains[0, -1]) <= rounding).all() and (steepening <= rounding[:, -1]).all()
        if not (is_constant and np.allclose(now.slopes, ahead.slopes, rtol=_ROUNDING, atol=0)):
            return False
        self._earned_before = gains[0, -1] * (discount ** np.arange(1, index + 1)).cumsum()[::-1]
        return True

    def fill_in(self, index: int) -> None:
        """Put the period's value in `values`, if it is one of those that repeat."""
        if index < len(self._earned_before) and index not in self.values:
            settled = self.values[len(self._earned_before)]
            self.values[index] = settled._replace(table=settled.table + self._earned_before[index])

    def _step_from(self, low: int, index: int, period: LinePeriod) -> None:
        high = self._top(index + 1)
        if self._solved_for != (period, low, high):
            self.problem.require_window(high + period.demand.greatest - low, self.horizon - self.first)
            self.solver, self._solved_for = StepSolver(period, low, high, self.workers), (period, low, high)
        self.solver.solve(self.values[index + 1])

    def _keep(self, index: int, slopes: Floats, cycle: int = 1, extends: bool = True) -> WindowValue:
        step = self.solver.step
        table = step.value[:, : -self.growth] if self.growth else step.value
        value = self.values[index] = WindowValue(step.low, table.copy(), slopes, cycle, extends)
        return value

    def _is_too_deep(self, index: int, low: int) -> bool:
        """Return whether to stop seeking the pattern. With capped orders or a long cycle it is of no interest."""
        cycle = self.problem.sizes.cycle
        if self.problem.sizes.is_capped or cycle > _LONG_CYCLE:
            return low < self._lowest_reached(index) - cycle * (cycle <= _LONG_CYCLE)
        self.gave_up_depth = low < self.affordable_low and low < self._lowest_reached(index)
        return self.gave_up_depth

    def _top(self, index: int) -> int:
        return self.high + self.growth * (index - self.first)

    def _lowest_reached(self, index: int) -> int:
        return self.low - self.most_demand[index - self.first]

    def _is_above_all_orders(self, index: int) -> bool:
        return self.proved is not None and self._lowest_reached(index) > self.proved.high
