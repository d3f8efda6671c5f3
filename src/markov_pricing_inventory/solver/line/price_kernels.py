"""The compiled maximum over prices, for the states `first` to `stop`.

Each price is tried on the entries of its span. Loops run over slices from 0, because an index that cannot be negative
lets the compiler use vector instructions.
"""

from typing import NamedTuple

import numpy as np

from ...model.faults import TIE
from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import fixed_types_kernel, inner_kernel, kernel
from ..ties import ZERO
from .records import Offer, Step, TabledLaws

_NO_PRICE = np.int32(2**30)
_TILE = 1024  # levels that stay in the nearest cache while taps are added to them
_RUNNING_SUM_TAPS = 8  # from here on, equal taps are quicker as a running sum


class SharedSums(NamedTuple):
    """Under additive noise, the convolution that all of a state's prices read."""

    rows: Floats  # one for each state from `first` on, and a last one to work in
    summed: Ints  # [state]: how many taps its row holds already
    later_taps: Floats  # [state, tap]: the chance of that tap and all after it
    equal_taps: bool
    resumes: bool  # whether `best_g` holds the best of some higher prices already


@kernel
def add_taps(total: Floats, taps: Floats, source: Floats) -> None:
    """total[j] += sum over m of taps[m] * source[j + m], several taps a pass to save on stores."""
    m = 0
    while m + 8 <= len(taps):
        t0, t1, t2, t3 = taps[m], taps[m + 1], taps[m + 2], taps[m + 3]
        t4, t5, t6, t7 = taps[m + 4], taps[m + 5], taps[m + 6], taps[m + 7]
        s = source[m:]
        for j in range(len(total)):
            even = total[j] + t0 * s[j] + t2 * s[j + 2] + t4 * s[j + 4] + t6 * s[j + 6]
            total[j] = even + (t1 * s[j + 1] + t3 * s[j + 3] + t5 * s[j + 5] + t7 * s[j + 7])
        m += 8
    while m + 3 <= len(taps):
        t0, t1, t2, s = taps[m], taps[m + 1], taps[m + 2], source[m:]
        for j in range(len(total)):
            total[j] = total[j] + t0 * s[j] + t1 * s[j + 1] + t2 * s[j + 2]
        m += 3
    while m < len(taps):
        t0, s = taps[m], source[m:]
        for j in range(len(total)):
            total[j] += t0 * s[j]
        m += 1


@inner_kernel
def _sum_equal_taps(total: Floats, tap: float, count: int, source: Floats) -> None:
    running, entering = 0.0, source[count - 1 :]
    for m in range(count - 1):
        running += source[m]
    for j in range(len(total)):
        total[j] = tap * (running + entering[j])
        running += entering[j] - source[j]


@inner_kernel
def _forgo_lost_sales(row: Floats, low: int, price: float, lowest: int, shortfall: Floats) -> None:
    """row -= price * E(D - y)+, where `shortfall` tables that from y = `lowest`, the least demand."""
    empty = min(max(lowest - low, 0), len(row))
    for j in range(empty):
        row[j] -= price * (shortfall[0] + (lowest - low) - np.float64(np.int32(j)))
    rest, table = row[empty:], shortfall[max(low + empty - lowest, 0) :]
    for j in range(min(len(rest), len(table))):
        rest[j] -= price * table[j]


@inner_kernel
def _better(best: float, choice: np.int32, g: float, price: int) -> tuple[float, np.int32]:
    """Prices come from the highest down, so a tie goes to the newcomer.

    The choice is a minimum, since a conditional would compile to a masked store, which is slow on some processors.
    """
    offered = np.int32(price) if g >= best - TIE * abs(best) - ZERO else _NO_PRICE
    return best if best > g else g, min(choice, offered)


