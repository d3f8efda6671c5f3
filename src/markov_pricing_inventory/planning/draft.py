"""One item's demand, terms, stock and calendar, as the config whose first decision is today's."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..fitting.forecast import Forecast
from ..fitting.item_demand import ItemDemand
from ..fitting.price_list import PriceList, allowed_prices
from ..item_tables.events import Events
from ..item_tables.item_terms import ItemTerms
from ..item_tables.stock import Stock
from ..runtime.arrays import Floats
from .horizon import far_enough

MAX_LEAD_TIME = 400


@dataclass(frozen=True)
class Case:
    """All that one item's decision rests on."""

    demand: ItemDemand
    terms: ItemTerms
    stock: Stock
    events: Events
    per_year: float | None


@dataclass(frozen=True)
class Draft:
    case: Case
    forecast: Forecast
    current_price: float | None  # None where the sales have no prices
    decided: Floats  # a price for each period of the horizon, NaN where the calendar leaves it free
    is_cut_short: bool  # the horizon is too short for an order that lasts so long

    @property
    def horizon(self) -> int:
        return len(self.decided)

    def prices_from(self, today: float | None) -> Floats:
        """By period, if today's price is kept wherever the calendar is silent. Without prices they are 0.

        Once a promotion that the calendar decides for today is over, the price goes back to the current one.
        """
        kept = today if np.isnan(self.decided[0]) else self.current_price
        return np.where(np.isnan(self.decided), kept or 0.0, self.decided)

    @cached_property
    def price_list(self) -> PriceList | None:
        if self.current_price is None:
            return None
        return allowed_prices(self.case.terms, self.current_price, self.case.demand.price_range)

    def config(self, prices: list[float] | None = None) -> dict[str, Any]:
        """`prices` are those of the periods that the calendar leaves free. By default today's price is held."""
        terms, stock, demand = self.case.terms, self.case.stock, self.forecast.settings
        config: dict[str, Any] = {"name": self.case.demand.item, "horizon": self.horizon}
        start = demand.get("start", {}) | {"inventory": stock.inventory}
        if self.current_price is not None:
            by_period = [(prices or [self.current_price]) if np.isnan(p) else [float(p)] for p in self.decided]
            config["prices"] = (
                by_period[0] if by_period.count(by_period[0]) == self.horizon else {"by_period": by_period}
            )
            if all(len(choices) == 1 for choices in by_period):  # a fee that cannot be avoided decides nothing
                terms = replace(terms, price_change=0)
            elif terms.price_change:
                start["price"] = self.current_price
        config |= demand | terms.settings(priced=self.current_price is not None)
        costs = config["costs"]
        # What is left at the end counts at cost, and what is still owed must be bought.
        owed = {"shortage": costs["unit"] or terms.shortage} if terms.unmet_demand == "backlog" else {}
        costs |= {"charged": "end", "terminal": {"salvage": costs["unit"], **owed}}
        return with_stock(config | {"lot": "auto", "start": start}, terms, stock)


def draft(case: Case) -> Draft:
    demand, terms = case.demand, case.terms
    if terms.lead_time > MAX_LEAD_TIME:
        raise InputError(f"Its lead_time of {terms.lead_time:,} periods is over the limit of {MAX_LEAD_TIME}.")
    current = None if demand.regular_price is None else terms.current_price or demand.regular_price

    def decided(periods: int) -> Floats:
        return np.full(periods, np.nan) if current is None else case.events.decided_prices(periods, current)

    def forecast_for(periods: int) -> Forecast:
        controls = None if case.events.controls is None else case.events.controls[:periods]
        return demand.ahead(periods, controls=controls, prices=decided(periods), lead_time=terms.lead_time)

    reach = far_enough(forecast_for, terms, case.per_year)
    if ((prices := decided(reach.periods)) <= 0).any():
        raise InputError("A discount in the calendar takes its price to 0 or less. Correct the discount.")
    return Draft(case, reach.forecast, current, prices, reach.is_cut_short)


def with_stock(config: dict[str, Any], terms: ItemTerms, stock: Stock) -> dict[str, Any]:
    """What is due within the lead time is on order. What is due later is a known delivery."""
    start = config.get("start", {}) | {"inventory": stock.inventory}
    if terms.lead_time:
        start["on_order"] = [stock.due.get(period, 0) for period in range(terms.lead_time)]
    if stock.ages:
        start["ages"] = [stock.ages.get(age, 0) for age in range(1, max(stock.ages) + 1)]
    later = [stock.due.get(period, 0) * (period >= terms.lead_time) for period in range(config["horizon"])]
    config = config | {"start": start}
    if any(later):
        config["supply"] = config.get("supply", {}) | {"deliveries": {"by_period": later}}
    if terms.capacity is not None and stock.due_from(terms.lead_time):  # a config's capacity does not count these
        awaited = (stock.due_from(max(period, terms.lead_time)) for period in range(config["horizon"]))
        room = [max(terms.capacity - units, 0) for units in awaited]
        config["limits"] = config["limits"] | {"capacity": {"by_period": room}}
    return config


def saleable(stock: Stock, terms: ItemTerms) -> Stock:
    """The stock as the item's terms allow it, with a reason for review wherever that is not as it was given."""
    inventory, ages, review = stock.inventory, stock.ages if terms.shelf_life else {}, []
    if inventory < 0 and terms.unmet_demand != "backlog":
        review.append(f"Its inventory is {inventory:,}, and is taken as 0. Count it, or use --unmet-demand backlog.")
        inventory = 0
    if ages and sum(ages.values()) != max(inventory, 0):
        raise InputError(
            f"Its stock by age adds up to {sum(ages.values()):,}, but its inventory is {stock.inventory:,}. "
            "Correct the stock table."
        )
    if terms.shelf_life:
        expired = sum(units for age, units in (ages or {1: max(inventory, 0)}).items() if age >= terms.shelf_life)
        if expired:
            review.append(f"{expired:,} units in stock are past their shelf life, and are not counted.")
        inventory, ages = inventory - expired, {age: units for age, units in ages.items() if age < terms.shelf_life}
    return replace(stock, inventory=inventory, ages=ages, review=(*stock.review, *review))
