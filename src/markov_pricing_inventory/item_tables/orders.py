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
from ..sheets.cells import is_missing, is_number, quoted
from .item_table import ItemTable, read_item_table
from .stock import Stock

_COLUMNS = {
    "due": "due_date delivery_date expected expected_date expected_delivery eta arrival arrival_date",
    "quantity": "qty units ordered qty_ordered ordered_qty ordered_quantity quantity_ordered order_quantity order_qty "
    "menge",
    "open_quantity": "open_qty qty_open outstanding outstanding_qty qty_outstanding outstanding_quantity remaining "
    "remaining_qty qty_remaining remaining_quantity quantity_remaining still_to_be_delivered offene_menge",
}

# Headings, as `name_key` gives them.
_STATUS = re.compile(r"(?:po|order|line|item|delivery|receipt|receiving|shipment|shipping)?status|statut|estado")
_SETTLED = re.compile(
    r"(?:qty|quantity|units|date|is)?(?:(?P<arrived>received|recd|rcvd|delivered|arrived|geliefert)|cancell?ed|closed"
    r"|storniert)(?:qty|quantity|units|date|on|at|todate|sofar)?\??"
)
# Cells of a status.
_CLOSED = re.compile(
    r"(?:fully )?(?:received|delivered|arrived)(?: in full)?|cancell?ed|void(?:ed)?|closed|completed?|done|rejected"
    r"|deleted|storniert|geliefert|erledigt|abgeschlossen|annul.e?|re[cç]ue?|cancelad[oa]|recibid[oa]"
)
_OPEN = re.compile(
    r"|open|ordered|on order|placed|sent|issued|submitted|released|approved|confirmed|acknowledged|accepted|active"
    r"|pending(?: receipt)?|processing|in progress|in production|shipped|dispatched|in transit|on (?:its|the) way"
    r"|expected|due|overdue|late|delayed|outstanding|back ?order(?:ed)?|not (?:yet )?(?:received|delivered)"
    r"|awaiting (?:delivery|receipt)|purchase order|offen|bestellt"
)
_PARTIAL = re.compile(r"part(?:ial|ially|ly)?(?: received| delivered)?|teilgeliefert")


def with_open_orders(stocks: dict[str, Stock], source: Any, sales: Sales) -> tuple[dict[str, Stock], ItemTable]:
    """`stocks` has every item of the sales."""
    found = read_item_table(source, "orders", sales, _COLUMNS, may_be_unrelated=True)
    found.require("due", "the date on which each order is due")
    if not found.table.has("open_quantity"):
        found.require("quantity", "the units of each order")
    found = _without(found, _closed(found))
    quantities = _still_to_come(found)
    found, quantities = _without(found, [not units for units in quantities]), list(filter(None, quantities))
    _refuse_blanks(found, "due")
    found.warn_of_cases()
    found.warn_of_unused(
        "(?:revised|new|confirmed|promised|updated|rescheduled)(?:due|delivery)?(?:date|eta|due|delivery)",
        "If it says when the order will come, put its dates under due.",
    )
    found.warn_of_unused(
        "notes?|comments?|remarks?",
        "It speaks of orders that may be over. Remove those, or close them in a column called status.",
        r".*\b(?:cancell?ed|received|arrived|delivered)\b",
    )
    periods = [period - sales.calendar.coming for period in periods_of(found.table, sales, "due")]
    stocks, doubtful = dict(stocks), _doubtful_statuses(found)
    cells = found.table.rows()
    for item, rows in found.rows_of.items():
        stock, due = stocks[item], Counter[int]()
        if stock.due:
            raise InputError(
                f"{found.where(rows[0])}: {item} has both open orders here and due_ columns in the stock table, "
                "which could count an order twice. Keep one of the two."
            )
        for row in rows:
            due[max(periods[row], 0)] += quantities[row]
        review = [
            f"An order for {quantities[row]:,} has the status {quoted(doubtful[row])}, and counts in full. "
            "Check how much of it is still to come."
            for row in rows
            if row in doubtful
        ]
        if distant := sum(quantities[row] for row in rows if periods[row] > (sales.calendar.per_year or np.inf)):
            review.append(f"{distant:,} units on order are due in over a year. Check their date.")
        if len({cells[row] for row in rows}) < len(rows):
            review.append(f"It has identical rows in {found.place}, and each counts. Remove any duplicate.")
        if overdue := sum(quantities[row] for row in rows if periods[row] < 0):
            review.append(
                f"{overdue:,} units on order are overdue, and count as due now. Check that they are still coming."
            )
        stocks[item] = replace(stock, due=dict(due), review=(*stock.review, *dict.fromkeys(review)))
    return stocks, found


