"""What each item has and awaits, by the stock table."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..history.figures import is_yes_or_no
from ..history.headings import name_key
from ..history.history import Sales
from ..history.totals import TOTAL
from ..runtime.arrays import Floats
from ..sheets.cells import quoted
from .columns import HEADINGS
from .item_table import ItemTable, read_item_table

LeadTimes = Callable[[str], int | None]  # from an item to its lead time in periods, if it was given one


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
    undated: tuple[int, ...] = ()  # in a backtest, orders whose lead times are not yet known, as a model's `on_order`

    @property
    def on_order(self) -> int:
        """Return all the units on order."""
        return self.due_from(0) + sum(self.undated)

    def due_from(self, period: int) -> int:
        """Return the units that arrive in this period or later."""
        return sum(units for arrival, units in self.due.items() if arrival >= period)


def read_stock(
    source: Any, sales: Sales, lead_time_of: LeadTimes, *, has_orders: bool = False
) -> tuple[dict[str, Stock], ItemTable]:
    """Return the stock of each item that has a row, and the table."""
    table = read_item_table(source, "stock", sales, HEADINGS["stock"]["columns"])
    if not table.names_items:
        table.row_of_each()  # several rows may be of several items
    inventory, due, ages = _free_units(table), _numbered(table, "due"), _numbered(table, "age")
    if 0 in ages:
        raise InputError(f"{table.place}: ages start at age_1, for stock that arrived last period. Rename age_0.")
    undated = np.zeros(len(table)) if due or has_orders else np.nan_to_num(table.counts("on_order"))
    if table.has("on_order") and not undated.any() and table["on_order"].matches("[1-9]").any():
        table.warn_of("on_order", "The orders that have a due date count in its place.")
    table.warn_of("expiry", "All units count as fresh. Remove expired ones, and give the others' ages as age_1 and on.")
    is_blank, inventory, stocks = np.isnan(inventory), np.nan_to_num(inventory), {}
    for item, rows in _rows_to_add_up(table, inventory).items():
        own_due, own_ages = ({n: units for n in own if (units := int(own[n][rows].sum()))} for own in (due, ages))
        blanks = [row for row in rows if is_blank[row]]
        review = [f"Its inventory is blank in {table.where(blanks[0])}, and is taken as 0."] if blanks else []
        if coming := int(undated[rows].sum()):  # ordered in the last period, at the latest
            own_due = {(period := max((lead_time_of(item) or 0) - 1, 0)): coming}
            review.append(
                f"{coming:,} units are on order with no due date, and count as due in the period of "
                f"{sales.calendar.label(sales.calendar.coming + period)}. Give their dates with --orders."
            )
        stocks[item] = Stock(int(inventory[rows].sum()), own_due, own_ages, tuple(review))
    return stocks, table


def _free_units(table: ItemTable) -> Floats:
    """Return each row's units that can be sold: as stated, or else those on hand less those that are spoken for."""
    if not table.has("on_hand"):
        table.require("inventory", "the units on hand")
        table.warn_of("committed", f"To take these units off, name the stock with {table.roles.flag('on_hand')}.")
        return table.counts("inventory", signed=True)
    units = table.counts("on_hand", signed=True)
    for heading in table.roles.written("inventory"):
        # A bare Available may also be a yes or no, or count what is on order.
        is_vague = name_key(heading) == "available"
        free = None if is_vague and is_yes_or_no(table["inventory"]) else table.counts("inventory", signed=True)
        if free is not None and not (is_vague and (np.nan_to_num(free) > np.nan_to_num(units)).any()):
            table.note("The inventory counts, and not the units on hand, which may be spoken for.")
            return free
        table.note(f"{quoted(heading)} does not fit the units on hand, which count in its place.")
    for name in table.roles.written("committed"):
        table.note(f"{quoted(name)} is taken off the units on hand.")
        units -= np.nan_to_num(np.abs(table.counts(name, signed=True)))
    return units


def _rows_to_add_up(table: ItemTable, inventory: Floats) -> dict[str, list[int]]:
    """Return each item's rows, which must differ in their batch or place. A row that only adds them up is left out."""
    columns = [table[name].texts() for role in ("batch", "expiry") for name in table.roles.written(role)]
    places, kept = [tuple(column[row] for column in columns) for row in range(len(table))], {}
    for item, rows in table.rows_of.items():
        whole, first = inventory[rows].sum(), dict[tuple[str, ...], int]()
        for row in rows:
            if first.setdefault(places[row], row) != row:
                raise InputError(
                    f"{table.where(row)}: {item} already has a row, on line {table.lines[first[places[row]]]}. Give "
                    f"each item one row. To add them up, name their places with {table.roles.flag('batch')}."
                )
        sums = [row for row in rows if TOTAL.search(" ".join(places[row])) or (len(rows) > 2 and not any(places[row]))]
        kept[item] = [row for row in rows if row not in sums or 2 * inventory[row] != whole] or rows
        if len(rows) > 1:
            table.note("An item's rows for several batches or places are added up.")
    return kept


def _numbered(table: ItemTable, stem: str) -> dict[int, Floats]:
    """Return the columns such as due_0 and due_1, by their numbers, with 0 for a blank."""
    headings: dict[int, str] = {}
    for cell in table.header.cells:
        match = re.fullmatch(rf"{stem}(\d{{1,4}})", name_key(cell))
        if match and (first := headings.setdefault(int(match[1]), cell)) != cell:
            raise InputError(f"{table.place}: {quoted(first)} and {quoted(cell)} mean the same. Keep one of them.")
    return {number: np.nan_to_num(table.counts(cell)) for number, cell in headings.items()}
