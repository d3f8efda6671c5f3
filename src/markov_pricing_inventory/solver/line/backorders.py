"""A cost b on each unit of demand that joins the backlog, as two convex costs of the position.

The units that join it are the backlog after demand, less that before. So with y the position after ordering, z that
at the period's end, L the lead time and D_k the demand k periods from now, the period of the order's arrival costs

    b E(D_1 + ... + D_L - z)+   -   b E(D_0 + ... + D_L-1 - y)+

The first term is the *charge*, one more cost at the period's end. The second is the *credit*, which is added to g.
"""

from functools import cache

import numpy as np

from ...dynamics.situation import Situations
from ...model.schedule import at, changes
from ...runtime.arrays import Floats, Ints
from .lead_time import ExpectedCost, LeadTimeCosts, PiecewiseLinear
from .lots import interpolated
from .stock_costs import StockCost


class _WithCharge(StockCost):
    """A cost plus the charge. In deep backlog the credit cancels that, so `backlog_rate` leaves it out."""

    def __init__(self, cost: StockCost, charge: StockCost) -> None:
        self._parts, self.backlog_rate, self.kink = (cost, charge), cost.backlog_rate, cost.kink

    def at(self, levels: Ints) -> Floats:
        return self._parts[0].at(levels) + self._parts[1].at(levels)


class BackorderCosts:
    """The charge and the credit of each period. `moves` carries a cost back over a period's demand and transition."""

    def __init__(self, moves: LeadTimeCosts, rates: Floats) -> None:
        self._moves, self._rates, self._model = moves, rates, moves.model
        self._timeless = moves.timeless and not changes(rates)
        self._terms = cache(self._charge_and_credit)

    def added_to(self, end_cost: StockCost, period: int) -> tuple[StockCost, StockCost | None]:
        """Return the cost at the period's end with the charge, and the credit; or None if the order comes too late."""
        if not self._is_sold(period + self._model.lead_time):
            return end_cost, None
        charge, credit = self._terms(0 if self._timeless else period, self._model.lead_time)
        return _WithCharge(end_cost, ExpectedCost(charge)), ExpectedCost(credit)

    def committed_cost(self, period: int, situations: Situations, lot: int) -> Floats:
        """Return what is expected to be paid in each situation before a new order can arrive."""
        total, arrived = np.zeros(situations.rows), situations.inventory + situations.on_order.cumsum(1).T
        for wait in filter(lambda wait: self._is_sold(period + wait), range(self._model.lead_time)):
            charge, credit = self._terms(0 if self._timeless else period, wait)
            for sign, pieces in (1, self._moves.before_demand(charge, period)), (-1, credit):
                total += sign * interpolated(ExpectedCost(pieces).at, situations.state, arrived[wait], lot)
        return total

    def _is_sold(self, period: int) -> bool:
        return period < (self._model.horizon or np.inf)

    def _charge_and_credit(self, period: int, wait: int) -> tuple[PiecewiseLinear, PiecewiseLinear]:
        """Return the two terms for the sale that lies `wait` periods ahead."""
        moves, later = self._moves, 0 if self._timeless else period + 1
        if wait == 0:
            own = PiecewiseLinear(np.array([-1]), np.array([0]), at(self._rates, period)[None, :, None])
            return own, own
        charge, credit = self._terms(later, wait - 1)
        charge = moves.before_move(moves.before_demand(charge, later), period)
        return charge, moves.before_demand(moves.before_move(credit, period), period)
