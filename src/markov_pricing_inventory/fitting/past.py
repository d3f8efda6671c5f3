"""An item's recorded periods, each beside its forecast."""

from dataclasses import dataclass

import numpy as np

from ..history.history import History
from ..model.noise import Noise
from ..runtime.arrays import Bools, Floats, Ints
from .forecast import noise_with_variances, periods_as_states, quantiles_by_period
from .level.blend import OneStepForecasts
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
    variances: Floats  # beyond counting, over the squared mean
    promotion: Bools
    out_of_stock: Bools  # as recorded, or suspected

    @classmethod
    def of(cls, history: History, cycles: Cycles, forecasts: OneStepForecasts | None = None, start: int = 0) -> "Past":
        """Set a history beside forecasts that begin in the period `start`."""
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
        """Return the lognormal for large counts, where it alone suits, and else the negative binomial."""
        return noise_kinds(self.units[~self.out_of_stock])[-1]

    def quantiles(self, probability: float) -> Floats:
        """Return a quantile of each period's forecast, or NaN where there is none."""
        quantiles, kept = np.full(len(self.units), np.nan), ~np.isnan(self.forecast)
        if kept.any():
            quantiles[kept] = quantiles_by_period(
                probability, self.forecast[kept, None], self._noise(self.noise_kind, kept)
            )
        return quantiles

    def scores(self, noise_kind: str) -> Floats:
        """Return the log-probability of the units sold, for each period in stock that has a forecast."""
        kept = ~self.out_of_stock & ~np.isnan(self.forecast)
        units, noise = self.units[kept].astype(np.int64), periods_as_states(self._noise(noise_kind, kept))
        return noise.log_mass(0, np.arange(len(units)), self.forecast[kept], units)

    @property
    def residuals(self) -> Floats:
        """Return sales less forecast in standard deviations, taken on cube roots, which are close to normal."""
        sd = np.sqrt(self.variances + 1 / self.forecast) / 3
        return (np.cbrt((self.units + 1 / 3) / (self.forecast + 1 / 3)) - 1) / sd + sd

    def _noise(self, kind: str, records: Bools) -> Noise:
        return noise_with_variances(kind, self.forecast[records], self.variances[records])
