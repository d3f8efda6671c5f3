"""Step 2, forecast: one item's demand under its calendar, for as many periods as its plan must look ahead."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..fitting.forecast import Forecast
from ..fitting.given import with_own_figures
from ..fitting.item_demand import ItemDemand
from ..item_tables.events import Events
from ..item_tables.item_terms import ItemTerms
from ..item_tables.own_forecast import OwnForecast
from ..item_tables.stock import Stock
from ..runtime.arrays import Floats, Ints
from .chances import EVERY_PERIOD
from .horizon import at_a_chance, far_enough
from .price_list import PriceList, allowed_prices


@dataclass(frozen=True)
class ItemInputs:
    """All that one item's own values rest on."""

    demand: ItemDemand
    terms: ItemTerms
    stock: Stock
    events: Events
    periods_per_year: float | None
    own_forecast: OwnForecast | None = None
    chances: Ints = field(default_factory=lambda: EVERY_PERIOD)  # the periods in which it can be ordered

    @property
    def current_price(self) -> float | None:
        """Return today's regular price, or None where the sales have no prices."""
        return self.demand.regular_price and (self.terms.current_price or self.demand.regular_price)

    @property
    def can_order_today(self) -> bool:
        """Return whether the item is still bought, and the coming period is a chance to order it."""
        return self.terms.is_bought and self.chances[0] == 0

    @property
    def first_arrival(self) -> int:
        """Return the period in which an order placed at the first chance arrives."""
        return self.terms.lead_time + int(self.chances[0])

    def without_overdue(self) -> "ItemInputs":
        """Return the inputs as they would be if the overdue deliveries never came."""
        due = self.stock.due | {0: self.stock.due.get(0, 0) - sum(line.units for line in self.stock.overdue)}
        return replace(self, stock=replace(self.stock, due=due, overdue=()))

    def decided_prices(self, periods: int) -> Floats:
        """Return the calendar's price in each of the coming periods, or NaN where it leaves the price free."""
        current = self.current_price
        return np.full(periods, np.nan) if current is None else self.events.decided_prices(periods, current)

    def forecast(self, periods: int) -> Forecast:
        """Forecast the coming periods under the calendar, with any figures of the user's own."""
        prices, current = self.decided_prices(periods), self.current_price
        ours = self.demand.forecast(periods, prices=prices, controls=self.events.controls)
        if self.own_forecast is None:
            return ours
        return with_own_figures(ours, self.own_forecast, np.nan_to_num(prices, nan=current) if current else None)


@dataclass(frozen=True)
class ItemForecast:
    """An item's forecast over its horizon, with the prices that are already settled."""

    inputs: ItemInputs
    forecast: Forecast
    current_price: float | None  # None where the sales have no prices
    decided_prices: Floats  # [period], NaN where the calendar leaves the price free
    is_cut_short: bool  # the horizon is too short for an order that lasts so long

    @property
    def horizon(self) -> int:
        """Return the number of periods."""
        return len(self.decided_prices)

    def prices_from(self, today: float | None) -> Floats:
        """Return each period's price, if today's is kept wherever the calendar is silent. Without prices they are 0.

        Once a promotion that the calendar decides for today is over, the price goes back to the current one.
        """
        kept = today if np.isnan(self.decided_prices[0]) else self.current_price
        return np.where(np.isnan(self.decided_prices), kept or 0.0, self.decided_prices)

    @cached_property
    def price_list(self) -> PriceList | None:
        """Return the prices that the plan may choose from, or None where the sales have no prices."""
        if self.current_price is None:
            return None
        return allowed_prices(self.inputs.terms, self.current_price, self.inputs.demand.price_range)

    @property
    def may_change_price(self) -> bool:
        """Return whether the plan has any price to choose but the current one."""
        return self.price_list is not None and self.price_list.prices != [self.current_price]


def forecast_item(inputs: ItemInputs, further: int = 0) -> ItemForecast:
    """Forecast an item's demand far enough ahead for the horizon not to shape today's order, and `further` periods."""
    terms = inputs.terms
    forecast, is_cut_short = far_enough(inputs.forecast, terms, inputs.chances, inputs.periods_per_year)
    if further:
        served = at_a_chance(inputs.chances, len(forecast.prices) - terms.lead_time + further)
        forecast = inputs.forecast(terms.lead_time + served)
    if ((prices := inputs.decided_prices(len(forecast.prices))) <= 0).any():
        raise InputError("A discount in the calendar takes its price to 0 or less. Correct the discount.")
    return ItemForecast(inputs, forecast, inputs.current_price, prices, is_cut_short)
