"""One period's sale from a known level, in expectation: the faster form of `dynamics.advance` that planning uses."""

from typing import NamedTuple

from ...model.prices import SAME_PRICE
from ...runtime.compiled import inner_kernel
from .leftovers import Law, left_over
from .shop import Selling


class Sale(NamedTuple):
    profit: float  # with the surplus cost of what is left, whenever that is paid
    mean: float  # of the next period's stock
    variance: float


class Counter(NamedTuple):
    """Where and when a sale takes place."""

    period: int
    state: int
    last_price: float


@inner_kernel
def counter_at(selling: Selling, period: int, state: int, last: int) -> Counter:
    return Counter(period, state, selling.remembered[min(period, len(selling.remembered) - 1), last])


@inner_kernel
def sell(selling: Selling, counter: Counter, price: int, law: Law, level: float, lasting: float) -> Sale:
    """`lasting` is how much of the stock would outlive this period. It may exceed the level."""
    period, state = counter.period, counter.state
    left, variance = left_over(law, level)
    short = law.mean - level + left
    money = selling.prices[period, state, price]
    profit = money * (law.mean - short * selling.loses_sales) - selling.shortage_rises[period, state, 0] * short
    if abs(money - counter.last_price) > SAME_PRICE * money:
        profit -= selling.price_change[period, state]

    kept, kept_variance = left, variance
    if lasting < level:
        if selling.oldest_first:
            wasted, waste_variance = left_over(law, level - lasting)
            kept = left - wasted
            kept_variance = variance - waste_variance - 2 * wasted * (lasting - kept)
        else:
            kept, kept_variance = left_over(law, lasting)
        profit -= selling.waste[period, state] * (left - kept)
    profit -= selling.holding_rises[period, state, 0] * kept

    for tier in range(1, selling.holding_above.shape[2]):
        beyond = left_over(law, level - (left - kept) - selling.holding_above[period, state, tier])[0]
        profit -= selling.holding_rises[period, state, tier] * min(beyond, kept)
    for tier in range(1, selling.shortage_above.shape[2]):
        edge = level + selling.shortage_above[period, state, tier]
        profit -= selling.shortage_rises[period, state, tier] * (law.mean - edge + left_over(law, edge)[0])

    if selling.backlogs:
        whole_variance = law.table[len(law.table) - 1, 1]
        return Sale(profit, kept - short, max(whole_variance + kept_variance - variance - 2 * (left - kept) * short, 0))
    return Sale(profit, kept, max(kept_variance, 0))


@inner_kernel
def may_move(selling: Selling, counter: Counter, price: int) -> bool:
    """As `Limits.allows_price`."""
    money = selling.prices[counter.period, counter.state, price]
    rise, slack = money - counter.last_price, SAME_PRICE * abs(money)
    too_high = rise > selling.most_rise[counter.period, counter.state] + slack
    return not (too_high or -rise > selling.most_cut[counter.period, counter.state] + slack)


@inner_kernel
def price_window(selling: Selling, counter: Counter) -> tuple[int, int]:
    """The first and the last price that may follow the last one; or else the nearest."""
    first, last = 0, selling.price_counts[counter.period, counter.state] - 1
    prices = selling.prices[counter.period, counter.state]
    while first < last and prices[first] < counter.last_price and not may_move(selling, counter, first):
        first += 1
    while first < last and not may_move(selling, counter, last):
        last -= 1
    return first, last


@inner_kernel
def lowest_floor(selling: Selling, counter: Counter) -> float:
    """The least level at which some price keeps to the service level."""
    first, last = price_window(selling, counter)
    floors = selling.floors[counter.period, counter.state]
    lowest = floors[last]
    for price in range(first, last):
        lowest = min(lowest, floors[price])
    return lowest
