"""A fit's picture: the history coloured by state, and the curves over the points."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from ..fitting.estimate import Estimate
from ..fitting.item import ItemFit
from ..runtime.progress import progress
from .canvas import figure_files, line_style, literal, panels

# Beyond this ratio of the largest sales to the smallest, a plain axis would flatten all but the peaks.
_WIDE_RANGE = 30


def fit_figures(fits: Sequence[ItemFit], stems: dict[str, str]) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    with progress("Drawing", len(fits)) as advance:
        for fit in fits:
            if fit.estimate and fit.config:
                files |= figure_files(stems[fit.history.item], _figure(fit, fit.estimate, fit.config["states"]))
            advance()
    return files


def _figure(fit: ItemFit, fitted: Estimate, names: list[str]) -> Figure:
    history, regression = fit.history, fitted.regression
    figure, (timeline, curves) = panels(1, 2, (11, 4.2), width_ratios=(3, 2))
    trace = np.full(history.periods[-1] + 1, np.nan)  # so that the line breaks at gaps
    trace[history.periods] = history.units
    timeline.plot(trace, color="0.75", linewidth=0.7)

    likeliest, as_usual = fitted.membership.argmax(axis=1), regression.units_as_usual(history)
    prices = np.linspace(history.prices.min(), history.prices.max(), 100)
    for index, name in enumerate(names):
        style, inside = line_style(index + 1, points=1), likeliest == index
        dots = {"color": style["color"], "marker": style["marker"], "s": 12, "linewidths": 0, "zorder": 2}
        timeline.scatter(history.periods[inside], history.units[inside], **dots)
        curves.scatter(history.prices[inside], as_usual[inside], alpha=0.5, **dots)
        means = np.maximum(regression.means(prices)[:, index], 0)
        style.update(markevery=[0, -1], markersize=6)
        curves.plot(prices, means, label=literal(name), **style)

    if 0 < _WIDE_RANGE * min(history.units.min(), as_usual.min()) < history.units.max():
        for panel, units in ((timeline, history.units), (curves, as_usual)):
            panel.set(yscale="log", ylim=(units.min() / 1.3, units.max() * 1.3))
    for panel in (timeline, curves):
        if history.units.max() >= 1000:
            panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    marks = MaxNLocator(5, integer=True).tick_values(0, history.periods[-1])
    marked = np.unique(np.searchsorted(history.periods, marks[marks <= history.periods[-1]]))
    timeline.set_xticks(history.periods[marked], [literal(history.times[index]) for index in marked])
    shown = "recorded" if fitted.labels else "likeliest"
    timeline.set(xlabel="Period", ylabel="Units sold", title=f"Sales, by {shown} state")
    curves.set(
        xlabel="Price",
        ylabel="Units sold" + ", with controls as usual" * bool(len(regression.effects)),
        title=f"Mean demand ({regression.family.curve if fit.verdict == 'ok' else 'no price effect'})",
    )
    figure.legend(title="State", loc="outside right center", frameon=False)
    figure.suptitle(literal(history.item[:100]))
    return figure
