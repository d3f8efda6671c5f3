"""A Model written back as settings, which load to the same model from any folder. The inverse of `build.py`."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np

from ..model.costs import Costs, Tiers
from ..model.demand import Demand, TableCurve
from ..model.limits import Limits
from ..model.model import Model
from ..model.noise import Noise, NoNoise, Tabulated
from ..model.prices import Prices
from ..model.schedule import at
from .fields import NOISE_LAWS

Settings = dict[str, Any]

_DEFAULTS = {
    "discount": 1,
    "prices": [0],
    "costs": {"charged": "start", "terminal": {"holding": 0, "shortage": 0}},
    "limits": {"min_order": 0, "order_multiple": 1},
    "supply": {"availability": 1},
}


def settings_of(model: Model) -> Settings:
    """Return the model's settings, with every default of the basic model and the wider settings that are in use."""
    life = model.shelf_life
    settings = {
        "name": model.name,
        "horizon": model.horizon or "infinite",
        "discount": _number(model.discount),
        "states": list(model.states),
        "transition": _by_period([[_numbers(row) for row in matrix] for matrix in model.transition]),
        "states_seen": False if model.states_hidden else None,
        "prices": _prices(model.prices),
        "demand": _demand(model.demand, _varying),
        "unmet_demand": model.unmet_demand,
        "costs": _costs(model.costs),
        "limits": _limits(model.limits),
        "supply": _given(
            availability=_varying(model.availability),
            lead_time=_law(model.lead_time_law) if model.lead_time_law else model.lead_time or None,
            deliveries={"by_period": list(model.deliveries)} if model.deliveries else None,
        ),
        "shelf_life": life
        and {"periods": life.periods, "issue": "oldest_first" if life.oldest_first else "newest_first"},
        "pricing": "after_demand" if model.prices_after_demand else None,
        "method": None if model.method == "auto" else model.method,
        "lot": model.lot or "auto",
        "start": _given(
            state=None if model.start_probabilities else model.states[model.start_state],
            probabilities=model.start_probabilities and _numbers(model.start_probabilities),
            inventory=model.start_inventory,
            on_order=list(model.start_on_order) or None,
            ages=list(model.start_ages or ()) or None,
            price=model.start_price,
        ),
        "history": dict(model.history) or None,
    }
    return _given(**settings)


def brief_settings(model: Model) -> Settings:
    """Return the settings as a person would write them: without those that are at their defaults."""
    settings = _without_defaults(settings_of(model), _DEFAULTS)
    if model.states == ("1",):
        del settings["states"], settings["transition"]
        settings["start"].pop("state", None)
    if model.shelf_life and model.shelf_life.oldest_first:
        settings["shelf_life"] = model.shelf_life.periods
    return settings | {"demand": _demand(model.demand, _for_each_state)}


def _without_defaults(settings: Settings, defaults: Settings) -> Settings:
    return {
        key: _without_defaults(value, defaults[key]) if key in defaults and isinstance(defaults[key], dict) else value
        for key, value in settings.items()
        if value != defaults.get(key)
    }


def _law(chances: tuple[float, ...]) -> Settings:
    values = np.flatnonzero(chances).tolist()
    return {"values": values, "probabilities": [chances[value] for value in values]}


def _prices(prices: Prices) -> Any:
    if (span := prices.range) is None:
        return _by_period([_numbers(prices.allowed(period, 0)) for period in range(len(prices.values))])
    return {"min": _varying(span.lowest), "max": _varying(span.highest), "step": _number(span.step)}


def _demand(demand: Demand, write: Callable[[Any], Any]) -> Settings:
    curve, noise = demand.curve, _noise(demand.noise, write)
    if not isinstance(curve, TableCurve):
        return {"curve": curve.kind, "a": write(curve.a), "b": write(curve.b), "noise": noise}
    means = [
        [row[:count] for row, count in zip(rows, at(curve.prices.counts, period), strict=True)]
        for period, rows in enumerate(curve.values)
    ]
    return {"curve": "table", "mean": _varying_lists(means), "noise": noise}


def _noise(noise: Noise, write: Callable[[Any], Any]) -> Settings:
    if isinstance(noise, NoNoise):
        return {"kind": "none"}
    kind = next(name for name, law in NOISE_LAWS.items() if law is type(noise))
    write = _varying_lists if isinstance(noise, Tabulated) else write
    return {"kind": kind} | {field.name: write(getattr(noise, field.name)) for field in fields(noise)}  # type: ignore[arg-type]


def _costs(costs: Costs) -> Settings:
    terminal = dict(zip(("holding", "salvage", "shortage"), costs.terminal.rates, strict=True))
    breaks = [
        {"from": each.size} | _given(unit=_varying(each.unit), fixed=_varying(each.fixed)) for each in costs.breaks
    ]
    return _given(
        fixed=_varying(costs.fixed),
        unit=_varying(costs.unit),
        holding=_varying(costs.holding.rates[..., 0]),
        shortage=_varying(costs.shortage.rates[..., 0]),
        waste=_varying(costs.waste) or None,
        price_change=_varying(costs.price_change) or None,
        breaks=breaks or None,
        holding_tiers=_tiers(costs.holding),
        shortage_tiers=_tiers(costs.shortage),
        charged="end" if costs.charged_at_end else "start",
        terminal={name: _varying(rates[None]) for name, rates in terminal.items()} if costs.terminal.stated else None,
    )


def _tiers(tiers: Tiers) -> list[Settings] | None:
    later = range(1, tiers.rates.shape[-1])
    return [{"above": _varying(tiers.above[..., k]), "rate": _varying(tiers.rates[..., k])} for k in later] or None


def _limits(limits: Limits) -> Settings:
    service = limits.service and {
        "level": _varying(limits.service.level),
        "threshold": _varying(limits.service.threshold),
        "rule": "paper" if limits.service.shared_by else "chosen_price",
    }
    return _given(
        capacity=_varying(limits.capacity),
        service=service,
        fill_rate=limits.fill_rate,
        min_order=_varying(limits.min_order),
        max_order=_varying(limits.max_order),
        order_multiple=_varying(limits.multiple),
        max_price_rise=_varying(limits.max_price_rise),
        max_price_cut=_varying(limits.max_price_cut),
    )


def _given(**settings: Any) -> Settings:
    return {key: value for key, value in settings.items() if value is not None}


def _varying(values: Any) -> Any:
    """Write an array [period, state], or None, in its shortest form."""
    return None if values is None else _by_period([_by_state(_numbers(row)) for row in values])


def _for_each_state(values: Any) -> Any:
    """Write an array [period, state] with an entry for each of several states, even where they are equal."""
    return _by_period([_numbers(row) if len(row) > 1 else _numbers(row)[0] for row in values])


def _varying_lists(values: Any) -> Any:
    """Write lists [period][state][entry] in their shortest form."""
    return _by_period([_by_state([_numbers(row) for row in rows]) for rows in values])


def _by_period(entries: list[Any]) -> Any:
    return entries[0] if len(entries) == 1 else {"by_period": entries}


def _by_state(entries: list[Any]) -> Any:
    return entries[0] if all(entry == entries[0] for entry in entries) else entries


def _numbers(values: Any) -> list[float]:
    return [_number(value) for value in np.asarray(values).tolist()]


def _number(value: float) -> float:
    return int(value) if value % 1 == 0 else value
