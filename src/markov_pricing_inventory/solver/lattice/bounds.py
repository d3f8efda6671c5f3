"""The bounds that make the state space finite, and the boxes of vectors that a policy within them can reach."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from .grid import Box
from .layout import VectorLayout
from .problem import LatticeProblem


class LatticeBounds(NamedTuple):
    """Where the state space is truncated, in lots."""

    order: int  # the largest that is tried
    position: int  # no order may lift stock plus everything on order above this
    backlog: int  # below this much, values are extended as a line


class Flows(NamedTuple):
    """What enters and leaves the stock in a period, besides the order."""

    most_demand: int
    delivery: int  # scheduled, and part of this period's vector
    fresh_delivery: int  # scheduled, and joining this period's order on the shelf
    next_delivery: int


def flows_in(problem: LatticeProblem, period: int, most_demand: int) -> Flows:
    """Return a period's flows, where demand is at most `most_demand`."""
    return Flows(most_demand, problem.delivery(period), problem.fresh_delivery(period), problem.delivery(period + 1))


def reachable_boxes(problem: LatticeProblem, bounds: LatticeBounds, most_demands: Sequence[int]) -> list[Box]:
    """Return boxes that hold the start, all that orders within the bounds lead to, and all that follows from those.

    There is one for each period and one for the horizon's end. An infinite horizon has a single box, which it never
    leaves. `most_demands` is by period.
    """
    layout, flows = problem.layout, [flows_in(problem, period, most) for period, most in enumerate(most_demands)]
    first = _full_box(layout, bounds).hull(Box.around(problem.start))
    boxes = [with_order_up_to_levels(layout, first, bounds, flows[0].delivery)]
    if problem.model.horizon:
        for each in flows:
            if not layout.backlogs:  # all demand beyond the stock ends alike, so most periods repeat a known step
                each = each._replace(most_demand=min(each.most_demand, boxes[-1].total + each.fresh_delivery))
            boxes.append(_next_full_box(layout, boxes[-1], bounds, each))
    else:
        while (wider := boxes[0].hull(successor_box(layout, boxes[0], bounds, flows[0]))) != boxes[0]:
            boxes[0] = with_order_up_to_levels(layout, wider, bounds, 0)
    return boxes


def largest_order(layout: VectorLayout, box: Box, bounds: LatticeBounds, delivery: int) -> int:
    """Return the largest order that the bounds allow anywhere in a box."""
    room = min(bounds.order, bounds.position + delivery - sum(box.low))
    return max(room, 0) // layout.order_step * layout.order_step


def with_order_up_to_levels(layout: VectorLayout, box: Box, bounds: LatticeBounds, delivery: int) -> Box:
    """Return the box, extended to the levels that orders lead to where they land on the head."""
    if not layout.order_joins_head:
        return box
    top = max(box.high[0], min(box.high[0] + bounds.order, bounds.position + delivery))
    return Box.of([box.low[0]], [top], [1], top)


def with_order_entry(layout: VectorLayout, box: Box, bounds: LatticeBounds, delivery: int) -> Box:
    """Return the box with the new order as one more entry."""
    order = 0 if layout.order_joins_head else largest_order(layout, box, bounds, delivery)
    total = max(box.total, min(box.total + order, bounds.position + delivery))
    return Box.of([*box.low, 0], [*box.high, order], [*box.step, layout.order_step], total)


def successor_box(layout: VectorLayout, box: Box, bounds: LatticeBounds, flows: Flows) -> Box:
    """Return a box that holds every vector that can follow one of this box's, but for backlog beyond the bound."""
    ordered = with_order_entry(layout, box, bounds, flows.delivery)
    low, high, step = list(ordered.low[1:]), list(ordered.high[1:]), list(ordered.step[1:])  # each entry moves up
    kept, arriving = layout.batches - 1, flows.fresh_delivery + flows.next_delivery  # `kept` batches stay on the shelf
    for side in (low, high):
        side[min(kept, layout.entries - 1)] += arriving
    lowest_net = box.low[0] + sum(low[:kept]) - flows.most_demand
    backlog = max(-lowest_net, 0) * layout.backlogs
    for batch in range(kept):
        low[batch] = max(low[batch] - flows.most_demand + min(box.low[0], 0), 0)
        step[batch] = 1
    if not layout.perishes:  # what is left joins the arrival
        low[0] += max(lowest_net, 0) - backlog
        high[0] += box.high[0]
    elif kept == 0:  # only backlog is carried over
        low[0] -= backlog
        high[0] += min(box.high[0], 0)
    elif backlog and layout.order_joins_shelf:
        low[0] = -backlog
    elif backlog:  # the arrival fills it first
        low[0], low[kept] = min(low[kept] - backlog, 0), max(low[kept] - backlog, 0)
        step[kept] = 1
    low[0] = max(low[0], -bounds.backlog)
    high[0] = max(high[0], low[0])
    return Box.of(low, high, step, ordered.total + arriving - max(box.low[0], 0) * layout.perishes)


def _full_box(layout: VectorLayout, bounds: LatticeBounds) -> Box:
    """Return the box of all that orders within the bounds can lead to."""
    broken = layout.batches - (not layout.backlogs)  # the entries that demand or backlog can take single lots from
    head = bounds.position
    if layout.perishes:
        head = 0 if layout.order_joins_head else bounds.order
    others = range(1, layout.entries)
    steps = [1 if entry < broken else layout.order_step for entry in range(layout.entries)]
    return Box.of(
        [-bounds.backlog, *(0 for _ in others)], [head, *(bounds.order for _ in others)], steps, bounds.position
    )


@lru_cache(maxsize=256)
def _next_full_box(layout: VectorLayout, box: Box, bounds: LatticeBounds, flows: Flows) -> Box:
    reached = _full_box(layout, bounds).hull(successor_box(layout, box, bounds, flows))
    return with_order_up_to_levels(layout, reached, bounds, flows.next_delivery)
