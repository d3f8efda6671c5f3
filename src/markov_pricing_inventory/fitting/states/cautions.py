"""How sure an estimate with fixed curves is, in words."""

from statistics import NormalDist

import numpy as np

from ...history.history import History
from ...runtime.arrays import Bools, Floats
from .estimate import SwitchingRegression
from .hidden_states import HiddenStates
from .slopes import steady_states

SIGNIFICANCE = 0.025  # the chance of calling a flat curve falling


def clearly_falling(fitted: SwitchingRegression, errors: Floats, significance: float) -> Bools:
    """Mark the states whose slope passes a one-sided test."""
    return fitted.regression.slopes > NormalDist().inv_cdf(1 - significance) * errors


def slopes_in_words(states: HiddenStates, errors: Floats) -> str:
    """Return a clause that gives each slope with its standard error."""
    regression = states.estimate.regression
    figures = [
        f"{_rounded(slope)} (standard error {_rounded(error)})" + f" in {name}" * (len(errors) > 1)
        for name, slope, error in zip(states.names, regression.slopes, errors, strict=True)
        if np.isfinite(error)
    ]
    return f"the {regression.family.curve} slope b is {', '.join(figures)}"


def slope_warnings(states: HiddenStates, errors: Floats, history: History) -> list[str]:
    """Return a warning for each state whose slope is borrowed or unclear."""
    fitted, warnings = states.estimate, []
    clear, steady = clearly_falling(fitted, errors, SIGNIFICANCE), steady_states(fitted, history)
    for index, name in enumerate(states.names):
        if steady[index]:
            warnings.append(f"In the state {name} the price never moved. Its slope is a guess: the other states' mean.")
        elif not clear[index]:
            warnings.append(f"In the state {name} the slope cannot be told from zero, so distrust that state's price.")
    return warnings


def estimate_warnings(fitted: SwitchingRegression) -> list[str]:
    """Return warnings of an estimate that did not converge, or that rests on a bound."""
    warnings = []
    if not fitted.converged:
        warnings.append("The estimate was still moving when its iterations ran out, so it may not be the best one.")
    if fitted.at_floor and fitted.regression.family.noise != "negative_binomial":
        warnings.append("Some sales lie almost exactly on their curve. Their noise was set to the least allowed.")
    return warnings


def _rounded(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"
