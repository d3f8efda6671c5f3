"""The table of purchase orders: what is still to come, and when."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..history.dates import is_date
from ..history.exports import vendors_column
from ..history.figures import NO_OR_ZERO, YES_OR_ONE
from ..history.headings import name_key
from ..history.history import Sales
from ..history.keys import periods_of
from ..history.labels import loose_name
from ..runtime.arrays import Bools, Floats, Ints
from ..sheets.cells import is_missing, is_number, quoted
from .columns import HEADINGS
from .item_table import ItemTable, read_item_table
from .items import periods_for
from .lead_record import Receipt, receipts_in
from .stock import LeadTimes, OverdueLine, Stock
from .term_columns import term_column

_STATUSES = {kind: re.compile("|".join(words)) for kind, words in HEADINGS["orders"]["statuses"].items()}
_AS_OVER = "Left out as received, closed or cancelled"
_PACK_OF = re.compile(r"(?i)(?:\bof |[(x] ?)([1-9]\d{0,3})\)?$")
# The files of a folder that are read. Those that start with a dot or a tilde are hidden, or a spreadsheet's locks.
_TABLE = re.compile(r"(?i)[^.~].*\.(?:csv|tsv|txt|xls[xmb]?|ods|parquet|gz|zip)")


class _OpenLine(NamedTuple):
    ahead: int  # periods after the coming one; negative if overdue
    units: int
    due: str
    cells: tuple[str, ...]
    place: str
    doubts: list[str]


def with_open_orders(
    stocks: dict[str, Stock], sources: Sequence[Any], sales: Sales, lead_time_of: LeadTimes
) -> tuple[dict[str, Stock], list[ItemTable], list[Receipt]]:
    """Return the stocks, which must be those of all items, with their open orders; the tables; and the past orders.

    Each source is a file, a folder of files or a DataFrame.
    """
    sources, tables, lines = _unfolded(sources), [], defaultdict[str, list[_OpenLine]](list)
    receipts = []
    for number, source in enumerate(sources, 1):
        place = f"orders {number}" if len(sources) > 1 else "orders"
        table = read_item_table(source, place, sales, HEADINGS["orders"]["columns"], may_be_unrelated=True)
        receipts += receipts_in(table, sales)
        table, own = _open_lines(table, sales, lead_time_of)
        tables.append(table)
        for item, rows in table.rows_of.items():
            if stocks[item].due:
                raise InputError(
                    f"{table.where(rows[0])}: {item} has both open orders here and due_ columns in the stock table, "
                    "which could count an order twice. Keep one of the two."
                )
            lines[item] += [own[row] for row in rows]
    if len(spent := [table for table in tables if not len(table) and not table.warnings]) > 1:
        summary = replace(spent[0], place=f"{len(spent):,} tables of orders", notes=["No line of theirs is to come."])
        tables = [summary, *(table for table in tables if len(table) or table.warnings)]
    return stocks | {item: _with_lines(stocks[item], own, sales) for item, own in lines.items()}, tables, receipts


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


def _open_lines(table: ItemTable, sales: Sales, lead_time_of: LeadTimes) -> tuple[ItemTable, list[_OpenLine]]:
    """Return the table of the orders that are still to come, and its rows."""
    if not table.has("required_by") and not table.has("order_date"):
        table.require("due", "the date on which each order is due")
    if not table.has("open_quantity"):
        table.require("quantity", "the units of each order")
    for role in () if table.has("unit") else ("pack_size", "stock_quantity"):
        table.warn_of(role, f"If the quantities count packs, name their size with {table.roles.flag('units_each')}.")
    statuses = [name for name in table.roles.written("status") if _holds_statuses(table, name)]
    table = table.without_rows(_closed(table, statuses), _AS_OVER)
    table = table.without_rows(_still_to_come(table) == 0, _AS_OVER)
    periods, labels = _arrivals(table, sales, lead_time_of)
    ahead = periods - sales.calendar.coming
    is_over = (ahead < 0) & bool(vendors_column(table, "over_once_past"))
    sure = ("open", "partial") if _tells_remainder(table) else ("open",)
    (each, in_packs), lines = _units_each(table), []
    for row, (units, cells) in enumerate(zip(_still_to_come(table).tolist(), table.rows(), strict=True)):
        doubts = [
            f"An order for {units:,} has the status {quoted(status)}, and counts in full. "
            "Check how much of it is still to come."
            for status in (table[name][row] for name in statuses)
            if _kind_of(status) not in sure
        ]
        if in_packs[row]:
            doubts.append(
                f"An order is counted in {quoted(table['unit'][row])}, each taken as {each[row]:g} of the units sold. "
                "If that is wrong, give the number in a column called units_each."
            )
        lines.append(_OpenLine(int(ahead[row]), units, labels[row], cells, table.place, doubts))
    return table.without_rows(is_over, _AS_OVER), list(compress(lines, ~is_over))


def _arrivals(table: ItemTable, sales: Sales, lead_time_of: LeadTimes) -> tuple[Ints, list[str]]:
    """Return the period in which each order is due, and its label: as stated, or else a lead time after its date."""
    periods, labels = np.zeros(len(table), np.int64), np.full(len(table), "", object)
    for name in filter(table.has, ("due", "required_by", "order_date")):
        own = table.keeping(rows := ~table[name].map(is_missing) & (labels == ""))
        periods[rows], labels[rows] = periods_of(own, sales, name), own[name].texts()
        if name == "order_date" and len(own):
            table.note("An order without a due date is due a lead time after it was placed.")
            stated = term_column(own, "lead_time", sales) if own.has("lead_time") else [None] * len(own)
            for row, (item, *_), span in zip(np.flatnonzero(rows).tolist(), own.items, stated, strict=True):
                lead = periods_for("lead_time", span, sales.calendar) if span else lead_time_of(item)
                periods[row] += lead or 0
                labels[row] = "" if lead is None else sales.calendar.label(int(periods[row]))
    way_out = "Fill it in, or remove the order" + ", or give a --lead-time" * table.has("order_date")
    table.refuse(labels == "", f"due is blank. {way_out}.")
    return periods, labels.tolist()


def _with_lines(stock: Stock, lines: list[_OpenLine], sales: Sales) -> Stock:
    """Return an item's stock with its open orders, and with a reason for review wherever they may be wrong."""
    due = Counter[int]()
    for line in lines:
        due[max(line.ahead, 0)] += line.units
    review = [doubt for line in lines for doubt in line.doubts]
    if distant := sum(line.units for line in lines if line.ahead > (sales.calendar.per_year or np.inf)):
        review.append(f"{distant:,} units on order are due in over a year. Check their date.")
    copies = Counter(line.cells for line in lines)
    if places := dict.fromkeys(line.place for line in lines if copies[line.cells] > 1):
        review.append(f"It has identical rows in {' and '.join(places)}, and each counts. Remove any duplicate.")
    overdue = tuple(OverdueLine(line.units, line.due) for line in lines if line.ahead < 0)
    if late := sum(line.units for line in overdue):
        review.append(f"{late:,} units on order are overdue, and count as due now. Check that they are still coming.")
    return replace(stock, due=dict(due), overdue=overdue, review=(*stock.review, *dict.fromkeys(review)))


