"""Rows and records as CSV, JSON and Markdown."""

import csv
import dataclasses
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..sheets.names import to_cell

Row = Mapping[str, Any]


class Picture(bytes):
    """A figure's file."""

    missing_glyphs: str = ""  # characters that it shows as boxes


def plain(value: Any) -> Any:
    """Dataclasses, DataFrames and NumPy values as JSON's types. What is missing or infinite becomes None."""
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
    return json.dumps(plain(value), indent=2, allow_nan=False) + "\n"


def csv_text(rows: Iterable[Row], columns: Sequence[str] | None = None) -> str:
    """`columns` defaults to the keys of the first row."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    if columns is not None:
        writer.writerow(map(to_cell, columns))
    for row in rows:
        if columns is None:
            columns = list(row)
            writer.writerow(map(to_cell, columns))
        writer.writerow([_csv_cell(plain(row[column])) for column in columns])
    return out.getvalue()


def _csv_cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        value = joined(value)
    if isinstance(value, float):
        return f"{value:.12g}"
    return to_cell(value) if isinstance(value, str) else value


def joined(values: list[Any] | dict[str, Any]) -> str:
    if isinstance(values, dict):
        return "; ".join(f"{key}: {value:.12g}" for key, value in values.items())
    return " ".join(map(str, values))


def cell_text(value: Any) -> str:
    """A value as people read it: two decimals for money, more only where it is small."""
    value = plain(value)
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "0.00" if abs(value) < 1e-7 else f"{value:.2f}" if abs(value) >= 0.1 else f"{value:.2g}"
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", joined(value) if isinstance(value, list | dict) else str(value))


def price_text(price: float | None) -> str:
    """With all its decimals, since it is to be charged as it stands."""
    return "-" if price is None else f"{price:.2f}" if price % 1 and round(price, 2) == price else f"{price:.12g}"


def percent_text(percent: float | None) -> str:
    return "-" if percent is None else f"{round(percent, 2) + 0.0:.2f}%"


def markdown_text(rows: Sequence[Row]) -> str:
    from tabulate import tabulate

    header, *body = ([re.sub(r"([\\`*_|<>$\[\]~&])", r"\\\1", cell) for cell in line] for line in printed_cells(rows))
    return tabulate(body, header, tablefmt="pipe", disable_numparse=True, colalign=alignments(rows)) + "\n"


def alignments(rows: Sequence[Row]) -> list[str]:
    """Words to the left, figures to the right."""

    def is_figure(value: Any) -> bool:
        return (
            re.fullmatch(r"[-+(]*\d([\d.,%()e -]|at|to)*|-|never|always|general|see below|", cell_text(value))
            is not None
        )

    return ["right" if all(is_figure(row[column]) for row in rows) else "left" for column in rows[0]]


def printed_cells(rows: Sequence[Row]) -> list[list[str]]:
    return [[cell_text(column) for column in rows[0]], *([cell_text(value) for value in row.values()] for row in rows)]
