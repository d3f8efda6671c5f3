"""The axis of periods that all items of a sales file share.

A moment is the ordinal of a date, as `datetime.date.toordinal` gives it, or else a file's own number for a period.
"""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..phrases import WEEKDAYS
from ..runtime.arrays import Ints

DAYS_IN = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "quarter": 365.25 / 4}
UNIX_ZERO = datetime.date(1970, 1, 1).toordinal()


@dataclass(frozen=True)
class Calendar:
    """Periods of one length, numbered from 0 for the file's first."""

    unit: str  # day, week, month, quarter, or period where the file does not say
    step: int  # units in a period
    dated: bool
    origin: int = 0  # the moment at which period 0 starts
    coming: int = 0  # the period after the file's last
    closed_weekdays: tuple[int, ...] = ()  # Monday is 0. In a daily calendar they have no period
    ends: bool = False  # the file names a period by its last day
    labels: Mapping[int, str] = field(default_factory=dict)  # by period. Empty if the file's lines were added up

    @property
    def length(self) -> str:
        """Return a period's length in words, or "" where the file does not say."""
        if self.unit == "period":
            return ""
        if self.closed_weekdays:
            return f"a day, leaving out {' and '.join(WEEKDAYS[day] for day in self.closed_weekdays)}"
        return f"a {self.unit}" if self.step == 1 else f"{self.step} {self.unit}s"

    @property
    def per_year(self) -> float | None:
        """Return the number of periods in a year, or None where the file does not say."""
        if self.unit == "period":
            return None
        return 365.25 / (self.step * DAYS_IN[self.unit]) * (7 - len(self.closed_weekdays)) / 7

    def start(self, period: int) -> datetime.date | None:
        """Return the first day of any period, past or coming, or None if the file has no dates."""
        return datetime.date.fromordinal(self.first_moment(period)) if self.dated else None

    def label(self, period: int) -> str:
        """Return the file's own name for a period or, if it has none, a date or a number."""
        if (own := self.labels.get(period)) is not None:
            return own
        moment = self.first_moment(period + 1) - 1 if self.ends else self.first_moment(period)
        return datetime.date.fromordinal(moment).isoformat() if self.dated else str(moment)

    def period_of(self, moment: datetime.date | int) -> int:
        """Return the period that holds a date or a moment."""
        return int(self.periods_of(np.array(moment.toordinal() if isinstance(moment, datetime.date) else moment)))

    def periods_of(self, moments: Ints) -> Ints:
        """Return the period that holds each moment. A closed day belongs to the next open one."""
        return np.asarray((self._position(moments) - self._position(self.origin)) // self._stride)

    def first_moment(self, period: int) -> int:
        """Return the moment at which a period starts."""
        position = int(self._position(self.origin)) + int(period) * self._stride
        if self.dated and self.unit in ("month", "quarter"):
            return datetime.date(1970 + position // 12, position % 12 + 1, 1).toordinal()
        if not self.closed_weekdays:
            return position
        weeks, day = divmod(position, 7 - len(self.closed_weekdays))
        return 1 + 7 * weeks + [other for other in range(7) if other not in self.closed_weekdays][day]

    def _position(self, moments: Any) -> Any:
        """Return the moments on a scale on which all periods are equally long: in months, open days or moments."""
        if self.dated and self.unit in ("month", "quarter"):
            return month_number(moments)
        return open_days(1, moments, self.closed_weekdays) if self.closed_weekdays else moments

    @property
    def _stride(self) -> int:
        """Return a period's length on the scale of `_position`."""
        return self.step * {"week": 7, "quarter": 3}.get(self.unit, 1) if self.dated else self.step


def is_sparse(span: int, records: int) -> bool:
    """Return whether a span of periods is too long for so few records, even those of an item that seldom sells."""
    return span > 5 * records + 50


# Each of these takes one ordinal, or an array of them.


def as_dates(days: Any) -> Any:
    """Return the days as numpy's dates."""
    return np.asarray(days - UNIX_ZERO).astype("datetime64[D]")


def month_number(days: Any) -> Any:
    """Return the months since January 1970."""
    return as_dates(days).astype("datetime64[M]").astype(np.int64)


def open_days(start: Any, stop: Any, closed_weekdays: tuple[int, ...]) -> Any:
    """Return the number of days from `start` until before `stop` that are not closed."""
    return np.busday_count(as_dates(start), as_dates(stop), [day not in closed_weekdays for day in range(7)])


def weekday(days: Any) -> Any:
    """Return the day of the week, with 0 for Monday."""
    return (days - 1) % 7
