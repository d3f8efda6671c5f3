"""A moving level in a config's `history` section, and back."""

import datetime
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..fitting.level.blend import Blend, Spread
from ..fitting.level.drivers import CONTROLS, DriverScales
from ..fitting.level.level_filter import FilterState
from ..fitting.level.moving_level import MovingLevel
from ..fitting.level.panel import Cycles
from ..fitting.level.smoothers import Pattern, Smoother
from ..history.periods import Calendar
from ..planning.model import rounded
from ..runtime.arrays import Floats

# The stored names of the fields of `FilterState` and of `LevelProcess`, in their order.
_STATE_KEYS = ("level", "swing", "level_variance", "covariance", "swing_variance")
_PROCESS_KEYS = ("drift", "swing", "kept", "noise")


def steady_periods(cycles: Cycles, lead_time: int) -> int:
    """Return the periods that a config without a horizon stands for: up to an order's arrival, in whole weeks."""
    week = cycles.week or 1
    return (lead_time // week + 1) * week


def level_section(level: MovingLevel, regular_price: float, calendar: Calendar) -> dict[str, Any]:
    """Return the settings that keep a level, as it stands before the calendar's coming period."""
    start = calendar.start(calendar.coming)
    seasons = {"yearly": level.yearly, "weekly": level.weekly, "dated": level.dated}
    return {
        "coming": start.isoformat() if start else calendar.origin + calendar.coming * calendar.step,
        "belief": dict(zip(_STATE_KEYS, map(rounded, level.state), strict=True)),
        "motion": dict(zip(_PROCESS_KEYS, map(rounded, level.process), strict=True)),
        "long_run_level": rounded(level.long_run_level),
        "return_share": rounded(level.reversion),
        "lump": rounded(level.lump),
        "price_effects": list(map(rounded, level.effects[:CONTROLS])),
        "regular_price": regular_price,
        "recent_prices": level.recent_prices.tolist(),
        **{name: _listed(effects) for name, effects in seasons.items() if effects.any()},
        "blend": {
            "level_weight": rounded(level.blend.level_weight),
            "smoothers": list(map(_smoother_section, level.blend.smoothers)),
            "spread": list(map(rounded, level.blend.spread)),
        },
    }


def _smoother_section(smoother: Smoother) -> dict[str, Any]:
    section = {
        "weight": rounded(smoother.weight),
        "discount": smoother.discount,
        "sums": [*map(rounded, smoother.sums)],
    }
    if pattern := smoother.pattern:
        section |= {"pattern": _listed(pattern.effects), "length": rounded(pattern.length)}
    return section


def _listed(effects: Floats) -> Any:
    return (effects.round(3) + 0.0).tolist()


def stored_level(section: Mapping[str, Any], usual: Floats, effects: Floats, cycles: Cycles) -> MovingLevel:
    """Return the level that a section keeps. `usual` and `effects` are the controls', and are taken as known."""
    every_effect, prices = np.concatenate([section["price_effects"], effects]), np.array(section["recent_prices"])
    return MovingLevel(
        state=FilterState(*(section["belief"][key] for key in _STATE_KEYS)),
        process=tuple(section["motion"][key] for key in _PROCESS_KEYS),
        long_run_level=section["long_run_level"],
        reversion=section["return_share"],
        lump=section["lump"],
        effects=every_effect,
        effect_covariance=np.zeros((len(every_effect), len(every_effect))),
        scales=DriverScales(np.array(prices[-1]), usual, np.ones(len(usual))),
        recent_drivers=np.zeros(len(every_effect)),
        recent_prices=prices,
        yearly=np.array(section.get("yearly") or [0.0]),
        weekly=np.array(section.get("weekly") or [0.0]),
        cycles=cycles,
        blend=_stored_blend(section["blend"]) if section.get("blend") else Blend(),
        dated=np.array(section.get("dated") or []),
    )


def _stored_blend(section: Mapping[str, Any]) -> Blend:
    def smoother(kept: Mapping[str, Any]) -> Smoother:
        pattern = Pattern(np.array(kept["pattern"]), kept["length"]) if kept.get("pattern") else None
        return Smoother(kept["weight"], kept["discount"], tuple(map(float, kept["sums"])), pattern)

    return Blend(section["level_weight"], tuple(map(smoother, section["smoothers"])), Spread(*section["spread"]))


def stored_period(section: Mapping[str, Any], calendar: Calendar) -> int | None:
    """Return the period before which the level stood, or None if only one of the section and the calendar has dates."""
    with suppress(ValueError):
        coming = str(section["coming"])
        return calendar.period_of(datetime.date.fromisoformat(coming) if calendar.dated else int(coming))
    return None
