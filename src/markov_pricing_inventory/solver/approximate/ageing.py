"""Stock of several ages, valued as stock of one age with the same expected waste.

The programme knows only stock that expires all at once. Its life is the number of further periods that it keeps, so 0
expires in this one. With C(a) the demand until stock of life a expires, and nothing more ordered, its expected waste is

    w(a, x) = E max(x - C(a), 0)

The value of a mix is interpolated between those of the same quantity at two lives, by where its waste lies between
theirs. C is taken at the usual price: only a ratio of wastes is used, so an error in it largely cancels.
"""

import math
from typing import NamedTuple

from ...runtime.arrays import Floats
from ...runtime.compiled import inner_kernel
from .quadrature import NODES, WEIGHTS, node_level


class WasteModel(NamedTuple):
    """What w(a, x) depends on."""

    demand: Floats  # [life, (mean, variance)]: of C. The last life is that of fresh stock
    nodes: Floats  # the quadrature's, for C
    stock_sd: float  # x is uncertain too, which counts as more variance of C
    oldest_first: bool


class RemainingLife(NamedTuple):
    """The life `periods - shorter`, which lies between two whole ones."""

    periods: int
    shorter: float  # 0 to 1


class OldStock(NamedTuple):
    """The stock that an order will join. Its mean is 0 where it is as fresh as the order."""

    mean: float
    life: RemainingLife
    waste: float  # expected, if it is sold first
    waste_probability: float


@inner_kernel
def equivalent_life(model: WasteModel, younger: Floats, mean: float) -> RemainingLife:
    """Return the life at which a stock of one age would waste as much as this mix.

    `younger[k]` is the most of the stock that arrived at most k periods ago.
    """
    newest, waste = newest_life(younger), 0.0
    for life in range(newest + 1 if newest else 0):
        age = len(younger) - 1 - life
        newer = min(younger[age - 1], mean) if age else 0.0
        if model.oldest_first:  # demand meets this batch and the older ones, less what has expired of those
            waste += _waste(model, life, mean - newer - waste)
        else:  # it meets this batch only after the newer ones
            waste += _waste(model, life, min(younger[age], mean) if life else mean) - _waste(model, life, newer)
    less = _waste(model, newest, mean)
    for life in range(newest, 0, -1):
        more = _waste(model, life - 1, mean)
        if waste <= more:
            return RemainingLife(life, max(waste - less, 0) / max(more - less, 1e-9))
        less = more
    return RemainingLife(0, 0.0)


@inner_kernel
def newest_life(younger: Floats) -> int:
    """Return the life of the newest units in stock."""
    age = 0
    while age < len(younger) - 1 and younger[age] <= 0:
        age += 1
    return len(younger) - 1 - age


@inner_kernel
def old_stock(model: WasteModel, life: RemainingLife, mean: float) -> OldStock:
    """Return the stock with its expected waste w, and the probability of any waste, which is the slope of w."""
    if mean <= 0 or (life.periods == len(model.demand) - 1 and not life.shorter):
        return OldStock(0.0, life, 0.0, 1.0)
    waste = _waste_between(model, life, mean)
    step = math.sqrt(model.demand[life.periods, 1]) / 2 + 0.1  # wide enough to span the quadrature's kinks
    slope = (_waste_between(model, life, mean + step) - _waste_between(model, life, mean - step)) / (2 * step)
    return OldStock(mean, life, waste, max(slope, waste / mean, 1e-9))


@inner_kernel
def old_weight(model: WasteModel, old: OldStock, order: float) -> float:
    """Return where old stock plus a fresh order lies between all fresh, at 0, and all old, at 1.

    That is (the waste of the mix - w(fresh, x)) / (w(old, x) - w(fresh, x)), for their total x.
    """
    if model.oldest_first and old.waste <= 0:
        return 0.0
    demand, fresh, total = model.demand, len(model.demand) - 1, old.mean + order
    all_old = _waste_between(model, old.life, total) - _waste(model, fresh, total)
    if all_old <= 1e-9:
        return 0.0
    if model.oldest_first:
        # Old units that expire are a further loss only where, had they kept, the demand after that would take them.
        life = old.life.periods - (old.life.shorter > 0.5 or old.life.periods == fresh)
        mean, sd = demand[fresh, 0] - demand[life, 0], math.sqrt(max(demand[fresh, 1] - demand[life, 1], 0))
        had_they_kept = _unsold(model.nodes, mean, sd, order + old.waste / old.waste_probability)
        mix = old.waste - old.waste_probability * (had_they_kept - _unsold(model.nodes, mean, sd, order))
    else:
        of_order = _unsold(model.nodes, demand[fresh, 0], math.sqrt(demand[fresh, 1]), order)
        mix = waste_behind_order(model, old, order) + of_order - _waste(model, fresh, total)
    return min(max(mix / all_old, 0), 1)


@inner_kernel
def waste_behind_order(model: WasteModel, old: OldStock, order: float) -> float:
    """Return how much of the old stock expires, if it is sold only once the order has gone."""
    of_order = _waste_between(WasteModel(model.demand, model.nodes, 0.0, False), old.life, order)
    return min(_waste_between(model, old.life, old.mean + order) - of_order, old.mean)


@inner_kernel
def _waste_between(model: WasteModel, life: RemainingLife, stock: float) -> float:
    waste = _waste(model, life.periods, stock)
    return waste + life.shorter * (_waste(model, life.periods - 1, stock) - waste) if life.shorter else waste


@inner_kernel
def _waste(model: WasteModel, life: int, stock: float) -> float:
    """Return w(life, stock)."""
    sd = math.sqrt(model.demand[life, 1] + model.stock_sd * model.stock_sd)
    return _unsold(model.nodes, model.demand[life, 0], sd, stock)


@inner_kernel
def _unsold(nodes: Floats, mean: float, sd: float, stock: float) -> float:
    """Return E max(stock - C, 0), for a demand C with these moments."""
    total = 0.0
    for node in range(NODES):
        total += WEIGHTS[node] * max(stock - max(node_level(nodes, mean, sd, node), 0), 0)
    return total