def _holds_statuses(table: ItemTable, name: str) -> bool:
    """Return whether a column is one of statuses. One called State may as well say where the supplier is."""
    is_place = name_key(name) == "state" and not any(map(_kind_of, filter(None, table[name].distinct)))
    if is_place:
        table.warnings.append(f"{table.place}: {quoted(name)} is not used, since it holds no known status.")
    return not is_place


def _closed(table: ItemTable, statuses: list[str]) -> Bools:
    """Return whether each order is over: by a status, or by a mark or a date under a heading such as Received."""
    closed = np.zeros(len(table), bool)
    for name in statuses:
        closed |= table[name].map(lambda cell: _kind_of(cell) == "closed")
    # Where the remainder is given, a date of arrival may be that of a first part.
    for role in ("cancelled",) if _tells_remainder(table) else ("cancelled", "received"):
        for name in (name for name in table.roles.written(role) if name not in _settled_units(table, role)):
            is_yes = table[name].map(lambda cell: cell.casefold() in (*YES_OR_ONE, *HEADINGS["marks"]) or is_date(cell))
            is_no = table[name].map(lambda cell: cell.casefold() in NO_OR_ZERO or is_missing(cell))
            table.refuse_cells(~is_yes & ~is_no, name, ". Give yes or no, a date, or a number of units.")
            closed |= is_yes
    return closed


