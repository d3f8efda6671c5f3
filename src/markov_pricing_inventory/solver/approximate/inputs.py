"""A model as the arrays that the kernels read.

Time runs in stages. Stage n is the sale of period n together with the order that arrives for it, which was placed a
lead time earlier. So a finite horizon has a lead time's worth of stages at its end in which nothing is sold.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...dynamics.purchasing import PurchaseTerms, purchase_terms
from ...model.limits import UNLIMITED
from ...model.model import Model
from ...model.schedule import at_each
from ...runtime.arrays import Floats, Ints, as_floats
from ...runtime.records import by_reference
from .demand_forecast import ForecastUpdate, lead_time_demand, shelf_life_demand
from .grid import StockGrids
from .grid_size import choose_grid
from .loss_tables import DemandMoments, LossTables, tabulate_losses
from .quadrature import node_table
from .sale import SaleTerms, sale_terms
from .scenarios import planned_lead_time

_ENDLESS_DEMAND = 1e30  # for stock that outlasts the horizon, and so never expires


@by_reference
class KernelInputs(NamedTuple):
    """All that the programme and the projection know of a model. An infinite horizon has one stage."""

    sale: SaleTerms
    purchase: PurchaseTerms  # [stage, state]: those of the period in which the stage's order is placed
    transition: Floats  # [stage, state, next state]: likewise
    deliveries: Floats  # [stage]: units that were bought before the start
    losses: LossTables
    update: ForecastUpdate
    usual_outflow: Floats  # [stage, state]: about how far stock plus orders exceeds the stock at the arrival
    life_demand: Floats  # [stage, state, life, (mean, variance)]: from the arrival until stock of that life expires
    grids: StockGrids
    one_period_nodes: Floats  # the quadrature's, for the stock that one period's demand leaves
    many_period_nodes: Floats  # for the stock that the rest of the lead time leaves
    demand_nodes: Floats  # for `life_demand`
    lead_time: int  # the one that is planned with, if it varies
    horizon: int  # UNLIMITED if infinite
    discount: float
    shelf_life: int  # 0 if nothing perishes


def kernel_inputs(model: Model, memory: int) -> KernelInputs:
    """Return the model's arrays, by stage."""
    if model.lead_time_law:
        model = replace(model, lead_time=planned_lead_time(model))
    lead, horizon = model.lead_time, model.horizon or UNLIMITED
    shelf_life = model.shelf_life.periods if model.shelf_life else 0
    stages = np.arange(model.horizon + lead + 1 if model.horizon else 1)
    losses, moments = tabulate_losses(model, memory)
    usual = _at_usual_prices(model, moments)

    def during(periods: Ints) -> tuple[Floats, Floats, Floats]:
        """Return the transitions, and demand's mean and variance. Nothing is sold beyond the horizon."""
        mean, variance = (at_each(moment, periods) * (periods < horizon)[..., None] for moment in usual[:2])
        return at_each(model.transition, periods), mean, variance

    placed, waits, lives = stages - lead, np.arange(max(lead, 1)), np.arange(max(shelf_life, 1))
    transition = at_each(model.transition, placed)
    update, lead_mean, lead_sd = lead_time_demand(*during(placed + waits[:, None]))
    to_arrival = transition @ update.arrival_probability if lead else update.arrival_probability
    life_demand = shelf_life_demand(to_arrival, *during(stages + lives[:, None]))
    life_demand.swapaxes(1, 2)[stages[:, None] + lives >= horizon, :, 0] = _ENDLESS_DEMAND

    sale, purchase = sale_terms(model), purchase_terms(model).at_each(placed)
    deliveries = np.zeros(len(stages))
    deliveries[: len(model.deliveries)] = model.deliveries
    # Where sales are lost, a tight capacity is shared between the periods of the lead time and that of the arrival.
    most_outflow = np.inf if model.backlogs else purchase.capacity * (lead / (lead + 1))
    # Stock is what demand leaves, so it is skewed the other way. A sum over n periods has 1 / sqrt(n) of the skew.
    skew = float((usual.skew * usual.variance).sum() / (usual.variance.sum() + 1e-9))
    return KernelInputs(
        sale=_contiguous(sale),
        purchase=purchase,
        transition=transition,
        deliveries=deliveries,
        losses=_contiguous(losses),
        update=_contiguous(update),
        usual_outflow=as_floats(np.minimum(lead_mean * (lead > 0), most_outflow)),
        life_demand=as_floats(life_demand),
        grids=choose_grid(model, purchase, usual, lead_sd, deliveries, sale.last_prices.shape[1]),
        one_period_nodes=node_table(-skew, censored=not model.backlogs),
        many_period_nodes=node_table(-skew / math.sqrt(max(lead - 1, 1)), censored=not model.backlogs),
        demand_nodes=node_table(skew / math.sqrt(max(shelf_life / 2, 1)), censored=True),
        lead_time=lead,
        horizon=horizon,
        discount=float(model.discount),
        shelf_life=shelf_life,
    )


def _contiguous(record: Any) -> Any:
    """Return a record with every array in C order, since numba compiles again for each mix of layouts."""
    return record._make([np.ascontiguousarray(part) if isinstance(part, np.ndarray) else part for part in record])


def _at_usual_prices(model: Model, moments: DemandMoments) -> DemandMoments:
    """Return demand as [period, state] at the usual price: the one within reach that earns most over the unit cost."""
    periods = np.arange(len(moments.mean))
    prices, limits = at_each(model.prices.values, periods), model.limits
    margins = (prices - at_each(model.costs.unit, periods)[..., None]) * moments.mean
    for limit, direction in (limits.max_price_rise, 1), (limits.max_price_cut, -1):
        if model.start_price is not None and limit is not None and not limit.any():
            margins[direction * (prices - model.start_price) > 0] = -np.inf
    best = periods[:, None], np.arange(len(model.states)), margins.argmax(2)
    return DemandMoments._make(each[best] for each in moments)
