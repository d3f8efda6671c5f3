"""Telling a passing promotion's price from the regular one."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...runtime.arrays import Bools, Floats
from .panel import Cycles

SHALLOWEST_PROMOTION = 0.05  # as a share of the regular price

_REMEMBERED_WEEKS = 13
_LONGEST_PROMOTION_WEEKS = 4
_PRICES_OF_AVERAGES = 4  # so many different prices in a stretch are a till's averages
_DEEPEST_MOVE = 0.106  # of the log price in one period: a plan's usual step of 10%
_STEEPEST_RISE = 1.3  # beyond this, one period's new price is likelier a slip


def remembered_periods(cycles: Cycles) -> int:
    """Return the number of periods for which shoppers remember a price."""
    return max(cycles.periods_in(_REMEMBERED_WEEKS), 4)


def price_cuts(prices: Floats, cycles: Cycles) -> Floats:
    """Return how far each log price lies below the upper quartile of those before it, along the last axis."""
    memory, logs = remembered_periods(cycles), np.log(prices)
    if not np.ptp(logs, axis=-1).any():
        return np.zeros(logs.shape)
    padded = np.concatenate([logs[..., :1].repeat(memory, -1), logs[..., :-1]], axis=-1)
    stride = 1 if memory <= 26 else 5 if cycles.week != 5 else 4  # a sample of the days, across all weekdays
    earlier = np.sort(sliding_window_view(padded, memory, axis=-1)[..., ::-stride])
    return np.maximum(earlier[..., earlier.shape[-1] * 3 // 4] - logs, 0)


def promotion_depths(prices: Floats, cycles: Cycles) -> Floats:
    """Return the `price_cuts` that began with a deep step. Small steps down move the regular price, however many."""
    cuts, logs = price_cuts(prices, cycles), np.log(prices)
    steps = (-np.diff(logs, prepend=logs[..., :1]) > _DEEPEST_MOVE).cumsum(axis=-1)
    memory = remembered_periods(cycles)
    earlier = np.concatenate([np.zeros((*steps.shape[:-1], memory), np.int64), steps], axis=-1)[..., :-memory]
    return cuts * (steps > earlier)


def regular_price(prices: Floats, cycles: Cycles) -> float:
    """Return the regular price of late. A rise counts at once, and a cut once it has outlasted a promotion."""
    recent, lasting = prices[-2 * remembered_periods(cycles) :], cycles.periods_in(_LONGEST_PROMOTION_WEEKS) + 1
    if np.ptp(recent[-lasting:]) == 0:
        return float(recent[-1])
    recent = _without_superseded(recent, lasting)
    upper_quartile = np.quantile(recent[-remembered_periods(cycles) :], 0.75, method="higher")
    unpromoted = recent[recent >= (1 - SHALLOWEST_PROMOTION) * upper_quartile]
    latest = float(unpromoted[-1])
    earlier = unpromoted[: len(unpromoted) - int((unpromoted[::-1] != latest).argmax())]
    has_risen = earlier.max() < latest < _STEEPEST_RISE * earlier.max()
    regular = latest if has_risen else float(np.quantile(unpromoted[-5:], 0.5, method="lower"))
    an_average = (prices == regular).sum() == 1 and regular >= 0.2
    return round(regular, 2) if an_average else regular


def _without_superseded(prices: Floats, lasting: int) -> Floats:
    """Drop the prices above a cut that has held for `lasting` periods, unless they have been charged since."""
    if len(prices) < lasting:
        return prices
    held_from = np.flatnonzero(_are_held(sliding_window_view(prices, lasting)))
    return prices[prices <= prices[held_from[-1] :].max()] if len(held_from) else prices


def _are_held(stretches: Floats) -> Bools:
    """Say whether each row had one price on the shelf. A till's averages scatter below it, a few of them far."""
    floor = (1 - SHALLOWEST_PROMOTION) * stretches.max(axis=1)
    are_averages = np.count_nonzero(np.diff(np.sort(stretches)), axis=1) >= _PRICES_OF_AVERAGES - 1
    return np.where(are_averages, np.quantile(stretches, 0.25, axis=1, method="lower"), stretches.min(axis=1)) >= floor
