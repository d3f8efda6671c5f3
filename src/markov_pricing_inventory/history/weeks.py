"""Weeks that are numbered within a year, as the days on which they start. Calendars disagree round New Year."""

import datetime
from collections.abc import Collection

import numpy as np

from ..runtime.arrays import Ints
from ..sheets.column import Column
from ..sheets.grouping import count_distinct, first_rows, groups_of, max_by_group

Week = tuple[int, int]  # a year, and a week's number within it
Reading = dict[Week, list[int]]  # the one or two days on which each of some weeks may start

_MONDAY, _SUNDAY = 0, 6


def week_starts(weeks: Collection[Week]) -> tuple[dict[Week, int], str, list[Reading]]:
    """Return the first day of each week, a note for the user, and other readings of the weeks round New Year.

    Two labels that get one start are the parts of a week that New Year splits.
    """
    moved = {(year, week): (year - 1, week) for year, week in weeks if week == 53 and _is_last_years(year, weeks)}
    long_years = {moved.get(label, label)[0] for label in weeks if label[1] == 53}
    has_week_zero = any(week == 0 for _, week in weeks)
    if has_week_zero or any(year + 1 in long_years for year in long_years):
        return (
            _split_at_new_year(weeks, has_week_zero),
            "The two parts of a week that New Year splits are one week.",
            [],
        )

    def length(year: int) -> int:
        """Calendars differ on which years have a 53rd week, so the file decides where it shows the turn of the year."""
        is_shown = (year, 52) in weeks and (year + 1, 1) in weeks
        return 53 if year in long_years else 52 if is_shown or long_years & {year - 1, year + 1} else _iso_length(year)

    first, last = min(weeks)[0], max(weeks)[0]
    week_one = {last: datetime.date.fromisocalendar(last, 1, 1).toordinal()}
    week_one[last + 1] = week_one[last] + 7 * length(last)
    for year in range(last - 1, first - 2, -1):
        week_one[year] = week_one[year + 1] - 7 * length(year)

    def start(year: int, week: int) -> int:
        return week_one[year] + 7 * (week - 1)

    # A file may pair the ISO week with the calendar year of one of its days. Thursday's is the ISO year itself.
    ends = [(year, week) for year, week in weeks if week in (1, 52)]
    readings = [
        {(year, week): [start(own, week) for own in _iso_years(year, week, day)] for year, week in ends}
        for day in (1, 2, 3, 5, 6, 7)
    ]
    return (
        {label: start(*moved.get(label, label)) for label in weeks},
        " ".join(f"Week 53 of {year} is taken as the end of {year - 1}'s, as {year} has none." for year, _ in moved),
        [reading for reading in readings if reading and all(reading.values())],
    )


def best_reading(plain: Ints, cells: Column, readings: list[dict[str, list[int]]], items: Ints) -> Ints:
    """Return each row's start under the reading that clearly fits the rows best, or else the `plain` ones.

    30 December 2024 is in week 1, but of 2025. Labelled 2024, it comes twice, or lies far from the other weeks.
    """

    def repeats_and_span(starts: Ints) -> tuple[int, int]:
        return len(starts) - count_distinct(items, starts), int(np.ptp(starts)) // 7 + 1

    best = min((_reread(plain, cells, reading, items) for reading in readings), key=repeats_and_span)
    (repeats, span), (repeats_before, span_before) = repeats_and_span(best), repeats_and_span(plain)
    # The better reading leaves no week twice and few gaps, and either ends a repeat or shortens the span by months.
    is_better = not repeats and count_distinct(best) >= 0.8 * span and (repeats_before or span <= span_before - 20)
    return best if is_better else plain


def _reread(plain: Ints, cells: Column, reading: dict[str, list[int]], items: Ints) -> Ints:
    """Apply a reading. Of two starts, an item's two rows get one each, and a single row the one nearer its others."""
    starts, sure = plain.copy(), ~cells.map(reading.__contains__)
    first = -max_by_group(items, -np.where(sure, plain, plain.max()))
    last = max_by_group(items, np.where(sure, plain, plain.min()))
    direction = 1 if not sure.any() or plain[sure][0] <= plain[sure][-1] else -1
    for cell, choices in reading.items():
        rows = np.flatnonzero(cells.codes == cells.distinct.index(cell))[::direction]
        own, groups, early, late = items[rows], groups_of(items[rows]), choices[0], choices[-1]
        is_second = first_rows(groups)[groups] != np.arange(len(rows))
        is_nearer_late = first[own] - early > np.maximum(late - last[own], 0)
        starts[rows] = np.where(np.where(np.bincount(own)[own] > 1, is_second, is_nearer_late), late, early)
    return starts


def _iso_length(year: int) -> int:
    return datetime.date(year, 12, 28).isocalendar().week


def _is_last_years(year: int, weeks: Collection[Week]) -> bool:
    """Return whether this year's week 53 is the January end of last year's."""
    is_borne_out = all(week in weeks for week in ((year, 52), (year - 1, 53), (year + 1, 53)))
    return _iso_length(year) != 53 and _iso_length(year - 1) == 53 and not is_borne_out


def _iso_years(year: int, week: int, day: int) -> list[int]:
    """Return the ISO years whose week of this number has its day, 1 for Monday, in the calendar year."""
    return [own for own in (year - 1, year, year + 1) if datetime.date.fromisocalendar(own, week, day).year == year]


def _split_at_new_year(weeks: Collection[Week], has_week_zero: bool) -> dict[Week, int]:
    """Count as strftime does, with a week 0 before the first whole one, or as Excel does, from the week of 1 January.

    Weeks start on Monday or on Sunday, whichever leaves fewer of them outside their years, and then fewer gaps.
    """
    candidates = []
    for first_weekday in (_MONDAY, _SUNDAY) if has_week_zero else (_SUNDAY, _MONDAY):
        starts, outside = {}, 0
        for year, week in weeks:
            new_year, next_year = datetime.date(year, 1, 1), datetime.date(year + 1, 1, 1)
            ahead = (first_weekday - new_year.weekday()) % 7
            starts[year, week] = new_year.toordinal() + ahead + 7 * (week - 1 - (ahead > 0 and not has_week_zero))
            outside += not new_year.toordinal() - 7 < starts[year, week] < next_year.toordinal()
        days = set(starts.values())
        candidates.append(((outside, (max(days) - min(days)) // 7 - len(days)), starts))
    return min(candidates, key=lambda candidate: candidate[0])[1]
