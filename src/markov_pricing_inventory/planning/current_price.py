"""The price that a plan starts from. A change within the plan's own step counts at once, so it knows its own moves."""

import numpy as np

from ..fitting.item_demand import ItemDemand
from ..fitting.level.promotions import SHALLOWEST_PROMOTION, regular_price, remembered_periods
from ..fitting.price_response import PriceResponse
from ..item_tables.item_terms import Amount, ItemTerms
from .price_list import DEFAULT_STEP, SLACK

_LATEST, _CHANGES_OF_SCATTER = 5, 3  # so many small changes in so few periods are the scatter of a till's averages


def current_price(demand: ItemDemand, terms: ItemTerms) -> float | None:
    """Return today's regular price, or None where the sales have no prices."""
    regular, response = demand.regular_price, demand.price_response
    if regular is None or terms.current_price or response is None:
        return regular and (terms.current_price or regular)
    latest = response.prices[-_LATEST:]
    is_scatter = np.count_nonzero(np.diff(latest)) >= _CHANGES_OF_SCATTER or float(f"{latest[-1]:.6g}") != latest[-1]
    if (latest == regular).all() or (is_scatter and abs(latest[-1] / regular - 1) < SHALLOWEST_PROMOTION):
        return regular
    price = _after_small_moves(response, terms.max_price_step or DEFAULT_STEP)
    return round(price, 2) if is_scatter and price >= 0.2 else price


def _after_small_moves(response: PriceResponse, step: Amount) -> float:
    """Follow the recent prices. One that is marked, or more than a step away, counts once it is the regular one."""
    prices, cycles = response.prices, response.cycles
    first = max(len(prices) - remembered_periods(cycles), 1)
    current = regular_price(prices[:first], cycles)
    for record, price in enumerate(prices[first:].tolist(), first):
        is_move = not response.is_marked[record] and abs(price - current) <= step.of(current) * (1 + SLACK)
        if is_move or (price != current and regular_price(prices[: record + 1], cycles) == price):
            current = price
    return current
