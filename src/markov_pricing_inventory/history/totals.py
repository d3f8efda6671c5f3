"""Rows of a sales table that are totals or remarks, not periods."""

import re

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Bools, Floats
from ..sheets.cells import is_number, possible_values
from ..sheets.column import Column
from ..sheets.table import Table
from .dates import CLOCK, is_time
from .layout import Layout

_TOTAL_WORDS = (
    r"\b(?:(?:sub|grand)? ?tota(?:l|ls|le|al|ux)|sum|suma|summe|somme|gesamt\w*|average|mean)\b|合計|合计|[иИ]того"
)
_ONLY_TOTAL = f"^(?:{_TOTAL_WORDS}):?$"
TOTAL = re.compile(_TOTAL_WORDS, re.IGNORECASE)
AS_TOTALS = "Skipped as totals or remarks"
_FEWEST_UNDATED = 0.2  # of the rows. Fewer blank dates are more likely slips than a layout


def without_totals(table: Table, layout: Layout) -> Table:
    """Return the table without totals and remarks, and with a time on every row."""
    figures = [table[name] for name in (layout.quantity, layout.revenue, layout.price) if isinstance(name, str)]
    skipped = _totals_among_times(table, layout, figures) if layout.time else _totals_without_times(table, figures)
    if skipped.all():
        raise InputError(f"{table.place} has no rows of sales below its header on line {table.header.line}.")
    table = table.without_rows(skipped, AS_TOTALS)
    if not layout.time:
        return table
    table = _with_times_filled(table, layout, layout.time)
    skipped = _period_totals(table, layout.item, layout.time, layout.quantity or layout.revenue)
    return table.without_rows(skipped, AS_TOTALS)


def _totals_among_times(table: Table, layout: Layout, figures: list[Column]) -> Bools:
    """Mark the rows that have no time and either say Total, have no figures, or add up the rows above."""
    time = table[layout.time or ""]
    rows = np.flatnonzero(~time.matches(rf"\d{CLOCK}|^\d+[.]?\d*$"))
    rows = rows[~time.take(rows).map(is_time)]
    has_figures, is_total = np.zeros(len(rows), bool), np.zeros(len(rows), bool)
    for column in figures:
        has_figures |= column.take(rows).map(is_number)
    for column in table.columns.values():
        is_total |= column.take(rows).matches(_TOTAL_WORDS)
    skipped = np.zeros(len(table), bool)
    skipped[rows] = is_total | (~has_figures & bool(figures))
    if figures and len(unlabelled := rows[~skipped[rows] & time.blank[rows]]):
        parts = _rough_values(figures[0])
        sums = parts[unlabelled]
        parts[rows] = 0
        # A total is of all rows above it, or of those since the one before.
        running, counted = np.cumsum(parts)[unlabelled], np.cumsum(parts != 0)[unlabelled]
        is_grand = np.isclose(running, sums) & (counted > 2)
        is_subtotal = np.isclose(np.diff(running, prepend=0), sums) & (np.diff(counted, prepend=0) > 2)
        skipped[unlabelled] = is_grand | is_subtotal
    return skipped


def _period_totals(table: Table, item: tuple[str, ...], time: str, figure: str | None) -> Bools:
    """Mark the rows of an item called Total if it is the sum of the others in every period. It may be a brand."""
    is_total = np.zeros(len(table), bool)
    for name in item:
        is_total |= table[name].matches(_ONLY_TOTAL)
    if figure and is_total.any() and not is_total.all():
        values, periods = _rough_values(table[figure]), table[time].codes
        if np.allclose(np.bincount(periods, values * is_total), np.bincount(periods, values * ~is_total)):
            return is_total
    return np.zeros(len(table), bool)


def _totals_without_times(table: Table, figures: list[Column]) -> Bools:
    """Mark the rows that have no figures or only say Total, and a last one that adds up the others."""
    skipped = np.all([column.blank for column in figures], axis=0) if figures else np.zeros(len(table), bool)
    for column in table.columns.values():
        skipped |= column.matches(_ONLY_TOTAL)
    if len(kept := np.flatnonzero(~skipped)) > 3:
        values = [_rough_values(column)[kept] for column in figures if column[kept[-1]]]
        skipped[kept[-1]] = bool(values) and all(own[-1] and np.isclose(own[:-1].sum(), own[-1]) for own in values)
    return skipped


def _rough_values(column: Column) -> Floats:
    """Return values that are good enough to recognise a sum: 1.200 is taken for a count."""
    return column.map(lambda cell: max(possible_values(cell), key=abs, default=0), float)


def _with_times_filled(table: Table, layout: Layout, name: str) -> Table:
    """Fill in a date that stands once for all items, as in a pivot table, or once for all lines of a receipt."""
    time = table[name]
    blank = time.blank
    if not blank.any():
        return table
    if not layout.item or blank[0] or blank.mean() < _FEWEST_UNDATED or table[layout.item[-1]].blank[blank].any():
        raise InputError(
            f"{table.where(blank.argmax())}: {name} is empty. Give every row its date or period, or remove the row."
        )
    table.note("Rows without a date have that of the one above.")
    return table.with_column(name, time.filled_down())
