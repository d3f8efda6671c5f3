"""The compiled inner loops of the Bellman step. Each fills the rows of the states `first` to `stop`.

A row's entry j stands for the stock level `low + j`. Loops run over slices from 0, because an index that cannot be
negative lets the compiler use vector instructions.
"""

import numpy as np

from ..runtime.arrays import Floats, Ints
from ..runtime.compiled import kernel

TIE = 1e-11  # relative
ZERO = 1e-12  # absolute, for ties between values that should be 0


@kernel
def subtract_hinges(row: Floats, low: int, hinges: Floats) -> None:
    """Each hinge (side, knot, rate) costs rate * max(0, side * stock - knot)."""
    for hinge in range(len(hinges)):
        side, knot, rate = hinges[hinge, 0], hinges[hinge, 1], hinges[hinge, 2]
        if rate != 0:
            for j in range(len(row)):
                row[j] -= rate * max(side * (low + j) - knot, 0.0)


@kernel
def add_scaled_rows(total: Floats, weights: Floats, rows: Floats, start: int) -> None:
    """total += weights @ rows[:, start:], four rows a pass."""
    whole = len(weights) - len(weights) % 4
    for r in range(0, whole, 4):
        w0, w1, w2, w3 = weights[r], weights[r + 1], weights[r + 2], weights[r + 3]
        if w0 + w1 + w2 + w3 > 0:
            r0, r1, r2, r3 = rows[r, start:], rows[r + 1, start:], rows[r + 2, start:], rows[r + 3, start:]
            for j in range(len(total)):
                total[j] = total[j] + w0 * r0[j] + w1 * r1[j] + w2 * r2[j] + w3 * r3[j]
    for r in range(whole, len(weights)):
        w0, r0 = weights[r], rows[r, start:]
        if w0 > 0:
            for j in range(len(total)):
                total[j] += w0 * r0[j]


@kernel
def after_demand(
    first: int,
    stop: int,
    weights: Floats,
    values: Floats,
    values_low: int,
    slopes: Floats,
    cycle: int,
    hinges: Floats,
    low: int,
    after: Floats,
) -> None:
    """What ending the period at each stock is worth: the next states' mix, less the costs of the period's end.

    Below `values_low`, v(x) = v(x + cycle) - cycle * slope. With a slope of 0 that cuts the stock off at zero.
    """
    known = max(values_low - low, 0)
    for i in range(first, stop):
        row = after[i]
        row[:] = 0.0
        add_scaled_rows(row[known:], weights[i], values, low + known - values_low)
        drop = 0.0
        for state in range(len(slopes)):
            drop += cycle * weights[i, state] * slopes[state]
        for source in range(known, known + cycle if known else 0):
            edge = row[source]
            for steps in range(1, source // cycle + 1):
                row[source - steps * cycle] = edge - steps * drop
        subtract_hinges(row, low, hinges[i])


@kernel
def add_taps(total: Floats, taps: Floats, source: Floats) -> None:
    """total[j] += sum over m of taps[m] * source[j + m], several taps a pass to save on stores."""
    m = 0
    while m + 8 <= len(taps):
        t0, t1, t2, t3, t4, t5, t6, t7 = (
            taps[m], taps[m + 1], taps[m + 2], taps[m + 3], taps[m + 4], taps[m + 5], taps[m + 6], taps[m + 7]
        )  # fmt: skip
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
def forgo_lost_sales(row: Floats, low: int, price: float, lowest: int, shortfall: Floats) -> None:
    """row -= price * E(D - y)+, where `shortfall` tables that from y = `lowest`, the least demand."""
    empty = min(max(lowest - low, 0), len(row))
    for j in range(empty):
        row[j] -= price * (shortfall[0] + (lowest - low - j))
    rest, table = row[empty:], shortfall[max(low + empty - lowest, 0) :]
    for j in range(min(len(rest), len(table))):
        rest[j] -= price * table[j]


@kernel
def keep_better(best: Floats, choice: Ints, row: Floats, price: int) -> None:
    """Prices come from the highest down, so a tie goes to the newcomer."""
    for j in range(len(best)):
        old, new = best[j], row[j]
        choice[j] = price if new >= old - TIE * abs(old) - ZERO else choice[j]
        best[j] = new if new > old else old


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
    tops: Ints,
    fractions: Floats,
    widths: Ints,
    taps: Floats,
    beyond: Floats,
    shortfall: Floats,
    flat: bool,
    begun: Ints,
    partial: Floats,
    gain: Floats,
    choice: Ints,
) -> None:
    """The maximum over prices under additive noise: one convolution a state, and a shifted read a price.

    `taps` run from the greatest error down, and `tops` is the greatest demand at each price. Errors that would take
    demand below zero are left out of the convolution; as prices fall, they join it. It has `begun` taps already.
    """
    size = gain.shape[1]
    pad, row = after.shape[1] - size, np.empty(size)
    for i in range(first, stop):
        source, total, used, here = after[i], partial[i - first], begun[i], after[i, pad:]
        gain[i], choice[i] = -np.inf, 0
        if used == 0:
            total[:] = 0.0
        for k in range(counts[i] - 1, -1, -1):
            top, fraction = tops[i, k], fractions[i, k]
            needed, read = min(widths[i], top + 1), pad - top
            if flat and used == 0 and needed > 8:
                running = source[: needed - 1].sum()
                for j in range(read + size):
                    running += source[j + needed - 1]
                    total[j] = taps[i, 0] * running
                    running -= source[j]
            elif needed > used:
                add_taps(total[: read + size], taps[i, used:needed], source[used:])
            used = needed

            at_mean, one_more, no_demand, earned = total[read:], total[read - 1 :], beyond[i, used], revenue[i, k]
            for j in range(size):
                row[j] = earned + no_demand * here[j] + (1 - fraction) * at_mean[j] + fraction * one_more[j]
            if lost:
                lowest = top - widths[i] + 1
                forgo_lost_sales(row, low, prices[i, k] * (1 - fraction), lowest, shortfall[i, : widths[i]])
                forgo_lost_sales(row, low, prices[i, k] * fraction, lowest + 1, shortfall[i, : widths[i]])
            start = min(max(floors[i, k] - low, 0), size)
            keep_better(gain[i, start:], choice[i, start:], row[start:], k)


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
    tops: Ints,
    widths: Ints,
    taps: Floats,
    shortfall: Floats,
    gain: Floats,
    choice: Ints,
) -> None:
    """The maximum over prices under any law: one convolution a price. `taps` run from the demand `tops` down."""
    size = gain.shape[1]
    pad, row = after.shape[1] - size, np.empty(size)
    for i in range(first, stop):
        gain[i], choice[i] = -np.inf, 0
        for k in range(counts[i] - 1, -1, -1):
            top, width = tops[i, k], widths[i, k]
            row[:] = revenue[i, k]
            add_taps(row, taps[i, k, :width], after[i, pad - top :])
            if lost:
                forgo_lost_sales(row, low, prices[i, k], top - width + 1, shortfall[i, k, :width])
            start = min(max(floors[i, k] - low, 0), size)
            keep_better(gain[i, start:], choice[i, start:], row[start:], k)


