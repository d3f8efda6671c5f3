"""What a plan asks people to do, in the order in which its workbook and its page both put it."""

from collections import defaultdict
from typing import NamedTuple

from ..planning.results import ItemPlan, Plan, PlanRow


class SupplierOrder(NamedTuple):
    """Today's order from one supplier."""

    supplier: str | None
    lines: list[PlanRow]
    units: int
    cost: float


class PriceChange(NamedTuple):
    """An item whose price is to change."""

    item: ItemPlan
    share: float  # of the current price


class Agenda:
    """Orders by supplier, price changes, items to review and those that will likely run out; the weightiest first."""

    def __init__(self, plan: Plan) -> None:
        by_supplier = defaultdict(list)
        for row in plan.rows:
            if row.order:
                by_supplier[row.supplier].append(row)
        orders = (
            SupplierOrder(name, rows, sum(row.order or 0 for row in rows), sum(row.order_cost or 0.0 for row in rows))
            for name, rows in by_supplier.items()
        )
        self.orders = sorted(orders, key=lambda order: -order.cost)
        changes = (PriceChange(item, share) for item in plan.items if (share := price_change(item.row)))
        self.price_changes = sorted(changes, key=_money_moved, reverse=True)
        risky = (row for row in plan.rows if (row.stockout_risk or 0) >= 0.5)
        self.running_out = sorted(
            risky, key=lambda row: -(row.stockout_risk or 0) * (row.forecast or 0) * (row.price or 1)
        )
        flagged = (item for item in plan.items if item.row.status != "ok")
        self.to_review = sorted(flagged, key=lambda item: (-item.at_stake, item.row.status != "failed"))


def price_change(row: PlanRow) -> float:
    """Return the change as a share of the current price: 0 where it stays, or where the plan has no prices."""
    return round(row.price / row.current_price - 1, 9) if row.price is not None and row.current_price else 0.0


def _money_moved(change: PriceChange) -> float:
    row = change.item.row
    return abs(change.share) * (row.current_price or 0) * (row.forecast or 0)
