"""A policy in brief: the reorder point, the level, its price, and whether they say it all."""

import numpy as np

from ...runtime.arrays import Ints
from ...runtime.compiled import fixed_types_kernel
from .records import BellmanStep

REORDER_BELOW, ORDER_UP_TO, PRICE, FORM = range(4)  # the rows of a summary, whose columns are the states
FORMS = ("sS", "general", "never", "always", "general")
SS, GENERAL, NEVER, ALWAYS, UNBOUNDED = range(5)  # UNBOUNDED: high stocks order without end, but not every stock


def summarise(step: BellmanStep, low: int, high: int, is_capped: bool) -> Ints:
    """Return the summary of the stocks from `low` to `high`. With capped orders, lower ones cannot reach one level."""
    summary = np.empty((4, len(step.target)), np.int64)
    _fill_summary(step.target, step.price, step.low, low - step.low, high - step.low, is_capped, summary)
    return summary


@fixed_types_kernel
def _fill_summary(target: Ints, price: Ints, low: int, bottom: int, top: int, is_capped: bool, summary: Ints) -> None:
    for i in range(len(target)):
        last = top  # the last entry that orders
        while last >= bottom and target[i, last] == low + last:
            last -= 1
        level, to_one_level, all_order = target[i, max(last, bottom)], not is_capped, True
        for e in range(bottom, last):
            to_one_level &= target[i, np.uint64(e)] == level
            all_order &= target[i, np.uint64(e)] > low + e
        if last < bottom:
            form = NEVER
        elif last == top:
            form = ALWAYS if all_order else UNBOUNDED
        else:
            form = SS if to_one_level else GENERAL
        summary[REORDER_BELOW, i], summary[ORDER_UP_TO, i] = low + last + 1, level
        summary[PRICE, i], summary[FORM, i] = price[i, level - low], form
