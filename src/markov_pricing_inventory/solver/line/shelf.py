"""Under a lead time, the distribution of the stock on the shelf, from that of stock plus orders.

What has arrived by period n + L is the stock plus orders of period n after ordering, less the demand in between. So
each period's distribution is carried forward for the lead time, with no further orders.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from ...model.schedule import at
from ...runtime.arrays import Floats
from ...runtime.interrupt import check_interrupt
from .problem import Problem

_NEGLIGIBLE = 1e-18


class Stock(NamedTuple):
    """The chance of each state and stock, as [state, stock - low], in lots."""

    low: int
    mass: Floats

    @property
    def levels(self) -> Floats:
        return self.low + np.arange(self.mass.shape[1], dtype=float)


class Shelf(NamedTuple):
    """One period's stock: at its start, once what is due has arrived, and after demand."""

    opening: Stock
    stocked: Stock
    left: Stock


class Pipeline:
    """From the model's start, one period after another."""

    def __init__(self, problem: Problem) -> None:
        model, self._problem = problem.model, problem
        due = np.zeros(model.lead_time + 1)
        due[1 : len(model.start_on_order) + 1] = model.start_on_order
        state = np.eye(len(model.states))[model.start_state]
        cells, shares = np.divmod((model.start_inventory + due.cumsum()) / problem.lot, 1)
        # The opening stock, and then what is in by each period of the lead time, less the demand so far.
        self._waiting = deque(
            Stock(int(cell), np.outer(state, [1 - share, share])) for cell, share in zip(cells, shares, strict=True)
        )

    def shelf(self, index: int, ordered: Stock) -> Shelf:
        """`ordered` is this period's stock plus orders, after its order."""
        opening = self._waiting.popleft()
        self._waiting.append(ordered)
        stocked, left = self._waiting[0], [_after_demand(self._problem, index, stock) for stock in self._waiting]
        self._waiting = deque(_after_move(self._problem, index, stock) for stock in left)
        return Shelf(opening, stocked, left[0])


def long_run_shelf(problem: Problem, ordered: Stock) -> Shelf:
    """Each part's discounted shares of time, from those of stock plus orders after ordering.

    The first periods' stock comes from the start instead; under average profit they have no weight.
    """
    discount, lead_time, pipeline = problem.model.discount, problem.model.lead_time, Pipeline(problem)
    nothing = Stock(ordered.low, 0 * ordered.mass[:, :1])
    first = [pipeline.shelf(0, nothing) for _ in range(lead_time + 1 if discount < 1 else 0)]
    for _ in range(lead_time):
        ordered = _after_move(problem, 0, _after_demand(problem, 0, ordered))
    left = _after_demand(problem, 0, ordered)
    later = Shelf(_after_move(problem, 0, left), ordered, left)
    weights = [(1 - discount) * discount**period for period in range(len(first))]
    delays = lead_time + 1, lead_time, lead_time
    return Shelf._make(
        _mixture([*(shelf[part] for shelf in first), later[part]], [*weights, discount**delay])
        for part, delay in enumerate(delays)
    )


def _after_demand(problem: Problem, index: int, stock: Stock) -> Stock:
    check_interrupt()
    shift, mirrored = problem.demand(index).banded.add_demand(stock.mass[None, :, ::-1])
    mass = mirrored[0, :, ::-1]
    low = stock.low + stock.mass.shape[1] - shift - mass.shape[1]
    first, last = kept[[0, -1]].tolist() if len(kept := np.flatnonzero((mass > _NEGLIGIBLE).any(0))) else (0, 0)
    return Stock(low + first, mass[:, first : last + 1])


def _after_move(problem: Problem, index: int, stock: Stock) -> Stock:
    return Stock(stock.low, at(problem.model.transition, index).T @ stock.mass)


def _mixture(parts: list[Stock], weights: list[float]) -> Stock:
    low = min(part.low for part in parts)
    mass = np.zeros((len(parts[0].mass), max(part.low + part.mass.shape[1] for part in parts) - low))
    for part, weight in zip(parts, weights, strict=True):
        mass[:, part.low - low : part.low - low + part.mass.shape[1]] += weight * part.mass
    return Stock(low, mass)
