"""What later sales say of the coming period under a config: its state, or its level. Nothing is estimated anew."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..fitting.level.blend import OneStepForecasts
from ..fitting.level.moving_level import MovingLevel
from ..fitting.level.panel import Cycles, Panel, is_priced
from ..fitting.level.promotions import regular_price
from ..fitting.outages import find_outages, without_outages
from ..fitting.past import Past
from ..fitting.review import reason_if_dead, recent_trouble
from ..history.history import History, Sales
from ..history.labels import item_named
from ..history.layout import Layout
from ..history.sales import read_sales
from ..model.demand import FormulaCurve
from ..model.model import Model
from ..runtime.arrays import Bools, Floats
from ..sheets.cells import column_key
from .state_probabilities import filter_states
from .stored_level import steady_periods, stored_level, stored_period

_STALE_WEEKS = 26  # after these, the seasons and slopes of a fit may be out of date


@dataclass(frozen=True)
class UpdatedDemand:
    """A config's demand after a history of sales."""

    model: Model  # with its level brought up to date, if it has one that moves
    probabilities: Floats
    history: History
    warnings: list[str]
    notes: tuple[str, ...] = ()  # how the file was read
    level_change: float | None = None  # the factor on the config's demand in the coming period


def update_demand(model: Model, path: Path, flags: Layout, *, only: str | None, period: int) -> UpdatedDemand:
    """Read a history, whose last period is taken to be the one before `period`, and filter it under the model."""
    remembered = Layout.recalled(model.history)
    _refuse_new_controls(flags, remembered, path)
    sole_price = float(model.prices.values.max()) if model.prices.single else None
    sales = read_sales(path, flags, only=only, remembered=remembered, sole_price=sole_price)
    history = _chosen(sales, None if only else model.history.get("only"), model.name, path)
    if history.faults or not len(history):
        raise InputError(f"{path}: {' '.join(history.faults) or 'No period has both a price and units sold.'}")
    if not history.has_prices and not model.prices.single:
        raise InputError(f"{path} has no prices, and the config's demand depends on them. Name them with --price.")

    warnings, length = [*history.warnings, *_lost_columns(remembered, sales.layout)], history.period_length
    other_periods = bool(length) and len(history) > 2 and model.history.get("period", length) != length
    if other_periods:
        warnings.append(
            f"In {path} a period is {length}, but the config's is {model.history['period']}: distrust this advice."
        )
    outages = find_outages(history, Cycles.of(sales), stock_is_recorded=sales.layout.in_stock is not None)
    moves = "level" in model.history and isinstance(model.demand.curve, FormulaCurve) and len(model.states) == 1
    found = (_by_level if moves and not other_periods else _by_states)(model, sales, history, outages, period)
    return replace(found, notes=tuple(sales.notes), warnings=[*warnings, *found.warnings])


def _by_states(model: Model, sales: Sales, history: History, outages: Bools, period: int) -> UpdatedDemand:
    usual, coefficients = _controls(model, sales.layout)
    effects = ((history.controls[:, :, None] - usual) * coefficients).sum(axis=1)
    filtered = filter_states(model, history, effects, outages & (sales.layout.in_stock is None), period)
    cycles = Cycles.of(sales)
    past = Past.of(without_outages(history, filtered.ignored), cycles)
    trouble = _dead(history, outages, cycles) or recent_trouble(past, filtered.ignored, cycles)
    return UpdatedDemand(model, filtered.probabilities, history, [*filtered.warnings, *filter(None, [trouble])])


def _by_level(model: Model, sales: Sales, history: History, outages: Bools, period: int) -> UpdatedDemand:
    section, cycles, certain = model.history["level"], Cycles.of(sales), np.ones(1)
    if dead := _dead(history, outages, cycles):
        # Without demand there is no best average profit, since stock never clears.
        model = replace(model, discount=0.99) if model.criterion == "average" else model
        return UpdatedDemand(_rescaled(model, np.zeros(1)), certain, history, [dead], level_change=0.0)
    fitted_at, today = stored_period(section, sales.calendar), sales.calendar.coming
    if fitted_at is None or fitted_at > today:
        warning = (
            f"The config was fitted to sales up to {section['coming']}, and this history does not reach so far. "
            "Demand is left as it was fitted."
        )
        return UpdatedDemand(model, certain, history, [warning])
    usual, effects = (values[:, 0] for values in _controls(model, sales.layout))
    cleaned = without_outages(history, outages) if sales.layout.in_stock is None else history
    level, period = stored_level(section, usual, effects, cycles), min(period, (model.horizon or 1) - 1)
    factors, forecasts = _level_factors(model, level, cleaned, range(fitted_at, today), period)
    warnings = list(filter(None, [recent_trouble(Past.of(cleaned, cycles, forecasts, fitted_at), outages, cycles)]))
    if today - fitted_at > cycles.periods_in(_STALE_WEEKS):
        warnings.append(f"The fit is {today - fitted_at} periods old, and only its level has kept up. Fit again.")
    return UpdatedDemand(_rescaled(model, factors), certain, history, warnings, level_change=float(factors[period]))


