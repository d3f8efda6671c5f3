"""One convolution for a whole plane: each column's expectations *slide* out of those of the column before.

Let x be the head, q the second entry, y = x + q, and W the worth of the period's end by the next head. Moving one unit
from x to q changes the outcome in one event alone. Where goods keep, q arrives next period, and the move matters only
if the shelf sells out (and never under backlog):

    E(y, q + 1) = E(y, q) + P(D >= y - q) (W(q + 1) - W(q))

Where the oldest goods are sold first, q is the next to expire, and the move matters only if the head does not sell out:

    E(y, q + 1) = E(y, q) + P(D < y - q) (W(q + 1) - W(q) + the cost of waste)

Where the vector is the head alone, the order is q, so one convolution serves every order.
"""

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel
from ...runtime.simd import WIDTH, load, store
from .expectation import Future, Stretch, Tables
from .grid import number_from
from .inputs import Demand
from .layout import Layout
from .outcomes import age


@inner_kernel
def table_gains(
    layout: Layout,
    demand: Demand,
    future: Future,
    whole: Stretch,
    vector: Ints,
    order: int,
    shifts: int,
    tables: Tables,
) -> None:
    """The last factor above, for each of the first `shifts` units that are moved."""
    age(layout, vector, order, future.fresh, future.delivery, tables.after)
    number = number_from(future.lattice, 0, tables.after, 1)[0] + tables.after[0] - future.lattice.low[0, 0]
    i, net = np.uint64(whole.state), whole.behind - future.lowest_net
    waste, costs = future.waste[i], future.surplus_cost[i]
    for row in range(whole.prices if layout.remembers_price else 1):
        values, gains = future.values[i, np.uint64(future.slots[i, row])], tables.gains[row]
        may_sell_out = not layout.backlogs and whole.head < demand.reach[i, row]
        # Gains that are not needed may lie outside the next lattice.
        for shift in range(shifts if layout.perishes or may_sell_out else 0):
            gain = future.discount * (values[np.uint64(number + shift + 1)] - values[np.uint64(number + shift)])
            if layout.perishes:
                gain += waste - costs[np.uint64(net + shift + 1)] + costs[np.uint64(net + shift)]
            gains[np.uint64(shift)] = gain


@inner_kernel
def slide(
    layout: Layout, demand: Demand, whole: Stretch, price: int, reached: int, shift: int, gains: Floats, row: Floats
) -> None:
    """Takes one price's row of E from the shift that it has `reached` to a greater one."""
    i, k = np.uint64(whole.state), np.uint64(price)
    tails, beyond = demand.tails[i, k], demand.most[i, k] + 1
    for moved in range(reached, shift):
        gain, head = gains[np.uint64(moved)], whole.head - moved
        if layout.perishes:
            for y in range(shift, whole.heads, WIDTH):
                store(row, y, load(row, y) + gain * (1.0 - load(tails, min(head + y, beyond))))
        elif not layout.backlogs:
            for y in range(shift, min(whole.heads, beyond - head), WIDTH):
                store(row, y, load(row, y) + gain * load(tails, head + y))
