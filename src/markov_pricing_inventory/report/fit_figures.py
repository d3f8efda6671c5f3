"""A fit's picture: sales against their forecasts, the price over time, and the demand curves over the points."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..fitted_configs.item_fit import ItemFit
from ..fitting.past import Past
from ..fitting.states.hidden_states import HiddenStates
from ..runtime.arrays import Floats
from .canvas import COLOURS, group_thousands, label_periods, line_style, literal, panels, with_gaps

# Beyond this ratio of the largest sales to the smallest, a plain axis would flatten all but the peaks.
_WIDE_RANGE = 30
# A held price gets a point. A flat line would claim that other prices sell as much.
_HELD: dict[str, Any] = {"marker": "D", "markersize": 9, "markeredgecolor": "white", "zorder": 3}


def fit_figure(fit: ItemFit) -> Figure:
    """Draw an item's sales against their forecasts, its prices, and its demand curves."""
    past = fit.demand.past
    figure, (timeline, match, prices, curves) = panels(2, 2, (12, 6.4), width_ratios=(2, 1), height_ratios=(3, 2))
    forecasts = _draw_states(fit, fit.states, timeline, curves) if fit.states else _draw_level(fit, timeline, curves)
    empty = past.out_of_stock
    if empty.any():
        timeline.scatter(past.periods[empty], past.units[empty], marker="x", s=14, color="0.3", label="out of stock")
    timeline.set(ylabel="Units sold", title="Sales, and their forecast one period ahead")
    timeline.legend(frameon=False, ncols=4, fontsize="small", loc="upper left")

    match.scatter(forecasts, past.units[~empty], alpha=0.5, **_dots(0))
    match.axline((1, 1), (2, 2), color="0.6", linewidth=0.8)
    match.set(xlabel="Forecast", ylabel="Units sold", title="Forecast against actual")
    _draw_prices(past, prices)
    curve = fit.row()["curve"] if fit.verdict == "ok" else "\N{BLACK DIAMOND} at the held price"
    curves.set(xlabel="Price", title=f"Mean demand ({curve})")

    sold = past.units[~empty]
    if len(sold) and 0 < _WIDE_RANGE * sold.min() < sold.max():
        for panel in (timeline, match):
            panel.set(yscale="log", ylim=(sold.min() / 1.5, sold.max() * 2.5))
        match.set(xscale="log")
    else:
        timeline.set_ylim(0, 1.25 * max(past.units.max(), 1))
    group_thousands(timeline.yaxis, match.yaxis, match.xaxis, curves.yaxis)
    for panel in (timeline, prices):
        label_periods(panel, past.periods, past.times, 5)
    prices.set_xlim(timeline.get_xlim())
    if fit.demand.regular_price is None:
        for panel in (prices, curves):
            panel.set_visible(False)
    figure.suptitle(literal(fit.history.item[:100]))
    return figure


def _draw_level(fit: ItemFit, timeline: Axes, curves: Axes) -> Floats:
    """Draw a moving level's forecasts and curve, and return the forecasts of the periods in stock."""
    past, colour = fit.demand.past, COLOURS[1]
    stocked = ~past.out_of_stock
    axis, low = with_gaps(past.periods, past.quantiles(0.1))
    high = with_gaps(past.periods, past.quantiles(0.9))[1]
    timeline.fill_between(axis, low, high, color=colour, alpha=0.2, linewidth=0, label="10% to 90%")
    timeline.plot(*with_gaps(past.periods, past.forecast), color=colour, linewidth=1, label="forecast")
    timeline.scatter(past.periods[stocked], past.units[stocked], label="sold", **_dots(0))
    if fit.demand.regular_price:
        curve = fit.demand.forecast(1).curve
        seen, prices = past.prices[stocked], np.linspace(past.prices.min(), past.prices.max(), 100)
        # The past forecasts allow for the price. Its effect is put back, even where the config's demand is flat.
        at_todays_level = (past.units / past.forecast)[stocked] * curve.means(0, seen)[0]
        curves.scatter(seen, at_todays_level, alpha=0.5, **_dots(0))
        if fit.verdict == "ok":
            curves.plot(prices, curve.means(0, prices)[0], color=colour)
        else:
            curves.plot(_held_price(fit), curve.means(0, np.array([_held_price(fit)]))[0], color=colour, **_HELD)
        curves.set_ylabel("Units sold, at today's level")
    return past.forecast[stocked]


def _draw_states(fit: ItemFit, states: HiddenStates, timeline: Axes, curves: Axes) -> Floats:
    """Draw each state's sales and curve, and return the forecasts of the periods in stock."""
    history, regression = fit.known, states.estimate.regression
    forecasts = states.estimate.forecasts(history)
    timeline.plot(*with_gaps(history.periods, forecasts), color="0.6", linewidth=0.8, label="forecast")
    likeliest, as_usual = states.estimate.posterior.argmax(axis=1), regression.units_as_usual(history)
    prices = np.linspace(history.prices.min(), history.prices.max(), 100)
    for index, name in enumerate(states.names):
        inside = likeliest == index
        label = literal(f"sold, in state {name}") if len(states.names) > 1 else "sold"
        timeline.scatter(history.periods[inside], history.units[inside], label=label, **_dots(index + 1))
        curves.scatter(history.prices[inside], as_usual[inside], alpha=0.5, **_dots(index + 1))
        style: dict[str, Any] = line_style(index + 1, points=1) | {"markevery": [0, -1]}
        means = np.maximum(regression.means(prices)[:, index], 0)
        if fit.verdict == "ok":
            curves.plot(prices, means, **style)
        else:
            curves.plot(_held_price(fit), means[0], color=style["color"], **_HELD)
    if 0 < _WIDE_RANGE * as_usual.min() < as_usual.max():
        curves.set(yscale="log", ylim=(as_usual.min() / 1.3, as_usual.max() * 1.3))
    curves.set_ylabel("Units sold" + ", controls as usual" * bool(len(regression.effects)))
    return forecasts


def _held_price(fit: ItemFit) -> float:
    price = (fit.config or {}).get("prices")
    return price if isinstance(price, float | int) else fit.demand.regular_price or 0.0


def _draw_prices(past: Past, panel: Axes) -> None:
    panel.plot(*with_gaps(past.periods, past.prices), color="0.35", linewidth=1, drawstyle="steps-mid")
    if past.promotion.any():
        panel.scatter(past.periods[past.promotion], past.prices[past.promotion], **_dots(0))
    panel.set(xlabel="Period", ylabel="Price", title="Price" + ", with promotions marked" * bool(past.promotion.any()))


def _dots(series: int) -> dict[str, Any]:
    style = line_style(series, points=1)
    return {"color": style["color"], "marker": style["marker"], "s": 12, "linewidths": 0, "zorder": 2}
