"""The best order for a stock whose mean, spread and life at the arrival are given."""

import math
from typing import NamedTuple

from ...runtime.arrays import Floats
from ...runtime.compiled import inner_kernel
from .ageing import OldStock, Shelf, buried, staleness
from .grid import Grid, along, level_place
from .shop import Buying

_FAR = 2**52  # an order limit beyond this is no limit


class Prospect(NamedTuple):
    """All that an order's value depends on."""

    stage: int
    state: int
    grid: Grid
    fresh: Floats  # [level]: the value of the stock at this spread, were it all fresh
    stale: Floats  # and were it all as old as the stock on hand
    mean: float  # with any delivery that was bought before
    shelf: Shelf
    old: OldStock


class Purchase(NamedTuple):
    order: int
    value: float


@inner_kernel
def delivered_value(view: Prospect, order: float) -> float:
    """Before the order's own costs."""
    level = level_place(view.grid, view.mean + order)
    value = along(view.fresh, level)
    if view.old.mean > 0:
        new = view.mean + order - view.old.mean
        value += staleness(view.shelf, view.old, new) * (along(view.stale, level) - value)
        if not view.shelf.oldest_first:
            # Old units behind the new ones expire unsold, also where a lower price would have cleared fresh ones.
            lost, levels, top = buried(view.shelf, view.old, new), view.grid.levels, len(view.stale) - 1
            unsold_worth = (view.stale[top] - view.stale[top - 1]) / (levels[top] - levels[top - 1])
            without = along(view.fresh, level_place(view.grid, view.mean + order - lost))
            value = min(value, without + unsold_worth * lost)
    return value


class Search(NamedTuple):
    """Where to look for an order. Climbs start from both guesses, in strides that halve down to the last."""

    fewest: int
    most: int
    guess: float
    second_guess: float  # not tried if it is negative
    first_stride: float
    last_stride: float


@inner_kernel
def best_purchase(buying: Buying, view: Prospect, search: Search) -> Purchase:
    """The best order above 0, or 0 if no size is allowed. Its value leaves out the case of the supplier's refusal."""
    stage, state, best = view.stage, view.state, Purchase(0, -math.inf)
    case, bands = buying.multiple[stage, state], len(buying.break_sizes)
    for band in range(bands):
        fewest = -(-max(search.fewest, buying.smallest[stage, state], buying.break_sizes[band]) // case)
        largest = min(search.most, buying.largest[stage, state], _FAR)
        most = (min(largest, buying.break_sizes[band + 1] - 1) if band + 1 < bands else largest) // case
        for attempt in range(0 if fewest > most else 1 if search.second_guess < 0 else 2):
            guess = search.second_guess if attempt else search.guess
            cases, value = _climb(view, search, (fewest, most, case), buying.unit[stage, state, band], guess)
            value = buying.availability[stage, state] * value - buying.fixed[stage, state, band]
            if value > best.value:
                best = Purchase(cases * case, value)
    return best


@inner_kernel
def _climb(view: Prospect, search: Search, sizes: tuple[int, int, int], unit: float, guess: float) -> tuple[int, float]:
    """In whole cases, from the best of the guess and the two ends. `sizes` holds those ends and the case."""
    fewest, most, case = sizes
    best, best_value, guessed = 0, -math.inf, min(max(int(guess / case + 0.5), fewest), most)
    for cases in (guessed, fewest, most):
        if cases != best and cases * case < _FAR // 2:
            value = delivered_value(view, float(cases * case)) - unit * case * cases
            if value > best_value:
                best, best_value = cases, value

    # The climb stays on the grid, where values are more than a straight line.
    most = min(most, max(best, int((view.grid.levels[len(view.grid.levels) - 1] - view.mean) / case)))
    stride = max(int(search.first_stride / case), 1)
    while stride >= max(int(search.last_stride / case), 1):
        start = best
        for direction in (-stride, stride):
            while fewest <= best + direction <= most:
                value = delivered_value(view, float((best + direction) * case)) - unit * case * (best + direction)
                if value <= best_value:
                    break
                best, best_value = best + direction, value
            if best != start:
                break
        stride //= 2
    return best, best_value
