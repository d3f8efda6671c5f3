"""What the lines of a till say of themselves: cancelled, returned, or exported twice."""

import numpy as np
import pyarrow.compute as pc

from ..errors import InputError
from ..runtime.arrays import Bools, Ints
from ..sheets.cells import quoted
from ..sheets.table import Table
from .figures import NO
from .findings import Findings
from .grouping import combined, first_rows
from .headings import usual_for
from .labels import Items, unnamed
from .layout import Layout
from .times import MINUTES_A_DAY, Times
from .totals import some_lines

# By the column's role. A status marks the sale's own line, and a kind a line of its own.
_UNDONE = {
    "status": r"^(?:wc-)?(?:(?:order )?cancell?ed\b.*|void(?:ed)?|(?:fully )?refunded|returned"
    r"|storniert|annul.e?|cancelad[oa]|anulad[oa])$",
    "kind": r"^(?:cancell?ed|void(?:ed)?)$",
}
_NO_SALE = {
    "status": r"^(?:wc-)?(?:(?:payment )?(?:failed|declined)|deleted|trash|(?:checkout-)?draft|saved|parked)$",
    "kind": r"^(?:transfer|payout|tips?|shipping|tax|quote|estimate)$|\b(?:adjustment|fees?)$",
}
_NOT_CANCELLED = rf"^(?:0(?:[.,]0+)?|-|n/?a|null|none|nat|nan|{'|'.join(NO)}|)$"
_RETURN = (
    r"^(?:sales? )?(?:refund(?:ed| receipt)?|return(?:ed)?|credit ?(?:note|memo)"
    r"|retoure?|gutschrift|storno|avoir|devoluci.n|reso)$"
)
_NEGATIVE = r"^[^\d]*[-(\x{2212}]"
_SHORTEST_OVERLAP = 3


def standing_lines(table: Table, layout: Layout) -> Table:
    """Without cancelled lines and, where lines are added up, without charges that are for no item."""
    cancelled = _cancelled(table, layout)
    nameless = unnamed(table, layout.item) & ~cancelled & bool(layout.period)
    for skipped, why in ((cancelled, "as cancelled, refunded or no sale"), (nameless, "for naming no item")):
        if skipped.any():
            table.note(f"Left out {why}: {some_lines(table.lines[skipped])}.")
    if (cancelled | nameless).all():
        raise InputError(f"{table.place}: every line is cancelled, or names no item. {table.notes[-1]}")
    return table.keeping(~cancelled & ~nameless)


def _cancelled(table: Table, layout: Layout) -> Bools:
    """A mark that only negative lines carry is on reversals, which must stay to undo their sales."""
    cancelled = np.zeros(len(table), bool)
    is_negative = table[layout.quantity].matches(_NEGATIVE) if layout.quantity else np.zeros(len(table), bool)
    for name in _spare(table, layout, "cancelled"):
        marked = ~table[name].matches(_NOT_CANCELLED)
        cancelled |= marked & (marked & ~is_negative).any()
    for role, undone in _UNDONE.items():
        for column in (table[name] for name in _spare(table, layout, role)):
            is_on_sales = np.bincount(column.codes, ~is_negative)[column.codes] > 0
            cancelled |= column.matches(_NO_SALE[role]) | (column.matches(undone) & is_on_sales)
    orders = shopify_orders(table)
    return cancelled if orders is None else np.isin(orders, orders[cancelled])


def order_of_each(table: Table, layout: Layout) -> Ints | None:
    """By line, where a column numbers the orders or receipts."""
    if (orders := shopify_orders(table)) is not None:
        return orders
    return next((table[name].codes for name in _spare(table, layout, "order")), None)


def shopify_orders(table: Table) -> Ints | None:
    """Each line's order. Shopify heads it Name, and states an order's status and discount on its first line only."""
    return table["Name"].codes if table.has("Name") and table.has("Lineitem quantity") else None


def returns(table: Table, layout: Layout) -> Bools:
    """Lines that call themselves returns, whatever the sign of their quantity."""
    returned = np.zeros(len(table), bool)
    for name in _spare(table, layout, "kind", "status"):
        returned |= table[name].matches(_RETURN)
    for name in _spare(table, layout, "order")[:1]:
        if table[name].matches(r"^\d+$").mean() > 0.5:
            returned |= table[name].matches(r"^CN?-?\d+$")  # a credit note
    return returned


def in_several(role: str, table: Table, layout: Layout, items: Ints) -> Ints:
    """The items that were sold in more than one currency, or unit of measure."""
    for name in _spare(table, layout, role)[:1]:
        column = table[name].rewritten(pc.utf8_lower(table[name].cells))
        rows = np.flatnonzero(~column.blank)
        rows = rows[first_rows(combined([items[rows], column.codes[rows]]))]
        return np.flatnonzero(np.bincount(items[rows]) > 1)
    return np.zeros(0, np.int64)


