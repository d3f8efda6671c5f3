"""The approximate method's entry point, and its answer."""

import math
from copy import copy
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...dynamics.policy import Policy
from ...dynamics.policy_evaluation import PolicyEvaluation
from ...dynamics.sampled import SampledEvaluation
from ...dynamics.situation import Situations, make_situations
from ...model.coverage import PAPER_SETTINGS, require_settings
from ...model.model import Model
from ...model.schedule import at, at_each
from ...runtime.arrays import Floats, Ints, as_floats
from ...runtime.threads import Workers
from ..optimum import Optimum, ReorderRule
from .inputs import kernel_inputs
from .linear_rule import LinearRule, better_rule
from .lookahead import DecisionRows, decide
from .profit import ProfitEstimate, ProfitEstimator
from .programme import solve_programme
from .projection import BEST, TABLED, decision_scratch
from .quadrature import NODES
from .relaxed_optimum import relaxed_optimum
from .scenario_search import TRIALS, ScenarioSearch
from .scenarios import arrival_scenarios
from .shorter_lead_time import shorter_lead_time_optimum, with_fixed_lead_time

SETTINGS = PAPER_SETTINGS | {
    "lead_time", "lead_time_law", "deliveries", "shelf_life.periods", "shelf_life.oldest_first", "costs.breaks",
    "costs.price_change", "limits.max_price_rise", "limits.max_price_cut", "prices_after_demand",
}  # fmt: skip
_SIMULATED_WORK = 3e9  # arithmetic operations: a few seconds' worth
_WORK_A_PRICE, _WORK_A_SALE = 600, 40  # to read the tables and search the orders, and for one `expected_sale`
_LAST_PRICES_REACHED = 4  # a projection seldom reaches more
_FEWEST_PRICES_TRIED = 5  # by a climb, which tries about one more for each doubling of their number
_USEFUL_STOCK = 1.5  # generously, the most that a good policy holds, as a multiple of the highest even level
_STOCKS_TRIED = 200  # at a time, in the search for a reorder point
_SEARCHED_RANGES = 4  # how far that search reaches, as a multiple of `stock_range`


def solve(model: Model, workers: Workers, memory: int) -> Optimum:
    """Return the approximate policy, without simulating it yet."""
    require_settings(model, SETTINGS, "approximate")
    return Approximation(model, workers.threads, memory)


