"""A policy in brief: the reorder point, the level, its price, and whether they say it all."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Ints
from ...runtime.compiled import fixed_types_kernel

FORMS = ("sS", "general", "never", "always", "general")
SS, GENERAL, NEVER, ALWAYS, UNBOUNDED = range(5)  # UNBOUNDED: high stocks order without end, but not every stock


class Summary(NamedTuple):
    """Arrays are [period, state]."""

    reorder_below: Ints
    order_up_to: Ints
    price: Ints  # its index
    form: Ints


def empty_summary(periods: int, states: int) -> Summary:
    return Summary(*np.empty((len(Summary._fields), periods, states), np.int64))


@fixed_types_kernel
def summarise(target: Ints, price: Ints, low: int, size: int, size_limited: bool, into: Summary, period: int) -> None:
    """From the first `size` levels of a window. If orders are `size_limited`, lower stocks cannot reach one level."""
    for i in range(len(target)):
        last = size - 1
        while last >= 0 and target[i, last] == low + last:
            last -= 1
        level, same, every = target[i, max(last, 0)], not size_limited, True
        for j in range(last):
            same &= target[i, j] == level
            every &= target[i, j] > low + j
        if last < 0:
            form = NEVER
        elif last == size - 1:
            form = ALWAYS if every else UNBOUNDED
        else:
            form = SS if same else GENERAL
        into.reorder_below[period, i], into.order_up_to[period, i] = low + last + 1, level
        into.price[period, i], into.form[period, i] = price[i, level - low], form
