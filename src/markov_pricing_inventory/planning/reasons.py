"""A plan's row in plain words: why this order, and what a planner should check first."""

import math
from dataclasses import replace

import numpy as np

from ..history.periods import Calendar
from ..item_tables.events import Events
from .chances import next_chance
from .forecast import ItemForecast
from .projection import StockProjection
from .results import PlanRow
from .wording import money, share, units

_MOST_YEARS_OF_COVER = 0.5
_MOST_PERIODS_OF_COVER = 26  # where the length of a period is not known
_TIMES_THE_BEST_PERIOD = 3
_NOTABLY_SHORT = 0.5  # standard deviations of counting
_NOTABLE_EVENT = 0.15  # of a period's usual demand
_NOTABLY_MORE_MISSED = 1.1  # than a fill rate allows. Less is within the error of the simulation


def why_order(
    item: ItemForecast, row: PlanRow, before: StockProjection, calendar: Calendar, next_order: str, changed: str | None
) -> str:
    """Explain the order, unless a sentence on why it was `changed` does.

    `before` reaches to the arrival of an order placed now, and `next_order` is the period of the next.
    """
    terms, means = item.inputs.terms, _means_to_arrival(item, row)
    awaited = row.on_order - item.inputs.stock.due_from(terms.usual_lead_time)
    has = f"{row.inventory:,} in stock" + (f" and {awaited:,} due" if awaited else "")
    if wait := terms.usual_lead_time:
        facts = f"{_until_arrival(row.inventory + awaited, has, sum(means[:-1]), before, wait)} "
        facts += f"Demand in the period of its arrival is about {units(means[-1])}."
    else:
        facts = f"About {units(means[0])} should sell in the coming period, against {has}."
    if len(lead_times := terms.lead_times) > 1:
        facts += f" That is for the usual lead time; the order allows for any of {lead_times[0]} to {lead_times[-1]}."
    if later := row.on_order - awaited:
        facts += f" {later:,} more on order arrive then or later."
    if row.order and (gap := next_chance(item.inputs.chances)) > 1:
        lasting = item.forecast.means(item.prices_from(row.price))[terms.usual_lead_time :][:gap].sum()
        facts += f" From then until the order of {next_order} arrives, about {units(lasting)} should sell."
    return " ".join([facts, *_events(item, row, calendar), changed or _why_this_size(item, row), *terms.sources])


def _until_arrival(available: int, has: str, demand: float, before: StockProjection, wait: int) -> str:
    """Return a sentence whose figures add up: what is available is sold, expires or is left."""
    left, wasted = before.stock[wait - 1], sum(before.wasted[:wait])
    sold, missed = available - left - wasted, ""
    if demand - sold >= max(0.5, _NOTABLE_EVENT * demand):
        missed = f" Demand until then is about {units(demand)}, so the stock may not meet it."
    expire = f" and {units(wasted)} expire" if wasted >= 0.5 else ""
    return (
        f"It has {has}. Before an order placed now arrives, about {units(max(sold, 0))} should sell{expire}, so "
        f"{f'about {units(left)}' if left >= 0.5 else 'none'} should be left.{missed}"
    )


def _events(item: ItemForecast, row: PlanRow, calendar: Calendar) -> list[str]:
    """Return what the calendar does to demand in the periods that the stock and the order are to cover."""
    inputs, means = item.inputs, item.forecast.means()
    if not (row.order and len(inputs.events.prices)):
        return []
    lasts = int(np.searchsorted(means.cumsum(), row.inventory + row.on_order + row.order)) + 1
    span = min(max(lasts, inputs.terms.lead_time + next_chance(inputs.chances)), item.horizon)
    usual = replace(inputs, events=Events()).forecast(span).means()
    change = np.where(np.abs(means[:span] - usual) > _NOTABLE_EVENT * usual + 0.5, means[:span] - usual, 0)
    if not change.any():
        return []
    peak = int(np.abs(change).argmax())
    price = "" if np.isnan(item.decided_prices[peak]) else f", at a price of {money(item.decided_prices[peak])}"
    return [
        f"The order counts on the calendar, by which about {units(means[peak])} should sell in the period of "
        f"{calendar.label(calendar.coming + peak)}{price}, against the usual {units(usual[peak])}."
    ]


def _why_this_size(item: ItemForecast, row: PlanRow) -> str:
    terms, order, position = item.inputs.terms, row.order or 0, row.inventory + row.on_order
    room = math.inf if terms.capacity is None else terms.capacity - position
    if terms.discontinued:
        return "It is discontinued, so it is not ordered."
    if terms.sell_by and not item.inputs.is_bought:
        return f"It is sold only until {terms.sell_by.label}, and no order could arrive by then."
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
        size = f"is the least that keeps to the fill rate of {share(terms.fill_rate or 0)}"
    else:
        costs = ["missed sales", *["the cost of ordering"] * bool(terms.fixed_cost)]
        size = f"best weighs {' and '.join(costs)} against {'waste and ' * bool(terms.shelf_life)}stock left over"
    return f"An order of {order:,} {size}."


