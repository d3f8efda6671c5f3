"""What other years, and other weeks, say of a period: for the catalogue as a whole, and for each item."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...runtime.arrays import Bools, Floats
from .panel import Cycles

_NOISE = 0.3**2  # the variance of log sales, beyond counting, by which periods and items are weighed
_DOUBT = 8.0  # the evidence, as one over a variance, at which a season is half believed
_CHANCE_CORRELATION = 0.2
_PEAK_WEEKS = 3  # what is over within about so long is a peak; what lasts is a tide


def weekday_lifts(demands: Floats, week: int) -> Floats:
    """Log factors [item, column modulo `week`]. An item keeps as much of its own pattern as stands out from chance."""
    seen, sold = ~np.isnan(demands), np.nan_to_num(demands)
    expected = seen * _window_means(sold, seen, 4 * week)
    weights = seen / (_NOISE + 1 / np.maximum(expected, 1e-9))
    ratios = sold / np.maximum(expected, 1e-9)

    def by_weekday(values: Floats) -> Floats:
        return np.stack([values[:, day::week].sum(axis=1) for day in range(week)], axis=1)

    totals, evidence = by_weekday(weights * ratios), by_weekday(weights)
    shared = (totals.sum(axis=0) + 1) / (evidence.sum(axis=0) + 1)
    departures = (totals - evidence * shared) ** 2 / np.maximum(evidence * shared, 1e-9) - (evidence > 0)
    prior = max(departures.sum(), 0) / max((evidence * shared).sum(), 1e-9)
    spread = np.maximum(departures.sum(axis=1) + 200 * prior, 1e-3) / ((evidence * shared).sum(axis=1) + 200)
    factors = (totals + 1 / spread[:, None]) / (evidence + 1 / (spread[:, None] * shared))
    return np.log(factors / factors.mean(axis=1, keepdims=True))


def yearly_drivers(demands: Floats, lift: Floats, cycles: Cycles) -> Floats:
    """Log factors [item, period, driver], for the panel's periods and a year more. `lift` is taken out first.

    The drivers are the catalogue's tide, the item's departure from it, and the same two for peaks.
    No period's own sales enter its drivers, so the past shows how far each driver can be trusted.
    """
    items, periods = demands.shape
    year = cycles.year
    if year is None or year < 2 or periods < 0.9 * year:
        return np.zeros((items, periods + math.ceil(year or 1), 0))
    seen, sold = ~np.isnan(demands), np.nan_to_num(demands) * np.exp(-lift)
    yearly = _window_means(sold, seen, round(year)) + 1e-3
    width = max(_PEAK_WEEKS * year / 52, 1.0)

    def smoothed(values: Floats) -> Floats:
        return gaussian_filter1d(values, width, axis=1, mode="constant")

    local = (smoothed(sold) + 0.05 * yearly) / (smoothed(seen * 1.0) + 0.05)
    noise = _own_noise(sold / local, local, seen)
    tides = (local / yearly, seen / (noise + 1 / (2.3 * width * yearly)))
    peaks = (sold / local, seen / (noise + 1 / local))
    kinship, drivers = _kinship(*peaks), []
    # Some peaks keep their date, and others their weekday, which returns after 52 whole weeks.
    lags = [year, round(year * 364 / 365.25)] if year > 50 else [year]
    lag = max(lags, key=lambda lag: _agreement(*peaks, lag, year))
    for ratios, weights in (tides, peaks):
        totals, evidence = _other_years(ratios * weights, lag, year), _other_years(weights, lag, year)
        shared = (totals.sum(axis=0) + _DOUBT / 2) / (evidence.sum(axis=0) + _DOUBT / 2)
        of_kin = (kinship @ totals + _DOUBT * shared) / (kinship @ evidence + _DOUBT)
        own = (totals + _DOUBT * of_kin) / (evidence + _DOUBT)
        drivers += [np.broadcast_to(np.log(shared), own.shape), np.log(own / shared)]
    return np.stack(drivers, axis=2)


def _own_noise(ratios: Floats, expected: Floats, seen: Bools) -> Floats:
    """Each item's variance beyond counting, as a column. Large surprises are cut short: they may be its peaks."""
    variances = _NOISE + 1 / expected
    weights, excess = seen / variances**2, np.minimum((ratios - 1) ** 2, 4 * variances) - 0.8 / expected
    return np.clip(((weights * excess).sum(axis=1) + 300 * _NOISE) / (weights.sum(axis=1) + 300), 0.01, 1)[:, None]


def _kinship(ratios: Floats, weights: Floats) -> Floats:
    """[item, item]: how much another's sales count beside one's own, by how alike they depart from the catalogue."""
    shared = (ratios * weights).sum(axis=0) / (weights.sum(axis=0) + 1)
    departures = np.clip(np.sqrt(weights) * (ratios - shared), -4, 4)
    departures /= np.linalg.norm(departures, axis=1, keepdims=True) + 1e-9
    correlations = departures @ departures.T
    np.fill_diagonal(correlations, 0)
    return 3 * np.maximum(correlations - _CHANCE_CORRELATION, 0)


def _agreement(ratios: Floats, weights: Floats, lag: float, year: float) -> float:
    """How well each period's peaks are foretold by those of other years, as a correlation."""
    totals, evidence = (_other_years(values, lag, year)[:, : ratios.shape[1]] for values in (ratios * weights, weights))
    foretold = (totals + _DOUBT * (totals.sum(axis=0) + 1) / (evidence.sum(axis=0) + 1)) / (evidence + _DOUBT) - 1
    return float((weights * foretold * (ratios - 1)).sum() / np.sqrt((weights * foretold**2).sum() + 1e-9))


def _window_means(sold: Floats, seen: Bools, width: int) -> Floats:
    """Over `width` periods around each. At either end the window stays whole, so that it holds each season once."""
    periods = sold.shape[1]
    first = np.clip(np.arange(periods) - width // 2, 0, max(periods - width, 0))

    def sums(values: Floats) -> Floats:
        running = np.pad(values.cumsum(axis=1), ((0, 0), (1, 0)))
        return running[:, np.minimum(first + width, periods)] - running[:, first]

    return sums(sold) / np.maximum(sums(seen * 1.0), 1)


def _other_years(values: Floats, lag: float, year: float) -> Floats:
    """For each period and a `year` more, the sum at every multiple of `lag` from it, which may fall between two."""
    periods = values.shape[1]
    columns, padded = np.arange(periods + math.ceil(year)), np.pad(values, ((0, 0), (1, 1)))
    sums, reach = np.zeros((len(values), len(columns))), int(len(columns) / lag) + 1
    for years in (*range(-reach, 0), *range(1, reach)):
        whole, part = divmod(years * lag, 1)
        for shift, share in ((int(whole), 1 - part), (int(whole) + 1, part)):
            sums += share * padded[:, np.clip(columns + shift + 1, 0, periods + 1)]
    return sums
