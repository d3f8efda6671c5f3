"""The prices allowed in each period and state."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..runtime.arrays import Bools, Floats, Ints
from .schedule import at, changes

SAME_PRICE = 1e-9  # two prices that differ by less than this share are one


@dataclass(frozen=True, eq=False)
class PriceRange:
    """Prices from `lowest` to `highest` in equal steps, as a config gives them."""

    lowest: Floats  # [period, state]
    highest: Floats
    step: float


@dataclass(frozen=True, eq=False)
class Prices:
    """The allowed prices, in ascending order. A row with fewer prices than the longest repeats its last."""

    values: Floats  # [period, state, price]
    counts: Ints  # [period, state]
    range: PriceRange | None = None  # what they were spelled out from; None for a list

    @classmethod
    def listed(cls, prices: Floats, states: int) -> "Prices":
        """Build prices that never change, from one list for all states or one row for each."""
        values = np.array(np.broadcast_to(prices, (1, states, prices.shape[-1])))
        return cls(values, np.full((1, states), prices.shape[-1]))

    @classmethod
    def by_period(cls, lists: Sequence[Floats], states: int) -> "Prices":
        """Build prices from one list for each period, the same in all states."""
        counts = np.array([len(prices) for prices in lists])
        values = np.array([prices[np.arange(counts.max()).clip(max=len(prices) - 1)] for prices in lists])
        return cls(values[:, None].repeat(states, 1), counts[:, None].repeat(states, 1))

    @classmethod
    def ranging(cls, lowest: Floats, highest: Floats, step: float) -> "Prices":
        """Build prices in equal steps, between ends that are indexed [period, state]."""
        counts = range_lengths(lowest, highest, step).astype(np.int64)
        values = lowest[..., None] + step * np.minimum(np.arange(counts.max()), counts[..., None] - 1)
        # Thirteen digits keep all that was typed and drop the drift of binary fractions.
        digits = 12 - int(np.log10(max(values.max(), 1e-100)))
        return cls(values.round(digits), counts, PriceRange(lowest, highest, step))

    @property
    def change(self) -> bool:
        """Return whether the prices differ between periods."""
        return changes(self.values)

    @property
    def single(self) -> bool:
        """Return whether there is only one price, in all periods and states."""
        return bool(np.ptp(self.values) == 0)

    def allowed(self, period: int, state: int) -> Floats:
        """Return one period's prices in one state, without padding."""
        return at(self.values, period)[state, : at(self.counts, period)[state]]

    def common(self, state: int | None = None) -> Floats:
        """Return the prices that are allowed in every period, in one state or in all."""
        rows = self.values if state is None else self.values[:, state]
        distinct = np.unique(rows.reshape(-1, rows.shape[-1]), axis=0)
        return reduce(np.intersect1d, distinct[1:], np.unique(distinct[0]))


def is_among(prices: Floats, allowed: Floats) -> Bools:
    """Return which prices are in the ascending list `allowed`, to the digits that a file keeps."""
    nearest = allowed[np.searchsorted(allowed, prices * (1 - 1e-10)).clip(max=len(allowed) - 1)]
    return np.abs(nearest - prices) <= 1e-10 * prices


def range_lengths(lowest: Floats, highest: Floats, step: float) -> Floats:
    """Return how many prices each range holds. An end that is missed only by rounding error counts."""
    return np.floor((highest - lowest + 1e-13 * highest) / step + 1e-9) + 1
