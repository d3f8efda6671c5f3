"""A model solved within given bounds, and what its values suggest beyond them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.schedule import at
from ...runtime.arrays import Floats, Ints
from ...runtime.threads import Workers
from .bounds import LatticeBounds, reachable_boxes
from .grid import Box, Lattice, indices_of, lattice_of, project_onto, vector_chunks
from .problem import LatticeProblem
from .step import LatticeStep, backward_induction
from .truncation import rough_demand
from .value_iteration import Gains, iterate_values
from .work import TimeBudget, period_sizes

AGREEMENT = 2e-10  # two values this close, relative to the largest, are the same
_OPERATIONS_AN_ESTIMATE = 100.0  # of one vector's values


@dataclass(eq=False)
class TruncatedSolution:
    """The optimal values and orders of the model whose state space ends at `bounds`."""

    problem: LatticeProblem
    bounds: LatticeBounds
    steps: list[LatticeStep]  # one for each period
    gains: Gains | None  # of an infinite horizon

    @property
    def verified_everywhere(self) -> bool:
        """Return whether the bounds are taken to be wide enough in every situation, on the lattice or off it."""
        return self.steps[0].verified is None

    @cached_property
    def largest_order(self) -> int:
        """Return the largest order that any situation places, or else the smallest that is allowed."""
        return max(int(self.problem.purchases.smallest.max()), *(int(step.orders.max()) for step in self.steps))

    @property
    def bytes(self) -> int:
        """Return the memory that the steps hold."""
        return sum(step.values.nbytes * 2 + step.orders.nbytes for step in self.steps)

    def values_on(self, period: int, lattice: Lattice, workers: Workers) -> Floats:
        """Return values on another lattice, as [state, last price, index]. Those beyond this one are estimates."""
        step = self.steps[period]
        values = np.empty((*step.shape[:2], lattice.size))

        def fill(first: int, stop: int) -> None:
            for chunk, vectors in vector_chunks(lattice, first, stop):
                nearest, excess = project_onto(step.lattice, vectors)
                values[..., chunk] = step.values.take(nearest, 2)
                values[..., chunk] += self.value_of_excess(period, excess)[:, None]

        workers.share(fill, lattice.size, _OPERATIONS_AN_ESTIMATE * lattice.size)
        return values

    def value_of_excess(self, period: int, excess: Ints) -> Floats:
        """Return a rough value, as [state, row], of stock above the lattice or, below 0, of backlog beneath it.

        Perishable stock is held for half its life and wasted. Other stock sells slowly, and saves buying as much.
        """
        problem, model, stock = self.problem, self.problem.model, np.maximum(excess, 0.0)
        holding = at(model.costs.holding.last_rate, period)[:, None] * problem.lot
        owed = problem.backlog_slope(max(period - 1, 0))[:, None] * np.minimum(excess, 0)
        if model.shelf_life:
            return owed - stock * (at(model.costs.waste, period)[:, None] * problem.lot + holding * model.kept_ages / 2)
        left = model.horizon - period if model.horizon else math.inf
        rate = max(rough_demand(problem).least_mean, 1e-9)
        lasts = np.minimum(stock / rate, min(left, 1 / max(1 - model.discount, 1e-300)))  # periods
        saved = rate * lasts * at(model.costs.unit, period)[:, None] * problem.lot
        return owed + saved - holding * lasts * (stock - rate * lasts / 2)

    def verify_against(self, narrower: "TruncatedSolution", can_verify_all: bool) -> bool:
        """Return whether the two agree at the start, and with no stock in every period and state.

        Mark the vectors at which they agree as `verified`. If that is all, and `can_verify_all`, so are those beyond.
        """
        start, scale = self.problem.start, max(float(np.abs(step.values[:, -1]).max()) for step in narrower.steps)
        tolerance = AGREEMENT * (scale + abs(self.gains.at_start if self.gains else 0))
        tolerance += 5 * (self.steps[0].tolerance + narrower.steps[0].tolerance)  # what the iterations may have left
        everywhere, when_empty, boxes = True, True, None
        for ours, theirs in zip(self.steps, narrower.steps, strict=True):
            if boxes != (boxes := (ours.box, theirs.box)):  # most periods have the same as the one before
                indices = np.concatenate([indices_of(ours.lattice, each) for _, each in vector_chunks(theirs.lattice)])
                empty = int(indices_of(theirs.lattice, 0 * start)[0])
            gaps = ours.values.take(indices, 2) - theirs.values
            if self.problem.model.criterion == "average":  # each last price may have a constant of its own
                gaps -= gaps[..., empty, None].copy()
            same = np.asarray((np.abs(gaps) <= tolerance + 1e-13 * np.abs(theirs.values)).all((0, 1)))
            ours.verified = np.zeros(ours.lattice.size, bool)
            ours.verified[indices] = same
            everywhere, when_empty = everywhere and bool(same.all()), when_empty and bool(same[empty])
        if self.gains and narrower.gains:
            gaps = np.append(
                self.gains.by_price - narrower.gains.by_price, self.gains.at_start - narrower.gains.at_start
            )
            if np.abs(gaps).max() > tolerance:
                return False
        first = self.steps[0]
        at_start = first.verified is not None and bool(first.verified[indices_of(first.lattice, start)[0]])
        if everywhere and can_verify_all:
            for step in self.steps:
                step.verified = None
        return when_empty and (at_start or bool(self.gains and self.gains.multichain))


def solve_within(
    problem: LatticeProblem,
    bounds: LatticeBounds,
    workers: Workers,
    budget: TimeBudget,
    earlier: TruncatedSolution | None = None,
) -> TruncatedSolution:
    """Return the solution within these bounds. An infinite horizon starts from the `earlier` solution's values."""
    most_demands = [period_sizes(problem, period).most_demand for period in range(problem.model.horizon or 1)]
    boxes, last_prices = reachable_boxes(problem, bounds, most_demands), problem.last_prices(0)
    if problem.model.horizon:
        steps = backward_induction(problem, 0, bounds, boxes, last_prices, terminal_values(problem, boxes[-1]), workers)
        budget.spend(sum(step.work.seconds for step in steps))
        return TruncatedSolution(problem, bounds, steps, None)
    step = LatticeStep(problem, 0, bounds, boxes[0], boxes[0], last_prices)
    guess = earlier.values_on(0, step.lattice, workers) if earlier else np.zeros(step.shape)
    spare_bytes = 0.9 * problem.memory - (earlier.bytes if earlier else 0) - guess.nbytes * (1 + (problem.states > 1))
    return TruncatedSolution(problem, bounds, [step], iterate_values(step, guess, workers, budget, spare_bytes))


def terminal_values(problem: LatticeProblem, box: Box) -> Floats:
    """Return the values at the horizon's end, as [state, 1, index]. Orders on their way net against backlog."""
    chunks = vector_chunks(lattice_of(problem.layout, box))
    position = problem.lot * np.concatenate([np.einsum("ij->i", vectors) for _, vectors in chunks])
    return problem.model.costs.terminal.value(position.astype(float))[:, None]
