"""The value of a term as people write it, in a flag or in a cell of the items table."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..errors import InputError, did_you_mean
from ..history.figures import LARGEST_NUMBER, NO_OR_ZERO, YES_OR_ONE
from ..phrases import WEEKDAYS
from ..sheets.cells import POINT, StoredNumber, is_number, parse_numbers, quoted
from .item_terms import PASSED_THROUGH, REQUIRED_TERMS, Amount, flag_of

PER_YEAR = {"year": 1.0, "quarter": 4.0, "month": 12.0, "week": 365.25 / 7, "day": 365.25, "workday": 365.25 * 5 / 7}
UNMET_DEMAND = ("lost", "backlog", "emergency")
LEAST_COUNTS = {"order_multiple": 1, "min_order": 0, "max_order": 0, "capacity": 0}  # the terms that count units
DATE_TERMS = ("next_order", "sell_by")
LEAST_PERIODS = {"lead_time": 0, "shelf_life": 1, "order_every": 1}  # the terms that are spans of time

_TIME_UNITS = {
    "year": "years?|yrs?|y|a|annum|p\\.?a\\.?|yearly|annual(?:ly)?",
    "quarter": "quarters?",
    "month": "months?|mo|monthly|monate?",
    "week": "weeks?|wks?|w|weekly|wochen?|semaines?",
    "workday": "(?:work(?:ing)?|business|week)[ -]?days?|wd|(?:werk|arbeits)tagen?|jours ouvr.s",
    "day": "(?:calendar )?days?|d|daily|tagen?|jours?",
    "period": "periods?",
}
_ANY_TIME_UNIT = "|".join(f"(?P<{unit}>{words})" for unit, words in _TIME_UNITS.items())
# A unit of time is a word of its own: the D of USD is no day.
_WRITTEN = re.compile(
    rf"(?i)(?P<figure>.*?\d.*?) ?(?P<percent>%?) ?(?:(?:/ ?|per |a )?(?<![a-z])(?:{_ANY_TIME_UNIT}))?"
)
_RANGE = re.compile(r"(?i)(\d{1,4}(?:[.,]\d\d?)?(?: ?[a-z ]+?)??) ?(?:[-\u2013\u2014]|\.\.|to|bis) ?(\d[^-]*)")


@dataclass(frozen=True)
class SalesColumn:
    """A cost that is to be taken from this column of the sales."""

    name: str


class Written(NamedTuple):
    """An amount whose figure is still text, since only its whole column can tell the decimal mark."""

    figure: str
    percent: bool = False
    time_unit: str = ""


def split_amount(text: str) -> Written:
    """Return the figure and the unit of a text such as 25%/year."""
    if isinstance(text, StoredNumber):
        return Written(StoredNumber(text.removesuffix("%")), text.endswith("%"))
    if (found := _WRITTEN.fullmatch(text[:100])) is None:
        return Written(text)
    return Written(found["figure"], bool(found["percent"]), next((unit for unit in _TIME_UNITS if found[unit]), ""))


def split_range(term: str, text: str) -> tuple[Written | None, str]:
    """Return the lower end of a lead time such as 10-20 days, if it has one, and the rest."""
    if term != "lead_time" or (found := _RANGE.fullmatch(text[:100])) is None:
        return None, text
    low = split_amount(found[1])
    return (low, found[2]) if re.fullmatch(r"[\d.,]+ ?", low.figure) else (None, text)


def with_lower_end(amount: Amount, low: Written | None, where: str) -> Amount:
    """Return the amount as a range from `low` up, in its own unit of time. `where` starts a refusal."""
    if low is None:
        return amount
    least, units = float(low.figure.replace(",", ".")), (amount.time_unit, low.time_unit or amount.time_unit)
    if units[0] != units[1]:
        least *= PER_YEAR.get(units[0], math.nan) / PER_YEAR.get(units[1], math.nan)
    if not least <= amount.number or (least % 1 and amount.time_unit in ("", "period")):
        raise InputError(f'{where}; a range must run upwards, in whole periods such as 2-4, or such as "10-20 days".')
    return amount._replace(least=least)


def split_heading(heading: str) -> tuple[str, Written]:
    """Return a heading such as `Lead time (days)` without its unit, and the unit."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\s_()\[\]]+", " ", heading[:100]).replace("%", " %").split()
    for cut in range(1, len(words)):
        if (unit := split_amount(" ".join(["1", *words[cut + (words[cut].lower() == "in") :]]))).figure.strip() == "1":
            return " ".join(words[:cut]), unit
    return heading, Written("")


