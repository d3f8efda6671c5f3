"""What the whole file shows of periods with few sales or none: closed days, missing rows, a last period cut short."""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..phrases import first_few
from ..runtime.arrays import Floats, Ints
from ..sheets.grouping import distinct_rows, groups_of
from .findings import Findings
from .history import MAX_RECORDS
from .periods import Calendar
from .records import Records

_RECENT = 26  # periods with which the last is compared
_RUN_UP = 8  # periods before one, against which its fall is measured
_USUAL_ELASTICITY = 2  # stands in where prices never moved before
_FEWEST_UNITS = 10  # in each recent period; with fewer, a fall cannot be told from chance


def without_blank_end(records: Records, calendar: Calendar) -> tuple[Records, Calendar]:
    """Leave out the last periods if they have neither units nor a price: they are still to come."""
    passed = records.periods[~np.isnan(records.units) | ~np.isnan(records.prices)]
    if not len(passed) or passed.max() + 1 == calendar.coming:
        return records, calendar
    return records.take(records.periods <= passed.max()), replace(calendar, coming=int(passed.max()) + 1)


def without_closed_days(records: Records, calendar: Calendar, findings: Findings) -> tuple[Records, Ints]:
    """Leave out the days on which no item sold, in a shop too busy for that to be chance. Return those days too."""
    if (calendar.unit, calendar.step) != ("day", 1) or calendar.coming > MAX_RECORDS:
        return records, np.zeros(0, np.int64)
    selling = np.bincount(records.periods, records.units > 0, calendar.coming)
    totals = np.bincount(records.periods, np.nan_to_num(records.units).clip(0), calendar.coming)
    idle = np.flatnonzero(selling == 0)
    # A busy shop is seldom idle, sells three items or more on most days, and 20 units or more on all but its worst.
    is_busy = len(idle) < 0.2 * len(totals) and np.median(selling) >= 3 and np.quantile(totals[totals > 0], 0.1) >= 20
    closed = idle[(idle > np.argmax(selling > 0)) & is_busy]
    if (dropped := np.isin(records.periods, closed)).any():
        some = first_few([calendar.label(day) for day in closed.tolist()], 3)
        findings.warn_all(
            f"No item sold on {some}, so the shop is taken to have been closed, and those days are left out."
        )
        records = records.take(~dropped)
    return records, closed


def with_missing_as_zero(records: Records, calendar: Calendar, place: str) -> Records:
    """Add a record of no sales for each period that an item lacks, from its first row to the end of the file."""
    first = distinct_rows(records.items)
    counts = calendar.coming - records.periods[first]
    if counts.sum() > MAX_RECORDS:
        raise InputError(
            f"{place} with its missing zeros has more than the limit of {MAX_RECORDS:,} periods of all items together. "
            "Split it, or use a longer --period."
        )
    starts = np.cumsum(counts) - counts - records.periods[first]
    at = starts[groups_of(records.items)] + records.periods
    source = np.zeros(counts.sum(), np.int64)
    source[at] = np.arange(len(records))
    full = records.take(np.maximum.accumulate(source))
    filled = np.ones(len(full), bool)
    filled[at] = False
    periods = np.arange(len(full)) - np.repeat(starts, counts)
    labels = np.array([calendar.label(period) for period in range(calendar.coming)], object)
    for values in (full.prices, *full.others.values()):
        values[filled] = np.nan
    for known, values in zip(records.controls.T, full.controls.T, strict=True):
        values[filled] = _without_a_row(known, records, calendar, full.items[filled], periods[filled])
    full.units[filled], full.in_stock[filled], full.labels[filled] = 0, True, labels[periods[filled]]
    return replace(full, periods=periods, filled=filled)


def _without_a_row(known: Floats, records: Records, calendar: Calendar, items: Ints, periods: Ints) -> Floats:
    """Return a control's values for missing rows: the period's if all items always share it, or the item's median."""
    of_period, of_item = np.full(calendar.coming, np.nan), np.zeros(records.items.max() + 1)
    of_period[records.periods] = known
    first = distinct_rows(records.items)
    for item, own in zip(records.items[first], np.split(known, first[1:]), strict=True):
        of_item[item] = np.median(own[~np.isnan(own)]) if not np.isnan(own).all() else np.nan
    is_shared = np.array_equal(of_period[records.periods], known, equal_nan=True)
    return np.where(is_shared & ~np.isnan(of_period[periods]), of_period[periods], of_item[items])


def with_short_end_censored(records: Records, calendar: Calendar, findings: Findings) -> Records:
    """Take the last period's sales as a lower bound on demand if they are far below those of the periods before.

    An export made in mid-period ends so, but nothing proves it. A like fall a year before shows a season instead.
    """
    last, year = calendar.coming - 1, round(calendar.per_year or 0)
    ending = (records.periods == last) & (records.units >= 0)
    reach = max(year + 1 + _RUN_UP, _RECENT)
    counted = np.isin(records.items, records.items[ending]) & (records.units >= 0) & (records.periods >= last - reach)
    if not records.in_stock[ending].any():
        return records
    ages, units = last - records.periods[counted], _at_last_prices(records.take(counted), last)
    totals = np.bincount(ages, units, reach + 1)  # by periods before the last
    recent = totals[np.unique(ages[(ages > 0) & (ages <= _RECENT)])]
    if len(recent) < _RUN_UP or recent.min() < _FEWEST_UNITS:
        return records
    # The limit lies a quarter below the lowest recent total, and 3.5 standard deviations below their mean logarithm.
    spread = max(np.log(recent).std(), 1 / np.sqrt(recent.mean()))  # at least that of Poisson counts
    limit = min(0.75 * recent.min(), float(np.exp(np.log(recent).mean() - 3.5 * spread)))
    if len(recent) >= 20:  # busy spells widen the spread, but only upwards
        limit = max(limit, 0.6 * recent.min())
    fall = totals[0] / recent[:_RUN_UP].mean()
    # The season explains it if a period about a year ago fell by a fifth or more, and nearly as far as this one.
    a_year_ago = (year - 1, year, year + 1) if year > 1 else ()
    is_seasonal = any(0 < totals[age] < min(1.5 * fall, 0.8) * totals[age + 1 :][:_RUN_UP].mean() for age in a_year_ago)
    if totals[0] >= limit or is_seasonal:
        return records
    findings.warn_all(
        f"The last period, {calendar.label(last)}, sold {totals[0]:,.0f} units where {np.median(recent):,.0f} would "
        "be usual. It may be cut short by the export, so its demand is taken to be at least that. "
        "If it is incomplete, remove it."
    )
    return replace(records, in_stock=records.in_stock & ~ending)


def _at_last_prices(records: Records, last: int) -> Floats:
    """Return roughly what would have sold at the last period's prices, by one elasticity from the periods before."""
    items, ending = groups_of(records.items), records.periods == last
    dearer = np.log(np.where(records.prices > 0, records.prices, np.nan))
    dearer = np.nan_to_num(dearer - dearer[ending][items])
    known = ~ending & (records.units > 0)
    counts = np.bincount(items[known], minlength=len(items)).clip(1)
    moves = dearer[known] - (np.bincount(items[known], dearer[known], len(items)) / counts)[items[known]]
    has_moved = moves @ moves > 1e-6
    elasticity = -(moves @ np.log(records.units[known])) / (moves @ moves) if has_moved else _USUAL_ELASTICITY
    return np.asarray(records.units * np.exp(np.clip(elasticity, 0, 5) * dearer.clip(-1, 1)))
