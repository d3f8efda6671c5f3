"""Orders and prices in real situations: each is valued by its projection, and by the plan from there on."""

import math
from typing import NamedTuple

import numpy as np

from ...dynamics.advance import order_band
from ...dynamics.situation import Situations
from ...model.prices import SAME_PRICE
from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel, kernel
from .ageing import Life, Shelf, life_of_mix, old_stock
from .grid import Place, along, even_step, grid_of, level_place, nearest_level, spread_place
from .programme import Plan
from .projection import BY_PLAN, CHANCE, Today, Workspace, implied_outflow, later_outflow_place, project
from .purchase import Prospect, Purchase, Search, best_purchase, delivered_value
from .sale import Counter, lowest_floor, price_window
from .shop import Selling, Shop

BEST = -2  # in place of an order or a price: whichever is best
_DONE = -3


class Judge(NamedTuple):
    """All that deciding needs but the situations."""

    shop: Shop
    plan: Plan
    period: int
    curve: Floats  # [state, price]: the mean that the shock is added to
    work: Workspace


class Decisions(NamedTuple):
    """By row. An order or a price may come as `BEST`, and is then filled in. Prices are indices."""

    orders: Ints  # accepted, if they are given
    prices: Ints
    shocks: Floats  # NaN where none has been seen
    values: Floats  # without the surplus cost paid at the period's start, or a given order's fixed cost


@kernel
def decide(judge: Judge, seen: Situations, first: int, stop: int, decisions: Decisions) -> None:
    """A price is found by climbing as if a change were free, and then asking whether the change is worth its fee."""
    selling, by_price = judge.shop.selling, judge.work.by_price
    for row in range(first, stop):
        order, price = decisions.orders[row], decisions.prices[row]
        counter = Counter(judge.period, seen.state[row], seen.last_price[row])
        # The plan knows only some last prices. From any other, an order that comes at once is found price by price.
        unlisted = order == BEST and not judge.shop.lead_time and _is_unlisted(selling, counter)
        searching = price == BEST or unlisted
        window, kept, best, best_price = (price, price), -1, Purchase(0, -math.inf), price
        if searching:
            window = price_window(selling, counter)
            price = best_price = _first_price(judge, seen, row, order, window)
            kept = _last_price_index(selling, counter, window)
            for each in range(window[0], window[1] + 1):
                by_price[each] = math.nan
        while price != _DONE:
            weighed = _weigh(judge, seen, row, order, price, decisions.shocks[row])
            if weighed.value > best.value:
                best, best_price = weighed, price
            if not searching:
                break
            by_price[price] = weighed.value - selling.price_change[judge.period, counter.state] * (price == kept)
            price = _next_price(by_price, window, kept)
        decisions.orders[row], decisions.prices[row], decisions.values[row] = best.order, best_price, best.value


@inner_kernel
def _first_price(judge: Judge, seen: Situations, row: int, order: int, window: tuple[int, int]) -> int:
    """The plan's price for fresh stock, or else one that the service level allows."""
    shop, period, state = judge.shop, judge.period, seen.state[row]
    level = seen.inventory[row] + (seen.on_order[row, 0] if shop.lead_time else order)
    last, shock = _remembered(shop.selling, period, seen.last_price[row]), len(shop.laws.shock_chances) // 2
    point = nearest_level(grid_of(shop.grids, period), float(level))
    flow = implied_outflow(shop, seen, row, period, 0, float(level))
    price = judge.plan.prices[period, state, last, max(shop.life - 1, 0), flow, shock, point]
    price = min(max(price, window[0]), window[1])
    floors = shop.selling.floors[period, state]
    if floors[price] > level:
        for other in range(window[0], window[1] + 1):
            price = other if floors[other] < floors[price] else price
    return price


@inner_kernel
def _last_price_index(selling: Selling, counter: Counter, window: tuple[int, int]) -> int:
    for price in range(window[0], window[1] + 1):
        money = selling.prices[counter.period, counter.state, price]
        if abs(money - counter.last_price) <= SAME_PRICE * money:
            return price
    return -1


