"""The infinite horizon: the Bellman step repeated until its residual proves the answer.

No decision depends on a term f(state) in the value, so the iteration leaves such terms out and a small linear system
restores them. That is why a discount near 1 and a slow or periodic chain cost nothing extra.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..errors import ConvergenceError
from ..model.chain import settling
from ..model.faults import TIE
from ..runtime.arrays import Floats, Ints
from ..runtime.memory import require_memory
from ..runtime.progress import progress
from ..runtime.threads import Crew
from . import edges, policy
from .flows import Decisions, PolicyChain
from .problem import Period, Problem
from .step import Step, Value, bellman_step

_AIM, _ACCEPTED = 1e-13, 1e-10  # residuals, relative to the largest value
_DAMPING = 0.75  # so that cycles of ordering die out
_MAX_STEPS, _MAX_EVALUATIONS = 200_000, 300
_AGREEMENT = 1e-9


@dataclass(frozen=True, eq=False)
class FixedPoint:
    value: Value
    gains: Floats  # [state, phase]: the average profit, or 0 when discounting
    error_bound: float
    summary: Ints
    trusted_low: int | None  # where the window's cut-off starts to matter; None if it is proved never to

    def gain_at(self, levels: Ints) -> Floats:
        return self.gains[:, levels % self.gains.shape[1]]


def solve_stationary(problem: Problem, crew: Crew, deepest: int = 0) -> FixedPoint:
    """Widens the window until its edges are proved. `deepest` is a backlog that the answer must cover."""
    period, (low, high) = problem.period(0), edges.first_window(problem)
    # When orders cannot clear any backlog the value never turns straight, and two windows must agree instead.
    unproved = problem.model.backlogs and problem.size_limited and period.sizes[:, 1].any()
    if unproved:
        low = 2 * min(low + period.kink - period.demand.greatest - problem.cycle, deepest)
    else:
        low = low + period.kink - edges.margin(problem) - problem.cycle if problem.model.backlogs else 0
    high, value, shallower = max(high, problem.cycle, period.least_top), None, None
    with progress("Iterations", None) as advance:
        while True:
            problem.require_grid(high - low + period.demand.greatest, 10)
            iteration = _Iteration(problem, crew, low, high)
            value, gains, bound = iteration.converge(value, advance)
            step = bellman_step(period, low, high, value, crew)
            summary = policy.empty_summary(1, len(gains))
            first = low // 2 if unproved else low  # near the cut-off, decisions are its artefacts
            target, price = (np.ascontiguousarray(rows[:, first - low :]) for rows in (step.target, step.price))
            policy.summarise(target, price, first, high - first + 1, bool(unproved), summary[0])
            if not _top_is_proved(problem, step):
                high, shallower = high + high // 2 + 4, None
            elif not unproved:
                if not problem.model.backlogs or _bottom_is_proved(problem, value, step):
                    return FixedPoint(value, gains, bound, summary, None)
                low *= 2
            else:
                found = FixedPoint(value, gains, bound, summary, low // 4)
                gap = _disagreement(shallower, found) if shallower else math.inf
                unseen = edges.orders_unseen(period, _slopes_if_never_cleared(period), summary[0])
                if gap <= _AGREEMENT * _size(found) + 2 * bound and not unseen:
                    return replace(found, error_bound=bound + gap)
                low, shallower = 2 * low, found


def decisions_of(step: Step) -> Decisions:
    return Decisions(step.low, step.target, np.take_along_axis(step.price, step.target - step.low, 1), step.price)


class _Iteration:
    """Damped value iteration, with an exact evaluation of the policy whenever the steps have cost as much as one."""

    def __init__(self, problem: Problem, crew: Crew, low: int, high: int) -> None:
        self.problem, self.crew, self.low, self.high = problem, crew, low, high
        self.period, self.discount = problem.period(0), problem.model.discount
        self.slopes = _backlog_slopes(problem, -low)
        self.phases, self.phase_chain = _phase_chain(problem)
        self.phase = np.arange(low, high + 1) % self.phases
        self.step_cost = 5e4 + (high - low) * (self.period.demand.work + len(self.slopes) ** 2 / 4) / 3

    def converge(self, earlier: Value | None, advance: Callable[[], None]) -> tuple[Value, Floats, float]:
        levels = np.arange(self.low, self.high + 1)
        table: Floats = (
            np.zeros((len(self.slopes), len(levels))) if earlier is None else earlier.at(levels.clip(max=earlier.high))
        )
        table = self.centred(table)
        spent, due, evaluations, best, since_best = 0.0, 5 * self.step_cost, 0, math.inf, 0
        for _ in range(_MAX_STEPS):
            step = bellman_step(self.period, self.low, self.high, self.value(table), self.crew)
            residual = step.value - table
            least, most = self.extremes(residual)
            error = (most - least).max() / (np.abs(step.value).max() + 1e-300)
            best, since_best = (error, 0) if error < best / 2 else (best, since_best + 1)
            if error <= _AIM or (error <= _ACCEPTED and since_best > 60):
                return self.restored(table, least, most)
            change: Floats = _DAMPING * residual
            spent += self.step_cost
            if spent >= due:
                chain = PolicyChain(
                    self.period, self.problem.model.transition[0], decisions_of(step), self.problem.cycle
                )
                memory, due = chain.effort()
                if memory > self.problem.memory / 2:
                    due = spent + 100 * self.step_cost
                elif spent >= due:
                    if (evaluations := evaluations + 1) > _MAX_EVALUATIONS:
                        break
                    chain.factorise(min(self.discount, 1 - 1e-8))
                    change, spent = chain.total(self.centred(residual)), 0.0
            table = self.centred(table + change)
            advance()
        raise ConvergenceError(
            f"The infinite horizon did not converge: a period's profit is uncertain by {(most - least).max():.3g}. "
            "The long-run profit may depend on the starting stock. Use a discount below 1, or a finite horizon."
        )

    def value(self, table: Floats) -> Value:
        return Value(self.low, np.ascontiguousarray(table), self.slopes, self.problem.cycle)

    def centred(self, table: Floats) -> Floats:
        """Less its values at the stocks 0, 1, ..., one for each phase."""
        return table - table[:, self.phase - self.low]

    def extremes(self, residual: Floats) -> tuple[Floats, Floats]:
        if self.phases == 1:
            return residual.min(1), residual.max(1)
        columns = [residual[:, (phase - self.low) % self.phases :: self.phases] for phase in range(self.phases)]
        return np.stack([c.min(1) for c in columns], 1).ravel(), np.stack([c.max(1) for c in columns], 1).ravel()

    def restored(self, table: Floats, least: Floats, most: Floats) -> tuple[Value, Floats, float]:
        """The optimum lies between what the least and the greatest residual of each state would add up to."""
        middle, identity = (least + most) / 2, np.eye(len(least))
        doubt = (most - least) / 2 + 4e-16 * np.abs(table).max() + 4e-16 * np.abs(middle).max()
        if self.discount < 1:
            offsets, doubt = np.linalg.solve(
                identity - self.discount * self.phase_chain, np.stack([middle, doubt], 1)
            ).T
            gains = np.zeros_like(middle)
        else:
            limit = settling(self.phase_chain)
            gains, doubt = limit @ middle, limit @ doubt
            offsets = np.linalg.solve(identity - self.phase_chain + limit, middle - gains)
        table = table + offsets.reshape(len(table), -1)[:, self.phase]
        return self.value(table), gains.reshape(len(table), -1), float(doubt.max())


def _phase_chain(problem: Problem) -> tuple[int, Floats]:
    """The chain of state and stock modulo d, for the largest d such that no decision or chance changes the remainder.

    With cases of 6 and demand always even, odd stock stays odd and may earn another average than even stock.
    """
    model, period = problem.model, problem.period(0)
    phases = int(np.gcd.reduce(period.sizes[period.sizes[:, 1] > 0, 2], initial=problem.cycle))
    if model.discount < 1 or phases == 1:
        return 1, model.transition[0]
    table = period.demand.banded
    state, price, tap = np.nonzero(table.taps)
    demand, shifts = table.tops[state, price] - tap, table.tops[:, 0] - (table.taps[:, 0] > 0).argmax(1)
    phases = int(np.gcd.reduce(demand - shifts[state], initial=phases))
    require_memory(80.0 * (phases * len(shifts)) ** 2, problem.memory, "The chain of states and part cases")
    moves = np.array([np.roll(np.eye(phases), -shift, 1) for shift in shifts])
    return phases, np.einsum("ij,iab->iajb", model.transition[0], moves).reshape(phases * len(shifts), -1)


def _backlog_slopes(problem: Problem, depth: int) -> Floats:
    """What one lot less of deep backlog is worth: the cost of clearing it now or of carrying it, whichever is less."""
    period = problem.period(0)
    _, unit, availability = period.terms.T
    at_start, at_end = edges.backlog_rates(period.start_hinges), edges.backlog_rates(period.end_hinges)
    if not problem.model.backlogs:
        return np.zeros(len(unit))
    able = (period.sizes[:, 1] > 0) * availability
    if problem.size_limited and able.any():
        periods = min(1 + depth / problem.longest_order, 1 / max(1 - problem.model.discount, 1e-300))
        return (at_start + at_end) * periods
    # Where shortage is never charged again, backlog is free; leaving those states out keeps the system regular.
    charged = (at_start + at_end > 0) | period.must_order
    for _ in unit:
        charged = charged | (period.weights @ charged > 0)
    clears, slopes = able * charged, np.zeros(len(unit))
    for _ in range(len(unit) + 2):
        carried = (np.minimum(1 - clears, 1 - 1e-15 * (clears > 0)) * charged)[:, None] * period.weights
        slopes = np.linalg.solve(np.eye(len(unit)) - carried, at_start + clears * unit + (1 - clears) * at_end)
        better = clears * (period.must_order | (period.weights @ slopes + at_end >= unit * (1 - TIE)))
        if (better == clears).all():
            break
        clears = better
    return slopes


def _bottom_is_proved(problem: Problem, value: Value, step: Step) -> bool:
    _, reached, kink = edges.left_edge(problem, problem.period(0), value, step, 1e-9)
    return reached and kink >= step.low + edges.margin(problem)


def _top_is_proved(problem: Problem, step: Step) -> bool:
    """Needs bounds on the rise above the window that reproduce themselves."""
    period, high = problem.period(0), step.low + step.gain.shape[1] - 1
    if edges.postponing_pays(problem, 0, high) or (period.sizes[:, 3] * (period.sizes[:, 1] > 0) <= high).all():
        return high >= period.offer.floors.min(1).max()
    rises = period.terms[:, 1] - edges.holding_rates(period.start_hinges, high)
    scale = np.abs(rises).max() + edges.holding_rates(period.end_hinges, high).max()
    rounding = 1e-12 * (np.abs(step.after[:, -1]).max() + scale)
    for _ in range(500):
        bounds, proved = edges.right_edge(problem, period, step, rises)
        if proved and (bounds <= rises + rounding).all():
            return True
        rises = bounds + 1e-7 * scale
    return False


def _size(found: FixedPoint) -> float:
    """The profit's order of magnitude."""
    near_zero = found.value.at(np.zeros(1, np.int64))
    return float(np.abs(found.gains).max() if found.gains.any() else np.abs(near_zero).max()) + 1e-3


def _disagreement(shallow: FixedPoint, deep: FixedPoint) -> float:
    """In the profit and, scaled to it, in the values that both windows vouch for."""
    levels = np.arange(shallow.value.low // 2, shallow.value.high + 1)
    ours, theirs = deep.value.at(levels), shallow.value.at(levels)
    if deep.gains.any():
        ours, theirs = (values - values[:, levels % deep.gains.shape[1] - levels[0]] for values in (ours, theirs))
    apart = (np.abs(ours - theirs) / np.maximum(np.abs(ours) / _size(deep), 1)).max()
    return float(max(np.abs(deep.gains - shallow.gains).max(), apart / (100 if deep.gains.any() else 1)))


def _slopes_if_never_cleared(period: Period) -> Floats:
    rates = edges.backlog_rates(period.start_hinges) + edges.backlog_rates(period.end_hinges)
    return np.linalg.solve(np.eye(len(rates)) - period.weights * (1 - 1e-12), rates)
