"""All that chance decides in a period, tabled as following a policy needs it."""

from typing import NamedTuple

import numpy as np

from ..model.demand import Laws
from ..model.model import Model
from ..model.schedule import at
from ..runtime.arrays import Floats, Ints
from .chances import Chances, demand_chances, shock_chances


class Distributions(NamedTuple):
    """All that is random in a period once the order is placed, in the form that following a policy needs.

    Demand is `lot * max(0, shock + a draw from demand[state, price])`. The shock is seen before the price is set, so
    where prices are set before demand it is always 0.
    """

    prices: Floats  # [state, price]
    shock: Chances
    demand: Chances
    lot: int
    transition: Floats


class _Tables(NamedTuple):
    """The part of `Distributions` that takes work."""

    shock: Chances
    demand: Chances
    lot: int


class DistributionsByPeriod:
    """Tables a period when it is first asked for, and keeps what fits. Periods with the same demand share tables."""

    def __init__(self, model: Model, lot: int, memory: int) -> None:
        self._model, self._lot, self._memory, self._changes = model, lot, memory, model.demand_changes
        self._kept: dict[int, _Tables] = {}
        self._supports: dict[int, tuple[Laws, tuple[Ints, Ints]]] = {}

    def __getitem__(self, period: int) -> Distributions:
        tabled = period if self._changes else 0
        if (tables := self._kept.get(tabled)) is None:
            tables = self._tables(tabled)
            if len(self._kept) * tables.demand.chances.nbytes > self._memory / 20:
                self._kept.popitem()
            self._kept[tabled] = tables
        return self._luck(period, tables)

    def table_size(self, period: int) -> float:
        """How many chances a table of the period's demand would hold. 0 where there is one already."""
        tabled = period if self._changes else 0
        if tabled in self._kept or self._model.prices_after_demand:
            return 0.0
        lowest, highest = self._laws(tabled)[1]
        return lowest.size * float((highest - lowest).max() / self._lot + 1)

    def without_demand(self, period: int) -> Distributions:
        """For a caller that takes demand from `quantiles` instead, and passes it as the shock."""
        shape = self._model.prices.values.shape[1:]
        return self._luck(period, _Tables(_always_zero(shape[:1]), _always_zero(shape), 1))

    def quantiles(self, period: int, state: Ints, price: Ints, chance: Floats) -> Ints:
        """For each entry, the least demand d with P(D <= d) >= chance, in units, by halving the law's range."""
        laws, (lowest, highest) = self._laws(period if self._changes else 0)
        below, above = lowest[state, price] - 1, highest[state, price]
        while len(open_rows := np.flatnonzero(above - below > 1)):
            middle = (below[open_rows] + above[open_rows]) // 2
            enough = laws.cdf(state[open_rows], price[open_rows], middle) >= chance[open_rows]
            above[open_rows[enough]], below[open_rows[~enough]] = middle[enough], middle[~enough]
        return above

    def _luck(self, period: int, tables: _Tables) -> Distributions:
        prices, transition = at(self._model.prices.values, period), at(self._model.transition, period)
        return Distributions(np.ascontiguousarray(prices), *tables, np.ascontiguousarray(transition))

    def _laws(self, period: int) -> tuple[Laws, tuple[Ints, Ints]]:
        """With their least and greatest demands."""
        if period not in self._supports:
            laws = self._model.demand.laws(period, at(self._model.prices.values, period))
            self._supports[period] = laws, laws.support()
        return self._supports[period]

    def _tables(self, period: int) -> _Tables:
        if self._model.prices_after_demand:
            noise, whole, fraction = shock_chances(self._model, period, self._memory)
            return _Tables(noise, Chances(whole, 1 + (fraction > 0), np.stack([1 - fraction, fraction], axis=-1)), 1)
        laws, support = self._laws(period)
        demand = demand_chances(laws, self._lot, self._memory, support)
        return _Tables(_always_zero(laws.means.shape[:1]), demand, self._lot)


def _always_zero(shape: tuple[int, ...]) -> Chances:
    return Chances(np.zeros(shape, np.int64), np.ones(shape, np.int64), np.ones((*shape, 1)))
