"""Step 2, forecast: one item's demand under its calendar, for as many periods as its plan must look ahead."""

from dataclasses import dataclass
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
from ..runtime.arrays import Floats
from .horizon import far_enough
from .price_list import PriceList, allowed_prices
from .read import require_short_spans


@dataclass(frozen=True)
class ItemInputs:
    """All that one item's own values rest on."""

    demand: ItemDemand
    terms: ItemTerms
    stock: Stock
    events: Events
    periods_per_year: float | None
    own_forecast: OwnForecast | None = None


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


def forecast_item(inputs: ItemInputs) -> ItemForecast:
    """Forecast an item's demand far enough ahead for the horizon not to shape today's order."""
    demand, terms, events = inputs.demand, inputs.terms, inputs.events
    require_short_spans(terms)
    current = demand.regular_price and (terms.current_price or demand.regular_price)

    def decided(periods: int) -> Floats:
        return np.full(periods, np.nan) if current is None else events.decided_prices(periods, current)

    def forecast_for(periods: int) -> Forecast:
        prices = decided(periods)
        ours = demand.forecast(periods, prices=prices, controls=events.controls)
        if inputs.own_forecast is None:
            return ours
        return with_own_figures(ours, inputs.own_forecast, np.nan_to_num(prices, nan=current) if current else None)

    forecast, is_cut_short = far_enough(forecast_for, terms, inputs.periods_per_year)
    if ((prices := decided(len(forecast.prices))) <= 0).any():
        raise InputError("A discount in the calendar takes its price to 0 or less. Correct the discount.")
    return ItemForecast(inputs, forecast, current, prices, is_cut_short)
