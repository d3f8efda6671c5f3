"""Model to Solution."""

from ..errors import InputError
from ..model.faults import refusals
from ..model.model import Model
from ..runtime.memory import memory_limit
from ..runtime.threads import Crew
from .bounds import paper_bounds, require_paper_conditions
from .lookup import FiniteLookup, Lookup, StationaryLookup
from .lots import lot_warnings
from .problem import Problem
from .solution import Solution, is_better

METHODS = ("exact", "paper")


def solve(
    model: Model, *, method: str = "exact", jobs: int | None = None, max_memory: str | float | None = None
) -> Solution:
    """Find the policy with the highest expected profit, over all integer stock levels.

    `method="paper"` runs the algorithm of the paper's appendix instead, and warns of what that loses.
    `jobs` is the number of threads, on which no result depends. `max_memory` is bytes, or text such as "8GB".
    """
    solution = solve_only(model, method, jobs, memory_limit(max_memory))
    if method == "paper":
        best = solve_only(model, "exact", jobs, memory_limit(max_memory)).profit
        if is_better(best, solution.profit):
            share = f" ({100 * (best - solution.profit) / abs(best):.2g}%)" if best else ""
            solution.warnings.append(
                f"The paper's method earns {best - solution.profit:.2f}{share} less than the optimum of {best:.2f}."
            )
    return solution


def solve_only(model: Model, method: str, jobs: int | None, memory: int) -> Solution:
    """Without the second solve that tells what the paper's method loses."""
    require_model(model, method)
    if faults := [fault.message for fault in refusals(model)]:
        raise InputError("\n".join(faults))
    problem = Problem(model, memory)
    if method == "paper":
        require_paper_conditions(model)
        problem.bounds = paper_bounds(problem)
    warnings = [*model.warnings, *lot_warnings(model, problem.lot)]
    with Crew(jobs) as crew:
        lookup: Lookup = (FiniteLookup if model.horizon else StationaryLookup)(problem, crew)
    if isinstance(lookup, StationaryLookup) and lookup.solved.trusted_low is not None:
        warnings.append(
            "With backlog and limits.max_order, the error bound is in part an estimate: it rests on two grids, "
            "one twice as deep as the other, giving the same answer."
        )
    return Solution(lookup, method, warnings)


def require_model(model: object, method: str = "exact") -> None:
    if not isinstance(model, Model):
        raise InputError(f"A model is needed, not {type(model).__name__}. Make one with load(path).")
    if method not in METHODS:
        raise InputError(f"The method is {method!r}; it must be {' or '.join(METHODS)}.")
