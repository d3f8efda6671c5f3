"""The means, spreads and outflows of stock at which values are tabled, and reading between and beyond them."""

import math
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats
from ...runtime.compiled import inner_kernel

_GROWTH = 1.4  # of the steps beyond the evenly spaced levels
TAIL_POINTS = 12


class Grids(NamedTuple):
    """One for each stage. Levels are evenly spaced from `first_even` to `last_even`."""

    levels: Floats  # [stage, point]
    spreads: Floats  # [stage, point]: growing as squares from 0
    outflows: Floats  # [stage, point]: evenly spaced from 0. A single point stands for the usual outflow
    first_even: int
    last_even: int


class Grid(NamedTuple):
    levels: Floats
    spreads: Floats
    outflows: Floats
    first_even: int
    last_even: int


class Place(NamedTuple):
    """The point below, and the share of the way to the next. Beyond the ends the share leaves 0 to 1."""

    point: int
    share: float


def stock_levels(low: Floats, high: Floats, step: Floats, most_points: int) -> tuple[Floats, int, int]:
    """Even levels from `low` to `high` in each stage, about as fine as `step`, and growing steps beyond them.

    Also gives the places of the first and the last even level.
    """
    points = int(np.clip(np.quantile((high - low) / step, 0.75), 12, most_points))
    step = np.maximum(np.ceil((high - low) / points - 0.25), 1)
    tail = np.cumsum(np.ceil(_GROWTH ** np.arange(1, TAIL_POINTS + 1) * max(points / 40, 1)))
    below = -tail[::-1] if (low < 0).any() else tail[:0]
    steps = np.concatenate([below, np.arange(points + 1), points + tail])
    levels = step[:, None] * (np.floor(low / step)[:, None] + steps)
    return levels, len(below), len(below) + points


@inner_kernel
def grid_of(grids: Grids, stage: int) -> Grid:
    stage = min(stage, len(grids.levels) - 1)
    return Grid(grids.levels[stage], grids.spreads[stage], grids.outflows[stage], grids.first_even, grids.last_even)


@inner_kernel
def even_step(grid: Grid) -> float:
    return grid.levels[grid.first_even + 1] - grid.levels[grid.first_even]


@inner_kernel
def level_place(grid: Grid, level: float) -> Place:
    levels = grid.levels
    steps = (level - levels[grid.first_even]) / even_step(grid)
    if 0 <= steps < grid.last_even - grid.first_even:
        return Place(grid.first_even + int(steps), steps - int(steps))
    point = grid.last_even if steps > 0 else grid.first_even
    while point < len(levels) - 2 and level >= levels[point + 1]:
        point += 1
    while point > 0 and level < levels[point]:
        point -= 1
    return Place(point, (level - levels[point]) / (levels[point + 1] - levels[point]))


@inner_kernel
def nearest_level(grid: Grid, level: float) -> int:
    place = level_place(grid, level)
    return place.point + (place.share > 0.5)


@inner_kernel
def spread_place(grid: Grid, spread: float) -> Place:
    spreads, last = grid.spreads, len(grid.spreads) - 1
    point = int(min(last * math.sqrt(spread / spreads[last]), last - 1))
    return Place(point, (spread - spreads[point]) / (spreads[point + 1] - spreads[point]))


@inner_kernel
def stock_place(grid: Grid, mean: float, variance: float) -> tuple[Place, Place]:
    """Among the spreads, and among the levels."""
    return spread_place(grid, math.sqrt(max(variance, 0))), level_place(grid, mean)


@inner_kernel
def outflow_place(grid: Grid, outflow: float) -> Place:
    """Never beyond the ends."""
    last = len(grid.outflows) - 1
    if not last:
        return Place(0, 0.0)
    steps = min(max(outflow / grid.outflows[1], 0), last)
    return Place(int(steps), steps - int(steps))


@inner_kernel
def along(values: Floats, level: Place) -> float:
    return values[level.point] + level.share * (values[level.point + 1] - values[level.point])


@inner_kernel
def between(values: Floats, spread: Place, level: Place) -> float:
    """From a table of [spread, level]. A spread on a point reads that row alone."""
    value = along(values[spread.point], level)
    if spread.share == 0:
        return value
    return value + spread.share * (along(values[spread.point + 1], level) - value)


@inner_kernel
def among(values: Floats, outflow: Place, spread: Place, level: Place) -> float:
    """From a table of [outflow, spread, level]."""
    value = between(values[outflow.point], spread, level)
    if outflow.share == 0:
        return value
    return value + outflow.share * (between(values[outflow.point + 1], spread, level) - value)
