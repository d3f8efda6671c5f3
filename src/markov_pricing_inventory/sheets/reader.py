"""The one way from a file or DataFrame to a sheet: rows of text, each with its line, and no header assumed."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..errors import InputError
from .cells import COMMA, PADDING, POINT, StoredNumber, parse_numbers, proven_mark
from .delimited import Delimited, open_delimited
from .files import ZIP, content_of
from .names import from_cell
from .workbooks import OLD_EXCEL, Worksheet, read_worksheet

if TYPE_CHECKING:
    from .frames import Frame


class Limits(NamedTuple):
    bytes: int  # unpacked
    lines: int


LIMITS = Limits(bytes=100 * 10**6, lines=2 * 10**6)
MAX_CELLS = 10**8
MAX_COLUMNS = 20_000
MAX_TITLE_ROWS = 50

# Files that hold no table of cells, by how they begin.
_OTHER_KINDS = {
    rb"%PDF": "a PDF",
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:!doctype|html|table|\?xml|meta|head)": "a web page or XML, whatever its name",
    rb'\s*(?:\[\s*)?\{\s*"': "JSON",
    rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|\x1f\x8b|(?s:.{257})ustar": "an archive of a kind that is not read",
}
_DECIMAL_WAY_OUT = "Write it without a thousands mark, or with other than three decimals."


class SheetRow(NamedTuple):
    line: int
    cells: list[str]


@dataclass
class Sheet:
    place: str
    rows: list[SheetRow]
    notes: list[str] = field(default_factory=list)
    separator: str | None = None  # None where cells have their own addresses, as in a workbook
    decimal: str | None = None  # the user's word on the decimal mark, for cells that fit both

    def numbers(
        self,
        cells: Sequence[str],
        lines: Sequence[int],
        what: str,
        *,
        whole: bool = False,
        way_out: str = _DECIMAL_WAY_OUT,
    ) -> list[float | None]:
        """A group of cells as numbers, None where missing. `what` names them in messages.

        `whole` says that counts are expected, which helps to tell a thousands mark. It does not enforce them.
        """
        values, mark = parse_numbers(
            cells,
            where=lambda index: f"{self.place}, line {lines[index]}: {what}",
            choose_mark=lambda: self.decimal or self._proven_mark or self._likely_mark(cells, whole),
            way_out=way_out,
        )
        if mark == COMMA:
            self.note("The decimal mark is a comma.")
        return values

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    @cached_property
    def _proven_mark(self) -> str | None:
        return proven_mark(islice((cell for row in self.rows for cell in row.cells), 100_000))

    def _likely_mark(self, cells: Sequence[str], whole: bool) -> str | None:
        """A guess at the decimal mark, for a file in which no number settles it."""
        has_commas = any(COMMA in cell for cell in cells)
        if self.separator == COMMA and not has_commas:
            return POINT
        # Counts such as 987 beside 1.012 are all of one size only if the mark is for thousands.
        if whole and (self.separator == COMMA or any(re.fullmatch(r"\d{3}", cell) for cell in cells)):
            self.note(f"{'Commas' if has_commas else 'Points'} in counts are taken as thousands marks.")
            return POINT if has_commas else COMMA
        return None


def open_sheet(source: Any, name: str, *, sheet: str | None = None, expected: Collection[str] = ()) -> Sheet:
    """From a path, or from a DataFrame, which messages call `name`.

    Of a workbook, `sheet` is read, or else the one that is called `name` or has the `expected` column names.
    """
    place, opened = open_source(source, name, LIMITS, sheet=sheet, expected=expected)
    if isinstance(opened, Worksheet):
        return sheet_of(place, opened.grid, [opened.note])
    if isinstance(opened, Delimited):
        return sheet_of(place, opened.rows(), [opened.note], opened.separator)
    _check_span(place, opened.length, len(opened.headings))
    return sheet_of(place, opened.grid(), [])


def read_sheet(path: Path, *, sheet: str | None = None, expected: Collection[str] = ()) -> Sheet:
    return open_sheet(path, "", sheet=sheet, expected=expected)


def open_source(
    source: Any, name: str, limits: Limits, *, sheet: str | None, expected: Collection[str]
) -> "tuple[str, Delimited | Worksheet | Frame]":
    """The source's name in messages, and its reader. The kind of a file is told from its content."""
    if not isinstance(source, str | PathLike):
        from .frames import frame_of

        return name, frame_of(source, name)
    content = content_of(Path(source), limits.bytes)
    head = content.head(300)
    if head.startswith((ZIP, OLD_EXCEL)):
        stored = replace(content, limit=LIMITS.bytes).read()
        worksheet = read_worksheet(stored, content.place, wanted=sheet, name=name, expected=expected)
        return worksheet.place, worksheet
    if head.startswith(b"PAR1"):
        from .frames import read_parquet

        return content.place, read_parquet(content, limits.lines)
    for beginning, kind in _OTHER_KINDS.items():
        if re.match(beginning, head):
            raise InputError(f"{content.place} is {kind}. Save or export its table as CSV or xlsx.")
    return content.place, open_delimited(content, limits.lines)


def sheet_of(
    place: str,
    grid: Iterable[tuple[int, list[str]]],
    notes: list[str],
    separator: str | None = None,
    *,
    margins: bool = False,
) -> Sheet:
    """Trims the cells, and drops blank rows and, unless they are to be kept, blank margins."""
    rows = [SheetRow(line, cells) for line, raw in grid if any(cells := list(map(_trimmed, raw)))]
    if not rows:
        raise InputError(f"{place} is empty.")
    left = 0 if margins else min(next(index for index, cell in enumerate(row.cells) if cell) for row in rows)
    right = max(filled_width(row.cells) for row in rows)
    _check_span(place, len(rows), right)
    for row in rows:
        if separator is None:
            row.cells.extend([""] * (right - len(row.cells)))
        del row.cells[right:], row.cells[:left]
    return Sheet(place, rows, notes, separator)


def filled_width(cells: Sequence[str]) -> int:
    """The length without blanks at the end."""
    return next((index + 1 for index in reversed(range(len(cells))) if cells[index]), 0)


def _check_span(place: str, rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{place} has more than the limit of {MAX_COLUMNS:,} columns. Remove those not needed.")
    if rows * columns > MAX_CELLS:
        raise InputError(f"{place} spans more than the limit of {MAX_CELLS:,} cells. Split or shorten it.")


def _trimmed(cell: str) -> str:
    return cell if isinstance(cell, StoredNumber) else from_cell(cell.strip(PADDING))
