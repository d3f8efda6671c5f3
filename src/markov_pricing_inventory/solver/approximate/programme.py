"""A dynamic programme on the outlook for the stock at an order's arrival: its mean, its spread and its life.

With F the value before ordering, Q after, and B once the period's news is in, a stage is

    B(i', m, s) = the profit of the sale at the arrival + F'(i', the mean and spread of what that sale leaves)
    Q(i, m, s)  = E B(i', m + news, the spread that the news leaves)
    F(i, m, s)  = max over orders u of Q(i, m + u, s) - the cost of u

With no lead time the news is the sale's own outcome, so it comes after the sale and not before.

A capacity counts stock plus orders, which is the stock at the arrival plus its outflow: what is sold or expires until
then. So where a capacity is in the way, the outflow is a fourth number. Each stage adds its own sale to it, and each
order takes off an even share, for the period that passes. Q and B are tabled by the outflow before that share is off.

Tables are [state, last price, further periods of life, outflow, spread, level].
"""

import math
from typing import NamedTuple

import numpy as np

from ...model.model import Model
from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel, kernel
from ...runtime.interrupt import check_interrupt
from ...runtime.memory import require_memory
from .ageing import Life, Shelf, old_stock
from .grid import (
    Place,
    along,
    among,
    between,
    even_step,
    grid_of,
    level_place,
    nearest_level,
    outflow_place,
    spread_place,
    stock_place,
)
from .leftovers import law_of
from .purchase import Prospect, Purchase, Search, best_purchase, delivered_value
from .sale import counter_at, lowest_floor, price_window, sell
from .shapes import CHANCES, NODES, score, shape_row
from .shop import Shop

_RARE = 1e-7  # a state with less chance than this is not followed
_SETTLED = 1e-3  # of the value of one step of stock
_DAMPING = 0.75  # so that cycles of ordering die out
_MOST_SWEEPS, _FEWEST_SWEEPS, _SWEPT_ENTRIES = 3000, 45, 2.5e6


class Plan(NamedTuple):
    """The programme's answer. The first axis is the stage."""

    after_order: Floats  # Q
    after_sale: Floats  # the value of what a sale leaves. Kept only where there is no lead time
    targets: Floats  # the best order above 0, to start a search from
    prices: Ints  # [stage, state, last price, life, outflow, shock's range, level]: the best index at a known level


class _Sales(NamedTuple):
    """Tables of the sale in each state at the arrival."""

    profit: Floats
    mean: Floats  # of the stock that it leaves
    variance: Floats


class _Scratch(NamedTuple):
    """Room for a stage's steps."""

    sales: _Sales
    after_news: Floats  # B
    by_level: Floats  # one row of a table


def solve_programme(model: Model, shop: Shop, memory: int) -> tuple[Plan, float]:
    """The plan, and the constant that its values lack."""
    stages, levels = shop.grids.levels.shape
    slices = len(model.states), shop.selling.remembered.shape[1], max(shop.life, 1), shop.grids.outflows.shape[1]
    shape = (*slices, shop.grids.spreads.shape[1], levels)
    require_memory(8.0 * math.prod(shape) * (2.5 * stages + 8), memory, "The approximation", "Allow fewer prices")
    ordered = (stages, *slices, shape[-2] if shop.lead_time else 1, levels)
    plan = Plan(
        after_order=np.zeros(ordered),
        after_sale=np.zeros((0 if shop.lead_time else stages, *shape)),
        targets=np.zeros(ordered),
        prices=np.zeros((stages, *slices, len(shop.laws.shock_chances), levels), np.int64),
    )
    values, before = np.zeros(shape), np.zeros(shape)
    scratch = _Scratch(_Sales(*np.zeros((3, *shape))), np.zeros(shape), np.zeros(levels))

    def step(stage: int) -> None:
        check_interrupt()
        _stage(shop, plan, stage, values, before, scratch)

    if model.horizon:
        values[:] = _closing_values(model, shop)[:, None, None, None]
        for stage in reversed(range(stages - 1)):
            step(stage)
            values, before = before, values
        return plan, 0.0

    values[:] = _backlog_rate(model, shop) * np.minimum(shop.grids.levels[0], 0)
    even = (..., slice(ordered[-2]), slice(shop.grids.first_even, shop.grids.last_even))
    closest, stalled, patience = math.inf, 0, _patience(shop)
    for _ in range(int(np.clip(_SWEPT_ENTRIES / values.size, _FEWEST_SWEEPS, _MOST_SWEEPS))):
        step(0)
        change = before - values
        a_period = float(change[model.start_state, ..., 0, shop.grids.first_even].mean())
        values += _DAMPING * (change - a_period)
        # Near ties between prices or orders can flip for ever, so it is enough that the values stop improving.
        unsettled = float(np.ptp(change[even]))
        closest, stalled = (unsettled, 0) if unsettled < 0.99 * closest else (closest, stalled + 1)
        if stalled > patience or unsettled <= _SETTLED * np.abs(np.diff(values[even])).mean():
            break
    return plan, a_period * model.discount / (1 - model.discount) if model.discount < 1 else 0.0


