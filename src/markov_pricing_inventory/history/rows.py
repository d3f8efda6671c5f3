"""The rows of a sales table that count, and what each says: its item, its time, its units and their price."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Floats
from ..sheets.cells import is_number, quoted
from ..sheets.table import Table
from . import lines
from .findings import Findings
from .grouping import combined
from .headings import is_usual, is_vague_name, name_key, usual_for
from .labels import Items, read_items, with_aliases, with_codes_filled, with_items_filled, with_spellings_merged
from .layout import Layout
from .money import read_amounts
from .roles import complete
from .times import Times, consecutive, read_times
from .totals import without_totals


@dataclass(frozen=True)
class Rows:
    table: Table
    layout: Layout  # as found
    items: Items
    times: Times
    units: Floats  # negative for returns, and NaN where unknown
    prices: Floats | None  # None if the file has none
    discount_kind: str | None

    @property
    def are_till_lines(self) -> bool:
        """Whether each row is one sale, as opposed to an item's total for a day or a longer period."""
        if not self.layout.period:
            return False
        repeats = combined([self.items.of_row, self.times.moments]).max() + 1 < len(self.table)
        return self.times.minutes is not None or bool(repeats)


def read_rows(table: Table, asked: Layout, name: str, findings: Findings) -> Rows:
    """`name` is that of the item, if no column gives one."""
    if not len(table):
        raise InputError(f"{table.place} has no rows of sales below its header on line {table.header.line}.")
    layout = complete(asked, table)
    table = with_codes_filled(without_totals(table, layout), layout.item, findings)
    table = lines.standing_lines(with_items_filled(table, layout.item), layout)
    items = read_items(table, layout.item, name)
    times = _times(table, layout, items, findings)
    items = with_spellings_merged(items, None if layout.period else times.moments, table)
    if layout.period:
        once = ~lines.exported_twice(table, layout, items, times, findings)
        table, items, times = table.keeping(once), replace(items, of_row=items.of_row[once]), times.keeping(once)
    else:
        lines.refuse_repeats(table, layout, items, times)

    amounts = read_amounts(table, layout, asked, items.of_row)
    findings.warn_all(*amounts.warnings, *_unused_columns(table, layout))
    if layout.period and not asked.item:
        findings.warn_all(*_doubts_of_items(table, layout, items))
    if amounts.prices is not None:
        for item in lines.in_several("currency", table, layout, items.of_row).tolist():
            findings.faults[item].append("Its prices are in several currencies. Add their column to --item.")
    for item in lines.in_several("measure", table, layout, items.of_row).tolist():
        findings.faults[item].append("It is sold in several units of measure. Convert its quantities to one.")
    table.note(_columns_in_words(amounts.layout) + " There are no prices." * (amounts.prices is None))
    return Rows(
        table=table,
        layout=replace(amounts.layout, dates=layout.dates or times.order),
        items=with_aliases(items, table, layout.item),
        times=times,
        units=np.where(lines.returns(table, layout), -np.abs(amounts.units), amounts.units),
        prices=amounts.prices,
        discount_kind=amounts.discount_kind,
    )


def _times(table: Table, layout: Layout, items: Items, findings: Findings) -> Times:
    if layout.time is not None:
        return read_times(table, layout.time, layout.dates, items.of_row)
    if layout.period:
        raise InputError(f"{table.place} has no column of dates by which to add up lines. Name it with --time.")
    findings.warn_all(
        "No time column was found, so the rows are taken as consecutive periods, oldest first. "
        "If there is one, name it with --time."
    )
    return consecutive(items.of_row)


def _unused_columns(table: Table, layout: Layout) -> list[str]:
    """Warnings of unused columns that probably matter."""
    spare = {name: column for name, column in table.named if name not in layout.columns}
    unknown = {name: column for name, column in spare.items() if not is_usual(name) or is_usual(name, "description")}
    numeric = [name for name, column in unknown.items() if any(map(is_number, column.sample()))]
    varied = [name for name, column in unknown.items() if len(column.cells) > 1]
    words = [name for name in varied if name not in numeric] or varied
    warnings = []
    if layout.period and words and all(is_usual(name, "store") for name in layout.item):
        warnings.append(f"All products are taken as one. If {' or '.join(words[:3])} names items, give it as --item.")
    if layout.price is None and layout.revenue is None and numeric:
        warnings.append(
            f"No column has a usual name for the price. If it is {' or '.join(numeric[:3])}, give it as --price."
        )
    if layout.in_stock is None and (marks := [name for name in spare if name_key(name).endswith("instock")]):
        warnings.append(f"The column {marks[0]} is not used. To allow for stock-outs, give it as --in-stock.")
    return warnings


def _doubts_of_items(table: Table, layout: Layout, items: Items) -> list[str]:
    """Where lines are added up, nothing else would show that the wrong column was found for the product."""
    warnings = [
        f"{name} is taken to name the products. If it names customers or orders, give the right column as --item."
        for name in filter(is_vague_name, layout.item)
    ]
    for name in usual_for(dict(table.named), "code")[:1] if not usual_for(layout.item, "code") else ():
        codes, known = table[name], ~table[name].blank
        pairs = combined([items.of_row[known], codes.codes[known]]).max(initial=-1) + 1
        if pairs > len(np.unique(items.of_row[known])) and 2 * len(codes.cells) <= len(table):
            warnings.append(
                f"Lines of one name are added up, though they differ in {name}. "
                f"To keep them apart, give --item {lines.as_argument(name)}."
            )
    return warnings


def _columns_in_words(layout: Layout) -> str:
    def where(columns: str | float | tuple[str, ...]) -> str:
        if isinstance(columns, tuple):
            return f"in {' and '.join(map(quoted, columns))}"
        return f"in {quoted(columns)}" if isinstance(columns, str) else f"{columns:g} throughout"

    roles = {"time": layout.time, "item": layout.item, "price": layout.price, "units": layout.quantity}
    found = [f"{role} {where(value)}" for role, value in (roles | {"money taken": layout.revenue}).items() if value]
    return f"Columns: {', '.join(found)}."
