"""Model to Solution."""

from dataclasses import replace

from ..errors import InputError, TooLargeError
from ..model.faults import refusals
from ..model.model import Model
from ..runtime.memory import memory_limit
from ..runtime.threads import Crew
from .bounds import paper_bounds, require_paper_conditions
from .lookup import FiniteLookup, Lookup, StationaryLookup
from .lots import lot_warnings, needs_checking, round_lot
from .problem import Problem
from .solution import Solution, is_better

METHODS = ("exact", "paper")
_CHECK_WORK, _CHECK_AGREEMENT = 1e10, 0.0025  # a few seconds, and half of what is promised


def solve(
    model: Model, *, method: str = "exact", jobs: int | None = None, max_memory: str | float | None = None
) -> Solution:
    """Find the policy with the highest expected profit, over all integer stock levels.

    `method="paper"` runs the algorithm of the paper's appendix instead, and warns of what that loses.
    `jobs` is the number of threads, on which no result depends. `max_memory` is bytes, or text such as "8GB".
    """
    solution = _with_lot_checked(solve_only(model, method, jobs, memory_limit(max_memory)), jobs)
    if method == "paper":
        best = solve_only(model, "exact", jobs, memory_limit(max_memory)).profit
        if is_better(best, solution.profit):
            share = f" ({100 * (best - solution.profit) / abs(best):.2g}%)" if best else ""
            solution.warnings.append(
                f"The paper's method earns {best - solution.profit:.2f}{share} less than the optimum of {best:.2f}."
            )
    return solution


def solve_only(model: Model, method: str, jobs: int | None, memory: int) -> Solution:
    """Without the further solves that tell what a lot or the paper's method loses."""
    require_model(model, method)
    if faults := [fault.message for fault in refusals(model)]:
        raise InputError("\n".join(faults))
    problem = Problem(model, memory)
    if method == "paper":
        require_paper_conditions(model)
        problem.bounds = paper_bounds(problem)
    warnings = list(model.warnings)
    with Crew(jobs) as crew:
        lookup: Lookup = (FiniteLookup if model.horizon else StationaryLookup)(problem, crew)
    if isinstance(lookup, StationaryLookup) and lookup.solved.trusted_low is not None:
        warnings.append(
            "With backlog and limits.max_order, the error bound is in part an estimate: it rests on two grids, "
            "one twice as deep as the other, giving the same answer."
        )
    solution = Solution(lookup, method, warnings)
    if (solution.error_bound or 0) > 1e-5 * max(abs(solution.profit), 1):
        solution.warnings.append(f"The profit is only known to within {solution.error_bound:.2g}.")
    return solution


def in_finer_lots(solution: Solution, lot: int, jobs: int | None) -> Solution | None:
    """None where that would take more than seconds, or too much memory."""
    model, problem, lookup = solution.model, solution._problem, solution._lookup
    work = (lookup.orders_end - lookup.bottom(0)) * problem.demand(0).work * (model.horizon or 100)
    if work * (solution.lot / lot) ** 2 > _CHECK_WORK:
        return None
    try:
        return solve_only(replace(model, lot=lot), "exact", jobs, problem.memory)
    except TooLargeError:
        return None


def _with_lot_checked(solution: Solution, jobs: int | None) -> Solution:
    """Tight limits, or costs that hang on demand's tail, can need a finer lot than the config's to keep the 0.5%."""
    model, asked = solution.model, solution.lot
    at_risk = needs_checking(model, asked)
    while at_risk and solution.lot > 1:
        finer = in_finer_lots(solution, round_lot(model, solution.lot / 4), jobs)
        if finer is None or abs(finer.profit - solution.profit) <= _CHECK_AGREEMENT * abs(finer.profit):
            break
        solution = finer
    if solution.lot < asked:
        solution.warnings.append(
            f"Lots of {asked:,} were too rough an approximation, so lots of {solution.lot:,} were used."
        )
    solution.warnings += lot_warnings(model, solution.lot)
    return solution


def require_model(model: object, method: str = "exact") -> None:
    if not isinstance(model, Model):
        raise InputError(f"A model is needed, not {type(model).__name__}. Make one with load(path).")
    if method not in METHODS:
        raise InputError(f"The method is {method!r}; it must be {' or '.join(METHODS)}.")
