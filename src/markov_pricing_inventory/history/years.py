"""Weeks, months and quarters that are numbered within a year, as the days on which they start."""

import datetime
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

YearAnd = tuple[int, int]  # a year, and a number within it

_MONDAY, _SUNDAY = 0, 6


@dataclass(frozen=True)
class Weeks:
    starts: dict[YearAnd, int]
    note: str = ""
    # A file may pair the ISO week with the calendar year of one of its days. For each weekday that could be that day:
    # what the first and last weeks would then mean, one start or two.
    other_readings: list[dict[YearAnd, list[int]]] = field(default_factory=list)


def month_start(year: int, month: int) -> int:
    return datetime.date(year, month, 1).toordinal()


def place_weeks(weeks: Collection[YearAnd]) -> Weeks:
    """Two labels that get one start are the parts of a week that New Year splits."""
    long_years = {year for year, week in weeks if week == 53}
    if any(week == 0 for _, week in weeks):
        return _split_at_new_year(weeks, first_is_whole=True)
    moved = {(year, 53): (year - 1, 53) for year in long_years if _is_last_years(year, weeks)}
    long_years = {moved.get((year, 53), (year, 53))[0] for year in long_years}
    if any(year + 1 in long_years for year in long_years):
        return _split_at_new_year(weeks, first_is_whole=False)

    # Calendars differ on which years have a 53rd week, so the file decides where it shows the turn of the year.
    years = [year for year, _ in weeks]
    week_one = {max(years): datetime.date.fromisocalendar(max(years), 1, 1).toordinal()}

    def length(year: int) -> int:
        is_shown = (year, 52) in weeks and (year + 1, 1) in weeks
        return 53 if year in long_years else 52 if is_shown or long_years & {year - 1, year + 1} else _iso_length(year)

    week_one[max(years) + 1] = week_one[max(years)] + 7 * length(max(years))
    for year in range(max(years) - 1, min(years) - 2, -1):
        week_one[year] = week_one[year + 1] - 7 * length(year)

    def start(year: int, week: int) -> int:
        return week_one[year] + 7 * (week - 1)

    starts = {label: start(*moved.get(label, label)) for label in weeks}
    readings = [
        {
            (year, week): [start(own, week) for own in _iso_years(year, week, day)]
            for year, week in weeks
            if week in (1, 52)
        }
        for day in (1, 2, 3, 5, 6, 7)
    ]
    others = [reading for reading in readings if reading and all(reading.values())]
    note = " ".join(f"Week 53 of {year} is taken as the end of {year - 1}'s, as {year} has none." for year, _ in moved)
    return Weeks(starts, note, others)


def _iso_length(year: int) -> int:
    return datetime.date(year, 12, 28).isocalendar().week


def _is_last_years(year: int, weeks: Collection[YearAnd]) -> bool:
    """Whether this year's week 53 is the January end of last year's."""
    if _iso_length(year) == 53 or _iso_length(year - 1) != 53:
        return False
    return (year, 52) not in weeks or (year - 1, 53) not in weeks or (year + 1, 53) not in weeks


def _iso_years(year: int, week: int, day: int) -> list[int]:
    """Those whose week of this number has its day, 1 for Monday, in the calendar year."""
    return [own for own in (year - 1, year, year + 1) if datetime.date.fromisocalendar(own, week, day).year == year]


def _split_at_new_year(weeks: Collection[YearAnd], *, first_is_whole: bool) -> Weeks:
    """As strftime counts, with a week 0 before the first whole one, or as Excel does, from the week of 1 January."""

    def counted_from(weekday: int) -> Callable[[int, int], int]:
        def start(year: int, week: int) -> int:
            new_year = datetime.date(year, 1, 1)
            ahead = (weekday - new_year.weekday()) % 7
            return new_year.toordinal() + ahead - 7 * (not first_is_whole and ahead > 0) + 7 * (week - 1)

        return start

    def misfits(start: Callable[[int, int], int]) -> tuple[int, int]:
        starts = {label: start(*label) for label in weeks}
        outside = sum(
            not month_start(year, 1) - 7 < day < month_start(year + 1, 1) for (year, _), day in starts.items()
        )
        return outside, (max(starts.values()) - min(starts.values())) // 7 - len(set(starts.values()))

    start = min(map(counted_from, (_MONDAY, _SUNDAY) if first_is_whole else (_SUNDAY, _MONDAY)), key=misfits)
    return Weeks(
        {label: start(*label) for label in weeks}, "The two parts of a week that New Year splits are one week."
    )
