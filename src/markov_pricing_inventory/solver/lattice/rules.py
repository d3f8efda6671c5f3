"""A period's orders in brief: the reorder point and level with nothing on order, and whether they say it all."""

import numpy as np

from ...dynamics.situation import make_situations
from ...runtime.arrays import Ints
from ..optimum import Optimum, ReorderRule
from .grid import vector_chunks
from .step import LatticeStep

_DEEPEST = 2**16  # lots of backlog, down to which a reorder point is looked for


def reorder_rules(optimum: Optimum, step: LatticeStep) -> list[ReorderRule]:
    """Return each state's rule in the period of one of the optimum's solved steps."""
    model, period = optimum.model, step.period
    stocks, orders = _orders_by_stock(optimum, step)
    rules = []
    for state, placed in enumerate(orders):
        if not placed.any():
            sometimes = _verified_orders(step, state).any() or step.problem.clears_backlog(period)[state]
            rules.append(ReorderRule(None, None, None, "general" if sometimes else "never"))
        elif placed[-1] and stocks[-1] > 0:
            always = placed.all() and _verified_orders(step, state).all() and model.limits.capacity is None
            rules.append(ReorderRule(None, None, None, "always" if always else "general"))
        else:
            last = np.flatnonzero(placed)[-1]
            reorder, level, price = int(stocks[last]) + optimum.lot, int(stocks[last] + placed[last]), None
            if not model.prices_after_demand:
                situations = make_situations(model, state, stocks[last])
                price = float(optimum.prices(period, situations, placed[last, None], np.zeros(1, np.int64))[0])
            simple = (stocks + placed == level)[:last].all() and _is_sS(step, state, reorder, level)
            rules.append(ReorderRule(reorder, level, price, "sS" if simple else "general"))
    return rules


def _orders_by_stock(optimum: Optimum, step: LatticeStep) -> tuple[Ints, Ints]:
    """Return a range of stocks, and the orders as [state, stock], with nothing on order and the stock fresh.

    The range is widened until it reaches every reorder point, as far as the orders can be worked out exactly.
    """
    problem, layout = step.problem, step.problem.layout

    def orders_at(stocks: Ints) -> tuple[Ints, bool]:
        states = np.repeat(np.arange(problem.states), len(stocks))
        situations = make_situations(problem.model, states, np.tile(stocks * problem.lot, problem.states))
        is_exact = not optimum.cautions(step.period, situations)
        return optimum.orders(step.period, situations).reshape(problem.states, -1), is_exact

    # Perishable stock beyond all the demand of its life changes nothing.
    sellable = (layout.batches - 1) * step.sizes.most_demand if layout.perishes else step.bounds.position
    high = max(min(step.box.high[max(layout.batches - 2, 0)], step.bounds.position, sellable), 0)
    stocks = np.arange(high + 1)
    tabled = optimum.is_tabled(step.period, make_situations(problem.model, 0, stocks * problem.lot))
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


def _verified_orders(step: LatticeStep, state: int) -> Ints:
    return step.orders[state] if step.verified is None else step.orders[state][:, step.verified]


def _is_sS(step: LatticeStep, state: int, reorder: int, level: int) -> bool:
    """Return whether the (s, S) rule gives the order in every solved situation, and could in the others."""
    problem, limits = step.problem, step.problem.model.limits
    if problem.layout.backlogs and (limits.max_order is not None or step.purchase.multiple[state] > 1):
        return False
    for chunk, vectors in vector_chunks(step.lattice):
        position = problem.lot * (vectors.sum(1) - problem.delivery(step.period))
        differs = (problem.lot * step.orders[state, :, chunk] != (level - position) * (position < reorder)).any(0)
        possible = problem.layout.backlogs | (position >= 0)
        if (differs & possible & (True if step.verified is None else step.verified[chunk])).any():
            return False
    return True
