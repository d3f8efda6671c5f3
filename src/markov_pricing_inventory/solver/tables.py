"""One period's demand at every price, tabled in the two shapes that the kernels read. Quantities are in lots."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..model.demand import Laws, NoisyLaws
from ..model.noise import AdditiveNoise, Uniform, split_mean
from ..runtime.arrays import Floats, Ints
from ..runtime.memory import require_memory
from . import kernels

_FFT_TAPS = 160  # wider convolutions are quicker by FFT


@dataclass(frozen=True, eq=False)
class Offer:
    """What a period's prices earn, and from which stock each may be set. Arrays are [state, price]."""

    prices: Floats  # per lot
    counts: Ints
    floors: Ints
    revenue: Floats
    lost: bool


@dataclass(frozen=True, eq=False)
class Banded:
    """Any law. Arrays are [state, price, ...]."""

    tops: Ints  # the greatest demand
    widths: Ints
    taps: Floats  # the chances of tops, tops - 1, ...
    shortfall: Floats  # E(D - y)+, from y = the least demand up
    means: Floats
    greatest: int

    @classmethod
    def of(cls, laws: Laws, lot: int, memory: int) -> "Banded":
        lowest, highest = laws.support()
        lowest, highest = lowest // lot, -(-highest // lot)
        widths = highest - lowest + 1
        require_memory(90.0 * widths.size * widths.max(), memory, "The tables of demand")
        state, price, step = np.nonzero(np.arange(widths.max()) < widths[..., None])
        chances = np.zeros((*widths.shape, widths.max()))
        at_most = laws.in_lots(state, price, lowest[state, price] + step, lot)
        chances[state, price, step] = np.maximum(at_most - np.where(step > 0, np.roll(at_most, 1), 0), 0)
        chances /= chances.sum(2, keepdims=True)
        taps = np.zeros_like(chances)
        taps[state, price, widths[state, price] - 1 - step] = chances[state, price, step]
        shortfall = _shortfall(chances)
        return cls(highest, widths, taps, shortfall, lowest + shortfall[..., 0], int(highest.max()))

    @property
    def banded(self) -> "Banded":
        return self

    @property
    def work(self) -> float:
        """Roughly, the arithmetic for each stock level."""
        return float(self.widths.sum() / 4 + self.widths.size)

    @cached_property
    def heaviest(self) -> tuple[Ints, Floats]:
        """For each state, a law at least as large as that at any price: its top, and its taps."""
        tops = self.tops.max(1)
        taps = np.zeros((len(tops), (tops - (self.tops - self.widths).max(1)).max()))
        for i, top in enumerate(tops):
            step = np.arange(taps.shape[1]) - (top - self.tops[i])[:, None]
            at_least = np.take_along_axis(self.taps[i].cumsum(1), step.clip(0, self.taps.shape[2] - 1), 1) * (step >= 0)
            taps[i] = np.diff(at_least.max(0), prepend=0)
        return tops, taps

    def expected_shortfall(self, state: Ints, price: Ints, level: Ints) -> Floats:
        """E(D - level)+"""
        above_least = level - (self.tops - self.widths + 1)[state, price]
        return self.shortfall[state, price, above_least.clip(0, self.taps.shape[2] - 1)] + np.maximum(-above_least, 0)

    def best_price(self, first: int, stop: int, after: Floats, low: int, offer: Offer, *into: np.ndarray) -> None:
        kernels.best_price_banded(
            first, stop, after, low, offer.prices, offer.counts, offer.floors, offer.revenue, offer.lost,
            self.tops, self.widths, self.taps, self.shortfall, *into,
        )  # fmt: skip


