"""Today's order and price in one situation: with the state known, or with only the probability of each state."""

from typing import NamedTuple

import numpy as np

from ..dynamics.situation import Situations
from ..errors import InputError
from ..model.schedule import at
from ..runtime.arrays import Floats, Ints
from ..runtime.memory import require_memory
from .optimum import Optimum
from .ties import first_best

IMPOSSIBLE = 1e-12  # a state with no more probability than this sets no limits on the decision


class Choice(NamedTuple):
    """An order, and the prices that go with it."""

    order: int
    price: float | None  # None until the shock is known, where prices are set after demand
    price_if_undelivered: float | None  # None where nothing can fail


def choose(optimum: Optimum, period: int, situations: Situations, shock: int | None = None) -> Choice:
    """Return the policy's order and prices in one situation."""
    model, order = optimum.model, int(optimum.orders(period, situations)[0])
    if model.prices_after_demand and shock is None:
        return Choice(order, None, None)

    def price(accepted: int) -> float:
        return float(optimum.prices(period, situations, np.array([accepted]), np.array([shock or 0]))[0])

    may_fail = order > 0 and at(model.availability, period)[situations.state[0]] < 1
    return Choice(order, price(order), price(0) if may_fail else None)


def hedge(
    optimum: Optimum, period: int, situations: Situations, weights: Floats, shock: int | None = None
) -> tuple[Choice, float]:
    """Return the decision that is best on average over the states, and its value.

    With w_i the weight of state i, a_i its availability, K_i its fixed cost and Q_i its `action_values`, an order q > 0
    is worth

        max_p sum_i w_i a_i Q_i(q, p)  +  max_p sum_i w_i (1 - a_i) Q_i(0, p)  -  sum_i w_i K_i(q),

    since the price is set after the supplier's answer. Order and price must be allowed in every possible state.
    """
    model, states = optimum.model, np.flatnonzero(weights > IMPOSSIBLE)
    in_each = [situations._replace(state=np.array([state])) for state in states]
    if len(states) == 1 and optimum.method == "approximate":  # its estimates need not favour its own decision
        return choose(optimum, period, in_each[0], shock), float(optimum.values(period, in_each[0])[0])
    lists = [model.prices.allowed(period, int(state)) for state in states]
    if not len(prices := np.array(sorted(set.intersection(*map(set, lists))))):
        raise InputError("No price is allowed in every state that is possible today. Name the state instead.")
    orders = _orders_allowed_in_all(optimum, period, in_each, max(map(len, lists)))
    accepting = at(model.availability, period)[states]

    def averages(tried: Ints, known_shock: int | None) -> tuple[Floats, Floats]:
        """Return the first of those sums as [order, price], and the second as [price]."""
        accepted, refused = np.zeros((len(tried), len(prices))), np.zeros(len(prices))
        for situation, listed, weight, accepts in zip(in_each, lists, weights[states], accepting, strict=True):
            values = optimum.action_values(period, situation, tried, known_shock)[:, np.searchsorted(listed, prices)]
            accepted += _weighted(values, weight * np.where(tried > 0, accepts, 1.0)[:, None])
            refused += _weighted(values[0], weight * (1 - accepts)) if accepts < 1 else 0
        return accepted, refused

    accepted, refused = averages(orders, None)
    tariff = model.costs.tariff
    fixed = (weights[states] @ at(tariff.fixed, period)[states])[np.searchsorted(tariff.sizes, orders, "right") - 1]
    outcomes = accepted.max(1) + np.where(orders > 0, refused.max() - fixed, 0)
    if outcomes.max() == -np.inf:
        raise InputError("No decision meets the limits of every state that is possible today. Name the state instead.")
    best = first_best(outcomes)
    order, likeliest, value = int(orders[best]), int(weights.argmax()), float(outcomes.max())
    if shock is not None:
        accepted, refused = averages(np.unique([0, order]), shock)
        best = -1
    if order and optimum.lot > 1:  # up to a whole lot, as with a known state
        position = int(situations.position[0])
        order = int(model.limits.allowed_order(period, likeliest, position, order - position % optimum.lot))
    if model.prices_after_demand and shock is None:
        return Choice(order, None, None), value
    may_fail = order > 0 and (accepting < 1).any()
    price, undelivered = (float(prices[first_best(row)]) for row in (accepted[best], refused))
    return Choice(order, price, undelivered if may_fail else None), value


def _orders_allowed_in_all(optimum: Optimum, period: int, in_each: list[Situations], prices: int) -> Ints:
    """Return the orders to try, from 0 up. An order that is too large for every state is so for their average."""
    limits, states = optimum.model.limits, np.concatenate([situations.state for situations in in_each])
    multiple = int(np.lcm.reduce(at(limits.multiple, period)[states], initial=optimum.lot))
    smallest = int(at(limits.smallest_order, period)[states].max())
    useful = max(optimum.largest_useful_order(period, situations) for situations in in_each)
    largest = min(useful + smallest + multiple, int(at(limits.largest_order, period)[states].min()))
    if limits.capacity is not None:
        largest = min(largest, int(at(limits.capacity, period)[states].min() - in_each[0].position[0]))
    require_memory(80.0 * prices * largest / multiple, optimum.memory, "Weighing the orders", "Name the state")
    return np.append(0, np.arange(-(-smallest // multiple) * multiple, largest + 1, multiple))


def _weighted(values: Floats, weights: Floats | float) -> Floats:
    """Return weights * values, where a forbidden price stays at -inf even under a weight of 0."""
    return np.where(values > -np.inf, weights * np.nan_to_num(values, neginf=0.0), -np.inf)
