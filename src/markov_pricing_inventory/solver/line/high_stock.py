"""Stationary values above the solved window. No order is placed there, so each level follows from those below."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats
from ...runtime.compiled import summing_kernel
from ...runtime.interrupt import check_interrupt
from .problem import Problem
from .records import Offer, TabledLaws, Value
from .stationary import FixedPoint
from .step import worth_after_demand

_MAX_WORK, _MAX_LEVELS = 2e10, 4_000_000
_WORK_A_CALL = 2e8
_MAX_ROUNDS = 100_000


class _Levels(NamedTuple):
    """Arrays are [state, stock], and all end at the stock `high`."""

    high: int
    values: Floats
    after: Floats
    start_cost: Floats  # with the average profit, which relative values leave out
    end_cost: Floats


def highest_exact(problem: Problem, solved: FixedPoint) -> int:
    """Beyond this level, values are extrapolated."""
    levels = min(_MAX_WORK / _work(problem), problem.memory / 100 / len(problem.model.states), _MAX_LEVELS)
    return solved.value.high + int(max(levels, 8 * problem.demand(0).banded.greatest + 8))


def continued(problem: Problem, solved: FixedPoint, high: int) -> Value:
    """The solved value, up to `high`."""
    period, value, table = problem.period(0), solved.value, problem.demand(0).banded
    new, states = np.arange(value.high + 1, high + 1), len(value.table)
    known = worth_after_demand(period, value, min(value.high - table.greatest, value.low), value.high)
    values, after = (np.hstack([rows, np.empty((states, len(new)))]) for rows in (value.table, known))
    start_cost = period.start_cost.at(new) + solved.average_profit[:, new % solved.remainders.count]
    levels = _Levels(high, values, after, *map(np.ascontiguousarray, (start_cost, period.end_cost.at(new))))
    at_once, room = int(_WORK_A_CALL / _work(problem)) + 1, np.empty((2, *table.laws.means.shape))
    for first in range(value.high + 1, high + 1, at_once):
        check_interrupt()
        _fill(first, min(first + at_once, high + 1), levels, period.weights, period.offer, table.laws, room)
    return value._replace(table=values)


def extrapolated(problem: Problem, exact: Value, low: int, high: int) -> Value:
    """Along the line that discounted values approach, or the parabola that relative values follow."""
    period, levels, reach = problem.period(0), np.arange(low, high + 1), exact.high // 4
    # Whole strides back keep the pattern that a regular demand leaves in the values.
    stride = max(problem.demand(0).banded.greatest, 1) * problem.cycle
    anchor = np.where(levels > exact.high, exact.high - (exact.high - levels) % min(stride, reach), levels)
    table, distance = exact.at(anchor), (levels - anchor).astype(float)
    if problem.model.discount < 1:
        holding = period.start_cost.marginal(high) + period.end_cost.marginal(high)
        table -= np.outer(np.linalg.solve(np.eye(len(holding)) - period.weights, holding), distance)
    else:
        reach -= reach % min(stride, reach)
        near, far = exact.at(anchor - reach), exact.at(anchor - 2 * reach)
        steps = distance / reach
        table = table + steps * (table - near) + steps * (steps + 1) / 2 * (table - 2 * near + far)
    return Value(low, np.ascontiguousarray(table), exact.slopes, extends=False)


def _work(problem: Problem) -> float:
    widths = problem.demand(0).banded.laws.widths
    return float(widths.sum() + 10 * widths.size + len(widths) ** 2)


@summing_kernel
def _fill(
    first: int, stop: int, levels: _Levels, weights: Floats, offer: Offer, laws: TabledLaws, room: Floats
) -> None:
    """The values of the stocks `first` to `stop`, one after another."""
    values, after, states = levels.values, levels.after, len(weights)
    if_sold, no_demand = room[0], room[1]  # for each price: what any demand above 0 is worth, and the chance of none
    for stock in range(first, stop):
        here = stock - levels.high - 1  # from the arrays' end
        for i in range(states):
            for k in range(offer.counts[i]):
                top, least, width, total = laws.tops[i, k], laws.bottoms[i, k], laws.widths[i, k], offer.revenue[i, k]
                taps, worth = laws.taps[i, k], after[i, here - top :]
                for m in range(min(width, top)):
                    total += taps[m] * worth[m]
                if offer.loses_sales and stock < top:
                    total -= offer.prices[i, k] * (laws.shortfall[i, k, max(stock - least, 0)] + max(least - stock, 0))
                if_sold[i, k] = total if stock >= offer.floors[i, k] else -np.inf
                no_demand[i, k] = taps[top] if width > top else 0.0
            after[i, here] = 2 * after[i, here - 1] - after[i, here - 2]
        # A period without demand returns to this very level, so it is iterated until it reproduces itself.
        for _ in range(_MAX_ROUNDS):
            for i in range(states):
                best = -np.inf
                for k in range(offer.counts[i]):
                    best = max(best, if_sold[i, k] + no_demand[i, k] * after[i, here])
                values[i, here] = best - levels.start_cost[i, here]
            settled = True
            for i in range(states):
                total = -levels.end_cost[i, here]
                for j in range(states):
                    total += weights[i, j] * values[j, here]
                settled &= abs(total - after[i, here]) <= 1e-15 * states * abs(total) + 1e-13
                after[i, here] = total
            if settled:
                break
