"""Rules out, block by block of stock, the prices that a neighbour is proved to beat.

Where a lower price only ever adds demand, each further unit sold earns the price and uses up a unit of stock, whose
worth is a slope of the value after demand. So the least and the greatest slope within demand's reach bound the
difference between two neighbours' g. Nothing is assumed of the value's shape.
"""

import numpy as np

from ..runtime.arrays import Floats, Ints
from ..runtime.compiled import kernel

Pair = tuple[float, float]

_MARGIN = 1e-7  # of the values at stake: far above ties, rounding and the tails that were cut


@kernel
def _slope_ranges(after: Floats, after_low: int, block: int, slopes: Floats) -> float:
    """The least and the greatest slope in each block, from that of `after_low` on. Returns the largest |after|."""
    largest = 0.0
    for index in range(len(slopes)):
        begin = (after_low // block + index) * block - after_low
        part, least, most = after[max(begin, 0) : begin + block + 1], np.inf, -np.inf
        for j in range(len(part) - 1):
            least, most = min(least, part[j + 1] - part[j]), max(most, part[j + 1] - part[j])
        slopes[index, 0], slopes[index, 1] = least, most
        if len(part):
            largest = max(largest, abs(part[0]))
    return largest


@kernel
def _extremes(slopes: Floats) -> Pair:
    if len(slopes) == 0:
        return 0.0, 0.0
    least, most = np.inf, -np.inf
    for index in range(len(slopes)):
        least, most = min(least, slopes[index, 0]), max(most, slopes[index, 1])
    return least, most


@kernel
def _unsold(shortfall: Floats, above_least: int, fraction: float) -> float:
    """E(D - y)+, where demand is one higher than tabled with the chance `fraction`."""
    last = len(shortfall) - 1
    tabled = shortfall[min(max(above_least, 0), last)] + max(-above_least, 0)
    higher = shortfall[min(max(above_least - 1, 0), last)] + max(1 - above_least, 0)
    return tabled + fraction * (higher - tabled)


@kernel
def _advantage(
    price: float, higher: float, mean: float, its_mean: float, short: Pair, its_short: Pair, worth: Pair, penalty: Pair
) -> Pair:
    """The least and the most by which a price beats the next higher one within a block.

    `short` is the expected loss of sales at the block's two ends. `worth` and `penalty` are the least and the
    greatest value of a unit in stock and cost of a lost sale.
    """
    more_lost = short[0] - its_short[0], short[1] - its_short[1]
    more_sold = mean - its_mean - more_lost[0], mean - its_mean - more_lost[1]
    at_least = min((price - worth[1]) * more_sold[0], (price - worth[1]) * more_sold[1]) - penalty[1] * more_lost[0]
    at_most = max((price - worth[0]) * more_sold[0], (price - worth[0]) * more_sold[1]) - penalty[0] * more_lost[1]
    step = higher - price
    return at_least - step * (its_mean - its_short[1]), at_most - step * (its_mean - its_short[0])


@kernel
def screen_prices(
    first: int,
    stop: int,
    after: Floats,
    low: int,
    size: int,
    prices: Floats,
    counts: Ints,
    floors: Ints,
    lost: bool,
    means: Floats,
    bottoms: Ints,
    tops: Ints,
    fractions: Floats,
    shortfall: Floats,
    block: int,
    slopes: Floats,
    spans: Ints,
) -> None:
    """Fills `spans` with the entries [start, end) outside which each price is never the best."""
    after_low = low + size - after.shape[1]
    origin, last_row = after_low // block, shortfall.shape[1] - 1
    zero = max(-origin, 0) * lost  # the slopes of the blocks before this one are penalties for lost sales
    for i in range(first, stop):
        margin = _MARGIN * (_slope_ranges(after[i], after_low, block, slopes) + prices[i, -1] * (tops[i, 0] + 1))
        penalties = _extremes(slopes[:zero])
        spans[i, :, 0], spans[i, :, 1] = size, 0
        for index in range(low // block, (low + size - 1) // block + 1):
            y0, y1 = max(index * block, low), min((index + 1) * block, low + size) - 1
            reach, worth, short, lower_loses = low + size, (0.0, 0.0), (0.0, 0.0), False
            # From the highest price down; each is set against the one above it, whose fate is then known.
            for k in range(counts[i] - 1, -2, -1):
                higher_loses, lower_loses, higher_short = lower_loses, False, short
                if lost and k >= 0:
                    table, bottom = shortfall[i, min(k, last_row)], bottoms[i, k]
                    short = _unsold(table, y0 - bottom, fractions[i, k]), _unsold(table, y1 - bottom, fractions[i, k])
                if k == counts[i] - 1:
                    continue
                if k >= 0:
                    if y0 - tops[i, k] - 1 < reach:
                        deepest = max((y0 - tops[i, k] - 1) // block - origin, zero)
                        reach, worth = (origin + deepest) * block, _extremes(slopes[deepest : index - origin + 1])
                    at_least, at_most = _advantage(
                        prices[i, k],
                        prices[i, k + 1],
                        means[i, k],
                        means[i, k + 1],
                        short,
                        higher_short,
                        worth,
                        penalties,
                    )
                    lower_loses = at_most < -margin and floors[i, k + 1] <= y0
                    higher_loses |= at_least > margin and floors[i, k] <= y0
                if not higher_loses:
                    spans[i, k + 1, 0], spans[i, k + 1, 1] = min(spans[i, k + 1, 0], y0 - low), y1 - low + 1
