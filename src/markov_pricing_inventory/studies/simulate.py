"""The spread of outcomes, by simulation."""

import math
import numbers
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..config.load import as_model
from ..dynamics.distributions import DistributionsByPeriod
from ..dynamics.policy import Policy
from ..dynamics.policy_evaluation import starts_in_lots
from ..dynamics.sampled import drawn_from
from ..dynamics.simulator import PeriodOutcomes, Simulator
from ..dynamics.situation import Situations, further_columns
from ..errors import InputError
from ..model.model import Model
from ..runtime.arrays import Floats
from ..runtime.memory import memory_limit, require_memory
from ..runtime.progress import progress
from ..runtime.threads import Workers
from .policies import trial_of
from .results import results_of
from .trial import Parameters, Trial, until_priced

QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
MAX_PERIODS = 1_000_000
_USUAL_RUNS, _FEWEST_RUNS = 10_000, 100
_BUDGET = 25  # the default size is this many times the periods that can be simulated in a second or two
_AVERAGED_PERIODS = 100  # the length of a run under average profit
_WEIGHT_LEFT_OUT = 1e-7  # a discounted run ends once the periods to come weigh no more than this


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """The spread of a policy's profit. `difference` is a given policy's mean less the optimum's on the same draws."""

    name: str
    criterion: str
    method: str | None = "exact"
    runs: int
    periods: int
    seed: int
    mean: float
    standard_error: float | None
    standard_deviation: float | None
    quantiles: dict[str, float]
    loss_probability: float
    optimal_mean: float | None
    difference: float | None
    difference_standard_error: float | None
    policy: str | None = None
    parameters: Parameters | None = None
    warnings: tuple[str, ...]


class Runs(NamedTuple):
    """What a simulation's figures are drawn from."""

    profits: Floats
    first: list[dict[str, Any]]  # the first run, period by period


def simulate(
    model: Any,
    *,
    policy: Any = None,
    optimum: bool = True,
    encoding: str | None = None,
    runs: int | None = None,
    periods: int | None = None,
    seed: int = 0,
    method: str | None = None,
    jobs: int | None = None,
    max_memory: str | float | None = None,
) -> Simulation:
    """Simulate the optimal policy, or any `policy` that `evaluate` takes, many times. `seed` alone decides the result.

    `runs` defaults to 10,000, or fewer where runs are very long or slow. `periods` is a run's length under an infinite
    horizon.
    """
    return simulate_runs(as_model(model), policy, optimum, encoding, runs, periods, seed, method, jobs, max_memory)[0]


def simulate_runs(
    model: Model,
    policy: Any,
    optimum: bool,
    encoding: str | None,
    runs: int | None,
    periods: int | None,
    seed: int,
    method: str | None,
    jobs: int | None,
    max_memory: str | float | None,
) -> tuple[Simulation, Runs]:
    """Return the result of `simulate`, and the runs behind it."""
    _require_counts(model, runs, periods, seed)
    trial, own = trial_of(model, policy, optimum, encoding, method, jobs, memory_limit(max_memory))
    played: list[Policy] = [*([own] if own else []), *([trial.optimum] if optimum else [])]
    runs, periods = _size(played[-1], runs, periods)
    warnings, paired = trial.warnings, len(played) == 2
    # In bytes: the arrays, and the first run's rows.
    needed = (160.0 + 16 * len(further_columns(model))) * runs + 600 * periods
    require_memory(needed, trial.memory, f"{runs:,} runs", "Ask for fewer runs")
    if own is not None:  # the exact pass finds every missing row and broken limit, which a sample could miss
        warnings += results_of(own, trial).warnings
    if not model.horizon and model.discount < 1 and periods < _full_length(model):
        warnings.append(
            f"Runs of {periods:,} periods leave out {model.discount**periods:.2%} of the discounted weight, and so do "
            "these figures. `evaluate` gives the whole expected profit."
        )
    with Workers(jobs) as workers:
        results = [until_priced(partial(_runs_of, each, trial, runs, periods, int(seed), workers)) for each in played]
    profits, optimal = results[0].profits, results[-1].profits

    def spread(values: Floats, divisor: float) -> float | None:
        return float(values.std(ddof=1)) / divisor if runs > 1 else None

    summary = Simulation(
        name=model.name,
        criterion=model.criterion,
        method=trial.solution.method if optimum else None,
        runs=runs,
        periods=periods,
        seed=int(seed),
        mean=float(profits.mean()),
        standard_error=spread(profits, math.sqrt(runs)),
        standard_deviation=spread(profits, 1),
        quantiles=dict(zip(map(str, QUANTILES), np.quantile(profits, QUANTILES).tolist(), strict=True)),
        loss_probability=float((profits < -1e-9).mean()),
        optimal_mean=float(optimal.mean()) if optimum else None,
        difference=float((profits - optimal).mean()) if paired else None,
        difference_standard_error=spread(profits - optimal, math.sqrt(runs)) if paired else None,
        policy=own.name if own else None,
        parameters=own.parameters if own else None,
        warnings=tuple(warnings),
    )
    return summary, results[0]


