"""The full decision table: for the situations that the policy reaches, or for a range of stocks."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..dynamics.policy_evaluation import PolicyEvaluation
from ..dynamics.situation import Situations, as_columns, further_columns, situations
from ..errors import InputError
from ..model.schedule import at
from ..runtime.memory import require_memory
from ..solver.optimum import Optimum
from ..solver.solution import Solution, optimum_of

Rows = list[dict[str, Any]]

_BYTES_A_ROW = 600


def decision_rows(solution: Solution, levels: tuple[int, int] | None) -> tuple[Rows, list[str]]:
    """The rows of `decisions.csv`, and warnings."""
    optimum = optimum_of(solution)
    if levels is None:
        return optimum.follow(optimum, lambda course: _reached_rows(optimum, course))
    assumed = "The rows of --levels have nothing on order, the freshest stock and a free price."
    return _rows(optimum, _ranged(optimum, *levels)), [assumed] if further_columns(optimum.model) else []


def _reached_rows(optimum: Optimum, course: PolicyEvaluation) -> tuple[Rows, list[str]]:
    if optimum.model.horizon:
        rows = _rows(optimum, ((stage.period, stage.seen) for stage in course.stages(optimum.model.horizon)))
        warnings: list[str] = []
    else:
        seen, warnings = course.reached()
        rows = _rows(optimum, iter([(0, seen)]))
    if course.sampled:
        warnings.append("The policy reaches too many situations to list, so the decision table holds only a sample.")
    return rows, warnings


def _ranged(optimum: Optimum, low: int, high: int) -> Iterator[tuple[int, Situations]]:
    model, lot = optimum.model, optimum.lot
    if not model.backlogs:
        if high < 0:
            raise InputError(
                f"--levels ends at {high}, but there is no backlog under unmet_demand: {model.unmet_demand}."
            )
        low = max(low, 0)
    if model.shelf_life and not model.kept_ages:
        low, high = min(low, 0), min(high, 0)
    _require_rows(optimum, (high // lot - low // lot + 1) * len(model.states) * (model.horizon or 1))
    state, cell = np.indices((len(model.states), high // lot - low // lot + 1)).reshape(2, -1)
    for period in range(model.horizon or 1):
        yield period, situations(model, state, (low // lot + cell) * lot)


def _rows(optimum: Optimum, by_period: Iterator[tuple[int, Situations]]) -> Rows:
    model = optimum.model
    rows: Rows = []
    for period, seen in by_period:
        seen = seen.distinct()
        _require_rows(optimum, len(rows) + seen.rows)
        order, nothing = optimum.orders(period, seen), np.zeros(seen.rows, np.int64)
        # A price that waits for the shock has no place in the table.
        unknown = np.full(seen.rows, np.nan if model.prices_after_demand else 0.0)
        columns = {
            "period": [period if model.horizon else None] * seen.rows,
            **as_columns(model, seen),
            "order": order.tolist(),
            "price": (optimum.prices(period, seen, order, nothing) + unknown).tolist(),
            "value": (optimum.values(period, seen) - optimum.origin).tolist(),
        }
        if (model.availability < 1).any():
            may_fail = (order > 0) & (at(model.availability, period)[seen.state] < 1)
            fallback = optimum.prices(period, seen, nothing, nothing) + unknown
            columns["price_if_undelivered"] = np.where(may_fail, fallback, np.nan).tolist()
        rows += [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return rows


def _require_rows(optimum: Optimum, rows: float) -> None:
    require_memory(_BYTES_A_ROW * rows, optimum.memory, "The decision table", "Give a narrower --levels")
