"""The order's part of the backward step.

    V(x, last price) = max of G(x, 0) and, over the allowed u,  a (G(x, u) - unit u) + (1 - a) G(x, 0) - fixed

where a is the chance that the supplier accepts. Ties go to not ordering, then the smallest order.
"""

from typing import NamedTuple

import numpy as np

from ...dynamics.advance import order_band
from ...model.faults import TIE
from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel, kernel
from ...runtime.simd import WIDTH, copies, greater, load, store, where_less
from .inputs import Buying

# What a step does with the orders: records the best; wants only their values; or tries each of those that it is
# given only in and around the situations that have it.
FIND, IGNORE, KEEP = range(3)


class Best(NamedTuple):
    """By [state, last price, situation]."""

    values: Floats
    orders: Ints
    tie: float  # a difference this small is a tie, whatever the size of the values
    task: int  # for `orders`


class Contest(NamedTuple):
    """The best so far in one plane, by [last price, cell]. The orders are tried from 0 up."""

    values: Floats
    orders: Floats
    refused: Floats  # (1 - a) G(x, 0)
    first_cell: Ints  # [order]: where orders are kept, the cells that have it
    stop_cell: Ints


class Offer(NamedTuple):
    order: int
    outlay: float  # in expectation
    accepted: float  # the chance that the supplier accepts any order
    first: int  # the cells to try it at
    stop: int


def contest_for(last_prices: int, cells: int, largest: int) -> Contest:
    values, orders, refused = np.zeros((3, last_prices, cells + 2 * WIDTH))
    return Contest(values, orders, refused, np.full(largest + 1, cells), np.zeros(largest + 1, np.int64))


@inner_kernel
def most_cells(contest: Contest) -> int:
    return contest.values.shape[1] - 2 * WIDTH


@inner_kernel
def open_contest(contest: Contest, cells: int, state: int, number: int, best: Best) -> None:
    for slot in range(len(contest.values)):
        for cell in range(0, cells + WIDTH, WIDTH):
            store(contest.values[slot], cell, copies(-np.inf))
        for cell in range(cells if best.task == KEEP else 0):
            order = np.uint64(best.orders[np.uint64(state), slot, np.uint64(number + cell)])
            contest.first_cell[order] = min(contest.first_cell[order], cell)
            contest.stop_cell[order] = max(contest.stop_cell[order], cell + 1)


@inner_kernel
def offer_of(buying: Buying, state: int, order: int, cells: int, contest: Contest, best: Best) -> Offer:
    i, u, first, stop = np.uint64(state), np.uint64(order), 0, cells
    band, accepted = np.uint64(order_band(buying.break_sizes, order)), buying.availability[i]
    if best.task == KEEP and (order or accepted == 1):
        first = contest.first_cell[u]
        stop = min(stop, first + (contest.stop_cell[u] - first + WIDTH - 1) // WIDTH * WIDTH)
        contest.first_cell[u], contest.stop_cell[u] = contest.values.shape[1], 0
    outlay = buying.fixed[i, band] + accepted * buying.unit[i, band] * order if order else 0.0
    return Offer(order, outlay, accepted, first, stop)


@inner_kernel
def enter(offer: Offer, first: int, stop: int, priced: Floats, contest: Contest, best: Best) -> None:
    """Sets an order's G, for the cells from `first` to `stop`, against the best so far."""
    for slot in range(len(priced)):
        row, values, orders, refused = priced[slot], contest.values[slot], contest.orders[slot], contest.refused[slot]
        store(row, stop - first, copies(-np.inf))  # the last pack may reach past the strip
        for cell in range(first, stop, WIDTH):
            value, holder = load(row, cell - first), load(values, cell)
            if offer.accepted < 1 and offer.order:
                value = offer.accepted * value + load(refused, cell)
            elif offer.accepted < 1:
                store(refused, cell, (1 - offer.accepted) * value)
            value -= offer.outlay
            if best.task == FIND:
                tied = value - (TIE * greater(value, 0.0 - value) + best.tie)
                wins = where_less(holder, tied, copies(offer.order), copies(0.0))
                store(orders, cell, greater(wins, load(orders, cell)) if offer.order else wins)
            store(values, cell, greater(value, holder))


@inner_kernel
def record_winners(contest: Contest, cells: int, state: int, number: int, best: Best) -> None:
    for slot in range(len(contest.values)):
        values, orders = best.values[np.uint64(state), slot], best.orders[np.uint64(state), slot]
        for cell in range(cells):
            values[np.uint64(number + cell)] = contest.values[slot, cell]
            if best.task == FIND:
                orders[np.uint64(number + cell)] = contest.orders[slot, cell]


@inner_kernel
def tied_with(value: float, tie: float) -> float:
    """The least that counts as no worse."""
    return value - TIE * abs(value) - tie


@kernel
def order_onto_head(
    first: int, stop: int, lowest: int, buying: Buying, priced: Floats, queue: Ints, best: Best
) -> None:
    """Where an order lands on the head, G is one row by level, and each band of the tariff a window sliding down it.

    `best` comes holding G, as `priced` does. The range is over states and last prices together.
    """
    for row in range(first, stop):
        state, slot = row // priced.shape[1], row % priced.shape[1]
        g, values, multiple = priced[state, slot], best.values[state, slot], buying.multiple[state]
        accepts, top = buying.availability[state], min(len(g) - 1, buying.capacity[state] - lowest)
        for band in range(len(buying.break_sizes)):
            unit, fixed = buying.unit[state, band], buying.fixed[state, band]
            smallest = max(-(-buying.break_sizes[band] // multiple) * multiple, buying.smallest[state])
            largest = buying.largest[state]
            if band + 1 < len(buying.break_sizes):
                largest = min(largest, buying.break_sizes[band + 1] - 1)
            for highest in range(top, max(top - multiple, smallest - 1) if smallest <= largest else top, -1):
                front, back = 0, 0  # the queue holds levels, falling, that no lower one is as good as
                for level in range(highest, smallest - 1, -multiple):
                    stock = level - smallest
                    while back > front:
                        rival = queue[np.uint64(back - 1)]
                        if g[np.uint64(level)] < tied_with(g[np.uint64(rival)], best.tie) - unit * (rival - level):
                            break
                        back -= 1
                    if back == front or largest < len(g):  # else the front never leaves, and none need wait behind it
                        queue[np.uint64(back)], back = level, back + 1
                    front += queue[np.uint64(front)] > stock + largest
                    order, x = queue[np.uint64(front)] - stock, np.uint64(stock)
                    refused = (1 - accepts) * g[x] if accepts < 1 else 0.0
                    value = accepts * (g[np.uint64(stock + order)] - unit * order) + refused - fixed
                    if best.task == FIND and values[x] < tied_with(value, best.tie):
                        best.orders[state, slot, x] = order
                    values[x] = max(values[x], value)
