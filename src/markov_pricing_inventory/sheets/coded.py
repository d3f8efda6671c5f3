"""Tables of millions of rows. A column keeps each distinct cell once, so each is parsed once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..runtime.arrays import Bools, Floats, Ints
from .cells import COMMA, PADDING, POINT, StoredNumber
from .columns import Headed
from .names import from_cell

_MANY = 500_000
# Numbers that need no second look, by their decimal mark. Three decimals could be thousands.
_PLAIN = {mark: rf"^-?\d{{1,15}}(?:[{mark}](?:\d\d?|\d{{4,20}}))?$" for mark in (POINT, COMMA)}


@dataclass(frozen=True)
class Column:
    cells: Any  # the distinct texts, as an Arrow array
    codes: Any  # each row's position among them
    stored: Floats | None = None  # by distinct cell: its value if it was stored as a number, else NaN

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Column":
        positions: dict[str, int] = {}
        codes = np.array([positions.setdefault(cell, len(positions)) for cell in cells], np.int32)
        stored = np.array([float(cell) if isinstance(cell, StoredNumber) else np.nan for cell in positions])
        return cls(pa.array(list(positions), pa.string()), codes, stored).trimmed()

    @classmethod
    def encoded(cls, texts: Any) -> "Column":
        """From an Arrow array."""
        if len(texts) < 2 * _MANY or len(texts[:_MANY].unique()) < 0.8 * _MANY:
            found = texts.dictionary_encode()
            return cls(found.dictionary, found.indices.to_numpy())
        # Millions of distinct texts, such as times or receipts, take far less memory to sort than to hash.
        codes = pc.rank(texts, tiebreaker="dense").to_numpy().astype(np.int32) - 1
        rows = np.empty(codes.max() + 1, np.int32)
        rows[codes] = np.arange(len(codes))
        return cls(texts.take(pa.array(rows)), codes)

    @classmethod
    def stacked(cls, columns: Sequence["Column"]) -> "Column":
        """One below the other."""
        offsets = np.cumsum([0, *(len(column.cells) for column in columns)]).tolist()
        codes = np.concatenate([column.codes + offset for column, offset in zip(columns, offsets, strict=False)])
        is_stored = any(column.stored is not None for column in columns)
        stored = np.concatenate([column.values_stored for column in columns]) if is_stored else None
        cells = pa.concat_arrays([column.cells for column in columns])
        return cls(cells, codes, stored).rewritten(cells)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int) -> str:
        return str(self.cells[self.codes[row]].as_py())

    @cached_property
    def distinct(self) -> list[str]:
        return self._texts(np.arange(len(self.cells)))

    @property
    def values_stored(self) -> Floats:
        return np.full(len(self.cells), np.nan) if self.stored is None else self.stored

    @property
    def blank(self) -> Bools:
        return np.asarray(pc.binary_length(self.cells).to_numpy() == 0)[self.codes]

    def texts(self) -> list[str]:
        return list(map(self.distinct.__getitem__, self.codes.tolist()))

    def sample(self, count: int = 200) -> list[str]:
        """Distinct cells that are not blank, from all over the column."""
        return list(filter(None, self._texts(np.arange(0, len(self.cells), max(len(self.cells) // count, 1)))))

    def map(self, function: Callable[[str], Any], dtype: Any = bool) -> Any:
        """The function's value for each row, at one call for each distinct cell."""
        return np.array(list(map(function, self.distinct)), dtype)[self.codes]

    def matches(self, pattern: str) -> Bools:
        """Whether each row's cell holds the pattern, whatever the letter case."""
        return _found(self.cells, f"(?i){pattern}")[self.codes]

    def is_all(self, pattern: str) -> bool:
        """Whether every cell matches, whatever the letter case."""
        return all(_found(cells, f"(?i){pattern}").all() for cells in (self.cells[:10], self.cells))

    def first_rows(self) -> Ints:
        """Where each distinct cell first stands."""
        first = np.full(len(self.cells), len(self), np.int64)
        np.minimum.at(first, self.codes, np.arange(len(self)))
        return first

    def take(self, rows: Any) -> "Column":
        codes = self.codes[rows]
        used = np.zeros(len(self.cells), bool)
        used[codes] = True
        if used.all():
            return Column(self.cells, codes, self.stored)
        stored = None if self.stored is None else self.stored[used]
        return Column(self.cells.filter(pa.array(used)), (np.cumsum(used, dtype=np.int32) - 1)[codes], stored)

    def filled_down(self) -> "Column":
        """A blank takes the cell above it."""
        return self.take(np.maximum.accumulate(np.where(self.blank, 0, np.arange(len(self)))))

    def rewritten(self, cells: Any) -> "Column":
        """With other texts in place of the distinct cells. Those that have become equal are merged."""
        merged, stored = Column.encoded(cells), None
        if self.stored is not None:
            stored = np.full(len(merged.cells), np.nan)
            np.fmax.at(stored, merged.codes, self.stored)
        return Column(merged.cells, merged.codes[self.codes], stored)

    def trimmed(self) -> "Column":
        cells = pc.utf8_trim(self.cells, PADDING)
        if pc.any(pc.starts_with(cells, "'")).as_py():
            cells = pa.array(map(from_cell, cells.to_pylist()), pa.string())
        return self if cells.equals(self.cells) else self.rewritten(cells)

    def numbers(self, parse: Callable[[list[str], Ints], Sequence[float | None]]) -> Floats:
        """Each row's value. `parse` gets the cells that need a close look, and the rows where they first stand."""
        values = self.values_stored.copy()
        pending = ~np.isfinite(values)
        if pending.sum() > 1000:
            plain = {mark: pending & _found(self.cells, pattern) for mark, pattern in _PLAIN.items()}
            mark = max(plain, key=lambda mark: plain[mark].sum())
            texts = pc.replace_substring(self.cells.filter(pa.array(plain[mark])), COMMA, POINT)
            values[plain[mark]] = texts.cast(pa.float64()).to_numpy()
            pending &= ~plain[mark]
            # A few stay, to show the others which decimal mark is in use and how large the numbers are.
            for witness in (f"[{mark}]", r"^\d{3}$"):
                pending[np.flatnonzero(plain[mark] & _found(self.cells, witness))[:1]] = True
        if len(chosen := np.flatnonzero(pending)):
            rows = self.first_rows()[chosen]
            chosen, rows = chosen[np.argsort(rows)], np.sort(rows)
            values[chosen] = np.array(parse(self._texts(chosen), rows), float)
        return values[self.codes]

    def _texts(self, positions: Ints) -> list[str]:
        texts = self.cells.take(pa.array(positions)).to_pylist()
        if self.stored is None:
            return list(texts)
        stored = ~np.isnan(self.stored[positions])
        return [StoredNumber(text) if is_stored else text for text, is_stored in zip(texts, stored, strict=True)]


