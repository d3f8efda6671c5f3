"""Elimination of prices: block by block of stock, those that a neighbour is proved to beat are never tried.

Where a lower price only ever adds demand, cutting the price from p' with demand D' to p with demand D changes g by

    p (further units sold)  -  (p' - p) (units sold at p')  -  sum over d of q(d) [w(y - d + 1) - w(y - d)]

where q(d) = P(D >= d) - P(D' >= d) is never negative. The sum is bounded a block of demands at a time, by the least
and the greatest slope of w at the stocks that those demands can leave. Nothing is assumed of the shape of w.

Under lost sales the slope jumps at zero stock, which would loosen the bounds. So the jump is added to the slopes below
zero, and given back on each further unit lost.

Block n holds the stocks from n * block on. Each pack of numbers holds neighbouring prices.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats
from ...runtime.compiled import fixed_types_kernel, inner_kernel
from ...runtime.simd import WIDTH, Pack, copies, greater, lesser, load, store, where_less
from .records import PriceMaximisation

_MARGIN = 1e-7  # of the values at stake: far above ties, rounding and the tails that were cut


class _Screen(NamedTuple):
    """Tables for some states, and room to work in. Rows of prices go on with the highest, to fill the last pack."""

    block: int
    sales: Floats  # [state - first, n, price]: E min(D, n * block). In the last row that is E D
    prices: Floats  # [state - first, price]
    floors: Floats
    least_slope: Floats  # of w, in each block and the one below it
    most_slope: Floats
    leads: Floats  # [2, block, price]: the least by which the next higher price wins, and the next lower
    spans: Floats  # [2, price]


def price_screen(search: PriceMaximisation, block: int) -> Callable[[], None]:
    """Return a call that narrows the search's spans to those outside which a price is never the best in its step."""
    length, size = search.step.continuation.shape[1], search.step.value.shape[1]
    states, width = search.stop - search.first, search.spans.shape[2] + WIDTH
    (prices, floors), (least, most) = np.empty((2, states, width)), np.empty((2, length // block + 2))
    sales, leads = np.empty((states, (length - size) // block + 2, width)), np.zeros((2, size // block + 2, width))
    screen = _Screen(block, sales, prices, floors, least, most, leads, np.empty((2, width)))
    _fill_tables(search, screen)
    return partial(_fill_spans, search, screen)


@fixed_types_kernel
def _fill_tables(search: PriceMaximisation, screen: _Screen) -> None:
    first, stop, _, pricing, laws, _ = search
    for row, i in enumerate(range(first, stop)):
        for column in range(screen.prices.shape[1]):
            k = min(column, pricing.counts[i] - 1)
            screen.prices[row, column], screen.floors[row, column] = pricing.prices[i, k], pricing.floors[i, k]
            shortfall = laws.shortfall[i, min(k, laws.shortfall.shape[1] - 1)]
            for n in range(screen.sales.shape[1]):
                above_least = n * screen.block - laws.least[i, k]
                tabled = shortfall[min(max(above_least, 0), len(shortfall) - 1)] + max(-above_least, 0)
                one_more = shortfall[min(max(above_least - 1, 0), len(shortfall) - 1)] + max(1 - above_least, 0)
                screen.sales[row, n, column] = laws.means[i, k] - tabled - laws.fractions[i, k] * (one_more - tabled)


@fixed_types_kernel
def _fill_spans(search: PriceMaximisation, screen: _Screen) -> None:
    first, stop, step, pricing, laws, spans = search
    low, size, block, count = step.low, step.value.shape[1], screen.block, spans.shape[2]
    w_low, last_row, zeros = low + size - step.continuation.shape[1], screen.sales.shape[1] - 1, copies(0.0)
    lowest, highest, origin = low // block, (low + size - 1) // block, w_low // block
    for row, i in enumerate(range(first, stop)):
        w, sales, prices, floors = step.continuation[i], screen.sales[row], screen.prices[row], screen.floors[row]
        has_jump = pricing.loses_sales and w_low < 0 and low + size > 1
        jump = w[1 - w_low] - 2 * w[-w_low] + w[-1 - w_low] if has_jump else 0.0
        margin = copies(_MARGIN * (_fill_slopes(w, w_low, jump, screen) + prices[-1] * (laws.greatest[i, 0] + 1)))
        for k in range(0, count - 1, WIDTH):
            worth, cut = load(prices, k) - jump, load(prices, k + 1) - load(prices, k)
            given_back = jump * _further(sales[last_row], k)
            least_demand = max(laws.least[i, min(k + WIDTH, count - 1)] - 1, 0)
            demand_blocks = range(least_demand // block, max(laws.greatest[i, k], 0) // block + 1)
            for n in range(lowest, highest + 1):
                at_bottom = sales[np.uint64(min(n, last_row) if pricing.loses_sales else last_row)]
                at_top = sales[np.uint64(min(n + 1, last_row) if pricing.loses_sales else last_row)]
                one_end, other_end = worth * _further(at_bottom, k), worth * _further(at_top, k)
                least_gain = given_back + lesser(one_end, other_end) - cut * load(at_top, k + 1)
                most_gain = given_back + greater(one_end, other_end) - cut * load(at_bottom, k + 1)
                before = zeros
                for j in demand_blocks:  # the demands above j * block, up to a block more
                    further, left = _further(sales[np.uint64(j + 1)], k), np.uint64(n - j - origin)
                    least_gain -= screen.most_slope[left] * (further - before)
                    most_gain -= screen.least_slope[left] * (further - before)
                    before = further
                bottom = copies(float(max(n * block, low)))  # only a price that is allowed there can win
                store(screen.leads[0, n - lowest], k, where_less(bottom, load(floors, k + 1), zeros, zeros - most_gain))
                store(screen.leads[1, n - lowest], k + 1, where_less(bottom, load(floors, k), zeros, least_gain))
        for k in range(0, count, WIDTH):
            start, end = copies(float(size)), zeros
            for n in range(lowest, highest + 1):
                lead = greater(load(screen.leads[0, n - lowest], k), load(screen.leads[1, n - lowest], k))
                start = where_less(margin, lead, start, lesser(start, copies(float(max(n * block - low, 0)))))
                end = where_less(margin, lead, end, copies(float(min((n + 1) * block - low, size))))
            store(screen.spans[0], k, start)
            store(screen.spans[1], k, end)
        for k in range(count):
            spans[0, i, k], spans[1, i, k] = screen.spans[0, k], screen.spans[1, k]


@inner_kernel
def _further(sales: Floats, k: int) -> Pack:
    """Return how much more each price from k on sells than the next higher one."""
    return load(sales, k) - load(sales, k + 1)


@inner_kernel
def _fill_slopes(w: Floats, w_low: int, jump: float, screen: _Screen) -> float:
    """Fill in the least and the greatest slopes, from the block that holds `w_low`. Return about the largest |w|."""
    largest, least_below, most_below = 0.0, np.inf, -np.inf
    for n in range(len(screen.least_slope)):
        start = (w_low // screen.block + n) * screen.block - w_low
        part, least, most = w[max(start, 0) : start + screen.block + 1], np.inf, -np.inf
        for e in range(len(part) - 1):
            slope = part[e + 1] - part[e]
            least, most = least if least < slope else slope, most if most > slope else slope
        if start + w_low < 0:
            least, most = least + jump, most + jump
        screen.least_slope[n], screen.most_slope[n] = min(least, least_below), max(most, most_below)
        least_below, most_below = least, most
        if len(part):
            largest = max(largest, abs(part[0]))
    return largest
