"""What a cell's text means: a name, a blank, or a number in the spelling of any locale.

One cell cannot say whether 1.234 is about one or about a thousand, so cells are read in groups.
"""

import datetime
import math
import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from ..errors import InputError

POINT, COMMA = ".", ","
PADDING = " \t\n\r\x1a\u00a0\u202f\u3000\u200b\ufeff"

_LONGEST_NUMBER = 60  # characters, which bounds the time that the patterns below can take
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_MISSING = {"", "-", "--", "\u2013", "\u2014", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none"}
_PLAIN_MARKS = str.maketrans(
    {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\u00a0\u2009\u202f", " ")
    | {"\u2019": "'", "\u2044": "/"}
)
# No multipliers here: 12k must not become 12.
_MEASURE = "pcs?|pieces?|units?|items?|each|ea|stk|stück|cases?|packs?|kg|lbs?"
_SIGN = r"[A-Z]{0,3}[$£¥\u20a0-\u20c0\uffe0-\uffe6฿元円]"
_UNIT = (
    rf"{_SIGN}"
    r"|(?i:usd|eur|gbp|chf|jpy|cny|cad|aud|nzd|sek|nok|dkk|pln|czk|huf|inr|brl|mxn|zar|euros?|kr|zł|kč|ft|fr|rs"
    rf"|{_MEASURE})\.?"
)
_NUMBER_WITH_UNIT = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_UNIT})? ?(?P<inner>-?)"
    rf"(?P<figure>[.,]?\d(?:[\d.,' ]*\d)?[.,]?(?:[eE][-+]?\d{{1,3}})?)"
    rf"(?: ?/ ?(?P<divisor>\d+))? ?(?P<percent>%)?(?P<after>{_UNIT})?"
)


def _figure_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """Return the pattern of a bare number with these marks. Spaces and apostrophes may mark thousands too."""
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands}' ])(?:\d{{3}}(?P=mark))*\d{{3}}"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == COMMA else ""
    return re.compile(rf"(?:{grouped}{indian}|\d*)(?:[{decimal}]\d*)?(?:[eE][-+]?\d+)?")


_FIGURES = {POINT: _figure_pattern(POINT, COMMA), COMMA: _figure_pattern(COMMA, POINT)}


class StoredNumber(str):
    """The text of a cell that was stored as a number, as in a workbook. No locale applies to it."""

    def __float__(self) -> float:
        return float(f"{Decimal(self[:-1]) / 100}" if self.endswith("%") else self[:])


class _Parsed(NamedTuple):
    """A cell read as a number."""

    values: dict[str, float]  # by the decimal marks under which the cell is a number
    unit: str  # a currency, a measure such as kg, or %


def stored_text(value: Any) -> str:
    """Return a typed value, from a workbook or a DataFrame, as the text of a cell."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | Decimal):  # a database pads a code to 1001.000, and writes 0 as 0E-9
        return StoredNumber(re.sub(r"\.0*$", "", f"{Decimal(value):f}"))
    if isinstance(value, bytes):
        text = value.rstrip(b"\0").decode(errors="replace")
        return trimmed(text) if text.isprintable() and "\ufffd" not in text else value.hex()
    if isinstance(value, float):
        return StoredNumber(f"{value:.15g}")  # the digits that a spreadsheet shows, without binary residue
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return trimmed(str(value))


def to_cell(text: str) -> str:
    """Return the text, with an apostrophe before it if a spreadsheet would run it as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def trimmed(cell: str) -> str:
    """Return a cell without its padding, and without the apostrophe that `to_cell` puts before a formula."""
    text = cell.strip(PADDING)
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def filled_width(cells: Sequence[str]) -> int:
    """Return the number of cells up to the last that is not blank."""
    return next((index + 1 for index in reversed(range(len(cells))) if cells[index]), 0)


@lru_cache(maxsize=1 << 16)
def column_key(name: str) -> str:
    """Return a column's name without case, spaces, hyphens and underscores, for comparing."""
    return re.sub(r"[\s_\-]+", "", name).casefold()


def is_missing(cell: str) -> bool:
    """Return whether a cell is blank, or says so as n/a does."""
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    """Return whether a cell is a number under either decimal mark."""
    return bool(_parse(cell).values)


def is_money(cell: str) -> bool:
    """Return whether a cell is a number with a currency's sign or code."""
    unit = _parse(cell).unit
    return unit not in ("", "%") and not any(re.fullmatch(_MEASURE, unit + plural) for plural in ("", "s"))


def possible_values(cell: str) -> list[float]:
    """Return a cell's value under each decimal mark that fits it."""
    return list(_parse(cell).values.values())


