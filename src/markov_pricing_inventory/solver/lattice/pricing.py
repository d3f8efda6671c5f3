"""The price's part of the backward step, for a stretch of one column and one order.

    g(x, u, p) = p E[units paid for] - E[shortage cost] + E[worth of the period's end]
    G(x, u, last price) = E[ max over the allowed p of g(x, u, p) - fee if p is a change ]

The outer expectation is over the shock where prices are set after demand, and g is then given that shock.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats
from ...runtime.compiled import inner_kernel
from .expectation import Stretch, Tables, given_shock
from .inputs import Demand, PriceMoves, Selling
from .layout import Layout
from .packs import WIDTH, Pack, copies, counting_from, greater, load, store, where_less


class Pricing(NamedTuple):
    """One thread's room for rows by head."""

    g: Floats  # [price, head]
    best_from: Floats  # [price, head], and a last row for a running maximum
    priced: Floats  # G, as [last price, head]


def pricing_for(prices: int, last_prices: int, shocks: int, heads: int) -> Pricing:
    """With nothing to choose or to average, G is g."""
    g, best_from, priced = (np.empty((rows, heads + WIDTH)) for rows in (prices, prices + 1, last_prices))
    return Pricing(g, best_from, g if prices == last_prices == shocks == 1 else priced)


@inner_kernel
def table_g(selling: Selling, stretch: Stretch, expected: Floats, start: int, g: Floats) -> None:
    """`expected` holds the worth of the period's end from the cell `start` on."""
    i, stock = np.uint64(stretch.state), stretch.head + stretch.behind
    first, last = stock - selling.lowest_stock, selling.takings.shape[2] - WIDTH
    for price in range(stretch.prices):
        takings, worth, row, floor = selling.takings[i, price], expected[price], g[price], selling.floors[i, price]
        for head in range(0, stretch.heads, WIDTH):
            store(row, head, load(takings, max(min(first + head, last), 0)) + load(worth, start + head))
        for head in range(0, min(stretch.heads, floor - stock), WIDTH):
            barred = where_less(counting_from(stock + head), copies(floor), copies(np.inf), copies(0.0))
            store(row, head, load(row, head) - barred)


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
def add_best_price(stretch: Stretch, chance: float, anew: bool, pricing: Pricing) -> None:
    """Where the price is free: adds to G (or to 0, if `anew`) `chance` times the best g."""
    g, priced = pricing.g, pricing.priced[0]
    for head in range(0, stretch.heads, WIDTH):
        best = load(g[0], head)
        for price in range(1, stretch.prices):
            best = greater(best, load(g[np.uint64(price)], head))
        store(priced, head, chance * best if anew else chance * best + load(priced, head))


@inner_kernel
def add_best_prices(moves: PriceMoves, stretch: Stretch, chance: float, anew: bool, pricing: Pricing) -> None:
    """The same for each last price, with the prices that it allows, less any fee.

    The allowed prices slide up with the last price. Their maximum is that of two parts: those below `split`, whose
    maxima from each price up are tabled, and those from it on, whose maximum runs along. So no price is read often.
    """
    i, heads, g, best_from = np.uint64(stretch.state), stretch.heads, pricing.g, pricing.best_from
    running, tabled_from, split, reached = best_from[-1], 0, -1, 0
    for slot in range(len(pricing.priced)):
        first, stop, unchanged = moves.first[i, slot], moves.stop[i, slot], moves.unchanged[i, slot]
        if first > split or first < tabled_from or stop < reached:
            tabled_from, split, reached = first, stop, stop
            for head in range(0, heads, WIDTH):
                store(running, head, copies(-np.inf))
            for price in range(stop - 1, first - 1, -1):
                _maximum(g[price], best_from[price + 1] if price + 1 < stop else running, heads, best_from[price])
        for price in range(reached, stop):
            _maximum(g[price], running, heads, running)
        reached, fee, priced = stop, moves.fee[i, slot], pricing.priced[slot]
        lower = best_from[first] if first < split else running
        kept, kept_fee = g[unchanged if unchanged >= 0 else first], 0.0 if unchanged >= 0 else fee
        for head in range(0, heads, WIDTH):
            best = greater(greater(load(lower, head), load(running, head)) - fee, load(kept, head) - kept_fee)
            store(priced, head, chance * best if anew else chance * best + load(priced, head))


@inner_kernel
def _maximum(first: Floats, second: Floats, heads: int, out: Floats) -> None:
    for head in range(0, heads, WIDTH):
        store(out, head, greater(load(first, head), load(second, head)))


@inner_kernel
def _shortage_cost(selling: Selling, state: np.uint64, unmet: Pack) -> Pack:
    cost = copies(0.0)
    for tier in range(selling.shortage_above.shape[1]):
        cost += selling.shortage_rises[state, tier] * greater(unmet - selling.shortage_above[state, tier], copies(0.0))
    return cost
