"""Single settings as people type them, turned into plain numbers, lists and `{by_period: [...]}`."""

import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import did_you_mean
from ..model.model import find_state
from ..phrases import counted, printable
from .document import Null, setting_key

MAX_NUMBER = 1e15
MOST_QUOTED = 60  # characters of what was typed, in a message
SUM_TOLERANCE = 0.015  # three probabilities rounded to two decimals can be this far off

Where = tuple[str | int, ...]
Reader = Callable[[Any], Any]

_DECIMAL = r"(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][-+]?\d{1,4})?"
_NUMBER = re.compile(rf"([-+]?{_DECIMAL})(?: ?/ ?({_DECIMAL}))? ?(%)?", re.ASCII)
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2044": "/"})


class Mistakes(ValueError):
    """What is wrong in a value, each with its path below the setting. A message continues the setting's name."""

    def __init__(self, *found: tuple[Where, str]) -> None:
        super().__init__(found)
        self.found = found


def mistake(message: str, *where: str | int) -> Mistakes:
    """Return one mistake to raise, at a path below the setting."""
    return Mistakes((where, message))


@dataclass
class Context:
    """What later settings are checked against. None is unknown, because the setting that tells was itself wrong."""

    folder: Path
    states: tuple[str, ...] | None = ("1",)
    states_named: bool = False
    horizon: int | str | None = None
    warnings: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Number:
    """A reader of one number within bounds."""

    least: float = -MAX_NUMBER
    most: float = MAX_NUMBER
    whole: bool = False
    above: bool = False  # `least` itself is excluded

    def __call__(self, value: Any) -> Any:
        number = _as_float(value)
        if self.whole and abs(number - round(number)) > 1e-9:
            raise mistake(f"is {shown(value)}; it must be a whole number.")
        if number < self.least or (self.above and number == self.least):
            raise mistake(f"is {shown(value)}; it must be {'above' if self.above else 'at least'} {self.least:,.12g}.")
        if number > self.most:
            hint = f" For {number:g} percent, write {number:g}%." if self.most == 1 and 2 <= number <= 100 else ""
            raise mistake(f"is {shown(value)}; it must be at most {self.most:,.12g}.{hint}")
        return round(number) if self.whole or number.is_integer() else number


def _as_float(value: Any) -> float:
    number = math.nan
    if isinstance(value, str):
        # A raised digit or a fraction sign after a digit would be normalised into a further digit, so it is spoiled.
        typed = unicodedata.normalize("NFKC", re.sub("(?<=\\d)(?=[\u00b2-\u00be])", "?", value))
        if match := _NUMBER.fullmatch(typed.translate(_SIGNS).strip()):
            divisor = float(match[2] or 1) * (100 if match[3] else 1)
            number = float(match[1]) / divisor if divisor else math.nan
        elif re.search(r"\d[,' ]\d", value):
            raise mistake(f"is {shown(value)}. Write a number as 1234.5, and a list in square brackets.")
    elif not isinstance(value, bool) and (isinstance(value, numbers.Real) or type(value).__name__ == "Decimal"):
        number = float(value) if -1e300 < value < 1e300 else math.nan
    if not math.isfinite(number):
        raise mistake(f"is {shown(value)}, which is not a number." if value != Null() else "has no value. Give one.")
    return number


def shown(value: Any) -> str:
    """Return a value as a message quotes it: short, and on one line."""
    if isinstance(value, Mapping | list | tuple):
        return "a section" if isinstance(value, Mapping) else "a list"
    if isinstance(value, int) and abs(value) > 1e300:
        return "enormous"
    text = printable(str(value)[:MOST_QUOTED])
    return text if _NUMBER.fullmatch(text) else f'"{text}"'


def text(value: Any) -> str:
    """Read a name."""
    if isinstance(value, Mapping | list | tuple) or value is None or not str(value).strip():
        raise mistake(f"is {shown(value)}; it must be a name.")
    return str(value).strip()


def choice(*options: str) -> Reader:
    """Return a reader that takes one of the options."""

    def read(value: Any) -> str:
        if isinstance(value, str) and setting_key(value) in options:
            return setting_key(value)
        raise mistake(f"is {shown(value)}. {did_you_mean(setting_key(value), options)}")

    return read


