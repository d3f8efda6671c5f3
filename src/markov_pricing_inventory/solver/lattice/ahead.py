"""Situations that the solved lattice does not vouch for: look ahead from them, ever further, until they stand still.

The look-ahead is the same backward step, over only what those situations can lead to. It ends on the solved values.
"""

import math
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Bools, Floats, Ints
from ...runtime.threads import Workers
from .bounds import Bounds, following, motion_in, with_room
from .grid import Box, lattice_of, located, size_of
from .guess import model_limits, widened, within_limits
from .solved import AGREEMENT, Solved, situated, terminal_values
from .stationary import best_average_profits
from .step import Situated, Step, backward
from .work import A_STEP, Budget, step_cost

_A_LOOKUP = 40e-9  # seconds, for each value that the look-ahead ends on


class Foreseen(NamedTuple):
    step: Step  # whose lattice holds the situations
    exact: Bools  # for each of them


def look_ahead(
    solved: Solved, period: int, vectors: Ints, last_prices: Floats, vouched_for: bool, seconds: float
) -> Foreseen | None:
    """None if not even one look is affordable. `vouched_for` vectors are new only in their last price."""
    problem, box, budget = solved.problem, Box.around(vectors), Budget(seconds)
    bounds = solved.bounds if vouched_for else _bounds_for(solved, box)
    depth, found, before = 1 if vouched_for else _first_depth(solved, period, box), None, None
    while boxes := _cone(solved, period, box, bounds, depth, budget):
        path = [situated(problem, problem.later(period, ahead), each) for ahead, each in enumerate(boxes)]
        step = _first_step(solved, period, bounds, [Situated(boxes[0], last_prices), *path[1:]])
        end = problem.later(period, len(boxes) - 1)
        if vouched_for or (solved.complete and (end == problem.model.horizon or _holds(solved, end, boxes[-1]))):
            return Foreseen(step, np.ones(len(vectors), bool))
        values = step.values[..., located(step.lattice, vectors)]
        scale = (
            np.abs(values)
            + np.abs(solved.steps[period].values[:, -1, :: 1 + solved.steps[period].shape[2] // 99]).max()
        )
        same = np.abs(values - before) <= AGREEMENT * scale if before is not None else scale < 0
        if (found := Foreseen(step, same.all((0, 1)))).exact.all():
            break
        before, depth = values, depth + 2 + (0 if problem.layout.perishes else depth // 2)
        bounds = bounds if solved.complete else widened(problem, bounds)
    return found


def _bounds_for(solved: Solved, box: Box) -> Bounds:
    """Backlog calls for larger orders. Stock may not stop them, if it expires or each order is limited."""
    if solved.complete:
        return solved.bounds
    (order, position, backlog), owed = solved.bounds, max(-box.low[0], 0)
    model, order = solved.problem.model, min(order, solved.largest_order + solved.problem.layout.cycle)
    stock = max(box.total, 0) * (model.shelf_life is not None or model.limits.max_order is not None)
    position = min(position + stock, model_limits(solved.problem).position)
    return within_limits(solved.problem, Bounds(order + owed, position, backlog + owed))


def _first_depth(solved: Solved, period: int, box: Box) -> int:
    """Long enough for the orders to arrive, and for any stock above the lattice to be sold."""
    model, layout = solved.problem.model, solved.problem.layout
    above = 0 if layout.perishes else max(box.total - solved.steps[period].box.total, 0)
    selling = 1.5 * above / max(solved.outline.slowest, 1e-9)
    if model.discount < 1:
        selling = min(selling, math.log(AGREEMENT) / math.log(model.discount))
    return layout.entries + 1 + math.ceil(selling)


def _cone(solved: Solved, period: int, box: Box, bounds: Bounds, depth: int, budget: Budget) -> list[Box]:
    """The boxes of each period from this one on, or none if their steps would pass the budget."""
    problem, layout, horizon = solved.problem, solved.problem.layout, solved.problem.model.horizon
    depth, boxes = min(depth, horizon - period) if horizon else depth, []
    for ahead in range(depth):
        now = problem.later(period, ahead)
        boxes.append(with_room(layout, box, bounds, problem.delivery(now)))
        seconds = A_STEP + step_cost(layout, problem.workload(now), boxes[-1], bounds).seconds
        if (depth - ahead) * seconds > budget.left:  # later steps are seldom cheaper
            return []
        budget.spend(seconds)
        box = following(layout, boxes[-1], bounds, motion_in(problem, now))
        if solved.complete and _holds(solved, problem.later(now), box):
            break
    values = size_of(layout, box) * math.prod(solved.steps[period].shape[:2])
    return [*boxes, box] if budget.spend(_A_LOOKUP * values) else []


def _holds(solved: Solved, period: int, box: Box) -> bool:
    if period == len(solved.steps):
        return False
    step = solved.steps[period]
    return step.trusted is None and step.box.hull(box) == step.box


def _first_step(solved: Solved, period: int, bounds: Bounds, path: list[Situated]) -> Step:
    problem, end = solved.problem, solved.problem.later(period, len(path) - 1)
    if end == problem.model.horizon:
        last_values = terminal_values(problem, path[-1].box)
    else:
        last_values = solved.values_over(end, lattice_of(problem.layout, path[-1].box), Workers(1))
    step = backward(problem, period, bounds, path, last_values, Workers(1))[0]
    if solved.settled:
        step.values -= (len(path) - 1) * best_average_profits(step, solved.settled.average_profits)[..., None]
    return step
