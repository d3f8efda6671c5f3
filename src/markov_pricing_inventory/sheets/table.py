"""A sheet, which is any source's cells with no header assumed, and a table, which is the columns below a header."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow.compute as pc

from ..errors import InputError, did_you_mean
from ..phrases import first_few
from ..runtime.arrays import Bools, Floats, Ints
from .cells import COMMA, POINT, column_key, parse_numbers, proven_mark, quoted
from .column import Column, holds
from .grouping import first_rows

TOP_ROWS, TOP_CELLS = 1000, 50_000  # how much of a sheet is read by row
MAX_TITLE_ROWS = 50  # above the header
MAX_COLUMNS = 20_000
MAX_CELLS = 2 * 10**8  # in the columns that are kept
GUESSED = ", to judge by its letters (if not, give --encoding)"

_WAY_OUT = "Write it without a thousands mark, or with other than three decimals."
_MANY_NUMBERS = 1000  # distinct ones, past which Arrow reads the plain ones
# Numbers that need no second look, by their decimal mark. Three decimals could be thousands.
_PLAIN = {mark: rf"^-?\d{{1,15}}(?:[{mark}](?:\d\d?|\d{{4,20}}))?$" for mark in (POINT, COMMA)}

SomeTable = TypeVar("SomeTable", bound="Table")


class Row(NamedTuple):
    """The trimmed cells of a row, and the line on which it starts."""

    line: int
    cells: list[str]


class Sheet(NamedTuple):
    """A text file, a worksheet or a DataFrame. Its top is read by row, to find the header, and the rest by column."""

    place: str  # its name in messages
    notes: list[str]  # how it was read
    rows: Callable[[], Iterable[Row]]  # those that are not blank
    # From the header with the top rows below it, and the positions wanted, to the lines and columns below the header.
    columns: Callable[[list[Row], list[int]], tuple[Ints, dict[int, Column]]]
    separator: str | None = None


@dataclass(frozen=True)
class Table:
    """Named columns of equal length. Names are compared by `column_key`."""

    place: str
    notes: list[str]  # how it was read. Tables made from this one add to the same list
    header: Row
    lines: Ints  # by row
    columns: dict[int, Column]  # by position in the header. Blank unnamed ones, and unwanted ones, are absent
    top: list[Row]  # the sheet's first rows, with any titles
    separator: str | None
    decimal: str | None  # the user's word on the decimal mark, for cells that fit both

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, name: str) -> Column:
        return self.columns[self.index(name)]

    @cached_property
    def _keys(self) -> list[str | None]:
        return [column_key(cell) if cell else None for cell in self.header.cells]

    @property
    def named(self) -> list[tuple[str, Column]]:
        """Return each column that has a heading, with that heading."""
        return [(str(name), column) for at, column in self.columns.items() if (name := self.header.cells[at])]

    @property
    def names(self) -> list[str]:
        """Return the headings of the `named` columns."""
        return [name for name, _ in self.named]

    @property
    def headings(self) -> str:
        """Return the first headings, as a message lists them."""
        return ", ".join(filter(None, self.header.cells[:20]))

    @property
    def encoding_doubt(self) -> str:
        """Return the note on the encoding if that was guessed, to end a message about a name that was not found."""
        return "".join(f" {note}" for note in self.notes if GUESSED in note)

    def has(self, name: str) -> bool:
        """Return whether a column has this name."""
        return column_key(name) in self._keys

    def index(self, name: str) -> int:
        """Return the position of the one column with this name, or raise InputError."""
        if not (count := self._keys.count(column_key(name))):
            hint = did_you_mean(name, filter(None, self.header.cells))
            raise InputError(f"{self.where()}: there is no column {name}. {hint}{self.encoding_doubt}")
        if count > 1:
            raise InputError(f"{self.where()}: {count} columns are called {name}. Rename or remove all but one.")
        return self._keys.index(column_key(name))

    def heading(self, name: str) -> str:
        """Return a column's name as the table itself spells it."""
        return str(self.header.cells[self.index(name)])

    def is_row_number(self, at: int) -> bool:
        """Return whether the column at this position is the index that pandas writes."""
        is_unnamed = re.fullmatch(r"|Unnamed: \d+|__index_level_\d+__", self.header.cells[at])
        return bool(is_unnamed) and self.columns[at].texts() == list(map(str, range(len(self))))

    def rows(self) -> list[tuple[str, ...]]:
        """Return each row's cells."""
        return list(zip(*(column.texts() for column in self.columns.values()), strict=True))

    def where(self, row: Any = None) -> str:
        """Return the place of a row, or else of the header, for a message. Line 0 stands for none."""
        line = self.header.line if row is None else self.lines[row]
        return f"{self.place}, line {line}" if line else self.place

    def cite(self, row: Any, name: str) -> str:
        """Return the start of a message about one cell: its place, its column and its text."""
        return f"{self.where(row)}: {name} is {quoted(self[name][row])}"

    def some_lines(self, rows: Any) -> str:
        """Return the first lines of the rows that a mask or an array of positions picks, as in "lines 6, 10, 11"."""
        lines = self.lines[rows].tolist()
        return f"line{'s' * (len(lines) > 1)} {first_few(lines, 5)}"

    def require(self, name: str) -> None:
        """Refuse a table that lacks this column."""
        if not self.has(name):
            raise InputError(
                f"{self.where()}: a column called {name} is needed. Add or rename one; the columns are {self.headings}."
            )

    def refuse(self, wrong: Any, message: str) -> None:
        """Raise InputError at the first row that is marked as `wrong`, if any is."""
        if np.any(wrong):
            raise InputError(f"{self.where(np.argmax(wrong))}: {message}")

    def refuse_cells(self, wrong: Any, name: str, rest: str) -> None:
        """Raise InputError for the first `wrong` cell of a column. The message cites it, and goes on with `rest`."""
        if np.any(wrong):
            raise InputError(self.cite(np.argmax(wrong), name) + rest)

    def refuse_failed_lookups(self, name: str) -> None:
        """Refuse a spreadsheet's #N/A in a column, where it would otherwise pass for a blank."""
        self.refuse(self[name].map(lambda cell: cell == "#N/A"), f"{name} is #N/A. Correct it, or leave it blank.")

    def note(self, sentence: str) -> None:
        """Add a sentence, once, to those that say how the table was read."""
        if sentence not in self.notes:
            self.notes.append(sentence)

    def keeping(self: SomeTable, rows: Bools) -> SomeTable:
        """Return the table of the rows that are marked."""
        if rows.all():
            return self
        return replace(self, lines=self.lines[rows], columns={at: own.take(rows) for at, own in self.columns.items()})

    def without_rows(self: SomeTable, rows: Bools, why: str) -> SomeTable:
        """Return the table without the rows that are marked. Note their lines after the words `why`."""
        if rows.any():
            self.note(f"{why}: {self.some_lines(rows)}.")
        return self.keeping(~rows)

    def with_column(self, name: str, column: Column) -> "Table":
        """Return the table with other cells under one of its headings."""
        return replace(self, columns=self.columns | {self.index(name): column})

    def renamed(self, headings: Mapping[int, str]) -> "Table":
        """Return the table with other headings at these positions."""
        cells = [headings.get(at, cell) for at, cell in enumerate(self.header.cells)]
        return replace(self, header=Row(self.header.line, cells))

    def without_columns(self, names: Collection[str], why: str) -> "Table":
        """Return the table without the columns of these names, and note that."""
        keys = set(map(column_key, names))
        if gone := {at: cell for at, cell in enumerate(self.header.cells) if self._keys[at] in keys}:
            self.note(f"Passed over {why}: {', '.join(map(quoted, gone.values()))}.")
        columns = {at: column for at, column in self.columns.items() if at not in gone}
        return replace(self, columns=columns).renamed(dict.fromkeys(gone, ""))

    def numbers(self, name: str, *, whole: bool = False, way_out: str = _WAY_OUT) -> Floats:
        """Return a column's values, NaN where a cell is missing. `way_out` is the advice for a doubtful decimal mark.

        `whole` says that counts are expected, which helps to tell a thousands mark. It does not enforce them.
        """
        column = self[name]
        values = _plain_numbers(column) if len(column.cells) > _MANY_NUMBERS else np.full(len(column.cells), np.nan)
        first, rest = first_rows(column.codes), np.flatnonzero(np.isnan(values))
        rest = rest[np.argsort(first[rest])]
        cells = column.cells_at(rest)
        values[rest], used = parse_numbers(
            cells,
            where=lambda index: f"{self.where(first[rest[index]])}: {name}",
            choose_mark=lambda: self.decimal or self._likely_mark(cells, whole),
            way_out=way_out,
        )
        if used == COMMA:
            self.note("The decimal mark is a comma.")
        return values[column.codes]

    def _likely_mark(self, cells: list[str], whole: bool) -> str | None:
        """Guess the decimal mark of cells that fit both."""
        if mark := proven_mark(cell for row in self.top for cell in row.cells):
            return mark
        has_commas = any(COMMA in cell for cell in cells)
        if self.separator == COMMA and not has_commas:
            return POINT
        # Counts such as 987 beside 1.012 are all of one size only if the mark is for thousands.
        if whole and (self.separator == COMMA or any(re.fullmatch(r"\d{3}", cell) for cell in cells)):
            self.note(f"{'Commas' if has_commas else 'Points'} in counts are taken as thousands marks.")
            return POINT if has_commas else COMMA
        return None


