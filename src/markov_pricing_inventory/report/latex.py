"""Tables as LaTeX that fits the page: long ones break across pages, and wide ones wrap, shrink or are cut in parts.

Widths are in ems, estimated for Computer Modern. The standard classes leave a line of about 32 at any size.
"""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .formats import Row, alignments, printed_cells

_LINE, _PADDING = 31.0, 1.2
_SMALL_LINE, _SMALL_PADDING = 37.0, 0.7  # in \footnotesize, with narrower gaps
_READABLE = 9.0  # prose is not squeezed into less
_LINES_ON_A_PAGE = 30
_LETTERS = {
    **dict.fromkeys("ijlft.,:;'!()[] -|", 0.36),
    **dict.fromkeys("mw%&+=<>#@", 0.85),
    **dict.fromkeys("MW", 1.05),
}
_ESCAPES = str.maketrans(
    {
        **{mark: rf"\{mark}" for mark in "&%$#_{}"},
        **{mark: f"{{{mark}}}" for mark in "[]*"},  # harmless, unless they follow the end of a row
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "`": r"\textasciigrave{}",
    }
)


class _Column(NamedTuple):
    cells: Sequence[str]  # the heading first
    figures: bool
    natural: float  # the width with nothing wrapped
    least: float


def latex_text(rows: Sequence[Row]) -> str:
    cells = zip(*printed_cells(rows), strict=True)
    columns = [_column(texts, side == "right") for texts, side in zip(cells, alignments(rows), strict=True)]
    if sum(column.natural + _PADDING for column in columns) <= _LINE:
        return _table(columns, [column.natural for column in columns])
    tables = "\\par\\medskip\n".join(_table(part, _widths(part)) for part in _parts(columns))
    return f"\\begingroup\\footnotesize\\setlength{{\\tabcolsep}}{{{_SMALL_PADDING / 2}em}}\n{tables}\\endgroup\n"


def _column(cells: Sequence[str], figures: bool) -> _Column:
    distinct = dict.fromkeys(cells)
    natural = max(map(_width, distinct))
    widest_piece = max(_width(piece) for cell in distinct for piece in _pieces(cell))
    body = max(map(_width, cells[1:]))
    return _Column(cells, figures, natural, max(widest_piece, min(body, _READABLE)))


def _parts(columns: Sequence[_Column]) -> Iterator[list[_Column]]:
    """As many columns as fit side by side. Each part repeats the first ones, which tell the rows apart."""
    keys = 1
    while keys < min(3, len(columns)) and _room(columns[: keys + 1]) > _SMALL_LINE / 2:
        if len(set(zip(*(column.cells for column in columns[:keys]), strict=True))) == len(columns[0].cells):
            break
        keys += 1
    part = list(columns[:keys])
    for column in columns[keys:]:
        if _room([*part, column]) < 0 and len(part) > keys:
            yield part
            part = list(columns[:keys])
        part.append(column)
    yield part


def _room(columns: Sequence[_Column]) -> float:
    return _SMALL_LINE - sum(column.least + _SMALL_PADDING for column in columns)


def _widths(columns: Sequence[_Column]) -> list[float]:
    """The room to spare goes to the columns in proportion to what each lacks."""
    lacking = sum(column.natural - column.least for column in columns)
    share = min(1.0, max(_room(columns), 0) / lacking) if lacking else 1.0
    return [column.natural - (1 - share) * (column.natural - column.least) for column in columns]


def _table(columns: Sequence[_Column], widths: Sequence[float]) -> str:
    layout, texts = "", []
    for column, width in zip(columns, widths, strict=True):
        if width < column.natural:
            layout += f"p{{{width:.1f}em}}"
            side = r"\raggedleft " if column.figures else r"\raggedright "
            texts.append([side + _breakable(cell) for cell in column.cells])
        else:
            layout += "r" if column.figures else "l"
            texts.append([_escaped(cell) for cell in column.cells])
    end = r" \tabularnewline" if "p" in layout else r" \\"  # ragged text gives \\ another meaning
    heading, *body = (" & ".join(line) + end for line in zip(*texts, strict=True))
    top = [r"\hline", heading, r"\hline"]
    if _height(columns, widths) <= _LINES_ON_A_PAGE:  # a plain table needs no package, and may float
        return "\n".join([rf"\begin{{tabular}}{{{layout}}}", *top, *body, r"\hline", r"\end{tabular}", ""])
    opening = [r"% Needs \usepackage{longtable}.", rf"\begin{{longtable}}{{{layout}}}"]
    return "\n".join([*opening, *top, r"\endhead", r"\hline", r"\endfoot", *body, r"\end{longtable}", ""])


def _height(columns: Sequence[_Column], widths: Sequence[float]) -> int:
    """In lines."""
    wrapped = [
        [math.ceil(_width(cell) / width) for cell in column.cells]
        for column, width in zip(columns, widths, strict=True)
        if width < column.natural
    ]
    return sum(max(1, *lines) for lines in zip(*wrapped, strict=True)) or len(columns[0].cells)


def _pieces(text: str) -> list[str]:
    """What stays on one line: up to a space or an underscore, or 14 characters of anything longer."""
    return re.findall(r"[^ _]{0,13}[ _]|[^ _]{1,14}", text) or [""]


def _breakable(text: str) -> str:
    *first, last = map(_escaped, _pieces(text))
    return "".join(piece if piece.endswith(" ") else piece + r"\allowbreak{}" for piece in first) + last


def _escaped(text: str) -> str:
    return re.sub("-(?=-)", "-{}", text.translate(_ESCAPES))


def _width(text: str) -> float:
    return sum(
        _LETTERS.get(letter) or (0.78 if letter.isupper() else 1.0 if letter > "\u2e7f" else 0.53) for letter in text
    )
