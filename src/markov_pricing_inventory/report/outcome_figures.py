"""Pictures of an evaluation and of a simulation."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..model.model import Model
from ..phrases import counted
from ..studies.evaluate import Evaluation
from ..studies.simulate import Runs, Simulation
from .canvas import captioned, grouped_bars, line_style, literal, panels, tidy
from .formats import in_money, money, money_word
from .outcomes import as_shown, money_parts

_BY_PERIOD = {
    "profit": ("Expected profit", 1),
    "mean_stock": ("Mean stock at the end (units)", 1),
    "stockout_probability": ("Chance of a stock-out (%)", 100),
    "orders": ("Chance of an order (%)", 100),
    "mean_price": ("Mean price", 1),
}
_MAX_PERIODS, _MAX_STATE_LABELS = 120, 12


def evaluation_figure(model: Model, result: Evaluation) -> Figure:
    """Draw the parts of the profit, and the measures by period, for the optimum and any policy of the user's."""
    costs, is_optimum = not model.has_prices, result.method and not result.optimum
    policies = {"optimum": result.optimum} if result.optimum else {}
    policies["optimum" if is_optimum else literal(result.policy or "your policy")] = result
    figure, (parts, *axes) = panels(2, 3, (12, 6.5))
    totals = {
        name: in_money({part: getattr(policy, part) for part in money_parts(model)}, costs)
        for name, policy in policies.items()
    }
    labels = [part.replace("_", " ") for part in next(iter(totals.values()))]
    grouped_bars(parts, labels, {name: list(row.values()) for name, row in totals.items()})
    parts.set(xlabel=f"Money, {model.criterion}")
    parts.xaxis.set_major_locator(MaxNLocator(4))
    for index, (name, policy) in enumerate(policies.items()):
        for panel, (key, (label, factor)) in zip(axes, _BY_PERIOD.items(), strict=True):
            values = [round(factor * money(row[key], costs and key == "profit"), 9) for row in policy.by_period]
            panel.plot(values, label=name, **line_style(index, len(values)))
            panel.set(xlabel="Period", ylabel=money_word(label, costs))
            panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes[-1].set_visible(model.has_prices)
    return captioned(figure, model.name)


def simulation_figure(model: Model, result: Simulation, runs: Runs) -> Figure:
    """Draw the first run period by period, beside a histogram of all runs' profits."""
    run, tracks = runs.first[:_MAX_PERIODS], ["state", "inventory", "order", *["price"] * model.has_prices]
    figure = Figure(figsize=(11, 6), layout="constrained")
    axes = figure.subplot_mosaic([[track, "profits"] for track in tracks], width_ratios=(3, 2))
    edges = np.arange(len(run) + 1) - 0.5
    for track in tracks:
        values = [model.states.index(row[track]) if track == "state" else row[track] for row in run]
        if track == "order":
            axes[track].bar(range(len(run)), values, color="0.25")
        else:
            axes[track].stairs(values, edges, baseline=None, linewidth=1.3, **line_style(0))
        axes[track].set(ylabel=track.replace("inventory", "starting stock").capitalize(), xlim=(edges[0], edges[-1]))
        axes[track].xaxis.set_major_locator(MaxNLocator(8, integer=True))
        axes[track].tick_params(labelbottom=track == tracks[-1])
    if len(model.states) <= _MAX_STATE_LABELS:
        axes["state"].set_yticks(range(len(model.states)), list(map(literal, model.states)))
    cut = f", its first {len(run)} periods" * (len(run) < result.periods)
    axes["state"].set(title=f"One run{cut}", ylim=(-0.3, len(model.states) - 0.7))
    axes[tracks[-1]].set(xlabel="Period")

    spread, costs = axes["profits"], not model.has_prices
    profits, result, tail = money(runs.profits, costs), as_shown(model, result), 0.95 if costs else 0.05
    room = max(np.ptp(profits) / 100, abs(result.mean) * 1e-6, 1e-6)  # equal profits still need bins of some width
    spread.hist(profits, bins=50, range=(profits.min() - room, profits.max() + room), color="0.7")
    spread.axvline(result.mean, label="mean", **line_style(0))
    spread.axvline(result.quantiles[str(tail)], label=f"{tail:.0%} quantile", **line_style(1))
    spread.set(
        title=counted(result.runs, "run"),
        xlabel=money_word("Profit", costs) + " per period" * (model.criterion == "average"),
        ylabel="Runs",
    )
    spread.xaxis.set_major_locator(MaxNLocator(5))
    for panel in axes.values():
        tidy(panel)
    return captioned(figure, model.name)
