"""What the date says of a period: public holidays and, in daily sales, fixed dates and days of the month."""

import numpy as np

from ...history.periods import as_dates, weekday
from ...runtime.arrays import Bools, Floats, Ints
from .panel import Panel
from .pooling import Prior
from .seasons import window_means

_MONDAY, _TUESDAY, _THURSDAY, _FRIDAY, _SATURDAY, _SUNDAY = 0, 1, 3, 4, 5, 6
_ANY_HOLIDAY = Prior(0.0, 0.3, 0.12)
_ONE_HOLIDAY = Prior(0.0, 0.2, 0.2)  # its departure from the others
_LIKE_SUNDAY = Prior(0.5, 0.5, 0.2)  # how far a holiday takes the place of its weekday
_CLOSED = -8.0  # the effect of a holiday on which the shop has always been closed
_FALSE_DISCOVERIES = 0.05  # the share of the dates found that may be chance
_LAST_DAYS = 3  # of a month, which are counted from its end
_NOISE = 0.1  # a usual relative variance beyond counting


def holiday_drivers(panel: Panel, weekdays: Floats) -> tuple[Floats, list[Prior]]:
    """Return drivers [item, period, driver] and their priors, for the periods of `weekdays`, which has their effects.

    Some drivers are for all holidays, and two for each by its name, so a holiday not yet seen is like the others.
    """
    (items, periods), cycles = weekdays.shape, panel.cycles
    if not cycles.holidays:
        return np.zeros((items, periods, 0)), []
    days, names = (np.array(column) for column in zip(*cycles.holidays, strict=True))

    def marked(dates: Ints) -> Floats:
        return _counts(cycles.periods_of(dates, if_open=True) - panel.start, periods)

    def before(dates: Ints, steps: int = 1) -> Floats:
        if cycles.week:
            return _counts(cycles.periods_of(dates) - steps - panel.start, periods)
        return marked((dates[:, None] - np.arange(1, 8)).ravel()) / 7  # the week before may span two periods

    every = np.unique(days)
    workdays, after = every[weekday(every) < _SATURDAY], np.setdiff1d(every + 1, every)
    shared = [marked(workdays), marked(np.setdiff1d(every, workdays)), before(every)]
    if cycles.week:
        tuesdays, thursdays = (workdays[weekday(workdays) == day] for day in (_TUESDAY, _THURSDAY))
        bridges = np.setdiff1d([*tuesdays - 1, *thursdays + 1], every)
        free = np.concatenate([workdays, bridges]).astype(np.int64)
        saturdays = np.union1d(free[weekday(free) == _MONDAY] - 2, free[weekday(free) == _FRIDAY] + 1)
        long_weekends = np.concatenate([saturdays, saturdays + 1])
        shared += [before(every, 2), marked(after), marked(free[len(workdays) :]), marked(long_weekends)]
    else:
        shared += [before(every + 8)]  # the seven days after
    named = [part(days[names == name]) for name in np.unique(names) for part in (marked, before)]
    named = [driver for driver in named if driver[: panel.units.shape[1]].any()]
    drivers = [np.broadcast_to(driver, weekdays.shape) for driver in (*shared, *named)]
    priors = [_ANY_HOLIDAY] * len(shared) + [_ONE_HOLIDAY] * len(named)
    if cycles.week and len(sundays := np.flatnonzero(weekday(_days(panel, periods)) == _SUNDAY)):
        drivers.append(marked(every) * (weekdays[:, sundays[:1]] - weekdays))
        priors.append(_LIKE_SUNDAY)
    return np.stack(drivers, axis=2), priors


