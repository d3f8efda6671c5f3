"""The choice of price, for the situations of one tile and one order.

    g(x, u, p) = p E[units paid for] - E[cost of unmet demand] + E(x, u, p)
    G(x, u, l) = E[ max over the p that may follow l of g(x, u, p) - the fee if p differs from l ]

The outer expectation is over the shock where prices are set after demand, and g is then given that shock.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats
from ...runtime.compiled import inner_kernel
from ...runtime.simd import WIDTH, copies, counting_from, greater, load, store, where_less
from .blocks import Block, Tile, offsets_in
from .expectation import Expectations, Segment, expect_given_shock
from .layout import VectorLayout
from .sliding import slide
from .tables import LatticeDemand, PriceChanges, SalesTables


class PriceValues(NamedTuple):
    """One thread's buffers. The last axis counts a tile's situations from its first."""

    g: Floats  # [price, situation]
    suffix_maxima: Floats  # [price, situation], and a last row for a running maximum: see `add_best_after_each_price`
    best: Floats  # [last price, situation]: G


def price_buffers(prices: int, last_prices: int, shocks: int, size: int) -> PriceValues:
    """Allocate the buffers for a tile of this size. With nothing to choose or to average, G is the same array as g."""
    g, suffix_maxima, best = (np.zeros((rows, size + WIDTH)) for rows in (prices, prices + 1, last_prices))
    return PriceValues(g, suffix_maxima, g if prices == last_prices == shocks == 1 else best)


@inner_kernel
def fill_g(
    layout: VectorLayout,
    demand: LatticeDemand,
    sales: SalesTables,
    segment: Segment,
    block: Block,
    tile: Tile,
    ends: Expectations,
    g: Floats,
) -> None:
    """Set g = net revenue + E in each column of a tile, sliding E from the `segment` that was convolved.

    g is -inf where there is no room for the order, and where the service level forbids the price.
    """
    i, last_pack = np.uint64(segment.state), sales.net_revenue.shape[2] - WIDTH
    origin = offsets_in(block, tile, tile.first_column)[0]
    for price in range(segment.prices):
        expected, row, filled = ends.expected[price], g[price], 0
        revenue, floor = sales.net_revenue[i, price], sales.service_floors[i, price]
        for column in range(tile.first_column, tile.stop_column):
            first, stop = offsets_in(block, tile, column)
            shift, at, count = tile.shift + column * block.step, first - origin, stop - first
            slide(layout, demand, segment, price, shift, ends)
            place = shift + first - block.starts[np.uint64(column)] if layout.slides else 0  # in the row of E
            # The stock on the shelf. What has slid is part of it if it is a batch, but not if it is on its way.
            stock = segment.first_head + segment.other_stock + place - (0 if layout.perishes else shift)
            for gap in range(filled, at, WIDTH):
                store(row, gap, copies(-np.inf))
            for k in range(0, count, WIDTH):
                earned = load(revenue, max(min(stock - sales.lowest_stock + k, last_pack), 0))
                store(row, at + k, earned + load(expected, place + k))
            for k in range(0, min(count, floor - stock), WIDTH):
                store(
                    row, at + k, where_less(counting_from(stock + k), copies(floor), copies(-np.inf), load(row, at + k))
                )
            filled = at + count


@inner_kernel
def fill_g_given_shock(
    layout: VectorLayout,
    demand: LatticeDemand,
    sales: SalesTables,
    segment: Segment,
    shock: float,
    ends: Expectations,
    g: Floats,
) -> None:
    """Set g for a segment, given the shock.

    Demand is then one of two neighbouring whole numbers. Costs are linear between them, so its mean gives theirs.
    """
    i, stock = np.uint64(segment.state), segment.first_head + segment.other_stock
    for price in range(segment.prices):
        table, row = np.uint64(price * layout.remembers_price), g[price]
        mean, most = max(demand.means[i, price] + shock, 0.0), demand.table_most[i, table]
        revenue, lost_price = sales.prices[i, price] * mean, sales.prices[i, price] * layout.loses_sales
        expect_given_shock(layout, segment, most, mean, revenue, ends.by_remainder[table], ends.by_demand[table], row)
        is_free = layout.backlogs and sales.shortage_rises[i, 0] == 0
        for k in range(0, 0 if is_free else min(segment.heads, int(mean) + 1 - stock), WIDTH):
            on_shelf = greater(counting_from(stock + k), copies(0.0))
            unmet, cost = greater(mean - on_shelf, copies(0.0)), copies(0.0)
            for tier in range(sales.shortage_above.shape[1]):
                cost += sales.shortage_rises[i, tier] * greater(unmet - sales.shortage_above[i, tier], copies(0.0))
            store(row, k, load(row, k) - lost_price * unmet - cost)


@inner_kernel
def add_best_price(prices: int, size: int, weight: float, restart: bool, out: PriceValues) -> None:
    """Add weight * (max over p of g) to G, or to 0 on a `restart`. This serves where any price is free to choose."""
    g, total = out.g, out.best[0]
    for k in range(0, size, WIDTH):
        best = load(g[0], k)
        for price in range(1, prices):
            best = greater(best, load(g[np.uint64(price)], k))
        store(total, k, weight * best if restart else weight * best + load(total, k))


@inner_kernel
def add_best_after_each_price(
    changes: PriceChanges, state: int, size: int, weight: float, restart: bool, out: PriceValues
) -> None:
    """Add weight * max(g(l), max over the allowed p of g(p) - fee) to G for each last price l, or to 0 on a `restart`.

    The allowed prices are a window that moves up with l, so this is a sliding maximum. The window is cut at `split`:
    `suffix[p]` is the maximum from p to below `split`, and `running` that from `split` to the window's end.
    """
    i, g, suffix, running = np.uint64(state), out.g, out.suffix_maxima, out.suffix_maxima[-1]
    suffix_from, split, running_to = 0, -1, 0
    for last in range(len(out.best)):
        first, stop, same = changes.first[i, last], changes.stop[i, last], changes.unchanged[i, last]
        if not suffix_from <= first <= split or stop < running_to:  # cut afresh, at the window's end
            suffix_from, split, running_to = first, stop, stop
            for k in range(0, size, WIDTH):
                store(running, k, copies(-np.inf))
            for price in range(stop - 1, first - 1, -1):
                _maximum(g[price], suffix[price + 1] if price + 1 < stop else running, size, suffix[price])
        for price in range(running_to, stop):
            _maximum(g[price], running, size, running)
        running_to = stop
        below_split, fee, total = suffix[first] if first < split else running, changes.fee[i, last], out.best[last]
        # Where l is not on the list, the first allowed price stands in for it, and pays the fee.
        kept, kept_fee = (g[same], 0.0) if same >= 0 else (g[first], fee)
        for k in range(0, size, WIDTH):
            best = greater(greater(load(below_split, k), load(running, k)) - fee, load(kept, k) - kept_fee)
            store(total, k, weight * best if restart else weight * best + load(total, k))


@inner_kernel
def _maximum(first: Floats, second: Floats, size: int, out: Floats) -> None:
    for k in range(0, size, WIDTH):
        store(out, k, greater(load(first, k), load(second, k)))
