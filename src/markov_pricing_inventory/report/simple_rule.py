"""The best simple rule in the terminal, and what it gives up."""

from ..solver.solution import Solution
from ..studies.simple_rule import SimpleRule
from .formats import cell_text, percent_text
from .policy import profit_text, rule_table
from .terminal import paragraphs, wrapped


def simple_rule_text(solution: Solution, rule: SimpleRule) -> str:
    model, loss = solution.model, solution.profit - rule.profit
    rows = [row | {"form": "never" if row["order_up_to"] is None else "sS"} for row in rule.rows]
    error = (rule.standard_error**2 + (solution.standard_error or 0) ** 2) ** 0.5
    if loss <= 2 * error:
        verdict = "so no loss against the full policy can be told from chance"
    else:
        share = f" ({percent_text(100 * loss / abs(solution.profit))})" if solution.profit else ""
        verdict = f"so it gives up about {cell_text(loss)}{share}"
    position = "stock plus everything on order" if model.lead_time else "stock"
    limited = (
        (model.limits.smallest_order > 1).any()
        or model.limits.max_order is not None
        or model.limits.capacity is not None
    )
    return paragraphs(
        f"The best simple rule that a search found orders up to S when {position} is below s:",
        rule_table(model, rows, "simple_rule.csv, with --simple-rule"),
        wrapped(
            "Its orders are rounded up to what the limits allow. " * bool(limited)
            + f"It earns {profit_text(rule.profit, rule.standard_error)}, {verdict}."
        ),
    )
