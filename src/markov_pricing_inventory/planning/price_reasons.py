"""A plan's price in plain words: why it moves or stays, what that should earn, and what a planner should check."""

import numpy as np

from .forecast import ItemForecast
from .price_choice import BEYOND_TRIED, TEST_WEEKS, PriceChoice, gains
from .price_list import DEFAULT_STEP, SMALLEST_MOVE
from .results import PlanRow
from .wording import money, units

_ERRORS_OF_THE_RANGE = 1.28  # from the mean to the 10% and 90% points
_FAR_FROM_LAST = 1.5  # times the last price, which is more than the end of a usual promotion


def why_price(item: ItemForecast, choice: PriceChoice | None, row: PlanRow) -> str:
    """Explain the price."""
    if choice is None or row.price is None or row.current_price is None:
        return "The sales have no prices, so the plan is for stock alone."
    new, old, demand = money(row.price), money(row.current_price), item.inputs.demand
    later = f" The order counts on a price of {money(row.later_price)} when it arrives." if row.later_price else ""
    if not np.isnan(item.decided_prices[0]):
        return f"The calendar sets the price at {new}.{later}"
    if row.current_price not in choice.today.prices:
        return f"The price moves from {old} to {new}, to keep within its limits.{later}"
    if row.price != row.current_price:
        return f"{why_changed_price(item, choice, row)}{later} {_evidence(item)}"
    if not item.inputs.knows_price_effect and not choice.is_markdown:
        unclear = demand.price_response and demand.price_response.tried
        return f"It stays at {old}. " + (
            "Its sales show no clear effect of the price." if unclear else demand.price_note
        )
    if len(choice.today.prices) == 1:
        return f"It stays at {old}: the limits on it allow no other price."
    return f"It stays at {old}: no change today is worth a new label.{later} {_evidence(item)}"


def why_changed_price(item: ItemForecast, choice: PriceChoice, row: PlanRow) -> str:
    """Return what a change of price is for, and what it should earn."""
    price, current, gain = row.price or 0.0, row.current_price or 0.0, row.price_gain or 0.0
    before, after = (item.forecast.means(np.array([each]))[0] for each in (current, price))
    low, mean, high = (gains(item, np.array([price]), side * _ERRORS_OF_THE_RANGE)[0] for side in (1, 0, -1))
    move = f"from {money(current)} to {money(price)}"
    if choice.is_test:
        aim = f"A test {move} for {TEST_WEEKS} weeks, to learn what the price does to sales,"
    elif price > current:
        aim = f"A rise {move}" + ", which makes the stock last longer," * bool(mean <= 0)
    else:
        aim = f"A cut {move}" + ", which clears stock," * bool(item.excess.units or mean <= 0)
    return (
        f"{aim} should {'earn' if gain >= 0 else 'cost'} about {abs(gain):,.2f} a period; four times in five the gain "
        f"is from {gain + low - mean:,.2f} to {gain + high - mean:,.2f}. "
        f"About {units(after)} should sell, against {units(before)}."
    )


def note_on_tests(item: ItemForecast, choice: PriceChoice | None, row: PlanRow) -> str | None:
    """Return what is being tested and, where tests are allowed, what the last change of price has shown."""
    response, past = item.inputs.demand.price_response, item.inputs.demand.past
    if choice is None or response is None or not item.inputs.may_test_prices:
        return None
    sentences, periods = [], response.cycles.periods_in(TEST_WEEKS)
    changes = np.flatnonzero(np.diff(past.prices)) + 1
    if len(changes) and (since := len(past.prices) - changes[-1]) <= periods and row.current_price == past.prices[-1]:
        first, earlier = changes[-1], past.units[max(changes[-1] - periods, 0) : changes[-1]]
        sentences = [
            f"Since the price went from {money(past.prices[first - 1])} to {money(past.prices[first])} on "
            f"{past.times[first]}, it has sold {units(past.units[first:].mean())} a period, against "
            f"{units(earlier.mean())} before.",
            _evidence(item) if since == periods else "That price is still being tried.",
        ]
    return " ".join(sentences + ([why_changed_price(item, choice, row)] if choice.is_test else [])) or None


