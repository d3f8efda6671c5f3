"""One backward step over a lattice: from the next period's values to this period's values and orders."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...model.schedule import at
from ...runtime.arrays import Bools, Floats, Ints
from ...runtime.simd import WIDTH
from ...runtime.threads import Workers
from ..ties import ZERO
from .bounds import Bounds, largest_order
from .expectation import Future, tables_for
from .grid import Box, lattice_of
from .inputs import Selling
from .ordering import FIND, KEEP, Best, contest_for, order_onto_head
from .planes import PLANE_CELLS, STRIP_CELLS, Run
from .pricing import pricing_for
from .problem import Problem
from .sweep import Asked, Period, Scratch, choose_prices, sweep
from .work import OPERATIONS_A_SECOND, step_cost

_MOST_PIECES = 64


class Situated(NamedTuple):
    """A set of situations: every vector of a box, in every state and after each of some last prices."""

    box: Box
    last_prices: Floats  # ascending, and then NaN


class Step:
    """After `settle`, it holds a period's answer. Arrays are by [state, last price, situation].

    Values leave out the surplus cost on opening stock, which no decision of the period changes.
    """

    values: Floats
    trusted: Bools | None = None  # by situation: where wider bounds gave the same values. None is everywhere

    def __init__(self, problem: Problem, period: int, bounds: Bounds, here: Situated, ahead: Situated) -> None:
        layout, delivery, buying = problem.layout, problem.delivery(period), problem.buying(period)
        self.problem, self.period, self.bounds, (self.box, self.last_prices) = problem, period, bounds, here
        self.lattice, self.tie = lattice_of(layout, self.box), ZERO
        self.shape = problem.states, len(self.last_prices), self.lattice.size
        self.orders: Ints = np.empty(self.shape, np.int32)
        self.largest = largest_order(layout, self.box, bounds, delivery)
        self.buying = buying._replace(
            largest=np.minimum(buying.largest, self.largest),
            capacity=np.minimum(buying.capacity, bounds.position) + delivery,
        )
        load = problem.workload(period)
        self.cost, self.most_demand = step_cost(layout, load, self.box, bounds), load.most_demand
        selling, future = problem.selling(period), self._future(ahead)
        if layout.slides and not layout.perishes:
            selling = self._with_surplus_cost(selling, future)
            future = future._replace(surplus_cost=np.zeros_like(future.surplus_cost))
        # Where orders land on the head, the sweep only prices each level, and the orders are chosen after it.
        swept = self.buying._replace(largest=0 * buying.largest) if layout.order_joins_head else self.buying
        moves = problem.price_moves(period, self.last_prices)
        self.inputs = Period(layout, problem.demand(period), selling, moves, swept, future)

    def look_to(self, next_values: Floats) -> None:
        """Averages them over the next state."""
        if self.problem.states > 1:
            mixed = at(self.problem.model.transition, self.period) @ next_values.reshape(len(next_values), -1)
            next_values = mixed.reshape(next_values.shape)
        self.inputs = self.inputs._replace(future=self.inputs.future._replace(values=next_values))

    def run(self, workers: Workers, values: Floats, task: int = FIND) -> None:
        """Fills `values`, and does the task for its own `orders`."""
        layout, best = self.problem.layout, Best(values, self.orders, self.tie, task)
        count, pieces = self.shape[0] * self.shape[2], min(self.cost.pieces, _MOST_PIECES)

        def sweep_pieces(first: int, stop: int) -> None:
            sweep(
                count * first // pieces, count * stop // pieces, self.lattice, self.inputs, self._sweep_scratch(), best
            )

        workers.share(
            sweep_pieces, pieces, OPERATIONS_A_SECOND * (self.cost.keeping if task == KEEP else self.cost.seconds)
        )
        if layout.order_joins_head:
            priced = values.copy()

            def order_rows(first: int, stop: int) -> None:
                order_onto_head(first, stop, self.box.low[0], self.buying, priced, np.empty(self.shape[2], int), best)

            workers.share(order_rows, self.shape[0] * self.shape[1], 20.0 * values.size)
        if self.problem.model.limits.service and not np.isfinite(values).all():
            raise InputError(
                "limits.service cannot always be met: the price limits can hold the price where it needs more stock "
                "than limits.capacity allows. Raise the capacity, or loosen limits.max_price_rise."
            )

    def settle(self, workers: Workers, next_values: Floats) -> "Step":
        self.look_to(next_values)
        self.values = np.empty(self.shape)
        self.run(workers, self.values)
        return self

    def prices(self, asked: Asked) -> Floats:
        """The best price in each of some situations of this step's, with an order within its bounds."""
        if self.problem.layout.order_joins_head:
            asked = asked._replace(vectors=asked.vectors + asked.orders[:, None], orders=np.zeros_like(asked.orders))
        chosen = np.empty(len(asked.state), np.int64)
        choose_prices(self.inputs, asked, self.tie, self._scratch(1, 1, 0), chosen)
        return at(self.problem.model.prices.values, self.period)[asked.state, chosen]

    @property
    def _farthest_slide(self) -> int:
        layout = self.problem.layout
        return layout.slides * (self.largest if layout.entries == 1 else self.box.high[1] - self.box.low[1])

    def _sweep_scratch(self) -> Scratch:
        layout, heads = self.problem.layout, self.box.high[0] - self.box.low[0] + 1
        if not layout.slides:
            return self._scratch(min(heads, max(STRIP_CELLS, self.most_demand)), 1, 0)
        columns = 1 if layout.entries == 1 else 1 + self._farthest_slide // max(self.box.step[1], 1)
        return self._scratch(heads, columns, self._farthest_slide)

    def _scratch(self, heads: int, columns: int, shifts: int) -> Scratch:
        layout, prices, last_prices = self.problem.layout, self.inputs.selling.prices.shape[1], self.shape[1]
        strip, plane = (max(heads, min(heads * columns, most)) for most in (STRIP_CELLS, PLANE_CELLS // last_prices))
        return Scratch(
            vector=np.empty(layout.entries, np.int64),
            starts=np.empty(columns + 1, np.int64),
            runs=np.empty((columns, len(Run._fields)), np.int64),
            tables=tables_for(layout, prices, heads + shifts, self.most_demand),
            pricing=pricing_for(prices, last_prices, self.inputs.demand.shocks.shape[1], strip),
            contest=contest_for(last_prices, plane, 0 if layout.order_joins_head else self.largest),
        )

    def _with_surplus_cost(self, selling: Selling, future: Future) -> Selling:
        """Expectations slide only without the surplus cost, so its own expectation is taken from the takings."""
        stocks = np.arange(self.box.low[0], self.box.high[0] + WIDTH + 1)
        chances = self.problem.demand(self.period).chances
        takings = np.ascontiguousarray(selling.takings.take(stocks, 2, mode="clip"))
        nets = np.arange(stocks[0] - self.most_demand, stocks[-1] + 1)
        costs = future.surplus_cost.take(nets - future.lowest_net, 1, mode="clip")
        for state, price in np.ndindex(takings.shape[:2]):
            takings[state, price] -= np.convolve(costs[state], chances[state, price, : self.most_demand + 1], "valid")
        return selling._replace(takings=takings, lowest_stock=self.box.low[0])

    def _future(self, ahead: Situated) -> Future:
        problem, period, layout, box = self.problem, self.period, self.problem.layout, self.box
        lowest, highest, fresh = box.low[0], box.high[0], problem.fresh(period)
        if layout.perishes:
            shelf = slice(1, layout.batches - layout.order_joins_shelf)
            lowest = min(lowest, 0) + (sum(box.low[shelf]) if lowest >= 0 else 0)
            highest = max(min(highest, 0) + sum(box.high[shelf]), 0) + (self.largest + fresh) * layout.order_joins_shelf
        else:
            highest += self._farthest_slide
        lowest = lowest - self.most_demand if layout.backlogs else max(lowest - self.most_demand, 0)
        return Future(
            lattice=lattice_of(layout, ahead.box),
            discount=float(problem.model.discount),
            values=np.zeros((0, 0, 0)),
            slots=np.searchsorted(ahead.last_prices, at(problem.model.prices.values, period)),
            surplus_cost=problem.closing_costs(period, lowest, highest + WIDTH),
            lowest_net=lowest,
            waste=at(problem.terms.waste, period) * problem.lot,
            owed=problem.owed_cost(period),
            fresh=fresh,
            delivery=problem.delivery(period + 1),
        )


def backward(
    problem: Problem, period: int, bounds: Bounds, path: Sequence[Situated], last_values: Floats, workers: Workers
) -> list[Step]:
    """Settled steps along a path that starts in `period`, from the values of its last set."""
    steps: list[Step] = []
    for ahead in range(len(path) - 1, 0, -1):
        same = ahead > 1 and steps and path[ahead - 1].box == path[ahead].box == path[ahead + 1].box
        if same and not problem.model.horizon:  # the same step again; a look-ahead wants only its first
            steps[-1].settle(workers, steps[-1].values)
        else:
            step = Step(problem, problem.later(period, ahead - 1), bounds, path[ahead - 1], path[ahead])
            steps.append(step.settle(workers, steps[-1].values if steps else last_values))
    return steps[::-1]
