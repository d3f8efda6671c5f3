"""An estimate as the settings of a config."""

import math
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from ..history.history import History
from ..history.layout import Layout
from ..history.periods import Calendar
from ..item_tables.item_terms import Amount, ItemTerms
from ..runtime.arrays import Floats
from .forecast import figure, level_settings, widened
from .hidden_states import HiddenStates
from .item_demand import ItemDemand
from .price_evidence import tried_prices
from .price_list import allowed_prices
from .states.estimate import Estimate
from .stored_level import control_effects, level_section, steady_periods

MAX_PRICE_STEPS = 40

_BEYOND_RECORD = 1.5


@dataclass(frozen=True)
class ConfigDraft:
    """All that an item's config needs besides the choice of model."""

    history: History  # the periods whose sales show their demand
    demand: ItemDemand
    terms: ItemTerms
    layout: Layout
    calendar: Calendar
    horizon: int | None

    @property
    def current_price(self) -> float | None:
        return self.demand.regular_price and (self.terms.current_price or self.demand.regular_price)

    def with_level(self, *, priced: bool) -> dict[str, Any]:
        """Without a horizon, demand stays as it is forecast for the periods that today's order must see to."""
        level, cover = self.demand.level, self.terms.lead_time + 1
        assert level is not None
        periods, price = self.horizon or steady_periods(level.cycles, self.terms.lead_time), self.current_price or 1.0
        prices = np.full(periods, price)
        means, covariance = level.ahead(prices, np.full((periods, len(self.layout.controls)), np.nan))
        excess = widened(means, covariance, cover)
        if self.horizon is None:
            mean = means.mean(keepdims=True)
            means, excess, prices = mean, (excess @ means**2 / periods + means.var()) / mean**2, prices[:1]
        elasticity = level.elasticity * priced if self.current_price else None
        demand = level_settings(means, excess, prices, elasticity, self.demand.past.noise_kind)
        supported = self.demand.price_range if priced else None
        memory = self._memory(level.scales.controls, control_effects(level))
        return self._config(
            {"states": ["usual"], "transition": [[1.0]], "demand": demand, "start": {"state": "usual"}},
            self._prices(supported, None),
            memory | {"level": level_section(level, price, self.calendar)},
        )

    def with_states(self, states: HiddenStates, *, priced: bool) -> dict[str, Any]:
        regression = states.estimate.regression
        settings = states.ahead(np.median(self.history.prices, keepdims=True), regression.usual[None]).settings
        prices = self._prices(tried_prices(self.history.prices) if priced else None, states.estimate)
        memory = self._memory(regression.usual, regression.effects)
        # A level that has stood still may move later. To follow it, the controls' effects must be factors.
        factors = regression.family.curve != "linear" or not self.layout.controls
        if self.demand.level and states.estimate.states == 1 and self.layout.state is None and factors:
            memory["level"] = level_section(self.demand.level, self.current_price or 1.0, self.calendar)
        return self._config(settings, prices, memory)

    def _config(self, model: dict[str, Any], prices: Any, memory: dict[str, Any]) -> dict[str, Any]:
        last_price = {"price": self.current_price} if self.terms.price_change and self.current_price else {}
        return {
            "name": self.history.item,
            "horizon": self.horizon or "infinite",
            "states": model["states"],
            "transition": model["transition"],
            **({} if prices is None else {"prices": prices}),
            "demand": model["demand"],
            **self.terms.settings(priced=prices is not None),
            "lot": "auto",
            "start": model["start"] | {"inventory": 0} | last_price,
            "history": memory,
        }

    def _memory(self, usual: Floats, effects: Floats) -> dict[str, Any]:
        """What `recommend --history` needs to read a later copy of the file."""
        memory = self.layout.remembered()
        if self.calendar.length:
            memory["period"] = self.calendar.length
        if self.layout.item:
            memory["only"] = self.history.item
        if self.layout.controls:
            memory["controls"] = {
                name: {"usual": figure(value), "effect": figure(effect)}
                for name, value, effect in zip(self.layout.controls, usual, effects, strict=True)
            }
        return memory

    def _prices(self, supported: tuple[float, float] | None, fitted: Estimate | None) -> Any:
        """All that the evidence supports, unless the terms limit them."""
        terms, current = self.terms, self.current_price
        if current is None:
            return None
        if terms.max_price_step or terms.endings or terms.min_price or terms.max_price:
            reach = terms.max_price_step or Amount(math.inf)
            prices = allowed_prices(replace(terms, max_price_step=reach), current, supported).prices
            return prices if len(prices) > 1 else prices[0]
        if supported is None:
            return current
        seen = self.history.prices[(self.history.prices >= supported[0]) & (self.history.prices <= supported[1])]
        if len(seen) < 2 or seen.max() - seen.min() < 0.8 * (supported[1] - supported[0]):
            seen = np.array([*supported, current])
        grid, step = _round_prices(seen)
        lowest = [float(grid[0])] if fitted is None else _lowest_prices(self.history, fitted, grid)
        return {"min": lowest if len(set(lowest)) > 1 else lowest[0], "max": float(grid[-1]), "step": step}


def _lowest_prices(history: History, fitted: Estimate, prices: Floats) -> list[float]:
    """A steep curve, followed below the prices at which its state was seen, promises sales far beyond any on record.

    So there a state's prices stop where its demand would outgrow its best period.
    """
    means, as_usual = fitted.regression.means(prices), fitted.regression.units_as_usual(history)
    lowest = []
    for index, membership in enumerate(fitted.membership.T):
        inside = membership >= min(0.5, membership.max())
        credible = (means[:, index] <= _BEYOND_RECORD * as_usual[inside].max()) | (
            prices >= history.prices[inside].min()
        )
        lowest.append(float(prices[credible][0] if credible.any() else prices[-1]))
    return lowest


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
