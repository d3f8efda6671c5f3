"""Sales that are not demand: runs of next to nothing that nobody recorded as out of stock, and single outliers."""

from dataclasses import replace

import numpy as np

from ..history.history import History
from ..runtime.arrays import Bools, Floats, Ints
from .level.panel import Cycles
from .level.promotions import SHALLOWEST_PROMOTION
from .order_statistics import median

_LOW_SHARE = 0.2  # of the usual sales, at or below which a period has sold next to nothing
_SIGNIFICANCE = 1e-4  # a run of such periods that is less probable than this is taken for an outage
_BRISK = 15  # units in a poor period, from which a period without any is no matter of luck
_OUTLIER_RATIO, _SALES_TO_COMPARE = 8, 10
_FEWEST_RECORDS = 6  # that show what is usual
_BEFORE_WEEKS, _BEFORE_PERIODS = 26, 12  # a run is compared with the longer of these
_RARE_SHARE = 0.08  # of its periods, in which a brisk item may begin to sell nothing
_FEWEST_PURCHASES = 3  # a week, or a longer period. With fewer, long pauses are in the nature of the item
_RECURRING = 4  # with so many runs, they are usual for the item, and show how long one lasts
_LONGEST_OUTAGE_WEEKS = 13  # low sales that go on for longer are a level of their own, unless they end


def find_outages(history: History, cycles: Cycles, stock_is_recorded: bool) -> Bools:
    """Mark the records of suspected stock-outs. A lull at the same time each year, or week, is a season.

    Where the file records stock, the periods that it has as out of stock are passed over.
    """
    suspected, records = np.zeros(len(history), dtype=bool), np.flatnonzero(history.in_stock | (not stock_is_recorded))
    sold, periods = history.units[records], history.periods[records]
    if len(sold) < _FEWEST_RECORDS or history.states is not None or not sold.any():
        return suspected
    usual = max(median(sold), median(sold[: cycles.periods_in(52)])) or float(sold.mean())
    low = sold <= _LOW_SHARE * usual
    if not low.any():
        return suspected
    runs = _runs(low)
    lengths, rare = runs[:, 1] - runs[:, 0], _rare_zeros(sold, periods, cycles)
    for first, stop in runs[_run_probabilities(lengths, len(sold)) < _SIGNIFICANCE]:
        lasting = stop == len(sold) and stop - first > cycles.periods_in(_LONGEST_OUTAGE_WEEKS)
        rare[first:stop] |= not (lasting and sold[first:].any())
    for first, stop in _runs(rare):
        before = sold[:first][~suspected[records[:first]]][-max(cycles.periods_in(_BEFORE_WEEKS), _BEFORE_PERIODS) :]
        is_explained = stop - first > 2 * first or cycles.near_holiday(periods[first:stop]).all()
        if not is_explained and _is_sudden(before, sold[first:stop], usual, cycles):
            suspected[records[first:stop]] = not _recurs_yearly(sold / usual, periods, periods[first:stop], cycles)
    return suspected


def without_outages(history: History, outages: Bools) -> History:
    """Return the history with the outages out of stock and nothing sold, so that they say nothing of demand."""
    return replace(history, in_stock=history.in_stock & ~outages, units=history.units * ~outages)


def _find_outlier(history: History) -> int | None:
    """Return a record with many times the sales of any other, which neither its price nor a control explains."""
    if np.count_nonzero(history.units) < _SALES_TO_COMPARE:
        return None
    second, top = np.argpartition(history.units, -2)[-2:]
    if history.units[top] <= _OUTLIER_RATIO * history.units[second]:
        return None
    is_promoted = history.prices[top] < (1 - SHALLOWEST_PROMOTION) * median(history.prices)
    return None if is_promoted or (history.controls[top] != np.median(history.controls, axis=0)).any() else int(top)


def without_outlier(history: History, cycles: Cycles) -> History:
    """Return the history with any outlier cut down to the best of the other periods, and a warning of that."""
    if (record := _find_outlier(history)) is None or cycles.near_holiday(history.periods)[record]:
        return history
    next_best = np.delete(history.units, record).max()
    warning = (
        f"The {history.units[record]:,.0f} sold at {history.times[record]} is over {_OUTLIER_RATIO} times any other "
        f"period. It is taken for a slip or a single deal, and the forecast counts it as {next_best:,.0f}."
    )
    return replace(history, units=np.minimum(history.units, next_best), warnings=[*history.warnings, warning])


def _runs(marked: Bools) -> Ints:
    """Return the runs of marked records, as [run, (first, stop)]."""
    padded = np.concatenate([[False], marked, [False]])
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)


def _run_probabilities(lengths: Ints, records: int) -> Floats:
    """Return the probability of each low run, by how often the item's runs, but for longer ones, began and went on."""
    no_longer, total = lengths <= lengths[:, None], int(lengths.sum())
    lows, begun = no_longer @ lengths - lengths, no_longer.sum(axis=1) - 1  # of the other runs
    begins = stays = (lows + 0.5) / (lows + (records - total + 1))
    if np.count_nonzero(lengths > 1) >= _RECURRING:
        rest = total - lengths
        stays = np.maximum(stays, (rest - len(lengths) + 1) / rest)
        begins = np.maximum(begins, begun / records)
    return np.where(lengths > 1, begins * stays ** (lengths - 1), 1.0)


def _is_sudden(before: Floats, run: Floats, usual: float, cycles: Cycles) -> bool:
    """Say whether a low run is beyond chance for the sales just before it, as it is not if they were slow or fading.

    Sales are taken for a Poisson number of equal purchases, as many as explain how far they fell below their median.
    """
    edge = cycles.week or 4  # periods on either side of the fall
    if len(before) < 4 or median(before[-edge:]) <= max(run[:edge].mean() / _LOW_SHARE / 1.5, usual / 2):
        return False
    typical = max(median(before), 1e-9)
    purchases = typical**2 / max(2 * np.mean(np.minimum(before - typical, 0) ** 2), typical)
    share = np.clip(run.mean() / typical, 1e-9, 1)
    rarity = len(run) * purchases * (1 - share + share * np.log(share))  # minus the logarithm of Chernoff's bound
    return bool(purchases * cycles.periods_in(1) >= _FEWEST_PURCHASES and rarity > -np.log(_SIGNIFICANCE))


def _rare_zeros(sold: Floats, periods: Ints, cycles: Cycles) -> Bools:
    """Mark the zeros of an item that otherwise sells briskly, and seldom has any."""
    zeros = sold == 0
    if cycles.week:
        weekday = periods % cycles.week
        zeros &= (np.bincount(weekday, zeros) < 0.5 * np.bincount(weekday))[weekday]
    if sold.max() < _BRISK or not 0 < len(_runs(zeros)) <= max(_RARE_SHARE * len(sold), 1):
        return np.zeros_like(zeros)
    return zeros & bool(np.quantile(sold[sold > 0], 0.1) >= _BRISK)


def _recurs_yearly(shares: Floats, periods: Ints, run: Ints, cycles: Cycles) -> bool:
    """Say whether sales, as shares of the usual, were about as low a year before the run or a year after it."""
    if cycles.year is None or run[-1] - run[0] >= cycles.year - 1:
        return False
    for shift in (-round(cycles.year), round(cycles.year)):
        then = shares[(periods >= run[0] + shift) & (periods <= run[-1] + shift)]
        if len(then) and median(then) <= 2 * _LOW_SHARE:
            return True
    return False
