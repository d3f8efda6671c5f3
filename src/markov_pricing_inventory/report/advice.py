"""Today's decision in the terminal."""

import textwrap
from typing import TYPE_CHECKING

from ..studies.recommend import Advice
from .formats import cell_text, money, money_word, price_text
from .terminal import paragraphs, table, wrapped

if TYPE_CHECKING:
    from ..fitted_configs.update import UpdatedDemand


def advice_text(advice: Advice) -> str:
    """Return the advice as text, after what a history says of the state or the level."""
    model, updated, several = advice.model, advice.updated, len(advice.model.states) > 1
    when = f"In period {advice.today.period}" if model.horizon else "Today"
    if updated is None:
        return _decision(advice, f"{when}, in state {advice.state}" if several and advice.state else when)
    last = updated.history.times[-1]
    if several:
        source = cell_text(f"The coming period's state, from {len(updated.history)} recorded up to {last}:")
        best = "Under that belief" if model.states_hidden else "Best on average"
        return paragraphs(source, _states(advice, updated), _decision(advice, best))
    if updated.level_change is None:
        return _decision(advice, when)
    change = updated.level_change - 1
    differs = f"{abs(change):.0%} {'above' if change > 0 else 'below'} the config's"
    level = f"After the sales up to {last}, demand is {differs if round(change, 2) else 'as in the config'}."
    return paragraphs(wrapped(level), _decision(advice, when))


def _states(advice: Advice, updated: "UpdatedDemand") -> str:
    """Return a table of each state's probability, and of the decision if that state were known."""
    rows = []
    for (name, known), probability in zip(advice.if_known.items(), updated.probabilities, strict=True):
        priced = advice.model.has_prices and known.price is not None
        price = {"price if known": price_text(known.price)} if priced else {}
        rows.append({"state": name, "chance": f"{probability:.1%}", "order if known": known.order, **price})
    return table(rows)


def _decision(advice: Advice, setting: str) -> str:
    model, decision, today = advice.model, advice.decision, advice.today
    on_order = f" and {sum(today.on_order or ()) or 'nothing'} on order" if model.lead_time else ""
    before = "a free price" if today.last_price is None else f"a last price of {price_text(today.last_price)}"
    last_price = f" and {before}" if model.remembers_price else ""
    lines = [f"Order {decision.order}, up to {decision.order_up_to}." if decision.order else "Do not order."]
    if model.has_prices and decision.price is None:
        lines.append("Set the price once demand is seen: --shock gives it.")
    elif model.has_prices and decision.price_if_undelivered is not None:
        fallback = price_text(decision.price_if_undelivered)
        lines.append(f"Charge {price_text(decision.price)} if it arrives, and {fallback} if not.")
    elif model.has_prices:
        lines.append(f"Charge {price_text(decision.price)}.")
    parts = [
        cell_text(f"{setting}, with a stock of {today.inventory}{on_order}{last_price}:"),
        textwrap.indent("\n".join(lines), "  "),
    ]
    if forecast := advice.forecast:
        spread = f", and between {forecast.low} and {forecast.high} four times in five" * (forecast.low < forecast.high)
        parts.append(f"Demand in this period should be {forecast.mean:.1f} on average{spread}.")
    if model.criterion != "average":
        costs, discounted = not model.has_prices, "discounted " * (model.criterion == "discounted")
        implied = f", {'with' if costs else 'less'} any shortage cost that the fill rate implies,"
        kind = f"{discounted}{money_word('profit', costs)} from now on{implied * (model.limits.fill_rate is not None)}"
        parts.append(f"The expected {kind} is {money(decision.value, costs):.2f}.")
    return "\n".join(parts)
