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
from ..sheets.column import Column, combinations
from ..sheets.grouping import distinct_rows, first_rows, groups_of
from ..sheets.table import Table
from .dates import CLOCK, SERIAL_ZERO, Moments, read_moments, unit_named
from .headings import usual_for
from .periods import UNIX_ZERO, month_number
from .weeks import best_reading

MINUTES_A_DAY = 24 * 60

_STAMP = rf"(?i)^(?P<date>.*?\d){CLOCK}$"
_SLICE = 250_000  # cells matched at a time, to bound the memory
_UTC = r"(?i)^(?:z|utc|gmt)? ?(?:[-+]00:?(?:00)?)?$"
_UNIX_TIMES = {r"^1\d{9}(?:\.\d+)?$": 60, r"^1\d{12}$": 60_000}  # seconds or milliseconds since 1970, to the minute
_ENDING = re.compile(r"\b(?:week|wk|month|period)? ?end(?:ing|ed|s|e)?(?:date)?\b|\bw[/.]?e\b|\b(?:to|bis)$")


@dataclass(frozen=True)
class Times:
    """What a column of times says of each row."""

    unit: str  # what one cell names: day, week, month, quarter or period
    dated: bool
    moments: Ints  # the ordinal of a day, or else the file's own number
    labels: Column
    minutes: Ints | None = None  # since midnight
    ends: bool = False  # a date names the period that ends on it
    order: str | None = None  # of day, month and year, where the cells did not show it by themselves
    has_split_weeks: bool = False  # a week that New Year splits has two labels

    def keeping(self, rows: Bools) -> "Times":
        """Return the times of the rows that are marked."""
        minutes = None if self.minutes is None else self.minutes[rows]
        return replace(self, moments=self.moments[rows], labels=self.labels.take(rows), minutes=minutes)


def read_times(table: Table, name: str, order: str | None, items: Ints) -> Times:
    """Return the times in a column, with any year, month or time of day that other columns add to it."""
    cells, minutes, is_utc = _split_clocks(_with_year(table, name))
    row_of = dict(sorted(zip(cells.distinct, first_rows(cells.codes), strict=True), key=lambda pair: pair[1]))
    found = read_moments([*row_of], lambda cell: f"{table.where(row_of[cell])}: {name} is {quoted(cell)}", name, order)
    if found.note:
        table.note(found.note)
    plain = cells.map(found.values.__getitem__, np.int64)
    moments = best_reading(plain, cells, found.other_readings, items) if found.other_readings else plain
    for row in np.flatnonzero(moments != plain)[:1]:
        table.note(
            f"The years are those of the calendar, not of the ISO weeks: {quoted(cells[row])} on line "
            f"{table.lines[row]} is taken as the week at the other end of that year."
        )
    if (turn := _turn_of_year(found, moments, items)) is not None:
        raise InputError(
            f"{table.where(turn[1])}: {name} goes from {quoted(cells[turn[0]])} to {quoted(cells[turn[1]])}, as at "
            "the turn of a year. Give each its calendar year or, if they are all of one year, put them in order."
        )
    if minutes is None and (clocks := [other for other in usual_for(table.names, "clock") if other != name]):
        column = table[clocks[0]]
        minutes = _split_clocks(column.rewritten(pc.binary_join_element_wise("0 ", column.cells, "")))[1]
    elif minutes is not None and _is_local_midnight(moments, minutes, is_utc):
        table.note("The times are midnight in another time zone, so each counts as the nearest day.")
        moments, minutes = moments + (minutes >= 10 * 60), None  # no zone is more than 14 hours ahead of UTC
    elif minutes is not None and is_utc and np.ptp(minutes):
        table.note("The times are in UTC, so a day runs from midnight in that time zone.")
    if minutes is not None and not np.ptp(minutes):
        minutes = None
    ends = found.unit == "day" and (_says_ending(name) or _says_ending(cells[0]))
    if found.unit == "day":
        days = groups_of(moments)
        cells = Column.of([datetime.date.fromordinal(day).isoformat() for day in moments[first_rows(days)]]).take(days)
    return Times(found.unit, found.dated, moments, cells, minutes, ends, found.order, found.has_split_weeks)


def consecutive_times(items: Ints) -> Times:
    """Return times for a table without any: each item's rows follow one another, and all items end together."""
    counts, order = np.bincount(items), np.argsort(items, kind="stable")
    moments = np.empty(len(items), np.int64)
    moments[order] = np.arange(len(items)) - np.repeat(np.cumsum(counts), counts) + counts.max() + 1
    return Times("period", False, moments, Column.of([str(n + 1) for n in range(counts.max())]).take(moments - 1))


def _says_ending(text: str) -> bool:
    """Return whether a heading, or a cell such as w/e 7 Jan 2024, names periods by their last day."""
    return _ENDING.search(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text).casefold()) is not None


