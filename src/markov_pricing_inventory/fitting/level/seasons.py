"""What other years, and other weeks, say of a period: for the catalogue as a whole, and for each item.

Each seasonal factor is a mean of ratios of sales to their local mean, weighted by precision and shrunk to a prior.
"""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...runtime.arrays import Bools, Floats
from .panel import Cycles

_USUAL_NOISE = 0.3**2  # the variance of log sales beyond counting, until an item shows its own
_NOISE_PRIOR_WEIGHT = 300  # as much as three periods of brisk sales, each of which weighs 1 / _USUAL_NOISE^2
_WEEKDAY_PRIOR_PRECISION = 200  # an item's own weekday pattern counts for half after some 20 days of brisk sales
_SEASON_PRIOR_PRECISION = 8.0  # and its own season after about one period's, from another year
_CHANCE_CORRELATION = 0.2  # two unrelated items often correlate as much
_SIMILAR_WEIGHT = 3  # times its correlation beyond chance, so that a close item counts for more than one's own years
_LARGEST_DEPARTURE = 4  # standard deviations, so that one shared peak does not make two items alike
_ODD_MISFIT = 4  # times the median squared departure or noise, from which an item counts for less
_LEAST_YEARS = 0.9  # of sales, for any season to be estimated
_SMOOTHING_WEEKS = 3  # what lasts longer is the smooth seasonal term, and the rest is a peak
_PERIODS_PER_WIDTH = 2.3  # a Gaussian window holds about so many periods for each of its standard deviation


def weekday_effects(demands: Floats, week: int) -> Floats:
    """Return log factors [item, column modulo `week`]. An item keeps as much of its pattern as exceeds chance."""
    seen, sold = ~np.isnan(demands), np.nan_to_num(demands)
    expected = seen * window_means(sold, seen, 4 * week)
    weights = seen / (_USUAL_NOISE + 1 / np.maximum(expected, 1e-9))
    ratios = sold / np.maximum(expected, 1e-9)

    def by_weekday(values: Floats) -> Floats:
        return np.stack([values[:, day::week].sum(axis=1) for day in range(week)], axis=1)

    totals, precisions = by_weekday(weights * ratios), by_weekday(weights)
    pooled = (totals.sum(axis=0) + 1) / (precisions.sum(axis=0) + 1)
    if_pooled = precisions * pooled
    # The variance of an item's factors about the pooled ones, by the method of moments.
    departures = (totals - if_pooled) ** 2 / np.maximum(if_pooled, 1e-9) - (precisions > 0)
    prior = _WEEKDAY_PRIOR_PRECISION * max(departures.sum(), 0) / max(if_pooled.sum(), 1e-9)
    variances = np.maximum(departures.sum(axis=1) + prior, 1e-3) / (if_pooled.sum(axis=1) + _WEEKDAY_PRIOR_PRECISION)
    factors = (totals + 1 / variances[:, None]) / (precisions + 1 / (variances[:, None] * pooled))
    return np.log(factors / factors.mean(axis=1, keepdims=True))


def yearly_drivers(demands: Floats, offsets: Floats, cycles: Cycles) -> tuple[Floats, Floats]:
    """Return log factors [item, period, driver], for the panel's periods and a year more, with `offsets` taken out.

    The drivers are the catalogue's smooth seasonal term, the item's departure from it, and the same two for peaks.
    No period's own sales enter its drivers, so the past shows how far each driver can be trusted.
    Also return each item's weight in what the catalogue shares.
    """
    items, periods = demands.shape
    year = cycles.year
    if year is None or year < 2 or periods < _LEAST_YEARS * year:
        return np.zeros((items, periods + math.ceil(year or 1), 0)), np.ones(items)
    seen, sold = ~np.isnan(demands), np.nan_to_num(demands) * np.exp(-offsets)
    yearly = window_means(sold, seen, round(year)) + 1e-3
    width = max(_SMOOTHING_WEEKS * year / 52, 1.0)

    def smoothed(values: Floats) -> Floats:
        return gaussian_filter1d(values, width, axis=1, mode="constant")

    local = (smoothed(sold) + 0.05 * yearly) / (smoothed(seen * 1.0) + 0.05)  # in a gap, the year's mean
    noise = _own_noise(sold / local, local, seen)
    smooth_terms = (local / yearly, seen / (noise + 1 / (_PERIODS_PER_WIDTH * width * yearly)))
    peaks = (sold / local, seen / (noise + 1 / local))
    similarity, prior, drivers = _similarity_weights(*peaks), _SEASON_PRIOR_PRECISION, []
    lags = dict.fromkeys([year, _in_whole_weeks(year)])  # some peaks keep their date, and others their weekday
    compared = sold / (local if cycles.week else yearly)  # in weeks, the edges of a season tell the two apart
    lag = max(lags, key=lambda lag: _agreement(compared, peaks[1], lag, year))
    misfits = np.array([_misfits(*smooth_terms), _misfits(*peaks), noise[:, 0]])
    trust = np.minimum(_ODD_MISFIT * np.median(misfits, axis=1, keepdims=True) / misfits, 1).min(axis=0) ** 2
    for ratios, weights in (smooth_terms, peaks):
        totals, precisions = _other_years(ratios * weights, lag, year), _other_years(weights, lag, year)
        pooled = (trust @ totals + prior / 2) / (trust @ precisions + prior / 2)
        of_similar_items = (similarity * trust @ totals + prior * pooled) / (similarity * trust @ precisions + prior)
        own = (totals + prior * of_similar_items) / (precisions + prior)
        drivers += [np.broadcast_to(np.log(pooled), own.shape), np.log(own / pooled)]
    return np.stack(drivers, axis=2), trust