class Shifted:
    """Additive noise: one law of the error for each state, and a shift for each price."""

    def __init__(self, laws: NoisyLaws, noise: AdditiveNoise, counts: Ints, memory: int) -> None:
        self._laws, self._memory, self._flat = laws, memory, isinstance(noise, Uniform)
        (lowest, highest), (whole, self.fractions) = noise.span(laws.period), split_mean(laws.means)
        self.widths = highest - lowest + 1
        self.tops = np.maximum(whole + highest[:, None], -1)
        self.fractions[self.tops < 0] = 0
        self.greatest = int(max((self.tops + (self.fractions > 0)).max(), 0))
        require_memory(100.0 * len(counts) * (self.widths.max() + self.greatest), memory, "The tables of demand")

        states, steps = np.arange(len(counts))[:, None], np.arange(self.widths.max() + 1)
        at_most = noise.error_cdf(laws.period, states, highest[:, None] - np.minimum(steps, self.widths[:, None]))
        self.beyond = (at_most - at_most[:, -1:]) / (at_most[:, :1] - at_most[:, -1:])  # the chance of the later taps
        self.taps = self.beyond[:, :-1] - self.beyond[:, 1:]
        short_of_top = (1 - self.beyond).cumsum(1)  # E(e - (greatest e - t))+ for t = 0, 1, ...
        self.shortfall = short_of_top[states, np.maximum(self.widths[:, None] - 1 - steps, 0)]
        within = np.minimum(np.maximum(self.tops, 0), steps[-1])
        positive = 1 - self.beyond[states, np.minimum(self.tops + 1, steps[-1])]
        self.means = short_of_top[states, within] + np.maximum(self.tops - within, 0) + self.fractions * positive

        rounded_up = self.fractions[:, :1] > 0
        self.heaviest = np.maximum(self.tops[:, 0] + rounded_up[:, 0], 0), self.taps
        self.work = float(counts.sum() + 20 * len(counts))
        shared_taps = np.minimum(self.widths, self.tops[:, -1] + 1)
        self._begun = shared_taps * (shared_taps > _FFT_TAPS) * (not self._flat)
        self._by_fft = bool(self._begun.any())
        self._spectra: tuple[int, dict[int, np.ndarray]] = 0, {}

    @cached_property
    def banded(self) -> Banded:
        return Banded.of(self._laws, 1, self._memory)

    def best_price(self, first: int, stop: int, after: Floats, low: int, offer: Offer, *into: np.ndarray) -> None:
        partial = np.empty((stop - first, after.shape[1] + 1))
        if self._by_fft:
            self._convolve(first, stop, after, partial)
        kernels.best_price_shifted(
            first, stop, after, low, offer.prices, offer.counts, offer.floors, offer.revenue, offer.lost,
            self.tops, self.fractions, self.widths, self.taps, self.beyond, self.shortfall, self._flat, self._begun,
            partial, *into,
        )  # fmt: skip

    def _convolve(self, first: int, stop: int, after: Floats, partial: Floats) -> None:
        """The taps that all prices share."""
        size = after.shape[1]
        length = _fft_length(size)
        if (known := self._spectra)[0] != length:
            known = self._spectra = length, {}
        for i in range(first, stop):
            if self._begun[i]:
                if i not in known[1]:
                    known[1][i] = np.fft.rfft(self.taps[i, : self._begun[i]], length).conj()
                partial[i - first, :size] = np.fft.irfft(np.fft.rfft(after[i], length) * known[1][i], length)[:size]


def tabulate(laws: Laws, counts: Ints, lot: int, memory: int) -> Banded | Shifted:
    """The shifted shape needs demand that never rises with the price."""
    additive = lot == 1 and isinstance(laws, NoisyLaws) and (laws.means[:, 1:] <= laws.means[:, :-1]).all()
    if additive and isinstance(laws, NoisyLaws) and isinstance(laws.noise, AdditiveNoise):
        return Shifted(laws, laws.noise, counts, memory)
    return Banded.of(laws, lot, memory)


def _shortfall(chances: Floats) -> Floats:
    at_least = chances[..., ::-1].cumsum(-1)
    return np.ascontiguousarray((at_least.cumsum(-1) - at_least)[..., ::-1])


def _fft_length(size: int) -> int:
    """The next length with only small prime factors."""
    return min(odd << max((size - 1) // odd, 0).bit_length() for odd in (1, 3, 5, 9, 15))
