"""A model's costs and rules of trade, as one record of plain arrays that compiled code can read."""

from typing import Any, NamedTuple

import numpy as np

from ..model.model import Model
from ..runtime.arrays import Floats, Ints


class Terms(NamedTuple):
    """Arrays are [period, state, ...]. They all have one period if nothing changes, and else all have every one."""

    break_sizes: Ints  # [band]: the smallest order that pays the band's rates
    fixed: Floats  # [period, state, band]
    unit: Floats
    availability: Floats
    deliveries: Ints  # [period]
    holding_above: Floats  # [period, state, tier]: each unit beyond this costs the tier's rate
    holding_rates: Floats
    shortage_above: Floats
    shortage_rates: Floats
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
    costs, service = model.costs, model.limits.service
    periods = model.horizon if model.horizon and model.terms_change else 1

    def by_period(values: Any, kind: type = np.float64) -> Any:
        return np.array(np.broadcast_to(values[:periods], (periods, *values.shape[1:])), kind, order="C")

    return Terms(
        break_sizes=costs.tariff.sizes.astype(np.int64),
        fixed=by_period(costs.tariff.fixed),
        unit=by_period(costs.tariff.unit),
        availability=by_period(model.availability),
        deliveries=by_period(np.array(model.deliveries or (0,)), np.int64),
        holding_above=by_period(costs.holding.above),
        holding_rates=by_period(costs.holding.rates),
        shortage_above=by_period(costs.shortage.above),
        shortage_rates=by_period(costs.shortage.rates),
        waste=by_period(costs.waste),
        price_change=by_period(costs.price_change),
        service_threshold=by_period(service.threshold if service else np.zeros((1, len(model.states))), np.int64),
        terminal_stock=costs.terminal.salvage - costs.terminal.holding,
        terminal_backlog=costs.terminal.shortage.copy(),
        charged_at_end=costs.charged_at_end,
        backlogs=model.backlogs,
        loses_sales=model.unmet_demand == "lost",
        perishes=model.shelf_life is not None,
        oldest_first=model.shelf_life is None or model.shelf_life.oldest_first,
        remembers_price=model.remembers_price,
    )
