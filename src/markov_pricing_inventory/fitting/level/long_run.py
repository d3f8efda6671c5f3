"""Whether an item's level returns to where it has been in the long run, or keeps moving away."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats
from .panel import Panel

_LONG_RUN_WEEKS = 200  # the time in which a period's weight in the long-run level fades to 1/e
_AHEAD = 4  # periods over which a return is measured
# A blend of a quick and a slow forecast tends to beat either, by more than shows in the periods that both were fitted
# to. So this share holds until an item's own record tells against it. The second figure is the variance about it.
_USUAL_SHARE, _SPREAD = 0.25, 0.15**2


class LongRun(NamedTuple):
    levels: Floats  # of log demand, by item
    returns: Floats  # the share of the gap to it that the next periods close. Under a trend it is negative


def long_run(panel: Panel, lift: Floats, levels: Floats, variances: Floats) -> LongRun:
    """`levels` and `variances` are those of the forecasts of log demand, before `lift`, for every period of the panel.

    The share is a regression of past forecasts' errors on the gap at their time, shrunk to the usual one.
    """
    seen, means = ~np.isnan(panel.units), np.exp(levels)
    exposure = seen * np.exp(lift)
    sold = np.nan_to_num(panel.units)
    sold = np.where(panel.sold_out, np.maximum(sold, means * exposure), sold)
    kept = np.exp(-1 / panel.cycles.periods_in(_LONG_RUN_WEEKS))
    sold_so_far, exposure_so_far = (_fading_sums(values, kept) for values in (sold, exposure))
    gaps = np.log((sold_so_far[:, :-1] + means) / (exposure_so_far[:, :-1] + 1)) - levels

    expected = means * _sums_ahead(exposure) + 1e-9
    deviations = np.sqrt(variances + 1 / expected)
    errors = np.clip((_sums_ahead(sold) / expected - 1) / deviations, -3, 3)
    # Neighbouring forecasts share their periods, so each counts for a part only.
    pulls = seen * gaps / deviations
    totals, evidence = (pulls * errors).sum(axis=1) / _AHEAD, (pulls**2).sum(axis=1) / _AHEAD
    returns = (totals + _USUAL_SHARE / _SPREAD) / (evidence + 1 / _SPREAD)
    return LongRun(np.log((sold_so_far[:, -1] + means[:, -1]) / (exposure_so_far[:, -1] + 1)), returns)


def _fading_sums(values: Floats, kept: float) -> Floats:
    """Of the periods before each, and before the coming one."""
    sums = np.zeros((values.shape[1] + 1, len(values)))
    for period, column in enumerate(values.T):
        sums[period + 1] = kept * sums[period] + column
    return sums.T


def _sums_ahead(values: Floats) -> Floats:
    padded = np.pad(values, ((0, 0), (0, _AHEAD)))
    return sum((padded[:, step : step + values.shape[1]] for step in range(_AHEAD)), np.zeros(()))
