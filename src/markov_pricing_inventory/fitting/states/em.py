"""Compiled EM for a regression whose intercept, slope and noise switch with a hidden Markov chain.

In state i, the linear predictor of a record is

    coefficients[2 i] + coefficients[2 i + 1] * design[0] + coefficients[2 L:] . design[1:]

so the controls, which follow the price in `design`, have one effect in all states.
`scales` holds standard deviations or, for the negative binomial, one over the dispersion.
"""

import math

import numpy as np

from ...runtime.arrays import Bools, Floats, Ints
from ...runtime.compiled import allocating_kernel
from .state_filter import forward

NORMAL, LOGNORMAL, NEGATIVE_BINOMIAL = range(3)

# Added to each count of moves, so that a move not seen in a short history stays possible.
_UNSEEN_MOVE = 0.02
_LARGEST_INVERSE_DISPERSION = 20.0
_TINY = 1e-300


@allocating_kernel
def run_em(
    noise: int,
    periods: Ints,
    design: Floats,
    response: Floats,
    floor: float,
    hidden: bool,
    posterior: Floats,
    coefficients: Floats,
    scales: Floats,
    transition: Floats,
    initial: Floats,
    iterations: int,
) -> tuple[float, bool]:
    """Improve the arguments from `posterior` on in place. Return the log-likelihood, and whether it converged.

    `posterior` is [record, state]. Unless `hidden`, it is known and stays. The log-likelihood is up to a constant.
    """
    records, states = posterior.shape
    predictors, densities = np.empty((records, states)), np.empty((records, states))
    moves = np.empty((states, states))
    _predict(design, coefficients, predictors)
    log_likelihood = -np.inf
    for _ in range(iterations):
        _regress(noise, design, response, floor, posterior, coefficients, scales, predictors)
        for i in range(states):
            _log_densities(noise, response, predictors, i, scales[i], densities)
        before, log_likelihood = log_likelihood, 0.0
        if hidden:
            log_likelihood = _smooth(periods, densities, transition, initial, posterior, moves)
            for i in range(states):
                initial[i] = max(posterior[0, i], 1e-12)
                total = 0.0
                for j in range(states):
                    total += moves[i, j] + _UNSEEN_MOVE
                for j in range(states):
                    transition[i, j] = (moves[i, j] + _UNSEEN_MOVE) / total
        else:
            for t in range(records):
                for i in range(states):
                    log_likelihood += posterior[t, i] * densities[t, i]
        if abs(log_likelihood - before) < 1e-7 * records:
            return log_likelihood, True
    return log_likelihood, False


@allocating_kernel
def _smooth(
    periods: Ints, log_densities: Floats, transition: Floats, initial: Floats, posterior: Floats, moves: Floats
) -> float:
    """Take the E step by the forward-backward algorithm: fill in `posterior`, and the expected counts of `moves`."""
    transitions = transition.reshape((1, *transition.shape))  # numba 0.60 cannot index with a new axis alone
    scores, filtered, likelihoods = forward(periods, log_densities, transitions, initial, 0)
    record, states = len(periods) - 1, len(initial)
    backward, weighted = np.empty(states), np.empty(states)
    for i in range(states):
        backward[i] = 1.0
        for j in range(states):
            moves[i, j] = 0.0
    log_likelihood = 0.0
    for t in range(len(filtered) - 1, -1, -1):
        if periods[record] - periods[0] == t:
            for i in range(states):
                posterior[record, i] = filtered[t, i] * backward[i]
            log_likelihood += scores[record]
            record -= 1
        if t:
            for j in range(states):
                weighted[j] = likelihoods[t, j] * backward[j]
            for i in range(states):
                backward[i] = 0.0
                for j in range(states):
                    term = transition[i, j] * weighted[j]
                    backward[i] += term
                    moves[i, j] += filtered[t - 1, i] * term
    return log_likelihood


@allocating_kernel
def _predict(design: Floats, coefficients: Floats, predictors: Floats) -> None:
    records, states = predictors.shape
    for t in range(records):
        shared = 0.0
        for k in range(1, design.shape[1]):
            shared += coefficients[2 * states + k - 1] * design[t, k]
        for i in range(states):
            predictors[t, i] = coefficients[2 * i] + coefficients[2 * i + 1] * design[t, 0] + shared


@allocating_kernel
def _log_densities(noise: int, response: Floats, predictors: Floats, i: int, scale: float, out: Floats) -> None:
    """Fill column i of `out`, without the terms that depend on the units alone."""
    if noise == NEGATIVE_BINOMIAL:
        size = 1 / scale
        constant = math.lgamma(size)
        for t in range(len(response)):
            log_ratio = min(predictors[t, i], 40.0) + math.log(scale)
            spread = (response[t] + size) * math.log1p(math.exp(log_ratio))
            out[t, i] = math.lgamma(response[t] + size) - constant + response[t] * log_ratio - spread
        return
    constant = -math.log(scale * math.sqrt(2 * math.pi))
    for t in range(len(response)):
        if noise == NORMAL and response[t] == 0:
            out[t, i] = math.log(_TINY + 0.5 * math.erfc((predictors[t, i] - 0.5) / scale / math.sqrt(2)))
        else:
            out[t, i] = constant - 0.5 * ((response[t] - predictors[t, i]) / scale) ** 2


