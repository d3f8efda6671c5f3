"""Every row in its period, but for closed weekdays, stray dates, and periods that the export cut short."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Bools, Ints
from ..sheets.cells import quoted
from .findings import Findings
from .grouping import combined, first_rows
from .periods import WEEKDAYS, Calendar, weekday
from .rows import Rows
from .spacing import calendar_of_lines, calendar_of_rows, check_length, closed_weekdays, own_length, without_collisions
from .times import Times


@dataclass(frozen=True)
class Placing:
    calendar: Calendar
    periods: Ints  # by row
    kept: Bools
    own_labels: bool  # the rows name their periods, as opposed to days within them


def place(rows: Rows, findings: Findings) -> Placing:
    table, times, items, length, sold = rows.table, rows.times, rows.items.of_row, rows.layout.period, rows.units > 0
    if not length:
        own = own_length(times, items)
    else:
        # Items that each sell once a week, but on different days, are lines of days and not rows of weeks.
        own = ("day", 1) if times.minutes is not None else own_length(times, np.zeros_like(items))
        check_length(length, own, times, table.place)
        own = (length, own[1]) if own[0] == "period" else ("day", 1) if own[0] == "day" else own
    closed: tuple[int, ...] = ()
    if times.dated and own == ("day", 1):
        closed = closed_weekdays(times.moments, sold & ~np.isin(times.moments, list(_outliers(times.moments))))
    if length and times.dated and (own[0] != length or length == "day"):
        placing = _of_lines(times, sold, own, length, closed, findings)
    else:
        placing = _of_rows(rows, (length, 1) if length else own, closed, findings)
    if not placing.kept.any():
        raise InputError(f"{table.place} does not cover one whole {length}. Give more sales, or a shorter --period.")
    if placing.calendar.closed_weekdays and (closed_rows := np.isin(weekday(times.moments), closed)).any():
        days = " or ".join(f"a {WEEKDAYS[day]}" for day in closed)
        findings.warn_all(
            f"Nothing was ever sold on {days}, so the shop is taken to be closed, and those rows are left out."
        )
        placing = replace(placing, kept=placing.kept & ~closed_rows)
    return _from_zero(_without_outliers(placing, rows, findings), times)


def _of_rows(rows: Rows, length: tuple[str, int], closed: tuple[int, ...], findings: Findings) -> Placing:
    table, times, items = rows.table, rows.times, rows.items.of_row
    calendar, periods, offsets = calendar_of_rows(length, times, closed)
    if rows.layout.period:
        return Placing(calendar, periods, np.ones(len(table), bool), True)
    is_open = ~np.isin(weekday(times.moments), closed)
    # Two rows of one date can only be the parts of a week. Two dates in one period are another matter.
    keys = combined([items, times.moments])
    first = first_rows(keys)
    first = first[is_open[first]]
    placed, strays = without_collisions(items[first], periods[first], offsets[first])
    by_key, kept = np.zeros(keys.max() + 1, np.int64), np.ones(keys.max() + 1, bool)
    by_key[keys[first]], kept[keys[first]] = placed, ~strays
    counts, off = np.bincount(items[first]), np.bincount(items[first], strays)
    for item, row in reversed(list(zip(items[first[strays]].tolist(), first[strays], strict=True))):
        where = f"{quoted(times.labels[row])} on line {table.lines[row]}"
        if off[item] > max(1, 0.1 * counts[item]):
            findings.faults[item] = [
                f"Its periods are uneven: most last {calendar.length}, but {where} does not fit. "
                "Add the rows up with --period."
            ]
        else:
            findings.warn(item, "A date that falls between periods is left out", where)
    return Placing(calendar, np.where(is_open, by_key[keys], periods), kept[keys], True)


def _of_lines(
    times: Times, sold: Bools, own: tuple[str, int], length: str, closed: tuple[int, ...], findings: Findings
) -> Placing:
    covered = 7 * own[1] if own[0] == "week" else 1  # days that one row stands for
    days = times.moments - (covered - 1) * times.ends
    if covered > 1:
        findings.warn_all(
            "Each week counts in the month in which it starts, so some months have more days than others."
        )
    calendar, periods = calendar_of_lines(length, days, closed if length == "day" else ())
    first, last = int(days.min()), int(days.max())
    opening, closing = calendar.start(periods.min()), calendar.start(periods.max() + 1)
    assert opening and closing

    def open_days(start: int, stop: int) -> int:
        return sum(weekday(day) not in closed for day in range(start, stop))

    if length == "day":
        is_short = _days_cut_short(times, sold)
    else:
        # Where many days have no line at all, a few without one at either end show nothing.
        idle = 0.0 if covered > 1 else 1 - min(len(np.unique(days)) / max(open_days(first, last + 1), 1), 1)
        lacking = open_days(opening.toordinal(), first - covered + 1), open_days(last + covered, closing.toordinal())
        is_short = [count > 0 and idle**count < 0.2 for count in lacking]
    kept = np.ones(len(days), bool)
    for which, period, is_cut in zip(("first", "last"), (periods.min(), periods.max()), is_short, strict=True):
        if is_cut:
            kept &= periods != period
            findings.warn_all(
                f"The {which} {length}, {calendar.label(period)}, is cut short by the export, and is left out."
            )
    return Placing(calendar, periods, kept, False)


def _days_cut_short(times: Times, sold: Bools) -> list[bool]:
    """Whether the first day starts, and the last day ends, where every other day is still in full trade."""
    if times.minutes is None or len(np.unique(times.moments[sold])) < 8:
        return [False, False]
    days, verdicts = times.moments[sold], []
    for day, minutes in ((days.min(), -times.minutes[sold]), (days.max(), times.minutes[sold])):
        # Opening hours differ by weekday.
        others = (days != day) & ((days - day) % 7 == 0 if np.ptp(days) >= 28 else True)
        beyond = others & (minutes > minutes[days == day].max())
        count = len(np.unique(days[others]))
        is_usual = count > 1 and len(np.unique(days[beyond])) >= 0.95 * count
        verdicts.append(bool(is_usual and beyond.sum() >= max(8 * count, 0.2 * others.sum())))
    return verdicts


def _outliers(periods: Ints) -> dict[int, int]:
    """The one or two periods at either end that lie far from all the others, and how far."""
    used, found = np.unique(periods), dict[int, int]()
    while len(gaps := np.diff(used)) and gaps.max() > 5 * len(used) + 50:
        before, after = np.split(used, [int(gaps.argmax()) + 1])
        far, used = (after, before) if len(after) <= len(before) else (before, after)
        if len(far) > 2:
            break
        found |= dict.fromkeys(far.tolist(), int(gaps.max()))
    return found


def _without_outliers(placing: Placing, rows: Rows, findings: Findings) -> Placing:
    """A mistyped year would stretch the calendar of every item, so its row is left out and its item has a fault.

    The file is refused if that leaves no item, or if its lines are added up: it hides whether an end is cut short.
    """
    if not (distances := _outliers(placing.periods[placing.kept])):
        return placing
    items, far = rows.items.of_row, placing.kept & np.isin(placing.periods, list(distances))

    def fault(row: int, where: str) -> str:
        return (
            f"{where}: {quoted(rows.times.labels[row])} lies {distances[placing.periods[row]]:,} "
            "periods from the rest of the file. Correct it, or remove the row."
        )

    if not placing.own_labels or np.isin(items, items[far]).all():
        first = int(far.argmax())
        raise InputError(fault(first, rows.table.where(first)))
    for row in np.flatnonzero(far).tolist():
        findings.faults[int(items[row])].append(fault(row, f"Line {rows.table.lines[row]}"))
    return replace(placing, kept=placing.kept & ~far)


def _from_zero(placing: Placing, times: Times) -> Placing:
    """With the first period that is kept as 0, and the file's own labels."""
    calendar, rows = placing.calendar, np.flatnonzero(placing.kept)
    rows = rows[first_rows(combined([placing.periods[rows]]))]
    used = placing.periods[rows]
    calendar = replace(calendar, origin=calendar.first_moment(int(used[0])), coming=int(used[-1] - used[0]) + 1)
    if placing.own_labels:
        calendar = replace(
            calendar,
            labels=dict(zip((used - used[0]).tolist(), map(str, times.labels.take(rows).texts()), strict=True)),
        )
    return replace(placing, calendar=calendar, periods=placing.periods - used[0])
