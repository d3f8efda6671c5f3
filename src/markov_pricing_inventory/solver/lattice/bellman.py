"""The Bellman step's kernels: for each block and each order, find E, then g and G, then update the maximum V.

The notation is in `__init__.py`. Rows are handled in *packs* of WIDTH numbers (`runtime/simd.py`), so every buffer has
spare places at its end. An index is cast to `np.uint64` to spare numba's test for a negative one.
"""

from typing import NamedTuple

import numpy as np

from ...dynamics.purchasing import PurchaseTerms
from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel, kernel
from ...runtime.simd import WIDTH, keep_loops_short
from . import ordering, pricing
from .blocks import Block, Tile, block_at, offsets_in, tile_between
from .expectation import Expectations, NextPeriod, Segment, expect
from .grid import Lattice, part_of, unrank
from .layout import VectorLayout
from .ordering import KEEP_ORDERS, Incumbents, StepOutput
from .sliding import fill_increments
from .tables import LatticeDemand, PriceChanges, SalesTables


class StepInputs(NamedTuple):
    """All that a step reads about its period and the next."""

    layout: VectorLayout
    demand: LatticeDemand
    sales: SalesTables
    price_changes: PriceChanges
    purchase: PurchaseTerms
    future: NextPeriod


class StepBuffers(NamedTuple):
    """One thread's buffers. Kernels allocate nothing."""

    vector: Ints  # [entry]: of the block's first situation
    starts: Ints  # [column]: for the `Block`
    expectations: Expectations
    prices: pricing.PriceValues
    incumbents: Incumbents