@allocating_kernel
def _regress(
    noise: int,
    design: Floats,
    response: Floats,
    floor: float,
    posterior: Floats,
    coefficients: Floats,
    scales: Floats,
    predictors: Floats,
) -> None:
    """Take the M step: weighted least squares on a working response, then each state's scale."""
    (records, states), size, width = posterior.shape, len(coefficients), design.shape[1] + 1
    system = np.zeros((size, size + 1))  # the normal equations, with their right side as the last column
    working, unseen_variance = np.empty((records, states)), np.zeros(states)
    row, moments = np.empty(width + 1), np.empty((width, width + 1))
    for i in range(states):
        for j in range(width):
            for k in range(width + 1):
                moments[j, k] = 0.0
        for t in range(records):
            working[t, i], precision = response[t], 1 / scales[i] ** 2
            if noise == NEGATIVE_BINOMIAL:
                mean = math.exp(min(max(predictors[t, i], -20.0), 40.0))
                working[t, i], precision = math.log(mean) + response[t] / mean - 1, mean / (1 + scales[i] * mean)
            elif noise == NORMAL and response[t] == 0:  # demand is cut at zero: take the moments of what was cut
                edge = max((0.5 - predictors[t, i]) / scales[i], -30.0)
                hazard = math.exp(-0.5 * edge**2) * math.sqrt(2 / math.pi) / math.erfc(-edge / math.sqrt(2))
                working[t, i] = min(predictors[t, i] - scales[i] * hazard, 0.5)
                unseen_variance[i] += posterior[t, i] * scales[i] ** 2 * (1 - hazard * (edge + hazard))
            row[0], row[width] = 1.0, working[t, i]
            for k in range(1, width):
                row[k] = design[t, k - 1]
            for j in range(width):
                weighted = posterior[t, i] * precision * row[j]
                for k in range(width + 1):
                    moments[j, k] += weighted * row[k]
        for j in range(width):
            for k in range(width + 1):
                system[_coefficient_index(j, i, states), _coefficient_index(k, i, states)] += moments[j, k]

    best = _least_squares_without_rise(system, states)
    longest = 1.0
    if noise == NEGATIVE_BINOMIAL:  # a full scoring step can overshoot from far away
        for k in range(size):
            longest = max(longest, abs(best[k] - coefficients[k]))
    for k in range(size):
        coefficients[k] += (best[k] - coefficients[k]) / longest
    _predict(design, coefficients, predictors)

    for i in range(states):
        if noise == NEGATIVE_BINOMIAL:
            scale = _better_inverse_dispersion(noise, response, predictors, posterior, i, scales[i], working)
        else:
            weight, squares = _TINY, unseen_variance[i]
            for t in range(records):
                weight += posterior[t, i]
                squares += posterior[t, i] * (working[t, i] - predictors[t, i]) ** 2
            scale = math.sqrt(max(squares, 0.0) / weight)
        scales[i] = max(scale, floor)


@allocating_kernel
def _coefficient_index(term: int, state: int, states: int) -> int:
    """Return where a state's intercept, its slope or a shared term stands among the coefficients."""
    return 2 * state + term if term < 2 else 2 * states + term - 2


@allocating_kernel
def _least_squares_without_rise(system: Floats, states: int) -> Floats:
    """Solve the normal equations with no slope above 0, by an active-set search."""
    size = len(system)
    held, solution = np.zeros(size, np.bool_), np.zeros(size)
    for _ in range(4 * states):
        _eliminate(system, held, solution)
        change = -1
        for k in range(1, 2 * states, 2):
            if solution[k] > 0 and (change < 0 or solution[k] > solution[change]):
                change = k
        for k in range(1, 2 * states, 2):
            if change < 0 and held[k]:
                gradient = system[k, size]
                for j in range(size):
                    gradient -= system[k, j] * solution[j]
                change = k if gradient < 0 else -1
        if change < 0:
            break
        held[change] = not held[change]
    for k in range(1, 2 * states, 2):
        solution[k] = min(solution[k], 0.0)
    return solution


@allocating_kernel
def _eliminate(system: Floats, held: Bools, solution: Floats) -> None:
    """Solve by Gaussian elimination. Terms that are held, or that repeat earlier ones, come out as zero."""
    size = len(system)
    reduced = system.copy()
    for k in range(size):
        if held[k] or reduced[k, k] <= 1e-10 * system[k, k]:
            reduced[k, k] = 0.0
            continue
        for j in range(k + 1, size):
            factor = reduced[j, k] / reduced[k, k]
            for column in range(k, size + 1):
                reduced[j, column] -= factor * reduced[k, column]
    for k in range(size - 1, -1, -1):
        rest = reduced[k, size]
        for j in range(k + 1, size):
            rest -= reduced[k, j] * solution[j]
        solution[k] = rest / reduced[k, k] if reduced[k, k] else 0.0


@allocating_kernel
def _better_inverse_dispersion(
    noise: int, units: Floats, predictors: Floats, posterior: Floats, i: int, scale: float, scratch: Floats
) -> float:
    """Return the scale after one Newton step on its logarithm, with derivatives by central differences."""
    h, log_likelihoods = 0.05, np.zeros(3)
    for k in range(3):
        _log_densities(noise, units, predictors, i, scale * math.exp((k - 1) * h), scratch)
        for t in range(len(units)):
            log_likelihoods[k] += posterior[t, i] * scratch[t, i]
    below, here, above = log_likelihoods
    slope, curvature = (above - below) / (2 * h), (below - 2 * here + above) / h**2
    step = slope / max(-curvature, abs(slope), _TINY)
    return min(scale * math.exp(step), _LARGEST_INVERSE_DISPERSION)
