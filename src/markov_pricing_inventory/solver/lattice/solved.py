"""A model solved within given bounds, and what its values suggest beyond them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.schedule import at
from ...runtime.arrays import Floats, Ints
from ...runtime.threads import Workers
from .bounds import Bounds, boxes_over, motion_in
from .grid import Box, Lattice, chunks, lattice_of, listed, located, pull_in
from .guess import Outline
from .mixing import BYTES_A_VALUE
from .problem import Problem
from .stationary import Settled, settle_for_ever
from .step import Situated, Step, backward
from .work import Budget

AGREEMENT = 2e-10  # two values this close, relative to the largest, are the same


@dataclass(eq=False)
class Solved:
    problem: Problem
    outline: Outline
    bounds: Bounds
    steps: list[Step]  # one for each period
    settled: Settled | None  # of an infinite horizon

    @classmethod
    def within(
        cls,
        problem: Problem,
        outline: Outline,
        bounds: Bounds,
        workers: Workers,
        budget: Budget,
        earlier: "Solved | None",
    ) -> "Solved":
        """An infinite horizon starts from the `earlier` values."""
        layout, horizon, start = problem.layout, problem.model.horizon, Box.around(problem.start)
        if horizon:
            boxes = boxes_over(layout, bounds, start, [motion_in(problem, period) for period in range(horizon)])
            path = [situated(problem, period, box) for period, box in enumerate(boxes)]
            steps = backward(problem, 0, bounds, path, terminal_values(problem, boxes[-1]), workers)
            budget.spend(sum(step.cost.seconds for step in steps))
            return cls(problem, outline, bounds, steps, None)
        here = situated(problem, 0, *boxes_over(layout, bounds, start, motion_in(problem, 0)))
        step = Step(problem, 0, bounds, here, here)
        guess = earlier.values_over(0, step.lattice, workers) if earlier else np.zeros(step.shape)
        spare = 0.9 * problem.memory - (earlier.bytes if earlier else 0) - guess.nbytes * (1 + (problem.states > 1))
        settled = settle_for_ever(step, guess, workers, budget, max(spare, BYTES_A_VALUE * guess.size))
        return cls(problem, outline, bounds, [step], settled)

    @property
    def complete(self) -> bool:
        """Whether the bounds are taken to be wide enough in every situation, on the lattice or off it."""
        return self.steps[0].trusted is None

    @cached_property
    def largest_order(self) -> int:
        """That any situation places, or else the smallest that is allowed."""
        return max(int(self.problem.order_sizes[0].max()), *(int(step.orders.max()) for step in self.steps))

    @property
    def bytes(self) -> int:
        return sum(step.values.nbytes * 2 + step.orders.nbytes for step in self.steps)

    def values_over(self, period: int, lattice: Lattice, workers: Workers) -> Floats:
        """By [state, last price, situation] of another lattice: exact where this one has it, and else an estimate."""
        step, ranges = self.steps[period], chunks(lattice)
        values = np.empty((*step.shape[:2], lattice.size))

        def fill(first_range: int, stop_range: int) -> None:
            for first, stop in ranges[first_range:stop_range]:
                stand_ins = listed(lattice, first, stop)
                excess = pull_in(step.lattice, stand_ins)
                values[..., first:stop] = step.values.take(located(step.lattice, stand_ins), 2)
                values[..., first:stop] += self.worth_of_excess(period, excess)[:, None]

        workers.share(fill, len(ranges), 100.0 * lattice.size)
        return values

    def worth_of_excess(self, period: int, excess: Ints) -> Floats:
        """Roughly, by [state, row]: of stock beyond the lattice's most or, below 0, backlog beyond its deepest."""
        problem, model, stock = self.problem, self.problem.model, np.maximum(excess, 0.0)
        holding = at(model.costs.holding.last_rate, period)[:, None] * problem.lot
        owed = problem.owed_cost(max(period - 1, 0))[:, None] * np.minimum(excess, 0)
        if model.shelf_life:
            return owed - stock * (at(model.costs.waste, period)[:, None] * problem.lot + holding * model.kept_ages / 2)
        left = model.horizon - period if model.horizon else math.inf
        rate = max(self.outline.slowest, 1e-9)
        lasts = np.minimum(stock / rate, min(left, 1 / max(1 - model.discount, 1e-300)))
        saved = rate * lasts * at(model.costs.unit, period)[:, None] * problem.lot
        return owed + saved - holding * lasts * (stock - rate * lasts / 2)

    def compare_with(self, narrower: "Solved", may_be_complete: bool) -> bool:
        """Whether the answer stood still: at the start, and with no stock in every period and state.

        The situations in which it did are marked as trusted. If that is all, and it `may_be_complete`, it is.
        """
        problem, scale = self.problem, max(float(np.abs(step.values[:, -1]).max()) for step in narrower.steps)
        tolerance = AGREEMENT * (scale + abs(self.settled.profit_rate if self.settled else 0))
        tolerance += 5 * (self.steps[0].tie + narrower.steps[0].tie)  # what the iterations may have left
        everywhere, at_probes = True, True
        numbers, pair = np.zeros(0, np.int64), None
        for ours, theirs in zip(self.steps, narrower.steps, strict=True):
            if pair != (pair := (ours.box, theirs.box)):
                parts = (located(ours.lattice, listed(theirs.lattice, *chunk)) for chunk in chunks(theirs.lattice))
                numbers = np.concatenate(list(parts))
                empty = int(located(theirs.lattice, 0 * problem.start)[0])
            gaps = ours.values[..., numbers] - theirs.values
            if problem.model.criterion == "average":  # each last price may have a constant of its own
                gaps -= gaps[..., empty, None].copy()
            same = np.asarray((np.abs(gaps) <= tolerance + 1e-13 * np.abs(theirs.values)).all((0, 1)))
            ours.trusted = np.zeros(ours.lattice.size, bool)
            ours.trusted[numbers] = same
            everywhere, at_probes = everywhere and bool(same.all()), at_probes and bool(same[empty])
        if self.settled and narrower.settled:
            gaps = np.append(self.settled.average_profits - narrower.settled.average_profits, 0)
            gaps[-1] = self.settled.profit_rate - narrower.settled.profit_rate
            if np.abs(gaps).max() > tolerance:
                return False
        first = self.steps[0]
        at_start = first.trusted is not None and bool(first.trusted[located(first.lattice, problem.start)[0]])
        if everywhere and may_be_complete:
            for step in self.steps:
                step.trusted = None
        return at_probes and (at_start or bool(self.settled and self.settled.divided))


def situated(problem: Problem, period: int, box: Box) -> Situated:
    ended = period == problem.model.horizon
    return Situated(box, np.array([np.nan]) if ended else problem.last_prices(period))


def terminal_values(problem: Problem, box: Box) -> Floats:
    """Orders on their way net against backlog."""
    lattice, terms = lattice_of(problem.layout, box), problem.terms
    position = problem.lot * np.concatenate([listed(lattice, *chunk).sum(1) for chunk in chunks(lattice)])
    return (np.where(position > 0, terms.terminal_stock[:, None], terms.terminal_backlog[:, None]) * position)[:, None]
