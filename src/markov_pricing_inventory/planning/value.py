"""Step 4, value: what each size of today's order is worth to one item, with its best price."""

from typing import NamedTuple

import numpy as np

from ..dynamics.situation import start_of
from ..model.model import Model
from ..runtime.arrays import Floats, Ints
from ..solver.decisions import IMPOSSIBLE, choose, hedge
from ..solver.optimum import Optimum
from ..solver.solve import optimise
from .forecast import ItemInputs, forecast_item
from .model import plan_model

# A catalogue has hundreds of items, and a forecast errs by far more than the approximate method does.
EXACT_SECONDS = 0.02
EXACT_SECONDS_IF_PERISHABLE = 0.1  # where the approximate method gives up most
_MOST_SIZES = 16  # of many allowed sizes, so many are valued, evenly spread


class OrderValues(NamedTuple):
    """Allowed sizes of today's order, each with its expected profit over the horizon and today's best price.

    The first is the item's own best order, and no other has a greater value. The rest ascend from 0. A size that
    leads beyond the situations that were solved has only a rough value; without `from_tables` it would be worked out.
    """

    orders: Ints
    values: Floats
    prices: Floats
    method: str
    lot: int


class ItemValues(NamedTuple):
    """What a plan needs of one item's solved model."""

    sizes: OrderValues
    order_at_current_price: int


def value_item(inputs: ItemInputs) -> ItemValues:
    """Forecast, model and value one item, with the prices that it may choose and with its current one."""
    item = forecast_item(inputs)
    choices, probabilities = item.price_list, item.forecast.probabilities
    sizes = value_orders(plan_model(item, choices), probabilities)
    if choices is None or choices.prices == [item.current_price]:
        return ItemValues(sizes, int(sizes.orders[0]))
    return ItemValues(sizes, _best_decision(_solved(plan_model(item)), probabilities)[0])


def value_orders(model: Model, probabilities: Floats) -> OrderValues:
    """Solve the model, and value today's orders on average over the `probabilities` of today's states."""
    optimum, today = _solved(model), start_of(model)
    order, price = _best_decision(optimum, probabilities)
    orders, prices = np.union1d(_sizes(optimum), [order]), model.prices.allowed(0, model.start_state)
    by_price = np.zeros((len(orders), len(prices)))
    for state in np.flatnonzero(probabilities > IMPOSSIBLE):
        values = optimum.from_tables().action_values(0, today._replace(state=np.array([state])), orders, None)
        by_price += probabilities[state] * values[:, : len(prices)]
    values, others = by_price.max(axis=1) - model.costs.fixed[0, model.start_state] * (orders > 0), orders != order
    # The approximate method's estimates need not favour its own decision, so that is given the greatest of them.
    return OrderValues(
        orders=np.append(order, orders[others]),
        values=np.append(values.max(), values[others]),
        prices=np.append(price, prices[by_price.argmax(axis=1)][others]),
        method=optimum.method,
        lot=optimum.lot,
    )


def _solved(model: Model) -> Optimum:
    return optimise(model, "auto", exact_seconds=EXACT_SECONDS_IF_PERISHABLE if model.shelf_life else EXACT_SECONDS)


def _best_decision(optimum: Optimum, probabilities: Floats) -> tuple[int, float]:
    today = start_of(optimum.model)
    choice = choose(optimum, 0, today) if len(probabilities) == 1 else hedge(optimum, 0, today, probabilities)[0]
    return choice.order, choice.price or 0.0


def _sizes(optimum: Optimum) -> Ints:
    """Return allowed orders in whole lots, from 0 up to the largest that could be of use."""
    model, today = optimum.model, start_of(optimum.model)
    step = np.lcm(model.limits.multiple[0, 0], optimum.lot)
    first = -(-model.limits.smallest_order[0, 0] // step)
    last = max(first, optimum.largest_useful_order(0, today) // step)
    sizes = step * np.unique(np.linspace(first, last, _MOST_SIZES).round().astype(np.int64))
    return np.append(0, sizes[model.limits.allowed_order(0, model.start_state, today.position, sizes) == sizes])
