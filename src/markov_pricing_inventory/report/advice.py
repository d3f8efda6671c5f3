"""Today's decision in the terminal."""

import textwrap
from typing import TYPE_CHECKING

from ..model.model import Model
from ..solver.solution import Decision, Solution
from .formats import cell_text, price_text
from .terminal import paragraphs, table

if TYPE_CHECKING:
    from ..fitting.outlook import Outlook


def advice_text(model: Model, decision: Decision, period: int, state: str, inventory: int) -> str:
    when = f"In period {period}" if model.horizon else "Today"
    setting = f"{when}, in state {state}" if len(model.states) > 1 else when
    return _advice(model, decision, f"{setting}, with a stock of {inventory}:")


def hedged_advice_text(solution: Solution, decision: Decision, period: int, ahead: "Outlook", inventory: int) -> str:
    """With the chance of each state, and what knowing it would change."""
    model, history, rows = solution.model, ahead.history, []
    for name, chance in zip(model.states, ahead.probabilities, strict=True):
        known = solution.decide(period=period, state=name, inventory=inventory)
        price = {"price if known": price_text(known.price)} if model.has_prices else {}
        rows.append({"state": name, "chance": f"{chance:.1%}", "order if known": known.order, **price})
    return paragraphs(
        cell_text(f"The coming period's state, from {len(history)} recorded up to {history.times[-1]}:"),
        table(rows),
        _advice(model, decision, f"Best on average, with a stock of {inventory}:"),
    )


def _advice(model: Model, decision: Decision, heading: str) -> str:
    lines = [f"Order {decision.order}, up to {decision.order_up_to}." if decision.order else "Do not order."]
    if model.has_prices and decision.price_if_undelivered is not None:
        fallback = price_text(decision.price_if_undelivered)
        lines.append(f"Charge {price_text(decision.price)} if it arrives, and {fallback} if not.")
    elif model.has_prices:
        lines.append(f"Charge {price_text(decision.price)}.")
    worth = {
        "total": f"The expected profit from now on is {decision.value:.2f}.",
        "discounted": f"The expected discounted profit from now on is {decision.value:.2f}.",
        "average": f"Against the config's start, this position is worth {decision.value:+.2f}.",
    }
    return "\n".join([cell_text(heading), textwrap.indent("\n".join(lines), "  "), worth[model.criterion]])
