"""The expected worth of the period's end, E(x, u, p), for a stretch of one column, one order and every price.

It is a convolution of the tabled outcomes with the law of demand.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel
from ...runtime.simd import WIDTH, copies, load, store
from .grid import Lattice
from .inputs import Demand
from .layout import Layout
from .outcomes import MARGIN, Ending, Outcomes, age, table_outcomes


class Future(NamedTuple):
    """What follows demand: the next lattice, and the fields of an `Ending` for every state and price."""

    lattice: Lattice
    discount: float
    values: Floats  # [state now, last price, situation]
    slots: Ints  # [state, price]: where that price stands among the next period's last prices
    surplus_cost: Floats
    lowest_net: int
    waste: Floats
    owed: Floats
    fresh: int  # a delivery that joins the order on the shelf now
    delivery: int  # one that arrives next period


class Stretch(NamedTuple):
    """Situations that follow each other in a column, after one order."""

    state: int
    prices: int  # how many the state has
    head: int  # the first one's
    heads: int
    behind: int  # the stock on the shelf behind the head


class Tables(NamedTuple):
    """One thread's room for outcomes. They have a row for each price if the price is remembered, and else one."""

    after: Ints
    by_rest: Floats
    by_demand: Floats
    expected: Floats  # [price, head], always by price
    gains: Floats  # see sliding.py


def tables_for(layout: Layout, prices: int, heads: int, most_demand: int) -> Tables:
    rows = prices if layout.remembers_price else 1
    return Tables(
        after=np.empty(layout.entries, np.int64),
        by_rest=np.zeros((rows, heads + most_demand + 2 * MARGIN)),
        by_demand=np.zeros((rows, 0 if layout.oldest_first else most_demand + MARGIN)),
        expected=np.zeros((prices, heads + WIDTH)),
        gains=np.zeros((rows, heads)),
    )


@inner_kernel
def expect(
    layout: Layout, demand: Demand, future: Future, stretch: Stretch, vector: Ints, order: int, tables: Tables
) -> None:
    """Leaves E in `tables.expected`.

    Where prices are set after demand, E hangs on the shock, so only the outcomes are tabled: see `given_shock`.
    """
    _table_outcomes(layout, demand, future, stretch, vector, order, tables)
    for price in range(0 if layout.prices_after_demand else stretch.prices):
        _convolve(layout, demand, stretch, price, tables, tables.expected[price])


@inner_kernel
def given_shock(
    layout: Layout, demand: Demand, stretch: Stretch, price: int, mean: float, revenue: float, tables: Tables, g: Floats
) -> None:
    """The revenue plus E, where demand is one of the two whole numbers around its mean."""
    row, whole = np.uint64(price * layout.remembers_price), int(mean)
    by_rest, by_demand = tables.by_rest[row], tables.by_demand[row]
    part, unsold = mean - whole, _newest_stock(layout, stretch)
    if whole < unsold:
        revenue += (1 - part) * by_demand[whole] + (part * by_demand[whole + 1] if whole + 1 < unsold else 0.0)
    first = stretch.head - _lowest_rest(layout, stretch, demand.reach[np.uint64(stretch.state), row]) + MARGIN - whole
    for head in range(0, stretch.heads, WIDTH):
        cell = max(first + head, 1)
        store(g, head, revenue + (1 - part) * load(by_rest, cell) + part * load(by_rest, cell - 1))


@inner_kernel
def _table_outcomes(
    layout: Layout, demand: Demand, future: Future, stretch: Stretch, vector: Ints, order: int, tables: Tables
) -> None:
    i, newest_first = np.uint64(stretch.state), not layout.oldest_first and stretch.head >= 0
    for row in range(stretch.prices if layout.remembers_price else 1):
        age(layout, vector, order, future.fresh, future.delivery, tables.after)
        values, most = future.values[i, np.uint64(future.slots[i, row])], demand.reach[i, row]
        ending = Ending(
            future.discount, values, future.surplus_cost[i], future.lowest_net, future.waste[i], future.owed[i]
        )
        lowest, highest = _lowest_rest(layout, stretch, most), stretch.head + stretch.heads - 1
        outcomes = Outcomes(tables.by_rest[row], tables.by_demand[row], lowest, highest, stretch.behind, most)
        table_outcomes(layout, future.lattice, ending, tables.after, newest_first, outcomes)


@inner_kernel
def _convolve(layout: Layout, demand: Demand, stretch: Stretch, price: int, tables: Tables, expected: Floats) -> None:
    """Demands that take a whole pack to the lowest rest are summed at once."""
    i, k, row = np.uint64(stretch.state), np.uint64(price), np.uint64(price * layout.remembers_price)
    least, most, chances, tails = demand.least[i, k], demand.most[i, k], demand.chances[i, k], demand.tails[i, k]
    by_rest, on_demand = tables.by_rest[row], 0.0
    for sold in range(least, min(most + 1, _newest_stock(layout, stretch))):
        on_demand += chances[np.uint64(sold)] * tables.by_demand[row, np.uint64(sold)]
    above_lowest = stretch.head - _lowest_rest(layout, stretch, demand.reach[i, row])
    for head in range(0, stretch.heads, WIDTH):
        sold, last, cell = least, min(most, above_lowest + head + WIDTH - 2), above_lowest + head + MARGIN
        even = odd = copies(0.0)  # two sums, so that an addition need not wait for the one before
        while sold <= last:
            even += chances[np.uint64(sold)] * load(by_rest, cell - sold)
            odd += chances[np.uint64(sold + 1)] * load(by_rest, cell - sold - 1)
            even += chances[np.uint64(sold + 2)] * load(by_rest, cell - sold - 2)
            odd += chances[np.uint64(sold + 3)] * load(by_rest, cell - sold - 3)
            sold += 4
        store(expected, head, even + odd + (on_demand + tails[np.uint64(sold)] * by_rest[MARGIN]))


@inner_kernel
def _lowest_rest(layout: Layout, stretch: Stretch, most_demand: int) -> int:
    return stretch.head - most_demand if layout.backlogs else max(stretch.head - most_demand, -stretch.behind)


@inner_kernel
def _newest_stock(layout: Layout, stretch: Stretch) -> int:
    """What is sold before the head is. Under backlog there is at most one batch, so the order of issue is moot."""
    return stretch.behind if not layout.oldest_first and stretch.head >= 0 else 0
