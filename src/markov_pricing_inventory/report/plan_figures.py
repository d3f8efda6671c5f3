"""Pictures of a plan, one for each item, and of a backtest."""

import numpy as np
from matplotlib.figure import Figure

from ..planning.results import PLAN_RULE, Backtest, ItemPlan
from .canvas import COLOURS, captioned, group_thousands, label_periods, line_style, literal, panels, with_gaps
from .formats import price_text

_PERIODS_BACK = 110  # so that the coming weeks can be seen beside those of one and two years ago
_MOST_BARS = 20

_BLUE, _RED, _GREEN = COLOURS[1:4]


def backtest_figure(result: Backtest) -> Figure:
    """Draw all sales against their forecasts, the gain over the user's rule so far, and that gain by item."""
    figure, (sales, gain, items) = panels(1, 3, (14, 4.2))
    totals = result.by_period.groupby("period", sort=False)[["units", "forecast", "profit", "baseline_profit"]].sum()
    sales.plot(totals.units.to_numpy(float), label="Sold", **line_style(0))
    sales.plot(totals.forecast.to_numpy(), label="Forecast", **line_style(1))
    sales.set(title="All items together", ylabel="Units", ylim=(0, None))
    gain.plot((totals.profit - totals.baseline_profit).cumsum().to_numpy(), color=_GREEN)
    gain.axhline(0, color="black", linewidth=0.6)
    gain.set(title=literal(f"{PLAN_RULE} less {result.baseline}, so far"), ylabel="Profit")
    for panel in (sales, gain):
        label_periods(panel, range(len(totals)), list(totals.index), 3)
        group_thousands(panel.yaxis)

    ranked = result.by_item.dropna(subset="gain").sort_values("gain")
    title = "By item"
    if len(ranked) > _MOST_BARS:
        ranked, title = ranked.drop(ranked.index[_MOST_BARS // 2 : -_MOST_BARS // 2]), "The best and the worst items"
    items.barh(range(len(ranked)), ranked.gain, color=[_GREEN if value >= 0 else _RED for value in ranked.gain])
    items.set_yticks(range(len(ranked)), [literal(name[:30]) for name in ranked["item"]], fontsize=8)
    items.axvline(0, color="black", linewidth=0.6)
    items.set(title=title, xlabel="Gain in profit")
    return captioned(figure)


def item_figure(item: ItemPlan) -> Figure:
    """Draw an item's past and forecast sales, and its projected stock. It must have `past` and `outlook`."""
    past, outlook = item.past, item.outlook
    assert past and outlook
    figure, (sales, stock) = panels(1, 2, (11, 4.2), width_ratios=(2, 1))
    periods, coming = np.array(past.periods), np.arange(len(outlook.labels))
    shown = periods >= periods[-1] - _PERIODS_BACK
    sold = with_gaps(periods[shown], past.units[shown])
    sales.plot(*sold, color="black", linewidth=0.9, marker=".", markersize=3, label="Sold")
    for marked, label, marker, colour in (
        (past.promotion, "Promotion", "^", _GREEN),
        (past.out_of_stock, "Out of stock", "x", _RED),
    ):
        if (marked := marked & shown).any():
            sales.scatter(
                periods[marked], past.units[marked], marker=marker, color=colour, label=label, zorder=3, clip_on=False
            )
    sales.plot(coming, outlook.forecast, color=_BLUE, linestyle="--", label="Forecast")
    sales.fill_between(coming, outlook.low, outlook.high, color=_BLUE, alpha=0.2, linewidth=0, label="80% range")
    sales.set(title="Sales", ylabel="Units", ylim=(0, None))
    labels = [label for label, kept in zip(past.labels, shown, strict=True) if kept]
    label_periods(sales, [*periods[shown], *coming], [*labels, *outlook.labels], 5)

    arrival, order = item.terms.usual_lead_time if item.terms else 0, item.row.order or 0
    awaited = np.array(outlook.arriving) - order * (coming == arrival)
    if awaited.any():
        stock.bar(coming, awaited, 0.6, color="0.8", label="Open orders")
    if order:
        stock.bar(
            arrival, order, 0.6, awaited[arrival], color="white", edgecolor=_GREEN, hatch="//", label="This order"
        )
    stock.plot(coming, outlook.stock, color=_BLUE, marker="o", markersize=4, label="Stock at the period's end")
    stock.fill_between(coming, outlook.stock_low, outlook.stock_high, color=_BLUE, alpha=0.2, linewidth=0)
    stock.set(title="Stock, with no later order", ylim=(0, None))
    label_periods(stock, list(coming), outlook.labels, 3)
    group_thousands(sales.yaxis, stock.yaxis)
    price = "" if item.row.price is None else f", charge {price_text(item.row.price)}"
    return captioned(figure, f"{item.row.item[:80]}: order {item.row.order:,}{price}")
