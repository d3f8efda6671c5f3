"""The one Bellman step, for every model and horizon. Equation numbers are the paper's.

g_n(i, y, p) = R_n(i, p) - c y + sum_j P_ij E v_{n+1}(j, y - D_n(i, p))        (7)
v_n(i, x)    = -f_n(i, x) + c x + max over y >= x and p of [g_n(i, y, p) - K 1{y > x}]        (5, 6)
"""

from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Floats, Ints
from ..runtime.threads import Crew
from . import kernels
from .problem import Period


@dataclass(frozen=True, eq=False)
class Value:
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

    def over(self, low: int, high: int) -> "Value":
        return Value(low, np.ascontiguousarray(self.at(np.arange(low, high + 1))), self.slopes, extends=False)


@dataclass(frozen=True, eq=False)
class Step:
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
    price, target = np.empty(shape, np.int64), np.empty(shape, np.int64)

    def solve_states(first: int, stop: int) -> None:
        settle(first, stop, period, ahead, low - pad, after)
        period.demand.best_price(first, stop, after, low, period.offer, gain, price)
        kernels.best_order(first, stop, gain, low, period.terms, period.sizes, period.start_hinges, target, value)

    crew.share(solve_states, shape[0], shape[1] * (period.demand.work + shape[0] ** 2 / 4))
    step = Step(low, after, gain, price, target, value)
    if period.bounds is not None:
        _follow_appendix(step, period, period.bounds)
    return step


def settle(first: int, stop: int, period: Period, ahead: Value, low: int, after: Floats) -> None:
    kernels.after_demand(
        first, stop, period.weights, ahead.table, ahead.low, ahead.slopes, ahead.cycle, period.end_hinges, low, after
    )


def fold(levels: Ints, low: int, cycle: int) -> Ints:
    """Levels below `low`, raised by whole cycles until they reach it."""
    return np.where(levels < low, low + (levels - low) % cycle, levels)


def _follow_appendix(step: Step, period: Period, bounds: Ints) -> None:
    """Replaces the best orders by the (s, S) rule that the appendix finds within its bounds."""
    levels = step.low + np.arange(step.gain.shape[1])
    for i, (least_s, _, least_level, most_level) in enumerate(bounds - step.low):
        gain, (fixed, unit, _) = step.gain[i], period.terms[i]
        step.target[i], step.value[i] = levels, gain
        if least_s >= 0 and most_level < len(levels):  # else the window lies above every order
            level = least_level + _first_at_least(
                gain[least_level : most_level + 1], gain[least_level : most_level + 1].max()
            )
            reorder = least_s + _first_at_least(gain[least_s : level + 1], gain[level] - fixed)
            step.target[i, :reorder], step.value[i, :reorder] = levels[level], gain[level] - fixed
        step.value[i] += unit * levels
        kernels.subtract_hinges(step.value[i], step.low, period.start_hinges[i])


def _first_at_least(values: Floats, bar: float) -> int:
    return int((values >= bar - kernels.TIE * abs(bar) - kernels.ZERO).argmax())
