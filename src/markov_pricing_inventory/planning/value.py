"""Step 4, value: an item's best order and price today, and what each other size of that order is worth."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..dynamics.situation import start_of
from ..model.model import Model
from ..runtime.arrays import Floats, Ints
from ..solver.decisions import IMPOSSIBLE, choose, hedge
from ..solver.optimum import Optimum
from ..solver.solve import optimise
from .chances import usual_gap
from .fill_rate import lowest_shortage, margin_lost, shortage_guess
from .forecast import ItemForecast, forecast_item
from .inputs import ItemInputs
from .model import plan_model, with_extra_chance, with_shortage
from .price_choice import PriceChoice, gains, price_choice
from .projection import Expected, expected_path

# A catalogue has hundreds of items, and a forecast errs by far more than the approximate method does.
EXACT_SECONDS = 0.02
EXACT_SECONDS_IF_PERISHABLE = 0.1  # where the approximate method gives up most
_SIZES_BELOW, _SIZES_ABOVE = 12, 12  # of many allowed sizes, so many are valued on either side of the best


class ValueRequest(NamedTuple):
    """An item, and what has to be known of it."""

    inputs: ItemInputs
    in_full: bool = True  # a backtest needs no choice of price, and nothing that only explains the order
    largest_size: int | None = None  # other sizes are valued, from 0 up to this or else to the best
    extra_order: int | None = None  # the sizes are also valued with this further chance to order


class OrderValues(NamedTuple):
    """Allowed sizes of today's order, each with its expected profit over the horizon and today's best price.

    The first is the item's own best order, and no other has a greater value. The rest ascend from 0.
    """

    orders: Ints
    values: Floats
    prices: Floats
    method: str
    lot: int


class FillRate(NamedTuple):
    """The share of demand that an item's own best orders meet at the current price, and what a target changed."""

    expected: float
    implied_shortage: float | None = None
    is_reached: bool = True
    cost: float = 0.0  # of the target, a period


class ItemValues(NamedTuple):
    """What a plan needs of one item's solved model."""

    sizes: OrderValues
    order_at_current_price: int
    fill_rate: FillRate | None  # None in a backtest, unless there is a target
    with_extra_order: OrderValues | None
    price_gain: float | None  # a period, of its own best price where the stock and not the margin calls for that
    later_price: float | None  # that is expected when the order arrives


class Solved(NamedTuple):
    """A solved model, with its best decision today."""

    optimum: Optimum
    order: int
    price: float


def value_item(request: ValueRequest) -> ItemValues:
    """Forecast, model and value one item: first with its price held, and then with the prices that it may choose."""
    item = forecast_item(request.inputs)
    held, fill_rate = _at_current_price(item, request.in_full)
    item, probabilities, best = with_implied_shortage(item, fill_rate), item.forecast.probabilities, held
    gain, later_price = None, None
    if request.in_full and (choice := _any_choice(item)):
        best = solved(plan_model(item, choice), probabilities)
        gain, later_price = _gain_from_stock(item, choice, best, held), _price_at_arrival(item, best)
    sizes, with_extra_order = value_orders(best, item, request.largest_size), None
    if request.extra_order is not None:
        sooner = solved(with_extra_chance(best.optimum.model, item, request.extra_order), probabilities)
        with_extra_order = value_orders(sooner, item, request.largest_size)
    return ItemValues(sizes, held.order, fill_rate, with_extra_order, gain, later_price)


def own_best_order(inputs: ItemInputs) -> int:
    """Return the order that `value_item` finds best, with no work that is not needed for it."""
    item = forecast_item(inputs)
    if inputs.terms.fill_rate:
        held, fill_rate = _at_current_price(item, in_full=False)
        if not _any_choice(item):
            return held.order
        item = with_implied_shortage(item, fill_rate)
    return solved(plan_model(item, _any_choice(item)), item.forecast.probabilities).order


