"""The exact distribution of state and stock under a rule: period by period, or summed over an infinite horizon."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...model.schedule import at
from ...runtime.arrays import Bools, Floats, Ints
from ...runtime.compiled import kernel
from ...runtime.progress import progress
from .budget import Budget
from .policy_chain import PolicyChain
from .records import Decisions, TabledLaws, fold
from .rule import Rule

_NEGLIGIBLE = 1e-30
_FORGOTTEN = 2000  # of a higher starting stock, only its remainder matters in the long run
_DAMPING = 0.75  # so that cycles of ordering die out
_TASK = "The long-run distribution of stock"


@dataclass(frozen=True, eq=False)
class Moment:
    """One period: `mass` [state, stock - decisions.low] at its start, `left` [state, stock - left_low] at its end."""

    index: int
    decisions: Decisions
    mass: Floats
    left_low: int
    left: Floats

    @property
    def left_levels(self) -> Ints:
        return self.left_low + np.arange(self.left.shape[1])


@dataclass(frozen=True, eq=False)
class Occupancy:
    """The discounted share of time at each state and stock, with deep backlog folded up into the window."""

    moment: Moment
    excess: Floats  # by state, the backlog that folding hides
    carried: Floats  # the share of it that an order does not clear
    complete: bool  # whether so little is folded that the window is all there is


def _moment(rule: Rule, index: int, decisions: Decisions, mass: Floats) -> Moment:
    period = rule.problem.period(index)
    table = period.demand.banded
    low = decisions.low - table.greatest
    rule.problem.require_window(float(decisions.target.max()) - low, 10)
    left = np.zeros((len(mass), decisions.target.max() - low + 1))
    _spread_by_demand(mass, decisions, period.ordering.availability, table.laws, low, left)
    return Moment(index, decisions, mass, low, left)


def forward(rule: Rule, periods: int) -> Iterator[Moment]:
    """From the model's start."""
    model, (low, share) = rule.problem.model, rule.problem.start
    mass = np.outer(np.eye(len(model.states))[model.start_state], [1 - share, share])
    with progress("Periods", periods) as tick:
        for index in range(periods):
            kept = np.flatnonzero((mass > _NEGLIGIBLE).any(0))
            low, mass = low + int(kept[0]), np.ascontiguousarray(mass[:, kept[0] : kept[-1] + 1])
            rule.require_listed(index, low, mass)
            moment = _moment(rule, index, rule.decisions(index, low, low + mass.shape[1] - 1), mass)
            yield moment
            low, mass = following(rule, moment)
            tick()


def following(rule: Rule, moment: Moment) -> tuple[int, Floats]:
    """The lowest stock and the mass at the start of the next period."""
    model = rule.problem.model
    mass = at(model.transition, moment.index).T @ moment.left
    if model.backlogs or moment.left_low >= 0:
        return moment.left_low, mass
    return 0, _folded(mass, moment.left_low, 0, 1, max(moment.left_low + mass.shape[1], 1))


def occupancy(rule: Rule, discount: float, unfold_to: int = 0) -> Occupancy:
    """With a discount of 1, the long-run shares. Backlog that has any chance is followed as deep as `unfold_to`."""
    problem, period = rule.problem, rule.problem.period(0)
    model, cycle = problem.model, problem.cycle
    last_break = problem.longest_minimum if model.costs.breaks else 0  # deep orders must all pay the same rates
    low = min(rule.bottom, period.kink - last_break) - cycle if model.backlogs else 0
    leaving, budget = np.inf, Budget(problem, _TASK)
    while True:
        decisions, start, start_excess = _window(rule, low, discount)
        moment = _moment(rule, 0, decisions, _settle(rule, decisions, start, discount, budget))
        carried, is_straight = _tail(rule, low)
        straight = is_straight[moment.mass.sum(1) > 1e-12].all()
        hidden = fold(moment.left_levels, low, cycle) - moment.left_levels
        inflow = (moment.left @ hidden) * model.backlogs
        complete = inflow.sum() * -low < 1e-13 and not (discount < 1 and start_excess.any())
        endless = inflow.sum() >= leaving * (1 - 1e-6)  # a deeper window loses as much
        if complete or ((straight or unfold_to) and (endless or -low > unfold_to)):
            break
        low, leaving = 2 * low, inflow.sum()
    rule.require_listed(0, low, moment.mass)
    onward = min(discount, 1 - 1e-13) * model.transition[0].T
    known = onward @ inflow + (1 - discount) * start_excess
    excess = np.linalg.solve(np.eye(len(known)) - onward * carried, known) if not complete else 0 * known
    return Occupancy(moment, excess, carried, complete)


def reached(rule: Rule, decisions: Decisions) -> Bools:
    """Which stocks of a stationary window the rule gets to from the start, in any number of periods."""
    frontier = seen = _window(rule, decisions.low, 0.0)[1] > 0
    budget = Budget(rule.problem, _TASK)
    while frontier.any():
        budget.spend(1e5 + 30.0 * seen.size, seen.shape[1])
        frontier = (_next(rule, decisions, frontier.astype(float)) > 0) & ~seen
        seen = seen | frontier
    return seen


