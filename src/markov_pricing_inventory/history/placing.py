"""How long a period is, and which period each row falls in.

A row either names its period, or is a line that is added up into the day, week or month that holds it.
Rows on closed weekdays, at stray dates and in periods that the export cut short are left out.
"""

import datetime
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..phrases import WEEKDAYS
from ..runtime.arrays import Bools, Ints
from ..sheets.cells import quoted
from ..sheets.grouping import count_distinct, distinct_rows, groups_of
from .evidence import MOST, NEARLY_ALL
from .findings import Findings
from .periods import DAYS_IN, Calendar, is_sparse, month_number, open_days, weekday
from .rows import Rows
from .times import Times

_CHANCE_OF_CLOSED = 0.002  # a weekday's blanks must be less likely than this to be no accident
_CHANCE_OF_CUT = 0.2  # and so must the days without a line at either end of the file
_MOST_STRAYS = 0.1  # of an item's dates; with more, its periods are uneven
_MONTH_SLACK = 5  # days, so that a month of four or five weeks counts as one
_MOST_MONTHS, _MOST_WEEKS = 0.8, 0.6  # of the steps between dates. One date off its cycle spoils two weekly steps


class Placing(NamedTuple):
    """The file's calendar and, for each row, its period and whether it counts."""

    calendar: Calendar
    periods: Ints
    kept: Bools


def place_rows(rows: Rows, findings: Findings) -> Placing:
    """Return the rows' places in a calendar that starts with the first period that is kept."""
    times, asked = rows.times, rows.layout.period
    unit, step = _spacing_of_lines(rows, asked) if asked else _spacing(times, rows.items.of_row)
    closed = _closed_weekdays(times.moments, rows.units > 0) if times.dated and (unit, step) == ("day", 1) else ()
    if are_lines := bool(asked and times.dated and (unit == "day" or unit != asked)):
        calendar, periods, kept = _place_lines(rows, 7 * step if unit == "week" else 1, closed, findings)
    else:
        calendar = Calendar(asked or unit, 1 if asked else step, times.dated, closed_weekdays=closed)
        calendar, periods, offsets = _nearest_periods(calendar, times)
        kept = np.ones(len(periods), bool) if asked else ~_find_strays(rows, calendar, periods, offsets, findings)
    if not kept.any():
        raise InputError(
            f"{rows.table.place} does not cover one whole {asked}. Give more sales, or a shorter --period."
        )
    if (is_closed := np.isin(weekday(times.moments), calendar.closed_weekdays)).any():
        days = " or ".join(f"a {WEEKDAYS[day]}" for day in closed)
        findings.warn_all(
            f"Nothing was ever sold on {days}, so the shop is taken to be closed, and those rows are left out."
        )
    kept &= ~is_closed
    kept &= ~_find_mistyped(rows, periods, kept, are_lines, findings)

    first = np.flatnonzero(kept)[distinct_rows(periods[kept])]  # a row of each period
    origin, periods = calendar.first_moment(periods[first[0]]), periods - periods[first[0]]
    labels = zip(periods[first].tolist(), map(str, times.labels.take(first).texts()), strict=True)
    coming = int(periods[first[-1]]) + 1
    return Placing(
        replace(calendar, origin=origin, coming=coming, labels={} if are_lines else dict(labels)), periods, kept
    )


def _spacing(times: Times, items: Ints) -> tuple[str, int]:
    """Return the unit, and the number of units, from one of an item's rows to the next."""
    first = distinct_rows(items, times.moments)
    steps = np.diff(times.moments[first])[np.diff(items[first]) == 0]
    if not times.dated:
        return times.unit, int(np.gcd.reduce(steps)) or 1
    unit = times.unit
    if unit == "day" and len(steps):
        months = np.rint(steps / DAYS_IN["month"])
        in_months = np.mean((months > 0) & (np.abs(steps - months * DAYS_IN["month"]) <= _MONTH_SLACK)) >= _MOST_MONTHS
        in_weeks = np.mean(steps % 7 == 0) >= _MOST_WEEKS
        # Months of four or five weeks are months. Blocks of four weeks are not.
        in_blocks = in_weeks and (_common_step(steps, "week") > 1 or np.mean(months == 1) < MOST)
        unit = "month" if in_months and not in_blocks else "week" if in_weeks else "day"
    return unit, _common_step(steps, unit)


def _common_step(days: Ints, unit: str) -> int:
    """Return the commonest step, in units, if nearly all are multiples of it, or else what divides them all."""
    steps = np.rint(days / DAYS_IN[unit]).astype(np.int64)
    if not len(steps := steps[steps > 0]):
        return 1
    commonest = int(np.bincount(steps).argmax())
    return commonest if np.mean(steps % commonest == 0) >= MOST else int(np.gcd.reduce(steps))


