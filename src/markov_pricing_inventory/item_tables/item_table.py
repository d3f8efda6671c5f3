"""A table that comes beside the sales, such as stock or open orders: its columns by meaning, and its rows by item."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from ..config.document import parse
from ..errors import InputError
from ..history.dates import is_date
from ..history.headings import name_key
from ..history.history import Sales
from ..history.keys import items_of
from ..history.labels import joined, loose_name, no_item_in_common
from ..history.layout import DECIMAL_WAY_OUT
from ..phrases import first_few
from ..sheets.cells import is_missing, is_number, quoted
from ..sheets.reader import ReadOptions, read_table
from ..sheets.table import Row, Table

HEADINGS = parse(Path(__file__).with_name("headings.yaml").read_text("utf-8"), "headings.yaml")
LARGEST_COUNT = 10**12
ROUNDING = 0.05  # the share by which rounding may change a count

_TOTAL = re.compile(r"(?i)(?:(?:sub|grand) ?)?(?:totals?|sum|summe|gesamt)\b.*|.* total")


@dataclass(frozen=True)
class ItemTable(Table):
    """A table whose known columns have our own names, and whose rows are all for items of the sales."""

    items: list[list[str]]  # by row, those for which it holds
    names_items: bool
    warnings: list[str]

    @cached_property
    def rows_of(self) -> dict[str, list[int]]:
        """Return the rows of each item that has any."""
        rows = defaultdict(list)
        for row, items in enumerate(self.items):
            for item in items:
                rows[item].append(row)
        return dict(rows)

    def row_of_each(self) -> dict[str, int]:
        """Return each item's one row, or refuse a second."""
        for item, (first, *later) in self.rows_of.items():
            if later and not self.names_items:
                raise InputError(f"{self.place} has several rows, but no column that names their items. Add one.")
            if later:
                raise InputError(
                    f"{self.where(later[0])}: {item} already has a row, on line {self.lines[first]}. "
                    "Give each item one row."
                )
        return {item: rows[0] for item, rows in self.rows_of.items()}

    def keeping(self, rows: Any) -> Any:
        """Return the table of the rows that are marked, with their items."""
        return Table.keeping(replace(self, items=list(compress(self.items, rows))), np.asarray(rows, bool))

    def warn_of_unused(self, doubts: Sequence[Mapping[str, str]], used: Collection[str] = (), **names: str) -> None:
        """Warn of the columns that fit one of the `unused` of headings.yaml. `names` fill in its advice."""
        for doubt in doubts:
            for name, column in self.named:
                if re.fullmatch(doubt["heading"], key := name_key(name)) and key not in map(name_key, used):
                    cells = (cell for cell in column.distinct if not is_missing(cell))
                    if any(re.match(doubt.get("cell", ".*[^0.,]"), cell, re.IGNORECASE) for cell in cells):
                        self.warn_of(name, doubt["advice"].format(**names))

    def warn_of(self, column: str, advice: str) -> None:
        """Warn that a column is not used."""
        self.warnings.append(f"{self.place}: the column {quoted(column)} is not used. {advice}")

    def amounts(self, column: str, *, whole: bool = False) -> list[float | None]:
        """Return a column's numbers, with None for a blank."""
        self.refuse_failed_lookups(column)
        for row in np.flatnonzero(self[column].matches(rf"\d ?{HEADINGS['case']}") & whole):
            raise InputError(f"{self.cite(row, column)}. Give a bare number of units, as the sales count.")
        values = self.numbers(column, whole=whole, way_out=DECIMAL_WAY_OUT)
        return [None if np.isnan(value) else value for value in values.tolist()]

    def counts(self, column: str, *, signed: bool = False) -> list[int | None]:
        """Return a column's whole units. Fractions are rounded, as in the sales, where that changes them by little."""
        values = self.amounts(column, whole=True)
        for row, value in enumerate(values):
            if value and (abs(value) > LARGEST_COUNT or abs(value - round(value)) > ROUNDING * abs(value) + 1e-6):
                raise InputError(f"{self.where(row)}: {column} is {value:g}; it must be a whole number of units.")
            if value and value < 0 and not signed:
                raise InputError(f"{self.where(row)}: {column} is {value:g}; it must be 0 or more.")
        return [None if value is None else round(value) for value in values]


