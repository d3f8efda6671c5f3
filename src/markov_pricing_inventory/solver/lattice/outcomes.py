"""Where demand leads: the worth of the period's end, for a stretch of one column and one order.

That worth hangs on the head and on demand only through their difference, which we call the *rest*: above 0 it is what
is left of the head, and below 0 it is how far demand went into the other batches, and then into backlog. So one table
by rest serves every head, and expected values are a convolution. Where the newest is sold first, a second table by
demand alone holds what the first cannot.

This is the fast form of the part of `dynamics/advance.py` that moves stock.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel
from ...runtime.simd import WIDTH, copies, counting_from, load, store
from .grid import Lattice, block_of, number_from
from .layout import Layout

MARGIN = 2 * WIDTH  # cells at both ends of a table, into which a pack may reach


class Ending(NamedTuple):
    """What the end of a period is worth in one state, after one price."""

    discount: float
    values: Floats  # of the next period's situations, averaged over its state
    surplus_cost: Floats  # [net stock - lowest_net], and a margin
    lowest_net: int
    waste: float
    owed: float  # the cost of each lot of backlog below the next lattice's lowest


class Outcomes(NamedTuple):
    by_rest: Floats  # [rest - lowest + MARGIN]; the margin repeats the lowest's worth
    by_demand: Floats  # only where the newest is sold first
    lowest: int  # rest. Without backlog, all demand beyond the shelf ends alike, so none is lower than that
    highest: int
    behind: int  # the stock on the shelf behind the head
    most_demand: int


@inner_kernel
def age(layout: Layout, vector: Ints, order: int, fresh: int, delivery: int, after: Ints) -> None:
    """Writes the next vector, were the head gone and nothing else sold."""
    last = len(vector) - 1
    after[last] = order + fresh
    for entry in range(last):
        after[entry] = vector[np.uint64(entry + 1)]
    after[np.uint64(layout.batches - 1 - layout.order_joins_shelf)] += delivery


@inner_kernel
def table_outcomes(
    layout: Layout, ahead: Lattice, ending: Ending, after: Ints, newest_first: bool, out: Outcomes
) -> None:
    """`after` is from `age`, and is used up."""
    behind, highest = out.behind, out.highest
    if layout.perishes:
        # Backlog takes from the batch that arrives next, as demand did from those on the shelf.
        taken = layout.batches - 1 + (layout.backlogs and layout.batches > 1 and not layout.order_joins_shelf)
        if newest_first:
            _newest_first(layout, ahead, ending, after, out)
        elif highest > 0:
            _waste(out, 1, _worth(ending, number_from(ahead, 0, after, 0)[0], behind), ending.waste)
        rest = -behind if newest_first else 0
        for entry in range(taken):
            rest = _take(ahead, ending, after, entry, rest, out)
        highest, after[0] = min(highest, rest), after[0] - rest - behind
    _carry_over(layout, ahead, ending, after, highest, out)
    at_lowest = copies(out.by_rest[MARGIN])
    store(out.by_rest, 0, at_lowest)
    store(out.by_rest, WIDTH, at_lowest)


@inner_kernel
def _worth(ending: Ending, number: int, net: int) -> float:
    return ending.discount * ending.values[np.uint64(number)] - ending.surplus_cost[np.uint64(net - ending.lowest_net)]


@inner_kernel
def _waste(out: Outcomes, first: int, worth: float, waste: float) -> None:
    """From the rest `first` up, each is one more lot thrown away."""
    for rest in range(max(out.lowest, first), out.highest + 1, WIDTH):
        store(out.by_rest, rest - out.lowest + MARGIN, worth - waste * counting_from(rest - first + 1))


@inner_kernel
def _take(ahead: Lattice, ending: Ending, after: Ints, entry: int, rest: int, out: Outcomes) -> int:
    """From this rest down, demand takes one entry lot by lot. Those before it are empty. Returns the rest then."""
    batch = after[entry]
    first, stop = max(rest - out.highest, 0), min(batch, rest - out.lowest + 1)
    if first < stop:
        number, slack = number_from(ahead, 0, after, entry + 1)
        counts = ahead.counts[0, np.uint64(entry)]
        number, left = number + counts[np.uint64(slack)], slack - batch + ahead.low[0, np.uint64(entry)]
        for taken in range(first, stop):
            worth = _worth(ending, number - counts[np.uint64(left + taken)], rest - taken + out.behind)
            out.by_rest[np.uint64(rest - taken - out.lowest + MARGIN)] = worth
    after[entry] = 0
    return rest - batch


@inner_kernel
def _newest_first(layout: Layout, ahead: Lattice, ending: Ending, after: Ints, out: Outcomes) -> None:
    """Until the shelf is sold out, the next situation hangs on demand alone, and only the waste on the head too."""
    entry, behind, reached = layout.batches - 2, out.behind, min(out.behind, out.most_demand)
    for demand in range(reached + 1):
        kept = behind - demand
        out.by_demand[demand] = _worth(ending, number_from(ahead, 0, after, 0)[0], kept) + ending.waste * kept
        while entry > 0 and after[np.uint64(entry)] == 0:
            entry -= 1
        after[np.uint64(entry)] -= 1
    for entry in range(layout.batches - 1):
        after[entry] = 0
    # The two tables are added, so the worth of an empty shelf must stand in only one of them.
    empty = out.by_demand[reached] if reached == behind else 0.0
    for demand in range(0, reached + 1, WIDTH):
        store(out.by_demand, demand, load(out.by_demand, demand) - empty)
    _waste(out, 1 - behind, empty, ending.waste)


@inner_kernel
def _carry_over(layout: Layout, ahead: Lattice, ending: Ending, after: Ints, highest: int, out: Outcomes) -> None:
    """The rests up to `highest`, at which the net stock is added to the next head."""
    shift, cell = out.behind + after[0], MARGIN - out.lowest  # from a rest to the next head, and to its cell
    stocked = max(out.lowest, -shift)
    if stocked <= highest:
        number = number_from(ahead, 0, after, 1)[0] - ahead.low[0, 0] + shift
        if layout.perishes or number + highest + WIDTH > len(ending.values):  # a pack would reach too far
            for rest in range(stocked, highest + 1):
                out.by_rest[np.uint64(cell + rest)] = _worth(ending, number + rest, rest + out.behind)
        else:
            for rest in range(stocked, highest + 1, WIDTH):
                worth = ending.discount * load(ending.values, number + rest)
                store(out.by_rest, cell + rest, worth - load(ending.surplus_cost, rest - ending.lowest_net))
    if out.lowest < min(stocked, highest + 1):
        block = block_of(ahead, -1)
        (number, slack), deepest = number_from(ahead, block, after, 1), ahead.low[block, 0]
        slack = min(slack, ahead.high[block, 0] - deepest)
        for rest in range(out.lowest, min(stocked, highest + 1)):
            rise = rest + shift - deepest
            # Below the lattice, the value goes on as a line, plus the pattern of the order multiples.
            stand_in = rise if rise >= 0 else 0 if layout.cycle == 1 else min(rise % layout.cycle, slack)
            worth = _worth(ending, number + stand_in, rest + out.behind) - ending.owed * (stand_in - rise)
            out.by_rest[np.uint64(cell + rest)] = worth
