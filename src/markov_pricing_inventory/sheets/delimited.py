"""CSV and its kin, as rows of text. They come in batches, so that a long file is never held whole."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, NamedTuple, TypeVar

from ..errors import InputError
from .cells import COMMA, is_number
from .files import CHUNK, Content
from .text import find_encoding

# In order of preference: commas also turn up inside numbers, the others hardly ever.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_DECLARED = re.compile(r'"?sep=([^\w"\n])"?[,;\t]*\n', re.IGNORECASE)
_FENCE = re.compile(r"(?m)^```\w*[ \t]*$")
_SAMPLE = 50_000

T = TypeVar("T")


class Batch(NamedTuple):
    lines: Sequence[int]
    rows: list[list[str]]


@dataclass(frozen=True)
class Delimited:
    content: Content
    encoding: str
    separator: str
    declared: bool  # by Excel's first line, sep=;
    fenced: bool  # as a pasted code block is

    @property
    def note(self) -> str:
        separator = _SEPARATORS.get(self.separator, repr(self.separator))
        guess = "" if self.encoding.startswith("utf") else ", to judge by its letters"
        return f"It is {self.encoding.upper()} text{guess}, separated by {separator}."

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        return (row for batch in self.batches(lambda lines, first: None) for row in zip(*batch, strict=True))

    def batches(self, shortcut: Callable[[list[str], int], T | None]) -> Iterator[Batch | T]:
        """`shortcut` is offered the lines of each batch, and the first one's number. What it makes stands for it."""
        with self.content.opened() as file:
            text, first, size = _text(file, self.encoding), 1, _SAMPLE
            if self.declared:
                text.readline()
                first += 1
            while lines := text.readlines(size):
                if self.fenced:
                    lines = [_FENCE.sub("", line) for line in lines]
                if (made := shortcut(lines, first)) is not None:
                    first += len(lines)
                    yield made
                else:
                    batch, first = self._parsed(lines, text, first)
                    yield batch
                size = min(2 * size, CHUNK)

    def _parsed(self, lines: list[str], rest: Iterable[str], first: int) -> tuple[Batch, int]:
        """The rows that start in these lines, and the line after them. The last may run on into the `rest`."""
        reader = _reader(chain(lines, rest), self.separator, strict=True)
        starts, rows = [], []
        while (done := reader.line_num) < len(lines):
            try:
                cells = next(reader)
            except csv.Error:
                cells = self.leniently(lines[done]) if reader.line_num == done + 1 else None
            if cells is None:
                raise InputError(
                    f"{self.content.place}, line {first + done}: a quotation mark is not closed, "
                    "or a cell is far too long. Correct the line."
                )
            starts.append(first + done)
            rows.append(cells)
        return Batch(starts, rows), first + reader.line_num

    def leniently(self, line: str) -> list[str] | None:
        """Text after a closing quote is harmless, as long as the row ends with its line."""
        try:
            cells: list[str] = next(_reader([line.rstrip("\n") + "\n"], self.separator, strict=False))
        except csv.Error:
            return None
        return None if "\n" in "".join(cells) else cells


def open_delimited(content: Content, max_lines: int) -> Delimited:
    """What is too large is refused here, before any of it is parsed."""
    lines = 0
    for chunk in content.chunks():
        breaks = chunk.count(b"\n") or chunk.count(b"\r")
        if not breaks and len(chunk) == CHUNK:
            raise InputError(
                f"{content.place} has a line larger than the limit of {CHUNK // 10**6} MB, so it is no table."
            )
        if (lines := lines + breaks) > max_lines:
            raise InputError(f"{content.place} has more than the limit of {max_lines:,} lines. Split or shorten it.")
    encoding = find_encoding(content.chunks, content.place)
    with content.opened() as file:
        sample = _text(file, encoding).read(_SAMPLE).lstrip("\ufeff")
    declared = _DECLARED.match(sample)
    separator = declared[1] if declared else _guess_separator(_FENCE.sub("", sample))
    return Delimited(content, encoding, separator, bool(declared), sample.lstrip().startswith("```"))


def _text(file: Any, encoding: str) -> io.TextIOWrapper:
    return io.TextIOWrapper(file, "utf-8-sig" if encoding == "utf-8" else encoding)


def _reader(lines: Any, separator: str, *, strict: bool) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _guess_separator(sample: str) -> str:
    """The one that sets the most numbers free: a wrong one leaves them stuck to their neighbours."""

    def merit(separator: str) -> tuple[int, int]:
        rows = [row for row in islice(_reader(io.StringIO(sample), separator, strict=False), 200) if len(row) > 1]
        # Cutting 1,5;2,5 at its commas frees digits too, but leaves cells with a better separator inside.
        better = list(_SEPARATORS)[: list(_SEPARATORS).index(separator)] if separator in _SEPARATORS else []
        stuck = re.compile(rf"\d[{''.join(better)}]-?\d") if better else None
        freed = sum(is_number(cell.strip()) for row in rows for cell in row)
        return freed - sum(bool(stuck and stuck.search(cell)) for row in rows for cell in row), len(rows)

    merits = {separator: merit(separator) for separator in _SEPARATORS}
    if not any(rows for _, rows in merits.values()):
        return " " if merit(" ")[0] > 1 else COMMA
    return max((mark for mark in merits if merits[mark][1]), key=lambda mark: merits[mark][0])
