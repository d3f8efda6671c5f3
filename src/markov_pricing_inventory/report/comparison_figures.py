"""Pictures of comparisons and sweeps, and the paper's two figures."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from ..studies.study import ALL
from .canvas import STATES_DRAWN, captioned, grouped_bars, line_style, literal, panels, side_by_side
from .comparisons import level_text, profits_by_strategy
from .formats import Row, in_money

_GAIN = "Gain over the best fixed price (%)"
_METHODS = {"exact": "Exact optimum", "paper": "Algorithm of the appendix"}
_RULE_LINES = {"order_up_to": ("S", "-"), "reorder_below": ("s", "--")}  # each with its letter and its dashes
_MAX_TICKS, _PANELS_A_LINE = 11, 3
_LONGEST_LABEL, _PANEL_WIDTH = 24, 33  # in characters
_GROUP_WIDTH = 0.5  # of the distance between two levels. The policies stand side by side in it, so that ties show
_WIDE_RANGE = 10  # of the policies' worst gaps, beyond which the scale is logarithmic above 1%


def compare_figure(rows: Sequence[Row]) -> Figure:
    """Draw what each simpler pricing strategy gives up, as bars for each model."""
    strategies = list(profits_by_strategy(rows[0]))[1:]
    figure, (panel,) = panels(1, 1, (8, min(1.8 + 0.3 * len(rows) * (len(strategies) + 0.5), 30)))
    best, losses = np.array([row["profit"] for row in rows], float), {}
    for strategy in strategies:
        profits = np.array([profits_by_strategy(row)[strategy] for row in rows], float)
        base = np.abs(best if len(strategies) > 1 else profits)  # as in the terminal's tables
        losses[strategy] = (100 * (best - profits) / np.where(base > 0, base, np.nan)).round(9) + 0.0
    grouped_bars(panel, [row["name"] for row in rows], losses, value_format="%.2f%%")
    panel.set(xlabel="Profit given up, against dynamic pricing (%)" if len(strategies) > 1 else _GAIN)
    panel.margins(x=0.12)
    return captioned(figure, legend=len(strategies) > 1)


def sweep_figure(rows: Sequence[Row], columns: Sequence[str], name: str, costs: bool) -> Figure:
    """Draw a sweep: as lines for one parameter, and as heat maps for two."""
    states = list(dict.fromkeys(row["state"] for row in rows))
    points: Sequence[Row] = list({tuple(row[key] for key in columns): in_money(row, costs) for row in rows}.values())
    measures = {"cost": "Cost"} if costs else {"profit": "Profit"}
    measures |= {"gain_percent": _GAIN} if any(row["gain_percent"] for row in points) else {}
    if len(columns) == 2:
        figure, axes = panels(1, len(measures), (5.5 * len(measures), 4.5))
        for panel, (key, label) in zip(axes, measures.items(), strict=True):
            _draw_heat_map(panel, points, columns, key, label)
        return captioned(figure, name)

    (column,) = columns
    figure, axes = panels(1, 1 + len(measures), (4.3 * (1 + len(measures)), 4.3))
    if _has_names(points, column):
        names = [level_text(row[column]) for row in points]
        rows = [{**row, column: names.index(level_text(row[column]))} for row in rows]
        points = [{**row, column: place} for place, row in enumerate(points)]
        for panel in axes:
            _name_levels(panel.xaxis, names)
    _draw_reorder_rules(axes[0], rows, column)
    for panel, (key, label) in zip(axes[1:], measures.items(), strict=True):
        _draw_line(panel, points, column, key, 0)
        panel.set(ylabel=label)
    for panel in axes:
        panel.set(xlabel=literal(column))
    return captioned(figure, name, len(states))


def study_figure(summary: Sequence[Row]) -> Figure:
    """Draw each policy's mean gap against each factor's levels, and its mean and worst gap over all instances."""
    factors, policies = (list(dict.fromkeys(row[key] for row in summary)) for key in ("factor", "policy"))
    lines = math.ceil(len(factors) / _PANELS_A_LINE)
    columns = math.ceil(len(factors) / lines)
    figure, axes = panels(lines, columns, (max(3.3 * columns, 6), 3 * lines + 0.8), sharey=True)
    for panel, factor in zip(axes, factors, strict=False):
        for index, policy in enumerate(policies):
            own = [row for row in summary if (row["factor"], row["policy"]) == (factor, policy)]
            gaps, levels = [row["mean_gap"] for row in own], [level_text(row["level"]) for row in own]
            if factor == ALL:
                gaps, levels = [*gaps, own[0]["worst_gap"]], ["mean", "worst"]
            places = side_by_side(len(gaps), index, len(policies), _GROUP_WIDTH / len(policies))
            style = line_style(index, len(gaps))
            panel.plot(places, np.array(gaps, float), label=literal(policy), clip_on=False, **style)
        _name_levels(panel.xaxis, levels)
        panel.set(xlabel="All instances" if factor == ALL else literal(factor), xlim=(-0.4, len(levels) - 0.6))
    for panel in axes[::columns]:
        panel.set(ylabel="Gap to the optimum (%)")
    for panel in axes[len(factors) :]:
        panel.remove()
    gaps = [abs(row["worst_gap"]) for row in summary[-len(policies) :] if row["worst_gap"]]
    if gaps and max(gaps) > _WIDE_RANGE * max(min(gaps), 0.1):  # or a poor policy would flatten the good ones
        axes[0].set_yscale("symlog", linthresh=1, linscale=0.5)
        axes[0].yaxis.set_major_formatter("{x:g}")
        axes[0].set_ylim(top=1.4 * max(gaps))
    axes[0].set_ylim(bottom=min(0, *(1.1 * (row["mean_gap"] or 0) for row in summary)))
    return captioned(figure, "Each policy's mean gap, by level")


def figure1(rows: Sequence[Row]) -> Figure:
    """Draw the paper's Figure 1: s and S against the fixed cost."""
    figure, axes = _by_method()
    for panel, method in zip(axes, _METHODS, strict=True):
        _draw_reorder_rules(panel, [row for row in rows if row["method"] == method], "K")
        panel.label_outer()
    return captioned(figure)


