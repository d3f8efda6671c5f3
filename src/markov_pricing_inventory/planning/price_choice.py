"""Which prices are worth a new label, and so which ones an item's model may choose between in each period.

At a price p, with demand d(p) and a unit in stock worth c, a period earns (p - c) d(p). The price that earns most is
the *target*, if it gains enough even under a cautious elasticity. The model then decides when to move there. Further
prices are offered only where the stock calls for them: when it is set to run out, to expire, or to outlast its season.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..fitting.price_response import PriceResponse
from ..item_tables.item_terms import Amount
from ..runtime.arrays import Floats
from .forecast import ItemForecast
from .price_list import DEFAULT_STEP, PriceList, allowed_prices

BEYOND_TRIED = 1.1  # a price may go this far beyond those that were tried
TEST_WEEKS = 4
_LABEL_COST = 0.001  # of a period's takings, in every period: a change must gain more
# Standard errors by which the elasticity is taken against a change. Beyond the prices tried, the curve is a guess too.
_CAUTION, _CAUTION_BEYOND_TRIED = 0.25, 0.7
_RUNS_OUT = 1.15  # times the stock: demand before an order can arrive for which a passing rise is worth two labels
_NEARLY_LEFT_OVER = 1.25  # times the stock: demand to the season's end for which markdowns may yet be needed
_MOST_MARKDOWNS, _DEEPEST_MARKDOWN = 10, 0.2  # the rungs below the first step, and the last one as a share of the price
_WEEKS_OF_LATE = 13  # with whose prices a test's is compared, since the level moves
_WEEKS_OF_USE = 20  # for which a test's lesson is credited: later sales would show much of it anyway
_LEAST_PRECISION = 0.05  # that a whole step would add to the elasticity. With less, an item sells too little to test
_LEAST_ELASTICITY = 2.5  # below it, the value of knowing the best price is bounded by the step and not by the curve


@dataclass(frozen=True)
class PriceChoice:
    """The prices that an item's model may choose between."""

    by_period: list[list[float]]  # each ascending
    today: PriceList  # all that today's limits allow
    is_test: bool = False
    is_markdown: bool = False


def price_choice(item: ItemForecast) -> PriceChoice | None:
    """Return the choice, or None where the sales have no prices."""
    return item.inputs.kept(("prices", item.horizon), lambda: _price_choice(item), lambda _: item.horizon)


def _price_choice(item: ItemForecast) -> PriceChoice | None:
    inputs, current = item.inputs, item.current_price
    if current is None:
        return None
    terms, response = inputs.terms, inputs.demand.price_response
    supported = _around_tried(response, current) if response and inputs.knows_price_effect else None
    if supported and item.excess.is_much:  # a rise would only add to a stock that is already a risk
        supported = supported[0], current
    if inputs.periods_left == 0:
        supported = None
    if _is_clearing(item):
        return _markdowns(item, current, supported)
    today = allowed_prices(terms, current, supported)
    if terms.price_change:  # the model itself weighs the user's cost of a change
        return PriceChoice([today.prices] * item.horizon, today)
    kept = min(today.prices, key=lambda price: abs(price - current))  # the current one, unless a limit forbids it
    lasting, is_short = {kept, _target(item, today, kept)}, _is_set_to_run_out(item)
    if inputs.may_test_prices and response and _is_quiet(item, response) and not is_short and kept == current:
        if np.ptp(response.prices[-response.cycles.periods_in(TEST_WEEKS) :]):  # the last change is still being tried
            lasting = {current}
        else:
            wider = allowed_prices(terms, current, _around_tried(response, current))
            if (tested := _worth_testing(item, response, wider.prices)) not in lasting:
                return PriceChoice([[tested]] * item.horizon, wider, is_test=True)
    rises = {price for price in today.prices if price > current and is_short}
    cuts = {price for price in today.prices if price < current and _is_set_to_expire(item)}
    by_period = [
        sorted(
            lasting.union(
                rises if period < inputs.first_arrival else (), cuts if period < (terms.shelf_life or 0) else ()
            )
        )
        for period in range(item.horizon)
    ]
    return PriceChoice(by_period, today)


def gains(item: ItemForecast, prices: Floats, errors: Floats | float = 0.0) -> Floats:
    """Return what each lasting price would earn a period beyond the current one.

    The elasticity is taken so many standard `errors` against the change.
    """
    current, response, forecast = item.current_price or 1.0, item.inputs.demand.price_response, item.forecast
    *means, at_current = (forecast.means(np.array([price]))[0] for price in (*prices, current))
    doubt = errors * (response.near(current)[1] if response else 0.0) * np.abs(prices / current - 1)
    ratios = np.array(means) / max(at_current, 1e-300) * np.exp(-doubt)
    cost = item.excess.value_today
    return _usual_demand(item) * ((prices - cost) * ratios - (current - cost))


def _usual_demand(item: ItemForecast) -> float:
    """Return the mean demand at the current price, in the periods whose price is free."""
    left = item.inputs.periods_left
    means = item.forecast.means()[:left][np.isnan(item.decided_prices[:left])]
    return float(means.mean()) if len(means) else 0.0


def _around_tried(response: PriceResponse, current: float) -> tuple[float, float]:
    low, high = response.tried or (current, current)
    return min(low / BEYOND_TRIED, current), max(high * BEYOND_TRIED, current)


