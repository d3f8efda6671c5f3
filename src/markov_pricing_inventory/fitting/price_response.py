"""What the sales say of a lasting change of price: the elasticity near today's price, and its error.

The level's elasticity is one figure for all the prices that were charged, most of which may have been deep promotions.
But demand usually answers more strongly at higher prices (Marshall's second law). So a plan takes demand to fall
exponentially with the price, which makes the elasticity proportional to it.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..history.history import History
from ..runtime.arrays import Bools, Floats
from .level.moving_level import MovingLevel
from .level.panel import Cycles
from .price_evidence import PriceEvidence, tried_prices

_SOME_VARIATION = 0.01  # of log prices, in all. With much less, the elasticity is the catalogue's and holds anywhere
# An estimate below the first more likely shows prices that followed demand than customers who do not mind them.
_LEAST_ELASTICITY, _LARGEST_ERROR = 0.7, 0.75
_FARTHEST_CENTRE = 1.6  # as a ratio to the last price


@dataclass(frozen=True)
class PriceResponse:
    """One item's response to its price."""

    elasticity: float  # at the price `centre`
    error: float
    centre: float
    noise_variance: float  # of one period's log demand about its level, besides that of counting
    tried: tuple[float, float] | None  # the lowest and the highest price that were more than a passing event
    is_known: bool  # well enough to move the price on
    prices: Floats  # [record]
    is_marked: Bools  # [record]: a control that is mostly at rest, such as a promotion's, was not
    cycles: Cycles

    def near(self, price: float) -> tuple[float, float]:
        """Return the elasticity at this price, and its standard error, which grows with the way from the evidence."""
        ratio = min(max(price / self.centre, 1 / _FARTHEST_CENTRE), _FARTHEST_CENTRE)
        return max(self.elasticity, 0.0) * ratio, ratio * math.hypot(self.error, self.elasticity * math.log(ratio))


def price_response(history: History, level: MovingLevel, evidence: PriceEvidence) -> PriceResponse:
    """Return the response of an item with prices.

    If log demand is -b p, a regression on log p finds the elasticity b c, where c is the slope of p on log p once the
    controls are held constant. So that is the price at which the elasticity holds.
    """
    last, controls = history.prices[-1], np.nan_to_num(history.controls - level.scales.controls)
    ratios, others = history.prices / last, np.column_stack([np.ones(len(history)), controls])
    logs: Floats = np.log(ratios)
    logs -= others @ np.linalg.lstsq(others, logs, rcond=None)[0]
    centre = last * (logs @ ratios + _SOME_VARIATION) / (logs @ logs + _SOME_VARIATION)
    is_marked = (controls[:, (controls == 0).mean(axis=0) >= 0.5] != 0).any(axis=1)
    _, ar_variance, _, noise_variance = level.process
    tried = tried_prices(history.prices[history.in_stock])
    # A low elasticity is seldom clear of zero, yet it is where a rise gains most. So a narrow estimate serves too.
    is_narrow = level.elasticity > _LEAST_ELASTICITY and level.elasticity_error < _LARGEST_ERROR
    is_credible = tried and is_narrow and level.own_price_score > 0 and not evidence.warnings
    return PriceResponse(
        elasticity=level.elasticity,
        error=level.elasticity_error,
        centre=float(centre),
        noise_variance=ar_variance + noise_variance,
        tried=tried,
        is_known=bool(evidence.supported or is_credible),
        prices=history.prices,
        is_marked=is_marked,
        cycles=level.cycles,
    )
