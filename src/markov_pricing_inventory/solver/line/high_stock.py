"""Stationary values above the solved window. No order is placed there, so each stock follows from those below."""

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import summing_kernel
from ...runtime.interrupt import check_interrupt
from .problem import LineProblem
from .records import DemandLaws, PriceOptions, WindowValue
from .step import continuation

_MAX_WORK, _MAX_LEVELS = 2e10, 4_000_000  # several seconds, and about a hundred megabytes a state
_WORK_A_CALL = 2e8  # so that an interrupt never waits long
_MAX_ROUNDS = 100_000  # at one stock; they are many only where a period hardly ever has demand


def highest_exact(problem: LineProblem, orders_end: int) -> int:
    """Return the stock beyond which values are extrapolated."""
    levels = min(_MAX_WORK / _work(problem), problem.memory / 100 / len(problem.model.states), _MAX_LEVELS)
    return orders_end + int(max(levels, 8 * problem.demand(0).general.greatest + 8))


def continued(problem: LineProblem, value: WindowValue, gain: Floats, high: int) -> WindowValue:
    """Return the solved value, continued up to `high`. `gain` is the average profit as [state, remainder]."""
    period, table, new = problem.period(0), problem.demand(0).general, np.arange(value.high + 1, high + 1)
    known = continuation(period, value, min(value.high - table.greatest, value.low), value.high)
    # The new entries start as minus their costs, with the gain, which relative values leave out.
    costs = period.start_cost.at(new) + gain[:, new % gain.shape[1]] - (period.credit.at(new) if period.credit else 0)
    values = np.ascontiguousarray(np.hstack([value.table, -costs]))
    w = np.ascontiguousarray(np.hstack([known, -period.end_cost.at(new)]))
    at_once, room = int(_WORK_A_CALL / _work(problem)) + 1, np.empty((4, *table.laws.means.shape))
    for done in range(0, len(new), at_once):
        check_interrupt()
        _fill(new[done : done + at_once], high, values, w, period.weights, period.pricing, table.laws, room)
    return value._replace(table=values)


def extrapolated(problem: LineProblem, exact: WindowValue, low: int, high: int) -> WindowValue:
    """Return values along the line that discounted values approach, or the parabola that relative values follow."""
    period, levels, reach = problem.period(0), np.arange(low, high + 1), exact.high // 4
    # Whole strides back keep the pattern that a regular demand leaves in the values.
    stride = min(max(problem.demand(0).general.greatest, 1) * problem.sizes.cycle, reach)
    anchor = np.where(levels > exact.high, exact.high - (exact.high - levels) % stride, levels)
    table, distance = exact.at(anchor), (levels - anchor).astype(float)
    if problem.model.discount < 1:
        lots = high // 1000 + 1  # enough that the rounding of so large a cost does not show in its slope
        holding = period.start_cost.marginal(high, lots) + period.end_cost.marginal(high, lots)
        table -= np.outer(np.linalg.solve(np.eye(len(holding)) - period.weights, holding), distance)
    else:
        reach -= reach % stride
        near, far, steps = exact.at(anchor - reach), exact.at(anchor - 2 * reach), distance / reach
        table = table + steps * (table - near) + steps * (steps + 1) / 2 * (table - 2 * near + far)
    return WindowValue(low, np.ascontiguousarray(table), exact.slopes, extends=False)


def _work(problem: LineProblem) -> float:
    widths = problem.demand(0).general.laws.widths
    return float(widths.sum() + 10 * widths.size + len(widths) ** 2)


@summing_kernel
def _fill(
    stocks: Ints,
    high: int,
    v: Floats,
    w: Floats,
    weights: Floats,
    pricing: PriceOptions,
    laws: DemandLaws,
    room: Floats,
) -> None:
    """Solve for v and w at the stocks, one after another. The rows of both end at the stock `high`."""
    if_sold, no_demand = room[0], room[1]  # by price: what all demands above 0 are worth, and the chance of none
    start_cost, end_cost, states = room[2, :, 0], room[3, :, 0], len(weights)
    for x in stocks:
        here = x - high - 1  # counted from the rows' end
        for i in range(states):
            for k in range(pricing.counts[i]):
                greatest, least, width = laws.greatest[i, k], laws.least[i, k], laws.widths[i, k]
                pmf, lower, total = laws.pmf[i, k], w[i, here - greatest :], pricing.revenue[i, k]
                for m in range(min(width, greatest)):
                    total += pmf[m] * lower[m]
                if pricing.loses_sales and x < greatest:
                    total -= pricing.prices[i, k] * (laws.shortfall[i, k, max(x - least, 0)] + max(least - x, 0))
                if_sold[i, k] = total if x >= pricing.floors[i, k] else -np.inf
                no_demand[i, k] = pmf[greatest] if width > greatest else 0.0
            start_cost[i], end_cost[i] = -v[i, here], -w[i, here]
            w[i, here] = 2 * w[i, here - 1] - w[i, here - 2]
        # A period without demand returns to this very stock, so it is iterated until it reproduces itself.
        for _ in range(_MAX_ROUNDS):
            for i in range(states):
                best = -np.inf
                for k in range(pricing.counts[i]):
                    best = max(best, if_sold[i, k] + no_demand[i, k] * w[i, here])
                v[i, here] = best - start_cost[i]
            settled = True
            for i in range(states):
                total = -end_cost[i]
                for j in range(states):
                    total += weights[i, j] * v[j, here]
                settled &= abs(total - w[i, here]) <= 1e-15 * states * abs(total) + 1e-13
                w[i, here] = total
            if settled:
                break
