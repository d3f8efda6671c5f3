"""Where the stock is heading: today's decision played through the coming periods, with or without later orders."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..dynamics.advance import Ledger
from ..dynamics.distributions import DistributionsByPeriod
from ..dynamics.policy import Policy
from ..dynamics.simulator import Simulator
from ..dynamics.situation import Situations, start_of
from ..item_tables.item_terms import Amount
from ..model.model import Model
from ..model.prices import Prices
from ..model.schedule import at
from ..runtime.arrays import Floats, Ints
from ..runtime.memory import DEFAULT_LIMIT
from ..runtime.threads import Workers
from ..solver.optimum import Optimum
from .price_list import SLACK

_RUNS_FOR_STOCKOUT_RISK = 4000  # it is then known to within about 0.01
_PERIODS_PLAYED = 6000  # in all runs together. A fill rate of 98% is then known to within about 0.2 points
_FEWEST_RUNS = 128  # which is enough where no decision rests on the result
_RUNS_THAT_ASK = 8  # where lead times vary, an approximate decision can take a millisecond


class StockProjection(NamedTuple):
    """The stock at the end of each coming period."""

    stock: list[float]
    low: list[int]  # the 10% point
    high: list[int]
    run_out: list[float]  # the chance that demand has gone beyond the stock, in that period or an earlier one
    wasted: list[float]


class Expected(NamedTuple):
    """The means of each coming period under the plan's later decisions, and the median price."""

    demand: Floats
    served: Floats
    order: Floats
    orders_placed: Floats
    stock: Floats  # at the period's end
    price: Floats
    profit: float  # over the horizon, with what is left at its end
    shortage_cost: float  # which is part of that

    def missed(self, first: int) -> float:
        """Return the share of demand that is not met from stock, from the period `first` on."""
        demand = self.demand[first:].sum()
        return float(1 - self.served[first:].sum() / demand) if demand else 0.0


class _FromToday(Policy):
    """Today's order and price, and then a `later` policy. Without one nothing is ordered, and prices are listed."""

    def __init__(
        self, model: Model, lot: int, order: int, price: float, later: Policy | None = None, step: Amount | None = None
    ) -> None:
        self._step, self._last = step, np.zeros(0)
        self.model, self.lot, self._order, self._price, self._later = model, lot, order, price, later

    def orders(self, period: int, situations: Situations) -> Ints:
        if period and self._later:
            return self._later.orders(period, situations)
        return np.full(situations.rows, 0 if period else self._order)

    def prices(self, period: int, situations: Situations, accepted: Ints, shock: Ints) -> Floats:
        listed = at(self.model.prices.values, period)[0]
        if not (period and self._later):
            prices = np.full(situations.rows, listed[0] if period else self._price)
        else:
            prices = self._later.prices(period, situations, accepted, shock)
        if period and self._step and listed[0] < listed[-1]:  # the model lists what the steps can reach, from any price
            lowest = np.searchsorted(listed, self._last - self._step.of(self._last) * (1 + SLACK))
            prices = np.maximum(prices, listed[np.minimum(lowest, len(listed) - 1)])
        self._last = prices
        return prices


class _ByPosition(Policy):
    """A quick stand-in for a slow policy: each run follows the nearest, by stock plus open orders, of a few."""

    def __init__(self, policy: Policy) -> None:
        self.model, self.lot, self._policy = policy.model, policy.lot, policy

    def orders(self, period: int, situations: Situations) -> Ints:
        asked, nearest = self._asked(situations)
        orders, position = self._policy.orders(period, situations.take(asked))[nearest], situations.position
        wanted = np.where(orders > 0, orders + position[asked][nearest] - position, 0)
        return self.model.limits.allowed_order(period, situations.state, position, wanted)

    def prices(self, period: int, situations: Situations, accepted: Ints, shock: Ints) -> Floats:
        asked, nearest = self._asked(situations)
        return self._policy.prices(period, situations.take(asked), accepted[asked], shock[asked])[nearest]

    def _asked(self, situations: Situations) -> tuple[Ints, Ints]:
        """Return the runs that ask, and for each run the place among them of the one that it follows."""
        ranked = np.lexsort((situations.position, situations.state))
        middles = (2 * np.arange(_RUNS_THAT_ASK) + 1) * situations.rows // (2 * _RUNS_THAT_ASK)
        return ranked[middles], ranked.argsort() * _RUNS_THAT_ASK // situations.rows


