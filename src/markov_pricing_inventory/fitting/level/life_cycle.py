"""What became of other slow movers at the same age and the same rate of sales.

A few sales say little. Among spare parts, those that sold most tend to fall back, the young to pick up, and the old to
die away. The catalogue's record shows how far: sales over forecasts, smoothed over the logarithms of rate and age.
"""

import numpy as np
from scipy.ndimage import gaussian_filter

from ...runtime.arrays import Floats

_STEP = 0.25  # of the grid, in both logarithms
_LOG_RATES, _LOG_AGES = (-4.0, 3.0), (0.0, 5.0)
_WIDTH = 0.55  # of the kernel
_PRIOR_UNITS = 200  # so many units are taken to have sold as forecast
_SLOW = 2.0  # units a period, at which half the correction applies. A faster item's own sales say enough
_LARGEST_ERROR = 6  # standard deviations of a count, so that one wild period moves no other item


def life_cycle_factors(sold: Floats, expected: Floats, weights: Floats, rates: Floats, ages: Floats) -> Floats:
    """Return factors on the forecasts [item, period].

    `rates`, `ages` and the result go on to the coming period, which `sold`, `expected` and `weights` do not.
    """
    places = [
        np.rint((np.log(values + 1e-9).clip(low, high) - low) / _STEP).astype(int)
        for values, (low, high) in ((rates, _LOG_RATES), (ages + 1, _LOG_AGES))
    ]
    shape = [round((high - low) / _STEP) + 1 for low, high in (_LOG_RATES, _LOG_AGES)]
    cells, width = np.ravel_multi_index(places, shape), _WIDTH / _STEP

    def nearby(units: Floats) -> Floats:
        sums = np.bincount(cells[:, :-1].ravel(), (weights * units).ravel(), np.prod(shape)).reshape(shape)
        return _PRIOR_UNITS + 2 * np.pi * width**2 * gaussian_filter(sums, width, mode="constant").ravel()

    ratios = nearby(np.minimum(sold, expected + _LARGEST_ERROR * np.sqrt(expected + 1))) / nearby(expected)
    return ratios[cells] ** (1 / (1 + (rates / _SLOW) ** 2))
