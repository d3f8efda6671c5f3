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

from ...runtime.arrays import Bools, Floats, as_floats
from ...runtime.compiled import allocating_kernel, inner_kernel, kernel

# A residual beyond so many standard deviations counts as one of that size (Huber's rule).
_HUBER_LIMIT = 2.5
_NEWTON_STEPS, _LAST_STEP = 40, 0.02  # after a step that is shorter, the mode is known to about its square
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


class _Updates(NamedTuple):
    """What one period's sales do to the log mean m ~ N(centre, variance), with an entry for each candidate.

    A quantity whose covariance with m is c has its mean raised by c * shift, and its variance lowered by c^2 * shrink.
    """

    centre: Floats
    variance: Floats
    shift: Floats
    shrink: Floats
    residual: Floats  # in standard deviations
    likelihood: Floats  # its logarithm, without a term in the units alone


def score_processes(
    units: Floats, sold_out: Bools, offsets: Floats, candidates: LevelProcess, forgetting: float
) -> Floats:
    """Return the log-likelihood of each item's sales under each candidate, as [item, candidate]."""
    path = np.empty((units.shape[1] + 1, len(FilterState._fields)))
    items = zip(units, sold_out, offsets, strict=True)
    return np.array([_filter_from_launch(*item, candidates, forgetting, path) for item in items])


def filter_levels(units: Floats, sold_out: Bools, offsets: Floats, process: LevelProcess) -> Floats:
    """Return each item's filter states under its own process, as [item, period, field], up to the coming period."""
    paths = np.empty((len(units), units.shape[1] + 1, len(FilterState._fields)))
    for i, path in enumerate(paths):
        own = LevelProcess._make(part[i : i + 1] for part in process)
        _filter_from_launch(units[i], sold_out[i], offsets[i], own, 1.0, path)
    return paths


def filter_onward(
    units: Floats, sold_out: Bools, offsets: Floats, process: tuple[float, ...], start: FilterState
) -> Floats:
    """Return one item's filter states from `start` on, as [period, field], under the fields of one `LevelProcess`."""
    path, own = np.tile(as_floats(start), (len(units) + 1, 1)), LevelProcess._make(as_floats(process)[:, None])
    _run_filters(units, sold_out, offsets, own, 1.0, as_floats(start)[:, None], path[1:])
    return path


def _filter_from_launch(
    units: Floats, sold_out: Bools, offsets: Floats, processes: LevelProcess, forgetting: float, path: Floats
) -> Floats:
    """Run the filters from the item's first record. Here `path` also has the state before the first period."""
    first, level = _first_level(units, offsets)
    states = as_floats(FilterState(level, 0, _FIRST_LEVEL_VARIANCE, 0, 0))[:, None].repeat(len(processes.phi), 1)
    states[-1] = processes.ar_variance
    path[: first + 1] = states[:, 0]
    rest = units[first:], sold_out[first:], offsets[first:]
    return _run_filters(*rest, processes, forgetting, states, path[first + 1 :])


@allocating_kernel
def _run_filters(
    units: Floats,
    sold_out: Bools,
    offsets: Floats,
    processes: LevelProcess,
    forgetting: float,
    states: Floats,
    path: Floats,
) -> Floats:
    """Filter one item's sales under each candidate process, and return their log-likelihoods.

    `states` [field, candidate] are brought up to date, and `path` [period, field] gets the first candidate's after each
    period. In the log-likelihood, each period counts for `forgetting` times as much as the next.
    """
    count = len(processes.phi)
    level, ar_term, level_variance, covariance, ar_variance = states[0], states[1], states[2], states[3], states[4]
    scores, rows = np.zeros(count), np.zeros((11, count))
    new = _Updates(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5])
    above, below, scratch = rows[6], rows[7], rows[8:]
    for t in range(len(units)):
        if not math.isnan(units[t]):
            for k in range(count):
                new.centre[k] = level[k] + ar_term[k] + offsets[t]
                new.variance[k] = level_variance[k] + 2 * covariance[k] + ar_variance[k] + processes.noise_variance[k]
            _laplace_updates(units[t], sold_out[t], new, scratch)
            for k in range(count):
                scores[k] = forgetting * scores[k] + new.likelihood[k]
                above[k], below[k], jumped = _cusum(above[k], below[k], new.residual[k])
                if jumped:
                    level_variance[k] += _JUMP_VARIANCE
                    wider = new.variance[k] + _JUMP_VARIANCE
                    new.shift[k], new.shrink[k], _ = _laplace_update(units[t], sold_out[t], new.centre[k], wider)
            for k in range(count):
                with_level, with_ar = level_variance[k] + covariance[k], covariance[k] + ar_variance[k]  # with m_t
                level[k] += with_level * new.shift[k]
                ar_term[k] += with_ar * new.shift[k]
                level_variance[k] -= with_level**2 * new.shrink[k]
                covariance[k] -= with_level * with_ar * new.shrink[k]
                ar_variance[k] -= with_ar**2 * new.shrink[k]
        for k in range(count):
            phi = processes.phi[k]
            ar_term[k], covariance[k] = phi * ar_term[k], phi * covariance[k]
            level_variance[k] += processes.drift_variance[k]
            ar_variance[k] = phi**2 * ar_variance[k] + (1 - phi**2) * processes.ar_variance[k]
        for field in range(len(states)):
            path[t, field] = states[field, 0]
    return scores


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
                shift, shrink, residual = _laplace_update(units[i, t], sold_out[i, t], centre, variance)
                above, below, jumped = _cusum(above, below, residual)
                if jumped:
                    covariance[0, 0] += _JUMP_VARIANCE
                    with_mean[0] += _JUMP_VARIANCE
                    variance += _JUMP_VARIANCE
                    shift, shrink, _ = _laplace_update(units[i, t], sold_out[i, t], centre, variance)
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


