"""The approximate method's entry point, and its answer."""

from functools import cached_property

import numpy as np

from ...dynamics.policy import Policy
from ...dynamics.policy_evaluation import PolicyEvaluation
from ...dynamics.sampled import SampledEvaluation
from ...dynamics.situation import Situations, situations
from ...model.coverage import PAPER_SETTINGS, require_settings
from ...model.model import Model
from ...model.schedule import at
from ...runtime.threads import Workers
from ..optimum import Optimum, ReorderRule
from .bound import upper_bound
from .policy import ProjectionPolicy
from .profit import Estimate, Trial

SETTINGS = PAPER_SETTINGS | {
    "lead_time", "deliveries", "shelf_life.periods", "shelf_life.oldest_first", "costs.breaks",
    "costs.price_change", "limits.max_price_rise", "limits.max_price_cut", "prices_after_demand",
}  # fmt: skip
_STOCKS_TRIED = 200  # at a time, in the search for a reorder point
_SEARCHED_RANGES = 4  # how far that search reaches, as a multiple of the stocks of interest


def solve(model: Model, workers: Workers, memory: int) -> Optimum:
    """Return the approximate policy, without simulating it yet."""
    require_settings(model, SETTINGS, "approximate")
    return Approximation(model, workers.threads, memory)


class Approximation(ProjectionPolicy, Optimum):
    """The projection policy, with a simulated profit and an upper bound. Each is worked out when it is first read."""

    method = "approximate"

    def __init__(self, model: Model, threads: int, memory: int) -> None:
        super().__init__(model, memory)
        self.memory, self._threads = memory, threads

    @property
    def profit(self) -> float:
        return self._estimate.mean

    @property
    def standard_error(self) -> float:
        return self._estimate.standard_error

    @cached_property
    def upper_bound(self) -> float:
        """Never below the simulated profit, which chance can lift above a tight bound."""
        with Workers(self._threads) as workers:
            return max(upper_bound(self.model, self.useful_stock, workers, self.memory), self.profit)

    def cautions(self, period: int, seen: Situations) -> list[str]:
        return ["The policy is approximate: this decision may fall short of the best, and its value is an estimate."]

    def evaluation(self, policy: Policy) -> PolicyEvaluation:
        """Listing would ask for millions of decisions before it found the model too large."""
        return SampledEvaluation(policy, self.memory)

    @cached_property
    def _estimate(self) -> Estimate:
        with Workers(self._threads) as workers:
            return Trial(self, self.shop.laws, workers, self.memory).profit(self.shared_between(workers))

    @property
    def useful_stock(self) -> float:
        """Generously, the most that a good policy has on the shelf."""
        return 1.5 * float(self.shop.grids.levels[:, self.shop.grids.last_even].max())

    def largest_useful_order(self, period: int, seen: Situations) -> int:
        """Well beyond this state's own choice. Values at a fixed price may ask for more than those at the best."""
        low, high = self.stock_range(period)
        return max(2 * int(self.orders(period, seen)[0]), high - max(int(seen.position[0]), low))

    def stock_range(self, period: int) -> tuple[int, int]:
        shop = self.shop
        levels = at(shop.grids.levels, period + shop.lead_time)
        sold = at(shop.buying.sold_meanwhile, period + shop.lead_time).max()
        return int(levels[shop.grids.first_even]), int(levels[shop.grids.last_even] + sold) if self._keeps_stock else 0

    def reorder_rules(self, period: int) -> list[ReorderRule]:
        return [self._reorder_rule(period, state) for state in range(len(self.model.states))]

    @property
    def _keeps_stock(self) -> bool:
        return self.model.shelf_life is None or self.model.kept_ages > 0

    def _reorder_rule(self, period: int, state: int) -> ReorderRule:
        """Closes in on the highest stock that orders, with nothing on order."""
        low, high = (_SEARCHED_RANGES * end for end in self.stock_range(period))
        while True:
            stocks = np.unique(np.linspace(low, high, _STOCKS_TRIED).round().astype(np.int64))
            orders = self.orders(period, situations(self.model, state, stocks))
            if not orders.any() or (orders[-1] and self._keeps_stock):
                return ReorderRule(None, None, None, "always" if orders.any() else "never")
            last = int(np.flatnonzero(orders)[-1])
            if len(stocks) > high - low:
                break
            low, high = int(stocks[last]), int(stocks[min(last + 1, len(stocks) - 1)])
        stock, order = int(stocks[last]), orders[last : last + 1]
        price = None
        if not self.model.prices_after_demand:
            price = float(self.prices(period, situations(self.model, state, stock), order, 0 * order)[0])
        return ReorderRule(stock + 1, stock + int(order[0]), price, "general")
