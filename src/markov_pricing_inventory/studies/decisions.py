"""The full decision table: for the situations that the policy reaches, or for a range of stocks."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ..dynamics.policy import Policy
from ..dynamics.policy_evaluation import PolicyEvaluation
from ..dynamics.situation import Situations, as_columns, further_columns, make_situations
from ..errors import InputError
from ..model.schedule import at
from ..runtime.arrays import Floats, Ints
from ..runtime.memory import require_memory
from ..solver.optimum import Optimum
from ..solver.solution import Solution, optimum_of

Rows = list[dict[str, Any]]

_BYTES_A_ROW = 600


def decision_rows(solution: Solution, levels: tuple[int, int] | None) -> tuple[Rows, list[str]]:
    """Return the rows of `decisions.csv` and any warnings: for the stocks in `levels`, or else for those reached."""
    optimum = optimum_of(solution)
    if optimum.model.states_hidden:
        sure = "The rows of the decision table are for a firm that is sure of the state."
        return _rows(optimum, _ranged(optimum, *(levels or optimum.stock_range(0)))), [sure]
    if levels is None:
        return optimum.follow(optimum, partial(_reached_rows, optimum))
    assumed = "The rows of --levels have nothing on order, the freshest stock and a free price."
    return _rows(optimum, _ranged(optimum, *levels)), [assumed] if further_columns(optimum.model) else []


def decisions_in(policy: Policy, period: int, situations: Situations) -> tuple[Ints, Floats, Floats]:
    """Return each situation's order, its price, and its price if the order is refused (NaN where none can be)."""
    order = policy.orders(period, situations)
    nothing = np.zeros_like(order)
    refused_price = np.full(situations.rows, np.nan)
    if (may_fail := (order > 0) & (at(policy.model.availability, period)[situations.state] < 1)).any():
        refused_price[may_fail] = policy.prices(period, situations, nothing, nothing)[may_fail]
    return order, policy.prices(period, situations, order, nothing), refused_price


def _reached_rows(optimum: Optimum, evaluation: PolicyEvaluation) -> tuple[Rows, list[str]]:
    if optimum.model.horizon:
        rows = _rows(optimum, ((stage.period, stage.situations) for stage in evaluation.stages(optimum.model.horizon)))
        warnings: list[str] = []
    else:
        situations, warnings = evaluation.reached()
        rows = _rows(optimum, [(0, situations)])
    if evaluation.sampled:
        warnings.append("The policy reaches too many situations to list, so the decision table holds only a sample.")
    return rows, warnings


def _ranged(optimum: Optimum, low: int, high: int) -> Iterator[tuple[int, Situations]]:
    model, lot = optimum.model, optimum.lot
    if high < 0 and not model.backlogs:
        raise InputError(f"--levels ends at {high}, but there is no backlog under unmet_demand: {model.unmet_demand}.")
    low = low if model.backlogs else max(low, 0)
    if model.shelf_life and not model.kept_ages:
        low, high = min(low, 0), min(high, 0)
    levels = high // lot - low // lot + 1
    _require_rows(optimum, levels * len(model.states) * (model.horizon or 1))
    state, cell = np.indices((len(model.states), levels)).reshape(2, -1)
    for period in range(model.horizon or 1):
        yield period, make_situations(model, state, (low // lot + cell) * lot)


def _rows(optimum: Optimum, by_period: Iterable[tuple[int, Situations]]) -> Rows:
    model = optimum.model
    rows: Rows = []
    for period, situations in by_period:
        situations = situations.distinct()
        _require_rows(optimum, len(rows) + situations.rows)
        order, price, refused_price = decisions_in(optimum, period, situations)
        if model.prices_after_demand:  # a price that waits for the shock has no place in the table
            price = refused_price = np.full(situations.rows, np.nan)
        columns = {
            "period": [period if model.horizon else None] * situations.rows,
            **as_columns(model, situations),
            "order": order.tolist(),
            "price": price.tolist(),
            "value": (optimum.values(period, situations) - optimum.origin).tolist(),
        }
        if (model.availability < 1).any():
            columns["price_if_undelivered"] = refused_price.tolist()
        rows += [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return rows


def _require_rows(optimum: Optimum, rows: float) -> None:
    require_memory(_BYTES_A_ROW * rows, optimum.memory, "The decision table", "Give a narrower --levels")
