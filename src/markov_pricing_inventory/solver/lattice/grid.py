"""Sets of vectors, and each vector's place in its set.

A `Box` bounds every entry and their total. Its `Lattice` numbers the vectors with the head changing fastest, so those
that differ only in the head, a *column*, lie side by side. A vector's number is a sum of table entries, one for each of
its own, so no list of vectors is ever stored.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel, kernel
from .layout import Layout

OUTSIDE = -1
_CHUNK = 2**16
_COUNTED_EXACTLY = 4000  # a box with more slack than this is counted on a coarser scale


class Box(NamedTuple):
    """Entry j runs from `low[j]` to `high[j]` by `step[j]`, which is 0 if it has one value. The head's step is 1."""

    low: tuple[int, ...]
    high: tuple[int, ...]
    step: tuple[int, ...]
    total: int  # the most that the entries may sum to

    @classmethod
    def of(cls, low: list[int], high: list[int], step: list[int], total: int) -> "Box":
        """With every bound as tight as the others make it."""
        slack, step = total - sum(low), [1, *step[1:]]
        spans = [min(b - a, slack) // by * by if by else 0 for a, b, by in zip(low, high, step, strict=True)]
        return cls(
            tuple(low),
            tuple(a + span for a, span in zip(low, spans, strict=True)),
            tuple(by if span else 0 for by, span in zip(step, spans, strict=True)),
            sum(low) + min(slack, sum(spans)),
        )

    @classmethod
    def around(cls, vectors: Ints) -> "Box":
        low = vectors.min(0)
        step = np.gcd.reduce(vectors - low, 0)
        return cls.of(low.tolist(), vectors.max(0).tolist(), step.tolist(), int(vectors.sum(1).max()))

    def hull(self, other: "Box") -> "Box":
        """The least box that holds both."""
        gaps = (a - b for a, b in zip(self.low, other.low, strict=True))
        return Box.of(
            list(map(min, self.low, other.low)),
            list(map(max, self.high, other.high)),
            list(map(math.gcd, self.step, other.step, gaps)),
            max(self.total, other.total),
        )

    @property
    def slack(self) -> int:
        return self.total - sum(self.low)


class Lattice(NamedTuple):
    """One box or two, called blocks. Backlog leaves a shelf of several batches empty, so it gets a block of its own."""

    low: Ints  # [block, entry]
    high: Ints
    step: Ints
    slack: Ints  # [block]: the most that a vector's total exceeds that of `low` by
    counts: Ints  # [block, entry, slack]: raising an entry by k passes counts[slack] - counts[slack - k] vectors
    start: Ints  # [block]: the number of its first vector; then the number of all

    @property
    def size(self) -> int:
        return int(self.start[-1])


@lru_cache(maxsize=512)
def lattice_of(layout: Layout, box: Box) -> Lattice:
    blocks = _blocks(layout, box)
    counts = np.zeros((len(blocks), layout.entries, box.slack + 1), np.int64)
    sizes = [_fill_counts(block, table) for block, table in zip(blocks, counts, strict=True)]
    low, high, step, _ = (np.array(part, np.int64) for part in zip(*blocks, strict=True))
    slack = np.array([block.slack for block in blocks], np.int64)
    return Lattice(low, high, np.maximum(step, 1), slack, counts, np.cumsum([0, *sizes], dtype=np.int64))


@lru_cache(maxsize=512)
def size_of(layout: Layout, box: Box) -> float:
    """How many vectors there are, at little cost however many that is. Rough for a very wide box."""
    size = 0.0
    for block in _blocks(layout, box):
        scale, spread = 1 + max(block.slack, 0) // _COUNTED_EXACTLY, 1.0
        if scale > 1:
            values = [(b - a) // max(by, 1) + 1 for a, b, by in zip(block.low, block.high, block.step, strict=False)]
            spans = [(b - a) // scale for a, b in zip(block.low, block.high, strict=True)]
            spread = math.prod(count / (span + 1) for count, span in zip(values, spans, strict=True))
            block = Box.of([0] * len(spans), spans, [1] * len(spans), block.slack // scale)
        with np.errstate(over="ignore", invalid="ignore"):
            size += spread * _fill_counts(block, np.zeros((len(block.low), max(block.slack, 0) + 1)))
    return size if size < 1e18 else math.inf


def chunks(lattice: Lattice) -> list[tuple[int, int]]:
    """Ranges of numbers that are short enough to list."""
    return [(first, min(first + _CHUNK, lattice.size)) for first in range(0, lattice.size, _CHUNK)]


def listed(lattice: Lattice, first: int, stop: int) -> Ints:
    """The vectors with these numbers, one a row."""
    vectors = np.empty((stop - first, lattice.low.shape[1]), np.int64)
    _list(lattice, first, np.empty(vectors.shape[1], np.int64), vectors)
    return vectors


def located(lattice: Lattice, vectors: Ints) -> Ints:
    """Each vector's number, or OUTSIDE."""
    numbers = np.empty(len(vectors), np.int64)
    _locate(lattice, vectors, numbers)
    return numbers


def pull_in(lattice: Lattice, vectors: Ints) -> Ints:
    """Turns each vector into one like it on the lattice, which must hold that of zeros. Returns each total's loss."""
    excess = np.empty(len(vectors), np.int64)
    _pull_in(lattice, vectors, excess)
    return excess


def _blocks(layout: Layout, box: Box) -> list[Box]:
    if layout.batches == 1 or box.low[0] >= 0:
        return [box]
    low, high, step = list(box.low), list(box.high), list(box.step)
    stocked = Box.of([0, *low[1:]], high, step, box.total if high[0] >= 0 else sum(low[1:]) - 1)
    shelf = layout.batches - layout.order_joins_shelf
    low[1:shelf] = high[1:shelf] = [0] * (shelf - 1)
    return [stocked, Box.of(low, [min(high[0], -1), *high[1:]], step, box.total)]


def _fill_counts(block: Box, counts: Ints | Floats) -> int:
    """Fills one block's table, and returns its size."""
    if block.slack < 0:
        return 0
    width = block.slack + 1
    counts[0, :width] = np.arange(width)
    within = np.minimum(counts[0, :width], block.high[0] - block.low[0]) + 1  # vectors of the entries so far, by slack
    for entry in range(1, len(block.low)):
        step = block.step[entry] or 1
        padded = np.zeros(-(-width // step) * step, counts.dtype)
        padded[:width] = within
        counts[entry, :width] = within = padded.reshape(-1, step).cumsum(0).ravel()[:width]
        if (beyond := block.high[entry] - block.low[entry] + step) < width:
            within[beyond:] -= counts[entry, : width - beyond]
    return within[-1].item()


@inner_kernel
def block_of(lattice: Lattice, head: int) -> int:
    return len(lattice.slack) - 1 if head < 0 else 0


@inner_kernel
def number_from(lattice: Lattice, block: int, vector: Ints, first: int) -> tuple[int, int]:
    """A vector's number if its entries before `first` were at their lowest, and the slack that is left for those."""
    number, slack = lattice.start[block], lattice.slack[block]
    for entry in range(len(vector) - 1, first - 1, -1):
        j = np.uint64(entry)
        left = slack - vector[j] + lattice.low[block, j]
        number += lattice.counts[block, j, np.uint64(slack)] - lattice.counts[block, j, np.uint64(left)]
        slack = left
    return number, slack


@inner_kernel
def write_vector(lattice: Lattice, number: int, vector: Ints) -> None:
    """The vector with that number."""
    block = 0 if number < lattice.start[1] else 1
    rest, slack = number - lattice.start[block], lattice.slack[block]
    for entry in range(len(vector) - 1, 0, -1):
        counts, step, left = lattice.counts[block, entry], lattice.step[block, entry], slack
        while left >= step and counts[slack] - counts[left - step] <= rest:
            left -= step
        vector[entry] = lattice.low[block, entry] + slack - left
        rest, slack = rest - counts[slack] + counts[left], left
    vector[0] = lattice.low[block, 0] + rest


@inner_kernel
def left_in_column(lattice: Lattice, vector: Ints) -> int:
    """How many vectors its column has from this one on."""
    block = block_of(lattice, vector[0])
    slack = lattice.slack[block]
    for entry in range(len(vector)):
        slack -= vector[entry] - lattice.low[block, entry]
    return min(slack, lattice.high[block, 0] - vector[0]) + 1


@inner_kernel
def move_on(lattice: Lattice, vector: Ints, count: int) -> None:
    """To the vector `count` places on, which is in this column or the first of the next."""
    if count < left_in_column(lattice, vector):
        vector[0] += count
        return
    block = block_of(lattice, vector[0])
    vector[0], slack = lattice.low[block, 0], lattice.slack[block]
    for entry in range(1, len(vector)):
        slack -= vector[entry] - lattice.low[block, entry]
    for entry in range(1, len(vector)):
        step = lattice.step[block, entry]
        if step <= min(slack, lattice.high[block, entry] - vector[entry]):
            vector[entry] += step
            return
        slack += vector[entry] - lattice.low[block, entry]
        vector[entry] = lattice.low[block, entry]
    for entry in range(len(vector)):
        vector[entry] = lattice.low[-1, entry]


@kernel
def _list(lattice: Lattice, first: int, vector: Ints, vectors: Ints) -> None:
    write_vector(lattice, first, vector)
    for row in range(len(vectors)):
        for entry in range(len(vector)):
            vectors[row, entry] = vector[entry]
        move_on(lattice, vector, 1)


@kernel
def _locate(lattice: Lattice, vectors: Ints, numbers: Ints) -> None:
    for row in range(len(vectors)):
        vector, block = vectors[row], block_of(lattice, vectors[row, 0])
        slack, inside = lattice.slack[block], True
        for entry in range(len(vector)):
            rise, step = vector[entry] - lattice.low[block, entry], lattice.step[block, entry]
            inside &= rise >= 0 and vector[entry] <= lattice.high[block, entry] and (step == 1 or rise % step == 0)
            slack -= rise
        numbers[row] = number_from(lattice, block, vector, 0)[0] if inside and slack >= 0 else OUTSIDE


@kernel
def _pull_in(lattice: Lattice, vectors: Ints, excess: Ints) -> None:
    """What an entry cannot hold is passed to the one before it. Then the last entries give up what the total cannot."""
    for row in range(len(vectors)):
        vector, block, passed = vectors[row], block_of(lattice, vectors[row, 0]), 0
        for entry in range(len(vector) - 1, -1, -1):
            wanted, step = vector[entry] + passed, lattice.step[block, entry]
            vector[entry] = _rounded(max(min(wanted, lattice.high[block, entry]), lattice.low[block, entry]), step)
            passed = wanted - vector[entry]
        slack = lattice.slack[block]
        for entry in range(len(vector)):
            low, step = lattice.low[block, entry], lattice.step[block, entry]
            kept = min(vector[entry], low + _rounded(slack, step))
            vector[entry], slack, passed = kept, slack - kept + low, passed + vector[entry] - kept
        excess[row] = passed


@inner_kernel
def _rounded(amount: int, step: int) -> int:
    """Down. Most steps are 1, and a division is slow."""
    return amount if step == 1 else amount // step * step
