"""A plan for the terminal, and its purchase orders and each item's config as files."""

from collections import Counter
from typing import Any

from ..config.write import yaml_text
from ..item_tables.stock import OverdueLine
from ..phrases import counted, first_few
from ..planning.results import ItemPlan, Plan, PlanRow
from ..version import __version__
from .agenda import Agenda, fill_rate_summary
from .file_names import file_stems
from .formats import Row, csv_text, price_text
from .terminal import MOST_LISTED, bullets, paragraphs, table, wrapped

_MOST_ROWS = 30

_STATUS_WORDS = {"review": "to review", "skipped": "skipped", "failed": "failed"}


def plan_text(plan: Plan) -> str:
    """Describe a plan: the totals, the orders, and the items that need attention."""
    rows, agenda = [item.row for item in plan.items], Agenda(plan)
    planned = sorted((row for row in rows if row.method), key=lambda row: (row.supplier or "", not row.order))
    adjusted = [f"{each.supplier or 'The order'}: {each.reason}" for each in agenda.adjusted]
    return paragraphs(
        _summary(plan, rows, agenda),
        _by_supplier(agenda),
        bullets("Whole orders", adjusted, "suppliers.csv"),
        table(_order_lines(planned), _MOST_ROWS, "plan.csv"),
        bullets("Notes", _changed_lines(rows), "plan.csv"),
        bullets("Prices", [f"{item.row.item}: {item.why_price}" for item in _repriced(plan, agenda)], "plan.csv"),
        _running_out(agenda),
        bullets("Overdue, to be chased", [_overdue(*entry) for entry in agenda.overdue], "the open orders"),
        _reasons("Failed", agenda, "failed"),
        _reasons("To review, with the most money at stake first", agenda, "review"),
        _reasons("Skipped", agenda, "skipped"),
        _by_month(agenda),
        wrapped(fill_rate_summary(agenda.with_targets)),
        _how_solved(plan, rows),
    )


def purchase_order_files(plan: Plan) -> dict[str, str]:
    """Return each order that has lines by file name. The byte-order mark tells Excel that it is UTF-8."""
    orders = [order for order in plan.purchase_orders if order.lines]
    stems = file_stems([f"{plan.period}-{order.supplier or 'order'}" for order in orders])
    return {
        f"purchase_orders/{stem}.csv": "\N{BYTE ORDER MARK}" + csv_text(list(map(vars, order.lines)))
        for stem, order in zip(stems, orders, strict=True)
    }


def config_files(plan: Plan, stems: dict[str, str]) -> dict[str, str]:
    """Return each planned item's config by file name. `stems` maps an item to its file's stem."""
    return {
        f"configs/{stems[item.row.item]}.yaml": _config_comment(item.config, item.row) + yaml_text(item.config)
        for item in plan.items
        if item.config
    }


def _config_comment(config: dict[str, Any], row: PlanRow) -> str:
    start = config["start"]
    flags = [f"--inventory {start['inventory']}"]
    flags += [
        f"--{key.replace('_', '-')} {','.join(map(str, start[key]))}" for key in ("on_order", "ages") if key in start
    ]
    flags += [f"--last-price {start['price']}"] if "price" in start else []
    gives = "the likeliest state's decision (the row weighs all states)" if "states" in config else "the plan's row"
    if row.order != row.order_alone:
        gives = "the item's best order before its supplier's terms and the budget"
    return (
        f"# Written by mpi plan {__version__}. Period 0 is the coming one, and this gives {gives}:\n"
        f"#   mpi recommend THIS_FILE {' '.join(flags)}\n"
    )


def _summary(plan: Plan, rows: list[PlanRow], agenda: Agenda) -> str:
    orders, statuses = [row for row in rows if row.order], Counter(row.status for row in rows)
    parts = [f"order {len(orders):,} of {counted(len(rows), 'item')}"]
    if (spend := sum(order.cost for order in agenda.orders)) or plan.budget is not None:
        parts[0] += f" for {spend:,.2f}" + ("" if plan.budget is None else f" of a budget of {plan.budget:,.2f}")
    if agenda.price_changes:
        parts.append(f"change {counted(len(agenda.price_changes), 'price')}")
    others = [f"{statuses[status]:,} {words}" for status, words in _STATUS_WORDS.items() if statuses[status]]
    when = f"period {plan.period}" if plan.period.isdigit() else plan.period
    sentences = [f"Plan for {when}: {' and '.join(parts)}.", f"{', '.join(others)}." if others else ""]
    return wrapped(" ".join(filter(None, sentences)))


