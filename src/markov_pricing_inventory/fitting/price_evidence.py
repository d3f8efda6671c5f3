"""How far from today's price the sales can say what would sell."""

from dataclasses import dataclass, field

import numpy as np

from ..history.history import History
from ..runtime.arrays import Floats
from .left_out import left_out_columns
from .level.moving_level import MovingLevel

_CLEAR = 1.96  # standard errors
_SUGGESTIVE = 1.0  # what the item's own sales must show, however clear the catalogue's are
_PERIODS_AT_AN_END = 3  # a price counts as tried if so many periods were at it or beyond it
_LARGEST_DOUBT = 0.1  # one standard error of the change in log demand, at the end of the range


@dataclass(frozen=True)
class PriceEvidence:
    supported: tuple[float, float] | None
    note: str
    doubts: list[str] = field(default_factory=list)


def tried_prices(prices: Floats) -> tuple[float, float] | None:
    """The lowest and the highest that were more than a passing event. None if they are all but the same."""
    if len(prices) < 2 * _PERIODS_AT_AN_END:
        return None
    low, high = np.sort(prices)[[_PERIODS_AT_AN_END - 1, -_PERIODS_AT_AN_END]].tolist()
    return (low, high) if high > 1.005 * low else None


def why_unmoved(prices: Floats) -> str:
    return "The price never moved." if np.ptp(prices) == 0 else "The price moved too seldom to show its effect."


def price_evidence(history: History, level: MovingLevel, regular: float) -> PriceEvidence:
    if (tried := tried_prices(history.prices[history.in_stock])) is None:
        return PriceEvidence(None, why_unmoved(history.prices))
    figures = f"the elasticity is {level.elasticity:.3g} (standard error {level.elasticity_error:.2g})"
    left_out = left_out_columns(history.keeping(history.in_stock)) if history.others else []
    doubts = [column.warning for column in left_out]
    if level.elasticity < _CLEAR * level.elasticity_error:
        return PriceEvidence(None, f"A lasting change of price shows no clear downward effect: {figures}.", doubts)
    if level.own_price_score < _SUGGESTIVE:
        return PriceEvidence(None, "Its own sales show no clear downward effect of a lasting change of price.", doubts)
    if decisive := [column.name for column in left_out if column.decisive]:
        return PriceEvidence(None, f"What looks like the price's effect may be that of {decisive[0]}.", doubts)
    reach = float(np.exp(min(_LARGEST_DOUBT / level.elasticity_error, 10)))
    low, high = min(max(tried[0], regular / reach), regular), max(min(tried[1], regular * reach), regular)
    note = f"Sales fall as the price rises: {figures}, which holds for prices from {low:.4g} to {high:.4g}."
    return PriceEvidence((low, high), note, doubts)
