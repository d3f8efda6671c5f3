"""The compiled loops of the Bellman step before and after the choice of price, for the states `first` to `stop`.

A row's entry j stands for the stock level `low + j`.
"""

import numpy as np

from ..model.faults import TIE
from ..runtime.arrays import Floats, Ints
from ..runtime.compiled import kernel, summing_kernel

ZERO = 1e-12  # absolute, for ties between values that should be 0


@kernel
def stock_at(low: int, j: int) -> float:
    """low + j. Most processors turn only 32-bit integers into floats a vector at a time."""
    return low + np.float64(np.int32(j))


@kernel
def subtract_hinges(row: Floats, low: int, hinges: Floats) -> None:
    """Each hinge (side, knot, rate) costs rate * max(0, side * stock - knot)."""
    for hinge in range(len(hinges)):
        side, knot, rate = hinges[hinge, 0], hinges[hinge, 1], hinges[hinge, 2]
        if rate != 0:
            for j in range(len(row)):
                row[j] -= rate * max(side * stock_at(low, j) - knot, 0.0)


@summing_kernel
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for j in range(len(first)):
        total += first[j] * second[j]
    return total


@kernel
def mix_states(weights: Floats, rows: Floats, start: int, totals: Floats, offset: int) -> None:
    """totals[:, offset:] += weights @ rows[:, start:]. Four rows at a time serve every total, so they stay in cache."""
    whole = len(rows) - len(rows) % 4
    for r in range(0, whole, 4):
        r0, r1, r2, r3 = rows[r, start:], rows[r + 1, start:], rows[r + 2, start:], rows[r + 3, start:]
        for i in range(len(totals)):
            total, w0, w1, w2, w3 = (
                totals[i, offset:],
                weights[i, r],
                weights[i, r + 1],
                weights[i, r + 2],
                weights[i, r + 3],
            )
            if w0 + w1 + w2 + w3 > 0:
                for j in range(len(total)):
                    total[j] = total[j] + w0 * r0[j] + w1 * r1[j] + w2 * r2[j] + w3 * r3[j]
    for r in range(whole, len(rows)):
        for i in range(len(totals)):
            total, w0, r0 = totals[i, offset:], weights[i, r], rows[r, start:]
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
        after[i] = 0.0
    mix_states(weights[first:stop], values, low + known - values_low, after[first:stop], known)
    for i in range(first, stop):
        row, drop = after[i], cycle * dot(weights[i], slopes)
        for source in range(known, known + cycle if known else 0):
            edge, steps = row[source], 0.0
            for j in range(source - cycle, -1, -cycle):
                steps += 1
                row[np.uint64(j)] = edge - steps * drop
        subtract_hinges(row, low, hinges[i])


@kernel
def running_best(gain: Floats, top: int, smallest: int, multiple: int, best: Floats, target: Ints) -> None:
    """From each entry, the best one that an order of any allowed size reaches, up to `top`."""
    for last in range(top, max(top - multiple, smallest - 1), -1):
        most, bar, where = -np.inf, -np.inf, last
        for y in range(last, smallest - 1, -multiple):
            here, start = gain[np.uint64(y)], np.uint64(y - smallest)  # unsigned, to save the test for wrapping round
            if here >= bar:
                most, where = max(most, here), y
                bar = most - TIE * abs(most) - ZERO
            best[start], target[start] = most, where


@kernel
def sliding_best(
    gain: Floats, top: int, smallest: int, largest: int, multiple: int, queue: Ints, best: Floats, target: Ints
) -> None:
    """The same when orders have a largest size. The queue holds the levels that no lower one matches."""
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
    queues: Ints,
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
            stay[j] -= unit * stock_at(low, j)
            best[j] = -np.inf
        if largest >= size:
            running_best(stay, top, smallest, multiple, best, level)
        elif largest >= smallest:
            sliding_best(stay, top, smallest, largest, multiple, queues[i], best, level)
        for j in range(size):
            undelivered = (1 - availability) * stay[j] if availability < 1 else 0.0
            ordering, chosen = availability * best[j] + undelivered - fixed, level[j]
            level[j] = low + (chosen if ordering - stay[j] > TIE * abs(ordering) + ZERO else j)
            best[j] = (ordering if ordering > stay[j] else stay[j]) + unit * stock_at(low, j)
        subtract_hinges(best, low, hinges[i])


@kernel
def _first_at_least(gain: Floats, first: int, bar: float) -> int:
    while gain[first] < bar - TIE * abs(bar) - ZERO:
        first += 1
    return first


@kernel
def follow_appendix(
    gain: Floats, low: int, terms: Floats, bounds: Ints, hinges: Floats, target: Ints, value: Floats
) -> None:
    """Replaces the best orders by the (s, S) rule that the paper's appendix finds within its bounds."""
    for i in range(len(gain)):
        row, fixed, unit = gain[i], terms[i, 0], terms[i, 1]
        least_s, least_level, most_level = bounds[i, 0] - low, bounds[i, 2] - low, bounds[i, 3] - low
        reorder = level = 0
        if least_s >= 0 and most_level < len(row):  # else the window lies above every order
            most = -np.inf
            for j in range(least_level, most_level + 1):
                most = max(most, row[j])
            level = _first_at_least(row, least_level, most)
            reorder = _first_at_least(row, least_s, row[level] - fixed)
        for j in range(len(row)):
            target[i, j] = low + (level if j < reorder else j)
            value[i, j] = (row[level] - fixed if j < reorder else row[j]) + unit * (low + j)
        subtract_hinges(value[i], low, hinges[i])
