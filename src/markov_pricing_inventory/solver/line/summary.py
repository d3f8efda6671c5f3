"""A policy in brief: the reorder point, the level, its price, and whether they say it all."""

import numpy as np

from ...runtime.arrays import Ints
from ...runtime.compiled import fixed_types_kernel

REORDER_BELOW, ORDER_UP_TO, PRICE, FORM = range(4)  # the rows of a summary, whose columns are the states
FORMS = ("sS", "general", "never", "always", "general")
SS, GENERAL, NEVER, ALWAYS, UNBOUNDED = range(5)  # UNBOUNDED: high stocks order without end, but not every stock


def summarise(target: Ints, price: Ints, low: int, size: int, is_capped: bool) -> Ints:
    """Return the summary of a window's first `size` stocks. With capped orders, lower stocks cannot reach one level."""
    summary = np.empty((4, len(target)), np.int64)
    _fill_summary(target, price, low, size, is_capped, summary)
    return summary


@fixed_types_kernel
def _fill_summary(target: Ints, price: Ints, low: int, size: int, is_capped: bool, summary: Ints) -> None:
    for i in range(len(target)):
        last = size - 1  # the last entry that orders
        while last >= 0 and target[i, last] == low + last:
            last -= 1
        level, to_one_level, all_order = target[i, max(last, 0)], not is_capped, True
        for e in range(last):
            to_one_level &= target[i, e] == level
            all_order &= target[i, e] > low + e
        if last < 0:
            form = NEVER
        elif last == size - 1:
            form = ALWAYS if all_order else UNBOUNDED
        else:
            form = SS if to_one_level else GENERAL
        summary[REORDER_BELOW, i], summary[ORDER_UP_TO, i] = low + last + 1, level
        summary[PRICE, i], summary[FORM, i] = price[i, level - low], form
