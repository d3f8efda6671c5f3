"""One convolution for a whole block: each column's expectations *slide* out of those of the column before.

Let x be the head, q the second entry, y = x + q, and F(q) the value of the period's end if exactly the head is sold.
Write e(y, q) for the expectation E of that vector, at one order and price.
Moving one unit from x to q changes the outcome in one event alone. Where goods keep, q arrives next period, and the
move matters only if the shelf sells out (and never under backlog):

    e(y, q + 1) = e(y, q) + P(D >= y - q) (F(q + 1) - F(q))

Here e and F leave out the surplus cost, which `LatticeStep` takes from the revenue instead. Where the oldest goods are
sold first, q is the next to expire, and the move matters only if the head does not sell out:

    e(y, q + 1) = e(y, q) + P(D < y - q) (F(q + 1) - F(q) + the cost of waste)

A column's *shift* is how far its q is above that of the column that was convolved. Where the vector is the head alone,
the order is q, so one convolution serves every order.
"""

import numpy as np

from ...runtime.compiled import inner_kernel
from ...runtime.simd import WIDTH, load, store
from .continuation import age_vector
from .expectation import Expectations, NextPeriod, Segment
from .grid import rank
from .layout import VectorLayout
from .tables import LatticeDemand


@inner_kernel
def fill_increments(
    layout: VectorLayout, demand: LatticeDemand, future: NextPeriod, segment: Segment, shifts: int, out: Expectations
) -> None:
    """Fill `out.increments` with the last factor above, for each of the first `shifts` units that are moved."""
    age_vector(layout, segment.vector, segment.joining, future.delivery, out.aged)
    index = rank(future.lattice, 0, out.aged, 1)[0] + out.aged[0] - future.lattice.low[0, 0]
    i, net = np.uint64(segment.state), segment.other_stock - future.lowest_net
    waste, costs = future.waste[i], future.surplus_cost[i]
    for table in range(segment.prices if layout.remembers_price else 1):
        values, increments = future.values[i, np.uint64(future.last_price_of[i, table])], out.increments[table]
        may_sell_out = not layout.backlogs and segment.first_head < demand.table_most[i, table]
        # Increments that are not needed may lie outside the next lattice.
        for shift in range(shifts if layout.perishes or may_sell_out else 0):
            increment = future.discount * (values[np.uint64(index + shift + 1)] - values[np.uint64(index + shift)])
            if layout.perishes:
                increment += waste - costs[np.uint64(net + shift + 1)] + costs[np.uint64(net + shift)]
            increments[np.uint64(shift)] = increment


@inner_kernel
def slide(
    layout: VectorLayout, demand: LatticeDemand, segment: Segment, price: int, shift: int, out: Expectations
) -> None:
    """Slide one price's row of E, in place, up to this shift. Place k of the row has y - q = first_head + k - shift."""
    i, p = np.uint64(segment.state), np.uint64(price)
    row, increments = out.expected[p], out.increments[np.uint64(price * layout.remembers_price)]
    tails, beyond = demand.tails[i, p], demand.most[i, p] + 1
    for moved in range(out.shifts[p], shift):
        increment, head = increments[np.uint64(moved)], segment.first_head - moved
        if layout.perishes:
            for k in range(shift, segment.heads, WIDTH):
                store(row, k, load(row, k) + increment * (1.0 - load(tails, min(head + k, beyond))))
        elif not layout.backlogs:
            for k in range(shift, min(segment.heads, beyond - head), WIDTH):
                store(row, k, load(row, k) + increment * load(tails, head + k))
    out.shifts[p] = shift
