"""What stock and backlog cost at one moment of a period: a convex function of the stock, for each state."""

import math
from abc import ABC, abstractmethod

import numpy as np

from ...model.model import Model
from ...model.schedule import at
from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel
from .records import StockTable


class StockCost(ABC):
    """A convex cost. It keeps its last table, since the solver asks for much the same one period after period."""

    backlog_rate: Floats  # [state]: what one more lot of deep backlog costs
    kink: int  # the cost is linear below this stock, which is at most 0
    is_charged: bool = True
    _table = StockTable(0, np.empty((0, 0)))

    @abstractmethod
    def at(self, levels: Ints) -> Floats:
        """Return the cost of each level, as [state, level]."""

    def marginal(self, stock: int, lots: int = 1) -> Floats:
        """Return by state the mean cost of the next lots above a stock. No later lot costs less."""
        costs = self.at(np.array([stock, stock + lots]))
        return (costs[:, 1] - costs[:, 0]) / lots

    def covering(self, low: int, high: int) -> StockTable:
        """Return a table that covers the stocks from `low` to `high + 1`. It has no columns if nothing is charged."""
        kept = self._table
        if self.is_charged and not kept.low <= low <= high < kept.low + kept.table.shape[1] - 1:
            low -= (high - low) // 3  # a window's bottom tends to creep down
            kept = self._table = StockTable(low, np.ascontiguousarray(self.at(np.arange(low, high + 2))))
        return kept


class TieredCost(StockCost):
    """The model's holding cost, its shortage cost, both or neither."""

    def __init__(self, model: Model, period: int, lot: int, holding: bool, shortage: bool) -> None:
        costs, self._period, self.is_charged = model.costs, period, holding or shortage
        self._parts = [(costs.holding, float(lot))] * holding + [(costs.shortage, -float(lot))] * shortage
        self.backlog_rate = at(costs.shortage.last_rate, period) * float(lot * shortage)
        self.kink = -math.ceil(at(costs.shortage.above, period).max() / lot) if shortage else 0

    def at(self, levels: Ints) -> Floats:
        parts = (tiers.cost(self._period, levels * units) for tiers, units in self._parts)
        return sum(parts, np.zeros((len(self.backlog_rate), len(levels))))


def tiered_costs(model: Model, period: int, lot: int) -> tuple[StockCost, StockCost]:
    """Return the costs of the period's start and end. A shortage that is not backlogged is paid for at the end."""
    holding_first = not model.costs.charged_at_end
    shortage_first = holding_first and model.backlogs
    return (
        TieredCost(model, period, lot, holding_first, shortage_first),
        TieredCost(model, period, lot, not holding_first, not shortage_first),
    )


@inner_kernel
def cost_at(cost: StockTable, state: int, stock: int) -> float:
    """Return one entry of a table from `covering`."""
    return cost.table[state, stock - cost.low] if cost.table.shape[1] else 0.0


@inner_kernel
def subtract_cost(row: Floats, low: int, cost: StockTable, state: int) -> None:
    """Take the cost off one state's row, which starts at the stock `low`."""
    if cost.table.shape[1]:
        costs = cost.table[state, low - cost.low :]
        for e in range(len(row)):
            row[e] -= costs[e]
