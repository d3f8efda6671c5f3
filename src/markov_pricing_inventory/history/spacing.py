"""How long a period is, and which period each row falls in."""

import datetime
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Bools, Ints
from .grouping import combined, first_rows
from .periods import Calendar, month_number, weekday
from .times import Times

_MONTH = 365.25 / 12
_FINE_TO_COARSE = ("day", "week", "month", "quarter")
_CHANCE_OF_CLOSED = 0.002  # a weekday's blanks must be less likely than this to be no accident


def own_length(times: Times, items: Ints) -> tuple[str, int]:
    """The unit and the number of units between an item's rows."""
    first = first_rows(combined([items, times.moments]))
    days, is_step = times.moments[first], np.diff(items[first]) == 0
    steps = np.diff(days)[is_step]
    if not times.dated:
        return times.unit, int(np.gcd.reduce(steps)) or 1
    if times.unit in ("month", "quarter"):
        return times.unit, _common_step(np.rint(steps / _MONTH / (3 if times.unit == "quarter" else 1)))
    if times.unit == "week" or not len(steps):
        return times.unit, _common_step(steps // 7)
    in_weeks, months = np.mean(steps % 7 == 0), np.rint(steps / _MONTH)
    if np.mean((months > 0) & (np.abs(steps - months * _MONTH) <= 5)) >= 0.8:
        # Months of four or five weeks are months. Blocks of four weeks are not.
        is_blocks = in_weeks >= 0.6 and (_common_step(np.rint(steps / 7)) > 1 or np.mean(months == 1) < 0.9)
        if not is_blocks:
            return "month", _common_step(months)
    if in_weeks >= 0.6:
        return "week", _common_step(np.rint(steps / 7))
    return "day", _common_step(steps)


def check_length(wanted: str, own: tuple[str, int], times: Times, place: str) -> None:
    """Lines can be added up, but not split."""
    unit, step = own
    if unit == "period" or unit == wanted or times.minutes is not None:
        return
    way_out = f"Use --period {unit}" if unit != "quarter" else "Drop --period"
    if not times.dated:
        raise InputError(f"{place} numbers its {unit}s and has no dates, so it has no {wanted}s. {way_out}.")
    if _FINE_TO_COARSE.index(unit) > _FINE_TO_COARSE.index(wanted):
        apart = f"a {unit}" if step == 1 else f"{step} {unit}s"
        raise InputError(f"{place} has rows that are {apart} apart, which cannot be split into {wanted}s. {way_out}.")


def closed_weekdays(days: Ints, sold: Bools) -> tuple[int, ...]:
    """Those on which nothing was ever sold, where sales are too regular for that to be chance."""
    if not sold.any():
        return ()
    first = int(days[sold].min())
    selling = np.bincount(days[sold] - first) > 0
    weekdays = weekday(np.arange(len(selling)) + first)
    seen, sales = np.bincount(weekdays, minlength=7), np.bincount(weekdays, selling, minlength=7)
    blank = 1 - (sales.sum() + 1) / (seen[sales > 0].sum() + 2)
    closed = np.flatnonzero(sales == 0)
    is_sure = len(closed) and seen[closed].min() >= 2 and blank ** seen[closed].sum() < _CHANCE_OF_CLOSED
    return tuple(closed.tolist()) if is_sure else ()


def calendar_of_lines(length: str, days: Ints, closed: tuple[int, ...]) -> tuple[Calendar, Ints]:
    """Days, weeks from Monday, or months, and the one that holds each day."""
    first = int(days.min())
    calendar = Calendar(length, 1, True, first - weekday(first) * (length == "week"), closed_weekdays=closed)
    return calendar, periods_holding(calendar, days)


def calendar_of_rows(length: tuple[str, int], times: Times, closed: tuple[int, ...]) -> tuple[Calendar, Ints, Ints]:
    """For rows that each name a period: the nearest period of each, and how many days it lies off that."""
    (unit, step), moments = length, times.moments
    calendar = Calendar(unit, step, times.dated, int(moments.min()), closed_weekdays=closed)
    if not times.dated or unit in ("month", "quarter") or (unit, step) == ("day", 1):
        if unit == "month" and times.unit == "day":
            calendar, moments = _of_months(calendar, times)
        return calendar, periods_holding(calendar, moments), np.zeros(len(moments), np.int64)
    days = step * (7 if unit == "week" else 1)
    starts = moments - (days - 1) * times.ends
    phase = int(np.bincount(starts % days).argmax())
    periods, rest = np.divmod(starts - phase + (days - 1) // 2, days)
    calendar = replace(calendar, origin=phase + days * int(periods.min()), ends=times.ends)
    return calendar, periods - periods.min(), rest - (days - 1) // 2


def periods_holding(calendar: Calendar, moments: Ints) -> Ints:
    codes = combined([moments])
    return np.array([calendar.period_of(moment) for moment in moments[first_rows(codes)]], np.int64)[codes]


def without_collisions(items: Ints, periods: Ints, offsets: Ints) -> tuple[Ints, Bools]:
    """Of two dates nearest to one period, the farther takes the next on its side, or else is a stray."""
    keys, strays = combined([items, periods]), np.zeros(len(items), bool)
    if keys.max() + 1 == len(keys):
        return periods, strays
    order = np.lexsort((np.abs(offsets), keys))
    crowded = order[1:][np.diff(keys[order]) == 0]
    concerned = np.isin(items, items[crowded])
    taken, periods = set(zip(items[concerned].tolist(), periods[concerned].tolist(), strict=True)), periods.copy()
    last = periods.max()
    for row in crowded:
        place = int(items[row]), int(periods[row] + np.sign(offsets[row]))
        strays[row] = place in taken or not 0 <= place[1] <= last
        if not strays[row]:
            taken.add(place)
            periods[row] = place[1]
    return periods, strays


def _of_months(calendar: Calendar, times: Times) -> tuple[Calendar, Ints]:
    """A day within the month that each date names. A month of whole weeks may start or end in its neighbour."""
    days = np.unique(times.moments).tolist()
    dates = [datetime.date.fromordinal(day) for day in days]
    is_late = np.mean([date.day > 20 for date in dates]) > 0.5
    is_regular = len({month_number(day) for day in days}) == len(days)
    shift = 0 if is_regular else -10 if is_late or times.ends else 10
    moments = times.moments + shift
    return replace(calendar, origin=int(moments.min()), ends=times.ends or bool(is_late)), moments


def _common_step(steps: np.ndarray) -> int:
    """The commonest step if nearly all are multiples of it, or else what divides them all."""
    steps = steps[steps > 0].astype(np.int64)
    if not len(steps):
        return 1
    lengths, counts = np.unique(steps, return_counts=True)
    commonest = int(lengths[counts.argmax()])
    return commonest if np.mean(steps % commonest == 0) >= 0.9 else int(np.gcd.reduce(lengths))
