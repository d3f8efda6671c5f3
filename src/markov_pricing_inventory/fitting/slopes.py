"""How far the price slopes can be trusted."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from ..config.sheets import column_key
from ..runtime.arrays import Bools, Floats
from .estimate import Estimate
from .history import History

_STEP = 0.02  # for derivatives, in each parameter's natural size
# Such columns follow from the sales, or from the firm's own dealings. Holding them constant would be a mistake.
_NOT_A_CAUSE = re.compile(
    r"(?i)revenue|sales|sold|turnover|amount|total|value|profit|margin|cost|stock|inventory|order|demand|lost|short"
    r"|backlog|deliver|unmet|units|qty|quantity|umsatz"
)


def price_moves(history: History) -> bool:
    """Whether it ever moves for another reason than a control or a recorded state."""
    if np.ptp(history.prices) <= 1e-9 * history.prices.max():
        return False
    others = _held_constant(history)
    unexplained = history.prices - others @ np.linalg.lstsq(others, history.prices)[0]
    return bool(unexplained.std() > 1e-6 * history.prices.std())


def steady_states(fitted: Estimate, history: History) -> Bools:
    """Recorded states that were only ever seen at one price."""
    if fitted.labels is None:
        return np.zeros(fitted.states, dtype=bool)
    return np.array([np.ptp(history.prices[column > 0]) == 0 for column in fitted.membership.T])


def with_borrowed_slopes(fitted: Estimate, history: History) -> Estimate:
    """A steady state takes the others' mean slope, turning about its one price. The likelihood stays the same."""
    steady, regression = steady_states(fitted, history), fitted.regression
    borrowed = np.average(regression.slopes, weights=fitted.membership.sum(axis=0) * ~steady)
    slopes = np.where(steady, borrowed, regression.slopes)
    intercepts = regression.intercepts + (slopes - regression.slopes) * _term_centres(fitted, history)
    return replace(fitted, regression=replace(regression, slopes=slopes, intercepts=intercepts))


def slope_errors(fitted: Estimate, history: History) -> Floats:
    """Standard errors, NaN for a steady state. They take the family, the number of states and the chain as given.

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
    if np.linalg.eigvalsh(information)[0] <= 0:  # not a top in every direction, as when a slope is held at zero
        information = gradients.T @ gradients
    values, vectors = np.linalg.eigh(information)
    covariance = vectors / np.maximum(values, 1e-9) @ vectors.T
    sandwich = covariance @ _long_run_variance(gradients) @ covariance
    variances = np.full(len(free), np.nan)
    variances[free] = (
        np.maximum(np.diag(covariance), np.diag(sandwich)) * len(history) / max(len(history) - len(values), 1)
    )
    return np.sqrt(variances[:states]) * slope_sizes


def left_out_warnings(history: History, cost_columns: Collection[str]) -> list[str]:
    """Each other column is added in turn to one regression of log sales on log price."""
    response, log_prices, held = np.log(np.maximum(history.units, 0.5)), np.log(history.prices), _held_constant(history)
    skipped, warnings = set(map(column_key, cost_columns)), []
    for name, values in history.others.items():
        seen = ~np.isnan(values)
        if _NOT_A_CAUSE.search(name) or column_key(name) in skipped or seen.mean() < 0.8 or np.ptp(values[seen]) == 0:
            continue
        copies = (history.prices, history.units, history.prices * history.units)
        if any(np.ptp(copy[seen]) == 0 or abs(np.corrcoef(copy[seen], values[seen])[0, 1]) > 0.999 for copy in copies):
            continue
        column = (values[seen] - values[seen].mean()) / values[seen].std()
        (before, *_), (error, *_) = _least_squares(np.column_stack([log_prices, held])[seen], response[seen])
        (after, effect, *_), (_, effect_error, *_) = _least_squares(
            np.column_stack([log_prices[seen], column, held[seen]]), response[seen]
        )
        moves_a_lot = abs(after - before) > max(0.25 * abs(before), error) or before < 0 < after
        if moves_a_lot and abs(effect) > 2 * effect_error:
            warnings.append(
                f"The column {name} was left out, but holding it constant moves the price elasticity from "
                f"{before:+.2f} to {after:+.2f}. If it drives sales, fit again with --control {_argument(name)}."
            )
    return warnings


def _argument(name: str) -> str:
    return name if re.fullmatch(r"\w+", name) else f'"{name}"'


def _held_constant(history: History) -> Floats:
    """A level for each recorded state, or one in all, and the controls."""
    states = history.states or [""] * len(history)
    levels = [[state == label for state in states] for label in dict.fromkeys(states)]
    sizes = np.where(history.controls.std(axis=0) > 0, history.controls.std(axis=0), 1.0)
    return np.column_stack([*levels, (history.controls - history.controls.mean(axis=0)) / sizes])


def _term_centres(fitted: Estimate, history: History) -> Floats:
    return fitted.regression.family.price_term(history.prices) @ fitted.membership / fitted.membership.sum(axis=0)


def _least_squares(design: Floats, response: Floats) -> tuple[Floats, Floats]:
    """Coefficients and their standard errors."""
    inverse = np.linalg.pinv(design)
    coefficients = inverse @ response
    variance = ((response - design @ coefficients) ** 2).sum() / max(len(response) - design.shape[1], 1)
    return coefficients, np.sqrt(variance * (inverse**2).sum(axis=1))


def _derivatives(scores: Callable[[Floats], Floats], size: int) -> tuple[Floats, Floats]:
    """At zero, by central differences: each period's gradient, and minus the Hessian of the sum."""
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
