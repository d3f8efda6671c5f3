"""Rows and records as CSV, JSON and Markdown, and single values as people read them."""

import csv
import dataclasses
import io
import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from ..sheets.cells import to_cell

Row = Mapping[str, Any]
ROUNDING_NOISE = 1e-7  # a smaller number is shown as zero
HALF_CENT = 0.005  # less money is no gain and no loss
_PROFIT = re.compile(r"(its |[a-z_]+_)?profit")  # our own headings, but none that holds the name of a state
# A number, a pair such as (21, 67) at 17, a range, or a word that stands in for one.
_FIGURE = re.compile(r"[-+(]*\d([\d.,%()e -]|at|to)*|-|never|always|general|see below|")


def plain(value: Any) -> Any:
    """Convert dataclasses, DataFrames and NumPy values to JSON's types. What is missing or infinite becomes None."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if not field.name.startswith("_")]
        return {name: plain(getattr(value, name)) for name in names}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "columns"):
        return plain(value.astype(object).where(value.notna(), None).to_dict("records"))
    return plain(value.tolist()) if hasattr(value, "tolist") else str(value)


def json_text(value: Any) -> str:
    """Return the value as strict JSON."""
    return json.dumps(plain(value), indent=2, allow_nan=False) + "\n"


def csv_text(rows: Sequence[Row], columns: Sequence[str] = ()) -> str:
    """Return the rows as CSV, with `columns` or else the first row's keys as the headings."""
    columns = columns or list(rows[0] if rows else ())
    out = io.StringIO()
    if columns:
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(map(to_cell, columns))
        writer.writerows([_csv_cell(row[column]) for column in columns] for row in rows)
    return out.getvalue()


def _csv_cell(value: Any) -> Any:
    value = scalar(value)
    if isinstance(value, float):
        return f"{value:.12g}"
    return to_cell(value) if isinstance(value, str) else value


def scalar(value: Any) -> Any:
    """Return what one cell can hold: as `plain` does, but with a list or a mapping joined, or a nested one as JSON."""
    value = plain(value)
    if isinstance(value, dict) and any(isinstance(entry, dict) for entry in value.values()):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, dict):
        return "; ".join(f"{key}: {number:.12g}" for key, number in value.items())
    return " ".join(map(str, value)) if isinstance(value, list) else value


def in_money(row: Row, costs: bool) -> Row:
    """Return a row for print: as it is or, with `costs`, with each profit shown as the cost that it is."""
    return dict(
        (money_word(key, costs), money(value, costs)) if _PROFIT.fullmatch(key) else (key, value)
        for key, value in row.items()
    )


def money_word(text: str, costs: bool) -> str:
    """Return a text about profit as it is or, with `costs`, about cost."""
    return text.replace("profit", "cost").replace("Profit", "Cost") if costs else text


def money(profit: Any, costs: bool) -> Any:
    """Return a profit as it is shown: as it is or, with `costs`, as a cost."""
    return 0.0 - profit if costs and profit is not None else profit


def cell_text(value: Any) -> str:
    """Return a value as people read it: two decimals, more only where it is small, and no control characters."""
    value = scalar(value)
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(value))
    if abs(value) < ROUNDING_NOISE:
        return "0.00"
    return f"{value:.2f}" if abs(value) >= 0.1 else f"{value:.2g}"


def price_text(price: float | None) -> str:
    """Return a price with all its decimals, since it is to be charged as it stands."""
    if price is None:
        return "-"
    return f"{price:.2f}" if price % 1 and round(price, 2) == price else f"{price:.12g}"


def percent_text(percent: float | None) -> str:
    """Return a number of percent with two decimals, and never as -0.00%."""
    return "-" if percent is None else f"{round(percent, 2) + 0.0:.2f}%"


def share_aside(part: float, whole: float) -> str:
    """Return " (2.34%)" for the part's share of the whole, or nothing if the whole is 0."""
    return f" ({percent_text(100 * part / abs(whole))})" if whole else ""


def markdown_text(rows: Sequence[Row]) -> str:
    """Return the rows as a Markdown table in which names stay text."""
    from tabulate import tabulate

    header, *body = ([re.sub(r"([\\`*_|<>$\[\]~&])", r"\\\1", cell) for cell in line] for line in printed_cells(rows))
    return tabulate(body, header, tablefmt="pipe", disable_numparse=True, colalign=alignments(rows)) + "\n"


def alignments(rows: Sequence[Row]) -> list[str]:
    """Return "right" for each column of figures, and "left" for each other."""
    return ["right" if all(_FIGURE.fullmatch(cell_text(row[key])) for row in rows) else "left" for key in rows[0]]


def printed_cells(rows: Sequence[Row]) -> list[list[str]]:
    """Return the text of every cell, with the headings as the first line."""
    return [[cell_text(column) for column in rows[0]], *([cell_text(value) for value in row.values()] for row in rows)]
