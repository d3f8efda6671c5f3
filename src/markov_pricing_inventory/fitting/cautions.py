"""What the reader of a fitted config should know: how sure its slopes are, and what it leaves out."""

from statistics import NormalDist

import numpy as np

from ..history.history import History
from ..history.layout import Layout
from ..runtime.arrays import Bools, Floats
from .hidden_states import HiddenStates
from .item_fit import ItemFit
from .states.estimate import Estimate
from .states.slopes import steady_states

_SEASONAL = 1.3


def clearly_falling(fitted: Estimate, errors: Floats, chance: float) -> Bools:
    """`chance` is that of calling a flat curve falling."""
    return fitted.regression.slopes > NormalDist().inv_cdf(1 - chance) * errors


def slopes_in_words(states: HiddenStates, errors: Floats) -> str:
    regression = states.estimate.regression
    figures = [
        f"{_rounded(slope)} (standard error {_rounded(error)})" + f" in {name}" * (len(errors) > 1)
        for name, slope, error in zip(states.names, regression.slopes, errors, strict=True)
        if np.isfinite(error)
    ]
    return f"the {regression.family.curve} slope b is {', '.join(figures)}"


def slope_warnings(states: HiddenStates, errors: Floats, history: History) -> list[str]:
    fitted, warnings = states.estimate, []
    clear, steady = clearly_falling(fitted, errors, chance=0.025), steady_states(fitted, history)
    for index, name in enumerate(states.names):
        if steady[index]:
            warnings.append(f"In the state {name} the price never moved. Its slope is a guess: the other states' mean.")
        elif not clear[index]:
            warnings.append(f"In the state {name} the slope cannot be told from zero, so distrust that state's price.")
    return warnings


def control_warnings(history: History, layout: Layout) -> list[str]:
    return [
        f"The control {name} never varies for this item, so its own sales do not show the effect."
        for name, values in zip(layout.controls, history.controls.T, strict=True)
        if np.ptp(values) == 0
    ]


def config_warnings(fit: ItemFit) -> list[str]:
    if (config := fit.config) is None:
        return []
    warnings, prices, slopes = [], config.get("prices"), np.atleast_1d(config["demand"]["b"])
    if fit.states:
        warnings += _estimate_warnings(fit.states.estimate)
    elif fit.demand.level and config["horizon"] == "infinite" and fit.demand.level.seasonal_range(26) > _SEASONAL:
        warnings.append(
            "Its demand has seasons, which a config without a horizon cannot hold: it stands for the coming "
            f"{'week' if fit.demand.level.cycles.week else 'periods'} only. Give --horizon, or use mpi plan."
        )
    if config["demand"]["curve"] == "isoelastic" and ((slopes > 0) & (slopes <= 1)).any():
        warnings.append("With an elasticity under 1, a higher price always earns more. Expect the highest one allowed.")
    if isinstance(prices, dict) and isinstance(lowest := prices["min"], list):
        warnings += [
            f"In the state {name}, prices stop at {price:g}: below that, its curve promises far more than it ever sold."
            for name, price in zip(config["states"], lowest, strict=True)
            if price > min(lowest)
        ]
    if prices and config["costs"]["unit"] >= np.max(prices["max"] if isinstance(prices, dict) else prices):
        warnings.append(f"The unit cost, {config['costs']['unit']:g}, is not below any price allowed: no sale earns.")
    return warnings


def _estimate_warnings(fitted: Estimate) -> list[str]:
    warnings = []
    if not fitted.converged:
        warnings.append("The estimate was still moving when its iterations ran out, so it may not be the best one.")
    if fitted.at_floor and fitted.regression.family.noise != "negative_binomial":
        warnings.append("Some sales lie almost exactly on their curve. Their noise was set to the least allowed.")
    return warnings


def _rounded(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"
