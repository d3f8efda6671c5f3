"""The value of the period's end, W, for one column of situations, one order and one price.

    W = discount * V'(next vector) - surplus cost(net stock) - waste cost * (lots that expire)

It depends on the head x_0 and on demand D only through the *remainder* z = x_0 - D. Above 0 that is what is left of the
head. Below 0 it is how far demand went into the other batches, and then into backlog. So one table W(z) serves every
head of the column. Where the newest is sold first that fails, and W is the sum of a table by z and a table by D.

This is the fast form of the part of `dynamics/advance.py` that moves stock.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel
from ...runtime.simd import WIDTH, copies, counting_from, load, store
from .grid import Lattice, part_of, rank
from .layout import VectorLayout

MARGIN = 2 * WIDTH  # spare places at both ends of a table, into which a pack may reach


class PeriodEnd(NamedTuple):
    """The terms of W in one state, after one price."""

    discount: float
    values: Floats  # [index on the next lattice]: V', averaged over the next state
    surplus_cost: Floats  # [net stock - lowest_net]
    lowest_net: int
    waste: float
    backlog_slope: float  # the cost of each lot of backlog below the next lattice's deepest


class Continuation(NamedTuple):
    """The tables of W, and the ranges to fill them over."""

    by_remainder: Floats  # [z - lowest + MARGIN]; the margin below repeats W(lowest)
    by_demand: Floats  # [D], only where the newest is sold first
    lowest: int  # z. Without backlog, all demand beyond the shelf ends alike, so none is lower than -other_stock
    highest: int
    other_stock: int  # on the shelf, besides the head
    most_demand: int


@inner_kernel
def age_vector(layout: VectorLayout, vector: Ints, joining: int, next_delivery: int, aged: Ints) -> None:
    """Write the next period's vector, were the head gone and nothing else sold. `joining` is its last entry."""
    last = len(vector) - 1
    aged[last] = joining
    for entry in range(last):
        aged[entry] = vector[np.uint64(entry + 1)]
    aged[np.uint64(layout.batches - 1 - layout.order_joins_shelf)] += next_delivery


@inner_kernel
def fill_continuation(
    layout: VectorLayout, lattice: Lattice, end: PeriodEnd, aged: Ints, newest_first: bool, out: Continuation
) -> None:
    """Fill the tables of W. `lattice` is the next period's, and `aged`, from `age_vector`, is used up."""
    highest = out.highest
    if layout.perishes:
        if newest_first:
            _sell_newest_first(layout, lattice, end, aged, out)
        elif highest > 0:  # the head does not sell out, so the other batches stay whole
            _fill_waste(out, 1, _end_value(end, rank(lattice, 0, aged, 0)[0], out.other_stock), end.waste)
        # Backlog takes from the batch that arrives next, as demand did from those on the shelf.
        batches = layout.batches - 1 + (layout.backlogs and layout.batches > 1 and not layout.order_joins_shelf)
        z = -out.other_stock if newest_first else 0
        for entry in range(batches):
            z = _sell_batch(lattice, end, aged, entry, z, out)
        # From this z down, those batches are gone and the rest of demand is backlog.
        highest = min(highest, z)
        aged[0] -= z + out.other_stock
    _carry_over(layout, lattice, end, aged, highest, out)
    for place in range(0, MARGIN, WIDTH):
        store(out.by_remainder, place, copies(out.by_remainder[MARGIN]))


@inner_kernel
def _end_value(end: PeriodEnd, index: int, net_stock: int) -> float:
    """Return W but for waste, where the period ends with this net stock and leads to the vector with this index."""
    return end.discount * end.values[np.uint64(index)] - end.surplus_cost[np.uint64(net_stock - end.lowest_net)]


@inner_kernel
def _fill_waste(out: Continuation, first: int, value: float, waste: float) -> None:
    """Set W(z) = value - waste * (z - first + 1) for z >= first: each further lot that is left expires."""
    for z in range(max(out.lowest, first), out.highest + 1, WIDTH):
        store(out.by_remainder, z - out.lowest + MARGIN, value - waste * counting_from(z - first + 1))


