"""A model solved again over the values of one setting, or over a grid of several."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..config.bundled import bundled
from ..config.load import as_model, load
from ..config.settings import settings_of
from ..model.model import Model
from ..runtime.item_runner import ItemRunner
from ..runtime.memory import memory_limit
from ..solver.solution import optimum_of, policy_rows
from ..solver.solve import require_model, solve
from .frames import frame, with_accuracy
from .instances import instances_of, run_instances
from .parameters import Parameter, parameter_grid
from .price_search import PriceSearch

if TYPE_CHECKING:
    import pandas as pd

_POLICY = ("reorder_below", "order_up_to", "price", "form")
_PROFITS = ("profit", "fixed_price", "fixed_profit", "gain_percent", "method", "standard_error", "implied_shortage")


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
    values, which a mapping gives names. For a grid, both are lists with an entry for each parameter. Without values, a
    parameter runs from 0 to twice the model's own.
    """
    model = as_model(bundled("paper.yaml") if model is None else model)
    names = [param] if isinstance(param, str) or not isinstance(param, Iterable) else list(param)
    if isinstance(values, Mapping) and (not isinstance(param, str) or param in values):
        values = [values.get(name) for name in names]
    elif values is not None and (isinstance(param, str) or (len(names) == 1 and not _is_nested(values))):
        values = [values]
    grid = parameter_grid(settings_of(model), names, values, scale)
    points = sweep_points(model, grid, compare, ItemRunner(jobs, scheduler), method, memory_limit(max_memory))
    return frame([row for point in points for row in point], [swept.column for swept in grid])


def sweep_points(
    model: Model, grid: list[Parameter], compare: bool, runner: ItemRunner, method: str | None, max_memory: int
) -> list[list[dict[str, Any]]]:
    """Return each point's rows, without pandas. A point that fails gets rows that say why."""
    require_model(model, method)
    settings = settings_of(model)
    instances = instances_of(grid, lambda overrides: load(settings, overrides=overrides))
    results = run_instances(instances, _point_rows, (compare, method, max_memory), runner, "Sweep")
    # Rescaled rows warned only when the config was first read.
    repeated = load(settings).warnings if model.warnings else ()
    earlier = [warning for warning in model.warnings if warning not in repeated]
    points = [_failed_rows(model, result) if isinstance(result, str) else result for result in results]
    rows = with_accuracy([row for point in points for row in point])
    columns = [key for key in rows[0] if key != "implied_shortage" or any(row[key] is not None for row in rows)]
    return [
        [
            instance.levels
            | {key: row[key] for key in columns if key not in instance.levels}
            | {"warnings": earlier + row["warnings"]}
            for row in point
        ]
        for instance, point in zip(instances, points, strict=True)
    ]


def _point_rows(compare: bool, method: str | None, memory: int, model: Model) -> list[dict[str, Any]]:
    solution = solve(model, method=method, jobs=1, max_memory=memory)
    search = PriceSearch(optimum_of(solution))
    profits = dict.fromkeys(_PROFITS) | (search.fixed_price() if compare else {})
    profits |= {key: getattr(solution, key) for key in ("profit", "method", "standard_error", "implied_shortage")}
    success = {"status": "ok", "error": None, "warnings": [*solution.warnings, *search.warnings]}
    return [{key: row[key] for key in ("state", *_POLICY)} | profits | success for row in policy_rows(solution, 1)]


def _failed_rows(model: Model, reason: str) -> list[dict[str, Any]]:
    failed = {"status": "failed", "error": reason, "warnings": []}
    return [{"state": state, **dict.fromkeys(_POLICY + _PROFITS), **failed} for state in model.states]


def _is_nested(values: Any) -> bool:
    return isinstance(values, list | tuple) and len(values) == 1 and isinstance(values[0], Iterable)
