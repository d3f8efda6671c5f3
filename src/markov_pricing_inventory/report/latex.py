"""Tables as LaTeX that fits the page: long ones break across pages, and wide ones wrap, shrink or are cut in parts.

LaTeX sizes the columns and wraps the text. Characters are counted only to choose which columns wrap, and where to cut.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from .formats import Row, alignments, printed_cells

_LINE, _GAP = 62, 2.3  # in digits: an indented line of the standard classes, and the gap between two columns
_SMALL_LINE, _SMALL_GAP = 72, 1.3  # the same in \footnotesize, with \tabcolsep at 0.35em
_LESS_INDENT = 0.95  # the share of \linewidth that a paragraph's indent leaves
_READABLE = 18  # prose is not squeezed into fewer characters
_LINES_ON_A_PAGE = 30
_ESCAPES = str.maketrans(
    {mark: rf"\{mark}" for mark in "&%$#_{}"}
    | {mark: f"{{{mark}}}" for mark in "[]*"}  # harmless, unless they follow the end of a row
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "`": r"\textasciigrave{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"}
)


class _LatexColumn(NamedTuple):
    cells: Sequence[str]  # the heading first
    side: str  # "left" or "right"
    unwrapped: int  # its width with every cell on one line
    narrowest: int


def latex_panels(panels: Mapping[str, Sequence[Row]], note: str) -> str:
    """Return tables one below the other, each under its title and with a rule between its groups, and then a note."""
    parts = (
        f"\\emph{{{_escaped(title)}}}\\par\\nopagebreak\\smallskip\n{latex_text(rows)}\\par\\bigskip\n"
        for title, rows in panels.items()
    )
    return f"{''.join(parts)}{{\\footnotesize {_escaped(note)}\\par}}\n"


def latex_text(rows: Sequence[Row]) -> str:
    """Return the rows as one table or, if their columns cannot stand side by side, as several.

    Where a first cell is blank, its row belongs to the group above, and a rule stands between groups.
    """
    columns = list(map(_column, zip(*printed_cells(rows), strict=True), alignments(rows)))
    if sum(column.unwrapped + _GAP for column in columns) <= _LINE:
        return _table(columns)
    tables = "\\par\\medskip\n".join(map(_table, _parts(columns)))
    return f"\\begingroup\\footnotesize\\setlength{{\\tabcolsep}}{{0.35em}}\n{tables}\\endgroup\n"


def _column(cells: Sequence[str], side: str) -> _LatexColumn:
    widest_piece = max(_width(piece) for cell in set(cells) for piece in _pieces(cell))
    body = max(map(_width, set(cells[1:])))
    return _LatexColumn(cells, side, max(body, _width(cells[0])), max(widest_piece, min(body, _READABLE)))


def _parts(columns: list[_LatexColumn]) -> Iterator[list[_LatexColumn]]:
    """Yield as many columns as fit side by side. Each part repeats up to three first ones, to tell the rows apart."""
    keys = 1
    while keys < min(3, len(columns)) and _spare_width(columns[: keys + 1]) > _SMALL_LINE / 2:
        if len(set(zip(*(column.cells for column in columns[:keys]), strict=True))) == len(columns[0].cells):
            break
        keys += 1
    part = columns[:keys]
    for column in columns[keys:]:
        if _spare_width([*part, column]) < 0 and len(part) > keys:
            yield part
            part = columns[:keys]
        part.append(column)
    yield part


def _spare_width(columns: Sequence[_LatexColumn]) -> float:
    return _SMALL_LINE - sum(column.narrowest + _SMALL_GAP for column in columns)


def _table(columns: Sequence[_LatexColumn]) -> str:
    """Set one table. If it is too wide, the columns that can wrap get the spare width in proportion to their need."""
    needed, spare = sum(column.unwrapped - column.narrowest for column in columns), max(_spare_width(columns), 0)
    layout, texts, heights = "", [], [1] * len(columns[0].cells)
    for cells, side, unwrapped, narrowest in columns:
        if needed <= spare or narrowest == unwrapped:
            layout += side[0]
            texts.append([_escaped(cell) for cell in cells])
        else:
            width = narrowest + int((unwrapped - narrowest) * spare / needed)
            layout += rf"p{{{_LESS_INDENT * width / _SMALL_LINE:.3f}\linewidth}}"
            ragged = r"\raggedleft " if side == "right" else r"\raggedright "
            texts.append([ragged + _breakable(cell) for cell in cells])
            heights = [max(lines, math.ceil(len(cell) / width)) for lines, cell in zip(heights, cells, strict=True)]
    end = r" \tabularnewline" if "p" in layout else r" \\"  # ragged text gives \\ another meaning
    heading, *body = (" & ".join(line) + end for line in zip(*texts, strict=True))
    if "" in (labels := columns[0].cells[1:]):
        body[1:] = [r"\hline " * bool(label) + line for label, line in zip(labels[1:], body[1:], strict=True)]
    top = [r"\hline", heading, r"\hline"]
    if sum(heights) <= _LINES_ON_A_PAGE:  # a plain table needs no package, and may float
        return "\n".join([rf"\begin{{tabular}}{{{layout}}}", *top, *body, r"\hline", r"\end{tabular}", ""])
    opening = [r"% Needs \usepackage{longtable}.", rf"\begin{{longtable}}{{{layout}}}"]
    return "\n".join([*opening, *top, r"\endhead", r"\hline", r"\endfoot", *body, r"\end{longtable}", ""])


def _pieces(text: str) -> list[str]:
    """Split text where a line may break: after a space or an underscore, or after 14 characters with neither."""
    return re.findall(r"[^ _]{0,13}[ _]|[^ _]{1,14}", text) or [""]


def _breakable(text: str) -> str:
    *first, last = map(_escaped, _pieces(text))
    return "".join(piece if piece.endswith(" ") else piece + r"\allowbreak{}" for piece in first) + last


def _escaped(text: str) -> str:
    return re.sub("-(?=-)", "-{}", text.translate(_ESCAPES))  # TeX would join hyphens into a dash


def _width(text: str) -> int:
    """Count the characters, and twice those that are much wider than a digit. The range is of East Asian scripts."""
    return len(text) + len(re.findall(r"[A-Zmw%&+=<>#@\u2e80-\U0010ffff]", text))
