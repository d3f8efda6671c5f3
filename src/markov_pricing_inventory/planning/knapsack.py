"""The most valuable order lines within suppliers' terms and a budget, as a mixed-integer programme.

A line's order is a weighted mean of its valued sizes, and must come to whole cases. So its value is interpolated
between those sizes. For each line there are those weights, whether it is ordered, and its cases. For each supplier
there is whether it gets an order, and whether the delivery is free.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..item_tables.item_terms import SAME_MONEY, ItemTerms, SupplierTerms
from .value import OrderValues

_GAP = 0.002  # the search ends when no answer could lose less by more than this share
_MOST_NODES = 500  # a limit on work and not on time, so that the answer is always the same
_HALF_A_CENT = 0.005


class Line(NamedTuple):
    """One item that can be ordered today."""

    terms: ItemTerms
    sizes: OrderValues


class Basket(NamedTuple):
    """The lines of one supplier."""

    lines: list[Line]
    terms: SupplierTerms
    waiting_loss: float  # of placing no order, against every line's own best order with a free delivery


def best_orders(baskets: Sequence[Basket], budget: float = math.inf) -> list[list[int]] | None:
    """Return each line's units, by basket. Without a budget every basket is ordered, or the result is None."""
    programme, spending, cases = _Programme(), {}, []
    for lines, supplier, waiting_loss in baskets:
        # Losses count from each line's best, so that the gap is a share of what the terms cost.
        waits = programme.variable(waiting_loss, most=budget < math.inf)
        charged = programme.variable(supplier.delivery_cost)
        spending[charged], value, volume = supplier.delivery_cost, {}, {}
        for terms, sizes in lines:
            case, losses = terms.order_multiple, sizes.values.max() - sizes.values
            is_placed = sizes.orders > 0
            count = programme.variable(0, most=sizes.orders.max() // case)
            placed, skipped = programme.variable(0), programme.variable(losses[~is_placed][0], whole=False)
            weights = [programme.variable(loss, whole=False) for loss in losses[is_placed]]
            programme.require({placed: 1, skipped: 1, waits: 1}, 1, 1)
            programme.require(dict.fromkeys(weights, 1.0) | {placed: -1}, 0, 0)
            programme.require(dict(zip(weights, sizes.orders[is_placed] / case, strict=True)) | {count: -1}, 0, 0)
            value[count], volume[count] = case * terms.unit_cost, case * terms.volume
            is_rounded = any(round(money, 2) != round(money, 9) for money in (value[count], terms.fixed_cost))
            spending |= {count: value[count], placed: terms.fixed_cost + _HALF_A_CENT * is_rounded}
            cases.append((count, case))
        programme.require(value | {waits: supplier.min_value}, least=supplier.min_value)
        programme.require(volume, most=supplier.max_volume)
        if supplier.may_deliver_free:
            is_free = programme.variable(0)
            programme.require(value | {is_free: -supplier.free_over}, least=0)
            programme.require({charged: 1, waits: 1, is_free: 1}, 1, 1)
        else:
            programme.require({charged: 1, waits: 1}, 1, 1)
    programme.require(spending, most=budget)
    if (solution := programme.solve()) is None:
        return None
    units = iter(round(solution[count]) * case for count, case in cases)
    return [[next(units) for _ in basket.lines] for basket in baskets]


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

    def solve(self) -> list[float] | None:
        from scipy.optimize import Bounds, LinearConstraint, milp
        from scipy.sparse import csr_array

        (costs, upper, is_whole), (factors, rows, columns) = np.array(self._variables).T, np.array(self._entries).T
        matrix = csr_array(
            (factors, (rows.astype(np.int32), columns.astype(np.int32))), (len(self._ranges), len(costs))
        )
        result = milp(
            costs / (np.median(np.abs(costs[costs != 0])) if costs.any() else 1),
            integrality=is_whole,
            bounds=Bounds(0, upper),
            constraints=LinearConstraint(matrix, *np.array(self._ranges).T),
            options={"mip_rel_gap": _GAP, "node_limit": _MOST_NODES},
        )
        return None if result.x is None else result.x.tolist()
