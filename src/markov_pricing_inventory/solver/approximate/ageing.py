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
from ...runtime.simd import Pack, copies, greater
from .quadrature import at_nodes, expectation

_LEAST_SLOPE_STEP = 0.1  # units, for a demand that is certain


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


class DemandUntilExpiry(NamedTuple):
    """C at the quadrature's nodes, for the two whole lives that a remaining life lies between."""

    longer: Pack
    shorter: Pack
    shorter_share: float


class WasteLaws(NamedTuple):
    """The demands on which the waste of old stock of one remaining life, and of a fresh order, depends."""

    is_fresh: bool  # whether the stock is as fresh as the order. If so, no demand is filled in
    oldest_first: bool
    old: DemandUntilExpiry
    fresh: Pack
    # These two leave out the stock's uncertainty, since the order is certain.
    old_for_order: DemandUntilExpiry  # used only if the newest units sell first
    for_order: Pack  # C(fresh) if they do, and else the part of it that comes after the old stock has expired
    slope_step: float  # over which the slope of w is taken: wide enough to span the quadrature's kinks


class OldStock(NamedTuple):
    """The stock that an order will join. Its mean is 0 where it is as fresh as the order."""

    mean: float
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
def waste_laws(model: WasteModel, life: RemainingLife) -> WasteLaws:
    """Return the demands for old stock of this life."""
    demand, fresh, longer, shorter = model.demand, len(model.demand) - 1, life.periods, max(life.periods - 1, 0)
    if longer == fresh and not life.shorter:
        old = DemandUntilExpiry(copies(0), copies(0), 0.0)
        return WasteLaws(True, model.oldest_first, old, copies(0), old, copies(0), 0.0)
    old = old_for_order = DemandUntilExpiry(_until(model, longer), _until(model, shorter), life.shorter)
    if model.oldest_first:
        whole = longer - (life.shorter > 0.5 or longer == fresh)
        for_order = _demand(model.nodes, demand[fresh, 0] - demand[whole, 0], demand[fresh, 1] - demand[whole, 1])
    else:
        certain = WasteModel(demand, model.nodes, 0.0, False)
        old_for_order = DemandUntilExpiry(_until(certain, longer), _until(certain, shorter), life.shorter)
        for_order = _until(certain, fresh)
    slope_step = math.sqrt(demand[longer, 1]) / 2 + _LEAST_SLOPE_STEP
    return WasteLaws(False, model.oldest_first, old, _until(model, fresh), old_for_order, for_order, slope_step)


@inner_kernel
def old_stock(laws: WasteLaws, mean: float) -> OldStock:
    """Return the stock with its expected waste w, and the probability of any waste, which is the slope of w."""
    if mean <= 0 or laws.is_fresh:
        return OldStock(0.0, 0.0, 1.0)
    waste, step = expectation(_old_unsold(laws.old, mean)), laws.slope_step
    rise = expectation(_old_unsold(laws.old, mean + step) - _old_unsold(laws.old, mean - step))
    return OldStock(mean, waste, max(rise / (2 * step), waste / mean, 1e-9))


@inner_kernel
def old_weight(laws: WasteLaws, old: OldStock, order: float) -> float:
    """Return where old stock plus a fresh order lies between all fresh, at 0, and all old, at 1.

    That is (the waste of the mix - w(fresh, x)) / (w(old, x) - w(fresh, x)), for their total x.
    """
    if laws.oldest_first and old.waste <= 0:
        return 0.0
    total = old.mean + order
    if_fresh = greater(total - laws.fresh, 0)
    all_old = expectation(_old_unsold(laws.old, total) - if_fresh)
    if all_old <= 1e-9:
        return 0.0
    beyond_demand = order - laws.for_order
    if laws.oldest_first:
        # Old units that expire are a further loss only where, had they kept, the demand after that would take them.
        had_they_kept = greater(beyond_demand + old.waste / old.waste_probability, 0)
        mix = old.waste - old.waste_probability * expectation(had_they_kept - greater(beyond_demand, 0))
    else:
        mix = waste_behind_order(laws, old, order) + expectation(greater(beyond_demand, 0) - if_fresh)
    return min(max(mix / all_old, 0), 1)


@inner_kernel
def waste_behind_order(laws: WasteLaws, old: OldStock, order: float) -> float:
    """Return how much of the old stock expires, if it is sold only once the order has gone."""
    return min(expectation(_old_unsold(laws.old, old.mean + order) - _old_unsold(laws.old_for_order, order)), old.mean)


@inner_kernel
def _old_unsold(demand: DemandUntilExpiry, stock: float) -> Pack:
    """Return max(stock - C, 0), between the two whole lives."""
    unsold = greater(stock - demand.longer, 0)
    return unsold + demand.shorter_share * (greater(stock - demand.shorter, 0) - unsold)


@inner_kernel
def _waste(model: WasteModel, life: int, stock: float) -> float:
    """Return w(life, stock)."""
    return expectation(greater(stock - _until(model, life), 0))


@inner_kernel
def _until(model: WasteModel, life: int) -> Pack:
    """Return C(life) at the quadrature's nodes."""
    return _demand(model.nodes, model.demand[life, 0], model.demand[life, 1] + model.stock_sd * model.stock_sd)


@inner_kernel
def _demand(nodes: Floats, mean: float, variance: float) -> Pack:
    """Return a demand with these moments at the quadrature's nodes."""
    return greater(at_nodes(nodes, mean, math.sqrt(max(variance, 0))), 0)
