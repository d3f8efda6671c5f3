"""The limits that make the lattice finite, and the boxes of situations that a policy within them can reach."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from .grid import Box
from .layout import Layout
from .problem import Problem


class Bounds(NamedTuple):
    """In lots."""

    order: int  # the largest that is tried
    position: int  # no order may lift stock plus everything on order above this
    backlog: int  # below this much, values are extended as a line


class Motion(NamedTuple):
    """As much of a period as decides where it can lead."""

    most_demand: int
    delivery: int = 0  # part of this period's vector
    fresh: int = 0  # joins this period's order on the shelf
    next_delivery: int = 0


def motion_in(problem: Problem, period: int) -> Motion:
    most = problem.workload(period).most_demand
    return Motion(most, problem.delivery(period), problem.fresh(period), problem.delivery(period + 1))


def whole_box(layout: Layout, bounds: Bounds) -> Box:
    """All that orders within the bounds can lead to."""
    shelf = layout.batches - (not layout.backlogs)  # the entries that demand or backlog can break into
    head = 0 if layout.perishes and layout.order_joins_head else bounds.order if layout.perishes else bounds.position
    others = range(1, layout.entries)
    return Box.of(
        [-bounds.backlog, *(0 for _ in others)],
        [head, *(bounds.order for _ in others)],
        [1, *(1 if entry < shelf else layout.order_step for entry in others)],
        bounds.position,
    )


def largest_order(layout: Layout, box: Box, bounds: Bounds, delivery: int) -> int:
    room = min(bounds.order, bounds.position + delivery - sum(box.low))
    return max(room, 0) // layout.order_step * layout.order_step


def with_room(layout: Layout, box: Box, bounds: Bounds, delivery: int) -> Box:
    """Where orders land on the head, a box must also hold the levels that they lead to."""
    if not layout.order_joins_head:
        return box
    top = max(box.high[0], min(box.high[0] + bounds.order, bounds.position + delivery))
    return Box.of([box.low[0]], [top], [1], top)


def with_orders(layout: Layout, box: Box, bounds: Bounds, delivery: int) -> Box:
    """The box with the new order as one more entry."""
    order = 0 if layout.order_joins_head else largest_order(layout, box, bounds, delivery)
    total = max(box.total, min(box.total + order, bounds.position + delivery))
    return Box.of([*box.low, 0], [*box.high, order], [*box.step, layout.order_step], total)


def following(layout: Layout, box: Box, bounds: Bounds, motion: Motion) -> Box:
    """A box that holds every situation that can follow one of this box's, but for backlog beyond the bound."""
    ordered = with_orders(layout, box, bounds, motion.delivery)
    low, high, step = list(ordered.low[1:]), list(ordered.high[1:]), list(ordered.step[1:])
    kept, arriving = layout.batches - 1, motion.fresh + motion.next_delivery
    for side in (low, high):
        side[min(kept, layout.entries - 1)] += arriving
    lowest_net = box.low[0] + sum(low[:kept]) - motion.most_demand
    owed = max(-lowest_net, 0) * layout.backlogs
    for batch in range(kept):
        low[batch], step[batch] = max(low[batch] - motion.most_demand + min(box.low[0], 0), 0), 1
    if not layout.perishes:
        low[0], high[0] = low[0] + max(lowest_net, 0) - owed, high[0] + box.high[0]
    elif kept == 0:
        low[0], high[0] = low[0] - owed, high[0] + min(box.high[0], 0)
    elif owed and layout.order_joins_shelf:
        low[0] = -owed
    elif owed:
        low[0], low[kept], step[kept] = min(low[kept] - owed, 0), max(low[kept] - owed, 0), 1
    low[0] = max(low[0], -bounds.backlog)
    high[0] = max(high[0], low[0])
    return Box.of(low, high, step, ordered.total + arriving - max(box.low[0], 0) * layout.perishes)


def closed(layout: Layout, box: Box, bounds: Bounds, motion: Motion) -> Box:
    """The least box around this one that a stationary model never leaves."""
    while True:
        box = with_room(layout, box, bounds, 0)
        if (wider := box.hull(following(layout, box, bounds, motion))) == box:
            return box
        box = wider


def boxes_over(layout: Layout, bounds: Bounds, start: Box, motions: Sequence[Motion] | Motion) -> list[Box]:
    """A box for each period and one for the horizon's end; or, given one motion for all time, a single box."""
    first = whole_box(layout, bounds).hull(start)
    if isinstance(motions, Motion):
        return [closed(layout, first, bounds, motions)]
    boxes = [with_room(layout, first, bounds, motions[0].delivery)]
    for motion in motions:
        boxes.append(_whole_following(layout, boxes[-1], bounds, motion))
    return boxes


@lru_cache(maxsize=256)
def _whole_following(layout: Layout, box: Box, bounds: Bounds, motion: Motion) -> Box:
    reached = whole_box(layout, bounds).hull(following(layout, box, bounds, motion))
    return with_room(layout, reached, bounds, motion.next_delivery)
