"""Stock of several ages, valued as stock of one age that would waste as much if nothing more were ordered.

The programme knows only stock that expires all at once. A mix lies between the same quantity all old and all fresh,
and is placed between them by its expected waste. Demand is taken at the usual price, which a ratio of wastes forgives.
"""

import math
from typing import NamedTuple

from ...runtime.arrays import Floats
from ...runtime.compiled import inner_kernel
from .shapes import CHANCES, NODES, score, shape_row


class Shelf(NamedTuple):
    """Where a stock of uncertain size will wait."""

    demand: Floats  # [further periods of life, (mean, variance)]: over so long a stay
    shapes: Floats
    spread: float  # of the stock
    oldest_first: bool


class Life(NamedTuple):
    """Further periods that a stock keeps: `periods`, or by the chance `shorter` one less."""

    periods: int
    shorter: float


class OldStock(NamedTuple):
    mean: float
    life: Life
    waste: float  # expected, were it sold first
    risk: float  # the chance of any


@inner_kernel
def life_of_mix(shelf: Shelf, younger: Floats, mean: float) -> Life:
    """`younger[k]` is the most of the stock that arrived at most k periods ago."""
    newest, waste = newest_life(younger), 0.0
    for life in range(newest + 1 if newest else 0):
        age = len(younger) - 1 - life
        behind = min(younger[age - 1], mean) if age else 0.0
        if shelf.oldest_first:
            waste += _waste(shelf, life, mean - behind - waste)
        else:
            waste += _waste(shelf, life, min(younger[age], mean) if life else mean) - _waste(shelf, life, behind)
    less = _waste(shelf, newest, mean)
    for life in range(newest, 0, -1):
        more = _waste(shelf, life - 1, mean)
        if waste <= more:
            return Life(life, max(waste - less, 0) / max(more - less, 1e-9))
        less = more
    return Life(0, 0.0)


@inner_kernel
def newest_life(younger: Floats) -> int:
    age = 0
    while age < len(younger) - 1 and younger[age] <= 0:
        age += 1
    return len(younger) - 1 - age


@inner_kernel
def old_stock(shelf: Shelf, life: Life, mean: float) -> OldStock:
    if mean <= 0 or (life.periods == len(shelf.demand) - 1 and not life.shorter):
        return OldStock(0.0, life, 0.0, 1.0)
    waste, step = _waste_at(shelf, life, mean), math.sqrt(shelf.demand[life.periods, 1]) / 2 + 0.1
    slope = (_waste_at(shelf, life, mean + step) - _waste_at(shelf, life, mean - step)) / (2 * step)
    return OldStock(mean, life, waste, max(slope, waste / mean, 1e-9))


@inner_kernel
def staleness(shelf: Shelf, old: OldStock, order: float) -> float:
    """How far old stock and a fresh order lie from all fresh, at 0, towards all old, at 1."""
    if old.mean <= 0 or (shelf.oldest_first and old.waste <= 0):
        return 0.0
    fresh, total = len(shelf.demand) - 1, old.mean + order
    at_stake = _waste_at(shelf, old.life, total) - _waste(shelf, fresh, total)
    if at_stake <= 1e-9:
        return 0.0
    if shelf.oldest_first:
        # Old units that expire are a further loss only where, had they kept, later demand would have taken them.
        life = old.life.periods - (old.life.shorter > 0.5 or old.life.periods == fresh)
        mean, variance = shelf.demand[fresh, 0] - shelf.demand[life, 0], shelf.demand[fresh, 1] - shelf.demand[life, 1]
        spread = math.sqrt(max(variance, 0))
        anyway = _unsold(shelf.shapes, mean, spread, order + old.waste / old.risk)
        further = old.waste - old.risk * (anyway - _unsold(shelf.shapes, mean, spread, order))
    else:
        alone = _unsold(shelf.shapes, shelf.demand[fresh, 0], math.sqrt(shelf.demand[fresh, 1]), order)
        further = buried(shelf, old, order) + alone - _waste(shelf, fresh, total)
    return min(max(further / at_stake, 0), 1)


@inner_kernel
def buried(shelf: Shelf, old: OldStock, order: float) -> float:
    """How much of the old stock expires, if it is sold only once the order has gone."""
    certain = Shelf(shelf.demand, shelf.shapes, 0.0, False)
    return min(_waste_at(shelf, old.life, old.mean + order) - _waste_at(certain, old.life, order), old.mean)


@inner_kernel
def _waste_at(shelf: Shelf, life: Life, stock: float) -> float:
    waste = _waste(shelf, life.periods, stock)
    return waste + life.shorter * (_waste(shelf, life.periods - 1, stock) - waste) if life.shorter else waste


@inner_kernel
def _waste(shelf: Shelf, life: int, stock: float) -> float:
    spread = math.sqrt(shelf.demand[life, 1] + shelf.spread * shelf.spread)
    return _unsold(shelf.shapes, shelf.demand[life, 0], spread, stock)


@inner_kernel
def _unsold(shapes: Floats, demand: float, spread: float, stock: float) -> float:
    row, total = shape_row(demand, spread), 0.0
    for node in range(NODES):
        total += CHANCES[node] * max(stock - max(demand + spread * score(shapes, row, node), 0), 0)
    return total
