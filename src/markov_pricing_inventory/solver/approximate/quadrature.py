"""Quadrature for a quantity X, a stock or a demand, of which only the mean m and the standard deviation s are known.

    E f(X) = sum over nodes k of WEIGHTS[k] f(m + s z[k])

The weights are fixed. The standardised nodes z have a given skew. A quantity that cannot be negative is censored at 0,
where it piles up, and its nodes then depend on the coefficient of variation s / m too.

The seven nodes are the lanes of one pack, so a kernel takes an expectation without a loop. The eighth has no weight.
"""

from functools import cache

import numpy as np

from ...runtime.arrays import Floats
from ...runtime.compiled import inner_kernel
from ...runtime.simd import WIDTH, Pack, load, sum_of_lanes

NODES = 7
_NORMAL_NODES = np.minimum(np.arange(WIDTH), NODES - 1) - (NODES - 1) / 2
_DENSITIES = np.exp(-(_NORMAL_NODES**2) / 2) * (np.arange(WIDTH) < NODES)
WEIGHTS = _DENSITIES / _DENSITIES.sum()
_CVS = np.linspace(0, 4, 81)  # the coefficients of variation that are tabled; a larger one reads the last row
_CENSORING_POINTS = 100  # that are tried, and between which those rows are interpolated
_MOST_SKEW = 2.0  # an exponential law's, beyond which the cube below is no longer near a gamma law
_SKEW_DIGITS = 2  # so that the models of a catalogue share their tables


def node_table(skew: float, censored: bool) -> Floats:
    """Return the standardised nodes z, as [coefficient of variation, node]."""
    return _node_table(round(min(max(skew, -_MOST_SKEW), _MOST_SKEW), _SKEW_DIGITS), censored)


@cache
def _node_table(skew: float, censored: bool) -> Floats:
    # Wilson and Hilferty's cube turns a normal variable into a nearly gamma one.
    cube = np.maximum(1 + skew * _NORMAL_NODES / 6 - skew**2 / 36, 0) ** 3 / skew if skew else _NORMAL_NODES
    nodes = (cube - cube @ WEIGHTS) / np.sqrt(np.square(cube - cube @ WEIGHTS) @ WEIGHTS)
    if not censored:
        return np.tile(nodes, (len(_CVS), 1))
    # Censor at ever higher points, and look up the one that gives each coefficient of variation.
    levels = np.maximum(nodes - np.linspace(nodes[0], nodes[NODES - 2], _CENSORING_POINTS)[:, None], 0)
    mean = levels @ WEIGHTS
    sd = np.sqrt(np.square(levels - mean[:, None]) @ WEIGHTS)
    standardised = (levels - mean[:, None]) / sd[:, None]
    return np.stack([np.interp(_CVS, sd / mean, node) for node in standardised.T], axis=1)


@inner_kernel
def at_nodes(table: Floats, mean: float, sd: float) -> Pack:
    """Return m + s z, with z interpolated between two rows of a `node_table`."""
    place = min(len(_CVS) - 1.000001, sd / (max(mean, 1e-9) * _CVS[1]))
    row = max(int(place), 0)
    below = load(table[row], 0)
    return mean + sd * (below + (place - row) * (load(table[row + 1], 0) - below))


@inner_kernel
def expectation(values: Pack) -> float:
    """Return E f(X) from the values of f at the nodes."""
    return sum_of_lanes(load(WEIGHTS, 0) * values)
