"""A time column's cells as whole numbers of days, weeks, months, quarters or plain periods.

One cell cannot say whether 01/02/2024 is in January or February, so the column is read as a whole.
"""

import datetime
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from ..errors import InputError
from ..sheets.cells import quoted
from .evidence import MOST
from .headings import WORDS
from .weeks import week_starts

ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_FIRST_YEAR, _LAST_YEAR = 1800, 2200

# A time of day after a date, written so that Python and Arrow read it alike.
CLOCK = (
    r"(?:t|_|,? +(?:at |um |- )?)(?P<hour>[0-2]?[0-9]):(?P<minute>[0-5][0-9])(?::[0-9][0-9](?:[.,:][0-9]+)?)?"
    "[ \u00a0\u202f]?"
    r"(?:(?P<half>[ap])\.? ?m\b\.?)? ?(?P<zone>[a-z/_]* ?(?:[-+][0-9:]+)?)(?: ?[(\[].*)?"
)
_FILLER = re.compile(
    r"\b(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b|^(?:mo|di|mi|do|fr|sa|so)\b"
    r"|(?<=\d)(?:st|nd|rd|th|er)\b|^w/[ec]\b|^week (?:of|ending|starting|commencing)\b|\b(?:of|de|fy)(?![a-z])"
)
# A range of dates counts as its first.
_FULL_DATE = r"(?:\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4})"
_RANGE = re.compile(
    rf"(?P<spaced>.*?\d{{4}}) (?:-|\u2013|to) |(?P<tight>{_FULL_DATE}) ?(?:[-/\u2013]|to) ?{_FULL_DATE}$"
)
_WHOLE = re.compile(r"(\d{1,3}(?:[,.' ]\d{3}){1,3}|-?\d{1,15})(?:[.,]0+)?")
SERIAL_ZERO = datetime.date(1899, 12, 30).toordinal()  # a spreadsheet counts its days from here
_SERIAL_DAYS = range(20_000, 80_000)  # 1954 to 2119
_EXAMPLES = "Write dates such as 2024-01-31, weeks such as 2024-W05, months such as 2024-01, or whole numbers."

Cite = Callable[[str], str]  # from a cell to the start of a message about it


@dataclass(frozen=True)
class Moments:
    """What the distinct cells of a time column mean."""

    unit: str  # what one cell names: day, week, month, quarter or period
    values: dict[str, int]  # by cell: the ordinal of its first day or, if it has no date, a plain count
    dated: bool = True
    note: str = ""
    order: str | None = None  # of day, month and year, where the cells did not show it by themselves
    other_readings: list[dict[str, list[int]]] = field(default_factory=list)  # of the weeks round New Year
    has_split_weeks: bool = False  # a week that New Year splits has two labels


class _Spelling(NamedTuple):
    """The fields of one cell: "KW 5/2024" has the numbers 5 and 2024 and the unit "week"."""

    numbers: tuple[str, ...]
    month: int | None = None  # if given by name
    unit: str | None = None  # if given by a word

    @property
    def fields(self) -> int:
        return len(self.numbers) + bool(self.month)


def read_moments(cells: Sequence[str], cite: Cite, heading: str, order: str | None) -> Moments:
    """Return what the cells mean. Their heading may say whether 2024-05 is a week or a month."""
    spellings = {}
    for cell in dict.fromkeys(cells):
        if (spelling := _spelling(cell)) is None:
            raise InputError(f"{cite(cell)}, which is not a date or a period. {_EXAMPLES}")
        spellings[cell] = spelling
    if all(spelling.fields == 1 for spelling in spellings.values()):
        spellings = _unpacked(spellings)
    else:
        spellings = {cell: _unpacked_day(spelling) or spelling for cell, spelling in spellings.items()}
    first, fields = cells[0], spellings[cells[0]].fields
    for cell, spelling in spellings.items():
        lengths = {"month" if own.month else own.unit for own in (spelling, spellings[first])}
        is_other_length = fields < 3 and len(lengths - {None}) > 1
        if spelling.fields != fields or is_other_length:
            raise InputError(
                f"{cite(cell)}, but an earlier one is {quoted(first)}. "
                f"Write them all in one way{', and remove any totals' * is_other_length}."
            )
        if fields == 1 and spelling.month:
            raise InputError(f"{cite(cell)}, without a year. {_EXAMPLES}")
    if fields == 3:
        return _days(spellings, cite, order)
    unit = spellings[first].unit or unit_named(heading)
    if fields == 2:
        return _parts_of_years(spellings, cite, unit)
    return Moments(unit or "period", {cell: int(spelling.numbers[0]) for cell, spelling in spellings.items()}, False)


