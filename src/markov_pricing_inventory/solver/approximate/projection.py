"""From a real situation to the outlook at an order's arrival, by selling period after period in expectation.

Each state and last price is followed apart, with its own chance and its own mean and variance of stock. Ages need no
more than that. Sold oldest first, the stock that outlives a period is at most what came in lately, a known number.
Sold newest first, it is what those late arrivals leave by themselves, which is followed by its mean.
"""

import math
from typing import NamedTuple

import numpy as np

from ...dynamics.situation import Situations
from ...runtime.arrays import Floats
from ...runtime.compiled import inner_kernel
from .ageing import newest_life
from .grid import Grid, Place, grid_of, nearest_level, outflow_place
from .leftovers import Law, law_of, left_over
from .programme import Plan
from .sale import Counter, sell
from .shapes import CHANCES, NODES, score, shape_row
from .shop import Shop

BY_PLAN = -1  # in place of a price: whichever the plan sets
_RARE = 1e-14
CHANCE, _TOTAL, _SQUARE = range(3)  # a regime's chance, and the sums of chance times stock and times its square


class Workspace(NamedTuple):
    """Room for one situation's sums. Each thread has its own."""

    stock: Floats  # [state, last price, sum]. A state with a last price is a regime
    sold: Floats  # the same after a sale, before the state moves
    younger: Floats  # [k]: the stock that arrived at most k periods ago
    known_demand: Floats  # the table of a law, where the shock has been seen
    fresh: Floats  # [level]: as in `Prospect`
    stale: Floats
    by_price: Floats  # the values found so far, and NaN


class Today(NamedTuple):
    """A situation's row, and what is settled about its period."""

    period: int
    row: int
    last: int  # the last price's index among those remembered, or the nearest
    arriving: int  # of the new order, in this very period
    price: int
    demand: float  # the mean demand at that price once the shock is seen, and else NaN


class Outlook(NamedTuple):
    profit: float  # of the periods on the way, discounted to today
    mean: float
    spread: float
    outflow: float  # what is sold or expires on the way, after today. 0 where the tables do not tell outflows apart


def workspace(shop: Shop) -> Workspace:
    regimes = (shop.transition.shape[1], shop.selling.remembered.shape[1], 3)
    return Workspace(
        stock=np.zeros(regimes),
        sold=np.zeros(regimes),
        younger=np.zeros(max(shop.life, 1)),
        known_demand=np.zeros((2, 2)),
        fresh=np.zeros(shop.grids.levels.shape[1]),
        stale=np.zeros(shop.grids.levels.shape[1]),
        by_price=np.zeros(shop.selling.prices.shape[2]),
    )


@inner_kernel
def project(shop: Shop, plan: Plan, seen: Situations, today: Today, periods: int, work: Workspace) -> Outlook:
    """Leaves the chance of each state and last price in `work.stock`, and the ages in `work.younger`."""
    row, stock, younger = today.row, work.stock, work.younger
    state, inventory = seen.state[row], float(seen.inventory[row])
    _clear(stock)
    sums = stock[state, today.last]
    sums[CHANCE], sums[_TOTAL], sums[_SQUARE] = 1, inventory, inventory**2
    younger[0] = 0
    for age in range(1, shop.life):
        younger[age] = younger[age - 1] + seen.ages[row, age - 1]

    profit, outflow = 0.0, 0.0
    for wait in range(periods):
        period = today.period + wait
        due = seen.on_order[row, wait] if shop.lead_time else today.arriving
        arriving = due + shop.selling.deliveries[min(period, len(shop.selling.deliveries) - 1)]
        for age in range(shop.life):
            younger[age] += arriving
        if period >= shop.horizon:
            _add_to_stock(stock, arriving)
            continue
        counts_outflow = wait > 0 and shop.grids.outflows.shape[1] > 1
        outflow += _mean_stock(stock) + arriving if counts_outflow else 0.0
        profit += shop.discount**wait * _sell_one_period(shop, plan, seen, today, wait, arriving, work)
        _move_state(shop.transition[min(period + shop.lead_time, len(shop.transition) - 1)], work.sold, stock)
        outflow -= _mean_stock(stock) if counts_outflow else 0.0

    chance, mean, square = 0.0, 0.0, 0.0
    for regime in np.ndindex(stock.shape[:2]):
        sums = stock[regime]
        chance, mean, square = chance + sums[CHANCE], mean + sums[_TOTAL], square + sums[_SQUARE]
    mean /= chance
    return Outlook(profit, mean, math.sqrt(max(square / chance - mean * mean, 0)), outflow)


@inner_kernel
def _mean_stock(stock: Floats) -> float:
    total = 0.0
    for regime in np.ndindex(stock.shape[:2]):
        total += stock[regime][_TOTAL]
    return total


