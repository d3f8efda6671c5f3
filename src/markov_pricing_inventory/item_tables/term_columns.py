"""The columns of terms in the items table and in the suppliers table."""

import re
from collections.abc import Collection
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from ..history.headings import name_key
from ..history.history import Sales
from ..history.keys import periods_of
from ..sheets.cells import is_missing, quoted
from ..sheets.column import Column
from ..sheets.table import Row, Table
from .item_table import HEADINGS, ItemTable
from .item_terms import PASSED_THROUGH, PLAN_TERMS, SUPPLIER_TERMS, TERM_NAMES, Amount, NamedPeriod
from .term_values import DATE_TERMS, LEAST_COUNTS, TEXT_TERMS, Written, checked_amount, split_amount

TERM_COLUMNS = {
    term: HEADINGS["items"]["columns"].get(term, ()) for term in (*TERM_NAMES, *PLAN_TERMS, *PASSED_THROUGH)
}
_TERMS = {name_key(name): term for term, others in TERM_COLUMNS.items() for name in (term, *others)}  # by heading
_HEADING_WITH_UNIT = re.compile(
    r"(?i)(.*?[a-z])[ _]*[(\[]?(?:in )?((?:%|(?<![a-z])(?:per|days|weeks|months))[^)\]]*)\W?"
)


def terms_by_row(table: ItemTable, sales: Sales, taken: Collection[str]) -> tuple[list[str], dict[str, dict[str, Any]]]:
    """Return which of the `taken` terms the table has, and the filled cells of each item's or supplier's row."""
    table, units = _without_units_in_headings(table)
    columns = {
        term: named_periods(table, term, sales) if term in DATE_TERMS else _column(table, term, units.get(term))
        for term in taken
        if table.has(term)
    }
    for term in TERM_COLUMNS:
        if table.has(term) and term not in taken:
            table.warn_of(term, "It has no meaning in this table, or for this command.")
    table.warn_of_unused(HEADINGS["items"]["unused"])
    _warn_of_misspellings(table)
    return list(columns), {
        name: {term: values[row] for term, values in columns.items() if values[row] is not None}
        for name, row in table.row_of_each().items()
    }


def named_periods(table: Table, column: str, sales: Sales) -> list[NamedPeriod | None]:
    """Return the period that holds each row's date, or None where it is blank."""
    is_filled, found = ~table[column].map(is_missing), list[NamedPeriod | None]([None] * len(table))
    for row, period in zip(np.flatnonzero(is_filled), periods_of(table.keeping(is_filled), sales, column), strict=True):
        found[row] = NamedPeriod(period, sales.calendar.label(period))
    return found


def _without_units_in_headings(table: ItemTable) -> tuple[ItemTable, dict[str, Written]]:
    """Return the table with a heading such as `lead time (days)` cut down to its term, and the units by term."""
    cells, units = list(table.header.cells), {}
    for index, cell in enumerate(cells):
        if (parts := _HEADING_WITH_UNIT.fullmatch(cell[:100])) and (term := _TERMS.get(name_key(parts[1]))):
            written = split_amount(f"1 {parts[2].replace('_', ' ')}")
            if written.figure.strip() == "1":
                cells[index], units[term] = term, written
    return replace(table, header=Row(table.header.line, cells)), units


def _column(table: ItemTable, term: str, heading: Written | None) -> list[Any]:
    """Return the term's value in each row, or None. A cell without a unit has that of the `heading`."""
    cells = table[term].texts()
    places = [f"{table.where(row)}: {term} is {quoted(cell)}" for row, cell in enumerate(cells)]
    if term in TEXT_TERMS:
        return [
            None if is_missing(cell) else TEXT_TERMS[term](cell, at) for cell, at in zip(cells, places, strict=True)
        ]
    heading, written = heading or Written(""), list(map(split_amount, cells))
    figures = replace(table, columns={table.index(term): Column.of([own.figure for own in written])})
    values = []
    for number, own, place in zip(figures.amounts(term, whole=term in LEAST_COUNTS), written, places, strict=True):
        amount = Amount(number or 0.0, own.percent or heading.percent, own.time_unit or heading.time_unit)
        values.append(None if number is None else checked_amount(term, amount, place))
    return values


def _warn_of_misspellings(table: ItemTable) -> None:
    """Warn of headings that resemble an absent term. Other columns, such as a description, are the user's business."""
    absent = {name_key(term): term for term in TERM_NAMES if not table.has(term)}
    parts = absent | {key: term for key, term in (_TERMS | {"lead": "lead_time"}).items() if not table.has(term)}
    for cell in table.header.cells:
        key = name_key(cell)
        close = get_close_matches(key, absent, n=1, cutoff=0.8) or [name for name in parts if name in key]
        if close and cell not in (*TERM_COLUMNS, *SUPPLIER_TERMS):
            table.warn_of(cell, f"Did you mean {parts[close[0]]}?")
