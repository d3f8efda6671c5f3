"""A policy's exact expected results, with no sampling."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..config.load import as_model
from ..errors import InputError
from ..solver import edges
from ..solver.problem import Problem
from .accounts import COSTS, account, breaches
from .distribution import following, forward, occupancy
from .rules import Optimum, Rule, solve_beside

SHOWN_PERIODS = 24  # of an infinite horizon
_MEANS = ("stockout_probability", "mean_stock", "mean_price")


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """Money is a total, a discounted total or an average a period, as `criterion` says."""

    name: str
    criterion: str
    profit: float
    optimal_profit: float
    gap_percent: float | None
    revenue: float
    fixed_cost: float
    unit_cost: float
    holding_cost: float
    shortage_cost: float
    terminal_cost: float
    fill_rate: float | None
    stockout_probability: float
    service_level: float
    mean_stock: float
    orders: float
    mean_price: float
    by_period: tuple[dict[str, Any], ...]
    broken_limits: tuple[str, ...]
    optimum: "Evaluation | None"
    warnings: tuple[str, ...]


def evaluate(
    model: Any, *, policy: Any = None, jobs: int | None = None, max_memory: str | float | None = None
) -> Evaluation:
    """The optimal policy's results or, with `policy` (a file or a DataFrame), that policy's beside the optimum's."""
    solution, rule = solve_beside(as_model(model), policy, jobs, max_memory)
    optimum = Optimum(solution._lookup)
    best = replace(evaluate_rule(optimum, optimum.problem, solution.profit), gap_percent=0.0)
    result = best if rule is None else replace(evaluate_rule(rule, optimum.problem, solution.profit), optimum=best)
    return replace(result, warnings=(*solution.warnings, *result.warnings))


def evaluate_rule(rule: Rule, truth: Problem, optimal_profit: float) -> Evaluation:
    model, problem = truth.model, rule.problem
    periods: list[dict[str, float]] = []
    broken: dict[str, str] = {}
    for moment in forward(rule, model.horizon or SHOWN_PERIODS):
        periods.append(account(problem, moment))
        broken = dict(breaches(problem, truth, moment)) | broken
    if model.horizon:
        low, mass = following(rule, moment)
        worth = model.costs.terminal.value((low + np.arange(mass.shape[1], dtype=float)) * problem.lot)
        totals = _finite_totals(periods, model.discount)
        totals["terminal_cost"] = -float((mass * worth).sum()) * model.discount**model.horizon + 0.0
    else:
        totals = _stationary_totals(rule, truth, broken) | {"terminal_cost": 0.0}
    totals = _with_profit(totals)
    gap = optimal_profit - totals["profit"]
    return Evaluation(
        name=model.name,
        criterion=model.criterion,
        optimal_profit=optimal_profit,
        gap_percent=round(100 * gap / abs(optimal_profit), 9) + 0.0 if optimal_profit else None,
        by_period=tuple({"period": index, **_with_profit(row)} for index, row in enumerate(periods)),
        broken_limits=tuple(broken),
        optimum=None,
        warnings=(*rule.warnings, *broken.values()),
        **totals,
    )


def _finite_totals(periods: list[dict[str, float]], discount: float) -> dict[str, float]:
    columns = {name: np.array([row[name] for row in periods]) for name in periods[0]}
    totals = {name: values.mean() if name in _MEANS else values.sum() for name, values in columns.items()}
    totals |= {name: columns[name] @ discount ** np.arange(len(periods)) for name in ("revenue", *COSTS)}
    return {name: float(value) for name, value in (totals | {"service_level": columns["service_level"].min()}).items()}


def _stationary_totals(rule: Rule, truth: Problem, broken: dict[str, str]) -> dict[str, float]:
    discount, period = truth.model.discount, rule.problem.period(0)
    shares = occupancy(rule, discount)
    for setting, sentence in breaches(rule.problem, truth, shares.moment):
        broken.setdefault(setting, sentence)
    totals = account(rule.problem, shares.moment)
    rates = edges.backlog_rates(period.start_hinges) + shares.carried * edges.backlog_rates(period.end_hinges)
    if discount == 1 and shares.excess @ (rates > 0) > 1e7:
        raise InputError("Under this policy backlog grows without end, so it has no average profit. Let it order.")
    totals["shortage_cost"] += float(shares.excess @ rates)
    totals["unit_cost"] += float(shares.excess @ ((1 - shares.carried) * period.terms[:, 1]))
    return totals | {name: totals[name] / (1 - discount if discount < 1 else 1) for name in ("revenue", *COSTS)}


def _with_profit(parts: dict[str, float]) -> dict[str, Any]:
    rest: dict[str, Any] = dict(parts)
    served, demand = rest.pop("served"), rest.pop("demand")
    profit = parts["revenue"] - sum(parts.get(cost, 0.0) for cost in (*COSTS, "terminal_cost"))
    return {"profit": profit, **rest, "fill_rate": min(max(served / demand, 0.0), 1.0) if demand > 0 else None}
