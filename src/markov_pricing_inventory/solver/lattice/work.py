"""What a step costs, from a count of its work. No result hangs on a clock; seconds are only the unit."""

import math
from functools import lru_cache
from typing import NamedTuple

from ...runtime.simd import WIDTH
from .bounds import Bounds, with_orders
from .grid import Box, size_of
from .inputs import Workload
from .layout import Layout
from .planes import STRIP_CELLS

OPERATIONS_A_SECOND = 1e9
A_CALL = 200e-6  # seconds that Python spends on a step that is set up already
A_STEP = 400e-6  # and on one that is not
A_MIXED_VALUE = 8e-9  # seconds, in each step of an infinite horizon
# Seconds on one core, fitted to a range of models. A visit is one order in one column, and a pack eight of its heads.
_A_VISIT, _AN_ENTRY, _AN_OUTCOME = 40e-9, 10e-9, 2e-9
_A_ROW, _A_PACK, _A_PRODUCT = 12e-9, 3.5e-9, 1.2e-9
_A_VALUE, _A_LEVEL = 3e-9, 10e-9


class Cost(NamedTuple):
    seconds: float  # on one core
    keeping: float  # the same for a step that keeps its orders
    pieces: int  # that it can be split into for threads, at little extra work


@lru_cache(maxsize=512)
def step_cost(layout: Layout, load: Workload, box: Box, bounds: Bounds) -> Cost:
    ordered, situations = with_orders(layout, box, bounds, 0), size_of(layout, box)
    if math.isinf(cells := size_of(layout, ordered)):
        return Cost(math.inf, math.inf, 1)
    visits, columns = _columns(layout, ordered), _columns(layout, box)
    packs = cells / visits / WIDTH + 0.5  # in a visit
    shelf = (box.total + ordered.high[-1] * layout.order_joins_shelf) * layout.batches / (layout.entries + 1) + 4
    demands, rests = float(load.demands), float(load.most_demand)
    if not layout.backlogs:
        demands, rests = min(demands, shelf), min(rests, shelf * layout.perishes)

    tabling = _AN_ENTRY * layout.entries + _AN_OUTCOME * rests * (1 if layout.oldest_first else layout.entries / 2 + 1)
    tabling = (tabling + _A_PACK * packs) * (load.prices if layout.remembers_price else 1)
    convolving = 0 if layout.prices_after_demand else load.prices * (_A_ROW + packs * (_A_PACK + _A_PRODUCT * demands))
    # A plane's columns, or else the orders, slide out of one convolution. Only a plane's share their strips.
    slides = visits / _columns(layout, ordered, fixed=2) if layout.slides else 1.0
    sharing = min(slides, 1 + STRIP_CELLS / WIDTH / packs) if layout.entries > 1 else 1.0
    row = _A_ROW / sharing + _A_PACK * packs
    expecting = (tabling + convolving) / slides + layout.slides * load.prices * (_A_ROW + row * layout.order_step) / 2
    pricing = load.shocks * (load.prices + load.last_prices) * row * (1 + layout.remembers_price / 2)
    visit = _A_VISIT / sharing + expecting + pricing + load.last_prices * row
    recording = situations * load.last_prices * (_A_VALUE + _A_LEVEL * layout.order_joins_head + load.states * 2e-10)

    seconds = load.states * (visits * visit + recording)
    kept_visits = min(visits, situations / 3 + columns) / (1 + packs / 3)
    keeping = kept_visits * visit + layout.slides * (visits - kept_visits) * expecting * 0.7 + 2 * recording
    keeping = seconds if layout.order_joins_head else load.states * keeping
    # A piece of a sliding step starts with convolutions, and has whole columns.
    pieces = columns * visit / (tabling + convolving) / 4 if layout.slides else situations / (WIDTH + rests / 4)
    return Cost(seconds, keeping, load.states * max(int(min(pieces, columns if layout.slides else pieces)), 1))


def _columns(layout: Layout, box: Box, fixed: int = 1) -> float:
    """How many vectors there are with the first entries at their lowest."""
    high = [*box.low[:fixed], *box.high[fixed:]]
    if layout.batches > 1 and box.low[0] < 0 <= box.high[0]:  # a column of backlog, and one of stock
        high[0] = 0
        return size_of(layout, Box.of([-1, *box.low[1:]], high, list(box.step), box.total - box.low[0] // 2))
    return size_of(layout, Box.of(list(box.low), high, list(box.step), box.total))


def step_bytes(layout: Layout, load: Workload, box: Box) -> float:
    """What a settled step keeps: values, orders and, with several states, the next values' averages."""
    return size_of(layout, box) * load.states * load.last_prices * (12 + 8 * (load.states > 1))


class Budget:
    """Seconds of work on one core that a solve may still spend."""

    def __init__(self, seconds: float) -> None:
        self.left = seconds

    def spend(self, seconds: float) -> bool:
        """False once it is used up."""
        self.left -= seconds
        return self.left >= 0
