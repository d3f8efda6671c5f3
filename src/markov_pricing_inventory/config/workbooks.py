"""The cells of an xlsx workbook, as text."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from ..errors import InputError
from .cells import StoredNumber

MAX_UNPACKED_BYTES = 200 * 10**6
MAX_CELLS = 5 * 10**6

Grid = list[tuple[int, list[str]]]

_FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[ >]")


def read_workbook(content: bytes, place: str) -> dict[str, Grid]:
    """Each visible sheet's rows that hold something, with their numbers."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which we don't read
            return _grids(content, place, _has_formulas(content, place))
    except (InputError, MemoryError):
        raise
    except Exception:  # a damaged workbook fails in openpyxl, zipfile, zlib or the XML parser, each in its own way
        raise InputError(f"{place} is damaged, or is not an xlsx workbook. Save it again as xlsx or CSV.") from None


def stored_text(value: Any) -> str:
    """A typed value, from a workbook or a DataFrame, as the text of a cell."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int):
        return StoredNumber(value)
    if isinstance(value, float):
        return StoredNumber(f"{value:.15g}")  # the digits that a spreadsheet shows, without binary residue
    if isinstance(value, datetime.datetime):
        return value.strftime("%Y-%m-%d %H:%M:%S").removesuffix(" 00:00:00")
    return str(value)


def _has_formulas(content: bytes, place: str) -> bool:
    """Also refuses a workbook that would swell past the limit."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{place} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. Save the sheet as CSV."
            )
        found = False
        for name in archive.namelist():
            if name.endswith((".xml", ".rels")):
                part = archive.read(name)
                if b"<!ENTITY" in part:
                    raise InputError(f"{place} defines XML entities, which are not read. Save the sheet as CSV.")
                found = found or _FORMULA_TAG.search(part) is not None
        return found


def _grids(content: bytes, place: str, has_formulas: bool) -> dict[str, Grid]:
    from openpyxl import load_workbook

    results = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    formulas = load_workbook(io.BytesIO(content), read_only=True) if has_formulas else None
    grids: dict[str, Grid] = {}
    cells_seen = 0
    for sheet in results.worksheets:
        if sheet.sheet_state != "visible":
            continue
        grid = grids[sheet.title] = []
        sources = _rows(formulas[sheet.title]) if formulas else None
        for line, row in enumerate(_rows(sheet), start=1):
            cells_seen += len(row) + 1
            if cells_seen > MAX_CELLS:
                raise InputError(f"{place} has more than the limit of {MAX_CELLS:,} cells. Save the sheet as CSV.")
            texts = list(map(_cell_text, row, next(sources) if sources else row))
            if any(texts):
                grid.append((line, texts))
    return grids


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs record too small a range
    return iter(sheet.iter_rows())


def _cell_text(result: Any, source: Any) -> str:
    # A formula that was never calculated must not pass for an empty cell.
    if result.value is None and source.data_type == "f" and result.data_type not in ("str", "s"):
        return source.value if isinstance(source.value, str) else "=..."
    return stored_text(result.value)