def is_time(cell: str) -> bool:
    """Return whether the cell could be a date or a period, as any whole number could."""
    return _spelling(cell) is not None


def is_date(cell: str) -> bool:
    """Return whether the cell is a time that no number or product code is likely to be."""
    spelling = _spelling(cell)
    return spelling is not None and spelling.fields + bool(spelling.month or spelling.unit) >= 3


def unit_named(heading: str) -> str | None:
    """Return "week", "month" or "quarter" if the heading says so, and otherwise None."""
    words = set(re.findall(r"week|month|quarter|[a-z]{2,}", re.sub("(?i)iso|year", " ", heading).lower()))
    return next((unit for unit in ("week", "month", "quarter") if words & {*WORDS["periods"][unit]}), None)


@lru_cache(maxsize=1 << 14)
def _spelling(cell: str) -> _Spelling | None:
    """Return the cell's fields without any weekday or time of day, or None if it is no time."""
    text = unicodedata.normalize("NFKD", cell[:81]).casefold()
    text = "".join(character for character in text if not unicodedata.combining(character))
    if whole := _WHOLE.fullmatch(text):
        return _Spelling((re.sub(r"[,.' ]", "", whole[1]),))
    if dates := _RANGE.match(text):
        text = dates["spaced"] or dates["tight"]
    text = _FILLER.sub(" ", re.sub(CLOCK, " ", text))
    if len(cell) > 80 or not re.fullmatch(r"[a-z0-9\s/.,'_\-\u2010-\u2015\u2212年月日]*", text):
        return None
    month = unit = None
    for word in re.findall(r"[a-z]+", text):
        named = [key for key, words in WORDS["periods"].items() if word in words]
        months = [number for number, names in enumerate(WORDS["months"], 1) if f" {word}" in f" {names}"]
        if named and not unit:
            unit = named[0]
        elif len(word) > 2 and len(months) == 1 and not month:
            month = months[0]
        else:
            return None
    spelling = _Spelling(tuple(re.findall(r"\d+", text)), month, unit)
    short = all(len(number) <= 8 for number in spelling.numbers)
    return spelling if short and 1 <= spelling.fields <= (2 if unit else 3) else None


def _unpacked(spellings: dict[str, _Spelling]) -> dict[str, _Spelling]:
    """Split numbers into fields if nearly all are dates in disguise: 20240131, a spreadsheet's 45322, or 202405."""
    for unpack in (_unpacked_day, _unpacked_week_or_month):
        unpacked = {cell: found for cell, spelling in spellings.items() if (found := unpack(spelling))}
        if len(unpacked) > MOST * len(spellings):  # the few others are slips, and will be named
            return spellings | unpacked
    return spellings


def _unpacked_day(spelling: _Spelling) -> _Spelling | None:
    if len(spelling.numbers) != 1 or spelling.month or spelling.unit:
        return None
    digits = spelling.numbers[0]
    if int(digits) in _SERIAL_DAYS:
        digits = f"{datetime.date.fromordinal(SERIAL_ZERO + int(digits)):%Y%m%d}"
    year_first, year_last = r"((?:19|20|21)\d\d)([01]\d)([0-3]\d)", r"([0-3]?\d)([0-3]\d)((?:19|20)\d\d)"
    found = re.fullmatch(year_first, digits) or re.fullmatch(year_last, digits)
    return _Spelling(found.groups()) if found else None


def _unpacked_week_or_month(spelling: _Spelling) -> _Spelling | None:
    found = re.fullmatch(r"((?:19|20)\d\d)([0-5]\d)", "".join(spelling.numbers))
    return _Spelling(found.groups(), None, spelling.unit) if found else None


