"""A plan's row in plain words: why this order, why this price, and what a planner should check first."""

import math

import numpy as np

from .chances import next_chance
from .forecast import ItemForecast
from .price_list import SMALLEST_MOVE
from .results import PlanRow

_BEYOND_PRICES_SEEN = 0.1
_MOST_YEARS_OF_COVER = 0.5
_MOST_PERIODS_OF_COVER = 26  # where the length of a period is not known
_TIMES_THE_BEST_PERIOD = 3
_NOTABLY_MORE_MISSED = 1.1  # than a fill rate allows. Less is within the error of the simulation


def why_order(item: ItemForecast, row: PlanRow, left_at_arrival: float, next_order: str, changed: str | None) -> str:
    """Explain the order, unless a sentence on why it was `changed` does.

    `left_at_arrival` is the stock expected when an order placed now arrives, and `next_order` the period of the next.
    """
    terms, means = item.inputs.terms, _means_to_arrival(item, row)
    awaited = row.on_order - item.inputs.stock.due_from(terms.lead_time)
    has = f"{row.inventory:,} in stock" + (f" and {awaited:,} due" if awaited else "")
    if terms.lead_time:
        left = f"about {_units(left_at_arrival)}" if left_at_arrival >= 0.5 else "none"
        facts = (
            f"About {_units(sum(means[:-1]))} should sell before an order placed now arrives, against {has}, so {left} "
            f"should be left. Demand in the period of its arrival is about {_units(means[-1])}."
        )
    else:
        facts = f"About {_units(means[0])} should sell in the coming period, against {has}."
    if later := row.on_order - awaited:
        facts += f" {later:,} more on order arrive then or later."
    if row.order and (gap := next_chance(item.inputs.chances)) > 1:
        lasting = item.forecast.means(item.prices_from(row.price))[terms.lead_time :][:gap].sum()
        facts += f" From then until the order of {next_order} arrives, about {_units(lasting)} should sell."
    return " ".join([facts, changed or _why_this_size(item, row), *terms.sources])


def _why_this_size(item: ItemForecast, row: PlanRow) -> str:
    terms, order, position = item.inputs.terms, row.order or 0, row.inventory + row.on_order
    room = math.inf if terms.capacity is None else terms.capacity - position
    if terms.replaced_by:
        return f"{terms.replaced_by} replaces it, and has its stock and open orders."
    if terms.discontinued:
        return "It is discontinued, so it is not ordered."
    if not item.inputs.can_order_today:
        return f"It cannot be ordered until {row.next_order}."
    if not order:
        if terms.max_order == 0 or room < terms.smallest_order:
            return "Its limits allow no order."
        return "An order now would cost more than it brings in."
    if order + terms.order_multiple > room:
        size = f"fills the capacity of {terms.capacity:,}"
    elif terms.max_order is not None and order + terms.order_multiple > terms.max_order:
        size = "is the largest allowed"
    elif order == terms.smallest_order > 1:
        size = "is the smallest allowed"
    elif row.implied_shortage is not None:
        size = f"is the least that keeps to the fill rate of {_share(terms.fill_rate or 0)}"
    else:
        costs = ["missed sales", *["the cost of ordering"] * bool(terms.fixed_cost)]
        size = f"best weighs {' and '.join(costs)} against {'waste and ' * bool(terms.shelf_life)}stock left over"
    return f"An order of {order:,} {size}."


def why_price(item: ItemForecast, row: PlanRow) -> str:
    """Explain the price."""
    choices, note = item.price_list, item.inputs.demand.price_note
    if choices is None or row.price is None or row.current_price is None:
        return "The sales have no prices, so the plan is for stock alone."
    new, old = _money(row.price), _money(row.current_price)
    if not np.isnan(item.decided_prices[0]):
        return f"The calendar sets the price at {new}."
    if row.current_price not in choices.prices:
        return f"The price moves from {old} to {new}, to keep within its limits."
    if item.inputs.demand.price_range is None:
        return f"It stays at {old}. {note}"
    if len(choices.prices) == 1:
        return f"It stays at {old}: the limits on it allow no other price."
    if row.price == row.current_price:
        return f"No allowed price earns more than {old}. {note}"
    before, after = (item.forecast.means(np.array([price]))[0] for price in (row.current_price, row.price))
    cost = item.inputs.terms.unit_cost
    if after * (row.price - cost) >= before * (row.current_price - cost):
        aim = f"{new} earns more than {old}"
    elif row.price > row.current_price:
        aim = f"A rise from {old} to {new} makes the stock last longer"
    else:
        aim = f"A cut from {old} to {new} clears stock"
    return f"{aim}: about {_units(after)} should sell, against {_units(before)}. {note}"


def price_warnings(item: ItemForecast, price: float) -> list[str]:
    """Return a warning if the price is at an end of its range, or if a current price was given in vain."""
    choices, current = item.price_list, item.current_price
    if choices is None or current is None:
        unused = "The sales have no prices, so current_price is not used, and shortage must hold the lost margin too."
        return [unused] if item.inputs.terms.current_price else []
    if len(choices.prices) == 1 or not np.isnan(item.decided_prices[0]):
        return []
    if price == choices.prices[0] < current:
        return [f"The price is the lowest that {choices.lowest_by} allows; the best one may lie lower still."]
    if price == choices.prices[-1] > current:
        return [f"The price is the highest that {choices.highest_by} allows; the best one may lie higher still."]
    return []


