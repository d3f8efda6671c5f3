"""CSV and its kin. pyarrow parses the text a block at a time, so that a long file is never held whole."""

import io
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import zip_longest
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ..errors import InputError
from ..runtime.arrays import Ints
from .cells import COMMA, filled_width, is_number, quoted, trimmed
from .column import Column, holds
from .files import CHUNK, find_encoding
from .table import GUESSED, Row, Sheet, check_size, left_margin

# In order of preference: commas also turn up inside numbers, the others hardly ever.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
# Excel's first line, sep=; and the fences of a pasted code block.
_MARKUP = re.compile(r'(?im)^(?:"?sep=(?P<separator>(?![\w"])[\t -~])"?[,;\t]*|```\w*[ \t]*)$')
_SAMPLE_SIZE, _SAMPLE_ROWS = 50_000, 200  # the characters and the rows from which a file's layout is told


def open_delimited(file: IO[bytes], place: str, max_lines: int, named_encoding: str | None) -> Sheet:
    """Return a text file as a sheet, with its separator told from its top."""
    encoding = find_encoding(file, place, named_encoding)
    text = io.TextIOWrapper(file, encoding)
    text.seek(0)
    sample = text.read(_SAMPLE_SIZE).lstrip("\ufeff")
    markup = _MARKUP.match(sample.lstrip())
    separator = (markup and markup["separator"]) or _guess_separator(sample, place)
    is_guess = encoding != named_encoding and not encoding.lower().startswith("utf")
    marks = _SEPARATORS.get(separator, repr(separator))
    note = f"It is {encoding.upper()} text{GUESSED * is_guess}, separated by {marks}."
    reader = _Reader(text, place, separator, bool(markup), max_lines)
    return Sheet(place, [note], reader.rows, reader.columns, separator)


