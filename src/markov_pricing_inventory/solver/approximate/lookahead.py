"""Orders and prices in real situations, by looking ahead to the order's arrival and reading the programme there.

    value(u, p) = the projected profit until the arrival, at price p today + Q(i, m + u, s) - cost(u)

where m and s are the projected stock's mean and standard deviation, and Q is that of `programme.py`. With no lead time
there is nothing to project while the order is sought. Once it is given, today's sale is projected and W replaces Q.
"""

import math
from typing import NamedTuple

import numpy as np

from ...dynamics.purchasing import order_band
from ...dynamics.situation import Situations
from ...model.faults import TIE
from ...model.prices import SAME_PRICE
from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel, kernel
from ...runtime.simd import interpolate, keep_loops_short
from .ageing import RemainingLife, WasteModel, equivalent_life, old_stock, waste_laws
from .grid import level_place, nearest_level, outflow_place, sd_place, stage_grid
from .inputs import KernelInputs
from .order_search import OrderProblem, OrderSearch, ValuedOrder, best_order, value_after_order
from .programme import ValueTables, whole_outflow
from .projection import BEST, PROBABILITY, TABLED, DecisionScratch, TrialDecision, implied_outflow, project
from .sale import SaleContext, lowest_service_floor, nearest_last_price, price_window

_DONE = -3  # in place of the next price to try
_STRIDES_A_WINDOW = 12  # the price search's first stride is the allowed prices over this


class DecisionRows(NamedTuple):
    """A decision for each row of the situations. An order or a price may come as BEST, and is then filled in."""

    orders: Ints  # one that is given counts as accepted
    prices: Ints  # indices, or TABLED
    shocks: Floats  # NaN where none has been seen
    waits: Ints  # until the order arrives: the lead time, or its value in one scenario
    values: Floats  # without the surplus cost paid at the period's start, or a given order's fixed cost
    period: int
    curve: Floats  # [state, price]: the mean that a shock is added to. Empty unless prices are set after demand


@kernel
def decide(
    inputs: KernelInputs,
    tables: ValueTables,
    situations: Situations,
    first: int,
    stop: int,
    out: DecisionRows,
    scratch: DecisionScratch,
) -> None:
    """Fill in the values of `out` from row `first` to `stop`, and whichever orders and prices come as BEST.

    The best price is found by hill climbing as if a change were free, and is then compared with keeping the last one.
    A price that is given takes one pass of the same loop, since each call of `_value_at_price` is compiled afresh.
    """
    keep_loops_short()
    terms, period, price_values = inputs.sale, out.period, scratch.price_values
    for row in range(first, stop):
        order, price, shock, state = out.orders[row], out.prices[row], out.shocks[row], situations.state[row]
        last_price = situations.last_price[row]
        # The programme knows only some last prices. From another, an order that comes at once is found price by price.
        known = terms.last_prices[period, nearest_last_price(terms, period, last_price)]
        is_unknown = not (math.isnan(known) or abs(known - last_price) <= SAME_PRICE * known)
        searching = price == BEST or (order == BEST and is_unknown and not inputs.lead_time)
        low, high, unchanged = price, price, -1  # `unchanged` is the last price's index, if it may be kept
        if searching:
            low, high = price_window(terms, SaleContext(period, state, last_price))
            price = _first_price(inputs, tables, situations, period, row, order, low, high)
            for each in range(high, low - 1, -1):
                price_values[each] = math.nan
                money = terms.prices[period, state, each]
                if abs(money - last_price) <= SAME_PRICE * money:
                    unchanged = each
        best, best_price = ValuedOrder(0, -math.inf), price
        while price != _DONE:
            demand = math.nan if math.isnan(shock) else max(out.curve[state, price] + shock, 0)
            trial = TrialDecision(period, row, order, price, demand, out.waits[row])
            found = _value_at_price(inputs, tables, situations, trial, scratch)
            if found.value > best.value:
                best, best_price = found, price
            if not searching:
                break
            # All other prices pay the fee for a change. Charging this one too keeps it from being a false peak.
            price_values[price] = found.value - terms.price_change[period, state] * (price == unchanged)
            price = _next_price(price_values, low, high, unchanged)
        out.orders[row], out.prices[row], out.values[row] = best.order, best_price, best.value


@inner_kernel
def _first_price(
    inputs: KernelInputs,
    tables: ValueTables,
    situations: Situations,
    period: int,
    row: int,
    order: int,
    low: int,
    high: int,
) -> int:
    """Return the programme's price for fresh stock, or else the one for which the service level needs least stock."""
    state = situations.state[row]
    level = float(situations.inventory[row] + (situations.on_order[row, 0] if inputs.lead_time else order))
    last = nearest_last_price(inputs.sale, period, situations.last_price[row])
    fresh, middle_shock = max(inputs.shelf_life - 1, 0), len(inputs.losses.shock_probabilities) // 2
    flow = implied_outflow(inputs, situations, row, period, 0, level)
    point = int(nearest_level(stage_grid(inputs.grids, period), level))
    price = min(max(int(tables.prices[period, state, last, fresh, flow, middle_shock, point]), low), high)
    floors = inputs.sale.service_floors[period, state]
    if floors[price] > level:
        for other in range(low, high + 1):
            price = other if floors[other] < floors[price] else price
    return price


