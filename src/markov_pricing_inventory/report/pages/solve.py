"""The page of a solved model: a form that answers as `recommend` does, and the policy's picture."""

from ...phrases import counted
from ...solver.solution import Solution, optimum_of, policy_rows
from ..policy import folded, profit_name, setting_text
from .decision_table import Axis, DecisionTable
from .page import render

_MOST_ROWS = 300
_RULE = ("reorder_below", "order_up_to", "price", "form")
_VARIES = [None, None, None, "general"]  # its own numbers would hold for one stock only


def solve_page(solution: Solution) -> str:
    """Return the solution's page as HTML."""
    model, rows, table = solution.model, policy_rows(solution), DecisionTable(optimum_of(solution))
    at_latest = " at the latest" * bool(model.lead_time_law)
    rules = [
        [[row[key] for key in _RULE] for row in rows[state :: len(model.states)]] for state in range(len(model.states))
    ]
    listed = [
        {"state": name, "periods": span, **dict(zip(_RULE, rule, strict=True))}
        for name, by_period in zip(model.states, rules, strict=True)
        for span, rule in folded([rule if rule[-1] != "general" else _VARIES for rule in by_period])
    ]
    data = {
        "table": table.as_data(),
        "states": model.states,
        "method": solution.method if model.beyond_the_paper or solution.method != "exact" else None,
        "horizon": model.horizon,
        "backlogs": model.backlogs,
        "has_prices": model.has_prices,
        "levels": [[[*rule[:2], rule[-1] == "sS"] for rule in by_period] for by_period in rules],
    }
    return render(
        "solve",
        data,
        solution=solution,
        model=model,
        profit_name=profit_name(model),
        profit=solution.profit if model.has_prices else -solution.profit,
        setting=setting_text(model),
        fields=[
            (axis, _label(axis) + at_latest * (axis.part == "on_order"))
            for axis in [Axis("on_order", 0, ())] * table.due_now_is_stock + table.axes
        ],
        assumptions=[_assumption(axis) for axis in {axis.part: axis for axis in reversed(table.assumed)}.values()],
        rules=listed[:_MOST_ROWS],
        rules_left_out=len(listed[_MOST_ROWS:]),
    )


def _label(axis: Axis) -> str:
    return {
        "shock": "Demand shock",
        "last_price": "Last price",
        "on_order": f"Due in {counted(axis.entry, 'period')}" if axis.entry else "Due this period",
        "ages": f"Of the stock, {axis.entry + 1} periods old",
    }[axis.part]


def _assumption(axis: Axis) -> tuple[str, str]:
    """Return what the page assumes of this entry and the later ones, and the flag of `recommend` that gives them."""
    periods = counted(axis.entry, "period")
    return {
        "shock": "the demand shock is not yet known",
        "last_price": "the price is free, with no fee or limit on changing it",
        "on_order": f"nothing is due in {periods} or more" if axis.entry else "nothing is on order",
        "ages": f"no stock arrived more than {periods} ago",
    }[axis.part], "--" + axis.part.replace("_", "-")