def _spacing_of_lines(rows: Rows, asked: str) -> tuple[str, int]:
    """Return the time that each row stands for. Refuse one longer than the period `asked`: rows cannot be split."""
    times, place = rows.times, rows.table.place
    if times.minutes is not None:
        return "day", 1
    # Items that each sell once a week, but on different days, are lines of days and not rows of weeks.
    unit, step = _spacing(times, np.zeros_like(times.moments))
    way_out = f"Use --period {unit}" if unit != "quarter" else "Drop --period"
    if not times.dated and unit not in ("period", asked):
        raise InputError(f"{place} numbers its {unit}s and has no dates, so it has no {asked}s. {way_out}.")
    if times.dated and DAYS_IN[unit] > DAYS_IN[asked]:
        apart = Calendar(unit, step, True).length
        raise InputError(f"{place} has rows that are {apart} apart, which cannot be split into {asked}s. {way_out}.")
    return unit, 1 if unit == "day" else step


def _closed_weekdays(days: Ints, sold: Bools) -> tuple[int, ...]:
    """Return the weekdays on which nothing was ever sold, if sales are too regular for that to be chance."""
    days = days[sold & ~np.isin(days, list(_outliers(days)))]
    if not len(days):
        return ()
    selling = np.bincount(days - days.min()) > 0
    weekdays = weekday(np.arange(len(selling)) + days.min())
    seen, sales = np.bincount(weekdays, minlength=7), np.bincount(weekdays, selling, minlength=7)
    chance_of_blank = 1 - (sales.sum() + 1) / (seen[sales > 0].sum() + 2)  # on an open day, by Laplace's rule
    closed = np.flatnonzero(sales == 0)
    is_sure = len(closed) and seen[closed].min() >= 2 and chance_of_blank ** seen[closed].sum() < _CHANCE_OF_CLOSED
    return tuple(closed.tolist()) if is_sure else ()


def _nearest_periods(calendar: Calendar, times: Times) -> tuple[Calendar, Ints, Ints]:
    """Return the calendar with an origin, the period that each row names, and the days by which it lies off that."""
    moments, offsets = times.moments, np.zeros_like(times.moments)
    if times.dated and calendar.unit in ("day", "week") and (days := calendar.step * int(DAYS_IN[calendar.unit])) > 1:
        starts, half = moments - (days - 1) * times.ends, (days - 1) // 2
        offsets = (starts - np.bincount(starts % days).argmax() + half) % days - half  # from the commonest cycle
        moments, calendar = starts - offsets, replace(calendar, ends=times.ends)
    elif calendar.unit == "month" and times.unit == "day":
        dates = np.unique(moments)
        is_late = np.mean([datetime.date.fromordinal(day).day > 20 for day in dates]) > 0.5
        calendar = replace(calendar, ends=times.ends or bool(is_late))
        if count_distinct(month_number(dates)) < len(dates):  # a month of whole weeks may start or end in its neighbour
            moments = moments + (-10 if calendar.ends else 10)
    calendar = replace(calendar, origin=int(moments.min()))
    return calendar, calendar.periods_of(moments), offsets


def _find_strays(rows: Rows, calendar: Calendar, periods: Ints, offsets: Ints, findings: Findings) -> Bools:
    """Mark the rows that find no period, and report them.

    Of an item's two dates in one period, the farther is moved in `periods` to the next on its side, if that is free.
    """
    items, times, is_stray = rows.items.of_row, rows.times, np.zeros(len(periods), bool)
    dates = distinct_rows(items, times.moments)  # two rows of one date can only be the parts of a week
    dates = dates[~np.isin(weekday(times.moments[dates]), calendar.closed_weekdays)]
    groups = groups_of(items[dates], periods[dates])
    crowded = dates[np.bincount(groups)[groups] > 1]
    crowded = crowded[np.lexsort((np.abs(offsets[crowded]), periods[crowded], items[crowded]))]
    concerned = dates[np.isin(items[dates], items[crowded])]
    taken, last = set(zip(items[concerned], periods[concerned], strict=True)), periods[dates].max()
    for row in np.delete(crowded, distinct_rows(items[crowded], periods[crowded])):
        period = periods[row] + np.sign(offsets[row])
        is_stray[row] = (items[row], period) in taken or not 0 <= period <= last
        if not is_stray[row]:
            taken.add((items[row], period))
            periods[row] = period

    strays = dates[is_stray[dates]]
    counts, stray_counts = np.bincount(items[dates]), np.bincount(items[strays])
    for row in strays[distinct_rows(items[strays])]:
        item, where = int(items[row]), f"{quoted(times.labels[row])} on line {rows.table.lines[row]}"
        if stray_counts[item] > max(1, _MOST_STRAYS * counts[item]):
            findings.faults[item] = [
                f"Its periods are uneven: most last {calendar.length}, but {where} does not fit. "
                "Add the rows up with --period."
            ]
        else:
            findings.warn(item, "A date that falls between periods is left out", where)
    return is_stray


