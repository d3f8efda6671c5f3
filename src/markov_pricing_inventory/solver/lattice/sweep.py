"""The backward step's kernels: for each plane and each order, expect, then price, then compare."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel, kernel
from ...runtime.simd import WIDTH, keep_loops_short
from .expectation import Future, Stretch, Tables, expect
from .grid import Lattice, block_of, left_in_column, move_on, write_vector
from .inputs import Buying, Demand, PriceMoves, Selling
from .layout import Layout
from .ordering import Best, Contest, enter, most_cells, offer_of, open_contest, record_winners, tied_with
from .planes import Cover, Plane, Run, Strip, cover_of, list_runs, move_past, plane_at, run_at, strip_of
from .pricing import Pricing, add_best_price, add_best_prices, table_g, table_g_given
from .sliding import table_gains

_NOT_CONVOLVED = -1


class Period(NamedTuple):
    layout: Layout
    demand: Demand
    selling: Selling
    moves: PriceMoves
    buying: Buying
    future: Future


class Scratch(NamedTuple):
    """One thread's room to work in."""

    vector: Ints
    starts: Ints  # the first cell of each column of the plane
    runs: Ints  # [run]: a `Run`
    tables: Tables
    pricing: Pricing
    contest: Contest


@kernel
def sweep(first: int, stop: int, lattice: Lattice, period: Period, scratch: Scratch, best: Best) -> None:
    """Fills `best` for a range of the situations, which are numbered through one state after another."""
    keep_loops_short()
    layout, vector, contest, size = period.layout, scratch.vector, scratch.contest, lattice.start[-1]
    for state in range(first // size, (stop - 1) // size + 1):
        number, end = max(first - state * size, 0), min(stop - state * size, size)
        write_vector(lattice, number, vector)
        if layout.slides and vector[0] > lattice.low[block_of(lattice, vector[0]), 0]:
            number += left_in_column(lattice, vector)  # the range before this one has the whole column
            move_on(lattice, vector, size)
        while number < end:
            plane = plane_at(layout, lattice, vector, end - number, most_cells(contest), scratch.starts)
            open_contest(contest, plane.cells, state, number, best)
            _try_orders(period, state, plane, scratch, best)
            record_winners(contest, plane.cells, state, number, best)
            move_past(lattice, vector, plane, scratch.starts)
            number += plane.cells


@inner_kernel
def _try_orders(period: Period, state: int, plane: Plane, scratch: Scratch, best: Best) -> None:
    """Enters every allowed order in the plane's contest, from 0 up."""
    layout, demand, selling, _, buying, future = period
    vector, starts, runs, tables, pricing, contest = scratch
    i, heads = np.uint64(state), starts[1]
    room = buying.capacity[i] - _total(vector, 0, len(vector))  # in the first cell
    order, largest, reached = 0, max(min(buying.largest[i], room), 0), _NOT_CONVOLVED
    runs_a_strip = max((pricing.g.shape[1] - WIDTH) // heads, 1)
    # Under backlog, a perishable head has no unit to move to the order.
    orders_slide = layout.slides and len(vector) == 1 and not (layout.perishes and vector[0] < 0)
    while order <= largest:
        offer, shift = offer_of(buying, state, order, plane.cells, contest, best), order * orders_slide
        with_room = room - order + 1 if order else heads + plane.columns * plane.step
        count = list_runs(plane, starts, offer.first, offer.stop, with_room, shift, runs)
        if count > 0:
            if orders_slide:
                cover = Cover(0, max(heads, min(heads + largest, room + 1)), largest)
            else:
                cover, reached = cover_of(layout, runs, count), _NOT_CONVOLVED
            behind = _behind_head(layout, vector, order - shift + future.fresh)
            whole = Stretch(state, selling.counts[i], vector[0] + cover.first, cover.heads, behind)
            if reached == _NOT_CONVOLVED:
                expect(layout, demand, future, whole, vector, order - shift, tables)
                if cover.shifts > 0:
                    table_gains(layout, demand, future, whole, vector, order - shift, cover.shifts, tables)
                reached = 0
            for first_run in range(0, count, runs_a_strip):
                strip = strip_of(runs, first_run, min(first_run + runs_a_strip, count), reached)
                _price(period, whole, strip, scratch)
                enter(offer, strip.first_cell, strip.first_cell + strip.cells, pricing.priced, contest, best)
                reached = run_at(runs, strip.stop_run - 1).shift
        order = order + buying.multiple[i] if order else buying.smallest[i]


@inner_kernel
def _price(period: Period, whole: Stretch, strip: Strip, scratch: Scratch) -> None:
    """Leaves the strip's G in `pricing.priced`."""
    layout, demand, selling, moves, _, _ = period
    i, tables, pricing = np.uint64(whole.state), scratch.tables, scratch.pricing
    for shock, chance in enumerate(demand.shock_chances[i]):
        if not layout.prices_after_demand:
            table_g(layout, demand, selling, whole, strip, scratch.runs, tables, pricing.g)
        elif shock == 0 or chance > 0:
            table_g_given(layout, demand, selling, whole, demand.shocks[i, shock], tables, pricing.g)
        if len(pricing.priced) > 1:
            add_best_prices(moves, whole.state, strip.cells, chance, shock == 0, pricing)
        elif len(pricing.g) > 1 or demand.shocks.shape[1] > 1:
            add_best_price(whole.prices, strip.cells, chance, shock == 0, pricing)


class Asked(NamedTuple):
    """Situations whose orders are settled, one a row."""

    state: Ints
    slot: Ints  # of the last price
    vectors: Ints
    orders: Ints
    shocks: Floats


@kernel
def choose_prices(period: Period, asked: Asked, tie: float, scratch: Scratch, chosen: Ints) -> None:
    """Fills in the index of each row's best price, which is the lowest where there is a tie."""
    layout, demand, selling, moves, _, future = period
    tables, g, runs = scratch.tables, scratch.pricing.g, scratch.runs
    runs[0, 0], runs[0, 1], runs[0, 2], runs[0, 3] = Run(shift=0, first=0, heads=1, cell=0)
    for row in range(len(chosen)):
        state, slot, vector, order = asked.state[row], asked.slot[row], asked.vectors[row], asked.orders[row]
        stretch = Stretch(
            state, selling.counts[state], vector[0], 1, _behind_head(layout, vector, order + future.fresh)
        )
        expect(layout, demand, future, stretch, vector, order, tables)
        if layout.prices_after_demand:
            table_g_given(layout, demand, selling, stretch, asked.shocks[row], tables, g)
        else:
            table_g(layout, demand, selling, stretch, strip_of(runs, 0, 1, 0), runs, tables, g)
        value, first = -np.inf, moves.first[state, slot]
        for price in range(first, moves.stop[state, slot]):
            g[price, 0] -= moves.fee[state, slot] * (price != moves.unchanged[state, slot])
            value = max(value, g[price, 0])
        while g[first, 0] < tied_with(value, tie):
            first += 1
        chosen[row] = first


@inner_kernel
def _total(vector: Ints, first: int, stop: int) -> int:
    total = 0
    for entry in range(first, stop):
        total += vector[np.uint64(entry)]
    return total


@inner_kernel
def _behind_head(layout: Layout, vector: Ints, fresh: int) -> int:
    """The rest of the shelf when demand comes."""
    return _total(vector, 1, layout.batches - layout.order_joins_shelf) + fresh * layout.order_joins_shelf
