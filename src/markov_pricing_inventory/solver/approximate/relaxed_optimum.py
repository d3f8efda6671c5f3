"""The optimum of a relaxed model, rounded upwards at every step: a bound on the profit at any size.

The relaxed firm can do all that the real one can. It decides each order when that order is due, and pays the lowest
rates of any state in which it could have been placed. Its supplier never refuses, and its prices move freely. It may
throw stock away at the cost of waste, and an arrival makes all of its stock fresh again. So its stock x is one number,
with one remaining life.

Stock and demand are aggregated into bins, and a table holds the most that any stock in a bin is worth:

    table[state, life, bin of x] >= V(state, life, x) - book * x

Bins of one unit make that exact. `book`, about the unit cost, is taken off so that little varies within a bin. The last
bin stands for all higher stocks, whose value so reckoned can only fall. Under backlog the first stands for all lower
ones, whose value may rise by at most `slope_below` a unit.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...model.chain import reachable
from ...model.costs import Tiers
from ...model.model import Model
from ...model.schedule import at
from ...runtime.arrays import Floats
from ...runtime.interrupt import check_interrupt
from .relaxed_sale import PricedAfterDemand, PricedBeforeDemand, stock_bins
from .relaxed_terms import RelaxedTerms

_LONGEST_LIFE = 12  # a longer shelf life is relaxed to none, since each life is one more table
_TOLERANCE = 2e-4  # for the span of a sweep's changes, as a share of the profit
_FEWEST_SWEEPS, _MOST_SWEEPS = 30, 400  # the cap on sweeps. Too few only loosen the bound
_DAMPING = 0.8  # the share of a sweep's change that is taken, so that cycles of ordering die out


class _ValueBound(NamedTuple):
    """An upper bound on the value at a period's start."""

    table: Floats
    book: float
    slope_below: float


def relaxed_optimum(model: Model, most_stock: float) -> float:
    """Return the bound, which is infinite where the relaxed firm gains by buying without end.

    `most_stock` is about the most that is useful, and sets how far the bins reach.
    """
    terms = RelaxedTerms(model)
    if terms.is_unbounded:
        return math.inf
    programme = _RelaxedProgramme(model, terms, most_stock)
    # What was bought before the start, by period. The last entry is all that is due after the horizon.
    arrivals = np.zeros((model.horizon or model.lead_time) + 1, np.int64)
    arrivals[: len(model.deliveries)] = model.deliveries
    for wait, units in enumerate(model.start_on_order):
        arrivals[min(wait, len(arrivals) - 1)] += units

    if model.horizon:
        values, later_gains = programme.terminal(arrivals[-1]), 0.0
    else:
        values, gain = programme.stationary()
        if model.discount == 1:
            return gain
        later_gains = gain * model.discount**model.lead_time / (1 - model.discount)
    for period in reversed(range(len(arrivals) - 1)):
        values = programme.step(period, values, period >= model.lead_time, arrivals[period])
    return programme.at_start(values) + later_gains


