"""The records that the engine's Python and its kernels share.

Stock and demand are counted in lots. A *window* is a run of stock levels from `low` up, and entry j of a row on it
stands for the level `low + j`. A *tap* is one weight of a convolution: the chance of one size of demand.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Bools, Floats, Ints


class Ordering(NamedTuple):
    """What one period's orders cost, and which are allowed. A band is a range of sizes between two `costs.breaks`."""

    fixed: Floats  # [state, band]
    unit: Floats  # of a lot
    smallest: Ints
    largest: Ints  # 0 where no size in the band is allowed
    multiple: Ints  # [state]
    capacity: Ints
    availability: Floats


class Offer(NamedTuple):
    """What one period's prices earn, and from which stock each may be set. Arrays are [state, price]."""

    prices: Floats  # of a lot
    counts: Ints  # [state]: how many prices there are
    floors: Ints
    revenue: Floats  # if all demand is paid for
    loses_sales: bool


class TabledLaws(NamedTuple):
    """One period's demand. Under additive noise all of a state's prices share one law, so that axis has one entry."""

    means: Floats  # [state, price]
    bottoms: Ints  # the least and the greatest demand that is tabled
    tops: Ints
    fractions: Floats  # the chance that demand is one more than tabled
    widths: Ints  # [state, law]: how many taps there are
    taps: Floats  # [state, law, top - demand]
    shortfall: Floats  # E(D - y)+, as [state, law, y - bottom]


class Heaviest(NamedTuple):
    """For each state, a law of demand that is at least as large as that at any price."""

    tops: Ints
    taps: Floats  # [state, top - demand]


class Extremes(NamedTuple):
    """What governs a period far below and far above any window. Arrays are by state."""

    weights: Floats  # the transition matrix, discounted
    start_backlog_rate: Floats
    end_backlog_rate: Floats
    must_order: Bools  # whether low stock leaves no choice
    highest_floor: Ints
    dearest_loss: Floats  # the most revenue that a lot of unmet demand forgoes
    heaviest: Heaviest
    cycle: int  # these and the rest are as in `Problem`
    stride: int
    longest_order: int
    size_limited: bool
    backlogs: bool


class CostTable(NamedTuple):
    """What each stock on a window costs, as [state, stock - low]. It has no columns where nothing is charged."""

    low: int
    table: Floats


class Value(NamedTuple):
    """The value v(i, x) on a window, and how it goes on below it."""

    low: int
    table: Floats  # [state, stock - low]
    slopes: Floats  # [state]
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
    """All that one backward step finds on a window. Arrays are [state, stock - low]."""

    low: int
    after: Floats  # the worth of the stock left after demand. It ends where the others do, but starts further down
    best_g: Floats  # the greatest g over prices, at the unit cost of the first band
    price: Ints  # the index of that price, in 32 bits, of which a vector register compares more at once
    target: Ints  # the level to order up to
    value: Floats


class Decisions(NamedTuple):
    """A policy on a window. Arrays are [state, stock - low], and prices are indices into the period's list."""

    low: int
    target: Ints
    price: Ints  # at the target
    price_if_undelivered: Ints

    @property
    def levels(self) -> Ints:
        return self.low + np.arange(self.target.shape[1])


def fold(levels: Ints, low: int, cycle: int) -> Ints:
    """Levels below `low`, raised by whole cycles until they reach it."""
    return np.where(levels < low, low + (levels - low) % cycle, levels)