def each(read: Reader, items: Iterable[tuple[str | int, Any]]) -> list[Any]:
    """Read all the items, and report all their mistakes together."""
    results, found = [], []
    for key, item in items:
        try:
            results.append(read(item))
        except Mistakes as error:
            found += [((key, *path), message) for path, message in error.found]
    if found:
        raise Mistakes(*found)
    return results


def is_list(value: Any) -> bool:
    """Return whether the value is a list or a tuple."""
    return isinstance(value, list | tuple)


def listed(read: Reader, value: Any) -> list[Any]:
    """Read each entry of a list that must not be empty."""
    if not is_list(value) or not value:
        raise mistake(f"is {shown(value) if not is_list(value) else 'empty'}; it must be a list such as [1, 2, 3].")
    if glued := getattr(value, "glued", ""):
        raise mistake(
            f"holds {glued}, which could be one number or two. Write a number as 1234.5, with a space after "
            "each comma between numbers."
        )
    return each(read, enumerate(value))


def one_for_each_state(read: Reader, value: Any, context: Context, missing: Any = None) -> list[Any]:
    """Read a list, or a mapping by state name. A mapping may leave states out only where `missing` is given."""
    states = context.states
    if not isinstance(value, Mapping):
        values = listed(read, value)
        if states is not None and len(values) != len(states):
            raise mistake(f"has {len(values)} entries for {counted(len(states), 'state')}. Give one each.")
        return values
    values = each(read, ((str(key), item) for key, item in value.items()))
    if states is None:
        return values
    by_index = {}
    for key, item in zip(map(str, value), values, strict=True):
        if (index := find_state(key, states)) is None:
            raise mistake(f"is not a state. {did_you_mean(key, (*states, 'by_period'))}", key)
        if index in by_index:
            raise mistake("is given twice. Keep one.", key)
        by_index[index] = item
    if missing is None and (absent := [state for index, state in enumerate(states) if index not in by_index]):
        raise mistake(f"has no value for state {', '.join(map(shown, absent[:5]))}. Give one for every state.")
    return [by_index.get(index, missing) for index in range(len(states))]


def by_state(read: Reader, value: Any, context: Context, of_lists: bool = False) -> Any:
    """Read one value for all states, or one for each. With `of_lists`, a single value is itself a list."""
    several = is_list(value) and (not of_lists or any(map(is_list, value)))
    return one_for_each_state(read, value, context) if several or isinstance(value, Mapping) else read(value)


def is_by_period(value: Any) -> bool:
    """Return whether the value is written as `{by_period: ...}`."""
    return isinstance(value, Mapping) and "by_period" in map(setting_key, value)


def by_period(read: Reader, value: Any, context: Context) -> Any:
    """Read one value for all periods, or `{by_period: [...]}` with one for each."""
    if not is_by_period(value):
        return read(value)
    if len(value) > 1:
        raise mistake("has other entries beside by_period. Put values by state inside its list.")
    if context.horizon == "infinite":
        raise mistake("changes by period, which needs a finite horizon. For seasons, use states that cycle.")
    (entries,) = each(lambda items: listed(read, items), (("by_period", items) for items in value.values()))
    if context.horizon is not None and len(entries) != context.horizon:
        raise mistake(f"has {len(entries)} entries for a horizon of {context.horizon}. Give one each.", "by_period")
    return {"by_period": entries}


def summing_to_one(probabilities: list[float], what: str, context: Context) -> list[float]:
    """Return the probabilities rescaled to sum to 1. A small error gets a warning, and a large one is a mistake."""
    total = math.fsum(probabilities)
    if abs(total - 1) > SUM_TOLERANCE + 1e-12:
        raise mistake(f"sums to {total:.6g}; it must sum to 1.")
    if abs(total - 1) > 1e-9:
        context.warnings.append(f"{what} sums to {total:.10g}, and was rescaled to 1.")
    return probabilities if abs(total - 1) < 1e-14 else [probability / total for probability in probabilities]
