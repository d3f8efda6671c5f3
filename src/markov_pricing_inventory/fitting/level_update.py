"""A fitted config's moving level, carried on through the sales since its fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..history.history import History
from ..model.demand import FormulaCurve
from ..model.model import Model
from ..runtime.arrays import Floats
from .level.moving_level import MovingLevel, OneStep
from .level.panel import Panel, is_priced
from .level.promotions import regular_price
from .stored_level import steady_periods


class LevelUpdate(NamedTuple):
    factors: Floats  # on the config's demand, by period
    forecasts: OneStep  # of the periods since the fit


def level_update(model: Model, level: MovingLevel, history: History, since: range, period: int) -> LevelUpdate:
    """`since` holds the calendar's periods from the fit to today, which is the config's `period`."""
    assert isinstance(model.demand.curve, FormulaCurve)
    later = Panel.of([history], since.start, since.stop, level.cycles)
    then = now = model.history["level"]["regular_price"]
    if not is_priced(history):
        later = replace(later, prices=np.full(later.prices.shape, then))
    updated, forecasts = level.after(later)
    # Where the config's price is held, its demand is for that price, whatever has been charged since.
    slope = float(model.demand.curve.b.mean()) * (model.demand.curve.kind == "isoelastic")
    if slope:
        now = regular_price(updated.recent_prices, level.cycles) if len(since) else then

    def means(estimate: MovingLevel, price: float, periods: int) -> Floats:
        usual = np.full((periods, len(estimate.scales.controls)), np.nan)
        return estimate.ahead(np.full(periods, price), usual)[0] * price**slope

    if model.horizon is None:
        periods = steady_periods(level.cycles, model.lead_time)
        return LevelUpdate(
            means(updated, now, periods).mean(keepdims=True) / means(level, then, periods).mean(), forecasts
        )
    factors = np.ones(model.horizon)
    factors[period:] = means(updated, now, model.horizon - period) / means(level, then, model.horizon)[period:]
    return LevelUpdate(factors, forecasts)


def rescaled(model: Model, factors: Floats) -> Model:
    """With mean demand multiplied by a factor for each period, or by one for all."""
    curve = model.demand.curve
    assert isinstance(curve, FormulaCurve)
    slopes = curve.b * factors[:, None] if curve.kind == "linear" else curve.b
    return replace(model, demand=replace(model.demand, curve=replace(curve, a=curve.a * factors[:, None], b=slopes)))
