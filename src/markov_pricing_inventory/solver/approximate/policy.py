"""The projection policy, for many situations at once."""

import math
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from ...dynamics.policy import Policy
from ...dynamics.situation import Situations
from ...model.model import Model
from ...model.schedule import at
from ...runtime.arrays import Floats, Ints, as_floats
from ...runtime.threads import Workers
from .decisions import BEST, Decisions, Judge, decide
from .programme import solve_programme
from .projection import BY_PLAN, workspace
from .shapes import NODES
from .shop import shop_of

_SAMPLED_WORK = 3e9


class ProjectionPolicy(Policy):
    """Projects the stock to the order's arrival, and decides by the programme's values there."""

    def __init__(self, model: Model, memory: int) -> None:
        self.model, self.shop = model, shop_of(model, memory)
        self.plan, self._missing_constant = solve_programme(model, self.shop, memory)
        self._workers = Workers()
        self.sampled_periods = int(min(_SAMPLED_WORK / self.work_a_decision, Policy.sampled_periods))
        self._last: tuple[object, Decisions] | None = None

    @cached_property
    def work_a_decision(self) -> float:
        """About how many arithmetic operations an order and a price take."""
        shop, prices = self.shop, self.shop.selling.prices.shape[2]
        regimes = (shop.transition[0] > 0).sum(1).mean() * min(shop.selling.remembered.shape[1], 4)
        nodes = NODES * len(shop.laws.shock_chances) * regimes * max(shop.lead_time - 1, 0)
        return (600 + 40 * nodes) * (1 if prices == 1 else 5 + math.log2(prices))

    def shared_between(self, workers: Workers) -> "ProjectionPolicy":
        twin = copy(self)
        twin._workers = workers
        return twin

    def orders(self, period: int, seen: Situations) -> Ints:
        return self._chosen(period, seen).orders.copy()

    def prices(self, period: int, seen: Situations, accepted: Ints, shock: Ints) -> Floats:
        listed = at(self.model.prices.values, period)
        if listed.shape[1] == 1:
            return listed[seen.state, 0]
        prices: Ints = np.zeros(seen.rows, np.int64)
        rows = np.arange(seen.rows)
        if self._prices_with_order:
            chosen = self._chosen(period, seen)
            prices, rows = chosen.prices.copy(), np.flatnonzero(accepted != chosen.orders)
        if len(rows):
            shocks = shock[rows] if self.model.prices_after_demand else np.nan
            prices[rows] = self._decide(period, seen.take(rows), accepted[rows], BEST, shocks).prices
        return listed[seen.state, prices]

    def values(self, period: int, seen: Situations) -> Floats:
        return self._chosen(period, seen).values + self._left_out(period, seen)

    def action_values(self, period: int, seen: Situations, orders: Ints, shock: int | None) -> Floats:
        model, state = self.model, int(seen.state[0])
        listed = at(model.prices.values, period)[state]
        tried = np.array([BY_PLAN]) if model.prices_after_demand and shock is None else np.arange(len(listed))
        copies = seen.take(np.zeros(len(orders) * len(tried), np.int64))
        known = shock if model.prices_after_demand and shock is not None else np.nan
        values = self._decide(period, copies, orders.repeat(len(tried)), np.tile(tried, len(orders)), known).values
        values = values.reshape(len(orders), -1) + self._left_out(period, seen)
        return np.where(model.limits.allows_price(period, state, seen.last_price[0], listed), values, -np.inf)

    @property
    def _prices_with_order(self) -> bool:
        """Whether today's price bears on the stock that the order will join, and can be settled with it."""
        return self.model.lead_time > 0 and not self.model.prices_after_demand

    def _chosen(self, period: int, seen: Situations) -> Decisions:
        """The last answer is kept, since the prices are usually asked for right after the orders."""
        question, last = (period, *(part.tobytes() for part in seen)), self._last
        if last is None or last[0] != question:
            price = BEST if self._prices_with_order else BY_PLAN
            last = self._last = question, self._decide(period, seen, BEST, price, np.nan)
        return last[1]

    def _decide(self, period: int, seen: Situations, orders: Any, prices: Any, shocks: Any) -> Decisions:
        """`orders`, `prices` and `shocks` are as in `Decisions`: each is one value, or one for each row."""
        decisions = Decisions(
            orders=np.full(seen.rows, orders, np.int64),
            prices=np.full(seen.rows, prices, np.int64),
            shocks=np.full(seen.rows, shocks, float),
            values=np.empty(seen.rows),
        )
        self._workers.share(
            lambda first, stop: decide(self._judge(period), seen, first, stop, decisions),
            seen.rows,
            self.work_a_decision * seen.rows,
        )
        return decisions

    def _judge(self, period: int) -> Judge:
        model, period = self.model, period if self.model.horizon else 0
        curve: Floats = np.zeros((0, 0))
        if model.prices_after_demand:
            curve = as_floats(model.demand.laws(period, at(model.prices.values, period)).means)
        return Judge(self.shop, self.plan, int(period), curve, workspace(self.shop))

    def _left_out(self, period: int, seen: Situations) -> Floats:
        """What no decision changes, and the kernels' values therefore lack."""
        costs, stock, rows = self.model.costs, seen.inventory.astype(float), np.arange(seen.rows)
        if costs.charged_at_end:
            return np.full(seen.rows, self._missing_constant)
        surplus = costs.holding.cost(period, stock) + costs.shortage.cost(period, -stock)
        return self._missing_constant - surplus[seen.state, rows]
