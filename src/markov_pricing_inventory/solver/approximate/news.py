"""How one period's events change the outlook for the stock at an order's arrival.

Demand over the lead time has three independent parts: this period's own, what the next state tells of the rest, and
the rest. The stock's spread is taken to split as that demand's does, which is exact under backlog at one price.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints


class News(NamedTuple):
    """By stage. Shifts and shares are in spreads of the stock."""

    own: Floats  # [stage, state]: the share of the spread that this period's demand settles
    move_shift: Floats  # [stage, state, next state]: how far the move shifts the mean
    unsettled: Floats  # [stage, state, next state]: the share that is left after both
    reach: Floats  # [stage, next state, state at the arrival]: its chance
    reach_shift: Floats  # likewise: how far the mean stock differs in that state
    source: Ints  # [stage, state at the arrival]: the next state that is likeliest to lead to it
    within: Floats  # [stage, next state]: the share of the spread that is left within such a state


class Paths(NamedTuple):
    """Demand summed along the chain's paths, as [stage, first state, state reached]."""

    chance: Floats
    total: Floats  # the sum over those paths of chance times expected demand
    square: Floats  # and times its expected square

    @classmethod
    def starting(cls, chance: Floats) -> "Paths":
        return cls(chance, np.zeros_like(chance), np.zeros_like(chance))

    def extended(self, moves: Floats, mean: Floats, variance: Floats) -> "Paths":
        """By a period with that demand [stage, state], and then a move."""
        mean, variance = mean[:, None], variance[:, None]
        square = self.square + 2 * self.total * mean + self.chance * (mean**2 + variance)
        return Paths(self.chance @ moves, (self.total + self.chance * mean) @ moves, square @ moves)

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the variance, as [stage, first state]."""
        mean = self.total.sum(2)
        return mean, np.maximum(self.square.sum(2) - mean**2, 0)


def split_demand(moves: Floats, mean: Floats, variance: Floats, lead_time: int) -> tuple[News, Floats, Floats]:
    """The news, and the mean and the spread of demand over the lead time as [stage, state].

    The arguments are [period since the order, stage, state, ...].
    """
    stages, states = mean.shape[1:]
    paths = Paths.starting(np.tile(np.eye(states), (stages, 1, 1)))  # from the next state on
    for wait in range(1, lead_time):
        paths = paths.extended(moves[wait], mean[wait], variance[wait])
    reach, (rest, rest_variance) = paths.chance, paths.moments()
    reach_shift = (rest[..., None] - paths.total / np.maximum(reach, 1e-300)) * (reach > 0)
    reach_shift *= _inverse_root(rest_variance, rest)[..., None]

    expected_rest = (moves[0] * rest[:, None]).sum(2)
    surprise = rest[:, None] - expected_rest[..., None]
    whole = variance[0] + (moves[0] * (surprise**2 + rest_variance[:, None])).sum(2)
    scale = _inverse_root(whole, mean[0] + expected_rest)
    news = News(
        own=np.where(scale > 0, np.sqrt(variance[0]) * scale, 1),
        move_shift=-surprise * scale[..., None],
        unsettled=np.sqrt(rest_variance)[:, None] * scale[..., None],
        reach=reach,
        reach_shift=reach_shift,
        source=reach.argmax(1),
        within=np.sqrt(np.maximum(1 - (reach * reach_shift**2).sum(2), 0)),
    )
    return news, (mean[0] + expected_rest) * (lead_time > 0), np.sqrt(whole)


def _inverse_root(variance: Floats, mean: Floats) -> Floats:
    """0 where the variance is only rounding error."""
    real = variance > 1e-12 * (1 + mean**2)
    return real / np.sqrt(np.where(real, variance, 1))
