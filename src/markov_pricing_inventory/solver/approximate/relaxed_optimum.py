"""The optimum of a relaxed model, rounded upwards at every step: a bound on the profit at any size.

The relaxed firm can do all that the real one can. It decides each order when that order is due, and pays the lowest
rates of any state in which it could have been placed. Its supplier never refuses, and its prices move freely. It may
throw stock away at the cost of waste, and an arrival makes all of its stock fresh again. So its stock is one number,
with one remaining life.

Stock and demand are counted in cells of whole units, and a table holds the most that any stock in a cell is worth.
Cells of one unit make that exact. So that little varies within a cell, values leave out the stock's `book` value.
The last cell stands for all higher stocks, whose value so reckoned can only fall. Under backlog the first stands for
all lower ones, whose value may rise by at most `depth` a unit.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...model.chain import reachable
from ...model.model import Model
from ...model.schedule import at
from ...runtime.arrays import Floats
from ...runtime.interrupt import check_interrupt
from .cells import Cells, DemandInCells, cells_for, demand_in_cells
from .relaxation import Relaxed, relax

_SETTLED = 2e-4  # of the profit
_MOST_SWEEPS = 400
_DAMPING = 0.8


class _Worth(NamedTuple):
    """An upper bound on the value at a period's start, less the book value of the stock."""

    cells: Floats  # [state, further periods of life, cell]
    book: float
    depth: float


def relaxed_optimum(model: Model, reach: float) -> float:
    """Infinite where the relaxed firm gains by buying without end. `reach` is about the most stock that is useful."""
    relaxed = relax(model)
    if model.horizon and relaxed.closing_stock.max() >= relaxed.book[-1]:  # see `_book_values`
        reach = max(reach, model.costs.holding.above.max())
    programme = _Programme(model, relaxed, cells_for(model, reach, relaxed.lives))
    if not np.isfinite(relaxed.closing_gain + relaxed.largest_gain):
        return math.inf
    if model.horizon:
        worth, slack, periods = programme.closing(), 0.0, model.horizon
    else:
        (worth, gain), periods = programme.stationary(), model.lead_time
        if model.discount == 1:
            return gain
        slack = gain * model.discount**periods / (1 - model.discount)
    for period in reversed(range(periods)):
        worth = programme.step(period, worth, period >= model.lead_time, relaxed.arrivals[period])
    return programme.at_start(worth) + slack


