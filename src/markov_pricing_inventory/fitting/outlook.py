"""From recent sales to the chances of the coming period's state, by Bayes' rule under a config's own laws."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..config.columns import Table
from ..config.sheets import column_key
from ..errors import InputError
from ..model.chain import settling
from ..model.model import Model, find_state
from ..model.schedule import at, changes
from ..runtime.arrays import Bools, Floats, Ints
from .history import History
from .labels import item_named
from .layout import Layout
from .sales import Sales, open_sales, read_sales

# A smaller difference between two values of a distribution function is rounding error.
_RESOLUTION = 1e-14
_COLUMN_ROLES = ("price", "quantity", "time", "item", "state")


@dataclass(frozen=True)
class Outlook:
    probabilities: Floats
    history: History
    notes: list[str]  # how the file was read
    warnings: list[str]


def outlook(model: Model, path: Path, flags: Layout, *, only: str | None, period: int) -> Outlook:
    """The history's last period is taken to be the one before `period`."""
    memory = model.settings.get("history") or {}
    layout = _with_memory(flags, memory, path)
    table = open_sales(path, layout)
    layout, warnings = _without_absent(layout, flags, table)
    prices = model.prices.values
    sales = read_sales(table, layout, only=only, sole_price=float(prices.max()) if model.prices.single else None)
    history = _chosen(sales, None if only else memory.get("only"), model.name, path)
    if history.faults or not len(history):
        raise InputError(f"{path}: {' '.join(history.faults) or 'No period has both a price and units sold.'}")

    length = history.period_length
    if length and len(history) > 2 and memory.get("period", length) != length:
        warnings.append(
            f"In {path} a period is {length}, but the config's is {memory['period']}: distrust this advice."
        )

    span = int(history.periods[-1]) + 1 + history.unusable_after
    periods = np.clip(np.arange(period - span, period), 0, (model.horizon or 1) - 1)
    if span > period and (model.demand.change or changes(model.transition)):
        warnings.append(
            "The history begins before period 0, so period 0's demand and transitions stand in for that time."
        )
    if history.states is None:
        units = _units_as_usual(model, history, sales.layout, memory)
        likelihoods, surprises = _likelihoods(model, history.prices, units, periods[history.periods])
    else:
        likelihoods, surprises = _recorded(model, history.states, path), np.zeros(len(history), dtype=bool)
    probabilities, contradictions = _filtered(model, history, likelihoods, periods)
    if len(odd := np.flatnonzero(surprises | contradictions)):
        warnings.append(
            f"The config all but rules out what happened in {len(odd)} of the {len(history)} periods, last at "
            f"{history.times[odd[-1]]}; there the nearest state was assumed. Check that the file suits the config, "
            "or fit again."
        )
    return Outlook(probabilities, history, sales.notes, [*history.warnings, *warnings])


def _with_memory(flags: Layout, memory: Mapping[str, Any], path: Path) -> Layout:
    controls = tuple(memory.get("controls") or ())
    for name in flags.controls:
        if column_key(name) not in map(column_key, controls):
            raise InputError(
                f"The config does not know how {name} moves demand. Fit it again with --control {name}, "
                f"or read {path} without that flag."
            )
    roles = (*_COLUMN_ROLES, "sheet", "dates", "decimal")
    return Layout(controls=controls, **{role: getattr(flags, role) or memory.get(role) for role in roles})


def _without_absent(layout: Layout, flags: Layout, table: Table) -> tuple[Layout, list[str]]:
    """A later export need not have every column that was remembered. One that a flag names must be there."""
    gone = [role for role in _COLUMN_ROLES if (name := getattr(layout, role)) and not table.has(name)]
    named = set(map(column_key, flags.controls))
    controls = tuple(name for name in layout.controls if table.has(name) or column_key(name) in named)
    warnings = [
        f"The history has no column {name}, so it is taken to have been as usual."
        for name in layout.controls
        if name not in controls
    ]
    if "state" in gone:
        warnings.append(f"The history has no column {layout.state}, so the states are inferred from the sales.")
    return replace(layout, controls=controls, **{role: getattr(flags, role) for role in gone}), warnings


