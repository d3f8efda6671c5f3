"""Today's order from each supplier, and in a buyer's words why it or one of its lines was raised, cut or put off."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from ..history.periods import Calendar
from ..item_tables.item_terms import ItemTerms, SupplierTerms
from .coordinate import ItemOrder, order_value
from .results import PlanRow, PurchaseLine, PurchaseOrder


class Bought(NamedTuple):
    """An item's part in its supplier's order."""

    row: PlanRow
    terms: ItemTerms
    supplier: SupplierTerms
    order: ItemOrder
    next_chance: int  # counted from the coming period
    next_order: int  # when the plan expects to order it next


def purchase_orders(items: Iterable[Bought], calendar: Calendar) -> list[PurchaseOrder]:
    """Return each supplier's order, the largest first."""
    by_supplier = defaultdict(list)
    for item in items:
        by_supplier[item.terms.supplier].append(item)
    return sorted((_purchase_order(group, calendar) for group in by_supplier.values()), key=lambda order: -order.value)


def why_changed(item: Bought, calendar: Calendar) -> str | None:
    """Return why the line is not what the item would order alone, or None if it is."""
    order, alone = item.order.units, item.row.order_alone or 0
    if order == alone:
        return None
    if item.order.is_put_off:
        return f"Its order of {alone:,} is put off, {_because(item, item.order.cause, calendar)}."
    change = (
        "Added to the order" if not alone else f"{'Raised' if order > alone else 'Cut'} from {alone:,} to {order:,}"
    )
    # A limit explains only a change in its own direction, since the line may also have to last longer.
    cause = item.order.cause
    if order < alone:
        cause = cause if cause in ("volume", "budget") else "fitting"
    elif cause not in ("minimum", "free_delivery"):
        cause = None if item.next_order > item.next_chance else "minimum" if item.supplier.min_value else "fitting"
    return f"{change}, {_because(item, cause, calendar)}."


def _because(item: Bought, cause: str | None, calendar: Calendar) -> str:
    name, terms, later = item.terms.supplier, item.supplier, calendar.label(calendar.coming + item.next_order)
    minimum = f"{name}'s minimum order of {terms.min_value:,.2f}"
    if cause == "waiting":
        delivery = f"a delivery at {terms.delivery_cost:,.2f}"
        worth = [phrase for phrase, amount in ((delivery, terms.delivery_cost), (minimum, terms.min_value)) if amount]
        return f"since what is needed today is not yet worth {' or '.join(worth) or 'an order'}"
    if cause == "conflict":
        load = f"its largest load of {terms.max_volume:,.12g} and " * (terms.max_volume < float("inf"))
        return f"since {minimum} cannot be met within {load}the items' own limits on their orders"
    return {
        None: f"to last until the next order from {name}, which is expected for {later}",
        "fitting": f"to fit in with the orders from {name}, of which the next is expected for {later}",
        "minimum": f"to reach {minimum}",
        "free_delivery": f"to reach {name}'s free delivery at {terms.free_over:,.2f}",
        "volume": f"to keep within {name}'s largest load of {terms.max_volume:,.12g}",
        "budget": "to keep within the budget",
        "no_budget": "since the budget has no room for it",
    }[cause]


def _purchase_order(items: list[Bought], calendar: Calendar) -> PurchaseOrder:
    ordered = [item for item in items if item.order.units]
    value = order_value([item.terms for item in ordered], [item.order.units for item in ordered])
    return PurchaseOrder(
        supplier=items[0].terms.supplier,
        lines=[_line(item.row.item, item.terms, item.order.units, calendar) for item in ordered],
        value=round(value, 2),
        delivery_cost=items[0].supplier.delivery_for(value) if ordered else 0.0,
        next_order=calendar.label(calendar.coming + min(item.next_chance for item in items)),
        reason=_reason(items, calendar),
    )


def _line(item: str, terms: ItemTerms, units: int, calendar: Calendar) -> PurchaseLine:
    arrival = calendar.coming + terms.usual_lead_time
    due = start.isoformat() if (start := calendar.start(arrival)) else calendar.label(arrival)
    cases, value = units // terms.order_multiple, round(units * terms.unit_cost, 2)
    return PurchaseLine(item, terms.description, terms.supplier_code, units, cases, terms.unit_cost, value, due)


def _reason(items: list[Bought], calendar: Calendar) -> str | None:
    """Return what the supplier's terms or the budget did to the whole order. A later cause outranks an earlier one."""
    changed = [item for item in items if item.order.units != item.row.order_alone]
    by_cause = {item.order.cause: item for item in changed}
    verbs = {"minimum": "Topped up", "free_delivery": "Topped up", "volume": "Cut", "budget": "Cut"}
    for cause in ("conflict", "no_budget", "waiting", "budget", "volume", "free_delivery", "minimum"):
        if cause in by_cause:
            return f"{verbs.get(cause, 'Put off,')} {_because(by_cause[cause], cause, calendar)}."
    return f"Sized {_because(changed[0], None, calendar)}." if changed else None
