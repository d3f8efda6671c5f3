"""Tables as an Excel workbook: real numbers and dates, fitted columns, a frozen heading, and names that stay text."""

import datetime
import io
import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

from wcwidth import wcswidth
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_range

from .formats import ROUNDING_NOISE, Row, cell_text, scalar

MAX_ROWS = 1_048_575  # Excel's, less the heading
_WIDEST = 60  # in characters; longer text wraps
_FILTER_BUTTON, _RAGGED_EDGE = 5, 6  # the characters that a heading's button takes, and that wrapping leaves unused
_LINE_HEIGHT, _MOST_LINES = 15, 8  # in points, and in one row
_TEXT, _DATE = "@", "yyyy-mm-dd"  # Excel's number formats
_DATE_COLUMN = re.compile(r"(.*_)?(period|time|date|due|next_order)", re.IGNORECASE)
_SHARE_COLUMN = re.compile(r"(.*_)?(rate(_asked)?|risk|probability|coverage|bias|service_level|share)|(naive_)?error")
_LOOKS: dict[str, dict[str, Any]] = {
    "": {},
    "heading": {"bold": True, "font_color": "white", "bg_color": "#1F3A5F", "text_wrap": True},
    "subtotal": {"bold": True, "top": 1, "bg_color": "#EEF2F7"},
    "total": {"bold": True, "top": 1, "bottom": 6, "bg_color": "#DCE4EF"},
}


@dataclass(frozen=True)
class Worksheet:
    """One sheet of a workbook."""

    name: str
    rows: Sequence[Row]
    headings: Mapping[str, str] = field(default_factory=dict)  # by column; default: the keys of the first row
    looks: Mapping[int, str] = field(default_factory=dict)  # by row: "subtotal" or "total"
    when_empty: str = ""
    title: str = ""  # above each printed page


@dataclass(frozen=True)
class Total:
    """A cell that adds up `count` rows above it: it follows edits and filters, and passes over other totals."""

    value: float
    count: int


def workbook(sheets: Sequence[Worksheet]) -> bytes:
    """Return the sheets as an xlsx file. A table longer than Excel allows goes on in further sheets."""
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})  # the same results give the same bytes
        style = cache(partial(_new_style, book))
        for sheet in sheets:
            for part, first in enumerate(range(0, len(sheet.rows) or 1, MAX_ROWS), 1):
                name = sheet.name[:28] + f" {part}" * (part > 1)  # Excel allows 31 characters
                _fill(book.add_worksheet(name), replace(sheet, rows=sheet.rows[first : first + MAX_ROWS]), style)
    return content.getvalue()


def _fill(page: Any, sheet: Worksheet, style: Callable[..., Any]) -> None:
    """Write one sheet, column by column. `style` gives the workbook's style for a look and a number format."""
    headings = sheet.headings or {column: column for row in sheet.rows[:1] for column in row}
    lines: dict[int, int] = {}  # of each row whose text wraps
    for index, (column, heading) in enumerate(headings.items()):
        values = [_cell_value(column, row.get(column)) for row in sheet.rows]
        number_format = _number_format(column, values)
        widths = [_width(value, number_format) for value in values]
        width = min(max([wcswidth(cell_text(heading)) + _FILTER_BUTTON, *widths]), _WIDEST)
        page.set_column(index, index, width)
        figures = any(isinstance(value, int | float) for value in values)
        page.write_string(0, index, heading, style("heading", "General" if figures else _TEXT))
        for row, (value, needed) in enumerate(zip(values, widths, strict=True), 1):
            look = sheet.looks.get(row - 1, "")
            if needed > width:
                lines[row] = max(lines.get(row, 1), math.ceil(needed / (width - _RAGGED_EDGE)))
                page.set_row(row, _LINE_HEIGHT * min(lines[row], _MOST_LINES))
            if isinstance(value, str) and value.startswith("<r>"):  # XlsxWriter would take it for markup of its own
                page.write_rich_string(row, index, value[:1], value[1:2], value[2:], style(look, _TEXT, needed > width))
            elif isinstance(value, str):
                page.write_string(row, index, value, style(look, _TEXT, needed > width))
            elif isinstance(value, Total):
                formula = f"=SUBTOTAL(109,{xl_range(row - value.count, index, row - 1, index)})"
                page.write_formula(row, index, formula, style(look, number_format), value.value)
            elif isinstance(value, datetime.date):
                page.write_datetime(row, index, value, style(look, _DATE))
            elif value is not None or look:
                page.write(row, index, value, style(look, "General" if isinstance(value, bool) else number_format))
    if sheet.rows:
        grand_total = sheet.looks.get(len(sheet.rows) - 1) == "total"  # stays in sight under any filter
        page.autofilter(0, 0, len(sheet.rows) - grand_total, len(headings) - 1)
    else:
        page.write_string(1, 0, sheet.when_empty)
    page.freeze_panes(1, 0)
    page.repeat_rows(0)
    page.fit_to_pages(1, 0)
    page.set_landscape()
    if sheet.title:
        page.set_header("&C" + cell_text(sheet.title)[:120].replace("&", "&&"))  # Excel allows 255 characters
    page.set_footer("&L&A&RPage &P of &N")


def _new_style(book: Any, look: str, number_format: str, wraps: bool = False) -> Any:
    style = {"num_format": number_format, "align": "right", "valign": "top", "text_wrap": wraps} | _LOOKS[look]
    if number_format in (_TEXT, _DATE):
        style |= {"align": "left", "indent": 1}
    elif look == "heading":
        style["indent"] = 2  # clear of the filter's button
    return book.add_format(style)


def _cell_value(column: str, value: Any) -> Any:
    if isinstance(value, Total | datetime.date):
        return value
    value = scalar(value)
    if not isinstance(value, str):
        return value
    if _DATE_COLUMN.fullmatch(column):
        return as_date(value) or None
    return value.encode(errors="backslashreplace").decode() or None


def as_date(label: str) -> datetime.date | str:
    """Return a period's label as a date where Excel can hold it as one, and else as it is."""
    with suppress(ValueError):
        if re.fullmatch(r"(19|2\d)\d\d-\d\d-\d\d", label):
            return datetime.date.fromisoformat(label)
    return label


def _number_format(column: str, values: Sequence[Any]) -> str:
    numbers = [value.value if isinstance(value, Total) else value for value in values]
    numbers = [number for number in numbers if isinstance(number, int | float)]
    if _SHARE_COLUMN.fullmatch(column):
        return "0.0%"
    if all(isinstance(number, int) for number in numbers):
        return "0" if _DATE_COLUMN.fullmatch(column) or column == "seed" else "#,##0"
    fine_prices = column.endswith(("price", "unit_cost")) and any(round(n, 2) != round(n, 6) for n in numbers)
    small = any(ROUNDING_NOISE < abs(number) < 0.1 for number in numbers) and max(map(abs, numbers)) < 10
    return "#,##0.0000" if fine_prices or small else "#,##0.00"


def _width(value: Any, number_format: str) -> int:
    """Return a cell's width in characters, with a margin. A number in too narrow a column would show as ####."""
    number = value.value if isinstance(value, Total) else value
    if isinstance(number, int | float):
        return len(f"{number:,.0f}") + len(number_format.partition(".")[2]) + 4
    return 0 if value is None else round(wcswidth(cell_text(value)) * 1.05) + 3
