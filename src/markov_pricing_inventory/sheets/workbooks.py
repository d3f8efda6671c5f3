"""The cells of an xlsx, xlsb, xls or ods workbook, as text. python-calamine reads them."""

import io
import re
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from ..errors import InputError, did_you_mean
from .cells import StoredNumber, column_key, is_number, stored_text
from .files import ZIP
from .xlsx import awaits_calculation, cells_without_value, extent, percentages, sheet_parts

MAX_UNPACKED_BYTES = 500 * 10**6
MAX_CELLS = 10**7
OLD_EXCEL = b"\xd0\xcf\x11\xe0"

Grid = list[tuple[int, list[str]]]

_TOP_ROWS = 100


class Worksheet(NamedTuple):
    grid: Grid  # the rows that hold something, with their numbers
    note: str
    place: str


def read_worksheet(
    content: bytes, place: str, *, wanted: str | None, name: str, expected: Collection[str]
) -> Worksheet:
    """The `wanted` sheet, or else the one that is called `name` or clearly has the most `expected` headings."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _as_input_error(content, place):
        archive = _checked_parts(content, place) if content.startswith(ZIP) else {}
        parts = sheet_parts(archive)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        hidden = {sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible}

        def load(title: str) -> Any:
            rows, columns = extent(parts.get(title, b""))
            if rows * columns > MAX_CELLS:  # calamine would reserve memory for the whole rectangle
                raise InputError(
                    f"{place}: the sheet {title} spans {rows:,} rows and {columns:,} columns, more than the limit of "
                    f"{MAX_CELLS:,} cells. Clear any stray cells, or save the sheet as CSV."
                )
            return book.get_sheet_by_name(title)

        titles = [sheet.name for sheet in sheets]
        if wanted is not None:
            title = next((title for title in titles if column_key(title) == column_key(wanted)), "")
            if not title:
                raise InputError(f"{place} has no sheet called {wanted}. {did_you_mean(wanted, titles)}")
        elif len(titles) == 1:
            title = titles[0]
        else:
            tops = {title: load(title).to_python(nrows=_TOP_ROWS) for title in titles}
            title = _likeliest(tops, hidden, name, expected, place)
        xml = parts.get(title, b"")
        grid = _grid(load(title), cells_without_value(xml, awaits_calculation(archive)), percentages(xml, archive))
    note = f"It is a workbook; the {'hidden ' * (title in hidden)}sheet {title} was read."
    return Worksheet(grid, note, f"{place}, sheet {title}" if len(titles) > 1 else place)


@contextmanager
def _as_input_error(content: bytes, place: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        if "Password" in type(error).__name__ or "EncryptedPackage".encode("utf-16-le") in content:
            raise InputError(f"{place} has a password. Save it without one, or as CSV.") from None
        raise InputError(f"{place} is damaged, or is not a workbook. Save it again as xlsx or CSV.") from None


def _checked_parts(content: bytes, place: str) -> dict[str, bytes]:
    """The files in its archive, unless the workbook would swell past the limit."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{place} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. Save the sheet as CSV."
            )
        # Reading a part checks it against its stated size and checksum, which calamine does not.
        parts = {part.filename: archive.read(part) for part in archive.infolist()}
    if any(b"<!ENTITY" in part for name, part in parts.items() if name.endswith((".xml", ".rels"))):
        raise InputError(f"{place} defines XML entities, which are not read. Save the sheet as CSV.")
    return parts


def _likeliest(
    tops: dict[str, list[list[Any]]], hidden: set[str], name: str, expected: Collection[str], place: str
) -> str:
    keys = set(map(column_key, expected))
    texts = {title: [list(map(stored_text, row)) for row in rows] for title, rows in tops.items()}
    matches = {
        title: max(len(keys.intersection(map(column_key, row))) for row in rows)
        for title, rows in texts.items()
        if any(map(any, rows))
    }
    if not matches:
        raise InputError(f"{place} is empty.")
    titles = list(matches)
    for is_likely in (
        lambda title: any(is_number(cell) for row in texts[title] for cell in row),
        lambda title: matches[title] > 0,
        lambda title: title not in hidden,
        lambda title: column_key(title) in re.findall(r"\w+", name.casefold()),
    ):
        titles = list(filter(is_likely, titles)) or titles
    most = max(map(matches.__getitem__, titles))
    if len(titles := [title for title in titles if matches[title] >= most - 1]) > 1:
        raise InputError(
            f"{place} has several sheets that could be meant: {', '.join(titles)}. "
            "Save the right one as a file of its own or, for sales, name it with --sheet."
        )
    return titles[0]


def _grid(sheet: Any, without_value: dict[tuple[int, int], str], shares: list[tuple[int, int]]) -> Grid:
    rows = sheet.to_python(skip_empty_area=False)
    texts: dict[tuple[type, Any], str] = {}  # so that equal cells share one string
    for row in rows:
        row[:] = [texts.get(key := (type(value), value)) or texts.setdefault(key, stored_text(value)) for value in row]
    for row, column in shares:
        if row < len(rows) and column < len(rows[row]) and isinstance(cell := rows[row][column], StoredNumber):
            rows[row][column] = StoredNumber(f"{100 * float(cell):.15g}%")
    for (row, column), text in without_value.items():
        rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row].extend([""] * (column + 1 - len(rows[row])))
        rows[row][column] = text
    # A cell merged down several rows holds for each of them. One merged across is a title.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1] if left == right else ():
            if left < len(row) and any(row):
                row[left] = rows[top][left]
    return [(line, row) for line, row in enumerate(rows, start=1) if any(row)]
