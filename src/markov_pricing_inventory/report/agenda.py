"""What a plan asks people to do, in the order in which its workbook and its page both put it."""

import calendar
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..phrases import counted
from ..planning.results import ItemPlan, Plan, PlanRow, PurchaseOrder

_FILL_RATE_ERROR = 0.002  # of the simulation that gives the expected one


class SupplierOrder(NamedTuple):
    """Today's order from one supplier."""

    supplier: str | None
    lines: list[PlanRow]
    units: int
    cost: float  # with the delivery
    sent: PurchaseOrder | None  # None in a plan of one item alone


class Month(NamedTuple):
    """What the plan expects to spend on the order lines of a month, or of a period where the sales have no dates."""

    name: str
    periods: int
    spend: float

    @property
    def in_words(self) -> str:
        """Return the name as in "June 2025" or "period 12"."""
        if month := re.fullmatch(r"(\d{4})-(0[1-9]|1[0-2])", self.name):
            return f"{calendar.month_name[int(month[2])]} {month[1]}"
        return f"period {self.name}" if self.name.isdigit() else self.name


class PriceChange(NamedTuple):
    """An item whose price is to change."""

    item: ItemPlan
    share: float  # of the current price


class Agenda:
    """Orders by supplier, price changes, items to review and those that will likely run out; the weightiest first."""

    def __init__(self, plan: Plan) -> None:
        rows = plan.rows
        self.orders = sorted(_supplier_orders(rows, plan.purchase_orders), key=lambda order: -order.cost)
        changes = (PriceChange(item, share) for item in plan.items if (share := price_change(item.row)))
        self.price_changes = sorted(changes, key=_money_moved, reverse=True)
        self.running_out = sorted(filter(is_running_out, rows), key=_sales_at_risk, reverse=True)
        flagged = (item for item in plan.items if item.row.status != "ok")
        self.to_review = sorted(flagged, key=lambda item: (-item.at_stake, item.row.status != "failed"))
        self.overstocked = sorted((row for row in rows if row.excess), key=lambda row: -(row.excess_value or 0))
        self.no_order = [order for order in plan.purchase_orders if not order.lines]
        self.adjusted = [order for order in plan.purchase_orders if order.reason]
        self.changed_lines = [row for row in rows if row.order_alone not in (None, row.order)]
        self.late_items = sorted((item for item in plan.items if item.overdue), key=lambda item: -item.at_stake)
        self.overdue = [(item.row, line) for item in self.late_items for line in item.overdue]
        self.with_targets = [item for item in plan.items if item.terms and item.terms.fill_rate and item.row.method]
        costly = (item for item in self.with_targets if item.row.implied_shortage is not None)
        self.costly_targets = sorted(costly, key=lambda item: -item.fill_rate_cost)
        self.months = _months(plan)


def price_change(row: PlanRow) -> float:
    """Return the change as a share of the current price: 0 where it stays, or where the plan has no prices."""
    return round(row.price / row.current_price - 1, 9) if row.price is not None and row.current_price else 0.0


def is_running_out(row: PlanRow) -> bool:
    """Return whether an item that can still be ordered is more likely than not to run out before an order arrives."""
    return row.next_order is not None and (row.stockout_risk or 0) >= 0.5


def expected_fill_rate(rows: Sequence[PlanRow]) -> float | None:
    """Return the share of the items' demand that the plan expects to meet, with each weighed by its forecast."""
    known = [(row.forecast, row.expected_fill_rate) for row in rows if row.forecast and row.next_order]
    return sum(mean * (rate or 0) for mean, rate in known) / sum(mean for mean, _ in known) if known else None


def _supplier_orders(rows: Sequence[PlanRow], purchase_orders: Sequence[PurchaseOrder]) -> Iterator[SupplierOrder]:
    by_supplier, sent = defaultdict(list), {order.supplier: order for order in purchase_orders}
    for row in rows:
        if row.order:
            by_supplier[row.supplier].append(row)
    for name, lines in by_supplier.items():
        cost = sum(row.order_cost or 0.0 for row in lines) + (sent[name].delivery_cost if name in sent else 0.0)
        yield SupplierOrder(name, lines, sum(row.order or 0 for row in lines), cost, sent.get(name))


def _months(plan: Plan) -> list[Month]:
    spend: dict[str, float] = defaultdict(float)
    for row in plan.ahead:
        spend[plan.months.get(row.period, row.period)] += row.order_cost
    periods = Counter(plan.months.values())
    return [Month(name, periods[name] or 1, amount) for name, amount in spend.items()]


def fill_rate_summary(items: Sequence[ItemPlan]) -> str:
    """Say what the items' fill rates cost, beside the plan without them."""
    binding = [item for item in items if item.row.implied_shortage is not None]
    missed = sum(map(_misses_its_target, items))
    cost = sum(item.fill_rate_cost for item in binding)
    amount = f"about {cost:,.2f}" if round(cost, 2) > 0 else "next to nothing"
    said = []
    if binding:
        raised = f"The fill rate asked raises the stock of {counted(len(binding), 'item')}"
        said.append(f"{raised}, which costs {amount} a period beside the plan without it.")
    if missed:
        said.append(f"The plan falls short of the fill rate on {counted(missed, 'item')}.")
    return " ".join(said) or "The plan already meets the fill rate asked, so that changes nothing." * bool(items)


def _misses_its_target(item: ItemPlan) -> bool:
    target = item.terms.fill_rate if item.terms and item.row.next_order else None
    return target is not None and (item.row.expected_fill_rate or 0) < target - _FILL_RATE_ERROR


def _money_moved(change: PriceChange) -> float:
    row = change.item.row
    return abs(change.share) * (row.current_price or 0) * (row.forecast or 0)


def _sales_at_risk(row: PlanRow) -> float:
    return (row.stockout_risk or 0) * (row.forecast or 0) * (row.price or 1)
