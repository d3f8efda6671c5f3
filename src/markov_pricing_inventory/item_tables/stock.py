"""What each item has and awaits, by the stock table."""

import re
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError
from ..history.headings import name_key
from ..history.history import Sales
from .item_table import ItemTable, read_item_table

_STOCK_COLUMNS = {
    "inventory": "stock on_hand stock_on_hand qty_on_hand quantity_on_hand units_on_hand stock_level bestand",
    "on_order": "in_transit incoming qty_on_order quantity_on_order",
}


@dataclass(frozen=True)
class Stock:
    inventory: int = 0
    due: dict[int, int] = field(default_factory=dict)  # units by period of arrival; 0 is the coming one
    ages: dict[int, int] = field(default_factory=dict)  # units by the periods since they arrived, where known
    review: tuple[str, ...] = ()  # what a planner should look at

    @property
    def on_order(self) -> int:
        return self.due_from(0)

    def due_from(self, period: int) -> int:
        return sum(units for arrival, units in self.due.items() if arrival >= period)


def read_stock(source: Any, sales: Sales, *, has_orders: bool = False) -> tuple[dict[str, Stock], ItemTable]:
    """The stock of each item that has a row, and the table."""
    found = read_item_table(source, "stock", sales, _STOCK_COLUMNS)
    found.require("inventory", "the units on hand")
    inventory, due, ages = found.counts("inventory", signed=True), _numbered(found, "due"), _numbered(found, "age")
    if 0 in ages:
        raise InputError(f"{found.place}: ages start at age_1, for stock that arrived last period. Rename age_0.")
    if found.table.has("on_order") and not due and not has_orders and any(found.counts("on_order")):
        raise InputError(
            f"{found.place} says what is on order, but not when it is due. Call that column due_0 if it can be sold "
            "in the coming period, due_1 if in the next, and so on; or give the open orders with --orders."
        )

    found.warn_of_cases()
    found.warn_of_unused(
        "(?:qty|quantity)?(?:committed|allocated|reserved|damaged|expired)(?:qty|quantity|stock)?",
        "If these units cannot be sold, take them off the inventory.",
    )
    found.warn_of_unused(
        "(?:in)?(?:backroom|stockroom|storeroom|backstock|warehouse)(?:qty|stock)?",
        "If it counts more stock, add it to the inventory.",
        r"[1-9][\d.,]*$",
    )
    if not due and not has_orders:
        advice = "If these units are on their way, call it due_0, due_1 and so on, or give --orders."
        found.warn_of_unused("due|duein|ordered|onpo|onpurchaseorder|inbound|expected", advice)

    def filled(columns: dict[int, list[int | None]], row: int) -> dict[int, int]:
        return {number: units for number, column in columns.items() if (units := column[row])}

    stocks = {}
    for item, row in found.row_of_each().items():
        blank = (f"Its inventory is blank in {found.place}, and is taken as 0.",) * (inventory[row] is None)
        stocks[item] = Stock(inventory[row] or 0, filled(due, row), filled(ages, row), blank)
    return stocks, found


def _numbered(found: ItemTable, stem: str) -> dict[int, list[int | None]]:
    """The columns such as due_0 and due_1, by their numbers."""
    numbered = ((re.fullmatch(rf"{stem}(\d{{1,4}})", name_key(cell)), cell) for cell in found.table.header.cells)
    return {int(match[1]): found.counts(cell) for match, cell in numbered if match}
