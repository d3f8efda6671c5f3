"""The choice of order.

    V(x, l) = max of G(x, 0, l) and, over the allowed u > 0,  a (G(x, u, l) - unit u) + (1 - a) G(x, 0, l) - fixed

where a is the probability that the supplier accepts. Ties go to not ordering, then to the smallest order.
"""

from typing import NamedTuple

import numpy as np

from ...dynamics.purchasing import PurchaseTerms, expected_order_cost
from ...model.faults import TIE
from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel, kernel
from ...runtime.simd import WIDTH, copies, greater, load, store, where_less

# The modes of a step. It tries every order and records the best; or tries every order for the values alone; or, as in
# modified policy iteration, tries each order only in and around the situations for which it was last recorded.
FIND_ORDERS, VALUES_ONLY, KEEP_ORDERS = range(3)


class StepOutput(NamedTuple):
    """Where a step writes its answer, and how."""

    values: Floats  # [state, last price, index]: V
    orders: Ints  # [state, last price, index]
    tolerance: float  # a difference this small is a tie, whatever the size of the values
    mode: int


class Incumbents(NamedTuple):
    """One thread's buffers for the best of the orders that were tried so far, in each situation of a block."""

    values: Floats  # [last price, offset]
    orders: Floats  # [last price, offset]; floats, so that packs can hold them
    if_refused: Floats  # [last price, offset]: (1 - a) G(x, 0, l)
    first_offset: Ints  # [order]: under KEEP_ORDERS, the range of the offsets that have this order
    stop_offset: Ints  # [order]


def incumbent_buffers(last_prices: int, size: int, largest_order: int) -> Incumbents:
    """Allocate the buffers for a block of this size."""
    values, orders, if_refused = np.zeros((3, last_prices, size + 2 * WIDTH))
    first_offset, stop_offset = np.full(largest_order + 1, size), np.zeros(largest_order + 1, np.int64)
    return Incumbents(values, orders, if_refused, first_offset, stop_offset)


@inner_kernel
def reset_incumbents(best: Incumbents, state: int, index: int, size: int, out: StepOutput) -> None:
    """Start the search in the block of `size` situations that begins at `index`."""
    for last in range(len(best.values)):
        for offset in range(0, size + WIDTH, WIDTH):
            store(best.values[last], offset, copies(-np.inf))
        for offset in range(size if out.mode == KEEP_ORDERS else 0):
            order = np.uint64(out.orders[np.uint64(state), last, np.uint64(index + offset)])
            best.first_offset[order] = min(best.first_offset[order], offset)
            best.stop_offset[order] = max(best.stop_offset[order], offset + 1)


@inner_kernel
def take_kept_range(best: Incumbents, order: int, size: int) -> tuple[int, int]:
    """Return the range of offsets that have this order, widened to whole packs, and clear it for the next block."""
    u = np.uint64(order)
    first, count = best.first_offset[u], best.stop_offset[u] - best.first_offset[u]
    best.first_offset[u], best.stop_offset[u] = best.values.shape[1], 0
    return first, min(size, first + (count + WIDTH - 1) // WIDTH * WIDTH)


@inner_kernel
def update_incumbents(
    terms: PurchaseTerms, state: int, order: int, first: int, stop: int, G: Floats, best: Incumbents, out: StepOutput
) -> None:
    """Update the maximum over orders at the offsets from `first` to `stop`. Orders must come from 0 up.

    `G` is this order's, as [last price, offset - first].
    """
    accepts, cost = terms.availability[np.uint64(state)], expected_order_cost(terms, state, order)
    for last in range(len(G)):
        row, values, orders, if_refused = G[last], best.values[last], best.orders[last], best.if_refused[last]
        store(row, stop - first, copies(-np.inf))  # the last pack may reach past `stop`
        for offset in range(first, stop, WIDTH):
            value, incumbent = load(row, offset - first), load(values, offset)
            if accepts < 1 and order:
                value = accepts * value + load(if_refused, offset)
            elif accepts < 1:
                store(if_refused, offset, (1 - accepts) * value)
            value -= cost
            if out.mode == FIND_ORDERS:
                tied = value - (TIE * greater(value, 0.0 - value) + out.tolerance)
                winner = where_less(incumbent, tied, copies(order), copies(0.0))
                store(orders, offset, greater(winner, load(orders, offset)) if order else winner)
            store(values, offset, greater(value, incumbent))


@inner_kernel
def record_incumbents(best: Incumbents, state: int, index: int, size: int, out: StepOutput) -> None:
    """Copy the finished search of the block that begins at `index` to the step's output."""
    for last in range(len(best.values)):
        values, orders = out.values[np.uint64(state), last], out.orders[np.uint64(state), last]
        for offset in range(0, size - WIDTH + 1, WIDTH):
            store(values, index + offset, load(best.values[last], offset))
        for offset in range(size - size % WIDTH, size):  # a further pack would reach into another thread's block
            values[np.uint64(index + offset)] = best.values[last, offset]
        for offset in range(size if out.mode == FIND_ORDERS else 0):
            orders[np.uint64(index + offset)] = best.orders[last, offset]


@inner_kernel
def lowest_tie(value: float, tolerance: float) -> float:
    """Return the least number that counts as no worse than `value`."""
    return value - TIE * abs(value) - tolerance


@kernel
def best_order_up_to(
    first: int, stop: int, lowest_stock: int, terms: PurchaseTerms, G: Floats, queue: Ints, out: StepOutput
) -> None:
    """Choose the orders where they land on the head, for a range of the pairs (state, last price).

    G then depends only on the level y = x + u. It comes as [state, last price, y - lowest_stock], and `out` comes
    holding the answer for no order. In each band of the tariff, the best level for a stock x maximises G(y) - unit y
    over x + smallest <= y <= x + largest, in steps of the multiple. That is a sliding maximum as x falls:
    `queue[front:back]` holds, from the highest down, the levels in the window that no lower one is as good as.
    """
    for pair in range(first, stop):
        state, last = divmod(pair, G.shape[1])
        g, values, multiple = G[state, last], out.values[state, last], terms.multiple[state]
        accepts, top = terms.availability[state], min(len(g) - 1, terms.capacity[state] - lowest_stock)
        for band in range(len(terms.break_sizes)):
            unit, fixed, smallest = terms.unit[state, band], terms.fixed[state, band], terms.band_smallest[state, band]
            largest = min(terms.band_largest[state, band], terms.largest[state])
            if largest < smallest:
                continue
            for highest in range(top, max(top - multiple, smallest - 1), -1):  # one pass for each residue of y
                front = back = 0
                for level in range(highest, smallest - 1, -multiple):
                    stock = level - smallest
                    while back > front:
                        higher = queue[np.uint64(back - 1)]
                        to_match = lowest_tie(g[np.uint64(higher)], out.tolerance) - unit * (higher - level)
                        if g[np.uint64(level)] < to_match:
                            break
                        back -= 1
                    if back == front or largest < len(g):  # else the front never leaves, and none need wait behind it
                        queue[np.uint64(back)] = level
                        back += 1
                    front += queue[np.uint64(front)] > stock + largest
                    order, x = queue[np.uint64(front)] - stock, np.uint64(stock)
                    if_refused = (1 - accepts) * g[x] if accepts < 1 else 0.0
                    value = accepts * (g[np.uint64(stock + order)] - unit * order) + if_refused - fixed
                    if out.mode == FIND_ORDERS and values[x] < lowest_tie(value, out.tolerance):
                        out.orders[state, last, x] = order
                    values[x] = max(values[x], value)
