"""Counting stock in lots: which size to use, and what the user should know about it."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ...model.demand import Laws
from ...model.model import Model
from ...model.noise import TAIL
from ...model.schedule import at, at_each
from ...runtime.arrays import Floats, Ints

HEAVY = 0.98  # the quantile of demand that is about the most worth stocking for
_MOST_LEVELS = ((HEAVY, 2000), (1 - TAIL, 40_000))  # that `lot: auto` lets each of these quantiles of demand take
_PROMISED_SHARE = 0.21  # a fifth of the standard deviation, which is itself an estimate
_FEW_UNITS = 39  # demand within this has a standard deviation under 20, so its lot is 1
_MOST_PARTS = 100_000  # that are tried, in the search for a divisor of the largest order
_QUANTILES = (np.arange(64) + 0.5) / 64


def choose_lot(model: Model) -> int:
    """Return the config's lot or, for auto, a round one near a tenth of the standard deviation that fits the limits.

    It is larger where the heaviest demand, in some state and at some price, would need too many levels.
    """
    if model.lot is not None:
        return model.lot
    laws = [model.demand.laws(period, at(model.prices.values, period)) for period in _sampled_periods(model)]
    if all(_stays_below(each, _FEW_UNITS, _QUANTILES[-1]) for each in laws):
        most = 1.0
    else:
        means, spreads = _typical_demand(model)
        most = np.maximum(spreads / 10, means / 500).min(initial=np.inf)
    for each in laws if most < np.inf else ():
        for probability, levels in _MOST_LEVELS:
            if not _stays_below(each, min(most * levels, 1e17), probability):
                most = max(most, each.quantile(probability).max() / levels)
    return round_lot(model, min(most, coarsest_lot(model)) if most < np.inf else 1)


def coarsest_lot(model: Model) -> float:
    """Return a tenth of the tightest limit on stock or orders, or of the first break."""
    limits = (model.limits.capacity, model.limits.max_order, model.costs.tariff.sizes)
    return min((limit[limit > 0].min() / 10 for limit in limits if limit is not None and limit.any()), default=1e12)


def round_lot(model: Model, most: float) -> int:
    """Return the largest round size up to `most` that fits the order multiples, and leaves some order allowed."""
    multiples = np.unique(model.limits.multiple).tolist()
    case, pallet = math.gcd(*multiples), math.lcm(*multiples)
    rounds = [digit * 10**power for power in range(16) for digit in (1, 2, 5)]
    divisors = [case // parts for parts in range(1, 1000) if case % parts == 0]
    fitting = [size for size in (*rounds, *divisors) if case % size == 0] + [pallet * size for size in rounds]
    fitting = sorted((size for size in fitting if size <= max(most, 1)), reverse=True)
    if fitting[0] == 1 or _allows_orders(model, fitting[0]):
        return fitting[0]
    largest = int(np.gcd.reduce(_order_window(model)[1]))
    parts = range(max(largest // fitting[0], 1), largest // fitting[0] + _MOST_PARTS)
    fitting += [largest // count for count in parts if largest % count == 0]
    return max(size for size in fitting if size <= max(most, 1) and _allows_orders(model, size))


def _order_window(model: Model) -> tuple[Ints, Ints, Ints]:
    """Return the smallest order, the largest and their multiple, in each period and state that allows an order."""
    limits, periods = model.limits, np.arange(model.horizon or 1)
    smallest, largest, multiple = (
        at_each(each, periods) for each in (limits.smallest_order, limits.largest_order, limits.multiple)
    )
    if limits.capacity is not None and not model.backlogs:
        largest = np.minimum(largest, at_each(limits.capacity, periods) // multiple * multiple)
    is_open = smallest <= largest
    return smallest[is_open], largest[is_open], multiple[is_open]


def _allows_orders(model: Model, lot: int) -> bool:
    """Return whether whole lots can make up an allowed order wherever whole units can."""
    smallest, largest, multiple = _order_window(model)
    step = np.lcm(multiple, lot)
    return bool((largest // step * step >= smallest).all())


def needs_checking(model: Model, lot: int) -> bool:
    """Return whether the lot is one for which 0.5% is promised, but without room to spare."""
    if lot == 1:
        return False
    share = _share_of_spread(model, lot)
    return share <= _PROMISED_SHARE and (share > _PROMISED_SHARE / 2 or _tightens_limits(model, lot))


def lot_warnings(model: Model, lot: int) -> list[str]:
    """Return what a user should know about results in this lot."""
    if lot == 1:
        return []
    warnings = [f"Stock is counted in lots of {lot:,}, so the results are an approximation."]
    if (share := _share_of_spread(model, lot)) > _PROMISED_SHARE:
        warnings.append(
            f"The lot is over a fifth of demand's standard deviation (about {lot / share:,.0f}), so the profit may be "
            "off by more than 0.5%. Set a smaller lot to see."
        )
    if not _allows_orders(model, lot):
        warnings.append("No allowed order is made of whole lots, so this result is far too low. Set lot: auto.")
    elif _tightens_limits(model, lot):
        warnings.append("The limits were tightened to whole lots, which may cost more than 0.5% of the profit.")
    return warnings


def interpolated(table_at: Callable[[Ints], Floats], state: Ints, stock: Ints, lot: int) -> Floats:
    """Return a function of state and whole lots at stocks in units, on the line between the lots on either side.

    `table_at(levels)` is asked once, for distinct ascending levels, and returns [state, level].
    """
    cells, rests = np.divmod(stock, lot)
    levels, column = np.unique(np.concatenate([cells, cells + (rests > 0)]), return_inverse=True)
    table = table_at(levels)
    below, above = (table[state, side] for side in column.reshape(2, -1))
    return below + (above - below) * (rests / lot)


def _share_of_spread(model: Model, lot: int) -> float:
    spread = float(_typical_demand(model)[1].min(initial=np.inf))
    return lot / spread if spread else math.inf


def _tightens_limits(model: Model, lot: int) -> bool:
    limits = model.limits
    sizes = (limits.capacity, limits.max_order, limits.min_order * (limits.min_order > lot), model.costs.tariff.sizes)
    odd_multiple = ((limits.multiple % lot > 0) & (lot % limits.multiple > 0)).any()
    return bool(odd_multiple or limits.service or any(size is not None and (size % lot).any() for size in sizes))


def _sampled_periods(model: Model) -> list[int]:
    return np.unique(np.linspace(0, (model.horizon or 1) - 1, 24 if model.demand_changes else 1).astype(int)).tolist()


def _stays_below(laws: Laws, demand: float, probability: float) -> bool:
    """Return whether demand at every price is at most that, with that chance. A quantile takes far longer."""
    state, price = np.arange(len(laws.means))[:, None], np.arange(laws.means.shape[1])
    return bool((laws.cdf(state, price, np.array(int(demand))) >= probability).all())


@lru_cache(8)  # one solve asks several times
def _typical_demand(model: Model) -> tuple[Floats, Floats]:
    """Return the mean and standard deviation at the price with the best margin, wherever there is demand."""
    samples = []
    for period in _sampled_periods(model):
        prices = at(model.prices.values, period)
        margins = (prices - at(model.costs.unit, period)[:, None]) * model.demand.laws(period, prices).means.clip(0)
        best = np.take_along_axis(prices, margins.argmax(1)[:, None], 1)
        samples.append(model.demand.laws(period, best.repeat(len(_QUANTILES), 1)).quantile(_QUANTILES))
    demand = np.concatenate(samples)
    demand = demand[demand.any(1)]
    return demand.mean(1), demand.std(1)
