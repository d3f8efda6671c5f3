"""A time column's cells as whole numbers of days, weeks, months, quarters or plain periods.

One cell cannot say whether 01/02/2024 is in January or February, so the column is read as a whole.
"""

import datetime
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from ..errors import InputError
from ..sheets.cells import quoted
from .years import month_start, place_weeks

ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_FIRST_YEAR, _LAST_YEAR = 1800, 2200

# English, German, French, Spanish, Italian, Dutch, Portuguese and Nordic, without accents.
# Any clear beginning will do.
_MONTHS = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marts marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augusti augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december desember dezember decembre diciembre dicembre dezembro",
)
_PARTS = {
    "week": {"w", "wk", "week", "kw", "cw", "woche", "kalenderwoche", "settimana", "semaine", "semana"},
    "month": {"m", "month", "monat", "mois", "mes", "mese", "maand"},
    "quarter": {"q", "qtr", "quarter", "quartal"},
    "period": {"p", "t", "d", "period", "day"},
}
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
SERIAL_DAYS, _SERIAL_ZERO = range(20_000, 80_000), datetime.date(1899, 12, 30).toordinal()
_EXAMPLES = "Write dates such as 2024-01-31, weeks such as 2024-W05, months such as 2024-01, or whole numbers."

Where = Callable[[str], str]  # the place of the first cell with this text


@dataclass(frozen=True)
class Moments:
    unit: str  # "day", or a key of _PARTS
    values: dict[str, int]  # by cell: the ordinal of its first day or, if it has no date, a plain count
    dated: bool = True
    note: str = ""
    order: str | None = None  # where the cells did not show it by themselves
    other_readings: list[dict[str, list[int]]] = field(default_factory=list)  # of weeks at the turn of a year
    in_parts: bool = False  # one week may have two labels


@dataclass(frozen=True)
class _Spelling:
    numbers: tuple[str, ...]
    month: int | None  # if given by name
    part: str | None  # the word for week, month or quarter

    @property
    def length(self) -> str | None:
        """Of the period that it names, where its words tell."""
        return "month" if self.month else self.part


def read_moments(cells: Sequence[str], where: Where, *, column: str, order: str | None) -> Moments:
    """`column` is the heading, which may say whether 2024-05 is a week or a month."""
    spellings = {}
    for cell in dict.fromkeys(cells):
        if (spelling := _spelling(cell)) is None:
            raise InputError(f"{where(cell)} is {quoted(cell)}, which is not a date or a period. {_EXAMPLES}")
        spellings[cell] = spelling
    if all(_field_count(spelling) == 1 for spelling in spellings.values()):
        spellings = _unpacked(spellings)
    else:
        spellings = {cell: _unpacked_day(spelling) or spelling for cell, spelling in spellings.items()}
    first, fields = cells[0], _field_count(spellings[cells[0]])
    for cell, spelling in spellings.items():
        is_other_length = fields < 3 and len({spelling.length, spellings[first].length} - {None}) > 1
        if _field_count(spelling) != fields or is_other_length:
            raise InputError(
                f"{where(cell)} is {quoted(cell)}, but an earlier one is {quoted(first)}. "
                f"Write them all in one way{', and remove any totals' * is_other_length}."
            )
        if fields == 1 and spelling.month:
            raise InputError(f"{where(cell)} is {quoted(cell)}, without a year. {_EXAMPLES}")
    if fields == 3:
        return _days(spellings, where, order)
    part = spellings[first].part or part_named(column)
    if fields == 2:
        return _parts_of_years(spellings, where, part)
    return Moments(part or "period", {cell: int(spelling.numbers[0]) for cell, spelling in spellings.items()}, False)


def is_time(cell: str) -> bool:
    return _spelling(cell) is not None


def is_date(cell: str) -> bool:
    """A time that no number or product code is likely to be."""
    spelling = _spelling(cell)
    return spelling is not None and _field_count(spelling) + bool(spelling.month or spelling.part) >= 3


def part_named(heading: str) -> str | None:
    words = set(re.findall(r"week|month|quarter|[a-z]{2,}", re.sub("(?i)iso|year", " ", heading).lower()))
    return next((part for part in ("week", "month", "quarter") if words & _PARTS[part]), None)


@lru_cache(maxsize=1 << 14)
def _spelling(cell: str) -> _Spelling | None:
    text = unicodedata.normalize("NFKD", cell[:81]).casefold()
    text = "".join(character for character in text if not unicodedata.combining(character))
    if whole := _WHOLE.fullmatch(text):
        return _Spelling((re.sub(r"[,.' ]", "", whole[1]),), None, None)
    if dates := _RANGE.match(text):
        text = dates["spaced"] or dates["tight"]
    text = _FILLER.sub(" ", re.sub(CLOCK, " ", text))
    if len(cell) > 80 or not re.fullmatch(r"[a-z0-9\s/.,'_\-\u2010-\u2015\u2212年月日]*", text):
        return None
    month = part = None
    for word in re.findall(r"[a-z]+", text):
        named = [key for key, words in _PARTS.items() if word in words]
        months = [index for index, names in enumerate(_MONTHS, 1) if len(word) > 2 and f" {word}" in f" {names}"]
        if named and not part:
            part = named[0]
        elif len(months) == 1 and not month:
            month = months[0]
        else:
            return None
    spelling = _Spelling(tuple(re.findall(r"\d+", text)), month, part)
    short = all(len(number) <= 8 for number in spelling.numbers)
    return spelling if short and 1 <= _field_count(spelling) <= (2 if part else 3) else None


