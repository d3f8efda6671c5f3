"""One period's demand at every price, in lots, tabled in the two shapes that the maximum over prices reads."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache

import numpy as np

from ...dynamics.chances import demand_chances
from ...model.demand import Laws, NoisyLaws
from ...model.limits import UNLIMITED
from ...model.noise import AdditiveNoise, Uniform, split_mean
from ...runtime.arrays import Floats, Ints, as_floats, as_ints
from ...runtime.compiled import kernel
from ...runtime.interrupt import check_interrupt
from ...runtime.memory import require_memory
from . import price_kernels
from .price_kernels import SharedSums, add_taps
from .records import Heaviest, Offer, Step, TabledLaws
from .screen import screen_prices

_FFT_TAPS = 200  # wider convolutions are quicker by FFT, where all prices share one
_OWN_FFT_TAPS = 300  # and where each has its own
_WIDE_RANGE = 1e5  # running sums and the FFT spread the largest value's rounding over all, so they need like costs
_LONGEST_CALL = 2e9  # multiplications in one kernel call, so that an interrupt never waits long
_FFT_BATCH = 4
_SCREEN_BLOCKS = 24
_SCREEN_WORK = 50_000  # a step with less arithmetic is quicker when it tries every price
_BLOCK_WORK = 130  # the arithmetic for one price that a block must hold, for ruling it out to be worth trying


class Table(ABC):
    laws: TabledLaws
    heaviest: Heaviest
    greatest: int  # demand
    work: float  # roughly, the arithmetic for each stock level
    ordered: bool  # whether a lower price only ever adds demand

    @property
    @abstractmethod
    def banded(self) -> "Banded": ...

    @abstractmethod
    def best_prices(self, first: int, stop: int, step: Step, offer: Offer, straight: int) -> None:
        """For the states `first` to `stop`, fills `best_g` and `price` from `after`, with no unit cost yet.

        The first `straight` entries of each row of `after` are known to lie on a line.
        """

    @cached_property
    def _everywhere(self) -> Ints:
        spans = np.zeros((2, *self.laws.means.shape), np.int64)
        spans[1] = UNLIMITED
        return spans

    def _spans(self, first: int, stop: int, step: Step, offer: Offer) -> Ints:
        """The entries from which, and before which, each price is worth trying: [2, state, price]."""
        size, means = step.value.shape[1], self.laws.means
        if size * self.work < _SCREEN_WORK or not self.ordered or means.shape[1] < 4 or size < 2:
            return self._everywhere
        block = max(size // _SCREEN_BLOCKS, int(_BLOCK_WORK * means.size / self.work), 4)
        slopes, spans = np.empty((2, step.after.shape[1] // block + 2)), np.empty_like(self._everywhere)
        screen_prices(first, stop, step, offer, self.laws, block, slopes, spans)
        return spans


class Banded(Table):
    """Any law: each price has its own taps."""

    def __init__(self, laws: Laws, lot: int, memory: int, like_costs: bool) -> None:
        least, counts, chances = demand_chances(laws, lot, memory)
        bottoms, widths = as_ints(least), as_ints(counts)
        tops, (means, fractions) = bottoms + widths - 1, np.zeros((2, *widths.shape))
        self.laws = TabledLaws(means, bottoms, tops, fractions, widths, *np.zeros((2, *chances.shape)))
        self.heaviest = Heaviest(tops.max(1), np.zeros((len(tops), (tops.max(1) - bottoms.min(1)).max() + 1)))
        self.ordered = _arrange(chances, self.laws, self.heaviest, np.empty(self.heaviest.taps.shape[1]))
        self.greatest, self._memory = int(tops.max()), memory
        self._by_fft = like_costs and widths.max() > _OWN_FFT_TAPS
        self.work = float((np.minimum(widths, _OWN_FFT_TAPS) if self._by_fft else widths).sum() / 4 + widths.size)

    @property
    def banded(self) -> "Banded":
        return self

    def chances(self, state: int, price: int) -> Floats:
        """From the least demand up."""
        return self.laws.taps[state, price, : self.laws.widths[state, price]][::-1]

    def expected_shortfall(self, state: Ints | int, price: Ints | int, level: Ints) -> Floats:
        """E(D - level)+"""
        shortfall, above_least = self.laws.shortfall, level - self.laws.bottoms[state, price]
        return shortfall[state, price, above_least.clip(0, shortfall.shape[2] - 1)] + np.maximum(-above_least, 0)

    def expectation(self, state: int, price: int, worth: Floats, size: int) -> Floats:
        """E worth(y - D), for the levels y of the last `size` entries of `worth`."""
        total, source = np.zeros(size), worth[len(worth) - size - self.laws.tops[state, price] :]
        taps, at_once = self.laws.taps[state, price, : self.laws.widths[state, price]], int(_LONGEST_CALL / size) + 1
        for done in range(0, len(taps), at_once):
            check_interrupt()
            add_taps(total, taps[done : done + at_once], source[done:])
        return total

    def add_demand(self, weights: Floats) -> tuple[int, Floats]:
        """Weights on whole numbers, [row, state, number], each moved up by its state's demand at the first price.

        Returns how far the first number has moved, and the new weights.
        """
        (rows, states, size), bottoms, widths = weights.shape, self.laws.bottoms[:, 0], self.laws.widths[:, 0]
        shift = int(bottoms.min())
        moved = np.zeros((rows, states, size + self.greatest - shift))
        if not self._by_fft:
            padded = np.zeros((rows, states, size + 2 * (reach := self.laws.taps.shape[2])))
            padded[..., reach:-reach] = weights
            price_kernels.move_up(padded, self.laws, shift, moved)
            return shift, moved
        for state, (start, width) in enumerate(zip(bottoms - shift, size + widths - 1, strict=True)):
            length = fft_length(int(width))
            spread = np.fft.irfft(np.fft.rfft(weights[:, state], length) * np.fft.rfft(self.chances(state, 0), length))
            noise = 1e-15 * spread.max(1, keepdims=True)
            moved[:, state, start : start + width] = (spread * (spread > noise))[:, :width]
        return shift, moved

    def best_prices(self, first: int, stop: int, step: Step, offer: Offer, straight: int) -> None:
        spans, size = self._spans(first, stop, step, offer), step.value.shape[1]
        if not self._by_fft and 4 * size * self.work < _LONGEST_CALL:
            price_kernels.best_prices_banded(first, stop, step, offer, self.laws, spans, straight, np.empty(size))
            return
        for state in range(first, stop):
            step.best_g[state], step.price[state] = -np.inf, offer.counts[state] - 1
            starts, ends = np.maximum(spans[0, state], offer.floors[state] - step.low), spans[1, state].clip(max=size)
            tried = np.flatnonzero((starts < ends)[: offer.counts[state]])[::-1].tolist()
            for price, row in self._expectations(state, tried, step.after[state], size, straight):
                price_kernels.try_price(
                    step, offer, self.laws, state, price, starts[price], row[starts[price] : ends[price]]
                )

    def _expectations(
        self, state: int, prices: list[int], worth: Floats, size: int, straight: int
    ) -> Iterator[tuple[int, Floats]]:
        """Each price with its `expectation`. The FFT takes only what departs from the line on which `worth` starts."""
        if not self._by_fft:
            yield from ((price, self.expectation(state, price, worth, size)) for price in prices)
            return
        bend = min(straight - 1, len(worth) - size)
        length, demands = fft_length(len(worth)), self.greatest + 1
        if bend > 0 and (shorter := fft_length(2 * (len(worth) - bend))) < length:
            length, demands = shorter, shorter // 2  # greater demands all end on the line
            slope = (worth[bend] - worth[0]) / bend
            line = worth[bend] + slope * np.arange(len(worth) - bend)
        else:
            bend, slope, line = 0, 0.0, np.zeros(len(worth))
        spectrum, own = np.fft.rfft(worth[bend:] - line, length), slice(len(line) - size, len(line))
        for done in range(0, len(prices), _FFT_BATCH):
            check_interrupt()
            batch = prices[done : done + _FFT_BATCH]
            products = np.empty((len(batch), len(spectrum)), complex)
            for product, price in zip(products, batch, strict=True):
                np.multiply(spectrum, self._spectrum(state, price, demands, length), out=product)
            for price, row in zip(batch, np.fft.irfft(products, length)[:, own], strict=True):
                row += line[own]
                row -= slope * self.laws.means[state, price]
                yield price, row

    @cached_property
    def _spectrum(self) -> Callable[[int, int, int, int], np.ndarray]:
        """Of the chances of the first so many demands, from 0 up, at an FFT length. They recur period after period."""
        laws = self.laws

        def spectrum(state: int, price: int, demands: int, length: int) -> np.ndarray:
            chances = laws.taps[state, price, : laws.widths[state, price]][::-1]
            return np.fft.rfft(np.append(np.zeros(laws.bottoms[state, price]), chances)[:demands], length)

        return lru_cache(min(laws.means.size, self._memory // (400 * self.greatest + 1)))(spectrum)


class Shifted(Table):
    """Additive noise: one row of taps for each state, and a shift for each price."""

    def __init__(self, laws: NoisyLaws, noise: AdditiveNoise, counts: Ints, memory: int) -> None:
        self._laws, self._memory, self._equal_taps, self.ordered = laws, memory, isinstance(noise, Uniform), True
        (lowest, highest), (whole, fractions) = noise.span(laws.period), split_mean(as_floats(laws.means))
        widths, tops = (highest - lowest + 1)[:, None], np.maximum(whole + highest[:, None], -1)
        fractions[tops < 0] = 0
        heaviest_tops = np.maximum(tops[:, 0] + (fractions[:, 0] > 0), 0)
        self.greatest, widest = int(heaviest_tops.max()), int(widths.max())
        require_memory(100.0 * len(counts) * (widest + self.greatest), memory, "The tables of demand")

        states, steps = np.arange(len(counts))[:, None], np.arange(widest + 1)
        at_most = as_floats(noise.error_cdf(laws.period, states, highest[:, None] - np.minimum(steps, widths)))
        self._later_taps = later = (at_most - at_most[:, -1:]) / (at_most[:, :1] - at_most[:, -1:])  # their chance
        taps, short_of_top = later[:, :-1] - later[:, 1:], (1 - later).cumsum(1)  # E(e - (greatest e - t))+ by t
        shortfall = short_of_top[states, np.maximum(widths - 1 - steps, 0)]
        within, positive = np.minimum(np.maximum(tops, 0), widest), 1 - later[states, np.minimum(tops + 1, widest)]
        means = short_of_top[states, within] + np.maximum(tops - within, 0) + fractions * positive

        self.laws = TabledLaws(means, tops - widths + 1, tops, fractions, widths, taps[:, None], shortfall[:, None])
        self.heaviest, self.work = Heaviest(heaviest_tops, taps), float(counts.sum() + 20 * len(counts))
        self._by_fft, self._no_taps = widest > _FFT_TAPS and not self._equal_taps, np.zeros(len(counts), np.int64)

    @cached_property
    def banded(self) -> Banded:
        return Banded(self._laws, 1, self._memory, like_costs=True)

    def best_prices(self, first: int, stop: int, step: Step, offer: Offer, straight: int) -> None:
        spans, rows = self._spans(first, stop, step, offer), np.empty((stop - first + 1, step.after.shape[1] + 1))
        runs = self._fft_runs(first, stop, step.after, spans, rows) if self._by_fft else [(spans, self._no_taps)]
        for number, (tried, summed) in enumerate(runs):
            sums = SharedSums(rows, summed, self._later_taps, self._equal_taps, number > 0)
            price_kernels.best_prices_shifted(first, stop, step, offer, self.laws, tried, sums)

    def _fft_runs(self, first: int, stop: int, after: Floats, spans: Ints, into: Floats) -> Iterator[tuple[Ints, Ints]]:
        """Convolves `into` with the taps that a run of prices share, and yields their spans and the taps' number.

        A new run starts where so many taps join from one price to the next that another FFT is quicker.
        """
        own, size, length = slice(first, stop), after.shape[1], fft_length(after.shape[1])
        needed, waiting = np.minimum(self.laws.tops[own] + 1, self.laws.widths[own]), spans[0, own] < spans[1, own]
        leaps = np.zeros_like(needed)
        np.cumsum(needed[:, :-1] - needed[:, 1:] > _FFT_TAPS, 1, out=leaps[:, 1:])
        spectra = np.fft.rfft(after[own], length)
        products = np.empty_like(spectra)
        while waiting.any():
            check_interrupt()
            run = waiting & (leaps == (leaps * waiting).max(1, keepdims=True))
            tried, summed = np.zeros_like(spans), self._no_taps.copy()
            tried[:, own] = spans[:, own] * run
            summed[own] = np.where(run, needed, needed[:, :1]).min(1)
            for row, taps in enumerate(summed[own].tolist()):
                np.multiply(spectra[row], self._spectrum(first + row, taps, length), out=products[row])
            into[:-1, :size] = np.fft.irfft(products, length)[:, :size]
            yield tried, summed
            waiting &= ~run

    @cached_property
    def _spectrum(self) -> Callable[[int, int, int], np.ndarray]:
        """Of a state's first taps, at an FFT length. The same few recur from period to period."""
        taps = self.heaviest.taps
        return lru_cache(4 * len(taps))(
            lambda state, count, length: np.fft.rfft(taps[state, : max(count, 1)], length).conj()
        )


