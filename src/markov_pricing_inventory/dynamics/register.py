"""Numbers for distinct situations, given in the order in which they are first met: a hash table for compiled code."""

from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Ints
from ..runtime.compiled import inline_kernel, kernel
from .draws import scrambled
from .situation import Situations

ABSENT = -1


class Register(NamedTuple):
    seen: Situations  # by number. The rows from `size` on are spare
    slots: Ints  # each holds a number plus 1, or 0
    size: Ints  # one entry, which kernels can change

    @classmethod
    def like(cls, example: Situations, room: int) -> "Register":
        """An empty one, for up to `room` situations with the example's columns."""
        seen = Situations._make(np.empty((room + 1, *part.shape[1:]), part.dtype) for part in example)
        return cls(seen, np.zeros(2 << room.bit_length(), np.int32), np.zeros(1, np.int64))

    def listed(self) -> Situations:
        return Situations._make(part[: self.size[0]] for part in self.seen)

    def numbers(self, seen: Situations, adding: bool = True) -> Ints:
        """ABSENT for a new situation if it is not to be added, or if there is no room."""
        numbers = np.empty(seen.rows, np.int64)
        _number_rows(self, seen, adding, numbers)
        return numbers


@inline_kernel
def copy_row(source: Situations, row: int, into: Situations, place: int) -> None:
    into.state[place], into.inventory[place] = source.state[row], source.inventory[row]
    into.last_price[place] = source.last_price[row]
    for age in range(source.ages.shape[1]):
        into.ages[place, age] = source.ages[row, age]
    for wait in range(source.on_order.shape[1]):
        into.on_order[place, wait] = source.on_order[row, wait]


@inline_kernel
def number_of_spare(register: Register, adding: bool) -> int:
    """The number of the situation that was written into the first spare row."""
    seen, spare, mask = register.seen, register.size[0], len(register.slots) - 1
    slot = _hash(seen, spare) & mask
    while register.slots[slot]:
        if _same(seen, register.slots[slot] - 1, spare):
            return register.slots[slot] - 1
        slot = (slot + 1) & mask
    if not adding or spare + 1 == len(seen.state):
        return ABSENT
    register.slots[slot] = register.size[0] = spare + 1
    return spare


@inline_kernel
def _hash(seen: Situations, row: int) -> int:
    price = seen.last_price[row]
    mixed = (seen.inventory[row] * 1009 + seen.state[row]) * 1_000_003 + (int(price * 1000) if price < 1e15 else 0)
    for age in range(seen.ages.shape[1]):
        mixed = mixed * 1_000_003 + seen.ages[row, age]
    for wait in range(seen.on_order.shape[1]):
        mixed = mixed * 1_000_003 + seen.on_order[row, wait]
    return int(np.int64(scrambled(np.uint64(mixed)) >> np.uint64(1)))


@inline_kernel
def _same(seen: Situations, one: int, other: int) -> bool:
    price, its_price = seen.last_price[one], seen.last_price[other]
    same = seen.inventory[one] == seen.inventory[other] and seen.state[one] == seen.state[other]
    same &= price == its_price or (np.isnan(price) and np.isnan(its_price))
    for age in range(seen.ages.shape[1]):
        same &= seen.ages[one, age] == seen.ages[other, age]
    for wait in range(seen.on_order.shape[1]):
        same &= seen.on_order[one, wait] == seen.on_order[other, wait]
    return same


@kernel
def _number_rows(register: Register, seen: Situations, adding: bool, numbers: Ints) -> None:
    for row in range(len(numbers)):
        copy_row(seen, row, register.seen, register.size[0])
        numbers[row] = number_of_spare(register, adding)