def with_implied_shortage(item: ItemForecast, fill_rate: FillRate | None) -> ItemForecast:
    """Return the item with the shortage cost that its fill rate led to, if it led to any."""
    if fill_rate is None or fill_rate.implied_shortage is None:
        return item
    terms = replace(item.inputs.terms, shortage=fill_rate.implied_shortage)
    return replace(item, inputs=replace(item.inputs, terms=terms))


def solved(model: Model, probabilities: Floats) -> Solved:
    """Solve the model, and decide on average over the `probabilities` of today's states."""
    optimum = optimise(model, "auto", exact_seconds=EXACT_SECONDS_IF_PERISHABLE if model.shelf_life else EXACT_SECONDS)
    today = start_of(model)
    choice = choose(optimum, 0, today) if len(probabilities) == 1 else hedge(optimum, 0, today, probabilities)[0]
    return Solved(optimum, choice.order, choice.price or 0.0)


def value_orders(best: Solved, item: ItemForecast, largest: int | None) -> OrderValues:
    """Value the best order and, unless `largest` is None, other sizes from 0 up to that or to the best."""
    optimum, order, price = best
    if largest is None:
        return OrderValues(np.array([order]), np.zeros(1), np.array([price]), optimum.method, optimum.lot)
    model, today, probabilities = optimum.model, start_of(optimum.model), item.forecast.probabilities
    orders, prices = _sizes(optimum, order, largest), model.prices.allowed(0, model.start_state)
    # The engine values the sizes that could be of use, and at least the smallest. More only lies on the shelf.
    known = max(int((orders <= max(order, optimum.largest_useful_order(0, today))).sum()), 2)
    by_price = np.zeros((len(orders[:known]), len(prices)))
    for state in np.flatnonzero(probabilities > IMPOSSIBLE):
        values = optimum.action_values(0, today._replace(state=np.array([state])), orders[:known], None)
        by_price += probabilities[state] * values[:, : len(prices)]
    valued = np.minimum(np.arange(len(orders)), known - 1)
    values = by_price.max(axis=1)[valued] - model.costs.fixed[0, model.start_state] * (orders > 0)
    values -= _cost_of_surplus(item, orders, order, orders[valued[-1]])
    # The approximate method's estimates need not favour its own decision, so that is given the greatest of them.
    others = orders != order
    return OrderValues(
        orders=np.append(order, orders[others]),
        values=np.append(values.max(), values[others]),
        prices=np.append(price, prices[by_price.argmax(axis=1)][valued][others]),
        method=optimum.method,
        lot=optimum.lot,
    )


def _any_choice(item: ItemForecast) -> PriceChoice | None:
    """Return the prices to choose between, or None if there is only the current one."""
    choice = price_choice(item)
    return choice if choice and any(prices != [item.current_price] for prices in choice.by_period) else None


def _gain_from_stock(item: ItemForecast, choice: PriceChoice, best: Solved, held: Solved) -> float | None:
    """Return what the plan earns beside holding the price, over each of the periods in which the stock moves it."""
    inputs, is_fee = item.inputs, bool(item.inputs.terms.price_change)
    if choice.is_test or not (choice.is_markdown or is_fee or gains(item, np.array([best.price]))[0] <= 0):
        return None
    passing = inputs.first_arrival if best.price > (item.current_price or 0) else inputs.terms.shelf_life
    periods = min(
        (None if choice.is_markdown or is_fee else passing) or item.horizon, inputs.periods_left or item.horizon
    )
    with_choice, without = (each.optimum.values(0, start_of(each.optimum.model))[0] for each in (best, held))
    return max(float(with_choice - without), 0.0) / periods


def _price_at_arrival(item: ItemForecast, best: Solved) -> float | None:
    """Return the likeliest price when today's order arrives, unless the calendar sets it."""
    lead_time = item.inputs.terms.usual_lead_time
    if not (lead_time and item.inputs.can_order_today and np.isnan(item.decided_prices[lead_time])):
        return None
    return float(expected_path(*best, item.forecast.probabilities, lead_time + 1, roughly=True).price[-1])