def _evidence(item: ItemForecast) -> str:
    if (response := item.inputs.demand.price_response) is None or item.current_price is None:
        return ""
    elasticity, error = response.near(item.current_price)
    low, high = max(elasticity - _ERRORS_OF_THE_RANGE * error, 0), elasticity + _ERRORS_OF_THE_RANGE * error
    source = "By the sales" if response.tried else "As a guess, since its price has hardly moved"
    return f"{source}, 1% on the price loses about {elasticity:.1f}% of demand, likely {low:.1f}% to {high:.1f}%."


def price_warnings(item: ItemForecast, choice: PriceChoice | None, price: float) -> list[str]:
    """Return a warning if the price is at an end of its range, or if a current price was given in vain."""
    if choice is None or (current := item.current_price) is None:
        unused = "The sales have no prices, so current_price is not used, and shortage must hold the lost margin too."
        return [unused] if item.inputs.terms.current_price else []
    listed = choice.today
    if len(listed.prices) == 1 or choice.is_test or not np.isnan(item.decided_prices[0]):
        return []
    if price == listed.prices[0] < current:
        return [f"The price is the lowest that {listed.lowest_by} allows; the best one may lie lower still."]
    if price == listed.prices[-1] > current:
        return [f"The price is the highest that {listed.highest_by} allows; the best one may lie higher still."]
    return []


def prices_to_review(item: ItemForecast, choice: PriceChoice | None, row: PlanRow) -> list[str]:
    """Return the reasons to look at the price before it goes on the shelf."""
    if choice is None or row.price is None or row.current_price is None or row.last_price is None:
        return list(choice.today.review) if choice else []
    cost, decided = item.inputs.terms.unit_cost, item.decided_prices[~np.isnan(item.decided_prices)]
    found = [*choice.today.review, *_unseen_prices(item, choice, row), *_far_from_last(item, row)]
    if len(decided) and decided.min() < cost:
        found.append(f"The calendar's price of {money(decided.min())} is below its unit cost of {money(cost)}.")
    if choice.is_markdown and row.price < cost:
        found.append(f"It is marked down to {money(row.price)}, below its unit cost of {money(cost)}.")
    return found


def _unseen_prices(item: ItemForecast, choice: PriceChoice, row: PlanRow) -> list[str]:
    seen, decided = item.inputs.demand.past.prices, item.decided_prices[~np.isnan(item.decided_prices)]
    is_flat = (forecaster := item.inputs.demand.forecaster) and forecaster.ignores_prices
    charged = f"from {money(seen.min())} to {money(seen.max())}" if np.ptp(seen) else f"only at {money(seen[0])}"
    for price in (row.current_price or 0.0, *decided):
        if is_flat and abs(price / seen[-1] - 1) >= SMALLEST_MOVE:
            old, new = money(seen[-1]), money(price)
            return [f"It has sold only at {old}, so the forecast and the order ignore the price of {new}."]
        if not seen.min() * (2 - BEYOND_TRIED) <= price <= seen.max() * BEYOND_TRIED:
            return [f"It has sold {charged}, so the forecast at {money(price)} is a guess."]
    if choice.is_markdown and row.price and row.price < seen.min():
        return [f"It has sold {charged}, so what the markdown to {money(row.price)} will sell is a guess."]
    return []


def _far_from_last(item: ItemForecast, row: PlanRow) -> list[str]:
    """Return a reason if the plan's price is a large or a contrary change from what was last charged."""
    price, current, last = row.price or 0.0, row.current_price or 0.0, row.last_price or 0.0
    response, terms = item.inputs.demand.price_response, item.inputs.terms
    if terms.current_price or not np.isnan(item.decided_prices[0]) or (response and response.is_marked[-1]):
        return []
    step = (terms.max_price_step or DEFAULT_STEP).of(last)
    is_contrary = (price - current) * (price - last) < 0 and abs(price - last) > step
    if not is_contrary and max(price / last, last / price) < _FAR_FROM_LAST:
        return []
    return [
        f"It last sold at {money(last)}, but its regular price is taken to be {money(current)}. So {money(price)} is "
        f"{abs(price / last - 1):.0%} {'above' if price > last else 'below'} that. Check the price on the shelf."
    ]
