"""A dynamic programme on the forecast of the stock that an order will join: its mean m and standard deviation s.

The order of stage n is placed in demand state i and arrives L periods later. With beta the discount factor, P the
transition matrix, Z a standardised variable, and the coefficients of `ForecastUpdate`, a stage is

    V_n(i, m, s) = max over orders u of Q_n(i, m + u, s) - cost(u),   averaged over the supplier's answer
    Q_n(i, m, s) = beta sum over j of P(i, j) E S_n(j, m + s (move_shift + demand_sd Z), s remaining_sd)
    S_n(j, m, s) = beta ** (L - 1) r + V_n+1(j, m', s')

So V is the value before ordering, Q after it, and S once the period's demand and the next state j have revised the
forecast. r is the expected profit of the sale at the arrival, and m' and s' are the moments of what it leaves, which
the next order will join. With no lead time the stock is known, so s = 0, and the expectation comes after the sale:

    Q_n(i, m, 0) = r + W_n(i, m', s')
    W_n(i, m, s) = beta sum over j of P(i, j) E V_n+1(j, m + s Z, 0)

Three more axes have one point unless the model needs them. The last price bears on the next. The life is the number of
further periods that the stock keeps. The outflow is the inventory position less m: what is sold or expires before the
arrival. A capacity needs it, since that limits the position. Each stage adds its own sale to the outflow, and 1 / L of
the outflow is taken to leave in the period that passes. Q and S are tabled by the outflow before that part has left.

Tables of V, Q, S and W are [state, last price, life, outflow, sd, level], on the points of the stage's `StockGrid`. The
kernels call those indices `state`, `last`, `life`, `flow`, `row` and `point`. They work on packs: of eight levels,
or of the quadrature's nodes round one level.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...model.model import Model
from ...runtime.arrays import Floats
from ...runtime.compiled import inner_kernel, kernel
from ...runtime.interrupt import check_interrupt
from ...runtime.memory import require_memory
from ...runtime.records import by_reference
from ...runtime.simd import (
    WIDTH,
    copies,
    greater,
    interpolate,
    keep_loops_short,
    least_lane,
    load,
    store,
    sum_of_lanes,
    where_less,
)
from .ageing import RemainingLife, WasteModel, old_stock, waste_laws
from .grid import (
    interpolate_2d,
    interpolate_3d,
    level_place,
    nearest_level,
    outflow_place,
    pack_start,
    sd_place,
    stage_grid,
    value_at,
)
from .inputs import KernelInputs
from .loss_tables import loss_table
from .order_search import OrderProblem, OrderSearch, ValuedOrder, best_order, value_after_order
from .quadrature import WEIGHTS, at_nodes, expectation
from .sale import SaleContext, expected_sale, lowest_service_floor, price_window, split_off, tabled_prices

_RARE = 1e-7  # a state at the arrival that is less probable than this is left out
_TOLERANCE = 1e-3  # for the span of a sweep's changes, as a share of the value of one step of stock
_DAMPING = 0.75  # the share of a sweep's change that is taken, so that cycles of ordering die out
_PROGRESS = 0.99  # a span that does not fall below this share of the least so far has stalled
_LEAST_PATIENCE = 20  # sweeps that may stall before the iteration is given up
_FEWEST_SWEEPS, _MOST_SWEEPS, _SWEPT_ENTRIES = 45, 3000, 2.5e6  # the cap on sweeps, for about a second's work


@by_reference
class ValueTables(NamedTuple):
    """The programme's solution. Each table has the stage as a further, first axis."""

    after_order: Floats  # Q
    after_sale: Floats  # W. It has no stages where there is a lead time
    orders: Floats  # the best u above 0, or fresh stock's where old was not searched. Later searches start from it
    prices: Floats  # [stage, state, last price, life, outflow, shock range, level]: the best index at a known level


@by_reference
class _StageScratch(NamedTuple):
    """Working arrays for one stage. The first three describe the sale in each state at the arrival."""

    profit: Floats  # r, discounted, plus what a change of the last price adds to V_n+1
    mean: Floats  # m'
    variance: Floats  # s' ** 2
    before_sale: Floats  # S
    by_level: Floats  # one row of a table


