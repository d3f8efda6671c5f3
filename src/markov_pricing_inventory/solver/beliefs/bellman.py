"""The Bellman equation on beliefs b and stock. With r the expected profit of a sale in a known state,

    Q(b, p, y) = sum_i b_i r(i, p, y) + beta sum over the sales s that may be seen of P(s | b, p, y) V(b'(s), y - s)
    V(b, x)    = max over y and p of [Q(b, p, y) - the order's cost, averaged over b]

V and Q are tabled on the grid and interpolated between its points. The true ones are convex in b, so these are upper
bounds. V leaves out a surplus cost that is charged at the period's start, which r charges a period early. Stock is in
lots, and a *cell* counts it from the lowest that is tabled.
"""

from typing import NamedTuple

import numpy as np

from ...dynamics.purchasing import PurchaseTerms
from ...model.faults import TIE
from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel, kernel
from ..lattice.tables import LatticeDemand
from ..ties import ZERO
from .grid import BeliefGrid, Corners, find_corners

BEST_ORDER = -1


class BeliefPeriod(NamedTuple):
    """One period's inputs."""

    demand: LatticeDemand
    rewards: Floats  # r, as [state, price, cell]
    transition: Floats
    purchase: PurchaseTerms
    discount: float
    lowest: int  # the stock of cell 0. Below it, V is as there
    loses_sales: bool


class BeliefRows(NamedTuple):
    """Situations, and their decisions."""

    beliefs: Floats
    cells: Ints
    orders: Ints  # BEST_ORDER is filled in
    prices: Ints  # indices
    values: Floats


@kernel
def fill_tables(
    first: int,
    stop: int,
    grid: BeliefGrid,
    now: BeliefPeriod,
    ahead: Floats,
    q: Floats,
    values: Floats,
    scratch: Corners,
) -> None:
    """Fill in Q [point, price, cell] and V [point, cell] for some points, from the next period's V."""
    for point in range(first, stop):
        belief, best = grid.points[point], values[point]
        for k in range(q.shape[1]):
            row = q[point, k]
            _look_ahead(grid, now, ahead, belief, k, 0, row, scratch)
            for cell in range(len(best)):
                best[cell] = max(best[cell], row[cell]) if k else row[cell]
        for cell in range(len(best)):  # in place, since a cell reads only itself and those above
            best[cell] = _best_order(now, belief, best, cell)[1]


@kernel
def decide_rows(
    first: int,
    stop: int,
    grid: BeliefGrid,
    now: BeliefPeriod,
    q: Floats,
    rows: BeliefRows,
    by_cell: Floats,
    scratch: Corners,
) -> None:
    """Fill in the best decisions under the interpolated Q, and best orders' values. `by_cell` is two spare rows."""
    for row in range(first, stop):
        count, cell = find_corners(grid, rows.beliefs[row], scratch), rows.cells[row]
        if rows.orders[row] == BEST_ORDER:
            best, mean = by_cell[0, cell:], by_cell[1, cell:]
            best[:] = -np.inf
            for k in range(q.shape[1]):
                mean[:] = 0
                for corner in range(count):
                    _add_multiple(mean, scratch.weights[corner], q[scratch.points[corner], k, cell:])
                for e in range(len(best)):
                    best[e] = max(best[e], mean[e])
            rows.orders[row], rows.values[row] = _best_order(now, rows.beliefs[row], by_cell[0], cell)
        level, most = min(cell + rows.orders[row], q.shape[2] - 1), -np.inf
        for k in range(q.shape[1]):
            value = 0.0
            for corner in range(count):
                value += scratch.weights[corner] * q[scratch.points[corner], k, level]
            if value - most > TIE * abs(value) + ZERO:
                rows.prices[row], most = k, value


@kernel
def look_ahead_rows(grid: BeliefGrid, now: BeliefPeriod, ahead: Floats, rows: BeliefRows, scratch: Corners) -> None:
    """Fill in `values` with Q at each row's own belief, price and cell, worked out from the next period's V."""
    for row in range(len(rows.cells)):
        out = rows.values[row : row + 1]
        _look_ahead(grid, now, ahead, rows.beliefs[row], rows.prices[row], rows.cells[row], out, scratch)


