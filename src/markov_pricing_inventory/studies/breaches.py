"""Which of the config's limits a policy breaks, in the situations that it reaches."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..dynamics.policy import Policy
from ..dynamics.policy_evaluation import Stage
from ..dynamics.situation import Situations, described
from ..model.faults import place
from ..model.model import Model
from ..model.prices import is_among
from ..model.schedule import at
from ..runtime.arrays import Bools, Floats, Ints
from .decisions import decisions_in

NEVER_REACHED = 1e-10  # situations with no more probability than this, in all, do not count as reached


def breaches(model: Model, policy: Policy, stage: Stage) -> Iterator[tuple[str, str]]:
    """Yield each limit that the policy breaks with some probability in this stage, and a sentence on it."""
    period = stage.period if model.horizon else 0
    for setting, is_broken in _broken_limits(model, policy, period, stage.situations).items():
        if (probability := stage.probability * is_broken).sum() > NEVER_REACHED:
            worst = stage.situations.take(np.array([probability.argmax()]))
            (order,), (price,), _ = decisions_in(policy, period, worst)
            where = f"{place(model, period, worst.state[0])}, at {described(model, worst)}"
            decision = f"it orders {order} and charges {price:g}. It is followed as written"
            yield setting, f"The policy breaks {setting}: {where}, {decision}, so it may beat the optimum."


def limits_bind_rules(model: Model) -> bool:
    """Return whether the model has a limit that rounding the orders does not meet."""
    limits = model.limits
    return any(limit is not None for limit in (limits.service, limits.max_price_rise, limits.max_price_cut))


def breaks_a_limit(policy: Policy, period: int, situations: Situations) -> Bools:
    """Return the situations in which the policy breaks any limit of its own model."""
    return np.any(list(_broken_limits(policy.model, policy, period, situations).values()), axis=0)


def _broken_limits(model: Model, policy: Policy, period: int, situations: Situations) -> dict[str, Any]:
    """Return for each limit the situations in which the policy breaks it."""
    limits = model.limits
    order, price, refused_price = decisions_in(policy, period, situations)
    prices = np.stack([price, np.where(np.isnan(refused_price), price, refused_price)])

    def limit(values: Ints | None) -> Ints | float:
        return np.inf if values is None else at(values, period)[situations.state]

    too_far = ~limits.allows_price(period, situations.state, situations.last_price, prices)
    return {
        "limits.capacity": (order > 0) & (situations.position + order > limit(limits.capacity)),
        "limits.min_order": (order > 0) & (order < limit(limits.min_order)),
        "limits.max_order": order > limit(limits.max_order),
        "limits.order_multiple": order % limit(limits.multiple) > 0,
        "limits.service": _below_the_floor(policy.model, period, situations.state, situations.inventory + order, price),
        "limits.max_price_rise": (too_far & (prices > situations.last_price)).any(0),
        "limits.max_price_cut": (too_far & (prices < situations.last_price)).any(0),
        "prices": _unlisted(model, period, situations.state, prices).any(0),
    }


def _below_the_floor(model: Model, period: int, states: Ints, levels: Ints, prices: Floats) -> Bools:
    below = np.zeros(len(states), bool)
    if model.limits.service:
        listed, arriving = at(model.prices.values, period), model.deliveries[period] if model.deliveries else 0
        for state, floors in enumerate(model.limits.service.floors(model.demand, period, listed)):
            here = states == state
            below[here] = levels[here] + arriving < floors[np.searchsorted(listed[state], prices[here])]
    return below


def _unlisted(model: Model, period: int, states: Ints, prices: Floats) -> Bools:
    unlisted = np.zeros(prices.shape, bool)
    for state in range(len(model.states)):
        unlisted[:, states == state] = ~is_among(prices[:, states == state], model.prices.allowed(period, state))
    return unlisted
