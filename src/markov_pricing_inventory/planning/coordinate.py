"""Step 5, coordinate: today's orders, from the values of all items together."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..item_tables.item_terms import SAME_MONEY, ItemTerms, SupplierTerms
from .knapsack import Basket, Line, best_orders
from .value import ItemValues


class SharedOrder(NamedTuple):
    """The items that can be ordered from one supplier today."""

    items: dict[str, ItemTerms]
    terms: SupplierTerms
    waiting_cost: float = 0.0  # beyond the items' own values if they wait


class ItemOrder(NamedTuple):
    """Today's order for one item, and the price that goes with it."""

    units: int
    price: float
    # Why it is not the item's own best: minimum, free_delivery, volume or budget; or, where the supplier gets no order
    # at all, waiting, conflict or no_budget.
    cause: str | None = None

    @property
    def is_put_off(self) -> bool:
        """Return whether the supplier's whole order waits."""
        return self.cause in ("waiting", "conflict", "no_budget")


def coordinate(
    values: Mapping[str, ItemValues], shared: Iterable[SharedOrder], budget: float = math.inf
) -> dict[str, ItemOrder]:
    """Choose the orders with the greatest total value. An item that shares nothing gets its own best."""
    orders = {name: _order_of(item, int(item.sizes.orders[0]), None) for name, item in values.items()}
    ordering = []
    for supplier in shared:
        names = [name for name in supplier.items if name in values]
        basket = _basket(supplier, {name: values[name] for name in names})
        units, cause = _without_budget(basket)
        orders |= {name: _order_of(values[name], count, cause) for name, count in zip(names, units, strict=True)}
        if any(units):
            ordering.append((names, basket, units))
    if sum(spending(basket.terms, _terms(basket), units) for _, basket, units in ordering) > budget + SAME_MONEY:
        baskets = [basket for _, basket, _ in ordering]
        within = best_orders(baskets, budget) or [[0] * len(basket.lines) for basket in baskets]
        for (names, _, before), units in zip(ordering, within, strict=True):
            cause = "budget" if any(units) else "no_budget"
            for name, count, earlier in zip(names, units, before, strict=True):
                if count != earlier or not any(units):
                    orders[name] = _order_of(values[name], count, cause)
    return orders


def order_value(lines: Sequence[ItemTerms], units: Sequence[int]) -> float:
    """Return the sum of the units times their unit costs."""
    return math.fsum(terms.unit_cost * count for terms, count in zip(lines, units, strict=True))


def line_cost(terms: ItemTerms, units: int) -> float:
    """Return a line's `order_cost`: its value and its own fixed cost, to the cent."""
    return round(units * terms.unit_cost + terms.fixed_cost * (units > 0), 2)


def spending(supplier: SupplierTerms, lines: Sequence[ItemTerms], units: Sequence[int]) -> float:
    """Return what a supplier's order takes of the budget."""
    return math.fsum(map(line_cost, lines, units)) + any(units) * supplier.delivery_for(order_value(lines, units))


def _terms(basket: Basket) -> list[ItemTerms]:
    return [line.terms for line in basket.lines]


def _basket(supplier: SharedOrder, values: Mapping[str, ItemValues]) -> Basket:
    lines = [Line(supplier.items[name], item.sizes) for name, item in values.items()]
    skipping = [_loss(line, 0) for line in lines]  # a delivery, and waiting for the one that is planned after it
    waiting = (
        line.sizes.values[0] - item.if_waiting.values[0] if item.if_waiting else loss
        for item, line, loss in zip(values.values(), lines, skipping, strict=True)
    )
    return Basket(lines, supplier.terms, min(sum(skipping), sum(waiting) + supplier.waiting_cost))


def _without_budget(basket: Basket) -> tuple[list[int], str | None]:
    """Return the supplier's best order, and why it may differ from its lines' own best."""
    supplier, lines, nothing = basket.terms, _terms(basket), [0] * len(basket.lines)
    units = [int(line.sizes.orders[0]) for line in basket.lines]
    value, cause = order_value(lines, units), None
    if not any(units):
        return nothing, "waiting"
    if sum(terms.volume * count for terms, count in zip(lines, units, strict=True)) > supplier.max_volume + SAME_MONEY:
        cause = "volume"
    elif value < supplier.min_value - SAME_MONEY:
        cause = "minimum"
    elif supplier.may_deliver_free and supplier.delivery_for(value):
        cause = "free_delivery"
    if cause:
        if (found := best_orders([basket])) is None:
            return nothing, "conflict"
        units = found[0]
    loss = sum(map(_loss, basket.lines, units)) + supplier.delivery_for(order_value(lines, units))
    return (units, cause) if any(units) and loss <= basket.waiting_loss + SAME_MONEY else (nothing, "waiting")


def _loss(line: Line, units: int) -> float:
    """Return by how much this order is worth less than the line's best, between the sizes that were valued."""
    ascending = line.sizes.orders.argsort()
    return float(line.sizes.values[0] - np.interp(units, line.sizes.orders[ascending], line.sizes.values[ascending]))


def _order_of(item: ItemValues, units: int, cause: str | None) -> ItemOrder:
    """Return the order with the best price of the nearest size that was valued."""
    order = ItemOrder(units, float(item.sizes.prices[np.abs(item.sizes.orders - units).argmin()]), cause)
    if order.is_put_off:
        return order._replace(price=float(item.if_waiting.prices[0])) if item.if_waiting else order
    return order if units != item.sizes.orders[0] else order._replace(cause=None)
