"""What it is worth to change the price, and to watch the state."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..config.load import as_model
from ..errors import InputError
from ..model.faults import refusals
from ..model.merging import held_in
from ..model.model import Model
from ..runtime.memory import memory_limit
from ..solver.solve import optimise
from .frames import frame, unpacked, with_accuracy
from .policies import Policies
from .results import results_of, sampling_warnings
from .trial import Trial

if TYPE_CHECKING:
    import pandas as pd

_NOTABLE_GAP = 0.002  # between the profit and the bound where states are not seen, as a share


def compare(
    *models: Any,
    independent: bool = False,
    breakdown: bool = False,
    method: str | None = None,
    jobs: int | None = None,
    max_memory: str | float | None = None,
) -> "pd.DataFrame":
    """Compare dynamic pricing with the best single price, and return a row a model. Takes models, or a list of them.

    `independent` adds a row for each state, with demand held in it. `breakdown` adds the profit of one price a state,
    of a planner who ignores the states, of one who has to infer them, and of pricing before and after demand is seen.
    """
    loaded = [as_model(model) for model in unpacked(models)]
    return frame(compare_rows(loaded, independent, breakdown, method, jobs, memory_limit(max_memory)))


def compare_rows(
    models: Sequence[Model], independent: bool, breakdown: bool, method: str | None, jobs: int | None, max_memory: int
) -> list[dict[str, Any]]:
    """Return the rows of `compare`, without pandas."""
    if not models:
        raise InputError("There is nothing to compare. Give at least one model.")

    def row_of(case: Model) -> dict[str, Any]:
        policies = Policies(Trial(case, method, jobs, max_memory))
        solution, search = policies.trial.solution, policies.price_search()
        row = {"name": case.name, "profit": search.dynamic.profit, **search.fixed_price()}
        if breakdown:
            row |= search.state_prices(row["fixed_price"])
            row |= {"state_blind_profit": _state_blind_profit(policies, search.warnings)} | search.profits_by_timing()
            row |= {"unseen_profit": _unseen_profit(policies.trial, search.warnings)}
        row |= {"method": solution.method, "standard_error": solution.standard_error}
        return row | {"warnings": [*solution.warnings, *search.warnings]}

    rows = []
    for model in models:
        rows.append(row_of(model))
        for held in (held_in(model, state) for state in range(len(model.states)) if independent):
            try:
                rows.append(row_of(held))
            except InputError as error:  # a strike that never ends, say
                rows.append(dict.fromkeys(rows[-1]) | {"name": held.name, "warnings": [str(error)]})
    return with_accuracy(rows)


def _unseen_profit(trial: Trial, warnings: list[str]) -> float | None:
    """Return what a firm earns that has to infer the states, or None if that model is refused. Add to the warnings."""
    hidden = replace(trial.model, states_hidden=True)
    if trial.model.states_hidden or any(refusals(hidden)):
        return None
    if len(hidden.states) == 1:
        return trial.solution.profit
    try:
        found = optimise(replace(hidden, lot=trial.lot), "auto", trial.jobs, trial.memory)
    except InputError as error:
        warnings.append(f"What seeing the states is worth was left out. {error}")
        return None
    if found.upper_bound is not None and found.upper_bound - found.profit > _NOTABLE_GAP * abs(found.profit):
        warnings.append(
            f"Without seeing the states, the policy is approximate: the best may earn up to {found.upper_bound:.6g}."
        )
    return found.profit


def _state_blind_profit(policies: Policies, warnings: list[str]) -> float | None:
    """Return what the plan that ignores the states earns in the true model, and add to the warnings."""
    try:
        result = results_of(policies.named("ignore_states"), policies.trial, periods=1)
    except InputError as error:
        warnings.append(f"There is no plan that ignores the states. {error}")
        return None
    warnings += [f"Ignoring the states: {text}" for text in (*result.warnings, *sampling_warnings(result))]
    return result.profit
