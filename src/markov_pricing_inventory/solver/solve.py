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
# How long `auto` lets the exact method take. Such seconds are those of two cores, estimated from a count of the work.
_EXACT_SECONDS = 30.0
# The approximate method values a mix of ages least well, so it gives way to an exact solve that is this quick.
_EXACT_SECONDS_WITH_AGES = 1.0
_SOLVES_A_TARGET = 10  # about how many the search for a fill rate takes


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
    model: Model,
    method: str | None = None,
    jobs: int | None = 1,
    memory: int = DEFAULT_LIMIT,
    check_lot: bool = True,
    *,
    exact_seconds: float = _EXACT_SECONDS,
) -> Optimum:
    """Pick an engine and return its policy, whose `method` names the method that decided.

    "auto" is exact where that takes about `exact_seconds` or less. Even "approximate" is exact for a model that the
    paper covers, and for a small one with stock of several ages. Without `check_lot`, the lot is taken on trust.
    """
    require_model(model, method)
    if faults := [fault.message for fault in refusals(model)]:
        raise InputError("\n".join(faults))
    method = method or model.method
    if model.limits.fill_rate is not None and method != "paper":
        from .fill_rate import meet_fill_rate

        seconds = exact_seconds / _SOLVES_A_TARGET
        return meet_fill_rate(
            model, lambda trial: optimise(trial, method, jobs, memory, check_lot, exact_seconds=seconds)
        )
    with Workers(jobs) as workers:
        if method == "paper":
            from .line import appendix

            return appendix.solve(model, workers, memory)
        if model.states_hidden:
            from .beliefs import engine as beliefs

            return beliefs.solve(model, workers, memory)
        if not model.beyond_the_paper:
            return line.solve(model, workers, memory, check_lot)
        try:
            if method != "approximate" and line.takes(model):
                return line.solve(model, workers, memory, check_lot)
            from .lattice import engine as lattice

            if model.lead_time_law:
                from .general import engine as general

                seconds = exact_seconds if method == "auto" else _EXACT_SECONDS_WITH_AGES * bool(model.kept_ages)
                if method == "exact":
                    return general.solve(model, memory)
                if seconds and general.estimate(model, memory) <= seconds:
                    return general.solve(model, memory, seconds)
            elif method == "exact":
                return lattice.solve(model, workers, memory)
            elif method == "auto" and (
                exact := lattice.solve_if_estimated_within(model, exact_seconds, workers, memory)
            ):
                return exact
            if model.kept_ages and (exact := lattice.solve_if_quick(model, _EXACT_SECONDS_WITH_AGES, workers, memory)):
                return exact
        except TooLargeError:  # an exact solve can turn out larger than its estimate
            if method == "exact":
                raise
        from .approximate import engine as approximate

        return approximate.solve(model, workers, memory)


def require_model(model: object, method: str | None = None) -> None:
    """Raise `InputError` unless the arguments are a model and, if given, the name of a method."""
    if not isinstance(model, Model):
        raise InputError(f"A model is needed, not {type(model).__name__}. Make one with load(path).")
    if method is not None and method not in METHODS:
        raise InputError(f"The method is {method!r}; it must be {', '.join(METHODS[:-1])} or {METHODS[-1]}.")
