"""The coming periods' demand as numbers, and the interface of whatever forecasts it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..model.demand import FORMULAS, FormulaCurve, MixedDemand, NoisyLaws
from ..model.noise import Lognormal, NegativeBinomial, Noise
from ..runtime.arrays import Floats, Ints

LARGEST_NUMBER = 1e15
_LARGEST_SCALE = 1e270  # times as large may the level of a curve be, which grows with a power of the prices
OVERFLOW = f"Its demand curve needs a number beyond {LARGEST_NUMBER:g}. Check its prices and units."
# Bounds on the variance beyond counting, over the squared mean. Past the second, a law is zeros and an endless tail.
_LEAST_VARIANCE, _MOST_VARIANCE = 1e-6, 20.0


@dataclass(frozen=True)
class Forecast:
    """Demand in the coming periods: its means, their covariance and its response to price. Period 0 is the next.

    Periods depend on each other either through `covariance` or through a Markov chain of states.
    """

    prices: Floats  # [period]: the prices that are expected
    curve: FormulaCurve  # mean demand at any price, by period and state
    noise: Noise  # the law about that mean, for each period taken alone
    covariance: Floats | None = None  # [period, period]: of the uncertain means, over the product of the two means
    states: tuple[str, ...] = ("1",)
    transition: Floats = field(default_factory=lambda: np.ones((1, 1)))
    probabilities: Floats = field(default_factory=lambda: np.ones(1))  # of period 0's state
    warnings: tuple[str, ...] = ()

    def state_means(self, prices: Floats) -> Floats:
        """Return mean demand as [period, state], for as many periods as there are prices."""
        periods = len(prices)
        return FORMULAS[self.curve.kind](self.curve.a[:periods], self.curve.b[:periods], prices[:, None])

    def means(self, prices: Floats | None = None) -> Floats:
        """Return mean demand in the first periods at these prices, or else in all at the expected ones."""
        by_state = np.maximum(self.state_means(self.prices if prices is None else prices), 0)
        if len(self.states) == 1:
            return by_state[:, 0]
        return (self._probabilities_by_period[: len(by_state)] * by_state).sum(axis=1)

    def quantiles(self, probability: Floats | float, prices: Floats | None = None) -> Ints:
        """Return a quantile of each period's demand, for the same periods as `means`; or a row for each probability."""
        prices = self.prices if prices is None else prices
        if len(self.states) == 1:
            return quantiles_by_period(probability, self.state_means(prices), self.noise)
        quantiles = []
        for period, price in enumerate(prices):
            mixture = MixedDemand(self.curve, self.noise, self._probabilities_by_period[period])
            quantiles.append(mixture.laws(period, np.array([[price]])).quantile(_stacked(probability))[..., 0, 0])
        return np.array(quantiles).T

    def coming_period(self, price: float | None = None) -> tuple[float, int, int]:
        """Return the mean and the 10% and 90% points of period 0's demand, by default at its expected price."""
        prices = self.prices[:1] if price is None else np.array([price], float)
        low, high = self.quantiles(np.array([0.1, 0.9]), prices)[:, 0].tolist()
        return float(self.means(prices)[0]), low, high

    @property
    def overflows(self) -> bool:
        """Say whether any figure is absurdly large or not a number, as those of a wild estimate are."""
        figures = (
            self.curve.a / _LARGEST_SCALE,
            self.curve.b,
            self.state_means(self.prices),
            *vars(self.noise).values(),
        )
        return not all((np.abs(values) <= LARGEST_NUMBER).all() for values in figures)

    @cached_property
    def _probabilities_by_period(self) -> Floats:
        rows = [self.probabilities]
        for _ in self.prices[1:]:
            rows.append(rows[-1] @ self.transition)
        return np.array(rows)


class Forecaster(ABC):
    """One item's estimated demand. Planning sees no more of a forecaster than this."""

    @abstractmethod
    def forecast(self, prices: Floats, controls: Floats) -> Forecast:
        """Forecast a period for each price. `controls` is [period, control], with NaN for the usual value."""

    @abstractmethod
    def control_effects(self) -> tuple[Floats, Floats]:
        """Return each control's usual value, and the coefficient of one unit more."""

    @property
    def ignores_prices(self) -> bool:
        """Say whether the forecast is the same whatever prices it is given."""
        return False


def forecast_of_means(
    means: Floats, covariance: Floats, prices: Floats, elasticity: float | None, noise_kind: str
) -> Forecast:
    """Make a forecast from each period's mean at its price. An `elasticity` of None is for sales without prices."""
    if elasticity is None:  # the isoelastic curve has no value at a price of 0
        curve = FormulaCurve("linear", means[:, None], np.zeros((1, 1)))
    else:
        slope = float(f"{max(elasticity, 0.0):.6g}")  # as a config keeps it, or its rounding would grow with the price
        curve = FormulaCurve("isoelastic", (means * prices**slope)[:, None], np.array([[slope]]))
    return Forecast(prices, curve, noise_with_variances(noise_kind, means, covariance.diagonal()), covariance)


def relative_covariance(log_covariance: Floats) -> Floats:
    """Return the covariance of lognormal means over the product of the two means, from that of their logarithms."""
    return np.expm1(np.minimum(log_covariance, np.log1p(_MOST_VARIANCE)))


def noise_with_variances(kind: str, means: Floats, relative: Floats) -> Noise:
    """Return a lognormal or negative binomial law whose variance in each period is mean + relative * mean^2."""
    if kind == "lognormal":
        return Lognormal(np.sqrt((relative + 1 / means).clip(_LEAST_VARIANCE, _MOST_VARIANCE))[:, None])
    return NegativeBinomial(1 / relative.clip(_LEAST_VARIANCE, _MOST_VARIANCE)[:, None])


def periods_as_states(noise: Noise) -> Noise:
    """Return a law of one state with its periods in the place of states, so that one call answers for them all."""
    return type(noise)(*(values.T for values in vars(noise).values()))


def quantiles_by_period(probability: Floats | float, means: Floats, noise: Noise) -> Ints:
    """Return a quantile for each row of `means`, under a law of one state with parameters for each period."""
    return NoisyLaws(means, periods_as_states(noise), 0).quantile(_stacked(probability))[..., 0]


def _stacked(probability: Floats | float) -> Floats:
    """Return the probabilities on an axis before those of a table of laws."""
    return np.asarray(probability)[..., None, None]
