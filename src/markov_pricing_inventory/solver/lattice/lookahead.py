"""Situations whose values were not solved or verified: look ahead from them, ever further, until their values converge.

A lookahead is backward induction over only what those situations can lead to. It ends on the solved values.
"""

import math
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Bools, Floats, Ints
from ...runtime.threads import Workers
from .bounds import LatticeBounds, flows_in, successor_box, with_order_up_to_levels
from .grid import Box, indices_of, lattice_of, size_of
from .step import LatticeStep, backward_induction
from .truncated import AGREEMENT, TruncatedSolution, terminal_values
from .truncation import rough_demand, widened, within_limits
from .value_iteration import best_next_gains
from .work import PER_NEW_STEP, TimeBudget, period_sizes, step_work

_SECONDS = 0.25  # of estimated work, for one question
_PER_END_VALUE = 40e-9  # seconds, for each value that a lookahead ends on
_SAMPLE = 99  # solved values that are enough to tell their scale


class Lookahead(NamedTuple):
    """The answer for some vectors."""

    step: LatticeStep  # whose lattice holds them
    exact: Bools  # [vector]: whether its values converged


def look_ahead(
    solved: TruncatedSolution, period: int, vectors: Ints, last_prices: Floats, verified: bool
) -> Lookahead | None:
    """Return the deepest lookahead that is needed and affordable, or None if not even one is affordable.

    `verified` vectors are new only in their last price, so one step is enough.
    """
    problem, box, budget = solved.problem, Box.around(vectors), TimeBudget(_SECONDS)
    bounds = solved.bounds if verified or solved.verified_everywhere else _first_bounds(solved, box)
    depth = 1 if verified else _first_depth(solved, period, box)
    found, before = None, np.full(1, np.nan)
    while boxes := _boxes_ahead(solved, period, box, bounds, depth, budget):
        step, end = _first_step(solved, period, bounds, boxes, last_prices), problem.later(period, len(boxes) - 1)
        if verified or (
            solved.verified_everywhere and (end == problem.model.horizon or _holds(solved, end, boxes[-1]))
        ):
            return Lookahead(step, np.ones(len(vectors), bool))
        distinct, which = np.unique(indices_of(step.lattice, vectors), return_inverse=True)
        values, known = step.values[..., distinct], solved.steps[period].values[:, -1]
        scale = np.abs(values) + np.abs(known[:, :: 1 + known.shape[1] // _SAMPLE]).max()
        found = Lookahead(step, (np.abs(values - before) <= AGREEMENT * scale).all((0, 1))[which])
        if found.exact.all():
            break
        before = values
        depth += 2 + (0 if problem.layout.perishes else depth // 2)
        bounds = bounds if solved.verified_everywhere else widened(problem, bounds)
    return found


def _first_bounds(solved: TruncatedSolution, box: Box) -> LatticeBounds:
    """Return bounds for a box. Its backlog calls for larger orders, and its stock may not stop them."""
    problem, model, owed = solved.problem, solved.problem.model, max(-box.low[0], 0)
    order, position, backlog = solved.bounds
    order = min(order, solved.largest_order + problem.layout.order_cycle)
    if model.shelf_life is not None or model.limits.max_order is not None:
        position += max(box.total, 0)
    return within_limits(problem, LatticeBounds(order + owed, position, backlog + owed))


def _first_depth(solved: TruncatedSolution, period: int, box: Box) -> int:
    """Return enough periods for the orders to arrive, and for any stock above the lattice to be sold."""
    model, layout = solved.problem.model, solved.problem.layout
    above = 0 if layout.perishes else max(box.total - solved.steps[period].box.total, 0)
    selling = 1.5 * above / max(rough_demand(solved.problem).least_mean, 1e-9)
    if model.discount < 1:
        selling = min(selling, math.log(AGREEMENT) / math.log(model.discount))
    return layout.entries + 1 + math.ceil(selling)


def _boxes_ahead(
    solved: TruncatedSolution, period: int, box: Box, bounds: LatticeBounds, depth: int, budget: TimeBudget
) -> list[Box]:
    """Return the boxes of each period from this one on, or none if their steps would pass the budget."""
    problem, layout, horizon = solved.problem, solved.problem.layout, solved.problem.model.horizon
    depth, boxes = min(depth, horizon - period) if horizon else depth, []
    for ahead in range(depth):
        now = problem.later(period, ahead)
        sizes = period_sizes(problem, now)
        boxes.append(with_order_up_to_levels(layout, box, bounds, problem.delivery(now)))
        seconds = PER_NEW_STEP + step_work(layout, sizes, boxes[-1], bounds).seconds
        if (depth - ahead) * seconds > budget.left:  # later steps are seldom cheaper
            return []
        budget.spend(seconds)
        box = successor_box(layout, boxes[-1], bounds, flows_in(problem, now, sizes.most_demand))
        if solved.verified_everywhere and _holds(solved, problem.later(now), box):
            break
    end_values = size_of(layout, box) * math.prod(solved.steps[period].shape[:2])
    return [*boxes, box] if budget.spend(_PER_END_VALUE * end_values) else []


def _holds(solved: TruncatedSolution, period: int, box: Box) -> bool:
    """Return whether the period's solved box holds this one."""
    return period < len(solved.steps) and solved.steps[period].box.hull(box) == solved.steps[period].box


def _first_step(
    solved: TruncatedSolution, period: int, bounds: LatticeBounds, boxes: list[Box], last_prices: Floats
) -> LatticeStep:
    """Return this period's step, by backward induction through the boxes. Its values leave out each period's gain."""
    problem, end = solved.problem, solved.problem.later(period, len(boxes) - 1)
    if end == problem.model.horizon:
        end_values = terminal_values(problem, boxes[-1])
    else:
        end_values = solved.values_on(end, lattice_of(problem.layout, boxes[-1]), Workers(1))
    step = backward_induction(problem, period, bounds, boxes, last_prices, end_values, Workers(1))[0]
    if solved.gains:
        step.values -= (len(boxes) - 1) * best_next_gains(step, solved.gains.by_price)[..., None]
    return step
