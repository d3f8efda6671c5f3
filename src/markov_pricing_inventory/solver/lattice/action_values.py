"""The value of any order and price in one situation: a period played through `advance`, then the optimum's values."""

import numpy as np

from ...dynamics.advance import COSTS, advance_all, closing_worth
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
    optimum: Optimum, problem: LatticeProblem, period: int, seen: Situations, orders: Ints, shock: int | None
) -> Floats:
    """Return what `Optimum.action_values` does, but without taking off the average profit."""
    model, state = problem.model, int(seen.state[0])
    prices, demand = model.prices.allowed(period, state), problem.demand(period)
    count, shock_chances = len(prices), np.ones(1)
    if model.prices_after_demand:
        shocks = demand.shocks[state] if shock is None else np.array([shock / problem.lot])
        shock_chances = demand.shock_pmf[state] if shock is None else shock_chances
        means = np.maximum(demand.means[state, :count] + shocks[:, None], 0)
        demands = np.arange(int(means.min()), int(means.max()) + 2)
        chances = np.maximum(1 - np.abs(demands - means[..., None]), 0)
    else:
        demands, chances = np.arange(demand.pmf.shape[2]), demand.pmf[None, state, :count]

    # `chances` is [shock, price, demand]. Where the price is forgotten, one play of each demand serves every price.
    possible = chances.any(0) if model.remembers_price else chances.any((0, 1))[None]
    played, column = np.nonzero(possible)
    require_memory(_BYTES_A_BRANCH * len(orders) * len(played), problem.memory, "Weighing the orders", "Name the state")
    paid_for, worth = np.zeros((2, len(orders), *possible.shape))
    plays = np.repeat(orders, len(played)), np.tile(prices[played], len(orders)), np.tile(demands[column], len(orders))
    for table, found in zip((paid_for, worth), _play(optimum, problem, period, seen, *plays), strict=True):
        table[:, played, column] = found.reshape(len(orders), -1)
    values = np.einsum("spd,opd->osp", chances, prices[:, None] * paid_for + worth)

    last_price, level = seen.last_price[0], seen.inventory[0] + orders + problem.lot * problem.fresh_delivery(period)
    values -= at(model.costs.price_change, period)[state] * (np.abs(prices - last_price) > SAME_PRICE * prices)
    served = (level + problem.lot * problem.delivery(period))[:, None] // problem.lot
    allowed = model.limits.allows_price(period, state, last_price, prices) & (
        served >= problem.sales(period).service_floors[state, :count]
    )
    values = np.where(allowed[:, None], values, -np.inf)
    if model.prices_after_demand and shock is None:
        return np.where(allowed, (values.max(2) @ shock_chances)[:, None], -np.inf)
    return values[:, 0]


def _play(
    optimum: Optimum,
    problem: LatticeProblem,
    period: int,
    seen: Situations,
    orders: Ints,
    prices: Floats,
    demands: Ints,
) -> tuple[Floats, Floats]:
    """Return each row's units paid for, and its value apart from revenue, the fixed cost and the price's fee."""
    model, after = problem.model, seen.take(np.zeros(len(orders), np.int64))
    terms = problem.once("terms", lambda: terms_of(model))
    books = advance_all(terms, period, after, orders, prices, demands * problem.lot)
    worth = -np.sum([books[cost] for cost in COSTS if cost not in ("fixed_cost", "price_change_cost")], 0)
    for state in np.flatnonzero(weights := problem.discounted_transition(period)[seen.state[0]]):
        after.state[:] = state
        ended = period + 1 == model.horizon
        ahead = closing_worth(terms, after) if ended else optimum.values(problem.later(period), after)
        worth = worth + weights[state] * ahead
    return books["served" if problem.layout.loses_sales else "demand"], worth
