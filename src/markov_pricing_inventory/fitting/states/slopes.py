"""How far the price slopes can be trusted."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...history.history import History
from ...runtime.arrays import Bools, Floats
from ..omitted_columns import held_constant
from .estimate import SwitchingRegression

_STEP = 0.02  # for derivatives, in each parameter's natural size


def price_moves(history: History) -> bool:
    """Say whether the price ever moves for another reason than a control or a recorded state."""
    if np.ptp(history.prices) <= 1e-9 * history.prices.max():
        return False
    others = held_constant(history)
    unexplained = history.prices - others @ np.linalg.lstsq(others, history.prices)[0]
    return bool(unexplained.std() > 1e-6 * history.prices.std())


def steady_states(fitted: SwitchingRegression, history: History) -> Bools:
    """Mark the recorded states that were only ever seen at one price."""
    if fitted.labels is None:
        return np.zeros(fitted.states, dtype=bool)
    return np.array([np.ptp(history.prices[column > 0]) == 0 for column in fitted.posterior.T])


def with_borrowed_slopes(fitted: SwitchingRegression, history: History) -> SwitchingRegression:
    """Give each steady state the others' mean slope, turning about its one price. The likelihood stays the same."""
    steady, regression = steady_states(fitted, history), fitted.regression
    borrowed = np.average(regression.slopes, weights=fitted.posterior.sum(axis=0) * ~steady)
    slopes = np.where(steady, borrowed, regression.slopes)
    intercepts = regression.intercepts + (slopes - regression.slopes) * _term_centres(fitted, history)
    return replace(fitted, regression=replace(regression, slopes=slopes, intercepts=intercepts))


def slope_errors(fitted: SwitchingRegression, history: History) -> Floats:
    """Return the slopes' standard errors, given the family and the chain. A steady state's is NaN.

    Each is the larger of two: from the likelihood's curvature, which counts in that states are hidden, and from
    Newey and West's sandwich, which also allows for noise that lingers or has another law.
    """
    regression, states = fitted.regression, fitted.states
    centres = _term_centres(fitted, history)
    noise = np.minimum(regression.scales, 1.0) if regression.family.noise == "lognormal" else regression.scales
    if regression.family.noise == "negative_binomial":
        noise = np.full(states, 0.2)
    slope_sizes = noise / regression.family.price_term(history.prices).std()
    effect_sizes = noise.min() / np.where(history.controls.std(axis=0) > 0, history.controls.std(axis=0), 1.0)

    def scores(shift: Floats) -> Floats:
        slopes, levels, scales = shift[: 3 * states].reshape(3, states)
        moved = replace(
            regression,
            slopes=regression.slopes + slopes * slope_sizes,
            intercepts=regression.intercepts + levels * noise + slopes * slope_sizes * centres,
            scales=regression.scales * np.exp(scales),
            effects=regression.effects + shift[3 * states :] * effect_sizes,
        )
        return replace(fitted, regression=moved).scores(history)

    gradients, information = _derivatives(scores, 3 * states + len(regression.effects))
    # A noise level at its bound, or a control that never varies, is no free parameter.
    free = np.diag(information) > 0.5
    free[: 2 * states] = [*~steady_states(fitted, history), *[True] * states]
    gradients, information = gradients[:, free] - gradients[:, free].mean(axis=0), information[np.ix_(free, free)]
    if np.linalg.eigvalsh(information)[0] <= 0:  # not a maximum in every direction, as when a slope is held at zero
        information = gradients.T @ gradients
    values, vectors = np.linalg.eigh(information)
    covariance = vectors / np.maximum(values, 1e-9) @ vectors.T
    sandwich = covariance @ _long_run_variance(gradients) @ covariance
    variances = np.full(len(free), np.nan)
    variances[free] = (
        np.maximum(np.diag(covariance), np.diag(sandwich)) * len(history) / max(len(history) - len(values), 1)
    )
    return np.sqrt(variances[:states]) * slope_sizes


def _term_centres(fitted: SwitchingRegression, history: History) -> Floats:
    return fitted.regression.family.price_term(history.prices) @ fitted.posterior / fitted.posterior.sum(axis=0)


def _derivatives(scores: Callable[[Floats], Floats], size: int) -> tuple[Floats, Floats]:
    """Return each period's gradient at zero, and minus the Hessian of their sum, by central differences."""
    steps, centre = _STEP * np.eye(size), scores(np.zeros(size)).sum()
    up, down = (np.column_stack([scores(sign * step) for step in steps]) for sign in (1, -1))
    alone = 2 * centre - up.sum(axis=0) - down.sum(axis=0)
    information = np.diag(alone)
    for i in range(size):
        for j in range(i):
            together = 2 * centre - scores(steps[i] + steps[j]).sum() - scores(-steps[i] - steps[j]).sum()
            information[i, j] = information[j, i] = (together - alone[i] - alone[j]) / 2
    return (up - down) / (2 * _STEP), information / _STEP**2


def _long_run_variance(gradients: Floats) -> Floats:
    lags = int(len(gradients) ** (1 / 3))
    variance = gradients.T @ gradients
    for lag in range(1, lags + 1):
        across = gradients[lag:].T @ gradients[:-lag]
        variance += (1 - lag / (lags + 1)) * (across + across.T)
    return variance
