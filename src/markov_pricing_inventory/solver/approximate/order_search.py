"""The best order for a stock whose mean m, standard deviation and life at the arrival are given.

    max over allowed orders u > 0 of   availability * (Q(m + u) - unit cost * u) - fixed cost

Each band of the tariff is searched apart, by hill climbing over whole cases.
"""

import math
from typing import NamedTuple

from ...dynamics.purchasing import PurchaseTerms
from ...runtime.arrays import Floats
from ...runtime.compiled import inner_kernel
from ...runtime.simd import interpolate
from .ageing import OldStock, WasteLaws, old_weight, waste_behind_order
from .grid import StockGrid, level_place

_NO_LIMIT = 2**51  # an order limit beyond this stands for none


class OrderProblem(NamedTuple):
    """What Q(m + u), the value after an order, is worked out from."""

    grid: StockGrid
    if_fresh: Floats  # [level]: Q at the stock's standard deviation, were all of it fresh
    if_old: Floats  # and were all of it as old as the stock that the order joins
    mean: float  # m, with any delivery that was bought before
    waste_laws: WasteLaws
    old: OldStock


class OrderSearch(NamedTuple):
    """Where to look for an order, beside the terms of purchase. All are in units."""

    fewest: int  # that the service level needs
    most: int  # that the capacity has room for
    guess: float  # the climb starts from the best of the two guesses and the two ends
    second_guess: float  # a negative guess is not tried
    last_stride: float  # strides start at the grid's step, and halve down to this


class ValuedOrder(NamedTuple):
    """An order in units, and its value."""

    order: int
    value: float


@inner_kernel
def value_after_order(problem: OrderProblem, order: float) -> float:
    """Return Q(m + order), which leaves out the order's own costs."""
    grid, if_old, level = problem.grid, problem.if_old, problem.mean + order
    place = level_place(grid, level)
    value = interpolate(problem.if_fresh, place)
    if problem.old.mean > 0:
        fresh_units = level - problem.old.mean
        value += old_weight(problem.waste_laws, problem.old, fresh_units) * (interpolate(if_old, place) - value)
        if not problem.waste_laws.oldest_first:
            # Old units behind the new ones expire unsold, also where a lower price would have cleared fresh ones.
            # Each is worth Q's slope at the top of the grid, where one more unit is sure to expire.
            wasted, top = waste_behind_order(problem.waste_laws, problem.old, fresh_units), len(if_old) - 1
            slope = (if_old[top] - if_old[top - 1]) / (grid.levels[top] - grid.levels[top - 1])
            value = min(value, interpolate(problem.if_fresh, level_place(grid, level - wasted)) + slope * wasted)
    return value


@inner_kernel
def best_order(terms: PurchaseTerms, stage: int, state: int, problem: OrderProblem, search: OrderSearch) -> ValuedOrder:
    """Return the best order above 0 and the maximum above, or 0 and -inf if no size is allowed.

    The caller adds the value of a refusal, (1 - availability) * Q(m), and compares with ordering nothing.
    """
    best, case = ValuedOrder(0, -math.inf), terms.multiple[stage, state]
    for band in range(terms.unit.shape[2]):
        fewest = -(-max(search.fewest, terms.band_smallest[stage, state, band]) // case)
        most = min(search.most, terms.band_largest[stage, state, band]) // case
        if fewest <= most:
            cases, value = _climb(problem, search, terms.unit[stage, state, band], case, fewest, most)
            value = terms.availability[stage, state] * value - terms.fixed[stage, state, band]
            if value > best.value:
                best = ValuedOrder(cases * case, value)
    return best


@inner_kernel
def _climb(
    problem: OrderProblem, search: OrderSearch, unit_cost: float, case: int, fewest: int, most: int
) -> tuple[int, float]:
    """Return a local maximum of Q(m + u) - unit_cost * u, and its value. Sizes are counted in cases of `case` units."""
    best, best_value = 0, -math.inf
    for guess in (search.guess / case, search.second_guess / case, float(fewest), float(most)):
        cases = min(max(int(guess + 0.5), fewest), most)
        if guess >= 0 and cases != best and cases * case < _NO_LIMIT:
            value = value_after_order(problem, float(cases * case)) - unit_cost * case * cases
            if value > best_value:
                best, best_value = cases, value

    # Beyond the grid Q is a straight line, along which a climb might never end.
    levels = problem.grid.levels
    most = min(most, max(best, int((levels[len(levels) - 1] - problem.mean) / case)))
    stride = max(int(problem.grid.step / case), 1)
    while stride >= max(int(search.last_stride / case), 1):
        before = best
        for move in (-stride, stride):
            while fewest <= best + move <= most:
                value = value_after_order(problem, float((best + move) * case)) - unit_cost * case * (best + move)
                if value <= best_value:
                    break
                best, best_value = best + move, value
            if best != before:
                break
        stride //= 2
    return best, best_value
