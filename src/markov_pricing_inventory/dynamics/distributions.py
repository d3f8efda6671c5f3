"""The probability distributions of a period, tabled once for the evaluation or simulation of policies."""

from typing import NamedTuple

import numpy as np

from ..model.demand import Laws, NoisyLaws
from ..model.model import Model
from ..model.noise import Lognormal
from ..model.schedule import at
from ..runtime.arrays import Floats, Ints, as_floats
from .probability_tables import ProbabilityTable, demand_probabilities, shock_probabilities

_SHARE_OF_MEMORY = 0.05  # that the tables of past periods may take


class Distributions(NamedTuple):
    """All that is random in a period once the supplier has answered.

        demand = lot * max(0, a draw from shock[state] + a draw from demand[state, price])

    The shock is the part that is known before the price is set. It is always 0 unless the model prices after demand.
    """

    shock: ProbabilityTable
    demand: ProbabilityTable
    lot: int
    prices: Floats  # [state, price]
    transition: Floats  # [state, next state]


class DistributionsByPeriod:
    """Tables a period when it is first asked for, and keeps what fits. Periods with the same demand share tables."""

    def __init__(self, model: Model, lot: int, memory: int) -> None:
        if model.states_hidden and (model.prices.values != model.prices.values[:, :1]).any():
            model = model.with_prices(np.unique(model.prices.values))  # a price for one state may be set in any
        self._model, self._lot, self._memory = model, lot, memory
        self._tables: dict[int, tuple[ProbabilityTable, ProbabilityTable, int]] = {}
        self._laws: dict[int, tuple[Laws, tuple[Ints, Ints]]] = {}

    def __getitem__(self, period: int) -> Distributions:
        key = period if self._model.demand_changes else 0
        if key not in self._tables:
            shock, demand, lot = self._tabulate(key)
            if len(self._tables) * demand.probabilities.nbytes > _SHARE_OF_MEMORY * self._memory:
                self._tables.popitem()
            self._tables[key] = shock, demand, lot
        return self._completed(period, *self._tables[key])

    def table_size(self, period: int) -> float:
        """Return how many entries a table of the period's demand would have, or 0 if there is one already."""
        if (period if self._model.demand_changes else 0) in self._tables or self._model.prices_after_demand:
            return 0.0
        _, (lowest, highest) = self._laws_and_support(period)
        return lowest.size * float((highest - lowest).max() / self._lot + 1)

    def without_demand(self, period: int) -> Distributions:
        """Return the period with no demand, for a caller that draws it by `quantiles` and passes it as the shock."""
        shape = self._model.prices.values.shape[1:]
        return self._completed(period, _always_zero(shape[:1]), _always_zero(shape), 1)

    def quantiles(self, period: int, state: Ints, price: Ints, probability: Floats) -> Ints:
        """Return for each entry the least demand d with P(D <= d) >= probability, in units."""
        laws, (lowest, highest) = self._laws_and_support(period)
        if isinstance(laws, NoisyLaws) and isinstance(laws.noise, Lognormal):
            drawn = laws.noise.quick_quantile(laws.period, state, laws.means[state, price], probability)
            return drawn.clip(lowest[state, price], highest[state, price])
        below, above = lowest[state, price] - 1, highest[state, price]
        while len(rows := np.flatnonzero(above - below > 1)):
            middle = (below[rows] + above[rows]) // 2
            enough = laws.cdf(state[rows], price[rows], middle) >= probability[rows]
            above[rows[enough]], below[rows[~enough]] = middle[enough], middle[~enough]
        return above

    def _completed(self, period: int, shock: ProbabilityTable, demand: ProbabilityTable, lot: int) -> Distributions:
        prices, transition = at(self._model.prices.values, period), at(self._model.transition, period)
        return Distributions(shock, demand, lot, as_floats(prices), np.ascontiguousarray(transition))

    def _laws_and_support(self, period: int) -> tuple[Laws, tuple[Ints, Ints]]:
        key = period if self._model.demand_changes else 0
        if key not in self._laws:
            laws = self._model.demand.laws(key, at(self._model.prices.values, key))
            self._laws[key] = laws, laws.support()
        return self._laws[key]

    def _tabulate(self, period: int) -> tuple[ProbabilityTable, ProbabilityTable, int]:
        if self._model.prices_after_demand:
            noise, whole, fraction = shock_probabilities(self._model, period, self._memory)
            return noise, ProbabilityTable(whole, 1 + (fraction > 0), np.stack([1 - fraction, fraction], axis=-1)), 1
        laws, support = self._laws_and_support(period)
        return (
            _always_zero(laws.means.shape[:1]),
            demand_probabilities(laws, self._lot, self._memory, support),
            self._lot,
        )


def _always_zero(shape: tuple[int, ...]) -> ProbabilityTable:
    return ProbabilityTable(np.zeros(shape, np.int64), np.ones(shape, np.int64), np.ones((*shape, 1)))
