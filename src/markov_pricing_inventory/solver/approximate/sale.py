"""One period's sale from a known stock level, in expectation: a faster form of steps 4 and 5 of `dynamics.advance`."""

import math
from typing import NamedTuple

import numpy as np

from ...model.costs import Tiers
from ...model.model import Model
from ...model.prices import SAME_PRICE
from ...model.schedule import at, at_each
from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel
from ...runtime.simd import Pack, copies, greater, interpolate, least_lane, lesser, load, where_less
from .grid import StockGrid, nearest_level
from .loss_tables import LossTable, leftover
from .quadrature import WEIGHTS


class SaleTerms(NamedTuple):
    """Prices, their limits and the costs of a sale. Arrays are [period, state], with every period of the horizon."""

    prices: Floats  # [period, state, price], ascending
    price_counts: Ints
    last_prices: Floats  # [period, last price]: those that it may start with, ascending; one NaN if none matters
    next_last_price: Ints  # [period, state, price]: the price's index in the next period's `last_prices`
    price_change: Floats
    most_rise: Floats
    most_cut: Floats
    service_floors: Floats  # [period, state, price]: the least stock that meets the service level
    holding_above: Floats  # [period, state, tier]: each unit left beyond this costs the tier's increment more
    holding_increments: Floats
    shortage_above: Floats
    shortage_increments: Floats
    backorder: Floats
    waste: Floats
    backlogs: bool
    loses_sales: bool
    oldest_first: bool


class SaleContext(NamedTuple):
    """What a sale's terms depend on."""

    period: int
    state: int
    last_price: float  # NaN where the price is free


class ExpectedSale(NamedTuple):
    """A sale's expected profit, and the moments of the stock that the next period starts with, at each level."""

    profit: Pack
    mean: Pack
    variance: Pack


def sale_terms(model: Model) -> SaleTerms:
    """Return the model's terms of sale. A cost that is charged at the next period's start is brought forward."""
    costs, limits, periods = model.costs, model.limits, np.arange(model.horizon or 1)
    prices = at_each(model.prices.values, periods)
    floors = np.full(prices.shape, -np.inf)
    if limits.service is not None:
        for period in periods if model.demand_changes or model.terms_change else periods[:1]:
            floors[period:] = limits.service.floors(model.demand, period, at(model.prices.values, period))

    def tiers(cost: Tiers, paid_next_period: bool) -> tuple[Floats, Floats]:
        above, rates = (at_each(each, periods + paid_next_period) for each in (cost.above, cost.rates))
        if paid_next_period:
            transition = at_each(model.transition, periods)
            above, rates = transition @ above, model.discount * transition @ rates
            if model.horizon:
                rates[-1] = 0  # the terminal costs take over
        return above, np.diff(rates, prepend=0)

    def price_limit(most: Floats | None) -> Floats:
        return np.full(prices.shape[:2], np.inf) if most is None else at_each(most, periods)

    return SaleTerms(
        prices,
        at_each(model.prices.counts, periods),
        *_last_prices(prices, model.remembers_price),
        at_each(costs.price_change, periods),
        price_limit(limits.max_price_rise),
        price_limit(limits.max_price_cut),
        floors,
        *tiers(costs.holding, not costs.charged_at_end),
        *tiers(costs.shortage, model.backlogs and not costs.charged_at_end),
        backorder=at_each(0 * costs.waste if costs.backorder is None else costs.backorder, periods),
        waste=at_each(costs.waste, periods),
        backlogs=model.backlogs,
        loses_sales=model.unmet_demand == "lost",
        oldest_first=model.shelf_life is None or model.shelf_life.oldest_first,
    )


def _last_prices(prices: Floats, matter: bool) -> tuple[Floats, Ints]:
    """Return `last_prices` and `next_last_price`. A short list is padded with its highest price."""
    if not matter:
        return np.full((len(prices), 1), np.nan), np.zeros(prices.shape, np.int64)
    lists = [np.unique(each) for each in prices]
    indices = np.array([np.searchsorted(listed, each) for listed, each in zip(lists, prices, strict=True)], np.int64)
    padded = np.array([at_each(listed, np.arange(max(map(len, lists)))) for listed in lists])
    return at_each(padded, np.arange(len(prices)) - 1), indices


