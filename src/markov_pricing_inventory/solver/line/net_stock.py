"""Under a lead time L, the distribution of net stock, from that of the inventory position.

Net stock in period n + L is the position of period n after ordering, less the demand in between. So each period's
distribution is carried forward for the lead time, with no further orders.
"""

from typing import NamedTuple

import numpy as np

from ...model.schedule import at
from ...runtime.interrupt import check_interrupt
from .problem import LineProblem
from .records import StockTable

_NEGLIGIBLE = 1e-18  # a probability


class NetStock(NamedTuple):
    """The distribution of one period's net stock: at its start, once what is due has arrived, and after demand."""

    opening: StockTable
    stocked: StockTable
    left: StockTable


class OrderPipeline:
    """The positions whose orders are still on their way, from the model's start on."""

    def __init__(self, problem: LineProblem) -> None:
        model, self._problem = problem.model, problem
        due = np.zeros(model.lead_time + 1)
        due[1 : len(model.start_on_order) + 1] = model.start_on_order
        state = np.eye(len(model.states))[model.start_state]
        cells, shares = np.divmod((model.start_inventory + due.cumsum()) / problem.lot, 1)
        # The opening stock, and then what is in by each period of the lead time, less the demand so far.
        self._waiting = [
            StockTable(int(cell), np.outer(state, [1 - share, share]))
            for cell, share in zip(cells, shares, strict=True)
        ]

    def advance(self, index: int, ordered: StockTable) -> NetStock:
        """Return the period's net stock, given its position after ordering, and move on to the next period."""
        opening, *waiting = *self._waiting, ordered
        left = [_after_demand(self._problem, index, stock) for stock in waiting]
        self._waiting = [_after_move(self._problem, index, stock) for stock in left]
        return NetStock(opening, waiting[0], left[0])


def long_run_net_stock(problem: LineProblem, ordered: StockTable) -> NetStock:
    """Return the discounted shares of time at each net stock, from those at each position after ordering.

    The first periods' stock comes from the start instead; under average profit they have no weight.
    """
    discount, lead_time, pipeline = problem.model.discount, problem.model.lead_time, OrderPipeline(problem)
    nothing = StockTable(ordered.low, 0 * ordered.table[:, :1])
    first = [pipeline.advance(0, nothing) for _ in range(lead_time + 1 if discount < 1 else 0)]
    for _ in range(lead_time):
        ordered = _after_move(problem, 0, _after_demand(problem, 0, ordered))
    left = _after_demand(problem, 0, ordered)
    later = NetStock(_after_move(problem, 0, left), ordered, left)
    weights = [(1 - discount) * discount**period for period in range(len(first))]
    return NetStock._make(
        _mixture([*(stock[part] for stock in first), later[part]], [*weights, discount**delay])
        for part, delay in enumerate([lead_time + 1, lead_time, lead_time])
    )


def _after_demand(problem: LineProblem, index: int, stock: StockTable) -> StockTable:
    check_interrupt()
    shift, mirrored = problem.demand(index).general.add_demand(stock.table[None, :, ::-1])
    mass = mirrored[0, :, ::-1]
    low = stock.low + stock.table.shape[1] - shift - mass.shape[1]
    first, last = kept[[0, -1]].tolist() if len(kept := np.flatnonzero((mass > _NEGLIGIBLE).any(0))) else (0, 0)
    return StockTable(low + first, mass[:, first : last + 1])


def _after_move(problem: LineProblem, index: int, stock: StockTable) -> StockTable:
    return StockTable(stock.low, at(problem.model.transition, index).T @ stock.table)


def _mixture(parts: list[StockTable], weights: list[float]) -> StockTable:
    low = min(part.low for part in parts)
    mass = np.zeros((len(parts[0].table), max(part.low + part.table.shape[1] for part in parts) - low))
    for part, weight in zip(parts, weights, strict=True):
        mass[:, part.low - low : part.low - low + part.table.shape[1]] += weight * part.table
    return StockTable(low, mass)
