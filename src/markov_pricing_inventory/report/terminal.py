"""Aligned tables for the terminal. Importing tabulate would cost a tenth of a whole `mpi solve`."""

import textwrap
import unicodedata
from collections.abc import Sequence

from .formats import Row, alignments, cell_text, printed_cells

WIDTH = 110
MOST_LISTED = 10  # of a catalogue's names, reasons or warnings, which could bury the result


def paragraphs(*parts: str) -> str:
    return "\n\n".join(filter(None, parts))


def wrapped(text: str, hanging: int = 0) -> str:
    return textwrap.fill(
        cell_text(text), WIDTH, subsequent_indent=" " * hanging, break_long_words=False, break_on_hyphens=False
    )


def bullets(title: str, entries: Sequence[str], home: str) -> str:
    """Beyond the first few, the reader is sent to `home`."""
    lines = [wrapped(f"- {entry}", 2) for entry in entries[:MOST_LISTED]]
    if len(entries) > MOST_LISTED:
        lines.append(f"... and {len(entries) - MOST_LISTED:,} more in {home}.")
    return "\n".join([f"{title}:", *lines]) if entries else ""


def table(rows: Sequence[Row], most: int | None = None, home: str = "") -> str:
    """The keys are the headings. Beyond `most` rows, the reader is sent to `home`."""
    if not rows:
        return ""
    if most is not None and len(rows) > most + 1:
        return f"{table(rows[:most])}\n... and {len(rows) - most:,} more rows in {home}."
    lines = printed_cells(rows)
    widths = [max(map(text_width, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    sides = alignments(rows)
    return "\n".join("  ".join(map(_pad, line, widths, sides)).rstrip() for line in lines)


def _pad(text: str, width: int, side: str) -> str:
    gap = " " * (width - text_width(text))
    return gap + text if side == "right" else text + gap


def text_width(text: str) -> int:
    """In columns, of which a Chinese character takes two."""
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
