"""One period's demand at every price, tabled in the two shapes that the kernels read. Quantities are in lots."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..model.demand import Laws, NoisyLaws
from ..model.limits import UNLIMITED
from ..model.noise import AdditiveNoise, Uniform, split_mean
from ..runtime.arrays import Floats, Ints
from ..runtime.memory import require_memory
from . import price_kernels
from .screen import screen_prices

_FFT_TAPS = 200  # wider convolutions are quicker by FFT
_WIDE_RANGE = 1e5
_SCREEN_BLOCKS = 24
_SCREEN_WORK = 50_000  # a step with less arithmetic is quicker when it tries every price
_BLOCK_WORK = 130  # the arithmetic for one price that a block must hold, for ruling it out to be worth trying


class Offer(NamedTuple):
    """What a period's prices earn, and from which stock each may be set. Arrays are [state, price]."""

    prices: Floats  # per lot
    counts: Ints
    floors: Ints
    revenue: Floats
    lost: bool


class Table(ABC):
    """Arrays are [state, price, ...]."""

    means: Floats
    bottoms: Ints  # the least and the greatest demand that is tabled
    tops: Ints
    fractions: Floats  # the chance of one more than that
    widths: Ints
    taps: Floats
    shortfall: Floats  # E(D - y)+, from y = the bottom up
    greatest: int
    work: float  # roughly, the arithmetic for each stock level
    ordered: bool  # whether a lower price only ever adds demand
    heaviest: tuple[Ints, Floats]  # for each state, the top and taps of a law at least as large as that at any price

    @property
    @abstractmethod
    def banded(self) -> "Banded": ...

    @abstractmethod
    def best_price(
        self, first: int, stop: int, after: Floats, low: int, straight: int, offer: Offer, gain: Floats, choice: Ints
    ) -> None:
        """For the states `first` to `stop`, the maximum over prices of the revenue and the expected `after`.

        The first `straight` entries of each row of `after` are known to lie on a line.
        """

    @cached_property
    def _everywhere(self) -> Ints:
        return np.full((*self.means.shape, 2), (0, UNLIMITED))

    def _spans(self, first: int, stop: int, after: Floats, low: int, size: int, offer: Offer) -> Ints:
        """The levels at which each price is worth trying."""
        if size * self.work < _SCREEN_WORK or not self.ordered or self.means.shape[1] < 4 or size < 2:
            return self._everywhere
        block = max(size // _SCREEN_BLOCKS, int(_BLOCK_WORK * self.means.size / self.work), 4)
        slopes, spans = np.empty((after.shape[1] // block + 2, 2)), np.empty_like(self._everywhere)
        screen_prices(
            first, stop, after, low, size, offer.prices, offer.counts, offer.floors, offer.lost,
            self.means, self.bottoms, self.tops, self.fractions, self.shortfall, block, slopes, spans,
        )  # fmt: skip
        return spans


class Banded(Table):
    """Any law: each price has its own taps, the chances of its top, its top less 1, and so on."""

    def __init__(self, laws: Laws, lot: int, memory: int) -> None:
        lowest, highest = laws.support()
        self.bottoms, self.tops = lowest // lot, -(-highest // lot)
        self.widths = widths = self.tops - self.bottoms + 1
        require_memory(90.0 * widths.size * widths.max(), memory, "The tables of demand")
        state, price, step = np.nonzero(np.arange(widths.max()) < widths[..., None])
        chances = np.zeros((*widths.shape, widths.max()))
        at_most = laws.in_lots(state, price, self.bottoms[state, price] + step, lot)
        chances[state, price, step] = np.maximum(at_most - np.where(step > 0, np.roll(at_most, 1), 0), 0)
        chances /= chances.sum(2, keepdims=True)
        self.taps = np.zeros_like(chances)
        self.taps[state, price, widths[state, price] - 1 - step] = chances[state, price, step]
        at_least = chances[..., ::-1].cumsum(-1)
        self.shortfall = np.ascontiguousarray((at_least.cumsum(-1) - at_least)[..., ::-1])
        self.means, self.fractions = self.bottoms + self.shortfall[..., 0], np.zeros(widths.shape)
        self.greatest, self.work = int(self.tops.max()), float(widths.sum() / 4 + widths.size)
        self._compare_prices()

    def _compare_prices(self) -> None:
        tops, self.ordered = self.tops.max(1), bool((np.diff(self.tops) <= 0).all())
        taps = np.zeros((len(tops), (tops - self.bottoms.min(1)).max() + 1))
        for i, top in enumerate(tops):
            step = np.arange(taps.shape[1]) - (top - self.tops[i])[:, None]
            at_least = np.take_along_axis(self.taps[i].cumsum(1), step.clip(0, self.taps.shape[2] - 1), 1) * (step >= 0)
            taps[i] = np.diff(at_least.max(0), prepend=0)
            self.ordered &= bool((at_least[1:] <= at_least[:-1] + 1e-9).all())
        self.heaviest = tops, taps

    @property
    def banded(self) -> "Banded":
        return self

    def expected_shortfall(self, state: Ints, price: Ints, level: Ints) -> Floats:
        """E(D - level)+"""
        above_least = level - self.bottoms[state, price]
        return self.shortfall[state, price, above_least.clip(0, self.taps.shape[2] - 1)] + np.maximum(-above_least, 0)

    def best_price(
        self, first: int, stop: int, after: Floats, low: int, straight: int, offer: Offer, gain: Floats, choice: Ints
    ) -> None:
        spans, scratch = self._spans(first, stop, after, low, gain.shape[1], offer), np.empty(gain.shape[1])
        price_kernels.best_price_banded(
            first, stop, after, low, *offer, spans, self.tops, self.widths, self.taps, self.shortfall,
            straight, scratch, gain, choice,
        )  # fmt: skip


class Shifted(Table):
    """Additive noise: one row of taps for each state, and a shift for each price."""

    def __init__(self, laws: NoisyLaws, noise: AdditiveNoise, counts: Ints, memory: int) -> None:
        self._laws, self._memory, self._flat, self.ordered = laws, memory, isinstance(noise, Uniform), True
        (lowest, highest), (whole, self.fractions) = noise.span(laws.period), split_mean(laws.means)
        self.widths = highest - lowest + 1
        self.tops = np.maximum(whole + highest[:, None], -1)
        self.bottoms = self.tops - self.widths[:, None] + 1
        self.fractions[self.tops < 0] = 0
        heaviest_tops = np.maximum(self.tops[:, 0] + (self.fractions[:, 0] > 0), 0)
        self.greatest, widest = int(heaviest_tops.max()), int(self.widths.max())
        require_memory(100.0 * len(counts) * (widest + self.greatest), memory, "The tables of demand")

        states, steps = np.arange(len(counts))[:, None], np.arange(widest + 1)
        at_most = noise.error_cdf(laws.period, states, highest[:, None] - np.minimum(steps, self.widths[:, None]))
        self.beyond = (at_most - at_most[:, -1:]) / (at_most[:, :1] - at_most[:, -1:])  # the chance of the later taps
        self.taps = self.beyond[:, :-1] - self.beyond[:, 1:]
        short_of_top = (1 - self.beyond).cumsum(1)  # E(e - (greatest e - t))+ for t = 0, 1, ...
        self.shortfall = short_of_top[states, np.maximum(self.widths[:, None] - 1 - steps, 0)][:, None]
        within = np.minimum(np.maximum(self.tops, 0), widest)
        positive = 1 - self.beyond[states, np.minimum(self.tops + 1, widest)]
        self.means = short_of_top[states, within] + np.maximum(self.tops - within, 0) + self.fractions * positive

        self.heaviest, self.work = (heaviest_tops, self.taps), float(counts.sum() + 20 * len(counts))
        self._by_fft, self._unbegun = widest > _FFT_TAPS and not self._flat, np.zeros(len(counts), np.int64)

    @cached_property
    def _spectrum(self) -> Callable[[int, int, int], np.ndarray]:
        """Of a state's first taps, at an FFT length. The same few recur from period to period."""
        taps = self.taps
        return lru_cache(4 * len(taps))(
            lambda state, count, length: np.fft.rfft(taps[state, : max(count, 1)], length).conj()
        )

    @cached_property
    def banded(self) -> Banded:
        return Banded(self._laws, 1, self._memory)

    def best_price(
        self, first: int, stop: int, after: Floats, low: int, straight: int, offer: Offer, gain: Floats, choice: Ints
    ) -> None:
        spans = self._spans(first, stop, after, low, gain.shape[1], offer)
        scratch = np.empty((stop - first + 1, after.shape[1] + 1))
        rounds = self._fft_rounds(first, stop, after, spans, scratch) if self._by_fft else [(spans, self._unbegun)]
        for number, (tried, begun) in enumerate(rounds):
            price_kernels.best_price_shifted(
                first, stop, after, low, *offer, tried, self.tops, self.fractions, self.widths, self.taps, self.beyond,
                self.shortfall, self._flat, begun, number == 0, scratch, gain, choice,
            )  # fmt: skip

    def _fft_rounds(
        self, first: int, stop: int, after: Floats, spans: Ints, into: Floats
    ) -> Iterator[tuple[Ints, Ints]]:
        """Convolves `into` with the taps that a run of prices share, and yields their spans and the taps' number.

        A new run starts where so many taps join from one price to the next that another FFT is quicker.
        """
        own, size, length = slice(first, stop), after.shape[1], _fft_length(after.shape[1])
        needed, waiting = np.minimum(self.tops[own] + 1, self.widths[own, None]), spans[own, :, 0] < spans[own, :, 1]
        leaps = (np.diff(needed, prepend=needed[:, :1]) < -_FFT_TAPS).cumsum(1)
        spectra = np.fft.rfft(after[own], length)
        while waiting.any():
            run = waiting & (leaps == (leaps * waiting).max(1, keepdims=True))
            tried, begun = np.zeros_like(spans), self._unbegun.copy()
            tried[own], begun[own] = spans[own] * run[..., None], np.where(run, needed, needed[:, :1]).min(1)
            filters = [self._spectrum(state, int(begun[state]), length) for state in range(first, stop)]
            into[:-1, :size] = np.fft.irfft(spectra * filters, length)[:, :size]
            yield tried, begun
            waiting &= ~run


def tabulate(laws: Laws, counts: Ints, lot: int, memory: int, money_range: float) -> Table:
    """The shifted shape needs demand that never rises with the price.

    Its running sums and FFT also spread the rounding of the largest value over all, so it needs costs of like size.
    """
    suits = lot == 1 and money_range < _WIDE_RANGE and (laws.means[:, 1:] <= laws.means[:, :-1]).all()
    if suits and isinstance(laws, NoisyLaws) and isinstance(laws.noise, AdditiveNoise):
        return Shifted(laws, laws.noise, counts, memory)
    return Banded(laws, lot, memory)


def _fft_length(size: int) -> int:
    """The next length with only small prime factors."""
    return min(odd << max((size - 1) // odd, 0).bit_length() for odd in (1, 3, 5, 9, 15))
