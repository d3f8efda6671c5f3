"""One item's fitted demand, with all that a plan asks of it."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..runtime.arrays import Floats
from .forecast import Forecast, excess_variance, level_curve, level_settings, noise_with, widened
from .hidden_states import HiddenStates
from .level.moving_level import MovingLevel
from .past import Past


@dataclass(frozen=True)
class ItemDemand:
    item: str
    status: str  # ok, review, skipped or failed. The last two have no forecast
    reasons: list[str]
    past: Past
    warnings: list[str] = field(default_factory=list)
    regular_price: float | None = None
    price_range: tuple[float, float] | None = None  # as far as the evidence carries; None holds the price
    price_note: str = ""
    level: MovingLevel | None = None
    states: HiddenStates | None = None  # where they forecast better than the level
    control_ranges: dict[str, tuple[float, float]] = field(default_factory=dict)  # as seen in the catalogue

    def ahead(
        self, periods: int, *, controls: Floats | None = None, prices: Floats | None = None, lead_time: int = 0
    ) -> Forecast:
        """`controls` has a row for each period, and `prices` holds those already decided. NaN is as usual."""
        decided = _padded(prices if self.regular_price else None, (periods,))
        charged = np.where(decided > 0, decided, self.regular_price or 1.0)
        values, warnings = self._within_reach(_padded(controls, (periods, len(self.control_ranges))))
        if self.states is not None:
            forecast = self.states.ahead(charged, values)
        else:
            forecast = self._from_level(charged, values, lead_time + 1)
        return replace(forecast, warnings=warnings)

    def _from_level(self, prices: Floats, controls: Floats, cover: int) -> Forecast:
        assert self.level is not None, f"{self.item} is {self.status}"
        means, covariance = self.level.ahead(prices, controls)
        elasticity, kind = self.level.elasticity if self.regular_price else None, self.past.noise_kind
        return Forecast(
            settings={"demand": level_settings(means, widened(means, covariance, cover), prices, elasticity, kind)},
            prices=prices,
            curve=level_curve(means, prices, elasticity),
            noise=noise_with(kind, means[:, None], excess_variance(covariance.diagonal())[:, None]),
            chances=np.ones((len(means), 1)),
        )

    def _within_reach(self, controls: Floats) -> tuple[Floats, list[str]]:
        """An effect multiplies demand, so a value far beyond those seen would promise anything."""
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
        return controls, warnings


def _padded(values: Floats | None, shape: tuple[int, ...]) -> Floats:
    padded = np.full(shape, np.nan)
    if values is not None and padded.size:
        padded[: len(values)] = np.asarray(values, dtype=float)[: len(padded)]
    return padded
