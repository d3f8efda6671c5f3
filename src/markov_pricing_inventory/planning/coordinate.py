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
    extra_cost: float = 0.0  # of an extra order at the next chance


class ItemOrder(NamedTuple):
    """Today's order for one item, and the price that goes with it."""

    units: int
    price: float
    # Why it is not the item's own best: minimum, free_delivery, volume or budget; or, where the supplier gets no order
    # at all, waiting, conflict or no_budget.
    cause: str | None = None
    is_cut_short: bool = False  # the supplier's order is only to last until its next chance

    @property
    def is_put_off(self) -> bool:
        """Return whether the supplier's whole order waits."""
        return self.cause in ("waiting", "conflict", "no_budget")

    @property
    def needs_extra_order(self) -> bool:
        """Return whether the supplier's next order is to be placed at the next chance, whatever its schedule."""
        return self.is_put_off or self.is_cut_short


def coordinate(
    values: Mapping[str, ItemValues], shared: Iterable[SharedOrder], budget: float = math.inf
) -> dict[str, ItemOrder]:
    """Choose the orders with the greatest total value. An item that shares nothing gets its own best."""
    orders = {name: _order_of(item, int(item.sizes.orders[0]), None) for name, item in values.items()}
    ordering, spent = [], 0.0
    for supplier in shared:
        names = [name for name in supplier.items if name in values]
        basket = _basket(supplier, {name: values[name] for name in names})
        units, cause = _without_budget(basket._replace(options=basket.options[:1]))
        orders |= {name: _order_of(values[name], count, cause) for name, count in zip(names, units, strict=True)}
        if any(units):
            ordering.append((names, basket, units))
            spent += spending(basket.terms, _terms(basket), units)
    if spent > budget + SAME_MONEY:
        within = best_orders([basket for _, basket, _ in ordering], budget)
        for index, (names, _, before) in enumerate(ordering):
            option, units = within[index] if within else (0, [0] * len(names))
            for name, count, earlier in zip(names, units, before, strict=True):
                if count != earlier or option or not any(units):
                    orders[name] = _order_of(values[name], count, "budget" if any(units) else "no_budget", option > 0)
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
    return [line.terms for line in basket.options[0][0]]


def _basket(supplier: SharedOrder, values: Mapping[str, ItemValues]) -> Basket:
    """Return the lines on the supplier's schedule and, if that skips the next chance, with an extra order then."""
    usual = [Line(supplier.items[name], item.sizes) for name, item in values.items()]
    sooner = [Line(supplier.items[name], item.with_extra_order or item.sizes) for name, item in values.items()]
    extra = supplier.extra_cost + sum(
        own.sizes.values[0] - other.sizes.values[0] for own, other in zip(usual, sooner, strict=True)
    )
    waiting_loss = min(sum(_loss(line, 0) for line in usual), extra + sum(_loss(line, 0) for line in sooner))
    may_be_sooner = any(item.with_extra_order for item in values.values())
    return Basket([(usual, 0.0), *[(sooner, max(extra, 0.0))] * may_be_sooner], supplier.terms, waiting_loss)


def _without_budget(basket: Basket) -> tuple[list[int], str | None]:
    """Return the supplier's best order, and why it may differ from its lines' own best."""
    supplier, lines, valued = basket.terms, _terms(basket), basket.options[0][0]
    units, nothing = [int(line.sizes.orders[0]) for line in valued], [0] * len(lines)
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
        units = found[0][1]
    loss = sum(map(_loss, valued, units)) + supplier.delivery_for(order_value(lines, units))
    return (units, cause) if any(units) and loss <= basket.waiting_loss + SAME_MONEY else (nothing, "waiting")


def _loss(line: Line, units: int) -> float:
    """Return by how much this order is worth less than the line's best, between the sizes that were valued."""
    ascending = line.sizes.orders.argsort()
    return float(line.sizes.values[0] - np.interp(units, line.sizes.orders[ascending], line.sizes.values[ascending]))


def _order_of(item: ItemValues, units: int, cause: str | None, is_cut_short: bool = False) -> ItemOrder:
    """Return the order with the best price of the nearest size that was valued."""
    order = ItemOrder(units, 0.0, cause, is_cut_short)
    sizes = (order.needs_extra_order and item.with_extra_order) or item.sizes
    order = order._replace(price=float(sizes.prices[np.abs(sizes.orders - units).argmin()]))
    return order if order.needs_extra_order or units != sizes.orders[0] else order._replace(cause=None)
