"""Stationary values above the solved window. No order is placed there, so each level follows from those below."""

import numpy as np

from ..runtime.arrays import Floats, Ints
from ..runtime.compiled import summing_kernel
from . import edges
from .problem import Problem
from .stationary import FixedPoint
from .step import Value, settle

_MAX_WORK, _MAX_LEVELS = 2e10, 4_000_000


def highest_marched(problem: Problem, solved: FixedPoint) -> int:
    """Beyond this level, values are extrapolated."""
    table = problem.demand(0).banded
    levels = min(_MAX_WORK / (table.widths.sum() + 10 * table.widths.size), problem.memory / 64 / len(table.tops))
    return solved.value.high + int(max(min(levels, _MAX_LEVELS), 8 * table.greatest + 8))


def march(problem: Problem, solved: FixedPoint, high: int) -> Value:
    period, value, table = problem.period(0), solved.value, problem.demand(0).banded
    start, states = value.high + 1, len(value.table)
    values = np.concatenate([value.table, np.empty((states, high - value.high))], axis=1)
    after_low = min(start - table.greatest - 1, value.low)
    known = np.empty((states, start - after_low))
    settle(0, states, period, value, after_low, known)
    after = np.concatenate([known, np.empty((states, high - value.high))], axis=1)
    offer = period.offer
    _march(
        values, after, start, high, period.weights, solved.gains, period.start_hinges, period.end_hinges,
        offer.prices * offer.lost, offer.counts, offer.floors, offer.revenue,
        table.tops, table.widths, table.taps, table.shortfall, np.empty((2, *table.tops.shape)), np.empty((2, states)),
    )  # fmt: skip
    return Value(value.low, values, value.slopes, value.cycle)


def extrapolate(problem: Problem, marched: Value, low: int, high: int) -> Value:
    """Along the line that discounted values approach, or the parabola that relative values follow."""
    period, levels, reach = problem.period(0), np.arange(low, high + 1), marched.high // 4
    # Whole strides back keep the pattern that a regular demand leaves in the values.
    stride = max(problem.demand(0).banded.greatest, 1) * problem.cycle
    anchor = np.where(levels > marched.high, marched.high - (marched.high - levels) % min(stride, reach), levels)
    table, distance = marched.at(anchor), (levels - anchor).astype(float)
    if problem.model.discount < 1:
        holding = edges.holding_rates(period.start_hinges, high) + edges.holding_rates(period.end_hinges, high)
        table -= np.outer(np.linalg.solve(np.eye(len(holding)) - period.weights, holding), distance)
    else:
        reach -= reach % min(stride, reach)
        near, far = marched.at(anchor - reach), marched.at(anchor - 2 * reach)
        steps = distance / reach
        table = table + steps * (table - near) + steps * (steps + 1) / 2 * (table - 2 * near + far)
    return Value(low, np.ascontiguousarray(table), marched.slopes, extends=False)


@summing_kernel
def _march(
    values: Floats,
    after: Floats,
    start: int,
    high: int,
    weights: Floats,
    gains: Floats,
    start_hinges: Floats,
    end_hinges: Floats,
    lost_prices: Floats,
    counts: Ints,
    floors: Ints,
    revenue: Floats,
    tops: Ints,
    widths: Ints,
    taps: Floats,
    shortfall: Floats,
    scratch: Floats,
    costs: Floats,
) -> None:
    states, moving, staying = len(values), scratch[0], scratch[1]
    for stock in range(start, high + 1):
        v, a = values.shape[1] - 1 - (high - stock), after.shape[1] - 1 - (high - stock)
        for i in range(states):
            costs[0, i], costs[1, i] = gains[i, stock % gains.shape[1]], 0.0
            for moment, hinges in enumerate((start_hinges, end_hinges)):
                for h in range(hinges.shape[1]):
                    costs[moment, i] += hinges[i, h, 2] * max(hinges[i, h, 0] * stock - hinges[i, h, 1], 0.0)
            for k in range(counts[i]):
                top, width, total = tops[i, k], widths[i, k], revenue[i, k]
                chances, worth = taps[i, k], after[i, a - top :]
                for m in range(min(width, top)):
                    total += chances[m] * worth[m]
                if stock < top:
                    least = top - width + 1
                    total -= lost_prices[i, k] * (shortfall[i, k, max(stock - least, 0)] + max(least - stock, 0))
                moving[i, k] = total if stock >= floors[i, k] else -np.inf
                staying[i, k] = chances[top] if width > top else 0.0
            after[i, a] = 2 * after[i, a - 1] - after[i, a - 2]
        # A period without demand returns to this very level, so it is iterated until it reproduces itself.
        for _ in range(100_000):
            for i in range(states):
                best = -np.inf
                for k in range(counts[i]):
                    best = max(best, moving[i, k] + staying[i, k] * after[i, a])
                values[i, v] = best - costs[0, i]
            settled = True
            for i in range(states):
                total = -costs[1, i]
                for j in range(states):
                    total += weights[i, j] * values[j, v]
                settled &= abs(total - after[i, a]) <= 1e-15 * states * abs(total) + 1e-13
                after[i, a] = total
            if settled:
                break
