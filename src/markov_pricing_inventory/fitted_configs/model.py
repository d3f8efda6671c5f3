"""An item's fitted demand as a model, with the section that `recommend --history` needs to read later sales."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..fitting.item_demand import ItemDemand
from ..fitting.level.moving_level import MovingLevel
from ..history.history import History, Sales
from ..item_tables.item_terms import ItemTerms
from ..item_tables.stock import Stock
from ..model.demand import FormulaCurve
from ..model.model import Model
from ..model.prices import Prices
from ..planning.model import item_model, rounded
from ..planning.read import require_short_spans
from ..runtime.arrays import Floats
from .prices import config_prices
from .stored_level import level_section, steady_periods

_NOTABLE_SEASONS = 1.3  # the busiest period's demand over the quietest's, within the weeks ahead
_WEEKS_AHEAD = 26


def fitted_model(
    known: History, demand: ItemDemand, terms: ItemTerms, sales: Sales, horizon: int | None, states_seen: bool
) -> Model:
    """Return the model of an item with no stock. `known` has the periods whose sales show their demand.

    Without a horizon, demand stays as it is forecast for the periods that today's order must cover.
    """
    require_short_spans(terms)
    current = demand.regular_price and (terms.current_price or demand.regular_price)
    if isinstance(level := demand.forecaster, MovingLevel):
        periods = horizon or steady_periods(level.cycles, terms.lead_time)
        forecast = replace(demand.forecast(periods, prices=np.full(periods, current or 1.0)), states=("usual",))
        if current and not demand.price_range:  # the price is held, so the config claims no slope
            forecast = replace(forecast, curve=FormulaCurve("isoelastic", forecast.means()[:, None], np.zeros((1, 1))))
    else:
        forecast = demand.forecast(1, prices=np.median(known.prices, keepdims=True))
    prices = config_prices(known, demand, terms, current, len(forecast.states)) if current else None
    model = item_model(known.item, forecast, terms, Stock(), prices, horizon, last_price=current, paper_accounting=True)
    if not states_seen and len(model.states) > 1:
        model = _unseen(model, forecast.probabilities)
    history, warnings = _history_section(model, demand, current, sales), _warnings(model, demand)
    return replace(model, start_on_order=(), history=history, warnings=(*model.warnings, *warnings))


def _unseen(model: Model, probabilities: Floats) -> Model:
    """Return the model of a firm that infers the state, and so sets only prices that every state allows."""
    prices, chances = model.prices, probabilities.round(4)
    if (span := prices.range) is not None:
        prices = Prices.ranging(np.full(span.highest.shape, span.lowest.max()), span.highest, span.step)
    chances[chances.argmax()] += 1 - chances.sum()
    return replace(model, prices=prices, states_hidden=True, start_probabilities=tuple(chances.round(4).tolist()))


def _history_section(model: Model, demand: ItemDemand, current: float | None, sales: Sales) -> dict[str, Any]:
    assert demand.forecaster is not None and demand.selection is not None
    layout, section = sales.layout, sales.layout.remembered()
    if sales.calendar.length:
        section["period"] = sales.calendar.length
    if layout.item:
        section["only"] = demand.item
    if layout.controls:
        section["controls"] = {
            name: {"usual": rounded(usual), "effect": rounded(effect)}
            for name, usual, effect in zip(layout.controls, *demand.forecaster.control_effects(), strict=True)
        }
    # A level that has stood still may move later. To follow it, the controls' effects must be factors.
    level, adds_effects = demand.selection.level, layout.controls and _curve(model).kind == "linear"
    if isinstance(demand.forecaster, MovingLevel) or not (len(model.states) > 1 or layout.state or adds_effects):
        section["level"] = level_section(level, current or 1.0, sales.calendar)
    return section


def _warnings(model: Model, demand: ItemDemand) -> list[str]:
    warnings, level, curve, span = [], demand.forecaster, _curve(model), model.prices.range
    is_steady = model.horizon is None
    if is_steady and isinstance(level, MovingLevel) and level.seasonal_range(_WEEKS_AHEAD) > _NOTABLE_SEASONS:
        warnings.append(
            "Its demand has seasons, which a config without a horizon cannot hold: it stands for the coming "
            f"{'week' if level.cycles.week else 'periods'} only. Give --horizon, or use mpi plan."
        )
    if curve.kind == "isoelastic" and ((curve.b > 0) & (curve.b <= 1)).any():
        warnings.append("With an elasticity under 1, a higher price always earns more. Expect the highest one allowed.")
    if span is not None:
        warnings += [
            f"In the state {name}, prices stop at {price:g}: below that, its curve promises far more than it ever sold."
            for name, price in zip(model.states, span.lowest[0], strict=True)
            if price > span.lowest.min()
        ]
    if model.has_prices and (cost := model.costs.unit[0, 0]) >= model.prices.values.max():
        warnings.append(f"The unit cost, {cost:g}, is not below any price allowed: no sale earns.")
    return warnings


def _curve(model: Model) -> FormulaCurve:
    assert isinstance(model.demand.curve, FormulaCurve)
    return model.demand.curve
