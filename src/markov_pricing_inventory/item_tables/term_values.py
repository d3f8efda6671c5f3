"""The value of a term as people write it, in a flag or in a cell of the items table."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..errors import InputError, did_you_mean
from ..sheets.cells import POINT, StoredNumber, is_number, parse_numbers, quoted
from .item_terms import REQUIRED_TERMS, Amount, flag_of

LARGEST = 1e12
PER_YEAR = {"year": 1.0, "quarter": 4.0, "month": 12.0, "week": 365.25 / 7, "day": 365.25}
UNMET_DEMAND = ("lost", "backlog", "emergency")

_TIME_UNITS = {
    "year": "years?|yrs?|y|a|annum|p\\.?a\\.?|yearly|annual(?:ly)?",
    "quarter": "quarters?",
    "month": "months?|mo|monthly",
    "week": "weeks?|wks?|w|weekly",
    "day": "days?|d|daily",
    "period": "periods?",
}
_ANY_TIME_UNIT = "|".join(f"(?P<{unit}>{words})" for unit, words in _TIME_UNITS.items())
# A unit of time is a word of its own: the D of USD is no day.
_WRITTEN = re.compile(
    rf"(?i)(?P<figure>.*?\d.*?) ?(?P<percent>%?) ?(?:(?:/ ?|per |a )?(?<![a-z])(?:{_ANY_TIME_UNIT}))?"
)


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
    if isinstance(text, StoredNumber):
        return Written(StoredNumber(text.removesuffix("%")), text.endswith("%"))
    if (found := _WRITTEN.fullmatch(text[:100])) is None:
        return Written(text)
    return Written(found["figure"], bool(found["percent"]), next((unit for unit in _TIME_UNITS if found[unit]), ""))


def checked_amount(term: str, amount: Amount, where: str) -> Any:
    """`where` names the place and shows the value."""
    if not 0 <= amount.number <= LARGEST:
        raise InputError(f"{where}; it must be a number from 0 to {LARGEST:g}.")
    return _CHECKS.get(term, _money)(amount, where)


def _money(amount: Amount, where: str) -> float:
    if amount.percent or amount.time_unit:
        raise InputError(f"{where}; it must be an amount of money, such as 2.50.")
    return amount.number


def _price(amount: Amount, where: str) -> float:
    if _money(amount, where) == 0:
        raise InputError(f"{where}; it must be above 0. Leave it out where there is none.")
    return amount.number


def _holding(amount: Amount, where: str) -> Amount:
    if amount.percent and not amount.time_unit:
        raise InputError(f"{where}, but for how long? Write {amount.number:g}%/year, or {amount.number:g}%/period.")
    return amount


def _price_step(amount: Amount, where: str) -> Amount:
    if amount.time_unit:
        raise InputError(f"{where}; it must be a share such as 10%, or an amount of money such as 0.50.")
    return amount


def _count(least: int) -> Callable[[Amount, str], int]:
    def check(amount: Amount, where: str) -> int:
        if amount.percent or amount.time_unit or amount.number % 1 or amount.number < least:
            raise InputError(f"{where}; it must be a whole number of units, {least} or more.")
        return int(amount.number)

    return check


def _duration(least: int) -> Callable[[Amount, str], Amount]:
    def check(amount: Amount, where: str) -> Amount:
        in_periods = amount.time_unit in ("", "period")
        if amount.percent or (in_periods and (amount.number % 1 or amount.number < least)):
            raise InputError(f'{where}; it must be a whole number of periods, {least} or more, or such as "10 days".')
        return amount

    return check


_CHECKS: dict[str, Callable[[Amount, str], Any]] = {
    "holding": _holding,
    "lead_time": _duration(0),
    "shelf_life": _duration(1),
    "order_multiple": _count(1),
    "min_order": _count(0),
    "max_order": _count(0),
    "capacity": _count(0),
    "current_price": _price,
    "max_price": _price,
    "max_price_step": _price_step,
}


def _endings(text: str, where: str) -> tuple[float, ...]:
    """.49,.99 and the like. 9.90 allows 9.90, 19.90, 29.90 and so on."""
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


# The terms that are not amounts.
TEXT_TERMS: dict[str, Callable[[str, str], Any]] = {
    "endings": _endings,
    "unmet_demand": _unmet_demand,
    "supplier": lambda text, where: str(text),
}


def flag_value(term: str, given: Any) -> Any:
    """From the command line's text, or from any value in Python."""
    if term == "endings" and isinstance(given, list | tuple):
        given = " ".join(ending if isinstance(ending, str) else f"{ending:.2f}" for ending in given)
    text = given.strip() if isinstance(given, str) else str(given)
    where = f"{flag_of(term)} is {quoted(text)}"
    if term in TEXT_TERMS:
        return TEXT_TERMS[term](text, where)
    figure, percent, time_unit = split_amount(text)
    if not is_number(figure):
        if term in REQUIRED_TERMS and isinstance(given, str) and text.lower().lstrip("+-") not in ("nan", "inf"):
            return SalesColumn(text)
        raise InputError(f"{where}, which is not a finite number. Correct it.")
    (number,), _ = parse_numbers(
        [figure], lambda _: flag_of(term), lambda: None if "," in figure else POINT, "Write it without a comma."
    )
    return checked_amount(term, Amount(number or 0.0, percent, time_unit), where)
