"""Smoothed means of the units sold: the simple forecasters that are blended with the moving level.

A period's exposure x_t is the product of its known factors: the drivers', the weekday's, and the smoother's pattern.
With sales y_t and a discount d, the forecast is rate * x_t, where

    rate = sum_k d^k y_{t-k} / sum_k d^k x_{t-k}

So a smoother is linear in the sales. Unlike a level in logarithms, it stays right on average where they leap from 0.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import allocating_kernel

# A period counts for at most so many times the best one before it, and so many units more. A slip is then soon gone.
_RECORD_RATIO, _RECORD_UNITS = 2.0, 10.0
_LONGEST_CYCLE = 13
_CYCLE_DISCOUNT = 0.8  # for each earlier turn, so that a cycle which slips by a period is found again
_CYCLE_GAIN = 0.6  # a cycle must cut the squared error of a plain mean to this share
_LONGER_CYCLE_GAIN = 0.9  # and that of a shorter cycle to this, since a multiple of the true length does as well


@dataclass(frozen=True)
class Pattern:
    """Log factors from the coming period on, which repeat after `length` periods."""

    effects: Floats
    length: float

    @classmethod
    def of(cls, effects: Floats, length: float) -> "Pattern":
        """Keep one turn of these factors."""
        return cls(effects[: math.ceil(length)].copy(), length)

    def first(self, periods: int) -> Floats:
        """Return the log factors of so many coming periods."""
        if periods <= min(len(self.effects), self.length):
            return self.effects[:periods]
        return np.interp(np.arange(periods), np.arange(len(self.effects)), self.effects, period=self.length)

    def after(self, periods: int) -> "Pattern":
        """Return the pattern as it stands so many periods later."""
        return replace(self, effects=self.first(periods + len(self.effects))[periods:])


@dataclass(frozen=True)
class Smoother:
    """One smoothed mean of one item, as it stands before the coming period."""

    weight: float  # in the blend
    discount: float
    sums: tuple[float, ...]  # discounted sales, discounted exposure, and the best period's sales
    pattern: Pattern | None  # None for the level's own seasons

    @property
    def rate(self) -> float:
        """Return the sales that it expects of a unit of exposure."""
        return self.sums[0] / self.sums[1]

    def effects(self, seasons: Floats) -> Floats:
        """Return its log factors for the coming periods, in which the level has these `seasons`."""
        return self.pattern.first(len(seasons)) if self.pattern else seasons


@allocating_kernel
def smooth(units: Floats, offsets: Floats, patterns: Floats, discount: float, sums: Floats) -> Floats:
    """Return the rate before each period, as [item, period], and bring each item's `sums` up to date.

    The rate is NaN before an item's first record. Off season little is learned, and so little is forgotten.
    """
    rates = np.empty(units.shape)
    for i in range(len(units)):
        sold, exposure, best = sums[i]
        for t in range(units.shape[1]):
            rates[i, t] = sold / exposure
            if not np.isnan(units[i, t]):
                counted, x = units[i, t], np.exp(offsets[i, t] + patterns[i, t])
                if exposure:
                    counted = min(counted, _RECORD_RATIO * max(best, x * sold / exposure) + _RECORD_UNITS)
                kept = discount ** np.exp(min(patterns[i, t], 0.0))
                sold, exposure, best = kept * sold + counted, kept * exposure + x, max(best, counted)
        sums[i, 0], sums[i, 1], sums[i, 2] = sold, exposure, best
    return rates


def short_cycles(sales: Floats) -> tuple[Floats, Ints]:
    """Find cycles such as a customer's order every fourth week. `sales` is [item, period], with NaN where unknown.

    Return log factors for those periods and a cycle more, each from earlier turns alone, and each cycle's length.
    An item without a cycle has factors of 1 and a length of 1.
    """
    items, periods = sales.shape
    effects, lengths = np.zeros((items, periods + _LONGEST_CYCLE)), np.ones(items, np.int64)
    least = np.full(items, _CYCLE_GAIN)
    for length in range(2, _LONGEST_CYCLE + 1):
        factors = np.ones(effects.shape)
        shares = _follow_cycles(sales, length, factors)
        won = shares < least
        effects[won], lengths[won] = np.log(factors[won]), length
        least[won] = _LONGER_CYCLE_GAIN * shares[won]
    return effects, lengths


@allocating_kernel
def _follow_cycles(sales: Floats, length: int, factors: Floats) -> Floats:
    """Fill in the factors by earlier turns. Return each item's squared error, as a share of that without them."""
    shares, means, counts = np.empty(len(sales)), np.empty(length), np.empty(length)
    for i in range(len(sales)):
        for phase in range(length):
            means[phase] = counts[phase] = 0.0
        mean = error = plain_error = luckiest = 0.0
        for t in range(factors.shape[1]):
            phase = t % length
            if counts[phase]:
                factors[i, t] = (max(means[phase], 0.0) + 0.002 * abs(mean) + 1e-3) / (abs(mean) + 1e-3)
            if t < sales.shape[1] and not np.isnan(sales[i, t]):
                sold = sales[i, t]
                if counts[phase]:
                    miss, plain_miss = (sold - means[phase]) ** 2, (sold - mean) ** 2
                    error, plain_error = error + miss, plain_error + plain_miss
                    luckiest = max(luckiest, plain_miss - miss)
                counts[phase] = _CYCLE_DISCOUNT * counts[phase] + 1
                change = (sold - means[phase]) / counts[phase]
                means[phase], mean = means[phase] + change, mean + change / length
        shares[i] = (error + luckiest + 1) / (plain_error + 1)  # one period that fell right proves nothing
    return shares
