"""Fits as commented configs, table rows and terminal text."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..config.write import yaml_text
from ..fitted_configs.item_fit import ItemFit
from ..fitting.level.drivers import AFTER_PROMOTION, PROMOTION
from ..fitting.level.moving_level import MovingLevel
from ..fitting.states.hidden_states import HiddenStates
from ..phrases import counted, printable
from .formats import Row, cell_text
from .terminal import WIDTH, paragraphs, table, tally, wrapped

_ITEMS_IN_FULL = 3
_NOTABLE_SEASON = 0.1  # the range of its effects on log demand: about 10%
_FORMULAS = {"linear": "a - b p", "exponential": "a exp(-b p)", "isoelastic": "a p^-b"}
_UNKNOWNS = (
    "What a fit cannot know: sales hide demand in stock-outs that --in-stock does not mark; prices that were set in "
    "answer to demand bias the slope; and the solver's profit assumes that the state is seen and the level stays."
)


def fit_rows(fits: Sequence[ItemFit], stems: dict[str, str], folder: Path) -> list[Row]:
    """Return each fit's row, with the path of its config in the place of the config itself."""
    return [fit.row() | {"config": fit.config and str(folder / f"{stems[fit.history.item]}.yaml")} for fit in fits]


def summary_rows(rows: Sequence[Row]) -> list[Row]:
    """Return the rows for a file, where a cell holds no table, and a list is its entries between spaces."""

    def spaced(values: list[float | None] | None) -> str | None:
        return None if values is None else " ".join("NA" if value is None else f"{value:.6g}" for value in values)

    return [
        {key: spaced(value) if key.startswith("slope") else value for key, value in row.items() if key != "forecasts"}
        for row in rows
    ]


def forecast_rows(rows: Sequence[Row]) -> list[Row]:
    """Return a row for each candidate of each item."""
    return [{"item": row["item"], **forecast} for row in rows for forecast in row["forecasts"]]


def cost_sources(fits: Sequence[ItemFit]) -> list[str]:
    """Return a line for each cost that was taken from a column of the sales."""
    return [cell_text(f"{fit.history.item}: {source}") for fit in fits for source in fit.cost_sources]


def config_files(fits: Sequence[ItemFit], stems: dict[str, str]) -> dict[str, str | bytes]:
    """Return each config as commented YAML, by file name."""
    return {f"{stems[fit.history.item]}.yaml": _config_text(fit, fit.config) for fit in fits if fit.config}


def fit_text(fits: Sequence[ItemFit], rows: Sequence[Row]) -> str:
    """Return the terminal's text: a few items in full, or many in one table."""
    if len(fits) <= _ITEMS_IN_FULL:
        parts = [part for fit, row in zip(fits, rows, strict=True) for part in _in_full(fit, row)]
    else:
        parts = list(_in_brief(fits, rows))
    return paragraphs(*parts, wrapped(_UNKNOWNS) if any(fit.config for fit in fits) else "")


def _config_text(fit: ItemFit, config: dict[str, Any]) -> str:
    history, demand = fit.history, config["demand"]
    held = "".join(f" It holds for {name} at {control['usual']:g}." for name, control in _controls(config).items())
    comments = {
        "name": f"Fitted by mpi fit to {len(history)} periods, from {history.times[0]} to {history.times[-1]}. "
        f"Verdict: {fit.verdict}. {fit.reason}",
        "horizon": "A number of periods, or infinite for the best average profit per period.",
        "states": "From the lowest demand to the highest, at the median price.",
        "transition": "Each row gives the chances of the next period's state.",
        "prices": "As far as the sales show what a price would do."
        if fit.verdict == "ok"
        else "The regular price of late. The history cannot say what another would do.",
        "demand": f"Mean demand at the price p is {_FORMULAS[demand['curve']]}.{held}"
        + " It is the forecast at the time of the fit, and the noise includes that forecast's doubt."
        * (not fit.states),
        "unmet_demand": "lost, backlog or emergency.",
        "costs": f"As given, not estimated. Holding is for a unit and {history.period_length or 'a period'}."
        + "".join(f" {source}" for source in fit.cost_sources),
        "lot": "Stock is counted in lots where demand is large. 1 is exact, and slower.",
        "start": "The likeliest state in the period after the history. The stock is not known from sales.",
        "history": "How mpi recommend --history reads the sales file"
        + (", and carries the level on." if "level" in config["history"] else "."),
    }
    sections = [
        f"{_comment(comments.get(key, 'As given.'))}\n{yaml_text({key: value})}" for key, value in config.items()
    ]
    cautions = [*(f"Warning: {warning}" for warning in fit.warnings), _UNKNOWNS]
    return "\n".join([*sections, *map(_comment, cautions), ""])


def _comment(text: str) -> str:
    """Return the text as a YAML comment, which no name from the user's file can end."""
    return textwrap.fill(printable(text), WIDTH, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False)


def _controls(config: dict[str, Any]) -> dict[str, dict[str, float]]:
    return config["history"].get("controls", {})


