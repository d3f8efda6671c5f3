"""A model held against the paper's theory, and against common modelling traps."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..config.load import as_model
from ..model.chain import reachable
from ..model.faults import place
from ..model.schedule import at
from ..runtime.arrays import Floats
from ..runtime.compiled import allocating_kernel
from ..runtime.progress import progress
from ..solver.bounds import state_bounds, why_no_bounds
from ..solver.solution import Solution, policy_rows
from ..solver.solve import solve
from .assumptions import assumptions

BOUNDS = ("reorder_below_min", "reorder_below_max", "order_up_to_min", "order_up_to_max")


@dataclass(frozen=True, kw_only=True)
class Check:
    """`within_bounds` is None where no state has bounds. K-concavity is tested on the stocks that were solved."""

    name: str
    assumptions: tuple[dict[str, Any], ...]
    bounds: tuple[dict[str, Any], ...]
    bounds_need: tuple[str, ...]
    within_bounds: bool | None
    outside_bounds: tuple[dict[str, Any], ...]
    k_concave: bool
    not_k_concave: tuple[dict[str, Any], ...]
    warnings: tuple[str, ...]


def check(model: Any, *, jobs: int | None = None, max_memory: str | float | None = None) -> Check:
    """Which of the paper's assumptions hold, its bounds, and whether the optimal policy keeps to them."""
    solution = solve(as_model(model), jobs=jobs, max_memory=max_memory)
    model, bounds = solution.model, bound_rows(solution)
    outside, bent = outside_bounds(solution, bounds), list(_not_k_concave(solution))
    return Check(
        name=model.name,
        assumptions=tuple(assumptions(model)),
        bounds=tuple(bounds),
        bounds_need=tuple(why_no_bounds(model)),
        within_bounds=not outside if any(row[BOUNDS[0]] is not None for row in bounds) else None,
        outside_bounds=tuple(outside),
        k_concave=not bent,
        not_k_concave=tuple(bent),
        warnings=(*solution.warnings, *_traps(solution)),
    )


def bound_rows(solution: Solution) -> list[dict[str, Any]]:
    return [
        {"state": name}
        | dict(
            zip(
                BOUNDS,
                [None] * 4 if why_no_bounds(solution.model, i) else state_bounds(solution._problem, i),
                strict=True,
            )
        )
        for i, name in enumerate(solution.model.states)
    ]


def outside_bounds(solution: Solution, bounds: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A period that never orders has its s below any bound."""
    by_state = {row["state"]: row for row in bounds if row[BOUNDS[0]] is not None}

    def inside(row: dict[str, Any], key: str) -> bool:
        limits = by_state[row["state"]]
        return row[key] is not None and limits[f"{key}_min"] <= row[key] <= limits[f"{key}_max"]

    rows = [row for row in policy_rows(solution) if row["state"] in by_state]
    return [row for row in rows if not (inside(row, "reorder_below") and inside(row, "order_up_to"))]


def _not_k_concave(solution: Solution) -> Iterator[dict[str, Any]]:
    model, lookup = solution.model, solution._lookup
    with progress("K-concavity", model.horizon or 1) as tick:
        for index in range(model.horizon or 1):
            step, _ = lookup.step(index, 0, 0)
            for i, gain in enumerate(step.gain):
                allowed = np.flatnonzero(np.isfinite(gain))
                needed, where = _least_k(gain[allowed])
                if needed > lookup.problem.period(index).terms[i, 0] + 1e-8 * np.abs(gain[allowed]).max():
                    level = int(step.low + allowed[where]) * solution.lot
                    yield {
                        "period": index if model.horizon else None,
                        "state": model.states[i],
                        "level": level,
                        "least_k": needed,
                    }
            tick()


@allocating_kernel
def _least_k(gain: Floats) -> tuple[float, int]:
    """The most by which the function rises above one of its own tangents, further right, and where that tangent is.

    The highest such point lies on the upper hull of what is to the right, which is kept as a stack.
    """
    hull, size, most, where = np.empty(len(gain), np.int64), 0, 0.0, 0
    for y in range(len(gain) - 1, 0, -1):
        while size > 1:
            near, far = hull[size - 1], hull[size - 2]
            if (gain[near] - gain[y]) * (far - y) > (gain[far] - gain[y]) * (near - y):
                break
            size -= 1
        hull[size] = y
        size += 1
        slope, low, high = gain[y] - gain[y - 1], 0, size - 1
        while low < high:
            middle = (low + high) // 2
            if gain[hull[middle]] - gain[hull[middle + 1]] > slope * (hull[middle] - hull[middle + 1]):
                high = middle
            else:
                low = middle + 1
        rise = gain[hull[low]] - gain[y] - slope * (hull[low] - y)
        if rise > most:
            most, where = rise, y
    return most, where


def _traps(solution: Solution) -> Iterator[str]:
    model, costs, rows = solution.model, solution.model.costs, policy_rows(solution)
    last_charge = costs.terminal.shortage.min() + costs.charged_at_end * costs.shortage.rates[-1].min()
    if (
        model.backlogs
        and model.horizon
        and "terminal" in model.settings["costs"]
        and last_charge < costs.unit[-1].max()
    ):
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
    if all(row["form"] == "never" for row in rows):
        yield "The best policy never orders. Check that the price and the shortage cost make a unit worth buying."
    if model.has_prices and model.prices.values.max() < costs.unit.min():
        yield "Every allowed price is below the unit cost."
    if not (visited := reachable(model.transition.max(0))[model.start_state]).all():
        yield f'State "{model.states[visited.argmin()]}" is never reached, so it adds nothing to the profit.'
