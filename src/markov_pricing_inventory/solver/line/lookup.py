"""Optimal decisions and values at any stock, recomputed from the solved values."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.threads import Workers
from .edges import backlog_saving
from .problem import LineProblem
from .records import BellmanStep, WindowPolicy, WindowValue, fold
from .step import StepSolver, continuation


class SolvedValues(ABC):
    """A solved horizon. Its caches are replaced whole, never edited, so threads may share it."""

    problem: LineProblem
    summaries: dict[int, Ints]  # by period; see `summary.py`
    orders_end: int  # no order goes above this level, unless orders pay at any stock
    error_bound: float | None = None

    @abstractmethod
    def values(self, index: int, low: int, high: int) -> tuple[WindowValue, WindowValue]:
        """Return the period's value and the next one's, covering the stocks `low` to `high` and where they lead."""

    @abstractmethod
    def warnings(self) -> Iterator[str]:
        """Yield what the answer leaves unproved."""

    def bottom(self, index: int) -> int:
        """Return the lowest stock that was solved for. Unless orders are capped, decisions repeat below it."""
        return self.values(index, 0, 0)[0].low

    def step(self, index: int, low: int, high: int) -> BellmanStep:
        """Return the period's backward step, on a window that settles the stocks from `low` to `high`."""
        problem, (now, ahead) = self.problem, self.values(index, low, high)
        top = min(max(high, self.orders_end) + problem.sizes.longest_fixed * problem.hoards, ahead.high)
        return StepSolver(problem.period(index), low if low > self.orders_end else now.low, top, Workers()).solve(ahead)

    def decisions(self, index: int, low: int, high: int) -> WindowPolicy:
        """Return the best decisions at the stocks from `low` to `high`."""
        step, (now, ahead) = self.step(index, low, high), self.values(index, low, high)
        period, levels = self.problem.period(index), np.arange(low, high + 1)
        folded = fold(levels, step.low, now.cycle)
        target = step.target[:, folded - step.low]
        price = np.take_along_axis(step.price, target - step.low, 1)
        # Below the window, each of the orders at its bottom keeps either its level or its size.
        clears = period.must_order[:, None] | (backlog_saving(period, ahead.slopes)[:, -1:] > 0)
        keeps_size = target - folded < period.purchase.band_smallest[:, -1:] + period.sizes.cycle * ~clears
        target -= (folded - levels) * (keeps_size | period.sizes.is_capped)
        return WindowPolicy(low, target, price, step.price[:, folded - step.low])

    def g(self, index: int, state: int, low: int, high: int) -> Floats:
        """Return g at the unit cost of the first band, as [y - low, price]."""
        period = self.problem.period(index)
        table, pricing, levels = period.demand.general, period.pricing, np.arange(low, high + 1)
        self.problem.require_window(len(levels) + table.greatest, pricing.prices.shape[1] // len(pricing.counts))
        ahead, left = self.values(index, low, high)[1], np.arange(low - table.greatest, high + 1)
        ahead = WindowValue(int(left[0]), np.ascontiguousarray(ahead.at(left)), ahead.slopes)
        w, columns = continuation(period, ahead, ahead.low, high)[state], []
        for k in range(pricing.counts[state]):
            forgone = pricing.prices[state, k] * table.expected_shortfall(state, k, levels) * pricing.loses_sales
            columns.append(pricing.revenue[state, k] - forgone + table.expectation(state, k, w, len(levels)))
        credit = period.credit.at(levels)[state] if period.credit else 0.0
        return np.stack(columns, axis=1) + (credit - period.purchase.unit[state, 0] * levels)[:, None]
