"""From a real situation to the stock that an order will join, by selling period after period in expectation.

Each regime, which is a demand state with a last price, has its own probability and its own mean and variance of stock.
A period takes each regime through `expected_sale` by quadrature, and then mixes the regimes by the transition matrix.

Ages need no more than that. If the oldest units sell first, the stock that outlives a period is at most what arrived
lately, a known number. If the newest do, it is what those arrivals leave by themselves, which is followed by its mean.
"""

import math
from typing import NamedTuple

import numpy as np

from ...dynamics.situation import Situations
from ...runtime.arrays import Floats
from ...runtime.compiled import inner_kernel
from ...runtime.records import by_reference
from ...runtime.simd import copies, least_lane, sum_of_lanes
from .ageing import newest_life
from .grid import outflow_place, stage_grid
from .inputs import KernelInputs
from .loss_tables import LossTable, known_demand_table, leftover, loss_table
from .programme import ValueTables, whole_outflow
from .quadrature import at_nodes
from .sale import SaleContext, expected_sale, split_off, tabled_prices

TABLED = -1  # in place of a price: whichever the programme sets at each level
BEST = -2  # in place of an order or a price: whichever is best
PROBABILITY, _TOTAL, _SQUARE = range(3)  # a regime's sums: P(regime), E[stock; regime] and E[stock ** 2; regime]
_RARE = 1e-14  # a regime that is less probable than this is left out


class TrialDecision(NamedTuple):
    """A row of the situations, and the decision that is being valued in it."""

    period: int
    row: int
    order: int  # in units, or BEST. It enters the projection only where there is no lead time
    price: int  # an index, or TABLED
    demand: float  # the mean demand at that price once the shock is seen, and else NaN
    wait: int  # the periods until the order arrives


class ProjectedStock(NamedTuple):
    """The moments of the stock after some periods, and what happens on the way."""

    mean: float
    sd: float
    profit: float  # discounted to today
    outflow: float  # what is sold or expires after today. 0 where the grid has only the usual outflow


@by_reference
class DecisionScratch(NamedTuple):
    """Working arrays for one decision at a time, since kernels do not allocate. Each thread has its own."""

    regimes: Floats  # [state, last price, (PROBABILITY, _TOTAL, _SQUARE)]
    after_sale: Floats  # the same after a sale, before the state moves
    younger: Floats  # [k]: the most of the stock that arrived at most k periods ago
    known_demand: Floats  # [2, 2], for `known_demand_table`
    if_fresh: Floats  # [level], as in `OrderProblem`
    if_old: Floats
    price_values: Floats  # [price]: those found so far, and NaN for the rest


def decision_scratch(inputs: KernelInputs, tables: ValueTables) -> DecisionScratch:
    """Return new working arrays of the sizes that the model needs."""
    _, states, last_prices, lives, *_, levels = tables.after_order.shape
    regimes = states, last_prices, 3
    return DecisionScratch._make(
        map(np.zeros, (regimes, regimes, lives, (2, 2), levels, levels, inputs.sale.prices.shape[2]))
    )


@inner_kernel
def project(
    inputs: KernelInputs,
    prices: Floats,
    situations: Situations,
    today: TrialDecision,
    last: int,
    periods: int,
    scratch: DecisionScratch,
) -> ProjectedStock:
    """Return the stock after so many periods, from the last price of index `last`. Later prices are read in `prices`.

    The regimes' probabilities and the stock's ages at that time are left in `scratch`.
    """
    row, regimes, younger = today.row, scratch.regimes, scratch.younger
    inventory, sums = float(situations.inventory[row]), regimes[situations.state[row], last]
    regimes.fill(0)
    sums[PROBABILITY], sums[_TOTAL], sums[_SQUARE] = 1, inventory, inventory**2
    younger[0] = 0
    for age in range(1, inputs.shelf_life):
        younger[age] = younger[age - 1] + situations.ages[row, age - 1]

    profit = outflow = 0.0
    mean, sd = inventory, 0.0
    for wait in range(periods):
        period = today.period + wait
        due = situations.on_order[row, wait] if inputs.lead_time else max(today.order, 0)
        arriving = due + inputs.deliveries[min(period, len(inputs.deliveries) - 1)]
        for age in range(inputs.shelf_life):
            younger[age] += arriving
        level = mean = mean + arriving
        if period < inputs.horizon:
            profit += inputs.discount**wait * _sell_one_period(
                inputs, prices, situations, today, wait, arriving, scratch
            )
            transition = inputs.transition[min(period + inputs.lead_time, len(inputs.transition) - 1)]
            mean, sd = _move_state(transition, scratch.after_sale, regimes)
            if wait and inputs.grids.outflows.shape[1] > 1:
                outflow += level - mean
    if inputs.lead_time and periods < situations.on_order.shape[1]:  # as where lead times vary: more comes with it
        mean += situations.on_order[row, periods]
        for age in range(inputs.shelf_life):
            younger[age] += situations.on_order[row, periods]
    return ProjectedStock(mean, sd, profit, outflow)