def reasons_to_review(item: ItemForecast, row: PlanRow, cause: str | None, reaches_fill_rate: bool) -> list[str]:
    """Return what a planner should check first: in the sales, the stock, the prices, the costs and the order itself.

    `cause` is why the order is not the item's own best.
    """
    of_inputs = [
        *item.inputs.demand.reasons,
        *item.inputs.stock.review,
        *(item.price_list.review if item.price_list else ()),
    ]
    if not item.inputs.terms.is_bought:  # its forecast decides no order
        return [*item.inputs.stock.review, *_price_reasons(item)]
    of_limits = _limit_reasons(item, row, cause, reaches_fill_rate)
    return [*of_inputs, *_price_reasons(item), *_cost_reasons(item), *(of_limits or _size_reasons(item, row))]


def _limit_reasons(item: ItemForecast, row: PlanRow, cause: str | None, reaches_fill_rate: bool) -> list[str]:
    target, expected = item.inputs.terms.fill_rate, row.expected_fill_rate or 0.0
    if cause == "conflict" and row.order_alone:
        return ["Settle that with the supplier, or it will run out."]
    is_held_back = cause in ("volume", "budget", "no_budget") or not reaches_fill_rate
    if target and is_held_back and 1 - expected > _NOTABLY_MORE_MISSED * (1 - target):
        limit = "this smaller order" if reaches_fill_rate else "its shelf life, order days and limits on orders"
        return [f"With {limit}, about {expected:.1%} of its demand will be met, and not the {_share(target)} asked."]
    return []


def _price_reasons(item: ItemForecast) -> list[str]:
    if item.current_price is None or not len(item.inputs.demand.past.prices):
        return []
    terms, seen = item.inputs.terms, item.inputs.demand.past.prices
    decided = item.decided_prices[~np.isnan(item.decided_prices)]
    found = []
    if len(decided) and decided.min() < terms.unit_cost:
        lowest, cost = _money(decided.min()), _money(terms.unit_cost)
        found.append(f"The calendar's price of {lowest} is below its unit cost of {cost}.")
    is_flat = (forecaster := item.inputs.demand.forecaster) and forecaster.ignores_prices
    for price in (item.current_price, *decided):
        if is_flat and abs(price / seen[-1] - 1) >= SMALLEST_MOVE:
            old, new = _money(seen[-1]), _money(price)
            return [*found, f"It has sold only at {old}, so the forecast and the order ignore the price of {new}."]
        if not seen.min() * (1 - _BEYOND_PRICES_SEEN) <= price <= seen.max() * (1 + _BEYOND_PRICES_SEEN):
            charged = (
                f"from {_money(seen.min())} to {_money(seen.max())}" if np.ptp(seen) else f"only at {_money(seen[0])}"
            )
            return [*found, f"It has sold {charged}, so the forecast at {_money(price)} is a guess."]
    return found


def _cost_reasons(item: ItemForecast) -> list[str]:
    terms = item.inputs.terms
    found = []
    if terms.fill_rate:
        pass
    elif terms.shortage == 0 and (item.current_price is None or terms.unmet_demand != "lost"):
        found.append("Running out costs nothing here, so no order pays. Give the loss on a missed sale as shortage.")
    elif terms.unmet_demand == "emergency" and item.current_price and terms.shortage <= terms.unit_cost:
        found.append("An emergency unit costs no more than an ordered one, so no order pays. Check its shortage.")
    if terms.holding == 0 and not terms.shelf_life:
        found.append("Keeping stock costs nothing here, so nothing limits the order. Give a holding cost.")
    return found


def _size_reasons(item: ItemForecast, row: PlanRow) -> list[str]:
    inputs, order = item.inputs, row.order or 0
    rate = item.forecast.means()[inputs.terms.lead_time :].mean()
    most = _MOST_YEARS_OF_COVER * inputs.periods_per_year if inputs.periods_per_year else _MOST_PERIODS_OF_COVER
    if order > max(most * rate, 3):
        lasts = f"about {order / rate:,.0f} periods" if order < 1000 * rate else "over 1,000 periods"
        end = ", and the plan looks too little beyond that to size it well" if item.is_cut_short else ""
        return [f"The order would last {lasts}{end}. Check its costs and the supplier's terms."]
    if (life := inputs.terms.shelf_life) and row.inventory > 2 * (saleable := (life - 1) * rate) + 3:
        return [f"Only about {_units(saleable)} of its {row.inventory:,} in stock should sell before they expire."]
    best = inputs.demand.past.units.max(initial=0)
    means = _means_to_arrival(item, row)
    is_our_own = inputs.own_forecast is None and not (inputs.terms.like or inputs.terms.replaces)
    if order and is_our_own and max(means) > _TIMES_THE_BEST_PERIOD * best:
        return [f"The order is for {_units(max(means))} in one period, where the best so far sold {best:,.0f}."]
    left: float = row.inventory
    for period, mean in enumerate(means):
        on_shelf = left + inputs.stock.due.get(period, 0)
        left = max(on_shelf - mean, 0)
    if inputs.can_order_today and not (order or row.order_alone) and means[-1] >= 1 and on_shelf < means[-1] / 2:
        return ["It is set to run out, yet no order pays under its costs and the supplier's terms. Check them."]
    return []


def _means_to_arrival(item: ItemForecast, row: PlanRow) -> list[float]:
    """Return mean demand from today up to the period in which today's order arrives, that one included."""
    return item.forecast.means(item.prices_from(row.price)[: item.inputs.terms.lead_time + 1]).tolist()


def _money(amount: float) -> str:
    return f"{amount:.2f}" if round(amount, 2) == amount else f"{amount:g}"


def _share(share: float) -> str:
    return f"{100 * share:g}%"


def _units(mean: float) -> str:
    return f"{mean:,.0f}" if mean >= 9.5 else f"{mean:.2g}"
