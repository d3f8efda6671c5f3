"""A model solved again over the values of one setting, or over a grid of several."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from ..config.bundled import bundled
from ..config.load import as_model, load
from ..config.settings import settings_of
from ..model.model import Model
from ..runtime.item_runner import ItemRunner
from ..runtime.memory import memory_limit
from ..solver.solution import optimum_of, policy_rows
from ..solver.solve import require_model, solve
from .compare import PriceSearch
from .frames import frame, with_accuracy
from .parameters import Parameter, parameter_grid

if TYPE_CHECKING:
    import pandas as pd

_POLICY = ("reorder_below", "order_up_to", "price", "form")
_PROFITS = ("profit", "fixed_price", "fixed_profit", "gain_percent", "method", "standard_error")


def sweep(
    model: Any = None,
    *,
    param: str | Sequence[str],
    values: Any = None,
    scale: bool = False,
    compare: bool = True,
    method: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    max_memory: str | float | None = None,
) -> "pd.DataFrame":
    """Solve a model at each value of a setting, and return a row for each value and state, with period 0's policy.

    The default model is the paper's example. `param` is a dotted key or one of the paper's symbols, and `values` its
    numbers. For a grid, both are lists with an entry for each parameter. Without values, a parameter runs from 0 to
    twice the model's own.
    """
    model = as_model(bundled("paper.yaml") if model is None else model)
    names = [param] if isinstance(param, str) or not isinstance(param, Iterable) else list(param)
    if isinstance(values, Mapping):
        values = [values.get(name) for name in names]
    elif values is not None and (isinstance(param, str) or (len(names) == 1 and not _is_nested(values))):
        values = [values]
    grid = parameter_grid(settings_of(model), names, values, scale)
    return frame(sweep_rows(model, grid, compare, method, jobs, scheduler, memory_limit(max_memory)))


def sweep_rows(
    model: Model,
    grid: list[Parameter],
    compare: bool,
    method: str | None,
    jobs: int | None,
    scheduler: str | None,
    max_memory: int,
) -> list[dict[str, Any]]:
    """Return the rows of `sweep`, without pandas. A point that fails gets rows that say why."""
    require_model(model, method)
    points = {str(number): point for number, point in enumerate(itertools.product(*(swept.points for swept in grid)))}
    overrides = {
        number: {swept.key: value for swept, (_, value) in zip(grid, point, strict=True)}
        for number, point in points.items()
    }
    work = partial(_point_rows, settings_of(model), compare, method, max_memory)
    solved, failures = ItemRunner(jobs, scheduler).map(work, overrides, "Sweep")
    # Rescaled rows warned only when the config was first read.
    repeated = load(settings_of(model)).warnings if model.warnings else ()
    earlier = [warning for warning in model.warnings if warning not in repeated]
    table = [
        {swept.column: shown for swept, (shown, _) in zip(grid, point, strict=True)}
        | row
        | {"warnings": earlier + row["warnings"]}
        for number, point in points.items()
        for row in solved.get(number) or _failed_rows(model, failures[number])
    ]
    return with_accuracy(table)


def _point_rows(
    settings: dict[str, Any], compare: bool, method: str | None, memory: int, overrides: dict[str, Any]
) -> list[dict[str, Any]]:
    """Return a point's rows. The arguments are plain data, which can be sent to a cluster."""
    solution = solve(load(settings, overrides=overrides), method=method, jobs=1, max_memory=memory)
    search = PriceSearch(optimum_of(solution))
    profits = dict.fromkeys(_PROFITS) | (search.fixed_price() if compare else {})
    profits |= {"profit": solution.profit, "method": solution.method, "standard_error": solution.standard_error}
    success = {"status": "ok", "error": None, "warnings": [*solution.warnings, *search.warnings]}
    return [{key: row[key] for key in ("state", *_POLICY)} | profits | success for row in policy_rows(solution, 1)]


def _failed_rows(model: Model, reason: str) -> list[dict[str, Any]]:
    failed = {"status": "failed", "error": reason, "warnings": []}
    return [{"state": state, **dict.fromkeys(_POLICY + _PROFITS), **failed} for state in model.states]


def _is_nested(values: Any) -> bool:
    return isinstance(values, list | tuple) and len(values) == 1 and isinstance(values[0], Iterable)
