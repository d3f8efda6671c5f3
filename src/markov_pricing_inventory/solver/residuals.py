"""Error bounds from the Bellman residual r = TV - V of an infinite horizon's last step (MacQueen; Odoni).

No decision depends on a term f(state) in the values, so the engines iterate without such terms, and a small linear
system restores them. That is why a discount near 1 and a slow or periodic chain cost nothing extra. With P the
transition matrix, P* its limiting matrix, and m and w the middle and the half-width of each state's residuals:

    discounted:   f = (I - discount P)^-1 m,                     error <= (I - discount P)^-1 w
    average:      gain = P* m,   f = (I - P + P*)^-1 (m - gain),   error <= P* w
"""

import numpy as np

from ..runtime.arrays import Floats

_ROUNDING = 4e-16  # the relative error of a value: about two units in a float's last place


def state_terms(
    chain: Floats, discount: float, limit: Floats | None, least: Floats, most: Floats, size: float
) -> tuple[Floats, Floats, float]:
    """Return f and the gain (0 when discounting) by state, and the error bound, from each state's extreme residuals.

    `limit` is P*, or None when discounting. `size` is the magnitude of the values, whose rounding counts too.
    """
    middle, identity = (least + most) / 2, np.eye(len(least))
    half_width = (most - least) / 2 + _ROUNDING * (size + np.abs(middle).max())
    if limit is None:
        offsets, errors = np.linalg.solve(identity - discount * chain, np.stack([middle, half_width], 1)).T
        return offsets, np.zeros_like(middle), float(errors.max())
    gain = limit @ middle
    return np.linalg.solve(identity - chain + limit, middle - gain), gain, float((limit @ half_width).max())
