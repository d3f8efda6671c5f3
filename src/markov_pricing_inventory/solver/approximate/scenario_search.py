"""Decisions where the lead time varies, by their mean value over a few scenarios of when the orders come.

In a scenario of `scenarios.py` each open order, and today's, has a date. That makes a situation under a fixed lead
time, which the lookahead values. A pattern search then maximises the mean, over the order and the price in turn.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...dynamics.situation import Situations
from ...model.faults import TIE
from ...model.model import Model
from ...model.schedule import at
from ...runtime.arrays import Floats, Ints
from .lookahead import DecisionRows
from .projection import BEST
from .scenarios import ArrivalScenarios, planned_lead_time

Lookahead = Callable[[Situations, Any, Any, Any], DecisionRows]  # of situations, and their orders, prices and waits
ValueOf = Callable[[Ints, Ints], Floats]  # of some rows, and a point for each

TRIALS = 12  # about how many decisions a search values
_FIRST_SHARES = 0.25, 0.6  # of the room below a high stock: the orders to try where the lookahead would place none
_FIRST_STEP, _FINEST_STEP = 5, 40  # the search's steps are the first order over these
_PRICE_STEP = 12  # its first step in the list of prices is their number over this


class ScenarioSearch:
    """The search in some situations of one period. `demand` is each one's mean in a period."""

    def __init__(
        self,
        model: Model,
        period: int,
        situations: Situations,
        scenarios: ArrivalScenarios,
        demand: Floats,
        lookahead: Lookahead,
    ) -> None:
        self._model, self._period, self._situations, self._lookahead = model, period, situations, lookahead
        self._rows, self._waits = np.arange(situations.rows), scenarios.waits
        own = np.einsum("rk,skw->rsw", situations.on_order, scenarios.dates)
        usual = np.rint(scenarios.weights @ own.cumsum(2))[:, : planned_lead_time(model)]
        self._usual = np.diff(usual, prepend=0, append=situations.on_order.sum(1)[:, None]).astype(np.int64)
        # Scenarios that differ only in the dates of orders that were never placed are valued once.
        alike = (own[:, :, None] == own[:, None]).all(3) & (self._waits[:, None] == self._waits)
        self._weights = (alike @ scenarios.weights) * (alike.argmax(2) == np.arange(len(self._waits)))
        self._pipelines, self._overtaking = own, np.rint(np.outer(demand, scenarios.overtaking)).astype(np.int64)

    def decide(self, orders: Any, prices: Any, high_stock: int) -> DecisionRows:
        """Return what `lookahead.decide` does: the values, and whichever orders and prices come as BEST."""
        usual = self._situations._replace(on_order=self._usual)
        first = self._lookahead(usual, orders, prices, planned_lead_time(self._model))
        if np.all(prices != BEST):
            return first._replace(values=self._values(self._rows, first.orders, first.prices))
        price, value = self._best_prices(self._rows, first.orders * (orders != BEST), first.prices)
        if np.all(orders != BEST):
            return first._replace(prices=price, values=value)
        order = self._best_orders(first.orders, first.prices, value, high_stock)
        rows = np.flatnonzero(order)
        its_price, accepted = self._best_prices(rows, order[rows], first.prices[rows])
        ordering = self._net(rows, order[rows], accepted, value[rows])
        pays = ordering > value[rows] + TIE * np.abs(value[rows])
        order[rows[~pays]], price[rows[pays]], value[rows[pays]] = 0, its_price[pays], ordering[pays]
        return first._replace(orders=order, prices=price, values=value)

    def _values(self, rows: Ints, orders: Ints, prices: Ints) -> Floats:
        """Return the mean value of accepting these orders and setting these prices, but for the fixed cost."""
        model, (trial, scenario) = self._model, np.nonzero(self._weights[rows])
        situations, waits, order = self._situations.take(rows[trial]), self._waits[scenario], orders[trial]
        on_order = self._pipelines[rows[trial], scenario]
        on_order[np.arange(len(trial)), waits] += order  # it is valued as one that is open already
        on_order[np.arange(len(trial)), np.maximum(waits, 1)] += self._overtaking[rows[trial], scenario]
        values = self._lookahead(situations._replace(on_order=on_order), 0, prices[trial], np.maximum(waits, 1)).values
        values -= self._rate(model.costs.tariff.unit, situations.state, order) * order
        if model.remembers_price:
            price = at(model.prices.values, self._period)[situations.state, prices[trial]]
            values[~model.limits.allows_price(self._period, situations.state, situations.last_price, price)] = -np.inf
        return np.bincount(trial, self._weights[rows[trial], scenario] * values, len(rows)).astype(float)

    def _net(self, rows: Ints, orders: Ints, accepted: Floats, idle: Floats) -> Floats:
        """Return the value of placing the orders, from those of the supplier's two answers."""
        state = self._situations.state[rows]
        accepts = at(self._model.availability, self._period)[state]
        return accepts * accepted + (1 - accepts) * idle - self._rate(self._model.costs.tariff.fixed, state, orders)

    def _rate(self, rates: Floats, state: Ints, orders: Ints) -> Floats:
        return at(rates, self._period)[state, np.searchsorted(self._model.costs.tariff.sizes, orders, "right") - 1]

    def _best_prices(self, rows: Ints, orders: Ints, prices: Ints) -> tuple[Ints, Floats]:
        """Return the best price with each order, from these on, and its value."""
        last = at(self._model.prices.counts, self._period)[self._situations.state[rows]] - 1
        return _climb(
            lambda some, price: self._values(rows[some], orders[some], price),
            lambda some, price: price.clip(0, last[some]),
            prices,
            self._values(rows, orders, prices),
            np.maximum(last // _PRICE_STEP, 1),
            np.ones_like(last),
        )

    def _best_orders(self, orders: Ints, prices: Ints, idle: Floats, high_stock: int) -> Ints:
        """Return the best order above 0 at these prices, from these orders on; or 0 where none is allowed."""
        limits, state, position = self._model.limits, self._situations.state, self._situations.position

        def allowed(rows: Ints, wanted: Ints) -> Ints:
            return limits.allowed_order(self._period, state[rows], position[rows], np.maximum(wanted, 1))

        def value_of(rows: Ints, sizes: Ints) -> Floats:
            return self._net(rows, sizes, self._values(rows, sizes, prices[rows]), idle[rows])

        values, room = np.full(len(orders), -np.inf), high_stock - position
        starts = [orders, *((share * room).astype(np.int64) * (orders == 0) for share in _FIRST_SHARES)]
        orders = np.zeros_like(orders)
        for wanted in starts:
            sizes = allowed(self._rows, wanted)
            rows = np.flatnonzero((wanted > 0) & (sizes > 0) & (sizes != orders))
            better = (found := value_of(rows, sizes[rows])) > values[rows]
            orders[rows[better]], values[rows[better]] = sizes[rows[better]], found[better]
        multiple = at(limits.multiple, self._period)[state]
        steps = np.maximum(orders // _FIRST_STEP, multiple) * (orders > 0)
        return _climb(value_of, allowed, orders, values, steps, np.maximum(orders // _FINEST_STEP, multiple))[0]


def _climb(
    value_of: ValueOf, nearest: Callable[[Ints, Ints], Ints], points: Ints, values: Floats, steps: Ints, finest: Ints
) -> tuple[Ints, Floats]:
    """Return each row's local maximum. A step goes on while it gains, turns round once, and is then halved."""
    points, values, may_turn = points.copy(), values.copy(), np.ones(len(points), bool)
    while len(rows := np.flatnonzero(steps)):
        trial, moved = nearest(rows, points[rows] + steps[rows]), np.zeros(len(points), bool)
        tried, trial = rows[trial != points[rows]], trial[trial != points[rows]]
        if len(tried):
            better = (found := value_of(tried, trial)) > values[tried]
            points[tried[better]], values[tried[better]], moved[tried[better]] = trial[better], found[better], True
        halved = np.where(abs(steps) > finest, np.maximum(abs(steps) // 2, finest), 0)
        steps, may_turn = np.where(moved, steps, np.where(may_turn, -steps, halved)), ~moved & ~may_turn
    return points, values
