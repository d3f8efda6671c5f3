"""A policy's picture: when and how far it orders, and its price against stock, for each state."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..solver.solution import Solution, policy_rows
from .canvas import MAX_STATES, first_states, legend_of_all, line_style, literal, panels
from .formats import Row


def policy_figure(solution: Solution) -> Figure:
    model, lookup, rows = solution.model, solution._lookup, policy_rows(solution)
    names, lines = model.states[:MAX_STATES], 1 + model.has_prices
    figure, axes = panels(lines, len(names), (max(3.3 * len(names), 6), 2.9 * lines + 0.8), sharey="row")

    first = lookup.summary[0, : len(names)]
    ordering = first[[row["reorder_below"] is not None for row in rows[: len(names)]]]
    top = int(1.5 * ordering[:, 1].max(initial=0)) + 2 if len(ordering) else lookup.orders_end
    low = min(int(ordering[:, 0].min(initial=0)), 0) - top // 4 if model.backlogs else 0
    chosen = lookup.decisions(0, max(low, -50 * top), top)
    stock, when = chosen.levels * solution.lot, " in period 0" * bool(model.horizon)

    for state, name in enumerate(names):
        upper = axes[state]
        upper.set_title(literal(f"State {name}") if len(model.states) > 1 else "")
        if model.horizon:
            _levels_over_time(upper, rows[state :: len(model.states)])
        else:
            upper.step(stock, (chosen.target[state] - chosen.levels) * solution.lot, where="mid", **line_style(0))
            upper.set(xlabel="Stock before ordering", ylabel="Order (units)")
        if model.has_prices:
            lower, orders = axes[len(names) + state], chosen.target[state] > chosen.levels
            lower.step(stock, lookup.problem.period(0).prices[state, chosen.price[state]], where="mid", **line_style(0))
            height = lower.get_xaxis_transform()
            lower.fill_between(
                stock, 0, orders, label="stocks that order", color="0.88", lw=0, step="mid", zorder=0, transform=height
            )
            lower.set(xlabel="Stock before ordering", ylabel=f"Price{when}")
    for index, panel in enumerate(axes):
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        panel.yaxis.label.set_visible(index % len(names) == 0)
    legend_of_all(figure)
    figure.suptitle(literal(model.name) + first_states(len(model.states)))
    return figure


def _levels_over_time(panel: Axes, rows: Sequence[Row]) -> None:
    """A period that never orders leaves a gap."""
    edges = np.arange(len(rows) + 1) - 0.5
    reorder, level = (np.array([row[key] for row in rows], float) for key in ("reorder_below", "order_up_to"))
    panel.stairs(level, edges, baseline=None, linewidth=1.5, label="S: order up to", **line_style(0))
    panel.stairs(reorder, edges, baseline=None, linewidth=1.5, label="s: order below", **line_style(1))
    if general := [period for period, row in enumerate(rows) if row["form"] == "general"]:
        panel.plot(general, level[general], "x", color="0.3", markersize=4, label="not (s, S): S holds just below s")
    if np.isnan(level).all():
        panel.text(0.5, 0.5, f"{rows[0]['form']} orders", ha="center", transform=panel.transAxes)
    panel.set(xlabel="Period", ylabel="Stock (units)", xlim=(edges[0], edges[-1]))
