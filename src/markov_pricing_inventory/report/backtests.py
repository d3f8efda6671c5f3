"""A backtest for the terminal."""

from typing import Any

from ..phrases import counted, first_few
from ..planning.results import Backtest
from .formats import HALF_CENT, plain
from .terminal import bullets, paragraphs, table, wrapped

_MOST_WORSE = 5

_PARTS = {
    "revenue": "revenue",
    "unit_cost": "purchases",
    "stock_change": "rise in stock, at cost",
    "fixed_cost": "ordering",
    "delivery_cost": "deliveries",
    "holding_cost": "holding",
    "shortage_cost": "shortage",
    "waste_cost": "waste",
    "price_change_cost": "price changes",
}


def backtest_text(result: Backtest) -> str:
    """Describe a backtest: the gain over each rule, its parts, the forecasts' errors, and where the plan lost."""
    rules, items = plain(result.rules), plain(result.by_item)
    forecasts = [
        {
            "forecast": row["forecast"],
            "error": _percent(row["error"]),
            "bias": _percent(row["bias"], "+"),
            "within the 80% range": _percent(row["coverage"]),
        }
        for row in plain(result.forecasts)
    ]
    return paragraphs(
        _summary(result, rules, items), _accounts(rules), table(forecasts), _worse(result, items), _left_out(items)
    )


def _summary(result: Backtest, rules: list[dict[str, Any]], items: list[dict[str, Any]]) -> str:
    ours, *others = rules
    played = sum(row["status"] == "ok" for row in items)
    sentences = [
        f"Replayed {counted(played, 'item')} over {counted(result.periods, 'period')}, "
        f"{result.first_period} to {result.last_period}."
    ]
    for rule in others:
        gain = ours["profit"] - rule["profit"]
        share = f" ({abs(gain / rule['profit']):.1%})" if rule["profit"] else ""
        verb, is_more = ("earned", gain >= 0) if ours["revenue"] else ("cost", gain < 0)
        name = "the best cover in hindsight" if rule is others[-1] else rule["rule"]
        sentences.append(f"The plan {verb} {abs(gain):,.2f}{share} {'more' if is_more else 'less'} than {name}.")
    theirs = others[0]
    if ours["cash_spent"] or theirs["cash_spent"]:
        sentences.append(
            f"It spent {ours['cash_spent']:,.2f} and ended with {ours['stock_left_value']:,.2f} in stock and on order, "
            f"against {theirs['cash_spent']:,.2f} and {theirs['stock_left_value']:,.2f} under {theirs['rule']}."
        )
    else:
        sentences.append(
            f"It ended with {counted(ours['stock_left'], 'unit')} in stock and on order, "
            f"against {theirs['stock_left']:,} under {theirs['rule']}."
        )
    if asked := [row for row in items if row["fill_rate_asked"]]:
        met = sum((row["fill_rate"] or 1) >= row["fill_rate_asked"] for row in asked)
        sentences.append(f"It reached the fill rate asked on {met:,} of {counted(len(asked), 'item')}.")
    return "\n".join(map(wrapped, sentences))


def _accounts(rules: list[dict[str, Any]]) -> str:
    """Tabulate a column for each rule. Costs are shown below zero, so that the lines add up to the profit."""
    lines = {
        label: [f"{0.0 + (-rule[part] if part.endswith('_cost') else rule[part]):,.2f}" for rule in rules]
        for part, label in _PARTS.items()
        if any(rule[part] for rule in rules)
    }
    lines["profit"] = [f"{rule['profit']:,.2f}" for rule in rules]
    lines["fill rate"] = [_percent(rule["fill_rate"]) for rule in rules]
    if rules[0]["fill_rate_asked"]:
        lines["fill rate asked"] = [_percent(rule["fill_rate_asked"]) for rule in rules]
    lines["mean stock"] = [f"{rule['mean_stock']:,.0f}" for rule in rules]
    if any(rule["waste"] for rule in rules):
        lines["units wasted"] = [f"{rule['waste']:,}" for rule in rules]
    names = [rule["rule"] for rule in rules]
    return table([{"": label, **dict(zip(names, cells, strict=True))} for label, cells in lines.items()])


def _worse(result: Backtest, items: list[dict[str, Any]]) -> str:
    worse = sorted((row for row in items if (row["gain"] or 0) < -HALF_CENT), key=lambda row: row["gain"])
    if not worse or len(items) == 1:
        return ""
    shown = first_few([f"{row['item']} ({row['gain']:,.2f})" for row in worse], _MOST_WORSE)
    rest = " in by_item.csv" * (len(worse) > _MOST_WORSE)
    return wrapped(f"Worse than {result.baseline} on {counted(len(worse), 'item')}: {shown}{rest}.")


def _left_out(items: list[dict[str, Any]]) -> str:
    rows = sorted((row for row in items if row["status"] != "ok"), key=lambda row: row["status"])
    reasons = [f"{row['item']} ({row['status']}): {row['reason']}" for row in rows]
    return bullets("Left out of every rule", reasons, "by_item.csv")


def _percent(share: float | None, sign: str = "") -> str:
    return "-" if share is None else f"{share:{sign}.1%}"
