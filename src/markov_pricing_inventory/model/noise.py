"""How demand scatters around its curve. A law needs only its distribution function.

Parameters are indexed [period, state]. In the methods, `state` and the other arrays broadcast together.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Floats, Ints
from .schedule import at

TAIL = 1e-10  # the probability that may be cut from either end of a law
_TAIL_IN_SDS = 6.4  # a normal law has less than TAIL beyond this
_LOG_MOST = math.log(1e18)  # of a demand that fits an integer
_MOST_SUMMED = 30_000  # probabilities, for a quantile. Beyond that, searching the distribution function is quicker


class Noise(ABC):
    """A family of laws of demand D, with one law for each mean."""

    @abstractmethod
    def cdf(self, period: int, state: Ints, mean: Floats, demand: Ints) -> Floats:
        """Return P(D <= demand), for a demand of 0 or more."""

    def log_mass(self, period: int, state: Ints, mean: Floats, demand: Ints) -> Floats:
        """Return log P(D = demand). The laws that are fitted to sales have forms that hold far into the tails."""
        below = self.cdf(period, state, mean, np.maximum(demand - 1, 0)) * (demand > 0)
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(self.cdf(period, state, mean, demand) - below, 0))

    def quick_quantile(self, period: int, state: Ints, mean: Floats, probability: Floats | float) -> Ints | None:
        """Return the least d with P(D <= d) >= probability, or None if nothing is quicker than a search for it."""
        return None


class CountNoise(Noise):
    """A law whose probabilities follow by a recurrence, which is far quicker than its distribution function."""

    @abstractmethod
    def mass_ratio(self, period: int, state: Ints, mean: Floats, demand: Floats) -> Floats:
        """Return P(D = demand) / P(D = demand - 1), for a mean of 0 or more and a demand of 1 or more."""

    def quick_quantile(self, period: int, state: Ints, mean: Floats, probability: Floats | float) -> Ints | None:
        state, mean = state[..., None], np.maximum(mean, 0)[..., None]
        # The ratio tends to 1 - mean / variance. Bernstein's inequality leaves under 1e-16 beyond `most`.
        spread = 1 / np.maximum(1 - self.mass_ratio(period, state, mean, np.array(1e18)), 1e-18)
        most = (mean + 8.6 * np.sqrt(mean * spread) + 37 * spread).max()
        if not most * mean.size <= _MOST_SUMMED:
            return None
        with np.errstate(divide="ignore"):
            ratios = np.log(self.mass_ratio(period, state, mean, np.arange(1, most)))
        logs = np.concatenate([0 * mean, ratios.cumsum(-1)], -1)
        tails = np.exp(logs - logs.max(-1, keepdims=True))[..., ::-1].cumsum(-1)  # P(D >= d), from the greatest d down
        return (tails[..., :-1] > (1 - np.asarray(probability))[..., None] * tails[..., -1:]).sum(-1)


class AdditiveNoise(Noise):
    """D = max(0, floor(mean) + B + e), where the law of the error e is the same at every price.

    B is 1 with probability mean - floor(mean) and else 0, so that rounding keeps the mean.
    """

    @abstractmethod
    def span(self, period: int) -> tuple[Ints, Ints]:
        """Return the least and the greatest e in each state."""

    @abstractmethod
    def error_cdf(self, period: int, state: Ints, error: Ints) -> Floats:
        """Return P(e <= error)."""

    def cdf(self, period: int, state: Ints, mean: Floats, demand: Ints) -> Floats:
        whole, fraction = split_mean(mean)
        error = demand - whole
        below, at_most = self.error_cdf(period, state, error - 1), self.error_cdf(period, state, error)
        return at_most - fraction * (at_most - below)


@dataclass(frozen=True, eq=False)
class Uniform(AdditiveNoise):
    """The error is equally likely to be each whole number from -half_width to half_width."""

    half_width: Floats

    def span(self, period: int) -> tuple[Ints, Ints]:
        width = at(self.half_width, period).astype(np.int64)
        return -width, width

    def error_cdf(self, period: int, state: Ints, error: Ints) -> Floats:
        width = at(self.half_width, period)[state]
        return np.minimum(np.maximum((error + width + 1) / (2 * width + 1), 0), 1)


class NoNoise(Uniform):
    """A half-width of 0 that the config does not mention."""


@dataclass(frozen=True, eq=False)
class Normal(AdditiveNoise):
    """The error is normal with mean 0, rounded to a whole number."""

    sd: Floats

    def span(self, period: int) -> tuple[Ints, Ints]:
        width = np.ceil(_TAIL_IN_SDS * at(self.sd, period) - 0.5).astype(np.int64)
        return -width, width

    def error_cdf(self, period: int, state: Ints, error: Ints) -> Floats:
        return _normal_cdf((error + 0.5) / np.maximum(at(self.sd, period)[state], 1e-9))

    def log_mass(self, period: int, state: Ints, mean: Floats, demand: Ints) -> Floats:
        (whole, fraction), sd = split_mean(mean), np.maximum(at(self.sd, period)[state], 1e-9)
        low, high = np.where(demand > 0, demand - 0.5, -np.inf) - whole, demand + 0.5 - whole
        with np.errstate(divide="ignore"):
            rounded_down = np.log1p(-fraction) + _log_normal_mass(low / sd, high / sd)
            return np.logaddexp(rounded_down, np.log(fraction) + _log_normal_mass((low - 1) / sd, (high - 1) / sd))


@dataclass(frozen=True, eq=False)
class Tabulated(AdditiveNoise):
    """The error takes listed values with listed probabilities."""

    values: Floats  # [period, state, entry]
    probabilities: Floats

    def span(self, period: int) -> tuple[Ints, Ints]:
        values, possible = at(self.values, period), at(self.probabilities, period) > 0
        lowest, highest = np.where(possible, values, np.inf).min(1), np.where(possible, values, -np.inf).max(1)
        return lowest.astype(np.int64), highest.astype(np.int64)

    def error_cdf(self, period: int, state: Ints, error: Ints) -> Floats:
        state, error = np.broadcast_arrays(state, error)
        result = np.empty(error.shape)
        for index, values in enumerate(at(self.values, period)):
            order = np.argsort(values)
            sums = np.append(0, at(self.probabilities, period)[index, order].cumsum())
            here = state == index
            result[here] = sums[np.searchsorted(values[order], error[here], side="right")] / sums[-1]
        return result


@dataclass(frozen=True, eq=False)
class Poisson(CountNoise):
    """Demand is Poisson, so its variance is its mean."""

    def mass_ratio(self, period: int, state: Ints, mean: Floats, demand: Floats) -> Floats:
        return mean / demand

    def cdf(self, period: int, state: Ints, mean: Floats, demand: Ints) -> Floats:
        from scipy.special import gammaincc

        return gammaincc(demand + 1.0, np.maximum(mean, 0))


@dataclass(frozen=True, eq=False)
class NegativeBinomial(CountNoise):
    """Demand is negative binomial, with variance mean + mean^2 / dispersion."""

    dispersion: Floats

    def mass_ratio(self, period: int, state: Ints, mean: Floats, demand: Floats) -> Floats:
        dispersion = at(self.dispersion, period)[state]
        return (demand + (dispersion - 1)) / demand * (mean / (mean + dispersion))

    def cdf(self, period: int, state: Ints, mean: Floats, demand: Ints) -> Floats:
        from scipy.special import betainc

        dispersion, mean = at(self.dispersion, period)[state], np.maximum(mean, 0)
        # Two forms of one function: each keeps the digits of the smaller of the two probabilities.
        swap = mean < dispersion
        first, second = np.where(swap, demand + 1.0, dispersion), np.where(swap, dispersion, demand + 1.0)
        share = betainc(first, second, np.minimum(mean, dispersion) / (mean + dispersion))
        return np.where(swap, 1 - share, share)

    def log_mass(self, period: int, state: Ints, mean: Floats, demand: Ints) -> Floats:
        from scipy.special import gammaln, xlogy

        dispersion = at(self.dispersion, period)[state]
        ratio = np.maximum(mean, 0) / dispersion
        ways = gammaln(demand + dispersion) - gammaln(dispersion) - gammaln(demand + 1.0)
        return ways + xlogy(demand, ratio) - (demand + dispersion) * np.log1p(ratio)


@dataclass(frozen=True, eq=False)
class Lognormal(Noise):
    """Demand is lognormal with a coefficient of variation of `cv`, rounded to a whole number."""

    cv: Floats

    def cdf(self, period: int, state: Ints, mean: Floats, demand: Ints) -> Floats:
        from scipy.special import ndtr

        centre, sd = self._of_logarithm(period, state, mean)
        return ndtr((np.log(demand + 0.5) - centre) / sd)

    def quick_quantile(self, period: int, state: Ints, mean: Floats, probability: Floats | float) -> Ints:
        from scipy.special import ndtri

        centre, sd = self._of_logarithm(period, state, mean)
        return np.ceil(np.exp(np.minimum(centre + sd * ndtri(probability), _LOG_MOST)) - 0.5).astype(np.int64)

    def log_mass(self, period: int, state: Ints, mean: Floats, demand: Ints) -> Floats:
        centre, sd = self._of_logarithm(period, state, mean)
        low = np.where(demand > 0, np.log(np.maximum(demand - 0.5, 0.5)), -np.inf)
        return _log_normal_mass((low - centre) / sd, (np.log(demand + 0.5) - centre) / sd)

    def _of_logarithm(self, period: int, state: Ints, mean: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the standard deviation of log demand."""
        variance = np.log1p(at(self.cv, period) ** 2)[state]
        return np.log(np.maximum(mean, 1e-300)) - variance / 2, np.maximum(np.sqrt(variance), 1e-100)


