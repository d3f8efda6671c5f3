"""Demand: a curve gives the mean at each price, and noise the law around it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Floats, Ints
from .noise import TAIL, AdditiveNoise, Noise, split_mean
from .prices import Prices
from .schedule import at, changes, period_state_rows

_POINTS_A_CALL = 150  # the overhead of calling a distribution function, in points evaluated
_MOST_TERMS = 2000
_POINTS_IN_ALL, _FEWEST_POINTS, _MOST_POINTS = 400_000, 8, 4096  # the budget of `in_lots`, and its limits for one lot

FORMULAS: dict[str, Callable[[Floats, Floats, Floats], Floats]] = {
    "linear": lambda a, b, price: a - b * price,
    "exponential": lambda a, b, price: a * np.exp(-b * price),
    "isoelastic": lambda a, b, price: a * price**-b,
}


@dataclass(frozen=True, eq=False)
class FormulaCurve:
    """Mean demand as one of the `FORMULAS`."""

    kind: str
    a: Floats  # [period, state]
    b: Floats

    @property
    def change(self) -> bool:
        """Return whether the curve differs between periods."""
        return changes(self.a, self.b)

    def means(self, period: int, prices: Floats) -> Floats:
        """Return the mean demand as [state, price]."""
        return FORMULAS[self.kind](at(self.a, period)[:, None], at(self.b, period)[:, None], prices)

    def means_over(self, periods: range, prices: Floats) -> Floats:
        """Return the mean demand at `prices` [period, state, price], with a row for each period and state."""
        a, b = (period_state_rows(values, periods)[:, None] for values in (self.a, self.b))
        return FORMULAS[self.kind](a, b, period_state_rows(prices, periods))


@dataclass(frozen=True, eq=False)
class TableCurve:
    """Mean demand listed at each allowed price, and interpolated between them."""

    prices: Prices
    values: Floats  # [period, state, price]

    @property
    def change(self) -> bool:
        """Return whether the curve differs between periods."""
        return changes(self.values) or self.prices.change

    def means(self, period: int, prices: Floats) -> Floats:
        """Return the mean demand as [state, price]."""
        rows = zip(prices, at(self.prices.values, period), at(self.values, period), strict=True)
        return np.array([np.interp(*row) for row in rows])

    def means_over(self, periods: range, prices: Floats) -> Floats:
        """Return the mean demand at `prices` [period, state, price], with a row for each period and state."""
        return np.concatenate([self.means(period, at(prices, period)) for period in periods])


class Laws(ABC):
    """One period's probability law of demand D, for every state and price."""

    means: Floats  # [state, price], as the curve gives them

    @abstractmethod
    def cdf(self, state: Ints, price: Ints, demand: Ints) -> Floats:
        """Return P(D <= demand). `state` and `price` are indices, and the three arrays broadcast together."""

    @abstractmethod
    def support(self) -> tuple[Ints, Ints]:
        """Return the least and the greatest demand as [state, price], after the tails are cut."""

    @property
    def _indices(self) -> tuple[Ints, Ints]:
        return np.arange(self.means.shape[0])[:, None], np.arange(self.means.shape[1])

    def quantile(self, probability: Floats | float) -> Ints:
        """Return the least demand d with P(D <= d) >= probability, by bracketing it and narrowing the bracket."""
        state, price = self._indices
        above = np.clip(self.means + 0 * probability, 1, 1e17).astype(np.int64)
        below = np.full(above.shape, -1)
        # Where the laws are few, a call is mostly overhead, so each is tried at several points at once.
        tries = np.arange(1, min(max(_POINTS_A_CALL // above.size, 1), 15) + 1).reshape(-1, *[1] * above.ndim)
        while (short := (self.cdf(state, price, above) < probability) & (above < 1e18)).any():
            below, above = np.where(short, above, below), np.where(short, 4 * above, above)
        while (above - below > 1).any():
            points = np.minimum(below + tries * -((below - above) // (len(tries) + 1)), above)
            enough = (self.cdf(state, price, points) >= probability) | (points == above)
            below, above = np.where(enough, below, points).max(0), np.where(enough, points, above).min(0)
        return above

    def in_lots(self, state: Ints, price: Ints, lots: Ints, lot: int) -> Floats:
        """Return P(D <= lots) when each demand is split between the two nearest whole lots, which keeps its mean.

        That is the average of the distribution function over the lot, here taken at evenly spaced points.
        """
        if lot == 1:
            return self.cdf(state, price, lots)
        points = min(
            lot, max(_FEWEST_POINTS, _POINTS_IN_ALL // max(np.broadcast(state, price, lots).size, 1)), _MOST_POINTS
        )
        offsets = ((np.arange(points) + 0.5) * lot / points).astype(np.int64)
        return self.cdf(state[..., None], price[..., None], lots[..., None] * lot + offsets).mean(-1)

    def expected(self) -> Floats:
        """Return E[D] as a sum of P(D > d), which is exact up to `_MOST_TERMS` values of d and very close beyond."""
        lowest, highest = self.support()
        state, price = self._indices
        points = int(min((highest - lowest).max() + 1, _MOST_TERMS))
        stride = np.maximum((highest - lowest) / points, 1)
        demands = (lowest + (point + 0.5) * stride for point in range(points))
        beyond = ((1 - self.cdf(state, price, d.astype(np.int64))) * (d < highest) for d in demands)
        return lowest + stride * sum(beyond, np.zeros(()))


@dataclass(frozen=True, eq=False)
class NoisyLaws(Laws):
    """The laws that one kind of noise gives around a curve's means."""

    means: Floats
    noise: Noise
    period: int

    def cdf(self, state: Ints, price: Ints, demand: Ints) -> Floats:
        return self.noise.cdf(self.period, state, self.means[state, price], np.maximum(demand, 0)) * (demand >= 0)

    def quantile(self, probability: Floats | float) -> Ints:
        quick = self.noise.quick_quantile(self.period, self._indices[0], self.means, probability)
        return super().quantile(probability) if quick is None else quick

    def support(self) -> tuple[Ints, Ints]:
        if not isinstance(self.noise, AdditiveNoise):
            least, greatest = self.quantile(np.array([TAIL, 1 - TAIL])[:, None, None])
            return least, greatest
        (whole, fraction), (lowest, highest) = split_mean(self.means), self.noise.span(self.period)
        return np.maximum(whole + lowest[:, None], 0), np.maximum(whole + (fraction > 0) + highest[:, None], 0)


@dataclass(frozen=True, eq=False)
class Demand:
    """Demand in all periods and states."""

    curve: FormulaCurve | TableCurve
    noise: Noise

    @property
    def change(self) -> bool:
        """Return whether the curve or the noise differs between periods."""
        return self.curve.change or changes(*vars(self.noise).values())

    def laws(self, period: int, prices: Floats) -> Laws:
        """Return one period's laws at these prices, which have one row for each state."""
        return NoisyLaws(self.curve.means(period, prices), self.noise, period)

    def laws_over(self, periods: range, prices: Floats) -> Laws:
        """Return the laws of several periods at `prices` [period, state, price], so that one call evaluates them all.

        Each period's states follow those of the period before, as if they were the states of a single period.
        """
        noise = type(self.noise)(*(period_state_rows(values, periods)[None] for values in vars(self.noise).values()))
        return NoisyLaws(self.curve.means_over(periods, prices), noise, 0)


@dataclass(frozen=True, eq=False)
class MixedLaws(Laws):
    """Laws in which each state is a mixture of consecutive states of `parts`, with the probabilities `weights`."""

    means: Floats
    parts: Laws
    weights: Floats

    def cdf(self, state: Ints, price: Ints, demand: Ints) -> Floats:
        first = state * len(self.weights)
        shares = (weight * self.parts.cdf(first + part, price, demand) for part, weight in enumerate(self.weights))
        return sum(shares, np.zeros(()))

    def support(self) -> tuple[Ints, Ints]:
        shape = len(self.means), len(self.weights), -1
        lowest, highest = (ends.reshape(shape)[:, self.weights > 0] for ends in self.parts.support())
        return lowest.min(1), highest.max(1)


@dataclass(frozen=True, eq=False)
class MixedDemand(Demand):
    """A single state whose demand is that of the true states, drawn afresh each period by `weights`."""

    weights: Floats

    def laws(self, period: int, prices: Floats) -> Laws:
        parts = super().laws(period, prices.repeat(len(self.weights), 0))
        return MixedLaws((self.weights @ parts.means)[None], parts, self.weights)

    def laws_over(self, periods: range, prices: Floats) -> Laws:
        parts = super().laws_over(periods, prices.repeat(len(self.weights), 1))
        return MixedLaws(self.weights @ parts.means.reshape(len(periods), len(self.weights), -1), parts, self.weights)
