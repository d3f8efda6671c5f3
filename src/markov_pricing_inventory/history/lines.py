"""What the lines of a till say of themselves: cancelled, returned, or exported twice."""

import numpy as np
import pyarrow.compute as pc

from ..errors import InputError
from ..runtime.arrays import Bools, Ints
from ..sheets.cells import quoted
from ..sheets.column import Column
from ..sheets.grouping import count_distinct, distinct_rows, first_rows, groups_of
from ..sheets.table import Table
from .exports import vendors_column
from .figures import NO, repeats
from .findings import Findings
from .headings import WORDS
from .labels import Items, unnamed
from .layout import Layout, as_argument
from .times import MINUTES_A_DAY, Times

_NOT_CANCELLED = rf"^(?:0(?:[.,]0+)?|-|n/?a|null|none|nat|nan|{'|'.join(NO)}|)$"
_NEGATIVE = r"^[^\d]*[-(\x{2212}]"
_SHORTEST_OVERLAP = 3  # different lines; fewer may repeat by chance


def without_cancelled(table: Table, layout: Layout) -> Table:
    """Return the table without cancelled lines and, where lines are added up, without charges that name no item."""
    table = table.without_rows(_cancelled(table, layout), "Left out as cancelled, refunded or no sale")
    if layout.period:
        table = table.without_rows(unnamed(table, layout.item), "Left out for naming no item")
    if not len(table):
        raise InputError(f"{table.place}: every line is cancelled, or names no item. {table.notes[-1]}")
    return table


def _cancelled(table: Table, layout: Layout) -> Bools:
    """Mark the cancelled lines. A mark that only negative lines carry is on reversals, which stay to undo sales."""
    cancelled = np.zeros(len(table), bool)
    is_negative = table[layout.quantity].matches(_NEGATIVE) if layout.quantity else np.zeros(len(table), bool)
    for name in layout.line_columns(table, "cancelled"):
        marked = ~table[name].matches(_NOT_CANCELLED)
        cancelled |= marked & (marked & ~is_negative).any()
    for role, prefix in (("status", "(?:wc-)?"), ("line_type", "")):  # WooCommerce writes wc-cancelled
        for column in (table[name] for name in layout.line_columns(table, role)):
            no_sale, undone = (_says(column, WORDS[role][what], prefix) for what in ("no_sale", "undone"))
            cancelled |= no_sale | (undone & (np.bincount(column.codes, ~is_negative)[column.codes] > 0))
    for name in layout.item:
        cancelled |= _says(table[name], WORDS["no_product"])
    if order := vendors_column(table, "order"):  # its status stands on its first line only
        return np.isin(table[order].codes, table[order].codes[cancelled])
    return cancelled


def order_numbers(table: Table, layout: Layout) -> Ints | None:
    """Return a number for each line's order or receipt, or None if no column gives one."""
    return next((table[name].codes for name in layout.line_columns(table, "order")), None)


def returns(table: Table, layout: Layout) -> Bools:
    """Mark the lines that call themselves returns, whatever the sign of their quantity."""
    returned = np.zeros(len(table), bool)
    for name in (*layout.line_columns(table, "line_type"), *layout.line_columns(table, "status")):
        returned |= _says(table[name], WORDS["returns"])
    for name in layout.line_columns(table, "order")[:1]:
        if table[name].matches(r"^\d+$").mean() > 0.5:
            returned |= table[name].matches(r"^CN?-?\d+$")  # a credit note
    return returned


def sold_in_several(role: str, table: Table, layout: Layout, items: Items) -> list[int]:
    """Return the items that were sold in more than one "currency", or more than one "measure"."""
    for name in layout.line_columns(table, role)[:1]:
        column = table[name].rewritten(pc.utf8_lower(table[name].cells))
        own, codes = items.of_row[~column.blank], column.codes[~column.blank]
        return list(np.flatnonzero(np.bincount(own[distinct_rows(own, codes)]) > 1).tolist())
    return []


