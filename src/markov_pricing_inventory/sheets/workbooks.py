"""The cells of an xlsx, xlsb, xls or ods workbook, as text. python-calamine reads them."""

import io
import re
from collections.abc import Callable, Collection
from functools import cache, lru_cache
from typing import IO, Any
from zipfile import ZipFile

import numpy as np
from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from ..errors import InputError, did_you_mean
from ..runtime.arrays import Ints
from .cells import StoredNumber, column_key, is_number, stored_text
from .column import Column
from .survey import Survey, survey_ods, survey_xlsb, survey_xlsx
from .table import Row, Sheet

MAX_BYTES, MAX_UNPACKED_BYTES = 100 * 10**6, 500 * 10**6
MAX_CELLS = 10**7  # of a sheet. calamine reserves memory for the whole rectangle

_TOP_ROWS = 100  # by which a sheet is chosen


def open_workbook(file: IO[bytes], place: str, wanted: str | None, name: str, expected: Collection[str]) -> Sheet:
    """Return the `wanted` sheet, or else the one that is called `name` or clearly has the most `expected` headings."""
    if len(content := file.read(MAX_BYTES + 1)) > MAX_BYTES:
        raise InputError(f"{place} is larger than the limit of 100 MB for a workbook. Save the sheet as CSV.")
    try:
        book = _Workbook(content, place)
        title = book.choose(wanted, name, expected)
        rows = book.rows(title)
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        if isinstance(error, PasswordError) or "EncryptedPackage".encode("utf-16-le") in content:
            raise InputError(f"{place} has a password. Save it without one, or as CSV.") from None
        raise InputError(f"{place} is damaged, or is not a workbook. Save it again as xlsx or CSV.") from None

    def columns(top: list[Row], _: list[int]) -> tuple[Ints, dict[int, Column]]:
        body = [row for row in rows if row.line > top[0].line]
        by_position = {at: Column.of([row.cells[at] for row in body]) for at in range(len(top[0].cells))}
        return np.array([row.line for row in body], np.int64), by_position

    note = f"It is a workbook; the {'hidden ' * book.is_hidden[title]}sheet {title} was read."
    return Sheet(f"{place}, sheet {title}" if len(book.is_hidden) > 1 else place, [note], lambda: rows, columns)


class _Workbook:
    """A workbook that is safe to unpack, with the titles of its sheets."""

    def __init__(self, content: bytes, place: str) -> None:
        self.place = place
        self.survey: Callable[[str], Survey] = lambda title: Survey()
        if content.startswith(b"PK"):
            _check_parts(archive := ZipFile(io.BytesIO(content)), place)
            if "content.xml" in archive.namelist():  # calamine loads all sheets of an ods file at once
                self.survey = (surveys := survey_ods(archive)).__getitem__
                for title in surveys:
                    self._check_size(title)
            else:
                survey = survey_xlsb if "xl/workbook.bin" in archive.namelist() else survey_xlsx
                self.survey = cache(lambda title: survey(archive, title))
        self.book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = (sheet for sheet in self.book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet)
        self.is_hidden = {sheet.name: sheet.visible != SheetVisibleEnum.Visible for sheet in sheets}

    def choose(self, wanted: str | None, name: str, expected: Collection[str]) -> str:
        """Return the title of the sheet to read, or refuse if several fit."""
        titles = list(self.is_hidden)
        if wanted is not None:
            for title in (title for title in titles if column_key(title) == column_key(wanted)):
                return title
            raise InputError(f"{self.place} has no sheet called {wanted}. {did_you_mean(wanted, titles)}")
        if len(titles) == 1:
            return titles[0]
        tops, keys = {title: self.rows(title, _TOP_ROWS) for title in titles}, set(map(column_key, expected))
        matches = {
            title: max((len(keys.intersection(map(column_key, row.cells))) for row in rows), default=-2)
            for title, rows in tops.items()
        }
        for is_likely in (
            lambda title: any(is_number(cell) for row in tops[title] for cell in row.cells),
            lambda title: matches[title] > 0,
            lambda title: bool(tops[title]) and not self.is_hidden[title],
            lambda title: column_key(title) in re.findall(r"\w+", name.casefold()),
        ):
            titles = list(filter(is_likely, titles)) or titles
        most = max(map(matches.__getitem__, titles))
        if len(titles := [title for title in titles if matches[title] >= most - 1]) > 1 and most >= 0:
            raise InputError(
                f"{self.place} has several sheets that could be meant: {', '.join(titles)}. "
                "Save the right one as a file of its own or, for sales, name it with --sheet."
            )
        return titles[0]

    def _check_size(self, title: str) -> None:
        bottom, right = self.survey(title).corner
        if (bottom + 1) * (right + 1) > MAX_CELLS:
            raise InputError(
                f"{self.place}: the sheet {title} spans {bottom + 1:,} rows and {right + 1:,} columns, more than the "
                f"limit of {MAX_CELLS:,} cells. Clear any stray cells, or save the sheet as CSV."
            )

    def rows(self, title: str, count: int | None = None) -> list[Row]:
        """Return a sheet's rows that are not blank, all of one width. `count` stops that many after the first."""
        self._check_size(title)
        (bottom, right), merges, shares, faults = self.survey(title)
        sheet = self.book.get_sheet_by_name(title)
        text = lru_cache(None, typed=True)(stored_text)  # so that equal cells share one string
        if count:
            return [Row(0, cells) for values in sheet.to_python(nrows=count) if any(cells := [*map(text, values)])]
        grid: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        grid += ([] for _ in range(bottom + 1 - len(grid)))
        width = max(right + 1, *map(len, grid[:1]), 0)
        for cells in grid:
            cells[:] = [*map(text, cells), *[""] * (width - len(cells))]
        for row, column in shares:
            if isinstance(cell := grid[row][column], StoredNumber):
                grid[row][column] = StoredNumber(f"{100 * float(cell):.15g}%")
        for (row, column), fault in faults.items():
            grid[row][column] = fault
        # A cell merged down several rows holds for each of them. One merged across is a title.
        for (top, left), (last, end) in (sheet.merged_cell_ranges or ()) if merges is None else merges:
            for cells in filter(any, grid[top + 1 : last + 1] if left == end < width else ()):
                cells[left] = grid[top][left]
        margin = next((at for at in range(width) if any(cells[at] for cells in grid)), 0)
        return [Row(line, cells[margin:] if margin else cells) for line, cells in enumerate(grid, 1) if any(cells)]


def _check_parts(archive: ZipFile, place: str) -> None:
    """Refuse a workbook that would swell in memory."""
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(f"{place} unpacks to more than the limit of 500 MB. Save the sheet as CSV.")
    for part in archive.namelist():
        # Reading a part also checks it against its stated size and checksum, which calamine does not.
        if b"<!ENTITY" in archive.read(part) and part.endswith((".xml", ".rels")):
            raise InputError(f"{place} defines XML entities, which are not read. Save the sheet as CSV.")
