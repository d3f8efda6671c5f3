"""The infinite horizon: the backward step repeated until its residual bounds the error, on a window that is proved."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...errors import ConvergenceError
from ...model.chain import limiting_matrix
from ...model.faults import TIE
from ...runtime.arrays import Floats
from ...runtime.progress import progress
from ...runtime.threads import Workers
from ..residuals import state_terms
from . import edges, high_stock
from .budget import OutOfWorkError, WorkBudget, likely_cause, step_nanoseconds
from .lookup import SolvedValues
from .policy_chain import DAMPING, NANOSECONDS_AN_ENTRY, PolicyChain
from .problem import LineProblem
from .records import WindowPolicy, WindowValue
from .remainders import Remainders
from .step import StepSolver
from .summary import FORM, summarise

# The span of the residuals, relative to the largest value. The second will do once it has not halved in so many steps.
_AIM, _ACCEPTED, _STALLED_STEPS = 1e-13, 1e-10, 60
_MOST_SPAN = 1e-7  # of an average profit's residuals, relative to one period's money
_AGREEMENT = 1e-9  # between two windows, relative to the profit
_STRAIGHT = 1e-9  # the share by which converged values may stray from a line
_NEAR_ONE = 1 - 1e-8  # a discount that stands in for 1, so that a policy's linear system has a solution
_ROUNDS_FOR_THE_TOP = 500  # after so many, a higher top is quicker to prove


class FixedPoint(NamedTuple):
    """The solution of the Bellman equation on one window."""

    value: WindowValue
    gain: Floats  # the average profit as [state, remainder of stock], or 0 when discounting
    error_bound: float

    @property
    def scale(self) -> float:
        """Return the magnitude of the profit."""
        return float(np.abs(self.gain if self.gain.any() else self.value.table[:, -self.value.low]).max()) + 1e-3


class StationaryValues(SolvedValues):
    """An infinite horizon, solved on a window that covers the backlog `deepest`."""

    error_bound: float

    def __init__(self, problem: LineProblem, workers: Workers, deepest: int = 0) -> None:
        self.problem, self._workers = problem, workers
        self._remainders, self._budget = Remainders(problem), WorkBudget(problem, "The infinite horizon")
        self._limit = limiting_matrix(self._remainders.chain) if problem.model.discount == 1 else None
        # When orders cannot clear any backlog the value never turns linear, and two windows must agree instead.
        may_order = problem.period(0).purchase.largest.any()
        self._bottom_is_estimated = bool(problem.model.backlogs and problem.sizes.is_capped and may_order)
        with progress("Iterations", None) as tick:
            try:
                self.value, self.gain, self.error_bound = self._widen_until_proved(deepest, tick)
            except ConvergenceError:
                if obstacle := self._remainders.obstacle():
                    raise OutOfWorkError(obstacle) from None
                raise
        self.orders_end, self._higher = self.value.high, self.value
        self._deeper: StationaryValues | None = None

    def warnings(self) -> Iterator[str]:
        if self._bottom_is_estimated:
            yield (
                "With backlog and limits.max_order, the error bound is in part an estimate: it rests on two grids, "
                "one twice as deep as the other, giving the same answer."
            )
        if (steering := self._remainders.steering).any() and np.ptp(self.gain, axis=1).max() > 2 * self.error_bound:
            yield (
                f'From state "{self.problem.model.states[int(steering.argmax())]}", which the start never leads to, '
                "decisions also settle what part of a case stays in stock for good. The policy there leaves that out, "
                "so it may not be the best; a discount below 1 takes it in."
            )

    def bottom(self, index: int) -> int:
        return self.value.low // 4 if self._bottom_is_estimated else self.value.low

    def is_extrapolated(self, level: int) -> bool:
        """Return whether the level is too far above the window for its value to be worked out."""
        return level > self.orders_end and level > high_stock.highest_exact(self.problem, self.orders_end)

    def values(self, index: int, low: int, high: int) -> tuple[WindowValue, WindowValue]:
        problem, value = self.problem, self.value  # solved again for a deeper backlog, and continued for a higher stock
        if self._bottom_is_estimated and low < self.bottom(0):
            if (deeper := self._deeper) is None or low < deeper.bottom(0):
                deeper = self._deeper = StationaryValues(problem, Workers(), low)
            if high > (value := deeper.value).high:
                value = high_stock.continued(problem, value, deeper.gain, high)
            # Relative values are fixed only up to a constant.
            value = value._replace(table=value.table + (self.value.at(np.array([0])) - value.at(np.array([0]))))
        elif high > value.high:
            most = high_stock.highest_exact(problem, self.orders_end)
            if (value := self._higher).high < min(high, most):
                top = min(max(high, 2 * value.high), most)
                value = self._higher = high_stock.continued(problem, self.value, self.gain, top)
            if high > value.high:
                problem.require_window(high - low, 0)
                value = high_stock.extrapolated(problem, value, min(low, high) - problem.demand(0).greatest - 1, high)
        return value, value

    def _widen_until_proved(self, deepest: int, tick: Callable[[], None]) -> FixedPoint:
        problem, period, estimated = self.problem, self.problem.period(0), self._bottom_is_estimated
        (low, _, high), cycle = edges.first_window(problem), problem.sizes.cycle
        if estimated:
            low = 2 * min(low + period.kink - period.demand.greatest - cycle, deepest)
        else:
            low = low + period.kink - problem.sizes.longest_fixed - 3 * cycle if problem.model.backlogs else 0
        high, found, shallower = max(high, cycle, period.least_top), None, None
        while True:
            problem.require_window(high - low + period.demand.greatest, 10)
            solver = StepSolver(period, low, high, self._workers)
            found = self._converge(solver, found.value if found else None, tick)
            first = low // 2 if estimated else low  # near the cut-off, decisions are its artefacts
            self.summaries = {0: summarise(solver.solve(found.value), first, high, estimated)}
            if not _top_is_proved(problem, solver, self._budget):
                high, shallower = high + high // 2 + 4, None
            elif not estimated:
                _, _, kink = edges.bottom_edge(solver, found.value, 0, _STRAIGHT)
                if not problem.model.backlogs or edges.bottom_edge(solver, found.value, kink, _STRAIGHT)[1]:
                    return found
                low *= 2
            else:
                gap = self._disagreement(shallower, found) if shallower else math.inf
                unseen = edges.orders_below_window(period, _slopes_if_never_cleared(problem), self.summaries[0][FORM])
                if gap <= _AGREEMENT * found.scale + 2 * found.error_bound and not unseen:
                    return found._replace(error_bound=found.error_bound + gap)
                low, shallower = 2 * low, found

    def _converge(self, solver: StepSolver, earlier: WindowValue | None, tick: Callable[[], None]) -> FixedPoint:
        """Run damped relative value iteration on one window, from the values on an earlier one.

        Whenever the steps have cost as much as an exact evaluation of the policy, that evaluation is made instead.
        """
        problem, remainders, low, size = self.problem, self._remainders, solver.low, solver.high - solver.low + 1
        slopes, step_cost = _backlog_slopes(problem, -low), step_nanoseconds(problem, size)
        table = earlier.at((low + np.arange(size)).clip(max=earlier.high)) if earlier else np.zeros((len(slopes), size))
        table, residual = np.ascontiguousarray(remainders.centred(table, low)), np.empty(table.shape)
        value = WindowValue(low, table, slopes, problem.sizes.cycle)
        spent, evaluation_cost = 0.0, max(5 * step_cost, NANOSECONDS_AN_ENTRY * len(slopes) ** 2 * size)
        best, since_best = math.inf, 0
        while True:  # in place, since fresh arrays of this size cost page faults in every step
            self._budget.spend(step_cost, size)
            step = solver.solve(value)
            least, most = remainders.extremes(np.subtract(step.value, table, out=residual), low)
            error = (most - least).max() / (max(step.value.max(), -step.value.min()) + 1e-300)
            best, since_best = (error, 0) if error < best / 2 else (best, since_best + 1)
            if error <= _AIM or (error <= _ACCEPTED and since_best > _STALLED_STEPS):
                return self._fixed_point(value, least, most)
            change, spent = None, spent + step_cost
            if spent >= evaluation_cost:
                prices = np.take_along_axis(step.price, step.target - low, 1)
                chain = PolicyChain(problem, WindowPolicy(low, step.target, prices, step.price))
                memory, evaluation_cost = chain.effort()
                if memory > problem.memory / 2:
                    evaluation_cost = spent + 100 * step_cost
                elif spent >= evaluation_cost:
                    self._budget.spend(evaluation_cost, size)
                    chain.factorise(min(problem.model.discount, _NEAR_ONE))
                    change, spent = chain.total(remainders.centred(residual, low)), 0.0
            table += np.multiply(residual, DAMPING, out=residual) if change is None else change
            table -= remainders.origins(table, low)
            tick()

    def _fixed_point(self, value: WindowValue, least: Floats, most: Floats) -> FixedPoint:
        """Return the solution from converged relative values, given each state's least and greatest residual."""
        if self._limit is not None:
            _require_one_gain(self.problem, value, float((most - least).max()))
        states, size, discount = len(value.table), float(np.abs(value.table).max()), self.problem.model.discount
        offsets, gain, error_bound = state_terms(self._remainders.chain, discount, self._limit, least, most, size)
        remainder = np.arange(value.low, value.high + 1) % self._remainders.count
        table = np.ascontiguousarray(value.table + offsets.reshape(states, -1)[:, remainder])
        return FixedPoint(value._replace(table=table), gain.reshape(states, -1), error_bound)

    def _disagreement(self, shallow: FixedPoint, deep: FixedPoint) -> float:
        """Return how far two windows differ in the gain or, scaled to the profit, in the values that both trust."""
        levels = np.arange(shallow.value.low // 2, shallow.value.high + 1)
        ours, theirs, averaged = deep.value.at(levels), shallow.value.at(levels), deep.gain.any()
        if averaged:
            ours, theirs = (self._remainders.centred(values, int(levels[0])) for values in (ours, theirs))
        apart = (np.abs(ours - theirs) / np.maximum(np.abs(ours) / deep.scale, 1)).max()
        return float(max(np.abs(deep.gain - shallow.gain).max(), apart / (100 if averaged else 1)))


def _require_one_gain(problem: LineProblem, value: WindowValue, span: float) -> None:
    """Refuse a model whose stocks earn different averages. Its values grow until that looks like their rounding."""
    period, ends = problem.period(0), np.array([value.low - problem.demand(0).greatest, value.high])
    money = period.start_cost.at(ends).max() + period.end_cost.at(ends).max() + period.purchase.fixed.max()
    money += period.pricing.revenue.max() + period.purchase.unit.max() * (ends[1] - ends[0])
    if span > _MOST_SPAN * money + 1e-9:
        cause = "It seems to depend on the starting stock. Set a discount below 1, or a finite horizon."
        raise OutOfWorkError(
            f"The average profit stays uncertain by {span:.3g} a period. {likely_cause(problem) or cause}"
        )


def _backlog_slopes(problem: LineProblem, depth: int) -> Floats:
    """Return by state what a lot of deep backlog costs: to clear it now or to carry it, whichever is less."""
    period, purchase = problem.period(0), problem.period(0).purchase
    unit, at_start, at_end = purchase.unit[:, -1], period.start_cost.backlog_rate, period.end_cost.backlog_rate
    if not problem.model.backlogs:
        return np.zeros(len(unit))
    able = (purchase.largest > 0) * purchase.availability
    if problem.sizes.is_capped and able.any():
        periods = min(1 + depth / problem.sizes.longest_fixed, 1 / max(1 - problem.model.discount, 1e-300))
        return np.where(problem.reach @ (able > 0), (at_start + at_end) * periods, _slopes_if_never_cleared(problem))
    # Where shortage is never charged again, backlog is free; leaving those states out keeps the system regular.
    charged = (at_start + at_end > 0) | period.must_order | problem.model.must_clear_backlog
    charged = charged if charged.all() else problem.reach @ charged
    clears, slopes = able * charged, np.zeros(len(unit))
    for _ in range(len(unit) + 2):  # policy iteration on which states clear
        carried = (np.minimum(1 - clears, 1 - 1e-15 * (clears > 0)) * charged)[:, None] * period.weights
        slopes = at_start + clears * unit + (1 - clears) * at_end
        slopes = np.linalg.solve(np.eye(len(unit)) - carried, slopes) if carried.any() else slopes
        better = clears * (period.must_order | (period.weights @ slopes + at_end >= unit * (1 - TIE)))
        if (better == clears).all():
            break
        clears = better
    return slopes


def _slopes_if_never_cleared(problem: LineProblem) -> Floats:
    period, discount = problem.period(0), min(problem.model.discount, 1 - 1e-12)
    rates = period.start_cost.backlog_rate + period.end_cost.backlog_rate
    return np.linalg.solve(np.eye(len(rates)) - discount * problem.model.transition[0], rates)


def _top_is_proved(problem: LineProblem, solver: StepSolver, budget: WorkBudget) -> bool:
    """Return whether bounds on the rise above the window reproduce themselves, in the states that an order leads to."""
    period, high, step = solver.period, solver.high, solver.step
    may_pass = (period.purchase.largest > 0) & (period.purchase.capacity > high)
    if not may_pass.any() or edges.postponing_pays(problem, 0, high):
        return bool(high >= period.pricing.floors.min(1).max())
    matters = may_pass if may_pass.all() else may_pass @ problem.reach
    rises = period.purchase.unit.min(1) - period.start_cost.marginal(high)
    scale = np.abs(rises).max() + np.abs(period.end_cost.marginal(high)).max()
    rounding = 1e-12 * (np.abs(step.continuation[:, -1]).max() + scale)
    for _ in range(_ROUNDS_FOR_THE_TOP):
        budget.spend(2e4 + 6.0 * len(rises) * period.demand.greatest, step.value.shape[1])
        bounds, is_proved = edges.top_edge(solver, rises, problem.model.backlogs)
        if is_proved and (bounds <= rises + rounding)[matters].all():
            return True
        rises, before = bounds + 1e-7 * scale, rises
        if (rises == before).all():
            break
    return False
