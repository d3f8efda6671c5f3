"""A sheet's named columns: the header found below any titles, and the rows checked against it."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, did_you_mean
from .cells import is_number, quoted
from .sheets import MAX_TITLE_ROWS, Sheet, SheetRow, column_key, filled_width


@dataclass(frozen=True)
class Table:
    """Every row has one cell for each name in the header."""

    sheet: Sheet
    header: SheetRow
    rows: list[SheetRow]

    @property
    def lines(self) -> list[int]:
        return [row.line for row in self.rows]

    def has(self, name: str) -> bool:
        return column_key(name) in map(column_key, self.header.cells)

    def index(self, name: str) -> int:
        names, where = self.header.cells, f"{self.sheet.place}, line {self.header.line}"
        found = [index for index, cell in enumerate(names) if cell and column_key(cell) == column_key(name)]
        if not found:
            raise InputError(f"{where}: there is no column {name}. {did_you_mean(name, filter(None, names))}")
        if len(found) > 1:
            raise InputError(f"{where}: {len(found)} columns are called {name}. Rename or remove all but one.")
        return found[0]

    def texts(self, name: str) -> list[str]:
        index = self.index(name)
        return [row.cells[index] for row in self.rows]

    def numbers(self, name: str, **options: Any) -> list[float | None]:
        """None where a cell is missing. The options are those of `Sheet.numbers`."""
        return self.sheet.numbers(self.texts(name), self.lines, name, **options)

    def keeping(self, rows: Iterable[SheetRow]) -> "Table":
        return Table(self.sheet, self.header, list(rows))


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
    width, named = len(header.cells), filled_width(header.cells)
    # Leaving off a last cell is safe only where no number could have slipped into its neighbour's place.
    numeric = [index for row in body[:200] for index, cell in enumerate(row.cells[:named]) if is_number(cell)]
    needed = max(numeric, default=0) + 1
    for line, cells in body if sheet.separator else []:
        if any(cells[width:]) or any(map(is_number, cells[named:])):
            raise InputError(
                f"{sheet.place}, line {line} has {filled_width(cells)} cells, but the header names {named}. "
                f"Put values that hold a {quoted(sheet.separator or '')} in quotes, or name every column."
            )
        if 1 < len(cells) < needed:
            raise InputError(
                f"{sheet.place}, line {line} has {len(cells)} cells, but the header names {named}. "
                "Give every column a cell, even an empty one."
            )
    rows = [row if len(row.cells) == width else SheetRow(row.line, (row.cells + [""] * width)[:width]) for row in body]
    return Table(sheet, header, rows)
