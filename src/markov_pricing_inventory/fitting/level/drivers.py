"""The drivers are the regressors of log demand that are known ahead: the price, promotions and the controls."""

from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import Floats
from .panel import Cycles, Panel
from .pooling import Prior
from .promotions import promotion_depths

# The drivers' order. The controls follow.
PRICE, PROMOTION, AFTER_PROMOTION, CONTROLS = range(4)

_PRICE_PRIORS = [Prior(-1.5, 1.5, 0.8), Prior(0.0, 0.4, 0.4), Prior(0.0, 0.25, 0.25)]
_DEEPEST_CUT = 0.7  # half price. A deeper cut draws no more attention
_CONTROL_PRIOR = Prior(0.0, 0.5, 0.2)  # for one standard deviation of the control


@dataclass(frozen=True)
class DriverScales:
    """The origins and units in which the drivers are measured, for one item or with a row for each."""

    price: Floats
    controls: Floats  # their usual values
    control_sizes: Floats  # the same for all items, so that their effects compare

    @classmethod
    def of(cls, panel: Panel) -> "DriverScales":
        """Measure from each item's last price, and from its median of each control."""
        usual: Floats = np.zeros(panel.controls.shape[::2])
        if usual.size:  # the lower median is a value that did occur
            middle = ((~np.isnan(panel.controls)).sum(axis=1, keepdims=True) - 1) // 2
            usual = np.take_along_axis(np.sort(panel.controls, axis=1), middle, axis=1)[:, 0]
        sizes = np.sqrt(np.nanmean((panel.controls - usual[:, None]) ** 2, axis=(0, 1)))
        return cls(panel.prices[:, -1], usual, np.where(sizes > 0, sizes, 1.0))

    def drivers(self, prices: Floats, controls: Floats, cycles: Cycles) -> Floats:
        """Return the drivers as [..., period, driver]. A control that is NaN has its usual value."""
        drivers = np.zeros((*prices.shape, CONTROLS + controls.shape[-1]))
        drivers[..., PRICE] = np.log(prices / self.price[..., None])
        drivers[..., PROMOTION] = np.minimum(promotion_depths(prices, cycles), _DEEPEST_CUT)
        drivers[..., 1:, AFTER_PROMOTION] = drivers[..., :-1, PROMOTION]
        if controls.size:
            drivers[..., CONTROLS:] = np.nan_to_num((controls - self.controls[..., None, :]) / self.control_sizes)
        return drivers

    @property
    def priors(self) -> list[Prior]:
        """Return the prior of each driver's effect."""
        return _PRICE_PRIORS + [_CONTROL_PRIOR] * len(self.control_sizes)