class Approximation(Optimum):
    """The lookahead policy. Its simulated profit and its upper bound are worked out when they are first read."""

    method = "approximate"

    def __init__(self, model: Model, threads: int, memory: int) -> None:
        self.model, self.memory, self._threads = model, memory, threads
        self.inputs = kernel_inputs(model, memory)
        self._tables, self._value_offset = solve_programme(model, self.inputs, memory)
        self.useful_stock = _USEFUL_STOCK * float(self.inputs.grids.levels[:, self.inputs.grids.last_even].max())
        self._work = self._work_a_decision()
        self._demand = self.inputs.usual_outflow / max(self.inputs.lead_time, 1)  # [stage, state], in a period
        self._scenarios = arrival_scenarios(model, float(self._demand.mean())) if model.lead_time_law else None
        lookaheads = TRIALS * len(self._scenarios.weights) if self._scenarios else 1
        self.sampled_periods = int(min(_SIMULATED_WORK / (self._work * lookaheads), Policy.sampled_periods))
        self._keeps_stock = model.shelf_life is None or model.kept_ages > 0
        # Today's price bears on the stock that the order will join, so the two are chosen together where they can be.
        self._prices_with_order = model.lead_time > 0 and not model.prices_after_demand
        self._workers = Workers()
        self._last_answer: tuple[object, DecisionRows] | None = None
        self._rule: LinearRule | None = None
        if model.kept_ages and not self.inputs.sale.oldest_first and model.limits.service is None:
            self._rule = better_rule(copy(self), self._following, ProfitEstimator(self, self.inputs.losses, Workers()))

    def _following(self, rule: LinearRule) -> "Approximation":
        twin = copy(self)
        twin._rule = rule
        return twin

    @property
    def profit(self) -> float:
        return self._estimate.mean

    @property
    def standard_error(self) -> float:
        return self._estimate.standard_error

    @cached_property
    def upper_bound(self) -> float:
        """Return the bound, or the simulated profit where chance has lifted that higher."""
        return max(self.relaxed_bound(), self.profit)

    def relaxed_bound(self) -> float:
        """Return the lower of two relaxations' optima."""
        model, refund = with_fixed_lead_time(self.model)
        if math.isinf(refund):
            return refund
        relaxed = relaxed_optimum(model, self.useful_stock)
        with Workers(self._threads) as workers:
            return min(relaxed, shorter_lead_time_optimum(model, workers, self.memory)) + refund

    @cached_property
    def _estimate(self) -> ProfitEstimate:
        with Workers(self._threads) as workers:
            return ProfitEstimator(self, self.inputs.losses, workers).estimate(self.shared_between(workers))

    def cautions(self, period: int, situations: Situations) -> list[str]:
        return ["The policy is approximate: this decision may fall short of the best, and its value is an estimate."]

    def evaluation(self, policy: Policy) -> PolicyEvaluation:
        """Return a sampled evaluation: listing would ask for millions of decisions before it gave up."""
        return SampledEvaluation(policy, self.memory)

    def shared_between(self, workers: Workers) -> "Approximation":
        twin = copy(self)
        twin._workers = workers
        return twin

    def orders(self, period: int, situations: Situations) -> Ints:
        if self._rule is None:
            return self._best(period, situations).orders.copy()
        orders = self._rule.orders(int(period) if self.model.horizon else 0, situations)
        if len(beyond := np.flatnonzero(~self._rule.covers(situations))):
            orders[beyond] = self._best(period, situations.take(beyond)).orders
        return orders

    def prices(self, period: int, situations: Situations, accepted: Ints, shock: Ints) -> Floats:
        listed = at(self.model.prices.values, period)
        if listed.shape[1] == 1:
            return listed[situations.state, 0]
        prices: Ints = np.zeros(situations.rows, np.int64)
        unpriced = np.arange(situations.rows)
        if self._prices_with_order and self._rule is None:
            best = self._best(period, situations)
            prices, unpriced = best.prices.copy(), np.flatnonzero(accepted != best.orders)
        if len(unpriced):
            shocks = shock[unpriced] if self.model.prices_after_demand else np.nan
            prices[unpriced] = self._decide(period, situations.take(unpriced), accepted[unpriced], BEST, shocks).prices
        return listed[situations.state, prices]

    def values(self, period: int, situations: Situations) -> Floats:
        return self._best(period, situations).values + self._sunk_value(period, situations)

    def action_values(self, period: int, situations: Situations, orders: Ints, shock: int | None) -> Floats:
        model, state = self.model, int(situations.state[0])
        listed = at(model.prices.values, period)[state]
        prices = np.array([TABLED]) if model.prices_after_demand and shock is None else np.arange(len(listed))
        copies = situations.take(np.zeros(len(orders) * len(prices), np.int64))
        known = shock if model.prices_after_demand and shock is not None else np.nan
        values = self._decide(period, copies, orders.repeat(len(prices)), np.tile(prices, len(orders)), known).values
        values = values.reshape(len(orders), -1) + self._sunk_value(period, situations)
        return np.where(model.limits.allows_price(period, state, situations.last_price[0], listed), values, -np.inf)

    def largest_useful_order(self, period: int, situations: Situations) -> int:
        """Return a size well beyond the policy's own, since a fixed price may ask for more than the best one does."""
        low, high = self.stock_range(period)
        return max(2 * int(self.orders(period, situations)[0]), high - max(int(situations.position[0]), low))

    def stock_range(self, period: int) -> tuple[int, int]:
        grids, stage = self.inputs.grids, period + self.inputs.lead_time
        levels, outflow = at(grids.levels, stage), at(self.inputs.usual_outflow, stage).max()
        return int(levels[grids.first_even]), int(levels[grids.last_even] + outflow) if self._keeps_stock else 0

    def reorder_rules(self, period: int) -> list[ReorderRule]:
        return [self._reorder_rule(period, state) for state in range(len(self.model.states))]

    def _reorder_rule(self, period: int, state: int) -> ReorderRule:
        """Close in on the highest stock that orders, with nothing on order."""
        low, high = (_SEARCHED_RANGES * end for end in self.stock_range(period))
        while True:
            stocks = np.unique(np.linspace(low, high, _STOCKS_TRIED).round().astype(np.int64))
            orders = self.orders(period, make_situations(self.model, state, stocks))
            if not orders.any() or (orders[-1] and self._keeps_stock):
                return ReorderRule(None, None, None, "always" if orders.any() else "never")
            last = int(np.flatnonzero(orders)[-1])
            if len(stocks) > high - low:
                break
            low, high = int(stocks[last]), int(stocks[min(last + 1, len(stocks) - 1)])
        stock, order = int(stocks[last]), orders[last : last + 1]
        price = None
        if not self.model.prices_after_demand:
            price = float(self.prices(period, make_situations(self.model, state, stock), order, 0 * order)[0])
        return ReorderRule(stock + 1, stock + int(order[0]), price, "general")

    def _best(self, period: int, situations: Situations) -> DecisionRows:
        """Return the best decisions. The last answer is kept, since prices are asked for right after the orders."""
        question, last = (period, *(part.tobytes() for part in situations)), self._last_answer
        if last is None or last[0] != question:
            price = BEST if self._prices_with_order else TABLED
            last = self._last_answer = question, self._decide(period, situations, BEST, price, np.nan)
        return last[1]

    def _decide(self, period: int, situations: Situations, orders: Any, prices: Any, shocks: Any) -> DecisionRows:
        """Return the values, and any orders and prices that come as BEST. Each is one value, or one for each row."""
        period = int(period) if self.model.horizon else 0
        if self._scenarios is None:
            return self._look_ahead(period, shocks, situations, orders, prices, self.inputs.lead_time)
        _, rows, alike = np.unique(situations.ranks(), return_index=True, return_inverse=True)
        if np.ndim(orders):
            rows = alike = np.arange(situations.rows)
        lookahead = partial(self._look_ahead, period, np.nan)
        demand = at_each(self._demand, np.array(period + 2 * self.inputs.lead_time))[situations.state[rows]]
        search = ScenarioSearch(self.model, period, situations.take(rows), self._scenarios, demand, lookahead)
        found = search.decide(orders, prices, self.stock_range(period)[1])
        return found._replace(orders=found.orders[alike], prices=found.prices[alike], values=found.values[alike])

    def _look_ahead(
        self, period: int, shocks: Any, situations: Situations, orders: Any, prices: Any, waits: Any
    ) -> DecisionRows:
        """Return the kernel's decisions, where each order arrives after `waits` periods."""
        model, rows = self.model, situations.rows
        curve: Floats = np.zeros((0, 0))
        if model.prices_after_demand:
            curve = as_floats(model.demand.laws(period, at(model.prices.values, period)).means)
        given = np.full(rows, orders, np.int64), np.full(rows, prices, np.int64), np.full(rows, shocks, float)
        decisions = DecisionRows(
            *given, np.full(rows, waits, np.int64), values=np.empty(rows), period=period, curve=curve
        )

        def decide_rows(first: int, stop: int) -> None:
            scratch = decision_scratch(self.inputs, self._tables)
            decide(self.inputs, self._tables, situations, first, stop, decisions, scratch)

        self._workers.share(decide_rows, rows, self._work * rows)
        return decisions

    def _sunk_value(self, period: int, situations: Situations) -> Floats:
        """Return the part of the values that no decision changes, which the kernel leaves out."""
        costs, stock = self.model.costs, situations.inventory.astype(float)
        if costs.charged_at_end:
            return np.full(situations.rows, self._value_offset)
        surplus = costs.holding.cost(period, stock) + costs.shortage.cost(period, -stock)
        return self._value_offset - surplus[situations.state, np.arange(situations.rows)]

    def _work_a_decision(self) -> float:
        """Return about how many arithmetic operations an order and a price take."""
        inputs, prices = self.inputs, self.inputs.sale.prices.shape[2]
        regimes = (inputs.transition[0] > 0).sum(1).mean() * min(inputs.sale.last_prices.shape[1], _LAST_PRICES_REACHED)
        sales = NODES * len(inputs.losses.shock_probabilities) * regimes * max(inputs.lead_time - 1, 0)
        prices_tried = 1 if prices == 1 else _FEWEST_PRICES_TRIED + math.log2(prices)
        return (_WORK_A_PRICE + _WORK_A_SALE * sales) * prices_tried