def _window(rule: Rule, low: int, discount: float) -> tuple[Decisions, Floats, Floats]:
    """Decisions up to the highest stock reached, the start's mass, and how far below the window it really lies."""
    problem, (stock, share) = rule.problem, rule.problem.start
    if discount == 1 and stock > _FORGOTTEN + problem.cycle:
        stock = _FORGOTTEN + (stock - _FORGOTTEN) % problem.cycle
    high = max(stock + 1, low + problem.cycle, 0)
    problem.require_window(high - low, 30)
    while (top := int((decisions := rule.decisions(0, low, high)).target.max())) > high:
        problem.require_window(top - low, 30)
        high = top
    start, excess = np.zeros(decisions.target.shape), np.zeros(len(decisions.target))
    cells, shares = np.array([stock, stock + 1]), np.array([1 - share, share])
    np.add.at(start[problem.model.start_state], fold(cells, low, problem.cycle) - low, shares)
    excess[problem.model.start_state] = shares @ (fold(cells, low, problem.cycle) - cells)
    return decisions, start, excess


def _tail(rule: Rule, low: int) -> tuple[Floats, Bools]:
    """By state: the share of deeper backlog that stays, and whether it either clears all of it or orders nothing."""
    problem, cycle = rule.problem, rule.problem.cycle
    if not problem.model.backlogs:
        return np.zeros(len(problem.model.states)), np.ones(len(problem.model.states), bool)
    decisions = rule.decisions(0, low - cycle, low + cycle - 1)
    idle = (decisions.target == decisions.levels).all(1)
    clears = (decisions.target[:, :cycle] == decisions.target[:, cycle:]).all(1)
    # Under a largest order, a state that is idle here may order further down.
    never = rule.policy.stays_idle() if problem.size_limited else idle
    return 1 - clears * problem.period(0).ordering.availability, (idle & never) | clears


def _settle(rule: Rule, decisions: Decisions, start: Floats, discount: float, budget: Budget) -> Floats:
    """Solves mass = (1 - discount) start + discount next(mass): by iteration, or directly once that is cheaper."""
    problem, levels = rule.problem, start.shape[1]
    chain = PolicyChain(problem, decisions)
    memory, direct_cost = chain.effort()
    step_cost = 1e5 + start.size * (10 + problem.demand(0).laws.widths.max() / 4)
    iterations = min(direct_cost, max(budget.left - direct_cost, 0) / 4) / step_cost
    if memory > problem.memory / 2 or direct_cost > budget.left:
        iterations = np.inf
    mass, factorised, last_error = start, False, np.inf
    for step in itertools.count():
        budget.spend(step_cost * (1 + 10 * factorised), levels)
        change = (1 - discount) * start + discount * _next(rule, decisions, mass) - mass
        error = np.abs(change).sum()
        if error < 2e-15 or (error < 1e-12 and (factorised or error >= last_error)):
            break
        if step < iterations:
            mass, last_error = mass + _DAMPING * change, error
            continue
        if not factorised:
            budget.spend(direct_cost, levels)
            chain.factorise(discount if discount < 1 else 1 - 1e-7)
        mass, factorised = chain.visits(start if discount < 1 else mass).clip(0), True
        mass /= mass.sum()
    return mass.clip(0) / mass.sum()


def _next(rule: Rule, decisions: Decisions, mass: Floats) -> Floats:
    moment, problem = _moment(rule, 0, decisions, mass), rule.problem
    left = _folded(moment.left, moment.left_low, decisions.low, problem.cycle, mass.shape[1])
    return problem.model.transition[0].T @ left


def _folded(mass: Floats, mass_low: int, low: int, cycle: int, size: int) -> Floats:
    folded, below = np.zeros((len(mass), size)), low - mass_low
    folded[:, : mass[:, below:].shape[1]] = mass[:, below:]
    for offset in range(min(cycle, below)):
        folded[:, (offset - below) % cycle] += mass[:, offset:below:cycle].sum(1)
    return folded


@kernel
def _spread_by_demand(
    mass: Floats, decisions: Decisions, availability: Floats, laws: TabledLaws, left_low: int, left: Floats
) -> None:
    """Neighbours that order up to one level at one price are spread together."""
    low, target, price = decisions.low, decisions.target, decisions.price
    for i in range(len(mass)):
        for arrived in (True, False):
            waiting = 0.0
            for j in range(mass.shape[1]):
                chance = availability[i] if target[i, j] > low + j else 1.0
                level, k = (target[i, j], price[i, j]) if arrived else (low + j, decisions.price_if_undelivered[i, j])
                waiting += mass[i, j] * (chance if arrived else 1 - chance)
                same_next = arrived and j + 1 < mass.shape[1] and target[i, j + 1] == level and price[i, j + 1] == k
                if waiting != 0 and not same_next:
                    row, taps = left[i, level - laws.tops[i, k] - left_low :], laws.taps[i, k]
                    for m in range(laws.widths[i, k]):
                        row[m] += waiting * taps[m]
                    waiting = 0.0