def checked_amount(term: str, amount: Amount, where: str) -> Any:
    """Return a term's value: a number, or the amount if its unit still matters. `where` starts a refusal."""
    number, percent, time_unit, _ = amount

    def require(holds: object, rule: str) -> None:
        if not holds:
            raise InputError(f"{where}; it must be {rule}.")

    require(0 <= number <= LARGEST_NUMBER, f"a number from 0 to {LARGEST_NUMBER:g}")
    if term == "holding":
        if percent and not time_unit:
            raise InputError(f"{where}, but for how long? Write {number:g}%/year, or {number:g}%/period.")
    elif term == "max_price_step":
        require(not time_unit, "a share such as 10%, or an amount of money such as 0.50")
    elif term == "fill_rate":
        share = number / 100 if percent or number > 1 else number
        require(share < 1 and not time_unit, "a share below 100%, such as 98%, since no stock meets every demand")
        return share
    elif term in ("volume", "max_volume"):
        require(not percent and not time_unit, "a bare number, in one unit for all volumes")
        return number
    elif (least := LEAST_PERIODS.get(term)) is not None:
        fits = time_unit not in ("", "period") or (number % 1 == 0 and number >= least)
        require(fits and not percent, f'a whole number of periods, {least} or more, or such as "10 days"')
    elif (least := LEAST_COUNTS.get(term)) is not None:
        fits = number % 1 == 0 and number >= least
        require(fits and not percent and not time_unit, f"a whole number of units, {least} or more")
        return int(number)
    else:
        require(not percent and not time_unit, "an amount of money, such as 2.50")
        require(number or term not in ("current_price", "max_price"), "above 0. Leave it out where there is none")
        return number
    return amount


def _endings(text: str, where: str) -> tuple[float, ...]:
    """Return the price endings in a text such as .49,.99. The ending 9.90 allows 9.90, 19.90, 29.90 and so on."""
    if isinstance(text, StoredNumber):
        text = f"{float(text):.2f}"
    elif re.fullmatch(r"(?:0?,\d\d?[;/| ]*)+", text):
        text = text.replace(",", ".")
    parts = [re.sub(r"^[x*]+", "", part) for part in re.split(r"(?i)[,;/| ]+|\b(?:or|and)\b", text) if part]
    if not parts or not all(re.fullmatch(r"\d{0,6}\.\d\d?", part) for part in parts):
        raise InputError(f"{where}. Write endings with their decimal point: .49,.99, or 99.00 for 99, 199 and so on.")
    return tuple(sorted({float(part) for part in parts}))


def _unmet_demand(text: str, where: str) -> str:
    if text.lower() not in UNMET_DEMAND:
        raise InputError(f"{where}. {did_you_mean(text.lower(), UNMET_DEMAND)}")
    return text.lower()


def _discontinued(text: str, where: str) -> bool:
    if text.casefold() in (*YES_OR_ONE, "discontinued"):
        return True
    if text.casefold() in (*NO_OR_ZERO, "active"):
        return False
    raise InputError(f"{where}; it must be yes or no.")


def _order_days(text: str, where: str) -> tuple[int, ...]:
    """Return the weekdays in a text such as Mon,Thu or Mon-Fri."""

    def weekday(word: str) -> int:
        days = [day for day, name in enumerate(WEEKDAYS) if f"{name}s".lower().startswith(word.lower())]
        if len(days) != 1:
            raise InputError(f"{where}. Name weekdays, as in Tue, or Mon,Thu, or Mon-Fri.")
        return days[0]

    days = set()
    spans = re.split(r"(?i)(?:[,;/|&+ ]|\band\b)+", re.sub(r"(?i) ?[-\u2013] ?| to ", "-", text.replace(".", "")))
    for span in list(filter(None, spans)) or [""]:
        first, _, last = span.partition("-")
        days |= {(weekday(first) + step) % 7 for step in range((weekday(last or first) - weekday(first)) % 7 + 1)}
    return tuple(sorted(days))


def _as_it_is(text: str, where: str) -> str:
    return str(text)


# The terms that are not amounts.
TEXT_TERMS: dict[str, Callable[[str, str], Any]] = {
    "endings": _endings,
    "unmet_demand": _unmet_demand,
    "discontinued": _discontinued,
    "order_days": _order_days,
    **dict.fromkeys(("supplier", "like", "replaces", *DATE_TERMS, *PASSED_THROUGH), _as_it_is),
}


def flag_value(term: str, given: Any) -> Any:
    """Return a term's value from the command line's text, or from any value in Python."""
    if term in ("endings", "order_days") and isinstance(given, list | tuple):
        given = " ".join(entry if isinstance(entry, str) else f"{entry:.2f}" for entry in given)
    text = given.strip() if isinstance(given, str) else str(given)
    where = f"{flag_of(term)} is {quoted(text)}"
    if term in TEXT_TERMS:
        return TEXT_TERMS[term](text, where)
    low, upper = split_range(term, text)
    figure, percent, time_unit = split_amount(upper)
    if not is_number(figure):
        if term in REQUIRED_TERMS and isinstance(given, str) and text.lower().lstrip("+-") not in ("nan", "inf"):
            return SalesColumn(text)
        raise InputError(f"{where}, which is not a finite number. Correct it.")
    (number,), _ = parse_numbers(
        [figure], lambda _: flag_of(term), lambda: None if "," in figure else POINT, "Write it without a comma."
    )
    return checked_amount(term, with_lower_end(Amount(number or 0.0, percent, time_unit), low, where), where)
