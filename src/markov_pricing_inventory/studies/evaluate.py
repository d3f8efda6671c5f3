"""The results of the optimal policy, or of another beside them."""

from dataclasses import replace
from typing import Any

from ..config.load import as_model
from ..runtime.memory import memory_limit
from .policies import trial_of
from .results import Evaluation, results_of, sampling_warnings

__all__ = ["Evaluation", "evaluate"]


def evaluate(
    model: Any,
    *,
    policy: Any = None,
    optimum: bool = True,
    encoding: str | None = None,
    method: str | None = None,
    jobs: int | None = None,
    max_memory: str | float | None = None,
) -> Evaluation:
    """Return the optimal policy's results or, with `policy`, that policy's beside them.

    `policy` is a name such as "s_S", a file, a DataFrame, the `Solution` of another model, or a function. A function
    takes any of the keywords of `Solution.decide`, and returns an order, or an order and a price. `optimum=False`
    leaves the optimum out, which is then solved only if the policy needs it.
    """
    trial, own = trial_of(as_model(model), policy, optimum, encoding, method, jobs, memory_limit(max_memory))
    result, best = results_of(own or trial.optimum, trial), None
    if own is None:
        result = replace(result, gap_percent=0.0)
    elif optimum:
        best = results_of(trial.optimum, trial)
        best = replace(best, gap_percent=0.0, warnings=tuple(sampling_warnings(best)))
    warnings = [*trial.warnings, *result.warnings, *sampling_warnings(result)]
    if best and best.standard_error is not None and result.standard_error is None:
        warnings.append(f"The optimum's parts are sampled, with a standard error of {best.standard_error:.2g} in all.")
    return replace(result, optimum=best, warnings=tuple(dict.fromkeys(warnings)))
