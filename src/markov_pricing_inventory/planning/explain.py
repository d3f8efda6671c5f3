"""Step 6, explain: an item's order as its row of the order sheet, with reasons and outlook. Nothing is decided here."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..config.settings import brief_settings
from ..fitting.item_demand import ItemDemand
from ..history.periods import Calendar
from ..item_tables.item_terms import ItemTerms, SupplierTerms
from ..item_tables.stock import Stock
from ..model.model import Model
from ..runtime.arrays import Floats, Ints
from .ahead import periods_ahead, rounded_mean
from .chances import next_chance
from .coordinate import ItemOrder, line_cost
from .forecast import ItemForecast, forecast_item
from .model import plan_model, with_extra_chance
from .price_choice import PriceChoice, gains, price_choice
from .price_reasons import note_on_tests, price_warnings, prices_to_review, why_price
from .projection import StockProjection, expected_path, project
from .purchases import Bought, why_changed
from .reasons import reasons_to_review, why_order
from .results import ComingPeriods, ItemPlan, PastPeriods, PlanRow
from .value import ItemValues, ValueRequest, own_best_order, solved, with_implied_shortage

PERIODS_SHOWN = 6  # in the outlook, from the order's arrival on


class DecidedItem(NamedTuple):
    """An item with its values, and the order that coordination gave it."""

    request: ValueRequest
    own_chances: Ints  # those of the request may be its supplier's schedule
    supplier: SupplierTerms
    values: ItemValues
    order: ItemOrder
    order_without_overdue: int
    calendar: Calendar
    with_outlook: bool
    ahead: int  # periods

    @property
    def extra_order(self) -> int | None:
        """Return the period of the extra order that follows if the supplier's order is put off or cut short."""
        return self.request.extra_order if self.order.needs_extra_order else None

    def bought(self, row: PlanRow) -> Bought:
        """Return the item's part in its supplier's order."""
        inputs = self.request.inputs
        chance, expected = next_chance(self.own_chances), self.extra_order or next_chance(inputs.chances)
        return Bought(row, inputs.terms, self.supplier, self.order, chance, expected)


def explain_item(decided: DecidedItem) -> ItemPlan:
    """Return the item's row, its reasons and its config."""
    inputs, values, calendar = decided.request.inputs, decided.values, decided.calendar
    (order, price, cause, _), terms, stock, sizes = decided.order, inputs.terms, inputs.stock, values.sizes
    item = with_implied_shortage(forecast_item(inputs), values.fill_rate)
    forecast, extra_order, choice = item.forecast, decided.extra_order, price_choice(item)
    model = with_extra_chance(replace(plan_model(item, choice), method=sizes.method), item, extra_order)

    prices_kept = item.prices_from(price)
    prices = prices_kept[: terms.lead_time + PERIODS_SHOWN * decided.with_outlook]
    projection = project(model, order, prices, sizes.lot, forecast.probabilities)
    before, arrival = _before_arrival(item, prices, sizes.lot, projection), terms.usual_lead_time
    until_arrival = projection if terms.shortest_lead_time is None else before
    mean, low, high = forecast.coming_period(price)
    row = PlanRow(
        item=inputs.demand.item,
        supplier=terms.supplier,
        status="ok",
        order=order,
        cases=order // terms.order_multiple,
        order_cost=line_cost(terms, order),
        price=price if choice else None,
        current_price=item.current_price,
        order_at_current_price=_order_at_current_price(decided),
        forecast=rounded_mean(mean),
        forecast_low=low,
        forecast_high=high,
        inventory=stock.inventory,
        on_order=stock.on_order,
        cover=round((stock.inventory + stock.on_order + order) / mean, 2) if mean > 0 else None,
        stockout_risk=_stockout_risk(terms, before),
        method=sizes.method,
        warnings=_warnings(item, choice, model, sizes.lot, price),
        next_order=calendar.label(calendar.coming + next_chance(decided.own_chances)) if inputs.is_bought else None,
        order_alone=_order_alone(decided),
        order_without_overdue=decided.order_without_overdue,
        expected_fill_rate=round(_fill_rate(decided, item), 4),
        implied_shortage=values.fill_rate and values.fill_rate.implied_shortage,
        excess=item.excess.units,
        excess_value=round(item.excess.units * terms.unit_cost, 2),
        last_price=_last_price(inputs.demand),
        price_gain=_price_gain(item, values, price),
        price_test=bool(choice and choice.is_test),
        later_price=values.later_price if order and values.later_price != prices_kept[arrival] else None,
    )
    bought = decided.bought(row)
    next_order, changed = calendar.label(calendar.coming + bought.next_order), why_changed(bought, calendar)
    is_reached = values.fill_rate is None or values.fill_rate.is_reached
    expiring = _expiring(item, model, prices_kept, sizes.lot)
    reasons = reasons_to_review(item, row, prices_to_review(item, choice, row), cause, is_reached, expiring)
    replaced = terms.replaced_by and f"{terms.replaced_by} replaces it, and has its demand, stock and open orders."
    sentences = filter(None, [changed or replaced, note_on_tests(item, choice, row), *reasons])
    row = replace(row, status="review" if reasons else "ok", reason=" ".join(sentences) or None)
    until_next_arrival = float(forecast.means()[: terms.lead_time + 1].sum())
    at_stake = max(
        row.order_cost or 0.0, row.excess_value or 0.0, until_next_arrival * (price or item.inputs.terms.shortage)
    )
    return ItemPlan(
        row,
        at_stake=round(at_stake, 2),
        why_order=why_order(item, row, until_arrival, calendar, next_order, changed or replaced),
        why_price=why_price(item, choice, row),
        terms=terms,
        config=brief_settings(model),
        outlook=_outlook(item, order, prices, projection) if decided.with_outlook else None,
        overdue=stock.overdue,
        fill_rate_cost=values.fill_rate.cost if values.fill_rate else 0.0,
        ahead=periods_ahead(item.inputs, row, extra_order, calendar, decided.ahead)
        if decided.ahead and not terms.replaced_by
        else (),
    )


