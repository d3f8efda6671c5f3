"""When each row of a table happened: its day or period, and its time of day where it has one."""

import datetime
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..runtime.arrays import Bools, Ints
from ..sheets.cells import quoted
from ..sheets.column import Column
from ..sheets.table import Table
from .dates import CLOCK, SERIAL_DAYS, Moments, part_named, read_moments
from .grouping import combined, first_rows
from .headings import says_ending, usual_for
from .periods import month_number

MINUTES_A_DAY = 24 * 60

_STAMP = rf"(?i)^(?P<date>.*?\d){CLOCK}$"
_SLICE = 250_000  # cells matched at a time, to bound the memory
_UTC = r"(?i)^(?:z|utc|gmt)? ?(?:[-+]00:?(?:00)?)?$"
_UNIX_DIGITS = {r"^1\d{9}(?:\.\d+)?$": 1, r"^1\d{12}$": 1000}  # seconds or milliseconds since 1970


@dataclass(frozen=True)
class Times:
    unit: str  # what one cell names: day, week, month, quarter or period
    dated: bool
    moments: Ints  # by row: the ordinal of a day, or else the file's own number
    labels: Column
    minutes: Ints | None = None  # since midnight
    ends: bool = False  # a date names the period that ends on it
    order: str | None = None  # of day, month and year, where the cells did not show it by themselves
    in_parts: bool = False  # one week may have two labels

    def keeping(self, rows: Bools) -> "Times":
        minutes = None if self.minutes is None else self.minutes[rows]
        return replace(self, moments=self.moments[rows], labels=self.labels.take(rows), minutes=minutes)


def read_times(table: Table, name: str, order: str | None, items: Ints) -> Times:
    cells, minutes, is_utc = _split_clocks(_from_unix(_with_year(table, name)))
    first = cells.first_rows()
    row_of = {cells.distinct[code]: first[code] for code in np.argsort(first)}
    found = read_moments(list(row_of), lambda cell: f"{table.where(row_of[cell])}: {name}", column=name, order=order)
    if found.note:
        table.note(found.note)
    moments = _in_their_years(cells, found, items, table)
    if (turn := _turn_of_year(found, moments, items)) is not None:
        raise InputError(
            f"{table.where(turn[1])}: {name} goes from {quoted(cells[turn[0]])} to {quoted(cells[turn[1]])}, as at "
            "the turn of a year. Give each its calendar year or, if they are all of one year, put them in order."
        )
    if minutes is None and len(clocks := [other for other in usual_for(dict(table.named), "clock") if other != name]):
        column = table[clocks[0]]
        minutes = _split_clocks(column.rewritten(pc.binary_join_element_wise("0 ", column.cells, "")))[1]
    elif minutes is not None and _is_local_midnight(moments, minutes, is_utc):
        table.note("The times are midnight in another time zone, so each counts as the nearest day.")
        moments, minutes = moments + (minutes >= 10 * 60), None
    elif minutes is not None and is_utc and np.ptp(minutes):
        table.note("The times are in UTC, so a day runs from midnight in that time zone.")
    if minutes is not None and not np.ptp(minutes):
        minutes = None
    ends = found.unit == "day" and (says_ending(name) or says_ending(cells[0]))
    labels = _iso_labels(moments) if found.unit == "day" and found.dated else cells
    return Times(found.unit, found.dated, moments, labels, minutes, ends, found.order, found.in_parts)


def consecutive(items: Ints) -> Times:
    """For a table without times: each item's rows follow one another, and all items end together."""
    counts, order = np.bincount(items), np.argsort(items, kind="stable")
    moments = np.empty(len(items), np.int64)
    moments[order] = np.arange(len(items)) - np.repeat(np.cumsum(counts), counts) + counts.max() + 1
    return Times("period", False, moments, Column.of([str(n + 1) for n in range(counts.max())]).take(moments - 1))


