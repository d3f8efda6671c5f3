"""Step 5, coordinate: today's orders, from the values of all items together."""

from collections.abc import Mapping
from typing import NamedTuple

from .value import OrderValues


class ItemOrder(NamedTuple):
    """Today's order for one item, and the price that goes with it."""

    units: int
    price: float


def coordinate(items: Mapping[str, OrderValues]) -> dict[str, ItemOrder]:
    """Choose the orders with the greatest total value. Items share no limit, so each gets its own maximum."""
    orders = {}
    for name, sizes in items.items():
        best = sizes.values.argmax()
        orders[name] = ItemOrder(int(sizes.orders[best]), float(sizes.prices[best]))
    return orders