def _at_current_price(item: ItemForecast, in_full: bool) -> tuple[Solved, FillRate | None]:
    """Solve the item with its price held, at the shortage cost that its fill rate needs."""
    inputs, terms, probabilities = item.inputs, item.inputs.terms, item.forecast.probabilities
    model, arrival = plan_model(item), inputs.first_arrival

    def rough_fill_rate(best: Solved) -> float:
        return 1 - expected_path(*best, probabilities, roughly=True).missed(arrival)

    if not (terms.fill_rate and inputs.is_bought):
        best = solved(model, probabilities)
        return best, FillRate(rough_fill_rate(best)) if in_full else None

    @cache
    def trial(shortage: float) -> tuple[Solved, Expected]:
        best = solved(with_shortage(model, shortage), probabilities)
        return best, expected_path(*best, probabilities)

    guess = shortage_guess(item.forecast, terms, usual_gap(inputs.chances))
    margin = margin_lost(terms, item.current_price)
    shortage, is_reached = lowest_shortage(lambda cost: trial(cost)[1].missed(arrival), terms, margin, guess)
    best, expected = trial(shortage)
    # A target that changes nothing leaves the row as it is without one, if that shows the target met.
    if in_full and shortage == terms.shortage and (rough := rough_fill_rate(best)) >= terms.fill_rate:
        return best, FillRate(rough, None, is_reached)
    fill_rate = FillRate(1 - expected.missed(arrival), shortage if shortage > terms.shortage else None, is_reached)
    if in_full and fill_rate.implied_shortage:  # the implied cost is paid to nobody, so it is added back
        profit = expected.profit + (1 - terms.shortage / shortage) * expected.shortage_cost
        cost = (trial(terms.shortage)[1].profit - profit) / (item.horizon - arrival)
        fill_rate = fill_rate._replace(cost=max(cost, 0.0))
    return best, fill_rate


def _sizes(optimum: Optimum, best: int, largest: int) -> Ints:
    """Return 0, the best order and other allowed ones in whole lots: evenly up to the best, then in growing steps."""
    limits, today = optimum.model.limits, start_of(optimum.model)
    step = np.lcm(limits.multiple[0, 0], optimum.lot)
    most = limits.allowed_order(0, optimum.model.start_state, today.position[0], -(-largest // step) * step) // step
    first = -(-limits.smallest_order[0, 0] // step)
    middle = max(first, best // step)
    below, above = np.linspace(first, middle, _SIZES_BELOW), np.geomspace(1, max(most - middle, 1), _SIZES_ABOVE)
    above = np.maximum(above, np.arange(1, _SIZES_ABOVE + 1))
    sizes = step * np.append(below, middle + above).round().astype(np.int64)
    return np.union1d([0, best], sizes[sizes <= max(most * step, best)])


def _cost_of_surplus(item: ItemForecast, orders: Ints, best: int, last_valued: int) -> Floats:
    """Return what the units beyond the best order cost besides what the engine counted, by mean demand alone.

    The engine leaves out all that happens after the horizon, and the units beyond `last_valued` altogether.
    """
    terms, stock, means = item.inputs.terms, item.inputs.stock, item.forecast.means()
    rate = max(float(means[terms.lead_time :].mean()), 1e-9)
    joined = max(stock.inventory + stock.on_order - means[: terms.lead_time].sum(), 0)

    life = min(terms.shelf_life or np.inf, (item.inputs.periods_left or np.inf) - terms.lead_time)

    def cost_after(periods: float, sizes: Ints) -> Floats:
        """Return the holding, or else the waste, of what is left that many periods after the arrival."""
        left = np.maximum(joined + sizes - rate * periods, 0)
        kept = np.minimum(left, rate * max(life - periods, 0))
        return terms.holding * kept**2 / (2 * rate) + (terms.unit_cost + terms.waste) * (left - kept)

    served = item.horizon - terms.lead_time
    later = cost_after(served, np.clip(orders, best, last_valued)) - cost_after(served, np.array(best))
    return later + cost_after(0, np.maximum(orders, last_valued)) - cost_after(0, np.array(last_valued))
