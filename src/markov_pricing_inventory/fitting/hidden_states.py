"""Demand that moves between states, for a plan and for a config."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..history.history import History
from ..model.demand import FormulaCurve
from ..runtime.arrays import Floats
from .choice import PERIODS_PER_AUTO_STATE, by_preference, moving_candidate, try_candidates
from .forecast import Forecast, noise_settings, setting
from .level.moving_level import MovingLevel
from .past import Past
from .states.estimate import QUICK, Estimate, estimate
from .states.regression import Family

# States can follow a season, but cannot see it coming. So they get no turn past this `seasonal_range`.
STRONG_SEASONS = 2.0

_LEVEL_NAMES = (["usual"], ["low", "high"], ["low", "mid", "high"], ["low", "lower_mid", "upper_mid", "high"])
# Kurtosis less the squared skewness is 3 for a normal law, 1.8 for a uniform one and 1 for two points.
_TWO_HUMPS = 1.9
_LEAST_SWING = 0.15**2


@dataclass(frozen=True)
class HiddenStates:
    estimate: Estimate
    probabilities: Floats  # of the coming period's state

    @property
    def names(self) -> list[str]:
        if self.estimate.labels is not None:
            return self.estimate.labels
        if self.estimate.states <= len(_LEVEL_NAMES):
            return list(_LEVEL_NAMES[self.estimate.states - 1])
        return [f"level_{rank}" for rank in range(1, self.estimate.states + 1)]

    def ahead(self, prices: Floats, controls: Floats) -> Forecast:
        regression, transition = self.estimate.regression, self.estimate.transition
        curve = FormulaCurve(regression.family.curve, regression.a_under(controls), regression.slopes[None])
        chances = [self.probabilities]
        for _ in prices[1:]:
            chances.append(chances[-1] @ transition)
        noise = noise_settings(regression.family.noise, regression.noise)
        if regression.is_poisson(prices):
            noise = {"kind": "poisson"}
        settings: dict[str, Any] = {
            "states": self.names,
            "transition": [_rounded_row(row) for row in transition],
            "demand": {"curve": curve.kind, "a": setting(curve.a), "b": setting(curve.b), "noise": noise},
            "start": {"state": self.names[int(self.probabilities.argmax())]},
        }
        return Forecast(settings, prices, curve, regression.noise, np.array(chances))


def better_states(
    history: History, past: Past, level: MovingLevel, coming: int, *, priced: bool
) -> HiddenStates | None:
    """Two hidden states, if they clearly forecast better than the level. The search is slow, so few items get one."""
    if not _has_two_humps(history, level) or level.seasonal_range() > STRONG_SEASONS:
        return None
    known, family = (
        history.keeping(history.in_stock),
        Family("isoelastic" if priced else "exponential", past.noise_kind),
    )
    with np.errstate(all="ignore"):
        rivals = try_candidates(known, [(family, 2)], priced=priced)
        if not rivals or by_preference([moving_candidate(known, level.cycles), *rivals])[0].moving:
            return None
        fitted = estimate(known, family, 2, priced=priced, effort=QUICK)
    return HiddenStates(fitted, fitted.outlook(coming - int(known.periods[-1]))) if fitted else None


def _has_two_humps(history: History, level: MovingLevel) -> bool:
    """Whether sales, with the drivers' effects taken out, fall into two groups between which they often pass."""
    drift, swing, _, noise = level.motion
    units = history.units[history.in_stock]
    if len(units) < 4 * PERIODS_PER_AUTO_STATE or np.median(units) < 5 or 10 * drift + swing + noise < _LEAST_SWING:
        return False
    prices = history.prices if history.prices.min() > 0 else np.ones(len(history))
    lift = level.scales.drivers(prices, history.controls, level.cycles) @ level.effects
    rest = np.log(units + 0.5) - lift[history.in_stock]
    rest = (rest - rest.mean()) / max(rest.std(), 1e-9)
    passes = np.count_nonzero(np.diff(rest > (np.quantile(rest, 0.05) + np.quantile(rest, 0.95)) / 2))
    return bool((rest**4).mean() - (rest**3).mean() ** 2 < _TWO_HUMPS and passes >= 6)


def _rounded_row(row: Floats) -> list[float]:
    """Four decimals that sum to 1. What was possible stays so."""
    parts = np.maximum(np.round(row * 10_000), row > 0)
    parts[parts.argmax()] += 10_000 - parts.sum()
    return (parts / 10_000).tolist()