@inner_kernel
def later_outflow_place(shop: Shop, grid: Grid, outflow: float) -> Place:
    """For an outflow that leaves out the period of the order. The tables count an even share for that one too."""
    return outflow_place(grid, outflow * shop.lead_time / max(shop.lead_time - 1, 1))


@inner_kernel
def implied_outflow(shop: Shop, seen: Situations, row: int, period: int, wait: int, level: float) -> int:
    """The outflow at which the plan would have just the room for the arrival after this one, so that its price fits."""
    grid = grid_of(shop.grids, period)
    if len(grid.outflows) == 1:
        return 0
    capacity = shop.buying.capacity[period, seen.state[row]]
    if wait + 1 < shop.lead_time:
        following = seen.on_order[row, wait + 1]
    else:
        following = capacity - seen.inventory[row] - seen.on_order[row].sum()
    place = later_outflow_place(shop, grid, capacity - level - following)
    return place.point + (place.share > 0.5)


@inner_kernel
def _sell_one_period(
    shop: Shop, plan: Plan, seen: Situations, today: Today, wait: int, arriving: float, work: Workspace
) -> float:
    """From `work.stock` to `work.sold`. Returns the profit, and makes `work.younger` a period older."""
    selling, stock, sold, younger = shop.selling, work.stock, work.sold, work.younger
    period = min(today.period + wait, len(selling.prices) - 1)
    grid, life = grid_of(shop.grids, period), newest_life(younger)
    shapes = shop.one_period if wait == 1 else shop.many_periods
    lasting = math.inf if not shop.life else younger[shop.life - 2] if shop.life > 1 else 0.0
    settled = wait == 0 and today.price != BY_PLAN
    shocks = 1 if settled else len(shop.laws.shock_chances)
    _clear(sold)
    profit, likeliest, typical = 0.0, 0.0, Law(0.0, 1.0, 0.0, work.known_demand)
    for state, last in np.ndindex(stock.shape[:2]):
        weight = stock[state, last, CHANCE]
        if weight < _RARE:
            continue
        counter = Counter(
            period, state, float(selling.remembered[period, last]) if wait else seen.last_price[today.row]
        )
        mean = stock[state, last, _TOTAL] / weight
        spread = math.sqrt(max(stock[state, last, _SQUARE] / weight - mean * mean, 0)) if wait else 0.0
        shape, flow = shape_row(mean, spread), implied_outflow(shop, seen, today.row, period, wait, mean + arriving)
        for node in range(NODES if spread else 1):
            level = mean + spread * score(shapes, shape, node) + arriving
            nearest = nearest_level(grid, level) if selling.prices.shape[2] > 1 else 0
            for shock in range(shocks):
                chance = weight * (CHANCES[node] if spread else 1) * (1 if settled else shop.laws.shock_chances[shock])
                price = today.price if settled else plan.prices[period, state, last, life, flow, shock, nearest]
                law = law_of(shop.laws, period, state, shock, price)
                if settled and not math.isnan(today.demand):
                    law = _two_point_law(today.demand, work.known_demand)
                sale = sell(selling, counter, price, law, level, lasting)
                sums = sold[state, selling.memory_of[period, state, price]]
                profit += chance * sale.profit
                sums[CHANCE] += chance
                sums[_TOTAL] += chance * sale.mean
                sums[_SQUARE] += chance * (sale.variance + sale.mean * sale.mean)
                if chance > likeliest:
                    likeliest, typical = chance, law
    for age in range(shop.life - 1, 0, -1):
        younger[age] = younger[age - 1] if selling.oldest_first else left_over(typical, younger[age - 1])[0]
    younger[0] = 0
    return profit


@inner_kernel
def _two_point_law(mean: float, table: Floats) -> Law:
    whole = math.floor(mean)
    fraction = mean - whole
    table[1, 0], table[1, 1] = 1 - fraction, fraction * (1 - fraction)
    return Law(float(whole), 1.0, mean, table)


@inner_kernel
def _move_state(transition: Floats, sold: Floats, stock: Floats) -> None:
    _clear(stock)
    for state, last in np.ndindex(sold.shape[:2]):
        if sold[state, last, CHANCE] > 0:
            for following, chance in enumerate(transition[state]):
                for entry in range(3):
                    stock[following, last, entry] += chance * sold[state, last, entry]


@inner_kernel
def _add_to_stock(stock: Floats, arriving: float) -> None:
    for regime in np.ndindex(stock.shape[:2]):
        sums = stock[regime]
        sums[_SQUARE] += arriving * (2 * sums[_TOTAL] + arriving * sums[CHANCE])
        sums[_TOTAL] += arriving * sums[CHANCE]


@inner_kernel
def _clear(sums: Floats) -> None:
    for entry in range(sums.size):
        sums.flat[entry] = 0