def closed_holidays(panel: Panel, periods: int) -> Floats:
    """Return an effect for each period, which marks the holidays on which no item ever had a record, twice or more."""
    effects, has_record = np.zeros(periods), (~np.isnan(panel.units)).sum(axis=0) > 0
    if panel.cycles.week and has_record.mean() > 0.9:
        for name in {name for _, name in panel.cycles.holidays}:
            days = np.array([day for day, other in panel.cycles.holidays if other == name])
            on = _counts(panel.cycles.periods_of(days, if_open=True) - panel.start, periods) > 0
            if len(past := has_record[on[: len(has_record)]]) >= 2 and not past.any():
                effects[on] = _CLOSED
    return effects


def date_effects(panel: Panel, offsets: Floats, periods: int) -> tuple[Floats, Floats]:
    """Return the log factors [item, period] of dates that stand out, and those that the catalogue shows besides.

    Only daily sales have any. `offsets` are the effects that are already known.
    """
    if not panel.cycles.week:
        return np.zeros((len(offsets), periods)), np.zeros(periods)
    dates, demands, width = as_dates(_days(panel, periods)), panel.demands, 4 * panel.cycles.week
    months = dates.astype("datetime64[M]")
    day, left = (dates - months).astype(int), (months + np.timedelta64(1, "M") - dates).astype(int)
    groupings = (np.where(left <= _LAST_DAYS, 31 - left, day), months.astype(int) % 12 * 31 + day)
    seen, sold, past = ~np.isnan(demands), np.nan_to_num(demands), demands.shape[1]

    def expected(effects: Floats) -> Floats:
        exposure = np.exp(offsets + effects[:, :past])
        return seen * exposure * window_means(sold / exposure, seen, width)

    own, shared = np.zeros((len(sold), periods)), np.zeros((1, periods))
    for keys in groupings:
        found = _standing_out(sold, expected(own), seen, keys)
        if found.any():  # a peak has lifted the mean that it was compared with
            found = _standing_out(sold, expected(own + found) * np.exp(-found[:, :past]), seen, keys)
        own += found
    means = expected(own)
    weights = 1 / (1 + _NOISE * means.mean(axis=1))
    for keys in groupings if len(sold) > 1 else ():
        total = (weights @ means) * np.exp(shared[:, :past])
        shared += _standing_out((weights @ sold)[None], total, total > 0, keys)
    return own, shared[0]


def _standing_out(sold: Floats, expected: Floats, seen: Bools, keys: Ints) -> Floats:
    """Return log factors [row, period] for the keys whose periods sold unlike the rest, and 0 for the others.

    The test is on ranks (van der Waerden's), so one large sale proves nothing. Benjamini and Hochberg's rule allows for
    the number of keys that are tried.
    """
    from scipy.special import ndtr, ndtri

    members = (keys[: sold.shape[1], None] == np.arange(keys.max() + 1)) * 1.0
    residuals = np.where(seen, (sold - expected) / np.sqrt(expected * (1 + _NOISE * expected) + 1e-9), np.inf)
    ranks = np.argsort(np.argsort(residuals, axis=1), axis=1)
    scores = ndtri(np.where(seen & (expected > 0), (ranks + 1) / (seen.sum(axis=1, keepdims=True) + 1), 0.5))
    z = scores @ members / np.sqrt(np.maximum(seen @ members, 1))
    p = 2 * ndtr(-np.abs(z))
    ordered = np.sort(p, axis=1)
    passing = ordered <= _FALSE_DISCOVERIES * np.arange(1, p.shape[1] + 1) / p.shape[1]
    found = p <= (ordered * passing).max(axis=1, keepdims=True)
    return (found * np.log((sold @ members + 1) / (expected @ members + 1)))[:, keys]


def _days(panel: Panel, periods: int) -> Ints:
    """Return the date of each of a daily panel's first periods."""
    calendar = panel.cycles.calendar
    assert calendar is not None
    days = np.arange(calendar.first_moment(panel.start), calendar.first_moment(panel.start + periods))
    return days[~np.isin(weekday(days), calendar.closed_weekdays)]


def _counts(columns: Ints, periods: int) -> Floats:
    return np.bincount(columns[(columns >= 0) & (columns < periods)], minlength=periods) * 1.0
