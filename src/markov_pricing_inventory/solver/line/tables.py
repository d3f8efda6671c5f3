"""One period's demand at every price, and the maximum over prices of revenue(i, y, k) + E w(i, y - D(i, k)).

The expectation is a convolution of w with demand's probabilities: one for each price in general, and one for all of a
state's prices under additive noise. The loops are in `price_kernels.py`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache, partial

import numpy as np

from ...dynamics.probability_tables import demand_probabilities
from ...model.demand import Laws, NoisyLaws
from ...model.noise import AdditiveNoise, Uniform, split_mean
from ...runtime.arrays import Floats, Ints, as_floats, as_ints
from ...runtime.compiled import kernel
from ...runtime.interrupt import check_interrupt
from ...runtime.memory import require_memory
from .price_kernels import SharedConvolution, add_convolution, best_prices_additive, best_prices_general, try_price
from .records import BellmanStep, DemandLaws, DominatingDemand, PriceMaximisation, PriceOptions
from .screen import price_screen

_FFT_WIDTH = 200  # wider laws are quicker to convolve by FFT, where all prices share one
_OWN_FFT_WIDTH = 300  # and where each has its own
_WIDE_RANGE = 1e5  # running sums and the FFT spread the largest value's rounding over all, so they need like costs
_LONGEST_CALL = 2e9  # multiplications in one kernel call, so that an interrupt never waits long
_FFT_BATCH = 4  # NumPy transforms a few rows at once in vector registers
_SCREEN_WORK = 50_000  # a step with less arithmetic is quicker when it tries every price
_PRICES_LEFT = 4  # about how many the screen leaves to try at each stock; a shorter list is not screened
# Longer blocks make the screen quicker, and leave it more prices to try. This times the square root of a row's length
# over the arithmetic for one price and stock balances the two.
_BLOCK_SCALE = 4


class DemandTable(ABC):
    """One period's demand in every state and at every price."""

    laws: DemandLaws
    dominating: DominatingDemand
    greatest: int  # of all demands
    work: float  # roughly, the arithmetic of trying every price at one stock
    work_screened_out = 0.0  # and how much of that the screen saves
    is_ordered: bool  # whether a lower price only ever adds demand

    @property
    @abstractmethod
    def general(self) -> "GeneralDemandTable":
        """Return the same demand, with a law for each price."""

    def price_finder(self, first: int, stop: int, step: BellmanStep, pricing: PriceOptions) -> Callable[[int], None]:
        """Return a call that fills these states' `best_g`, without the purchase cost yet, and their `price`.

        Its argument is how many entries at the start of each row of the continuation are known to lie on a line.
        """
        size, means = step.value.shape[1], self.laws.means
        search = PriceMaximisation(first, stop, step, pricing, self.laws, np.zeros((2, *means.shape), np.int64))
        search.spans[1] = size
        try_spans = self._finder_within_spans(search)
        if size * self.work < _SCREEN_WORK or not self.is_ordered or means.shape[1] < _PRICES_LEFT or size < 2:
            return try_spans
        block = int(_BLOCK_SCALE * math.sqrt(step.continuation.shape[1] * means.size / self.work)) + 2
        narrow_spans = price_screen(search, block)

        def find_prices(linear: int) -> None:
            narrow_spans()
            try_spans(linear)

        return find_prices

    @abstractmethod
    def _finder_within_spans(self, search: PriceMaximisation) -> Callable[[int], None]:
        """Return the part of `price_finder` that tries each price on its span."""