def _how_solved(plan: Plan, rows: list[PlanRow]) -> str:
    sentences = []
    if approximate := sum(row.method == "approximate" for row in rows):
        sentences.append(f"The approximate method planned {counted(approximate, 'item')}.")
    if plan.resumed:
        sentences.append(f"{counted(plan.resumed, 'item')} had not changed since the last run.")
    return wrapped(" ".join(sentences))


def _by_supplier(agenda: Agenda) -> str:
    if not any(each.supplier for each in agenda.orders):
        return ""
    totals = [
        {
            "supplier": each.supplier,
            "items": len(each.lines),
            "cost": f"{each.cost:,.2f}",
            "of which delivery": f"{each.sent.delivery_cost:,.2f}" if each.sent and each.sent.delivery_cost else None,
            "next chance": each.sent and each.sent.next_order,
        }
        for each in agenda.orders
    ]
    return table(_without_empty_columns(totals), _MOST_ROWS, "suppliers.csv")


def _changed_lines(rows: list[PlanRow]) -> list[str]:
    """Return the reasons of the lines that were changed and are not up for review, since those are listed apart."""
    return [f"{row.item}: {row.reason}" for row in rows if row.status == "ok" and row.reason]


def _repriced(plan: Plan, agenda: Agenda) -> list[ItemPlan]:
    """Return the items whose price the plan changes, today or later. Tests are listed with the changed lines."""
    changed = [change.item for change in agenda.price_changes if change.item.row.price_gain is not None]
    later = [item for item in plan.items if item.row.later_price and item.row.price_gain is None]
    return [item for item in (*changed, *later) if not item.row.price_test]


def _overdue(row: PlanRow, line: OverdueLine) -> str:
    supplier = f" from {row.supplier}" if row.supplier else ""
    late, without = f"{row.item}: {line.units:,}{supplier}, due {line.due}.", row.order_without_overdue
    return late if without == row.order else f"{late} If none of it comes, order {without:,}."


def _by_month(agenda: Agenda) -> str:
    months = [
        {"ahead": name, "periods": count, "expected spend": f"{spend:,.2f}"} for name, count, spend in agenda.months
    ]
    note = "Later orders are means over the demand that may come. They leave out delivery, and keep to no budget."
    return f"{table(months, _MOST_ROWS, 'ahead.csv')}\n{note}" if months else ""


def _order_lines(rows: list[PlanRow]) -> list[Row]:
    in_cases = any(row.cases != row.order for row in rows[: _MOST_ROWS + 1])
    lines: list[dict[str, Any]] = [
        {
            "item": row.item,
            "stock": row.inventory,
            "due": row.on_order or None,
            "forecast": f"{row.forecast:.0f}" if round(row.forecast or 0) >= 10 else f"{row.forecast:.1f}",
            "80% range": f"{row.forecast_low} to {row.forecast_high}",
            "order": row.order,
            "cases": row.cases if in_cases else None,
            "cost": f"{row.order_cost:,.2f}" if row.order_cost else None,
            "price": None if row.price is None else price_text(row.price),
            "was": None if row.price == row.current_price else price_text(row.current_price),
            "last": price_text(row.last_price) if row.last_price not in (None, row.current_price) else None,
            "later": row.later_price and price_text(row.later_price),
            "risk": None if row.stockout_risk is None else f"{row.stockout_risk:.0%}",
            "status": None if row.status == "ok" else row.status,
        }
        for row in rows
    ]
    return _without_empty_columns(lines)


def _without_empty_columns(lines: list[dict[str, Any]]) -> list[Row]:
    """Return the lines without the columns that are empty in those that are shown."""
    used = {key for line in lines[: _MOST_ROWS + 1] for key, value in line.items() if value is not None}
    return [{key: "" if value is None else value for key, value in line.items() if key in used} for line in lines]


def _running_out(agenda: Agenda) -> str:
    names = first_few([row.item for row in agenda.running_out], MOST_LISTED, "; ")
    return wrapped(f"Likely to run out before an order can arrive: {names}.") if agenda.running_out else ""


def _reasons(title: str, agenda: Agenda, status: str) -> str:
    rows = [item.row for item in agenda.to_review if item.row.status == status]
    return bullets(title, [f"{row.item}: {row.reason}" for row in rows], "plan.csv")
