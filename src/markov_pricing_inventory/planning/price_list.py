"""The prices that a plan may choose from: near today's, within the limits, and as far as the evidence carries."""

import math
from dataclasses import dataclass

import numpy as np

from ..item_tables.item_terms import Amount, ItemTerms

DEFAULT_STEP = Amount(10, percent=True)
PRICES_EACH_WAY = 4  # enough, since profit is flat near its best price
SMALLEST_MOVE = 0.01  # of today's price. Less is not worth a new label
SLACK = 1e-9


@dataclass(frozen=True)
class PriceList:
    """The prices to choose from, and which limits set the ends of the list."""

    prices: list[float]  # ascending
    lowest_by: str  # what keeps lower prices out, as the subject of a sentence
    highest_by: str
    review: tuple[str, ...] = ()  # what a planner should look at


def allowed_prices(terms: ItemTerms, current: float, supported: tuple[float, float] | None) -> PriceList:
    """List the prices to choose from. `supported` is the range that the sales speak for, and None holds the price.

    No price below the unit cost is offered, other than today's. `min_price` and `max_price` outrank all else.
    """
    step = (terms.max_price_step or DEFAULT_STEP).of(current)
    evidence = supported or (current, current)
    least, most = terms.min_price or 0.0, terms.max_price or math.inf
    low, lowest_by = max(
        (evidence[0], "the evidence in the sales"),
        (current - step, "max_price_step"),
        (terms.unit_cost, "the unit cost"),
        (least, "min_price"),
    )
    high, highest_by = min(
        (evidence[1], "the evidence in the sales"), (current + step, "max_price_step"), (most, "max_price")
    )
    prices = _shelf_prices(low, high, current, _grids(current, step, terms.endings))
    nearest, review = current, []
    if not least <= current <= most:
        limit, name = (least, "min_price") if current < least else (most, "max_price")
        review.append(f"Its current price of {current:g} is outside its {name} of {limit:g}, so the price must move.")
        within = prices or [_nearest_within(limit, least, most, _grids(limit, step, terms.endings))]
        nearest = min(within, key=lambda price: abs(price - current))
    lower, higher = (sorted({price for price in prices if side * (price - current) > 0}) for side in (-1, 1))
    prices = sorted({*_spread_out(lower[::-1]), *_spread_out(higher), nearest})
    if prices[0] < terms.unit_cost:
        review.append(f"Its price of {prices[0]:g} is below its unit cost of {terms.unit_cost:g}. Check both.")
    return PriceList(prices, lowest_by, highest_by, tuple(review))


def _grids(current: float, step: float, endings: tuple[float, ...]) -> list[tuple[float, float]]:
    """Return the prices that a shop would print, as an origin and a tick for each run of them.

    Without endings they end as the current one does: the tick is the power of ten next below a tenth of it, and at
    least a whole unit for a whole price, or else ten cents. It is finer only where the step allows no such price.
    """
    if endings:
        return [(ending, 10.0 ** len(str(int(ending))) if ending >= 1 else 1.0) for ending in endings]
    origin = round(current, 2) if current >= 0.2 else current
    tick = max(10.0 ** math.floor(math.log10(current / 10) + SLACK), 0.1 if origin % 1 else 1.0)
    while tick > step * (1 + SLACK) and tick > (0.015 if current >= 0.2 else current / 100):
        tick /= 10
    return [(origin, tick)]


def _shelf_prices(low: float, high: float, current: float, grids: list[tuple[float, float]]) -> list[float]:
    prices = []
    for origin, tick in grids:
        first, last = math.ceil((low - origin) / tick - SLACK), math.floor((high - origin) / tick + SLACK)
        ticks = np.unique(np.linspace(first, last, min(max(last - first + 1, 0), 1000)).round())
        prices += [float(f"{origin + count * tick:.12g}") for count in ticks]
    return [price for price in prices if price > 0 and abs(price / current - 1) >= SMALLEST_MOVE]


def _nearest_within(limit: float, least: float, most: float, grids: list[tuple[float, float]]) -> float:
    reach = 10 * max(tick for _, tick in grids)
    printed = _shelf_prices(max(least, limit - reach), min(most, limit + reach), math.inf, grids)
    return min(printed, key=lambda price: abs(price - limit), default=limit)


def _spread_out(prices: list[float]) -> list[float]:
    """Return a few evenly spaced ones, with the last. They run outwards from today's price."""
    if len(prices) <= PRICES_EACH_WAY:
        return prices
    return [prices[round(len(prices) * part / PRICES_EACH_WAY) - 1] for part in range(1, PRICES_EACH_WAY + 1)]
