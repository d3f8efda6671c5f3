"""A step's decisions in brief: the reorder point, the level, its price, and whether they say it all."""

import numpy as np

from ..runtime.arrays import Ints
from ..runtime.compiled import kernel

FORMS = ("sS", "general", "never", "always", "general")
SS, GENERAL, NEVER, ALWAYS, UNBOUNDED = range(5)  # UNBOUNDED: high stocks order without end, but not every stock


@kernel
def summarise(target: Ints, price: Ints, low: int, size: int, partial_view: bool, rows: Ints) -> None:
    """Fills a row (s, S, index of the price, form) for each state, from the first `size` levels.

    With `partial_view`, stocks below the window cannot all reach one level.
    """
    for i in range(len(rows)):
        last = size - 1
        while last >= 0 and target[i, last] == low + last:
            last -= 1
        level, same, every = target[i, max(last, 0)], not partial_view, True
        for j in range(last):
            same &= target[i, j] == level
            every &= target[i, j] > low + j
        if last < 0:
            form = NEVER
        elif last == size - 1:
            form = ALWAYS if every else UNBOUNDED
        else:
            form = SS if same else GENERAL
        rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3] = low + last + 1, level, price[i, level - low], form


def empty_summary(periods: int, states: int) -> Ints:
    return np.empty((periods, states, 4), np.int64)