def _days(spellings: dict[str, _Spelling], cite: Cite, wanted: str | None) -> Moments:
    """Read cells of three fields in the one order of day, month and year that fits them all, or in the `wanted` one."""
    readings = {
        order: {cell: _day(spelling, order) for cell, spelling in spellings.items()}
        for order in ([wanted] if wanted else ORDERS)
    }
    valid = {order: days for order, days in readings.items() if all(days.values())}
    if not valid:
        order = min(readings, key=lambda order: list(readings[order].values()).count(0))
        cell = next(cell for cell, day in readings[order].items() if not day)
        numbers = spellings[cell].numbers
        if any(len(number) == 4 and not _year(number) for number in numbers):
            why = f"from {_FIRST_YEAR} to {_LAST_YEAR}"
        else:
            why = f"when read as {ORDERS['ymd' if len(numbers[0]) == 4 else order]}"
        raise InputError(f"{cite(cell)}, which is no date {why}. Correct it.")

    # Taking a day for a two-digit year scatters the dates over decades.
    spans = {order: max(days.values()) - min(days.values()) for order, days in valid.items()}
    valid = {order: days for order, days in valid.items() if spans[order] <= 2 * min(spans.values()) + 366}
    (order, days), *rivals = valid.items()
    for rival, other in rivals:
        if cell := next((cell for cell in days if days[cell] != other[cell]), ""):
            one, two = (f"{datetime.date.fromordinal(day[cell]):%d %B %Y}".lstrip("0") for day in (days, other))
            raise InputError(
                f"{cite(cell)}, which could be {one} or {two}. Say which with --dates {order} or --dates {rival}."
            )
    # Dates such as 4-Mar-24 fit several orders, so they say nothing of how another table writes 03/04/24.
    if rivals or all(len({_day(spelling, other) for other in ORDERS}) == 1 for spelling in spellings.values()):
        return Moments("day", days)
    return Moments("day", days, note=f"Dates are read as {ORDERS[order]}.", order=order)


def _day(spelling: _Spelling, order: str) -> int:
    """Return the ordinal, or 0 if there is no such day. A year of four digits in front settles the order."""
    if spelling.month:
        day, year = spelling.numbers
        if len(day) == 4 or (order == "ymd" and len(year) < 4):
            day, year = year, day
        month = str(spelling.month)
    else:
        fields = dict(zip("ymd" if len(spelling.numbers[0]) == 4 else order, spelling.numbers, strict=True))
        day, month, year = (fields[letter] for letter in "dmy")
    try:
        return datetime.date(_year(year), int(month), int(day)).toordinal()
    except ValueError:
        return 0


def _year(digits: str) -> int:
    """Return the year, or 0 if these digits cannot be one."""
    if len(digits) == 2:  # as strptime reads it
        return int(digits) + (2000 if int(digits) < 69 else 1900)
    return int(digits) if len(digits) == 4 and _FIRST_YEAR <= int(digits) <= _LAST_YEAR else 0


def _parts_of_years(spellings: dict[str, _Spelling], cite: Cite, unit: str | None) -> Moments:
    """Read cells of two fields as a year and a week, a month, a quarter or a period within it."""
    pairs = {}
    for cell, spelling in spellings.items():
        if spelling.month:
            unit, pairs[cell] = "month", (_year(spelling.numbers[0]), spelling.month)
            continue
        longer, shorter = sorted(spelling.numbers, key=len, reverse=True)
        if len(longer) != 4 and unit != "quarter":
            raise InputError(f"{cite(cell)}, which needs a year of four digits. {_EXAMPLES}")
        pairs[cell] = (_year(longer), int(shorter))

    years, highest = {year for year, _ in pairs.values()}, max(number for _, number in pairs.values())
    # Days without a year, such as 08-Jan and 15-Jan, would pass for a few months scattered over many years.
    span = max(years) - min(years - {0}, default=0)
    short = next((cell for cell in pairs if not re.search(r"\d{4}", cell)), "")
    if short and (len(years) > 20 or 2 * span > len(pairs) + 2):
        raise InputError(f"{cite(short)}, which needs a year of four digits. {_EXAMPLES}")
    unit = unit or ("month" if highest <= 12 else "period" if highest == 13 else "week")
    most = {"month": 12, "quarter": 4, "week": 53}.get(unit, max(highest, 13))
    for cell, (year, number) in pairs.items():
        if not year or not (unit != "week") <= number <= most:
            raise InputError(f"{cite(cell)}, which is not a year and a {unit}. Correct it.")
    note = f"Times are read as a year and a {unit}."
    if unit == "period":
        return Moments(unit, {cell: most * year + number for cell, (year, number) in pairs.items()}, False, note)
    if unit != "week":
        months = 3 if unit == "quarter" else 1
        firsts = {cell: datetime.date(year, months * (number - 1) + 1, 1) for cell, (year, number) in pairs.items()}
        return Moments(unit, {cell: day.toordinal() for cell, day in firsts.items()}, note=note)
    starts, remark, readings = week_starts(set(pairs.values()))
    return Moments(
        unit,
        {cell: starts[pair] for cell, pair in pairs.items()},
        note=f"{note} {remark}".strip(),
        other_readings=[{cell: own[pair] for cell, pair in pairs.items() if pair in own} for own in readings],
        has_split_weeks=len(set(starts.values())) < len(starts),
    )