def _plain_numbers(column: Column) -> Floats:
    """Return the value of each distinct cell that needs no close look, and NaN for the others."""
    plain = {mark: holds(column.cells, pattern) & ~column.is_stored for mark, pattern in _PLAIN.items()}
    mark = max(plain, key=lambda mark: plain[mark].sum())
    is_plain = plain[mark] | (column.is_stored & holds(column.cells, r"\d$"))
    # One or two are left, to show the others which decimal mark is in use and how large the numbers are.
    for witness in (f"[{mark}]", r"^\d{3}$"):
        is_plain[np.flatnonzero(plain[mark] & holds(column.cells, witness))[:1]] = False
    values = np.full(len(column.cells), np.nan)
    values[is_plain] = pc.replace_substring(column.cells.filter(is_plain), COMMA, POINT).cast("float64").to_numpy()
    return values


def left_margin(rows: Iterable[Row]) -> int:
    """Return how many columns at the left are blank in all the rows, each of which must have some text."""
    return min(next(at for at, cell in enumerate(row.cells) if cell) for row in rows)


def check_size(place: str, rows: int, columns: int) -> None:
    """Refuse more cells than memory can be expected to hold."""
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        limit = f"{MAX_COLUMNS:,} columns" if columns > MAX_COLUMNS else f"{MAX_CELLS:,} cells"
        raise InputError(f"{place} has more than the limit of {limit}. Split it, or remove columns.")
