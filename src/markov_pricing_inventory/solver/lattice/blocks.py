"""The pieces in which a Bellman step takes the lattice.

A *block* is some columns that differ only in their second entry, and so share one convolution (sliding.py). Where
expectations do not slide, it is one column, or part of a long one. Its situations have consecutive indices, and an
*offset* counts them from the first. A *tile* is as many of its columns as are priced at once, within the fastest cache.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Ints
from ...runtime.compiled import inner_kernel
from .grid import Lattice, part_of

TILE_SIZE = 256  # situations, so that a row for each price stays in the fastest cache
BLOCK_SIZE = 2**14  # values, which stay in the next cache


class Block(NamedTuple):
    """Consecutive columns of the lattice."""

    columns: int
    step: int  # of the second entry, from one column to the next
    starts: Ints  # [column]: the offset of its first situation; and last, the number of all


class Tile(NamedTuple):
    """Consecutive columns of a block, and the situations in them at which one order is tried."""

    first_column: int
    stop_column: int
    first: int  # the order is tried only at the offsets from `first` to `stop`
    stop: int
    room: int  # how many heads of the block's first column have room for the order
    shift: int  # how far the block's first column has slid: the order where that is what slides, and else 0


@inner_kernel
def block_at(lattice: Lattice, vector: Ints, heads: int, slack: int, wanted: int, most: int, starts: Ints) -> Block:
    """Return the block of whole columns that begins at a vector, whose `heads` and `slack` are from `unrank`.

    It has at most `most` situations, and no column begins after the first `wanted`. `starts` is filled for it.
    """
    part, columns = part_of(lattice, vector[0]), 1
    step, farthest = lattice.step[part, 1], min(slack, lattice.high[part, 1] - vector[1])
    starts[1] = heads
    while columns * step <= farthest and starts[columns] < min(wanted, most - heads + 1):
        starts[columns + 1] = starts[columns] + min(heads, slack - columns * step + 1)
        columns += 1
    return Block(columns, step, starts)


@inner_kernel
def tile_between(block: Block, first: int, stop: int, room: int, shift: int) -> Tile:
    """Return the tile of all the columns that have room for an order at some offset from `first` to `stop`."""
    first_column = 0
    while block.starts[np.uint64(first_column + 1)] <= first:
        first_column += 1
    column = first_column + 1
    while column < block.columns and block.starts[np.uint64(column)] < stop and column * block.step < room:
        column += 1
    return Tile(first_column, column, first, stop, room, shift)


@inner_kernel
def offsets_in(block: Block, tile: Tile, column: int) -> tuple[int, int]:
    """Return the range of offsets in one of a tile's columns at which the order is tried."""
    start, end = block.starts[np.uint64(column)], block.starts[np.uint64(column + 1)]
    return max(tile.first, start), min(tile.stop, end, start + tile.room - column * block.step)
