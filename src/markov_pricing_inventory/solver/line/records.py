"""The records that the engine's Python and its kernels share."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints


class OrderSizes(NamedTuple):
    """What the sizes of orders have in common, over all periods and states."""

    stride: int  # the greatest common divisor of the order multiples
    cycle: int  # their least common multiple, by which decisions repeat in deep backlog; 1 without backlog
    is_capped: bool  # whether there is a `max_order`
    longest_minimum: int  # the greatest size at which a band starts
    longest_fixed: int  # an order longer than this goes up to a level, whatever the stock; shorter ones may keep a size


class PriceOptions(NamedTuple):
    """One period's prices. Arrays are [state, price], and a short list is padded with its highest price."""

    prices: Floats  # of a lot
    counts: Ints  # [state]: how many prices there are
    floors: Ints  # the lowest level at which the service level allows the price
    revenue: Floats  # price * E D
    loses_sales: bool


class DemandLaws(NamedTuple):
    """One period's demand. Under additive noise a state's prices share one law, so the axis `law` has one entry."""

    means: Floats  # [state, price]
    least: Ints  # [state, price]: the least tabled demand
    greatest: Ints
    fractions: Floats  # [state, price]: the probability that demand is one more than tabled, for a fractional mean
    widths: Ints  # [state, law]: how many demands are tabled
    pmf: Floats  # [state, law, m]: P(D = greatest - m). In this order, a convolution reads stocks upwards
    shortfall: Floats  # [state, law, y - least]: the loss function E(D - y)+


class DominatingDemand(NamedTuple):
    """For each state, a law that is stochastically at least as large as demand at any price."""

    greatest: Ints  # [state]
    pmf: Floats  # [state, greatest - demand]


class StockTable(NamedTuple):
    """A cost or a probability for each state and stock of a window."""

    low: int
    table: Floats

    @property
    def levels(self) -> Ints:
        """Return the window's stocks."""
        return self.low + np.arange(self.table.shape[1])


class WindowValue(NamedTuple):
    """The value v(i, x) on a window. Below it, v(i, x - cycle) = v(i, x) - cycle * slopes[i]."""

    low: int
    table: Floats
    slopes: Floats  # [state]
    cycle: int = 1
    extends: bool = True  # whether that rule is proved; if not, only the window may be used

    @property
    def high(self) -> int:
        """Return the window's highest stock."""
        return self.low + self.table.shape[1] - 1

    def at(self, levels: Ints) -> Floats:
        """Return the values of stocks up to `high`, as [state, level]."""
        folded = fold(levels, self.low, self.cycle)
        return self.table[:, folded - self.low] - np.outer(self.slopes, folded - levels)


class BellmanStep(NamedTuple):
    """All that one backward step finds on a window."""

    low: int
    continuation: Floats  # w(i, z). It ends at the window's top, but starts as far below it as demand can reach
    best_g: Floats  # max over k of g(i, y, k). It lacks the term -c y until the orders are chosen
    price: Ints  # the k that attains it, in 32 bits, of which a vector register compares more at once
    target: Ints  # the best y from each x
    value: Floats  # v(i, x)


class PriceMaximisation(NamedTuple):
    """The search for the best prices of the states from `first` up to `stop`, in one step."""

    first: int
    stop: int
    step: BellmanStep
    pricing: PriceOptions
    laws: DemandLaws
    spans: Ints  # [2, state, price]: the entries from which, and before which, each price is worth trying


class WindowPolicy(NamedTuple):
    """A policy's decisions on a window. Prices are indices into the period's list."""

    low: int
    target: Ints  # the level to order up to
    price: Ints  # once there
    price_if_undelivered: Ints

    @property
    def levels(self) -> Ints:
        """Return the window's stocks."""
        return self.low + np.arange(self.target.shape[1])


def fold(levels: Ints, low: int, cycle: int) -> Ints:
    """Return the levels, with those below `low` raised by whole cycles until they reach it."""
    return np.where(levels < low, low + (levels - low) % cycle, levels)