def exported_twice(table: Table, layout: Layout, items: Items, times: Times, findings: Findings) -> Bools:
    """Lines that are to be added up, but come from the overlap of two exports."""
    original, orders = _originals(table), order_of_each(table, layout)
    twice = _overlap(original, times, orders)
    if twice.any():
        findings.warn_all(
            "A stretch of lines is identical to an earlier one, as when two exports overlap, and is left out: "
            f"{some_lines(table.lines[twice])}."
        )
    is_copy = original != np.arange(len(table))
    # Equal lines are to be expected of a till that gives neither a time of day nor a receipt's number.
    are_only_repeats = combined([items.of_row, times.moments]).max() + 1 + is_copy.sum() == len(table)
    if times.minutes is not None or orders is not None or are_only_repeats:
        copies = np.flatnonzero(is_copy & ~twice)
        for row in copies[first_rows(combined([items.of_row[copies]]))]:
            what, advice = "Identical lines are counted as separate sales", "Remove them if they are duplicates."
            detail = f"line {table.lines[row]} repeats line {table.lines[original[row]]}"
            findings.warn(int(items.of_row[row]), what, detail, advice)
    return twice


def _originals(table: Table) -> Ints:
    """For each row, the first that is identical to it."""
    rows = np.arange(len(table))
    suspects = rows
    keys: Ints = np.zeros(len(table), np.int64)
    # The most varied columns go first, and soon leave few rows to compare. Row numbers would hide every copy.
    columns = [column for at, column in table.columns.items() if not _numbers_rows(table.header.cells[at])]
    for column in sorted(columns, key=lambda column: -len(column.cells)):
        keys = combined([keys, column.codes[suspects]])
        shared = np.bincount(keys)[keys] > 1
        suspects, keys = suspects[shared], keys[shared]
    keys = combined([keys])
    rows[suspects] = suspects[first_rows(keys)[keys]]
    return rows


def _overlap(original: Ints, times: Times, orders: Ints | None) -> Bools:
    """Two equal sales happen, but not a whole stretch of them again, in sequence and over several times or orders."""
    copies = np.flatnonzero(original != np.arange(len(original)))
    twice = np.zeros(len(original), bool)
    if not len(copies):
        return twice
    when = times.moments if times.minutes is None else times.moments * MINUTES_A_DAY + times.minutes
    if orders is not None:
        when = combined([when, orders])
    # In a stretch, each copy's original is close behind the last one's. Equal sales within it point further back.
    stretch = np.cumsum(np.diff(copies, prepend=-2) != 1) - 1
    starts = first_rows(stretch)
    varied = np.bincount(stretch[first_rows(combined([stretch, original[copies]]))])
    spans = np.maximum.reduceat(when[copies], starts) > np.minimum.reduceat(when[copies], starts)
    in_order = np.bincount(stretch[1:], (np.diff(original[copies]) == 1) & (np.diff(stretch) == 0), len(starts))
    is_overlap = spans & (varied >= _SHORTEST_OVERLAP) & (in_order >= np.maximum((varied - 1) / 2, 2))
    twice[copies[is_overlap[stretch]]] = True
    return twice


def refuse_repeats(table: Table, layout: Layout, items: Items, times: Times) -> None:
    """Without --period, an item has one row in a period. The message names the likeliest cause of a second."""
    keys = combined([items.of_row, times.labels.codes if times.in_parts else times.moments])
    first = first_rows(keys)[keys]
    repeats = np.flatnonzero(first != np.arange(len(keys)))
    if not len(repeats):
        return
    original = _originals(table)
    if (original[repeats] != repeats).all():
        raise InputError(
            f"{table.where(repeats[0])} is identical to line {table.lines[original[repeats[0]]]}"
            f"{f', and {len(repeats) - 1:,} more repeat earlier ones' if len(repeats) > 1 else ''}, as when two "
            "exports overlap. Remove the duplicates. If they are separate sales, count them with --period."
        )
    row = repeats[original[repeats] == repeats][0]
    whose = f" for {items.names[items.of_row[row]]}" if layout.item else ""
    lengths = times.unit if times.unit in ("week", "month") else "day, week or month"
    way_out = f"Add the lines up with --period {lengths}"
    spare = [(name, column) for name, column in table.named if name not in layout.columns]
    for name, column in sorted(spare, key=lambda pair: len(pair[1].cells)) if times.minutes is None else ():
        if len(column.cells) <= len(table) / 2 and combined([keys, column.codes]).max() + 1 == len(table):
            flags = " ".join(f"--item {as_argument(part)}" for part in (*layout.item, name))
            way_out = f"Keep them apart with {flags}, or add them up with --period {lengths}"
            break
    else:
        way_out += ", or name with --item the columns that tell them apart"
    raise InputError(
        f"{table.where(row)}: {layout.time} is {quoted(times.labels[row])}{whose}, as on line "
        f"{table.lines[first[row]]}. {way_out}."
    )


def as_argument(name: str) -> str:
    return name if name.replace("_", "").replace("-", "").isalnum() else f'"{name}"'


def _numbers_rows(heading: str) -> bool:
    return not heading or heading.startswith(("Unnamed: ", "__index"))


def _spare(table: Table, layout: Layout, *roles: str) -> list[str]:
    names = [name for name, _ in table.named if name not in layout.columns]
    return [name for name in usual_for(names, *roles) if names.count(name) == 1]
