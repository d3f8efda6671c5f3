"""Compiled Kalman filters for counts whose level moves.

A period's demand is Poisson, and the logarithm of its mean is

    level + swing + effects . drivers + noise

The level is a random walk, with a break wherever surprises pile up on one side.
The swing fades. The noise is new every period.
Each period's posterior is replaced by the normal law at its top (Laplace's method). For large counts that is the plain
Kalman filter on log sales, and for small ones it weighs a zero for what it is.
"""

import math
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Bools, Floats
from ...runtime.compiled import allocating_kernel, inner_kernel

# A surprise beyond so many standard deviations counts as one of that size (Huber's rule).
_LARGEST_SURPRISE = 2.5
_FIRST_LEVEL_VARIANCE = 1.0
# Page's cumulative sum: surprises beyond the allowance add up, and at the limit the level is taken to have broken.
_ALLOWANCE, _BREAK_LIMIT, _BREAK_VARIANCE = 0.75, 6.0, 1.0


class Motion(NamedTuple):
    """How log demand moves, with an entry for each item or for each candidate."""

    drift: Floats  # the variance of the level's step
    swing: Floats  # the swing's variance in the long run
    kept: Floats  # the share of the swing that is left a period later
    noise: Floats  # its variance


class Belief(NamedTuple):
    """What the filter believes before a period. In arrays of beliefs, these parts are the last axis."""

    level: float
    swing: float
    level_variance: float
    covariance: float
    swing_variance: float


@inner_kernel
def _surprise(units: float, sold_out: bool, centre: float, variance: float) -> tuple[float, float, float, float]:
    """What `units` say of a log mean with this centre and variance.

    Gives the shift of the centre and the fall of the variance, for a covariance of 1 with the log mean; the
    log-probability of the units, up to a term in the units alone; and the surprise in standard deviations.
    """
    if sold_out:  # the normal law of log sales, cut off below them
        spread = math.sqrt(variance + 1 / units)
        edge = min((math.log(max(units - 0.5, units / 2)) - centre) / spread, _LARGEST_SURPRISE)
        chance = 0.5 * math.erfc(edge / math.sqrt(2))
        hazard = math.exp(-0.5 * edge**2) / math.sqrt(2 * math.pi) / chance
        return hazard / spread, hazard * (hazard - edge) / spread**2, math.log(chance), min(hazard, _LARGEST_SURPRISE)

    log_units = math.log(units) if units else 0.0
    top = (centre + variance * units * log_units) / (1 + variance * units)
    mean = step = 0.0
    for _ in range(40):
        mean = math.exp(top)
        step = (variance * (units - mean) - (top - centre)) / (1 + variance * mean)
        top += step
        if abs(step) < 0.02:
            break
    mean *= 1 + step + step**2 / 2
    gain = 1 + variance * mean
    deviance = (top - centre) ** 2 / variance + 2 * (units * (log_units - top) - units + mean)
    skew = 0.5 * mean * variance / gain**2  # the posterior's mean lies below its top
    weight, loss = 1.0, deviance / 2
    if deviance > _LARGEST_SURPRISE**2:
        weight = _LARGEST_SURPRISE / math.sqrt(deviance)
        loss = _LARGEST_SURPRISE**2 * (0.5 - math.log(weight))
    shift, surprise = (top - centre) / variance - skew, weight * math.sqrt(max(deviance, 0.0))
    return weight * shift, weight * mean / gain, -loss - 0.5 * math.log(gain), math.copysign(surprise, top - centre)


@inner_kernel
def _piled_up(above: float, below: float, surprise: float) -> tuple[float, float, bool]:
    """The two sums after one more surprise, and whether it shows a break. They then start again."""
    above, below = max(above + surprise - _ALLOWANCE, 0.0), max(below - surprise - _ALLOWANCE, 0.0)
    return (0.0, 0.0, True) if max(above, below) > _BREAK_LIMIT else (above, below, False)


@inner_kernel
def _first_level(units: Floats, lift: Floats) -> tuple[int, float]:
    """The first period with a record, and a rough level from the first few."""
    first, count, sold, expected = len(units), 0, 0.5, 0.0
    for t in range(len(units)):
        if count < 4 and not math.isnan(units[t]):
            first, count = min(first, t), count + 1
            sold, expected = sold + units[t], expected + math.exp(lift[t])
    return first, math.log(sold / expected) if count else 0.0