def _in_whole_weeks(year: float) -> float:
    """Return the periods in 52 weeks, after which a weekday returns. Periods longer than a week keep the year."""
    return round(year * 364 / 365.25) if year > 50 else year


def _own_noise(ratios: Floats, expected: Floats, seen: Bools) -> Floats:
    """Return each item's variance beyond counting, as a column. Large residuals are clipped: they may be its peaks."""
    variances = _USUAL_NOISE + 1 / expected
    weights, excess = seen / variances**2, np.minimum((ratios - 1) ** 2, 4 * variances) - 0.8 / expected
    total = (weights * excess).sum(axis=1) + _NOISE_PRIOR_WEIGHT * _USUAL_NOISE
    return np.clip(total / (weights.sum(axis=1) + _NOISE_PRIOR_WEIGHT), 0.01, 1)[:, None]


def _misfits(ratios: Floats, weights: Floats) -> Floats:
    """Return each item's mean squared departure from the catalogue's ratios."""
    pooled = (ratios * weights).sum(axis=0) / (weights.sum(axis=0) + 1e-9)
    return (weights * (ratios - pooled) ** 2).sum(axis=1) / np.maximum((weights > 0).sum(axis=1), 1) + 1e-9


def _similarity_weights(ratios: Floats, weights: Floats) -> Floats:
    """Return how much another item's sales count beside one's own, by how alike they depart from the catalogue."""
    pooled = (ratios * weights).sum(axis=0) / (weights.sum(axis=0) + 1)
    departures = np.clip(np.sqrt(weights) * (ratios - pooled), -_LARGEST_DEPARTURE, _LARGEST_DEPARTURE)
    departures /= np.linalg.norm(departures, axis=1, keepdims=True) + 1e-9
    correlations = departures @ departures.T
    np.fill_diagonal(correlations, 0)
    return _SIMILAR_WEIGHT * np.maximum(correlations - _CHANCE_CORRELATION, 0)


def _agreement(ratios: Floats, weights: Floats, lag: float, year: float) -> float:
    """Return how well each period's ratios are predicted by those of other years, as a correlation."""
    periods, prior = ratios.shape[1], _SEASON_PRIOR_PRECISION
    totals, precisions = (_other_years(values, lag, year)[:, :periods] for values in (ratios * weights, weights))
    predicted = (totals + prior * (totals.sum(axis=0) + 1) / (precisions.sum(axis=0) + 1)) / (precisions + prior) - 1
    return float((weights * predicted * (ratios - 1)).sum() / np.sqrt((weights * predicted**2).sum() + 1e-9))


def window_means(sold: Floats, seen: Bools, width: int) -> Floats:
    """Return the mean of `width` periods around each. At the ends the window stays whole, to hold each season once."""
    periods = sold.shape[1]
    first = np.clip(np.arange(periods) - width // 2, 0, max(periods - width, 0))

    def sums(values: Floats) -> Floats:
        running = np.pad(values.cumsum(axis=1), ((0, 0), (1, 0)))
        return running[:, np.minimum(first + width, periods)] - running[:, first]

    return sums(sold) / np.maximum(sums(seen * 1.0), 1)


def _other_years(values: Floats, lag: float, year: float) -> Floats:
    """Sum the interpolated values at every multiple of `lag` from each period, and from a `year` of later ones."""
    periods = values.shape[1]
    columns = periods + math.ceil(year)
    sums, most = np.zeros((len(values), columns)), int(columns / lag) + 1
    for years in (*range(-most, 0), *range(1, most)):
        whole, part = divmod(years * lag, 1)
        for shift, share in ((int(whole), 1 - part), (int(whole) + 1, part)):
            first, stop = max(-shift, 0), min(periods - shift, columns)
            if share and first < stop:
                sums[:, first:stop] += share * values[:, first + shift : stop + shift]
    return sums


def within_experience(effects: Floats, drivers: Floats, periods: int, cycles: Cycles) -> Floats:
    """Keep each item's seasonal effects after the first `periods` below the highest in them.

    A past period has one other year fewer than a coming one. So its drivers are shrunk more, and the weights that make
    up for that would overshoot. Until every season has been seen twice, the drivers' plain sum is allowed too.
    """
    most = effects[:, :periods].max(axis=1)
    if periods < 2 * int(cycles.year or 0):
        most = np.maximum(most, drivers.sum(axis=2).max(axis=1))
    return np.minimum(effects, most[:, None])


def raw_seasons(sales: Floats, cycles: Cycles) -> Floats:
    """Return log factors from the item's own other years, neither smoothed nor pooled, for a year more than `sales`."""
    items, periods = sales.shape
    year = cycles.year
    if year is None or year < 2 or periods < _LEAST_YEARS * year:
        return np.zeros((items, periods + math.ceil(year or 1)))
    seen, sold = ~np.isnan(sales), np.nan_to_num(sales)
    means = window_means(sold, seen, round(year)) + 1e-3
    lag = _in_whole_weeks(year)
    totals, counts = _other_years(sold / means, lag, year), _other_years(seen * 1.0, lag, year)
    return np.log((totals + 0.01) / (counts + 0.01))
