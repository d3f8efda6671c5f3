"""The last part of the backward step: from g at each level, the order and the value at each stock."""

from typing import NamedTuple

import numpy as np

from ...model.faults import TIE
from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import fixed_types_kernel, inner_kernel
from ..ties import ZERO
from .records import CostTable, Ordering, Step
from .stock_costs import charge


class OrderRule:
    """How orders are chosen. This one takes the best; the paper's appendix has another."""

    always_orders_below: int | None = None  # where a rule knows such levels, the solver need not prove them
    never_orders_above: int | None = None

    def place_orders(self, first: int, stop: int, step: Step, ordering: Ordering, start_cost: CostTable) -> None:
        """For the states `first` to `stop`: takes the unit cost off `best_g`, and fills `target` and `value`."""
        size = step.value.shape[1]
        search = _Search(np.empty(size), np.empty(size), np.empty(size, np.int64), np.empty(size, np.uint64))
        _best_orders(first, stop, step, ordering, start_cost, search)


class _Search(NamedTuple):
    """Room to find the best order of one band. Each array has an entry for every stock of the window."""

    g: Floats  # at the band's unit cost
    best: Floats  # the greatest g that an order from each stock reaches
    entry: Ints  # where it does
    queue: Ints


@inner_kernel
def stock_at(low: int, j: int) -> float:
    """low + j. Most processors turn only 32-bit integers into floats a vector at a time."""
    return low + np.float64(np.int32(j))


@fixed_types_kernel
def _best_orders(first: int, stop: int, step: Step, ordering: Ordering, start_cost: CostTable, search: _Search) -> None:
    """Equations 5 and 6, band by band from the smallest orders up, so that a tie goes to the smaller."""
    low, size, band_g, best, entry = step.low, step.value.shape[1], search.g, search.best, search.entry
    for i in range(first, stop):
        g, value, target = step.best_g[i], step.value[i], step.target[i]
        unit, availability = ordering.unit[i, 0], ordering.availability[i]
        top = min(ordering.capacity[i] - low, size - 1)
        for j in range(size):
            g[j] -= unit * stock_at(low, j)
            value[j], target[j] = g[j], low + j
        for band in range(ordering.unit.shape[1]):
            smallest, largest = ordering.smallest[i, band], ordering.largest[i, band]
            fixed, surcharge = ordering.fixed[i, band], ordering.unit[i, band] - unit
            if largest == 0:
                continue
            for j in range(size):
                band_g[j], best[j] = g[j] - surcharge * stock_at(low, j), -np.inf
            if largest >= size:
                _best_of_all_above(search, top, smallest, ordering.multiple[i])
            else:
                _best_within_reach(search, top, smallest, largest, ordering.multiple[i])
            for j in range(size):
                undelivered = (1 - availability) * g[j] if availability < 1 else 0.0
                ordered = availability * (best[j] + surcharge * stock_at(low, j)) + undelivered - fixed
                # As arithmetic, since a conditional would compile to a masked store.
                target[j] += (low + entry[j] - target[j]) & -np.int64(ordered - value[j] > TIE * abs(ordered) + ZERO)
                value[j] = ordered if ordered > value[j] else value[j]
        for j in range(size):
            value[j] += unit * stock_at(low, j)
        charge(value, low, start_cost, i)


@inner_kernel
def _best_of_all_above(search: _Search, top: int, smallest: int, multiple: int) -> None:
    """A running maximum from the entry `top` down, for orders with no largest size."""
    for last in range(top, max(top - multiple, smallest - 1), -1):
        most, where = -np.inf, last
        for y in range(last, smallest - 1, -multiple):
            here, start = search.g[np.uint64(y)], np.uint64(y - smallest)  # unsigned, to save the test for wrapping
            most = here if here > most else most
            where = y if here >= most - TIE * abs(most) - ZERO else where
            search.best[start], search.entry[start] = most, where


@inner_kernel
def _best_within_reach(search: _Search, top: int, smallest: int, largest: int, multiple: int) -> None:
    """A sliding maximum. The queue holds the levels that no lower one matches."""
    g, queue, one = search.g, search.queue, np.uint64(1)
    for last in range(top, max(top - multiple, smallest - 1), -1):
        head = tail = np.uint64(0)
        for y in range(last, smallest - 1, -multiple):
            here, start = g[np.uint64(y)], np.uint64(y - smallest)
            while tail > head and here >= g[queue[tail - one]] - TIE * abs(g[queue[tail - one]]) - ZERO:
                tail -= one
            queue[tail] = y
            tail += one
            if queue[head] > start + np.uint64(largest):
                head += one
            search.best[start], search.entry[start] = g[queue[head]], queue[head]
