"""The one way from a file or a DataFrame to a table. The kind of a file is told from its first bytes."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from .archives import archive_kind, unpacked
from .cells import column_key, filled_width
from .delimited import open_delimited
from .files import first_bytes, open_bytes
from .table import MAX_COLUMNS, MAX_TITLE_ROWS, TOP_CELLS, TOP_ROWS, Row, Sheet, Table, check_size

_FEWEST_ROWS = 5  # that are read by row, however wide they are
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_OTHER_TEXTS = {
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:!doctype|html|table|\?xml|meta|head)": "a web page or XML, whatever its name",
    rb'\s*(?:\[\s*)?\{\s*"': "JSON",
}


class ReadOptions(NamedTuple):
    """What the user has said of how to read a file, and how large it may be."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None  # the mark itself
    max_bytes: int = 100 * 10**6  # unpacked
    max_lines: int = 2 * 10**6


DEFAULTS = ReadOptions()


@contextmanager
def open_sheet(source: Any, name: str, expected: Collection[str], options: ReadOptions = DEFAULTS) -> Iterator[Sheet]:
    """Open a path or a DataFrame, which messages call `name`. A workbook's sheet is chosen by `expected` headings."""
    if not isinstance(source, str | PathLike):
        from .frames import open_frame

        yield open_frame(source, name)
        return
    place = str(Path(source))
    with open_bytes(Path(source), options.max_bytes) as stored, unpacked(stored, place, options.max_bytes) as file:
        head, kind = first_bytes(file, 300), archive_kind(file)
        if kind == "zip" or head.startswith(_OLD_EXCEL):
            from .workbooks import open_workbook

            yield open_workbook(file, place, options.sheet, name, expected)
        elif head.startswith(b"PAR1"):
            from .frames import open_parquet

            yield open_parquet(file.read(), place, options.max_bytes, options.max_lines)
        elif kind in ("pdf", "7z", "rar", "zst", "tar", "gz"):
            raise InputError(f"{place} is a {kind.upper()} file, which is not read. Save its table as CSV or xlsx.")
        elif other := next((other for start, other in _OTHER_TEXTS.items() if re.match(start, head)), None):
            raise InputError(f"{place} is {other}. Save or export its table as CSV or xlsx.")
        else:
            yield open_delimited(file, place, options.max_lines, options.encoding)


def read_table(
    source: Any,
    name: str,
    expected: Collection[str],
    options: ReadOptions = DEFAULTS,
    *,
    find_header: Callable[[list[Row], str], int] | None = None,
    choose_columns: Callable[[list[Row]], Collection[int]] | None = None,
) -> Table:
    """Return the table in a path or a DataFrame, without its titles, blank rows and repeated headers.

    The header is the first row with the most `expected` names, unless `find_header` picks it from the top rows.
    Of a long file, `choose_columns` gets the header and the rows below it, and says which positions to keep.
    """
    with open_sheet(source, name, expected, options) as sheet:
        top = _top_rows(sheet, is_streamed=bool(choose_columns and sheet.separator))
        candidates = top[: MAX_TITLE_ROWS + 1]
        start = find_header(candidates, sheet.place) if find_header else header_with(expected, candidates, sheet.place)
        header, is_long = top[start], len(top) >= TOP_ROWS or sum(len(row.cells) for row in top) >= TOP_CELLS
        wanted = choose_columns(top[start:]) if is_long and choose_columns else range(len(header.cells))
        lines, columns = sheet.columns(top[start:], sorted(at for at in wanted if at < MAX_COLUMNS))
    columns = {at: column for at, column in columns.items() if header.cells[at] or not column.blank.all()}
    table = Table(sheet.place, sheet.notes, header, lines, columns, top, sheet.separator, options.decimal)
    if start:
        table.note(f"The header is on line {header.line}; the lines above it were skipped.")
    is_blank, is_header = np.ones(len(lines), bool), np.ones(len(lines), bool)
    for at, column in columns.items():
        is_blank &= column.blank
        is_header &= column.codes == column.cells.index(header.cells[at]).as_py()
    return table.keeping(~is_blank & ~is_header)


def _top_rows(sheet: Sheet, is_streamed: bool) -> list[Row]:
    """Return the first rows. Of a sheet that is held whole anyway there are more, which may show the decimal mark."""
    most_rows, most_cells = (TOP_ROWS, TOP_CELLS) if is_streamed else (None, 2 * TOP_CELLS)
    top = []
    for row in islice(sheet.rows(), most_rows):
        top.append(row)
        if (most_cells := most_cells - len(row.cells)) <= 0 and len(top) > _FEWEST_ROWS:
            break
    if not top:
        raise InputError(f"{sheet.place} is empty.")
    check_size(sheet.place, len(top), max(filled_width(row.cells) for row in top))
    return top


def header_with(expected: Collection[str], rows: list[Row], place: str) -> int:
    """Return the position of the first row that holds the most of the `expected` names."""
    keys = set(map(column_key, expected))
    matches = [len(keys.intersection(map(column_key, row.cells))) for row in rows]
    if not max(matches):
        examples = ", ".join(list(expected)[:8])
        raise InputError(f"{place}: no row near the top names the columns. Add a header with names such as {examples}.")
    return matches.index(max(matches))
