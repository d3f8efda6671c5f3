"""Numbers for distinct situations, given in the order in which they are first met: a hash table for compiled code."""

from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Ints
from ..runtime.compiled import inline_kernel, kernel
from .draws import scrambled
from .situation import Situations

ABSENT = -1
_PRIME = 1_000_003  # the base of the polynomial hash


class SituationIndex(NamedTuple):
    """A hash table with open addressing. To look a situation up, a kernel writes it into the first spare row."""

    situations: Situations  # by number. The rows from `size` on are spare
    slots: Ints  # each holds a number plus 1, or 0
    size: Ints  # one entry, which kernels can change

    @classmethod
    def like(cls, example: Situations, room: int) -> "SituationIndex":
        """Return an empty index, for up to `room` situations with the example's columns."""
        situations = Situations._make(np.empty((room + 1, *part.shape[1:]), part.dtype) for part in example)
        return cls(situations, np.zeros(2 << room.bit_length(), np.int32), np.zeros(1, np.int64))

    def with_room(self, more: int, most: int) -> "SituationIndex":
        """Return this index or else a larger copy, with room for `more` situations but not for over `most` in all."""
        room, needed = len(self.situations.state) - 1, min(int(self.size[0]) + more, most)
        if needed <= room:
            return self
        larger = SituationIndex.like(self.situations, min(max(needed, 2 * room), most))
        larger.numbers(self.listed())
        return larger

    def listed(self) -> Situations:
        """Return the situations so far, by number, as a view."""
        return Situations._make(part[: self.size[0]] for part in self.situations)

    def numbers(self, situations: Situations, adding: bool = True) -> Ints:
        """Return each situation's number. A new one is ABSENT if it is not to be added, or if there is no room."""
        numbers = np.empty(situations.rows, np.int64)
        _number_rows(self, situations, adding, numbers)
        return numbers


@inline_kernel
def copy_row(source: Situations, row: int, into: Situations, place: int) -> None:
    """Copy one situation into a row of another table."""
    into.state[place], into.inventory[place] = source.state[row], source.inventory[row]
    into.last_price[place] = source.last_price[row]
    for age in range(source.ages.shape[1]):
        into.ages[place, age] = source.ages[row, age]
    for wait in range(source.on_order.shape[1]):
        into.on_order[place, wait] = source.on_order[row, wait]
    for state in range(source.belief.shape[1]):
        into.belief[place, state], into.true_state[place, 0] = source.belief[row, state], source.true_state[row, 0]


@inline_kernel
def number_of_spare(index: SituationIndex, adding: bool) -> int:
    """Return the number of the situation in the first spare row, as `numbers` does."""
    situations, spare = index.situations, index.size[0]
    mask = len(index.slots) - 1  # the length is a power of two
    slot = _hash(situations, spare) & mask
    while index.slots[slot]:
        if _same(situations, index.slots[slot] - 1, spare):
            return index.slots[slot] - 1
        slot = (slot + 1) & mask
    if not adding or spare + 1 == len(situations.state):
        return ABSENT
    index.slots[slot] = index.size[0] = spare + 1
    return spare


@inline_kernel
def _hash(situations: Situations, row: int) -> int:
    price = situations.last_price[row]
    mixed = (situations.inventory[row] * 1009 + situations.state[row]) * _PRIME
    mixed += int(price * 1000) if price < 1e15 else 0  # NaN fails the test too
    for age in range(situations.ages.shape[1]):
        mixed = mixed * _PRIME + situations.ages[row, age]
    for wait in range(situations.on_order.shape[1]):
        mixed = mixed * _PRIME + situations.on_order[row, wait]
    for state in range(situations.belief.shape[1]):
        mixed = mixed * _PRIME + int(situations.belief[row, state] * 2.0**52) + situations.true_state[row, 0]
    return int(np.int64(scrambled(np.uint64(mixed)) >> np.uint64(1)))


@inline_kernel
def _same(situations: Situations, one: int, other: int) -> bool:
    price, its_price = situations.last_price[one], situations.last_price[other]
    same = situations.inventory[one] == situations.inventory[other] and situations.state[one] == situations.state[other]
    same &= price == its_price or (np.isnan(price) and np.isnan(its_price))
    for age in range(situations.ages.shape[1]):
        same &= situations.ages[one, age] == situations.ages[other, age]
    for wait in range(situations.on_order.shape[1]):
        same &= situations.on_order[one, wait] == situations.on_order[other, wait]
    for state in range(situations.belief.shape[1]):
        same &= situations.belief[one, state] == situations.belief[other, state]
        same &= situations.true_state[one, 0] == situations.true_state[other, 0]
    return same


@kernel
def _number_rows(index: SituationIndex, situations: Situations, adding: bool, numbers: Ints) -> None:
    for row in range(len(numbers)):
        copy_row(situations, row, index.situations, index.size[0])
        numbers[row] = number_of_spare(index, adding)
