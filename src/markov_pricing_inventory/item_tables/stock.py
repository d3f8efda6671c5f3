"""What each item has and awaits, by the stock table."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..errors import InputError
from ..history.headings import name_key
from ..history.history import Sales
from .item_table import HEADINGS, ItemTable, read_item_table


class OverdueLine(NamedTuple):
    """An open order that was due before the coming period."""

    units: int
    due: str  # as its table has it


@dataclass(frozen=True)
class Stock:
    """One item's units on hand and on order."""

    inventory: int = 0
    due: dict[int, int] = field(default_factory=dict)  # units by period of arrival; 0 is the coming one
    ages: dict[int, int] = field(default_factory=dict)  # units by the periods since they arrived, where known
    review: tuple[str, ...] = ()  # what a planner should look at
    overdue: tuple[OverdueLine, ...] = ()  # their units are also in `due`, under 0

    @property
    def on_order(self) -> int:
        """Return all the units on order."""
        return self.due_from(0)

    def due_from(self, period: int) -> int:
        """Return the units that arrive in this period or later."""
        return sum(units for arrival, units in self.due.items() if arrival >= period)


def read_stock(source: Any, sales: Sales, *, has_orders: bool = False) -> tuple[dict[str, Stock], ItemTable]:
    """Return the stock of each item that has a row, and the table."""
    table = read_item_table(source, "stock", sales, HEADINGS["stock"]["columns"])
    table.require("inventory", "the units on hand")
    inventory, due, ages = table.counts("inventory", signed=True), _numbered(table, "due"), _numbered(table, "age")
    if 0 in ages:
        raise InputError(f"{table.place}: ages start at age_1, for stock that arrived last period. Rename age_0.")
    if table.has("on_order") and not due and not has_orders and any(table.counts("on_order")):
        raise InputError(
            f"{table.place} says what is on order, but not when it is due. Call that column due_0 if it can be sold "
            "in the coming period, due_1 if in the next, and so on; or give the open orders with --orders."
        )
    table.warn_of_unused(HEADINGS["stock"]["unused"])
    if not due and not has_orders:
        table.warn_of_unused(HEADINGS["stock"]["unused_without_orders"])

    def filled(columns: dict[int, list[int | None]], row: int) -> dict[int, int]:
        return {number: units for number, column in columns.items() if (units := column[row])}

    stocks = {}
    for item, row in table.row_of_each().items():
        blank = (f"Its inventory is blank in {table.place}, and is taken as 0.",) * (inventory[row] is None)
        stocks[item] = Stock(inventory[row] or 0, filled(due, row), filled(ages, row), blank)
    return stocks, table


def _numbered(table: ItemTable, stem: str) -> dict[int, list[int | None]]:
    """Return the columns such as due_0 and due_1, by their numbers."""
    numbered = ((re.fullmatch(rf"{stem}(\d{{1,4}})", name_key(cell)), cell) for cell in table.header.cells)
    return {int(match[1]): table.counts(cell) for match, cell in numbered if match}
