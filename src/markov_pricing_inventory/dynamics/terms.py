"""A model's costs and rules of trade, as one record of plain arrays that compiled code can read."""

from typing import NamedTuple

import numpy as np

from ..model.model import Model
from ..model.schedule import at_each
from ..runtime.arrays import Floats, Ints, as_floats, as_ints
from .purchasing import PurchaseTerms, purchase_terms


class Terms(NamedTuple):
    """What `advance` reads. Arrays are [period, state, ...], with one period if nothing changes and else with all."""

    purchase: PurchaseTerms
    deliveries: Ints  # [period]
    holding_above: Floats  # [period, state, tier]: each unit beyond this costs the tier's rate
    holding_rates: Floats
    shortage_above: Floats
    shortage_rates: Floats
    backorder: Floats
    waste: Floats
    price_change: Floats
    service_threshold: Ints  # the lowest stock after demand that counts as served
    terminal_stock: Floats  # [state]: what a unit left after the last period earns, less what it costs
    terminal_backlog: Floats  # [state]: what a unit still owed then costs
    charged_at_end: bool
    backlogs: bool
    loses_sales: bool
    perishes: bool
    oldest_first: bool
    remembers_price: bool


def terms_of(model: Model) -> Terms:
    """Return the model's terms, in units."""
    costs, service = model.costs, model.limits.service
    periods = np.arange(model.horizon if model.horizon and model.terms_change else 1)
    threshold = service.threshold if service else np.zeros((1, len(model.states)))
    return Terms(
        purchase=purchase_terms(model).at_each(periods),
        deliveries=as_ints(at_each(np.array(model.deliveries or [0]), periods)),
        holding_above=as_floats(at_each(costs.holding.above, periods)),
        holding_rates=as_floats(at_each(costs.holding.rates, periods)),
        shortage_above=as_floats(at_each(costs.shortage.above, periods)),
        shortage_rates=as_floats(at_each(costs.shortage.rates, periods)),
        backorder=as_floats(at_each(0 * costs.waste if costs.backorder is None else costs.backorder, periods)),
        waste=as_floats(at_each(costs.waste, periods)),
        price_change=as_floats(at_each(costs.price_change, periods)),
        service_threshold=as_ints(at_each(threshold, periods)),
        terminal_stock=costs.terminal.salvage - costs.terminal.holding,
        terminal_backlog=costs.terminal.shortage.copy(),
        charged_at_end=costs.charged_at_end,
        backlogs=model.backlogs,
        loses_sales=model.unmet_demand == "lost",
        perishes=model.shelf_life is not None,
        oldest_first=model.shelf_life is None or model.shelf_life.oldest_first,
        remembers_price=model.remembers_price,
    )
