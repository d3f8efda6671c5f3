"""A quicker Bellman step for the classic lost-sales problem, whose columns are short and whose price is given.

    V(x) = net revenue(x_0) + max over u of (E(x, u) - the cost of ordering u)

`bellman_step` passes over a block's columns once for each order, and on a short column most of that is overhead. Here
all the orders are convolved first, and then slide together (sliding.py) in one pass. It finds values, but no orders.
"""

from typing import NamedTuple

import numpy as np

from ...dynamics.purchasing import expected_order_cost
from ...runtime.arrays import Floats
from ...runtime.compiled import inner_kernel, kernel
from ...runtime.simd import WIDTH, copies, counting_from, greater, keep_loops_short, load, store, where_less
from .bellman import StepBuffers, StepInputs, sum_of_entries
from .blocks import Block, block_at
from .expectation import Expectations, Segment, expect
from .grid import Lattice, unrank
from .ordering import StepOutput, record_incumbents
from .sliding import fill_increments
from .tables import LatticeDemand

MOST_PLACES = 4096  # in the rows of all the orders, which must stay in the fastest cache


class OrderRows(NamedTuple):
    """One thread's buffers. With y = x_0 + x_1, a *place* is how far y is above that of the block's first situation."""

    expected: Floats  # [order, place]: E less the order's cost, and -inf where there is no room for the order
    increments: Floats  # [order, shift]
    best: Floats  # [shift, place]: the maximum over the orders
    tails: Floats  # [state, WIDTH + d]: P(D >= d)


def order_rows(demand: LatticeDemand, orders: int, heads: int, shifts: int) -> OrderRows:
    """Allocate the buffers for columns of this many heads that slide this far."""
    places = heads + shifts + WIDTH
    tails = np.zeros((len(demand.tails), WIDTH + max(places, demand.tails.shape[2])))
    tails[:, WIDTH : WIDTH + demand.tails.shape[2]] = demand.tails[:, 0]
    return OrderRows(np.zeros((orders, places)), np.zeros((orders, shifts + 1)), np.zeros((shifts + 1, places)), tails)


@kernel
def one_price_step(
    first: int, stop: int, lattice: Lattice, inputs: StepInputs, work: StepBuffers, rows: OrderRows, out: StepOutput
) -> None:
    """Fill `out.values` as `bellman_step` would."""
    keep_loops_short()
    vector, starts, values, size = work.vector, work.starts, work.incumbents.values[0], lattice.start[-1]
    for state in range(first // size, (stop - 1) // size + 1):
        index, end = max(first - state * size, 0), min(stop - state * size, size)
        revenue = inputs.sales.net_revenue[state, 0]
        while index < end:
            heads, slack = unrank(lattice, index, vector)
            if vector[0] > 0:  # the range before this one has all of the column
                index += heads
                continue
            block = block_at(lattice, vector, heads, slack, end - index, len(values) - 2 * WIDTH, starts)
            _slide_orders(rows, state, block, _convolve_orders(inputs, state, block, work, rows))
            for column in range(block.columns):
                best, start = rows.best[np.uint64(column * block.step)], starts[np.uint64(column)]
                for head in range(0, starts[np.uint64(column + 1)] - start, WIDTH):
                    store(values, start + head, load(revenue, head) + load(best, column * block.step + head))
            record_incumbents(work.incumbents, state, index, starts[block.columns], out)
            index += starts[block.columns]


@inner_kernel
def _convolve_orders(inputs: StepInputs, state: int, block: Block, work: StepBuffers, rows: OrderRows) -> int:
    """Fill a row for each order that the block's first situation has room for, and return their number."""
    layout, demand, _, _, terms, future = inputs
    aged, by_remainder, by_demand, _, slid, _ = work.expectations
    i, last = np.uint64(state), block.columns - 1
    free_capacity = terms.capacity[i] - sum_of_entries(work.vector, 0, len(work.vector))
    places = last * block.step + block.starts[last + 1] - block.starts[last]
    order = count = 0
    while order <= max(min(terms.largest[i], free_capacity), 0):
        room = min(free_capacity - order + 1, places) if order else places
        segment = Segment(state, 1, work.vector, 0, room, 0, order)
        own = Expectations(aged, by_remainder, by_demand, rows.expected[count:], slid, rows.increments[count:])
        expect(layout, demand, future, segment, own)
        fill_increments(layout, demand, future, segment, min(last * block.step, room - 1), own)
        row, cost = rows.expected[np.uint64(count)], expected_order_cost(terms, state, order)
        for k in range(0, places, WIDTH):
            store(row, k, where_less(counting_from(k), copies(room), load(row, k) - cost, copies(-np.inf)))
        order = order + terms.multiple[i] if order else terms.smallest[i]
        count += 1
    return count


@inner_kernel
def _slide_orders(rows: OrderRows, state: int, block: Block, orders: int) -> None:
    """Slide every order's row through the block, and keep their maximum at each shift."""
    tails, last = rows.tails[np.uint64(state)], block.columns - 1
    for k in range(0, last * block.step + block.starts[last + 1] - block.starts[last], WIDTH):
        for shift in range(min(last * block.step + 1, k + WIDTH)):
            sells_out, best = load(tails, WIDTH + k - shift), copies(-np.inf)
            for order in range(orders):
                row = rows.expected[np.uint64(order)]
                expected = load(row, k)
                best = greater(best, expected)
                store(row, k, expected + rows.increments[np.uint64(order), np.uint64(shift)] * sells_out)
            store(rows.best[np.uint64(shift)], k, best)