def _backlog_rate(model: Model, shop: Shop) -> float:
    """What a unit owed costs in the end, for the sweeps to start from: buying it or, if that is less, never doing so.

    From 0, no order would pay until the shortage cost had added up to this, and the sweeps would seem to have stalled.
    """
    buying, shortage = shop.buying, float(model.costs.shortage.last_rate.max())
    bought = float((buying.unit + buying.fixed / np.maximum(buying.largest, 1)[..., None]).max())
    return bought if shortage > (1 - model.discount) * bought else shortage / max(1 - model.discount, 1e-300)


def _patience(shop: Shop) -> float:
    """Sweeps in which the states come round, and demand crosses the even levels, twice over."""
    demand = max(float(shop.buying.life_demand[0, :, 0, 0].mean()), 1e-3)
    levels = shop.grids.levels[0]
    crossing = float(levels[shop.grids.last_even] - levels[shop.grids.first_even]) / demand
    return 20 + 2 * (shop.transition.shape[1] + crossing)


def _closing_values(model: Model, shop: Shop) -> Floats:
    """As [state, spread, level]."""
    stock = shop.grids.levels[-1, :, None] + shop.grids.spreads[-1, :, None, None] * shop.many_periods[0]
    if not model.backlogs:
        stock = np.broadcast_to(shop.grids.levels[-1, :, None], stock.shape)
    return model.costs.terminal.value(stock.ravel()).reshape(-1, *stock.shape) @ CHANCES


@kernel
def _stage(shop: Shop, plan: Plan, stage: int, later: Floats, values: Floats, scratch: _Scratch) -> None:
    # Each part is named once, so that it is compiled once. Without a lead time the news comes first.
    for part in range(2):
        if part == (shop.lead_time > 0):
            known, unknown = (scratch.after_news, plan.after_order[stage]) if part else (later, plan.after_sale[stage])
            _await_news(shop, stage, stage + 1 - part, known, unknown, scratch.by_level)
        else:
            left, sold = (plan.after_sale[stage], plan.after_order[stage]) if part else (later, scratch.after_news)
            _choose_prices(shop, stage, left, plan.prices[stage])
            _sell_by_state(shop, stage, left, plan.prices[stage], scratch.sales)
            _sell(shop, stage, left, scratch.sales, sold)
    _order(shop, stage, plan.after_order[stage], values, plan.targets[stage], scratch.by_level)


@inner_kernel
def _carried(shop: Shop, outflow: float) -> float:
    """The part of an outflow that comes after the period of the order."""
    return outflow * (1 - 1 / max(shop.lead_time, 1))


@inner_kernel
def _choose_prices(shop: Shop, stage: int, later: Floats, chosen: Ints) -> None:
    """The best price at each known level, were the next order to know it too."""
    selling, grid, ahead = shop.selling, grid_of(shop.grids, stage), grid_of(shop.grids, stage + 1)
    if stage >= shop.horizon or selling.prices.shape[2] == 1:
        return
    delay_discount = shop.discount ** max(shop.lead_time - 1, 0)
    for state, last, life, flow, shock in np.ndindex(chosen.shape[:5]):
        counter, source = counter_at(selling, stage, state, last), shop.news.source[stage, state]
        first, final = price_window(selling, counter)
        floor, carried = lowest_floor(selling, counter), _carried(shop, float(grid.outflows[flow]))
        for point, level in enumerate(grid.levels):
            best, lasting = -math.inf, 0.0 if shop.life and not life else math.inf
            for price in range(first, final + 1):
                if selling.floors[stage, state, price] > max(level, floor):
                    continue
                sale = sell(selling, counter, price, law_of(shop.laws, stage, state, shock, price), level, lasting)
                table = later[source, selling.memory_of[stage, state, price], max(life - 1, 0)]
                width, place = stock_place(ahead, sale.mean, sale.variance)
                outflow = outflow_place(ahead, carried + level - sale.mean)
                value = delay_discount * sale.profit + among(table, outflow, width, place)
                if value > best:
                    best, chosen[state, last, life, flow, shock, point] = value, price