def tabulate(laws: Laws, counts: Ints, lot: int, memory: int, money_range: float) -> Table:
    """The shifted shape needs demand that never rises with the price."""
    like_costs = money_range < _WIDE_RANGE
    suits = lot == 1 and like_costs and (laws.means[:, 1:] <= laws.means[:, :-1]).all()
    if suits and isinstance(laws, NoisyLaws) and isinstance(laws.noise, AdditiveNoise):
        return Shifted(laws, laws.noise, counts, memory)
    return Banded(laws, lot, memory, like_costs)


def fft_length(size: int) -> int:
    """The next even length with only small prime factors. scipy has this too, but is slow to import."""
    return min(odd << max(((size - 1) // odd).bit_length(), 1) for odd in (1, 3, 5, 9, 15, 25, 27, 45))


@kernel
def _arrange(chances: Floats, laws: TabledLaws, heaviest: Heaviest, before: Floats) -> bool:
    """Fills the taps, shortfalls and means, and the heaviest law. Returns whether a lower price only adds demand.

    `before` is room for the last price's chances of at least each demand.
    """
    ordered = True
    for i in range(len(chances)):
        most = heaviest.taps[i]  # first the greatest chance of at least each demand
        for k in range(chances.shape[1]):
            width, offset = laws.widths[i, k], heaviest.tops[i] - laws.tops[i, k]
            ordered &= k == 0 or laws.tops[i, k] <= laws.tops[i, k - 1]
            at_least = short = 0.0
            for j in range(len(most)):
                tap = j - offset
                if 0 <= tap < width:
                    short += at_least
                    laws.shortfall[i, k, width - 1 - tap] = short
                    laws.taps[i, k, tap] = chances[i, k, width - 1 - tap]
                    at_least += laws.taps[i, k, tap]
                ordered &= k == 0 or at_least <= before[j] + 1e-9
                before[j], most[j] = at_least, max(most[j], at_least)
            laws.means[i, k] = laws.bottoms[i, k] + short
        for j in range(len(most) - 1, 0, -1):
            most[j] -= most[j - 1]
    return ordered
