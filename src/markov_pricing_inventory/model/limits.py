"""Which decisions are allowed. Arrays are indexed [period, state]; a limit that is absent is None."""

from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Floats, Ints
from .demand import Demand, Laws
from .prices import Prices
from .schedule import at

UNLIMITED = 2**60


@dataclass(frozen=True, eq=False)
class Service:
    level: Floats
    threshold: Ints
    shared_by: Prices | None  # the paper's rule: one floor, the highest that any of these prices needs

    def floors(self, demand: Demand, period: int, prices: Floats) -> Ints:
        """The least stock after ordering at which each of `prices` may be set."""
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
    capacity: Ints | None
    service: Service | None
    min_order: Ints
    max_order: Ints | None
    multiple: Ints

    @property
    def smallest_order(self) -> Ints:
        return -(-np.maximum(self.min_order, 1) // self.multiple) * self.multiple

    @property
    def largest_order(self) -> Ints:
        return (UNLIMITED if self.max_order is None else self.max_order) // self.multiple * self.multiple

    def allowed_order(self, period: int, state: int, stock: int, wanted: int) -> int:
        """The first allowed size from `wanted` up, or else the largest below it, or else 0."""
        multiple, smallest = int(at(self.multiple, period)[state]), int(at(self.smallest_order, period)[state])
        largest = int(at(self.largest_order, period)[state])
        if self.capacity is not None:
            largest = min(largest, (int(at(self.capacity, period)[state]) - stock) // multiple * multiple)
        size = min(max(-(-wanted // multiple) * multiple, smallest), largest)
        return size if wanted > 0 and size >= smallest else 0