@inner_kernel
def expected_sale(
    terms: SaleTerms, context: SaleContext, price: int, demand: LossTable, level: Pack, lasting: float
) -> ExpectedSale:
    """Return the outcome of selling from stock y = `level`, of which l = `lasting` would not expire in this period.

        left  = max(y - D, 0)
        short = D - y + left
        kept  = min(left, l) if the oldest units sell first, and else max(l - D, 0); or left, if l >= y
        profit = price * sales - shortage(short) - holding(kept) - waste * (left - kept) - any fee for a new price

    The next period starts with kept, less short under backlog. `price` is an index. In the code, `left`, `short` and
    `kept` are the expectations of these over the demand D.
    """
    period, state = context.period, context.state
    left, left_variance = leftover(demand, level)
    short = demand.mean - level + left
    money = terms.prices[period, state, price]
    profit = money * demand.mean - (money * terms.loses_sales + terms.shortage_increments[period, state, 0]) * short
    if abs(money - context.last_price) > SAME_PRICE * money:
        profit -= terms.price_change[period, state]

    kept, variance = left, left_variance
    if lasting < math.inf:
        if terms.oldest_first:
            wasted, waste_variance = leftover(demand, where_less(lasting, level, level - lasting, -math.inf))
            kept = left - wasted
            # Where any is wasted, all l are kept, which gives their covariance.
            variance = left_variance - waste_variance - 2 * wasted * (lasting - kept)
        else:
            kept, variance = leftover(demand, lesser(level, lasting))
        profit -= terms.waste[period, state] * (left - kept)
    profit -= terms.holding_increments[period, state, 0] * kept

    for tier in range(1, terms.holding_above.shape[2]):
        beyond = leftover(demand, level - (left - kept) - terms.holding_above[period, state, tier])[0]
        profit -= terms.holding_increments[period, state, tier] * lesser(beyond, kept)
    for tier in range(1, terms.shortage_above.shape[2]):
        edge = level + terms.shortage_above[period, state, tier]
        profit -= terms.shortage_increments[period, state, tier] * (demand.mean - edge + leftover(demand, edge)[0])

    if terms.backlogs:  # short is 0 wherever left or kept is not, which gives their covariances
        profit -= terms.backorder[period, state] * (short + lesser(level, 0))
        demand_variance = demand.leftover[1, -1]
        variance = demand_variance + variance - left_variance - 2 * (left - kept) * short
        return ExpectedSale(profit, kept - short, greater(variance, 0))
    return ExpectedSale(profit, kept, greater(variance, 0))


@inner_kernel
def tabled_prices(terms: SaleTerms, by_level: Floats, grid: StockGrid, levels: Pack) -> Pack:
    """Return the index of the price at each of the levels: that in `by_level` at the grid's nearest."""
    return interpolate(by_level, nearest_level(grid, levels)) if terms.prices.shape[2] > 1 else copies(0)


@inner_kernel
def split_off(prices: Pack) -> tuple[int, Pack, Pack]:
    """Return the lowest of the nodes' prices, the weights of the nodes that have it, and the prices that are left.

    `expected_sale` takes one price, so the nodes go to it in groups. One that has gone has an infinite price.
    """
    lowest = least_lane(prices)
    weights = where_less(lowest, prices, 0, load(WEIGHTS, 0))
    return max(int(lowest), 0), weights, where_less(lowest, prices, prices, math.inf)


@inner_kernel
def price_window(terms: SaleTerms, context: SaleContext) -> tuple[int, int]:
    """Return the indices of the lowest and the highest price that may follow the last; or else of the nearest."""
    period, state, last_price = context
    prices, rise, cut = terms.prices[period, state], terms.most_rise[period, state], terms.most_cut[period, state]
    low, high = 0, terms.price_counts[period, state] - 1
    while low < high and last_price - prices[low] > cut + SAME_PRICE * abs(prices[low]):
        low += 1
    while low < high and prices[high] - last_price > rise + SAME_PRICE * abs(prices[high]):
        high -= 1
    return low, high


@inner_kernel
def nearest_last_price(terms: SaleTerms, period: int, price: float) -> int:
    """Return the index of the nearest of the period's `last_prices`. NaN, for a free price, counts as the highest."""
    index = terms.last_prices.shape[1] - 1
    while index > 0 and price < (terms.last_prices[period, index - 1] + terms.last_prices[period, index]) / 2:
        index -= 1
    return index


@inner_kernel
def lowest_service_floor(terms: SaleTerms, context: SaleContext) -> float:
    """Return the least stock at which some allowed price meets the service level."""
    low, high = price_window(terms, context)
    floors = terms.service_floors[context.period, context.state]
    lowest = floors[high]
    for price in range(low, high):
        lowest = min(lowest, floors[price])
    return lowest
