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
    """Run the forward algorithm from `initial`, the state probabilities in the period of the first record.

    Return each record's log-probability given those before it; and for every period, with a record or without, the
    filtered probabilities and the scaled likelihoods. After a record that the earlier ones rule out, it starts afresh.

    The first move is by `transitions[first_matrix]`. Before their start and after their end, the nearest one serves.
    """
    records, states = log_densities.shape
    span = periods[records - 1] - periods[0] + 1
    scores, filtered, likelihoods = np.empty(records), np.empty((span, states)), np.empty((span, states))
    record = 0
    for t in range(span):
        matrix = min(max(first_matrix + t - 1, 0), len(transitions) - 1)
        for j in range(states):
            probability = initial[j]
            if t:
                probability = 0.0
                for i in range(states):
                    probability += filtered[t - 1, i] * transitions[matrix, i, j]
            filtered[t, j], likelihoods[t, j] = probability, 1.0
        if periods[record] - periods[0] == t:
            largest, total, unweighted = -np.inf, 0.0, 0.0
            for j in range(states):
                largest = max(largest, log_densities[record, j])
            for j in range(states):
                likelihoods[t, j] = math.exp(log_densities[record, j] - largest)
                total, unweighted = total + filtered[t, j] * likelihoods[t, j], unweighted + likelihoods[t, j]
            possible = total > _IMPOSSIBLE
            for j in range(states):
                likelihoods[t, j] /= total if possible else unweighted
                filtered[t, j] = likelihoods[t, j] * (filtered[t, j] if possible else 1.0)
            scores[record] = largest + math.log(total) if possible else -np.inf
            record += 1
    return scores, filtered, likelihoods