def reasons_to_review(
    item: ItemForecast, row: PlanRow, of_prices: list[str], cause: str | None, reaches_fill_rate: bool, expiring: float
) -> list[str]:
    """Return what a planner should check first: in the sales, the stock, the prices, the costs and the order itself.

    `cause` is why the order is not the item's own best, and `expiring` how much of the stock should expire.
    """
    of_stock = [*item.inputs.stock.review, *_excess_reasons(item, row), *of_prices]
    if expiring > row.inventory / 2 + 1.5:
        sold = units(max(row.inventory - expiring, 0))
        of_stock.append(f"Only about {sold} of its {row.inventory:,} in stock should sell before they expire.")
    if not item.inputs.is_bought:  # its forecast decides no order
        return of_stock
    of_order = _limit_reasons(item, row, cause, reaches_fill_rate) or _size_reasons(item, row)
    return [*item.inputs.demand.reasons, *of_stock, *_cost_reasons(item), *of_order]


def _limit_reasons(item: ItemForecast, row: PlanRow, cause: str | None, reaches_fill_rate: bool) -> list[str]:
    target, expected = item.inputs.terms.fill_rate, row.expected_fill_rate or 0.0
    if cause == "conflict" and row.order_alone:
        return ["Settle that with the supplier, or it will run out."]
    is_held_back = cause in ("volume", "budget", "no_budget") or not reaches_fill_rate
    if target and is_held_back and 1 - expected > _NOTABLY_MORE_MISSED * (1 - target):
        limit = "its order held back" if reaches_fill_rate else "its shelf life, order days and limits on orders"
        return [f"With {limit}, about {expected:.1%} of its demand will be met, and not the {share(target)} asked."]
    means, available = _means_to_arrival(item, row), row.inventory + row.on_order + (row.order or 0)
    if (row.order or 0) < (row.order_alone or 0) and available < sum(means) - _NOTABLY_SHORT * math.sqrt(sum(means)):
        demand = units(sum(means))
        return [f"It is set to run out, with {available:,} for a demand of about {demand} before more can come."]
    return []


def _excess_reasons(item: ItemForecast, row: PlanRow) -> list[str]:
    inputs, life = item.inputs, item.inputs.terms.shelf_life
    if not item.excess.is_much or (life and not inputs.terms.sell_by):  # what will expire has a reason of its own
        return []
    when = f"by {inputs.terms.sell_by.label}" if inputs.terms.sell_by else "within half a year"
    worth = f", worth {row.excess_value:,.2f}," if row.excess_value else ""
    return [
        f"At the current price, about {row.excess:,} of its {row.inventory + row.on_order:,} in stock and on order"
        f"{worth} should not sell {when}."
    ]


def _cost_reasons(item: ItemForecast) -> list[str]:
    terms = item.inputs.terms
    found = []
    is_free = terms.shortage == 0 and (item.current_price is None or terms.unmet_demand != "lost")
    is_no_dearer = terms.unmet_demand == "emergency" and item.current_price and terms.shortage <= terms.unit_cost
    if is_free and not terms.fill_rate:
        found.append("Running out costs nothing here, so no order pays. Give the loss on a missed sale as shortage.")
    elif is_no_dearer and not terms.fill_rate:
        found.append("An emergency unit costs no more than an ordered one, so no order pays. Check its shortage.")
    if terms.holding == 0 and not terms.shelf_life:
        found.append("Keeping stock costs nothing here, so nothing limits the order. Give a holding cost.")
    return found


def _size_reasons(item: ItemForecast, row: PlanRow) -> list[str]:
    inputs, order = item.inputs, row.order or 0
    rate = item.forecast.means()[inputs.terms.lead_times[0] : inputs.periods_left].mean()
    most = _MOST_YEARS_OF_COVER * inputs.periods_per_year if inputs.periods_per_year else _MOST_PERIODS_OF_COVER
    if order > max(most * rate, 3):
        lasts = f"about {order / rate:,.0f} periods" if order < 1000 * rate else "over 1,000 periods"
        end = ", and the plan looks too little beyond that to size it well" if item.is_cut_short else ""
        return [f"The order would last {lasts}{end}. Check its costs and the supplier's terms."]
    best = inputs.demand.past.units.max(initial=0)
    means = _means_to_arrival(item, row)
    is_our_own = inputs.own_forecast is None and not (inputs.terms.like or inputs.terms.replaces)
    if order and is_our_own and max(means) > _TIMES_THE_BEST_PERIOD * best:
        return [f"The order is for {units(max(means))} in one period, where the best so far sold {best:,.0f}."]
    left: float = row.inventory
    for period, mean in enumerate(means):
        on_shelf = left + inputs.stock.due.get(period, 0)
        left = max(on_shelf - mean, 0)
    if inputs.can_order_today and not (order or row.order_alone) and means[-1] >= 1 and on_shelf < means[-1] / 2:
        return ["It is set to run out, yet no order pays under its costs and the supplier's terms. Check them."]
    return []


def _means_to_arrival(item: ItemForecast, row: PlanRow) -> list[float]:
    """Return mean demand from today up to the period in which today's order arrives, that one included."""
    return item.forecast.means(item.prices_from(row.price)[: item.inputs.terms.usual_lead_time + 1]).tolist()
