"""The full decision table: for the stocks that the policy reaches, or for a range of them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Bools
from ..runtime.memory import require_memory
from ..solver.flows import Decisions
from ..solver.solution import Solution
from .distribution import forward, occupancy, reached
from .rules import Optimum

_BYTES_A_ROW = 600
_BACKLOG_PERIODS = 300  # of the greatest demand, where backlog has no end


def decision_rows(solution: Solution, levels: tuple[int, int] | None) -> tuple[list[dict[str, Any]], list[str]]:
    """The rows of `decisions.csv`, and warnings."""
    model, lookup, lot = solution.model, solution._lookup, solution.lot
    rows: list[dict[str, Any]] = []
    warnings: list[str] = []
    for index, chosen, wanted in _reached(solution, warnings) if levels is None else _ranged(solution, *levels):
        _require_rows(solution, len(rows) + wanted.sum())
        period, values = lookup.problem.period(index), lookup.value(index, chosen.levels) - solution._origin
        state, cell = np.nonzero(wanted)
        order = (chosen.target - chosen.levels)[wanted]
        columns = {
            "period": [index if model.horizon else None] * len(cell),
            "state": [model.states[i] for i in state],
            "inventory": ((chosen.low + cell) * lot).tolist(),
            "order": (order * lot).tolist(),
            "price": period.prices[state, chosen.price[wanted]].tolist(),
            "value": values[wanted].tolist(),
        }
        if (model.availability < 1).any():
            fallback = period.prices[state, chosen.price_if_undelivered[wanted]]
            columns["price_if_undelivered"] = np.where(
                (order > 0) & (period.terms[state, 2] < 1), fallback, np.nan
            ).tolist()
        rows += [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return rows, warnings


def _reached(solution: Solution, warnings: list[str]) -> Iterator[tuple[int, Decisions, Bools]]:
    rule, model = Optimum(solution._lookup), solution.model
    if model.horizon:
        yield from ((moment.index, moment.decisions, moment.mass > 0) for moment in forward(rule, model.horizon))
        return
    shares = occupancy(rule, min(model.discount, 0.999), _BACKLOG_PERIODS * rule.problem.demand(0).greatest + 1)
    decisions = shares.moment.decisions
    if not shares.complete:
        warnings.append(f"Backlog can grow without end; the table stops at {decisions.low * solution.lot:,}.")
    yield 0, decisions, reached(rule, decisions)


def _ranged(solution: Solution, low: int, high: int) -> Iterator[tuple[int, Decisions, Bools]]:
    model, lot = solution.model, solution.lot
    if not model.backlogs:
        if high < 0:
            raise InputError(
                f"--levels ends at {high}, but there is no backlog under unmet_demand: {model.unmet_demand}."
            )
        low = max(low, 0)
    _require_rows(solution, (high // lot - low // lot + 1) * len(model.states) * (model.horizon or 1))
    for index in range(model.horizon or 1):
        chosen = solution._lookup.decisions(index, low // lot, high // lot)
        yield index, chosen, np.ones(chosen.target.shape, bool)


def _require_rows(solution: Solution, rows: float) -> None:
    require_memory(_BYTES_A_ROW * rows, solution._problem.memory, "The decision table", "Give a narrower --levels")
