"""Rows of a sales table that are totals or remarks, not periods."""

import math
import re

from ..config.cells import is_number
from ..config.columns import Table
from ..config.sheets import Sheet, SheetRow
from ..errors import InputError
from .dates import is_time
from .layout import DECIMAL_WAY_OUT, Layout

_TOTAL = re.compile(
    r"(?i)\b(?:(?:sub|grand)? ?tota(?:l|ls|le|al|ux)|sum|suma|summe|somme|gesamt\w*|average|mean)\b|合計"
)


def without_totals(table: Table, layout: Layout) -> Table:
    """A total or a remark is a row without a time. An item may well be called Total."""
    sheet, quantity = table.sheet, table.index(layout.quantity or "")
    figures = [quantity, *([table.index(layout.price)] if layout.price else [])]
    time = table.index(layout.time) if layout.time else None
    timely = {cell for cell in {row.cells[time] for row in table.rows} if is_time(cell)} if time is not None else set()
    kept: list[SheetRow] = []
    skipped: list[int] = []
    for row in table.rows:
        if time is not None and row.cells[time] in timely:
            kept.append(row)
            continue
        has_figures = any(is_number(row.cells[index]) for index in figures)
        if time is None:
            is_total = any(_TOTAL.fullmatch(cell.strip(":")) for cell in row.cells) or (
                row is table.rows[-1]
                and all(_adds_up(sheet, row, kept, index) for index in figures if row.cells[index])
            )
            is_skipped = is_total or not any(row.cells[index] for index in figures)
        else:
            is_skipped = not has_figures or any(map(_TOTAL.search, row.cells))
            if not is_skipped and not row.cells[time] and not (is_skipped := _adds_up(sheet, row, kept, quantity)):
                raise InputError(
                    f"{sheet.place}, line {row.line}: {layout.time} is empty. "
                    "Give every row its date or period, or remove the row."
                )
        if is_skipped:
            skipped.append(row.line)
        else:
            kept.append(row)
    if skipped:
        shown = ", ".join(map(str, skipped[:5])) + (f" and {len(skipped) - 5} more" if len(skipped) > 5 else "")
        sheet.note(f"Skipped as totals or remarks: line{'s' * (len(skipped) > 1)} {shown}.")
    if not kept:
        raise InputError(f"{sheet.place} has no rows of sales below its header on line {table.header.line}.")
    return table.keeping(kept)


def _adds_up(sheet: Sheet, row: SheetRow, earlier: list[SheetRow], column: int) -> bool:
    rows = [*earlier, row]
    cells, lines = [row.cells[column] for row in rows], [row.line for row in rows]
    *parts, total = sheet.numbers(cells, lines, "a figure", whole=True, way_out=DECIMAL_WAY_OUT)
    addends = list(filter(None, parts))
    return len(addends) > 2 and total is not None and math.isclose(sum(addends), total)
