"""Random numbers that are a hash of the seed, the run and the period, so that threads and policies share them."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..runtime.arrays import Floats, Ints
from ..runtime.compiled import inline_kernel

_MOST_COUNTED = 64  # in a list this short, vector instructions count several times as fast as bisection finds


class Draws(NamedTuple):
    """The random numbers of one period of one run: independent, and uniform on [0, 1)."""

    supply: float
    demand: float
    state: float
    shock: float


@inline_kernel
def draws_for(seed: int, period: int, run: int) -> Draws:
    """Return the random numbers of one period of one run."""
    supply = scrambled(scrambled(scrambled(np.uint64(seed)) ^ np.uint64(period)) ^ scrambled(np.uint64(run)))
    demand = scrambled(supply)
    state = scrambled(demand)
    return Draws(_uniform(supply), _uniform(demand), _uniform(state), _uniform(scrambled(state)))


@lru_cache(maxsize=1024)
def shuffled_strata(runs: int, period: int) -> Ints:
    """Return the numbers below `runs` in a random order, which is another in each period."""
    # Unlike NumPy's newer generators, this one is promised to give the same numbers in every version.
    return np.random.RandomState(period).permutation(runs).astype(np.int64)


@inline_kernel
def further_draw(draw: float, number: int) -> float:
    """Return one of any number of further draws, which are independent of the first and of each other."""
    return _uniform(scrambled(scrambled(np.uint64(draw * 2.0**53)) ^ np.uint64(number)))


@inline_kernel
def pick(sums: Floats, count: int, draw: float) -> int:
    """Return the index that a uniform draw selects from the first `count` cumulative probabilities."""
    return count_at_most(sums[: count - 1], draw * sums[count - 1])


@inline_kernel
def count_at_most(ascending: Floats, value: float) -> int:
    """Return how many entries are at most the value."""
    first, count = 0, len(ascending)
    while count > _MOST_COUNTED:
        half = count // 2
        first += half if ascending[first + half - 1] <= value else 0
        count -= half
    rest = ascending[first : first + count]
    for index in range(len(rest)):
        first += rest[index] <= value
    return first


@inline_kernel
def scrambled(bits: Any) -> Any:
    """Return a hash of 64 bits: the output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline_kernel
def _uniform(bits: Any) -> float:
    return (bits >> np.uint64(11)) * 2.0**-53
