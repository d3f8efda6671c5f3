"""The table of purchase orders: what is still to come, and when."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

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
from .stock import OverdueLine, Stock

# Headings, as `name_key` gives them.
_STATUS = re.compile(r"(?:po|order|line|item|delivery|receipt|receiving|shipment|shipping)?status|statut|estado")
_SETTLED = re.compile(
    r"(?:qty|quantity|units|date|is)?(?:(?P<arrived>received|recd|rcvd|delivered|arrived|geliefert)|cancell?ed|closed"
    r"|storniert)(?:qty|quantity|units|date|on|at|todate|sofar)?\??"
)
_STATUSES = {kind: re.compile("|".join(words)) for kind, words in HEADINGS["orders"]["statuses"].items()}
# The files of a folder that are read. Those that start with a dot or a tilde are hidden, or a spreadsheet's locks.
_TABLE = re.compile(r"(?i)[^.~].*\.(?:csv|tsv|txt|xls[xmb]?|ods|parquet|gz|zip)")
# A table with these columns is one that `plan` wrote. Nobody closes its lines, so they are over once they are due.
_OWN_PURCHASE_ORDER = ("item", "quantity", "cases", "unit_cost", "value", "due")


class _OpenLine(NamedTuple):
    ahead: int  # periods after the coming one; negative if overdue
    units: int
    due: str
    cells: tuple[str, ...]
    place: str
    doubtful_status: str | None


def with_open_orders(
    stocks: dict[str, Stock], sources: Sequence[Any], sales: Sales
) -> tuple[dict[str, Stock], list[ItemTable]]:
    """Return the stocks, which must be those of all items, with their open orders added; and the tables.

    Each source is a file, a folder of files or a DataFrame.
    """
    sources, tables, lines = _unfolded(sources), [], defaultdict[str, list[_OpenLine]](list)
    for number, source in enumerate(sources, 1):
        table, own = _open_lines(source, f"orders {number}" if len(sources) > 1 else "orders", sales)
        tables.append(table)
        for item, rows in table.rows_of.items():
            if stocks[item].due:
                raise InputError(
                    f"{table.where(rows[0])}: {item} has both open orders here and due_ columns in the stock table, "
                    "which could count an order twice. Keep one of the two."
                )
            lines[item] += [own[row] for row in rows]
    return stocks | {item: _with_lines(stocks[item], own, sales) for item, own in lines.items()}, tables


def _unfolded(sources: Sequence[Any]) -> list[Any]:
    """Return the sources with each folder's tables in its place, and no file twice."""
    found: dict[object, Any] = {}
    for source in sources:
        if not isinstance(source, str | PathLike):
            found[id(source)] = source
        elif Path(source).is_dir():
            found |= {path.resolve(): path for path in sorted(Path(source).iterdir()) if _TABLE.fullmatch(path.name)}
        else:
            found[Path(source).resolve()] = source
    return list(found.values())


def _open_lines(source: Any, name: str, sales: Sales) -> tuple[ItemTable, list[_OpenLine]]:
    """Return the table of the orders that are still to come, and its rows."""
    table = read_item_table(source, name, sales, HEADINGS["orders"]["columns"], may_be_unrelated=True)
    table.require("due", "the date on which each order is due")
    if not table.has("open_quantity"):
        table.require("quantity", "the units of each order")
    table = _without(table, _closed(table))
    table = _without(table, _still_to_come(table) == 0)
    _refuse_blanks(table, "due")
    ahead = np.array(periods_of(table, sales, "due"), np.int64) - sales.calendar.coming
    if all(map(table.has, _OWN_PURCHASE_ORDER)):
        table, ahead = _without(table, ahead < 0), ahead[ahead >= 0]
    table.warn_of_unused(HEADINGS["orders"]["unused"])
    doubtful = _doubtful_statuses(table)
    rows = zip(ahead.tolist(), _still_to_come(table).tolist(), table["due"].texts(), table.rows(), strict=True)
    return table, [_OpenLine(*each, table.place, doubtful.get(row)) for row, each in enumerate(rows)]


def _with_lines(stock: Stock, lines: list[_OpenLine], sales: Sales) -> Stock:
    """Return an item's stock with its open orders, and with a reason for review wherever they may be wrong."""
    due = Counter[int]()
    for line in lines:
        due[max(line.ahead, 0)] += line.units
    review = [
        f"An order for {line.units:,} has the status {quoted(line.doubtful_status)}, and counts in full. "
        "Check how much of it is still to come."
        for line in lines
        if line.doubtful_status
    ]
    if distant := sum(line.units for line in lines if line.ahead > (sales.calendar.per_year or np.inf)):
        review.append(f"{distant:,} units on order are due in over a year. Check their date.")
    copies = Counter(line.cells for line in lines)
    if places := dict.fromkeys(line.place for line in lines if copies[line.cells] > 1):
        review.append(f"It has identical rows in {' and '.join(places)}, and each counts. Remove any duplicate.")
    overdue = tuple(OverdueLine(line.units, line.due) for line in lines if line.ahead < 0)
    if late := sum(line.units for line in overdue):
        review.append(f"{late:,} units on order are overdue, and count as due now. Check that they are still coming.")
    return replace(stock, due=dict(due), overdue=overdue, review=(*stock.review, *dict.fromkeys(review)))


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