def _require_counts(model: Model, runs: int | None, periods: int | None, seed: int) -> None:
    for name, value, least, most in (
        ("runs", 1 if runs is None else runs, 1, 10**9),
        ("periods", 1 if periods is None else periods, 1, MAX_PERIODS),
        ("seed", seed, 0, 2**63 - 1),
    ):
        if not (isinstance(value, numbers.Integral) and least <= int(value) <= most):
            raise InputError(f"{name} is {value!r}; it must be a whole number from {least} to {most:,}.")
    if model.horizon and periods not in (None, model.horizon):
        raise InputError(f"periods is {periods}, but a run lasts the horizon of {model.horizon}. Set horizon instead.")


def _size(policy: Policy, runs: int | None, periods: int | None) -> tuple[int, int]:
    """Return the runs and their length. What is not given keeps to a budget, which is smaller for a slow policy."""
    model, budget = policy.model, _BUDGET * policy.sampled_periods
    longest = max(budget // _FEWEST_RUNS, _AVERAGED_PERIODS)
    periods = int(model.horizon or periods or min(_full_length(model), longest))
    return int(runs or min(_USUAL_RUNS, max(_FEWEST_RUNS, budget // periods))), periods


def _full_length(model: Model) -> int:
    """Return the length of a run under an infinite horizon."""
    return math.ceil(math.log(_WEIGHT_LEFT_OUT, model.discount)) if model.discount < 1 else _AVERAGED_PERIODS


def _runs_of(policy: Policy, trial: Trial, runs: int, periods: int, seed: int, workers: Workers) -> Runs:
    """Simulate the runs. Under average profit they start from the long-run distribution, so need no warm-up."""
    model = policy.model
    averaged = model.criterion == "average"
    starts = (
        trial.follow(policy, lambda evaluation: evaluation.stationary_distribution())
        if averaged
        else starts_in_lots(policy)
    )
    distributions = DistributionsByPeriod(model, policy.lot, trial.memory)
    simulator = Simulator(policy.shared_between(workers), drawn_from(*starts, runs, seed), seed, workers, distributions)
    profits, first = np.zeros(runs), []
    with progress("Periods", periods) as tick:
        for number in range(periods):
            situations = simulator.situations
            opening = situations.actual_state.item(0), situations.inventory.item(0), _on_order(situations)
            outcomes, _ = simulator.step(number, with_ledger=False)
            profits += model.discount**number * outcomes.profits
            first.append(_history_row(simulator, number, opening, outcomes))
            tick()
    if model.horizon:
        profits += model.discount**periods * simulator.terminal_value()
    return Runs(profits / periods if averaged else profits, first)


def _on_order(situations: Situations) -> int:
    return sum(situations.on_order[0].tolist())


def _history_row(
    simulator: Simulator, number: int, opening: tuple[int, int, int], outcomes: PeriodOutcomes
) -> dict[str, Any]:
    """Return a period of the first run. `opening` is its state, stock and units on order at the period's start."""
    state, inventory, on_order = opening
    model, demand = simulator.policy.model, outcomes.demand.item(0)
    bought_earlier = model.deliveries[number] if model.deliveries else 0
    delivered = on_order + outcomes.accepted.item(0) - _on_order(simulator.situations) + bought_earlier
    unmet = demand - min(demand, max(inventory + delivered, 0))
    return {
        "period": number,
        "state": model.states[state],
        "price": outcomes.prices.item(0),
        "units": demand - unmet * (model.unmet_demand == "lost"),
        "inventory": inventory,
        "order": outcomes.orders.item(0),
        "delivered": delivered,
        "unmet": unmet,
    }
