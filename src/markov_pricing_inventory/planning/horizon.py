"""How far a plan must look, for its end not to shape today's order.

What is left at the end counts at what it will fetch, which is usually its cost. So the end only matters while today's
order could still be on the shelf, or while it depends on how the remaining periods divide into later orders.
"""

import math

import numpy as np

from ..fitting.forecast import Forecast
from ..item_tables.item_terms import ItemTerms
from ..runtime.arrays import Ints
from .inputs import ItemInputs

ORDERS_AHEAD = 5  # today's and those after it
LONGEST = 104  # periods after the lead time, or a year of them where that is more

_SHORTEST = 4
_CHANCES_AHEAD = 3  # today's and those after it, as far as they fit into the longest horizon
_LONGEST_FOR_SINGLE_UNITS = 13  # without batches, an order is decided by the first periods that it serves
_WITH_LIMITED_ORDERS = 26  # stock for a peak may have to be built up over many periods


def far_enough(inputs: ItemInputs) -> tuple[Forecast, bool]:
    """Ask for ever longer forecasts, and return the first that suffices, with whether it had to be cut short.

    It is cut short where one order would outlast half of the longest horizon. It ends just before an order placed at
    one of the chances would arrive.
    """
    terms, chances, longest = inputs.terms, inputs.chances, max(LONGEST, round(inputs.periods_per_year or 0))
    if ends := inputs.periods_left is not None and inputs.periods_left <= longest:
        longest = max((inputs.periods_left or 0) - terms.lead_time, _SHORTEST)
    served = _SHORTEST if terms.max_order is None else _WITH_LIMITED_ORDERS
    served = max(served, min(chances[_CHANCES_AHEAD], longest))
    while True:
        served = at_a_chance(chances, served)
        forecast = inputs.forecast(terms.lead_time + served)
        means = forecast.means()[terms.lead_time :].tolist()
        rate = max(sum(means) / served, 1e-9)
        batch = usual_order(terms, rate)
        cycle = min(batch / rate, terms.shelf_life or math.inf)
        # The stock kept against the first period's demand has to sell in the later ones.
        selling_off = 1 + max(means[0], 1) / max(sum(means[1:]) / (served - 1), 1e-9)
        needed = max(ORDERS_AHEAD * cycle if batch > 1 else 0, min(2 * selling_off, _LONGEST_FOR_SINGLE_UNITS))
        if terms.shelf_life:
            needed = max(needed, min(terms.shelf_life + 2, ORDERS_AHEAD * selling_off))
        if served >= min(0.9 * needed, longest):
            return forecast, batch > 1 and cycle > longest / 2 and not ends
        served = math.ceil(min(needed, longest))


def at_a_chance(chances: Ints, period: int) -> int:
    """Return the first chance to order from this period on."""
    return int(chances[np.searchsorted(chances, period)])


def usual_order(terms: ItemTerms, rate: float) -> float:
    """Return the economic order quantity, within the supplier's terms."""
    economic = 0.0
    if terms.fixed_cost:
        economic = math.sqrt(2 * terms.fixed_cost * rate / terms.holding) if terms.holding else math.inf
    limits = (limit for limit in (terms.max_order, terms.capacity) if limit is not None)
    return max(min([economic, *limits]), terms.min_order, terms.order_multiple)