def proven_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark, if some of the cells can be read in only one way and all of those agree."""
    marks = {next(iter(values)) for cell in cells if len(values := _parse(cell).values) == 1}
    return marks.pop() if len(marks) == 1 else None


def parse_numbers(
    cells: Sequence[str], where: Callable[[int], str], choose_mark: Callable[[], str | None], way_out: str
) -> tuple[list[float], str | None]:
    """Return the cells' values, NaN where missing, and the decimal mark if it mattered.

    `where` names the place of a cell by its index. `choose_mark` is asked when the cells fit both marks.
    """
    readings = {index: _parse(cell) for index, cell in enumerate(cells) if not is_missing(cell)}
    first_needing: dict[str, int] = {}
    first_in_unit: dict[str, int] = {}
    for index, (values, unit) in readings.items():
        if not values:
            if cells[index].startswith("="):
                raise InputError(
                    f"{where(index)} is {quoted(cells[index])}, a formula that was never calculated. "
                    "Open the file in a spreadsheet, recalculate it and save it again."
                )
            raise InputError(f"{where(index)} is {quoted(cells[index])}, which is not a number. Correct it.")
        if len(values) == 1:
            first_needing.setdefault(next(iter(values)), index)
        if unit == "%" or (unit and any(values.values())):  # $0.00 may stand for none among percentages
            first_in_unit.setdefault(unit, index)
    for clash, what in ((first_needing, "decimal mark"), (first_in_unit, "currency or unit")):
        if len(clash) > 1:
            one, other, *_ = clash.values()
            raise InputError(
                f"{where(other)} is {quoted(cells[other])}, but an earlier value is {quoted(cells[one])}. "
                f"Use one {what} throughout."
            )

    mark = next(iter(first_needing), None)
    doubtful = next((index for index, (values, _) in readings.items() if len(set(values.values())) > 1), None)
    if mark is None and doubtful is not None and (mark := choose_mark()) is None:
        low, high = sorted(readings[doubtful].values.values(), key=abs)
        raise InputError(
            f"{where(doubtful)} is {quoted(cells[doubtful])}, which could be {low:g} or {high:g}. {way_out}"
        )
    return [readings[i].values[mark or POINT] if i in readings else math.nan for i in range(len(cells))], mark


def quoted(cell: str) -> str:
    """Return a cell as a message shows it: in quotes, on one line, and short."""
    text = "".join(character if character.isprintable() else " " for character in cell[:60])
    return f'"{text}{"..." if len(cell) > 60 else ""}"'


@lru_cache(maxsize=1 << 16, typed=True)
def _parse(cell: str) -> _Parsed:
    if isinstance(cell, StoredNumber):
        stored = dict.fromkeys(_FIGURES, float(cell)) if math.isfinite(float(cell)) else {}
        return _Parsed(stored, "%" if cell.endswith("%") else "")
    if len(cell) > _LONGEST_NUMBER:
        return _Parsed({}, "")
    text = re.sub(r"(?<=\d)[.,]-(?= ?\D*$)", "", cell.translate(_PLAIN_MARKS))  # a price tag's 12,- is 12
    text = re.sub(r"^([\d.,]*\d)-$", r"-\1", text)  # a ledger's 12- is -12
    text = re.sub(rf"^(?:({_SIGN}) *-|- *({_SIGN}))$", r"0\1\2", text)  # a spreadsheet's accounting format for 0
    text = re.sub("(?i)^not stocked$", "0", text)  # Shopify's word for it
    bracketed = text.startswith("(") and text.endswith(")")  # an accountant's minus
    match = _NUMBER_WITH_UNIT.fullmatch(text[1:-1] if bracketed else text)
    if not match:
        return _Parsed({}, "")
    minuses = bracketed + (match["sign"] == "-") + (match["inner"] == "-")
    divisor = int(match["divisor"] or 1) * (100 if match["percent"] else 1)
    # "1 100/3" and the like are mixed fractions as much as thousands.
    if minuses > 1 or divisor == 0 or (match["divisor"] and " " in match["figure"]):
        return _Parsed({}, "")
    values = {}
    for mark, pattern in _FIGURES.items():
        if pattern.fullmatch(match["figure"]):
            digits = re.sub(rf"[^\deE+\-{mark}]", "", match["figure"]).replace(mark, ".")
            if math.isfinite(value := float(digits) / divisor):
                values[mark] = -value if minuses else value
    return _Parsed(values, (match["percent"] or match["before"] or match["after"] or "").lower().rstrip(".s"))
