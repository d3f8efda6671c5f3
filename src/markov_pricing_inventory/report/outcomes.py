"""Evaluations and simulations as table rows and terminal text."""

from dataclasses import replace

from ..dynamics.advance import COSTS
from ..model.model import Model
from ..phrases import counted
from ..studies.evaluate import Evaluation
from ..studies.simulate import Simulation
from .formats import Row, cell_text, in_money, money, percent_text, plain, price_text
from .policy import profit_name, profit_text, setting_text
from .terminal import paragraphs, table, wrapped

_MONEY = ("revenue", *COSTS, "terminal_cost", "profit")
_RATES = ("fill_rate", "waste_rate", "stockout_probability")
_MEANS = ("mean_stock", "orders", "mean_price")
_MEASURES = (*_MONEY, *_RATES, "service_level", *_MEANS)
_BY_PERIOD = ("period", "profit", "revenue", *_RATES, *_MEANS)
_MAX_PERIODS = 30
_BEST_FOUND: dict[str | None, str] = {"approximate": "the approximate policy", "paper": "the paper's policy"}


def money_parts(model: Model) -> list[str]:
    """Return the names of the parts of the profit that this model has."""
    return [name for name in _MONEY if _applies(model, name)]


def evaluation_rows(result: Evaluation) -> list[Row]:
    """Return a row for each measure, with the optimum's value and any policy of the user's beside it."""
    if result.optimum is None:
        whose = "optimum" if result.method else "policy"
        return [{"measure": name, whose: getattr(result, name)} for name in _MEASURES]
    pairs = {name: (getattr(result, name), getattr(result.optimum, name)) for name in _MEASURES}
    return [
        {"measure": name, "optimum": best, "policy": own, "difference": None if None in (own, best) else own - best}
        for name, (own, best) in pairs.items()
    ]


def printed_evaluation(model: Model, result: Evaluation) -> list[Row]:
    """Return the same rows for print, with the total as a cost in a model without prices."""
    return [
        {key: "total_cost" if key == "measure" else money(value, True) for key, value in row.items()}
        if row["measure"] == "profit" and not model.has_prices
        else row
        for row in evaluation_rows(result)
    ]


def evaluation_text(model: Model, result: Evaluation) -> str:
    """Describe a policy's profit and its other measures, in total and by period."""
    costs = not model.has_prices
    totals = [
        {"": _label(model, row["measure"])} | {key: _value_text(row["measure"], row[key]) for key in list(row)[1:]}
        for row in printed_evaluation(model, result)
        if _applies(model, row["measure"])
    ]
    periods = [
        {_heading(name): _value_text(name, value) for name, value in in_money(shown, costs).items()}
        for shown in ({key: row[key] for key in _BY_PERIOD if _applies(model, key)} for row in result.by_period)
    ]
    profit = profit_text(money(result.profit, costs), result.standard_error)
    whose = _whose(result, result.optimum is not None)
    headline = f"the {profit_name(model)} of {whose} is {profit} {setting_text(model)}."
    if result.optimum is not None and result.optimal_profit is not None:
        gap = money(round(result.optimal_profit - result.profit, 6), costs)
        share = "" if result.gap_percent is None else f" ({percent_text(abs(result.gap_percent))})"
        side = "above" if gap < 0 or (costs and gap == 0) else "below"
        headline += f" That is {cell_text(abs(gap))}{share} {side} {_BEST_FOUND.get(result.method, 'the optimum')}."
    return paragraphs(
        wrapped(f"{model.name}: {headline}"),
        _parameters_text(model, result),
        table(totals),
        ("By period" if model.horizon else "The first periods") + ", not discounted" * (model.discount < 1) + ":",
        table(periods, _MAX_PERIODS, "by_period.csv"),
    )


def simulation_rows(result: Simulation) -> list[Row]:
    """Return the simulation as one row, with a column for each quantile."""
    fields = plain(result)
    named = {key: value for key in ("policy", "parameters") if (value := fields.pop(key)) is not None}
    fields |= {f"quantile_{share}": value for share, value in fields.pop("quantiles").items()} | named
    return [{key: value for key, value in fields.items() if key not in ("warnings", "method")}]


def as_shown(model: Model, result: Simulation) -> Simulation:
    """Return the simulation as it is or, where the model has no prices, as one of costs."""
    if model.has_prices:
        return result
    # The quantiles' shares are symmetric, so the costs' are the profits' in reverse.
    quantiles = dict(zip(result.quantiles, (0.0 - value for value in reversed(result.quantiles.values())), strict=True))
    means = {key: money(getattr(result, key), True) for key in ("mean", "optimal_mean", "difference")}
    return replace(result, quantiles=quantiles, **means)


def simulation_text(model: Model, result: Simulation) -> str:
    """Describe the mean and the spread of the simulated profit."""
    result = as_shown(model, result)
    outcome = profit_name(model).split(maxsplit=1)[1]  # without "expected" or "average"
    lines = [
        f"Mean {outcome}: {cell_text(result.mean)} (standard error {cell_text(result.standard_error)})",
        f"Standard deviation: {cell_text(result.standard_deviation)}",
        *[f"Chance of a loss: {percent_text(100 * result.loss_probability)}"] * model.has_prices,
    ]
    if result.difference is not None:
        error = cell_text(result.difference_standard_error)
        best = _BEST_FOUND.get(result.method, "the optimum")
        lines.append(f"Against {best} on the same draws: {result.difference:+.2f} (standard error {error})")
    runs = f"{counted(result.runs, 'run')} of {counted(result.periods, 'period')}"
    return paragraphs(
        wrapped(
            f"{model.name}: {runs} under {_whose(result, result.difference is not None)}, with seed {result.seed}."
        ),
        _parameters_text(model, result),
        "\n".join(lines),
        table([{"quantile": outcome} | {f"{float(share):.0%}": value for share, value in result.quantiles.items()}]),
    )


def _whose(result: Evaluation | Simulation, beside_optimum: bool) -> str:
    if result.policy:
        return f"the policy {result.policy}"
    if beside_optimum or not result.method:
        return "your policy"
    return _BEST_FOUND.get(result.method, "the optimal policy")


def _parameters_text(model: Model, result: Evaluation | Simulation) -> str:
    """Tabulate a named policy's numbers, without those that it does not have."""
    by_state = result.parameters or {}
    wanted = ("S", "q") if "base_stock" in str(result.policy) else ("s", "S", "q")  # a base stock's s is its S
    keys = [key for key in wanted if any(numbers[key] is not None for numbers in by_state.values())]
    rows = [
        ({"state": state} if len(by_state) > 1 else {})
        | {key: numbers[key] for key in keys}
        | ({"price": price_text(numbers["price"])} if model.has_prices else {})
        for state, numbers in by_state.items()
    ]
    return table(rows) if any(rows) else ""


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