@fixed_types_kernel
def best_prices_shifted(
    first: int, stop: int, step: Step, offer: Offer, laws: TabledLaws, spans: Ints, sums: SharedSums
) -> None:
    """Under additive noise: one convolution a state, and a shifted read a price.

    Errors that would take demand below zero are left out of the convolution; as prices fall, they join it.
    """
    low, size, lost = step.low, step.value.shape[1], offer.loses_sales
    pad = step.after.shape[1] - size
    for i in range(first, stop):
        source, total, summed, width = step.after[i], sums.rows[i - first], sums.summed[i], laws.widths[i, 0]
        count, taps, shortfall = offer.counts[i], laws.taps[i, 0], laws.shortfall[i, 0, :width]
        best_g, choice = step.best_g[i], step.price[i]
        for j in range(0 if sums.resumes else size):
            best_g[j], choice[j] = -np.inf, count - 1
        for j in range(0 if summed else len(total)):
            total[j] = 0.0
        for k in range(count - 1, -1, -1):
            start, end = max(spans[0, i, k], offer.floors[i, k] - low), min(spans[1, i, k], size)
            if start >= end:
                continue
            top, fraction = laws.tops[i, k], laws.fractions[i, k]
            needed, read = min(width, top + 1), pad - top
            if needed > summed:
                unread, last_read = len(total), 0  # by this price or any lower one
                for lower in range(k + 1):
                    if spans[0, i, lower] < spans[1, i, lower]:
                        unread = min(unread, max(pad - laws.tops[i, lower] + spans[0, i, lower] - 1, 0))
                        last_read = max(last_read, pad - laws.tops[i, lower] + min(spans[1, i, lower], size))
                if sums.equal_taps and needed - summed > _RUNNING_SUM_TAPS:
                    _sum_equal_taps(total[unread:last_read], taps[0], needed, source[unread:])
                else:
                    for tile in range(unread, last_read, _TILE):
                        add_taps(
                            total[tile : min(tile + _TILE, last_read)], taps[summed:needed], source[tile + summed :]
                        )
                summed = needed

            at_mean, one_more, here = total[read + start :], total[read + start - 1 :], source[pad + start :]
            row, no_demand, earned = sums.rows[-1, : end - start], sums.later_taps[i, summed], offer.revenue[i, k]
            best, chosen = best_g[start:], choice[start:]
            if lost:
                for j in range(len(row)):
                    row[j] = earned
                price, lowest = offer.prices[i, k], laws.bottoms[i, k]
                _forgo_lost_sales(row, low + start, price * (1 - fraction), lowest, shortfall)
                _forgo_lost_sales(row, low + start, price * fraction, lowest + 1, shortfall)
            for j in range(end - start):
                worth = no_demand * here[j] + (1 - fraction) * at_mean[j] + fraction * one_more[j]
                best[j], chosen[j] = _better(best[j], chosen[j], worth + (row[j] if lost else earned), k)


@fixed_types_kernel
def best_prices_banded(
    first: int, stop: int, step: Step, offer: Offer, laws: TabledLaws, spans: Ints, straight: int, room: Floats
) -> None:
    """Under any law: one convolution a price.

    The first `straight` entries of `after` lie on a line, so a long tail that lands there counts by its mass and mean.
    """
    size = step.value.shape[1]
    pad = step.after.shape[1] - size
    for i in range(first, stop):
        for j in range(size):
            step.best_g[i, j], step.price[i, j] = -np.inf, offer.counts[i] - 1
        for k in range(offer.counts[i] - 1, -1, -1):
            start, end = max(spans[0, i, k], offer.floors[i, k] - step.low), min(spans[1, i, k], size)
            if start >= end:
                continue
            row, top, width, shortfall = room[: end - start], laws.tops[i, k], laws.widths[i, k], laws.shortfall[i, k]
            source = step.after[i, pad - top + start :]
            tail = max(min(straight - 1 - (pad - top + end), width - 1), 0)  # how many taps end on the line
            chance = drop = 0.0
            if tail:
                excess = shortfall[width - 1 - tail]
                chance, drop = excess - shortfall[width - tail], (source[tail + 1] - source[tail]) * excess
            source = source[tail:]
            for j in range(len(row)):
                row[j] = chance * source[j] - drop
            add_taps(row, laws.taps[i, k, tail:width], source)
            try_price(step, offer, laws, i, k, start, row)


@kernel
def try_price(step: Step, offer: Offer, laws: TabledLaws, i: int, k: int, start: int, worth: Floats) -> None:
    """Keeps price k wherever it is the best so far. `worth` is its expected `after` from the entry `start` on."""
    if offer.loses_sales:
        shortfall = laws.shortfall[i, k, : laws.widths[i, k]]
        _forgo_lost_sales(worth, step.low + start, offer.prices[i, k], laws.bottoms[i, k], shortfall)
    best, choice, earned = step.best_g[i, start:], step.price[i, start:], offer.revenue[i, k]
    for j in range(len(worth)):
        best[j], choice[j] = _better(best[j], choice[j], worth[j] + earned, k)


@kernel
def move_up(padded: Floats, laws: TabledLaws, shift: int, moved: Floats) -> None:
    """`Banded.add_demand`, on weights with as many zeros at each end as the widest law has taps."""
    reach = laws.taps.shape[2]
    for row in range(len(padded)):
        for i in range(padded.shape[1]):
            start, width = laws.bottoms[i, 0] - shift, laws.widths[i, 0]
            total = moved[row, i, start : start + padded.shape[2] - 2 * reach + width - 1]
            add_taps(total, laws.taps[i, 0, :width], padded[row, i, reach - width + 1 :])