class _Programme:
    def __init__(self, model: Model, relaxed: Relaxed, cells: Cells) -> None:
        self.model, self.relaxed, self.cells = model, relaxed, cells
        self._demand: DemandInCells | None = None

    def closing(self) -> _Worth:
        relaxed, cells, book = self.relaxed, self.cells, self.relaxed.book[-1]
        arriving = relaxed.arrivals[-1]
        stock, backlog = relaxed.closing_stock[:, None] - book, relaxed.closing_backlog[:, None] - book
        ends = [
            cells.lowest + arriving,
            cells.highest + arriving,
            np.clip(0, cells.lowest + arriving, cells.highest + arriving),
        ]
        values = np.max([np.where(end > 0, stock, backlog) * end for end in ends], axis=0)
        values[:, 0] = np.maximum(values[:, 0], 0) if arriving else values[:, 0]
        values += book * arriving + relaxed.closing_gain
        return _Worth(values[:, None].repeat(relaxed.lives, 1), book, max(-backlog.min(), 0) * self.model.backlogs)

    def stationary(self) -> tuple[_Worth, float]:
        """Values, and the most that a period adds to them. That bounds the profit whether they have settled or not."""
        model, met = self.model, reachable(self.model.transition[0])[self.model.start_state]
        values = np.zeros((len(model.states), self.relaxed.lives, len(self.cells.lowest)))
        best = _Worth(values, self.relaxed.book[0], 0.0), math.inf
        for _ in range(int(np.clip(self.cells.affordable_sweeps, 30, _MOST_SWEEPS))):
            worth = best[0]._replace(cells=values)
            change = self.step(0, worth, True, 0).cells - values
            gain = float(change[met].max())
            best = worth, gain
            if np.ptp(change[met]) <= _SETTLED * abs(gain):
                break
            values = values + _DAMPING * (change - change[model.start_state, -1, self.cells.zero])
        return best

    def at_start(self, worth: _Worth) -> float:
        model, stock = self.model, self.model.start_inventory
        newest = next((age for age, units in enumerate(model.start_ages or (1,)) if units), 0) + 1
        life = int(np.clip(model.kept_ages - newest, 0, self.relaxed.lives - 1))
        value = worth.cells[model.start_state, life, self.cells.zero + stock // self.cells.size] + worth.book * stock
        if not model.costs.charged_at_end:
            held = np.array([float(stock)])
            value -= (model.costs.holding.cost(0, held) + model.costs.shortage.cost(0, -held))[model.start_state, 0]
        return float(value)

    def step(self, period: int, later: _Worth, may_order: bool, arriving: int) -> _Worth:
        check_interrupt()
        if self._demand is None or self.model.demand_changes:
            self._demand = demand_in_cells(self.model, period, self.cells)
        book = float(at(self.relaxed.book, period))
        ending, depth, growth = self._after_demand(period, later, book, self._demand.reach)
        values = self._demand.best_sale(ending, book, growth)
        if may_order:
            values = self._order(period, values, book)
            depth += max(book - at(self.relaxed.unit, period).min(), 0) * self.model.backlogs
        return _Worth(self._receive(values, arriving) + book * arriving, book, depth)

    def _after_demand(self, period: int, later: _Worth, book: float, reach: int) -> tuple[Floats, float, float]:
        """By the cell of the level less demand, from `reach` cells below the first. All but the revenue is counted.

        Also how fast that can grow below the first cell of stock, and how fast below the first of these.
        """
        model, cells, discount = self.model, self.cells, self.model.discount
        lowest = cells.lowest[0] + cells.size * np.arange(-reach, len(cells.lowest))
        highest, zero = lowest + cells.size - 1, reach + cells.zero
        ahead = discount * np.tensordot(at(model.transition, period), later.cells, 1)
        ahead = ahead[:, np.maximum(np.arange(self.relaxed.lives) - 1, 0)]
        values = np.concatenate([ahead[..., :1].repeat(reach, -1), ahead], -1)
        values += discount * later.depth * np.maximum(cells.lowest[0] - lowest, 0)

        # What a unit more of stock, or of shortage, does to the book value.
        kept, short = discount * later.book - book, book - discount * later.book * model.backlogs
        holding, first_rate = self._surplus_cost(period, "holding", lowest[zero:])
        slope = kept - first_rate[:, None]
        values[..., zero:] += _most_in_cell(slope, lowest[zero:], highest[zero:], holding, first_rate)
        shortage, first_rate = self._surplus_cost(period, "shortage", -highest[:zero])
        slope = short - first_rate[:, None] - self._lost_revenue(period)
        values[..., :zero] += _most_in_cell(slope, -highest[:zero], -lowest[:zero], shortage, first_rate)
        if model.shelf_life:
            values[..., zero:] = self._throw_away(values[..., zero:], book + at(model.costs.waste, period))
        growth = max(float(slope.max()) + discount * later.depth, 0)
        return values, growth * model.backlogs, growth

    def _lost_revenue(self, period: int) -> Floats:
        """At each state's lowest price. The sale itself counts the rest."""
        return at(self.model.prices.values, period)[:, :1] * (self.model.unmet_demand == "lost")

    def _surplus_cost(self, period: int, kind: str, units: Floats) -> tuple[Floats, Floats]:
        """Of what a period leaves, as [state, units], and the first tier's rate. It may be paid in the next period."""
        model, tiers = self.model, getattr(self.model.costs, kind)
        if model.costs.charged_at_end or (kind == "shortage" and not model.backlogs):
            return tiers.cost(period, units), at(tiers.rates, period)[:, 0]
        weights = model.discount * at(model.transition, period) * (period + 1 != model.horizon)
        following = min(period + 1, (model.horizon or 1) - 1)
        return weights @ tiers.cost(following, units), weights @ at(tiers.rates, following)[:, 0]

    def _throw_away(self, values: Floats, loss: Floats) -> Floats:
        """Any part of the stock may go, at `loss` a unit. With no life left, all of it must."""
        lowest, loss = self.cells.lowest[self.cells.zero :], loss[:, None, None]
        best_below = np.maximum.accumulate(values + loss * (lowest + self.cells.size - 1), -1)
        result = values.copy()
        result[..., 1:] = np.maximum(values[..., 1:], best_below[..., :-1] - loss * lowest[1:])
        if self.relaxed.expires:
            result[:, :1] = values[:, :1, :1] - loss * lowest
        return result

    def _order(self, period: int, values: Floats, book: float) -> Floats:
        costs, count = self.relaxed.order_costs(period, self.cells, book), values.shape[-1]
        fresh = np.where(self.cells.lowest <= at(self.relaxed.capacity, period)[:, None], values[:, -1], -np.inf)
        reached = sliding_window_view(np.concatenate([fresh, fresh[:, -1:].repeat(count, 1)], 1), count + 1, 1)
        best = np.array([(levels - cost).max(1) for levels, cost in zip(reached, costs, strict=True)])
        if self.model.backlogs:  # from deeper backlog, a larger order reaches the same level
            best[:, 0] = (reached[:, 0] - np.minimum.accumulate(costs[:, ::-1], 1)[:, ::-1]).max(1)
        return np.maximum(values, best[:, None])

    def _receive(self, values: Floats, arriving: int) -> Floats:
        """Units that were bought before the start. They too make all stock fresh."""
        if not arriving:
            return values
        fresh, cells = values.max(1), np.arange(values.shape[-1])
        nearer, further = (
            np.minimum(cells + shift, cells[-1])
            for shift in (arriving // self.cells.size, -(-arriving // self.cells.size))
        )
        best = np.maximum(fresh[:, nearer], fresh[:, further])
        if self.model.backlogs:
            best[:, 0] = fresh[:, : further[0] + 1].max(1)
        return best[:, None].repeat(values.shape[1], 1)


def _most_in_cell(slope: Floats, fewest: Floats, most: Floats, cost: Floats, first_rate: Floats) -> Floats:
    """The most that a cell's units, of stock or of shortage, can add to the value: [state, 1, cell].

    `slope` is what each adds at the cost's first tier. `cost` is that of the fewest, whose higher tiers all must pay.
    """
    beyond_first_tier = cost - first_rate[:, None] * fewest
    return (np.maximum(slope * fewest, slope * most) - beyond_first_tier)[:, None]