class _RelaxedProgramme:
    """The relaxed firm's backward recursion."""

    def __init__(self, model: Model, terms: RelaxedTerms, most_stock: float) -> None:
        self.model, self.terms = model, terms
        self.expires = model.shelf_life is not None and model.shelf_life.periods <= _LONGEST_LIFE
        self.lives = model.kept_ages + 1 if self.expires else 1
        if model.horizon and terms.salvage.max() >= terms.book[-1]:  # the book value then counts on the last tier
            most_stock = max(most_stock, model.costs.holding.above.max())
        self.bins = stock_bins(model, most_stock, self.lives)
        self._sale: PricedBeforeDemand | PricedAfterDemand | None = None

    def terminal(self, arriving: int) -> _ValueBound:
        """Return the values after the last period. They are linear but at 0, so a bin's best is at an end or there."""
        terms, book = self.terms, self.terms.book[-1]
        stock, backlog = terms.salvage[:, None] - book, terms.terminal_shortage[:, None] - book
        low, high = self.bins.lowest + arriving, self.bins.highest + arriving
        values = np.max([np.where(x > 0, stock, backlog) * x for x in (low, high, np.clip(0, low, high))], axis=0)
        if arriving:  # a stock below the first bin may be lifted to 0
            values[:, 0] = np.maximum(values[:, 0], 0)
        values += book * arriving + terms.late_gain
        return _ValueBound(values[:, None].repeat(self.lives, 1), book, max(-backlog.min(), 0) * self.model.backlogs)

    def stationary(self) -> tuple[_ValueBound, float]:
        """Return values, and the most that a period adds to them. That bounds the profit, settled or not."""
        model, reached = self.model, reachable(self.model.transition[0])[self.model.start_state]
        table = np.zeros((len(model.states), self.lives, len(self.bins.lowest)))
        for _ in range(int(np.clip(self.bins.affordable_sweeps, _FEWEST_SWEEPS, _MOST_SWEEPS))):
            values = _ValueBound(table, self.terms.book[0], 0.0)
            change = self.step(0, values, True, 0).table - table
            gain = float(change[reached].max())
            if np.ptp(change[reached]) <= _TOLERANCE * abs(gain):
                break
            table = table + _DAMPING * (change - change[model.start_state, -1, self.bins.zero])
        return values, gain

    def at_start(self, values: _ValueBound) -> float:
        """Return the value of the model's start, with all its stock as fresh as the newest unit."""
        model, stock = self.model, self.model.start_inventory
        newest = next((age for age, units in enumerate(model.start_ages or (1,)) if units), 0) + 1
        life = int(np.clip(model.kept_ages - newest, 0, self.lives - 1))
        value = values.table[model.start_state, life, self.bins.zero + stock // self.bins.size] + values.book * stock
        if not model.costs.charged_at_end:
            held = np.array([float(stock)])
            value -= (model.costs.holding.cost(0, held) + model.costs.shortage.cost(0, -held))[model.start_state, 0]
        return float(value)

    def step(self, period: int, later: _ValueBound, may_order: bool, arriving: int) -> _ValueBound:
        """Return a period's values from the next one's. Units arrive, the firm orders, and then it sells."""
        check_interrupt()
        model, book = self.model, float(at(self.terms.book, period))
        if self._sale is None or model.demand_changes:
            binned_sale = PricedAfterDemand if model.prices_after_demand else PricedBeforeDemand
            self._sale = binned_sale(model, period, self.bins)
        after_demand, slope_below = self._after_demand(period, later, book, self._sale.bins_below)
        table = self._sale.best_values(after_demand, book, slope_below)
        if may_order:
            table = self._order(period, table, book)
            slope_below += max(book - at(self.terms.unit, period).min(), 0)
        return _ValueBound(self._receive(table, arriving) + book * arriving, book, slope_below * model.backlogs)

    def _after_demand(self, period: int, later: _ValueBound, book: float, bins_below: int) -> tuple[Floats, float]:
        """Return all but the revenue, by the bin of stock less demand; and the most that it rises below, a unit."""
        model, bins, discount = self.model, self.bins, self.model.discount
        lowest = bins.lowest[0] + bins.size * np.arange(-bins_below, len(bins.lowest))
        highest, zero = lowest + bins.size - 1, bins_below + bins.zero
        ahead = discount * np.tensordot(at(model.transition, period), later.table, 1)
        ahead = ahead[:, np.maximum(np.arange(self.lives) - 1, 0)]  # a period older
        values = np.concatenate([ahead[..., :1].repeat(bins_below, -1), ahead], -1)
        values += discount * later.slope_below * np.maximum(bins.lowest[0] - lowest, 0)

        # Each unit of stock, and each unit short, changes the book value and pays its cost's first tier.
        rate, higher_tiers = self._surplus_cost(period, model.costs.holding, lowest[zero:], True)
        slope = discount * later.book - book - rate
        values[..., zero:] += (np.maximum(slope * lowest[zero:], slope * highest[zero:]) - higher_tiers)[:, None]
        rate, higher_tiers = self._surplus_cost(period, model.costs.shortage, -highest[:zero], model.backlogs)
        lost_revenue = at(model.prices.values, period)[:, :1] * (model.unmet_demand == "lost")  # at the lowest price
        slope = book - discount * later.book * model.backlogs - rate - lost_revenue
        values[..., :zero] += (np.maximum(slope * -highest[:zero], slope * -lowest[:zero]) - higher_tiers)[:, None]
        if model.shelf_life:
            values[..., zero:] = self._throw_away(values[..., zero:], book + at(model.costs.waste, period))
        return values, max(float(slope.max()) + discount * later.slope_below, 0)

    def _surplus_cost(self, period: int, tiers: Tiers, units: Floats, is_carried: bool) -> tuple[Floats, Floats]:
        """Return the first tier's rate as [state, 1], and what the higher tiers add as [state, units]."""
        model, weights = self.model, np.eye(len(self.model.states))
        if is_carried and not model.costs.charged_at_end:  # it is paid at the next period's start, if there is one
            weights = model.discount * at(model.transition, period) * (period + 1 != model.horizon)
            period = min(period + 1, (model.horizon or 1) - 1)
        rate = weights @ at(tiers.rates, period)[:, :1]
        return rate, weights @ tiers.cost(period, units) - rate * units

    def _throw_away(self, values: Floats, loss: Floats) -> Floats:
        """Return the values if any part of the stock may go, at `loss` a unit. With no life left, all of it must."""
        lowest, loss = self.bins.lowest[self.bins.zero :], loss[:, None, None]
        best_below = np.maximum.accumulate(values + loss * (lowest + self.bins.size - 1), -1)
        result = values.copy()
        result[..., 1:] = np.maximum(values[..., 1:], best_below[..., :-1] - loss * lowest[1:])
        if self.expires:
            result[:, :1] = values[:, :1, :1] - loss * lowest
        return result

    def _order(self, period: int, values: Floats, book: float) -> Floats:
        """Return max(values[life, bin], max over k of values[fresh, bin + k] - the cost of moving up k bins)."""
        costs, count = self.terms.order_costs(period, self.bins, book), values.shape[-1]
        fresh = np.where(self.bins.lowest <= at(self.terms.capacity, period)[:, None], values[:, -1], -np.inf)
        reached = sliding_window_view(np.concatenate([fresh, fresh[:, -1:].repeat(count, 1)], 1), count + 1, 1)
        best = np.array([(levels - cost).max(1) for levels, cost in zip(reached, costs, strict=True)])
        if self.model.backlogs:  # from deeper backlog, a larger order reaches the same level
            best[:, 0] = (reached[:, 0] - np.minimum.accumulate(costs[:, ::-1], 1)[:, ::-1]).max(1)
        return np.maximum(values, best[:, None])

    def _receive(self, values: Floats, arriving: int) -> Floats:
        """Return the values before units arrive that were bought before the start. They too make all stock fresh."""
        if not arriving:
            return values
        fresh, bins = values.max(1), np.arange(values.shape[-1])
        nearer = np.minimum(bins + arriving // self.bins.size, bins[-1])
        further = np.minimum(bins + -(-arriving // self.bins.size), bins[-1])
        best = np.maximum(fresh[:, nearer], fresh[:, further])
        if self.model.backlogs:
            best[:, 0] = fresh[:, : further[0] + 1].max(1)
        return best[:, None].repeat(values.shape[1], 1)