@kernel
def running_best(gain: Floats, top: int, smallest: int, multiple: int, best: Floats, target: Ints) -> None:
    """From each entry, the best one that an order of any allowed size reaches, up to `top`."""
    for last in range(top, max(top - multiple, smallest - 1), -1):
        most, where = -np.inf, last
        for y in range(last, smallest - 1, -multiple):
            if gain[y] >= most - TIE * abs(most) - ZERO:
                most, where = max(most, gain[y]), y
            best[y - smallest], target[y - smallest] = most, where


@kernel
def sliding_best(
    gain: Floats, top: int, smallest: int, largest: int, multiple: int, best: Floats, target: Ints
) -> None:
    """The same when orders have a largest size. The queue holds the levels that no lower one matches."""
    queue = np.empty(len(gain), np.int64)
    for last in range(top, max(top - multiple, smallest - 1), -1):
        head = tail = 0
        for y in range(last, smallest - 1, -multiple):
            while tail > head and gain[y] >= gain[queue[tail - 1]] - TIE * abs(gain[y]) - ZERO:
                tail -= 1
            queue[tail] = y
            tail += 1
            if queue[head] > y - smallest + largest:
                head += 1
            best[y - smallest], target[y - smallest] = gain[queue[head]], queue[head]


@kernel
def best_order(
    first: int,
    stop: int,
    gain: Floats,
    low: int,
    terms: Floats,
    sizes: Ints,
    hinges: Floats,
    target: Ints,
    value: Floats,
) -> None:
    """Equations 5 and 6. Takes the unit cost off `gain`, which makes it the paper's max over p of g."""
    size = gain.shape[1]
    for i in range(first, stop):
        fixed, unit, availability = terms[i, 0], terms[i, 1], terms[i, 2]
        smallest, largest, multiple, top = sizes[i, 0], sizes[i, 1], sizes[i, 2], min(sizes[i, 3] - low, size - 1)
        stay, best, level = gain[i], value[i], target[i]
        for j in range(size):
            stay[j] -= unit * (low + j)
            best[j] = -np.inf
        if largest >= size:
            running_best(stay, top, smallest, multiple, best, level)
        elif largest >= smallest:
            sliding_best(stay, top, smallest, largest, multiple, best, level)
        for j in range(size):
            undelivered = (1 - availability) * stay[j] if availability < 1 else 0.0
            ordering = availability * best[j] + undelivered - fixed
            orders = ordering - stay[j] > TIE * abs(ordering) + ZERO
            level[j] = low + (level[j] if orders else j)
            best[j] = (ordering if ordering > stay[j] else stay[j]) + unit * (low + j)
        subtract_hinges(best, low, hinges[i])
