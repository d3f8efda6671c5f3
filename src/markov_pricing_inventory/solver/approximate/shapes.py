"""A stock that is known only by its mean and its spread, as a few levels with fixed chances.

Stock is what demand has left, so it leans the other way from demand, and it piles up at zero unless there is backlog.
"""

import numpy as np

from ...runtime.arrays import Floats
from ...runtime.compiled import inner_kernel

_SCORES = np.arange(-3.0, 3.5)
CHANCES = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
NODES = len(CHANCES)
_RATIOS = np.linspace(0, 4, 81)  # of the spread to the mean


def shape_table(skew: float, floored: bool) -> Floats:
    """The levels in spreads from the mean, as [ratio of the spread to the mean, node]."""
    skew = float(np.clip(skew, -2, 2))
    # Wilson and Hilferty's cube turns a normal variable into a nearly gamma one.
    cube = _SCORES if abs(skew) < 1e-3 else np.maximum(1 + skew * _SCORES / 6 - skew**2 / 36, 0) ** 3 / skew
    free = (cube - cube @ CHANCES) / np.sqrt(np.square(cube - cube @ CHANCES) @ CHANCES)
    if not floored:
        return np.tile(free, (len(_RATIOS), 1))
    levels = np.maximum(free - np.linspace(free[0], free[-2], 100)[:, None], 0)
    mean = levels @ CHANCES
    spread = np.sqrt(np.square(levels - mean[:, None]) @ CHANCES)
    scores = (levels - mean[:, None]) / spread[:, None]
    return np.stack([np.interp(_RATIOS, spread / mean, score) for score in scores.T], axis=1)


@inner_kernel
def shape_row(mean: float, spread: float) -> tuple[int, float]:
    """The row of a shape table below this stock's, and the share of the way to the next."""
    place = min(spread / max(mean, 1e-9) / _RATIOS[1], len(_RATIOS) - 1.000001)
    return int(place), place - int(place)


@inner_kernel
def score(shapes: Floats, row: tuple[int, float], node: int) -> float:
    below, share = row
    return shapes[below, node] + share * (shapes[below + 1, node] - shapes[below, node])
