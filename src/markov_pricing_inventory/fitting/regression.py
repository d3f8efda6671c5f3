"""Demand as a regression on price and controls, with one curve and one noise level for each state."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, log_ndtr

from ..runtime.arrays import Floats
from .history import History

CURVES = ("isoelastic", "exponential", "linear")

# Above this many units a period, the noise of counting is small beside all other noise.
_SMALL_COUNT = 100
# What the config's law adds to a normal's variance by rounding, and on average by keeping a fractional mean.
_ROUNDING_VARIANCE, _FRACTION_VARIANCE = 1 / 12, 1 / 6


class Family(NamedTuple):
    curve: str
    noise: str

    def price_term(self, prices: Floats) -> Floats:
        return np.log(prices) if self.curve == "isoelastic" else prices


def families(history: History, curves: tuple[str, ...]) -> list[Family]:
    """Each curve with the noises that can suit these sales. A lognormal cannot explain a period without any."""
    has_zeros = history.units.min() == 0
    noises = ["lognormal"] * (not has_zeros)
    if has_zeros or np.median(history.units) < _SMALL_COUNT:
        noises.append("negative_binomial")
    return [Family(curve, noise) for curve in curves for noise in (["normal"] if curve == "linear" else noises)]


@dataclass(frozen=True)
class Regression:
    """The predictor `intercept - slope * price term + effects . (controls - usual)` is in units, or their logarithm."""

    family: Family
    intercepts: Floats
    slopes: Floats
    scales: Floats  # the residuals' standard deviation; for the negative binomial, one over the dispersion
    effects: Floats
    usual: Floats

    @property
    def a(self) -> Floats:
        """The config's `demand.a`. The lognormal's mean lies above its median, which is what was regressed."""
        if self.family.curve == "linear":
            return self.intercepts
        return np.exp(self.intercepts + self._mean_over_median)

    @property
    def spread(self) -> Floats:
        """The config's `sd`, `cv` or `dispersion`."""
        if self.family.noise == "normal":
            return np.sqrt(np.maximum(self.scales**2 - _ROUNDING_VARIANCE - _FRACTION_VARIANCE, self.scales**2 / 4))
        return np.sqrt(np.expm1(self.scales**2)) if self.family.noise == "lognormal" else 1 / self.scales

    def means(self, prices: Floats) -> Floats:
        """Mean demand at the controls' usual values: a row per price, a column per state."""
        predictors = self._predictors(prices)
        return predictors if self.family.curve == "linear" else np.exp(predictors + self._mean_over_median)

    def units_as_usual(self, history: History) -> Floats:
        """Sales with the controls' effect taken out."""
        lift = self._lift(history)
        return history.units - lift if self.family.curve == "linear" else history.units * np.exp(-lift)

    def log_probabilities(self, history: History) -> Floats:
        """Of the very units sold, in each state, so that all families compare."""
        predictors = self._predictors(history.prices) + self._lift(history)[:, None]
        units = history.units[:, None]
        if self.family.noise == "negative_binomial":
            size, log_ratio = 1 / self.scales, predictors + np.log(self.scales)
            ways = gammaln(units + size) - gammaln(size) - gammaln(units + 1)
            return ways + units * log_ratio - (units + size) * np.logaddexp(0, log_ratio)
        if self.family.noise == "lognormal":
            return _log_normal_mass(np.log(units - 0.5) - predictors, np.log(units + 0.5) - predictors, self.scales)
        low = np.where(units > 0, units - 0.5, -np.inf)
        return _log_normal_mass(
            low - predictors, units + 0.5 - predictors, np.sqrt(self.spread**2 + _FRACTION_VARIANCE)
        )

    @property
    def _mean_over_median(self) -> Floats | float:
        return self.scales**2 / 2 if self.family.noise == "lognormal" else 0.0

    def _predictors(self, prices: Floats) -> Floats:
        return self.intercepts - self.slopes * self.family.price_term(prices)[:, None]

    def _lift(self, history: History) -> Floats:
        return (history.controls - self.usual) @ self.effects


def _log_normal_mass(low: Floats, high: Floats, sd: Floats) -> Floats:
    """log P(low < sd Z < high), accurate far into either tail and for the narrowest of intervals."""
    mirrored = low + high > 0
    low, high = np.where(mirrored, -high, low) / sd, np.where(mirrored, -low, high) / sd
    with np.errstate(divide="ignore", invalid="ignore"):
        by_difference = log_ndtr(high) + np.log(-np.expm1(log_ndtr(low) - log_ndtr(high)))
        by_density = np.log((high - low) / np.sqrt(2 * np.pi)) - (low + high) ** 2 / 8
    return np.where((high - low < 1e-3) | ~np.isfinite(by_difference), by_density, by_difference)
