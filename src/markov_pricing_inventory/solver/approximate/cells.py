"""Stock and demand in cells of whole units, and an upper bound on a period's sale from each cell."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...model.demand import Demand, MixedDemand
from ...model.model import Model
from ...model.noise import AdditiveNoise, Lognormal, split_mean
from ...model.schedule import at
from ...runtime.arrays import Floats, Ints

_FEWEST_CELLS, _MOST_CELLS = 48, 600
_WORK = 4e8  # in products of a cell of stock and one of demand or of orders
_USUAL_SWEEPS = 60
_CDF_WORK = 200  # what one value of a distribution function counts as
_CUT_TAILS = 1e-7  # more than the share of a law's mean that cutting its tails can move


class Cells(NamedTuple):
    size: int
    lowest: Ints  # the least stock in each
    affordable_sweeps: float

    @property
    def highest(self) -> Ints:
        return self.lowest + self.size - 1

    @property
    def zero(self) -> int:
        return -int(self.lowest[0]) // self.size


def cells_for(model: Model, reach: float, lives: int) -> Cells:
    """As fine as a fixed budget of work allows. Any cells give a true bound."""
    high = max(reach, model.start_inventory + sum(model.start_on_order) + max(model.deliveries, default=0) + 1)
    low = min(-high / 2, model.start_inventory) * model.backlogs
    states, prices = model.prices.values.shape[1:]
    a_sweep = states * (2 + lives * (1 + prices / (1 if model.prices_after_demand else 16)))
    tabled = _CDF_WORK * states * prices * (model.horizon if model.horizon and model.demand_changes else 1)
    affordable = min(math.sqrt(_WORK / (a_sweep * (model.horizon or _USUAL_SWEEPS))), _WORK / tabled)
    size = math.ceil((high - low) / np.clip(affordable, _FEWEST_CELLS, _MOST_CELLS))
    lowest = size * np.arange(math.floor(low / size), math.ceil(high / size) + 1)
    return Cells(size, lowest, 2 * _WORK / (a_sweep * len(lowest) ** 2))


class DemandInCells(ABC):
    reach: int  # how many cells below the first of stock a sale may end in

    def __init__(self, model: Model, period: int, cells: Cells) -> None:
        self.cells, self.prices = cells, at(model.prices.values, period)
        self.laws = model.demand.laws(period, self.prices)
        self.greatest = self.laws.support()[1]
        self.dearer = (self.prices - self.prices[:, :1]) * (model.unmet_demand == "lost")

    @abstractmethod
    def best_sale(self, ending: Floats, book: float, growth: float) -> Floats:
        """[state, life, cell], from the value by the cell of the level less demand, which starts `reach` cells lower.

        That value counts lost revenue at the lowest price. Below its first cell it rises by at most `growth` a unit.
        """


def demand_in_cells(model: Model, period: int, cells: Cells) -> DemandInCells:
    return (_PricedAfter if model.prices_after_demand else _PricedBefore)(model, period, cells)


class _PricedBefore(DemandInCells):
    def __init__(self, model: Model, period: int, cells: Cells) -> None:
        super().__init__(model, period, cells)
        # Demand beyond twice the cells of stock is lumped into the last cell.
        count = int(min(self.greatest.max() // cells.size + 1, 2 * len(cells.lowest)))
        edges = cells.size * np.arange(1, count) - 1
        state, price, cell = np.nonzero(edges < self.greatest[..., None])
        at_most = np.ones((*self.prices.shape, count))
        at_most[state, price, cell] = self.laws.cdf(state, price, edges[cell])
        self.reach, self.chances = count, np.diff(at_most, prepend=0)
        self.lumped = self.chances[..., -1] * np.maximum(self.greatest + 1 - cells.size * count, 0)
        self.means = _mean_bounds(model.demand, period, self.prices)
        if cells.size == 1 and not self.lumped.any():
            self.means = (self.chances @ np.arange(count),) * 2

        short = np.maximum(-(cells.highest[0] + cells.size * np.arange(-count, len(cells.lowest))), 0.0)
        short = np.minimum(short[1:], short[:-1])
        self.penalty = self.dearer[..., None] * np.array(
            [self._expected(short[None], each)[0].T for each in self.chances]
        )
        self.penalty[..., -1] = 0
        if (service := model.limits.service) is not None:
            floors = service.floors(model.demand, period, self.prices)
            self.penalty[..., :-1][cells.highest[:-1] < floors[..., None]] = np.inf

    def best_sale(self, ending: Floats, book: float, growth: float) -> Floats:
        # A cell of stock less a cell of demand falls in one of two cells.
        either = ending[..., 1:] if self.cells.size == 1 else np.maximum(ending[..., 1:], ending[..., :-1])
        margin = self.prices - book
        sure = np.maximum(margin * self.means[0], margin * self.means[1]) + growth * self.lumped
        values = np.empty((*ending.shape[:2], len(self.cells.lowest)))
        for state, chances in enumerate(self.chances):
            expected = self._expected(either[state], chances)
            expected[:, -1] = np.maximum.accumulate(either[state, :, ::-1], 1)[:, : self.reach] @ chances.T
            values[state] = (expected + sure[state] - self.penalty[state].T).max(2)
        return values

    def _expected(self, ending: Floats, chances: Floats) -> Floats:
        """[life, cell, price]"""
        return np.ascontiguousarray(sliding_window_view(ending, self.reach, 1)) @ chances[:, ::-1].T.copy()


class _PricedAfter(DemandInCells):
    """The firm sees the shock's cell, and gets whichever shock in it is best."""

    def __init__(self, model: Model, period: int, cells: Cells) -> None:
        super().__init__(model, period, cells)
        noise, size = model.demand.noise, cells.size
        assert isinstance(noise, AdditiveNoise)
        least, greatest = noise.span(period)
        starts = least[:, None] + size * np.arange((greatest - least).max() // size + 1)
        at_most = noise.error_cdf(period, np.arange(len(least))[:, None], starts + size - 1)
        self.chances = np.diff(at_most, prepend=0) / at_most[:, -1:]
        whole, fraction = split_mean(self.laws.means)
        self.rounding = np.stack([1 - fraction, fraction], 1)[:, :, None]  # [state, B, shock, price]
        first = whole[:, None, None] + np.arange(2)[:, None, None] + starts[:, None, :, None]
        self.demands = np.maximum(first, 0), np.maximum(first + size - 1, 0)
        self.reach = int(self.demands[1].max() // size + 2)

    def best_sale(self, ending: Floats, book: float, growth: float) -> Floats:
        cells, values = self.cells, np.empty((*ending.shape[:2], len(self.cells.lowest)))
        for state, chances in enumerate(self.chances):
            least, most = (each[state, ..., None] for each in self.demands)
            margin = self.prices[state, :, None] - book
            money = np.maximum(margin * least, margin * most) - self.dearer[state, :, None] * np.maximum(
                least - np.append(cells.highest[:-1], np.inf), 0
            )
            low, high = (
                self.reach + cells.zero + net // cells.size for net in (cells.lowest - most, cells.highest - least)
            )
            high = np.minimum(high, ending.shape[-1] - 1)
            for life, table in enumerate(ending[state]):
                best = np.maximum(np.maximum(table[low], table[high]), table[(low + high) // 2])
                best[..., -1] = np.maximum.accumulate(table[::-1])[::-1][low[..., -1]]
                values[state, life] = chances @ ((best + money) * self.rounding[state, ..., None]).sum(0).max(1)
        return values


def _mean_bounds(demand: Demand, period: int, prices: Floats) -> tuple[Floats, Floats]:
    """Below and above expected demand, as [state, price], without summing over a law of every price."""
    if isinstance(demand, MixedDemand):
        low, high = _mean_bounds(Demand(demand.curve, demand.noise), period, prices.repeat(len(demand.weights), 0))
        return (demand.weights @ low)[None], (demand.weights @ high)[None]
    curve, noise = demand.curve.means(period, prices), demand.noise
    means, slack = np.maximum(curve, 0), np.zeros(curve.shape)
    if isinstance(noise, AdditiveNoise):
        for state, (least, greatest) in enumerate(zip(*noise.span(period), strict=True)):
            shocks = np.arange(least - 1, greatest + 1)
            beyond = 1 - noise.error_cdf(period, np.array(state), shocks)
            # E max(e - k, 0) for each k among the shocks. Between whole numbers, B makes it a straight line.
            excess = np.cumsum(beyond[::-1])[::-1]
            means[state] = np.interp(-curve[state], shocks, excess) + np.maximum(shocks[0] + curve[state], 0)
    elif isinstance(noise, Lognormal):  # rounding moves a mean by at most a quarter of the density's peak
        variance = np.log1p(at(noise.cv, period) ** 2)[:, None]
        slack = np.minimum(np.exp(variance) / np.maximum(4 * means * np.sqrt(2 * np.pi * variance), 1e-300), 0.5)
    return np.maximum(means * (1 - _CUT_TAILS) - slack, 0), means * (1 + _CUT_TAILS) + slack