def exported_twice(table: Table, layout: Layout, items: Items, times: Times, findings: Findings) -> Bools:
    """Mark the lines that come from the overlap of two exports, and warn of these and of other identical lines."""
    original, orders = _originals(table), order_numbers(table, layout)
    is_copy = original != np.arange(len(table))
    if not is_copy.any():
        return is_copy
    twice = _overlap(np.flatnonzero(is_copy), original, times, orders)
    if twice.any():
        findings.warn_all(
            "A stretch of lines is identical to an earlier one, as when two exports overlap, and is left out: "
            f"{table.some_lines(twice)}."
        )
    # Equal lines are to be expected of a till that gives neither a time of day nor a receipt's number.
    are_only_repeats = count_distinct(items.of_row, times.moments) + is_copy.sum() == len(table)
    if times.minutes is not None or orders is not None or are_only_repeats:
        copies = np.flatnonzero(is_copy & ~twice)
        for row in copies[distinct_rows(items.of_row[copies])]:
            what, advice = "Identical lines are counted as separate sales", "Remove them if they are duplicates."
            detail = f"line {table.lines[row]} repeats line {table.lines[original[row]]}"
            findings.warn(int(items.of_row[row]), what, detail, advice)
    return twice


def _originals(table: Table) -> Ints:
    """Return, for each row, the first that is identical to it."""
    rows = suspects = np.arange(len(table))
    groups: Ints = np.zeros(len(table), np.int64)
    # The most varied columns go first, and soon leave few rows to compare. Row numbers would hide every copy.
    columns = [column for name, column in table.named if not name.startswith(("Unnamed: ", "__index"))]
    for column in sorted(columns, key=lambda column: -len(column.cells)):
        groups = groups_of(groups, column.codes[suspects])
        shared = np.bincount(groups)[groups] > 1
        suspects, groups = suspects[shared], groups[shared]
    groups = groups_of(groups)
    rows[suspects] = suspects[first_rows(groups)[groups]]
    return rows


def _overlap(copies: Ints, original: Ints, times: Times, orders: Ints | None) -> Bools:
    """Mark whole stretches of copies, in sequence and over several times or orders. Two equal sales do happen."""
    when = times.moments if times.minutes is None else times.moments * MINUTES_A_DAY + times.minutes
    if orders is not None:
        when = groups_of(when, orders)
    # In a stretch, each copy's original is close behind the last one's. Equal sales within it point further back.
    stretch = np.cumsum(np.diff(copies, prepend=-2) != 1) - 1
    starts = first_rows(stretch)
    varied = np.bincount(stretch[distinct_rows(stretch, original[copies])])
    spans = np.maximum.reduceat(when[copies], starts) > np.minimum.reduceat(when[copies], starts)
    in_order = np.bincount(stretch[1:], (np.diff(original[copies]) == 1) & (np.diff(stretch) == 0), len(starts))
    is_overlap = spans & (varied >= _SHORTEST_OVERLAP) & (in_order >= np.maximum((varied - 1) / 2, 2))
    twice = np.zeros(len(original), bool)
    twice[copies] = is_overlap[stretch]
    return twice


def refuse_repeats(table: Table, layout: Layout, items: Items, times: Times) -> None:
    """Refuse an item's second row in a period, as is needed without --period, and name its likeliest cause."""
    groups = groups_of(items.of_row, times.labels.codes if times.has_split_weeks else times.moments)
    first = first_rows(groups)[groups]
    again = np.flatnonzero(first != np.arange(len(groups)))
    if not len(again):
        return
    original = _originals(table)
    if (original[again] != again).all():
        raise InputError(
            f"{table.where(again[0])} is identical to line {table.lines[original[again[0]]]}"
            f"{f', and {len(again) - 1:,} more repeat earlier ones' if len(again) > 1 else ''}, as when two "
            "exports overlap. Remove the duplicates. If they are separate sales, count them with --period."
        )
    row = again[original[again] == again][0]
    whose = f" for {items.names[items.of_row[row]]}" if layout.item else ""
    lengths = times.unit if times.unit in ("week", "month") else "day, week or month"
    way_out = f"Add the lines up with --period {lengths}, or name with --item the columns that tell them apart"
    for name, column in sorted(layout.unused(table), key=lambda pair: len(pair[1].cells)):
        if times.minutes is None and repeats(column) and count_distinct(groups, column.codes) == len(table):
            flags = " ".join(f"--item {as_argument(part)}" for part in (*layout.item, name))
            way_out = f"Keep them apart with {flags}, or add them up with --period {lengths}"
            break
    raise InputError(
        f"{table.where(row)}: {layout.time} is {quoted(times.labels[row])}{whose}, as on line "
        f"{table.lines[first[row]]}. {way_out}."
    )


def _says(column: Column, patterns: list[str], prefix: str = "") -> Bools:
    return column.matches(f"^{prefix}(?:{'|'.join(patterns)})$")
