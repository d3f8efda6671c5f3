"""The lowest shortage cost at which an item's best orders meet its target fill rate."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import gammaincc, gammainccinv

from ..fitting.forecast import Forecast
from ..item_tables.item_terms import ItemTerms
from .horizon import usual_order

# The search ends when the share of demand that is missed is within this much of the share allowed, or, since whole
# units make that share jump, when the loss on a missed sale is known to within this much.
_TOLERANCE = 0.07
_USUAL_ELASTICITY = 1.1  # of the share that is missed, to that loss
_LARGEST_STEP = 10.0
_WIDEST_RANGE = 1000.0  # on either side of the first guess. What no loss within it achieves is taken to be out of reach
_MOST_TRIALS = 20
_RISKS = np.geomspace(1e-7, 0.99, 24)


def lowest_shortage(
    missed_at: Callable[[float], float], terms: ItemTerms, margin: float, guess: float
) -> tuple[float, bool]:
    """Return the shortage cost, never below the one given, and whether the target is within reach.

    `missed_at` solves the item at a shortage cost, and returns the share of demand that it then misses. The search is
    the secant method on logarithms, in the loss on a missed sale: that cost plus the `margin`. It starts at `guess`.
    A target that is out of reach is applied to the part of demand that can be met.
    """
    allowed, floor = 1 - (terms.fill_rate or 0), terms.shortage + margin
    least, most = max(floor, guess / _WIDEST_RANGE), max(floor, guess * _WIDEST_RANGE)
    missed: dict[float, float] = {}  # by loss

    def shortage(loss: float) -> float:
        return terms.shortage if loss <= least else max(float(f"{loss - margin:.4g}"), terms.shortage)

    loss, out_of_reach = max(guess, least), 0.0
    for _ in range(_MOST_TRIALS):
        missed[loss] = missed_at(shortage(loss)) - out_of_reach
        if loss >= most and missed[loss] > allowed:
            out_of_reach = missed[loss]
            allowed, missed = allowed * (1 - out_of_reach), {each: missed[each] - out_of_reach for each in missed}
        high = min((each for each in missed if missed[each] <= allowed), default=math.inf)
        low = max((each for each in missed if each < high), default=0.0)
        if high <= max(least, low * (1 + _TOLERANCE)) or missed.get(high, 0) >= allowed * (1 - _TOLERANCE):
            break
        loss = min(max(_next_loss(missed, low, high, allowed * (1 - _TOLERANCE / 2)), least), most)
    return shortage(min(high, most)), not out_of_reach


def _next_loss(missed: dict[float, float], low: float, high: float, aim: float) -> float:
    """Return the loss to try next, where `low` missed too much and `high` did not. Either may be still unknown."""
    if low in missed and high in missed:
        share = math.log(missed[low] / aim) / math.log(missed[low] / max(missed[high], aim / _LARGEST_STEP))
        return low * (high / low) ** min(max(share, 0.25), 0.75)
    known = low if low in missed else high
    if missed[known] <= 0:
        return 0.0
    # The steps grow, since the share may not answer at all over a range of losses.
    step = (missed[known] / aim) ** (2 ** (len(missed) - 1) / _USUAL_ELASTICITY)
    return known * min(max(step, 1 / _LARGEST_STEP), _LARGEST_STEP)


def margin_lost(terms: ItemTerms, price: float | None) -> float:
    """Return what a missed sale loses besides the shortage cost. An emergency unit saves the usual unit cost."""
    if price is None or terms.unmet_demand == "backlog":
        return 0.0
    return price * (terms.unmet_demand == "lost") - terms.unit_cost


def total_variance(forecast: Forecast, periods: int) -> float:
    """Return the variance of the first periods' demand together. With hidden states it is only rough."""
    means = forecast.means()[:periods]
    if forecast.covariance is None:
        prices = forecast.prices[:periods]
        return float((((forecast.quantiles(0.84, prices) - forecast.quantiles(0.16, prices)) / 2) ** 2).sum())
    return float(means.sum() + means @ forecast.covariance[:periods, :periods] @ means)


def shortage_guess(forecast: Forecast, terms: ItemTerms, gap: float) -> float:
    """Return about the loss on a missed sale at which a newsvendor meets the target, with `gap` periods between orders.

    Demand until the next order's arrival is taken to have a gamma law.
    """
    means = forecast.means()
    rate = max(float(means[terms.lead_time :].mean()), 1e-9)
    cycle = min(max(gap, usual_order(terms, rate) / rate), len(means) - terms.lead_time, terms.shelf_life or math.inf)
    periods = terms.lead_time + math.ceil(gap)
    mean = max(float(means[:periods].sum()), 1e-9)
    scale = max(total_variance(forecast, periods) / mean, 1e-3)
    shape = mean / scale
    levels = gammainccinv(shape, _RISKS)
    missed = scale * (shape * gammaincc(shape + 1, levels) - levels * _RISKS)
    aim = (1 - (terms.fill_rate or 0)) * rate * cycle
    risk = math.exp(np.interp(math.log(aim), np.log(np.maximum(missed, 1e-300)), np.log(_RISKS)))
    left_over = terms.holding * cycle + (terms.unit_cost + terms.waste) * (cycle / (terms.shelf_life or math.inf)) ** 2
    return max(left_over * max((1 - risk) / risk, 1), terms.fixed_cost / (rate * cycle)) or 1.0
