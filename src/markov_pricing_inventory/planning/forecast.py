"""Step 2, forecast: one item's demand under its calendar, for as many periods as its plan must look ahead."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..fitting.forecast import Forecast
from ..runtime.arrays import Floats
from .excess import LONGEST_FORECAST, Excess, excess_of
from .horizon import at_a_chance, far_enough
from .inputs import ItemInputs

_MAY_BE_LEFT = 1.5  # times the stock: with less demand than that to the season's end, the plan looks that far


@dataclass(frozen=True)
class ItemForecast:
    """An item's forecast over its horizon, with the prices that are already settled."""

    inputs: ItemInputs
    forecast: Forecast
    current_price: float | None  # None where the sales have no prices
    decided_prices: Floats  # [period], NaN where the calendar leaves the price free
    is_cut_short: bool  # the horizon is too short for an order that lasts so long
    excess: Excess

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


def forecast_item(inputs: ItemInputs, further: int = 0) -> ItemForecast:
    """Forecast an item's demand far enough ahead for the horizon not to shape today's order, and `further` periods."""
    forecast, is_cut_short, excess = inputs.kept(
        ("far enough", further), lambda: _long_forecast(inputs, further), lambda found: len(found[0].prices)
    )
    if ((prices := inputs.decided_prices(len(forecast.prices))) <= 0).any():
        raise InputError("A discount in the calendar takes its price to 0 or less. Correct the discount.")
    return ItemForecast(inputs, forecast, inputs.current_price, prices, is_cut_short, excess)


def _long_forecast(inputs: ItemInputs, further: int) -> tuple[Forecast, bool, Excess]:
    """Return the forecast, whether it had to be cut short, and the stock that is in excess of it."""
    lead_time, left = inputs.terms.lead_time, inputs.periods_left or 0
    forecast, is_cut_short = far_enough(inputs)
    excess, usual = excess_of(inputs, forecast.means()), len(forecast.prices)
    if usual < left <= LONGEST_FORECAST and excess.share_sold < _MAY_BE_LEFT:
        further = max(further, left - usual)
    if further:
        forecast = inputs.forecast(lead_time + at_a_chance(inputs.chances, usual - lead_time + further))
        excess = excess_of(inputs, forecast.means())
    return forecast, is_cut_short, excess
