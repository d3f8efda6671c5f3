"""How far from today's price the sales can say what would sell."""

from dataclasses import dataclass, field

import numpy as np

from ..history.history import History
from ..runtime.arrays import Floats
from .level.moving_level import MovingLevel
from .omitted_columns import omitted_columns

_CLEAR = 1.96  # standard errors
_SUGGESTIVE = 1.0  # what the item's own sales must show, however clear the catalogue's are
_PERIODS_AT_AN_END = 3  # a price counts as tried if so many periods were at it or beyond it
_LEAST_MOVE = 1.005  # prices with a smaller ratio differ only by rounding
_LARGEST_ERROR = 0.1  # one standard error of the change in log demand, at the end of the range


@dataclass(frozen=True)
class PriceEvidence:
    """The range of prices that the sales speak for, or None if the price must be held, and the reason in words."""

    supported: tuple[float, float] | None
    note: str
    warnings: list[str] = field(default_factory=list)


def tried_prices(prices: Floats) -> tuple[float, float] | None:
    """Return the lowest and highest price that were more than a passing event, or None if they hardly differ."""
    if len(prices) < 2 * _PERIODS_AT_AN_END:
        return None
    low, high = np.sort(prices)[[_PERIODS_AT_AN_END - 1, -_PERIODS_AT_AN_END]].tolist()
    return (low, high) if high > _LEAST_MOVE * low else None


def why_unmoved(prices: Floats) -> str:
    """Return the reason for holding a price that `tried_prices` finds unmoved."""
    return "The price never moved." if np.ptp(prices) == 0 else "The price moved too seldom to show its effect."


def price_evidence(history: History, level: MovingLevel, regular: float) -> PriceEvidence:
    """Judge how far from the regular price the level's elasticity can be trusted."""
    if (tried := tried_prices(history.prices[history.in_stock])) is None:
        return PriceEvidence(None, why_unmoved(history.prices))
    figures = f"the elasticity is {level.elasticity:.3g} (standard error {level.elasticity_error:.2g})"
    omitted = omitted_columns(history.keeping(history.in_stock)) if history.others else []
    warnings = [column.warning for column in omitted]
    if level.elasticity < _CLEAR * level.elasticity_error:
        return PriceEvidence(None, f"A lasting change of price shows no clear downward effect: {figures}.", warnings)
    if level.own_price_score < _SUGGESTIVE:
        return PriceEvidence(
            None, "Its own sales show no clear downward effect of a lasting change of price.", warnings
        )
    if decisive := [column.name for column in omitted if column.decisive]:
        return PriceEvidence(None, f"What looks like the price's effect may be that of {decisive[0]}.", warnings)
    ratio = float(np.exp(min(_LARGEST_ERROR / level.elasticity_error, 10)))
    low, high = min(max(tried[0], regular / ratio), regular), max(min(tried[1], regular * ratio), regular)
    note = f"Sales fall as the price rises: {figures}, which holds for prices from {low:.4g} to {high:.4g}."
    return PriceEvidence((low, high), note, warnings)
