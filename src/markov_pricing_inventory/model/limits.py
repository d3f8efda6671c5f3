"""Which decisions are allowed. Arrays are indexed [period, state]; a limit that is absent is None."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..runtime.arrays import Bools, Floats, Ints
from .demand import Demand, Laws
from .prices import SAME_PRICE, Prices
from .schedule import at

UNLIMITED = 2**60


@dataclass(frozen=True, eq=False)
class Service:
    """A service level: in each period, P(stock after demand >= threshold) must be at least `level`."""

    level: Floats
    threshold: Ints
    shared_by: Prices | None  # the paper's rule: one floor, the highest that any of these prices needs

    def floors(self, demand: Demand, period: int, prices: Floats) -> Ints:
        """Return the least stock after ordering at which each price may be set, as [state, price]."""
        if self.shared_by is None:
            return self._floors(demand.laws(period, prices), period)
        shared = self._floors(demand.laws(period, at(self.shared_by.values, period)), period)
        return shared.max(1, keepdims=True).repeat(prices.shape[1], 1)

    def _floors(self, laws: Laws, period: int) -> Ints:
        level = at(self.level, period)[:, None]
        needed = np.minimum(laws.quantile(level - 1e-12), laws.support()[1]) + at(self.threshold, period)[:, None]
        return np.where(level > 0, needed, -UNLIMITED)


@dataclass(frozen=True, eq=False)
class Limits:
    """The limits on orders, stock and changes of price. `capacity` counts stock plus everything on order."""

    capacity: Ints | None
    service: Service | None
    min_order: Ints
    max_order: Ints | None
    multiple: Ints
    max_price_rise: Floats | None
    max_price_cut: Floats | None
    fill_rate: float | None = None  # the least share of all demand to meet from stock

    @cached_property
    def smallest_order(self) -> Ints:
        """Return the first multiple above 0 that meets the minimum."""
        return -(-np.maximum(self.min_order, 1) // self.multiple) * self.multiple

    @cached_property
    def largest_order(self) -> Ints:
        """Return the last multiple within the maximum, which is near UNLIMITED without one."""
        return (UNLIMITED if self.max_order is None else self.max_order) // self.multiple * self.multiple

    def allowed_order(self, period: int, state: Ints | int, position: Ints | int, wanted: Ints | int) -> Ints:
        """Return the first allowed size from `wanted` up, or else the largest below it, or else 0.

        `position` is stock plus everything on order. The last three arguments broadcast together.
        """
        multiple, smallest = at(self.multiple, period)[state], at(self.smallest_order, period)[state]
        largest = at(self.largest_order, period)[state]
        if self.capacity is not None:
            largest = np.minimum(largest, (at(self.capacity, period)[state] - position) // multiple * multiple)
        size = np.minimum(np.maximum(-(-wanted // multiple) * multiple, smallest), largest)
        return np.where((wanted > 0) & (size >= smallest), size, 0)

    def allows_price(self, period: int, state: Ints | int, last_price: Floats | float, price: Floats | float) -> Bools:
        """Return whether the price may move that far. Any price may follow NaN. The arguments broadcast."""
        rise, slack = np.subtract(price, last_price), SAME_PRICE * np.abs(price)
        most_rise = np.inf if self.max_price_rise is None else at(self.max_price_rise, period)[state]
        most_cut = np.inf if self.max_price_cut is None else at(self.max_price_cut, period)[state]
        return ~((rise > most_rise + slack) | (-rise > most_cut + slack))
