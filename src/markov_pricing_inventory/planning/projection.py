"""Where the stock is heading: today's order played through the coming periods, with no later one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..dynamics.distributions import DistributionsByPeriod
from ..dynamics.policy import Policy
from ..dynamics.simulator import Simulator
from ..dynamics.situation import Situations, start_of
from ..model.model import Model
from ..model.prices import Prices
from ..runtime.arrays import Floats, Ints
from ..runtime.memory import DEFAULT_LIMIT
from ..runtime.threads import Workers

RUNS = 10_000  # a chance is then known to within about 0.01


class StockProjection(NamedTuple):
    """The stock at the end of each coming period."""

    stock: list[float]
    low: list[int]  # the 10% point
    high: list[int]
    run_out: list[float]  # the chance that demand has gone beyond the stock, in that period or an earlier one


class _OneOrder(Policy):
    """A policy that places one order today, and charges each period's only price."""

    def __init__(self, model: Model, order: int, lot: int) -> None:
        self.model, self.lot, self._order = model, lot, order

    def orders(self, period: int, situations: Situations) -> Ints:
        return np.full(situations.rows, 0 if period else self._order)

    def prices(self, period: int, situations: Situations, accepted: Ints, shock: Ints) -> Floats:
        return np.full(situations.rows, self.model.prices.values[period, 0, 0])


def project(model: Model, order: int, prices: Floats, lot: int, probabilities: Floats) -> StockProjection:
    """Simulate as many periods as there are `prices`, with a fixed seed. `probabilities` are of today's states."""
    projection = StockProjection([], [], [], [])
    if not len(prices):
        return projection
    charged = np.resize(prices, model.horizon or 1)[:, None, None].repeat(len(model.states), axis=1)
    policy = _OneOrder(replace(model, prices=Prices(charged, np.ones(charged.shape[:2], np.int64))), order, lot)
    starts = start_of(model, RUNS)
    starts.state[:] = np.searchsorted(np.cumsum(probabilities)[:-1], (np.arange(RUNS) + 0.5) / RUNS)
    simulator = Simulator(policy, starts, 0, Workers(), DistributionsByPeriod(policy.model, lot, DEFAULT_LIMIT))
    has_run_out = np.zeros(RUNS, bool)
    for period in range(len(prices)):
        due = simulator.situations.on_order[:, 0] if model.lead_time else order * (period == 0)
        on_shelf = simulator.situations.inventory + due + (model.deliveries[period] if model.deliveries else 0)
        outcomes, ledger = simulator.step(period)
        has_run_out |= outcomes.demand > np.maximum(on_shelf, 0)
        low, high = np.quantile(simulator.situations.inventory.clip(0), (0.1, 0.9), method="inverted_cdf")
        projection.stock.append(ledger.stock)
        projection.low.append(int(low))
        projection.high.append(int(high))
        projection.run_out.append(float(has_run_out.mean()))
    return projection