def solve_programme(model: Model, inputs: KernelInputs, memory: int) -> tuple[ValueTables, float]:
    """Return the solution, and the constant that its values lack under an infinite, discounted horizon."""
    grids, (stages, levels) = inputs.grids, inputs.grids.levels.shape
    lasts, flows, sds = (axis.shape[1] for axis in (inputs.sale.last_prices, grids.outflows, grids.sds))
    lives = max(inputs.shelf_life, 1)
    outer = len(model.states), lasts, lives, flows
    shape = (*outer, sds, levels)
    tables_held = 2.5 * stages + 8  # Q, the orders and the narrower prices for each stage; V and the scratch
    require_memory(8.0 * math.prod(shape) * tables_held, memory, "The approximation", "Allow fewer prices")
    ordering_sds = sds if inputs.lead_time else 1
    tables = ValueTables(
        after_order=np.zeros((stages, *outer, ordering_sds, levels)),
        after_sale=np.zeros((0 if inputs.lead_time else stages, *shape)),
        orders=np.zeros((stages, *outer, ordering_sds, levels)),
        prices=np.zeros((stages, *outer, len(inputs.losses.shock_probabilities), levels)),
    )
    # At one price, all stock that outlasts the period sells alike. Up to a lead time of 1, the level is then known.
    has_one_price = inputs.sale.prices.shape[2] == 1
    sale_lives, sale_sds = min(lives, 2) if has_one_price and lasts == 1 else lives, sds if inputs.lead_time > 1 else 1
    sales = np.zeros((3, len(model.states), lasts, sale_lives, flows, sale_sds, levels))
    scratch = _StageScratch._make([*sales, np.zeros(shape), np.zeros(levels)])

    def step(stage: int, next_values: Floats) -> Floats:
        check_interrupt()
        values = np.zeros(shape)
        _solve_stage(inputs, tables, stage, next_values, values, scratch)
        return values

    values: Floats = np.zeros(shape)
    if model.horizon is None:
        values[:] = _backlog_cost(model) * np.minimum(grids.levels[0], 0)
        gain = _iterate(step, values, inputs, model.start_state, ordering_sds)
        return tables, gain * model.discount / (1 - model.discount) if model.discount < 1 else 0.0
    values[:] = _terminal_values(model, inputs)[:, None, None, None]
    # The stages before the first order's are there only to set prices.
    for stage in reversed(range(model.shortest_lead_time if has_one_price else 0, stages - 1)):
        values = step(stage, values)
    return tables, 0.0


def _iterate(
    step: Callable[[int, Floats], Floats], values: Floats, inputs: KernelInputs, state: int, sds: int
) -> float:
    """Run damped relative value iteration from `values`, and return the gain: what a sweep adds in `state`."""
    first, last = inputs.grids.first_even, inputs.grids.last_even
    even = (..., slice(sds), slice(first, last))
    # Near ties between prices or orders can flip for ever, so it is enough that the span stops falling: for as long as
    # the states take to come round, and demand to cross the even levels, twice over.
    demand = max(float(inputs.life_demand[0, :, 0, 0].mean()), 1e-3)
    crossing = (inputs.grids.levels[0, last] - inputs.grids.levels[0, first]) / demand
    patience = _LEAST_PATIENCE + 2 * (len(values) + crossing)
    least_span, stalled = math.inf, 0
    for _ in range(int(np.clip(_SWEPT_ENTRIES / values.size, _FEWEST_SWEEPS, _MOST_SWEEPS))):
        change = step(0, values) - values
        gain = float(change[state, ..., 0, first].mean())
        values += _DAMPING * (change - gain)
        span = float(np.ptp(change[even]))
        least_span, stalled = (span, 0) if span < _PROGRESS * least_span else (least_span, stalled + 1)
        if stalled > patience or span <= _TOLERANCE * np.abs(np.diff(values[even])).mean():
            break
    return gain


def _backlog_cost(model: Model) -> float:
    """Return what a unit owed costs in the end, for the sweeps to start from: buying it or, if less, never doing so.

    From 0, no order would pay until the shortage cost had added up to this, and the sweeps would seem to have stalled.
    """
    tariff, shortage = model.costs.tariff, float(model.costs.shortage.last_rate.max())
    bought = float((tariff.unit + tariff.fixed / np.maximum(model.limits.largest_order, 1)[..., None]).max())
    pays = shortage > (1 - model.discount) * bought or model.must_clear_backlog
    return bought if pays else shortage / max(1 - model.discount, 1e-300)


def _terminal_values(model: Model, inputs: KernelInputs) -> Floats:
    """Return the last stage's V, as [state, sd, level]. Only backlog gives it a kink, at which the sd matters."""
    sds = inputs.grids.sds[-1, :, None, None] * model.backlogs
    stock = inputs.grids.levels[-1, :, None] + sds * inputs.many_period_nodes[0]
    return model.costs.terminal.value(stock.ravel()).reshape(-1, *stock.shape) @ WEIGHTS