@inner_kernel
def implied_outflow(
    inputs: KernelInputs, situations: Situations, row: int, period: int, wait: int, level: float
) -> int:
    """Return the outflow's point at which to read a price: the one that leaves just the room for the next arrival."""
    grid = stage_grid(inputs.grids, period)
    if len(grid.outflows) == 1:
        return 0
    capacity = inputs.purchase.capacity[period, situations.state[row]]
    if wait + 1 < inputs.lead_time:
        next_arrival = situations.on_order[row, wait + 1]
    else:  # today's order, which is taken to fill the capacity
        next_arrival = capacity - situations.inventory[row] - situations.on_order[row].sum()
    return math.ceil(outflow_place(grid, whole_outflow(inputs.lead_time, capacity - level - next_arrival)) - 0.5)


@inner_kernel
def _sell_one_period(
    inputs: KernelInputs,
    prices: Floats,
    situations: Situations,
    today: TrialDecision,
    wait: int,
    arriving: float,
    scratch: DecisionScratch,
) -> float:
    """Sell `wait` periods from now, from `regimes` into `after_sale`; age the stock; and return the expected profit."""
    terms, regimes, younger, shelf_life = inputs.sale, scratch.regimes, scratch.younger, inputs.shelf_life
    period = min(today.period + wait, len(terms.prices) - 1)
    grid, life = stage_grid(inputs.grids, period), newest_life(younger)
    nodes = inputs.one_period_nodes if wait == 1 else inputs.many_period_nodes
    lasting = younger[shelf_life - 2] if shelf_life > 1 else 0.0  # the stock that would not expire in this period
    if not shelf_life:
        lasting = math.inf
    is_priced = wait == 0 and today.price != TABLED
    scratch.after_sale.fill(0)
    profit, greatest_weight, likeliest_demand = 0.0, 0.0, LossTable(0.0, 1.0, 0.0, scratch.known_demand)
    for state, last in np.ndindex(regimes.shape[:2]):
        probability = regimes[state, last, PROBABILITY]
        if probability < _RARE:
            continue
        context = SaleContext(
            period, state, terms.last_prices[period, last] if wait else situations.last_price[today.row]
        )
        mean = regimes[state, last, _TOTAL] / probability
        sd = math.sqrt(max(regimes[state, last, _SQUARE] / probability - mean * mean, 0)) if wait else 0.0
        flow = implied_outflow(inputs, situations, today.row, period, wait, mean + arriving)
        levels = at_nodes(nodes, mean, sd) + arriving
        for shock in range(1 if is_priced else len(inputs.losses.shock_probabilities)):
            share, node_prices = probability, copies(today.price)
            if not is_priced:
                share *= inputs.losses.shock_probabilities[shock]
                node_prices = tabled_prices(terms, prices[period, state, last, life, flow, shock], grid, levels)
            while least_lane(node_prices) < math.inf:
                price, weights, node_prices = split_off(node_prices)
                weights *= share
                demand = loss_table(inputs.losses, period, state, shock, price)
                if is_priced and not math.isnan(today.demand):
                    demand = known_demand_table(today.demand, scratch.known_demand)
                sale, weight = expected_sale(terms, context, price, demand, levels, lasting), sum_of_lanes(weights)
                profit += sum_of_lanes(weights * sale.profit)
                sums = scratch.after_sale[state, terms.next_last_price[period, state, price]]
                sums[PROBABILITY] += weight
                sums[_TOTAL] += sum_of_lanes(weights * sale.mean)
                sums[_SQUARE] += sum_of_lanes(weights * (sale.variance + sale.mean * sale.mean))
                if weight > greatest_weight:
                    greatest_weight, likeliest_demand = weight, demand
    # All grows a period older. Sold newest first, the younger units also meet demand, taken in its likeliest regime.
    for age in range(shelf_life - 1, 0, -1):
        younger[age] = younger[age - 1] if terms.oldest_first else leftover(likeliest_demand, younger[age - 1])[0]
    younger[0] = 0
    return profit


@inner_kernel
def _move_state(transition: Floats, after_sale: Floats, regimes: Floats) -> tuple[float, float]:
    """Fill in the next period's `regimes`, and return the stock's mean and standard deviation over all of them."""
    regimes.fill(0)
    for state, last in np.ndindex(after_sale.shape[:2]):
        if after_sale[state, last, PROBABILITY] > 0:
            for next_state, probability in enumerate(transition[state]):
                for entry in range(3):
                    regimes[next_state, last, entry] += probability * after_sale[state, last, entry]
    probability = total = square = 0.0
    for regime in np.ndindex(regimes.shape[:2]):
        sums = regimes[regime]
        probability, total, square = probability + sums[PROBABILITY], total + sums[_TOTAL], square + sums[_SQUARE]
    mean = total / probability
    return mean, math.sqrt(max(square / probability - mean * mean, 0))