@inner_kernel
def _sell_batch(lattice: Lattice, end: PeriodEnd, aged: Ints, entry: int, z: int, out: Continuation) -> int:
    """Fill W from z down, as demand takes one entry lot by lot, and return the z at which that entry is empty.

    The entries before it are empty already, so only its own term of the next vector's index changes (see grid.py).
    """
    batch = aged[entry]
    first, stop = max(z - out.highest, 0), min(batch, z - out.lowest + 1)
    if first < stop:
        index, slack = rank(lattice, 0, aged, entry + 1)
        counts = lattice.counts[0, np.uint64(entry)]
        index += counts[np.uint64(slack)]
        slack -= batch - lattice.low[0, np.uint64(entry)]
        for sold in range(first, stop):
            value = _end_value(end, index - counts[np.uint64(slack + sold)], z - sold + out.other_stock)
            out.by_remainder[np.uint64(z - sold - out.lowest + MARGIN)] = value
    aged[entry] = 0
    return z - batch


@inner_kernel
def _sell_newest_first(layout: VectorLayout, lattice: Lattice, end: PeriodEnd, aged: Ints, out: Continuation) -> None:
    """Fill both tables for the case that stock is left, and empty the shelf in `aged`.

    While D <= other_stock, the next vector depends on D alone and the whole head expires. With kept = other_stock - D,
    that is x_0 = (z + other_stock) - kept lots: the first term goes in the table by z, and the second in that by D.
    """
    entry, most_sold = layout.batches - 2, min(out.other_stock, out.most_demand)
    for demand in range(most_sold + 1):
        kept = out.other_stock - demand
        out.by_demand[demand] = _end_value(end, rank(lattice, 0, aged, 0)[0], kept) + end.waste * kept
        while entry > 0 and aged[np.uint64(entry)] == 0:
            entry -= 1
        aged[np.uint64(entry)] -= 1
    for entry in range(layout.batches - 1):
        aged[entry] = 0
    # The value of an empty shelf moves to the table by z, so that the table by D is 0 from other_stock on.
    empty = out.by_demand[most_sold] if most_sold == out.other_stock else 0.0
    for demand in range(0, most_sold + 1, WIDTH):
        store(out.by_demand, demand, load(out.by_demand, demand) - empty)
    _fill_waste(out, 1 - out.other_stock, empty, end.waste)


@inner_kernel
def _carry_over(
    layout: VectorLayout, lattice: Lattice, end: PeriodEnd, aged: Ints, highest: int, out: Continuation
) -> None:
    """Fill W up to z = `highest`, where the next head is aged[0] plus the net stock and the other entries are fixed."""
    to_head, to_place = out.other_stock + aged[0], MARGIN - out.lowest  # what to add to z
    stocked = max(out.lowest, -to_head)  # the lowest z that leaves no backlog
    if stocked <= highest:
        to_index = rank(lattice, 0, aged, 1)[0] - lattice.low[0, 0] + to_head
        if layout.perishes or to_index + highest + WIDTH > len(end.values):  # a pack would reach too far
            for z in range(stocked, highest + 1):
                out.by_remainder[np.uint64(to_place + z)] = _end_value(end, to_index + z, z + out.other_stock)
        else:
            for z in range(stocked, highest + 1, WIDTH):
                future = end.discount * load(end.values, to_index + z)
                store(out.by_remainder, to_place + z, future - load(end.surplus_cost, z - end.lowest_net))
    if out.lowest < min(stocked, highest + 1):
        part = part_of(lattice, -1)
        column_start, slack = rank(lattice, part, aged, 1)
        deepest = lattice.low[part, 0]
        most_rise = min(slack, lattice.high[part, 0] - deepest)
        for z in range(out.lowest, min(stocked, highest + 1)):
            rise = proxy = z + to_head - deepest
            if rise < 0:  # V' goes on as a line, from the deepest head that the order multiples treat alike
                proxy = 0 if layout.order_cycle == 1 else min(rise % layout.order_cycle, most_rise)
            value = _end_value(end, column_start + proxy, z + out.other_stock) - end.backlog_slope * (proxy - rise)
            out.by_remainder[np.uint64(to_place + z)] = value
