"""Model to Solution: the one place that picks an engine."""

from ..errors import InputError, TooLargeError
from ..model.faults import refusals
from ..model.model import Model
from ..runtime.memory import DEFAULT_LIMIT, memory_limit
from ..runtime.threads import Workers
from .line import engine as line
from .optimum import Optimum
from .solution import Solution
from .ties import is_better

METHODS = ("auto", "exact", "approximate", "paper")
_EXACT_SECONDS = 30.0  # on two cores, by an estimate of the work


def solve(
    model: Model, *, method: str | None = None, jobs: int | None = None, max_memory: str | float | None = None
) -> Solution:
    """Find the policy with the highest expected profit, over all integer stock levels.

    `method` defaults to the config's, which is "auto": "exact" where that takes under about half a minute, and else
    "approximate". "paper" runs the algorithm of the paper's appendix, and warns of what that loses.
    `jobs` is the number of threads, on which no result depends. `max_memory` is bytes, or text such as "8GB".
    """
    solution = Solution(optimise(model, method, jobs, memory_limit(max_memory)))
    if method == "paper":
        best = optimise(model, "exact", jobs, memory_limit(max_memory)).profit
        if is_better(best, solution.profit):
            share = f" ({100 * (best - solution.profit) / abs(best):.2g}%)" if best else ""
            solution.warnings.append(
                f"The paper's method earns {best - solution.profit:.2f}{share} less than the optimum of {best:.2f}."
            )
    return solution


def optimise(
    model: Model, method: str | None = None, jobs: int | None = 1, memory: int = DEFAULT_LIMIT, check_lot: bool = True
) -> Optimum:
    """The policy alone: an approximate one is not simulated until its profit is read.

    Without `check_lot`, a lot is taken as it is, and nothing is said of it.
    """
    require_model(model, method)
    if faults := [fault.message for fault in refusals(model)]:
        raise InputError("\n".join(faults))
    method = method or model.method
    with Workers(jobs) as workers:
        if method == "paper":
            from .line import appendix

            return appendix.solve(model, workers, memory)
        if not model.beyond_the_paper or (line.suits(model) and method != "approximate"):
            return line.solve(model, workers, memory, check_lot)
        if (chosen_method(model, memory) if method == "auto" else method) == "exact":
            from .lattice.engine import solve as solve_on_lattice

            try:
                return solve_on_lattice(model, workers, memory)
            except TooLargeError:  # its limits had to be wider than the estimate took them to be
                if method == "exact":
                    raise
        from .approximate.engine import solve as solve_approximately

        return solve_approximately(model, workers, memory)


def chosen_method(model: Model, memory: int = DEFAULT_LIMIT, seconds: float = _EXACT_SECONDS) -> str:
    """What `auto` means for a model, where the exact method may take about that long."""
    if line.suits(model):
        return "exact"
    from .lattice.engine import estimate

    return "exact" if estimate(model, memory) <= seconds else "approximate"


def require_model(model: object, method: str | None = None) -> None:
    if not isinstance(model, Model):
        raise InputError(f"A model is needed, not {type(model).__name__}. Make one with load(path).")
    if method is not None and method not in METHODS:
        raise InputError(f"The method is {method!r}; it must be {', '.join(METHODS[:-1])} or {METHODS[-1]}.")
