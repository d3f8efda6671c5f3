"""A table that comes beside the sales, such as stock or open orders: its columns by meaning, and its rows by item."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import InputError, did_you_mean
from ..history.dates import is_date
from ..history.headings import name_key
from ..history.history import Sales
from ..history.keys import items_of
from ..history.labels import joined, loose_name
from ..history.layout import DECIMAL_WAY_OUT
from ..phrases import first_few
from ..sheets.cells import is_missing, is_number, quoted
from ..sheets.column import Column
from ..sheets.reader import ReadOptions, read_table
from ..sheets.table import Row, Table

LARGEST_COUNT = 10**12

_CASES = r"(?:cases?|cs|packs?|box(?:es)?|cartons?|ctn|pallets?|dozens?)\b"
_TOTAL = re.compile(r"(?i)(?:(?:sub|grand) ?)?(?:totals?|sum|summe|gesamt)\b.*|.* total")


@dataclass(frozen=True)
class ItemTable:
    """`table` has our own name for each column that we know."""

    table: Table
    rows_of: dict[str, list[int]]  # by item of the sales
    strangers: list[str]  # items that the sales lack. Their rows are left out
    names_items: bool
    doubts: list[str] = field(default_factory=list)

    @property
    def place(self) -> str:
        return self.table.place

    @property
    def notes(self) -> list[str]:
        """Return the sentences that say how the table was read."""
        return self.table.notes

    @property
    def warnings(self) -> list[str]:
        if not self.strangers:
            return self.doubts
        names = first_few(list(map(quoted, self.strangers)), 3)
        return [f"{self.place} names items that are not in the sales, and these were left out: {names}.", *self.doubts]

    def where(self, row: int) -> str:
        return self.table.where(row)

    def keeping(self, rows: list[int]) -> "ItemTable":
        moved = {row: position for position, row in enumerate(rows)}
        rows_of = {item: kept for item, own in self.rows_of.items() if (kept := [moved[r] for r in own if r in moved])}
        return replace(self, table=self.table.keeping(np.isin(np.arange(len(self.table)), rows)), rows_of=rows_of)

    def warn_of_unused(self, heading: str, advice: str, cell: str = r".*[^0.,]") -> None:
        """Of columns that probably matter. The patterns are for a heading's key, and the start of any of its cells."""
        for name, column in self.table.named:
            cells = (text for text in column.distinct if not is_missing(text))
            if re.fullmatch(heading, name_key(name)) and any(re.match(cell, text, re.IGNORECASE) for text in cells):
                self.doubts.append(f"{self.place}: the column {quoted(name)} is not used. {advice}")

    def warn_of_cases(self) -> None:
        advice = "Quantities are taken to be in the units that the sales count, so multiply out any cases."
        self.warn_of_unused("units?|uom|unitofmeasure|(?:order|purchase|stock)(?:unit|uom)", advice, _CASES)

    def require(self, column: str, meaning: str) -> None:
        if not self.table.has(column):
            raise InputError(
                f"{self.place}, line {self.table.header.line}: a column called {column} is needed, with {meaning}. "
                f"Add or rename one; the columns are {', '.join(filter(None, self.table.header.cells[:20]))}."
            )

    def numbers(self, column: str, *, whole: bool = False, cells: list[str] | None = None) -> list[float | None]:
        """None where a cell is blank. A spreadsheet's failed look-up is no blank. `cells` stand in for the column's."""
        table = self.table if cells is None else self.table.with_column(column, Column.of(cells))
        cells = table[column].texts()
        if "#N/A" in cells:
            raise InputError(f"{self.where(cells.index('#N/A'))}: {column} is #N/A. Correct it, or leave it blank.")
        for row in (row for row, cell in enumerate(cells) if whole and re.search(rf"(?i)\d ?{_CASES}", cell)):
            raise InputError(
                f"{self.where(row)}: {column} is {quoted(cells[row])}. Give a bare number of units, as the sales count."
            )
        values = table.numbers(column, whole=whole, way_out=DECIMAL_WAY_OUT)
        return [None if np.isnan(value) else value for value in values.tolist()]

    def counts(self, column: str, *, signed: bool = False) -> list[int | None]:
        """Whole units. Fractions are rounded, as in the sales, where that changes them by little."""
        values = self.numbers(column, whole=True)
        for row, value in enumerate(values):
            if value is None:
                continue
            if abs(value) > LARGEST_COUNT or abs(value - round(value)) > 0.05 * abs(value) + 1e-6:
                raise InputError(f"{self.where(row)}: {column} is {value:g}; it must be a whole number of units.")
            if value < 0 and not signed:
                raise InputError(f"{self.where(row)}: {column} is {value:g}; it must be 0 or more.")
        return [None if value is None else round(value) for value in values]

    def row_of_each(self) -> dict[str, int]:
        """Each item's one row. A second is refused."""
        for item, (first, *later) in self.rows_of.items():
            if later and not self.names_items:
                raise InputError(f"{self.place} has several rows, but no column that names their items. Add one.")
            if later:
                raise InputError(
                    f"{self.where(later[0])}: {item} already has a row, on line {self.table.lines[first]}. "
                    "Give each item one row."
                )
        return {item: rows[0] for item, rows in self.rows_of.items()}