def _iso_labels(days: Ints) -> Column:
    codes = combined([days])
    return Column.of([datetime.date.fromordinal(day).isoformat() for day in days[first_rows(codes)]]).take(codes)


def _with_year(table: Table, name: str) -> Column:
    """Weeks, months or quarters take the year from the column beside them, and days the month too."""
    column, others = table[name], [other for other, _ in table.named if other != name]
    years, months = usual_for(others, "year")[:1], usual_for(others, "month")[:1]
    if not years or not column.is_all(r"^\D*(?:[0-4]?\d|5[0-3])?(?:[.,]0+)?$"):
        return column
    is_day = bool(months) and not part_named(name) and column.is_all(r"^(?:[0-2]?\d|3[01])(?:[.,]0+)?$")
    parts = [*years, *(months if is_day else []), name]
    keys = combined([table[part].codes for part in parts])
    texts = [[re.sub(r"[.,]0+$", "", cell) for cell in table[part].take(first_rows(keys)).texts()] for part in parts]
    if not is_day and _runs_on(*texts, is_plain=not part_named(name)):
        return column
    table.note(f"The year is in {quoted(years[0])}{f' and the month in {quoted(months[0])}' if is_day else ''}.")
    return Column.of([" ".join(cells) for cells in zip(*texts, strict=True)]).take(keys)


def _runs_on(years: list[str], numbers: list[str], *, is_plain: bool) -> bool:
    """Whether the numbers count on through the years, or may not belong to a year at all."""
    if len(set(years)) == 1 or not all(number.isdecimal() for number in numbers):
        return is_plain and all(map(str.isdecimal, numbers))
    ordered = [number for _, number in sorted(zip(years, map(int, numbers), strict=True))]
    return ordered == sorted(set(ordered))


def _from_unix(column: Column) -> Column:
    for pattern, per_second in _UNIX_DIGITS.items():
        if column.is_all(pattern):
            seconds = column.cells.cast(pa.float64()).to_numpy() // per_second
            stamps = pa.array(seconds.astype("datetime64[s]")).cast(pa.string())
            return Column(column.cells, column.codes).rewritten(pc.binary_join_element_wise(stamps, "Z", ""))
    return column


def _split_clocks(column: Column) -> tuple[Column, Ints | None, bool]:
    """The cells without their times of day, those as minutes, and whether they say that they are in UTC."""
    column = Column(column.cells, column.codes)
    if column.is_all(r"^\d{5}(?:[.,]\d*)?$") and column.matches(r"[.,]\d*[1-9]").any():
        serials = pc.replace_substring(column.cells, ",", ".").cast(pa.float64()).to_numpy()
        if SERIAL_DAYS.start <= serials.min() and serials.max() < SERIAL_DAYS.stop:  # a spreadsheet's 45322.5
            days, minutes = np.divmod((serials * MINUTES_A_DAY + 1e-3).astype(np.int64), MINUTES_A_DAY)
            return column.rewritten(pa.array(days).cast(pa.string())), minutes[column.codes], False
    if not pc.any(pc.match_substring(column.cells, ":")).as_py():
        return column, None, False
    parts = [_stamps(column.cells[start : start + _SLICE]) for start in range(0, len(column.cells), _SLICE)]
    dates, minutes, zones = zip(*parts, strict=True)
    is_utc = all(zone and re.match(_UTC, zone) for zone in set().union(*zones))
    return Column.stacked(dates).take(column.codes), np.concatenate(minutes)[column.codes], is_utc


def _stamps(cells: Any) -> tuple[Column, Ints, set[str]]:
    """The dates, the minutes since midnight, and the zones."""
    found = pc.extract_regex(cells, _STAMP)

    def field(name: str, default: Any) -> Any:
        return pc.if_else(found.is_valid(), found.field(name), default)

    hours, minutes = (field(name, "0").cast(pa.int32()).to_numpy() for name in ("hour", "minute"))
    halves = pc.utf8_lower(field("half", ""))
    is_am, is_pm = (pc.equal(halves, half).to_numpy(zero_copy_only=False) for half in "ap")
    hours = np.where(is_am | is_pm, hours % 12 + 12 * is_pm, hours)
    return Column.encoded(field("date", cells)), 60 * hours + minutes, set(field("zone", "").unique().to_pylist())