def _with_year(table: Table, name: str) -> Column:
    """Return the column with the year from beside it, if it numbers parts of a year. Days take the month too."""
    column, others = table[name], [other for other in table.names if other != name]
    years, months = usual_for(others, "year")[:1], usual_for(others, "month")[:1]
    if not years or not column.is_all(r"^\D*(?:[0-4]?\d|5[0-3])?(?:[.,]0+)?$"):
        return column
    is_day = bool(months) and not unit_named(name) and column.is_all(r"^(?:[0-2]?\d|3[01])(?:[.,]0+)?$")
    found, codes = combinations([table[part] for part in (*years, *months * is_day, name)])
    times = [[re.sub(r"[.,]0+$", "", cell) for cell in cells] for cells in found]
    if not is_day and all(number.isdecimal() for _, number in times):
        # Numbers that count on through the years, or that nothing calls weeks or months, are plain periods.
        ordered = [number for _, number in sorted((year, int(number)) for year, number in times)]
        if ordered == sorted(set(ordered)) if len({year for year, _ in times}) > 1 else not unit_named(name):
            return column
    table.note(f"The year is in {quoted(years[0])}{f' and the month in {quoted(months[0])}' if is_day else ''}.")
    return Column.of([" ".join(cells).strip() for cells in times]).take(codes)


def _split_clocks(column: Column) -> tuple[Column, Ints | None, bool]:
    """Return the cells without their times of day, those as minutes, and whether they say that they are in UTC."""
    unix = next((per_minute for pattern, per_minute in _UNIX_TIMES.items() if column.is_all(pattern)), None)
    # A spreadsheet's 45322.5 is noon on its day 45322. A Unix time gets such a day too.
    if unix or (column.is_all(r"^[2-7]\d{4}(?:[.,]\d*)?$") and column.matches(r"[.,]\d*[1-9]").any()):
        values = pc.replace_substring(column.cells, ",", ".").cast(pa.float64()).to_numpy()
        total = values // unix + (UNIX_ZERO - SERIAL_ZERO) * MINUTES_A_DAY if unix else values * MINUTES_A_DAY + 1e-3
        days, minutes = np.divmod(total.astype(np.int64), MINUTES_A_DAY)
        return column.rewritten(pa.array(days).cast(pa.string())), minutes[column.codes], bool(unix)
    if not pc.any(pc.match_substring(column.cells, ":")).as_py():
        return column, None, False
    parts = [_split_stamps(column.cells[start : start + _SLICE]) for start in range(0, len(column.cells), _SLICE)]
    dates, minutes, zones = zip(*parts, strict=True)
    is_utc = all(zone and re.match(_UTC, zone) for zone in set().union(*zones))
    return Column.stacked(dates).take(column.codes), np.concatenate(minutes)[column.codes], is_utc


def _split_stamps(cells: Any) -> tuple[Column, Ints, set[str]]:
    """Return the dates, the minutes since midnight, and the time zones in an Arrow array of texts."""
    found = pc.extract_regex(cells, _STAMP)

    def field(name: str, default: Any) -> Any:
        return pc.if_else(found.is_valid(), found.field(name), default)

    hours, minutes = (field(name, "0").cast(pa.int32()).to_numpy() for name in ("hour", "minute"))
    halves = pc.utf8_lower(field("half", ""))
    is_am, is_pm = (pc.equal(halves, half).to_numpy(zero_copy_only=False) for half in "ap")
    hours = np.where(is_am | is_pm, hours % 12 + 12 * is_pm, hours)
    return Column.encoded(field("date", cells)), 60 * hours + minutes, set(field("zone", "").unique().to_pylist())


def _is_local_midnight(days: Ints, minutes: Ints, is_utc: bool) -> bool:
    """Return whether all rows have one late time of day, or two that summer time sets an hour apart."""
    clocks = np.flatnonzero(np.bincount(minutes))
    if len(clocks) > 2 or (clocks % 15).any():  # zones lie whole quarters of an hour apart
        return False
    if len(clocks) == 1:
        return is_utc and bool(clocks[0] > 12 * 60)
    if clocks[1] - clocks[0] not in (60, MINUTES_A_DAY - 60) or clocks[1] < 12 * 60:
        return False
    changes = np.count_nonzero(np.diff(minutes[np.lexsort((minutes, days))]))
    return is_utc or bool(changes <= np.ptp(days) // 150 + 1)  # clocks change twice a year


def _turn_of_year(found: Moments, moments: Ints, items: Ints) -> Ints | None:
    """Return two rows between which weeks or months start again without a new year. Sorting would reorder them."""
    if found.unit != "month" and (found.unit != "week" or found.dated):
        return None
    rows = np.flatnonzero(items == items[0])
    rows = np.sort(rows[distinct_rows(moments[rows])])
    steps = np.diff(month_number(moments[rows]) if found.dated else moments[rows])
    steps = -steps if (steps < 0).sum() > (steps > 0).sum() else steps  # newest first
    turns = np.flatnonzero(np.isin(steps, [-11] if found.unit == "month" else [-51, -52]))
    return rows[turns[0] : turns[0] + 2] if len(turns) and np.mean(steps == 1) >= 0.75 else None