def expected_path(
    optimum: Optimum,
    order: int,
    price: float,
    probabilities: Floats,
    periods: int | None = None,
    *,
    roughly: bool = False,
    largest_cut: Amount | None = None,
) -> Expected:
    """Play today's order and price, and then the optimum's, for so many periods or else to the horizon.

    `probabilities` are those of today's states, and `largest_cut` limits a price from one period to the next. Models
    with the same demand meet the same draws.
    """
    periods = periods or optimum.model.horizon or 1
    is_slow = optimum.method == "approximate" and optimum.model.lead_time_law
    later = _ByPosition(optimum) if is_slow else optimum.from_tables()
    policy = _FromToday(optimum.model, optimum.lot, order, price, later, largest_cut)
    runs = _FEWEST_RUNS if roughly else max(_PERIODS_PLAYED // periods, _FEWEST_RUNS)
    simulator = _simulator(policy, runs, probabilities, optimum.distributions)
    outcomes, ledgers = zip(*map(simulator.step, range(periods)), strict=True)
    means = dict(zip(Ledger._fields, np.array(ledgers).T, strict=True))
    orders, _, prices, _, profits = map(np.array, zip(*outcomes, strict=True))
    return Expected(
        demand=means["demand"],
        served=means["served"],
        order=orders.sum(1) / runs,
        orders_placed=means["orders"],
        stock=means["stock"],
        price=np.sort(prices)[:, runs // 2],
        profit=float(profits.sum() + simulator.terminal_value().sum()) / runs,
        shortage_cost=float(means["shortage_cost"].sum()),
    )


def project(model: Model, order: int, prices: Floats, lot: int, probabilities: Floats) -> StockProjection:
    """Simulate as many periods as there are `prices`, with no later order. `probabilities` are of today's states."""
    projection, runs = StockProjection([], [], [], [], []), _RUNS_FOR_STOCKOUT_RISK
    if not len(prices):
        return projection
    charged = prices[:, None, None].repeat(len(model.states), axis=1)
    model = replace(model, horizon=len(prices), prices=Prices(charged, np.ones(charged.shape[:2], np.int64)))
    distributions = DistributionsByPeriod(model, lot, DEFAULT_LIMIT)
    simulator = _simulator(_FromToday(model, lot, order, prices[0]), runs, probabilities, distributions)
    has_run_out = np.zeros(runs, bool)
    for period in range(len(prices)):
        due = simulator.situations.on_order[:, 0] if model.lead_time else order * (period == 0)
        on_shelf = simulator.situations.inventory + due + (model.deliveries[period] if model.deliveries else 0)
        outcomes, ledger = simulator.step(period)
        has_run_out |= outcomes.demand > np.maximum(on_shelf, 0)
        ranked = np.sort(simulator.situations.inventory)
        projection.stock.append(ledger.stock)
        projection.wasted.append(ledger.wasted)
        projection.low.append(max(int(ranked[runs // 10 - 1]), 0))
        projection.high.append(max(int(ranked[9 * runs // 10 - 1]), 0))
        projection.run_out.append(np.count_nonzero(has_run_out) / runs)
    return projection


def _simulator(policy: Policy, runs: int, probabilities: Floats, distributions: DistributionsByPeriod) -> Simulator:
    """Return a simulator whose runs are spread over today's states."""
    starts = start_of(policy.model, runs)
    if len(probabilities) > 1:
        starts.state[:] = np.searchsorted(np.cumsum(probabilities)[:-1], (np.arange(runs) + 0.5) / runs)
    return Simulator(policy, starts, 0, Workers(), distributions, stratified=True)
