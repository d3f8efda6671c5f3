"""Pictures of a policy: its orders and prices against stock, and against whatever else it looks at."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..dynamics.situation import make_situations
from ..runtime.arrays import Floats, Ints
from ..solver.optimum import Optimum
from ..solver.solution import Solution, optimum_of, policy_rows
from ..studies.ranges import decisions_by_stock
from .canvas import STATES_DRAWN, captioned, line_style, literal, panels
from .formats import Row

_DEEPEST_BACKLOG = 50  # times the highest stock shown: a huge fixed cost puts s too far down to list
_BELIEFS = 101  # along the axis: every whole percent
_CELLS, _BANDS = 64, 8  # along each side of a heat map, and in its scale: about what the eye tells apart


def policy_figure(solution: Solution) -> Figure:
    """Draw a column for each state: its orders above, and its price against stock below."""
    model, optimum, rows = solution.model, optimum_of(solution), policy_rows(solution)
    names, lines = model.states[:STATES_DRAWN], 1 + model.has_prices
    figure, axes = panels(lines, len(names), (max(3.3 * len(names), 6), 2.9 * lines + 0.8), sharey="row")

    stock, when = _stocks_to_show(optimum), " in period 0" * bool(model.horizon)
    before = "Stock before ordering" + ", with nothing on order" * bool(model.lead_time)
    orders, prices = decisions_by_stock(optimum, 0, stock)

    for state, name in enumerate(names):
        upper = axes[state]
        upper.set_title(literal(f"State {name}") if len(model.states) > 1 else "")
        if model.horizon:
            _levels_over_time(upper, rows[state :: len(model.states)])
        else:
            upper.step(stock, orders[state], where="mid", **line_style(0))
            upper.set(xlabel=before, ylabel="Order (units)")
        if model.has_prices:
            lower = axes[len(names) + state]
            lower.step(stock, prices[state], where="mid", **line_style(0))
            shading: dict[str, Any] = {"color": "0.88", "lw": 0, "zorder": 0, "transform": lower.get_xaxis_transform()}
            lower.fill_between(stock, 0, orders[state] > 0, step="mid", label="stocks that order", **shading)
            lower.set(xlabel=before, ylabel=f"Price{when}" + ", at a shock of 0" * model.prices_after_demand)
    for index, panel in enumerate(axes):
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        panel.yaxis.label.set_visible(index % len(names) == 0)
    return captioned(figure, model.name, len(model.states))


def _stocks_to_show(optimum: Optimum) -> Ints:
    """Return the stocks from below the lowest reorder point to beyond the highest order-up-to level."""
    model, lot = optimum.model, optimum.lot
    rules = [rule for rule in optimum.reorder_rules(0)[:STATES_DRAWN] if rule.order_up_to is not None]
    # With a lead time, stock on hand seldom reaches a level that counts the orders too.
    highest = (1 if model.lead_time else 1.5) * max((rule.order_up_to or 0 for rule in rules), default=0)
    top = int(max(highest, 0) / lot) + 2 if rules else max(optimum.stock_range(0)[1], model.start_inventory) // lot
    low = min([0, *((rule.reorder_below or 0) // lot for rule in rules)]) - top // 4 if model.backlogs else 0
    kept_overnight = model.shelf_life is None or model.kept_ages > 0
    return np.arange(max(low, -_DEEPEST_BACKLOG * top), top * kept_overnight + 1) * lot


def _levels_over_time(panel: Axes, rows: Sequence[Row]) -> None:
    """Draw s and S by period. A period that never orders leaves a gap."""
    edges = np.arange(len(rows) + 1) - 0.5
    reorder, level = (np.array([row[key] for row in rows], float) for key in ("reorder_below", "order_up_to"))
    panel.stairs(level, edges, baseline=None, linewidth=1.5, label="S: order up to", **line_style(0))
    panel.stairs(reorder, edges, baseline=None, linewidth=1.5, label="s: order below", **line_style(1))
    if general := [period for period, row in enumerate(rows) if row["form"] == "general"]:
        panel.plot(general, level[general], "x", color="0.3", markersize=4, label="not (s, S): S holds just below s")
    if np.isnan(level).all():
        panel.text(0.5, 0.5, f"{rows[0]['form']} orders", ha="center", transform=panel.transAxes)
    panel.set(xlabel="Period", ylabel="Stock (units)", xlim=(edges[0], edges[-1]))


def belief_figure(optimum: Optimum) -> Figure:
    """Draw the first period's order and price against the belief, with a column for each pair of states."""
    model, chances = optimum.model, np.linspace(0, 1, _BELIEFS)
    pairs, lines = list(itertools.combinations(range(len(model.states)), 2))[:STATES_DRAWN], 2 - model.prices.single
    figure, axes = panels(lines, len(pairs), (max(3.3 * len(pairs), 6), 2.7 * lines + 0.9), sharey="row", sharex=True)
    # No stock; stock at which the belief decides whether to order; and more than any belief reorders at.
    reorder = [rule.reorder_below for rule in optimum.reorder_rules(0) if rule.reorder_below is not None] or [0]
    stocks = np.unique(np.clip([0, (min(reorder) + max(reorder)) // 2, max(reorder) * 5 // 4], 0, None))
    for column, (first, second) in enumerate(pairs):
        beliefs, own = np.zeros((_BELIEFS, len(model.states))), axes[column :: len(pairs)]
        beliefs[:, first], beliefs[:, second] = 1 - chances, chances
        for index, stock in enumerate(stocks):
            situations = make_situations(model, 0, np.full(_BELIEFS, stock)).believing(beliefs)
            orders = optimum.orders(0, situations)
            for panel, decisions in zip(own, (orders, optimum.prices(0, situations, orders, 0 * orders)), strict=False):
                panel.step(chances, decisions, where="mid", label=f"a stock of {stock}", **line_style(index))
        own[-1].set(xlabel=literal(f"Chance of state {model.states[second]}, against state {model.states[first]}"))
    for panel, label in zip(axes[:: len(pairs)], ("Order (units)", "Price"), strict=False):
        panel.set(ylabel=label)
    return captioned(figure, model.name + " in period 0" * bool(model.horizon))


def situation_figure(optimum: Optimum) -> Figure:
    """Draw heat maps of the first period's order and price, with a column for each state."""
    model, stocks = optimum.model, _thinned(_stocks_to_show(optimum))
    names, (y_label, y_values) = model.states[:STATES_DRAWN], _second_axis(optimum, stocks)
    orders, prices = np.stack([_decisions(optimum, state, stocks, y_values) for state in range(len(names))], axis=1)
    maps = [("Price", "Oranges", prices)] * (not model.prices.single)
    if np.nanmax(orders) > 0 or not maps:
        maps.insert(0, ("Order (units)", "Blues", orders))
    figure, axes = panels(len(maps), len(names), (max(3.5 * len(names) + 1, 6), 3.1 * len(maps) + 0.6), sharey=True)
    for line, (label, palette, by_state) in enumerate(maps):
        row, shades = axes[line * len(names) : (line + 1) * len(names)], _shades(by_state)
        for panel, name, decisions in zip(row, names, by_state, strict=True):
            colours = panel.pcolormesh(stocks, y_values, decisions, cmap=palette, norm=shades, rasterized=True)
            panel.set(xlabel="Stock on hand", title=literal(f"State {name}") * (len(model.states) > 1 and line == 0))
            panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
            panel.grid(False)
        row[0].set(ylabel=y_label)
        figure.colorbar(colours, ax=row, label=label, ticks=shades.boundaries[:-1], format="%g")
    return captioned(figure, model.name + " in period 0" * bool(model.horizon), len(model.states))


def _shades(decisions: Floats) -> BoundaryNorm:
    """Divide the decisions into a few bands, each from its label up, which read more easily than a smooth scale."""
    starts = np.unique(decisions[~np.isnan(decisions)])
    if len(starts) > _BANDS:
        round_numbers = np.array(
            MaxNLocator(_BANDS, integer=bool((starts % 1 == 0).all())).tick_values(starts[1], starts[-1])
        )
        starts = np.append(starts[:2], round_numbers[(round_numbers > starts[1]) & (round_numbers < starts[-1])])
    return BoundaryNorm([*starts, np.nanmax(decisions) + 1], 256)


def _second_axis(optimum: Optimum, stocks: Ints) -> tuple[str, np.ndarray]:
    """Return the label and the values of the part of the situation that the map sets against stock."""
    model = optimum.model
    if model.lead_time:
        # Where nothing keeps overnight, the only stock to show is 0.
        highest = int(stocks[-1]) or 2 * max(rule.order_up_to or 1 for rule in optimum.reorder_rules(0))
        spread = ", spread evenly" * (model.lead_time > 1)
        return f"On order{spread}", _thinned(np.arange(0, highest + 1, optimum.lot))
    if model.kept_ages > 1:
        return "Of that, in its last period", stocks[stocks >= 0]
    return "Last price", _thinned(model.prices.allowed(0, model.start_state))


def _decisions(optimum: Optimum, state: int, stocks: Ints, y_values: np.ndarray) -> Floats:
    """Return the map as [order or price, second axis, stock], with NaN where there is no such situation."""
    stock, second = np.tile(stocks, len(y_values)), np.repeat(y_values, len(stocks))
    model, possible = optimum.model, np.ones(len(stock), bool)
    if model.lead_time:
        due_by = second[:, None] * np.arange(model.lead_time + 1) // model.lead_time
        situations = make_situations(model, state, stock, on_order=np.diff(due_by))
    elif model.kept_ages > 1:
        ages = np.zeros((len(stock), model.kept_ages), np.int64)
        ages[:, 0], ages[:, -1] = stock.clip(0) - second, second
        situations, possible = make_situations(model, state, stock, ages=ages), ages[:, 0] >= 0
    else:
        allowed = model.limits.allows_price(0, state, second[:, None], model.prices.allowed(0, state))
        situations = make_situations(model, state, stock, last_price=second)
        possible = np.logical_or.reduce(allowed, axis=1)
    orders, decisions = optimum.orders(0, situations.take(possible)), np.full((2, len(stock)), np.nan)
    decisions[:, possible] = orders, optimum.prices(0, situations.take(possible), orders, 0 * orders)
    return decisions.reshape(2, len(y_values), len(stocks))


def _thinned(values: np.ndarray) -> np.ndarray:
    return values[:: math.ceil(len(values) / _CELLS)]
