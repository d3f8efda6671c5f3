"""A file or DataFrame as a `LongTable`. The header is found among the top rows, and the rest is read by column."""

from collections.abc import Callable, Collection
from itertools import islice
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ..errors import InputError
from .coded import Column, LongTable
from .columns import RowShape, Table, table_at
from .delimited import Batch, Delimited
from .reader import Limits, Sheet, SheetRow, open_source, sheet_of
from .workbooks import Worksheet

LIMITS = Limits(bytes=2 * 10**9, lines=10**7)
MAX_CELLS = 2 * 10**8  # in the columns that are kept

_TOP_ROWS, _TOP_CELLS = 1000, 50_000


def read_long_table(
    source: Any,
    name: str,
    *,
    sheet: str | None,
    expected: Collection[str],
    find_header: Callable[[Sheet], int],
    needed: Callable[[Table], Collection[int]],
) -> LongTable:
    """`find_header` gives the header's position among the top rows, and `needed` the columns to keep of a long file."""
    place, opened = open_source(source, name, LIMITS, sheet=sheet, expected=expected)
    if isinstance(opened, Worksheet):
        whole = sheet_of(place, opened.grid, [opened.note])
        return coded(table_at(whole, find_header(whole)))
    if isinstance(opened, Delimited):
        rows = _top_rows(opened)
        top = sheet_of(place, rows, [opened.note], opened.separator, margins=True)
    else:
        rows = opened.grid(min(_TOP_ROWS, _TOP_CELLS // max(len(opened.headings), 1) + 60))
        top = sheet_of(place, rows, [], margins=True)
    table = table_at(top, find_header(top))
    if len(rows) < _TOP_ROWS and sum(len(cells) for _, cells in rows) < _TOP_CELLS:
        return coded(table)  # the top is all there is

    kept = sorted(needed(table))
    if isinstance(opened, Delimited):
        lines, columns = _streamed(opened, table, kept)
    else:
        _check_size(opened.length * len(kept), place)
        lines = np.arange(table.header.line + 1, opened.length + 2)
        columns = {at: opened.column(at).take(lines - 2) for at in kept}
    blank, repeated = np.ones(len(lines), bool), np.ones(len(lines), bool)  # a header is repeated on each page
    for at, column in columns.items():
        blank &= column.blank
        repeated &= column.codes == column.cells.index(table.header.cells[at]).as_py()
    return LongTable(top, table.header, lines, columns).keeping(~blank & ~repeated)


def coded(table: Table) -> LongTable:
    columns = {at: Column.of([row.cells[at] for row in table.rows]) for at in range(len(table.header.cells))}
    return LongTable(table.sheet, table.header, np.array(table.lines, np.int64), columns)


def _top_rows(text: Delimited) -> list[tuple[int, list[str]]]:
    rows: list[tuple[int, list[str]]] = []
    size = 0
    filled = (row for row in text.rows() if any(row[1]))
    for row in islice(filled, _TOP_ROWS):
        rows.append(row)
        if (size := size + len(row[1])) >= _TOP_CELLS and len(rows) > 5:
            break
    return rows


class _Piece(NamedTuple):
    lines: Any
    columns: list[Any]  # Arrow arrays of text


def _streamed(text: Delimited, top: Table, kept: list[int]) -> tuple[Any, dict[int, Column]]:
    shape, lines, count = RowShape.of(top.sheet, top.header, top.rows), [], 0
    pieces: dict[int, list[Column]] = {at: [] for at in kept}
    for batch in text.batches(
        lambda own, first: _regular(own, first, text, shape, kept) if first > top.header.line else None
    ):
        piece = batch if isinstance(batch, _Piece) else _irregular(batch, shape, top.header.line, kept)
        _check_size((count := count + len(piece.lines)) * len(kept), top.sheet.place)
        lines.append(np.asarray(piece.lines, np.int32))
        for at, cells in zip(kept, piece.columns, strict=True):
            pieces[at].append(Column.encoded(cells))
    columns = {}
    for at in kept:
        columns[at] = Column.stacked(pieces.pop(at)).trimmed()
        pa.default_memory_pool().release_unused()
    return np.concatenate(lines), columns


def _regular(lines: list[str], first: int, text: Delimited, shape: RowShape, kept: list[int]) -> _Piece | None:
    """By Arrow, which is several times as fast, if each line is one row of the right width."""
    block, separator = "".join(lines), text.separator
    last = text.leniently(lines[-1])
    if (
        last is None
        or len(last) < shape.width
        or separator == " "
        or not separator.isascii()
        or f'{separator} "' in block
    ):
        return None
    names = list(map(str, range(len(last))))
    wanted = [names[at] for at in sorted({*kept, *range(shape.named, len(names))})]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(encoded := block.encode()),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(encoded) + 1, column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=True, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != len(lines) or any(table[name].unique().to_pylist() != [""] for name in names[shape.named :]):
        return None
    return _Piece(np.arange(first, first + len(lines)), [table[names[at]].combine_chunks() for at in kept])


def _irregular(batch: Batch, shape: RowShape, header_line: int, kept: list[int]) -> _Piece:
    above = int(np.searchsorted(batch.lines, header_line, "right"))
    lines, rows = batch.lines[above:], batch.rows[above:]
    for index, cells in enumerate(rows):
        if len(cells) < shape.width or any(cells[shape.named :]):
            rows[index] = shape.fitted(SheetRow(lines[index], [cell.strip() for cell in cells])).cells
    return _Piece(lines, [pa.array(list(map(itemgetter(at), rows)), pa.string()) for at in kept])


def _check_size(cells: int, place: str) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{place} has more than the limit of {MAX_CELLS:,} cells. Split it, or remove columns.")
