"""The best (s, S) rule, as `solve` shows it beside a policy that looks at more than the position."""

from typing import Any, NamedTuple

import numpy as np

from ..dynamics.situation import make_situations
from .policies import Policies
from .results import results_of
from .rule_search import QUICK, THOROUGH
from .trial import Parameters, Trial


class SimpleRule(NamedTuple):
    """The rule as a table of reorder points, and its profit, which has a standard error only if it is sampled."""

    rows: list[dict[str, Any]]
    profit: float
    standard_error: float | None
    parameters: Parameters
    warnings: tuple[str, ...]


def simple_rule(trial: Trial, thorough: bool = True) -> SimpleRule:
    """Return the policy `s_S`. A search that is not `thorough` takes a second or two."""
    model, policy = trial.model, Policies(trial, THOROUGH if thorough else QUICK).named("s_S")
    result, rows = results_of(policy, trial, periods=1), []
    assert policy.parameters
    in_each = make_situations(model, np.arange(len(model.states)), 0)
    for period in range(model.horizon or 1):
        prices = policy.prices(period, in_each, in_each.inventory, in_each.inventory).tolist()
        for (state, numbers), price in zip(policy.parameters.items(), prices, strict=True):
            idle = not numbers["s"] and not model.backlogs
            levels = {"reorder_below": None if idle else numbers["s"], "order_up_to": None if idle else numbers["S"]}
            rows.append({"period": period if model.horizon else None, "state": state, **levels, "price": price})
    return SimpleRule(rows, result.profit, result.standard_error, policy.parameters, result.warnings)