@inner_kernel
def _sell_by_state(shop: Shop, stage: int, later: Floats, prices: Ints, sales: _Sales) -> None:
    """Fills in `sales`, over the levels that each mean and spread stand for."""
    selling, grid, ahead = shop.selling, grid_of(shop.grids, stage), grid_of(shop.grids, stage + 1)
    delay_discount = shop.discount ** max(shop.lead_time - 1, 0)
    states, lasts, lives, flows, spreads = later.shape[:5]
    for state, last, life, flow, row in np.ndindex(states, lasts, lives, flows, spreads if shop.lead_time > 1 else 1):
        spread, carried = float(grid.spreads[row]), _carried(shop, float(grid.outflows[flow]))
        if stage >= shop.horizon:
            for point, mean in enumerate(grid.levels):
                index = state, last, life, flow, row, point
                sales.profit[index], sales.mean[index], sales.variance[index] = 0, mean, spread * spread
            continue
        counter, source = counter_at(selling, stage, state, last), shop.news.source[stage, state]
        lasting = 0.0 if shop.life and not life else math.inf
        for point, mean in enumerate(grid.levels):
            shape, profit, left, square, repricing = shape_row(mean, spread), 0.0, 0.0, 0.0, 0.0
            for node in range(NODES if row else 1):
                level = mean + spread * score(shop.many_periods, shape, node)
                nearest = nearest_level(grid, level) if selling.prices.shape[2] > 1 else 0
                for shock, chance in enumerate(shop.laws.shock_chances):
                    chance *= CHANCES[node] if row else 1.0
                    price = prices[state, last, life, flow, shock, nearest]
                    sale = sell(selling, counter, price, law_of(shop.laws, stage, state, shock, price), level, lasting)
                    profit, left = profit + chance * sale.profit, left + chance * sale.mean
                    square += chance * (sale.variance + sale.mean * sale.mean)
                    remembered = selling.memory_of[stage, state, price]
                    if remembered != last:
                        # The tables go on as if the last price stood, so what a new one is worth is counted here.
                        width, place = stock_place(ahead, sale.mean, sale.variance)
                        outflow = outflow_place(ahead, carried + level - sale.mean)
                        repricing += chance * among(later[source, remembered, max(life - 1, 0)], outflow, width, place)
                        repricing -= chance * among(later[source, last, max(life - 1, 0)], outflow, width, place)
            index = state, last, life, flow, row, point
            sales.profit[index], sales.mean[index] = delay_discount * profit + repricing, left
            sales.variance[index] = max(square - left * left, 0)


@inner_kernel
def _sell(shop: Shop, stage: int, later: Floats, sales: _Sales, values: Floats) -> None:
    """B: the sales of the states that may be reached, and the value of what they leave between them."""
    grid, ahead, news = grid_of(shop.grids, stage), grid_of(shop.grids, stage + 1), shop.news
    states, lasts, lives, flows, spreads = later.shape[:5]
    for state, last, life, flow, row in np.ndindex(states, lasts, lives, flows, spreads if shop.lead_time > 1 else 1):
        spread, carried = float(grid.spreads[row]), _carried(shop, float(grid.outflows[flow]))
        within = spread_place(grid, spread * news.within[stage, state]) if states > 1 else Place(row, 0.0)
        table = later[state, last, max(life - 1, 0) if stage < shop.horizon else life]
        for point, mean in enumerate(grid.levels):
            total, profit, left, square = 0.0, 0.0, 0.0, 0.0
            for reached, chance in enumerate(news.reach[stage, state]):
                if chance > _RARE:
                    place = level_place(grid, mean + spread * news.reach_shift[stage, state, reached])
                    kept = between(sales.mean[reached, last, life, flow], within, place)
                    profit += chance * between(sales.profit[reached, last, life, flow], within, place)
                    variance = between(sales.variance[reached, last, life, flow], within, place)
                    square += chance * (variance + kept * kept)
                    total, left = total + chance, left + chance * kept
            left /= total
            width, place = stock_place(ahead, left, square / total - left * left)
            outflow = outflow_place(ahead, carried + mean - left)
            values[state, last, life, flow, row, point] = profit / total + among(table, outflow, width, place)


