"""The value of any order and price in one situation: a period taken through `advance`, then the optimum's values."""

import numpy as np

from ...dynamics.advance import COSTS, advance_all, terminal_value
from ...dynamics.situation import Situations
from ...dynamics.terms import terms_of
from ...model.prices import SAME_PRICE
from ...model.schedule import at
from ...runtime.arrays import Floats, Ints
from ...runtime.memory import require_memory
from ..optimum import Optimum
from .problem import LatticeProblem

_BYTES_A_BRANCH = 400  # one order, price and demand: its next situation and its ledger


def action_values(
    optimum: Optimum, problem: LatticeProblem, period: int, situations: Situations, orders: Ints, shock: int | None
) -> Floats:
    """Return what `Optimum.action_values` does, but without taking off the average profit."""
    model, state = problem.model, int(situations.state[0])
    prices, demand = model.prices.allowed(period, state), problem.demand(period)
    count, shock_probabilities = len(prices), np.ones(1)
    if model.prices_after_demand:
        shocks = demand.shocks[state] if shock is None else np.array([shock / problem.lot])
        shock_probabilities = demand.shock_pmf[state] if shock is None else shock_probabilities
        means = np.maximum(demand.means[state, :count] + shocks[:, None], 0)
        demands = np.arange(int(means.min()), int(means.max()) + 2)
        probabilities = np.maximum(1 - np.abs(demands - means[..., None]), 0)
    else:
        demands, probabilities = np.arange(demand.pmf.shape[2]), demand.pmf[None, state, :count]

    # The axes are [shock, price, demand]. Where the price is forgotten, one `advance` of each demand serves all.
    possible = probabilities.any(0) if model.remembers_price else probabilities.any((0, 1))[None]
    priced, column = np.nonzero(possible)
    require_memory(_BYTES_A_BRANCH * len(orders) * len(priced), problem.memory, "Weighing the orders", "Name the state")
    paid_for, worth = np.zeros((2, len(orders), *possible.shape))
    branch_prices, branch_demands = np.tile(prices[priced], len(orders)), np.tile(demands[column], len(orders))
    by_branch = _advance_branches(
        optimum, problem, period, situations, orders.repeat(len(priced)), branch_prices, branch_demands
    )
    paid_for[:, priced, column], worth[:, priced, column] = (found.reshape(len(orders), -1) for found in by_branch)
    values = np.einsum("spd,opd->osp", probabilities, prices[:, None] * paid_for + worth)

    last_price = situations.last_price[0]
    level = situations.inventory[0] + orders + problem.lot * problem.fresh_delivery(period)
    values -= at(model.costs.price_change, period)[state] * (np.abs(prices - last_price) > SAME_PRICE * prices)
    served = (level + problem.lot * problem.delivery(period))[:, None] // problem.lot
    allowed = model.limits.allows_price(period, state, last_price, prices) & (
        served >= problem.sales(period).service_floors[state, :count]
    )
    values = np.where(allowed[:, None], values, -np.inf)
    if model.prices_after_demand and shock is None:
        return np.where(allowed, (values.max(2) @ shock_probabilities)[:, None], -np.inf)
    return values[:, 0]


def _advance_branches(
    optimum: Optimum,
    problem: LatticeProblem,
    period: int,
    situations: Situations,
    orders: Ints,
    prices: Floats,
    demands: Ints,
) -> tuple[Floats, Floats]:
    """Return each row's units paid for, and its value apart from revenue, the fixed cost and the price's fee."""
    model, after = problem.model, situations.take(np.zeros(len(orders), np.int64))
    terms = problem.once("terms", lambda: terms_of(model))
    ledger = advance_all(terms, period, after, orders, prices, demands * problem.lot)
    worth = -np.sum([ledger[cost] for cost in COSTS if cost not in ("fixed_cost", "price_change_cost")], 0)
    for state in np.flatnonzero(weights := problem.discounted_transition(period)[situations.state[0]]):
        after.state[:] = state
        ended = period + 1 == model.horizon
        ahead = terminal_value(terms, after) if ended else optimum.values(problem.later(period), after)
        worth = worth + weights[state] * ahead
    return ledger["served" if problem.layout.loses_sales else "demand"], worth
