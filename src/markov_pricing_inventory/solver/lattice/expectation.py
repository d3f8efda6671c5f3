"""The expected value of the period's end, for consecutive heads of one column, one order and every price.

    E(x, u, p) = sum over d of P(D = d | p) W(x_0 - d)

W is the same table for every head (continuation.py), so this is a convolution.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel
from ...runtime.simd import WIDTH, copies, load, store
from .continuation import MARGIN, Continuation, PeriodEnd, age_vector, fill_continuation
from .grid import Lattice
from .layout import VectorLayout
from .tables import LatticeDemand


class NextPeriod(NamedTuple):
    """What follows demand: the next lattice, and the fields of a `PeriodEnd` for every state and price."""

    lattice: Lattice
    discount: float
    values: Floats  # [state now, last price, index]: V', averaged over the next state
    last_price_of: Ints  # [state, price]: that price's place among the next period's last prices
    surplus_cost: Floats  # [state, net stock - lowest_net]
    lowest_net: int
    waste: Floats  # [state]
    backlog_slope: Floats  # [state]
    fresh_delivery: int  # a scheduled delivery that joins the order on the shelf now
    delivery: int  # one that arrives next period


class Segment(NamedTuple):
    """Consecutive situations of one column, in one state, after one order."""

    state: int
    prices: int  # how many the state has
    vector: Ints  # [entry]: any of the column's
    first_head: int
    heads: int  # how many situations there are
    other_stock: int  # on the shelf when demand comes, besides the head
    joining: int  # the last entry of the next vector: the order, and any fresh delivery


class Expectations(NamedTuple):
    """One thread's buffers. An axis `table` has a row for each price if prices are remembered, and else one row."""

    aged: Ints  # [entry]
    by_remainder: Floats  # [table, z]: see `Continuation`
    by_demand: Floats  # [table, D]
    expected: Floats  # [price, head - first_head]: E
    shifts: Ints  # [price]: how far that row of E has slid (sliding.py)
    increments: Floats  # [table, shift]: see sliding.py


def expectation_buffers(layout: VectorLayout, prices: int, heads: int, most_demand: int) -> Expectations:
    """Allocate the buffers for a segment of up to this many heads."""
    tables = prices if layout.remembers_price else 1
    return Expectations(
        aged=np.empty(layout.entries, np.int64),
        by_remainder=np.zeros((tables, heads + most_demand + 2 * MARGIN)),
        by_demand=np.zeros((tables, 0 if layout.oldest_first else most_demand + MARGIN)),
        expected=np.zeros((prices, heads + WIDTH)),
        shifts=np.zeros(prices, np.int64),
        increments=np.zeros((tables, heads)),
    )


@inner_kernel
def expect(
    layout: VectorLayout, demand: LatticeDemand, future: NextPeriod, segment: Segment, out: Expectations
) -> None:
    """Fill the tables of W, and then `out.expected`.

    Where prices are set after demand, E depends on the shock, and is left to `expect_given_shock`.
    """
    i, highest = np.uint64(segment.state), segment.first_head + segment.heads - 1
    newest_first = not layout.oldest_first and segment.first_head >= 0
    for table in range(segment.prices if layout.remembers_price else 1):
        age_vector(layout, segment.vector, segment.joining, future.delivery, out.aged)
        values, most = future.values[i, np.uint64(future.last_price_of[i, table])], demand.table_most[i, table]
        end = PeriodEnd(
            future.discount, values, future.surplus_cost[i], future.lowest_net, future.waste[i], future.backlog_slope[i]
        )
        lowest = _lowest_remainder(layout, segment, most)
        w = Continuation(out.by_remainder[table], out.by_demand[table], lowest, highest, segment.other_stock, most)
        fill_continuation(layout, future.lattice, end, out.aged, newest_first, w)
    for price in range(0 if layout.prices_after_demand else segment.prices):
        _convolve(layout, demand, segment, price, out)
        out.shifts[price] = 0


@inner_kernel
def _convolve(layout: VectorLayout, demand: LatticeDemand, segment: Segment, price: int, out: Expectations) -> None:
    """Fill one price's row of E, a pack of heads at a time."""
    i, p, table = np.uint64(segment.state), np.uint64(price), np.uint64(price * layout.remembers_price)
    least, most, pmf, tails = demand.least[i, p], demand.most[i, p], demand.pmf[i, p], demand.tails[i, p]
    w, expected = out.by_remainder[table], out.expected[price]
    by_demand = 0.0  # the expectation of W's table by D, which is the same for every head
    for d in range(least, min(most + 1, _sold_before_head(layout, segment))):
        by_demand += pmf[np.uint64(d)] * out.by_demand[table, np.uint64(d)]
    above_lowest = segment.first_head - _lowest_remainder(layout, segment, demand.table_most[i, table])
    for head in range(0, segment.heads, WIDTH):
        place = above_lowest + head + MARGIN  # of z = x_0
        # Any greater demand takes the whole pack to W(lowest), so those are summed at once, as a tail.
        d, last = least, min(most, above_lowest + head + WIDTH - 2)
        even = odd = copies(0.0)  # two sums, so that an addition need not wait for the one before
        while d <= last:
            even += pmf[np.uint64(d)] * load(w, place - d)
            odd += pmf[np.uint64(d + 1)] * load(w, place - d - 1)
            even += pmf[np.uint64(d + 2)] * load(w, place - d - 2)
            odd += pmf[np.uint64(d + 3)] * load(w, place - d - 3)
            d += 4
        store(expected, head, even + odd + (by_demand + tails[np.uint64(d)] * w[MARGIN]))


@inner_kernel
def expect_given_shock(
    layout: VectorLayout, segment: Segment, most: int, mean: float, revenue: float, w: Floats, by_d: Floats, g: Floats
) -> None:
    """Set g = revenue + (1 - f) W(x_0 - d) + f W(x_0 - d - 1) for each head, where demand's `mean` is d + f.

    `w` and `by_d` are W's two tables, which `expect` filled for demand up to `most`.
    """
    d, sold_first = int(mean), _sold_before_head(layout, segment)
    f = mean - d
    if d < sold_first:
        revenue += (1 - f) * by_d[d] + (f * by_d[d + 1] if d + 1 < sold_first else 0.0)
    first = segment.first_head - d - _lowest_remainder(layout, segment, most) + MARGIN
    for head in range(0, segment.heads, WIDTH):
        place = max(first + head, 1)
        store(g, head, revenue + (1 - f) * load(w, place) + f * load(w, place - 1))


@inner_kernel
def _lowest_remainder(layout: VectorLayout, segment: Segment, most_demand: int) -> int:
    lowest = segment.first_head - most_demand
    return lowest if layout.backlogs else max(lowest, -segment.other_stock)


@inner_kernel
def _sold_before_head(layout: VectorLayout, segment: Segment) -> int:
    """Return the stock that is sold before the head is. Under backlog there is at most one batch, so there is none."""
    return segment.other_stock if not layout.oldest_first and segment.first_head >= 0 else 0
