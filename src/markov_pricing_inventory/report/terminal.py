"""Paragraphs, lists and tables for the terminal."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence

from .formats import Row, alignments, cell_text, printed_cells

WIDTH = 110
MOST_ROWS = 100  # of a sweep, a batch or a study
MOST_LISTED = 10  # of a catalogue's names, reasons or warnings, which could bury the result


def paragraphs(*parts: str) -> str:
    """Join the parts that are not empty by blank lines."""
    return "\n\n".join(filter(None, parts))


def wrapped(text: str, hanging: int = 0) -> str:
    """Break text into lines at spaces, and indent those after the first by `hanging`."""
    return textwrap.fill(
        cell_text(text), WIDTH, subsequent_indent=" " * hanging, break_long_words=False, break_on_hyphens=False
    )


def tally(words: Iterable[str]) -> str:
    """Count the words, the commonest first, as in "8 ok, 1 failed"."""
    return ", ".join(f"{count} {word}" for word, count in Counter(words).most_common())


def bullets(title: str, entries: Sequence[str], home: str) -> str:
    """List the first few entries under a title, and send the reader to `home` for the rest."""
    return f"{title}:\n" + first_lines([f"- {entry}" for entry in entries], home) if entries else ""


def first_lines(entries: Sequence[str], home: str) -> str:
    """Give each of the first few entries its own lines, and send the reader to `home` for the rest."""
    lines = [wrapped(entry, 2) for entry in entries[:MOST_LISTED]]
    if len(entries) > MOST_LISTED:
        lines.append(f"... and {len(entries) - MOST_LISTED:,} more in {home}.")
    return "\n".join(lines)


def table(rows: Sequence[Row], most: int | None = None, home: str = "") -> str:
    """Align the rows under their keys. Beyond `most` rows, send the reader to `home`."""
    if not rows:
        return ""
    if most is not None and len(rows) > most + 1:
        return f"{table(rows[:most])}\n... and {len(rows) - most:,} more rows in {home}."
    from tabulate import tabulate

    # As `headers`, the headings would be padded by two columns each, and fewer tables would fit the terminal.
    text = tabulate(printed_cells(rows), disable_numparse=True, colalign=alignments(rows))
    rule, heading, *body, _ = text.split("\n")
    return "\n".join([heading, rule, *body])