@kernel
def _solve_stage(
    inputs: KernelInputs, tables: ValueTables, stage: int, next_values: Floats, values: Floats, scratch: _StageScratch
) -> None:
    """Fill in V_n (`values`) from V_n+1 (`next_values`), and the stage's `tables`."""
    keep_loops_short()
    after_order, prices = tables.after_order[stage], tables.prices[stage]
    if inputs.lead_time:  # V_n+1 -> S -> Q -> V: the value after the sale is V_n+1, and that before it is S
        after_sale, before_sale = next_values, scratch.before_sale
    else:  # V_n+1 -> W -> Q -> V: the value after the sale is W, and that before it is Q
        after_sale, before_sale = tables.after_sale[stage], after_order
        _expect_over_period(inputs, stage, stage + 1, next_values, after_sale, scratch.by_level)
    _choose_prices(inputs, stage, after_sale, prices)
    _sell_in_each_state(inputs, stage, after_sale, prices, scratch)
    _mix_arrival_states(inputs, stage, after_sale, scratch, before_sale)
    if inputs.lead_time:
        _expect_over_period(inputs, stage, stage, before_sale, after_order, scratch.by_level)
    _maximise_over_orders(inputs, stage, after_order, values, tables.orders[stage], scratch.by_level)


@inner_kernel
def later_outflow(lead_time: int, outflow: float) -> float:
    """Return the part of an outflow that comes after the period of the order, in which 1 / L of it leaves."""
    return outflow * (1 - 1 / max(lead_time, 1))


@inner_kernel
def whole_outflow(lead_time: int, later: float) -> float:
    """Return the outflow by which Q and S are tabled, from its part after the period of the order."""
    return later * lead_time / max(lead_time - 1, 1)


@inner_kernel
def _choose_prices(inputs: KernelInputs, stage: int, after_sale: Floats, prices: Floats) -> None:
    """Fill in `prices`: at each known level, the price that maximises the sale's profit plus the value after it."""
    terms, grid, next_grid = inputs.sale, stage_grid(inputs.grids, stage), stage_grid(inputs.grids, stage + 1)
    if stage >= inputs.horizon or terms.prices.shape[2] == 1:
        return
    discount = inputs.discount ** max(inputs.lead_time - 1, 0)
    for state, last, life, flow, shock in np.ndindex(prices.shape[:5]):
        context = SaleContext(stage, state, terms.last_prices[stage, last])
        (low, high), floor = price_window(terms, context), lowest_service_floor(terms, context)
        lasting = 0.0 if inputs.shelf_life and not life else math.inf  # units that do not expire in this period
        outflow = later_outflow(inputs.lead_time, float(grid.outflows[flow]))
        # The sale is in the state at the arrival, but V_n+1 is by that of the next order, L - 1 periods before.
        next_values = after_sale[inputs.update.likeliest_origin[stage, state]]
        for point in range(0, len(grid.levels), WIDTH):
            start = pack_start(grid, point)
            levels, best, best_prices = load(grid.levels, start), copies(-math.inf), copies(low)
            for price in range(low, high + 1):
                demand = loss_table(inputs.losses, stage, state, shock, price)
                sale = expected_sale(terms, context, price, demand, levels, lasting)
                table = next_values[terms.next_last_price[stage, state, price], max(life - 1, 0)]
                later = value_at(table, next_grid, outflow + levels - sale.mean, sale.mean, sale.variance)
                needed = terms.service_floors[stage, state, price]
                value = where_less(greater(levels, floor), needed, -math.inf, discount * sale.profit + later)
                best, best_prices = greater(best, value), where_less(best, value, price, best_prices)
            store(prices[state, last, life, flow, shock], start, best_prices)


