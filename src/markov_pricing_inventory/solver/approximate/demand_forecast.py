"""The forecast of demand over the lead time, and how one period revises it. Demand is taken at the usual price.

Let D be this period's demand in state i, j the next state, and R the demand in the rest of the lead time. Then

    Var(D + R | i) = Var(D | i) + Var(E[R | j]) + E Var(R | j)

The first two terms are observed in this period, and the third is not. The variance of the stock at an order's arrival
is taken to split in the same proportions, which is exact under backlog at one price.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints


class ForecastUpdate(NamedTuple):
    """What is learnt of the stock at an arrival. State i moves to j in this period, and is k at the arrival."""

    # In multiples of the stock's standard deviation before this period:
    demand_sd: Floats  # [stage, i]: that of the change which this period's demand makes to the mean
    move_shift: Floats  # [stage, i, j]: the change which the move makes to the mean
    remaining_sd: Floats  # [stage, i, j]: the standard deviation that is left after both
    # In multiples of its standard deviation after this period:
    arrival_shift: Floats  # [stage, j, k]: how far the mean given k lies from the mean over all k
    arrival_sd: Floats  # [stage, j]: the standard deviation given k
    arrival_probability: Floats  # [stage, j, k]: P(k | j)
    likeliest_origin: Ints  # [stage, k]: the j with the greatest P(k | j)


def lead_time_demand(transition: Floats, mean: Floats, variance: Floats) -> tuple[ForecastUpdate, Floats, Floats]:
    """Return the forecast's update, and the mean and the standard deviation of D + R as [stage, i].

    The arguments are [periods since the order, stage, state, ...], for the lead time and for at least one period.
    """
    identity = np.tile(np.eye(mean.shape[2]), (mean.shape[1], 1, 1))
    # R is summed from state j on. `probability` is P(k | j), and `total` is E[R; k | j].
    *_, (probability, total, rest_mean, rest_variance) = _sums(identity, transition[1:], mean[1:], variance[1:])
    arrival_shift = (rest_mean[..., None] - total / np.maximum(probability, 1e-300)) * (probability > 0)
    arrival_shift *= _inverse_sd(rest_variance, rest_mean)[..., None]

    expected_rest = (transition[0] * rest_mean[:, None]).sum(2)  # given i
    revision = rest_mean[:, None] - expected_rest[..., None]
    whole_mean = mean[0] + expected_rest
    whole_variance = variance[0] + (transition[0] * (revision**2 + rest_variance[:, None])).sum(2)
    scale = _inverse_sd(whole_variance, whole_mean)
    update = ForecastUpdate(
        demand_sd=np.where(scale > 0, np.sqrt(variance[0]) * scale, 1),
        move_shift=-revision * scale[..., None],
        remaining_sd=np.sqrt(rest_variance)[:, None] * scale[..., None],
        arrival_shift=arrival_shift,
        arrival_sd=np.sqrt(np.maximum(1 - (probability * arrival_shift**2).sum(2), 0)),
        arrival_probability=probability,
        likeliest_origin=probability.argmax(1),
    )
    return update, whole_mean, np.sqrt(whole_variance)


def shelf_life_demand(to_arrival: Floats, transition: Floats, mean: Floats, variance: Floats) -> Floats:
    """Return the demand that stock meets from an arrival until it expires, as [stage, i, life, (mean, variance)].

    `to_arrival` is P(k | i). The other arguments are [periods since the arrival, stage, state, ...].
    """
    _, *sums = _sums(to_arrival, transition, mean, variance)
    return np.stack([np.stack(moments, -1) for _, _, *moments in sums], 2)


def _sums(probability: Floats, transitions: Floats, means: Floats, variances: Floats) -> Iterator[tuple[Floats, ...]]:
    """Yield P(k), E[C; k], E C and Var C for the demand C of 0, 1, 2, ... periods, which end in state k.

    The first two, like the `probability` of the first period's state, are [stage, given state, k].
    """
    total = square = np.zeros_like(probability)  # E[C; k] and E[C ** 2; k]
    yield probability, total, total.sum(2), total.sum(2)
    for transition, mean, variance in zip(transitions, means[:, :, None], variances[:, :, None], strict=True):
        square = (square + 2 * total * mean + probability * (mean**2 + variance)) @ transition
        total = (total + probability * mean) @ transition
        probability = probability @ transition
        yield probability, total, total.sum(2), np.maximum(square.sum(2) - total.sum(2) ** 2, 0)


def _inverse_sd(variance: Floats, mean: Floats) -> Floats:
    """Return 1 / sqrt(variance), or 0 where the variance is only rounding error."""
    real = variance > 1e-12 * (1 + mean**2)
    return real / np.sqrt(np.where(real, variance, 1))
