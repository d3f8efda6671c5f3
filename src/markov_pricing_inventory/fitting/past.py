"""An item's recorded periods, each beside its forecast."""

from dataclasses import dataclass

import numpy as np

from ..history.history import History
from ..model.demand import NoisyLaws
from ..model.noise import Noise
from ..runtime.arrays import Bools, Floats, Ints
from .forecast import excess_variance, noise_with
from .level.moving_level import OneStep
from .level.panel import Cycles, is_priced
from .level.promotions import SHALLOWEST_PROMOTION, price_cuts
from .states.regression import noise_kinds


@dataclass(frozen=True)
class Past:
    """Each forecast is from the level before its period, with the effects and seasons as they are estimated today."""

    periods: Ints
    times: list[str]
    units: Floats
    prices: Floats
    forecast: Floats  # NaN where there is none
    variances: Floats  # of the logarithm of the mean
    promotion: Bools
    out_of_stock: Bools  # as recorded, or suspected

    @classmethod
    def of(cls, history: History, cycles: Cycles, forecasts: OneStep | None = None, start: int = 0) -> "Past":
        """The forecasts begin in the period `start`."""
        means, variances = np.full((2, len(history)), np.nan)
        if forecasts is not None:
            kept = history.periods >= start
            means[kept], variances[kept] = (values[history.periods[kept] - start] for values in forecasts)
        cuts = price_cuts(history.prices, cycles) if len(history) and is_priced(history) else np.zeros(len(history))
        promotion, out_of_stock = cuts > SHALLOWEST_PROMOTION, ~history.in_stock
        return cls(
            history.periods, history.times, history.units, history.prices, means, variances, promotion, out_of_stock
        )

    @property
    def noise_kind(self) -> str:
        """The lognormal for large counts, where it alone suits; else the negative binomial."""
        return noise_kinds(self.units[~self.out_of_stock])[-1]

    @property
    def low(self) -> Floats:
        return self._quantiles(0.1)

    @property
    def high(self) -> Floats:
        return self._quantiles(0.9)

    def scores(self, noise_kind: str) -> Floats:
        """The log-probability of the units sold, for each period in stock that has a forecast."""
        kept = ~self.out_of_stock & ~np.isnan(self.forecast)
        units = self.units[kept].astype(np.int64)
        return self._noise(noise_kind, kept).log_mass(0, np.arange(len(units)), self.forecast[kept], units)

    @property
    def surprises(self) -> Floats:
        """Sales less forecast in standard deviations, taken on cube roots, which are close to normal."""
        spread = np.sqrt(excess_variance(self.variances) + 1 / self.forecast) / 3
        return (np.cbrt((self.units + 1 / 3) / (self.forecast + 1 / 3)) - 1) / spread + spread

    def _noise(self, kind: str, records: Bools) -> Noise:
        """A law with a state for each of these records."""
        excess = excess_variance(self.variances[None, records])
        return noise_with(kind, self.forecast[None, records], excess)

    def _quantiles(self, chance: float) -> Floats:
        quantiles, kept = np.full(len(self.units), np.nan), ~np.isnan(self.forecast)
        if kept.any():
            laws = NoisyLaws(self.forecast[kept, None], self._noise(self.noise_kind, kept), 0)
            quantiles[kept] = laws.quantile(chance)[:, 0]
        return quantiles
