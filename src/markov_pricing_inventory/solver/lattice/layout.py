"""How a situation's stock is written as one vector, in lots, once what is due has arrived.

The vector holds the shelf from its oldest batch to its freshest, then the orders still on their way from the next to
the last. Without a shelf life the shelf is one batch. The first entry is the *head*; backlog is a head below zero.
A new order is one more entry at the end, unless it lands on the head: no lead time, and a shelf of one batch.
"""

import math
from typing import NamedTuple

import numpy as np

from ...dynamics.situation import Situations
from ...model.model import Model
from ...runtime.arrays import Ints


class Layout(NamedTuple):
    """What the kernels need to know of a model's form."""

    entries: int  # of a situation's vector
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
    order_step: int  # every order is a multiple of this
    cycle: int  # the pattern of order multiples repeats after this many lots


def layout_of(model: Model) -> Layout:
    lot, batches = model.lot or 1, model.kept_ages + 1
    multiples = np.unique(multiples_in_lots(model.limits.multiple, lot)).tolist()
    oldest_first = model.shelf_life is None or batches == 1 or model.shelf_life.oldest_first
    slides = model.lead_time > 0 if model.shelf_life is None else batches > 1 and oldest_first
    return Layout(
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
        cycle=math.lcm(*multiples),
    )


def multiples_in_lots(multiple: Ints, lot: int) -> Ints:
    return np.lcm(multiple, lot) // lot


def vectors_of(layout: Layout, seen: Situations, delivery: int) -> Ints:
    """One row for each situation. `delivery` is what arrives unasked, in lots."""
    vectors, batches = np.zeros((seen.rows, layout.entries), np.int64), layout.batches
    kept = seen.ages[:, ::-1] if batches > 1 else np.maximum(seen.inventory, 0)[:, None]
    vectors[:, : kept.shape[1]] = kept
    owed = np.minimum(seen.inventory, 0)
    if not layout.order_joins_shelf:
        vectors[:, batches - 1 : batches - 1 + seen.on_order.shape[1]] += seen.on_order
        arrived = owed + vectors[:, batches - 1] + delivery * layout.lot
        vectors[:, batches - 1], owed = np.maximum(arrived, 0), np.minimum(arrived, 0)
    vectors[:, 0] += owed
    if layout.lot > 1:  # rounding the running sums keeps the total right
        vectors = np.diff((vectors.cumsum(1) + layout.lot // 2) // layout.lot, prepend=0)
    return vectors
