"""A moving level in a config's `history` section, and back."""

import datetime
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..history.periods import Calendar
from ..runtime.arrays import Floats
from .forecast import figure
from .level.drivers import CONTROLS, Scales
from .level.level_filter import Belief, Motion
from .level.moving_level import MovingLevel
from .level.panel import Cycles


def steady_periods(cycles: Cycles, lead_time: int) -> int:
    """How many coming periods a config without a horizon stands for: those up to an order's arrival, in whole weeks."""
    week = cycles.week or 1
    return (lead_time // week + 1) * week


def control_effects(level: MovingLevel) -> Floats:
    """On log demand, for one unit of each control."""
    return level.effects[CONTROLS:] / level.scales.control_sizes


def level_section(level: MovingLevel, regular_price: float, calendar: Calendar) -> dict[str, Any]:
    start = calendar.start(calendar.coming)
    seasons = {"yearly": level.yearly, "weekly": level.weekly}
    return {
        "coming": start.isoformat() if start else calendar.origin + calendar.coming * calendar.step,
        "belief": dict(zip(Belief._fields, map(figure, level.belief), strict=True)),
        "motion": dict(zip(Motion._fields, map(figure, level.motion), strict=True)),
        "long_run_level": figure(level.long_run_level),
        "return_share": figure(level.return_share),
        "lump": figure(level.lump),
        "price_effects": list(map(figure, level.effects[:CONTROLS])),
        "regular_price": regular_price,
        "recent_prices": level.recent_prices.tolist(),
        **{name: (lifts.round(3) + 0.0).tolist() for name, lifts in seasons.items() if lifts.any()},
    }


def stored_level(section: Mapping[str, Any], usual: Floats, effects: Floats, cycles: Cycles) -> MovingLevel:
    """`usual` and `effects` are those of the controls. The effects are taken as known."""
    every_effect, prices = np.concatenate([section["price_effects"], effects]), np.array(section["recent_prices"])
    return MovingLevel(
        belief=Belief(**section["belief"]),
        motion=tuple(section["motion"][part] for part in Motion._fields),
        long_run_level=section["long_run_level"],
        return_share=section["return_share"],
        lump=section["lump"],
        effects=every_effect,
        effect_covariance=np.zeros((len(every_effect), len(every_effect))),
        scales=Scales(np.array(prices[-1]), usual, np.ones(len(usual))),
        recent_drivers=np.zeros(len(every_effect)),
        recent_prices=prices,
        yearly=np.array(section.get("yearly") or [0.0]),
        weekly=np.array(section.get("weekly") or [0.0]),
        cycles=cycles,
    )


def stored_period(section: Mapping[str, Any], calendar: Calendar) -> int | None:
    """The period before which the level stood. None if one of the two has dates and the other has not."""
    with suppress(ValueError):
        coming = str(section["coming"])
        return calendar.period_of(datetime.date.fromisoformat(coming) if calendar.dated else int(coming))
    return None
