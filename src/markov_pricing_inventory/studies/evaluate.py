"""A policy's expected results: exact wherever its situations can be listed, and else sampled."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..config.load import as_model
from ..dynamics.advance import COSTS, Ledger
from ..dynamics.policy import Policy
from ..dynamics.policy_evaluation import PolicyEvaluation, Stage
from ..solver.optimum import Optimum
from ..solver.solution import optimum_of
from .breaches import breaches
from .file_policies import solve_with_policy

SHOWN_PERIODS = 24  # how many periods of an infinite horizon `by_period` lists
_MONEY = ("revenue", *COSTS)
_MEANS = ("stockouts", "stock", "price")


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """A policy's expected results. Money is a total, a discounted total or an average a period, as `criterion` says.

    `waste_rate` is the share of the units that leave the shelf that is thrown away. `standard_error` is that of the
    profit where the results are sampled, and None where they are exact. `method` is how the optimum was found:
    if approximately, `optimal_profit` and `optimum` are that policy's.
    """

    name: str
    criterion: str
    method: str = "exact"
    profit: float
    optimal_profit: float
    gap_percent: float | None
    revenue: float
    fixed_cost: float
    unit_cost: float
    holding_cost: float
    shortage_cost: float
    waste_cost: float = 0.0
    price_change_cost: float = 0.0
    terminal_cost: float
    fill_rate: float | None
    waste_rate: float = 0.0
    stockout_probability: float
    service_level: float
    mean_stock: float
    orders: float
    mean_price: float
    standard_error: float | None = None
    by_period: tuple[dict[str, Any], ...]
    broken_limits: tuple[str, ...]
    optimum: "Evaluation | None"
    warnings: tuple[str, ...]


def evaluate(
    model: Any,
    *,
    policy: Any = None,
    encoding: str | None = None,
    method: str | None = None,
    jobs: int | None = None,
    max_memory: str | float | None = None,
) -> Evaluation:
    """Return the optimal policy's results or, with `policy` (a file or a DataFrame), that policy's beside them."""
    solution, own = solve_with_policy(as_model(model), policy, encoding, method, jobs, max_memory)
    optimum = optimum_of(solution)
    best = evaluate_policy(optimum, optimum)
    best = replace(best, gap_percent=0.0, warnings=tuple(sampling_warnings(best)))
    result = best if own is None else replace(evaluate_policy(own, optimum), optimum=best)
    warnings = [*solution.warnings, *result.warnings, *sampling_warnings(result)]
    if own is not None and best.standard_error is not None and result.standard_error is None:
        warnings.append(f"The optimum's parts are sampled, with a standard error of {best.standard_error:.2g} in all.")
    return replace(result, warnings=tuple(dict.fromkeys(warnings)))


def evaluate_policy(policy: Policy, optimum: Optimum) -> Evaluation:
    """Return a policy's results in the optimum's model, and its gap to the optimum."""
    return optimum.follow(policy, lambda evaluation: _evaluation(evaluation, optimum), ledger_only=True)


def sampling_warnings(result: Evaluation) -> list[str]:
    """Return a warning if the results are sampled."""
    if result.standard_error is None:
        return []
    return [
        "There are too many situations to list, so these results are sampled by a seeded simulation. The profit's "
        f"standard error is {result.standard_error:.2g}."
    ]


def _evaluation(evaluation: PolicyEvaluation, optimum: Optimum) -> Evaluation:
    model, policy = optimum.model, evaluation.policy
    broken: dict[str, str] = {}

    def ledger_of(stage: Stage) -> Ledger:
        nonlocal broken
        if policy is not optimum:
            broken = dict(breaches(model, policy, stage)) | broken  # each limit keeps its earliest sentence
        return stage.ledger

    periods = []
    for stage in evaluation.stages(model.horizon or SHOWN_PERIODS):
        periods.append(ledger_of(stage))
    if model.horizon:
        terminal_cost = -stage.terminal_value * model.discount**model.horizon
        totals = _measures(_finite_totals(periods, model.discount), terminal_cost)
    else:
        ledger = ledger_of(evaluation.long_run())
        length = 1 / (1 - model.discount) if model.discount < 1 else 1
        totals = _measures(ledger._replace(**{name: getattr(ledger, name) * length for name in _MONEY}), 0.0)
    warnings = [*(() if policy is optimum else policy.warnings), *broken.values()]
    gap = optimum.profit - totals["profit"]
    return Evaluation(
        name=model.name,
        criterion=model.criterion,
        method=optimum.method,
        optimal_profit=optimum.profit,
        gap_percent=round(100 * gap / abs(optimum.profit), 9) + 0.0 if optimum.profit else None,
        standard_error=evaluation.standard_error,
        by_period=tuple({"period": period, **_measures(ledger)} for period, ledger in enumerate(periods)),
        broken_limits=tuple(broken),
        optimum=None,
        warnings=tuple(warnings),
        **totals,
    )


def _finite_totals(periods: list[Ledger], discount: float) -> Ledger:
    columns = dict(zip(Ledger._fields, np.array(periods).T, strict=True))
    totals = {name: values.mean() if name in _MEANS else values.sum() for name, values in columns.items()}
    totals |= {name: columns[name] @ discount ** np.arange(len(periods)) for name in _MONEY}
    totals["service_met"] = columns["service_met"].min()
    return Ledger(**{name: float(value) for name, value in totals.items()})


def _measures(ledger: Ledger, terminal_cost: float | None = None) -> dict[str, Any]:
    """Return a ledger's entries under the names that results give them. A single period has no terminal cost."""
    costs = {name: getattr(ledger, name) for name in COSTS}
    if terminal_cost is not None:
        costs["terminal_cost"] = terminal_cost + 0.0
    later = {name: costs.pop(name) for name in ("waste_cost", "price_change_cost")}  # older columns keep their places
    return {
        "profit": ledger.revenue - sum(costs.values()) - sum(later.values()),
        "revenue": ledger.revenue,
        **costs,
        "stockout_probability": ledger.stockouts,
        "service_level": ledger.service_met,
        "mean_stock": ledger.stock,
        "orders": ledger.orders,
        "mean_price": ledger.price,
        "fill_rate": min(max(ledger.served / ledger.demand, 0.0), 1.0) if ledger.demand > 0 else None,
        **later,
        "waste_rate": ledger.wasted / (ledger.wasted + ledger.issued) if ledger.wasted else 0.0,
    }
