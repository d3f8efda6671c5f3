"""Which orders arrive in a period, where each draws its own lead time L. It is the first part of step 3 of `advance`.

With m the longest lead time, entry k of `on_order` was placed m - k periods ago, and today's order is entry m. Entry k
arrives now with the probability P(L = m - k | L >= m - k), whatever the others do. Entry 0 is sure to, so an order
that comes before its latest date is *hastened*: it is moved there.
"""

import numpy as np

from ..model.model import Model
from ..runtime.arrays import Floats, Ints, as_floats
from ..runtime.compiled import inline_kernel


def arrival_chances(model: Model) -> Floats:
    """Return each entry's probability of arriving now. There are none under a fixed lead time."""
    longest_first = np.array(model.lead_time_law[::-1], float)
    return as_floats(longest_first / longest_first.cumsum())


def outcome_counts(chances: Floats, on_order: Ints, accepted: Ints) -> Floats:
    """Return for each row how many sets of orders may arrive."""
    return 2.0 ** ((np.column_stack([on_order, accepted]) > 0) & (chances > 0))[:, 1:].sum(1).clip(max=100)


@inline_kernel
def hasten(on_order: Ints, accepted: int, entry: int) -> int:
    """Make an entry arrive now. Return `Move.at_once`, which is 0 unless the entry is today's order."""
    if entry == len(on_order):
        return accepted
    on_order[0], on_order[entry] = on_order[0] + on_order[entry], 0
    return 0


@inline_kernel
def hasten_set(chances: Floats, on_order: Ints, accepted: int, outcome: int) -> tuple[float, int]:
    """Hasten the set that the binary digits of `outcome` pick. Return its probability and `at_once`."""
    probability, at_once = 1.0, 0
    for entry in range(1, len(chances)):
        if chances[entry] > 0 and (on_order[entry] if entry < len(on_order) else accepted) > 0:
            probability *= chances[entry] if outcome & 1 else 1 - chances[entry]
            if outcome & 1:
                at_once = hasten(on_order, accepted, entry)
            outcome >>= 1
    return probability, at_once