@inner_kernel
def _sell_in_each_state(
    inputs: KernelInputs, stage: int, after_sale: Floats, prices: Floats, out: _StageScratch
) -> None:
    """Fill in r, m' and s' ** 2 for each state at the arrival, by quadrature over the level y = m + s Z.

    With the sale's moments from `expected_sale` at the price for each y and shock,

        r = E profit(y),    m' = E mean(y),    s' ** 2 = E[variance(y) + mean(y) ** 2] - m' ** 2
    """
    terms, grid, next_grid = inputs.sale, stage_grid(inputs.grids, stage), stage_grid(inputs.grids, stage + 1)
    discount = inputs.discount ** max(inputs.lead_time - 1, 0)
    for state, last, life, flow, row in np.ndindex(out.mean.shape[:5]):
        sd, outflow = float(grid.sds[row]), later_outflow(inputs.lead_time, float(grid.outflows[flow]))
        index = state, last, life, flow, row
        profits, means, variances = out.profit[index], out.mean[index], out.variance[index]
        if stage >= inputs.horizon:  # nothing is sold
            for point in range(len(means)):
                profits[point], means[point], variances[point] = 0, grid.levels[point], sd * sd
            continue
        context = SaleContext(stage, state, terms.last_prices[stage, last])
        lasting = 0.0 if inputs.shelf_life and not life else math.inf
        next_values = after_sale[inputs.update.likeliest_origin[stage, state]]
        by_shock = prices[state, last, life, flow]
        for point in range(len(means)):
            levels = at_nodes(inputs.many_period_nodes, float(grid.levels[point]), sd)
            profit, left, square = copies(0), copies(0), copies(0)
            for shock in range(len(by_shock)):
                node_prices = tabled_prices(terms, by_shock[shock], grid, levels)
                while least_lane(node_prices) < math.inf:
                    price, weights, node_prices = split_off(node_prices)
                    weights *= inputs.losses.shock_probabilities[shock]
                    demand = loss_table(inputs.losses, stage, state, shock, price)
                    sale = expected_sale(terms, context, price, demand, levels, lasting)
                    profit += weights * discount * sale.profit
                    left += weights * sale.mean
                    square += weights * (sale.variance + sale.mean * sale.mean)
                    new_last = terms.next_last_price[stage, state, price]
                    if new_last != last:
                        # S reads V_n+1 as if the last price stood, so what a new one adds to it is counted here.
                        moments = next_grid, outflow + levels - sale.mean, sale.mean, sale.variance
                        profit += weights * value_at(next_values[new_last, max(life - 1, 0)], *moments)
                        profit -= weights * value_at(next_values[last, max(life - 1, 0)], *moments)
            mean = sum_of_lanes(left)
            profits[point], means[point] = sum_of_lanes(profit), mean
            variances[point] = max(sum_of_lanes(square) - mean * mean, 0)


@inner_kernel
def _mix_arrival_states(
    inputs: KernelInputs, stage: int, after_sale: Floats, sales: _StageScratch, out: Floats
) -> None:
    """Fill in S(j, m, s) = r + V_n+1(j, m', s'), with r, m' and s' taken over the states k that j may lead to.

    Given k, the stock has the mean m + s arrival_shift and the standard deviation s arrival_sd.
    """
    update, grid, next_grid = inputs.update, stage_grid(inputs.grids, stage), stage_grid(inputs.grids, stage + 1)
    for state, last, life, flow, row in np.ndindex((*after_sale.shape[:4], sales.mean.shape[4])):
        sd, outflow = float(grid.sds[row]), later_outflow(inputs.lead_time, float(grid.outflows[flow]))
        sd_given_k = sd_place(grid, sd * update.arrival_sd[stage, state]) if len(out) > 1 else float(row)
        sale_life = min(life, sales.mean.shape[2] - 1)
        table = after_sale[state, last, max(life - 1, 0) if stage < inputs.horizon else life]
        for point in range(0, len(grid.levels), WIDTH):
            start = pack_start(grid, point)
            means, total = load(grid.levels, start), 0.0
            profit, left, square = copies(0), copies(0), copies(0)
            for k in range(len(out)):
                weight = update.arrival_probability[stage, state, k]
                if weight > _RARE:
                    place = sd_given_k, level_place(grid, means + sd * update.arrival_shift[stage, state, k]), 0.0
                    kept = interpolate_2d(sales.mean[k, last, sale_life, flow], *place)
                    total += weight
                    profit += weight * interpolate_2d(sales.profit[k, last, sale_life, flow], *place)
                    left += weight * kept
                    square += weight * (interpolate_2d(sales.variance[k, last, sale_life, flow], *place) + kept * kept)
            left /= total
            later = value_at(table, next_grid, outflow + means - left, left, square / total - left * left)
            store(out[state, last, life, flow, row], start, profit / total + later)


