"""A period's orders in brief: the reorder point and level with nothing on order, and whether they say it all."""

from typing import TYPE_CHECKING

import numpy as np

from ...dynamics.situation import situations
from ...runtime.arrays import Ints
from ..optimum import ReorderRule
from .grid import chunks, listed
from .step import Step

if TYPE_CHECKING:
    from .optimum import LatticeOptimum

_DEEPEST = 2**16  # lots of backlog, down to which a reorder point is looked for


def reorder_rules(optimum: "LatticeOptimum", step: Step) -> list[ReorderRule]:
    model, period = optimum.model, step.period
    stocks, orders = _orders_by_stock(optimum, step)
    rules = []
    for state, placed in enumerate(orders):
        if not placed.any():
            sometimes = _orders_in(step, state).any() or step.problem.clears_backlog(period)[state]
            rules.append(ReorderRule(None, None, None, "general" if sometimes else "never"))
        elif placed[-1] and stocks[-1] > 0:
            always = placed.all() and _orders_in(step, state).all() and model.limits.capacity is None
            rules.append(ReorderRule(None, None, None, "always" if always else "general"))
        else:
            last = np.flatnonzero(placed)[-1]
            reorder, level, price = int(stocks[last]) + optimum.lot, int(stocks[last] + placed[last]), None
            if not model.prices_after_demand:
                seen = situations(model, state, stocks[last])
                price = float(optimum.prices(period, seen, placed[last, None], np.zeros(1, np.int64))[0])
            simple = (stocks + placed == level)[:last].all() and _is_sS(step, state, reorder, level)
            rules.append(ReorderRule(reorder, level, price, "sS" if simple else "general"))
    return rules


def _orders_by_stock(optimum: "LatticeOptimum", step: Step) -> tuple[Ints, Ints]:
    """By [state, stock], with nothing on order and fresh stock, over a range that reaches every reorder point.

    The range is widened only as far as the orders can be worked out exactly.
    """
    problem, layout = step.problem, step.problem.layout

    def orders_at(stocks: Ints) -> tuple[Ints, bool]:
        states = np.repeat(np.arange(problem.states), len(stocks))
        seen = situations(problem.model, states, np.tile(stocks * problem.lot, problem.states))
        orders, exact = optimum.orders(step.period, seen), optimum.is_exact(step.period, seen)
        return orders.reshape(problem.states, -1), bool(exact.all())

    # Perishable stock beyond all the demand of its life changes nothing.
    sellable = (layout.batches - 1) * step.most_demand if layout.perishes else step.bounds.position
    high = max(min(step.box.high[max(layout.batches - 2, 0)], step.bounds.position, sellable), 0)
    stocks = np.arange(high + 1)
    tabled = optimum.is_tabled(step.period, situations(problem.model, 0, stocks * problem.lot))
    stocks = stocks[: len(stocks) if tabled.all() else max(tabled.argmin(), 1)]
    orders = orders_at(stocks)[0]
    while True:
        if orders[:, -1].any() and stocks[-1] < sellable and (layout.perishes or stocks[-1] < high):
            further = np.arange(stocks[-1] + 1, min(2 * stocks[-1] + 2, sellable) + 1)
        elif (problem.clears_backlog(step.period) & ~orders.any(1)).any() and stocks[0] > -_DEEPEST:
            further = np.arange(3 * stocks[0] - 4, stocks[0])
        else:
            return stocks * problem.lot, orders
        more, exact = orders_at(further)
        if not exact:
            return stocks * problem.lot, orders
        rising = np.argsort(stocks := np.append(stocks, further))
        stocks, orders = stocks[rising], np.hstack([orders, more])[:, rising]


def _orders_in(step: Step, state: int) -> Ints:
    return step.orders[state] if step.trusted is None else step.orders[state][:, step.trusted]


def _is_sS(step: Step, state: int, reorder: int, level: int) -> bool:
    """Whether the rule gives the order in every situation that was solved, and could in those that were not."""
    problem, limits = step.problem, step.problem.model.limits
    if problem.layout.backlogs and (limits.max_order is not None or step.buying.multiple[state] > 1):
        return False
    for first, stop in chunks(step.lattice):
        position = problem.lot * (listed(step.lattice, first, stop).sum(1) - problem.delivery(step.period))
        differs = (problem.lot * step.orders[state, :, first:stop] != (level - position) * (position < reorder)).any(0)
        possible = problem.layout.backlogs | (position >= 0)
        if (differs & possible & (True if step.trusted is None else step.trusted[first:stop])).any():
            return False
    return True
