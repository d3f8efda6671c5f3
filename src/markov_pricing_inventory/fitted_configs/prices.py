"""The prices that a fitted config allows."""

import math
from dataclasses import replace
from decimal import Decimal

import numpy as np

from ..fitting.item_demand import ItemDemand
from ..fitting.states.estimate import SwitchingRegression
from ..fitting.states.hidden_states import HiddenStates
from ..history.history import History
from ..item_tables.item_terms import Amount, ItemTerms
from ..model.prices import Prices
from ..planning.price_list import allowed_prices
from ..runtime.arrays import Floats

MAX_PRICE_STEPS = 40

_BEYOND_RECORD = 1.5  # times a state's best period: the most that its curve may promise at a price never seen in it
_MOST_OF_RANGE = 0.8  # prices seen that span this much of the supported range set the ends of the list


def config_prices(known: History, demand: ItemDemand, terms: ItemTerms, current: float, states: int) -> Prices:
    """Return all the prices that the evidence supports, unless the terms limit them."""
    supported = demand.price_range
    if terms.max_price_step or terms.endings or terms.min_price or terms.max_price:
        terms = replace(terms, max_price_step=terms.max_price_step or Amount(math.inf))
        return Prices.listed(np.array(allowed_prices(terms, current, supported).prices), states)
    if supported is None:
        return Prices.listed(np.array([current]), states)
    seen = known.prices[(known.prices >= supported[0]) & (known.prices <= supported[1])]
    if len(seen) < 2 or np.ptp(seen) < _MOST_OF_RANGE * (supported[1] - supported[0]):
        seen = np.array([*supported, current])
    grid, step = _round_prices(seen)
    lowest = [float(grid[0])]
    if isinstance(demand.forecaster, HiddenStates):
        lowest = _lowest_prices(known, demand.forecaster.estimate, grid)
    return Prices.ranging(np.array([lowest]), np.full((1, states), grid[-1]), step)


def _lowest_prices(history: History, fitted: SwitchingRegression, prices: Floats) -> list[float]:
    """Return each state's lowest credible price.

    A steep curve, followed below the prices at which its state was seen, promises sales far beyond any on record.
    """
    means, as_usual = fitted.regression.means(prices), fitted.regression.units_as_usual(history)
    lowest = []
    for index, posterior in enumerate(fitted.posterior.T):
        inside = posterior >= min(0.5, posterior.max())
        is_modest = means[:, index] <= _BEYOND_RECORD * as_usual[inside].max()
        credible = is_modest | (prices >= history.prices[inside].min())
        lowest.append(float(prices[credible][0] if credible.any() else prices[-1]))
    return lowest


def _round_prices(seen: Floats) -> tuple[Floats, float]:
    """Return round prices within the range seen, and their step: a cent or more, unless that leaves only a few."""
    low, high = (Decimal(f"{price:.12g}") for price in (seen.min(), seen.max()))
    cents = (seen - seen.min()) * 100
    if np.allclose(seen * 100, (seen * 100).round(), rtol=0, atol=1e-6) and (steps := _even_steps(round(cents.max()))):
        # Shelf prices: keep both ends, and as many as can be of the prices between.
        best = max(steps, key=lambda step: ((cents.round() % step == 0).sum(), -step))
        return (seen.min() + np.arange(0, round(cents.max()) + 1, best) / 100).round(2), best / 100
    finest = (high - low) / MAX_PRICE_STEPS
    if high - low >= Decimal("0.05"):
        finest = max(finest, Decimal("0.01"))
    step = next(step for factor in (1, 2, 5, 10) if (step := factor * Decimal(10) ** finest.adjusted()) >= finest)
    multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
    return np.array([float(multiple * step) for multiple in multiples]), float(step)


def _even_steps(span: int) -> list[int]:
    """Return the steps, in cents, that divide the span into about `MAX_PRICE_STEPS` parts, or somewhat fewer."""
    counts = range(MAX_PRICE_STEPS // 4, MAX_PRICE_STEPS * 3 // 2 + 1)
    return [span // count for count in counts if span and span % count == 0]
