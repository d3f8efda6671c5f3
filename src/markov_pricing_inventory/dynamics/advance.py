"""One period's rules. This is their only home: a solver may use a faster form, and a test holds that form to this one.

1. The firm pays the surplus cost on the stock that it starts with.
2. It orders and pays. It learns at once whether the supplier accepts; a refused order costs only its fixed cost.
3. What is due arrives, and fills any backlog first.
4. It sets the price, and pays if that is a change. Demand is served.
5. Units at the end of their life are thrown away. Under `charged: end`, the surplus cost is on what then remains.

Where lead times vary, the price is set before step 3, and `arrivals.py` first says what is due.
"""

from typing import NamedTuple

import numpy as np

from ..model.prices import SAME_PRICE
from ..runtime.arrays import Floats, Ints, as_floats, as_ints
from ..runtime.compiled import inline_kernel, kernel
from .purchasing import order_band
from .situation import Situations
from .terms import Terms


class Move(NamedTuple):
    """What the firm chose in a period, and what was drawn."""

    order: int
    accepted: int  # the order, or 0 if the supplier refused it
    price: float
    demand: int
    next_state: int
    at_once: int  # of the accepted units, those that skip the pipeline: a lead time that varies may be 0


class Ledger(NamedTuple):
    """A period's revenue, costs and counts, undiscounted. All are floats, so that ledgers can be averaged."""

    revenue: float
    fixed_cost: float
    unit_cost: float
    holding_cost: float
    shortage_cost: float
    waste_cost: float
    price_change_cost: float
    demand: float
    served: float  # from stock, in the period that it was asked for
    issued: float  # handed to customers: what was served, and backlog that was filled
    wasted: float
    stock: float  # on hand at the end
    stockouts: float  # 1 if demand went beyond the stock
    service_met: float  # 1 if stock after demand reached the service level's threshold
    orders: float  # 1 if one was placed
    price: float


COSTS = tuple(name for name in Ledger._fields if name.endswith("_cost"))
LEDGER_ENTRIES = len(Ledger._fields)


@inline_kernel
def advance(terms: Terms, period: int, situations: Situations, row: int, move: Move) -> Ledger:
    """Turn one row of `situations` into the next period's situation, in place, and return the period's ledger."""
    now = min(period, len(terms.deliveries) - 1)
    state, opening = situations.state[row], situations.inventory[row]
    band = order_band(terms.purchase.break_sizes, move.order)
    arriving = _receive(situations.on_order[row], move.accepted - move.at_once) + move.at_once + terms.deliveries[now]
    level = opening + arriving
    on_shelf = max(level, 0)
    served = min(move.demand, on_shelf)
    wasted = 0
    if terms.perishes:
        wasted = _sell_and_age(situations.ages[row], min(arriving, on_shelf), served, terms.oldest_first)
    net = level - move.demand - wasted

    paid_for = served if terms.loses_sales else move.demand
    held = net if terms.charged_at_end else opening
    # Backlog is part of the surplus cost; a lost or emergency unit is paid for in its own period.
    short = -held if terms.backlogs else -net
    shortage_cost = tiered_cost(terms.shortage_above[now, state], terms.shortage_rates[now, state], short)
    changed = abs(move.price - situations.last_price[row]) > SAME_PRICE * move.price

    situations.state[row] = move.next_state
    situations.inventory[row] = net if terms.backlogs else max(net, 0)
    situations.last_price[row] = move.price if terms.remembers_price else np.nan
    return Ledger(
        revenue=move.price * paid_for,
        fixed_cost=terms.purchase.fixed[now, state, band] * (move.order > 0),
        unit_cost=terms.purchase.unit[now, state, band] * move.accepted,
        holding_cost=tiered_cost(terms.holding_above[now, state], terms.holding_rates[now, state], held),
        shortage_cost=shortage_cost + terms.backorder[now, state] * (move.demand - served),
        waste_cost=terms.waste[now, state] * wasted,
        price_change_cost=terms.price_change[now, state] * changed,
        demand=float(move.demand),
        served=float(served),
        issued=float(served + min(arriving, max(-opening, 0))),
        wasted=float(wasted),
        stock=float(max(net, 0)),
        stockouts=1.0 * (net < 0),
        service_met=1.0 * (level - move.demand >= terms.service_threshold[now, state]),
        orders=1.0 * (move.order > 0),
        price=float(move.price),
    )


@inline_kernel
def profit_of(ledger: Ledger) -> float:
    """Return the revenue less all costs."""
    purchase_cost = ledger.fixed_cost + ledger.unit_cost
    profit = ledger.revenue - purchase_cost - ledger.holding_cost - ledger.shortage_cost
    return profit - ledger.waste_cost - ledger.price_change_cost


def terminal_value(terms: Terms, situations: Situations) -> Floats:
    """Return each situation's value after the last period, where open orders net against backlog."""
    position, state = situations.position, situations.actual_state
    return np.where(position > 0, terms.terminal_stock[state], terms.terminal_backlog[state]) * position


def advance_all(
    terms: Terms, period: int, situations: Situations, order: Ints, price: Floats, demand: Ints
) -> dict[str, Floats]:
    """Advance every row, with each order accepted and the state unchanged. Return the ledgers' entries by name."""
    ledgers = np.empty((situations.rows, LEDGER_ENTRIES))
    _advance_rows(terms, period, situations, as_ints(order), as_floats(price), as_ints(demand), ledgers)
    return dict(zip(Ledger._fields, ledgers.T, strict=True))


@inline_kernel
def tiered_cost(above: Floats, rates: Floats, quantity: float) -> float:
    """Return the cost of a quantity when each unit beyond `above[j]` costs `rates[j]`. A negative one costs 0."""
    cost = rates[0] * max(quantity, 0.0)
    for tier in range(1, len(rates)):
        cost += (rates[tier] - rates[tier - 1]) * max(quantity - above[tier], 0.0)
    return cost


@inline_kernel
def _receive(on_order: Ints, accepted: int) -> int:
    """Put the new order at the back of the pipeline, and return what leaves its front."""
    arriving = accepted
    for wait in range(len(on_order) - 1, -1, -1):
        arriving, on_order[wait] = on_order[wait], arriving
    return arriving


@inline_kernel
def _sell_and_age(ages: Ints, fresh: int, sold: int, oldest_first: bool) -> int:
    """Take the sales out of the stock, make every unit a period older, and return those that expire."""
    # Going from the newest to the oldest, either the first units met are sold, or the first ones met are kept.
    first_met = fresh + ages.sum() - sold if oldest_first else sold
    left = 0
    for age in range(len(ages) + 1):
        batch = ages[age - 1] if age else fresh
        if age:
            ages[age - 1] = left
        met = min(batch, first_met)
        first_met -= met
        left = met if oldest_first else batch - met
    return left


@kernel
def _advance_rows(
    terms: Terms, period: int, situations: Situations, order: Ints, price: Floats, demand: Ints, ledgers: Floats
) -> None:
    for row in range(len(order)):
        move = Move(order[row], order[row], price[row], demand[row], situations.state[row], 0)
        ledger = advance(terms, period, situations, row, move)
        for entry in range(LEDGER_ENTRIES):
            ledgers[row, entry] = ledger[entry]
