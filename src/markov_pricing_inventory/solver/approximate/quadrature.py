"""Quadrature for a quantity X, a stock or a demand, of which only the mean m and the standard deviation s are known.

    E f(X) = sum over nodes k of WEIGHTS[k] f(m + s z[k])

The weights are fixed. The standardised nodes z have a given skew. A quantity that cannot be negative is censored at 0,
where it piles up, and its nodes then depend on the coefficient of variation s / m too.
"""

import numpy as np

from ...runtime.arrays import Floats
from ...runtime.compiled import inner_kernel

_NORMAL_NODES = np.arange(-3.0, 3.5)
WEIGHTS = np.exp(-(_NORMAL_NODES**2) / 2) / np.exp(-(_NORMAL_NODES**2) / 2).sum()
NODES = len(WEIGHTS)
_CVS = np.linspace(0, 4, 81)  # the coefficients of variation that are tabled; a larger one reads the last row
_MOST_SKEW = 2.0  # an exponential law's, beyond which the cube below is no longer near a gamma law


def node_table(skew: float, censored: bool) -> Floats:
    """Return the standardised nodes z, as [coefficient of variation, node]."""
    skew = float(np.clip(skew, -_MOST_SKEW, _MOST_SKEW))
    # Wilson and Hilferty's cube turns a normal variable into a nearly gamma one.
    cube = _NORMAL_NODES if abs(skew) < 1e-3 else np.maximum(1 + skew * _NORMAL_NODES / 6 - skew**2 / 36, 0) ** 3 / skew
    nodes = (cube - cube @ WEIGHTS) / np.sqrt(np.square(cube - cube @ WEIGHTS) @ WEIGHTS)
    if not censored:
        return np.tile(nodes, (len(_CVS), 1))
    # Censor at ever higher points, and look up the one that gives each coefficient of variation.
    levels = np.maximum(nodes - np.linspace(nodes[0], nodes[-2], 100)[:, None], 0)
    mean = levels @ WEIGHTS
    sd = np.sqrt(np.square(levels - mean[:, None]) @ WEIGHTS)
    standardised = (levels - mean[:, None]) / sd[:, None]
    return np.stack([np.interp(_CVS, sd / mean, node) for node in standardised.T], axis=1)


@inner_kernel
def node_level(table: Floats, mean: float, sd: float, node: int) -> float:
    """Return m + s z[node], with z interpolated between two rows of a `node_table`."""
    place = min(sd / max(mean, 1e-9) / _CVS[1], len(_CVS) - 1.000001)
    row, share = int(place), place - int(place)
    return mean + sd * (table[row, node] + share * (table[row + 1, node] - table[row, node]))