@dataclass(frozen=True)
class _Reader:
    """The text of a file, which can be read by row or by column, as often as needed."""

    text: IO[str]
    place: str
    separator: str
    has_markup: bool
    max_lines: int

    def rows(self) -> Iterator[Row]:
        """Yield the rows that are not blank."""
        for lines, block in self._blocks(1, _SAMPLE_SIZE):
            yield from (row for row in map(Row, lines.tolist(), _cells_by_row(block)) if any(row.cells))

    def columns(self, top: list[Row], wanted: list[int]) -> tuple[Ints, dict[int, Column]]:
        """Return the lines and the `wanted` columns below the header, which is the first of the `top` rows."""
        header, named = top[0], filled_width(top[0].cells)
        # Leaving off a last cell is safe only where no number could have slipped into its neighbour's place.
        sample = zip_longest(*(row.cells[:named] for row in top[1:_SAMPLE_ROWS]), fillvalue="")
        last_numeric = max((at for at, cells in enumerate(sample) if any(map(is_number, set(cells)))), default=0)
        shortest = max(left_margin(top) + 2, named // 4)  # a shorter row is a remark, such as 12,records downloaded
        all_lines, pieces = list[Ints](), defaultdict(list)
        for lines, block in self._blocks(max(len(header.cells), len(top[-1].cells)), CHUNK):
            block, lines = block[int(np.sum(lines <= header.line)) :], lines[lines > header.line]
            overflows = (holds(cells.fill_null(""), r"\S") for cells in block.columns[named:])
            is_odd = np.any([block[last_numeric].is_null().to_numpy(), *overflows], axis=0)
            for row in map(Row, lines[is_odd], _cells_by_row(block.filter(is_odd))):
                self._check_width(row, header, range(shortest, last_numeric + 1))
            all_lines.append(lines.astype(np.int32))
            check_size(self.place, sum(map(len, all_lines)), len(wanted))
            for at in wanted:
                pieces[at].append(Column.encoded(block[at].fill_null("").combine_chunks()))
        columns = {}
        for at in wanted:
            columns[at] = Column.stacked(pieces.pop(at)).trimmed()
            pa.default_memory_pool().release_unused()
        return np.concatenate(all_lines), columns

    def _check_width(self, row: Row, header: Row, too_short: range) -> None:
        """Refuse a row whose cells may have slipped to the right or the left."""
        named = filled_width(header.cells)
        if any(row.cells[len(header.cells) :]) or any(map(is_number, row.cells[named:])):
            count = filled_width(row.cells)
            advice = f"Put values that hold a {quoted(self.separator)} in quotes, or name every column."
        elif len(row.cells) in too_short and any(row.cells):
            count, advice = len(row.cells), "Give every column a cell, even an empty one."
        else:
            return
        raise InputError(f"{self.place}, line {row.line} has {count} cells, but the header names {named}. {advice}")

    def _blocks(self, width: int, size: int) -> Iterator[tuple[Ints, Any]]:
        """Yield Arrow tables of at least `width` columns, and each row's line. The first has `size` characters."""
        self.text.seek(0)
        first, unclosed = 1, ""
        while len(unclosed) < CHUNK and (start := self.text.read(size)):
            if len(rest := self.text.readline(CHUNK)) == CHUNK:
                raise InputError(f"{self.place} has a line larger than the limit of 4 MB, so it is no table.")
            text = (unclosed + start + rest).removesuffix("\n") + "\n"
            text = _tidied(_MARKUP.sub("", text) if self.has_markup else text, self.separator)
            if first + (count := text.count("\n")) > self.max_lines + 1:
                raise InputError(f"{self.place} has more than the limit of {self.max_lines:,} lines. Split it.")
            check_size(self.place, count, width)
            # The last row is the blank line added here, or else one whose quotation goes on in the next block.
            block = _parse(text + "\n", self.separator, width, self.place)
            starts, unclosed = (np.arange(count + 1), "") if len(block) > count else self._starts(block, text, first)
            yield first + starts[:-1], block[:-1]
            first, size = first + int(starts[-1]), min(2 * size, CHUNK)
        if unclosed:
            raise self._unclosed(first)

    def _starts(self, block: Any, text: str, first: int) -> tuple[Ints, str]:
        """Return the line of each row of a block in which cells span lines, from 0, and the last row's text."""
        heights = 1 + sum(pc.count_substring(cells, "\n").fill_null(0).to_numpy() for cells in block.columns)
        starts, lines = np.cumsum(heights) - heights, list(io.StringIO(text))
        # A stray quotation mark would swallow the rows up to the next, which then ends no cell.
        ends = re.escape(self.separator) + "\n"
        sound = re.compile(rf'(?:(?:(?:"[^"]*")+|(?!")[^{ends}]*)[{ends}])+')
        for row in np.flatnonzero(np.diff(starts) > 1):
            if not sound.fullmatch("".join(lines[starts[row] : starts[row + 1]])):
                raise self._unclosed(first + starts[row])
        return starts, "".join(lines[starts[-1] :])

    def _unclosed(self, line: int) -> InputError:
        return InputError(f"{self.place}, line {line}: a quotation mark is not closed. Correct the line.")


def _tidied(text: str, separator: str) -> str:
    """Remove the spaces before each cell, where they would hide its quotation marks or pass for separators."""
    text = text.replace("\ufeff", "")
    if separator != " " and (' "' not in text or not re.search(rf' "(?<![^{re.escape(separator)} \n]..)', text)):
        return text
    return re.sub(rf'(?<![^{re.escape(separator)}\n])(?: *((?:"[^"]*"?)+)| +)', r"\1", text)


def _parse(text: str, separator: str, width: int, place: str) -> Any:
    """Return the text as an Arrow table, with nulls for the cells that a short row lacks.

    pyarrow takes rows of one width at a time, so those of other than the likely `width` are set aside for later.
    """
    set_aside: dict[int, dict[int, str]] = defaultdict(dict)

    def skip(row: Any) -> str:
        set_aside[row.actual_columns][row.number - 1] = row.text
        return "skip"

    content, names = text.encode(errors="replace"), list(map(str, range(width)))
    table = csv.read_csv(
        pa.py_buffer(content),
        csv.ReadOptions(use_threads=False, block_size=len(content) + 1, column_names=names),
        csv.ParseOptions(
            delimiter=separator, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=skip
        ),
        csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
    )
    if not set_aside:
        return table
    check_size(place, text.count("\n"), max(set_aside))
    others = [_parse("\n".join(rows.values()) + "\n", separator, own, place) for own, rows in set_aside.items()]
    table = pa.concat_tables([table, *others], promote_options="default")
    moved = [number for rows in set_aside.values() for number in rows]
    order = np.argsort(np.append(np.delete(np.arange(len(table)), moved), moved)).astype(np.int64)
    # Given a NumPy array, pyarrow would import pandas, which takes longer than a small solve.
    return table.take(pa.Array.from_buffers(pa.int64(), len(order), [None, pa.py_buffer(order)]))


def _cells_by_row(block: Any) -> Iterator[list[str]]:
    """Yield each row's trimmed cells, without those that a short row lacks."""
    trim = cache(trimmed)  # most cells repeat
    for cells in zip(*(column.to_pylist() for column in block.columns), strict=True):
        yield [trim(cell) for cell in cells if cell is not None]


def _guess_separator(sample: str, place: str) -> str:
    """Return the separator that sets the most numbers free. A wrong one leaves them stuck to their neighbours."""
    sample = "\n".join(sample.split("\n")[: 2 * _SAMPLE_ROWS]) + "\n"

    def split(separator: str) -> Counter[str]:
        rows = _cells_by_row(_parse(_tidied(sample, separator), separator, 1, place)) if separator in sample else ()
        return Counter(cell for cells in rows if len(cells) > 1 for cell in cells)

    merits, better = {}, ""
    for separator in _SEPARATORS:
        if cells := split(separator):
            # Cutting 1,5;2,5 at its commas frees digits too, but leaves cells with a better separator inside.
            stuck = sum(cells[cell] for cell in cells if better and re.search(rf"\d[{better}]-?\d", cell))
            merits[separator] = sum(cells[cell] for cell in cells if is_number(cell)) - stuck
        better += separator
    if merits:
        return max(merits, key=merits.__getitem__)
    return " " if sum(map(is_number, split(" ").elements())) > 1 else COMMA
