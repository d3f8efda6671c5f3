"""A policy that is not (s, S), told as ranges of stock that each follow one rule."""

import math
from typing import NamedTuple

import numpy as np

from ..dynamics.policy import Policy
from ..dynamics.situation import make_situations
from ..model.schedule import at
from ..runtime.arrays import Bools, Floats, Ints
from ..solver.solution import Solution, optimum_of


class OrderRange(NamedTuple):
    """A range of stock in which every stock orders `size` units, or else orders up to a level within `levels`."""

    first: int | None  # None where the range goes on without end
    last: int | None
    size: int | None
    levels: tuple[int, int] | None
    multiple: int
    prices: tuple[float, float]  # the lowest and the highest set after ordering


def order_ranges(solution: Solution, period: int) -> list[list[OrderRange]]:
    """Return each state's ranges, from the lowest stock up. Stocks that order nothing are left out."""
    optimum, model, lot = optimum_of(solution), solution.model, solution.lot
    low, high = optimum.stock_range(period)
    stocks = np.arange(low, high + 1, lot)
    orders, prices = decisions_by_stock(optimum, period, stocks)
    goes_on_below, found = model.backlogs and model.limits.max_order is None, []
    for state, target in enumerate(stocks + orders):
        ranges, stop = [], len(stocks)
        multiple = math.lcm(int(at(model.limits.multiple, period)[state]), lot)
        while len(ordering := np.flatnonzero(orders[state, :stop])):
            stop = int(ordering[-1]) + 1
            count, size, levels = _last_rule(target[:stop][::-1], stocks[:stop][::-1], multiple, lot)
            charged = prices[state, stop - count : stop]
            ranges.append(
                OrderRange(
                    first=None if count == stop and goes_on_below else int(stocks[stop - count]),
                    last=None if stop == len(stocks) else int(stocks[stop]) - 1,
                    size=size,
                    levels=levels,
                    multiple=multiple,
                    prices=(float(charged.min()), float(charged.max())),
                )
            )
            stop -= count
        found.append(ranges[::-1])
    return found


def decisions_by_stock(policy: Policy, period: int, stocks: Ints) -> tuple[Ints, Floats]:
    """Return orders and prices as [state, stock], with nothing on order, fresh stock, a free price and no shock."""
    states = len(policy.model.states)
    situations = make_situations(policy.model, np.repeat(np.arange(states), len(stocks)), np.tile(stocks, states))
    orders = policy.orders(period, situations)
    return orders.reshape(states, -1), policy.prices(period, situations, orders, 0 * orders).reshape(states, -1)


def _last_rule(target: Ints, stock: Ints, multiple: int, lot: int) -> tuple[int, int | None, tuple[int, int] | None]:
    """Return how many of the stocks, in falling order, follow the rule of the first; and its size or its levels."""
    orders = target - stock
    lowest, highest = np.minimum.accumulate(target), np.maximum.accumulate(target)
    by_size = _run_length(orders == orders[0])
    by_level = _run_length((highest - lowest < multiple) & (orders > 0))
    if by_size > by_level or (by_size == by_level and multiple > lot):
        return by_size, int(orders[0]), None
    return by_level, None, (int(lowest[by_level - 1]), int(highest[by_level - 1]))


def _run_length(holds: Bools) -> int:
    return len(holds) if holds.all() else int(holds.argmin())
