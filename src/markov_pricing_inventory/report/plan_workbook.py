"""A plan as the buyer's workbook: what to order from whom, which prices to change, and what to look at first."""

import re
from collections.abc import Sequence
from typing import Any

from ..planning.results import Plan
from ..version import __version__
from .agenda import Agenda, fill_rate_summary
from .formats import plain
from .workbook import Total, Worksheet, as_date, workbook

_ORDERS = {
    "supplier": "Supplier",
    "item": "Item",
    "order": "Order (units)",
    "cases": "Cases",
    "order_cost": "Cost",
    "inventory": "In stock",
    "on_order": "On order",
    "forecast": "Forecast",
    "reason": "Note",
}
_PRICES = {
    "item": "Item",
    "current_price": "Price now",
    "last_price": "Last sold at",
    "price": "New price",
    "share": "Change",
    "price_gain": "Gain a period",
    "order": "Order",
    "order_at_current_price": "Order if the price stays",
    "why": "Why",
}
_REVIEW = {
    "item": "Item",
    "supplier": "Supplier",
    "status": "Status",
    "at_stake": "At stake",
    "order": "Order",
    "reason": "Why",
}
_OVERDUE = {
    "supplier": "Supplier",
    "item": "Item",
    "units": "Overdue (units)",
    "due": "Was due",
    "order": "Order",
    "order_without_overdue": "Order if it never comes",
}
_EXCESS = {
    "item": "Item",
    "inventory": "In stock",
    "on_order": "On order",
    "excess": "Too much (units)",
    "excess_value": "Its cost",
    "reason": "Note",
}
_DELIVERIES = {
    "supplier": "Supplier",
    "lines": "Items",
    "value": "Value",
    "delivery_cost": "Delivery",
    "next_order": "Next chance to order",
    "reason": "Why",
}
_MONTHS = {"name": "When", "periods": "Periods", "spend": "Expected spend, without delivery"}
_ABOUT_TERMS = "The sheet Items holds those used. Edit a copy of this workbook, and give it to mpi plan as --items."


def plan_workbook(plan: Plan) -> bytes:
    """Return the plan as an xlsx file."""
    agenda = Agenda(plan)
    changes = [vars(item.row) | {"share": share, "why": item.why_price} for item, share in agenda.price_changes]
    review = [vars(item.row) | {"at_stake": float(item.at_stake)} for item in agenda.to_review]
    terms = [{"item": item.row.item, **item.terms.row()} for item in plan.items if item.terms]
    if_any = [
        Worksheet("Overdue", [vars(row) | line._asdict() for row, line in agenda.overdue], _OVERDUE),
        Worksheet("Too much stock", list(map(vars, agenda.overstocked)), _EXCESS),
        Worksheet("Deliveries", [order.row() for order in plan.purchase_orders], _DELIVERIES),
        Worksheet("Spend ahead", [month._asdict() | {"name": month.in_words} for month in agenda.months], _MONTHS),
        Worksheet("Ahead", plain(plan.ahead)),
    ]
    return workbook(
        [
            _orders(agenda),
            *_purchase_orders(plan),
            Worksheet("Price changes", changes, _PRICES, when_empty="No price changes."),
            Worksheet("To review", review, _REVIEW, when_empty="Nothing needs a review."),
            *(sheet for sheet in if_any if sheet.rows),
            Worksheet("Plan", plain(plan.rows)),
            Worksheet("Items", terms, when_empty="No item has usable terms."),
            Worksheet("Inputs", _inputs(plan, agenda), {"about": "About", "note": "Note"}),
        ]
    )


def _orders(agenda: Agenda) -> Worksheet:
    rows, looks = list[dict[str, Any]](), {}

    def add_total(look: str, label: str, lines: Sequence[dict[str, Any]]) -> None:
        sums = {
            key: sum(line.get(key) or 0 for line in lines if line.get("item"))
            for key in ("order", "cases", "order_cost")
        }
        looks[len(rows)] = look
        rows.append({"supplier": label} | {key: Total(value, len(lines)) for key, value in sums.items() if value})

    for order in agenda.orders:
        first = len(rows)
        rows += [vars(line) for line in order.lines]
        if order.sent and order.sent.delivery_cost:
            rows.append({"supplier": order.supplier, "item": "Delivery", "order_cost": order.sent.delivery_cost})
        if len(agenda.orders) > 1:
            add_total("subtotal", f"Total, {order.supplier or 'no supplier'}", rows[first:])
    if rows:
        add_total("total", "Total", rows[:])
    return Worksheet("Orders", rows, _ORDERS, looks, "Nothing needs ordering.")


def _purchase_orders(plan: Plan) -> list[Worksheet]:
    """Return a sheet for each order, with nothing on it that its supplier should not see."""
    sheets = []
    for number, order in enumerate((order for order in plan.purchase_orders if order.lines), 1):
        total = {"item": "Total", "value": Total(order.value, len(order.lines))}
        name = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", f"PO {number} {order.supplier or ''}")  # Excel refuses these
        title = f"Purchase order{f' to {order.supplier}' if order.supplier else ''}, {plan.period}"
        lines, looks = [*map(vars, order.lines), total], {len(order.lines): "total"}
        sheets.append(Worksheet(name.strip(), lines, looks=looks, title=title))
    return sheets


def _inputs(plan: Plan, agenda: Agenda) -> list[dict[str, Any]]:
    notes: list[tuple[str, Any]] = [
        ("Plan", plan.name),
        ("For the period", as_date(plan.period)),
        *([("A period is", plan.period_length)] if plan.period_length else []),
        *([("Budget", f"{plan.budget:,.2f}")] if plan.budget is not None else []),
        *([("Fill rate", fill_rate_summary(agenda.with_targets))] if agenda.with_targets else []),
        *((source, note) for source, notes in plan.notes.items() for note in notes),
        *(("Warning", warning) for warning in plan.warnings),
        ("Terms", _ABOUT_TERMS),
        ("Made by", f"mpi {__version__}"),
    ]
    return [{"about": about, "note": note} for about, note in notes]
