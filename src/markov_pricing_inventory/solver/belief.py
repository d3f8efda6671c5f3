"""Today's decision when only the probabilities of today's state are known."""

import numpy as np

from ..errors import InputError
from ..model.faults import TIE
from ..runtime.arrays import Floats
from .kernels import ZERO
from .lookup import Lookup


def best_on_average(lookup: Lookup, index: int, weights: Floats, stock: int) -> tuple[int, float, float, float]:
    """The level, the price if the order arrives and if not, and the profit lost by not knowing the state.

    A decision must be allowed in every state that is possible.
    """
    problem, period, states = lookup.problem, lookup.problem.period(index), np.flatnonzero(weights > 1e-12).tolist()
    lists = [problem.model.prices.allowed(index, i) for i in states]
    prices = np.array(sorted(set.intersection(*map(set, lists))))
    if not len(prices):
        raise InputError("No price is allowed in every state that is possible today. Name the state instead.")
    smallest, largest, multiple, capacity = period.sizes[states].T
    own = lookup.decisions(index, stock, stock)
    # No state gains from a level beyond its own proved top, so their average does not either.
    top = max(lookup.orders_end, stock, int(own.target.max())) + int(smallest.max() + np.lcm.reduce(multiple))
    top = max(min(top, int(capacity.min()), stock + int(largest.min())), stock)
    problem.require_grid(top - stock + 1.0, len(prices))
    sizes = np.arange(top - stock + 1)
    allowed = (sizes >= smallest.max()) & (sizes % np.lcm.reduce(multiple) == 0)

    delivered, undelivered, fixed, informed = np.zeros((len(sizes), len(prices))), np.zeros(len(prices)), 0.0, 0.0
    staying = np.zeros(len(prices))
    for i, listed in zip(states, lists, strict=True):
        (cost, _, arrives), g = period.terms[i], lookup.g(index, i, stock, max(top, int(own.target[i, 0])))
        order = int(own.target[i, 0]) - stock
        if order:
            informed += weights[i] * (arrives * g[order, own.price[i, 0]] - cost)
        informed += weights[i] * (1 - arrives * (order > 0)) * g[0, own.price_if_undelivered[i, 0]]
        columns = np.searchsorted(listed, prices)
        barred = np.where(stock + sizes[:, None] < period.offer.floors[i, columns], -np.inf, 0)
        g = weights[i] * g[: len(sizes), columns]
        delivered, staying = delivered + arrives * g + barred, staying + g[0] + barred[0]
        undelivered, fixed = undelivered + (1 - arrives) * g[0], fixed + weights[i] * cost

    outcomes = np.where(allowed, delivered.max(1) + undelivered.max() - fixed, -np.inf)
    outcomes[0] = staying.max()
    if outcomes.max() == -np.inf:
        raise InputError("No decision meets the limits of every state that is possible today. Name the state instead.")
    size = _first_best(outcomes)
    price = prices[_first_best(delivered[size] if size else staying)]
    return stock + size, price, prices[_first_best(undelivered)], float(informed - outcomes.max())


def _first_best(values: Floats) -> int:
    return int((values >= values.max() - TIE * abs(values.max()) - ZERO).argmax())
