"""Aligned tables for the terminal. Importing tabulate would cost a tenth of a whole `mpi solve`."""

import unicodedata
from collections.abc import Sequence

from .formats import Row, alignments, cell_text


def table(rows: Sequence[Row]) -> str:
    """The keys are the headings."""
    if not rows:
        return ""
    lines = [[cell_text(key) for key in rows[0]], *([cell_text(value) for value in row.values()] for row in rows)]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    sides = alignments(rows)
    return "\n".join("  ".join(map(_pad, line, widths, sides)).rstrip() for line in lines)


def _pad(text: str, width: int, side: str) -> str:
    gap = " " * (width - _width(text))
    return gap + text if side == "right" else text + gap


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
