"""An item's coming periods under the plan's later decisions: its forecast, price, order and stock in each."""

from ..history.periods import Calendar
from .forecast import ItemInputs, forecast_item
from .model import plan_model, waiting_until
from .projection import Projector
from .results import AheadRow, PlanRow
from .value import solved


def periods_ahead(
    inputs: ItemInputs, today: PlanRow, wait_until: int | None, calendar: Calendar, periods: int
) -> tuple[AheadRow, ...]:
    """Return what is expected from today's decision on, by a model whose horizon is that many periods longer."""
    item, terms = forecast_item(inputs, further=periods), inputs.terms
    forecast, model = item.forecast, waiting_until(plan_model(item, item.price_list), item, wait_until)
    optimum = solved(model, forecast.probabilities).optimum
    expected = Projector(forecast.probabilities).expected(optimum, today.order or 0, today.price or 0.0, periods)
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