@inner_kernel
def _next_price(values: Floats, window: tuple[int, int], kept: int) -> int:
    """One that has no value yet: near the best so far, in strides that halve, and in the end the last price."""
    (first, last), best = window, -1
    for price in range(first, last + 1):
        if not math.isnan(values[price]) and (best < 0 or values[price] > values[best]):
            best = price
    stride = max((last - first) // 12, 1)
    while stride:
        for price in (best - stride, best + stride):
            if first <= price <= last and math.isnan(values[price]):
                return price
        stride //= 2
    return kept if kept >= 0 and math.isnan(values[kept]) else _DONE


@inner_kernel
def _weigh(judge: Judge, seen: Situations, row: int, order: int, price: int, shock: float) -> Purchase:
    """An accepted order's value at a price, without its fixed cost. Or the best order, and its value with that cost."""
    shop, period, state = judge.shop, judge.period, seen.state[row]
    buying, selling = shop.buying, shop.selling
    demand = math.nan if math.isnan(shock) else max(judge.curve[state, price] + shock, 0)
    sells_first, last_price, fee = shop.lead_time == 0 and order != BEST, seen.last_price[row], 0.0
    if shop.lead_time == 0 and order == BEST and price != BY_PLAN:  # as if the price had been changed already
        fee = 0.0 if math.isnan(last_price) else selling.price_change[period, state]
        last_price = selling.prices[period, state, price]
    today = Today(period, row, _remembered(selling, period, last_price), max(order, 0), price, demand)
    outlook = project(shop, judge.plan, seen, today, shop.lead_time + sells_first, judge.work)

    stage = min(period + shop.lead_time, len(shop.transition) - 1)
    cost = buying.unit[stage, state, order_band(buying.break_sizes, order)] * order
    profit, spread = outlook.profit - fee, outlook.spread
    # After a sale without a lead time, the stock belongs to the next stage.
    ahead = min(stage + sells_first, len(shop.transition) - 1)
    shelf = Shelf(buying.life_demand[ahead, state], shop.demand_shape, spread, selling.oldest_first)
    life, grid = life_of_mix(shelf, judge.work.younger, outlook.mean), grid_of(shop.grids, ahead)
    tables = (judge.plan.after_sale if sells_first else judge.plan.after_order)[stage, state]
    width, fresh, stale = spread_place(grid, spread), judge.work.fresh, judge.work.stale
    outflow = later_outflow_place(shop, grid, outlook.outflow)
    _blend(judge.work.stock, tables, life, outflow, width, stale)

    floor, delivery = -math.inf, selling.deliveries[stage]
    if not shop.lead_time:
        floor = lowest_floor(selling, Counter(period, state, seen.last_price[row]))
    if sells_first:
        level = seen.inventory[row] + order + delivery
        if price != BY_PLAN and selling.floors[period, state, price] > max(level, floor):
            return Purchase(order, -math.inf)
        return Purchase(order, profit - cost + along(stale, level_place(grid, outlook.mean)))

    if shop.life > 1:
        _blend(judge.work.stock, tables, Life(shop.life - 1, 0.0), outflow, width, fresh)
    else:
        fresh = stale
    old = old_stock(shelf, life, outlook.mean)
    view = Prospect(stage, state, grid, fresh, stale, outlook.mean + delivery, shelf, old)
    if order > 0:
        return Purchase(order, profit - cost + delivered_value(view, float(order)))
    idle = delivered_value(view, 0.0) if delivery else along(stale, level_place(grid, outlook.mean))
    if order == 0:
        return Purchase(0, profit + idle)

    needed = int(max(floor - seen.inventory[row] - delivery, 0))
    room = buying.capacity[stage, state] - seen.inventory[row] - seen.on_order[row].sum()
    point = nearest_level(grid, outlook.mean)
    targets, step = judge.plan.targets[stage, state, today.last], even_step(grid)
    guess = targets[life.periods, outflow.point, width.point, point] + grid.levels[point] - outlook.mean
    from_empty = (
        targets[len(targets) - 1, outflow.point, width.point, nearest_level(grid, 0.0)] if shop.life > 1 else -1.0
    )
    best = best_purchase(buying, view, Search(needed, room, guess, from_empty, step, step / 2))
    ordering = best.value + (1 - buying.availability[stage, state]) * idle
    if best.order and (needed or ordering > idle + 1e-11 * abs(idle)):
        return Purchase(best.order, profit + ordering)
    return Purchase(0, profit + idle)


@inner_kernel
def _blend(stock: Floats, tables: Floats, life: Life, outflow: Place, spread: Place, values: Floats) -> None:
    """Values by level at one life, outflow and spread, averaged over the last price by the projection's chances."""
    row, share = spread
    for point in range(len(values)):
        values[point] = 0
    for last, shorter, more in np.ndindex(len(tables), 2, 2 if outflow.share else 1):
        chance = 0.0
        for state in range(len(stock)):
            chance += stock[state, last, CHANCE]
        chance *= (life.shorter if shorter else 1 - life.shorter) * (outflow.share if more else 1 - outflow.share)
        if chance > 0:
            table = tables[last, life.periods - shorter, outflow.point + more]
            lower, upper = table[row], table[min(row + 1, len(table) - 1)]
            for point in range(len(values)):
                values[point] += chance * (lower[point] + share * (upper[point] - lower[point]))


@inner_kernel
def _remembered(selling: Selling, period: int, last_price: float) -> int:
    """The nearest of the last prices that the plan knows. A free price counts as the highest."""
    prices = selling.remembered[period]
    index = len(prices) - 1
    while index > 0 and last_price < (prices[index - 1] + prices[index]) / 2:
        index -= 1
    return index


@inner_kernel
def _is_unlisted(selling: Selling, counter: Counter) -> bool:
    nearest = selling.remembered[counter.period, _remembered(selling, counter.period, counter.last_price)]
    return not math.isnan(nearest) and not abs(nearest - counter.last_price) <= SAME_PRICE * nearest
