"""An item's coming periods under the plan's later decisions: its forecast, price, order and stock in each."""

from dataclasses import replace

import numpy as np

from ..history.periods import Calendar
from .forecast import forecast_item
from .inputs import ItemInputs
from .model import plan_model, with_extra_chance
from .price_choice import price_choice
from .price_list import DEFAULT_STEP
from .projection import expected_path
from .results import AheadRow, PlanRow
from .value import solved


def periods_ahead(
    inputs: ItemInputs, today: PlanRow, extra_order: int | None, calendar: Calendar, periods: int
) -> tuple[AheadRow, ...]:
    """Return what is expected from today's decision on, by a model whose horizon is that many periods longer."""
    item, terms = forecast_item(inputs, further=periods), inputs.terms
    forecast, choice = item.forecast, price_choice(item)
    if choice and today.price and np.isnan(item.decided_prices[0]):  # the longer horizon must not lose today's price
        later = [[today.price]] * item.horizon if today.price_test else choice.by_period
        choice = replace(choice, by_period=[[today.price], *later[1:]])
    optimum = solved(with_extra_chance(plan_model(item, choice), item, extra_order), forecast.probabilities).optimum
    largest_cut = (terms.max_price_step or DEFAULT_STEP) if choice and choice.is_markdown else None
    expected = expected_path(
        optimum, today.order or 0, today.price or 0.0, forecast.probabilities, periods, largest_cut=largest_cut
    )
    means, lows, highs = forecast.means(expected.price), *(forecast.quantiles(q, expected.price) for q in (0.1, 0.9))
    costs = terms.unit_cost * expected.order + terms.fixed_cost * expected.orders_placed
    return tuple(
        AheadRow(
            item=today.item,
            supplier=today.supplier,
            period=calendar.label(calendar.coming + period),
            forecast=rounded_mean(means[period]),
            forecast_low=int(lows[period]),
            forecast_high=int(highs[period]),
            price=None if today.price is None else float(expected.price[period]),
            order=rounded_mean(expected.order[period]),
            order_cost=round(float(costs[period]), 2),
            stock=rounded_mean(expected.stock[period]),
        )
        for period in range(periods)
    )


def rounded_mean(units: float) -> float:
    """Return an expected number of units to two decimals, or to three digits if it is below 1."""
    return float(f"{units:.3g}") if units < 1 else round(float(units), 2)
