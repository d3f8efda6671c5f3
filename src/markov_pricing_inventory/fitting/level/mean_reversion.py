"""Whether an item's level returns to where it has been in the long run, or keeps moving away."""

import numpy as np

from ...runtime.arrays import Floats
from .panel import Panel

_LONG_RUN_WEEKS = 200  # the time in which a period's weight in the long-run level fades to 1/e
_AHEAD = 4  # the periods over which reversion is measured
_LARGEST_ERROR = 3  # standard deviations, so that one wild period does not set the share
# A blend of a quick and a slow forecast tends to beat either, by more than shows in the periods that both were fitted
# to. So this prior holds until an item's own record tells against it.
_PRIOR_SHARE, _PRIOR_VARIANCE = 0.25, 0.15**2


def mean_reversion(panel: Panel, offsets: Floats, levels: Floats, variances: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each item's long-run log level, the share of a gap to it that the next periods close, and the past gaps.

    `levels` and `variances` are those of the forecasts of log demand, without `offsets`, for every period of the panel.
    The share is the slope of past forecasts' errors on the gap at their time. Under a trend it is negative.
    """
    seen, means = ~np.isnan(panel.units), np.exp(levels)
    exposure = seen * np.exp(offsets)
    sold = np.nan_to_num(panel.units)
    sold = np.where(panel.sold_out, np.maximum(sold, means * exposure), sold)
    discount = np.exp(-1 / panel.cycles.periods_in(_LONG_RUN_WEEKS))
    sold_so_far, exposure_so_far = (_discounted_sums(values, discount) for values in (sold, exposure))
    gaps = np.log((sold_so_far[:, :-1] + means) / (exposure_so_far[:, :-1] + 1)) - levels

    expected = means * _sums_ahead(exposure) + 1e-9
    sds = np.sqrt(variances + 1 / expected)
    errors = np.clip((_sums_ahead(sold) / expected - 1) / sds, -_LARGEST_ERROR, _LARGEST_ERROR)
    regressors = seen * gaps / sds
    # Neighbouring forecasts share their periods, so each counts for a part only.
    products, precisions = (regressors * errors).sum(axis=1) / _AHEAD, (regressors**2).sum(axis=1) / _AHEAD
    shares = (products + _PRIOR_SHARE / _PRIOR_VARIANCE) / (precisions + 1 / _PRIOR_VARIANCE)
    return np.log((sold_so_far[:, -1] + means[:, -1]) / (exposure_so_far[:, -1] + 1)), shares, gaps


def _discounted_sums(values: Floats, discount: float) -> Floats:
    """Return the discounted sum of the periods before each, and before the coming one."""
    sums = np.zeros((values.shape[1] + 1, len(values)))
    for period, column in enumerate(values.T):
        sums[period + 1] = discount * sums[period] + column
    return sums.T


def _sums_ahead(values: Floats) -> Floats:
    padded = np.pad(values, ((0, 0), (0, _AHEAD)))
    return sum((padded[:, step : step + values.shape[1]] for step in range(_AHEAD)), np.zeros(()))
