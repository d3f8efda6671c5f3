"""The table of purchase orders: what is still to come, and when."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..history.dates import is_date
from ..history.figures import NO, YES
from ..history.headings import name_key
from ..history.history import Sales
from ..history.keys import periods_of
from ..history.labels import loose_name
from ..history.totals import some_lines
from ..runtime.arrays import Bools, Ints
from ..sheets.cells import is_missing, is_number, quoted
from .item_table import HEADINGS, ItemTable, read_item_table
from .stock import Stock

# Headings, as `name_key` gives them.
_STATUS = re.compile(r"(?:po|order|line|item|delivery|receipt|receiving|shipment|shipping)?status|statut|estado")
_SETTLED = re.compile(
    r"(?:qty|quantity|units|date|is)?(?:(?P<arrived>received|recd|rcvd|delivered|arrived|geliefert)|cancell?ed|closed"
    r"|storniert)(?:qty|quantity|units|date|on|at|todate|sofar)?\??"
)
_STATUSES = {kind: re.compile("|".join(words)) for kind, words in HEADINGS["orders"]["statuses"].items()}


def with_open_orders(stocks: dict[str, Stock], source: Any, sales: Sales) -> tuple[dict[str, Stock], ItemTable]:
    """Return the stocks, which must be those of all items, with their open orders added; and the table."""
    table = read_item_table(source, "orders", sales, HEADINGS["orders"]["columns"], may_be_unrelated=True)
    table.require("due", "the date on which each order is due")
    if not table.has("open_quantity"):
        table.require("quantity", "the units of each order")
    table = _without(table, _closed(table))
    quantities = _still_to_come(table)
    table, quantities = _without(table, quantities == 0), quantities[quantities > 0]
    _refuse_blanks(table, "due")
    table.warn_of_unused(HEADINGS["orders"]["unused"])
    ahead = np.array(periods_of(table, sales, "due"), np.int64) - sales.calendar.coming
    stocks, doubtful, cells = dict(stocks), _doubtful_statuses(table), table.rows()
    for item, rows in table.rows_of.items():
        stock, due = stocks[item], Counter[int]()
        if stock.due:
            raise InputError(
                f"{table.where(rows[0])}: {item} has both open orders here and due_ columns in the stock table, "
                "which could count an order twice. Keep one of the two."
            )
        orders = list(zip(ahead[rows].tolist(), quantities[rows].tolist(), strict=True))
        for period, units in orders:
            due[max(period, 0)] += units
        review = [
            f"An order for {quantities[row]:,} has the status {quoted(doubtful[row])}, and counts in full. "
            "Check how much of it is still to come."
            for row in rows
            if row in doubtful
        ]
        if distant := sum(units for period, units in orders if period > (sales.calendar.per_year or np.inf)):
            review.append(f"{distant:,} units on order are due in over a year. Check their date.")
        if len({cells[row] for row in rows}) < len(rows):
            review.append(f"It has identical rows in {table.place}, and each counts. Remove any duplicate.")
        if late := sum(units for period, units in orders if period < 0):
            review.append(
                f"{late:,} units on order are overdue, and count as due now. Check that they are still coming."
            )
        stocks[item] = replace(stock, due=dict(due), review=(*stock.review, *dict.fromkeys(review)))
    return stocks, table


def _without(table: ItemTable, are_over: Bools) -> ItemTable:
    if are_over.any():
        table.note(f"Left out as received, closed or cancelled: {some_lines(table.lines[are_over])}.")
    return table.keeping(~are_over)


def _closed(table: ItemTable) -> Bools:
    """Return whether each order is over: by a status, or by a yes or a date under a heading such as Received."""
    closed, counted = np.zeros(len(table), bool), _settled_units(table)
    for name, column in table.named:
        heading = _SETTLED.fullmatch(name_key(name))
        if _STATUS.fullmatch(name_key(name)):
            closed |= table[name].map(lambda cell: _kind_of(cell) == "closed")
        # Where the remainder is given, a date of arrival may be that of a first part.
        elif heading and name not in counted and not (heading["arrived"] and _tells_remainder(table)):
            is_yes = column.map(lambda cell: cell.casefold() in (*YES, "1", "1.0", "✓", "✔") or is_date(cell))
            is_no = column.map(lambda cell: cell.casefold() in (*NO, "0", "0.0") or is_missing(cell))
            for row in np.flatnonzero(~is_yes & ~is_no):
                raise InputError(f"{table.cite(row, name)}. Give yes or no, a date, or a number of units.")
            closed |= is_yes
    return closed


def _still_to_come(table: ItemTable) -> Ints:
    """Return each order's open quantity, or else its quantity less what was received or cancelled."""

    def units(column: str) -> Ints:
        return np.array([count or 0 for count in table.counts(column)], np.int64)

    if not table.has("open_quantity"):
        _refuse_blanks(table, "quantity")
        left = units("quantity")
        for name in _settled_units(table):
            table.note(f"{quoted(name)} is taken off the quantity.")
            left -= units(name)
        return left.clip(0)
    _refuse_blanks(table, "open_quantity")
    left = units("open_quantity")
    ordered = units("quantity") if table.has("quantity") else left
    for row in np.flatnonzero(left > ordered):
        raise InputError(
            f"{table.where(row)}: {left[row]:,} are open of {ordered[row]:,} ordered, so the units still to come could "
            "be in quantity or open_quantity. Remove the other column."
        )
    return left


def _settled_units(table: ItemTable) -> list[str]:
    """Return the columns that count units received or cancelled. Under a bare Received, 1 and 0 are yes and no."""
    names = []
    for name in table.header.cells:
        if _SETTLED.fullmatch(key := name_key(name)) and not re.search("^date|(?<!to)date$|(?:on|at)$", key):
            cells = {cell for cell in table[name].distinct if not is_missing(cell)}
            is_count = re.search("qty|quantity|units", key) or cells - {"0", "1", "0.0", "1.0"}
            if is_count and all(map(is_number, cells)):
                names.append(name)
    return names


def _tells_remainder(table: ItemTable) -> bool:
    """Return whether the table shows how much of an order that came in part is still to come."""
    headings = (_SETTLED.fullmatch(name_key(name)) for name in _settled_units(table))
    return table.has("open_quantity") or any(heading and heading["arrived"] for heading in headings)


def _doubtful_statuses(table: ItemTable) -> dict[int, str]:
    """Return, by row, the statuses that do not say that the whole order is on its way, as Draft does not."""
    sure = ("open", "partial") if _tells_remainder(table) else ("open",)
    columns = (column.texts() for name, column in table.named if _STATUS.fullmatch(name_key(name)))
    return {row: cell for cells in columns for row, cell in enumerate(cells) if _kind_of(cell) not in sure}


def _kind_of(status: str) -> str | None:
    """Return closed, open or partial, or None for a status that is not known."""
    words = " ".join(re.findall(r"[^\W_]+", loose_name(status)))
    return next((kind for kind, pattern in _STATUSES.items() if pattern.fullmatch(words)), None)


def _refuse_blanks(table: ItemTable, column: str) -> None:
    table.refuse(table[column].map(is_missing), f"{column} is blank. Fill it in, or remove the order.")