def _level_factors(
    model: Model, level: MovingLevel, history: History, since: range, period: int
) -> tuple[Floats, OneStepForecasts]:
    """Carry the level through the periods `since` its fit, up to today, which is the config's `period`.

    Return the factors on the config's demand by period, and the forecasts of the periods in between.
    """
    assert isinstance(model.demand.curve, FormulaCurve)
    later = Panel.of([history], since.start, since.stop, level.cycles)
    then = now = model.history["level"]["regular_price"]
    if not is_priced(history):
        later = replace(later, prices=np.full(later.prices.shape, then))
    updated, forecasts = level.after(later)
    # Where the config's price is held, its demand is for that price, whatever has been charged since.
    slope = float(model.demand.curve.b.mean()) * (model.demand.curve.kind == "isoelastic")
    if slope and len(since):
        now = regular_price(updated.recent_prices, level.cycles)

    def curve_levels(estimate: MovingLevel, price: float, periods: int) -> Floats:
        usual = np.full((periods, len(estimate.scales.controls)), np.nan)
        return estimate.forecast(np.full(periods, price), usual).means() * price**slope

    if model.horizon is None:
        periods = steady_periods(level.cycles, model.lead_time)
        ratio = curve_levels(updated, now, periods).mean() / curve_levels(level, then, periods).mean()
        return np.array([ratio]), forecasts
    factors, as_fitted = np.ones(model.horizon), curve_levels(level, then, model.horizon)
    factors[period:] = curve_levels(updated, now, model.horizon - period) / as_fitted[period:]
    return factors, forecasts


def _rescaled(model: Model, factors: Floats) -> Model:
    """Return the model with mean demand multiplied by a factor for each period, or by one for all."""
    curve = model.demand.curve
    assert isinstance(curve, FormulaCurve)
    slopes = curve.b * factors[:, None] if curve.kind == "linear" else curve.b
    return replace(model, demand=replace(model.demand, curve=replace(curve, a=curve.a * factors[:, None], b=slopes)))


def _dead(history: History, outages: Bools, cycles: Cycles) -> str | None:
    """Return the reason to take the item for discontinued. A short history without a sale gives none."""
    if history.units.any() or len(history) >= cycles.periods_in(52):
        return reason_if_dead(history, outages, history.periods, cycles)
    return None


def _controls(model: Model, layout: Layout) -> tuple[Floats, Floats]:
    """Return the usual values and the coefficients of the controls in the file, each as [control, state]."""
    known = {column_key(name): control for name, control in model.history.get("controls", {}).items()}
    values = np.zeros((2, len(layout.controls), len(model.states)))
    for index, name in enumerate(layout.controls):
        for part, key in enumerate(("usual", "effect")):
            if isinstance(value := known[column_key(name)][key], dict):
                raise InputError(f"history.controls.{name} cannot change by period. Give it one value.")
            values[part, index] = value
    return values[0], values[1]


def _refuse_new_controls(flags: Layout, remembered: Layout, path: Path) -> None:
    for name in flags.controls:
        if column_key(name) not in map(column_key, remembered.controls):
            raise InputError(
                f"The config does not know how {name} moves demand. Fit it again with --control {name}, "
                f"or read {path} without that flag."
            )


def _lost_columns(remembered: Layout, found: Layout) -> list[str]:
    """Return a warning for each remembered column that this export lacks."""
    warnings = [
        f"The history has no column {name}, so it is taken to have been as usual."
        for name in remembered.controls
        if column_key(name) not in map(column_key, found.controls)
    ]
    if remembered.state and not found.state:
        warnings.append(f"The history has no column {remembered.state}, so the states are inferred from the sales.")
    return warnings


def _chosen(sales: Sales, remembered: str | None, name: str, path: Path) -> History:
    by_item = {history.item: history for history in sales.histories}
    if remembered is not None and sales.layout.item:
        return by_item[item_named(remembered, by_item, str(path))]
    if len(by_item) > 1 and name not in by_item:
        raise InputError(f"{path} holds {len(by_item)} items. Name one with --only, such as {next(iter(by_item))}.")
    return by_item.get(name, sales.histories[0])
