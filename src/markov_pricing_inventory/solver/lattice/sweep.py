"""The backward step's kernels: for each stretch of a column and each order, expect, then price, then compare."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel, kernel
from .expectation import Future, Stretch, Tables, expect
from .grid import Lattice, left_in_column, move_on, write_vector
from .inputs import Buying, Demand, PriceMoves, Selling
from .layout import Layout
from .ordering import Best, Contest, enter, offer_of, open_contest, record_winners, tied_with
from .packs import WIDTH
from .pricing import Pricing, add_best_price, add_best_prices, table_g, table_g_given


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
    tables: Tables
    pricing: Pricing
    contest: Contest


@kernel
def sweep(first: int, stop: int, lattice: Lattice, period: Period, scratch: Scratch, best: Best) -> None:
    """Fills `best` for a range of the situations, which are numbered through one state after another."""
    layout, demand, selling, moves, buying, future = period
    (vector, tables, pricing, contest), size = scratch, lattice.start[-1]
    for state in range(first // size, (stop - 1) // size + 1):
        number, end = max(first - state * size, 0), min(stop - state * size, size)
        shocks, shock_chances = demand.shocks[state], demand.shock_chances[state]
        write_vector(lattice, number, vector)
        if layout.slides and vector[0] > lattice.low[0, 0]:  # only whole columns slide, so this one is not ours
            number += left_in_column(lattice, vector)
            move_on(lattice, vector, size)
        while number < end:
            heads = min(
                left_in_column(lattice, vector), size if layout.slides else end - number, len(pricing.g[0]) - WIDTH
            )
            order, lane, room = 0, 0, buying.capacity[state] - _total(vector, 0, len(vector))
            open_contest(contest, heads, state, number, best)
            while order <= max(min(buying.largest[state], room), 0):
                with_room = min(heads, room - order + 1) if order else heads
                offer = offer_of(buying, state, order, with_room, contest, best)
                if offer.first < offer.stop:
                    prices, behind = selling.counts[state], _behind_head(layout, vector, order + future.fresh)
                    stretch = Stretch(state, prices, vector[0] + offer.first, offer.stop - offer.first, behind)
                    whole = Stretch(state, prices, vector[0], with_room, behind) if layout.slides else stretch
                    start = (
                        expect(layout, demand, future, whole, vector, order, lane, tables) + stretch.head - whole.head
                    )
                    for shock, chance in enumerate(shock_chances):
                        if not layout.prices_after_demand:
                            table_g(selling, stretch, tables.expected[np.uint64(lane)], start, pricing.g)
                        elif shock == 0 or chance > 0:
                            table_g_given(layout, demand, selling, stretch, shocks[shock], tables, pricing.g)
                        if len(pricing.priced) > 1:
                            add_best_prices(moves, stretch, chance, shock == 0, pricing)
                        elif len(pricing.g) > 1 or len(shocks) > 1:
                            add_best_price(stretch, chance, shock == 0, pricing)
                    enter(offer, pricing.priced, contest, best)
                order = order + buying.multiple[state] if order else buying.smallest[state]
                lane += len(tables.slid) > 1
            record_winners(contest, heads, state, number, best)
            move_on(lattice, vector, heads)
            number += heads


class Asked(NamedTuple):
    """Situations whose orders are settled, one a row."""

    state: Ints
    slot: Ints  # of the last price
    vectors: Ints
    orders: Ints
    shocks: Floats


@kernel
def choose_prices(period: Period, asked: Asked, tie: float, tables: Tables, g: Floats, chosen: Ints) -> None:
    """Fills in the index of each row's best price, which is the lowest where there is a tie."""
    layout, demand, selling, moves, _, future = period
    for row in range(len(chosen)):
        state, slot, vector, order = asked.state[row], asked.slot[row], asked.vectors[row], asked.orders[row]
        stretch = Stretch(
            state, selling.counts[state], vector[0], 1, _behind_head(layout, vector, order + future.fresh)
        )
        tables.slid[0, 0] = -1
        expect(layout, demand, future, stretch, vector, order, 0, tables)
        if layout.prices_after_demand:
            table_g_given(layout, demand, selling, stretch, asked.shocks[row], tables, g)
        else:
            table_g(selling, stretch, tables.expected[0], 0, g)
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
