"""A column of up to millions of cells. It keeps each distinct cell once, so that each is parsed once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..runtime.arrays import Bools, Ints
from .cells import PADDING, StoredNumber, trimmed
from .grouping import first_rows, groups_of, last_marked

SAMPLE_CELLS = 200  # distinct ones, which are enough to tell what a column holds

_MANY = 500_000  # distinct texts, past which sorting them takes far less memory than hashing


@dataclass(frozen=True)
class Column:
    """Row r holds the text `cells[codes[r]]`. Every one of the cells stands in some row."""

    cells: Any  # the distinct texts, as an Arrow array
    codes: Ints
    stored: Bools | None = None  # by distinct cell: whether it was stored as a number. None in a text file

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Column":
        """Return the column of these cells."""
        positions: dict[str, int] = {}
        codes = np.array([positions.setdefault(cell, len(positions)) for cell in cells], np.int32)
        stored = np.array([isinstance(cell, StoredNumber) for cell in positions], bool)
        return cls(pa.array(list(positions), pa.string()), codes, stored)

    @classmethod
    def encoded(cls, texts: Any) -> "Column":
        """Return the column of an Arrow array's texts."""
        if len(texts) < 2 * _MANY or len(texts[:_MANY].unique()) < 0.8 * _MANY:
            found = texts.dictionary_encode()
            return cls(found.dictionary, found.indices.to_numpy())
        codes = pc.rank(texts, tiebreaker="dense").to_numpy().astype(np.int32) - 1
        rows = np.empty(codes.max() + 1, np.int32)
        rows[codes] = np.arange(len(codes))
        return cls(texts.take(rows), codes)

    @classmethod
    def stacked(cls, columns: Sequence["Column"]) -> "Column":
        """Return the columns as one, each below the one before."""
        offsets = np.cumsum([0, *(len(column.cells) for column in columns)]).tolist()
        codes = np.concatenate([column.codes + offset for column, offset in zip(columns, offsets, strict=False)])
        cells = pa.concat_arrays([column.cells for column in columns])
        return cls(cells, codes, np.concatenate([column.is_stored for column in columns])).rewritten(cells)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: Any) -> str:
        return str(self.cells[self.codes[row]].as_py())

    @cached_property
    def distinct(self) -> list[str]:
        """Return the distinct cells, in the order of their codes."""
        return self.cells_at(np.arange(len(self.cells)))

    @property
    def is_stored(self) -> Bools:
        """Return whether each distinct cell was stored as a number."""
        return np.zeros(len(self.cells), bool) if self.stored is None else self.stored

    @property
    def blank(self) -> Bools:
        """Return whether each row's cell is empty."""
        return np.asarray(pc.binary_length(self.cells).to_numpy() == 0)[self.codes]

    def cells_at(self, codes: Ints) -> list[str]:
        """Return the cells that have these codes."""
        pairs = zip(self.cells.take(codes).to_pylist(), self.is_stored[codes].tolist(), strict=True)
        return [StoredNumber(text) if is_stored else text for text, is_stored in pairs]

    def texts(self) -> list[str]:
        """Return each row's cell."""
        return list(map(self.distinct.__getitem__, self.codes.tolist()))

    def sample(self, count: int = SAMPLE_CELLS) -> list[str]:
        """Return about `count` distinct cells that are not blank, from all over the column."""
        return list(filter(None, self.cells_at(np.arange(0, len(self.cells), max(len(self.cells) // count, 1)))))

    def map(self, function: Callable[[str], Any], dtype: Any = bool) -> Any:
        """Return the function's value for each row, at one call for each distinct cell."""
        return np.array(list(map(function, self.distinct)), dtype)[self.codes]

    def matches(self, pattern: str) -> Bools:
        """Return whether each row's cell holds the pattern, whatever the letter case."""
        return holds(self.cells, pattern)[self.codes]

    def is_all(self, pattern: str) -> bool:
        """Return whether every cell holds the pattern. The first few are tried first, to fail fast."""
        return all(holds(cells, pattern).all() for cells in (self.cells[:10], self.cells))

    def take(self, rows: Any) -> "Column":
        """Return the column of the rows that a mask or an array of positions picks."""
        codes = self.codes[rows]
        used = np.zeros(len(self.cells), bool)
        used[codes] = True
        if used.all():
            return Column(self.cells, codes, self.stored)
        return Column(self.cells.filter(used), (np.cumsum(used, dtype=np.int32) - 1)[codes], self.is_stored[used])

    def filled_down(self) -> "Column":
        """Return the column with the cell above in each blank."""
        return self.take(last_marked(~self.blank))

    def rewritten(self, cells: Any) -> "Column":
        """Return the column with other texts for its distinct cells. Those that have become equal are merged."""
        merged = Column.encoded(cells)
        stored = merged.is_stored
        stored[merged.codes[self.is_stored]] = True
        return Column(merged.cells, merged.codes[self.codes], stored)

    def trimmed(self) -> "Column":
        """Return the column with each cell trimmed as `cells.trimmed` does it."""
        cells = pc.utf8_trim(self.cells, PADDING)
        if pc.any(pc.starts_with(cells, "'")).as_py():
            cells = pa.array(map(trimmed, cells.to_pylist()), pa.string())
        return self if cells.equals(self.cells) else self.rewritten(cells)


def combinations(columns: Sequence[Column]) -> tuple[list[tuple[str, ...]], Ints]:
    """Return the combinations of cells that occur, in the order of their first rows, and each row's among them."""
    groups = groups_of(*(column.codes for column in columns))
    first = first_rows(groups)
    cells = zip(*(column.take(np.sort(first)).texts() for column in columns), strict=True)
    return list(cells), groups_of(first)[groups]


def holds(texts: Any, pattern: str) -> Bools:
    """Return whether each text of an Arrow array holds the pattern, whatever the letter case."""
    return np.asarray(pc.match_substring_regex(texts, f"(?i){pattern}").to_numpy(zero_copy_only=False), bool)
