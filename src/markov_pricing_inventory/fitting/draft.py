"""An estimate as the settings of a config."""

import math
from decimal import Decimal
from typing import Any

import numpy as np

from ..runtime.arrays import Floats
from .estimate import Estimate
from .history import History
from .layout import Layout
from .terms import Terms

MAX_PRICE_STEPS = 40

_BEYOND_RECORD = 1.5
_LEVEL_NAMES = (["usual"], ["low", "high"], ["low", "mid", "high"], ["low", "lower_mid", "upper_mid", "high"])
_SPREAD_KEYS = {"normal": "sd", "lognormal": "cv", "negative_binomial": "dispersion"}


def state_names(fitted: Estimate) -> list[str]:
    if fitted.labels is not None:
        return fitted.labels
    if fitted.states <= len(_LEVEL_NAMES):
        return list(_LEVEL_NAMES[fitted.states - 1])
    return [f"level_{rank}" for rank in range(1, fitted.states + 1)]


def draft(
    history: History, fitted: Estimate, layout: Layout, terms: Terms, costs: dict[str, float], *, priced: bool
) -> dict[str, Any]:
    regression, names = fitted.regression, state_names(fitted)
    demand = {"curve": regression.family.curve, "a": _by_state(regression.a), "b": _by_state(regression.slopes)}
    return {
        "name": history.item,
        "horizon": terms.horizon,
        "states": names,
        "transition": [_rounded_row(row) for row in fitted.transition],
        "prices": _price_range(history, fitted) if priced else float(history.prices[-1]),
        "demand": demand | {"noise": _noise(fitted, history)},
        "unmet_demand": terms.unmet_demand,
        "costs": costs,
        "lot": "auto",
        "start": {"state": names[int(fitted.outlook(history).argmax())], "inventory": 0},
        "history": _memory(history, fitted, layout),
    }


def _noise(fitted: Estimate, history: History) -> dict[str, Any]:
    regression = fitted.regression
    if regression.family.noise == "negative_binomial":
        excess_variance = regression.means(history.prices).mean(axis=0) / regression.spread
        if excess_variance.max() < 0.01:
            return {"kind": "poisson"}
    return {"kind": regression.family.noise, _SPREAD_KEYS[regression.family.noise]: _by_state(regression.spread)}


def _memory(history: History, fitted: Estimate, layout: Layout) -> dict[str, Any]:
    """What `recommend --history` needs to read a later copy of the file."""
    keys = ("time", "item", "price", "quantity", "state", "sheet", "dates", "decimal")
    memory: dict[str, Any] = {key: value for key in keys if (value := getattr(layout, key))}
    if history.period_length:
        memory["period"] = history.period_length
    if layout.item:
        memory["only"] = history.item
    if layout.controls:
        controls = zip(layout.controls, fitted.regression.usual, fitted.regression.effects, strict=True)
        memory["controls"] = {
            name: {"usual": _figure(usual), "effect": _figure(lift)} for name, usual, lift in controls
        }
    return memory


def _price_range(history: History, fitted: Estimate) -> dict[str, Any]:
    """A steep curve, followed below the prices at which its state was seen, promises sales far beyond any on record.

    So there a state's prices stop where its demand would outgrow its best period.
    """
    prices, step = _round_prices(history.prices)
    means, as_usual = fitted.regression.means(prices), fitted.regression.units_as_usual(history)
    lowest = []
    for index, membership in enumerate(fitted.membership.T):
        inside = membership >= min(0.5, membership.max())
        credible = (means[:, index] <= _BEYOND_RECORD * as_usual[inside].max()) | (
            prices >= history.prices[inside].min()
        )
        lowest.append(float(prices[credible][0] if credible.any() else prices[-1]))
    return {"min": lowest if len(set(lowest)) > 1 else lowest[0], "max": float(prices[-1]), "step": step}


def _round_prices(seen: Floats) -> tuple[Floats, float]:
    """Within the range seen, and their step. It is no finer than a cent, unless that would leave only a few."""
    low, high = (Decimal(f"{price:.12g}") for price in (seen.min(), seen.max()))
    cents = (seen - seen.min()) * 100
    if np.allclose(seen * 100, (seen * 100).round(), rtol=0, atol=1e-6) and (steps := _even_steps(round(cents.max()))):
        # Shelf prices: keep both ends, and as many as can be of the prices between.
        best = max(steps, key=lambda step: ((cents.round() % step == 0).sum(), -step))
        return (seen.min() + np.arange(0, round(cents.max()) + 1, best) / 100).round(2), best / 100
    finest = (high - low) / MAX_PRICE_STEPS
    if high - low >= Decimal("0.05"):
        finest = max(finest, Decimal("0.01"))
    step = next(step for factor in (1, 2, 5, 10) if (step := factor * Decimal(10) ** finest.adjusted()) >= finest)
    multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
    return np.array([float(multiple * step) for multiple in multiples]), float(step)


def _even_steps(span: int) -> list[int]:
    counts = range(MAX_PRICE_STEPS // 4, MAX_PRICE_STEPS * 3 // 2 + 1)
    return [span // count for count in counts if span and span % count == 0]


def _rounded_row(row: Floats) -> list[float]:
    """Four decimals that sum to 1. What was possible stays so."""
    parts = np.maximum(np.round(row * 10_000), row > 0)
    parts[parts.argmax()] += 10_000 - parts.sum()
    return (parts / 10_000).tolist()


def _by_state(values: Floats) -> float | list[float]:
    return list(map(_figure, values)) if len(values) > 1 else _figure(values[0])


def _figure(value: float) -> float:
    return float(f"{value:.6g}") + 0.0
