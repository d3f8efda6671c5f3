"""A square matrix in a sheet, labelled along the top, down the side, both or neither."""

from pathlib import Path
from typing import Any

from ..errors import InputError
from ..sheets.cells import COMMA, POINT, filled_width, is_missing, is_number, parse_numbers
from ..sheets.reader import open_sheet
from ..sheets.table import Row, left_margin

_TOTALS = ("total", "sum")


def read_matrix(path: Path, states: tuple[str, ...] | None) -> Any:
    """Return the rows as a list or, if they have labels, as mappings by state name."""
    with open_sheet(path, "", ()) as sheet:
        rows = list(sheet.rows())
    if not rows:
        raise InputError(f"{sheet.place} is empty.")
    margin = left_margin(rows)
    rows = [Row(line, cells[margin : filled_width(cells)]) for line, cells in rows]
    while len(rows) > 1 and _is_remark(rows[0], rows[-1]):
        del rows[0]
    while len(rows) > 2 and (_is_remark(rows[-1], rows[-2]) or rows[-1].cells[0].lower() in _TOTALS):
        del rows[-1]
    if len(rows) > 1 and rows[0].cells[-1].lower() in _TOTALS:
        width = len(rows[-1].cells)
        rows = [Row(line, cells[: min(width - 1, len(cells) - 1)]) for line, cells in rows]

    width = max(len(row.cells) for row in rows)
    if len(rows) == width:
        rows = _with_labels_first(rows)
        # Numbers can be labels too, so a square sheet has them only where its corner is no number.
        corner, *heading = rows[0].cells
        top = side = width > 1 and not is_number(corner) and not any(map(_is_fraction, heading))
    else:
        top, side = len(rows) > width, len(rows) < width
    body = rows[top:]
    if len(body) != width - side:
        raise InputError(f"{sheet.place} has {len(body)} rows of {width - side} numbers; the matrix must be square.")
    matrix = _numbers(sheet.place, body, side)
    if not top and not side:
        return matrix
    row_names = [row.cells[0] for row in body] if side else rows[0].cells
    column_names = rows[0].cells[-len(body) :] if top else row_names
    for names in (row_names, column_names):
        if len(set(filter(None, names))) != len(body):
            raise InputError(f"{sheet.place}: a label is missing or given twice, or the matrix is not square.")
    are_entries = all(map(is_number, row_names)) and not _counts_up(row_names) and set(row_names) != set(states or ())
    if top != side and are_entries:  # what looked like labels is one row or column too many
        raise InputError(f"{sheet.place} has {len(rows)} rows of {width} numbers; the matrix must be square.")
    return {name: dict(zip(column_names, row, strict=True)) for name, row in zip(row_names, matrix, strict=True)}


def _is_remark(row: Row, matrix_row: Row) -> bool:
    """Return whether a row is a title, a comment or a footnote."""
    alone = len(row.cells) == 1 and not is_number(row.cells[0]) and len(matrix_row.cells) > 1
    return alone or (row.cells[0].startswith("#") and not any(map(is_number, row.cells[1:])))


def _with_labels_first(rows: list[Row]) -> list[Row]:
    """Return the rows with the one column of names, wherever it stands, moved to the front."""
    columns = zip(*(row.cells for row in rows[1:]), strict=False)
    worded = [index for index, cells in enumerate(columns) if all(cells) and not any(map(is_number, cells))]
    if len(worded) != 1 or len(rows) < 3 or len(rows[0].cells) != len(rows) or any(map(is_number, rows[0].cells)):
        return rows
    (at,) = worded
    return [Row(line, [cells[at], *cells[:at], *cells[at + 1 :]]) for line, cells in rows]


def _is_fraction(cell: str) -> bool:
    return is_number(cell) and not cell.isdecimal()


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(first + index) for index in range(len(cells))] for first in (0, 1))


def _numbers(place: str, body: list[Row], side: bool) -> list[list[Any]]:
    size = len(body)
    for line, cells in body:
        if len(cells) - side != size or any(map(is_missing, cells[side:])):
            raise InputError(f"{place}, line {line} does not have {size} numbers. Write 0 where there is none.")
    cells = [cell for row in body for cell in row.cells[side:]]
    # A probability has no thousands, so a comma in one is a decimal mark.
    mark = COMMA if any(COMMA in cell for cell in cells) else POINT
    values, _ = parse_numbers(cells, lambda at: f"{place}, line {body[at // size].line}: an entry", lambda: mark, "")
    return [values[start : start + size] for start in range(0, size * size, size)]
