"""The price's part of the backward step, for a strip of cells and one order.

    g(x, u, p) = p E[units paid for] - E[shortage cost] + E[worth of the period's end]
    G(x, u, last price) = E[ max over the allowed p of g(x, u, p) - fee if p is a change ]

The outer expectation is over the shock where prices are set after demand, and g is then given that shock.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel
from ...runtime.simd import WIDTH, Pack, copies, counting_from, greater, load, store, where_less
from .expectation import Stretch, Tables, given_shock
from .inputs import Demand, PriceMoves, Selling
from .layout import Layout
from .planes import Strip, run_at
from .sliding import slide


class Pricing(NamedTuple):
    """One thread's room for rows by cell."""

    g: Floats  # [price, cell]
    best_from: Floats  # [price, cell], and a last row for a running maximum
    priced: Floats  # G, as [last price, cell]


def pricing_for(prices: int, last_prices: int, shocks: int, cells: int) -> Pricing:
    """With nothing to choose or to average, G is g."""
    g, best_from, priced = (np.zeros((rows, cells + WIDTH)) for rows in (prices, prices + 1, last_prices))
    return Pricing(g, best_from, g if prices == last_prices == shocks == 1 else priced)


@inner_kernel
def table_g(
    layout: Layout,
    demand: Demand,
    selling: Selling,
    whole: Stretch,
    strip: Strip,
    runs: Ints,
    tables: Tables,
    g: Floats,
) -> None:
    """For the strip's cells, from the expectations of the `whole` stretch. Cells between its runs are forbidden."""
    i, last = np.uint64(whole.state), selling.takings.shape[2] - WIDTH
    for price in range(whole.prices):
        expected, row = tables.expected[price], g[price]
        takings, floor = selling.takings[i, price], selling.floors[i, price]
        gains, reached, filled = tables.gains[np.uint64(price * layout.remembers_price)], strip.reached, 0
        for index in range(strip.first_run, strip.stop_run):
            run = run_at(runs, index)
            slide(layout, demand, whole, price, reached, run.shift, gains, expected)
            start, cell = run.shift + run.first * layout.slides, run.cell - strip.first_cell
            stock = whole.head + whole.behind + start - run.shift * (not layout.perishes)
            for gap in range(filled, cell, WIDTH):
                store(row, gap, copies(-np.inf))
            first = stock - selling.lowest_stock
            for head in range(0, run.heads, WIDTH):
                store(row, cell + head, load(takings, max(min(first + head, last), 0)) + load(expected, start + head))
            for head in range(0, min(run.heads, floor - stock), WIDTH):
                barred = where_less(counting_from(stock + head), copies(floor), copies(np.inf), copies(0.0))
                store(row, cell + head, load(row, cell + head) - barred)
            reached, filled = run.shift, cell + run.heads


@inner_kernel
def table_g_given(
    layout: Layout, demand: Demand, selling: Selling, stretch: Stretch, shock: float, tables: Tables, g: Floats
) -> None:
    """Given the shock, demand is one of two neighbours. Costs are linear between them, so its mean will do."""
    i, stock = np.uint64(stretch.state), stretch.head + stretch.behind
    for price in range(stretch.prices):
        mean, row = max(demand.means[i, price] + shock, 0.0), g[price]
        given_shock(layout, demand, stretch, price, mean, selling.prices[i, price] * mean, tables, row)
        forgone = selling.prices[i, price] * layout.loses_sales
        for head in range(0, 0 if layout.backlogs else min(stretch.heads, int(mean) + 1 - stock), WIDTH):
            unmet = greater(mean - counting_from(stock + head), copies(0.0))
            store(row, head, load(row, head) - forgone * unmet - _shortage_cost(selling, i, unmet))


@inner_kernel
def add_best_price(prices: int, cells: int, chance: float, anew: bool, pricing: Pricing) -> None:
    """Where the price is free: adds to G (or to 0, if `anew`) `chance` times the best g."""
    g, priced = pricing.g, pricing.priced[0]
    for cell in range(0, cells, WIDTH):
        best = load(g[0], cell)
        for price in range(1, prices):
            best = greater(best, load(g[np.uint64(price)], cell))
        store(priced, cell, chance * best if anew else chance * best + load(priced, cell))


@inner_kernel
def add_best_prices(moves: PriceMoves, state: int, cells: int, chance: float, anew: bool, pricing: Pricing) -> None:
    """The same for each last price, with the prices that it allows, less any fee.

    The allowed prices slide up with the last price. Their maximum is that of two parts: those below `split`, whose
    maxima from each price up are tabled, and those from it on, whose maximum runs along. So no price is read often.
    """
    i, g, best_from = np.uint64(state), pricing.g, pricing.best_from
    running, tabled_from, split, reached = best_from[-1], 0, -1, 0
    for slot in range(len(pricing.priced)):
        first, stop, unchanged = moves.first[i, slot], moves.stop[i, slot], moves.unchanged[i, slot]
        if first > split or first < tabled_from or stop < reached:
            tabled_from, split, reached = first, stop, stop
            for cell in range(0, cells, WIDTH):
                store(running, cell, copies(-np.inf))
            for price in range(stop - 1, first - 1, -1):
                _maximum(g[price], best_from[price + 1] if price + 1 < stop else running, cells, best_from[price])
        for price in range(reached, stop):
            _maximum(g[price], running, cells, running)
        reached, fee, priced = stop, moves.fee[i, slot], pricing.priced[slot]
        lower = best_from[first] if first < split else running
        kept, kept_fee = g[unchanged if unchanged >= 0 else first], 0.0 if unchanged >= 0 else fee
        for cell in range(0, cells, WIDTH):
            best = greater(greater(load(lower, cell), load(running, cell)) - fee, load(kept, cell) - kept_fee)
            store(priced, cell, chance * best if anew else chance * best + load(priced, cell))


@inner_kernel
def _maximum(first: Floats, second: Floats, cells: int, out: Floats) -> None:
    for cell in range(0, cells, WIDTH):
        store(out, cell, greater(load(first, cell), load(second, cell)))


@inner_kernel
def _shortage_cost(selling: Selling, state: np.uint64, unmet: Pack) -> Pack:
    cost = copies(0.0)
    for tier in range(selling.shortage_above.shape[1]):
        cost += selling.shortage_rises[state, tier] * greater(unmet - selling.shortage_above[state, tier], copies(0.0))
    return cost
