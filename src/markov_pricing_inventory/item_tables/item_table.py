"""A table that comes beside the sales, such as stock or open orders: its columns by meaning, and its rows by item."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from ..errors import InputError
from ..history.dates import is_date
from ..history.figures import LARGEST_NUMBER, numbers
from ..history.history import Sales
from ..history.keys import items_of
from ..history.labels import joined, loose_name, no_item_in_common
from ..history.layout import Layout
from ..phrases import first_few
from ..runtime.arrays import Bools, Floats
from ..sheets.cells import is_missing, is_money, is_number, quoted
from ..sheets.table import Table
from .columns import HEADINGS, Roles, Synonyms, read_columns, unused_warnings

_MOST_ROUNDING = 0.05  # the share by which rounding may change a count

Labelled = list[tuple[str, list[str]]]  # by row: what it calls its item, and the items of the sales that this means

_TOTAL = re.compile(r"(?i)(?:(?:sub|grand) ?)?(?:totals?|sum|summe|gesamt)\b.*|.* total")


@dataclass(frozen=True)
class ItemTable(Table):
    """A table whose known columns have our own names, and whose rows are all for items of the sales."""

    roles: Roles
    layout: Layout
    items: list[list[str]]  # by row, those for which it holds
    names_items: bool
    warnings: list[str]

    @classmethod
    def of(cls, table: Table, roles: Roles, sales: Sales, items: list[list[str]], naming: Sequence[str]) -> "ItemTable":
        """Return the table with its rows' items, which the `naming` columns gave. It warns of the unused columns."""
        own = {field.name: getattr(table, field.name) for field in fields(Table)}
        warnings = unused_warnings(table, roles, sales, naming)
        return cls(**own, roles=roles, layout=sales.layout, items=items, names_items=bool(naming), warnings=warnings)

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
                raise _no_column(self, self.roles, "item", "the items of its several rows")
            if later:
                raise InputError(
                    f"{self.where(later[0])}: {item} already has a row, on line {self.lines[first]}. "
                    "Keep one of the two."
                )
        return {item: rows[0] for item, rows in self.rows_of.items()}

    def keeping(self, rows: Bools) -> "ItemTable":
        """Return the table of the rows that are marked, with their items."""
        return Table.keeping(replace(self, items=list(compress(self.items, rows))), rows)

    def require(self, name: str, meaning: str = "") -> None:
        """Refuse a table that lacks this column. `meaning` says what it should hold."""
        if not self.has(name):
            raise _no_column(self, self.roles, name, meaning)

    def warn_of(self, role: str, advice: str) -> None:
        """Warn that the columns in this role, if there are any, are not used after all."""
        names = self.layout.not_ignored(self.roles.table, own := self.roles.written(role), own)
        self.warnings.extend(f"{self.place}: {quoted(name)} is not used. {advice}" for name in names)

    def amounts(self, column: str, *, whole: bool = False) -> Floats:
        """Return a column's numbers, with NaN for a blank, or throughout if the table lacks the column."""
        if not self.has(column):
            return np.full(len(self), np.nan)
        self.refuse_failed_lookups(column)
        if whole:
            is_no_count = self[column].matches(rf"\d ?{HEADINGS['case']}") | self[column].map(is_money)
            self.refuse_cells(is_no_count, column, ". Give a bare number of units, as the sales count.")
        return numbers(self, column, whole=whole)

    def counts(self, column: str, *, signed: bool = False, each: Floats | float = 1) -> Floats:
        """Return the `amounts` as whole units, at `each` for one. Fractions are rounded if that changes little."""
        values = self.amounts(column, whole=True) * each
        is_fraction = np.abs(values - values.round()) > _MOST_ROUNDING * np.abs(values) + 1e-6
        is_odd, is_negative = is_fraction | (np.abs(values) > LARGEST_NUMBER), (values < 0) & (not signed)
        for wrong, rule in ((is_odd, "a whole number of units"), (is_negative, "0 or more")):
            if wrong.any():
                raise InputError(f"{self.where(wrong.argmax())}: {column} is {values[wrong][0]:g}; it must be {rule}.")
        return values.round()


def read_item_table(
    source: Any,
    name: str,
    sales: Sales,
    columns: Synonyms,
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
    table, roles = read_columns(source, name, sales.layout, columns)
    if roles.positions.get("time") == []:
        raise _no_column(table, roles, "time", "the dates or periods")
    labelled, naming = _items_by_row(table, roles, sales, shared_rows)
    for column in filter(table.has, new_if_filled):
        for row in np.flatnonzero(~table[column].map(is_missing)).tolist():
            label, meant = labelled[row]
            if label and not meant:
                labelled[row] = label, [label]
    items, unknown = [], dict[str, None]()  # the latter are the labels that name no item of the sales
    for row, (cells, (label, meant)) in enumerate(zip(table.rows(), labelled, strict=True)):
        is_aside = not (label and meant) and _is_total_or_remark(cells)
        items.append([] if is_aside else meant)
        if not meant and not is_aside:
            if not label:
                raise InputError(f"{table.where(row)} names no item. Name it on every row.")
            unknown[label] = None
    if unknown and not any(items) and not may_be_unrelated:
        raise no_item_in_common(table, next(iter(unknown)), (each.item for each in sales.histories), sales.notes)
    whole = ItemTable.of(table, roles, sales, items, naming)
    if names := first_few(list(map(quoted, unknown)), 3):
        whole.warnings.append(f"{table.place} names items that are not in the sales, and these were left out: {names}.")
    return whole.keeping(np.array(list(map(bool, items)), bool))


def _no_column(table: Table, roles: Roles, role: str, meaning: str) -> InputError:
    return InputError(
        f"{table.where()}: a column called {role} is needed, with {meaning}. Add one, or name it with "
        f"{roles.flag(role)}; the columns are {', '.join(filter(None, roles.headings))}."
    )


def _items_by_row(table: Table, roles: Roles, sales: Sales, shared_rows: bool) -> tuple[Labelled, list[str]]:
    """Return what each row calls its item, with the items of the sales that this means; and the columns that say so."""
    items, columns = [history.item for history in sales.histories], sales.layout.item
    labels, naming = items_of(table, sales)
    if any(map(table.has, columns)) and not all(map(table.has, columns)):
        labelled = _items_by_some_columns(table, roles, sales, labels or [""] * len(table), shared_rows)
        return labelled, [*naming, *filter(table.has, columns)]
    if not naming:
        if len(items) > 1 and not shared_rows:
            raise _no_column(table, roles, "item", "the items as the sales name them")
        return [("", items)] * len(table), []
    if not columns and len(set(filter(None, labels))) == 1:  # the sales are of one item, and do not name it
        return [(label, items if label else []) for label in labels], naming
    known = set(items)
    return [(label if label.strip(" /") else "", [label] if label in known else []) for label in labels], naming


def _items_by_some_columns(table: Table, roles: Roles, sales: Sales, labels: list[str], shared_rows: bool) -> Labelled:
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
            raise _no_column(table, roles, absent, "what tells the items apart")
        meant.append((written or label, group))
    return meant


def _is_total_or_remark(cells: tuple[str, ...]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    is_remark = len(filled) <= 1 and len(cells) > 1 and not any(is_number(cell) or is_date(cell) for cell in filled)
    return is_remark or any(_TOTAL.fullmatch(cell[:100]) for cell in filled[:1])
