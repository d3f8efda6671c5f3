"""The columns of terms in the items table and in the suppliers table."""

import math
from collections.abc import Collection
from dataclasses import replace
from itertools import repeat
from typing import Any

import numpy as np

from ..errors import InputError
from ..history.figures import NO_OR_ZERO, YES_OR_ONE
from ..history.history import Sales
from ..history.keys import periods_of
from ..history.layout import as_argument
from ..phrases import first_few
from ..sheets.cells import is_missing, quoted
from ..sheets.column import Column
from ..sheets.table import Table
from .columns import HEADINGS
from .item_table import ItemTable
from .item_terms import PASSED_THROUGH, PLAN_TERMS, TERM_NAMES, Amount, NamedPeriod
from .term_values import (
    DATE_TERMS,
    LEAST_COUNTS,
    LEAST_PERIODS,
    TEXT_TERMS,
    Written,
    checked_amount,
    split_amount,
    split_heading,
    split_range,
    with_lower_end,
)

TERM_COLUMNS = {
    term: HEADINGS["items"]["columns"].get(term, ()) for term in (*TERM_NAMES, *PLAN_TERMS, *PASSED_THROUGH)
}
ITEM_COLUMNS = TERM_COLUMNS | {role: HEADINGS["items"]["columns"][role] for role in ("status", "active")}

_LIKELY_DAYS = 7  # from here on, a bare span of time is more often meant in days than in longer periods


def terms_by_row(table: ItemTable, sales: Sales, taken: Collection[str]) -> tuple[list[str], dict[str, dict[str, Any]]]:
    """Return which of the `taken` terms the table has, and the filled cells of each item's or supplier's row."""
    columns = {term: term_column(table, term, sales) for term in taken if table.has(term)}
    for term in (term for term in TERM_COLUMNS if term not in taken):
        table.warn_of(term, "It has no meaning in this table, or for this command.")
    for role in filter(table.roles.written, ("status", "active")):
        if "discontinued" in taken:
            stated = zip(columns.get("discontinued", repeat(None)), _no_longer_bought(table, role), strict=False)
            columns["discontinued"] = [own if own is not None else implied for own, implied in stated]
        else:
            table.warn_of(role, "It has no meaning for this command.")
    return list(columns), {
        name: {term: values[row] for term, values in columns.items() if values[row] is not None}
        for name, row in table.row_of_each().items()
    }


def named_periods(table: Table, column: str, sales: Sales) -> list[NamedPeriod | None]:
    """Return the period that holds each row's date, or None where it is blank."""
    is_filled, found = ~table[column].map(is_missing), list[NamedPeriod | None]([None] * len(table))
    periods = periods_of(table.keeping(is_filled), sales, column).tolist()
    for row, period in zip(np.flatnonzero(is_filled), periods, strict=True):
        found[row] = NamedPeriod(period, sales.calendar.label(period))
    return found


def term_column(table: ItemTable, term: str, sales: Sales) -> list[Any]:
    """Return the term's value in each row, or None."""
    heading = table.roles.written(term)[0]
    try:
        values: list[Any] = named_periods(table, term, sales) if term in DATE_TERMS else _values(table, term, heading)
    except InputError as error:
        flag = f"--ignore {as_argument(f'{table.roles.table}.{heading}')}"
        raise InputError(
            f"{error} If {quoted(heading)} is no {term}, give {flag}." if heading != term else error
        ) from None
    bare = [own.number if own and not own.time_unit else 0 for own in values] if term in LEAST_PERIODS else []
    per_year = sales.calendar.per_year
    # Our own heading is documented as periods, so it is doubted only beside months. Others are beside all but days.
    if per_year and per_year < (13 if heading == term else 200) and max(bare, default=0) >= _LIKELY_DAYS:
        doubt = (
            f"{table.cite(np.argmax(bare), term)}, which counts periods of {sales.calendar.length}. Give it a unit: "
            f"head the column {quoted(f'{heading} (days)')} or {quoted(f'{heading} (periods)')}."
        )
        if term == "lead_time" and max(bare) > per_year:
            raise InputError(doubt)
        table.warnings.append(doubt)
    return values


def _values(table: ItemTable, term: str, heading: str) -> list[Any]:
    """Return the values of a term that is no date. A cell without a unit has that of the heading."""
    cells = table[term].texts()
    places = [f"{table.where(row)}: {term} is {quoted(cell)}" for row, cell in enumerate(cells)]
    if term in TEXT_TERMS:
        return [
            None if is_missing(cell) else TEXT_TERMS[term](cell, at) for cell, at in zip(cells, places, strict=True)
        ]
    unit = split_heading(heading)[1] if term in HEADINGS["with_units"] else Written("")
    ranges = [split_range(term, cell) for cell in cells]
    written = [split_amount(upper) for _, upper in ranges]
    figures = replace(table, columns={table.index(term): Column.of([own.figure for own in written])})
    values = []
    numbers = figures.amounts(term, whole=term in LEAST_COUNTS).tolist()
    for number, own, (low, _), place in zip(numbers, written, ranges, places, strict=True):
        amount = Amount(number or 0.0, own.percent or unit.percent, own.time_unit or unit.time_unit)
        values.append(None if math.isnan(number) else checked_amount(term, with_lower_end(amount, low, place), place))
    return values


def _no_longer_bought(table: ItemTable, role: str) -> list[bool | None]:
    """Return True where a row's "status", or a no under "active", says that the item is discontinued."""
    words = HEADINGS["items"]["statuses"] if role == "status" else {"ended": NO_OR_ZERO, "live": YES_OR_ONE}
    ended, live = (table[role].matches(f"^(?:{'|'.join(words[kind])})$") for kind in ("ended", "live"))
    if unknown := table[role].take(~ended & ~live & ~table[role].map(is_missing)).distinct:
        table.warnings.append(
            f"{table.place}: items whose {role} is {first_few(list(map(quoted, unknown)), 3)} are ordered as usual. "
            "To stop one, write yes in a column called discontinued."
        )
    return [own or None for own in ended.tolist()]
