"""What fitting finds for one item."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..runtime.arrays import Floats
from .forecast import Forecast, Forecaster
from .holdout import Selection
from .past import Past
from .price_response import PriceResponse


@dataclass(frozen=True)
class ItemDemand:
    """An item's forecaster, with the past that it rests on and what the sales show of its prices."""

    item: str
    status: str  # ok, review, skipped or failed. The last two have no forecaster
    reasons: list[str]
    past: Past
    warnings: list[str] = field(default_factory=list)
    forecaster: Forecaster | None = None
    regular_price: float | None = None  # None where the sales have no prices
    price_range: tuple[float, float] | None = None  # as far as the evidence carries; None holds the price
    price_note: str = ""
    control_ranges: dict[str, tuple[float, float]] = field(default_factory=dict)  # as seen in the catalogue
    selection: Selection | None = None  # after a full search
    price_response: PriceResponse | None = None

    def forecast(self, periods: int, *, prices: Floats | None = None, controls: Floats | None = None) -> Forecast:
        """Forecast the coming periods. Prices and controls that are NaN, or that end early, take their usual values."""
        assert self.forecaster is not None, f"{self.item} is {self.status}"
        decided = _padded(prices if self.regular_price else None, (periods,))
        values = _padded(controls, (periods, len(self.control_ranges)))
        warnings = self._clip_controls(values)
        forecast = self.forecaster.forecast(np.where(decided > 0, decided, self.regular_price or 1.0), values)
        return replace(forecast, warnings=tuple(warnings)) if warnings else forecast

    def _clip_controls(self, controls: Floats) -> list[str]:
        """Keep the controls near the values seen, since their effects multiply demand. Return warnings of that."""
        warnings = []
        for values, (name, (least, most)) in zip(controls.T, self.control_ranges.items(), strict=True):
            held = np.clip(values, least - (most - least) / 2, most + (most - least) / 2)
            for period in np.flatnonzero(np.abs(held - values) > 0)[:1]:
                seen = f"was always {least:g}" if least == most else f"ran from {least:g} to {most:g}"
                warnings.append(
                    f"The calendar has {name} at {values[period]:g}, but in the sales it {seen}. "
                    f"The forecast takes it as {held[period]:g}."
                )
            values[:] = held
        return warnings


def _padded(values: Floats | None, shape: tuple[int, ...]) -> Floats:
    padded = np.full(shape, np.nan)
    if values is not None and padded.size:
        padded[: len(values)] = np.asarray(values, dtype=float)[: len(padded)]
    return padded
