"""The exact distribution of state and stock under any policy: period by period, or summed over an infinite horizon."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...dynamics.policy import Policy
from ...dynamics.situation import Situations, make_situations
from ...model.schedule import at
from ...runtime.arrays import Bools, Floats, Ints
from ...runtime.compiled import kernel
from ...runtime.progress import progress
from .budget import CALL_NANOSECONDS, WorkBudget
from .policy_chain import DAMPING, PolicyChain
from .problem import LineProblem
from .records import DemandLaws, StockTable, WindowPolicy, fold

_NEGLIGIBLE = 1e-30  # a probability
_FORGOTTEN = 2000  # of a higher starting stock, only its remainder matters in the long run
_TASK = "The long-run distribution of stock"


class PeriodMass(NamedTuple):
    """The probability of each state and stock in one period, with the decisions on the window of its start."""

    period: int
    decisions: WindowPolicy
    start: StockTable
    left: StockTable  # after demand, and before the state moves


class Occupancy(NamedTuple):
    """The discounted share of time at each state and stock, with deep backlog folded up into the window."""

    mass: PeriodMass
    excess: Floats  # by state, the backlog that folding hides
    carried: Floats  # the share of it that an order does not clear
    complete: bool  # whether so little is folded that the window is all there is


class StockProcess:
    """The stock under a policy. `problem` must list the policy's prices."""

    def __init__(self, policy: Policy, problem: LineProblem) -> None:
        self._policy, self._problem, self._model, self._cycle = policy, problem, problem.model, problem.sizes.cycle

    def forward(self, periods: int) -> Iterator[PeriodMass]:
        """Yield the first periods, from the model's start."""
        low, share = self._problem.start, self._problem.start_share
        mass = np.outer(np.eye(len(self._model.states))[self._model.start_state], [1 - share, share])
        with progress("Periods", periods) as tick:
            for index in range(periods):
                first, last = np.flatnonzero((mass > _NEGLIGIBLE).any(0))[[0, -1]].tolist()
                start = StockTable(low + first, np.ascontiguousarray(mass[:, first : last + 1]))
                self._policy.require_listed(index, *self.situations(start))
                period = self._play(index, self._decisions(index, start.low, low + last), start.table)
                yield period
                low, mass = self.following(period)
                tick()

    def following(self, period: PeriodMass) -> StockTable:
        """Return the distribution at the start of the next period."""
        moved = StockTable(period.left.low, at(self._model.transition, period.period).T @ period.left.table)
        if self._model.backlogs or moved.low >= 0:
            return moved
        return StockTable(0, _folded(moved, 0, 1, max(moved.low + moved.table.shape[1], 1)))

    def occupancy(self, discount: float, unfold_to: int = 0) -> Occupancy:
        """Return the shares of time, in the long run if the discount is 1. Backlog is followed down to `unfold_to`."""
        problem, model, cycle = self._problem, self._model, self._cycle
        last_break = problem.sizes.longest_minimum if model.costs.breaks else 0  # deep orders must all pay one rate
        low = min(self._policy.regular_below() // problem.lot, problem.period(0).kink - last_break) - cycle
        low, leaving, budget = low * model.backlogs, np.inf, WorkBudget(problem, _TASK)
        while True:
            decisions, start, start_excess = self._window(low, discount)
            mass = self._play(0, decisions, self._settle(decisions, start, discount, budget))
            carried, is_linear = self._deep_backlog(low)
            linear = is_linear[mass.start.table.sum(1) > 1e-12].all()
            inflow = mass.left.table @ (fold(mass.left.levels, low, cycle) - mass.left.levels) * model.backlogs
            complete = inflow.sum() * -low < 1e-13 and not (discount < 1 and start_excess.any())
            endless = inflow.sum() >= leaving * (1 - 1e-6)  # a deeper window loses as much
            if complete or ((linear or unfold_to) and (endless or -low > unfold_to)):
                break
            low, leaving = 2 * low, inflow.sum()
        self._policy.require_listed(0, *self.situations(mass.start))
        onward = min(discount, 1 - 1e-13) * model.transition[0].T
        known = onward @ inflow + (1 - discount) * start_excess
        excess = np.linalg.solve(np.eye(len(known)) - onward * carried, known) if not complete else 0 * known
        return Occupancy(mass, excess, carried, complete)

    def reached(self, decisions: WindowPolicy) -> Situations:
        """Return the situations of a stationary window that the start leads to, in any number of periods."""
        frontier = situations = self._window(decisions.low, 0.0)[1] > 0
        budget = WorkBudget(self._problem, _TASK)
        while frontier.any():
            budget.spend(CALL_NANOSECONDS + 30.0 * situations.size, situations.shape[1])
            frontier = (self._next(decisions, frontier.astype(float)) > 0) & ~situations
            situations = situations | frontier
        return self.situations(StockTable(decisions.low, situations.astype(float)))[0]

    def situations(self, mass: StockTable) -> tuple[Situations, Floats]:
        """Return the situations whose probability is above 0, in units, and those probabilities."""
        state, entry = np.nonzero(mass.table)
        return make_situations(self._model, state, (mass.low + entry) * self._problem.lot), mass.table[state, entry]

    def _decisions(self, index: int, low: int, high: int) -> WindowPolicy:
        """Return what the policy does at the stocks from `low` to `high`."""
        shape, listed = (len(self._model.states), high - low + 1), at(self._model.prices.values, index)
        situations, _ = self.situations(StockTable(low, np.ones(shape)))
        orders, nothing = self._policy.orders(index, situations), np.zeros(situations.rows, np.int64)

        def price_indices(accepted: Ints) -> Ints:
            prices = self._policy.prices(index, situations, accepted, nothing).reshape(shape)
            return np.array(list(map(np.searchsorted, listed, prices)), np.int32)

        target = ((situations.inventory + orders) // self._problem.lot).reshape(shape)
        undelivered = price_indices(nothing)
        return WindowPolicy(low, target, price_indices(orders), undelivered)

    def _play(self, index: int, decisions: WindowPolicy, mass: Floats) -> PeriodMass:
        """Return the period that starts with this mass on the window of the decisions."""
        period, high = self._problem.period(index), int(decisions.target.max())
        table = period.demand.general
        low = decisions.low - table.greatest
        self._problem.require_window(high - low, 10)
        left = StockTable(low, np.zeros((len(mass), high - low + 1)))
        _spread_by_demand(mass, decisions, period.purchase.availability, table.laws, left)
        return PeriodMass(index, decisions, StockTable(decisions.low, mass), left)

    def _next(self, decisions: WindowPolicy, mass: Floats) -> Floats:
        """Return the mass a period later, on the same window."""
        left = _folded(self._play(0, decisions, mass).left, decisions.low, self._cycle, mass.shape[1])
        return self._model.transition[0].T @ left

    def _window(self, low: int, discount: float) -> tuple[WindowPolicy, Floats, Floats]:
        """Return decisions up to the highest stock reached, the start's mass, and how far below `low` it really is."""
        problem, stock, state = self._problem, self._problem.start, self._model.start_state
        if discount == 1 and stock > _FORGOTTEN + self._cycle:
            stock = _FORGOTTEN + (stock - _FORGOTTEN) % self._cycle
        high = max(stock + 1, low + self._cycle, 0)
        while True:
            problem.require_window(high - low, 30)
            decisions = self._decisions(0, low, high)
            if decisions.target.max() <= high:
                break
            high = int(decisions.target.max())
        start, excess = np.zeros(decisions.target.shape), np.zeros(len(decisions.target))
        cells, shares = np.array([stock, stock + 1]), np.array([1 - problem.start_share, problem.start_share])
        np.add.at(start[state], fold(cells, low, self._cycle) - low, shares)
        excess[state] = shares @ (fold(cells, low, self._cycle) - cells)
        return decisions, start, excess

    def _deep_backlog(self, low: int) -> tuple[Floats, Bools]:
        """Return by state the share of backlog below `low` that stays, and whether it is all cleared or all left."""
        problem, cycle = self._problem, self._cycle
        if not self._model.backlogs:
            return np.zeros(len(self._model.states)), np.ones(len(self._model.states), bool)
        decisions = self._decisions(0, low - cycle, low + cycle - 1)
        idle = (decisions.target == decisions.levels).all(1)
        clears = (decisions.target[:, :cycle] == decisions.target[:, cycle:]).all(1)
        # Under a largest order, a state that is idle here may order further down.
        never = self._policy.stays_idle() if problem.sizes.is_capped else idle
        return 1 - clears * problem.period(0).purchase.availability, (idle & never) | clears

    def _settle(self, decisions: WindowPolicy, start: Floats, discount: float, budget: WorkBudget) -> Floats:
        """Solve mass = (1 - discount) start + discount next(mass): by iteration, or directly once that is cheaper."""
        problem, levels, chain = self._problem, start.shape[1], PolicyChain(self._problem, decisions)
        memory, direct_cost = chain.effort()
        step_cost = CALL_NANOSECONDS + start.size * (10 + problem.demand(0).laws.widths.max() / 4)
        iterations = min(direct_cost, max(budget.left - direct_cost, 0) / 4) / step_cost
        if memory > problem.memory / 2 or direct_cost > budget.left:
            iterations = np.inf
        mass, factorised, last_error = start, False, np.inf
        for step in itertools.count():
            budget.spend(step_cost * (1 + 10 * factorised), levels)
            change = (1 - discount) * start + discount * self._next(decisions, mass) - mass
            error = np.abs(change).sum()
            if error < 2e-15 or (error < 1e-12 and (factorised or error >= last_error)):  # only rounding is left
                break
            if step < iterations:
                mass, last_error = mass + DAMPING * change, error
                continue
            if not factorised:
                budget.spend(direct_cost, levels)
                chain.factorise(discount if discount < 1 else 1 - 1e-7)  # at exactly 1 the system is singular
            mass, factorised = chain.visits(start if discount < 1 else mass).clip(0), True
            mass /= mass.sum()
        return mass.clip(0) / mass.sum()


def _folded(mass: StockTable, low: int, cycle: int, size: int) -> Floats:
    """Return the mass on `size` stocks from `low` up, with that below them raised by whole cycles."""
    folded, below = np.zeros((len(mass.table), size)), low - mass.low
    folded[:, : mass.table[:, below:].shape[1]] = mass.table[:, below:]
    for offset in range(min(cycle, below)):
        folded[:, (offset - below) % cycle] += mass.table[:, offset:below:cycle].sum(1)
    return folded


@kernel
def _spread_by_demand(
    mass: Floats, decisions: WindowPolicy, availability: Floats, laws: DemandLaws, left: StockTable
) -> None:
    """Add each stock's mass to `left`, after its order and demand. Neighbours with one decision are spread together."""
    low, target, price = decisions.low, decisions.target, decisions.price
    for i in range(len(mass)):
        for arrived in (True, False):
            waiting = 0.0
            for e in range(mass.shape[1]):
                probability = availability[i] if target[i, e] > low + e else 1.0
                y, k = (target[i, e], price[i, e]) if arrived else (low + e, decisions.price_if_undelivered[i, e])
                waiting += mass[i, e] * (probability if arrived else 1 - probability)
                same_next = arrived and e + 1 < mass.shape[1] and target[i, e + 1] == y and price[i, e + 1] == k
                if waiting != 0 and not same_next:
                    row, pmf = left.table[i, y - laws.greatest[i, k] - left.low :], laws.pmf[i, k]
                    for m in range(laws.widths[i, k]):
                        row[m] += waiting * pmf[m]
                    waiting = 0.0
