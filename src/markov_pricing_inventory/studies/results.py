"""A policy's expected results: exact wherever its situations can be listed, and else sampled."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..dynamics.advance import COSTS, Ledger
from ..dynamics.policy import Policy
from ..dynamics.policy_evaluation import PolicyEvaluation, Stage
from ..errors import InputError
from .breaches import NEVER_REACHED, breaches
from .trial import Contender, Parameters, Trial

SHOWN_PERIODS = 24  # how many periods of an infinite horizon `by_period` lists
_DRIFT = 1.5  # in standard deviations. A steady rise gives 3.5
_CLEAR_OF_ZERO = 10  # error bounds. That of a model also stands in for those of its variants
_MONEY = ("revenue", *COSTS)
_MEANS = ("stockouts", "stock", "price")


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """A policy's expected results. Money is a total, a discounted total or an average a period, as `criterion` says.

    `waste_rate` is the share of the units that leave the shelf that is thrown away. `standard_error` is that of the
    profit where the results are sampled, and None where they are exact. `method` is how the optimum was found:
    if approximately, `optimal_profit` and `optimum` are that policy's. Without the optimum, they and `gap_percent` are
    None. `policy` and `parameters` are those of a named policy.
    """

    name: str
    criterion: str
    method: str | None = "exact"
    profit: float
    optimal_profit: float | None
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
    implied_shortage: float | None = None
    policy: str | None = None
    parameters: Parameters | None = None
    by_period: tuple[dict[str, Any], ...]
    broken_limits: tuple[str, ...]
    optimum: "Evaluation | None"
    warnings: tuple[str, ...]


def results_of(policy: Policy, trial: Trial, periods: int = SHOWN_PERIODS) -> Evaluation:
    """Return a policy's results in the trial's model, with that many first `periods` of an infinite horizon."""
    return trial.follow(policy, lambda evaluation: _evaluation(evaluation, trial, periods), ledger_only=True)


def sampling_warnings(result: Evaluation) -> list[str]:
    """Return a warning if the results are sampled."""
    if result.standard_error is None:
        return []
    return [
        "There are too many situations to list, so these results are sampled by a seeded simulation. The profit's "
        f"standard error is {result.standard_error:.2g}."
    ]


def percent_of(difference: float, profit: float, error_bound: float | None) -> float | None:
    """Return a difference in percent of a profit, or None where that profit is 0 but for an iteration's error."""
    return round(100 * difference / abs(profit), 9) + 0.0 if abs(profit) > _CLEAR_OF_ZERO * (error_bound or 0) else None


def _evaluation(evaluation: PolicyEvaluation, trial: Trial, shown_periods: int) -> Evaluation:
    model, policy = trial.model, evaluation.policy
    own, best = policy if isinstance(policy, Contender) else None, trial.solution if trial.with_optimum else None
    broken: dict[str, str] = {}

    def ledger_of(stage: Stage) -> Ledger:
        nonlocal broken
        if own:
            broken = dict(breaches(model, policy, stage)) | broken  # each limit keeps its earliest sentence
        return stage.ledger

    periods = []
    for stage in evaluation.stages(model.horizon or shown_periods):
        periods.append(ledger_of(stage))
    if model.horizon:
        terminal_cost = -stage.terminal_value * model.discount**model.horizon
        totals = _measures(_finite_totals(periods, model.discount), terminal_cost)
    else:
        ledger = ledger_of(stage := evaluation.long_run())
        if own and evaluation.sampled and model.discount == 1:
            _require_settled(stage)
        length = 1 / (1 - model.discount) if model.discount < 1 else 1
        totals = _measures(ledger._replace(**{name: getattr(ledger, name) * length for name in _MONEY}), 0.0)
    target, reached = model.limits.fill_rate, totals["fill_rate"]
    if own and target and reached is not None and reached < target - NEVER_REACHED:
        broken["limits.fill_rate"] = (
            f"The policy breaks limits.fill_rate: it reaches {reached:.2%}{', in a sample' * evaluation.sampled}. "
            "So it may beat the optimum."
        )
    return Evaluation(
        name=model.name,
        criterion=model.criterion,
        method=best.method if best else None,
        optimal_profit=best.profit if best else None,
        gap_percent=percent_of(best.profit - totals["profit"], best.profit, best.error_bound) if best else None,
        implied_shortage=best.implied_shortage if best else None,
        policy=own.name if own else None,
        parameters=own.parameters if own else None,
        standard_error=evaluation.standard_error,
        by_period=tuple({"period": period, **_measures(ledger)} for period, ledger in enumerate(periods)),
        broken_limits=tuple(broken),
        optimum=None,
        warnings=(*(own.warnings if own else ()), *broken.values()),
        **totals,
    )


def _require_settled(stage: Stage) -> None:
    """Refuse a sampled long run whose position drifts by far more than it varies. The sample is in order of time."""
    early, _, late = np.array_split(stage.situations.position, 3)
    if abs(drift := late.mean() - early.mean()) > _DRIFT * (early.std() + late.std()):
        what = "stock" if drift > 0 else "backlog"
        raise InputError(f"Under this policy {what} grows without end, so it has no average profit. Change its orders.")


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