def _in_full(fit: ItemFit, row: Row) -> Iterator[str]:
    yield wrapped(f"{row['item']}: {fit.verdict}. {fit.reason}")
    if fit.config is None:
        return
    if row["forecasts"]:
        yield _forecast_text(fit, row["forecasts"])

    yield wrapped(
        f"Mean demand is {_FORMULAS[row['curve']]}, with {row['noise'].replace('_', ' ')} noise. "
        f"The log-likelihood of {'all' if len(fit.known) == row['periods'] else 'the usable'} {len(fit.known)} periods "
        f"is {row['log_likelihood']:.1f}."
    )
    yield _state_table(fit, fit.states, row) if fit.states else _level_text(fit)
    in_units = fit.states is not None and row["curve"] == "linear"
    effects = [
        f"Demand is for {name} at its usual {control['usual']:g}. {_effect_text(control['effect'], in_units)}"
        for name, control in _controls(fit.config).items()
    ]
    yield "\n".join(map(wrapped, [*effects, *fit.cost_sources, f"Config: {row['config']}"]))


def _state_table(fit: ItemFit, states: HiddenStates, row: Row) -> str:
    fitted, price = states.estimate, float(np.median(fit.history.prices))
    spreads = {} if row["noise"] == "poisson" else vars(fitted.regression.noise)
    return table(
        [
            {
                "state": name,
                "share": f"{fitted.posterior[:, index].mean():.0%}",
                f"demand at {price:g}" if price else "demand": fitted.regression.means(np.array([price]))[0, index],
                "b": fitted.regression.slopes[index],
                "its error": row["slope_errors"] and row["slope_errors"][index],
                **{key: values[0, index] for key, values in spreads.items()},
                "stays": f"{fitted.transition[index, index]:.0%}",
                "coming period": f"{states.probabilities[index]:.0%}",
            }
            for index, name in enumerate(states.names)
        ]
    )


def _level_text(fit: ItemFit) -> str:
    level, price = fit.demand.forecaster, fit.demand.regular_price
    assert isinstance(level, MovingLevel)
    (drift, *_), (mean, low, high) = level.process, fit.demand.forecast(1).coming_period()
    sentences = [
        f"The level moves by about {np.sqrt(drift):.1%} a period. The coming period's demand"
        f"{f' at {price:g}' if price else ''} should be {mean:.1f} on average, and between "
        f"{low} and {high} four times in five."
    ]
    for name, effects in (("year", level.yearly), ("week", level.weekly)):
        if np.ptp(effects) > _NOTABLE_SEASON:
            lowest, highest = np.exp([effects.min(), effects.max()])
            sentences.append(f"Over a {name} it runs from {lowest:.2f} to {highest:.2f} times the level.")
    if fit.verdict == "ok" and fit.demand.past.promotion.any():
        during, after = 0.8 ** -(level.elasticity + level.effects[PROMOTION]), 0.8 ** -level.effects[AFTER_PROMOTION]
        sentences.append(f"A passing cut of 20% multiplies it by {during:.2f}, and the next period's by {after:.2f}.")
    return wrapped(" ".join(sentences))


def _effect_text(effect: float, in_units: bool) -> str:
    if in_units or abs(effect) >= 10:  # the factor would have too many digits to read
        return f"One more of it adds {effect:.4g} {'units' if in_units else 'to log demand'}."
    return f"One more of it multiplies demand by {np.exp(effect):.4g}."


def _forecast_text(fit: ItemFit, forecasts: Sequence[Row]) -> str:
    """Return a table of scores, with a row for each family and a column for each number of states."""
    assert fit.demand.selection is not None
    counts = sorted({forecast["states"] for forecast in forecasts})
    grid: dict[tuple[str, ...], dict[int, str]] = defaultdict(dict)
    for forecast in forecasts:
        figure = f"{forecast['score']:.3f}{' *' * forecast['chosen']}"
        grid[forecast["level"], forecast["curve"], forecast["noise"].replace("_", " ")][forecast["states"]] = figure
    headings = {count: counted(count, "state") for count in counts}
    lines = [
        {"level": level, "curve": curve, "noise": noise} | {headings[count]: scores.get(count) for count in counts}
        for (level, curve, noise), scores in grid.items()
    ]
    held_out = len(fit.demand.selection.candidates[0].scores)
    heading = (
        f"Forecasts of the last {held_out} periods from those before, as mean log-probability. "
        "Higher is better, and * is the choice." + " More states must win clearly." * (len(counts) > 1)
    )
    return f"{wrapped(heading)}\n\n{table(lines)}"


def _in_brief(fits: Sequence[ItemFit], rows: Sequence[Row]) -> Iterator[str]:
    def slopes(row: Row) -> str | None:
        pairs = zip(row["slopes"] or [], row["slope_errors"] or [], strict=False)
        return ", ".join(f"{cell_text(slope)} ({cell_text(error)})" for slope, error in pairs) or None

    shown = ("item", "verdict", "periods", "level", "states", "curve")
    yield table([{**{key: row[key] for key in shown}, "slope b (its error)": slopes(row)} for row in rows])
    if reasons := [f"{row['item']}: {row['reason']}" for row in rows if row["verdict"] != "ok"]:
        yield "\n".join(map(cell_text, reasons))
    if sources := cost_sources(fits):
        yield "\n".join(sources)
    verdicts = tally(row["verdict"] for row in rows)
    where = " The forecasts behind each choice are in forecasts.csv; --only ITEM shows one item in full."
    yield wrapped(f"{len(rows)} items: {verdicts}.{where * any(row['forecasts'] for row in rows)}")