@inner_kernel
def _laplace_update(units: float, sold_out: bool, centre: float, variance: float) -> tuple[float, float, float]:
    """Condition a log mean m ~ N(centre, variance) on the units sold. Return the shift, shrink and residual."""
    if sold_out:
        return _censored_update(units, centre, variance)[:3]
    log_units = math.log(units) if units else 0.0
    mode, mean, step = _first_mode(units, log_units, centre, variance), 0.0, 0.0
    for _ in range(_NEWTON_STEPS):
        mean = math.exp(mode)
        step = _newton_step(units, centre, variance, mode, mean)
        mode += step
        if abs(step) < _LAST_STEP:
            break
    return _update_at_mode(units, log_units, centre, variance, mode, mean, step)[:3]


@inner_kernel
def _laplace_updates(units: float, sold_out: bool, new: _Updates, scratch: Floats) -> None:
    """Take `_laplace_update` for every candidate, and find the likelihoods too.

    The calls of exp and log have loops of their own, so that the other loops can use vector registers.
    """
    centre, variance, shift, shrink, residual, likelihood = new
    mode, mean, step, candidates = scratch[0], scratch[1], scratch[2], range(len(centre))
    if sold_out:
        for k in candidates:
            shift[k], shrink[k], residual[k], likelihood[k] = _censored_update(units, centre[k], variance[k])
        return
    log_units = math.log(units) if units else 0.0
    for k in candidates:
        mode[k], step[k] = _first_mode(units, log_units, centre[k], variance[k]), np.inf
    for _ in range(_NEWTON_STEPS):
        for k in candidates:
            if abs(step[k]) >= _LAST_STEP:
                mean[k] = math.exp(mode[k])
        unsettled = 0
        for k in candidates:
            goes_on, further = abs(step[k]) >= _LAST_STEP, _newton_step(units, centre[k], variance[k], mode[k], mean[k])
            mode[k], step[k] = mode[k] + (further if goes_on else 0.0), further if goes_on else step[k]
            unsettled += abs(step[k]) >= _LAST_STEP
        if not unsettled:
            break
    gain, deviance = mean, step  # the same arrays serve again
    for k in candidates:
        found = _update_at_mode(units, log_units, centre[k], variance[k], mode[k], mean[k], step[k])
        shift[k], shrink[k], residual[k], gain[k], deviance[k] = found
    for k in candidates:
        loss = deviance[k]
        if loss > _HUBER_LIMIT**2:
            loss = _HUBER_LIMIT**2 * (1 + math.log(loss / _HUBER_LIMIT**2))
        likelihood[k] = -(loss + math.log(gain[k])) / 2


@inner_kernel
def _censored_update(units: float, centre: float, variance: float) -> tuple[float, float, float, float]:
    """Return the shift, shrink, residual and log-likelihood where demand was at least the units, by a normal law."""
    sd = math.sqrt(variance + 1 / units)
    edge = min((math.log(max(units - 0.5, units / 2)) - centre) / sd, _HUBER_LIMIT)
    probability = 0.5 * math.erfc(edge / math.sqrt(2))
    hazard = math.exp(-0.5 * edge**2) / math.sqrt(2 * math.pi) / probability
    return hazard / sd, hazard * (hazard - edge) / sd**2, min(hazard, _HUBER_LIMIT), math.log(probability)


@inner_kernel
def _first_mode(units: float, log_units: float, centre: float, variance: float) -> float:
    """Return the posterior's mode by the plain Kalman filter on log sales, from which Newton's method starts."""
    return (centre + variance * units * log_units) / (1 + variance * units)


@inner_kernel
def _newton_step(units: float, centre: float, variance: float, mode: float, mean: float) -> float:
    return (variance * (units - mean) - (mode - centre)) / (1 + variance * mean)


@inner_kernel
def _update_at_mode(
    units: float, log_units: float, centre: float, variance: float, mode: float, mean: float, step: float
) -> tuple[float, float, float, float, float]:
    """Return the shift, shrink and residual, the factor by which the precision grew, and the deviance.

    `mean` is exp(m) before the last `step` to the mode.
    """
    mean *= 1 + step + step**2 / 2  # exp(mode), without another call of exp
    gain = 1 + variance * mean
    deviance = (mode - centre) ** 2 / variance + 2 * (units * (log_units - mode) - units + mean)
    size = math.sqrt(max(deviance, 0.0))
    weight = _HUBER_LIMIT / max(size, _HUBER_LIMIT)
    shift = (mode - centre) / variance - 0.5 * mean * variance / gain**2  # the posterior's mean lies below its mode
    return weight * shift, weight * mean / gain, math.copysign(weight * size, mode - centre), gain, deviance


@inner_kernel
def _cusum(above: float, below: float, residual: float) -> tuple[float, float, bool]:
    """Add a residual to both sums. Return them, and whether they show a jump, after which they start again."""
    above, below = max(above + residual - _CUSUM_ALLOWANCE, 0.0), max(below - residual - _CUSUM_ALLOWANCE, 0.0)
    return (0.0, 0.0, True) if max(above, below) > _CUSUM_LIMIT else (above, below, False)


@kernel
def _first_level(units: Floats, offsets: Floats) -> tuple[int, float]:
    """Return the first period with a record, and a rough level from the first few records."""
    first, count, sold, expected = len(units), 0, 0.5, 0.0
    for t in range(len(units)):
        if count < _RECORDS_FOR_FIRST_LEVEL and not math.isnan(units[t]):
            first, count = min(first, t), count + 1
            sold, expected = sold + units[t], expected + math.exp(offsets[t])
    return first, math.log(sold / expected) if count else 0.0