def _target(item: ItemForecast, today: PriceList, kept: float) -> float:
    if len(today.prices) == 1:
        return kept
    prices, response = np.array(today.prices), item.inputs.demand.price_response
    low, high = (response and response.tried) or (kept, kept)
    caution = np.where((low <= prices) & (prices <= high), _CAUTION, _CAUTION_BEYOND_TRIED)
    expected, cautious = gains(item, prices), gains(item, prices, caution)
    is_worth_it = cautious > expected[today.prices.index(kept)] + _LABEL_COST * kept * _usual_demand(item)
    return float(prices[np.where(is_worth_it, expected, -np.inf).argmax()]) if is_worth_it.any() else kept


def _worth_testing(item: ItemForecast, response: PriceResponse, listed: list[float]) -> float:
    """Return the price that gains most over a test's n periods, with the worth of what it shows. It may be the current.

    A price whose logarithm lies x from that of late adds a precision of I = n x^2 / (2 v) to the elasticity e, where v
    is a period's variance of log sales, and doubling it allows for the level's own error. So e's variance s^2 falls by
    s^4 I / (1 + s^2 I). A price set by an elasticity that is off by d loses d^2 / (2 e^3) of a period's takings.
    """
    current, prices, demand = item.current_price or 1.0, np.array(listed), max(_usual_demand(item), 1e-9)
    (elasticity, error), cycles = response.near(current), response.cycles
    periods, of_late, of_use = map(cycles.periods_in, (TEST_WEEKS, _WEEKS_OF_LATE, _WEEKS_OF_USE))
    contrasts = np.log(prices) - np.log(response.prices[-of_late:][~response.is_marked[-of_late:]]).mean()
    variance = response.noise_variance + 1 / demand
    precisions = periods * contrasts**2 / (2 * variance)
    if periods * math.log(BEYOND_TRIED) ** 2 / (2 * variance) < _LEAST_PRECISION:
        return current
    learned = error**4 * precisions / (1 + error**2 * precisions)
    lesson = of_use * learned / (2 * max(elasticity, _LEAST_ELASTICITY) ** 3)
    shares = lesson - periods * _LABEL_COST * (prices != current)
    return float(prices[(periods * gains(item, prices) + shares * current * demand).argmax()])


def _is_quiet(item: ItemForecast, response: PriceResponse) -> bool:
    """Return whether nothing else is going on, so that a test could be read and its lesson used."""
    inputs, cycles = item.inputs, response.cycles
    stays = inputs.terms.is_bought and (
        inputs.periods_left is None or inputs.periods_left > cycles.periods_in(TEST_WEEKS + _WEEKS_OF_USE)
    )
    is_free = np.isnan(inputs.decided_prices(cycles.periods_in(TEST_WEEKS))).all() and not response.is_marked[-1]
    answers = inputs.demand.forecaster is not None and not inputs.demand.forecaster.ignores_prices
    return bool(stays and is_free and answers and not item.excess.is_much)


def _is_set_to_run_out(item: ItemForecast) -> bool:
    """Return whether there is stock to ration until the first order can arrive."""
    inputs, arrival = item.inputs, item.inputs.first_arrival
    on_hand = inputs.stock.inventory + np.cumsum([inputs.stock.due.get(period, 0) for period in range(arrival)])
    wanted = item.forecast.means()[:arrival].cumsum()
    return bool(arrival and inputs.is_bought and on_hand[0] > 0 and (wanted > _RUNS_OUT * on_hand).any())


def _is_set_to_expire(item: ItemForecast) -> bool:
    life, stock = item.inputs.terms.shelf_life, item.inputs.stock
    if not life:
        return False
    sold, ages = np.append(0, item.forecast.means().cumsum()), stock.ages or {1: stock.inventory}
    ages = ages | {0: stock.due.get(0, 0)}
    return any(sum(ages[older] for older in ages if older >= age) > sold[min(life - age, item.horizon)] for age in ages)


def _is_clearing(item: ItemForecast) -> bool:
    """Return whether the stock may outlast the item's season. Without evidence on the price, it must be sure to."""
    inputs = item.inputs
    if not inputs.periods_left or inputs.demand.forecaster is None or inputs.demand.forecaster.ignores_prices:
        return False
    may_be_left = inputs.knows_price_effect and item.excess.share_sold < _NEARLY_LEFT_OVER
    return bool(item.excess.units or (may_be_left and inputs.periods_left <= item.horizon))


def _markdowns(item: ItemForecast, current: float, supported: tuple[float, float] | None) -> PriceChoice:
    """Return prices that reach one step lower in each period, whatever the unit cost and the prices seen."""
    terms, step = replace(item.inputs.terms, unit_cost=0), item.inputs.terms.max_price_step or DEFAULT_STEP
    lowest = max(_DEEPEST_MARKDOWN * current, terms.salvage)
    today = allowed_prices(terms, current, (lowest, supported[1] if supported else current))
    rungs = [today.prices[0]]
    while len(rungs) < min(item.inputs.periods_left or 0, item.horizon):
        limited = replace(terms, max_price_step=Amount(step.of(rungs[-1])))
        rungs.append(min(allowed_prices(limited, rungs[-1], (lowest, rungs[-1])).prices))
    distinct = sorted(set(rungs))
    offered = distinct[:: math.ceil(len(distinct) / _MOST_MARKDOWNS)]
    by_period = [sorted({*today.prices, *(price for price in offered if price >= rung)}) for rung in rungs]
    return PriceChoice(by_period + [by_period[0][-1:]] * (item.horizon - len(rungs)), today, is_markdown=True)
