"""Too much stock: how much of it should not sell in time, and what its last unit is worth."""

import math
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Floats
from .inputs import ItemInputs

LONGEST_FORECAST = 400  # periods. Beyond it, demand is taken to go on at its mean
_YEAR_IF_UNKNOWN = 52
_SAFETY_SDS = 3  # so much stock, in standard deviations of counting, is what even a slow mover may rightly keep
_MUCH = 0.2  # of the stock and open orders


class Excess(NamedTuple):
    """An item's stock and open orders, set against its demand at the current price."""

    units: int  # that should not sell within half a year, or while it is sold and keeps
    is_much: bool
    share_sold: float  # the demand in that time, over the stock. It may be above 1
    value_today: float  # of one more unit in stock: its cost, less its holding until it is needed
    value_at_horizon: float


def excess_of(inputs: ItemInputs, means: Floats) -> Excess:
    """Return the excess. `means` is the demand over the plan's horizon, and is forecast further only if need be."""
    terms, stock, horizon = inputs.terms, inputs.stock, len(means)
    position, year = max(stock.inventory + stock.on_order, 0), round(inputs.periods_per_year or _YEAR_IF_UNKNOWN)
    window: float = math.ceil(year / 2) if inputs.periods_left is None else inputs.periods_left
    window = min(window, (terms.shelf_life or math.inf) + max(stock.due, default=0))
    safety = _SAFETY_SDS * math.sqrt(means.sum()) + terms.smallest_order
    if position > means.sum() / 2 and window > horizon:
        means = inputs.forecast(min(max(int(window), year * (position > means.sum())), LONGEST_FORECAST)).means()
    sold, rate = np.append(0, means.cumsum()), max(float(means.mean()), 1e-9)
    in_time = sold[min(int(window), len(means))] + rate * max(window - len(means), 0)
    units = max(round(position - in_time), 0)

    surplus = position - safety
    wait = np.interp(surplus, sold, np.arange(len(sold))) + max(surplus - sold[-1], 0) / rate
    # What is never sold is worth its salvage, and nothing is worth less than that, since it could be given up.
    salvage = min(terms.salvage, terms.unit_cost) if inputs.periods_left is not None else 0.0
    today, at_horizon = (max(terms.unit_cost - terms.holding * float(wait - since), salvage) for since in (0, horizon))
    if wait <= horizon:
        today = at_horizon = terms.unit_cost
    if inputs.periods_left is not None and (units or inputs.periods_left <= horizon):
        today, at_horizon = salvage if units else today, salvage
    is_much = units > max(_MUCH * position, terms.smallest_order, _SAFETY_SDS)
    return Excess(units, is_much, in_time / max(position, 1), today, at_horizon)