@inner_kernel
def _next_price(values: Floats, low: int, high: int, unchanged: int) -> int:
    """Return a price that has no value yet: near the best so far, in strides that halve, and finally `unchanged`."""
    best = -1
    for price in range(low, high + 1):
        if not math.isnan(values[price]) and (best < 0 or values[price] > values[best]):
            best = price
    stride = max((high - low) // _STRIDES_A_WINDOW, 1)
    while stride:
        for price in (best - stride, best + stride):
            if low <= price <= high and math.isnan(values[price]):
                return price
        stride //= 2
    return unchanged if unchanged >= 0 and math.isnan(values[unchanged]) else _DONE


@inner_kernel
def _value_at_price(
    inputs: KernelInputs, tables: ValueTables, situations: Situations, trial: TrialDecision, scratch: DecisionScratch
) -> ValuedOrder:
    """Return a given order and value(u, p) but for the fixed cost; or the best order, and its value with that cost."""
    period, row, order, price, _, wait = trial
    terms, sale, lead_time, state = inputs.purchase, inputs.sale, inputs.lead_time, situations.state[row]

    # 1. Project to the arrival or, if a given order arrives at once, to the end of its sale.
    sells_first = lead_time == 0 and order != BEST
    last_price, fee = situations.last_price[row], 0.0
    if lead_time == 0 and order == BEST and price != TABLED:  # Q is read as if the price had been changed already
        fee = 0.0 if math.isnan(last_price) else sale.price_change[period, state]
        last_price = sale.prices[period, state, price]
    last = nearest_last_price(sale, period, last_price)
    stock = project(inputs, tables.prices, situations, trial, last, wait + sells_first, scratch)
    profit = stock.profit - fee

    # 2. Read Q, or W, by level at the stock's other coordinates. What a sale leaves is on the next stage's grid.
    stage = min(period + wait, len(inputs.transition) - 1)
    stock_stage = min(stage + sells_first, len(inputs.transition) - 1)
    grid, table = stage_grid(inputs.grids, stock_stage), (tables.after_sale if sells_first else tables.after_order)
    waste_model = WasteModel(inputs.life_demand[stock_stage, state], inputs.demand_nodes, stock.sd, sale.oldest_first)
    life = equivalent_life(waste_model, scratch.younger, stock.mean)
    outflow, sd = outflow_place(grid, whole_outflow(lead_time, stock.outflow)), sd_place(grid, stock.sd)
    _values_by_level(table[stage, state], scratch.regimes, life, outflow, sd, scratch.if_old)
    no_arrival = interpolate(scratch.if_old, level_place(grid, stock.mean))

    # 3. Value a given order, or ordering nothing. A service level comes only with no lead time.
    delivery, cost = inputs.deliveries[stage], terms.unit[stage, state, order_band(terms.break_sizes, order)] * order
    floor = (
        -math.inf if lead_time else lowest_service_floor(sale, SaleContext(period, state, situations.last_price[row]))
    )
    if sells_first:
        level = situations.inventory[row] + order + delivery
        is_allowed = price == TABLED or sale.service_floors[period, state, price] <= max(level, floor)
        return ValuedOrder(order, profit - cost + no_arrival if is_allowed else -math.inf)
    if_fresh, fresh = scratch.if_old, RemainingLife(max(inputs.shelf_life - 1, 0), 0.0)
    if fresh.periods:
        if_fresh = scratch.if_fresh
        _values_by_level(table[stage, state], scratch.regimes, fresh, outflow, sd, if_fresh)
    laws = waste_laws(waste_model, life)
    problem = OrderProblem(grid, if_fresh, scratch.if_old, stock.mean + delivery, laws, old_stock(laws, stock.mean))
    value = value_after_order(problem, float(max(order, 0))) if order > 0 or delivery else no_arrival
    if order != BEST:
        return ValuedOrder(order, profit - cost + value * inputs.discount ** (wait - lead_time))

    # 4. Search from the programme's order at the nearest point and, if stock ages, from that for an empty shelf.
    orders, point = tables.orders[stage, state, last], int(nearest_level(grid, stock.mean))
    flow, sd_point = int(outflow), min(int(sd), max(orders.shape[2] - 2, 0))
    search = OrderSearch(
        fewest=int(max(floor - situations.inventory[row] - delivery, 0)),
        most=terms.capacity[stage, state] - situations.inventory[row] - situations.on_order[row].sum(),
        guess=orders[life.periods, flow, sd_point, point] + grid.levels[point] - stock.mean,
        second_guess=orders[fresh.periods, flow, sd_point, int(nearest_level(grid, 0.0))] if fresh.periods else -1.0,
        last_stride=grid.step / 2,
    )
    best = best_order(terms, stage, state, problem, search)
    ordering = best.value + (1 - terms.availability[stage, state]) * value
    if best.order and (search.fewest or ordering > value + TIE * abs(value)):
        return ValuedOrder(best.order, profit + ordering)
    return ValuedOrder(0, profit + value)


@inner_kernel
def _values_by_level(
    tables: Floats, regimes: Floats, life: RemainingLife, outflow: float, sd: float, out: Floats
) -> None:
    """Fill in `out` [level] from `tables` [last price, life, outflow, sd, level], averaged over the last price."""
    out.fill(0)
    flow, row = int(outflow), min(int(sd), max(tables.shape[3] - 2, 0))
    for last, shorter, more in np.ndindex(len(tables), 2, 2 if outflow > flow else 1):
        weight = 0.0
        for state in range(len(regimes)):
            weight += regimes[state, last, PROBABILITY]
        weight *= (life.shorter if shorter else 1 - life.shorter) * (outflow - flow if more else 1 - outflow + flow)
        if weight > 0:
            table = tables[last, life.periods - shorter, flow + more]
            lower, upper = table[row], table[min(row + 1, len(table) - 1)]
            for point in range(len(out)):
                out[point] += weight * (lower[point] + (sd - row) * (upper[point] - lower[point]))
