"""Today's decision in the terminal."""

import textwrap
from typing import TYPE_CHECKING

from ..studies.recommend import Advice
from .formats import cell_text, price_text
from .terminal import paragraphs, table, wrapped

if TYPE_CHECKING:
    from ..fitting.outlook import UpdatedDemand


def advice_text(advice: Advice) -> str:
    model, outlook, several = advice.model, advice.outlook, len(advice.model.states) > 1
    when = f"In period {advice.today.period}" if model.horizon else "Today"
    if outlook is None:
        return _decision(advice, f"{when}, in state {advice.state}" if several else when)
    if several:
        return paragraphs(_source(outlook), _states(advice, outlook), _decision(advice, "Best on average"))
    if outlook.level_change is None:
        return _decision(advice, when)
    change = outlook.level_change - 1
    compared = (
        f"{abs(change):.0%} {'above' if change > 0 else 'below'} the config's"
        if abs(change) >= 0.005
        else "as in the config"
    )
    return paragraphs(
        wrapped(f"After the sales up to {outlook.history.times[-1]}, demand is {compared}."), _decision(advice, when)
    )


def _source(outlook: "UpdatedDemand") -> str:
    return cell_text(
        f"The coming period's state, from {len(outlook.history)} recorded up to {outlook.history.times[-1]}:"
    )


def _states(advice: Advice, outlook: "UpdatedDemand") -> str:
    """The chance of each state, and what knowing it would change."""
    rows = []
    for (name, known), chance in zip(advice.if_known.items(), outlook.probabilities, strict=True):
        priced = advice.model.has_prices and known.price is not None
        price = {"price if known": price_text(known.price)} if priced else {}
        rows.append({"state": name, "chance": f"{chance:.1%}", "order if known": known.order, **price})
    return table(rows)


def _decision(advice: Advice, setting: str) -> str:
    model, decision, today = advice.model, advice.decision, advice.today
    on_order = f" and {sum(today.on_order or ()) or 'nothing'} on order" if model.lead_time else ""
    last_price = ""
    if model.remembers_price:
        last_price = (
            " and a free price" if today.last_price is None else f" and a last price of {price_text(today.last_price)}"
        )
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
        kind = "discounted profit" if model.criterion == "discounted" else "profit"
        parts.append(f"The expected {kind} from now on is {decision.value:.2f}.")
    return "\n".join(parts)
