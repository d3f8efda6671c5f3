"""All that one item's plan rests on, and its forecast under the calendar."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from ..fitting.forecast import Forecast
from ..fitting.given import scaled, with_own_figures
from ..fitting.item_demand import ItemDemand
from ..history.periods import Calendar
from ..item_tables.events import Events
from ..item_tables.item_terms import ItemTerms
from ..item_tables.own_forecast import OwnForecast
from ..item_tables.stock import Stock
from ..model.demand import FormulaCurve
from ..runtime.arrays import Floats, Ints
from .chances import EVERY_PERIOD
from .current_price import current_price

Made = TypeVar("Made")

# Each step of a plan asks for the same forecasts and models, but long ones take too much room to keep.
_LONGEST_KEPT = 32  # periods
_AFTER_THE_END = 1e-9  # of its demand is left once an item is no longer sold: a law's mean cannot be 0


@dataclass(frozen=True)
class ItemInputs:
    """One item's demand, terms, stock and calendar. Periods are counted from the coming one."""

    demand: ItemDemand
    terms: ItemTerms
    stock: Stock
    events: Events
    periods_per_year: float | None
    own_forecast: OwnForecast | None = None
    chances: Ints = field(default_factory=lambda: EVERY_PERIOD)  # the periods in which it can be ordered
    periods_left: int | None = None  # in which it is still sold, where it has a `sell_by`
    may_test_prices: bool = False

    @cached_property
    def current_price(self) -> float | None:
        """Return today's regular price, or None where the sales have no prices."""
        return current_price(self.demand, self.terms)

    @property
    def is_bought(self) -> bool:
        """Return whether the item is still ordered, and an order could arrive while it is still sold."""
        earliest = self.terms.lead_times[0] + self.chances[0]
        return self.terms.is_bought and (self.periods_left is None or bool(earliest < self.periods_left))

    @property
    def knows_price_effect(self) -> bool:
        """Return whether the sales show what the price does, and the forecast answers to it."""
        response, forecaster = self.demand.price_response, self.demand.forecaster
        return bool(response and response.is_known and forecaster and not forecaster.ignores_prices)

    @property
    def can_order_today(self) -> bool:
        """Return whether the item is still bought, and the coming period is a chance to order it."""
        return self.is_bought and self.chances[0] == 0

    @property
    def first_arrival(self) -> int:
        """Return the period in which an order placed at the first chance arrives at the latest."""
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
        return self.kept(periods, lambda: self._forecast(periods), lambda forecast: periods)

    def kept(self, key: object, make: Callable[[], Made], periods: Callable[[Made], int]) -> Made:
        """Return what `make` returned for this key before, unless its number of `periods` was too large to keep it."""
        if key in self._kept:
            return cast(Made, self._kept[key])
        if periods(made := make()) <= _LONGEST_KEPT:
            self._kept[key] = made
        return made

    @cached_property
    def _kept(self) -> dict[object, object]:
        return {}

    def _forecast(self, periods: int) -> Forecast:
        current, response = self.current_price, self.demand.price_response
        prices = np.nan_to_num(self.decided_prices(periods), nan=current) if current else None
        forecast = self.demand.forecast(periods, prices=prices, controls=self.events.controls)
        if self.own_forecast is not None:
            forecast = with_own_figures(forecast, self.own_forecast, prices)
        may_move = self.knows_price_effect or self.may_test_prices or self.periods_left
        if current and response and may_move and forecast.covariance is not None:
            slope = float(f"{response.near(current)[0] / current:.6g}")
            level = forecast.means() * np.exp(slope * forecast.prices)
            forecast = replace(forecast, curve=FormulaCurve("exponential", level[:, None], np.array([[slope]])))
        if self.periods_left is not None:
            forecast = scaled(forecast, np.where(np.arange(periods) < self.periods_left, 1, _AFTER_THE_END))
        return forecast


def periods_left(terms: ItemTerms, calendar: Calendar) -> int | None:
    """Return in how many of the coming periods the item is still sold, or None if it has no last one."""
    return terms.sell_by and max(terms.sell_by.number - calendar.coming + 1, 0)