def _place_lines(rows: Rows, covered: int, closed: tuple[int, ...], findings: Findings) -> Placing:
    """Place lines, which each stand for `covered` days, in days, weeks from Monday, or months."""
    unit, days = rows.layout.period or "", rows.times.moments - (covered - 1) * rows.times.ends
    if covered > 1:
        findings.warn_all(
            "Each week counts in the month in which it starts, so some months have more days than others."
        )
    first, last = int(days.min()), int(days.max())
    origin = first - weekday(first) * (unit == "week")
    calendar = Calendar(unit, 1, True, origin, closed_weekdays=closed if unit == "day" else ())
    periods, kept = calendar.periods_of(days), np.ones(len(days), bool)
    if unit == "day":
        are_short = _days_cut_short(rows.times, rows.units > 0)
    else:
        # Where many days have no line at all, a few without one at either end show nothing.
        idle = 0.0 if covered > 1 else 1 - min(count_distinct(days) / max(open_days(first, last + 1, closed), 1), 1)
        ends = (
            (calendar.first_moment(0), first - covered + 1),
            (last + covered, calendar.first_moment(periods.max() + 1)),
        )
        are_short = [(lacking := open_days(*end, closed)) > 0 and idle**lacking < _CHANCE_OF_CUT for end in ends]
    for which, period, is_short in zip(("first", "last"), (0, periods.max()), are_short, strict=True):
        if is_short:
            kept &= periods != period
            findings.warn_all(
                f"The {which} {unit}, {calendar.label(period)}, is cut short by the export, and is left out."
            )
    return Placing(calendar, periods, kept)


def _days_cut_short(times: Times, sold: Bools) -> list[bool]:
    """Return whether the first day starts, and the last day ends, at a time when other days are in full trade.

    Nearly all others must have lines beyond that time: eight each on average, and a fifth of all their lines.
    """
    days, verdicts = times.moments[sold], []
    if times.minutes is None or count_distinct(days) < 8:
        return [False, False]
    for day, minutes in ((days.min(), -times.minutes[sold]), (days.max(), times.minutes[sold])):
        others = (days != day) & ((days - day) % 7 == 0 if np.ptp(days) >= 28 else True)  # hours differ by weekday
        beyond = others & (minutes > minutes[days == day].max())
        count = count_distinct(days[others])
        is_usual = count > 1 and count_distinct(days[beyond]) >= NEARLY_ALL * count
        verdicts.append(bool(is_usual and beyond.sum() >= max(8 * count, 0.2 * others.sum())))
    return verdicts


def _outliers(periods: Ints) -> dict[int, int]:
    """Return the one or two periods at either end that lie far from all the others, each with its distance."""
    used, found = np.unique(periods), dict[int, int]()
    while len(gaps := np.diff(used)) and is_sparse(gaps.max(), len(used)):
        before, after = np.split(used, [int(gaps.argmax()) + 1])
        far, used = (after, before) if len(after) <= len(before) else (before, after)
        if len(far) > 2:
            break
        found |= dict.fromkeys(far.tolist(), int(gaps.max()))
    return found


def _find_mistyped(rows: Rows, periods: Ints, kept: Bools, are_lines: bool, findings: Findings) -> Bools:
    """Mark the rows that lie far from all others, as with a mistyped year, and give their items a fault.

    The file is refused if that leaves no item, or if its lines are added up: it hides whether an end is cut short.
    """
    distances, items = _outliers(periods[kept]), rows.items.of_row
    is_far = kept & np.isin(periods, list(distances))
    is_fatal = are_lines or np.isin(items, items[is_far]).all()
    for row in np.flatnonzero(is_far):
        fault = (
            f"{quoted(rows.times.labels[row])} lies {distances[periods[row]]:,} periods from the rest of the file. "
            "Correct it, or remove the row."
        )
        if is_fatal:
            raise InputError(f"{rows.table.where(row)}: {fault}")
        findings.faults[int(items[row])].append(f"Line {rows.table.lines[row]}: {fault}")
    return is_far
