"""From recent sales to the chances of the coming period's state, by Bayes' rule under a config's own laws."""

from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..fitting.states.state_filter import forward
from ..history.history import History
from ..model.chain import limiting_matrix
from ..model.demand import FormulaCurve
from ..model.model import Model, find_state
from ..model.schedule import at, changes
from ..runtime.arrays import Bools, Floats, Ints

# A smaller difference between two values of a distribution function is rounding error.
_RESOLUTION = 1e-14


class FilteredStates(NamedTuple):
    """What a history says of the coming period's state."""

    probabilities: Floats
    ignored: Bools  # the suspected outages that no state explains
    warnings: list[str]


def filter_states(model: Model, history: History, effects: Floats, outages: Bools, period: int) -> FilteredStates:
    """Filter a history whose last period is the one before `period`. The controls' `effects` are [record, state]."""
    first = period - 1 - history.unusable_after - int(history.periods[-1] - history.periods[0])
    periods = np.clip(first + history.periods - history.periods[0], 0, (model.horizon or 1) - 1)
    warnings = []
    if first < 0 and (model.demand.change or changes(model.transition)):
        warnings.append(
            "The history begins before period 0, so period 0's demand and transitions stand in for that time."
        )
    if history.states is None:
        likelihoods, unexplained = _likelihoods(model, history, _units_as_usual(model, history, effects), periods)
    else:
        likelihoods, unexplained = _recorded(model, history.states), np.zeros(len(history), dtype=bool)
    ignored = outages & unexplained
    likelihoods[unexplained if model.states_hidden else ignored] = 1.0

    # Before any record, the long-run shares. A trace of every state keeps those that the chain leaves possible.
    initial = limiting_matrix(at(model.transition, periods[0])).mean(axis=0) + 1e-9
    if model.states_hidden and first == 0:
        initial = model.start_belief
    with np.errstate(divide="ignore"):
        scores, filtered, _ = forward(history.periods, np.log(likelihoods), np.array(model.transition), initial, first)
    probabilities = filtered[-1]
    for past_period in range(period - 1 - history.unusable_after, period):
        probabilities = probabilities @ at(model.transition, min(max(past_period, 0), (model.horizon or 1) - 1))
    if len(odd := np.flatnonzero((unexplained & ~ignored) | np.isinf(scores))):
        taken = "they were taken to show nothing" if model.states_hidden else "there the nearest state was assumed"
        warnings.append(
            f"The config all but rules out what happened in {len(odd)} of the {len(history)} periods, last at "
            f"{history.times[odd[-1]]}; {taken}. Check that the file suits the config, or fit again."
        )
    return FilteredStates(probabilities, ignored, warnings)


def _units_as_usual(model: Model, history: History, effects: Floats) -> Floats:
    """Return what would have sold with the controls at their usual values, as [record, state]."""
    units, curve = history.units[:, None], model.demand.curve
    if isinstance(curve, FormulaCurve) and curve.kind != "linear":
        return np.minimum(units * np.exp(-effects.clip(-50, 50)), 1e15)
    return np.maximum(units - effects, 0)


def _likelihoods(model: Model, history: History, units: Floats, periods: Ints) -> tuple[Floats, Bools]:
    """Return each record's likelihood in each state, and mark the records that no state explains.

    For those, a window around the units sold is widened until some state reaches into it.
    """
    likelihoods, unexplained = np.zeros(units.shape), np.zeros(len(units), dtype=bool)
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
            unexplained[records[pending]] = True
        likelihoods[records[pending]] = 1.0
    return likelihoods, unexplained


def _recorded(model: Model, states: list[str]) -> Floats:
    indices = {name: find_state(name, model.states) for name in states}
    if unknown := [name for name, index in indices.items() if index is None]:
        raise InputError(f"The history records the state {unknown[0]}, which the config does not have. Fit it again.")
    return np.eye(len(model.states))[np.array([indices[name] for name in states])]