def read_item_table(
    source: Any,
    name: str,
    sales: Sales,
    columns: Mapping[str, Sequence[str]],
    *,
    shared_rows: bool = False,
    may_be_unrelated: bool = False,
    new_if_filled: Sequence[str] = (),
) -> ItemTable:
    """Read a path or a DataFrame, which messages call `name`. `columns` gives each column's other usual headings.

    With `shared_rows`, a table may lack some or all of the item columns, and a row holds for all items that fit it.
    A table that names none of the sales' items is refused, unless it `may_be_unrelated`. A row for an item that
    the sales lack is kept only if it has a cell in one of the columns `new_if_filled`.
    """
    table = read_named_columns(source, name, sales, columns)
    labelled = _items_by_row(table, sales, shared_rows)
    for column in filter(table.has, new_if_filled):
        for row in np.flatnonzero(~table[column].map(is_missing)).tolist():
            label, meant = labelled[row]
            labelled[row] = label, meant or [label] * bool(label)
    items, strangers = [], {}  # the latter are items that the sales lack
    for row, (cells, (label, meant)) in enumerate(zip(table.rows(), labelled, strict=True)):
        is_aside = not (label and meant) and _is_total_or_remark(cells)
        items.append([] if is_aside else meant)
        if not meant and not is_aside:
            if not label:
                raise InputError(f"{table.where(row)} names no item. Name it on every row.")
            strangers[label] = quoted(label)
    if strangers and not any(items) and not may_be_unrelated:
        raise no_item_in_common(table, next(iter(strangers)), (each.item for each in sales.histories), sales.notes)
    names = first_few(list(strangers.values()), 3)
    warnings = [f"{table.place} names items that are not in the sales, and these were left out: {names}."] * bool(names)
    parts = {field.name: getattr(table, field.name) for field in fields(Table)}
    whole = ItemTable(**parts, items=items, names_items=any(label for label, _ in labelled), warnings=warnings)
    return whole.keeping(list(map(bool, items)))


def read_named_columns(source: Any, name: str, sales: Sales, columns: Mapping[str, Sequence[str]]) -> Table:
    """Read a table as the sales were read, and give the known columns our own names."""
    headings = [heading for column, others in columns.items() for heading in (column, *others)]
    options = ReadOptions(encoding=sales.layout.encoding, decimal=sales.layout.decimal_mark)
    table = read_table(source, name, [*sales.layout.item, "item", *headings], options)
    return _with_own_names(table, columns, sales.layout.item)


def _with_own_names(table: Table, columns: Mapping[str, Sequence[str]], item_columns: tuple[str, ...]) -> Table:
    """Return the table with our name over each known column. That name itself wins over the other usual ones."""
    cells = list(table.header.cells)
    keys = ["" if cell in item_columns else name_key(cell) for cell in cells]
    for column, others in columns.items():
        for names in ([name_key(column)], list(map(name_key, others))):
            found = [index for index, key in enumerate(keys) if key in names]
            if len(found) > 1:
                raise InputError(
                    f"{table.where()}: {column} could be in {' or '.join(cells[index] for index in found)}. "
                    f"Call the right one {column}, and only that one."
                )
            if found:
                if keys[found[0]] != name_key(column):
                    table.note(f"{quoted(cells[found[0]])} is read as {column}.")
                cells[found[0]] = column
                break
    return replace(table, header=Row(table.header.line, cells))


def _items_by_row(table: Table, sales: Sales, shared_rows: bool) -> list[tuple[str, list[str]]]:
    """Return what each row calls its item, and the items of the sales that this means."""
    items, columns = [history.item for history in sales.histories], sales.layout.item
    labels = items_of(table, sales)
    if any(map(table.has, columns)) and not all(map(table.has, columns)):
        return _items_by_some_columns(table, sales, labels or [""] * len(table), shared_rows)
    if labels is None:
        if len(items) > 1 and not shared_rows:
            names = " and one called ".join(columns or ["item"])
            raise InputError(f"{table.where()}: no column names the items. Add one called {names}.")
        return [("", items)] * len(table)
    if not columns and len(set(filter(None, labels))) == 1:  # the sales are of one item, and do not name it
        return [(label, items if label else []) for label in labels]
    known = set(items)
    return [(label if label.strip(" /") else "", [label] if label in known else []) for label in labels]


def _items_by_some_columns(
    table: Table, sales: Sales, labels: list[str], shared_rows: bool
) -> list[tuple[str, list[str]]]:
    """Return the same where part of the sales' key is absent: a row names one item in another way, or all that fit."""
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