@inner_kernel
def _await_news(shop: Shop, stage: int, tabled: int, later: Floats, values: Floats, mixed: Floats) -> None:
    """The value before the period's demand and the next state are seen. Both tables are on stage `tabled`'s grid."""
    grid, news = grid_of(shop.grids, tabled), shop.news
    for state, last, life, flow, row in np.ndindex(values.shape[:5]):
        spread = float(grid.spreads[row])
        for point in range(len(mixed)):
            mixed[point] = 0
        for following, chance in enumerate(shop.transition[stage, state]):
            if chance > 0:
                width = spread_place(grid, spread * news.unsettled[stage, state, following])
                shift = spread * news.move_shift[stage, state, following]
                # What the move takes from the stock, it adds to the outflow.
                outflow = outflow_place(grid, grid.outflows[flow] - shift / max(_carried(shop, 1.0), 0.5))
                for point, mean in enumerate(grid.levels):
                    value = among(later[following, last, life], outflow, width, level_place(grid, mean + shift))
                    mixed[point] += shop.discount * chance * value
        # Reading between levels, here and when these values are read, spreads the stock by as much as is taken off.
        spread = math.sqrt(max((spread * news.own[stage, state]) ** 2 - even_step(grid) ** 2 / 3, 0))
        for point, mean in enumerate(grid.levels):
            shape, value = shape_row(mean, spread), 0.0 if spread else mixed[point]
            for node in range(NODES if spread else 0):
                level = mean + spread * score(shop.one_period, shape, node)
                value += CHANCES[node] * along(mixed, level_place(grid, level))
            values[state, last, life, flow, row, point] = value


@inner_kernel
def _order(shop: Shop, stage: int, after: Floats, values: Floats, targets: Floats, if_fresh: Floats) -> None:
    """F. Going down the levels, each search starts from the level that the one before ordered up to.

    That finds the highest of several peaks. For stock that is not fresh, the order for an empty shelf is tried too.
    `if_fresh` keeps what the best order is worth to fresh stock, which older stock cannot pass.
    """
    buying, selling, grid = shop.buying, shop.selling, grid_of(shop.grids, stage)
    fresh, step, delivery = after.shape[2] - 1, even_step(grid), selling.deliveries[stage]
    states, lasts, lives, flows, spreads = after.shape[:5]
    for state, last, flow, row, age in np.ndindex(states, lasts, flows, spreads, lives):
        life, target = fresh - age, -math.inf
        as_fresh, as_old = after[state, last, fresh, flow, row], after[state, last, life, flow, row]
        floor = -math.inf if shop.lead_time else lowest_floor(selling, counter_at(selling, stage, state, last))
        shelf = Shelf(
            buying.life_demand[stage, state], shop.demand_shape, float(grid.spreads[row]), selling.oldest_first
        )
        refused, fresh_orders = 1 - buying.availability[stage, state], targets[state, last, fresh, flow, row]
        outflow = grid.outflows[flow] + 0.5 if flows > 1 else buying.sold_meanwhile[stage, state]
        from_empty = fresh_orders[nearest_level(grid, 0.0)] if age else -1.0
        for point in range(len(grid.levels) - 1, -1, -1):
            stock = float(grid.levels[point])
            mean, old = stock + delivery, old_stock(shelf, Life(life, 0.0), stock)
            view = Prospect(stage, state, grid, as_fresh, as_old, mean, shelf, old)
            idle = delivered_value(view, 0.0) if delivery else as_old[point]
            needed, best = int(max(floor - mean, 0)), Purchase(int(fresh_orders[point]), if_fresh[point])
            ages = old.waste > 0 if selling.oldest_first else old.mean > 0
            if not age or (ages and (needed or best.value + refused * idle > idle)):
                room = buying.capacity[stage, state] - int(stock + outflow)
                best = best_purchase(buying, view, Search(needed, room, max(target - mean, 0), from_empty, step, step))
            if not age:
                if_fresh[point] = best.value
            ordering = best.value + refused * idle
            values[state, last, life, flow, row, point] = ordering if needed and best.order else max(ordering, idle)
            targets[state, last, life, flow, row, point] = best.order
            if best.order:
                target = mean + best.order
