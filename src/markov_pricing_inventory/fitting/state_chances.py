"""From recent sales to the chances of the coming period's state, by Bayes' rule under a config's own laws."""

from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..history.history import History
from ..model.chain import settling
from ..model.demand import FormulaCurve
from ..model.model import Model, find_state
from ..model.schedule import at, changes
from ..runtime.arrays import Bools, Floats, Ints
from .states.state_filter import forward

# A smaller difference between two values of a distribution function is rounding error.
_RESOLUTION = 1e-14


class StateChances(NamedTuple):
    probabilities: Floats
    ignored: Bools  # the suspected outages that no state explains
    warnings: list[str]


def state_chances(model: Model, history: History, lift: Floats, outages: Bools, period: int) -> StateChances:
    """The history's last period is the one before `period`. `lift` is the controls' effect, [record, state]."""
    first = period - 1 - history.unusable_after - int(history.periods[-1] - history.periods[0])
    periods = np.clip(first + history.periods - history.periods[0], 0, (model.horizon or 1) - 1)
    warnings = []
    if first < 0 and (model.demand.change or changes(model.transition)):
        warnings.append(
            "The history begins before period 0, so period 0's demand and transitions stand in for that time."
        )
    if history.states is None:
        likelihoods, surprises = _likelihoods(model, history, _units_as_usual(model, history, lift), periods)
    else:
        likelihoods, surprises = _recorded(model, history.states), np.zeros(len(history), dtype=bool)
    ignored = outages & surprises
    likelihoods[ignored] = 1.0

    # Before any record, the long-run shares. A trace of every state keeps those that the chain leaves possible.
    initial = settling(at(model.transition, periods[0])).mean(axis=0) + 1e-9
    with np.errstate(divide="ignore"):
        scores, filtered, _ = forward(history.periods, np.log(likelihoods), np.array(model.transition), initial, first)
    probabilities = filtered[-1]
    for past_period in range(period - 1 - history.unusable_after, period):
        probabilities = probabilities @ at(model.transition, min(max(past_period, 0), (model.horizon or 1) - 1))
    if len(odd := np.flatnonzero((surprises & ~ignored) | np.isinf(scores))):
        warnings.append(
            f"The config all but rules out what happened in {len(odd)} of the {len(history)} periods, last at "
            f"{history.times[odd[-1]]}; there the nearest state was assumed. Check that the file suits the config, "
            "or fit again."
        )
    return StateChances(probabilities, ignored, warnings)


def _units_as_usual(model: Model, history: History, lift: Floats) -> Floats:
    """What would have sold with the controls at their usual values: a row per record, a column per state."""
    units, curve = history.units[:, None], model.demand.curve
    if isinstance(curve, FormulaCurve) and curve.kind != "linear":
        return np.minimum(units * np.exp(-lift.clip(-50, 50)), 1e15)
    return np.maximum(units - lift, 0)


def _likelihoods(model: Model, history: History, units: Floats, periods: Ints) -> tuple[Floats, Bools]:
    """Of each record in each state, and which records no state explains.

    For those, a window around the units sold is widened until some state reaches into it.
    """
    likelihoods, surprises = np.zeros(units.shape), np.zeros(len(units), dtype=bool)
    periods = periods if model.demand.change else np.zeros_like(periods)
    state = np.arange(len(model.states))[None, :]
    for period in np.unique(periods):
        records = np.flatnonzero(periods == period)
        with np.errstate(over="ignore"):
            laws = model.demand.laws(int(period), np.tile(history.prices[records], (len(model.states), 1)))
        pending = np.arange(len(records))
        for width in (0, *(2**power for power in range(52))):
            sold, price = units[records[pending]].round().astype(np.int64), pending[:, None]
            with np.errstate(invalid="ignore"):
                at_most = np.where(history.in_stock[records[pending], None], laws.cdf(state, price, sold + width), 1)
                mass = at_most - laws.cdf(state, price, sold - width - 1)
            likelihoods[records[pending]] = np.where(mass > _RESOLUTION, mass, 0.0)
            if not len(pending := pending[~(mass > _RESOLUTION).any(axis=1)]):
                break
            surprises[records[pending]] = True
        likelihoods[records[pending]] = 1.0
    return likelihoods, surprises


def _recorded(model: Model, states: list[str]) -> Floats:
    indices = {name: find_state(name, model.states) for name in states}
    if unknown := [name for name, index in indices.items() if index is None]:
        raise InputError(f"The history records the state {unknown[0]}, which the config does not have. Fit it again.")
    return np.eye(len(model.states))[np.array([indices[name] for name in states])]
