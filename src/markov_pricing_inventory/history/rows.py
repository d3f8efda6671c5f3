"""The rows of a sales table that count, and what each says: its item, its time, its units and their price."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Floats
from ..sheets.cells import column_key, quoted
from ..sheets.grouping import count_distinct
from ..sheets.table import Table
from . import labels, lines
from .exports import vendors_column
from .figures import has_numbers, repeats
from .findings import Findings
from .headings import VAGUE_NAMES, is_usual, name_key, usual_for
from .layout import LINE_ROLES, Layout, as_argument
from .money import AmountReader
from .roles import with_columns_found
from .times import Times, consecutive_times, read_times
from .totals import without_totals


@dataclass(frozen=True)
class Rows:
    """The table's rows that count, with one entry for each in the arrays."""

    table: Table
    layout: Layout  # as found
    items: labels.Items
    times: Times
    units: Floats  # negative for returns, and NaN where unknown
    prices: Floats | None  # None if the file has none
    discount_kind: str | None


def read_rows(table: Table, asked: Layout, name: str, wanted: Collection[str], findings: Findings) -> Rows:
    """Return the rows that are sales or returns. `name` is that of the item, if no column gives one."""
    if not len(table):
        raise InputError(f"{table.place} has no rows of sales below its header on line {table.header.line}.")
    layout = with_columns_found(asked, table)
    table = labels.with_codes_filled(without_totals(table, layout), layout.item, findings)
    table = lines.without_cancelled(labels.with_items_filled(table, layout.item), layout)
    items = labels.read_items(table, layout.item, name)
    if layout.time is not None:
        times = read_times(table, layout.time, layout.dates, items.of_row)
    elif layout.period:
        raise InputError(f"{table.place} has no column of dates by which to add up lines. Name it with --time.")
    else:
        times = consecutive_times(items.of_row)
        findings.warn_all(
            "No time column was found, so the rows are taken as consecutive periods, oldest first. "
            "If there is one, name it with --time."
        )
    if (renamed := labels.with_latest_names(table, layout.item, times.moments)) is not table:
        table, items = renamed, labels.read_items(renamed, layout.item, name)
    items = labels.with_spellings_merged(items, None if layout.period else times.moments, table)
    if layout.period:
        once = ~lines.exported_twice(table, layout, items, times, findings)
        table, items, times = table.keeping(once), items._replace(of_row=items.of_row[once]), times.keeping(once)
    else:
        lines.refuse_repeats(table, layout, items, times)

    amounts = AmountReader(table, layout, asked, items.of_row, findings)
    units, prices = amounts.read()
    _warn_of_unused_columns(table, layout, findings)
    if layout.period and not asked.item:
        _warn_of_doubtful_items(table, layout, items, findings)
    for item in () if prices is None else lines.sold_in_several("currency", table, layout, items):
        findings.faults[item].append("Its prices are in several currencies. Add their column to --item.")
    is_converted = layout.quantity and layout.quantity == vendors_column(table, "quantity")
    for item in () if is_converted else lines.sold_in_several("measure", table, layout, items):
        findings.faults[item].append("It is sold in several units of measure. Convert its quantities to one.")
    table.note(_columns_in_words(amounts.layout) + " There are no prices." * (prices is None))
    _note_unused(table, amounts.layout, wanted)
    units = np.where(lines.returns(table, layout), -np.abs(units), units)
    layout = replace(amounts.layout, dates=layout.dates or times.order)
    return Rows(table, layout, items, times, units, prices, amounts.discount_kind)


def _note_unused(table: Table, layout: Layout, wanted: Collection[str]) -> None:
    headings = [str(cell) for cell in table.header.cells if cell]
    own = (vendors_column(table, meaning) for meaning in ("product_id", "order_discount", "line_discount"))
    used = [*layout.columns, *wanted, *usual_for(headings, "clock"), *filter(None, own)]
    used += [name for role in LINE_ROLES for name in layout.line_columns(table, role)]
    keys, notes = set(map(column_key, used)), " ".join(table.notes)  # a note names each column that served otherwise
    unused = [name for name in headings if column_key(name) not in keys and quoted(name) not in notes]
    if unused := layout.not_ignored("sales", set(headings) - set(layout.columns), unused):
        table.note(f"Not used: {', '.join(map(quoted, unused))}.")


def _warn_of_unused_columns(table: Table, layout: Layout, findings: Findings) -> None:
    unused = dict(layout.unused(table))
    unknown = {name: column for name, column in unused.items() if not is_usual(name) or is_usual(name, "description")}
    numeric = [name for name, column in unknown.items() if has_numbers(column)]
    varied = [name for name, column in unknown.items() if len(column.cells) > 1]
    words = [name for name in varied if name not in numeric] or varied
    if layout.period and words and all(is_usual(name, "store") for name in layout.item):
        findings.warn_all(f"All products are taken as one. If {' or '.join(words[:3])} names items, give it as --item.")
    if layout.price is None and layout.revenue is None and numeric:
        findings.warn_all(
            f"No column has a usual name for the price. If it is {' or '.join(numeric[:3])}, give it as --price."
        )
    if layout.in_stock is None and (marks := [name for name in unused if name_key(name).endswith("instock")]):
        findings.warn_all(f"The column {marks[0]} is not used. To allow for stock-outs, give it as --in-stock.")


def _warn_of_doubtful_items(table: Table, layout: Layout, items: labels.Items, findings: Findings) -> None:
    """Warn that the wrong column may name the product. Where lines are added up, nothing else would show it."""
    for name in (name for name in layout.item if is_usual(name, *VAGUE_NAMES)):
        findings.warn_all(
            f"{name} is taken to name the products. If it names customers or orders, give the right column as --item."
        )
    for name in usual_for(table.names, "code")[:1] if not usual_for(layout.item, "code") else ():
        codes, known = table[name], ~table[name].blank
        own = items.of_row[known]
        if repeats(codes) and count_distinct(own, codes.codes[known]) > count_distinct(own):
            findings.warn_all(
                f"Lines of one name are added up, though they differ in {name}. "
                f"To keep them apart, give --item {as_argument(name)}."
            )


def _columns_in_words(layout: Layout) -> str:
    def where(columns: str | float | tuple[str, ...]) -> str:
        if isinstance(columns, tuple):
            return f"in {' and '.join(map(quoted, columns))}"
        return f"in {quoted(columns)}" if isinstance(columns, str) else f"{columns:g} throughout"

    roles = {"time": layout.time, "item": layout.item, "price": layout.price, "units": layout.quantity}
    found = [f"{role} {where(value)}" for role, value in (roles | {"money taken": layout.revenue}).items() if value]
    return f"Columns: {', '.join(found)}."