@kernel
def interpolate(grid: BeliefGrid, table: Floats, beliefs: Floats, columns: Ints, out: Floats, scratch: Corners) -> None:
    """Fill in `out` with the table [point, column] at each belief and column."""
    for row in range(len(out)):
        out[row] = 0
        for corner in range(find_corners(grid, beliefs[row], scratch)):
            out[row] += scratch.weights[corner] * table[scratch.points[corner], columns[row]]


@inner_kernel
def _look_ahead(
    grid: BeliefGrid,
    now: BeliefPeriod,
    ahead: Floats,
    belief: Floats,
    k: int,
    first: int,
    out: Floats,
    scratch: Corners,
) -> None:
    """Set `out` to Q(belief, price k, y) for the cells y from `first` on."""
    demand, least, most = now.demand, now.demand.pmf.shape[2], 0
    out[:] = 0
    for i in range(len(belief)):
        if belief[i] > 0:
            _add_multiple(out, belief[i], now.rewards[i, k, first:])
            least, most = min(least, demand.least[i, k]), max(most, demand.most[i, k])
    for d in range(least, most + 1):
        # The entries before `emptied` end in cell 0 or below. Where sales are lost, they have sold out.
        emptied = min(max(d - first + 1, 0), len(out))
        weight = now.discount * _revise(now, belief, demand.pmf, k, d, scratch)
        if weight > 0 and not (now.loses_sales and emptied == len(out)):
            for corner in range(find_corners(grid, scratch.belief, scratch)):
                values, share = ahead[scratch.points[corner]], weight * scratch.weights[corner]
                _add_multiple(out[emptied:], share, values[max(first + emptied - d, 0) :])
                for e in range(0 if now.loses_sales else emptied):
                    out[e] += share * values[0]
    for e in range(min(len(out), most - first + 1) if now.loses_sales else 0):
        weight = now.discount * _revise(now, belief, demand.tails, k, first + e, scratch)
        for corner in range(find_corners(grid, scratch.belief, scratch) if weight > 0 else 0):
            out[e] += weight * scratch.weights[corner] * ahead[scratch.points[corner], 0]


@inner_kernel
def _revise(now: BeliefPeriod, belief: Floats, likelihoods: Floats, k: int, d: int, scratch: Corners) -> float:
    """Return the probability of the sales with `likelihoods[:, k, d]`, and put the next belief in `scratch`."""
    total = 0.0
    scratch.belief[:] = 0
    for i in range(len(belief)):
        joint = belief[i] * likelihoods[i, k, d]
        total += joint
        for j in range(len(belief) if joint > 0 else 0):
            scratch.belief[j] += joint * now.transition[i, j]
    for j in range(len(belief) if total > 0 else 0):
        scratch.belief[j] /= total
    return total


@inner_kernel
def _best_order(now: BeliefPeriod, belief: Floats, by_cell: Floats, cell: int) -> tuple[int, float]:
    """Return the best order from a cell and its value, given max over p of Q. All states have the same limits."""
    terms, fixed, unit = now.purchase, 0.0, 0.0
    for i in range(len(belief)):
        fixed, unit = fixed + belief[i] * terms.fixed[i, 0], unit + belief[i] * terms.unit[i, 0]
    largest = min(terms.largest[0], min(terms.capacity[0] - now.lowest, len(by_cell) - 1) - cell)
    order, best = 0, by_cell[cell]
    to_beat = best + TIE * abs(best) + ZERO
    for size in range(terms.smallest[0], largest + 1, terms.multiple[0]):
        value = by_cell[np.uint64(cell + size)] - fixed - unit * size
        if value > to_beat:
            order, best, to_beat = size, value, value + TIE * abs(value) + ZERO
    return order, best


@inner_kernel
def _add_multiple(total: Floats, factor: float, source: Floats) -> None:
    for e in range(len(total)):
        total[e] += factor * source[e]
