"""What stock and backlog cost at one moment of a period: a convex function of the stock, in lots, for each state."""

import math
from abc import ABC, abstractmethod

import numpy as np

from ...dynamics.advance import tiered_cost
from ...model.model import Model
from ...model.schedule import at
from ...runtime.arrays import Floats, Ints, as_floats
from ...runtime.compiled import kernel
from .records import CostTable


class StockCost(ABC):
    """It keeps its last answers, since the solver asks for the same ones period after period."""

    backlog_rate: Floats  # [state]: what one more lot of deep backlog costs
    kink: int  # the cost is straight below this stock, which is at most 0
    is_charged: bool = True
    _table = CostTable(0, np.empty((0, 0)))
    _marginal: tuple[int, Floats] | None = None

    @abstractmethod
    def at(self, levels: Ints) -> Floats:
        """The cost of each of the levels, as [state, level]."""

    @abstractmethod
    def _slope(self, stock: int) -> Floats: ...

    def marginal(self, stock: int) -> Floats:
        """By state, the least that one more lot costs at any stock from this one up."""
        if (kept := self._marginal) is None or kept[0] != stock:
            kept = self._marginal = stock, self._slope(stock) if stock >= 0 else -self.backlog_rate
        return kept[1]

    def over(self, low: int, high: int) -> CostTable:
        """A table that covers these levels."""
        kept = self._table
        if self.is_charged and not kept.low <= low <= high < kept.low + kept.table.shape[1]:
            low -= (high - low) // 3  # a window's bottom tends to creep down
            kept = self._table = CostTable(low, np.ascontiguousarray(self.at(np.arange(low, high + 1))))
        return kept


class TieredCost(StockCost):
    """The model's holding cost, its shortage cost, both or neither."""

    def __init__(self, model: Model, period: int, lot: int, holding: bool, shortage: bool) -> None:
        self._costs, self._period, self._lot = model.costs, period, lot
        self._holding, self._shortage, self.is_charged = holding, shortage, holding or shortage
        self.backlog_rate = at(model.costs.shortage.last_rate, period) * float(lot * shortage)
        self.kink = -math.ceil(at(model.costs.shortage.above, period).max() / lot) if shortage else 0

    def at(self, levels: Ints) -> Floats:
        cost, costs = np.zeros((len(self.backlog_rate), len(levels))), self._costs
        for tiers, units in ((costs.holding, self._lot * self._holding), (costs.shortage, -self._lot * self._shortage)):
            if units:
                above, rates = (as_floats(at(part, self._period)) for part in (tiers.above, tiers.rates))
                _add_tiers(above, rates, levels * float(units), cost)
        return cost

    def _slope(self, stock: int) -> Floats:
        if not self._holding:
            return 0 * self.backlog_rate
        tiers = self._costs.holding
        reached = at(tiers.above, self._period) <= stock * self._lot
        return (at(tiers.rates, self._period) * reached).max(1) * self._lot


def tiered_costs(model: Model, period: int, lot: int) -> tuple[StockCost, StockCost]:
    """Those of the period's start and of its end. A shortage that is not backlogged is paid for in its own period."""
    holding_first = not model.costs.charged_at_end
    shortage_first = holding_first and model.backlogs
    return (
        TieredCost(model, period, lot, holding_first, shortage_first),
        TieredCost(model, period, lot, not holding_first, not shortage_first),
    )


@kernel
def _add_tiers(above: Floats, rates: Floats, quantities: Floats, cost: Floats) -> None:
    for i in range(len(cost)):
        for j in range(len(quantities)):
            cost[i, j] += tiered_cost(above[i], rates[i], quantities[j])


@kernel
def charge(row: Floats, low: int, cost: CostTable, state: int) -> None:
    """Takes the cost off one state's row, which starts at the stock `low`."""
    if cost.table.shape[1]:
        costs = cost.table[state, low - cost.low :]
        for j in range(len(row)):
            row[j] -= costs[j]
