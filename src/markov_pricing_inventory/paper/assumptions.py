"""Which of the paper's assumptions a model meets, and where it first fails the others."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..model.faults import place
from ..model.model import Model
from ..model.noise import AdditiveNoise, Tabulated
from ..model.schedule import at
from ..runtime.arrays import Bools, Floats

_SLACK = 1e-9  # for rounding


def assumptions(model: Model) -> list[dict[str, Any]]:
    """Return a row for each assumption: its name, whether it holds, and where it first fails."""

    def tested(name: str, fails: Callable[[Model, int], Bools], fault: str, note: str = "") -> dict[str, Any]:
        failures = _failures(model, fails, fault)
        return {"name": name, "holds": not failures, "detail": (failures or "Everywhere.") + note}

    aside = "" if model.unmet_demand == "emergency" else " It matters only with emergency orders."
    most = int(model.prices.counts.max())
    choice = f"At most {most} are allowed, so the best policy need not be (s, S)."
    rows = [
        tested("Assumption 1: revenue is concave in price", _revenue_is_not_concave, "revenue bends upward"),
        tested("Assumption 2: hoarding is never free", _hoarding_is_free, "a unit costs nothing to buy and keep"),
        tested("Assumption 3: the fixed cost does not rise", _fixed_cost_rises, "the next period's is expected higher"),
        tested("Noise is additive", _not_additive, "its law changes with the price"),
        tested("Noise has mean zero", _noise_is_biased, "its mean is not zero"),
        tested("Demand is never negative", _demand_is_cut, "the curve and noise reach below zero, and are cut off"),
        tested("Demand falls with price", _demand_does_not_fall, "a higher price sells as much or more"),
        {"name": "Prices are continuous", "holds": most == 1, "detail": choice if most > 1 else "There is no choice."},
        tested("Condition 27: q is at least the next c - h", _emergency_is_cheap, "running short is cheaper", aside),
        tested("Condition 28: hoarding is not free", _hoarding_is_free, "a unit costs nothing to keep", aside),
    ]
    if model.unmet_demand == "emergency":
        name = "Section 5.1: q is the same in all states"
        rows.append(tested(name, _emergency_cost_differs, "it differs from the first state's"))
    if beyond := model.beyond_the_paper:
        detail = f"It uses {', '.join(beyond)}, so the paper's theorems say nothing of it."
        rows.append({"name": "The model is the paper's", "holds": False, "detail": detail})
    return rows


def _failures(model: Model, test: Callable[[Model, int], Bools], what: str) -> str:
    horizon = model.horizon or 1
    # With constant inputs only the last period differs from the first.
    distinct = range(horizon) if model.demand_changes or model.terms_change else sorted({0, horizon - 1})
    failing = np.zeros((horizon, len(model.states)), bool)
    for period in distinct:
        failing[period:] = test(model, period)
    if not failing.any():
        return ""
    (period, state), others = np.argwhere(failing)[0], failing.sum() - 1
    return f"Fails {place(model, period, state)}{f' and in {others} more' if others else ''}: {what}."


def _curve(model: Model, period: int) -> tuple[Floats, Floats]:
    prices = at(model.prices.values, period)
    return prices, model.demand.curve.means(period, prices)


def _revenue_is_not_concave(model: Model, period: int) -> Bools:
    prices, means = _curve(model, period)
    with np.errstate(invalid="ignore"):
        slopes = np.diff(prices * means) / np.diff(prices)
    return (np.diff(slopes) > _SLACK * (np.abs(means[:, 2:]) + 1)).any(1)


def _demand_does_not_fall(model: Model, period: int) -> Bools:
    prices, means = _curve(model, period)
    return np.logical_or.reduce((np.diff(means) >= 0) & (np.diff(prices) > 0), 1)


def _not_additive(model: Model, _: int) -> Bools:
    return np.full(len(model.states), not isinstance(model.demand.noise, AdditiveNoise))


def _noise_is_biased(model: Model, period: int) -> Bools:
    if not isinstance(noise := model.demand.noise, Tabulated):
        return np.zeros(len(model.states), bool)
    return np.abs((at(noise.values, period) * at(noise.probabilities, period)).sum(1)) > _SLACK


def _demand_is_cut(model: Model, period: int) -> Bools:
    noise = model.demand.noise
    lowest_error = noise.span(period)[0] if isinstance(noise, AdditiveNoise) else 0
    return _curve(model, period)[1].min(1) + lowest_error < -_SLACK


def _expected_next(model: Model, period: int, values: Floats, at_end: Floats | float) -> Floats:
    """Return the discounted expectation of next period's values by state. After the last period they are `at_end`."""
    later = at_end + 0 * values[0] if period + 1 == model.horizon else at(values, period + 1)
    return model.discount * at(model.transition, period) @ later


def _carrying_cost(model: Model, period: int, rates: Floats) -> Floats:
    """Return the expected cost of carrying a unit into the next period, by state."""
    costs = model.costs
    at_end = costs.terminal.holding - costs.terminal.salvage
    later = _expected_next(model, period, rates * (not costs.charged_at_end), at_end)
    return later + at(rates, period) * costs.charged_at_end


def _hoarding_is_free(model: Model, period: int) -> Bools:
    return at(model.costs.unit, period) + _carrying_cost(model, period, model.costs.holding.last_rate) <= _SLACK


def _fixed_cost_rises(model: Model, period: int) -> Bools:
    return at(model.costs.fixed, period) * (1 + _SLACK) < _expected_next(model, period, model.costs.fixed, 0.0)


def _emergency_cost_differs(model: Model, period: int) -> Bools:
    tiers = np.hstack([at(model.costs.shortage.rates, period), at(model.costs.shortage.above, period)])
    return np.logical_or.reduce(tiers != tiers[0], 1)


def _emergency_is_cheap(model: Model, period: int) -> Bools:
    costs = model.costs
    worth = _expected_next(model, period, costs.unit, 0.0) - _carrying_cost(model, period, costs.holding.rates[..., 0])
    return at(costs.shortage.rates, period)[:, 0] < worth - _SLACK