def read_item_table(
    source: Any,
    name: str,
    sales: Sales,
    columns: Mapping[str, str],
    *,
    shared_rows: bool = False,
    may_be_unrelated: bool = False,
) -> ItemTable:
    """From a path or a DataFrame, which messages call `name`. `columns` gives each column's other usual headings.

    With `shared_rows`, a table may lack some or all of the item columns, and a row holds for all items that fit it.
    A table that names none of the sales' items is refused, unless it `may_be_unrelated`.
    """
    headings = [heading for column, others in columns.items() for heading in (column, *others.split())]
    options = ReadOptions(encoding=sales.layout.encoding, decimal=sales.layout.decimal_mark)
    table = read_table(source, name, [*sales.layout.item, "item", *headings], options)
    table = _with_own_names(table, columns, sales.layout.item)
    labelled = _items_by_row(table, sales, shared_rows)
    kept: list[int] = []
    rows_of, strangers = defaultdict(list), {}
    for row, (cells, (label, items)) in enumerate(zip(table.rows(), labelled, strict=True)):
        if not (label and items) and _is_total_or_remark(cells):
            continue
        if not label and not items:
            raise InputError(f"{table.where(row)} names no item. Name it on every row.")
        if not items:
            strangers[label] = row
            continue
        for item in items:
            rows_of[item].append(len(kept))
        kept.append(row)
    if strangers and not rows_of and not may_be_unrelated:
        first = next(iter(strangers))
        raise InputError(
            f"{table.place} names none of the items in the sales; its first is {quoted(first)}. "
            f"{did_you_mean(first, (history.item for history in sales.histories))}"
        )
    table = table.keeping(np.isin(np.arange(len(table)), kept))
    return ItemTable(table, dict(rows_of), list(strangers), any(label for label, _ in labelled))


def _with_own_names(table: Table, columns: Mapping[str, str], item_columns: tuple[str, ...]) -> Table:
    cells = list(table.header.cells)
    keys = ["" if cell in item_columns else name_key(cell) for cell in cells]
    for column, others in columns.items():
        for names in ([name_key(column)], list(map(name_key, others.split()))):
            found = [index for index, key in enumerate(keys) if key in names]
            if len(found) > 1:
                raise InputError(
                    f"{table.place}, line {table.header.line}: {column} could be in "
                    f"{' or '.join(cells[index] for index in found)}. Call the right one {column}, and only that one."
                )
            if found:
                if keys[found[0]] != name_key(column):
                    table.note(f"{quoted(cells[found[0]])} is read as {column}.")
                cells[found[0]] = column
                break
    return replace(table, header=Row(table.header.line, cells))


def _items_by_row(table: Table, sales: Sales, shared_rows: bool) -> list[tuple[str, list[str]]]:
    """What each row calls its item, and the items of the sales that this means."""
    items, columns = [history.item for history in sales.histories], sales.layout.item
    labels = items_of(table, sales)
    if any(map(table.has, columns)) and not all(map(table.has, columns)):
        return _items_by_some_columns(table, sales, labels or [""] * len(table), shared_rows)
    if labels is None:
        if len(items) > 1 and not shared_rows:
            raise InputError(
                f"{table.place}, line {table.header.line}: no column names the items. "
                f"Add one called {' and one called '.join(columns or ['item'])}."
            )
        return [("", items)] * len(table)
    if not columns and len(set(filter(None, labels))) == 1:  # the sales are of one item, and do not name it
        return [(label, items if label else []) for label in labels]
    known = set(items)
    return [(label if label.strip(" /") else "", [label] if label in known else []) for label in labels]


def _items_by_some_columns(
    table: Table, sales: Sales, labels: list[str], shared_rows: bool
) -> list[tuple[str, list[str]]]:
    """The table lacks a column of the sales' key. A row names one item in some other way, or else all that fit it."""
    columns, items = sales.layout.item, [history.item for history in sales.histories]
    present = [index for index, column in enumerate(columns) if table.has(column)]
    fitting = defaultdict(list)
    for item in items:
        fitting[tuple(loose_name(sales.name_parts[item][index]) for index in present)].append(item)
    known, meant = set(items), []
    for label, *cells in zip(labels, *(table[columns[index]].texts() for index in present), strict=True):
        written, group = joined(cells), fitting.get(tuple(map(loose_name, cells)), [])
        if label in known and (not group or loose_name(label) != loose_name(written)):
            group = [label]
        elif group and group != [label] and not shared_rows:
            absent = next(column for column in columns if not table.has(column))
            raise InputError(f"{table.place} has no column {absent}, which tells items apart. Add it.")
        meant.append((written or label, group))
    return meant


def _is_total_or_remark(cells: tuple[str, ...]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    is_remark = len(filled) <= 1 and len(cells) > 1 and not any(is_number(cell) or is_date(cell) for cell in filled)
    return is_remark or any(_TOTAL.fullmatch(cell[:100]) for cell in filled[:1])