def split_mean(mean: Floats) -> tuple[Ints, Floats]:
    """Return floor(mean) and the rest. A mean that misses a whole number by rounding error is that number."""
    whole = np.floor(mean + 1e-11)
    fraction = mean - whole
    return whole.astype(np.int64), np.where(fraction < 1e-11, 0.0, fraction)


def _normal_cdf(z: Floats) -> Floats:
    if np.size(z) > 100_000:  # below this, importing scipy costs more than it saves
        from scipy.special import ndtr

        return ndtr(z)
    scaled = (np.ravel(z) * -math.sqrt(0.5)).tolist()
    return np.fromiter(map(math.erfc, scaled), float, len(scaled)).reshape(np.shape(z)) / 2


def _log_normal_mass(low: Floats, high: Floats) -> Floats:
    """Return log P(low < Z < high), accurate far into either tail and for the narrowest of intervals."""
    from scipy.special import log_ndtr

    mirrored = low + high > 0
    low, high = np.where(mirrored, -high, low), np.where(mirrored, -low, high)
    with np.errstate(divide="ignore", invalid="ignore"):
        by_difference = log_ndtr(high) + np.log(-np.expm1(log_ndtr(low) - log_ndtr(high)))
        by_density = np.log((high - low) / np.sqrt(2 * np.pi)) - (low + high) ** 2 / 8
    return np.where((high - low < 1e-3) | ~np.isfinite(by_difference), by_density, by_difference)
