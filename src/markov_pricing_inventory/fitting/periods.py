"""How long a period is, and which period each moment falls in."""

import datetime
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import gcd

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
# Fewer days than these cannot show that a weekday is never traded.
_DAYS_TO_SEE_CLOSING = 28


@dataclass(frozen=True)
class Calendar:
    length: str  # in words
    step: int
    position: Callable[[int], int] = int  # of a moment, on the scale that `step` divides
    slack: int = 0  # how far a date may stray, as when a holiday moves the weekly count

    def periods(self, moments: Sequence[int]) -> list[int | None]:
        """Of one item's moments, in order, counted from the first. None for a moment between periods."""
        positions = [self.position(moment) for moment in moments]
        phase = Counter(position % self.step for position in positions).most_common(1)[0][0]
        nearest = [divmod(position - phase + self.slack, self.step) for position in positions]
        return [period - nearest[0][0] if rest <= 2 * self.slack else None for period, rest in nearest]


def find_calendar(unit: str, series: Sequence[Sequence[int]]) -> Calendar:
    """`series` holds each item's distinct moments in order. Items share a period's length, not its weekday."""
    steps = _steps(series, int)
    if unit != "day":
        step = gcd(*steps) or 1
        return Calendar(_length(step, unit) if unit != "period" else "", step)

    step = _commonest(steps)
    days = {day for moments in series for day in moments}
    if step >= 28 and sum(count for length, count in steps.items() if length % step == 0) < 0.9 * steps.total():
        months = _steps(series, _month)
        if 0 not in months:
            return Calendar(_length(gcd(*months), "month"), gcd(*months), _month)
    if step % 7 == 0:
        step = 7 if 7 in steps else step
        return Calendar(_length(step // 7, "week"), step, slack=3)
    traded = sorted({_weekday(day) for day in days})
    if step == 1 and len(traded) < 7 and max(days) - min(days) >= _DAYS_TO_SEE_CLOSING:
        closed = " and ".join(name for index, name in enumerate(_WEEKDAYS) if index not in traded)
        return Calendar(
            f"a day, leaving out {closed}", 1, lambda day: (day - 1) // 7 * len(traded) + traded.index(_weekday(day))
        )
    step = gcd(*steps) or 1
    return Calendar(_length(step, "day"), step)


def _steps(series: Sequence[Sequence[int]], position: Callable[[int], int]) -> Counter[int]:
    return Counter(later - earlier for moments in series for earlier, later in pairwise(map(position, moments)))


def _commonest(steps: Counter[int]) -> int:
    return min(steps, key=lambda length: (-steps[length], length), default=1)


def _month(day: int) -> int:
    date = datetime.date.fromordinal(day)
    return 12 * date.year + date.month


def _weekday(day: int) -> int:
    return (day - 1) % 7


def _length(count: int, unit: str) -> str:
    return f"a {unit}" if count == 1 else f"{count} {unit}s"
