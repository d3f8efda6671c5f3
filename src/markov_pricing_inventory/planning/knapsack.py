"""The most valuable order lines within suppliers' terms and a budget, as a mixed-integer programme.

A line's order is a weighted mean of its valued sizes, and must come to whole cases. So its value is interpolated
between those sizes. For each line there are those weights, whether it is ordered, and its cases. For each supplier
there is whether it gets an order, when the next one follows, and whether the delivery is free.

With many lines the search would take far longer than valuing them. So the lines may first take any mean of their
sizes. Since few constraints join them, nearly all then take a valued size, and are held to it in the full search.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..item_tables.item_terms import SAME_MONEY, ItemTerms, SupplierTerms
from ..runtime.arrays import Floats, Ints
from .value import OrderValues

_GAP = 0.002  # the search ends when no answer could lose less by more than this share
_MOST_NODES = 500  # a limit on work and not on time, so that the answer is always the same
_FREE_LINES = 60  # the most, beside those that the relaxation leaves between two sizes
_HALF_A_CENT = 0.005


class Line(NamedTuple):
    """One item that can be ordered today."""

    terms: ItemTerms
    sizes: OrderValues


class Basket(NamedTuple):
    """The lines of one supplier, as valued under each of the dates at which its next order might be placed."""

    options: list[tuple[list[Line], float]]  # the lines, and what their own best orders lose against the first option's
    terms: SupplierTerms
    waiting_loss: float  # of placing no order, against the same


def best_orders(baskets: Sequence[Basket], budget: float = math.inf) -> list[tuple[int, list[int]]] | None:
    """Return each basket's option and each line's units. Without a budget all are ordered, or the result is None."""
    programme, spending, cases = _Programme(), {}, []
    for options, supplier, waiting_loss in baskets:
        # Losses count from each line's best, so that the gap is a share of what the terms cost.
        waits = programme.variable(waiting_loss, most=budget < math.inf)
        charged = programme.variable(supplier.delivery_cost)
        spending[charged], value, volume = supplier.delivery_cost, {}, {}
        chosen = [programme.variable(loss) for _, loss in options]
        programme.require(dict.fromkeys([waits, *chosen], 1), 1, 1)
        cases.append(
            [
                [_add_line(programme, line, is_chosen) for line in lines]
                for (lines, _), is_chosen in zip(options, chosen, strict=True)
            ]
        )
        for (lines, _), variables in zip(options, cases[-1], strict=True):
            for (terms, _), (placed, count) in zip(lines, variables, strict=True):
                value[count], volume[count] = (terms.order_multiple * each for each in (terms.unit_cost, terms.volume))
                is_rounded = any(round(money, 2) != round(money, 9) for money in (value[count], terms.fixed_cost))
                spending |= {count: value[count], placed: terms.fixed_cost + _HALF_A_CENT * is_rounded}
        is_free = programme.variable(0, most=supplier.may_deliver_free)
        programme.require({charged: 1, waits: 1, is_free: 1}, 1, 1)
        programme.require(value | {waits: supplier.min_value}, least=supplier.min_value)
        programme.require(value | {is_free: -supplier.free_over if supplier.may_deliver_free else 0}, least=0)
        programme.require(volume, most=supplier.max_volume)
    programme.require(spending, most=budget)
    lines_by_option = [np.array(variables).reshape(-1, 2) for by_option in cases for variables in by_option]
    if (solution := _solve(programme, np.concatenate(lines_by_option))) is None:
        return None
    found = []
    for basket, by_option in zip(baskets, cases, strict=True):
        counts = np.array([[round(solution[count]) for _, count in variables] for variables in by_option])
        multiples = [line.terms.order_multiple for line in basket.options[0][0]]
        found.append((int(counts.sum(axis=1).argmax()), (counts.sum(axis=0) * multiples).tolist()))
    return found


def _solve(programme: "_Programme", lines: Ints) -> Floats | None:
    """Return the solution. `lines` has a row for each line, with its variables from `_add_line`."""
    if len(lines) > 2 * _FREE_LINES:
        if (relaxed := programme.solve(fractional=lines.ravel())) is None:
            return None
        is_held = np.abs(relaxed[lines] - relaxed[lines].round()).max(1) < 1e-8
        ordered = np.flatnonzero(relaxed[lines[:, 0]] > 0.5)
        is_held[ordered[:: len(ordered) // _FREE_LINES + 1]] = False  # these make up for rounding the rest
        held = lines[is_held].ravel()
        if (found := programme.solve(fixed=dict(zip(held, relaxed[held].round(), strict=True)))) is not None:
            return found
    return programme.solve()


def _add_line(programme: "_Programme", line: Line, is_chosen: int) -> tuple[int, int]:
    """Add a line of an option. Return the variables for whether it is ordered, and for its cases."""
    sizes, case = line.sizes, line.terms.order_multiple
    losses, is_placed = sizes.values[0] - sizes.values, sizes.orders > 0
    placed, count = programme.variable(0), programme.variable(0, most=sizes.orders.max() // case)
    skipped, *weights = (programme.variable(loss, whole=False) for loss in (*losses[~is_placed], *losses[is_placed]))
    programme.require({placed: 1, skipped: 1, is_chosen: -1}, 0, 0)
    programme.require(dict.fromkeys(weights, 1.0) | {placed: -1}, 0, 0)
    programme.require(dict(zip(weights, sizes.orders[is_placed] / case, strict=True)) | {count: -1}, 0, 0)
    return placed, count


class _Programme:
    """A minimisation over variables that start from 0, built one variable and one constraint at a time."""

    def __init__(self) -> None:
        self._variables: list[tuple[float, float, bool]] = []
        self._entries: list[tuple[float, int, int]] = []
        self._ranges: list[tuple[float, float]] = []

    def variable(self, cost: float, most: float = 1, whole: bool = True) -> int:
        self._variables.append((cost, most, whole))
        return len(self._variables) - 1

    def require(self, coefficients: dict[int, float], least: float = -math.inf, most: float = math.inf) -> None:
        self._entries += [(factor, len(self._ranges), variable) for variable, factor in coefficients.items()]
        self._ranges.append((least - SAME_MONEY / 2, most + SAME_MONEY / 2) if least < most else (least, most))

    def solve(self, fractional: Iterable[int] = (), fixed: dict[int, float] | None = None) -> Floats | None:
        """Return each variable's value, or None if no solution was found. Some may be relaxed, and some fixed."""
        from scipy.optimize import Bounds, LinearConstraint, milp
        from scipy.sparse import csr_array

        (costs, upper, is_whole), (factors, rows, columns) = np.array(self._variables).T, np.array(self._entries).T
        matrix = csr_array(
            (factors, (rows.astype(np.int32), columns.astype(np.int32))), (len(self._ranges), len(costs))
        )
        lower, fixed = np.zeros(len(costs)), fixed or {}
        is_whole[list(fractional)] = False
        lower[list(fixed)] = upper[list(fixed)] = list(fixed.values())
        result = milp(
            costs / (np.median(np.abs(costs[costs != 0])) if costs.any() else 1),
            integrality=is_whole,
            bounds=Bounds(lower, upper),
            constraints=LinearConstraint(matrix, *np.array(self._ranges).T),
            # Presolving is slow, and removes next to nothing unless variables are fixed.
            options={"mip_rel_gap": _GAP, "node_limit": _MOST_NODES, "presolve": bool(fixed)},
        )
        return result.x
