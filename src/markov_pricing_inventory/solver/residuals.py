"""What the residual of an infinite horizon's last step proves.

No decision depends on a term f(state) in the values, so the engines iterate without such terms, and a small linear
system restores them. That is why a discount near 1 and a slow or periodic chain cost nothing extra.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Floats

_ROUNDING = 4e-16


class StateTerms(NamedTuple):
    """Arrays are by state."""

    offsets: Floats  # f(state)
    average_profits: Floats  # 0 when discounting
    error_bound: float


def state_terms(
    chain: Floats, discount: float, limit: Floats | None, least: Floats, most: Floats, size: float
) -> StateTerms:
    """The optimum lies between what each state's least and greatest residual would add up to.

    `limit` is where the chain settles, under average profit. `size` is that of the values, whose rounding counts too.
    """
    middle, identity = (least + most) / 2, np.eye(len(least))
    doubt = (most - least) / 2 + _ROUNDING * (size + np.abs(middle).max())
    if limit is None:
        offsets, doubt = np.linalg.solve(identity - discount * chain, np.stack([middle, doubt], 1)).T
        return StateTerms(offsets, np.zeros_like(middle), float(doubt.max()))
    profits = limit @ middle
    return StateTerms(
        np.linalg.solve(identity - chain + limit, middle - profits), profits, float((limit @ doubt).max())
    )