@dataclass(frozen=True)
class LongTable(Headed):
    """Its sheet holds only the top rows. Of a large file, only the columns that were asked for are kept."""

    lines: Ints
    columns: dict[int, Column]  # by position in the header

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, name: str) -> Column:
        return self.columns[self.index(name)]

    @property
    def named(self) -> list[tuple[str, Column]]:
        return [(str(name), column) for at, column in self.columns.items() if (name := self.header.cells[at])]

    @property
    def headings(self) -> str:
        """For a message."""
        return ", ".join(filter(None, self.header.cells[:20]))

    def where(self, row: Any) -> str:
        return f"{self.sheet.place}, line {self.lines[row]}"

    def numbers(self, name: str, **options: Any) -> Floats:
        """NaN where a cell is missing. The options are those of `Sheet.numbers`."""
        return self[name].numbers(
            lambda cells, rows: self.sheet.numbers(cells, self.lines[rows].tolist(), name, **options)
        )

    def keeping(self, rows: Bools) -> "LongTable":
        if rows.all():
            return self
        return replace(
            self, lines=self.lines[rows], columns={at: cells.take(rows) for at, cells in self.columns.items()}
        )

    def with_column(self, name: str, column: Column) -> "LongTable":
        return replace(self, columns=self.columns | {self.index(name): column})


def _found(cells: Any, pattern: str) -> Bools:
    return np.asarray(pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False), bool)