class GeneralDemandTable(DemandTable):
    """Any demand: each price has its own law."""

    def __init__(self, laws: Laws, lot: int, memory: int, like_costs: bool) -> None:
        least, widths, probabilities = demand_probabilities(laws, lot, memory)
        least, widths, (means, fractions) = as_ints(least), as_ints(widths), np.zeros((2, *widths.shape))
        greatest = least + widths - 1
        self.laws = DemandLaws(means, least, greatest, fractions, widths, *np.zeros((2, *probabilities.shape)))
        widest = (greatest.max(1) - least.min(1)).max() + 1
        self.dominating = DominatingDemand(greatest.max(1), np.zeros((len(least), widest)))
        self.is_ordered = _fill_laws(probabilities, self.laws, self.dominating, np.empty(widest))
        self.greatest, self._memory = int(greatest.max()), memory
        self._by_fft = like_costs and widths.max() > _OWN_FFT_WIDTH
        self.work = float((np.minimum(widths, _OWN_FFT_WIDTH) if self._by_fft else widths).sum() / 4 + widths.size)
        if self.is_ordered and not self._by_fft:
            self.work_screened_out = self.work * max(1 - _PRICES_LEFT / widths.shape[1], 0)

    @property
    def general(self) -> "GeneralDemandTable":
        return self

    def expected_shortfall(self, state: Ints | int, price: Ints | int, level: Ints) -> Floats:
        """Return E(D - level)+. The arguments broadcast."""
        shortfall, above_least = self.laws.shortfall, level - self.laws.least[state, price]
        return shortfall[state, price, above_least.clip(0, shortfall.shape[2] - 1)] + np.maximum(-above_least, 0)

    def expectation(self, state: int, price: int, w: Floats, size: int) -> Floats:
        """Return E w(y - D), for the levels y of the last `size` entries of w."""
        total, source = np.zeros(size), w[len(w) - size - self.laws.greatest[state, price] :]
        pmf, at_once = self.laws.pmf[state, price, : self.laws.widths[state, price]], int(_LONGEST_CALL / size) + 1
        for done in range(0, len(pmf), at_once):
            check_interrupt()
            add_convolution(total, pmf[done : done + at_once], source[done:])
        return total

    def add_demand(self, weights: Floats) -> tuple[int, Floats]:
        """Convolve weights on whole numbers, [row, state, number], with each state's demand at its first price.

        Return how far up the first number has moved, and the new weights.
        """
        (rows, states, size), shift = weights.shape, int(self.laws.least[:, 0].min())
        moved = np.zeros((rows, states, size + self.greatest - shift))
        for state in range(states):
            least, width = int(self.laws.least[state, 0]), int(self.laws.widths[state, 0])
            pmf, span = self.laws.pmf[state, 0, :width], size + width - 1
            if self._by_fft:
                length = _fft_length(span)
                spread = np.fft.irfft(np.fft.rfft(weights[:, state], length) * np.fft.rfft(pmf[::-1], length))
                spread *= spread > 1e-15 * spread.max(1, keepdims=True)  # below that is the FFT's noise
            else:  # all rows as one, with zeros between them
                padded, spread = np.zeros((rows + 1, span)), np.zeros((rows, span))
                padded[:rows, width - 1 :] = weights[:, state]
                add_convolution(spread.ravel(), pmf, padded.ravel())
            moved[:, state, least - shift : least - shift + span] = spread[:, :span]
        return shift, moved

    def _finder_within_spans(self, search: PriceMaximisation) -> Callable[[int], None]:
        size = search.step.value.shape[1]
        if self._by_fft or 4 * size * self.work >= _LONGEST_CALL:
            return partial(self._try_one_by_one, search)
        return partial(best_prices_general, search, np.empty(size))

    def _try_one_by_one(self, search: PriceMaximisation, linear: int) -> None:
        step, pricing, size = search.step, search.pricing, search.step.value.shape[1]
        for i in range(search.first, search.stop):
            step.best_g[i], step.price[i], w = -np.inf, pricing.counts[i] - 1, step.continuation[i]
            starts, ends = np.maximum(search.spans[0, i], pricing.floors[i] - step.low), search.spans[1, i]
            tried = np.flatnonzero((starts < ends)[: pricing.counts[i]])[::-1].tolist()
            direct = (self.expectation(i, k, w, size) for k in tried)
            rows = self._by_transforms(i, tried, w, size, linear) if self._by_fft else direct
            for k, row in zip(tried, rows, strict=True):
                try_price(search, i, k, starts[k], row[starts[k] : ends[k]])

    def _by_transforms(self, state: int, prices: list[int], w: Floats, size: int, linear: int) -> Iterator[Floats]:
        """Yield each price's `expectation` by FFT, of only what departs from the line on which w starts."""
        bend, length, demands = min(linear - 1, len(w) - size), _fft_length(len(w)), self.greatest + 1
        if bend > 0 and (shorter := _fft_length(2 * (len(w) - bend))) < length:
            length, demands = shorter, shorter // 2  # greater demands all end on the line
            slope = (w[bend] - w[0]) / bend
            line = w[bend] + slope * np.arange(len(w) - bend)
        else:
            bend, slope, line = 0, 0.0, np.zeros(len(w))
        spectrum, own = np.fft.rfft(w[bend:] - line, length), slice(len(line) - size, len(line))
        for done in range(0, len(prices), _FFT_BATCH):
            check_interrupt()
            batch = prices[done : done + _FFT_BATCH]
            products = np.empty((len(batch), len(spectrum)), complex)
            for product, price in zip(products, batch, strict=True):
                np.multiply(spectrum, self._spectrum(state, price, demands, length), out=product)
            for price, row in zip(batch, np.fft.irfft(products, length)[:, own], strict=True):
                row += line[own]
                row -= slope * self.laws.means[state, price]
                yield row

    @cached_property
    def _spectrum(self) -> Callable[[int, int, int, int], np.ndarray]:
        """Return a cached FFT of the probabilities of so many demands from 0 up. They recur period after period."""
        laws = self.laws

        def spectrum(state: int, price: int, demands: int, length: int) -> np.ndarray:
            probabilities = laws.pmf[state, price, laws.widths[state, price] - 1 :: -1]
            return np.fft.rfft(np.append(np.zeros(laws.least[state, price]), probabilities)[:demands], length)

        return lru_cache(min(laws.means.size, self._memory // (400 * self.greatest + 1)))(spectrum)


class AdditiveDemandTable(DemandTable):
    """Demand max(0, mean + e), counted in units: one law of the noise e for each state, and a shift for each price."""

    def __init__(self, laws: NoisyLaws, noise: AdditiveNoise, counts: Ints, memory: int) -> None:
        self._laws, self._memory, self._is_uniform, self.is_ordered = laws, memory, isinstance(noise, Uniform), True
        (lowest, highest), (whole, fractions) = noise.span(laws.period), split_mean(as_floats(laws.means))
        widths, greatest = (highest - lowest + 1)[:, None], np.maximum(whole + highest[:, None], -1)
        fractions[greatest < 0] = 0
        most = np.maximum(greatest[:, 0] + (fractions[:, 0] > 0), 0)
        self.greatest, widest = int(most.max()), int(widths.max())
        require_memory(100.0 * len(counts) * (widest + self.greatest), memory, "The tables of demand")

        states, m = np.arange(len(counts))[:, None], np.arange(widest + 1)
        at_most = as_floats(noise.error_cdf(laws.period, states, highest[:, None] - np.minimum(m, widths)))
        self._cdf = cdf = (at_most - at_most[:, -1:]) / (at_most[:, :1] - at_most[:, -1:])  # P(e <= highest - m)
        pmf, excess = cdf[:, :-1] - cdf[:, 1:], (1 - cdf).cumsum(1)  # excess[m] = E(e - (highest - m))+
        shortfall, within = excess[states, np.maximum(widths - 1 - m, 0)], np.minimum(np.maximum(greatest, 0), widest)
        not_cut_off = 1 - cdf[states, np.minimum(greatest + 1, widest)]
        means = excess[states, within] + np.maximum(greatest - within, 0) + fractions * not_cut_off

        least = greatest - widths + 1
        self.laws = DemandLaws(means, least, greatest, fractions, widths, pmf[:, None], shortfall[:, None])
        self.dominating, self.work = DominatingDemand(most, pmf), float(counts.sum() + 20 * len(counts))
        self._by_fft = widest > _FFT_WIDTH and not self._is_uniform

    @cached_property
    def general(self) -> GeneralDemandTable:
        return GeneralDemandTable(self._laws, 1, self._memory, like_costs=True)

    def _finder_within_spans(self, search: PriceMaximisation) -> Callable[[int], None]:
        rows = np.empty(
            (1 + (search.stop - search.first if self._by_fft else 1), search.step.continuation.shape[1] + 1)
        )
        shared = SharedConvolution(rows, np.zeros(len(self._cdf), np.int64), self._cdf, self._is_uniform, resumes=False)
        return lambda _: self._try_in_runs(search, shared) if self._by_fft else best_prices_additive(search, shared)

    def _try_in_runs(self, search: PriceMaximisation, shared: SharedConvolution) -> None:
        """Try the prices a run at a time, with an FFT for the terms that all of the run's prices need.

        A new run starts where so many terms join from one price to the next that another FFT is quicker.
        """
        own, spans, w = slice(search.first, search.stop), search.spans, search.step.continuation
        size, length = w.shape[1], _fft_length(w.shape[1])
        needed, waiting = np.minimum(self.laws.greatest[own] + 1, self.laws.widths[own]), spans[0, own] < spans[1, own]
        leaps = np.zeros_like(needed)
        np.cumsum(needed[:, :-1] - needed[:, 1:] > _FFT_WIDTH, 1, out=leaps[:, 1:])
        spectra = np.fft.rfft(w[own], length)
        products = np.empty_like(spectra)
        while waiting.any():
            check_interrupt()
            run = waiting & (leaps == (leaps * waiting).max(1, keepdims=True))
            tried = np.zeros_like(spans)
            tried[:, own] = spans[:, own] * run
            shared.terms[own] = np.where(run, needed, needed[:, :1]).min(1)
            for row, count in enumerate(shared.terms[own].tolist()):
                np.multiply(spectra[row], self._spectrum(search.first + row, count, length), out=products[row])
            shared.rows[:-1, :size] = np.fft.irfft(products, length)[:, :size]
            best_prices_additive(search._replace(spans=tried), shared)
            waiting, shared = waiting & ~run, shared._replace(resumes=True)

    @cached_property
    def _spectrum(self) -> Callable[[int, int, int], np.ndarray]:
        """Return a cached FFT of the first so many entries of a state's `pmf`. The same few recur."""
        pmf = self.dominating.pmf
        return lru_cache(4 * len(pmf))(lambda i, count, length: np.fft.rfft(pmf[i, : max(count, 1)], length).conj())


def tabulate(laws: Laws, counts: Ints, lot: int, memory: int, money_range: float) -> DemandTable:
    """Return the additive table where it suits, which needs demand that never rises with the price."""
    like_costs = money_range < _WIDE_RANGE
    suits = lot == 1 and like_costs and (laws.means[:, 1:] <= laws.means[:, :-1]).all()
    if suits and isinstance(laws, NoisyLaws) and isinstance(laws.noise, AdditiveNoise):
        return AdditiveDemandTable(laws, laws.noise, counts, memory)
    return GeneralDemandTable(laws, lot, memory, like_costs)


def _fft_length(size: int) -> int:
    """Return the next even length with only small prime factors. scipy has this too, but is slow to import."""
    return min(odd << max(((size - 1) // odd).bit_length(), 1) for odd in (1, 3, 5, 9, 15, 25, 27, 45))


@kernel
def _fill_laws(probabilities: Floats, laws: DemandLaws, dominating: DominatingDemand, before: Floats) -> bool:
    """Fill in the probabilities, shortfalls and means. Return whether a lower price only ever adds demand.

    `before` is room for the last price's P(D >= d).
    """
    is_ordered = True
    for i in range(len(probabilities)):
        most = dominating.pmf[i]  # first the greatest P(D >= d) over prices
        for k in range(probabilities.shape[1]):
            width, offset = laws.widths[i, k], dominating.greatest[i] - laws.greatest[i, k]
            is_ordered &= k == 0 or laws.greatest[i, k] <= laws.greatest[i, k - 1]
            at_least = short = 0.0
            for e in range(len(most)):
                m = e - offset
                if 0 <= m < width:
                    short += at_least
                    laws.shortfall[i, k, width - 1 - m] = short
                    laws.pmf[i, k, m] = probabilities[i, k, width - 1 - m]
                    at_least += laws.pmf[i, k, m]
                is_ordered &= k == 0 or at_least <= before[e] + 1e-9
                before[e], most[e] = at_least, max(most[e], at_least)
            laws.means[i, k] = laws.least[i, k] + short
        for e in range(len(most) - 1, 0, -1):
            most[e] -= most[e - 1]
    return is_ordered
