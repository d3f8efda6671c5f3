"""A map of the first period's decision against stock and whatever else the policy looks at, for each state."""

from typing import NamedTuple

import numpy as np
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..dynamics.situation import Situations, situations
from ..runtime.arrays import Floats, Ints
from ..solver.optimum import Optimum
from .canvas import MAX_STATES, first_states, literal, panels
from .policy_figure import stocks_to_show

_CELLS = 64  # along each side
_BANDS = 8


class _SecondAxis(NamedTuple):
    """The part of the situation that the map sets against stock."""

    label: str
    values: np.ndarray


def situation_figure(optimum: Optimum) -> Figure:
    """Draw heat maps of the order and of the price, with a column for each state."""
    model, stocks = optimum.model, _thinned(stocks_to_show(optimum))
    names, axis = model.states[:MAX_STATES], _second_axis(optimum, stocks)
    orders, prices = np.stack([_decisions(optimum, state, stocks, axis) for state in range(len(names))], axis=1)
    maps = [("Price", "Oranges", prices)] * (not model.prices.single)
    if np.nanmax(orders) > 0 or not maps:
        maps.insert(0, ("Order (units)", "Blues", orders))
    figure, axes = panels(len(maps), len(names), (max(3.5 * len(names) + 1, 6), 3.1 * len(maps) + 0.6), sharey=True)
    for line, (label, palette, by_state) in enumerate(maps):
        row, shades = axes[line * len(names) : (line + 1) * len(names)], _shades(by_state)
        for panel, name, decisions in zip(row, names, by_state, strict=True):
            colours = panel.pcolormesh(stocks, axis.values, decisions, cmap=palette, norm=shades, rasterized=True)
            panel.set(xlabel="Stock on hand", title=literal(f"State {name}") * (len(model.states) > 1 and line == 0))
            panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
            panel.grid(False)
        row[0].set(ylabel=axis.label)
        figure.colorbar(colours, ax=row, label=label, ticks=shades.boundaries[:-1], format="%g")
    figure.suptitle(literal(model.name) + " in period 0" * bool(model.horizon) + first_states(len(model.states)))
    return figure


def _shades(decisions: Floats) -> BoundaryNorm:
    """Divide the decisions into a few bands, each from its label up, which read more easily than a smooth scale."""
    starts = np.unique(decisions[~np.isnan(decisions)])
    if len(starts) > _BANDS:
        round_numbers = np.array(
            MaxNLocator(_BANDS, integer=bool((starts % 1 == 0).all())).tick_values(starts[1], starts[-1])
        )
        starts = np.append(starts[:2], round_numbers[(round_numbers > starts[1]) & (round_numbers < starts[-1])])
    return BoundaryNorm([*starts, np.nanmax(decisions) + 1], 256)


def _second_axis(optimum: Optimum, stocks: Ints) -> _SecondAxis:
    model = optimum.model
    if model.lead_time:
        # Where nothing keeps overnight, the only stock to show is 0.
        highest = int(stocks[-1]) or 2 * max(rule.order_up_to or 1 for rule in optimum.reorder_rules(0))
        spread = ", spread evenly" * (model.lead_time > 1)
        return _SecondAxis(f"On order{spread}", _thinned(np.arange(0, highest + 1, optimum.lot)))
    if model.kept_ages > 1:
        return _SecondAxis("Of that, in its last period", stocks[stocks >= 0])
    return _SecondAxis("Last price", _thinned(model.prices.allowed(0, model.start_state)))


def _decisions(optimum: Optimum, state: int, stocks: Ints, axis: _SecondAxis) -> Floats:
    """Return the map as [order or price, second axis, stock], with NaN where there is no such situation."""
    stock, second = np.tile(stocks, len(axis.values)), np.repeat(axis.values, len(stocks))
    seen, possible = _situations(optimum, state, stock, second)
    orders, decisions = optimum.orders(0, seen.take(possible)), np.full((2, len(stock)), np.nan)
    decisions[:, possible] = orders, optimum.prices(0, seen.take(possible), orders, 0 * orders)
    return decisions.reshape(2, len(axis.values), len(stocks))


def _situations(optimum: Optimum, state: int, stock: Ints, second: np.ndarray) -> tuple[Situations, np.ndarray]:
    """Return the situations of the map's cells, and which of them are possible."""
    model = optimum.model
    if model.lead_time:
        due_by = second[:, None] * np.arange(model.lead_time + 1) // model.lead_time
        return situations(model, state, stock, on_order=np.diff(due_by)), np.ones(len(stock), bool)
    if model.kept_ages > 1:
        ages = np.zeros((len(stock), model.kept_ages), np.int64)
        ages[:, 0], ages[:, -1] = stock.clip(0) - second, second
        return situations(model, state, stock, ages=ages), ages[:, 0] >= 0
    allowed = model.limits.allows_price(0, state, second[:, None], model.prices.allowed(0, state))
    return situations(model, state, stock, last_price=second), np.logical_or.reduce(allowed, axis=1)


def _thinned(values: np.ndarray) -> np.ndarray:
    return values[:: -(-len(values) // _CELLS)]
