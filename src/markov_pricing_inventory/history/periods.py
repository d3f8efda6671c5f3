"""The one axis of periods that all items of a sales file share."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "quarter": 365.25 / 4}


@dataclass(frozen=True)
class Calendar:
    """Period 0 is the file's first. A moment is the ordinal of a date or, without dates, the file's own number."""

    unit: str  # day, week, month, quarter, or period where the file does not say
    step: int  # units in a period
    dated: bool
    origin: int = 0  # the moment at which period 0 starts
    coming: int = 0  # the period after the file's last
    closed_weekdays: tuple[int, ...] = ()  # Monday is 0. In a daily calendar they have no period
    ends: bool = False  # the file names a period by its last day
    labels: Mapping[int, str] = field(default_factory=dict)  # of the file's periods

    @property
    def length(self) -> str:
        """In words, or empty where the file does not say."""
        if self.unit == "period":
            return ""
        if self.closed_weekdays:
            return f"a day, leaving out {' and '.join(WEEKDAYS[day] for day in self.closed_weekdays)}"
        return f"a {self.unit}" if self.step == 1 else f"{self.step} {self.unit}s"

    @property
    def per_year(self) -> float | None:
        if self.unit == "period":
            return None
        return 365.25 / (self.step * _DAYS[self.unit]) * (7 - len(self.closed_weekdays)) / 7

    def start(self, period: int) -> datetime.date | None:
        """The first day of any period, past or coming."""
        return datetime.date.fromordinal(self.first_moment(int(period))) if self.dated else None

    def period_of(self, moment: datetime.date | int) -> int:
        """The period that holds it. A closed day belongs to the next open one."""
        moment = moment.toordinal() if isinstance(moment, datetime.date) else int(moment)
        return (self._position(moment) - self._position(self.origin)) // self._stride

    def label(self, period: int) -> str:
        """The file's own or, for a period that it does not have, a date or a number."""
        if (own := self.labels.get(period)) is not None:
            return own
        moment = self.first_moment(int(period) + 1) - 1 if self.ends else self.first_moment(int(period))
        return datetime.date.fromordinal(moment).isoformat() if self.dated else str(moment)

    @property
    def _stride(self) -> int:
        """A period's length on the scale of `_position`."""
        return self.step * {"week": 7, "quarter": 3}.get(self.unit, 1) if self.dated else self.step

    @property
    def _in_months(self) -> bool:
        return self.dated and self.unit in ("month", "quarter")

    @property
    def _open_weekdays(self) -> list[int]:
        return [day for day in range(7) if day not in self.closed_weekdays]

    def _position(self, moment: int) -> int:
        """On a scale on which all periods are equally long: months, open days, or the moments themselves."""
        if self._in_months:
            return month_number(moment)
        if not self.closed_weekdays:
            return moment
        weeks, day = divmod(moment - 1, 7)
        return weeks * len(self._open_weekdays) + sum(other < day for other in self._open_weekdays)

    def first_moment(self, period: int) -> int:
        position = self._position(self.origin) + period * self._stride
        if self._in_months:
            return datetime.date(position // 12, position % 12 + 1, 1).toordinal()
        if not self.closed_weekdays:
            return position
        weeks, day = divmod(position, len(self._open_weekdays))
        return 7 * weeks + self._open_weekdays[day] + 1


def month_number(day: int) -> int:
    date = datetime.date.fromordinal(day)
    return 12 * date.year + date.month - 1


def weekday(day: Any) -> Any:
    """Of an ordinal, or of an array of them. Monday is 0."""
    return (day - 1) % 7
