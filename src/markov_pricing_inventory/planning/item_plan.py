"""One item's row of the order sheet."""

from dataclasses import replace

import numpy as np

from ..errors import MpiError
from ..fitting.item_demand import ItemDemand
from ..item_tables.item_terms import ItemTerms
from ..item_tables.stock import Stock
from ..runtime.arrays import Floats
from .decision import Decided, as_item_failure, decide
from .draft import Case, Draft, draft, saleable
from .explanation import doubts, price_warnings, why_order, why_price
from .projection import Projection, project
from .results import ComingPeriods, ItemPlan, PastPeriods, PlanRow

PERIODS_SHOWN = 6  # in the outlook, from the order's arrival on


def plan_item(case: Case, *, with_outlook: bool) -> ItemPlan:
    try:
        with as_item_failure():
            return _planned(draft(replace(case, stock=saleable(case.stock, case.terms))), with_outlook)
    except MpiError as error:
        return failed(case, str(error))


def failed(case: Case, reason: str) -> ItemPlan:
    return unplanned(case.demand, case.terms, case.stock, "failed", reason)


def unplanned(demand: ItemDemand, terms: ItemTerms | None, stock: Stock, status: str, reason: str) -> ItemPlan:
    row = PlanRow(
        item=demand.item,
        supplier=terms.supplier if terms else None,
        status=status,
        reason=" ".join(reason.splitlines()),
        inventory=stock.inventory,
        on_order=stock.on_order,
        warnings=tuple(demand.warnings),
    )
    if status == "skipped":
        row = replace(row, order=0, cases=0, order_cost=0.0, order_at_current_price=0)
    worth = terms.unit_cost * max(stock.inventory + stock.on_order, 0) if terms else 0.0
    return ItemPlan(row, at_stake=worth, terms=terms)


def past_of(demand: ItemDemand, coming: int) -> PastPeriods:
    past = demand.past
    return PastPeriods(
        periods=(past.periods - coming).tolist(),
        labels=list(past.times),
        units=past.units,
        prices=past.prices if past.prices.any() else None,
        forecast=past.forecast,
        low=past.low,
        high=past.high,
        promotion=past.promotion,
        out_of_stock=past.out_of_stock,
    )


def _planned(drafted: Draft, with_outlook: bool) -> ItemPlan:
    case, forecast, choices = drafted.case, drafted.forecast, drafted.price_list
    terms, stock, held = case.terms, case.stock, drafted.config()
    config = drafted.config(choices.prices) if choices else held
    decided = decide(config, forecast.probabilities)
    at_current_price = decided if config == held else decide(held, forecast.probabilities)

    price = decided.price if choices else None
    periods = min(terms.lead_time + PERIODS_SHOWN * with_outlook, drafted.horizon)
    prices = drafted.prices_from(price)[:periods]
    projection = project(decided.model, decided.order, prices, decided.lot, forecast.probabilities)
    left_at_arrival = [stock.inventory, *projection.stock][terms.lead_time]

    mean, order = forecast.mean(price), decided.order
    row = PlanRow(
        item=case.demand.item,
        supplier=terms.supplier,
        status="ok",
        order=order,
        cases=order // terms.order_multiple,
        order_cost=round(order * terms.unit_cost + terms.fixed_cost * (order > 0), 2),
        price=price,
        current_price=drafted.current_price,
        order_at_current_price=at_current_price.order,
        forecast=float(f"{mean:.3g}") if mean < 1 else round(mean, 2),
        forecast_low=forecast.quantile(0.1, price),
        forecast_high=forecast.quantile(0.9, price),
        inventory=stock.inventory,
        on_order=stock.on_order,
        cover=round((stock.inventory + stock.on_order + order) / mean, 2) if mean > 0 else None,
        stockout_risk=round(projection.run_out[terms.lead_time - 1], 3) if terms.lead_time else None,
        method=decided.model.method,
        warnings=_warnings(drafted, decided),
    )
    reasons = [*case.demand.reasons, *stock.review, *(choices.review if choices else ()), *doubts(drafted, row)]
    if reasons:
        row = replace(row, status="review", reason=" ".join(reasons))
    until_next_arrival = sum(forecast.mean(period=period) for period in range(terms.lead_time + 1))
    return ItemPlan(
        row,
        at_stake=round(max(row.order_cost or 0.0, until_next_arrival * (price or terms.shortage)), 2),
        why_order=why_order(drafted, row, left_at_arrival),
        why_price=why_price(drafted, row),
        terms=terms,
        config=config | {"method": row.method},
        outlook=_outlook(drafted, order, prices, projection) if with_outlook else None,
    )


def _warnings(drafted: Draft, decided: Decided) -> tuple[str, ...]:
    case = drafted.case
    warnings = [*case.demand.warnings, *drafted.forecast.warnings, *case.terms.warnings, *decided.warnings]
    if decided.lot > 1:
        warnings.append("Demand is large, so stock is counted in lots and the order is an approximation.")
    if (case.terms.shelf_life or 0) > 2 and case.stock.inventory > 0 and not case.stock.ages:
        warnings.append("The stock has no age_ columns, so all of it is taken to have arrived last period.")
    return tuple(dict.fromkeys([*warnings, *price_warnings(drafted, decided.price)]))


def _outlook(drafted: Draft, order: int, prices: Floats, projection: Projection) -> ComingPeriods:
    """Its labels are left to the caller, who has the calendar."""
    forecast, case = drafted.forecast, drafted.case
    charged = (forecast.prices[: len(prices)] if drafted.current_price is None else prices).tolist()
    return ComingPeriods(
        labels=[],
        prices=None if drafted.current_price is None else prices.tolist(),
        forecast=[forecast.mean(price, period) for period, price in enumerate(charged)],
        low=forecast.quantiles(0.1, np.array(charged)).tolist(),
        high=forecast.quantiles(0.9, np.array(charged)).tolist(),
        arriving=[
            case.stock.due.get(period, 0) + order * (period == case.terms.lead_time) for period in range(len(prices))
        ],
        stock=projection.stock,
        stock_low=projection.low,
        stock_high=projection.high,
    )
