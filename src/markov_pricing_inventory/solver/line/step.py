"""The one backward step, for every model and horizon. Equation numbers are the paper's.

g_n(i, y, p) = R_n(i, p) - c y + sum_j P_ij E v_{n+1}(j, y - D_n(i, p))        (7)
v_n(i, x)    = -f_n(i, x) + c x + max over y >= x and p of [g_n(i, y, p) - K 1{y > x}]        (5, 6)
"""

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import fixed_types_kernel
from ...runtime.threads import Workers
from .next_states import mix_states
from .problem import Period
from .records import CostTable, Step, Value
from .stock_costs import charge


def backward_step(
    period: Period, low: int, high: int, ahead: Value, workers: Workers, spare: Step | None = None
) -> Step:
    """On the stocks from `low` to `high`. Orders stop at `high`; `edges` proves when that costs nothing.

    `spare` is an earlier step of the same period and window, which is overwritten.
    """
    states, size, after_low = len(period.weights), high - low + 1, low - period.demand.greatest - 1
    step = spare or _empty_step(low, (states, size), high - after_low + 1)
    start_cost, end_cost = period.start_cost.over(low, high), period.end_cost.over(after_low, high)
    later_slopes = period.weights.dot(ahead.slopes)
    straight = min(ahead.low, period.kink) - after_low if ahead.cycle == 1 else 0

    def solve_states(first: int, stop: int) -> None:
        _after_demand(
            first, stop, period.weights, ahead, later_slopes, end_cost, after_low, step.after, np.empty(states, int)
        )
        period.demand.best_prices(first, stop, step, period.offer, straight)
        period.order_rule.place_orders(first, stop, step, period.ordering, start_cost)

    workers.share(solve_states, states, size * period.work)
    return step


def _empty_step(low: int, shape: tuple[int, int], levels_after: int) -> Step:
    after = np.empty((shape[0], levels_after))
    return Step(low, after, np.empty(shape), np.empty(shape, np.int32), np.empty(shape, np.int64), np.empty(shape))


def worth_after_demand(period: Period, ahead: Value, low: int, high: int) -> Floats:
    """The step's first part alone, as [state, stock - low]."""
    after, later_slopes = np.empty((len(period.weights), high - low + 1)), period.weights.dot(ahead.slopes)
    end_cost, states = period.end_cost.over(low, high), len(after)
    _after_demand(0, states, period.weights, ahead, later_slopes, end_cost, low, after, np.empty(states, int))
    return after


@fixed_types_kernel
def _after_demand(
    first: int,
    stop: int,
    weights: Floats,
    ahead: Value,
    slopes: Floats,
    end_cost: CostTable,
    low: int,
    after: Floats,
    successors: Ints,
) -> None:
    """What ending the period at each stock is worth: the next states' mix, less the cost of the period's end.

    Below the next period's window the mix falls by `slopes`. A slope of 0 cuts the stock off at zero.
    """
    known, cycle = max(ahead.low - low, 0), ahead.cycle
    mix_states(weights[first:stop], ahead.table, low + known - ahead.low, after[first:stop], known, successors)
    for i in range(first, stop):
        row, drop = after[i], cycle * slopes[i]
        for source in range(known, known + cycle if known else 0):
            edge, steps = row[source], 0.0
            for j in range(source - cycle, -1, -cycle):
                steps += 1
                row[np.uint64(j)] = edge - steps * drop
        charge(row, low, end_cost, i)
