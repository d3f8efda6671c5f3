"""The beliefs whose probabilities are multiples of 1 / R, and Freudenthal's triangulation between them.

A belief b has the coordinates x_j = R (b_j + ... + b_n-1), for j from 1. The corners of its simplex start at floor(x),
and add 1 to one coordinate after another, in the order of their fractional parts. Their weights are the differences of
those parts.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel

_NO_WEIGHT = 1e-12  # a corner with less may lie outside the grid


class BeliefGrid(NamedTuple):
    """The points, numbered by the combinatorial number system."""

    resolution: int  # R
    points: Floats  # [point, state]
    ranks: Ints  # [j - 1, x_j]: a point's number is the sum of these


class Corners(NamedTuple):
    """Working arrays for one belief, each with an entry for every state."""

    belief: Floats
    points: Ints
    weights: Floats
    floors: Ints
    fractions: Floats


def grid_size(states: int, resolution: int) -> int:
    """Return the number of points."""
    return math.comb(resolution + states - 1, resolution)


def belief_grid(states: int, resolution: int) -> BeliefGrid:
    """Return the grid."""
    ranks = np.array([[math.comb(x + n - 1, n) for x in range(resolution + 2)] for n in range(states - 1, 0, -1)])
    ranks = ranks.astype(np.int64).reshape(states - 1, resolution + 2)
    x = np.array(list(itertools.combinations_with_replacement(range(resolution, -1, -1), states - 1)), np.int64)
    x = x[ranks[np.arange(states - 1), x].sum(1).argsort()]
    return BeliefGrid(resolution, -np.diff(x, prepend=resolution, append=0) / resolution, ranks)


def new_corners(grid: BeliefGrid) -> Corners:
    """Return working arrays. Each thread needs its own."""
    return Corners._make(np.zeros(grid.points.shape[1], kind) for kind in (float, np.int64, float, np.int64, float))


@inner_kernel
def find_corners(grid: BeliefGrid, belief: Floats, out: Corners) -> int:
    """Fill in the `points` and `weights` whose mean is the belief, and return how many they are."""
    free, tail, point = len(belief) - 1, 0.0, 0
    for j in range(free - 1, -1, -1):
        tail += belief[j + 1]
        x = min(grid.resolution * tail, grid.resolution)
        out.floors[j] = int(x)
        out.fractions[j] = x - out.floors[j]
        point += grid.ranks[j, out.floors[j]]
    count, above = 0, 1.0
    while True:
        largest, fraction = 0, 0.0
        for j in range(free):
            if out.fractions[j] > fraction:
                largest, fraction = j, out.fractions[j]
        if above - fraction > _NO_WEIGHT:
            out.points[count], out.weights[count] = point, above - fraction
            count += 1
        if fraction == 0:
            return count
        point += grid.ranks[largest, out.floors[largest] + 1] - grid.ranks[largest, out.floors[largest]]
        above, out.fractions[largest] = fraction, 0.0