@inner_kernel
def _expect_over_period(
    inputs: KernelInputs, stage: int, grid_stage: int, after: Floats, out: Floats, over_states: Floats
) -> None:
    """Fill in `out` from `after`, which is Q from S or W from V_n+1: first over the next state, then over demand.

        over_states(m) = beta sum over j of P(i, j) after(j, m + s move_shift, s remaining_sd)
        out(i, m, s)  = E over_states(m + s demand_sd Z)

    Both tables are on the grid of `grid_stage`. `over_states` is a working array of [level].
    """
    grid, update = stage_grid(inputs.grids, grid_stage), inputs.update
    for state, last, life, flow, row in np.ndindex(out.shape[:5]):
        sd = float(grid.sds[row])
        for point in range(0, len(grid.levels), WIDTH):
            start, value = pack_start(grid, point), copies(0)
            for next_state in range(len(after)):
                probability = inputs.transition[stage, state, next_state]
                if probability > 0:
                    remaining = sd_place(grid, sd * update.remaining_sd[stage, state, next_state])
                    shift = sd * update.move_shift[stage, state, next_state]
                    # What the state's transition takes from the mean stock, it adds to the outflow.
                    outflow = outflow_place(grid, grid.outflows[flow] - whole_outflow(inputs.lead_time, shift))
                    levels = level_place(grid, load(grid.levels, start) + shift)
                    value += probability * interpolate_3d(after[next_state, last, life], outflow, remaining, levels)
            store(over_states, start, inputs.discount * value)
        # Interpolating between levels adds a variance of about step ** 2 / 6, once here and once when `out` is read.
        demand_sd = math.sqrt(max((sd * update.demand_sd[stage, state]) ** 2 - grid.step**2 / 3, 0))
        values = out[state, last, life, flow, row]
        for point in range(len(values)):
            if demand_sd:
                levels = level_place(grid, at_nodes(inputs.one_period_nodes, grid.levels[point], demand_sd))
                values[point] = expectation(interpolate(over_states, levels))
            else:
                values[point] = over_states[point]


@inner_kernel
def _maximise_over_orders(
    inputs: KernelInputs, stage: int, after_order: Floats, values: Floats, orders: Floats, fresh_values: Floats
) -> None:
    """Fill in V (`values`) from Q (`after_order`), and `orders` with the best order above 0, even if it does not pay.

        V(m) = max(Q(m), best_order(m) + (1 - availability) Q(m)),   without Q(m) alone where service needs an order

    Going down the levels, each search starts from the level that the one before ordered up to, and finds a local
    maximum. Fresh stock comes first. The value of its best order, kept in `fresh_values`, is taken to bound that of
    older stock, which is searched only where it may expire and that bound beats ordering nothing.
    """
    terms, sale, grid = inputs.purchase, inputs.sale, stage_grid(inputs.grids, stage)
    states, lasts, lives, flows, sds = after_order.shape[:5]
    fresh, delivery = lives - 1, inputs.deliveries[stage]
    for state, last, flow, row, age in np.ndindex(states, lasts, flows, sds, lives):
        life = fresh - age
        if_fresh, if_old = after_order[state, last, fresh, flow, row], after_order[state, last, life, flow, row]
        waste_model = WasteModel(
            inputs.life_demand[stage, state], inputs.demand_nodes, float(grid.sds[row]), sale.oldest_first
        )
        laws = waste_laws(waste_model, RemainingLife(life, 0.0))
        refusal = 1 - terms.availability[stage, state]
        outflow = grid.outflows[flow] + 0.5 if flows > 1 else inputs.usual_outflow[stage, state]  # 0.5 rounds it
        new_values, new_orders = values[state, last, life, flow, row], orders[state, last, life, flow, row]
        fresh_orders = orders[state, last, fresh, flow, row]
        from_empty = fresh_orders[int(nearest_level(grid, 0.0))] if age else -1.0
        floor = order_up_to = -math.inf
        if not inputs.lead_time:  # a service level comes only with no lead time
            floor = lowest_service_floor(sale, SaleContext(stage, state, sale.last_prices[stage, last]))
        for point in range(len(grid.levels) - 1, -1, -1):
            stock = grid.levels[point]
            old = old_stock(laws, stock)
            problem = OrderProblem(grid, if_fresh, if_old, stock + delivery, laws, old)
            no_order = value_after_order(problem, 0.0) if delivery else if_old[point]
            needed = int(max(floor - problem.mean, 0))  # by the service level
            best = ValuedOrder(int(fresh_orders[point]), fresh_values[point])  # stands for old stock unless searched
            may_expire = old.waste > 0 if sale.oldest_first else old.mean > 0
            if not age or (may_expire and (needed or best.value + refusal * no_order > no_order)):
                room = terms.capacity[stage, state] - int(stock + outflow)
                search = OrderSearch(needed, room, max(order_up_to - problem.mean, 0), from_empty, grid.step)
                best = best_order(terms, stage, state, problem, search)
            if not age:
                fresh_values[point] = best.value
            if best.order:
                order_up_to = problem.mean + best.order
            ordering = best.value + refusal * no_order
            new_values[point] = ordering if needed and best.order else max(ordering, no_order)
            new_orders[point] = best.order
