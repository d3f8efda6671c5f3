"""How a situation's stock is written as one vector, in lots, once what is due has arrived.

The vector holds the shelf from its oldest batch to its freshest, then the orders still on their way from the next to
the last. Without a shelf life the shelf is one batch. The first entry is the *head*; backlog is a head below zero.
A new order is one more entry at the end, unless it lands on the head: no lead time, and a shelf of one batch.

With a shelf life of 2 and a lead time of 3, x = (expires today, arrived today, due in 1 period, due in 2 periods).
"""

import math
from typing import NamedTuple

import numpy as np

from ...dynamics.situation import Situations
from ...model.model import Model
from ...runtime.arrays import Ints


class VectorLayout(NamedTuple):
    """The form of a model's stock vector, and the rules that move it."""

    entries: int  # the length of the vector
    batches: int  # on the shelf when demand comes
    order_joins_head: bool
    order_joins_shelf: bool  # as its freshest batch, so that demand may take from it
    perishes: bool
    oldest_first: bool
    backlogs: bool
    loses_sales: bool
    prices_after_demand: bool
    remembers_price: bool
    slides: bool  # whether one convolution serves many columns: see sliding.py
    lot: int
    order_step: int  # the greatest common divisor of the order multiples
    order_cycle: int  # their least common multiple


def layout_of(model: Model) -> VectorLayout:
    """Return the layout of a model's stock vector."""
    lot, batches = model.lot or 1, model.kept_ages + 1
    multiples = np.unique(np.lcm(model.limits.multiple, lot) // lot).tolist()
    oldest_first = model.shelf_life is None or batches == 1 or model.shelf_life.oldest_first
    slides = model.lead_time > 0 if model.shelf_life is None else batches > 1 and oldest_first
    return VectorLayout(
        entries=max(batches + model.lead_time - 1, 1),
        batches=batches,
        order_joins_head=model.lead_time == 0 and batches == 1,
        order_joins_shelf=model.lead_time == 0 and batches > 1,
        perishes=model.shelf_life is not None,
        oldest_first=oldest_first,
        backlogs=model.backlogs,
        loses_sales=model.unmet_demand == "lost",
        prices_after_demand=model.prices_after_demand,
        remembers_price=model.remembers_price,
        slides=slides and not model.prices_after_demand,
        lot=lot,
        order_step=math.gcd(*multiples),
        order_cycle=math.lcm(*multiples),
    )


def vectors_of(layout: VectorLayout, situations: Situations, delivery: int) -> Ints:
    """Return the situations' vectors as [situation, entry], after a scheduled `delivery` of that many lots."""
    vectors = np.zeros((situations.rows, layout.entries), np.int64)
    shelf = situations.ages[:, ::-1] if layout.batches > 1 else np.maximum(situations.inventory, 0)[:, None]
    vectors[:, : shelf.shape[1]] = shelf
    backlog = np.maximum(-situations.inventory, 0)
    if not layout.order_joins_shelf:  # what is due now is the freshest batch, and fills any backlog first
        freshest = layout.batches - 1
        vectors[:, freshest : freshest + situations.on_order.shape[1]] += situations.on_order
        net = vectors[:, freshest] + delivery * layout.lot - backlog
        vectors[:, freshest], backlog = np.maximum(net, 0), np.maximum(-net, 0)
    vectors[:, 0] -= backlog
    return in_lots(vectors, layout.lot)


def in_lots(units: Ints, lot: int) -> Ints:
    """Round quantities to lots by their running sums along the last axis, which keeps their total right."""
    return units if lot == 1 else np.diff((units.cumsum(-1) + lot // 2) // lot, prepend=0)
