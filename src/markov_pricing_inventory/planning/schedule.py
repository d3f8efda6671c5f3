"""When a supplier's later orders are expected, if its items share a delivery cost, a minimum or a largest load.

It is Wagner and Whitin's lot sizing for all the supplier's items together. An order placed at chance s that lasts until
chance e costs C(s, e) in stock and k(s, e) in delivery, and F(s) = min over e of C(s, e) + k(s, e) + F(e).
Each item is then valued exactly, with its later orders on that schedule.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..item_tables.item_terms import SupplierTerms
from ..runtime.arrays import Floats, Ints
from .chances import REACH, next_chance
from .fill_rate import margin_lost, shortage_guess, total_variance
from .horizon import LONGEST
from .inputs import ItemInputs

_FEWEST_PERIODS = 13  # whose forecasts shape the schedule, or a quarter of a year where that is more
_CYCLES_PLANNED = 4


class ItemFlow(NamedTuple):
    """What the schedule needs of one item."""

    means: Floats  # of demand, from the arrival of today's order on
    cycle_costs: Floats  # [periods between deliveries - 1]: its cost a period at its mean demand
    orders_today: Floats  # [the same]: about what it would order from its present stock


class Schedule(NamedTuple):
    """A supplier's orders if one is placed today, and what an extra one at the next chance would cost."""

    periods: Ints  # from 0 on
    extra_order: int  # the next chance. Putting off or cutting short today's order calls for one then
    extra_cost: float  # that order's delivery, less what moving the later ones would then save


def item_flow(inputs: ItemInputs) -> ItemFlow:
    """Return an item's demand, and what each length of the supplier's cycle would cost it, by a normal law.

    With tau periods between deliveries, demand d, line cost K, holding cost h and a loss b on a missed sale, a cycle
    costs K + h d tau (tau - 1) / 2 and the newsvendor's (b + h tau) phi(z) sigma, where Phi(z) = b / (b + h tau).
    """
    terms, lead_time = inputs.terms, inputs.terms.lead_time
    forecast = inputs.forecast(lead_time + max(_FEWEST_PERIODS, _quarter(inputs)))
    means = forecast.means()[lead_time:]
    rate, cycles = max(float(means.mean()), 1e-9), np.arange(1, max(LONGEST, 4 * _quarter(inputs)) + 1)
    margin = margin_lost(terms, inputs.current_price)
    loss = max(terms.shortage + margin, shortage_guess(forecast, terms, 1) if terms.fill_rate else 0, 1e-9)
    kept = terms.holding * cycles + 1e-9 * loss
    sd = np.sqrt(total_variance(forecast, len(means)) / len(means) * (lead_time + cycles))
    z = ndtri(loss / (loss + kept))
    safety = (loss + kept) * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) * sd
    costs = (terms.fixed_cost + np.minimum(safety, loss * rate * cycles)) / cycles
    costs += terms.holding * rate * (cycles - 1) / 2
    # Demand beyond what keeps or fits is missed. An item whose own orders last longer skips deliveries instead.
    most = min(limit for limit in (terms.max_order, terms.capacity, np.inf) if limit is not None)
    costs += loss * rate * (1 - np.minimum(min(terms.shelf_life or np.inf, most / rate) / cycles, 1))
    costs[cycles < min(terms.smallest_order / rate, cycles[-1])] = np.inf
    left = max(inputs.stock.inventory + inputs.stock.on_order - forecast.means()[:lead_time].sum(), 0)
    needed = np.pad(means, (0, len(cycles)), "mean").cumsum()[: len(cycles)] + z * sd
    orders = np.maximum.accumulate((needed - left).clip(0, most))
    return ItemFlow(means, np.minimum.accumulate(costs[::-1])[::-1], orders)


def supplier_schedule(items: Sequence[ItemInputs], flows: Sequence[ItemFlow], supplier: SupplierTerms) -> Schedule:
    """Return the cheapest schedule that starts today, within the chances of any of the supplier's items."""
    chances = np.unique(np.concatenate(list({id(item.chances): item.chances for item in items}.values())))
    lots = _LotSizing(items, flows, supplier)
    ends = chances[1 : max(np.searchsorted(chances, len(lots.cycle_costs), "right"), 2)]
    usual = ends[(lots.total_costs(0, ends) / ends).argmin()]
    count = int(np.searchsorted(chances, min(max(lots.periods, _CYCLES_PLANNED * usual), REACH / 3)))
    later, costs = np.zeros(count, np.int64), np.zeros(len(chances))
    for start in reversed(range(count)):
        options = np.arange(start + 1, start + 1 + len(ends))[: len(chances) - start - 1]
        # An order that outlasts the planned periods pays for its share of them, so that their end favours no date.
        shares = np.minimum((chances[count] - chances[start]) / (chances[options] - chances[start]), 1)
        totals = shares * lots.total_costs(chances[start], chances[options]) + costs[options]
        later[start], costs[start] = options[totals.argmin()], totals.min()

    path = [0]
    while path[-1] < count:
        path.append(int(later[path[-1]]))
    path += range(2 * path[-1] - path[-2], len(chances), path[-1] - path[-2])
    first = next_chance(chances)
    stock_cost = lots.stock_costs(first, chances[path[1:2]])[0] if path[1] > 1 else 0.0
    return Schedule(chances[path], first, float(costs[1] - costs[path[1]] - stock_cost))


def _quarter(inputs: ItemInputs) -> int:
    return round((inputs.periods_per_year or 0) / 4)


class _LotSizing:
    """The costs of one order for all of a supplier's items, from the period `start` until each of the `ends`."""

    def __init__(self, items: Sequence[ItemInputs], flows: Sequence[ItemFlow], supplier: SupplierTerms) -> None:
        means = np.array([flow.means for flow in flows])
        rates = np.array([(item.terms.holding, item.terms.unit_cost, item.terms.volume) for item in items]).T @ means
        self.periods, self._supplier = means.shape[1], supplier
        self.cycle_costs = np.sum([flow.cycle_costs for flow in flows], axis=0)
        self._values_today = np.array([item.terms.unit_cost for item in items]) @ [flow.orders_today for flow in flows]
        holding, value, volume = np.pad(rates, ((0, 0), (0, REACH)), "mean")
        holding -= holding[-1]  # `cycle_costs` has the holding of the mean demand already
        self._holding, self._timed_holding, self._value, self._volume = (
            np.append(0, values.cumsum()) for values in (holding, holding * np.arange(len(holding)), value, volume)
        )

    def stock_costs(self, start: int, ends: Ints) -> Floats:
        lengths = ends - start
        timed, held = (sums[ends] - sums[start] for sums in (self._timed_holding, self._holding))
        return lengths * self.cycle_costs[np.minimum(lengths, len(self.cycle_costs)) - 1] + timed - start * held

    def total_costs(self, start: int, ends: Ints) -> Floats:
        """Return the costs with delivery. Today's order can be topped up by a period's demand, later ones by half."""
        supplier, value = self._supplier, (self._value[ends] + self._value[ends + 1]) / 2 - self._value[start]
        if start == 0:
            value = self._values_today[np.minimum(ends, len(self._values_today) - 1)]
        costs = self.stock_costs(start, ends) + supplier.delivery_cost * (value < supplier.free_over)
        fitting = max(int((self._volume[ends] - self._volume[start] <= supplier.max_volume).sum()), 1)
        too_small = min(int((value < supplier.min_value).sum()), fitting - 1)
        costs[:too_small] = costs[fitting:] = np.inf
        return costs