@allocating_kernel
def follow(
    units: Floats, sold_out: Bools, lift: Floats, motion: tuple[float, ...], memory: float, beliefs: Floats
) -> float:
    """One item under one motion. `lift` is the drivers' part of the log mean.

    `beliefs` has a row for each period and one for the coming period. The first is given, and the others are filled in.
    The result is the log-likelihood, in which each period counts for `memory` times as much as the next.
    """
    drift, swing_variance, kept, noise = motion
    level, swing, of_level, of_both, of_swing = beliefs[0]
    score = above = below = 0.0
    for t in range(len(units)):
        if not math.isnan(units[t]):
            with_level, with_swing = of_level + of_both, of_both + of_swing
            centre, variance = level + swing + lift[t], with_level + with_swing + noise
            shift, fall, fit, surprise = _surprise(units[t], sold_out[t], centre, variance)
            above, below, broken = _piled_up(above, below, surprise)
            if broken:
                of_level, with_level = of_level + _BREAK_VARIANCE, with_level + _BREAK_VARIANCE
                shift, fall, _, _ = _surprise(units[t], sold_out[t], centre, variance + _BREAK_VARIANCE)
            level, swing = level + with_level * shift, swing + with_swing * shift
            of_level -= with_level**2 * fall
            of_both -= with_level * with_swing * fall
            of_swing -= with_swing**2 * fall
            score = memory * score + fit
        swing, of_level, of_both = kept * swing, of_level + drift, kept * of_both
        of_swing = kept**2 * of_swing + (1 - kept**2) * swing_variance
        for k, belief in enumerate((level, swing, of_level, of_both, of_swing)):
            beliefs[t + 1, k] = belief
    return score


@inner_kernel
def _follow_from_launch(
    units: Floats, sold_out: Bools, lift: Floats, motion: tuple[float, ...], memory: float, beliefs: Floats
) -> float:
    first, level = _first_level(units, lift)
    for t in range(first + 1):
        for k, belief in enumerate((level, 0.0, _FIRST_LEVEL_VARIANCE, 0.0, motion[1])):
            beliefs[t, k] = belief
    return follow(units[first:], sold_out[first:], lift[first:], motion, memory, beliefs[first:])


@allocating_kernel
def score_motions(units: Floats, sold_out: Bools, lift: Floats, motions: Motion, memory: float) -> Floats:
    """Log-likelihoods [item, motion]."""
    items, periods = units.shape
    scores, beliefs = np.empty((items, len(motions.noise))), np.empty((periods + 1, 5))
    for i in range(items):
        for k in range(len(motions.noise)):
            motion = (motions.drift[k], motions.swing[k], motions.kept[k], motions.noise[k])
            scores[i, k] = _follow_from_launch(units[i], sold_out[i], lift[i], motion, memory, beliefs)
    return scores


@allocating_kernel
def follow_levels(units: Floats, sold_out: Bools, lift: Floats, motion: Motion) -> Floats:
    """Beliefs [item, period, part], each item under its own motion. The last period is the coming one."""
    items, periods = units.shape
    beliefs = np.empty((items, periods + 1, 5))
    for i in range(items):
        own = (motion.drift[i], motion.swing[i], motion.kept[i], motion.noise[i])
        _follow_from_launch(units[i], sold_out[i], lift[i], own, 1.0, beliefs[i])
    return beliefs


@allocating_kernel
def learn_effects(
    units: Floats, sold_out: Bools, lift: Floats, drivers: Floats, motion: Motion, prior: Floats, prior_variance: Floats
) -> tuple[Floats, Floats]:
    """The posterior means [item, driver] and covariances of the effects, which join level and swing in the state."""
    items, periods, count = drivers.shape
    size = count + 2
    effects, covariances = np.empty((items, count)), np.empty((items, count, count))
    state, covariance, row, along = np.empty(size), np.empty((size, size)), np.ones(size), np.empty(size)
    expected = np.empty(periods)
    for i in range(items):
        for t in range(periods):
            expected[t] = lift[i, t]
            for k in range(count):
                expected[t] += prior[k] * drivers[i, t, k]
        for j in range(size):
            state[j] = prior[j - 2] if j > 1 else 0.0
            for k in range(size):
                covariance[j, k] = prior_variance[j - 2] if j == k > 1 else 0.0
        first, state[0] = _first_level(units[i], expected)
        covariance[0, 0], covariance[1, 1] = 4 * _FIRST_LEVEL_VARIANCE, motion.swing[i]
        above = below = 0.0
        for t in range(first, periods):
            if not math.isnan(units[i, t]):
                for k in range(count):
                    row[k + 2] = drivers[i, t, k]
                centre, variance = lift[i, t], motion.noise[i]
                for j in range(size):
                    along[j] = 0.0
                    for k in range(size):
                        along[j] += covariance[j, k] * row[k]
                    centre, variance = centre + state[j] * row[j], variance + along[j] * row[j]
                shift, fall, _, surprise = _surprise(units[i, t], sold_out[i, t], centre, variance)
                above, below, broken = _piled_up(above, below, surprise)
                if broken:
                    covariance[0, 0], along[0] = covariance[0, 0] + _BREAK_VARIANCE, along[0] + _BREAK_VARIANCE
                    shift, fall, _, _ = _surprise(units[i, t], sold_out[i, t], centre, variance + _BREAK_VARIANCE)
                for j in range(size):
                    state[j] += along[j] * shift
                    for k in range(size):
                        covariance[j, k] -= along[j] * along[k] * fall
            state[1] *= motion.kept[i]
            for j in range(size):
                covariance[1, j] *= motion.kept[i]
                covariance[j, 1] *= motion.kept[i]
            covariance[0, 0] += motion.drift[i]
            covariance[1, 1] += (1 - motion.kept[i] ** 2) * motion.swing[i]
        for j in range(count):
            effects[i, j] = state[j + 2]
            for k in range(count):
                covariances[i, j, k] = covariance[j + 2, k + 2]
    return effects, covariances