def _without(found: ItemTable, are_over: list[bool]) -> ItemTable:
    if lines := [line for line, is_over in zip(found.table.lines, are_over, strict=True) if is_over]:
        found.table.note(f"Left out as received, closed or cancelled: {some_lines(np.array(lines))}.")
    return found.keeping([row for row, is_over in enumerate(are_over) if not is_over])


def _closed(found: ItemTable) -> list[bool]:
    """By a status, or by a yes or a date under a heading such as Received."""
    marks = [list(map(_CLOSED.fullmatch, map(_words, cells))) for cells in _statuses(found)]
    closed = [any(column[row] for column in marks) for row in range(len(found.table))]
    counted = _settled_units(found)
    for name in found.table.header.cells:
        if (heading := _SETTLED.fullmatch(name_key(name))) and name not in counted:
            if heading["arrived"] and _tells_remainder(found):
                continue  # the date may be that of a first part
            for row, cell in enumerate(found.table[name].texts()):
                is_yes = cell.casefold() in YES or cell in ("1", "1.0", "✓", "✔") or is_date(cell)
                if not (is_yes or is_missing(cell) or cell.casefold() in NO or cell in ("0", "0.0")):
                    raise InputError(
                        f"{found.where(row)}: {name} is {quoted(cell)}. Give yes or no, a date, or a number of units."
                    )
                closed[row] |= is_yes
    return closed


def _still_to_come(found: ItemTable) -> list[int]:
    def units(column: str) -> list[int]:
        return [count or 0 for count in found.counts(column)]

    if not found.table.has("open_quantity"):
        _refuse_blanks(found, "quantity")
        settled = _settled_units(found)
        for name in settled:
            found.table.note(f"{quoted(name)} is taken off the quantity.")
        return [max(ordered - sum(gone), 0) for ordered, *gone in zip(*map(units, ["quantity", *settled]), strict=True)]
    _refuse_blanks(found, "open_quantity")
    left = units("open_quantity")
    for row, ordered in enumerate(units("quantity") if found.table.has("quantity") else ()):
        if left[row] > ordered:
            raise InputError(
                f"{found.where(row)}: {left[row]:,} are open of {ordered:,} ordered, so the units still to come could "
                "be in quantity or open_quantity. Remove the other column."
            )
    return left


def _settled_units(found: ItemTable) -> list[str]:
    """The columns that count units received or cancelled. Under a bare Received, 1 and 0 alone are yes and no."""
    names = []
    for name in found.table.header.cells:
        if _SETTLED.fullmatch(key := name_key(name)) and not re.search("^date|(?<!to)date$|(?:on|at)$", key):
            cells = {cell for cell in found.table[name].texts() if not is_missing(cell)}
            is_count = re.search("qty|quantity|units", key) or cells - {"0", "1", "0.0", "1.0"}
            if is_count and all(map(is_number, cells)):
                names.append(name)
    return names


def _tells_remainder(found: ItemTable) -> bool:
    headings = (_SETTLED.fullmatch(name_key(name)) for name in _settled_units(found))
    return found.table.has("open_quantity") or any(heading and heading["arrived"] for heading in headings)


def _doubtful_statuses(found: ItemTable) -> dict[int, str]:
    """By row, those that do not say that all of it is on its way, as Draft does not."""
    is_part_known = _tells_remainder(found)
    return {
        row: cell
        for cells in _statuses(found)
        for row, cell in enumerate(cells)
        if not (_OPEN.fullmatch(_words(cell)) or (is_part_known and _PARTIAL.fullmatch(_words(cell))))
    }


def _statuses(found: ItemTable) -> list[list[str]]:
    return [found.table[name].texts() for name in found.table.header.cells if _STATUS.fullmatch(name_key(name))]


def _words(status: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", loose_name(status)))


def _refuse_blanks(found: ItemTable, column: str) -> None:
    for row, cell in enumerate(found.table[column].texts()):
        if is_missing(cell):
            raise InputError(f"{found.where(row)}: {column} is blank. Fill it in, or remove the order.")
