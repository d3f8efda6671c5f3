"""Finite sets of stock vectors, and each vector's index in its set.

A `Box` bounds every entry and their total. Its `Lattice` numbers the vectors with the head changing fastest, so those
that differ only in the head, a *column*, have consecutive indices. No list of vectors is stored. Let the *slack* s_j be
the most that entries 0 to j may together exceed their lower bounds by, given the entries after j. Then

    index(x) = sum over j of C_j(s_j) - C_j(s_j - (x_j - low_j))

where C_j(s) = N_j(s) + N_j(s - step_j) + ..., and N_j(s) counts the ways to set the entries before j with a slack of s.
Term j is the number of vectors that agree with x after entry j, and are lower in entry j.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel, kernel
from .layout import VectorLayout

OUTSIDE = -1  # the index of a vector that a lattice does not hold
_CHUNK = 2**16  # vectors that are listed at once
_COUNTED_EXACTLY = 4000  # a box with more slack than this is counted on a coarser scale


class Box(NamedTuple):
    """Entry j runs from `low[j]` to `high[j]` by `step[j]`, which is 0 if it has one value. The head's step is 1."""

    low: tuple[int, ...]
    high: tuple[int, ...]
    step: tuple[int, ...]
    total: int  # the most that the entries may sum to

    @classmethod
    def of(cls, low: list[int], high: list[int], step: list[int], total: int) -> "Box":
        """Return the box with these bounds, each made as tight as the others imply."""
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
        """Return the least box that holds every row of `vectors`."""
        low = vectors.min(0)
        step = np.gcd.reduce(vectors - low, 0)
        return cls.of(low.tolist(), vectors.max(0).tolist(), step.tolist(), int(vectors.sum(1).max()))

    def hull(self, other: "Box") -> "Box":
        """Return the least box that holds both."""
        gaps = (a - b for a, b in zip(self.low, other.low, strict=True))
        return Box.of(
            list(map(min, self.low, other.low)),
            list(map(max, self.high, other.high)),
            list(map(math.gcd, self.step, other.step, gaps)),
            max(self.total, other.total),
        )

    @property
    def slack(self) -> int:
        """Return the most that a vector's total may exceed that of `low` by. An empty box has a slack below 0."""
        return self.total - sum(self.low)


class Lattice(NamedTuple):
    """A box as arrays, in one part or two. Backlog leaves a shelf of several batches empty, so it is a second part."""

    low: Ints  # [part, entry]
    high: Ints  # [part, entry]
    step: Ints  # [part, entry]
    slack: Ints  # [part]
    counts: Ints  # [part, entry, slack]: C
    start: Ints  # [part]: the index of its first vector; and last, the number of all vectors

    @property
    def size(self) -> int:
        """Return the number of vectors."""
        return int(self.start[-1])


@lru_cache(maxsize=512)
def lattice_of(layout: VectorLayout, box: Box) -> Lattice:
    """Return the tables that number a box's vectors."""
    parts = _parts(layout, box)
    counts = np.zeros((len(parts), layout.entries, box.slack + 1), np.int64)
    sizes = [_fill_counts(part, table) for part, table in zip(parts, counts, strict=True)]
    low, high, step, _ = (np.array(field, np.int64) for field in zip(*parts, strict=True))
    slack = np.array([part.slack for part in parts], np.int64)
    return Lattice(low, high, np.maximum(step, 1), slack, counts, np.cumsum([0, *sizes], dtype=np.int64))