def _units_each(table: ItemTable) -> tuple[Floats, Bools]:
    """Return how many of the sales' units each order counts as one, and where it counts packs of an unsure size."""
    each, in_packs = table.amounts("units_each"), np.zeros(len(table), bool)
    if table.has("unit"):
        in_packs = table["unit"].matches(rf"\b{HEADINGS['case']}")
        if table.has("stock_unit"):
            in_packs = table["unit"].map(loose_name, object) != table["stock_unit"].map(loose_name, object)
    with np.errstate(all="ignore"):
        for size in (table.amounts("stock_quantity") / table.amounts("quantity"), table.amounts("pack_size")):
            each = np.where(each > 0, each, np.where(in_packs, size, 1))
    if (is_unsure := ~(each > 0)).any():  # a name such as Bag of 24 may tell, unless the sales count such bags too
        named = table["unit"].map(lambda cell: int(size[1]) if (size := _PACK_OF.search(cell)) else 1, float)
        each = np.where(is_unsure, named, each)
    return each, is_unsure


def _still_to_come(table: ItemTable) -> Ints:
    """Return each order's open quantity, or else its quantity less what was received or cancelled."""
    each = np.nan_to_num(_units_each(table)[0], posinf=1)
    if (each != 1).any():
        table.note("Quantities in packs are turned into units.")

    def units(column: str) -> Ints:
        return np.nan_to_num(table.counts(column, each=each)).astype(np.int64)

    name = "open_quantity" if table.has("open_quantity") else "quantity"
    table.refuse(table[name].map(is_missing), f"{name} is blank. Fill it in, or remove the order.")
    left = units(name)
    for settled in _settled_units(table, "received", "cancelled") if name == "quantity" else ():
        table.note(f"{quoted(settled)} is taken off the quantity.")
        left -= units(settled)
    for row in np.flatnonzero(left > units("quantity")) if table.has("quantity") else ():
        raise InputError(
            f"{table.where(row)}: {left[row]:,} are open of {units('quantity')[row]:,} ordered, so the units still to "
            "come could be in quantity or open_quantity. Remove the other column."
        )
    return left.clip(0)


def _settled_units(table: ItemTable, *roles: str) -> list[str]:
    """Return the columns that count units received or cancelled. Under a bare Received, 1 and 0 are yes and no."""
    names = []
    for name in (name for role in roles for name in table.roles.written(role)):
        cells, key = {cell for cell in table[name].distinct if not is_missing(cell)}, name_key(name)
        is_count = re.search("qty|quantity|units", key) or cells - YES_OR_ONE - NO_OR_ZERO
        if is_count and all(map(is_number, cells)) and not re.search("^date|(?<!to)date$|(?:on|at)$", key):
            names.append(name)
    return names


def _tells_remainder(table: ItemTable) -> bool:
    """Return whether the table shows how much of an order that came in part is still to come."""
    return table.has("open_quantity") or bool(_settled_units(table, "received"))


@lru_cache
def _kind_of(status: str) -> str | None:
    """Return closed, open or partial, or None for a status that is not known."""
    words = " ".join(re.findall(r"[^\W_]+", loose_name(status)))
    return next((kind for kind, pattern in _STATUSES.items() if pattern.fullmatch(words)), None)