def _field_count(spelling: _Spelling) -> int:
    return len(spelling.numbers) + bool(spelling.month)


def _unpacked(spellings: dict[str, _Spelling]) -> dict[str, _Spelling]:
    """Numbers that all are dates in disguise: 20240131, a spreadsheet's 45322, or 202405."""
    for unpack in (_unpacked_day, _unpacked_part):
        unpacked = {cell: found for cell, spelling in spellings.items() if (found := unpack(spelling))}
        if len(unpacked) > 0.9 * len(spellings):  # the few others are slips, and will be named
            return spellings | unpacked
    return spellings


def _unpacked_day(spelling: _Spelling) -> _Spelling | None:
    if len(spelling.numbers) != 1 or spelling.month or spelling.part:
        return None
    digits = spelling.numbers[0]
    if int(digits) in SERIAL_DAYS:
        digits = f"{datetime.date.fromordinal(_SERIAL_ZERO + int(digits)):%Y%m%d}"
    found = re.fullmatch(r"((?:19|20|21)\d\d)([01]\d)([0-3]\d)", digits) or re.fullmatch(
        r"([0-3]?\d)([0-3]\d)((?:19|20)\d\d)", digits
    )
    return _Spelling(found.groups(), None, None) if found else None


def _unpacked_part(spelling: _Spelling) -> _Spelling | None:
    found = re.fullmatch(r"((?:19|20)\d\d)([0-5]\d)", "".join(spelling.numbers))
    return _Spelling(found.groups(), None, spelling.part) if found else None


def _days(spellings: dict[str, _Spelling], where: Where, wanted: str | None) -> Moments:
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
        raise InputError(f"{where(cell)} is {quoted(cell)}, which is no date {why}. Correct it.")

    # Taking a day for a two-digit year scatters the dates over decades.
    spans = {order: max(days.values()) - min(days.values()) for order, days in valid.items()}
    valid = {order: days for order, days in valid.items() if spans[order] <= 2 * min(spans.values()) + 366}
    (order, days), *rivals = valid.items()
    for rival, other in rivals:
        if cell := next((cell for cell in days if days[cell] != other[cell]), ""):
            one, two = (f"{datetime.date.fromordinal(day[cell]):%d %B %Y}".lstrip("0") for day in (days, other))
            raise InputError(
                f"{where(cell)} is {quoted(cell)}, which could be {one} or {two}. "
                f"Say which with --dates {order} or --dates {rival}."
            )
    # Dates such as 4-Mar-24 fit several orders, so they say nothing of how another table writes 03/04/24.
    if rivals or all(len({_day(spelling, other) for other in ORDERS}) == 1 for spelling in spellings.values()):
        return Moments("day", days)
    return Moments("day", days, note=f"Dates are read as {ORDERS[order]}.", order=order)


def _day(spelling: _Spelling, order: str) -> int:
    """The ordinal, or 0 if there is no such day. A year of four digits in front settles the order."""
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
    """0 if these cannot be one."""
    if len(digits) == 2:
        return int(digits) + (2000 if int(digits) < 69 else 1900)
    return int(digits) if len(digits) == 4 and _FIRST_YEAR <= int(digits) <= _LAST_YEAR else 0


def _parts_of_years(spellings: dict[str, _Spelling], where: Where, part: str | None) -> Moments:
    pairs = {}
    for cell, spelling in spellings.items():
        if spelling.month:
            part, pairs[cell] = "month", (_year(spelling.numbers[0]), spelling.month)
            continue
        longer, shorter = sorted(spelling.numbers, key=len, reverse=True)
        if len(longer) != 4 and part != "quarter":
            raise InputError(f"{where(cell)} is {quoted(cell)}, which needs a year of four digits. {_EXAMPLES}")
        pairs[cell] = (_year(longer), int(shorter))

    years, highest = {year for year, _ in pairs.values()}, max(number for _, number in pairs.values())
    # Days without a year, such as 08-Jan and 15-Jan, would pass for a few months scattered over many years.
    span = max(years) - min(years - {0}, default=0)
    if (len(years) > 20 or 2 * span > len(pairs) + 2) and (
        short := next((cell for cell in pairs if not re.search(r"\d{4}", cell)), "")
    ):
        raise InputError(f"{where(short)} is {quoted(short)}, which needs a year of four digits. {_EXAMPLES}")
    part = part or ("month" if highest <= 12 else "period" if highest == 13 else "week")
    most = {"month": 12, "quarter": 4, "week": 53}.get(part, max(highest, 13))
    for cell, (year, number) in pairs.items():
        if not year or not (part != "week") <= number <= most:
            raise InputError(f"{where(cell)} is {quoted(cell)}, which is not a year and a {part}. Correct it.")
    note = f"Times are read as a year and a {part}."
    if part == "period":
        return Moments(part, {cell: most * year + number for cell, (year, number) in pairs.items()}, False, note)
    if part != "week":
        months = 3 if part == "quarter" else 1
        starts = {cell: month_start(year, months * (number - 1) + 1) for cell, (year, number) in pairs.items()}
        return Moments(part, starts, note=note)
    weeks = place_weeks(set(pairs.values()))
    return Moments(
        part,
        {cell: weeks.starts[pair] for cell, pair in pairs.items()},
        note=f"{note} {weeks.note}".strip(),
        other_readings=[
            {cell: own[pair] for cell, pair in pairs.items() if pair in own} for own in weeks.other_readings
        ],
        in_parts=len(set(weeks.starts.values())) < len(weeks.starts),
    )
