"""Models made from a model: demand held in one state, the states blended into one, or copies side by side."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from ..runtime.arrays import Floats
from .chain import limiting_matrix
from .demand import MixedDemand
from .limits import Limits, Service
from .model import Model
from .prices import Prices


def held_in(model: Model, state: int) -> Model:
    """Return the model in which demand stays in one state for ever."""
    name = f"{model.name}, always in state {model.states[state]}"
    return _one_state(model, model.states[state], name=name, **_states_taken(model, [state]))


def side_by_side(model: Model, prices: Floats) -> Model:
    """Return a model with a separate copy of all the states for each row of `prices`, which has a price a state."""
    copies = len(prices)
    parts = _states_taken(model, list(range(len(model.states))) * copies)
    transition = np.kron(np.eye(copies), model.transition)
    return replace(model, states=model.states * copies, transition=transition, **parts).with_prices(
        prices.reshape(-1, 1)
    )


def blended(model: Model) -> Model | None:
    """Return a model of one state, with the mixture of demand, the average costs and the tightest limits.

    Return None if no price is allowed in every state.
    """
    weights, limits, service = _time_shares(model), model.limits, model.limits.service

    def average(values: Any, axis: int) -> Any:
        return np.average(values, axis, weights, keepdims=True)

    def tightest(values: Any, extreme: np.ufunc) -> Any:
        return None if values is None else extreme.reduce(values, 1, keepdims=True)

    if (model.prices.values == model.prices.values[:, :1]).all():
        prices = Prices(model.prices.values[:, :1], model.prices.counts[:, :1])
    elif len(common := model.prices.common()):
        prices = Prices.listed(common, 1)
    else:
        return None
    if service:
        level, threshold = tightest(service.level, np.maximum), tightest(service.threshold, np.maximum)
        service = Service(level, threshold, service.shared_by and prices)
    return _one_state(
        model,
        "any",
        prices=prices,
        demand=MixedDemand(model.demand.curve, model.demand.noise, weights),
        costs=_across_states(model.costs, average),
        availability=average(model.availability, 1).round(12),
        limits=Limits(
            capacity=tightest(limits.capacity, np.minimum),
            service=service,
            min_order=tightest(limits.min_order, np.maximum),
            max_order=tightest(limits.max_order, np.minimum),
            multiple=tightest(limits.multiple, np.lcm),
            max_price_rise=tightest(limits.max_price_rise, np.minimum),
            max_price_cut=tightest(limits.max_price_cut, np.minimum),
            fill_rate=limits.fill_rate,
        ),
    )


def _time_shares(model: Model) -> Floats:
    """Return each state's share of time: in the long run or, where the matrix changes, over the horizon."""
    if len(model.transition) == 1:
        return limiting_matrix(model.transition[0])[model.start_state].clip(0)
    shares = [np.eye(len(model.states))[model.start_state]]
    for matrix in model.transition[:-1]:
        shares.append(shares[-1] @ matrix)
    return np.mean(shares, axis=0)


def _states_taken(model: Model, states: list[int]) -> dict[str, Any]:
    names = ("prices", "demand", "costs", "limits", "availability")
    return {
        name: _across_states(getattr(model, name), lambda values, axis: values.take(states, axis)) for name in names
    }


def _one_state(model: Model, state: str, **parts: Any) -> Model:
    seen: dict[str, Any] = {"states_hidden": False, "start_probabilities": None}
    return replace(model, states=(state,), transition=np.ones((1, 1, 1)), start_state=0, **seen, **parts)


def _across_states(part: Any, reduce: Callable[[Any, int], Any]) -> Any:
    """Apply `reduce(array, axis)` along the states of every array in a part: its second axis, or its only one."""
    if isinstance(part, np.ndarray):
        return np.ascontiguousarray(reduce(part, min(part.ndim - 1, 1)))
    if isinstance(part, tuple):
        return tuple(_across_states(entry, reduce) for entry in part)
    if is_dataclass(part) and not isinstance(part, type):
        return replace(
            part, **{field.name: _across_states(getattr(part, field.name), reduce) for field in fields(part)}
        )
    return part