@lru_cache(maxsize=512)
def size_of(layout: VectorLayout, box: Box) -> float:
    """Return the number of a box's vectors, at little cost however many that is. It is rough for a very wide box."""
    size = 0.0
    for part in _parts(layout, box):
        scale = 1 + max(part.slack, 0) // _COUNTED_EXACTLY
        weight = 1.0  # how many vectors each counted one stands for
        if scale > 1:
            values = [(b - a) // max(by, 1) + 1 for a, b, by in zip(part.low, part.high, part.step, strict=True)]
            spans = [(b - a) // scale for a, b in zip(part.low, part.high, strict=True)]
            weight = math.prod(count / (span + 1) for count, span in zip(values, spans, strict=True))
            part = Box.of([0] * len(spans), spans, [1] * len(spans), part.slack // scale)
        with np.errstate(over="ignore", invalid="ignore"):
            size += weight * _fill_counts(part, np.zeros((len(part.low), max(part.slack, 0) + 1)))
    return size if size < 1e18 else math.inf


def vector_chunks(lattice: Lattice, first: int = 0, stop: int | None = None) -> Iterator[tuple[slice, Ints]]:
    """Yield the vectors in a range of indices, a chunk at a time: its indices, and its vectors as [row, entry]."""
    stop = lattice.size if stop is None else stop
    for start in range(first, stop, _CHUNK):
        vectors = np.empty((min(_CHUNK, stop - start), lattice.low.shape[1]), np.int64)
        _unrank_rows(lattice, start, vectors)
        yield slice(start, start + len(vectors)), vectors


def indices_of(lattice: Lattice, vectors: Ints) -> Ints:
    """Return the index of each row of `vectors`, or OUTSIDE."""
    indices = np.empty(len(vectors), np.int64)
    _rank_rows(lattice, vectors, indices)
    return indices


def project_onto(lattice: Lattice, vectors: Ints) -> tuple[Ints, Ints]:
    """Move each vector, in place, to a near one on a lattice that holds the zero vector.

    Return their indices, and the excess that each total lost: stock or, below zero, backlog.
    """
    excess = np.empty(len(vectors), np.int64)
    _project_rows(lattice, vectors, excess)
    return indices_of(lattice, vectors), excess


def _parts(layout: VectorLayout, box: Box) -> list[Box]:
    """Split a box into its vectors with stock and those with backlog, if the shelf has several batches."""
    if layout.batches == 1 or box.low[0] >= 0:
        return [box]
    low, high, step = list(box.low), list(box.high), list(box.step)
    stocked = Box.of([0, *low[1:]], high, step, box.total if high[0] >= 0 else sum(low[1:]) - 1)
    shelf = layout.batches - layout.order_joins_shelf
    low[1:shelf] = high[1:shelf] = [0] * (shelf - 1)
    return [stocked, Box.of(low, [min(high[0], -1), *high[1:]], step, box.total)]


def _fill_counts(part: Box, counts: Ints | Floats) -> int:
    """Fill one part's table C, as [entry, slack], and return the number of its vectors."""
    if part.slack < 0:
        return 0
    width = part.slack + 1
    counts[0, :width] = np.arange(width)
    ways = np.minimum(counts[0, :width], part.high[0] - part.low[0]) + 1  # N of the next entry, by slack
    for entry in range(1, len(part.low)):
        step = part.step[entry] or 1
        padded = np.zeros(-(-width // step) * step, counts.dtype)
        padded[:width] = ways
        counts[entry, :width] = ways = padded.reshape(-1, step).cumsum(0).ravel()[:width]
        if (beyond := part.high[entry] - part.low[entry] + step) < width:
            ways[beyond:] -= counts[entry, : width - beyond]
    return ways[-1].item()


@inner_kernel
def part_of(lattice: Lattice, head: int) -> int:
    """Return the part that holds the vectors with this head."""
    return len(lattice.slack) - 1 if head < 0 else 0


@inner_kernel
def rank(lattice: Lattice, part: int, vector: Ints, first: int) -> tuple[int, int]:
    """Return a vector's index were its entries before `first` at their lowest, and the slack that is left for those."""
    index, slack = lattice.start[part], lattice.slack[part]
    for entry in range(len(vector) - 1, first - 1, -1):
        j = np.uint64(entry)
        left = slack - vector[j] + lattice.low[part, j]
        index += lattice.counts[part, j, np.uint64(slack)] - lattice.counts[part, j, np.uint64(left)]
        slack = left
    return index, slack


@inner_kernel
def unrank(lattice: Lattice, index: int, vector: Ints) -> tuple[int, int]:
    """Write the vector with this index. Return how many its column has from it on, and the slack that it leaves."""
    part = 0 if index < lattice.start[1] else 1
    rest, slack = index - lattice.start[part], lattice.slack[part]
    for entry in range(len(vector) - 1, 0, -1):
        counts, step, left = lattice.counts[part, entry], lattice.step[part, entry], slack
        while left >= step and counts[slack] - counts[np.uint64(left - step)] <= rest:
            left -= step
        vector[entry] = lattice.low[part, entry] + slack - left
        rest -= counts[slack] - counts[left]
        slack = left
    vector[0] = lattice.low[part, 0] + rest
    return min(slack - rest, lattice.high[part, 0] - vector[0]) + 1, slack - rest


@kernel
def _unrank_rows(lattice: Lattice, first: int, vectors: Ints) -> None:
    row = 0
    while row < len(vectors):
        heads, _ = unrank(lattice, first + row, vectors[row])
        for rise in range(1, min(heads, len(vectors) - row)):
            for entry in range(vectors.shape[1]):
                vectors[row + rise, entry] = vectors[row, entry]
            vectors[row + rise, 0] += rise
        row += heads


@kernel
def _rank_rows(lattice: Lattice, vectors: Ints, indices: Ints) -> None:
    for row in range(len(vectors)):
        vector, part = vectors[row], part_of(lattice, vectors[row, 0])
        slack, inside = lattice.slack[part], True
        for entry in range(len(vector)):
            rise, step = vector[entry] - lattice.low[part, entry], lattice.step[part, entry]
            inside &= rise >= 0 and vector[entry] <= lattice.high[part, entry] and _round_down(rise, step) == rise
            slack -= rise
        indices[row] = rank(lattice, part, vector, 0)[0] if inside and slack >= 0 else OUTSIDE


@kernel
def _project_rows(lattice: Lattice, vectors: Ints, excess: Ints) -> None:
    """Pass what an entry cannot hold to the one before it. Then take what the total cannot hold from the last ones."""
    for row in range(len(vectors)):
        vector, part, passed = vectors[row], part_of(lattice, vectors[row, 0]), 0
        for entry in range(len(vector) - 1, -1, -1):
            wanted, step = vector[entry] + passed, lattice.step[part, entry]
            vector[entry] = _round_down(max(min(wanted, lattice.high[part, entry]), lattice.low[part, entry]), step)
            passed = wanted - vector[entry]
        slack = lattice.slack[part]
        for entry in range(len(vector)):
            low = lattice.low[part, entry]
            kept = min(vector[entry], low + _round_down(slack, lattice.step[part, entry]))
            passed += vector[entry] - kept
            slack -= kept - low
            vector[entry] = kept
        excess[row] = passed


@inner_kernel
def _round_down(amount: int, step: int) -> int:
    return amount if step == 1 else amount // step * step  # most steps are 1, and a division is slow
