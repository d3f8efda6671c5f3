"""Bayes' rule for a hidden Markov chain, period by period. Estimation and advice both use it."""

import math

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import allocating_kernel

_IMPOSSIBLE = 1e-300


@allocating_kernel
def forward(
    periods: Ints, log_densities: Floats, transitions: Floats, initial: Floats, first_matrix: int
) -> tuple[Floats, Floats, Floats]:
    """Each record's log-probability given those before it. `initial` is for the period of the first record.

    Also, for every period from that one on, with a record or without: the filtered state probabilities, and the factors
    that led to them. After a record that the earlier ones rule out, the filter starts afresh from that record.

    The first move is by `transitions[first_matrix]`. Before their start and after their end, the nearest one serves.
    """
    records, states = log_densities.shape
    span = periods[records - 1] - periods[0] + 1
    scores, filtered, evidence = np.empty(records), np.empty((span, states)), np.empty((span, states))
    record = 0
    for t in range(span):
        matrix = min(max(first_matrix + t - 1, 0), len(transitions) - 1)
        for j in range(states):
            chance = initial[j]
            if t:
                chance = 0.0
                for i in range(states):
                    chance += filtered[t - 1, i] * transitions[matrix, i, j]
            filtered[t, j], evidence[t, j] = chance, 1.0
        if periods[record] - periods[0] == t:
            top, total, unweighted = -np.inf, 0.0, 0.0
            for j in range(states):
                top = max(top, log_densities[record, j])
            for j in range(states):
                evidence[t, j] = math.exp(log_densities[record, j] - top)
                total, unweighted = total + filtered[t, j] * evidence[t, j], unweighted + evidence[t, j]
            possible = total > _IMPOSSIBLE
            for j in range(states):
                evidence[t, j] /= total if possible else unweighted
                filtered[t, j] = evidence[t, j] * (filtered[t, j] if possible else 1.0)
            scores[record] = top + math.log(total) if possible else -np.inf
            record += 1
    return scores, filtered, evidence
