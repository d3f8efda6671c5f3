"""The spread of outcomes, by simulation."""

import math
import numbers
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..config.load import as_model
from ..errors import InputError
from ..runtime.arrays import Floats
from ..runtime.memory import require_memory
from ..runtime.threads import Crew
from .evaluate import evaluate_rule
from .rules import Optimum, solve_beside
from .runs import play

QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
MAX_PERIODS = 1_000_000
_AVERAGED_PERIODS = 100
_WEIGHT_LEFT_OUT = 1e-7


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """With a policy, the figures are its own, and `difference` is its mean less the optimum's on the same draws."""

    name: str
    criterion: str
    runs: int
    periods: int
    seed: int
    mean: float
    standard_error: float | None
    standard_deviation: float | None
    quantiles: dict[str, float]
    loss_probability: float
    optimal_mean: float
    difference: float | None
    difference_standard_error: float | None
    warnings: tuple[str, ...]
    _profits: Floats = field(repr=False, compare=False)
    _history: list[dict[str, Any]] = field(repr=False, compare=False)


def simulate(
    model: Any,
    *,
    policy: Any = None,
    runs: int | None = None,
    periods: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    max_memory: str | float | None = None,
) -> Simulation:
    """Play the optimal policy, or `policy` (a file or a DataFrame), many times. The result depends on `seed` alone.

    `runs` defaults to 10,000, or fewer where runs are very long. `periods` is a run's length under an infinite horizon.
    """
    model = as_model(model)
    for name, value, least, most in (
        ("runs", runs, 1, 10**9),
        ("periods", periods, 1, MAX_PERIODS),
        ("seed", seed, 0, 2**63 - 1),
    ):
        if (value is not None or name == "seed") and not (
            isinstance(value, numbers.Integral) and least <= int(value) <= most
        ):
            raise InputError(f"{name} is {value!r}; it must be a whole number from {least} to {most:,}.")
    if model.horizon and periods not in (None, model.horizon):
        raise InputError(f"periods is {periods}, but a run lasts the horizon of {model.horizon}. Set horizon instead.")
    discounted_away = math.ceil(math.log(_WEIGHT_LEFT_OUT, model.discount)) if model.discount < 1 else _AVERAGED_PERIODS
    periods = int(model.horizon or periods or min(discounted_away, MAX_PERIODS))
    runs = int(runs or min(10_000, max(100, 50_000_000 // periods)))

    solution, own = solve_beside(model, policy, jobs, max_memory)
    optimum, warnings = Optimum(solution._lookup), list(solution.warnings)
    require_memory(80.0 * runs + 600 * periods, optimum.problem.memory, f"{runs:,} runs", "Ask for fewer runs")
    rule = own or optimum
    if policy is not None:  # the exact pass finds every missing row and broken limit, which a sample could miss
        warnings += evaluate_rule(rule, optimum.problem, solution.profit).warnings
    if not model.horizon and model.discount < 1 and periods < discounted_away:
        warnings.append(
            f"Runs of {periods:,} periods leave out {model.discount**periods:.2%} of the discounted weight."
        )
    with Crew(jobs) as crew:
        profits, history = play(rule, runs, periods, int(seed), crew)
        optimal = profits if policy is None else play(optimum, runs, periods, int(seed), crew)[0]

    def spread(values: Floats, divisor: float) -> float | None:
        return float(values.std(ddof=1)) / divisor if runs > 1 else None

    return Simulation(
        name=model.name,
        criterion=model.criterion,
        runs=runs,
        periods=periods,
        seed=int(seed),
        mean=float(profits.mean()),
        standard_error=spread(profits, math.sqrt(runs)),
        standard_deviation=spread(profits, 1),
        quantiles=dict(zip(map(str, QUANTILES), np.quantile(profits, QUANTILES).tolist(), strict=True)),
        loss_probability=float((profits < -1e-9).mean()),
        optimal_mean=float(optimal.mean()),
        difference=None if policy is None else float((profits - optimal).mean()),
        difference_standard_error=None if policy is None else spread(profits - optimal, math.sqrt(runs)),
        warnings=tuple(warnings),
        _profits=profits,
        _history=history,
    )
