"""Elimination of prices: block by block of stock, those that a neighbour is proved to beat are never tried.

Where a lower price only ever adds demand, cutting the price from p' to p changes g by

    (further units sold) (p - slope of w)  -  (further units lost) (penalty)  -  (p' - p) (units sold at p')

where the penalty is a slope of w below zero stock. The least and the greatest slope within demand's reach bound that
change on a whole block. Nothing is assumed of the shape of w.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import fixed_types_kernel, inner_kernel
from .records import BellmanStep, DemandLaws, PriceOptions

_MARGIN = 1e-7  # of the values at stake: far above ties, rounding and the tails that were cut


class _Interval(NamedTuple):
    least: float
    most: float


class _BlockSales(NamedTuple):
    """A price, its mean demand, and the expected lost sales at the two ends of a block."""

    price: float
    mean: float
    lost_at_bottom: float
    lost_at_top: float


@fixed_types_kernel
def screen_prices(
    first: int,
    stop: int,
    step: BellmanStep,
    pricing: PriceOptions,
    laws: DemandLaws,
    block: int,
    slopes: Floats,
    spans: Ints,
) -> None:
    """Fill `spans` with the entries outside which each price is never the best. `slopes` is room to work in."""
    low, size, floors, least, most = step.low, step.value.shape[1], pricing.floors, slopes[0], slopes[1]
    starts, ends, w_low = spans[0], spans[1], low + size - step.continuation.shape[1]
    origin = w_low // block  # the block that `least` and `most` start with; block n starts at the stock n * block
    zero = max(-origin, 0) * pricing.loses_sales  # the slopes of the blocks before this one are penalties
    for i in range(first, stop):
        largest = _slopes_by_block(step.continuation[i], w_low, block, least, most)
        margin = _MARGIN * (largest + pricing.prices[i, -1] * (laws.greatest[i, 0] + 1))
        penalty, count = _over_blocks(least, most, 0, zero), pricing.counts[i]
        for k in range(starts.shape[1]):
            starts[i, k], ends[i, k] = size, 0
        for index in range(low // block, (low + size - 1) // block + 1):
            bottom, top = max(index * block, low), min((index + 1) * block, low + size) - 1
            reach, slope, loses = low + size, _Interval(0.0, 0.0), False
            sales = _block_sales(pricing, laws, i, count - 1, bottom, top)
            # From the highest price down; each is set against the one above it, whose fate is then known.
            for k in range(count - 2, -2, -1):
                higher_loses, higher_sales = loses, sales
                if k >= 0:
                    sales = _block_sales(pricing, laws, i, k, bottom, top)
                    if bottom - laws.greatest[i, k] - 1 < reach:
                        deepest = max((bottom - laws.greatest[i, k] - 1) // block - origin, zero)
                        reach = (origin + deepest) * block
                        slope = _over_blocks(least, most, deepest, index - origin + 1)
                    gain = _gain_from_cut(sales, higher_sales, slope, penalty)
                    loses = gain.most < -margin and floors[i, k + 1] <= bottom
                    higher_loses |= gain.least > margin and floors[i, k] <= bottom
                if not higher_loses:
                    starts[i, k + 1], ends[i, k + 1] = min(starts[i, k + 1], bottom - low), top - low + 1


@inner_kernel
def _slopes_by_block(w: Floats, w_low: int, block: int, least: Floats, most: Floats) -> float:
    """Fill in each block's least and greatest slope of w, and return about the largest |w|."""
    largest = 0.0
    for index in range(len(least)):
        begin = (w_low // block + index) * block - w_low
        part, lowest, highest = w[max(begin, 0) : begin + block + 1], np.inf, -np.inf
        for e in range(len(part) - 1):
            slope = part[e + 1] - part[e]
            lowest, highest = lowest if lowest < slope else slope, highest if highest > slope else slope
        least[index], most[index] = lowest, highest
        if len(part):
            largest = max(largest, abs(part[0]))
    return largest


@inner_kernel
def _over_blocks(least: Floats, most: Floats, first: int, stop: int) -> _Interval:
    lowest, highest = (np.inf, -np.inf) if first < stop else (0.0, 0.0)
    for index in range(first, stop):
        lowest, highest = min(lowest, least[index]), max(highest, most[index])
    return _Interval(lowest, highest)


@inner_kernel
def _block_sales(pricing: PriceOptions, laws: DemandLaws, i: int, k: int, bottom: int, top: int) -> _BlockSales:
    lost = (_shortfall(laws, i, k, bottom), _shortfall(laws, i, k, top)) if pricing.loses_sales else (0.0, 0.0)
    return _BlockSales(pricing.prices[i, k], laws.means[i, k], lost[0], lost[1])


@inner_kernel
def _shortfall(laws: DemandLaws, i: int, k: int, y: int) -> float:
    """Return E(D - y)+."""
    table, above_least = laws.shortfall[i, min(k, laws.shortfall.shape[1] - 1)], y - laws.least[i, k]
    tabled = table[min(max(above_least, 0), len(table) - 1)] + max(-above_least, 0)
    one_more = table[min(max(above_least - 1, 0), len(table) - 1)] + max(1 - above_least, 0)
    return tabled + laws.fractions[i, k] * (one_more - tabled)


@inner_kernel
def _gain_from_cut(own: _BlockSales, higher: _BlockSales, slope: _Interval, penalty: _Interval) -> _Interval:
    """Return bounds on the change in g at the top of this file."""
    most_lost, least_lost = own.lost_at_bottom - higher.lost_at_bottom, own.lost_at_top - higher.lost_at_top
    least_sold, most_sold = own.mean - higher.mean - most_lost, own.mean - higher.mean - least_lost
    thinnest, widest, cut = own.price - slope.most, own.price - slope.least, higher.price - own.price
    at_least = min(thinnest * least_sold, thinnest * most_sold) - penalty.most * most_lost
    at_most = max(widest * least_sold, widest * most_sold) - penalty.least * least_lost
    return _Interval(
        at_least - cut * (higher.mean - higher.lost_at_top), at_most - cut * (higher.mean - higher.lost_at_bottom)
    )
