"""The coming periods' demand, as a config's settings and as numbers to show."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..model.demand import FORMULAS, FormulaCurve, MixedDemand, NoisyLaws
from ..model.noise import Lognormal, NegativeBinomial, Noise
from ..runtime.arrays import Floats, Ints

# Of the variance beyond counting, over the squared mean. Past the second, a law is all zeros and an endless tail.
_LEAST_EXCESS, _MOST_EXCESS = 1e-6, 20.0
# Prices in the thousands can take `a` past what a config holds. A curve with the same value and slope then stands in.
_LARGEST_A = 1e14


@dataclass(frozen=True)
class Forecast:
    settings: dict[str, Any]  # for a config whose horizon is these periods
    prices: Floats  # by period: the decided price, or else the regular one
    curve: FormulaCurve
    noise: Noise  # each period's own, where the config's is widened
    chances: Floats  # [period, state]
    warnings: list[str] = field(default_factory=list)

    @property
    def probabilities(self) -> list[float]:
        """Of today's states."""
        return self.chances[0].tolist()

    def mean(self, price: float | None = None, period: int = 0) -> float:
        return float(self.chances[period] @ np.maximum(self.curve.means(period, self._at(price, period))[:, 0], 0))

    def quantile(self, chance: float, price: float | None = None, period: int = 0) -> int:
        demand = MixedDemand(self.curve, self.noise, self.chances[period])
        return int(demand.laws(period, self._at(price, period)).quantile(chance)[0, 0])

    def quantiles(self, chance: float, prices: Floats | None = None) -> Ints:
        """Of the first periods at once, each at its price."""
        prices = self.prices if prices is None else np.asarray(prices, dtype=float)
        if self.chances.shape[1] > 1:
            return np.array([self.quantile(chance, price, period) for period, price in enumerate(prices)])
        means = FORMULAS[self.curve.kind](self.curve.a[: len(prices)], self.curve.b[: len(prices)], prices[:, None])
        periods_as_states = type(self.noise)(*(values.T for values in vars(self.noise).values()))
        return NoisyLaws(means, periods_as_states, 0).quantile(chance)[:, 0]

    def _at(self, price: float | None, period: int) -> Floats:
        return np.array([[self.prices[period] if price is None else price]], dtype=float)


def excess_variance(log_variance: Floats) -> Floats:
    """What an uncertain mean adds to the variance of demand, over the squared mean. It serves for covariances too."""
    return np.expm1(np.minimum(log_variance, np.log1p(_MOST_EXCESS)))


def widened(means: Floats, covariance: Floats, cover: int) -> Floats:
    """Excess variances for a solver that draws each period's demand afresh, though an error in the level lasts.

    Each of the `cover` periods that today's order must see to is given all the variance that it adds to the sum from
    today. Later orders will know more, and their periods are given the mean of those.
    """
    excess, near = excess_variance(covariance[:cover, :cover]), means[:cover]
    added = 2 * np.tril(excess, -1) @ near / near + excess.diagonal()
    return np.concatenate([added, np.full(len(means) - len(near), np.average(added, weights=near**2))])


def level_settings(
    means: Floats, excess: Floats, prices: Floats, elasticity: float | None, noise_kind: str
) -> dict[str, Any]:
    """A config's `demand`, from each period's mean at its price. With no elasticity, the price has no effect."""
    curve = level_curve(means, prices, elasticity)
    noise = noise_settings(noise_kind, noise_with(noise_kind, means[:, None], excess[:, None]))
    return {"curve": curve.kind, "a": setting(curve.a), "b": setting(curve.b), "noise": noise}


def level_curve(means: Floats, prices: Floats, elasticity: float | None) -> FormulaCurve:
    if elasticity is None:  # the isoelastic curve has no value at a price of 0
        return FormulaCurve("linear", means[:, None], np.zeros((1, 1)))
    slope = max(elasticity, 0.0)
    if (a := means * prices**slope).max() < _LARGEST_A:
        return FormulaCurve("isoelastic", a[:, None], np.array([[slope]]))
    return FormulaCurve("exponential", means[:, None] * np.exp(slope), slope / prices[:, None])


def noise_with(kind: str, means: Floats, excess: Floats) -> Lognormal | NegativeBinomial:
    """The law of that kind whose variance is `mean + excess mean^2`. The arrays are [period, state]."""
    if kind == "lognormal":
        return Lognormal(np.sqrt(np.clip(excess + 1 / means, _LEAST_EXCESS, _MOST_EXCESS)))
    return NegativeBinomial(1 / np.clip(excess, _LEAST_EXCESS, _MOST_EXCESS))


def noise_settings(kind: str, noise: Noise) -> dict[str, Any]:
    """A law's fields are its keys in a config."""
    return {"kind": kind} | {key: setting(values) for key, values in vars(noise).items()}


def setting(values: Floats) -> Any:
    """An array [period, state] in a config's shortest form."""
    rows = [list(map(figure, row)) if len(row) > 1 else figure(row[0]) for row in values.tolist()]
    return rows[0] if rows.count(rows[0]) == len(rows) else {"by_period": rows}


def figure(value: float) -> float:
    return float(f"{value:.6g}") + 0.0
