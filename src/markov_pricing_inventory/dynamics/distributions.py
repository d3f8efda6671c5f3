"""The probability distributions of a period, tabled once for the evaluation or simulation of policies."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..model.demand import Laws, NoisyLaws
from ..model.model import Model
from ..model.noise import Lognormal
from ..model.schedule import at
from ..runtime.arrays import Floats, Ints, as_floats
from .probability_tables import ProbabilityTable, demand_probabilities, shock_probabilities

_SHARE_OF_MEMORY = 0.05  # that the tables of past periods may take
_FEW_LAWS, _SMALL_TABLE = 1000, 50_000  # laws and entries, in all periods together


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
    """Tables a period when it is first asked for, and keeps what fits. Periods with the same demand share tables.

    A small table costs little but the calls that make it, so where the whole horizon's is small it is made at once.
    """

    def __init__(self, model: Model, lot: int, memory: int) -> None:
        if model.states_hidden and (model.prices.values != model.prices.values[:, :1]).any():
            model = model.with_prices(np.unique(model.prices.values))  # a price for one state may be set in any
        self._model, self._lot, self._memory = model, lot, memory
        self._tables: dict[int, tuple[ProbabilityTable, ProbabilityTable, int]] = {}
        self._supports: dict[int, tuple[Ints, Ints]] = {}
        states, prices = model.prices.values.shape[1:]
        self._no_shock, self._no_demand = _always_zero((states,)), _always_zero((states, prices))

    def __getitem__(self, period: int) -> Distributions:
        key = period if self._model.demand_changes else 0
        if key not in self._tables:
            shock, demand, lot = self._tabulate(key)
            if len(self._tables) * demand.probabilities.nbytes > _SHARE_OF_MEMORY * self._memory:
                self._tables.popitem()
            self._tables[key] = shock, demand, lot
        return self._completed(period, *self._tables[key])

    @cached_property
    def all_periods(self) -> ProbabilityTable | None:
        """Return the table of demand with a row for each period and state, or None unless that is small."""
        if self._all_laws is None:
            return None
        laws, support = self._all_laws
        is_small = laws.means.size * float(support[1].max()) <= min(_SMALL_TABLE, self._memory / 1000)
        return demand_probabilities(laws, self._lot, self._memory, support) if is_small else None

    def support(self, period: int) -> tuple[Ints, Ints]:
        """Return the period's least and greatest demand in units, as [state, price]."""
        if self._all_laws:
            lowest, highest = self._all_laws[1]
            return lowest[self._rows(period)], highest[self._rows(period)]
        key = period if self._model.demand_changes else 0
        if key not in self._supports:
            self._supports[key] = self._laws(key).support()
        return self._supports[key]

    def table_size(self, period: int) -> float:
        """Return how many entries a table of the period's demand would have, or 0 if there is one already."""
        if (period if self._model.demand_changes else 0) in self._tables or self._model.prices_after_demand:
            return 0.0
        lowest, highest = self.support(period)
        return lowest.size * float((highest - lowest).max() / self._lot + 1)

    def without_demand(self, period: int) -> Distributions:
        """Return the period with no demand, for a caller that draws it by `quantiles` and passes it as the shock."""
        return self._completed(period, self._no_shock, self._no_demand, 1)

    def quantiles(self, period: int, state: Ints, price: Ints, probability: Floats) -> Ints:
        """Return for each entry the least demand d with P(D <= d) >= probability, in units."""
        laws, (lowest, highest) = self._laws(period), self.support(period)
        below, above = lowest[state, price] - 1, highest[state, price]
        if isinstance(laws, NoisyLaws) and isinstance(laws.noise, Lognormal):
            drawn = laws.noise.quick_quantile(laws.period, state, laws.means[state, price], probability)
            return np.minimum(np.maximum(drawn, below + 1), above)
        while len(rows := np.flatnonzero(above - below > 1)):
            middle = (below[rows] + above[rows]) // 2
            enough = laws.cdf(state[rows], price[rows], middle) >= probability[rows]
            above[rows[enough]], below[rows[~enough]] = middle[enough], middle[~enough]
        return above

    def _completed(self, period: int, shock: ProbabilityTable, demand: ProbabilityTable, lot: int) -> Distributions:
        prices, transition = at(self._model.prices.values, period), at(self._model.transition, period)
        return Distributions(shock, demand, lot, as_floats(prices), np.ascontiguousarray(transition))

    def _laws(self, period: int) -> Laws:
        return self._model.demand.laws(period, at(self._model.prices.values, period))

    @cached_property
    def _all_laws(self) -> tuple[Laws, tuple[Ints, Ints]] | None:
        """Return the laws of all periods and their least and greatest demands, or None unless they are few."""
        model, periods = self._model, self._model.demand_periods
        if len(periods) == 1 or model.prices_after_demand or len(periods) * model.prices.values[0].size > _FEW_LAWS:
            return None
        laws = model.demand.laws_over(periods, model.prices.values)
        return laws, laws.support()

    def _rows(self, period: int) -> slice:
        """Return the period's rows among those of all periods."""
        states = len(self._model.states)
        return slice(period * states, (period + 1) * states)

    def _tabulate(self, period: int) -> tuple[ProbabilityTable, ProbabilityTable, int]:
        if self._model.prices_after_demand:
            noise, whole, fraction = shock_probabilities(self._model, period, self._memory)
            return noise, ProbabilityTable(whole, 1 + (fraction > 0), np.stack([1 - fraction, fraction], axis=-1)), 1
        if self.all_periods:
            demand = ProbabilityTable._make(part[self._rows(period)] for part in self.all_periods)
        else:
            demand = demand_probabilities(self._laws(period), self._lot, self._memory, self.support(period))
        return self._no_shock, demand, self._lot


def _always_zero(shape: tuple[int, ...]) -> ProbabilityTable:
    return ProbabilityTable(np.zeros(shape, np.int64), np.ones(shape, np.int64), np.ones((*shape, 1)))
