"""The infinite horizon: the backward step repeated until its residual proves the answer."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...errors import ConvergenceError
from ...model.chain import settling
from ...model.faults import TIE
from ...runtime.arrays import Floats, Ints
from ...runtime.progress import progress
from ...runtime.threads import Workers
from ..residuals import state_terms
from . import edges
from .budget import Budget, OutOfWorkError, likely_cause, step_nanoseconds
from .policy_chain import PolicyChain, least_effort
from .problem import Problem
from .records import Decisions, Step, Value
from .remainders import Remainders
from .step import backward_step
from .summary import Summary, empty_summary, summarise

_AIM, _ACCEPTED = 1e-13, 1e-10  # residuals, relative to the largest value
_SANE = 1e-7  # relative to one period's money
_DAMPING = 0.75  # so that cycles of ordering die out
_AGREEMENT = 1e-9
_ROUNDS_FOR_THE_TOP = 500


@dataclass(frozen=True, eq=False)
class FixedPoint:
    value: Value
    average_profit: Floats  # [state, remainder of stock], or 0 when discounting
    error_bound: float
    summary: Summary
    remainders: Remainders
    trusted_low: int | None = None  # where the window's cut-off starts to matter; None if it is proved never to


class _Converged(NamedTuple):
    value: Value
    average_profit: Floats
    error_bound: float


def solve_stationary(problem: Problem, workers: Workers, deepest: int = 0) -> FixedPoint:
    """`deepest` is a backlog that the answer must cover."""
    with progress("Iterations", None) as tick:
        iteration = _Iteration(problem, workers, tick)
        try:
            return _widen_until_proved(problem, iteration, deepest)
        except ConvergenceError:
            if obstacle := iteration.remainders.obstacle():
                raise OutOfWorkError(obstacle) from None
            raise


def _widen_until_proved(problem: Problem, iteration: "_Iteration", deepest: int) -> FixedPoint:
    period, (low, _, high) = problem.period(0), edges.first_window(problem)
    # When orders cannot clear any backlog the value never turns straight, and two windows must agree instead.
    unproved = bool(problem.model.backlogs and problem.size_limited and period.ordering.largest.any())
    if unproved:
        low = 2 * min(low + period.kink - period.demand.greatest - problem.cycle, deepest)
    else:
        low = low + period.kink - problem.longest_order - 3 * problem.cycle if problem.model.backlogs else 0
    high, value, shallower = max(high, problem.cycle, period.least_top), None, None
    while True:
        problem.require_window(high - low + period.demand.greatest, 10)
        value, average_profit, error_bound = iteration.converge(low, high, value)
        step, summary = backward_step(period, low, high, value, iteration.workers), empty_summary(1, len(value.table))
        first = low // 2 if unproved else low  # near the cut-off, decisions are its artefacts
        target, price = (np.ascontiguousarray(rows[:, first - low :]) for rows in (step.target, step.price))
        summarise(target, price, first, high - first + 1, unproved, summary, 0)
        found = FixedPoint(value, average_profit, error_bound, summary, iteration.remainders)
        if not _top_is_proved(problem, step, iteration.budget):
            high, shallower = high + high // 2 + 4, None
        elif not unproved:
            if not problem.model.backlogs or _bottom_is_proved(problem, value, step):
                return found
            low *= 2
        else:
            gap = _disagreement(shallower, found) if shallower else math.inf
            unseen = edges.orders_unseen(period, _slopes_if_never_cleared(problem), summary.form[0])
            if gap <= _AGREEMENT * _profit_scale(found) + 2 * error_bound and not unseen:
                return replace(found, error_bound=error_bound + gap, trusted_low=low // 4)
            low, shallower = 2 * low, found


class _Iteration:
    """Damped value iteration, with an exact evaluation of the policy whenever the steps have cost as much as one."""

    def __init__(self, problem: Problem, workers: Workers, tick: Callable[[], None]) -> None:
        self.problem, self.workers, self.tick = problem, workers, tick
        self.period, self.discount = problem.period(0), problem.model.discount
        self.remainders, self.budget = Remainders(problem), Budget(problem, "The infinite horizon")
        self.chain = self.remainders.chain
        self.settling = settling(self.chain) if self.discount == 1 else None

    def converge(self, low: int, high: int, earlier: Value | None) -> _Converged:
        """On one window, starting from the values on an earlier one."""
        problem, centred, size = self.problem, self.remainders.centred, high - low + 1
        slopes, step_cost = _backlog_slopes(problem, -low), step_nanoseconds(problem, size)
        levels = np.arange(low, high + 1)
        table = centred(earlier.at(levels.clip(max=earlier.high)) if earlier else np.zeros((len(slopes), size)), low)
        table, residual, step = np.ascontiguousarray(table), np.empty(table.shape), None
        value = Value(low, table, slopes, problem.cycle)
        spent, evaluation_cost = 0.0, max(5 * step_cost, least_effort(len(slopes), size))
        best, since_best = math.inf, 0
        while True:  # in place, since fresh arrays of this size cost page faults in every step
            self.budget.spend(step_cost, size)
            step = backward_step(self.period, low, high, value, self.workers, spare=step)
            least, most = self.remainders.extremes(np.subtract(step.value, table, out=residual), low)
            error = (most - least).max() / (max(step.value.max(), -step.value.min()) + 1e-300)
            best, since_best = (error, 0) if error < best / 2 else (best, since_best + 1)
            if error <= _AIM or (error <= _ACCEPTED and since_best > 60):
                return self.restored(value, least, most)
            change, spent = None, spent + step_cost
            if spent >= evaluation_cost:
                prices = np.take_along_axis(step.price, step.target - low, 1)
                chain = PolicyChain(problem, Decisions(low, step.target, prices, step.price))
                memory, evaluation_cost = chain.effort()
                if memory > problem.memory / 2:
                    evaluation_cost = spent + 100 * step_cost
                elif spent >= evaluation_cost:
                    self.budget.spend(evaluation_cost, size)
                    chain.factorise(min(self.discount, 1 - 1e-8))
                    change, spent = chain.total(centred(residual, low)), 0.0
            table += np.multiply(residual, _DAMPING, out=residual) if change is None else change
            table -= self.remainders.origins(table, low)
            self.tick()

    def restored(self, value: Value, least: Floats, most: Floats) -> _Converged:
        if self.settling is not None:
            self.require_one_average(value, float((most - least).max()))
        states, size = len(value.table), float(np.abs(value.table).max())
        offsets, average_profit, error_bound = state_terms(self.chain, self.discount, self.settling, least, most, size)
        remainder = np.arange(value.low, value.high + 1) % self.remainders.count
        table = np.ascontiguousarray(value.table + offsets.reshape(states, -1)[:, remainder])
        return _Converged(value._replace(table=table), average_profit.reshape(states, -1), error_bound)

    def require_one_average(self, value: Value, spread: float) -> None:
        """Where stocks earn different averages, values grow until that difference looks like their rounding."""
        period, ends = self.period, np.array([value.low - self.period.demand.greatest, value.high])
        money = period.start_cost.at(ends).max() + period.end_cost.at(ends).max() + period.ordering.fixed.max()
        money += period.offer.revenue.max() + period.ordering.unit.max() * (ends[1] - ends[0])
        if spread > _SANE * money + 1e-9:
            cause = likely_cause(self.problem) or (
                "It seems to depend on the starting stock. Set a discount below 1, or a finite horizon."
            )
            raise OutOfWorkError(f"The average profit stays uncertain by {spread:.3g} a period. {cause}")


def _backlog_slopes(problem: Problem, depth: int) -> Floats:
    """What one lot less of deep backlog is worth: the cost of clearing it now or of carrying it, whichever is less."""
    period, ordering = problem.period(0), problem.period(0).ordering
    unit, at_start, at_end = ordering.unit[:, -1], period.start_cost.backlog_rate, period.end_cost.backlog_rate
    if not problem.model.backlogs:
        return np.zeros(len(unit))
    able = ordering.largest.any(1) * ordering.availability
    if problem.size_limited and able.any():
        periods = min(1 + depth / problem.longest_order, 1 / max(1 - problem.model.discount, 1e-300))
        return np.where(problem.reach @ (able > 0), (at_start + at_end) * periods, _slopes_if_never_cleared(problem))
    # Where shortage is never charged again, backlog is free; leaving those states out keeps the system regular.
    charged = (at_start + at_end > 0) | period.extremes.must_order
    charged = charged if charged.all() else problem.reach @ charged
    clears, slopes = able * charged, np.zeros(len(unit))
    for _ in range(len(unit) + 2):
        carried = (np.minimum(1 - clears, 1 - 1e-15 * (clears > 0)) * charged)[:, None] * period.weights
        slopes = at_start + clears * unit + (1 - clears) * at_end
        slopes = np.linalg.solve(np.eye(len(unit)) - carried, slopes) if carried.any() else slopes
        better = clears * (period.extremes.must_order | (period.weights @ slopes + at_end >= unit * (1 - TIE)))
        if (better == clears).all():
            break
        clears = better
    return slopes


def _slopes_if_never_cleared(problem: Problem) -> Floats:
    period, discount = problem.period(0), min(problem.model.discount, 1 - 1e-12)
    rates = period.start_cost.backlog_rate + period.end_cost.backlog_rate
    return np.linalg.solve(np.eye(len(rates)) - discount * problem.model.transition[0], rates)


def _bottom_is_proved(problem: Problem, value: Value, step: Step) -> bool:
    _, _, kink = edges.bottom_edge(problem.period(0), value, step, 0, 1e-9)
    _, is_proved, _ = edges.bottom_edge(problem.period(0), value, step, kink, 1e-9)
    return is_proved


def _top_is_proved(problem: Problem, step: Step, budget: Budget) -> bool:
    """Needs bounds on the rise above the window that reproduce themselves, in the states that an order can lead to."""
    period, high = problem.period(0), step.low + step.value.shape[1] - 1
    may_pass = period.ordering.largest.any(1) & (period.ordering.capacity > high)
    if not may_pass.any() or edges.postponing_pays(problem, 0, high):
        return bool(high >= period.offer.floors.min(1).max())
    matters = may_pass if may_pass.all() else may_pass @ problem.reach
    rises = period.ordering.unit.min(1) - period.start_cost.marginal(high)
    scale = np.abs(rises).max() + np.abs(period.end_cost.marginal(high)).max()
    rounding = 1e-12 * (np.abs(step.after[:, -1]).max() + scale)
    for _ in range(_ROUNDS_FOR_THE_TOP):
        budget.spend(2e4 + 6.0 * len(rises) * period.demand.greatest, step.value.shape[1])
        bounds, is_proved = edges.top_edge(period, step, rises)
        if is_proved and (bounds <= rises + rounding)[matters].all():
            return True
        rises, before = bounds + 1e-7 * scale, rises
        if (rises == before).all():
            break
    return False


def _profit_scale(found: FixedPoint) -> float:
    profits = found.average_profit if found.average_profit.any() else found.value.column(0)
    return float(np.abs(profits).max()) + 1e-3


def _disagreement(shallow: FixedPoint, deep: FixedPoint) -> float:
    """In the profit and, scaled to it, in the values that both windows vouch for."""
    levels: Ints = np.arange(shallow.value.low // 2, shallow.value.high + 1)
    ours, theirs, averaged = deep.value.at(levels), shallow.value.at(levels), deep.average_profit.any()
    if averaged:
        ours, theirs = (deep.remainders.centred(values, int(levels[0])) for values in (ours, theirs))
    apart = (np.abs(ours - theirs) / np.maximum(np.abs(ours) / _profit_scale(deep), 1)).max()
    return float(max(np.abs(deep.average_profit - shallow.average_profit).max(), apart / (100 if averaged else 1)))
