"""The compiled maximum over prices, for the states `first` to `stop`.

A row's entry j stands for the stock level `low + j`, and each price is tried on the entries of its span. Loops run
over slices from 0, because an index that cannot be negative lets the compiler use vector instructions.
"""

import numpy as np

from ..model.faults import TIE
from ..runtime.arrays import Floats, Ints
from ..runtime.compiled import kernel
from .kernels import ZERO

_NO_PRICE = 2**30
_RUNNING_SUM_TAPS = 8  # from here on, equal taps are quicker as a running sum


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


@kernel
def _sum_equal_taps(total: Floats, tap: float, count: int, source: Floats) -> None:
    running, entering = 0.0, source[count - 1 :]
    for m in range(count - 1):
        running += source[m]
    for j in range(len(total)):
        total[j] = tap * (running + entering[j])
        running += entering[j] - source[j]


@kernel
def _forgo_lost_sales(row: Floats, low: int, price: float, lowest: int, shortfall: Floats) -> None:
    """row -= price * E(D - y)+, where `shortfall` tables that from y = `lowest`, the least demand."""
    empty = min(max(lowest - low, 0), len(row))
    for j in range(empty):
        row[j] -= price * (shortfall[0] + (lowest - low) - np.float64(np.int32(j)))
    rest, table = row[empty:], shortfall[max(low + empty - lowest, 0) :]
    for j in range(min(len(rest), len(table))):
        rest[j] -= price * table[j]


@kernel
def _better(best: float, choice: int, gain: float, price: int) -> tuple[float, int]:
    """Prices come from the highest down, so a tie goes to the newcomer.

    The choice is a minimum, since a conditional would compile to a masked store, which is slow on some processors.
    """
    return max(gain, best), min(choice, price if gain >= best - TIE * abs(best) - ZERO else _NO_PRICE)


@kernel
def _keep_better(best: Floats, choice: Ints, row: Floats, price: int) -> None:
    for j in range(len(row)):
        best[j], choice[j] = _better(best[j], choice[j], row[j], price)


@kernel
def best_price_shifted(
    first: int,
    stop: int,
    after: Floats,
    low: int,
    prices: Floats,
    counts: Ints,
    floors: Ints,
    revenue: Floats,
    lost: bool,
    spans: Ints,
    tops: Ints,
    fractions: Floats,
    widths: Ints,
    taps: Floats,
    beyond: Floats,
    shortfall: Floats,
    flat: bool,
    begun: Ints,
    afresh: bool,
    scratch: Floats,
    gain: Floats,
    choice: Ints,
) -> None:
    """Under additive noise: one convolution a state, and a shifted read a price.

    `taps` run from the greatest error down, and `tops` is the greatest demand at each price. Errors that would take
    demand below zero are left out of the convolution; as prices fall, they join it. A state's row of `scratch` holds
    the convolution with its first `begun` taps. Unless `afresh`, `gain` holds the best of some higher prices.
    """
    size = gain.shape[1]
    pad = after.shape[1] - size
    for i in range(first, stop):
        source, total, used = after[i], scratch[i - first], begun[i]
        if afresh:
            gain[i], choice[i] = -np.inf, counts[i] - 1
        if used == 0:
            total[:] = 0.0
        unread = len(total)  # no price reads the convolution before this
        for k in range(counts[i]):
            if spans[i, k, 0] < spans[i, k, 1]:
                unread = min(unread, max(pad - tops[i, k] + spans[i, k, 0] - 1, 0))
        for k in range(counts[i] - 1, -1, -1):
            start, end = max(spans[i, k, 0], floors[i, k] - low), min(spans[i, k, 1], size)
            if start >= end:
                continue
            top, fraction = tops[i, k], fractions[i, k]
            needed, read = min(widths[i], top + 1), pad - top
            if flat and needed - used > _RUNNING_SUM_TAPS:
                _sum_equal_taps(total[unread : read + size], taps[i, 0], needed, source[unread:])
            elif needed > used:
                add_taps(total[unread : read + size], taps[i, used:needed], source[unread + used :])
            used = needed

            at_mean, one_more, here = total[read + start :], total[read + start - 1 :], source[pad + start :]
            row, no_demand, earned = scratch[-1, : end - start], beyond[i, used], revenue[i, k]
            best, chosen = gain[i, start:], choice[i, start:]
            if lost:
                lowest, short, row[:] = top - widths[i] + 1, shortfall[i, 0, : widths[i]], earned
                _forgo_lost_sales(row, low + start, prices[i, k] * (1 - fraction), lowest, short)
                _forgo_lost_sales(row, low + start, prices[i, k] * fraction, lowest + 1, short)
            for j in range(end - start):
                worth = no_demand * here[j] + (1 - fraction) * at_mean[j] + fraction * one_more[j]
                best[j], chosen[j] = _better(best[j], chosen[j], worth + (row[j] if lost else earned), k)


@kernel
def best_price_banded(
    first: int,
    stop: int,
    after: Floats,
    low: int,
    prices: Floats,
    counts: Ints,
    floors: Ints,
    revenue: Floats,
    lost: bool,
    spans: Ints,
    tops: Ints,
    widths: Ints,
    taps: Floats,
    shortfall: Floats,
    straight: int,
    scratch: Floats,
    gain: Floats,
    choice: Ints,
) -> None:
    """Under any law: one convolution a price. `taps` run from the demand `tops` down.

    The first `straight` entries of `after` lie on a line, so a long tail that lands there counts by its mass and mean.
    """
    size = gain.shape[1]
    pad = after.shape[1] - size
    for i in range(first, stop):
        gain[i], choice[i] = -np.inf, counts[i] - 1
        for k in range(counts[i] - 1, -1, -1):
            start, end = max(spans[i, k, 0], floors[i, k] - low), min(spans[i, k, 1], size)
            if start >= end:
                continue
            row, top, width = scratch[: end - start], tops[i, k], widths[i, k]
            source, far = after[i, pad - top + start :], min(straight - 1 - (pad - top + end), width - 1)
            if far > 0:
                excess = shortfall[i, k, width - 1 - far]
                chance, slope = excess - shortfall[i, k, width - far], source[far + 1] - source[far]
                for j in range(len(row)):
                    row[j] = revenue[i, k] + chance * source[far + j] - slope * excess
            else:
                row[:], far = revenue[i, k], 0
            add_taps(row, taps[i, k, far:width], source[far:])
            if lost:
                _forgo_lost_sales(row, low + start, prices[i, k], top - width + 1, shortfall[i, k, :width])
            _keep_better(gain[i, start:], choice[i, start:], row, k)
