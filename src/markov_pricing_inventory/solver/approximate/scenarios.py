"""A lead time that varies, as a fixed one for the programme to plan with, and scenarios of when the orders come.

In a scenario, today's order arrives after w periods, and the stock is projected until then. Older orders that come
later still are counted at w. Under backlog, that stock varies over the scenarios by d^2 Var L, for a mean demand d. But
orders overtake, and so make up for, each other. If they are placed every T periods, and the lead time L has the
distribution function F, the share of that variance which is left is

    r = 1 - 2 T sum over j >= 1 and t of F(t - j T) (1 - F(t)) / Var L

So each scenario's stock is raised by d (1 - sqrt r) (w - E w). Lost sales damp the variance by themselves.
"""

import math
from typing import NamedTuple

import numpy as np

from ...model.faults import can_order
from ...model.model import Model
from ...runtime.arrays import Floats, Ints
from .grid_size import carrying_cost

_STRATA = 6  # of the scenarios: equal shares of probability, which today's order's own dates cut further
_GOLDEN = (math.sqrt(5) - 1) / 2  # the shift from one entry's quantiles to the next's, so that no two move together


class ArrivalScenarios(NamedTuple):
    """A stratified sample of when today's order and the entries of `on_order` arrive."""

    weights: Floats
    waits: Ints  # w
    dates: Ints  # [scenario, entry, wait]: 1 where the entry is counted
    overtaking: Floats  # what the stock is raised by, in periods of demand


def planned_lead_time(model: Model) -> int:
    """Return the lead time that the programme plans with."""
    return max(math.ceil(model.mean_lead_time - 1e-9), 1) if model.lead_time_law else model.lead_time


def arrival_scenarios(model: Model, demand: float) -> ArrivalScenarios:
    """Return the scenarios of a model whose lead time varies. `demand` is the mean of a period."""
    law, periods = np.array(model.lead_time_law), np.arange(model.lead_time + 1)
    own = law.cumsum() * (np.count_nonzero(law) <= _STRATA)
    cuts = np.unique(np.append(np.linspace(0, 1, _STRATA + 1), own).round(9))
    *others, waits = (
        np.searchsorted(law[age:].cumsum() / law[age:].sum(), ((cuts[1:] + cuts[:-1]) / 2 + age * _GOLDEN) % 1)
        for age in range(model.lead_time, -1, -1)
    )
    weights, projected = np.diff(cuts), np.maximum(waits, 1)
    dates = np.minimum(others, projected).T[..., None] == periods
    cycle, cdf = _order_cycle(model, max(demand, 1e-9)), law.cumsum()
    earlier = np.interp(periods - cycle * periods[1:, None], np.append(-1, periods), np.append(0, cdf))
    share = 1 - 2 * cycle * (earlier @ (1 - cdf)).sum() / (law @ (periods - model.mean_lead_time) ** 2)
    raised = (1 - math.sqrt(max(share, 0))) * (projected - weights @ projected) * model.backlogs
    return ArrivalScenarios(weights, waits, dates.astype(np.int64), raised)


def _order_cycle(model: Model, demand: float) -> float:
    """Return about how many periods lie between two orders: an economic order's, or as the terms force."""
    costs, limits = model.costs, model.limits
    order = max(math.sqrt(2 * costs.fixed.mean() * demand / carrying_cost(model)), limits.smallest_order.mean())
    order = min(order, limits.largest_order.max(), (model.kept_ages + 1) * demand if model.shelf_life else math.inf)
    return float(max(order / demand, 1 / max(can_order(model).mean(), 1e-9)))
