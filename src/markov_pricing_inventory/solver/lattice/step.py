"""One Bellman step over a lattice: from the next period's values to this period's values and orders."""

from collections.abc import Sequence
from functools import cached_property
from itertools import product

import numpy as np

from ...errors import InputError
from ...model.schedule import at
from ...runtime.arrays import Bools, Floats, Ints
from ...runtime.simd import WIDTH
from ...runtime.threads import Workers
from ..ties import ZERO
from .bellman import PriceQueries, StepBuffers, StepInputs, bellman_step, choose_prices
from .blocks import BLOCK_SIZE, TILE_SIZE
from .bounds import LatticeBounds, largest_order
from .expectation import NextPeriod, expectation_buffers
from .grid import Box, lattice_of
from .one_price import MOST_PLACES, one_price_step, order_rows
from .ordering import FIND_ORDERS, KEEP_ORDERS, VALUES_ONLY, StepOutput, best_order_up_to, incumbent_buffers
from .pricing import price_buffers
from .problem import LatticeProblem
from .tables import SalesTables
from .work import OPERATIONS_A_SECOND, period_sizes, step_work

_OPERATIONS_A_LEVEL = 20.0  # of `best_order_up_to`


class LatticeStep:
    """The Bellman operator of one period on one box and, once it is solved, that period's answer.

    Arrays are [state, last price, index]. Values leave out the surplus cost on opening stock, which no decision of the
    period changes.
    """

    values: Floats
    verified: Bools | None = None  # [index]: where wider bounds gave the same values. None means everywhere

    def __init__(
        self, problem: LatticeProblem, period: int, bounds: LatticeBounds, box: Box, next_box: Box, last_prices: Floats
    ) -> None:
        self.problem, self.period, self.bounds, self.box, self.last_prices = problem, period, bounds, box, last_prices
        layout, delivery, terms = problem.layout, problem.delivery(period), problem.purchase(period)
        self.lattice = lattice_of(layout, box)
        self.shape = problem.states, len(last_prices), self.lattice.size
        self.orders: Ints = np.empty(self.shape, np.int32)
        self.tolerance = ZERO  # of ties
        self.sizes = period_sizes(problem, period)
        self.work = step_work(layout, self.sizes, box, bounds)
        self.largest_order = largest_order(layout, box, bounds, delivery)
        self.purchase = terms = terms._replace(
            largest=np.minimum(terms.largest, self.largest_order),
            capacity=np.minimum(terms.capacity, bounds.position) + delivery,
        )
        if layout.order_joins_head:  # `bellman_step` then only prices each level, and the orders are chosen after it
            terms = terms._replace(largest=np.zeros_like(terms.largest))
        self._farthest_shift = 0
        if layout.slides:
            self._farthest_shift = self.largest_order if layout.entries == 1 else box.high[1] - box.low[1]
        sales, future = problem.sales(period), self._next_period(next_box)
        if layout.slides and not layout.perishes:
            sales = self._less_surplus_cost(sales, future)
            future = future._replace(surplus_cost=np.zeros_like(future.surplus_cost))
        changes = problem.price_changes(period, last_prices)
        self.inputs = StepInputs(layout, problem.demand(period), sales, changes, terms, future)

    def set_next_values(self, values: Floats) -> None:
        """Take the next period's values, and average them over the next state."""
        if self.problem.states > 1:
            transition = at(self.problem.model.transition, self.period)
            values = (transition @ values.reshape(len(values), -1)).reshape(values.shape)
        self.inputs = self.inputs._replace(future=self.inputs.future._replace(values=values))

    def apply(self, workers: Workers, values: Floats, mode: int = FIND_ORDERS) -> None:
        """Fill `values` from the next values. The mode says whether `orders` is filled, left alone or followed."""
        out = StepOutput(values, self.orders, self.tolerance, mode)
        count, pieces = self.shape[0] * self.shape[2], min(self.work.pieces, Workers.MAX_PIECES)
        heads = self.box.high[0] - self.box.low[0] + 1

        def run_pieces(first: int, stop: int) -> None:
            first, stop = count * first // pieces, count * stop // pieces
            buffers = self._buffers(heads, self._farthest_shift)
            if mode == VALUES_ONLY and self._suits_one_price_step:
                rows = order_rows(self.inputs.demand, self.largest_order + 1, heads, self._farthest_shift)
                one_price_step(first, stop, self.lattice, self.inputs, buffers, rows, out)
            else:
                bellman_step(first, stop, self.lattice, self.inputs, buffers, out)

        seconds = self.work.keeping_orders if mode == KEEP_ORDERS else self.work.seconds
        workers.share(run_pieces, pieces, OPERATIONS_A_SECOND * seconds)
        if self.problem.layout.order_joins_head:
            by_level = values.copy()

            def order(first: int, stop: int) -> None:
                queue = np.empty(self.shape[2], np.int64)
                best_order_up_to(first, stop, self.box.low[0], self.purchase, by_level, queue, out)

            workers.share(order, self.shape[0] * self.shape[1], _OPERATIONS_A_LEVEL * values.size)
        if self.problem.model.limits.service and not np.isfinite(values).all():
            raise InputError(
                "limits.service cannot always be met: the price limits can hold the price where it needs more stock "
                "than limits.capacity allows. Raise the capacity, or loosen limits.max_price_rise."
            )

    def best_prices(self, asked: PriceQueries) -> Floats:
        """Return the best price in each of some of this step's situations, after an order within its bounds."""
        if self.problem.layout.order_joins_head:
            asked = asked._replace(vectors=asked.vectors + asked.orders[:, None], orders=np.zeros_like(asked.orders))
        chosen = np.empty(len(asked.states), np.int64)
        choose_prices(self.inputs, asked, self.tolerance, self._buffers(1, 0), chosen)
        return at(self.problem.model.prices.values, self.period)[asked.states, chosen]

    @cached_property
    def _suits_one_price_step(self) -> bool:
        layout, model = self.problem.layout, self.problem.model
        pipeline = layout.slides and layout.entries > 1 and not (layout.perishes or layout.backlogs)
        only_orders = self.sizes.prices == self.shape[1] == 1 and (model.availability == 1).all()
        places = (self.largest_order + 1) * (self.box.high[0] + self._farthest_shift)
        return bool(pipeline and only_orders and places <= MOST_PLACES)

    def _buffers(self, heads: int, shifts: int) -> StepBuffers:
        """Allocate one thread's buffers, for columns of this many heads that slide this far."""
        layout, sizes, last_prices = self.problem.layout, self.sizes, self.shape[1]
        if not layout.slides:  # a long column is taken in parts, each worth its table of W
            heads = min(heads, max(TILE_SIZE, sizes.most_demand))
        columns = 1 if layout.entries == 1 else 1 + shifts // max(self.box.step[1], 1)
        tile, block = (max(heads, min(heads * columns, most)) for most in (TILE_SIZE, BLOCK_SIZE // last_prices))
        return StepBuffers(
            vector=np.empty(layout.entries, np.int64),
            starts=np.zeros(columns + 1, np.int64),
            expectations=expectation_buffers(layout, sizes.prices, heads + shifts, sizes.most_demand),
            prices=price_buffers(sizes.prices, last_prices, sizes.shocks, tile),
            incumbents=incumbent_buffers(last_prices, block, 0 if layout.order_joins_head else self.largest_order),
        )

    def _less_surplus_cost(self, sales: SalesTables, future: NextPeriod) -> SalesTables:
        """Return the sales, less the expected surplus cost. E slides only without that cost."""
        pmf, most_demand = self.problem.demand(self.period).pmf, self.sizes.most_demand
        stocks = np.arange(self.box.low[0], self.box.high[0] + WIDTH + 1)
        revenue = np.ascontiguousarray(sales.net_revenue.take(stocks - sales.lowest_stock, 2, mode="clip"))
        net_stocks = np.arange(stocks[0] - most_demand, stocks[-1] + 1)
        costs = future.surplus_cost.take(net_stocks - future.lowest_net, 1, mode="clip")
        for state, price in product(*map(range, revenue.shape[:2])):
            revenue[state, price] -= np.convolve(costs[state], pmf[state, price, : most_demand + 1], "valid")
        return sales._replace(net_revenue=revenue, lowest_stock=self.box.low[0])

    def _next_period(self, next_box: Box) -> NextPeriod:
        """Return what follows demand, as yet without values. The surplus cost covers every net stock that is read."""
        problem, period, layout, box = self.problem, self.period, self.problem.layout, self.box
        fresh_delivery = problem.fresh_delivery(period)
        lowest, highest = box.low[0], box.high[0] + self._farthest_shift
        if layout.perishes:  # the head is not kept, unless it is backlog
            shelf = slice(1, layout.batches - layout.order_joins_shelf)
            lowest = sum(box.low[shelf]) if lowest >= 0 else lowest
            highest = max(min(box.high[0], 0) + sum(box.high[shelf]), 0)
            highest += (self.largest_order + fresh_delivery) * layout.order_joins_shelf
        lowest = lowest - self.sizes.most_demand if layout.backlogs else max(lowest - self.sizes.most_demand, 0)
        return NextPeriod(
            lattice=lattice_of(layout, next_box),
            discount=float(problem.model.discount),
            values=np.zeros((0, 0, 0)),
            last_price_of=problem.last_prices(problem.later(period)).searchsorted(
                at(problem.model.prices.values, period)
            ),
            surplus_cost=problem.closing_costs(period, lowest, highest + WIDTH),
            lowest_net=lowest,
            waste=at(problem.model.costs.waste, period) * problem.lot,
            backlog_slope=problem.backlog_slope(period),
            fresh_delivery=fresh_delivery,
            delivery=problem.delivery(period + 1),
        )


def backward_induction(
    problem: LatticeProblem,
    period: int,
    bounds: LatticeBounds,
    boxes: Sequence[Box],
    last_prices: Floats,
    values: Floats,
    workers: Workers,
) -> list[LatticeStep]:
    """Return solved steps, in the order of time, from `period` on. The first is solved for these `last_prices`.

    `boxes` has one for each step and one for the end, on which the `values` are given.
    """
    steps: list[LatticeStep] = []
    for k in reversed(range(len(boxes) - 1)):
        now = problem.later(period, k)
        # Under an infinite horizon, equal boxes make the same step again, and only the first step is wanted.
        if problem.model.horizon or not (steps and k and boxes[k] == boxes[k + 1] == boxes[k + 2]):
            before = problem.last_prices(now) if k else last_prices
            steps.append(LatticeStep(problem, now, bounds, boxes[k], boxes[k + 1], before))
        steps[-1].set_next_values(values)
        steps[-1].values = values = np.empty(steps[-1].shape)
        steps[-1].apply(workers, values)
    return steps[::-1]
