"""Telling a passing promotion's price from the regular one."""

import numpy as np

from ...runtime.arrays import Bools, Floats
from ..order_statistics import lower_quantile
from .panel import Cycles

SHALLOWEST_PROMOTION = 0.05  # as a share of the regular price

_REMEMBERED_WEEKS = 13
_MOST_COMPARED = 26  # of the remembered periods. Where they are more, a sample serves
_LONGEST_PROMOTION_WEEKS = 4
_LATEST_PRICES = 5  # of which the regular price is the middle one
_LEAST_ROUNDED = 0.2  # below this, rounding to cents would move a price too far
_PRICES_OF_AVERAGES = 4  # so many different prices in a stretch are a till's averages
_DEEPEST_MOVE = 0.106  # of the log price in one period: a plan's usual step of 10%
_STEEPEST_RISE = 1.3  # beyond this, one period's new price is likelier a slip


def remembered_periods(cycles: Cycles) -> int:
    """Return the number of periods for which shoppers remember a price."""
    return max(cycles.periods_in(_REMEMBERED_WEEKS), 4)


def price_cuts(prices: Floats, cycles: Cycles) -> Floats:
    """Return how far each log price lies below the upper quartile of those before it, along the last axis."""
    memory, logs = remembered_periods(cycles), np.log(prices)
    if (logs == logs[..., :1]).all():
        return np.zeros(logs.shape)
    stride = 1 if memory <= _MOST_COMPARED else 5 if cycles.week != 5 else 4  # a sample of days, across all weekdays
    before = np.maximum(np.arange(logs.shape[-1])[:, None] - np.arange(1, memory + 1, stride), 0)
    earlier = np.sort(logs.take(before, axis=-1))
    return np.maximum(earlier[..., earlier.shape[-1] * 3 // 4] - logs, 0)


def promotion_depths(prices: Floats, cycles: Cycles) -> Floats:
    """Return the `price_cuts` that began with a deep step. Small steps down move the regular price, however many."""
    logs, steps = np.log(prices), np.zeros(prices.shape)
    steps[..., 1:] = (logs[..., :-1] - logs[..., 1:] > _DEEPEST_MOVE).cumsum(axis=-1)
    if not steps.any():
        return steps
    forgotten = np.maximum(np.arange(prices.shape[-1]) - remembered_periods(cycles), 0)
    return price_cuts(prices, cycles) * (steps > steps.take(forgotten, axis=-1))


def regular_price(prices: Floats, cycles: Cycles) -> float:
    """Return the regular price of late. A rise counts at once, and a cut once it has outlasted a promotion."""
    recent, lasting = prices[-2 * remembered_periods(cycles) :], cycles.periods_in(_LONGEST_PROMOTION_WEEKS) + 1
    if (recent[-lasting:] == recent[-1]).all():
        return float(recent[-1])
    recent = _without_superseded(recent, lasting)
    upper_quartile = -lower_quantile(-recent[-remembered_periods(cycles) :], 0.25)
    unpromoted = recent[recent >= (1 - SHALLOWEST_PROMOTION) * upper_quartile]
    latest = float(unpromoted[-1])
    earlier = unpromoted[: len(unpromoted) - int((unpromoted[::-1] != latest).argmax())]
    has_risen = earlier.max() < latest < _STEEPEST_RISE * earlier.max()
    regular = latest if has_risen else float(lower_quantile(unpromoted[-_LATEST_PRICES:], 0.5))
    is_an_average = (prices == regular).sum() == 1 and regular >= _LEAST_ROUNDED
    return round(regular, 2) if is_an_average else regular


def _without_superseded(prices: Floats, lasting: int) -> Floats:
    """Drop the prices above a cut that has held for `lasting` periods, unless they have been charged since."""
    held_from = np.flatnonzero(_are_held(prices[np.arange(len(prices) - lasting + 1)[:, None] + np.arange(lasting)]))
    return prices[prices <= prices[held_from[-1] :].max()] if len(held_from) else prices


def _are_held(stretches: Floats) -> Bools:
    """Say whether each row had one price on the shelf. A till's averages scatter below it, a few of them far."""
    ordered = np.sort(stretches)
    are_averages = 1 + (ordered[:, 1:] > ordered[:, :-1]).sum(axis=1) >= _PRICES_OF_AVERAGES
    lowest = np.where(are_averages, lower_quantile(ordered, 0.25), ordered[:, 0])
    return lowest >= (1 - SHALLOWEST_PROMOTION) * ordered[:, -1]