@kernel
def bellman_step(
    first: int, stop: int, lattice: Lattice, inputs: StepInputs, work: StepBuffers, out: StepOutput
) -> None:
    """Fill `out` for a range of the pairs (state, vector), which are counted through one state after another.

    Only the index is kept from one block to the next: `unrank` turns it into the block's first vector.
    """
    keep_loops_short()
    layout, vector, starts, best = inputs.layout, work.vector, work.starts, work.incumbents
    size, most = lattice.start[-1], best.values.shape[1] - 2 * WIDTH
    for state in range(first // size, (stop - 1) // size + 1):
        index, end = max(first - state * size, 0), min(stop - state * size, size)
        while index < end:
            heads, slack = unrank(lattice, index, vector)
            if layout.slides and vector[0] > lattice.low[part_of(lattice, vector[0]), 0]:
                index += heads  # a column that slides is never cut, so the range before this one has all of it
                continue
            starts[1] = heads if layout.slides else min(heads, end - index, most)
            block = Block(1, 1, starts)
            if layout.slides and len(vector) > 1:
                block = block_at(lattice, vector, heads, slack, end - index, most, starts)
            ordering.reset_incumbents(best, state, index, starts[block.columns], out)
            _try_orders(inputs, state, block, work, out)
            ordering.record_incumbents(best, state, index, starts[block.columns], out)
            index += starts[block.columns]


@inner_kernel
def _try_orders(inputs: StepInputs, state: int, block: Block, work: StepBuffers, out: StepOutput) -> None:
    """Update `work.incumbents`, the best order and value so far, for each stock vector x and last price l in a block:

        V(x, l) = max(G(x, 0, l),  max over allowed u > 0 of  a (G(x, u, l) - c(u) u) + (1 - a) G(x, 0, l) - K(u))

    with a the probability that the supplier accepts. Orders ascend, so a tie goes to the smallest. Under KEEP_ORDERS,
    each is tried only about where it was best before. When orders add to x_0, only u = 0 is tried here, and
    `best_order_up_to` does the rest.

    Each order takes one convolution over the head x_0 for E. The block's other columns, which differ in x_1, *slide*
    from it: by the first-difference recurrence of `sliding.py`. If x is x_0 alone, the order takes the part of x_1.
    """
    layout, demand, sales, _, terms, future = inputs
    vector, starts, expectations, price_values, best = work
    i, size = np.uint64(state), starts[block.columns]
    free_capacity = terms.capacity[i] - sum_of_entries(vector, 0, len(vector))  # in the block's first situation
    largest = max(min(terms.largest[i], free_capacity), 0)
    columns_a_tile = max((price_values.g.shape[1] - WIDTH) // starts[1], 1)
    # For perishables the recurrence needs x_0 >= 0.
    order_slides = layout.slides and len(vector) == 1 and not (layout.perishes and vector[0] < 0)
    order, convolved = 0, False
    while order <= largest:
        # 1. Find the offsets at which to try the order, and the columns that have room for it.
        first, stop = 0, size
        if out.mode == KEEP_ORDERS and (order or terms.availability[i] == 1):  # a refusal needs G(x, 0) everywhere
            first, stop = ordering.take_kept_range(best, order, size)
        if first < stop:
            # How many heads of the first column leave capacity for the order. An order of 0 is allowed everywhere.
            room = free_capacity - order + 1 if order else size + block.columns * block.step
            feasible = tile_between(block, first, stop, room, order if order_slides else 0)

            # 2. Convolve the first column, over as many heads as the farthest shift needs. They may pass its end.
            last = feasible.stop_column - 1
            skipped, shifts = 0, last * block.step  # heads left out at the column's start, and the farthest shift
            if order_slides:  # up to the largest x_0 + u that the capacity allows
                heads, shifts = max(size, min(size + largest, free_capacity + 1)), largest
            elif layout.slides:
                heads = min(shifts + starts[last + 1] - starts[last], room)
            else:
                skipped, heads = first, min(stop, room) - first
            joining = order - feasible.shift + future.fresh_delivery  # the newest entry of the next vector
            other_stock = _other_stock(layout, vector, joining)
            segment = Segment(state, sales.counts[i], vector, vector[0] + skipped, heads, other_stock, joining)
            if not convolved:
                expect(layout, demand, future, segment, expectations)
                if shifts > 0:
                    fill_increments(layout, demand, future, segment, shifts, expectations)
                convolved = order_slides

            # 3. A tile at a time, slide E to each column, choose the prices, and compare with the best order so far.
            for column in range(feasible.first_column, feasible.stop_column, columns_a_tile):
                tile = Tile(
                    column, min(column + columns_a_tile, feasible.stop_column), first, stop, room, feasible.shift
                )
                begin, end = offsets_in(block, tile, column)[0], offsets_in(block, tile, tile.stop_column - 1)[1]
                _price_tile(inputs, segment, block, tile, end - begin, expectations, price_values)
                ordering.update_incumbents(terms, state, order, begin, end, price_values.best, best, out)
        order = order + terms.multiple[i] if order else terms.smallest[i]


@inner_kernel
def _price_tile(
    inputs: StepInputs,
    segment: Segment,
    block: Block,
    tile: Tile,
    size: int,
    expectations: Expectations,
    out: pricing.PriceValues,
) -> None:
    """Fill `out.best` with G, for the `size` situations from the tile's first to its last."""
    layout, demand, sales, changes, _, _ = inputs
    i = np.uint64(segment.state)
    for shock, weight in enumerate(demand.shock_pmf[i]):
        if not layout.prices_after_demand:
            pricing.fill_g(layout, demand, sales, segment, block, tile, expectations, out.g)
        elif shock == 0 or weight > 0:
            pricing.fill_g_given_shock(layout, demand, sales, segment, demand.shocks[i, shock], expectations, out.g)
        if len(out.best) > 1:
            pricing.add_best_after_each_price(changes, segment.state, size, weight, shock == 0, out)
        elif len(out.g) > 1 or demand.shocks.shape[1] > 1:
            pricing.add_best_price(segment.prices, size, weight, shock == 0, out)


class PriceQueries(NamedTuple):
    """Situations whose orders are decided, one a row."""

    states: Ints
    last_prices: Ints  # each one's place among the step's
    vectors: Ints  # [row, entry]
    orders: Ints
    shocks: Floats


@kernel
def choose_prices(inputs: StepInputs, asked: PriceQueries, tolerance: float, work: StepBuffers, chosen: Ints) -> None:
    """Fill `chosen` with each row's argmax over p of g - fee. The lowest price wins a tie."""
    layout, demand, sales, changes, _, future = inputs
    expectations, g = work.expectations, work.prices.g
    work.starts[1] = 1
    block, tile = Block(1, 1, work.starts), Tile(first_column=0, stop_column=1, first=0, stop=1, room=1, shift=0)
    for row in range(len(chosen)):
        state, last, vector = asked.states[row], asked.last_prices[row], asked.vectors[row]
        joining = asked.orders[row] + future.fresh_delivery
        segment = Segment(
            state, sales.counts[state], vector, vector[0], 1, _other_stock(layout, vector, joining), joining
        )
        expect(layout, demand, future, segment, expectations)
        if layout.prices_after_demand:
            pricing.fill_g_given_shock(layout, demand, sales, segment, asked.shocks[row], expectations, g)
        else:
            pricing.fill_g(layout, demand, sales, segment, block, tile, expectations, g)
        best = -np.inf
        for price in range(changes.first[state, last], changes.stop[state, last]):
            g[price, 0] -= changes.fee[state, last] * (price != changes.unchanged[state, last])
            best = max(best, g[price, 0])
        chosen[row] = changes.first[state, last]
        while g[chosen[row], 0] < ordering.lowest_tie(best, tolerance):
            chosen[row] += 1


@inner_kernel
def sum_of_entries(vector: Ints, first: int, stop: int) -> int:
    """Return the sum of the entries from `first` to `stop`."""
    lots = 0
    for entry in range(first, stop):
        lots += vector[np.uint64(entry)]
    return lots


@inner_kernel
def _other_stock(layout: VectorLayout, vector: Ints, joining: int) -> int:
    """Return the stock on the shelf when demand comes, besides the head."""
    return sum_of_entries(vector, 1, layout.batches - layout.order_joins_shelf) + joining * layout.order_joins_shelf