def _last_price(demand: ItemDemand) -> float | None:
    prices = demand.past.prices
    return round(float(prices[-1]), 6) if len(prices) and prices[-1] > 0 else None


def _price_gain(item: ItemForecast, values: ItemValues, price: float) -> float | None:
    """Return what the plan's own change of price should earn a period, or None if it makes none."""
    if item.current_price in (None, price) or not np.isnan(item.decided_prices[0]):
        return None
    return round(float(gains(item, np.array([price]))[0]) if values.price_gain is None else values.price_gain, 2)


def _order_at_current_price(decided: DecidedItem) -> int:
    """Return the order if the price stays. For a line that was raised or cut, the price makes the same difference."""
    units, values, terms = decided.order.units, decided.values, decided.request.inputs.terms
    if decided.order.cause is None:
        return values.order_at_current_price
    shifted = min(
        units + values.order_at_current_price - int(values.sizes.orders[0]), max(units, values.order_at_current_price)
    )
    return shifted if units and shifted >= terms.smallest_order else 0


def _order_alone(decided: DecidedItem) -> int:
    inputs = decided.request.inputs
    if len(inputs.chances) == len(decided.own_chances):
        return int(decided.values.sizes.orders[0])
    return own_best_order(replace(inputs, chances=decided.own_chances))


def _fill_rate(decided: DecidedItem, item: ItemForecast) -> float:
    """Return the share of demand that is met at the current price, from the first arrival on."""
    assert decided.values.fill_rate is not None
    if decided.order.units == decided.values.sizes.orders[0] and decided.extra_order is None:
        return decided.values.fill_rate.expected
    probabilities = item.forecast.probabilities
    optimum, _, price = solved(with_extra_chance(plan_model(item), item, decided.extra_order), probabilities)
    return 1 - expected_path(optimum, decided.order.units, price, probabilities).missed(item.inputs.first_arrival)


def _before_arrival(item: ItemForecast, prices: Floats, lot: int, projection: StockProjection) -> StockProjection:
    """Return the `projection` as it would be without today's order, and if overdue deliveries never come."""
    inputs, terms = item.inputs, item.inputs.terms
    if not inputs.stock.overdue and terms.shortest_lead_time is None:
        return projection
    model = plan_model(replace(item, inputs=inputs.without_overdue()))
    return project(model, 0, prices[: terms.lead_time], lot, item.forecast.probabilities)


