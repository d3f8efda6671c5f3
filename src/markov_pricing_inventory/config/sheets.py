"""The one reader of CSV, TSV and xlsx files: rows of text, each with its line, and no header assumed."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError, did_you_mean
from .cells import COMMA, MARK_NAMES, POINT, StoredNumber, is_number, parse_numbers, proven_mark
from .names import from_cell
from .text import decode, read_bytes
from .workbooks import Grid, read_workbook

MAX_BYTES = 100 * 10**6
MAX_ROWS = 2 * 10**6
MAX_COLUMNS = 20_000
MAX_TITLE_ROWS = 50

# In order of preference: commas also turn up inside numbers, the others hardly ever.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_PADDING = " \t\n\r\u00a0\u202f\u3000\u200b\ufeff"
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
            self.note(f"The decimal mark is a {MARK_NAMES[mark]}.")
        return values

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    @cached_property
    def _proven_mark(self) -> str | None:
        return proven_mark(islice((cell for row in self.rows for cell in row.cells), 100_000))

    def _likely_mark(self, cells: Sequence[str], whole: bool) -> str | None:
        """Where no number in the file settles it."""
        has_commas = any(COMMA in cell for cell in cells)
        if self.separator == COMMA and not has_commas:
            return POINT
        # Counts such as 987 beside 1.012 are all of one size only if the mark is for thousands.
        if whole and (self.separator == COMMA or any(re.fullmatch(r"\d{3}", cell) for cell in cells)):
            self.note(f"{'Commas' if has_commas else 'Points'} in counts are taken as thousands marks.")
            return POINT if has_commas else COMMA
        return None


def read_sheet(path: Path, *, sheet: str | None = None, expected: Collection[str] = ()) -> Sheet:
    """The kind of file is told from its content.

    Of a workbook, `sheet` is read, or else the one sheet that has numbers and any of the `expected` column names.
    """
    content, place = read_bytes(path, MAX_BYTES), str(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{place} is an old .xls workbook, or has a password. Save it as plain xlsx or as CSV.")
    if content.startswith(b"PK\x03\x04"):
        grids = read_workbook(content, place)
        title = _choose_sheet(grids, sheet, expected, place)
        return sheet_of(place, grids[title], [f"It is a workbook; the sheet {title} was read."])
    text, encoding = decode(content, place)
    text, declared = _without_wrapping(text)
    separator = declared or _guess_separator(text)
    note = f"It is {encoding.upper()} text, separated by {_SEPARATORS.get(separator, repr(separator))}."
    return sheet_of(place, _split(text, separator, place), [note], separator)


def sheet_of(
    place: str, grid: Iterable[tuple[int, list[str]]], notes: list[str], separator: str | None = None
) -> Sheet:
    """Trims the cells, and drops blank rows and blank margins."""
    rows = [SheetRow(line, cells) for line, raw in grid if any(cells := list(map(_trimmed, raw)))]
    if not rows:
        raise InputError(f"{place} is empty.")
    left = min(next(index for index, cell in enumerate(row.cells) if cell) for row in rows)
    right = max(filled_width(row.cells) for row in rows)
    if right > MAX_COLUMNS:
        raise InputError(f"{place} has more than the limit of {MAX_COLUMNS:,} columns. Remove those not needed.")
    if right * len(rows) > MAX_BYTES:
        raise InputError(f"{place} spans more than the limit of {MAX_BYTES:,} cells. Split or shorten it.")
    for row in rows:
        if separator is None:
            row.cells.extend([""] * (right - len(row.cells)))
        del row.cells[right:], row.cells[:left]
    return Sheet(place, rows, notes, separator)


def filled_width(cells: Sequence[str]) -> int:
    """The length without blanks at the end."""
    return next((index + 1 for index in reversed(range(len(cells))) if cells[index]), 0)


def column_key(name: str) -> str:
    """What column names are compared by: not case, spaces, hyphens or underscores."""
    return re.sub(r"[\s_\-]+", "", name).casefold()


def _trimmed(cell: str) -> str:
    return cell if isinstance(cell, StoredNumber) else from_cell(cell.strip(_PADDING))


def _choose_sheet(grids: dict[str, Grid], wanted: str | None, expected: Collection[str], place: str) -> str:
    if wanted is not None:
        for title in grids:
            if column_key(title) == column_key(wanted):
                return title
        raise InputError(f"{place} has no sheet called {wanted}. {did_you_mean(wanted, grids)}")
    keys = set(map(column_key, expected))
    tops = {title: [cell for _, row in grid[: 2 * MAX_TITLE_ROWS] for cell in row] for title, grid in grids.items()}
    titles = [title for title, cells in tops.items() if cells]
    titles = [title for title in titles if any(map(is_number, tops[title]))] or titles
    titles = [title for title in titles if keys.intersection(map(column_key, tops[title]))] or titles
    if not titles:
        raise InputError(f"{place} is empty.")
    if len(titles) > 1:
        raise InputError(
            f"{place} has several sheets that could be meant: {', '.join(titles)}. "
            "Save the right one as a file of its own or, for sales, name it with --sheet."
        )
    return titles[0]


def _without_wrapping(text: str) -> tuple[str, str | None]:
    """Blanks out Excel's `sep=;` line and the fences of a pasted code block. Lines keep their numbers."""
    text = re.sub(r"(?m)^```\w*[ \t]*$", "", text) if text.lstrip().startswith("```") else text
    if declared := re.match(r'"?sep=([^\w"\n])"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        return text[declared.end() :], declared[1]
    return text, None


def _guess_separator(text: str) -> str:
    """The one that sets the most numbers free: a wrong one leaves them stuck to their neighbours."""
    sample = text[:50_000]

    def merit(separator: str) -> tuple[int, int]:
        rows = [row for row in islice(_reader(sample, separator, strict=False), 200) if len(row) > 1]
        # Cutting 1,5;2,5 at its commas frees digits too, but leaves cells with a better separator inside.
        better = list(_SEPARATORS)[: list(_SEPARATORS).index(separator)] if separator in _SEPARATORS else []
        stuck = re.compile(rf"\d[{''.join(better)}]-?\d") if better else None
        freed = sum(is_number(cell.strip()) for row in rows for cell in row)
        return freed - sum(bool(stuck and stuck.search(cell)) for row in rows for cell in row), len(rows)

    merits = {separator: merit(separator) for separator in _SEPARATORS}
    if not any(rows for _, rows in merits.values()):
        return " " if merit(" ")[0] > 1 else COMMA
    return max((mark for mark in merits if merits[mark][1]), key=lambda mark: merits[mark][0])


def _reader(text: str, separator: str, *, strict: bool) -> Any:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)


def _split(text: str, separator: str, place: str, strict: bool = True) -> Grid:
    reader = _reader(text, separator, strict=strict)
    grid: Grid = []
    line = 1
    try:
        for cells in reader:
            if not strict and reader.line_num > line:
                raise csv.Error("a stray quote swallows the lines after it")
            if cells:
                grid.append((line, cells))
            line = reader.line_num + 1
            if line > MAX_ROWS:
                raise InputError(f"{place} has more than the limit of {MAX_ROWS:,} lines. Split or shorten it.")
    except csv.Error:
        if strict:  # text after a closing quote is harmless, as long as every row stays on its line
            return _split(text, separator, place, strict=False)
        raise InputError(
            f"{place}, line {line}: a quotation mark is not closed, or a cell is far too long. Correct the line."
        ) from None
    return grid
