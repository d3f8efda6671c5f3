"""Evaluations and simulations as table rows and terminal text."""

from collections.abc import Callable
from typing import Any

from ..dynamics.advance import COSTS
from ..model.model import Model
from ..phrases import counted
from ..studies.evaluate import Evaluation
from ..studies.simulate import Simulation
from .formats import Row, cell_text, percent_text, plain
from .policy import PROFIT_NAMES, profit_text, setting_text
from .terminal import paragraphs, table, wrapped

_MONEY = ("revenue", *COSTS, "terminal_cost", "profit")
_CHANCES = ("fill_rate", "waste_rate", "stockout_probability", "service_level")
_MEASURES = (*_MONEY, *_CHANCES, "mean_stock", "orders", "mean_price")
_MAX_PERIODS = 30
_OURS = {"approximate": "the approximate policy", "paper": "the paper's policy"}


def money_parts(model: Model) -> list[str]:
    return [name for name in _MONEY if _applies(model, name)]


def evaluation_rows(result: Evaluation) -> list[Row]:
    """A row for each measure; with a policy of the user's, beside the optimum's."""
    if result.optimum is None:
        return [{"measure": name, "optimum": getattr(result, name)} for name in _MEASURES]
    pairs = {name: (getattr(result, name), getattr(result.optimum, name)) for name in _MEASURES}
    return [
        {"measure": name, "optimum": best, "policy": own, "difference": None if None in (own, best) else own - best}
        for name, (own, best) in pairs.items()
    ]


def evaluation_text(model: Model, result: Evaluation) -> str:
    totals = [
        {"": _label(model, row["measure"])} | {key: _style(row["measure"])(row[key]) for key in list(row)[1:]}
        for row in evaluation_rows(result)
        if _applies(model, row["measure"])
    ]
    columns = (
        "profit",
        "revenue",
        "fill_rate",
        "waste_rate",
        "stockout_probability",
        "mean_stock",
        "orders",
        "mean_price",
    )
    periods = [
        {"period": row["period"]}
        | {_heading(name): _style(name)(row[name]) for name in columns if _applies(model, name)}
        for row in result.by_period
    ]
    ours = _OURS.get(result.method, "the optimum")
    whose = _our_policy(result.method) if result.optimum is None else "your policy"
    profit = profit_text(result.profit, result.standard_error)
    headline = f"the {PROFIT_NAMES[model.criterion]} of {whose} is {profit} {setting_text(model)}."
    if result.optimum is not None:
        gap = round(result.optimal_profit - result.profit, 6)
        share = "" if result.gap_percent is None else f" ({percent_text(abs(result.gap_percent))})"
        headline += f" That is {cell_text(abs(gap))}{share} {'above' if gap < 0 else 'below'} {ours}."
    return paragraphs(
        wrapped(f"{model.name}: {headline}"),
        table(totals),
        ("By period" if model.horizon else "The first periods") + ", not discounted" * (model.discount < 1) + ":",
        table(periods, _MAX_PERIODS, "by_period.csv"),
    )


def simulation_rows(result: Simulation) -> list[Row]:
    fields = plain(result)
    fields |= {f"quantile_{share}": value for share, value in fields.pop("quantiles").items()}
    return [{key: value for key, value in fields.items() if key not in ("warnings", "method")}]


def simulation_text(model: Model, result: Simulation) -> str:
    whose = _our_policy(result.method) if result.difference is None else "your policy"
    outcome = (
        "profit per period" if model.criterion == "average" else PROFIT_NAMES[model.criterion].removeprefix("expected ")
    )
    lines = [
        f"Mean {outcome}: {cell_text(result.mean)} (standard error {cell_text(result.standard_error)})",
        f"Standard deviation: {cell_text(result.standard_deviation)}",
        f"Chance of a loss: {_chance(result.loss_probability)}",
    ]
    if result.difference is not None:
        error = cell_text(result.difference_standard_error)
        ours = _OURS.get(result.method, "the optimum")
        lines.append(f"Against {ours} on the same draws: {result.difference:+.2f} (standard error {error})")
    runs = f"{counted(result.runs, 'run')} of {counted(result.periods, 'period')}"
    return paragraphs(
        wrapped(f"{model.name}: {runs} under {whose}, with seed {result.seed}."),
        "\n".join(lines),
        table([{"quantile": outcome} | {f"{float(share):.0%}": value for share, value in result.quantiles.items()}]),
    )


def _our_policy(method: str) -> str:
    return _OURS.get(method, "the optimal policy")


def _applies(model: Model, name: str) -> bool:
    needs = {
        "revenue": model.has_prices,
        "mean_price": model.has_prices,
        "terminal_cost": model.horizon,
        "service_level": model.limits.service,
        "waste_cost": model.shelf_life,
        "waste_rate": model.shelf_life,
        "price_change_cost": model.costs.price_change.any(),
    }
    return bool(needs.get(name, True))


def _heading(name: str) -> str:
    return "stock-out chance" if name == "stockout_probability" else name.replace("_", " ")


def _label(model: Model, name: str) -> str:
    if name == "orders":
        return "orders placed" if model.horizon else "orders per period"
    return "service level, worst period" if name == "service_level" and model.horizon else _heading(name)


def _style(name: str) -> Callable[[Any], str]:
    return _chance if name in _CHANCES else cell_text


def _chance(share: float | None) -> str:
    return percent_text(None if share is None else 100 * share)
