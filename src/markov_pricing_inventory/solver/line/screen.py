"""Rules out, block by block of stock, the prices that a neighbour is proved to beat.

Where a lower price only ever adds demand, each further unit sold earns the price and uses up a unit of stock, whose
worth is a slope of the value after demand. So the least and the greatest slope within demand's reach bound the
difference between two neighbours' g. Nothing is assumed of the value's shape.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import fixed_types_kernel, inner_kernel
from .records import Offer, Step, TabledLaws

_MARGIN = 1e-7  # of the values at stake: far above ties, rounding and the tails that were cut


class _Range(NamedTuple):
    least: float
    most: float


class _Sales(NamedTuple):
    """At one price, within one block."""

    price: float
    mean: float  # of demand
    lost_at_bottom: float  # in expectation, at the block's two ends
    lost_at_top: float


@fixed_types_kernel
def screen_prices(
    first: int, stop: int, step: Step, offer: Offer, laws: TabledLaws, block: int, slopes: Floats, spans: Ints
) -> None:
    """Fills `spans` with the entries outside which each price is never the best. `slopes` is room to work in."""
    low, size, floors, least, most = step.low, step.value.shape[1], offer.floors, slopes[0], slopes[1]
    starts, ends, after_low = spans[0], spans[1], low + size - step.after.shape[1]
    origin = after_low // block
    zero = max(-origin, 0) * offer.loses_sales  # the slopes of the blocks before this one are penalties for lost sales
    for i in range(first, stop):
        largest = _slope_ranges(step.after[i], after_low, block, least, most)
        margin = _MARGIN * (largest + offer.prices[i, -1] * (laws.tops[i, 0] + 1))
        penalty, count = _extremes(least, most, 0, zero), offer.counts[i]
        for k in range(starts.shape[1]):
            starts[i, k], ends[i, k] = size, 0
        for index in range(low // block, (low + size - 1) // block + 1):
            bottom, top = max(index * block, low), min((index + 1) * block, low + size) - 1
            reach, worth, loses = low + size, _Range(0.0, 0.0), False
            sales = _sales(offer, laws, i, count - 1, bottom, top)
            # From the highest price down; each is set against the one above it, whose fate is then known.
            for k in range(count - 2, -2, -1):
                higher_loses, higher_sales = loses, sales
                if k >= 0:
                    sales = _sales(offer, laws, i, k, bottom, top)
                    if bottom - laws.tops[i, k] - 1 < reach:
                        deepest = max((bottom - laws.tops[i, k] - 1) // block - origin, zero)
                        reach, worth = (origin + deepest) * block, _extremes(least, most, deepest, index - origin + 1)
                    advantage = _advantage(sales, higher_sales, worth, penalty)
                    loses = advantage.most < -margin and floors[i, k + 1] <= bottom
                    higher_loses |= advantage.least > margin and floors[i, k] <= bottom
                if not higher_loses:
                    starts[i, k + 1], ends[i, k + 1] = min(starts[i, k + 1], bottom - low), top - low + 1


@inner_kernel
def _slope_ranges(after: Floats, after_low: int, block: int, least: Floats, most: Floats) -> float:
    """The least and the greatest slope in each block, from that of `after_low` on. Returns the largest |after|."""
    largest = 0.0
    for index in range(len(least)):
        begin = (after_low // block + index) * block - after_low
        part, lowest, highest = after[max(begin, 0) : begin + block + 1], np.inf, -np.inf
        for j in range(len(part) - 1):
            slope = part[j + 1] - part[j]
            lowest, highest = lowest if lowest < slope else slope, highest if highest > slope else slope
        least[index], most[index] = lowest, highest
        if len(part):
            largest = max(largest, abs(part[0]))
    return largest


@inner_kernel
def _extremes(least: Floats, most: Floats, first: int, stop: int) -> _Range:
    lowest, highest = (np.inf, -np.inf) if first < stop else (0.0, 0.0)
    for index in range(first, stop):
        lowest, highest = min(lowest, least[index]), max(highest, most[index])
    return _Range(lowest, highest)


@inner_kernel
def _sales(offer: Offer, laws: TabledLaws, i: int, k: int, bottom: int, top: int) -> _Sales:
    if not offer.loses_sales:
        return _Sales(offer.prices[i, k], laws.means[i, k], 0.0, 0.0)
    shortfall, least = laws.shortfall[i, min(k, laws.shortfall.shape[1] - 1)], laws.bottoms[i, k]
    at_bottom = _unsold(shortfall, bottom - least, laws.fractions[i, k])
    return _Sales(
        offer.prices[i, k], laws.means[i, k], at_bottom, _unsold(shortfall, top - least, laws.fractions[i, k])
    )


@inner_kernel
def _unsold(shortfall: Floats, above_least: int, fraction: float) -> float:
    """E(D - y)+, where demand is one higher than tabled with the chance `fraction`."""
    last = len(shortfall) - 1
    tabled = shortfall[min(max(above_least, 0), last)] + max(-above_least, 0)
    higher = shortfall[min(max(above_least - 1, 0), last)] + max(1 - above_least, 0)
    return tabled + fraction * (higher - tabled)


@inner_kernel
def _advantage(own: _Sales, higher: _Sales, worth: _Range, penalty: _Range) -> _Range:
    """By how much a price beats the next higher one, given the worth of a unit in stock and a lost sale's cost."""
    most_lost, least_lost = own.lost_at_bottom - higher.lost_at_bottom, own.lost_at_top - higher.lost_at_top
    least_sold, most_sold = own.mean - higher.mean - most_lost, own.mean - higher.mean - least_lost
    thinnest, widest, cut = own.price - worth.most, own.price - worth.least, higher.price - own.price
    at_least = min(thinnest * least_sold, thinnest * most_sold) - penalty.most * most_lost
    at_most = max(widest * least_sold, widest * most_sold) - penalty.least * least_lost
    return _Range(
        at_least - cut * (higher.mean - higher.lost_at_top), at_most - cut * (higher.mean - higher.lost_at_bottom)
    )
