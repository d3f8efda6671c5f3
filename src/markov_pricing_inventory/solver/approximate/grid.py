"""The grid on which values are tabled, and linear interpolation on it. Its axes are [outflow, sd, level]."""

import math
from typing import NamedTuple

from ...runtime.arrays import Floats
from ...runtime.compiled import inner_kernel


class StockGrid(NamedTuple):
    """The points of each axis, as [stage, point]. `stage_grid` takes off the stage."""

    levels: Floats  # the stock's mean: evenly spaced from `first_even` to `last_even`, in growing steps beyond
    sds: Floats  # its standard deviation: from 0, growing as the squares do
    outflows: Floats  # from 0, evenly spaced. A single point stands for the usual outflow
    first_even: int
    last_even: int


class GridPlace(NamedTuple):
    """A place on an axis. Beyond the axis's ends the share leaves the range 0 to 1, and so extrapolates."""

    point: int  # the one below
    share: float  # of the way to the next


@inner_kernel
def stage_grid(grids: StockGrid, stage: int) -> StockGrid:
    """Return the grid of one stage."""
    stage = min(stage, len(grids.levels) - 1)
    return StockGrid(grids.levels[stage], grids.sds[stage], grids.outflows[stage], grids.first_even, grids.last_even)


@inner_kernel
def even_step(grid: StockGrid) -> float:
    """Return the distance between the evenly spaced levels."""
    return grid.levels[grid.first_even + 1] - grid.levels[grid.first_even]


@inner_kernel
def level_place(grid: StockGrid, level: float) -> GridPlace:
    """Return the place of a level: by division among the even levels, and by a walk beyond them."""
    levels = grid.levels
    steps = (level - levels[grid.first_even]) / even_step(grid)
    if 0 <= steps < grid.last_even - grid.first_even:
        return GridPlace(grid.first_even + int(steps), steps - int(steps))
    point = grid.last_even if steps > 0 else grid.first_even
    while point < len(levels) - 2 and level >= levels[point + 1]:
        point += 1
    while point > 0 and level < levels[point]:
        point -= 1
    return GridPlace(point, (level - levels[point]) / (levels[point + 1] - levels[point]))


@inner_kernel
def nearest_level(grid: StockGrid, level: float) -> int:
    """Return the index of the grid's nearest level."""
    place = level_place(grid, level)
    return place.point + (place.share > 0.5)


@inner_kernel
def sd_place(grid: StockGrid, sd: float) -> GridPlace:
    """Return the place of a standard deviation."""
    sds, last = grid.sds, len(grid.sds) - 1
    point = int(min(last * math.sqrt(sd / sds[last]), last - 1))
    return GridPlace(point, (sd - sds[point]) / (sds[point + 1] - sds[point]))


@inner_kernel
def outflow_place(grid: StockGrid, outflow: float) -> GridPlace:
    """Return the place of an outflow, which is kept within the axis's ends."""
    last = len(grid.outflows) - 1
    steps = min(max(outflow / grid.outflows[1], 0), last) if last else 0.0
    return GridPlace(int(steps), steps - int(steps))


@inner_kernel
def interpolate_1d(values: Floats, level: GridPlace) -> float:
    """Return the value at a place in a table of [level]."""
    return values[level.point] + level.share * (values[level.point + 1] - values[level.point])


@inner_kernel
def interpolate_2d(values: Floats, sd: GridPlace, level: GridPlace) -> float:
    """Return the value at a place in a table of [sd, level]. A share of 0 reads no next row, which may not exist."""
    value = interpolate_1d(values[sd.point], level)
    return value + sd.share * (interpolate_1d(values[sd.point + 1], level) - value) if sd.share else value


@inner_kernel
def interpolate_3d(values: Floats, outflow: GridPlace, sd: GridPlace, level: GridPlace) -> float:
    """Return the value at a place in a table of [outflow, sd, level]."""
    value = interpolate_2d(values[outflow.point], sd, level)
    if outflow.share == 0:
        return value
    return value + outflow.share * (interpolate_2d(values[outflow.point + 1], sd, level) - value)


@inner_kernel
def value_at(values: Floats, grid: StockGrid, outflow: float, mean: float, variance: float) -> float:
    """Return the value of a stock with these moments, from a table of [outflow, sd, level]."""
    sd = math.sqrt(max(variance, 0))
    return interpolate_3d(values, outflow_place(grid, outflow), sd_place(grid, sd), level_place(grid, mean))
