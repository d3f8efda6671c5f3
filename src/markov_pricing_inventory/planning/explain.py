"""Step 6, explain: an item's order as its row of the order sheet, with reasons and outlook. Nothing is decided here."""

from dataclasses import replace
from typing import NamedTuple

from ..config.settings import brief_settings
from ..fitting.item_demand import ItemDemand
from ..history.periods import Calendar
from ..item_tables.item_terms import ItemTerms
from ..item_tables.stock import Stock
from ..model.model import Model
from ..runtime.arrays import Floats
from .coordinate import ItemOrder
from .forecast import ItemForecast, ItemInputs, forecast_item
from .model import plan_model
from .projection import StockProjection, project
from .reasons import price_warnings, reasons_to_review, why_order, why_price
from .results import ComingPeriods, ItemPlan, PastPeriods, PlanRow
from .value import ItemValues

PERIODS_SHOWN = 6  # in the outlook, from the order's arrival on


class DecidedItem(NamedTuple):
    """An item with its values, and the order that coordination gave it."""

    inputs: ItemInputs
    values: ItemValues
    order: ItemOrder
    with_outlook: bool


def explain_item(decided: DecidedItem) -> ItemPlan:
    """Return the item's row, its reasons and its config."""
    inputs, (sizes, order_at_current_price), (order, price), with_outlook = decided
    # Making the forecast and the model again costs less than keeping them for a whole catalogue.
    item, terms, stock = forecast_item(inputs), inputs.terms, inputs.stock
    forecast, choices = item.forecast, item.price_list
    model = replace(plan_model(item, choices), method=sizes.method)

    prices = item.prices_from(price)[: terms.lead_time + PERIODS_SHOWN * with_outlook]
    projection = project(model, order, prices, sizes.lot, forecast.probabilities)
    mean, low, high = forecast.coming_period(price)
    row = PlanRow(
        item=inputs.demand.item,
        supplier=terms.supplier,
        status="ok",
        order=order,
        cases=order // terms.order_multiple,
        order_cost=round(order * terms.unit_cost + terms.fixed_cost * (order > 0), 2),
        price=price if choices else None,
        current_price=item.current_price,
        order_at_current_price=order_at_current_price,
        forecast=float(f"{mean:.3g}") if mean < 1 else round(mean, 2),
        forecast_low=low,
        forecast_high=high,
        inventory=stock.inventory,
        on_order=stock.on_order,
        cover=round((stock.inventory + stock.on_order + order) / mean, 2) if mean > 0 else None,
        stockout_risk=round(projection.run_out[terms.lead_time - 1], 3) if terms.lead_time else None,
        method=sizes.method,
        warnings=_warnings(item, model, sizes.lot, price),
    )
    if reasons := reasons_to_review(item, row):
        row = replace(row, status="review", reason=" ".join(reasons))
    until_next_arrival = float(forecast.means()[: terms.lead_time + 1].sum())
    return ItemPlan(
        row,
        at_stake=round(max(row.order_cost or 0.0, until_next_arrival * (price or terms.shortage)), 2),
        why_order=why_order(item, row, left_at_arrival=[stock.inventory, *projection.stock][terms.lead_time]),
        why_price=why_price(item, row),
        terms=terms,
        config=brief_settings(model),
        outlook=_outlook(item, order, prices, projection) if with_outlook else None,
    )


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
    )
    if row.status == "skipped":
        row = replace(row, order=0, cases=0, order_cost=0.0, order_at_current_price=0)
    worth = terms.unit_cost * max(stock.inventory + stock.on_order, 0) if terms else 0.0
    return ItemPlan(row, at_stake=worth, terms=terms)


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


def _warnings(item: ItemForecast, model: Model, lot: int, price: float) -> tuple[str, ...]:
    demand, terms, stock = item.inputs.demand, item.inputs.terms, item.inputs.stock
    warnings = [*demand.warnings, *item.forecast.warnings, *terms.warnings, *model.warnings]
    if lot > 1:
        warnings.append("Demand is large, so stock is counted in lots and the order is an approximation.")
    if (terms.shelf_life or 0) > 2 and stock.inventory > 0 and not stock.ages:
        warnings.append("The stock has no age_ columns, so all of it is taken to have arrived last period.")
    return tuple(dict.fromkeys([*warnings, *price_warnings(item, price)]))


def _outlook(item: ItemForecast, order: int, prices: Floats, projection: StockProjection) -> ComingPeriods:
    due, lead_time = item.inputs.stock.due, item.inputs.terms.lead_time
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
