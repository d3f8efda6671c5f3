"""Compiled Kalman filters for counts whose level moves.

Demand in period t is Poisson with a mean of exp(m_t), where

    m_t     = l_t + r_t + offset_t + e_t      e_t ~ N(0, noise_variance)
    l_{t+1} = l_t + u_t                       u_t ~ N(0, drift_variance)
    r_{t+1} = phi r_t + v_t                   v_t ~ N(0, (1 - phi^2) ar_variance)

So the level l is a random walk, and r is an AR(1) term. The offset holds the known effects of seasons, prices and
controls. Where a CUSUM test finds that the level has jumped, its variance is raised, so that the filter catches up.

Each period's posterior is replaced by the normal law at its mode (Laplace's method). For large counts that is the
plain Kalman filter on log sales, and for small ones it gives a zero its proper weight.
"""

import math
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Bools, Floats
from ...runtime.compiled import allocating_kernel, inner_kernel

# A residual beyond so many standard deviations counts as one of that size (Huber's rule).
_HUBER_LIMIT = 2.5
_FIRST_LEVEL_VARIANCE = 1.0
_RECORDS_FOR_FIRST_LEVEL = 4
# Page's CUSUM: residuals beyond the allowance add up, and at the limit the level is taken to have jumped.
_CUSUM_ALLOWANCE, _CUSUM_LIMIT, _JUMP_VARIANCE = 0.75, 6.0, 1.0


class LevelProcess(NamedTuple):
    """The parameters of the equations above, with an entry for each item or for each candidate."""

    drift_variance: Floats
    ar_variance: Floats
    phi: Floats
    noise_variance: Floats


class FilterState(NamedTuple):
    """The filter's normal law of (l, r) before a period. In an array of states, these fields are the last axis."""

    level: float
    ar_term: float
    level_variance: float
    covariance: float
    ar_variance: float


@inner_kernel
def _laplace_update(units: float, sold_out: bool, centre: float, variance: float) -> tuple[float, float, float, float]:
    """Condition a log mean m ~ N(centre, variance) on the units sold. Return (shift, shrink, likelihood, residual).

    A quantity whose covariance with m is c has its mean raised by c * shift, and its variance lowered by c^2 * shrink.
    The log-likelihood leaves out a term in the units alone, and the residual is in standard deviations.
    """
    if sold_out:  # demand was at least the units, so the normal law of log sales is censored there
        sd = math.sqrt(variance + 1 / units)
        edge = min((math.log(max(units - 0.5, units / 2)) - centre) / sd, _HUBER_LIMIT)
        probability = 0.5 * math.erfc(edge / math.sqrt(2))
        hazard = math.exp(-0.5 * edge**2) / math.sqrt(2 * math.pi) / probability
        return hazard / sd, hazard * (hazard - edge) / sd**2, math.log(probability), min(hazard, _HUBER_LIMIT)

    log_units = math.log(units) if units else 0.0
    mode = (centre + variance * units * log_units) / (1 + variance * units)
    mean = step = 0.0
    for _ in range(40):  # Newton's method
        mean = math.exp(mode)
        step = (variance * (units - mean) - (mode - centre)) / (1 + variance * mean)
        mode += step
        if abs(step) < 0.02:
            break
    mean *= 1 + step + step**2 / 2  # exp(mode), without another call of exp
    gain = 1 + variance * mean
    deviance = (mode - centre) ** 2 / variance + 2 * (units * (log_units - mode) - units + mean)
    skew = 0.5 * mean * variance / gain**2  # the posterior's mean lies below its mode
    weight, loss = 1.0, deviance / 2
    if deviance > _HUBER_LIMIT**2:
        weight = _HUBER_LIMIT / math.sqrt(deviance)
        loss = _HUBER_LIMIT**2 * (0.5 - math.log(weight))
    shift, residual = (mode - centre) / variance - skew, weight * math.sqrt(max(deviance, 0.0))
    return weight * shift, weight * mean / gain, -loss - 0.5 * math.log(gain), math.copysign(residual, mode - centre)


@inner_kernel
def _cusum(above: float, below: float, residual: float) -> tuple[float, float, bool]:
    """Add a residual to both sums. Return them, and whether they show a jump, after which they start again."""
    above, below = max(above + residual - _CUSUM_ALLOWANCE, 0.0), max(below - residual - _CUSUM_ALLOWANCE, 0.0)
    return (0.0, 0.0, True) if max(above, below) > _CUSUM_LIMIT else (above, below, False)


@inner_kernel
def _first_level(units: Floats, offsets: Floats) -> tuple[int, float]:
    """Return the first period with a record, and a rough level from the first few records."""
    first, count, sold, expected = len(units), 0, 0.5, 0.0
    for t in range(len(units)):
        if count < _RECORDS_FOR_FIRST_LEVEL and not math.isnan(units[t]):
            first, count = min(first, t), count + 1
            sold, expected = sold + units[t], expected + math.exp(offsets[t])
    return first, math.log(sold / expected) if count else 0.0


