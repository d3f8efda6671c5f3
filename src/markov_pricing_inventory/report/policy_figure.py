"""A policy's picture: when and how far it orders, and its price against stock, for each state."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..runtime.arrays import Ints
from ..solver.optimum import Optimum
from ..solver.solution import Solution, optimum_of, policy_rows
from ..studies.ranges import decisions_by_stock
from .canvas import MAX_STATES, first_states, legend_of_all, line_style, literal, panels
from .formats import Row

_DEEPEST_BACKLOG = 50  # times the highest stock shown: a huge fixed cost puts s too far down to list


def policy_figure(solution: Solution) -> Figure:
    """Draw a column for each state: its orders above, and its price against stock below."""
    model, optimum, rows = solution.model, optimum_of(solution), policy_rows(solution)
    names, lines = model.states[:MAX_STATES], 1 + model.has_prices
    figure, axes = panels(lines, len(names), (max(3.3 * len(names), 6), 2.9 * lines + 0.8), sharey="row")

    stock, when = stocks_to_show(optimum), " in period 0" * bool(model.horizon)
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
    legend_of_all(figure)
    figure.suptitle(literal(model.name) + first_states(len(model.states)))
    return figure


def stocks_to_show(optimum: Optimum) -> Ints:
    """Return the stocks from below the lowest reorder point to beyond the highest order-up-to level."""
    model, lot = optimum.model, optimum.lot
    rules = [rule for rule in optimum.reorder_rules(0)[:MAX_STATES] if rule.order_up_to is not None]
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
