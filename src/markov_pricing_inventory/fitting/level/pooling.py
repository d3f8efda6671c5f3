"""Items borrow strength from the catalogue: what is usual in it is estimated, and is each item's prior."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats
from .level_filter import Motion, learn_effects, score_motions
from .panel import Panel

# Standard deviations of log demand. An item's motion is the average of these candidates, each by its probability.
_WEEKLY_DRIFTS = (0.003, 0.015, 0.04, 0.1)
_SWINGS = (0.0, 0.1, 0.22, 0.45)
_NOISES = (0.03, 0.09, 0.2, 0.35, 0.65)
_SWING_KEPT = 0.6
_MEMORY_WEEKS = 60  # the time in which the evidence on a motion fades to 1/e
# Before any catalogue is seen, the priors weigh as much as so many items.
_PRIOR_ITEMS = 3


class Prior(NamedTuple):
    """Of one driver's effect, before any sales are seen."""

    mean: float
    doubt: float  # the standard deviation of the catalogue's mean effect
    spread: float  # that of the items about this mean


@dataclass(frozen=True)
class Effects:
    means: Floats  # [item, driver]
    covariances: Floats  # [item, driver, driver]
    own_scores: Floats  # each effect in standard errors, by the item's own sales with no prior on that effect
    usual: Floats  # the catalogue's mean of each effect
    spreads: Floats  # and the items' variance about it


def pooled_effects(
    panel: Panel, lift: Floats, drivers: Floats, motion: Motion, priors: list[Prior], earlier: Effects | None = None
) -> Effects:
    """Empirical Bayes for effects that are normal across items. `earlier` is a rougher estimate, to start from."""
    first_means, doubts, first_spreads = np.array(priors, dtype=float).reshape(-1, 3).T ** [[1], [2], [2]]
    usual, spreads = (earlier.usual, earlier.spreads) if earlier else (first_means, first_spreads)
    width = spreads + doubts / (len(drivers) if earlier else 1)
    means, covariances = learn_effects(panel.units, panel.sold_out, lift, drivers, motion, usual.copy(), width)
    # With the filter's prior taken out, what is left is each item's own evidence.
    precisions = np.linalg.inv(covariances)
    pulls, precisions = _times(precisions, means) - usual / width, precisions - np.diag(1 / width)
    for _ in range(10):
        covariances = np.linalg.inv(precisions + np.diag(1 / spreads))
        weights = np.diag(1 / spreads) - covariances / np.outer(spreads, spreads)
        unsure = np.linalg.inv(weights.sum(axis=0) + np.diag(1 / doubts))
        usual = unsure @ (_times(covariances, pulls).sum(axis=0) / spreads + first_means / doubts)
        means = _times(covariances, pulls + usual / spreads)
        borrowed = covariances / spreads  # how each item's effects move with the catalogue's
        variances = np.einsum("ijj->ij", covariances)
        own_scores = (means / variances - usual / spreads) / np.sqrt(np.maximum(1 / variances - 1 / spreads, 1e-9))
        informed = (1 - variances / spreads).sum(axis=0)
        scatter = ((means - usual) ** 2).sum(axis=0)
        spreads = (scatter + _PRIOR_ITEMS * first_spreads) / (informed + _PRIOR_ITEMS)
    return Effects(means, covariances + borrowed @ unsure @ borrowed.transpose(0, 2, 1), own_scores, usual, spreads)


def pooled_motion(panel: Panel, lift: Floats) -> Motion:
    """The candidates' shares in the catalogue are found by EM."""
    drifts = np.multiply(_WEEKLY_DRIFTS, np.sqrt(52 / (panel.cycles.year or 52)))
    candidates = np.array(list(itertools.product(drifts, _SWINGS, _NOISES)))
    memory = 1 - 1 / max(panel.cycles.periods_in(_MEMORY_WEEKS), _MEMORY_WEEKS)
    scores = score_motions(panel.units, panel.sold_out, lift, _motion(*candidates.T**2), memory)
    likelihoods = np.exp(scores - scores.max(axis=1, keepdims=True))
    shares = even = np.full(len(candidates), 1 / len(candidates))
    for _ in range(20):
        chances = likelihoods * shares
        chances /= chances.sum(axis=1, keepdims=True)
        # An item is no evidence for its own prior, so a catalogue of one learns nothing here.
        others = len(chances) - 1
        shares = (others * chances.mean(axis=0) + _PRIOR_ITEMS * even) / (others + _PRIOR_ITEMS)
    drift, swing, noise = candidates.T
    # The filter's gain grows with the drift's standard deviation, so that is what is averaged.
    return _motion((chances @ drift) ** 2, chances @ swing**2, chances @ noise**2)


def rough_motion(items: int) -> Motion:
    """A middling one, to start from."""
    return _motion(*(np.full(items, deviation**2) for deviation in (0.03, 0.15, 0.25)))


def _motion(drift: Floats, swing: Floats, noise: Floats) -> Motion:
    return Motion(drift.copy(), swing.copy(), np.full(len(drift), _SWING_KEPT), noise.copy())


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("ijk,ik->ij", matrices, vectors)
