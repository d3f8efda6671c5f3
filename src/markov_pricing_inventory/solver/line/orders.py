"""The last part of the backward step: from g at each level, the best order and the value at each stock.

Here g(y) is the g of `step.py` at its best price. A *band* is the order sizes between two all-units quantity breaks.
With a the probability that the supplier accepts, K_b and c_b the costs of band b, and c the unit cost of the first:

    g_b(y) = g(y) - (c_b - c) y
    v(x)   = c x - start_cost(x) + max(g(x), max over b of [a (G_b(x) + (c_b - c) x) + (1 - a) g(x) - K_b])

where G_b(x) is the greatest g_b(y) over the levels y that an allowed order in band b reaches from x.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...dynamics.purchasing import PurchaseTerms
from ...model.faults import TIE
from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import fixed_types_kernel, inner_kernel
from ..ties import ZERO
from .records import BellmanStep, StockTable
from .stock_costs import subtract_cost


class OrderRule:
    """How orders are chosen. This one takes the best; `appendix.py` has Yin and Rajaram's."""

    always_orders_below: int | None = None  # where a rule knows such levels, the solver need not prove them
    never_orders_above: int | None = None

    def order_finder(
        self, first: int, stop: int, step: BellmanStep, purchase: PurchaseTerms, start_cost: StockTable
    ) -> Callable[[], None]:
        """Return a call that takes the cost c y off the step's `best_g`, and fills its `target` and `value`."""
        size = step.value.shape[1]
        band = _BandSearch(np.empty(size), np.empty(size), np.empty(size, np.int64), np.empty(size, np.uint64))
        return partial(_best_orders, first, stop, step, purchase, start_cost, band)


class _BandSearch(NamedTuple):
    """Room to find the best order of one band. Each array has an entry for every stock of the window."""

    g: Floats  # g_b(y)
    best: Floats  # G_b(x), or -inf where no order is allowed
    argmax: Ints  # the entry of the lowest y that ties with it
    queue: Ints


@inner_kernel
def _stock_at(low: int, e: int) -> float:
    """Return low + e. Most processors turn only 32-bit integers into floats a vector at a time."""
    return low + np.float64(np.int32(e))


@fixed_types_kernel
def _best_orders(
    first: int, stop: int, step: BellmanStep, purchase: PurchaseTerms, start_cost: StockTable, search: _BandSearch
) -> None:
    """Fill the step's `value` and `target`, and take c y off its `best_g`.

    It starts from ordering nothing, and tries the bands from the smallest orders up, so a tie goes to the smaller.
    """
    low, size, band_g, best, argmax = step.low, step.value.shape[1], search.g, search.best, search.argmax
    for i in range(first, stop):
        g, value, target = step.best_g[i], step.value[i], step.target[i]
        unit, availability = purchase.unit[i, 0], purchase.availability[i]
        top = min(purchase.capacity[i] - low, size - 1)  # the entry of the highest allowed level
        for e in range(size):
            g[e] -= unit * _stock_at(low, e)
            value[e], target[e] = g[e], low + e
        for band in range(purchase.unit.shape[1]):
            smallest, largest = purchase.band_smallest[i, band], purchase.band_largest[i, band]
            fixed, surcharge = purchase.fixed[i, band], purchase.unit[i, band] - unit
            if largest == 0:
                continue
            for e in range(size):
                band_g[e], best[e] = g[e] - surcharge * _stock_at(low, e), -np.inf
            if largest >= size:
                _running_maximum(search, top, smallest, purchase.multiple[i])
            else:
                _sliding_maximum(search, top, smallest, largest, purchase.multiple[i])
            for e in range(size):
                undelivered = (1 - availability) * g[e] if availability < 1 else 0.0  # g may be -inf
                ordered = availability * (best[e] + surcharge * _stock_at(low, e)) + undelivered - fixed
                # If ordering is better, target = low + argmax. A conditional would compile to a slow masked store.
                target[e] += (low + argmax[e] - target[e]) & -np.int64(ordered - value[e] > TIE * abs(ordered) + ZERO)
                value[e] = ordered if ordered > value[e] else value[e]
        for e in range(size):
            value[e] += unit * _stock_at(low, e)
        subtract_cost(value, low, start_cost, i)


@inner_kernel
def _running_maximum(search: _BandSearch, top: int, smallest: int, multiple: int) -> None:
    """Set best[x] to the greatest g[y] over y = x + smallest, x + smallest + multiple, ... up to `top`, as entries."""
    for last in range(top, max(top - multiple, smallest - 1), -1):  # one pass for each remainder by the multiple
        most, where = -np.inf, last
        for y in range(last, smallest - 1, -multiple):
            here, x = search.g[np.uint64(y)], np.uint64(y - smallest)  # unsigned, to save the test for wrapping
            most = here if here > most else most
            where = y if here >= most - TIE * abs(most) - ZERO else where
            search.best[x], search.argmax[x] = most, where


@inner_kernel
def _sliding_maximum(search: _BandSearch, top: int, smallest: int, largest: int, multiple: int) -> None:
    """Do the same for y <= x + largest, as a sliding-window maximum. `queue` is its monotone deque, best first."""
    g, queue, one = search.g, search.queue, np.uint64(1)
    for last in range(top, max(top - multiple, smallest - 1), -1):
        head = tail = np.uint64(0)
        for y in range(last, smallest - 1, -multiple):
            here, x = g[np.uint64(y)], np.uint64(y - smallest)
            while tail > head and here >= g[queue[tail - one]] - TIE * abs(g[queue[tail - one]]) - ZERO:
                tail -= one
            queue[tail] = y
            tail += one
            if queue[head] > x + np.uint64(largest):
                head += one
            search.best[x], search.argmax[x] = g[queue[head]], queue[head]
