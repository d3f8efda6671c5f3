"""Empirical Bayes: what is usual in the catalogue is estimated, and serves as each item's prior."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats
from .level_filter import LevelProcess, filter_effects, score_processes
from .panel import Panel

# Candidate standard deviations of log demand. An item's process averages the candidates by their probabilities.
_WEEKLY_DRIFT_SDS = (0.003, 0.015, 0.04, 0.1)
_AR_SDS = (0.0, 0.1, 0.22, 0.45)
_NOISE_SDS = (0.03, 0.09, 0.2, 0.35, 0.65)
_MIDDLING_SDS = (0.03, 0.15, 0.25)  # of the same three, to start from
_PHI = 0.6
_MEMORY_WEEKS = 60  # the time in which the evidence on a process fades to 1/e
# Before any catalogue is seen, the priors weigh as much as so many items.
_PRIOR_ITEMS = 3
_ROUNDS_FOR_EFFECTS, _ROUNDS_FOR_PROCESSES = 10, 20  # of estimating the items and the catalogue in turn


class Prior(NamedTuple):
    """What is assumed of one driver's effect before any sales are seen."""

    mean: float
    mean_sd: float  # the standard deviation of the catalogue's mean effect
    item_sd: float  # the standard deviation of the items' effects about that mean


@dataclass(frozen=True)
class Effects:
    """The posterior law of the drivers' effects on log demand."""

    means: Floats  # [item, driver]
    covariances: Floats  # [item, driver, driver]
    own_scores: Floats  # each effect in standard errors, by the item's own sales with no prior on that effect
    pooled_means: Floats  # [driver]: the catalogue's mean effect
    between_items: Floats  # [driver]: the variance of the items' effects about it


def pooled_effects(
    panel: Panel,
    offsets: Floats,
    drivers: Floats,
    process: LevelProcess,
    priors: list[Prior],
    earlier: Effects | None = None,
    trust: Floats | None = None,
) -> Effects:
    """Estimate effects that are normal across items, each of which counts by its `trust` in what is usual.

    `earlier` is a rougher estimate to start from.
    """
    trust = np.ones(len(drivers)) if trust is None else trust
    prior_means, prior_variances, prior_between = np.array(priors, dtype=float).reshape(-1, 3).T ** [[1], [2], [2]]
    pooled, between = (earlier.pooled_means, earlier.between_items) if earlier else (prior_means, prior_between)
    start = between + prior_variances / (len(drivers) if earlier else 1)  # the variances that the filter starts from
    means, covariances = filter_effects(panel.units, panel.sold_out, offsets, drivers, process, pooled.copy(), start)
    # With the filter's prior taken out, what is left is each item's own likelihood, in information form.
    precisions = np.linalg.inv(covariances)
    information, precisions = _times(precisions, means) - pooled / start, precisions - np.diag(1 / start)
    for _ in range(_ROUNDS_FOR_EFFECTS):
        covariances = np.linalg.inv(precisions + np.diag(1 / between))
        weights = np.diag(1 / between) - covariances / np.outer(between, between)
        pooled_covariance = np.linalg.inv(np.tensordot(trust, weights, 1) + np.diag(1 / prior_variances))
        pooled_information = trust @ _times(covariances, information) / between + prior_means / prior_variances
        pooled = pooled_covariance @ pooled_information
        means = _times(covariances, information + pooled / between)
        shrinkage = covariances / between  # how each item's effects move with the catalogue's
        variances = np.einsum("ijj->ij", covariances)
        own_scores = (means / variances - pooled / between) / np.sqrt(np.maximum(1 / variances - 1 / between, 1e-9))
        informed_items = trust @ (1 - variances / between)
        between = (trust @ (means - pooled) ** 2 + _PRIOR_ITEMS * prior_between) / (informed_items + _PRIOR_ITEMS)
    covariances += shrinkage @ pooled_covariance @ shrinkage.transpose(0, 2, 1)
    return Effects(means, covariances, own_scores, pooled, between)


def pooled_process(panel: Panel, offsets: Floats) -> LevelProcess:
    """Estimate each item's process. The candidates' shares in the catalogue are found by EM, and are the prior."""
    drifts = np.multiply(_WEEKLY_DRIFT_SDS, np.sqrt(52 / (panel.cycles.year or 52)))
    candidates = np.array(list(itertools.product(drifts, _AR_SDS, _NOISE_SDS)))
    forgetting = 1 - 1 / max(panel.cycles.periods_in(_MEMORY_WEEKS), _MEMORY_WEEKS)
    scores = score_processes(panel.units, panel.sold_out, offsets, _process(*candidates.T**2), forgetting)
    likelihoods = np.exp(scores - scores.max(axis=1, keepdims=True))
    shares = even = np.full(len(candidates), 1 / len(candidates))
    for _ in range(_ROUNDS_FOR_PROCESSES):
        posterior = likelihoods * shares
        posterior /= posterior.sum(axis=1, keepdims=True)
        # An item is no evidence for its own prior, so a catalogue of one learns nothing here.
        others = len(posterior) - 1
        shares = (others * posterior.mean(axis=0) + _PRIOR_ITEMS * even) / (others + _PRIOR_ITEMS)
    drift_sd, ar_sd, noise_sd = candidates.T
    # The filter's gain grows with the drift's standard deviation, so that is what is averaged.
    return _process((posterior @ drift_sd) ** 2, posterior @ ar_sd**2, posterior @ noise_sd**2)


def similarity(*traits: Floats) -> Floats:
    """Return a Gaussian kernel [item, other item] on traits of which a difference of 1 matters. Its diagonal is 0."""
    return np.exp(-sum(((trait - trait[:, None]) ** 2 for trait in traits), np.zeros(())) / 2) - np.eye(len(traits[0]))


def middling_process(items: int) -> LevelProcess:
    """Return the same process for every item, to start from."""
    return _process(*(np.full(items, sd**2) for sd in _MIDDLING_SDS))


def _process(drift: Floats, ar: Floats, noise: Floats) -> LevelProcess:
    return LevelProcess(drift.copy(), ar.copy(), np.full(len(drift), _PHI), noise.copy())


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("ijk,ik->ij", matrices, vectors)
