"""Evaluations and simulations as table rows and terminal text."""

from ..dynamics.advance import COSTS
from ..model.model import Model
from ..phrases import counted
from ..studies.evaluate import Evaluation
from ..studies.simulate import Simulation
from .formats import Row, cell_text, percent_text, plain
from .policy import PROFIT_NAMES, profit_text, setting_text
from .terminal import paragraphs, table, wrapped

_MONEY = ("revenue", *COSTS, "terminal_cost", "profit")
_RATES = ("fill_rate", "waste_rate", "stockout_probability")
_MEANS = ("mean_stock", "orders", "mean_price")
_MEASURES = (*_MONEY, *_RATES, "service_level", *_MEANS)
_BY_PERIOD = ("profit", "revenue", *_RATES, *_MEANS)
_MAX_PERIODS = 30
_OURS = {"approximate": "the approximate policy", "paper": "the paper's policy"}


def money_parts(model: Model) -> list[str]:
    """Return the names of the parts of the profit that this model has."""
    return [name for name in _MONEY if _applies(model, name)]


def evaluation_rows(result: Evaluation) -> list[Row]:
    """Return a row for each measure, with the optimum's value and any policy of the user's beside it."""
    if result.optimum is None:
        return [{"measure": name, "optimum": getattr(result, name)} for name in _MEASURES]
    pairs = {name: (getattr(result, name), getattr(result.optimum, name)) for name in _MEASURES}
    return [
        {"measure": name, "optimum": best, "policy": own, "difference": None if None in (own, best) else own - best}
        for name, (own, best) in pairs.items()
    ]


def evaluation_text(model: Model, result: Evaluation) -> str:
    """Describe a policy's profit and its other measures, in total and by period."""
    totals = [
        {"": _label(model, row["measure"])} | {key: _value_text(row["measure"], row[key]) for key in list(row)[1:]}
        for row in evaluation_rows(result)
        if _applies(model, row["measure"])
    ]
    periods = [
        {"period": row["period"]}
        | {_heading(name): _value_text(name, row[name]) for name in _BY_PERIOD if _applies(model, name)}
        for row in result.by_period
    ]
    ours = _OURS.get(result.method, "the optimum")
    whose = _OURS.get(result.method, "the optimal policy") if result.optimum is None else "your policy"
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
    """Return the simulation as one row, with a column for each quantile."""
    fields = plain(result)
    fields |= {f"quantile_{share}": value for share, value in fields.pop("quantiles").items()}
    return [{key: value for key, value in fields.items() if key not in ("warnings", "method")}]


def simulation_text(model: Model, result: Simulation) -> str:
    """Describe the mean and the spread of the simulated profit."""
    whose = _OURS.get(result.method, "the optimal policy") if result.difference is None else "your policy"
    outcome = PROFIT_NAMES[model.criterion].split(maxsplit=1)[1]  # without "expected" or "average"
    lines = [
        f"Mean {outcome}: {cell_text(result.mean)} (standard error {cell_text(result.standard_error)})",
        f"Standard deviation: {cell_text(result.standard_deviation)}",
        f"Chance of a loss: {percent_text(100 * result.loss_probability)}",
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


def _value_text(name: str, value: float | None) -> str:
    is_share = name in (*_RATES, "service_level")
    return percent_text(100 * value) if is_share and value is not None else cell_text(value)
