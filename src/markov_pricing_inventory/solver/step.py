"""The one Bellman step, for every model and horizon. Equation numbers are the paper's.

g_n(i, y, p) = R_n(i, p) - c y + sum_j P_ij E v_{n+1}(j, y - D_n(i, p))        (7)
v_n(i, x)    = -f_n(i, x) + c x + max over y >= x and p of [g_n(i, y, p) - K 1{y > x}]        (5, 6)
"""

from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Floats, Ints
from ..runtime.threads import Crew
from . import kernels
from .problem import Period


class Value(NamedTuple):
    """v(i, x) on a window of stock, and how it goes on below it."""

    low: int
    table: Floats  # [state, stock - low]
    slopes: Floats
    cycle: int = 1  # below the window, v(x - cycle) = v(x) - cycle * slope
    extends: bool = True  # whether that is known to be true

    @property
    def high(self) -> int:
        return self.low + self.table.shape[1] - 1

    def covers(self, low: int, high: int) -> bool:
        return high <= self.high and (self.extends or low >= self.low)

    def at(self, levels: Ints) -> Floats:
        folded = fold(levels, self.low, self.cycle)
        return self.table[:, folded - self.low] - np.outer(self.slopes, folded - levels)

    def column(self, level: int) -> Floats:
        return self.table[:, level - self.low] if level >= self.low else self.at(np.array([level]))[:, 0]

    def over(self, low: int, high: int) -> "Value":
        return Value(low, np.ascontiguousarray(self.at(np.arange(low, high + 1))), self.slopes, extends=False)


class Step(NamedTuple):
    """Arrays are [state, stock - low]."""

    low: int
    after: Floats  # the worth of the stock left after demand; it starts further down than the others
    gain: Floats  # max over p of g
    price: Ints  # the index of that p
    target: Ints  # the level to order up to
    value: Floats


def bellman_step(period: Period, low: int, high: int, ahead: Value, crew: Crew) -> Step:
    """Orders stop at `high`; `edges` proves when that costs nothing."""
    shape, pad = (len(period.weights), high - low + 1), period.demand.greatest + 1
    after, gain, value = np.empty((shape[0], pad + shape[1])), np.empty(shape), np.empty(shape)
    price, target, queues = np.empty(shape, np.int64), np.empty(shape, np.int64), np.empty(shape, np.int64)
    straight = min(ahead.low, period.kink) - (low - pad) if ahead.cycle == 1 else 0

    def solve_states(first: int, stop: int) -> None:
        settle(first, stop, period, ahead, low - pad, after)
        period.demand.best_price(first, stop, after, low, straight, period.offer, gain, price)
        kernels.best_order(
            first, stop, gain, low, period.terms, period.sizes, period.start_hinges, queues, target, value
        )

    crew.share(solve_states, shape[0], shape[1] * (period.demand.work + shape[0] ** 2 / 4))
    if period.bounds is not None:
        kernels.follow_appendix(gain, low, period.terms, period.bounds, period.start_hinges, target, value)
    return Step(low, after, gain, price, target, value)


def settle(first: int, stop: int, period: Period, ahead: Value, low: int, after: Floats) -> None:
    kernels.after_demand(
        first, stop, period.weights, ahead.table, ahead.low, ahead.slopes, ahead.cycle, period.end_hinges, low, after
    )


def fold(levels: Ints, low: int, cycle: int) -> Ints:
    """Levels below `low`, raised by whole cycles until they reach it."""
    return np.where(levels < low, low + (levels - low) % cycle, levels)
