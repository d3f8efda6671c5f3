"""Pictures of comparisons and sweeps, and the paper's two figures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .canvas import MAX_STATES, captioned, grouped_bars, line_style, literal, panels
from .comparisons import profits_by_strategy
from .formats import Row

_GAIN = "Gain over the best fixed price (%)"
_METHODS = {"exact": "Exact optimum", "paper": "Algorithm of the appendix"}
_MAX_TICKS = 11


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


def sweep_figure(rows: Sequence[Row], columns: Sequence[str], name: str) -> Figure:
    """Draw a sweep: as lines for one parameter, and as heat maps for two."""
    states = list(dict.fromkeys(row["state"] for row in rows))
    points = [row for row in rows if row["state"] == states[0]]
    measures = {"profit": "Profit"} | ({"gain_percent": _GAIN} if any(row["gain_percent"] for row in points) else {})
    if len(columns) == 2:
        figure, axes = panels(1, len(measures), (5.5 * len(measures), 4.5))
        for panel, (key, label) in zip(axes, measures.items(), strict=True):
            _heat_map(figure, panel, points, columns, key, label)
        return captioned(figure, name)

    (column,) = columns
    figure, axes = panels(1, 1 + len(measures), (4.3 * (1 + len(measures)), 4.3))
    _levels(axes[0], rows, column)
    for panel, (key, label) in zip(axes[1:], measures.items(), strict=True):
        _line(panel, points, column, key, 0)
        panel.set(ylabel=label)
    for panel in axes:
        panel.set(xlabel=literal(column))
    return captioned(figure, name, len(states))


def figure1(rows: Sequence[Row]) -> Figure:
    """Draw the paper's Figure 1: s and S against the fixed cost."""
    figure, axes = _by_method()
    for panel, method in zip(axes, _METHODS, strict=True):
        _levels(panel, [row for row in rows if row["method"] == method], "K")
        panel.label_outer()
    return captioned(figure)


def figure2(rows: Sequence[Row]) -> Figure:
    """Draw the paper's Figure 2: the gain of dynamic pricing against the fixed cost."""
    figure, axes = _by_method()
    for panel, method in zip(axes, _METHODS, strict=True):
        for index, demand in enumerate(dict.fromkeys(row["demand"] for row in rows)):
            own = [row for row in rows if (row["method"], row["demand"]) == (method, demand)]
            _line(panel, own, "K", "gain_percent", index, label=demand)
    axes[0].set(ylabel=_GAIN)
    return captioned(figure)


def _by_method() -> tuple[Figure, list[Axes]]:
    figure, axes = panels(1, 2, (8.5, 4.2), sharey=True)
    for panel, title in zip(axes, _METHODS.values(), strict=True):
        panel.set(title=title, xlabel="Fixed order cost K")
    return figure, axes


def _levels(panel: Axes, rows: Sequence[Row], column: str) -> None:
    states = list(dict.fromkeys(row["state"] for row in rows))
    for index, state in enumerate(states[:MAX_STATES]):
        own, where = [row for row in rows if row["state"] == state], literal(f", state {state}") * (len(states) > 1)
        _line(panel, own, column, "order_up_to", index, label=f"S{where}", linestyle="-")
        _line(panel, own, column, "reorder_below", index, label=f"s{where}", linestyle="--", markerfacecolor="white")
    panel.set(ylabel="Stock in period 0 (units)")


def _line(panel: Axes, rows: Sequence[Row], column: str, key: str, index: int, **style: Any) -> None:
    points = np.array([(row[column], row[key]) for row in rows], float)
    panel.plot(*points[np.argsort(points[:, 0])].T, **(line_style(index, len(rows)) | style))


def _heat_map(figure: Figure, panel: Axes, rows: Sequence[Row], columns: Sequence[str], key: str, label: str) -> None:
    """Draw one measure over the grid. Values are evenly spaced whatever their size, and a failed point is blank."""
    across, up = (sorted({row[column] for row in rows}) for column in columns)
    cells = {(row[columns[0]], row[columns[1]]): row[key] for row in rows}
    grid = np.array([[cells[x, y] for x in across] for y in up], float)
    figure.colorbar(panel.imshow(grid, origin="lower", aspect="auto", cmap="cividis"), ax=panel, label=label)
    for axis, values, column in zip((panel.xaxis, panel.yaxis), (across, up), columns, strict=True):
        ticks = range(0, len(values), -(-len(values) // _MAX_TICKS))
        axis.set_ticks(ticks, [f"{values[tick]:g}" for tick in ticks])
        axis.set_label_text(literal(column))
    panel.grid(False)
