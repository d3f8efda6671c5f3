"""A policy that is not (s, S), told as ranges of stock that each follow one rule."""

from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Bools, Ints
from ..solver.solution import Solution


class OrderRange(NamedTuple):
    """In units. Either every stock orders `size`, or each orders up to the one of `levels` that it can reach."""

    first: int | None  # None where the range goes on without end
    last: int | None
    size: int | None
    levels: tuple[int, int] | None
    multiple: int
    prices: tuple[float, float]  # the lowest and the highest set after ordering


def order_ranges(solution: Solution, index: int) -> list[list[OrderRange]]:
    """For each state, from the lowest stock up. Stocks that order nothing are left out."""
    lookup, model, lot = solution._lookup, solution.model, solution.lot
    chosen = lookup.decisions(index, lookup.bottom(index), lookup.orders_end)
    goes_on_below = model.backlogs and not lookup.problem.size_limited
    period, found = lookup.problem.period(index), []
    for state, target in enumerate(chosen.target):
        ranges, stop, multiple = [], len(target), int(period.sizes[state, 2])
        while len(ordering := np.flatnonzero(target[:stop] > chosen.levels[:stop])):
            stop = int(ordering[-1]) + 1
            count, size, levels = _last_rule(target[:stop][::-1], chosen.levels[:stop][::-1], multiple)
            prices = period.prices[state, chosen.price[state, stop - count : stop]]
            ranges.append(
                OrderRange(
                    first=None if count == stop and goes_on_below else (chosen.low + stop - count) * lot,
                    last=None if stop == len(target) else (chosen.low + stop) * lot - 1,
                    size=size and size * lot,
                    levels=levels and (levels[0] * lot, levels[1] * lot),
                    multiple=multiple * lot,
                    prices=(float(prices.min()), float(prices.max())),
                )
            )
            stop -= count
        found.append(ranges[::-1])
    return found


def _last_rule(target: Ints, stock: Ints, multiple: int) -> tuple[int, int | None, tuple[int, int] | None]:
    """For stocks in falling order: how many follow the rule of the first, and its size or its levels."""
    orders = target - stock
    lowest, highest = np.minimum.accumulate(target), np.maximum.accumulate(target)
    by_size, by_level = _run(orders == orders[0]), _run((highest - lowest < multiple) & (orders > 0))
    if by_size > by_level or (by_size == by_level and multiple > 1):
        return by_size, int(orders[0]), None
    return by_level, None, (int(lowest[by_level - 1]), int(highest[by_level - 1]))


def _run(holds: Bools) -> int:
    return len(holds) if holds.all() else int(holds.argmin())
