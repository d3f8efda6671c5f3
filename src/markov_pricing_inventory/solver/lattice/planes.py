"""The pieces in which a sweep takes the lattice.

Columns that differ only in their second entry form a *plane*, and lie side by side. Its situations are its *cells*. A
*run* is the cells of one column at which an order is tried. Where expectations do not slide, a plane is one column, or
part of a long one.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Ints
from ...runtime.compiled import inner_kernel
from .grid import Lattice, block_of, left_in_column, move_on
from .layout import Layout

STRIP_CELLS, PLANE_CELLS = 256, 2**14  # so that a strip's rows stay in the fastest cache, and a plane's in the next


class Plane(NamedTuple):
    columns: int
    step: int  # of the second entry, from one column to the next
    cells: int


class Run(NamedTuple):
    shift: int  # how far the second entry is above that of the plane's first column
    first: int  # head, counted from the column's first
    heads: int
    cell: int  # of the first head


class Strip(NamedTuple):
    """Runs that are priced together, as one row of cells."""

    first_run: int
    stop_run: int
    first_cell: int
    cells: int
    reached: int  # the shift of the run before


class Cover(NamedTuple):
    """The heads of the plane's first column that are convolved, for runs to slide out of. They may pass its end."""

    first: int
    heads: int
    shifts: int  # the farthest that they slide


@inner_kernel
def plane_at(layout: Layout, lattice: Lattice, vector: Ints, wanted: int, most: int, starts: Ints) -> Plane:
    """The plane that begins at a vector, with `most` cells or fewer. A column that slides is never cut short.

    No column begins after the `wanted` cells. `starts` gets each column's first cell, and then the number of all.
    """
    block, heads = block_of(lattice, vector[0]), left_in_column(lattice, vector)
    starts[0], starts[1] = 0, heads if layout.slides else min(heads, wanted, most)
    if not layout.slides or len(vector) == 1:
        return Plane(1, 1, starts[1])
    slack, step, columns = lattice.slack[block], lattice.step[block, 1], 1
    for entry in range(len(vector)):
        slack -= vector[entry] - lattice.low[block, entry]
    furthest = min(slack, lattice.high[block, 1] - vector[1])
    while columns * step <= furthest and starts[columns] < min(wanted, most - heads + 1):
        starts[columns + 1] = starts[columns] + min(heads, slack - columns * step + 1)
        columns += 1
    return Plane(columns, step, starts[columns])


@inner_kernel
def move_past(lattice: Lattice, vector: Ints, plane: Plane, starts: Ints) -> None:
    if plane.columns > 1:
        vector[1] += (plane.columns - 1) * plane.step
    move_on(lattice, vector, plane.cells - starts[plane.columns - 1])


@inner_kernel
def list_runs(plane: Plane, starts: Ints, first: int, stop: int, with_room: int, shift: int, runs: Ints) -> int:
    """Of the cells from `first` to `stop`, those that have room for an order. Returns how many runs they make.

    `with_room` heads of the first column have it, and that column's shift is `shift`.
    """
    count = 0
    for column in range(plane.columns):
        start, rise = starts[np.uint64(column)], column * plane.step
        cell, end = max(first, start), min(stop, starts[np.uint64(column + 1)], start + with_room - rise)
        row = runs[np.uint64(count)]
        row[0], row[1], row[2], row[3] = shift + rise, cell - start, end - cell, cell
        count += cell < end
    return count


@inner_kernel
def run_at(runs: Ints, index: int) -> Run:
    row = np.uint64(index)
    return Run(runs[row, 0], runs[row, 1], runs[row, 2], runs[row, 3])


@inner_kernel
def strip_of(runs: Ints, first_run: int, stop_run: int, reached: int) -> Strip:
    first, last = run_at(runs, first_run), run_at(runs, stop_run - 1)
    return Strip(first_run, stop_run, first.cell, last.cell + last.heads - first.cell, reached)


@inner_kernel
def cover_of(layout: Layout, runs: Ints, count: int) -> Cover:
    """Each run reaches as far as the one before, or farther, but the last may be cut short."""
    before, last = run_at(runs, max(count - 2, 0)), run_at(runs, count - 1)
    if not layout.slides:
        return Cover(last.first, last.heads, 0)
    heads = max(before.shift + before.first + before.heads, last.shift + last.first + last.heads)
    return Cover(0, heads, last.shift)
