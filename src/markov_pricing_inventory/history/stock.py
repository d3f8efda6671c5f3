"""What each item has and awaits: the stock table, and the table of open orders."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

from ..errors import InputError
from ..sheets.cells import is_missing
from .headings import name_key
from .history import Sales
from .item_table import ItemTable, read_item_table
from .keys import periods_of

_STOCK_COLUMNS = {
    "inventory": "stock on_hand stock_on_hand qty_on_hand quantity_on_hand units_on_hand stock_level bestand",
    "on_order": "in_transit incoming qty_on_order quantity_on_order",
}
_STILL_OPEN = "open_quantity open_qty outstanding"
_ORDER_COLUMNS = {
    "due": "due_date delivery_date expected expected_date expected_delivery eta arrival arrival_date",
    "quantity": f"qty units {_STILL_OPEN} quantity_ordered order_quantity order_qty menge",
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

    def filled(columns: dict[int, list[int | None]], row: int) -> dict[int, int]:
        return {number: units for number, column in columns.items() if (units := column[row])}

    stocks = {}
    for item, row in found.row_of_each().items():
        blank = (f"Its inventory is blank in {found.place}, and is taken as 0.",) * (inventory[row] is None)
        stocks[item] = Stock(inventory[row] or 0, filled(due, row), filled(ages, row), blank)
    return stocks, found


def with_open_orders(stocks: dict[str, Stock], source: Any, sales: Sales) -> tuple[dict[str, Stock], ItemTable]:
    """`stocks` has every item of the sales."""
    found = read_item_table(source, "orders", sales, _ORDER_COLUMNS, may_be_unrelated=True)
    found.require("due", "the date on which each order is due")
    found.require("quantity", "the units of each order")
    for column in filter(found.table.has, _STILL_OPEN.split()):
        if found.table.texts(column) != found.table.texts("quantity"):
            raise InputError(
                f"{found.place}: the units still to come could be in quantity or {column}. Remove the other column."
            )
    for column in ("due", "quantity"):
        for row, cell in enumerate(found.table.texts(column)):
            if is_missing(cell):
                raise InputError(f"{found.where(row)}: {column} is blank. Fill it in, or remove the order.")
    quantities = [units or 0 for units in found.counts("quantity")]
    periods = [period - sales.calendar.coming for period in periods_of(found.table, sales, "due")]
    stocks = dict(stocks)
    for item, rows in found.rows_of.items():
        stock, due = stocks[item], Counter[int]()
        if stock.due:
            raise InputError(
                f"{found.where(rows[0])}: {item} has both open orders here and due_ columns in the stock table, "
                "which could count an order twice. Keep one of the two."
            )
        for row in rows:
            due[max(periods[row], 0)] += quantities[row]
        overdue = sum(quantities[row] for row in rows if periods[row] < 0)
        late = f"{overdue:,} units on order are overdue, and count as due now. Check that they are still coming."
        stocks[item] = replace(stock, due=dict(+due), review=stock.review + (late,) * bool(overdue))
    return stocks, found


def _numbered(found: ItemTable, stem: str) -> dict[int, list[int | None]]:
    """The columns such as due_0 and due_1, by their numbers."""
    numbered = ((re.fullmatch(rf"{stem}(\d{{1,4}})", name_key(cell)), cell) for cell in found.table.header.cells)
    return {int(match[1]): found.counts(cell) for match, cell in numbered if match}
