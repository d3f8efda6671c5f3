"""A model held against the paper's theory, and against common modelling traps."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..config.load import as_model
from ..model.chain import reachable
from ..model.faults import can_order, place
from ..model.schedule import at
from ..runtime.arrays import Floats
from ..runtime.compiled import allocating_kernel
from ..runtime.progress import progress
from ..solver.line.appendix import bounds_by_state, why_no_bounds
from ..solver.optimum import Optimum
from ..solver.solution import Solution, optimum_of, policy_rows
from ..solver.solve import solve
from .assumptions import assumptions

BOUNDS = ("reorder_below_min", "reorder_below_max", "order_up_to_min", "order_up_to_max")
_ROUNDING = 1e-8  # as a share of g: a rise this small does not break K-concavity


@dataclass(frozen=True, kw_only=True)
class Check:
    """How a model and its optimum stand to the paper's theory. `within_bounds` is None where no state has bounds.

    K-concavity is tested on the stocks that were solved; `k_concave` is None for a model beyond the paper's recursion.
    """

    name: str
    assumptions: tuple[dict[str, Any], ...]
    bounds: tuple[dict[str, Any], ...]
    bounds_need: tuple[str, ...]
    within_bounds: bool | None
    outside_bounds: tuple[dict[str, Any], ...]
    k_concave: bool | None
    not_k_concave: tuple[dict[str, Any], ...]
    warnings: tuple[str, ...]


def check(model: Any, *, jobs: int | None = None, max_memory: str | float | None = None) -> Check:
    """Return which of the paper's assumptions hold, its bounds, and whether the optimal policy keeps to them."""
    solution = solve(as_model(model), jobs=jobs, max_memory=max_memory)
    model, optimum = solution.model, optimum_of(solution)
    bounds = bound_rows(optimum)
    outside, not_concave = outside_bounds(optimum, bounds), _not_k_concave(optimum)
    return Check(
        name=model.name,
        assumptions=tuple(assumptions(model)),
        bounds=tuple(bounds),
        bounds_need=tuple(why_no_bounds(model)),
        within_bounds=not outside if any(row[BOUNDS[0]] is not None for row in bounds) else None,
        outside_bounds=tuple(outside),
        k_concave=None if not_concave is None else not not_concave,
        not_k_concave=tuple(not_concave or ()),
        warnings=(*solution.warnings, *_modelling_warnings(solution)),
    )


def bound_rows(optimum: Optimum) -> list[dict[str, Any]]:
    """Return a row for each state, with the paper's bounds on s and S, or None where they do not apply."""
    by_state = zip(optimum.model.states, bounds_by_state(optimum.model, optimum.memory), strict=True)
    return [{"state": name, **dict(zip(BOUNDS, bounds or [None] * 4, strict=True))} for name, bounds in by_state]


def outside_bounds(optimum: Optimum, bounds: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return the policy's rows that break the bounds. A period that never orders has its s below any bound."""
    by_state = {row["state"]: row for row in bounds if row[BOUNDS[0]] is not None}

    def inside(row: dict[str, Any], key: str) -> bool:
        limits = by_state[row["state"]]
        return row[key] is not None and limits[f"{key}_min"] <= row[key] <= limits[f"{key}_max"]

    rows = [row for row in policy_rows(optimum) if row["state"] in by_state] if by_state else []
    return [row for row in rows if not (inside(row, "reorder_below") and inside(row, "order_up_to"))]


def _not_k_concave(optimum: Optimum) -> list[dict[str, Any]] | None:
    """Return the periods and states in which g is not K-concave, or None for a model that has no g."""
    model, found = optimum.model, []
    with progress("K-concavity", model.horizon or 1) as tick:
        for period in range(model.horizon or 1):
            if (solved := optimum.best_g(period)) is None:
                return None
            for state, best_g, fixed in zip(model.states, solved[1], at(model.costs.fixed, period), strict=True):
                allowed = np.isfinite(best_g)
                needed, where = _least_k(best_g[allowed])
                if needed > fixed + _ROUNDING * np.abs(best_g[allowed]).max():
                    level, when = int(solved[0][allowed][where]), period if model.horizon else None
                    found.append({"period": when, "state": state, "level": level, "least_k": needed})
            tick()
    return found


@allocating_kernel
def _least_k(best_g: Floats) -> tuple[float, int]:
    """Return the least K for which the function is K-concave, and the entry that needs it.

    That is the most by which the function rises above one of its own tangents, further right. The highest such point
    lies on the upper hull of what is to the right, which is kept as a stack and searched by bisection.
    """
    hull, size, most, where = np.empty(len(best_g), np.int64), 0, 0.0, 0
    for y in range(len(best_g) - 1, 0, -1):
        while size > 1:
            near, far = hull[size - 1], hull[size - 2]
            if (best_g[near] - best_g[y]) * (far - y) > (best_g[far] - best_g[y]) * (near - y):
                break
            size -= 1
        hull[size] = y
        size += 1
        slope, low, high = best_g[y] - best_g[y - 1], 0, size - 1
        while low < high:
            middle = (low + high) // 2
            if best_g[hull[middle]] - best_g[hull[middle + 1]] > slope * (hull[middle] - hull[middle + 1]):
                high = middle
            else:
                low = middle + 1
        rise = best_g[hull[low]] - best_g[y] - slope * (hull[low] - y)
        if rise > most:
            most, where = rise, y
    return most, where


def _modelling_warnings(solution: Solution) -> Iterator[str]:
    model, costs, rows = solution.model, solution.model.costs, policy_rows(solution)
    last_charge = costs.terminal.shortage.min() + costs.charged_at_end * costs.shortage.rates[-1].min()
    if model.backlogs and model.horizon and costs.terminal.stated and last_charge < costs.unit[-1].max():
        cost = "free" if last_charge == 0 else "cheaper than delivering it"
        yield (
            f"Backlog after the last period is {cost}, so the last periods sell what they never deliver. "
            "Set costs.terminal.shortage to the unit cost or more."
        )
    for end, position in (("lowest", 0), ("highest", -1)):
        for number, row in enumerate(rows):
            period, state = divmod(number, len(model.states))
            prices = at(model.prices.values, period)[state]
            if prices[0] < prices[-1] and row["price"] == prices[position]:
                yield (
                    f"The best price {place(model, period, state)} is {row['price']:g}, on the edge of the range: it "
                    f"is the {end} allowed. A wider range may earn more."
                )
                break
    if can_order(model).any() and all(row["form"] == "never" for row in rows):
        yield "The best policy never orders. Check that the price and the shortage cost make a unit worth buying."
    if model.has_prices and model.prices.values.max() < costs.tariff.unit.min():
        yield "Every allowed price is below the unit cost."
    if not (visited := reachable(model.transition.max(0))[model.start_belief > 0].any(0)).all():
        yield f'State "{model.states[visited.argmin()]}" is never reached, so it adds nothing to the profit.'