def _chosen(sales: Sales, remembered: str | None, name: str, path: Path) -> History:
    by_item = {history.item: history for history in sales.histories}
    if remembered is not None and sales.layout.item:
        return by_item[item_named(remembered, by_item, str(path))]
    if len(by_item) > 1 and name not in by_item:
        raise InputError(f"{path} holds {len(by_item)} items. Name one with --only, such as {next(iter(by_item))}.")
    return by_item.get(name, sales.histories[0])


def _units_as_usual(model: Model, history: History, layout: Layout, memory: Mapping[str, Any]) -> Floats:
    """What would have sold with the controls at their usual values: a row per record, a column per state."""
    known = {column_key(name): control for name, control in (memory.get("controls") or {}).items()}
    lift = np.zeros((len(history), len(model.states)))
    for name, values in zip(layout.controls, history.controls.T, strict=True):
        usual, effect = (known[column_key(name)][key] for key in ("usual", "effect"))
        if isinstance(usual, Mapping) or isinstance(effect, Mapping):
            raise InputError(f"history.controls.{name} cannot change by period. Give it one value.")
        lift += (values[:, None] - np.array(usual)) * np.array(effect)
    units = history.units[:, None]
    if model.settings["demand"]["curve"] in ("linear", "table"):
        return np.maximum(units - lift, 0)
    return np.minimum(units * np.exp(-lift.clip(-50, 50)), 1e15)


def _likelihoods(model: Model, prices: Floats, units: Floats, periods: Ints) -> tuple[Floats, Bools]:
    """Of each record in each state, and which records no state explains.

    For those, a window around the units sold is widened until some state reaches into it.
    """
    likelihoods, surprises = np.zeros(units.shape), np.zeros(len(units), dtype=bool)
    periods = periods if model.demand.change else np.zeros_like(periods)
    state = np.arange(len(model.states))[None, :]
    for period in np.unique(periods):
        records = np.flatnonzero(periods == period)
        with np.errstate(over="ignore"):
            laws = model.demand.laws(int(period), np.tile(prices[records], (len(model.states), 1)))
        pending = np.arange(len(records))
        for width in (0, *(2**power for power in range(52))):
            sold, price = units[records[pending]].round().astype(np.int64), pending[:, None]
            with np.errstate(invalid="ignore"):
                mass = laws.cdf(state, price, sold + width) - laws.cdf(state, price, sold - width - 1)
            likelihoods[records[pending]] = np.where(mass > _RESOLUTION, mass, 0.0)
            if not len(pending := pending[~(mass > _RESOLUTION).any(axis=1)]):
                break
            surprises[records[pending]] = True
        likelihoods[records[pending]] = 1.0
    return likelihoods, surprises


def _recorded(model: Model, states: list[str], path: Path) -> Floats:
    indices = {name: find_state(name, model.states) for name in states}
    if unknown := [name for name, index in indices.items() if index is None]:
        raise InputError(f"{path} records the state {unknown[0]}, which the config does not have. Fit it again.")
    return np.eye(len(model.states))[np.array([indices[name] for name in states])]


def _filtered(model: Model, history: History, likelihoods: Floats, periods: Ints) -> tuple[Floats, Bools]:
    """The probabilities after the last period, and which records contradicted those before them."""
    record_at = {int(step): record for record, step in enumerate(history.periods)}
    contradictions = np.zeros(len(history), dtype=bool)
    # Before any record, the long-run shares. A trace of every state keeps those that the chain leaves possible.
    probabilities = settling(at(model.transition, periods[0])).mean(axis=0) + 1e-9
    for step, period in enumerate(periods):
        if (record := record_at.get(step)) is not None:
            joint = probabilities * likelihoods[record]
            contradictions[record] = not joint.any()
            probabilities = likelihoods[record] if contradictions[record] else joint
        probabilities = probabilities / probabilities.sum() @ at(model.transition, period)
    return probabilities, contradictions
