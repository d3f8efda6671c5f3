"""Sales that are not demand: runs of next to nothing that nobody recorded as out of stock, and slips of the pen."""

from dataclasses import replace

import numpy as np

from ..history.history import History
from ..runtime.arrays import Bools, Floats, Ints
from .level.panel import Cycles

_TRICKLE = 0.2  # of the usual sales
_CHANCE = 1e-4  # of such a run by luck, below which it is taken for an outage
_BRISK = 15  # units in a poor period, from which a period without any is no matter of luck
_SLIP, _SALES_TO_COMPARE = 8, 10
_RECURRING = 4  # so many runs are a way of the item's, and show how long they last
_LONGEST_TRICKLE_WEEKS = 13  # low sales that go on for longer are a level of their own, unless they end


def find_outages(history: History, cycles: Cycles, told: bool) -> Bools:
    """For each record. A lull that comes at the same time each year, or on the same weekday, is a season.

    `told` is whether the file records stock. The periods that it has as out of stock are passed over.
    """
    suspected, records = np.zeros(len(history), dtype=bool), np.flatnonzero(history.in_stock | (not told))
    sold, periods = history.units[records], history.periods[records]
    if len(sold) < 6 or history.states is not None or not sold.any():
        return suspected
    usual = max(np.median(sold), np.median(sold[: cycles.periods_in(52)])) or sold.mean()
    low = sold <= _TRICKLE * usual
    if not low.any():
        return suspected
    runs = np.flatnonzero(np.diff(low, prepend=False, append=False)).reshape(-1, 2)
    lengths, unlikely = runs[:, 1] - runs[:, 0], _unlikely_zeros(sold, periods, cycles)
    for first, stop in runs[(_chances(lengths, len(sold)) < _CHANCE) & (runs[:, 0] >= 4)]:
        lasting = stop == len(sold) and stop - first > cycles.periods_in(_LONGEST_TRICKLE_WEEKS)
        # An item that grew from small beginnings, or has faded, has had no outage.
        sudden = sold[first:stop].mean() < 2 * _TRICKLE * np.median(sold[max(first - cycles.periods_in(26), 0) : first])
        unlikely[first:stop] |= sudden and not (lasting and sold[first:].any())
    for first, stop in np.flatnonzero(np.diff(unlikely, prepend=False, append=False)).reshape(-1, 2):
        suspected[records[first:stop]] = not _yearly(sold / usual, periods, periods[first:stop], cycles)
    return suspected


def without_outages(history: History, outages: Bools) -> History:
    """Out of stock with nothing sold, a period says nothing of demand."""
    return replace(history, in_stock=history.in_stock & ~outages, units=history.units * ~outages)


def _find_slip(history: History) -> int | None:
    """A record with many times the sales of any other, which neither its price nor a control accounts for."""
    if np.count_nonzero(history.units) < _SALES_TO_COMPARE:
        return None
    second, top = np.argpartition(history.units, -2)[-2:]
    if history.units[top] <= _SLIP * history.units[second] or history.prices[top] < 0.95 * np.median(history.prices):
        return None
    return None if (history.controls[top] != np.median(history.controls, axis=0)).any() else int(top)


def without_slip(history: History) -> History:
    """It counts as the best of the other periods, with a warning."""
    if (record := _find_slip(history)) is None:
        return history
    next_best = np.delete(history.units, record).max()
    warning = (
        f"The {history.units[record]:,.0f} sold at {history.times[record]} is over {_SLIP} times any other period. "
        f"It is taken for a slip or a single deal, and the forecast counts it as {next_best:,.0f}."
    )
    return replace(history, units=np.minimum(history.units, next_best), warnings=[*history.warnings, warning])


def _chances(lengths: Ints, records: int) -> Floats:
    """Of each run of low sales, judged by how often the item's other runs, but for longer ones, began and went on."""
    others = (lengths <= lengths[:, None]) & ~np.eye(len(lengths), dtype=bool)
    lows, begun = others @ lengths, others.sum(axis=1)
    begins = stays = (lows + 0.5) / (lows + records - lengths.sum() + 1)
    if (lengths > 1).sum() >= _RECURRING:
        rest = lengths.sum() - lengths
        stays = np.maximum(stays, (rest - len(lengths) + 1) / rest)
        begins = np.maximum(begins, begun / records)
    return np.where(lengths > 1, begins * stays ** (lengths - 1), 1.0)


def _unlikely_zeros(sold: Floats, periods: Ints, cycles: Cycles) -> Bools:
    """Those of an item that otherwise sells briskly, and seldom has any."""
    zeros = sold == 0
    if cycles.week:
        weekday = periods % cycles.week
        zeros &= (np.bincount(weekday, zeros) < 0.5 * np.bincount(weekday))[weekday]
    spells = np.count_nonzero(np.diff(zeros, prepend=False) & zeros)
    return zeros & bool(spells <= max(0.08 * len(sold), 1) and np.quantile(sold[sold > 0], 0.1) >= _BRISK)


def _yearly(shares: Floats, periods: Ints, run: Ints, cycles: Cycles) -> bool:
    """Whether sales, as shares of the usual, were about as low a year before the run or a year after it."""
    if cycles.year is None or run[-1] - run[0] >= cycles.year - 1:
        return False
    for shift in (-round(cycles.year), round(cycles.year)):
        then = shares[(periods >= run[0] + shift) & (periods <= run[-1] + shift)]
        if len(then) and np.median(then) <= 2 * _TRICKLE:
            return True
    return False