def _expiring(item: ItemForecast, model: Model, prices: Floats, lot: int) -> float:
    """Return how much of today's stock should expire. Where that is clearly little, it is not simulated."""
    stock, keeps = item.inputs.stock, (item.inputs.terms.shelf_life or 1) - 1
    if not keeps or not (stock.ages or stock.inventory > item.forecast.means()[:keeps].sum()):
        return 0.0
    simulated = sum(project(model, 0, prices[:keeps], lot, item.forecast.probabilities).wasted)
    return simulated if keeps <= len(prices) else max(simulated, stock.inventory - keeps * item.forecast.means().mean())


def _stockout_risk(terms: ItemTerms, before: StockProjection) -> float | None:
    """Return the chance of running out before an order placed now arrives. A replaced item's demand is another's."""
    if terms.replaced_by or not terms.lead_time:
        return None
    return round(float(np.mean([[0.0, *before.run_out][wait] for wait in terms.lead_times])), 3)


def explain_unplanned(demand: ItemDemand, terms: ItemTerms | None, stock: Stock, failure: str | None) -> ItemPlan:
    """Return the row of an item that has no forecast, or that has one and met with a `failure`."""
    row = PlanRow(
        item=demand.item,
        supplier=terms.supplier if terms else None,
        status="failed" if demand.forecaster else demand.status,
        reason=" ".join((failure if failure and demand.forecaster else " ".join(demand.reasons)).splitlines()),
        inventory=stock.inventory,
        on_order=stock.on_order,
        warnings=tuple(demand.warnings),
        last_price=_last_price(demand),
    )
    position = max(stock.inventory + stock.on_order, 0)
    worth = terms.unit_cost * position if terms else 0.0
    if row.status == "skipped":
        orders = ("order", "cases", "order_at_current_price", "order_alone", "order_without_overdue")
        nothing: dict[str, Any] = dict.fromkeys(orders, 0)
        row = replace(row, order_cost=0.0, excess=position, excess_value=round(worth, 2) if terms else None, **nothing)
    return ItemPlan(row, at_stake=worth, terms=terms, overdue=stock.overdue)


def with_past(item: ItemPlan, demand: ItemDemand, calendar: Calendar) -> ItemPlan:
    """Return the item's plan with its past periods added, and with the periods of its outlook named."""
    if outlook := item.outlook:
        labels = [calendar.label(calendar.coming + ahead) for ahead in range(len(outlook.stock))]
        outlook = replace(outlook, labels=labels)
    past = demand.past
    periods = PastPeriods(
        periods=(past.periods - calendar.coming).tolist(),
        labels=list(past.times),
        units=past.units,
        prices=past.prices if past.prices.any() else None,
        forecast=past.forecast,
        low=past.quantiles(0.1),
        high=past.quantiles(0.9),
        promotion=past.promotion,
        out_of_stock=past.out_of_stock,
    )
    return replace(item, past=periods, outlook=outlook)


def _warnings(item: ItemForecast, choice: PriceChoice | None, model: Model, lot: int, price: float) -> tuple[str, ...]:
    demand, terms, stock = item.inputs.demand, item.inputs.terms, item.inputs.stock
    warnings = [*demand.warnings, *item.forecast.warnings, *terms.warnings, *model.warnings]
    if lot > 1:
        warnings.append("Demand is large, so stock is counted in lots and the order is an approximation.")
    if (terms.shelf_life or 0) > 2 and stock.inventory > 0 and not stock.ages:
        warnings.append("The stock has no age_ columns, so all of it is taken to have arrived last period.")
    return tuple(dict.fromkeys([*warnings, *price_warnings(item, choice, price)]))


def _outlook(item: ItemForecast, order: int, prices: Floats, projection: StockProjection) -> ComingPeriods:
    due, lead_time = item.inputs.stock.due, item.inputs.terms.usual_lead_time
    return ComingPeriods(
        labels=[],
        prices=None if item.current_price is None else prices.tolist(),
        forecast=item.forecast.means(prices).tolist(),
        low=item.forecast.quantiles(0.1, prices).tolist(),
        high=item.forecast.quantiles(0.9, prices).tolist(),
        arriving=[due.get(period, 0) + order * (period == lead_time) for period in range(len(prices))],
        stock=projection.stock,
        stock_low=projection.low,
        stock_high=projection.high,
    )
