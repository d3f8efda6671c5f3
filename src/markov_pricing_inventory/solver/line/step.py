"""The one backward step, for every model and horizon. Equation numbers are the paper's.

    w(i, z)    = sum_j discount P_ij v_next(j, z) - end_cost(i, z)                        the continuation
    g(i, y, k) = revenue(i, y, k) - c y + E w(i, y - D(i, k))                             (7)
    v(i, x)    = c x - start_cost(i, x) + max over y >= x and k of [g(i, y, k) - K 1{y > x}]        (5, 6)

This file computes w, `tables.py` the maximum over prices, and `orders.py` the maximum over y.
"""

from functools import partial
from typing import Any

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import fixed_types_kernel, inner_kernel
from ...runtime.simd import WIDTH, copies, load, store
from ...runtime.threads import Workers
from .problem import LinePeriod
from .records import BellmanStep, StockTable, WindowValue
from .stock_costs import subtract_cost

# A piece calls several kernels and takes the GIL back after each, so it needs this many times the usual work to pay.
# The search for prices is one long call on a piece's own data, so for that the usual work makes two pieces pay.
_HAND_OVERS = 8


class StepSolver:
    """One period's backward step on the stocks from `low` to `high`, set up once to be taken from many values ahead.

    Orders stop at `high`; `edges.py` proves when that costs nothing. Each solve overwrites the arrays of `step`.
    """

    def __init__(self, period: LinePeriod, low: int, high: int, workers: Workers) -> None:
        self.period, self.low, self.high, self._workers = period, low, high, workers
        self._lowest_left = lowest_left = low - period.demand.greatest - 1
        shape, w = (len(period.weights), high - low + 1), np.empty((len(period.weights), high - lowest_left + 1))
        self.step = BellmanStep(
            low, w, np.empty(shape), np.empty(shape, np.int32), np.empty(shape, np.int64), np.empty(shape)
        )
        self.costs = period.start_cost.covering(low, high), period.end_cost.covering(lowest_left, high)
        self._credit = period.credit.at(np.arange(low, high + 1)) if period.credit else None
        work, pricing = (
            shape[1] * (each - period.demand.work_screened_out) for each in (period.work, period.demand.work)
        )
        self._work = max(work / _HAND_OVERS, min(pricing, 2 * Workers.GRAIN))
        self._pieces: dict[int, tuple[Any, ...]] = {}  # by a piece's first state, each with room of its own

    def solve(self, ahead: WindowValue) -> BellmanStep:
        """Return the step from the next period's value."""
        self._workers.share(partial(self._solve_states, ahead), len(self.period.weights), self._work)
        return self.step

    def _solve_states(self, ahead: WindowValue, first: int, stop: int) -> None:
        period, step = self.period, self.step
        if first not in self._pieces:
            self._pieces[first] = (
                np.empty(len(period.weights), np.int64),
                period.demand.price_finder(first, stop, step, period.pricing),
                period.order_rule.order_finder(first, stop, step, period.purchase, self.costs[0]),
            )
        (room, find_prices, find_orders), lowest_left = self._pieces[first], self._lowest_left
        _fill_continuation(first, stop, period.weights, ahead, self.costs[1], lowest_left, step.continuation, room)
        find_prices(min(ahead.low, period.kink) - lowest_left if ahead.cycle == 1 else 0)
        if self._credit is not None:
            step.best_g[first:stop] += self._credit[first:stop]
        find_orders()


def continuation(period: LinePeriod, ahead: WindowValue, low: int, high: int) -> Floats:
    """Return w alone, as [state, z - low]."""
    states, end_cost = len(period.weights), period.end_cost.covering(low, high)
    w = np.empty((states, high - low + 1))
    _fill_continuation(0, states, period.weights, ahead, end_cost, low, w, np.empty(states, np.int64))
    return w


@fixed_types_kernel
def _fill_continuation(
    first: int, stop: int, weights: Floats, ahead: WindowValue, end_cost: StockTable, low: int, w: Floats, room: Ints
) -> None:
    """Fill w[i, z - low], four states at a time. `room` has an entry for each state.

    Below the window of `ahead`, w follows that value's slopes. Without backlog they are 0, which cuts stock off at 0.
    """
    below, cycle, count = max(ahead.low - low, 0), ahead.cycle, 0  # `below` entries of w lie below that window
    for i in range(first, stop):
        if (i - first) % 4 == 0:
            start = low + below - ahead.low
            count = _expect_next_state(weights[i:stop], ahead.table, start, w[i:stop], below, room)
        row, drop = w[i], 0.0
        for j in room[:count]:
            drop += cycle * weights[i, j] * ahead.slopes[j]
        for source in range(below, below + cycle if below else 0):
            edge, cycles = row[source], 0.0
            for e in range(source - cycle, -1, -cycle):
                cycles += 1
                row[np.uint64(e)] = edge - cycles * drop
        subtract_cost(row, low, end_cost, i)


@inner_kernel
def _expect_next_state(weights: Floats, values: Floats, start: int, w: Floats, offset: int, successors: Ints) -> int:
    """Set w[:4, offset:] = weights[:4] @ values[:, start:], skipping the next states that none of the four can reach.

    The four sums stay in vector registers, and each value that is read serves them all. Where fewer than four rows
    are left, the last is computed more than once. The reachable states go into `successors`; return their count.
    """
    b, c, d = min(1, len(w) - 1), min(2, len(w) - 1), min(3, len(w) - 1)
    count, size = 0, w.shape[1] - offset
    for j in range(len(values)):
        successors[np.uint64(count)] = j
        count += weights[0, j] + weights[b, j] + weights[c, j] + weights[d, j] > 0
    for cell in range(0, size if size >= WIDTH else 0, WIDTH):
        e = min(cell, size - WIDTH)  # the last vector overlaps the one before
        sum_a = sum_b = sum_c = sum_d = copies(0.0)
        for index in range(count):
            state = np.uint64(successors[index])
            vector = load(values[state], start + e)
            sum_a, sum_b = sum_a + weights[0, state] * vector, sum_b + weights[np.uint64(b), state] * vector
            sum_c = sum_c + weights[np.uint64(c), state] * vector
            sum_d = sum_d + weights[np.uint64(d), state] * vector
        store(w[0], offset + e, sum_a)
        store(w[b], offset + e, sum_b)
        store(w[c], offset + e, sum_c)
        store(w[d], offset + e, sum_d)
    for i in range(d + 1 if size < WIDTH else 0):  # rows too short for one vector
        for e in range(size):
            w[i, offset + e] = 0.0
            for j in successors[:count]:
                w[i, offset + e] += weights[i, j] * values[j, start + e]
    return count