def figure2(rows: Sequence[Row]) -> Figure:
    """Draw the paper's Figure 2: the gain of dynamic pricing against the fixed cost."""
    figure, axes = _by_method()
    for panel, method in zip(axes, _METHODS, strict=True):
        markovian, *held = dict.fromkeys(row["demand"] for row in rows)
        for index, demand in enumerate([*held, markovian]):  # so that each state has its colour of Figure 1
            own = [row for row in rows if (row["method"], row["demand"]) == (method, demand)]
            width = 2.5 if demand == markovian else 1.5
            _draw_line(panel, own, "K", "gain_percent", index, label=demand, linewidth=width)
    axes[0].set(ylabel=_GAIN)
    return captioned(figure)


def _has_names(rows: Sequence[Row], column: str) -> bool:
    return any(isinstance(row[column], str) for row in rows)


def _name_levels(axis: Axis, names: Sequence[str]) -> None:
    """Label the places 0, 1, ... with the levels' names, slanted where they would touch."""
    ticks = range(0, len(names), math.ceil(len(names) / _MAX_TICKS))
    labels = [names[tick][:_LONGEST_LABEL] + "..." * (len(names[tick]) > _LONGEST_LABEL) for tick in ticks]
    crowded = axis is axis.axes.xaxis and len(labels) * max(map(len, labels)) > _PANEL_WIDTH
    slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if crowded else {}
    axis.set_ticks(ticks, list(map(literal, labels)), **slant)


def _by_method() -> tuple[Figure, list[Axes]]:
    figure, axes = panels(1, 2, (8.5, 4.2), sharey=True)
    for panel, title in zip(axes, _METHODS.values(), strict=True):
        panel.set(title=title, xlabel="Fixed order cost K")
    return figure, axes


def _draw_reorder_rules(panel: Axes, rows: Sequence[Row], column: str) -> None:
    """Draw each state's s and S. A policy that is not (s, S) leaves a gap, with crosses at its summary's numbers."""
    states = list(dict.fromkeys(row["state"] for row in rows))
    for index, state in enumerate(states[:STATES_DRAWN]):
        own, where = [row for row in rows if row["state"] == state], literal(f", state {state}") * (len(states) > 1)
        general = [row for row in own if row["form"] == "general"]
        simple = [{**row, **dict.fromkeys(_RULE_LINES)} if row["form"] == "general" else row for row in own]
        for key, (letter, dashes) in _RULE_LINES.items():
            _draw_line(panel, simple, column, key, index, label=f"{letter}{where}", linestyle=dashes)
            if general:
                _draw_line(panel, general, column, key, index, linestyle="", marker="x", markevery=1)
    if any(row["form"] == "general" for row in rows):
        panel.plot([], [], "x", color="0.3", label="not (s, S): its last order")
    panel.set(ylabel="Stock in period 0 (units)")


def _draw_line(panel: Axes, rows: Sequence[Row], column: str, key: str, index: int, **style: Any) -> None:
    points = np.array([(row[column], row[key]) for row in rows], float)
    panel.plot(*points[np.argsort(points[:, 0])].T, **(line_style(index, len(rows)) | style))


def _draw_heat_map(panel: Axes, rows: Sequence[Row], columns: Sequence[str], key: str, label: str) -> None:
    """Draw one measure over the grid. Values are evenly spaced whatever their size, and a failed point is blank."""
    levels = {column: list(dict.fromkeys(row[column] for row in rows)) for column in columns}
    across, up = (own if _has_names(rows, column) else sorted(own) for column, own in levels.items())
    cells = {(row[columns[0]], row[columns[1]]): row[key] for row in rows}
    grid = np.array([[cells[x, y] for x in across] for y in up], float)
    panel.figure.colorbar(panel.imshow(grid, origin="lower", aspect="auto", cmap="cividis"), ax=panel, label=label)
    for axis, values, column in zip((panel.xaxis, panel.yaxis), (across, up), columns, strict=True):
        _name_levels(axis, list(map(level_text, values)))
        axis.set_label_text(literal(column))
    panel.grid(False)
