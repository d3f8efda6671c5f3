"""Q and V on one grid of beliefs and one window of stock, by backward induction or relative value iteration."""

import numpy as np

from ...runtime.arrays import Floats, Ints, as_floats, as_ints
from ...runtime.interrupt import check_interrupt
from ...runtime.progress import progress
from ...runtime.threads import Workers
from ..lattice.anderson import AndersonMixer
from ..lattice.problem import LatticeProblem
from ..lattice.truncation import rough_demand
from .bellman import BEST_ORDER, BeliefPeriod, BeliefRows, decide_rows, fill_tables, interpolate
from .grid import BeliefGrid, grid_size, new_corners

USUAL_STEPS, _MOST_STEPS = 30, 300  # of an infinite horizon. Too few only loosen the bound
_TOLERANCE = 2e-5  # for the span of the residuals, as a share of a period's profit
_LEAST_PROFIT = 1e-3  # as a share of the values' range: what a profit near 0 counts as in that test
_REMEMBERED, _SETBACK = 8, 3  # Anderson's iterates, and the rise of the span at which it starts afresh
_OPERATIONS_A_BELIEF = 100  # for each state: to revise a belief and find its corners, against a vector's entry


def step_operations(problem: LatticeProblem, window: range, resolution: int) -> float:
    """Return about how many arithmetic operations a step takes."""
    sizes = rough_demand(problem).sizes
    sales = sizes.prices * min(sizes.most_demand, sizes.demands * sizes.states) * sizes.states
    a_point = sales * (len(window) + _OPERATIONS_A_BELIEF + sizes.states) + 2 * len(window) ** 2
    return float(grid_size(sizes.states, resolution) * a_point)


class BeliefTables:
    """The solution. An iteration starts from the `earlier` one."""

    def __init__(
        self, problem: LatticeProblem, grid: BeliefGrid, window: range, workers: Workers, earlier: "BeliefTables | None"
    ) -> None:
        self.problem, self.model, self.grid, self.window = problem, problem.model, grid, window
        self._periods: dict[tuple[int, bool], BeliefPeriod] = {}
        horizon, shape = self.model.horizon, (len(grid.points), len(window))
        self.q = np.empty((horizon or 1, shape[0], self.model.prices.values.shape[2], shape[1]))
        self.values = np.zeros(((horizon or 0) + 1, *shape))
        self.gain = self.slack = 0.0  # a period's residual, and how much more it is at most
        self.settled = True
        if horizon:
            self.values[-1] = grid.points @ self.model.costs.terminal.value(np.array(window, float) * problem.lot)
            with progress("Periods", horizon) as tick:
                for period in reversed(range(horizon)):
                    self._step(period, self.values[period], workers)
                    tick()
            return
        if earlier:
            stocks = np.tile(window, shape[0])
            self.values[0].flat = earlier.value_at(0, grid.points.repeat(shape[1], 0), stocks)
        self._iterate(workers)

    def period(self, period: int, extended: bool = True) -> BeliefPeriod:
        """Return the period's inputs. `extended` rewards also charge for backlog below the window, along a line."""
        problem, window = self.problem, self.window
        ends = period + 1 == self.model.horizon
        key = period if problem.demand_changes or problem.terms_change or self.model.backlogs or ends else 0, extended
        if key not in self._periods:
            demand, sales = problem.demand(period), problem.sales(period)
            left = np.arange(window.start - demand.pmf.shape[2] + 1, window.stop)
            below = extended * np.outer(problem.backlog_slope(period), np.maximum(window.start - left, 0))
            costs = problem.closing_costs(period, int(left[0]), int(left[-1])) + below
            rewards = as_floats(sales.net_revenue.take(np.array(window) - sales.lowest_stock, 2, mode="clip"))
            for state, price in np.ndindex(rewards.shape[:2]):
                rewards[state, price] -= np.convolve(costs[state], demand.pmf[state, price], "valid")
            transition, discount = problem.discounted_transition(period), float(self.model.discount)
            terms = as_floats(transition / discount), problem.purchase(period), discount, window.start
            self._periods[key] = BeliefPeriod(demand, rewards, *terms, problem.layout.loses_sales)
        return self._periods[key]

    def cells(self, stocks: Ints) -> Ints:
        """Return the cell that is nearest to each stock, in lots."""
        return as_ints((stocks - self.window.start).clip(0, len(self.window) - 1))

    def value_at(self, period: int, beliefs: Floats, stocks: Ints) -> Floats:
        """Return the interpolated V at the nearest cells."""
        return self.read(self.values[period], beliefs, self.cells(stocks))

    def read(self, table: Floats, beliefs: Floats, columns: Ints) -> Floats:
        """Return a table [point, column] at each belief and column."""
        values = np.empty(len(beliefs))
        interpolate(self.grid, table, as_floats(beliefs), as_ints(columns), values, new_corners(self.grid))
        return values

    def decide(self, period: int, beliefs: Floats, stocks: Ints, orders: Ints | int, workers: Workers) -> BeliefRows:
        """Return the decisions at the nearest cells."""
        count, now = len(stocks), self.period(period)
        orders, prices = np.full(count, orders, np.int64), np.zeros(count, np.int64)
        rows = BeliefRows(as_floats(beliefs), self.cells(stocks), orders, prices, np.zeros(count))

        def decide_some(first: int, stop: int) -> None:
            scratch = np.empty((2, len(self.window))), new_corners(self.grid)
            decide_rows(first, stop, self.grid, now, self.q[period], rows, *scratch)

        workers.share(decide_some, count, count * self.q[0, 0].size * (orders[:1] == BEST_ORDER).sum())
        return rows

    def _step(self, period: int, values: Floats, workers: Workers) -> None:
        """Fill in the period's Q, and `values`."""
        now, ahead = self.period(period), self.values[self.problem.later(period)]

        def fill(first: int, stop: int) -> None:
            check_interrupt()
            fill_tables(first, stop, self.grid, now, ahead, self.q[period], values, new_corners(self.grid))

        workers.share(fill, len(values), step_operations(self.problem, self.window, self.grid.resolution))

    def _iterate(self, workers: Workers) -> None:
        """Run relative value iteration, and leave the last step's Q with the V that it was made from."""
        values, discount, least_slack = self.values, self.model.discount, np.inf
        mixer = AndersonMixer(values.shape, _REMEMBERED, self.problem.memory / 4, workers)
        with progress("Iterations", None) as tick:
            for step in range(_MOST_STEPS):
                if step:
                    mixer.mix_into(values)
                self._step(0, (following := mixer.next_buffer())[0], workers)
                (least,), (most,), _ = mixer.record(values, np.array([(following - values).mean()]))
                self.gain, self.slack = (most + least) / 2, (most - least) / 2
                profit = abs(self.gain + (1 - discount) * values.mean()) + _LEAST_PROFIT * np.ptp(values)
                self.settled = self.slack <= _TOLERANCE * profit
                if self.settled:
                    break
                if self.slack > _SETBACK * least_slack:
                    mixer.restart()
                least_slack = min(self.slack, least_slack)
                tick()
        if discount < 1:
            values += self.gain / (1 - discount)
            self.q += discount * self.gain / (1 - discount)
            self.gain = 0.0