@allocating_kernel
def run_filter(
    units: Floats, sold_out: Bools, offsets: Floats, process: tuple[float, ...], forgetting: float, states: Floats
) -> float:
    """Filter one item's sales under one `LevelProcess`, and return their log-likelihood.

    `states` has a row for each period and one for the coming period. The first is given, and the others are filled in.
    In the log-likelihood, each period counts for `forgetting` times as much as the next.
    """
    drift_variance, stationary_variance, phi, noise_variance = process
    level, ar_term, level_variance, covariance, ar_variance = states[0]
    log_likelihood = above = below = 0.0
    for t in range(len(units)):
        if not math.isnan(units[t]):
            with_level, with_ar = level_variance + covariance, covariance + ar_variance  # covariances with m_t
            centre, variance = level + ar_term + offsets[t], with_level + with_ar + noise_variance
            shift, shrink, likelihood, residual = _laplace_update(units[t], sold_out[t], centre, variance)
            above, below, jumped = _cusum(above, below, residual)
            if jumped:
                level_variance, with_level = level_variance + _JUMP_VARIANCE, with_level + _JUMP_VARIANCE
                shift, shrink, _, _ = _laplace_update(units[t], sold_out[t], centre, variance + _JUMP_VARIANCE)
            level, ar_term = level + with_level * shift, ar_term + with_ar * shift
            level_variance -= with_level**2 * shrink
            covariance -= with_level * with_ar * shrink
            ar_variance -= with_ar**2 * shrink
            log_likelihood = forgetting * log_likelihood + likelihood
        ar_term, level_variance, covariance = phi * ar_term, level_variance + drift_variance, phi * covariance
        ar_variance = phi**2 * ar_variance + (1 - phi**2) * stationary_variance
        for k, entry in enumerate((level, ar_term, level_variance, covariance, ar_variance)):
            states[t + 1, k] = entry
    return log_likelihood


@inner_kernel
def _filter_from_launch(
    units: Floats, sold_out: Bools, offsets: Floats, process: LevelProcess, row: int, forgetting: float, states: Floats
) -> float:
    """Run the filter from the item's first record, under one row of `process`."""
    first, level = _first_level(units, offsets)
    own = (process.drift_variance[row], process.ar_variance[row], process.phi[row], process.noise_variance[row])
    for t in range(first + 1):
        for k, entry in enumerate((level, 0.0, _FIRST_LEVEL_VARIANCE, 0.0, process.ar_variance[row])):
            states[t, k] = entry
    return run_filter(units[first:], sold_out[first:], offsets[first:], own, forgetting, states[first:])


@allocating_kernel
def score_processes(
    units: Floats, sold_out: Bools, offsets: Floats, candidates: LevelProcess, forgetting: float
) -> Floats:
    """Return the log-likelihood of each item's sales under each candidate, as [item, candidate]."""
    items, periods = units.shape
    scores, states = np.empty((items, len(candidates.phi))), np.empty((periods + 1, 5))
    for i in range(items):
        for k in range(len(candidates.phi)):
            scores[i, k] = _filter_from_launch(units[i], sold_out[i], offsets[i], candidates, k, forgetting, states)
    return scores


@allocating_kernel
def filter_levels(units: Floats, sold_out: Bools, offsets: Floats, process: LevelProcess) -> Floats:
    """Return each item's filter states under its own process, as [item, period, field], up to the coming period."""
    items, periods = units.shape
    states = np.empty((items, periods + 1, 5))
    for i in range(items):
        _filter_from_launch(units[i], sold_out[i], offsets[i], process, i, 1.0, states[i])
    return states


@allocating_kernel
def filter_effects(
    units: Floats,
    sold_out: Bools,
    offsets: Floats,
    drivers: Floats,
    process: LevelProcess,
    prior: Floats,
    prior_variance: Floats,
) -> tuple[Floats, Floats]:
    """Return the posterior means [item, driver] and covariances of the drivers' effects.

    The filter's state is (l, r, effects), and the log mean is offset + state . row, where row is (1, 1, drivers).
    """
    items, periods, count = drivers.shape
    size = count + 2
    effects, covariances = np.empty((items, count)), np.empty((items, count, count))
    state, covariance, row = np.empty(size), np.empty((size, size)), np.ones(size)
    with_mean = np.empty(size)  # the covariance of each entry of the state with the log mean
    prior_offsets = np.empty(periods)
    for i in range(items):
        for t in range(periods):
            prior_offsets[t] = offsets[i, t]
            for k in range(count):
                prior_offsets[t] += prior[k] * drivers[i, t, k]
        for j in range(size):
            state[j] = prior[j - 2] if j > 1 else 0.0
            for k in range(size):
                covariance[j, k] = prior_variance[j - 2] if j == k > 1 else 0.0
        first, state[0] = _first_level(units[i], prior_offsets)
        covariance[0, 0], covariance[1, 1] = 4 * _FIRST_LEVEL_VARIANCE, process.ar_variance[i]
        above = below = 0.0
        for t in range(first, periods):
            if not math.isnan(units[i, t]):
                for k in range(count):
                    row[k + 2] = drivers[i, t, k]
                centre, variance = offsets[i, t], process.noise_variance[i]
                for j in range(size):
                    with_mean[j] = 0.0
                    for k in range(size):
                        with_mean[j] += covariance[j, k] * row[k]
                    centre, variance = centre + state[j] * row[j], variance + with_mean[j] * row[j]
                shift, shrink, _, residual = _laplace_update(units[i, t], sold_out[i, t], centre, variance)
                above, below, jumped = _cusum(above, below, residual)
                if jumped:
                    covariance[0, 0] += _JUMP_VARIANCE
                    with_mean[0] += _JUMP_VARIANCE
                    variance += _JUMP_VARIANCE
                    shift, shrink, _, _ = _laplace_update(units[i, t], sold_out[i, t], centre, variance)
                for j in range(size):
                    state[j] += with_mean[j] * shift
                    for k in range(size):
                        covariance[j, k] -= with_mean[j] * with_mean[k] * shrink
            state[1] *= process.phi[i]
            for j in range(size):
                covariance[1, j] *= process.phi[i]
                covariance[j, 1] *= process.phi[i]
            covariance[0, 0] += process.drift_variance[i]
            covariance[1, 1] += (1 - process.phi[i] ** 2) * process.ar_variance[i]
        for j in range(count):
            effects[i, j] = state[j + 2]
            for k in range(count):
                covariances[i, j, k] = covariance[j + 2, k + 2]
    return effects, covariances
