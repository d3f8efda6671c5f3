"""What a Bellman step costs, from a count of its work. No result depends on a clock; seconds are only the unit."""

import math
from functools import lru_cache
from typing import NamedTuple

from ...model.model import Model
from ...runtime.simd import WIDTH
from .blocks import TILE_SIZE
from .bounds import LatticeBounds, with_order_entry
from .grid import Box, size_of
from .layout import VectorLayout
from .problem import LatticeProblem

OPERATIONS_A_SECOND = 1e9
# Seconds on one core, fitted to a range of models, as are the plain factors in `step_work`.
PER_CALL = 200e-6  # Python's, on a step that is set up already
PER_NEW_STEP = 400e-6  # and on one that is not
PER_MIXED_VALUE = 8e-9  # in each iteration of an infinite horizon
_PER_VISIT = 40e-9  # one order in one column
_PER_ENTRY = 10e-9  # of the vector, for each table of W
_PER_REMAINDER = 2e-9  # in a table of W
_PER_ROW, _PER_PACK = 12e-9, 3.5e-9  # of any pass over a column
_PER_PRODUCT = 1.2e-9  # one demand in one pack of the convolution
_PER_VALUE, _PER_LEVEL = 3e-9, 10e-9  # recorded, and searched where orders land on the head
_PER_TRANSITION = 2e-10  # in the average of a value over the next state


class PeriodSizes(NamedTuple):
    """The sizes of a period, apart from its lattice."""

    states: int
    prices: int
    last_prices: int
    shocks: int
    demands: int  # that one price's law can take, given the shock
    most_demand: int


class StepWork(NamedTuple):
    """The estimated work of one step."""

    seconds: float  # on one core
    keeping_orders: float  # the same under KEEP_ORDERS
    pieces: int  # that it can be split into for threads, at little extra work


class TimeBudget:
    """The seconds of estimated work on one core that a computation may still spend."""

    def __init__(self, seconds: float) -> None:
        self.left = seconds

    def spend(self, seconds: float) -> bool:
        """Take the seconds off, and return whether the budget covered them."""
        self.left -= seconds
        return self.left >= 0


def period_sizes(problem: LatticeProblem, period: int) -> PeriodSizes:
    """Return a period's sizes, from its tables of demand."""

    def measure() -> PeriodSizes:
        demand, prices = problem.demand(period), problem.model.prices.values.shape[2]
        demands = 2 if problem.layout.prices_after_demand else int((demand.most - demand.least).mean()) + 1
        last_prices = 1 + prices * problem.layout.remembers_price
        return PeriodSizes(problem.states, prices, last_prices, demand.shocks.shape[1], demands, int(demand.most.max()))

    return problem.once(("sizes", period * problem.demand_changes), measure)


@lru_cache(maxsize=512)
def step_work(layout: VectorLayout, sizes: PeriodSizes, box: Box, bounds: LatticeBounds) -> StepWork:
    """Return the estimated work of one step over a box."""
    ordered, situations = with_order_entry(layout, box, bounds, 0), size_of(layout, box)
    if math.isinf(pairs := size_of(layout, ordered)):  # of a vector and an order
        return StepWork(math.inf, math.inf, 1)
    visits, columns = _count_columns(layout, ordered), _count_columns(layout, box)
    packs = pairs / visits / WIDTH + 0.5  # in a visit
    shelf = (box.total + ordered.high[-1] * layout.order_joins_shelf) * layout.batches / (layout.entries + 1) + 4
    demands, remainders = float(sizes.demands), float(sizes.most_demand)
    if not layout.backlogs:  # demand beyond the shelf is summed as a tail
        demands, remainders = min(demands, shelf), min(remainders, shelf * layout.perishes)

    ranking = 1 if layout.oldest_first else layout.entries / 2 + 1
    table = _PER_ENTRY * layout.entries + _PER_REMAINDER * remainders * ranking + _PER_PACK * packs
    convolution = table * (sizes.prices if layout.remembers_price else 1)
    if not layout.prices_after_demand:
        convolution += sizes.prices * (_PER_ROW + packs * (_PER_PACK + _PER_PRODUCT * demands))
    # A block's columns, or else the orders, slide out of one convolution. Only a block's share their tiles.
    sliding = visits / _count_columns(layout, ordered, fixed=2) if layout.slides else 1.0
    sharing = min(sliding, 1 + TILE_SIZE / WIDTH / packs) if layout.entries > 1 else 1.0
    row = _PER_ROW / sharing + _PER_PACK * packs
    expecting = convolution / sliding + layout.slides * sizes.prices * (_PER_ROW + row * layout.order_step) / 2
    pricing = sizes.shocks * (sizes.prices + sizes.last_prices) * row * (1 + layout.remembers_price / 2)
    visit = _PER_VISIT / sharing + expecting + pricing + sizes.last_prices * row
    per_value = _PER_VALUE + _PER_LEVEL * layout.order_joins_head + sizes.states * _PER_TRANSITION
    recording = situations * sizes.last_prices * per_value

    seconds = sizes.states * (visits * visit + recording)
    kept_visits = min(visits, situations / 3 + columns) / (1 + packs / 3)
    keeping = kept_visits * visit + layout.slides * (visits - kept_visits) * expecting * 0.3 + 2 * recording
    # A piece of a sliding step starts with convolutions, and has whole columns.
    pieces = min(columns * visit / convolution / 4, columns) if layout.slides else situations / (WIDTH + remainders / 4)
    keeping = seconds if layout.order_joins_head else sizes.states * keeping
    return StepWork(seconds, keeping, sizes.states * max(int(pieces), 1))


def least_seconds(model: Model) -> float:
    """Return a floor on a solve's estimate, which spares a model with large demand the search for bounds.

    Under a finite horizon the bounds allow at least the mean demand, which may be spread over the lead time in any way.
    """
    if not (model.horizon and model.lead_time) or model.shelf_life:
        return 0.0
    limits, mean = model.limits, model.demand.laws(0, model.prices.values[0]).means.min()
    units = min(mean, limits.largest_order.max(), math.inf if limits.capacity is None else limits.capacity.max())
    steps = int(max(units, 0) // (limits.multiple.max() * (model.lot or 1)))
    return model.horizon * _PER_PACK / WIDTH * min(math.comb(steps + model.lead_time + 1, steps), 10**100)


def _count_columns(layout: VectorLayout, box: Box, fixed: int = 1) -> float:
    """Return the number of vectors whose first `fixed` entries are at their lowest."""
    high = [*box.low[:fixed], *box.high[fixed:]]
    if layout.batches > 1 and box.low[0] < 0 <= box.high[0]:  # a column of backlog, and one of stock
        high[0] = 0
        return size_of(layout, Box.of([-1, *box.low[1:]], high, list(box.step), box.total - box.low[0] // 2))
    return size_of(layout, Box.of(list(box.low), high, list(box.step), box.total))
