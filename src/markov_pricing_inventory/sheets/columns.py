"""A sheet's named columns: the header found below any titles, and the rows checked against it."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..errors import InputError, did_you_mean
from .cells import column_key, is_number, quoted
from .reader import MAX_TITLE_ROWS, Sheet, SheetRow, filled_width, open_sheet


@dataclass(frozen=True)
class Headed:
    """A sheet whose columns have names."""

    sheet: Sheet
    header: SheetRow

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for index, cell in enumerate(self.header.cells):
            if cell:
                positions.setdefault(column_key(cell), []).append(index)
        return positions

    def has(self, name: str) -> bool:
        return column_key(name) in self._positions

    def index(self, name: str) -> int:
        names, where = self.header.cells, f"{self.sheet.place}, line {self.header.line}"
        found = self._positions.get(column_key(name), [])
        if not found:
            raise InputError(f"{where}: there is no column {name}. {did_you_mean(name, filter(None, names))}")
        if len(found) > 1:
            raise InputError(f"{where}: {len(found)} columns are called {name}. Rename or remove all but one.")
        return found[0]


@dataclass(frozen=True)
class Table(Headed):
    """Every row has one cell for each name in the header."""

    rows: list[SheetRow]

    @property
    def lines(self) -> list[int]:
        return [row.line for row in self.rows]

    def texts(self, name: str) -> list[str]:
        index = self.index(name)
        return [row.cells[index] for row in self.rows]

    def numbers(self, name: str, **options: Any) -> list[float | None]:
        """None where a cell is missing. The options are those of `Sheet.numbers`."""
        return self.sheet.numbers(self.texts(name), self.lines, name, **options)

    def keeping(self, rows: Iterable[SheetRow]) -> "Table":
        return Table(self.sheet, self.header, list(rows))


def read_table(source: Any, name: str, expected: Collection[str]) -> Table:
    """From a path or a DataFrame, which messages call `name`."""
    return find_table(open_sheet(source, name, expected=expected), expected)


def find_table(sheet: Sheet, expected: Collection[str]) -> Table:
    """The header is the first of the top rows that holds the most of the `expected` names."""
    keys = set(map(column_key, expected))
    matches = [len(keys.intersection(map(column_key, row.cells))) for row in sheet.rows[: MAX_TITLE_ROWS + 1]]
    if not max(matches):
        raise InputError(
            f"{sheet.place}: no row near the top names the columns. "
            f"Add a header with names such as {', '.join(list(expected)[:8])}."
        )
    return table_at(sheet, matches.index(max(matches)))


def table_at(sheet: Sheet, position: int) -> Table:
    """The table whose header is `sheet.rows[position]`."""
    header = sheet.rows[position]
    if position:
        sheet.note(f"The header is on line {header.line}; the lines above it were skipped.")
    body = [row for row in sheet.rows[position + 1 :] if row.cells != header.cells]  # repeated on each page
    return Table(sheet, header, list(map(RowShape.of(sheet, header, body).fitted, body)))


@dataclass(frozen=True)
class RowShape:
    """How many cells a row below the header may have."""

    sheet: Sheet
    width: int
    named: int  # up to the last column that has a name
    needed: int

    @classmethod
    def of(cls, sheet: Sheet, header: SheetRow, body: list[SheetRow]) -> "RowShape":
        named = filled_width(header.cells)
        # Leaving off a last cell is safe only where no number could have slipped into its neighbour's place.
        numeric = (
            index
            for index in reversed(range(named))
            for row in body[:200]
            if any(map(is_number, row.cells[index : index + 1]))
        )
        return cls(sheet, len(header.cells), named, next(numeric, 0) + 1)

    def fitted(self, row: SheetRow) -> SheetRow:
        line, cells = row
        if (separator := self.sheet.separator) is not None:
            if any(cells[self.width :]) or any(map(is_number, cells[self.named :])):
                raise InputError(
                    f"{self.sheet.place}, line {line} has {filled_width(cells)} cells, but the header names "
                    f"{self.named}. Put values that hold a {quoted(separator)} in quotes, or name every column."
                )
            if 1 < len(cells) < self.needed and any(cells):
                raise InputError(
                    f"{self.sheet.place}, line {line} has {len(cells)} cells, but the header names {self.named}. "
                    "Give every column a cell, even an empty one."
                )
        return row if len(cells) == self.width else SheetRow(line, (cells + [""] * self.width)[: self.width])
