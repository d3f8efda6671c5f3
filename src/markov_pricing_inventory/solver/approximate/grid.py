"""The grid on which values are tabled, and linear interpolation on it. Its axes are [outflow, sd, level].

A place on an axis is a fractional index. Beyond the axis's ends it goes on in a straight line, and so extrapolates.
The kernels that find and read places take a float or a pack of them.
"""

from typing import NamedTuple

from ...runtime.arrays import Floats
from ...runtime.compiled import inner_kernel
from ...runtime.simd import WIDTH, Pack, greater, interpolate, lesser, rounded_down, square_root, where_less

_UNDER_HALF = 0.5 - 1e-9  # so that a level midway between two goes to the lower, whatever its rounding error


class StockGrids(NamedTuple):
    """The points of each axis, as [stage, point]."""

    levels: Floats  # the stock's mean: evenly spaced from `first_even` to `last_even`, in growing steps beyond
    sds: Floats  # its standard deviation: from 0, evenly spaced
    outflows: Floats  # likewise. A single point stands for the usual outflow
    level_places: Floats  # [k], for all stages: the place of the level that lies k even steps above the lowest
    first_even: int
    last_even: int


class StockGrid(NamedTuple):
    """One stage of the `StockGrids`."""

    levels: Floats
    sds: Floats
    outflows: Floats
    level_places: Floats
    lowest_level: float
    step: float  # between the evenly spaced levels


@inner_kernel
def stage_grid(grids: StockGrids, stage: int) -> StockGrid:
    """Return the grid of one stage."""
    stage = max(min(stage, len(grids.levels) - 1), 0)
    levels = grids.levels[stage]
    step = levels[grids.first_even + 1] - levels[grids.first_even]
    return StockGrid(levels, grids.sds[stage], grids.outflows[stage], grids.level_places, levels[0], step)


@inner_kernel
def pack_start(grid: StockGrid, point: int) -> int:
    """Return the start of the pack of levels from `point` on. The last is moved back so that it ends with them."""
    return min(point, len(grid.levels) - WIDTH)


@inner_kernel
def level_place(grid: StockGrid, level: Pack) -> Pack:
    """Return the place of a level."""
    return interpolate(grid.level_places, (level - grid.lowest_level) * (1 / grid.step))


@inner_kernel
def nearest_level(grid: StockGrid, level: Pack) -> Pack:
    """Return the place of the grid's nearest level."""
    return lesser(greater(rounded_down(level_place(grid, level) + _UNDER_HALF), 0), len(grid.levels) - 1)


@inner_kernel
def sd_place(grid: StockGrid, sd: Pack) -> Pack:
    """Return the place of a standard deviation.

    Between two points it goes by the variance, in which a value is nearly linear. That lets a few points do.
    """
    last = len(grid.sds) - 1
    steps = sd * (last / grid.sds[last])
    point = rounded_down(lesser(steps, last - 1))
    return where_less(steps, last, point + (steps * steps - point * point) / (2 * point + 1), steps)


@inner_kernel
def outflow_place(grid: StockGrid, outflow: Pack) -> Pack:
    """Return the place of an outflow, which is kept within the axis's ends."""
    last = len(grid.outflows) - 1
    return lesser(greater(outflow * (1 / grid.outflows[1] if last else 0.0), 0), last)


@inner_kernel
def interpolate_2d(values: Floats, sd: Pack, level: Pack, first_row: Pack) -> Pack:
    """Return the value at a place in a table of [..., sd, level], in the block that starts at `first_row`."""
    point = rounded_down(lesser(sd, max(values.shape[-2] - 2, 0)))
    value = interpolate(values, level, first_row + point)
    return value + (sd - point) * (interpolate(values, level, first_row + point + 1) - value)


@inner_kernel
def interpolate_3d(values: Floats, outflow: Pack, sd: Pack, level: Pack) -> Pack:
    """Return the value at a place in a table of [outflow, sd, level]."""
    point, sds = rounded_down(outflow), values.shape[1]
    value = interpolate_2d(values, sd, level, point * sds)
    if len(values) == 1:
        return value
    return value + (outflow - point) * (interpolate_2d(values, sd, level, (point + 1) * sds) - value)


@inner_kernel
def value_at(values: Floats, grid: StockGrid, outflow: Pack, mean: Pack, variance: Pack) -> Pack:
    """Return the value of a stock with these moments, from a table of [outflow, sd, level]."""
    sd = square_root(greater(variance, 0))
    return interpolate_3d(values, outflow_place(grid, outflow), sd_place(grid, sd), level_place(grid, mean))
