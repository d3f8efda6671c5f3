"""Demand as a regression on price and controls, with one curve and one noise level for each state."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...history.history import History
from ...model.demand import FORMULAS
from ...model.noise import Lognormal, NegativeBinomial, Noise, Normal
from ...runtime.arrays import Floats
from ..order_statistics import median

CURVES = tuple(reversed(FORMULAS))  # in a tie, the earlier is chosen

# Above this many units a period, the noise of counting is small beside all other noise.
_SMALL_COUNT = 100
# What the config's law adds to a normal's variance by rounding, and on average by keeping a fractional mean.
_ROUNDING_VARIANCE, _FRACTION_VARIANCE = 1 / 12, 1 / 6


class Family(NamedTuple):
    """A form of the demand curve, and a law of the noise."""

    curve: str
    noise: str

    def price_term(self, prices: Floats) -> Floats:
        """Return the regressor that stands for the price."""
        return np.log(prices) if self.curve == "isoelastic" else prices


def noise_kinds(units: Floats) -> list[str]:
    """Return the laws that grow with the mean and can suit these sales. A lognormal cannot explain a zero."""
    if not len(units) or units.min() == 0:
        return ["negative_binomial"]
    return ["lognormal", "negative_binomial"] if median(units) < _SMALL_COUNT else ["lognormal"]


def families(history: History, curves: tuple[str, ...]) -> list[Family]:
    """Return each curve with each law of noise that suits it and the sales."""
    noises = noise_kinds(history.units)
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
    def noise(self) -> Noise:
        """Return the law of demand about its mean, in each state."""
        scales = self.scales[None]
        if self.family.noise == "normal":
            return Normal(np.sqrt(np.maximum(scales**2 - _ROUNDING_VARIANCE - _FRACTION_VARIANCE, scales**2 / 4)))
        if self.family.noise == "lognormal":
            return Lognormal(np.sqrt(np.expm1(scales**2)))
        return NegativeBinomial(1 / scales)

    def a_under(self, controls: Floats) -> Floats:
        """Return the curve's level `a` as [period, state]. A control that is NaN has its usual value."""
        predictors = self.intercepts + self._control_effect(controls)[:, None]
        if self.family.curve == "linear":
            return predictors
        # The lognormal's mean lies above its median, which is what was regressed.
        return np.exp(predictors + (self.family.noise == "lognormal") * self.scales**2 / 2)

    def means(self, prices: Floats, controls: Floats | None = None) -> Floats:
        """Return mean demand as [price, state], by default at the controls' usual values."""
        a = self.a_under(self.usual[None] if controls is None else controls)
        return FORMULAS[self.family.curve](a, self.slopes, prices[:, None])

    def units_as_usual(self, history: History) -> Floats:
        """Return the sales with the controls' effect taken out."""
        effect = self._control_effect(history.controls)
        return history.units - effect if self.family.curve == "linear" else history.units * np.exp(-effect)

    def log_probabilities(self, history: History) -> Floats:
        """Return the log-probability of the very units sold as [record, state], so that all families compare."""
        means, units = self.means(history.prices, history.controls), history.units.astype(np.int64)
        return self.noise.log_mass(0, np.arange(len(self.scales)), means, units[:, None])

    def _control_effect(self, controls: Floats) -> Floats:
        return np.nan_to_num(controls - self.usual) @ self.effects