def _is_local_midnight(days: Ints, minutes: Ints, is_utc: bool) -> bool:
    """One time of day, or two that summer time sets an hour apart, late enough to be the next day somewhere."""
    clocks = np.flatnonzero(np.bincount(minutes))
    if len(clocks) > 2 or (clocks % 15).any():
        return False
    if len(clocks) == 1:
        return is_utc and bool(clocks[0] > 12 * 60)
    if clocks[1] - clocks[0] not in (60, MINUTES_A_DAY - 60) or clocks[1] < 12 * 60:
        return False
    in_order = minutes[np.lexsort((minutes, days))]
    return is_utc or bool(np.count_nonzero(np.diff(in_order)) <= np.ptp(days) // 150 + 1)


def _turn_of_year(found: Moments, moments: Ints, items: Ints) -> Ints | None:
    """Two rows between which weeks or months start again within one year, or with none. Sorting would reorder them."""
    if found.unit != "month" and (found.unit != "week" or found.dated):
        return None
    rows = np.flatnonzero(items == items[0])
    rows = np.sort(rows[first_rows(combined([moments[rows]]))])
    steps = np.diff(list(map(month_number, moments[rows].tolist())) if found.dated else moments[rows])
    steps = -steps if (steps < 0).sum() > (steps > 0).sum() else steps  # newest first
    turns = np.flatnonzero(np.isin(steps, [-11] if found.unit == "month" else [-51, -52]))
    return rows[turns[0] : turns[0] + 2] if len(turns) and np.mean(steps == 1) >= 0.75 else None


def _in_their_years(cells: Column, found: Moments, items: Ints, table: Table) -> Ints:
    """30 December 2024 is in week 1, but of 2025. Labelled 2024, it comes twice, or lies far from the other weeks."""
    plain = cells.map(found.values.__getitem__, np.int64)
    if not found.other_readings:
        return plain

    def repeats_and_span(moments: Ints) -> tuple[int, int]:
        return len(moments) - int(combined([items, moments]).max()) - 1, int(np.ptp(moments)) // 7 + 1

    best = min((_reread(plain, cells, reading, items) for reading in found.other_readings), key=repeats_and_span)
    (repeats, span), (repeats_before, span_before) = repeats_and_span(best), repeats_and_span(plain)
    if repeats or len(np.unique(best)) < 0.8 * span or (not repeats_before and span > span_before - 20):
        return plain
    row = int(np.argmax(best != plain))
    table.note(
        f"The years are those of the calendar, not of the ISO weeks: {quoted(cells[row])} on line {table.lines[row]} "
        "is taken as the week at the other end of that year."
    )
    return best


def _reread(plain: Ints, cells: Column, reading: dict[str, list[int]], items: Ints) -> Ints:
    """Of a label with two meanings, an item's two rows get one each, and a single row the one nearer its others."""
    moments, sure = plain.copy(), ~cells.map(reading.__contains__)
    first, last = np.full(items.max() + 1, plain.max()), np.full(items.max() + 1, plain.min())
    np.minimum.at(first, items[sure], plain[sure])
    np.maximum.at(last, items[sure], plain[sure])
    direction = 1 if not sure.any() or plain[sure][0] <= plain[sure][-1] else -1
    for cell, starts in reading.items():
        rows = np.flatnonzero(cells.codes == cells.distinct.index(cell))[::direction]
        own, early, late = items[rows], starts[0], starts[-1]
        is_second = first_rows(combined([own]))[combined([own])] != np.arange(len(rows))
        is_nearer_late = first[own] - early > np.maximum(late - last[own], 0)
        moments[rows] = np.where(np.where(np.bincount(own)[own] > 1, is_second, is_nearer_late), late, early)
    return moments
