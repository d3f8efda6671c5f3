"""A model as the engine sees it: period by period, in lots, and with each table made once."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ...dynamics.distributions import DistributionsByPeriod
from ...dynamics.purchasing import PurchaseTerms, purchase_terms
from ...dynamics.situation import start_of
from ...model.model import Model
from ...model.schedule import at
from ...runtime.arrays import Bools, Floats, Ints, as_floats
from .layout import in_lots, layout_of, vectors_of
from .tables import (
    LatticeDemand,
    PriceChanges,
    SalesTables,
    demand_tables,
    free_price_changes,
    lattice_demand,
    price_changes,
    sales_tables,
)

Made = TypeVar("Made")

_DEEP = -(10**7)  # a backlog beyond every tier of the shortage cost
_MOST_ROUNDS = 500  # to find what deep backlog costs under an infinite horizon


class LatticeProblem:
    """A model whose tables are made when they are first asked for. An infinite horizon has only period 0."""

    def __init__(self, model: Model, memory: int) -> None:
        self.model, self.memory, self.layout = model, memory, layout_of(model)
        self.states, self.lot = len(model.states), self.layout.lot
        self.purchases = purchase_terms(model, self.lot)  # of all periods
        self.distributions = DistributionsByPeriod(model, self.lot, memory)
        self.demand_changes, self.terms_change = model.demand_changes, model.terms_change
        self._deliveries = dict(enumerate(in_lots(np.array(model.deliveries, np.int64), self.lot).tolist()))
        self._tables: dict[object, Any] = {}
        self._price_changes: dict[tuple[int, bytes], PriceChanges] = {}
        self._closing_costs: tuple[object, Floats] = None, np.zeros(0)

    def later(self, period: int, by: int = 1) -> int:
        """Return the period that comes `by` periods after this one."""
        return period + by if self.model.horizon else 0

    def delivery(self, period: int) -> int:
        """Return the period's scheduled delivery, where that is part of its vector."""
        return 0 if self.layout.order_joins_shelf else self._deliveries.get(period, 0)

    def fresh_delivery(self, period: int) -> int:
        """Return the period's scheduled delivery, where that joins its order as the freshest batch."""
        return self._deliveries.get(period, 0) if self.layout.order_joins_shelf else 0

    @cached_property
    def start(self) -> Ints:
        """Return the vector of the model's start, as [1, entry]."""
        return vectors_of(self.layout, start_of(self.model), self.delivery(0))

    def demand(self, period: int) -> LatticeDemand:
        """Return the period's laws of demand."""
        if self._all_periods:
            return self._all_periods[period][0]
        period *= self.demand_changes
        return self.once(("demand", period), lambda: demand_tables(self.model, self.layout, period, self.memory))

    def sales(self, period: int) -> SalesTables:
        """Return the period's prices and net revenue."""
        if self._all_periods:
            return self._all_periods[period][1]
        period *= self.demand_changes or self.terms_change
        only = range(period, period + 1)
        return self.once(("sales", period), lambda: sales_tables(self.model, self.layout, only, self.demand(period)))

    @cached_property
    def _all_periods(self) -> list[tuple[LatticeDemand, SalesTables]]:
        """Return each period's tables where they are small enough to make in one go, and else none."""
        if not (table := self.distributions.all_periods):
            return []
        demand, periods = lattice_demand(self.layout, table), self.model.demand_periods
        *sales, lowest_stock = sales_tables(self.model, self.layout, periods, demand)

        def by_period(arrays: Sequence[Any]) -> Iterator[Any]:
            return zip(*(array.reshape(len(periods), self.states, *array.shape[1:]) for array in arrays), strict=True)

        return [
            (LatticeDemand._make(laws), SalesTables._make([*takings, lowest_stock]))
            for laws, takings in zip(by_period(demand), by_period(sales), strict=True)
        ]

    def purchase(self, period: int) -> PurchaseTerms:
        """Return the period's terms of purchase."""
        return self.once(("purchase", period * self.terms_change), lambda: self.purchases.at(period))

    def once(self, key: object, make: Callable[[], Made]) -> Made:
        """Return what `make` returned when this key was first asked for."""
        if key not in self._tables:
            self._tables[key] = make()
        return self._tables[key]

    def last_prices(self, period: int) -> Floats:
        """Return the last prices that a period's values are kept for: all that can come before it, sorted, then NaN."""
        if not self.layout.remembers_price or period == self.model.horizon:
            return np.array([np.nan])
        before, start = max(period - 1, 0) * self.demand_changes, self.model.start_price
        prices = self.once(
            ("prices", before), lambda: np.unique(np.append(at(self.model.prices.values, before), np.nan))
        )
        return np.unique(np.append(prices, start)) if period == 0 and start is not None else prices

    def price_changes(self, period: int, last_prices: Floats) -> PriceChanges:
        """Return which of the period's prices may follow each of these, and the fee."""
        if not self.layout.remembers_price:
            return free_price_changes(self.sales(period).counts)
        key = period * (self.demand_changes or self.terms_change), last_prices.tobytes()
        changes = self._price_changes.get(key) or price_changes(self.model, period, last_prices)
        if len(self._price_changes) < 2 * (self.model.horizon or 1):  # not every last price that a user asks about
            self._price_changes[key] = changes
        return changes

    def discounted_transition(self, period: int) -> Floats:
        """Return the discount factor times the transition matrix."""
        return self.model.discount * at(self.model.transition, period)

    def surplus_cost(self, period: int, stock: Ints | Floats) -> Floats:
        """Return the cost of holding or owing each net stock at the period's rates, as [state, stock]."""
        costs, units = self.model.costs, stock * float(self.lot)
        holding = costs.holding.cost(period, units)
        return holding + costs.shortage.cost(period, -units) if self.layout.backlogs else holding

    def closing_costs(self, period: int, lowest: int, highest: int) -> Floats:
        """Return the surplus cost on each net stock in a range that the period may leave, as [state, stock - lowest].

        Under `charged: start` that is the next period's cost, moved back.
        """
        ends = period + 1 == self.model.horizon
        key, known = (period if self.terms_change else ends, lowest, highest), self._closing_costs
        if known[0] != key:  # most periods ask for the same as the one before
            stock = np.arange(lowest, highest + 1)
            if self.model.costs.charged_at_end:
                costs = self.surplus_cost(period, stock)
            elif ends:
                costs = np.zeros((self.states, len(stock)))
            else:
                costs = self.discounted_transition(period) @ self.surplus_cost(self.later(period), stock)
            known = self._closing_costs = key, as_floats(costs)
        return known[1]

    def backlog_slope(self, period: int) -> Floats:
        """Return, by state, what one more lot of deep backlog at the period's end costs from the next period on."""
        return self._deep_backlog[period][0] if self.layout.backlogs else np.zeros(self.states)

    def clears_backlog(self, period: int) -> Bools:
        """Return, by state, whether a deep enough backlog makes ordering pay."""
        return self._deep_backlog[period][1] if self.layout.backlogs else np.zeros(self.states, bool)

    @cached_property
    def _deep_backlog(self) -> list[tuple[Floats, Bools]]:
        """Return both of the above for each period, by backward induction on the cost of one owed lot.

        The firm either waits another period, or buys the lot and goes on owing it for the lead time.
        """
        model = self.model
        owed = model.costs.terminal.shortage * self.lot * bool(model.horizon)  # its cost, at the start of a period
        owed = owed + self.purchase(0).unit[:, -1].min() * model.must_clear_backlog
        on_its_way = np.zeros((model.lead_time + 1, self.states))  # the same, by the periods until it arrives
        found: list[tuple[Floats, Bools]] = []
        for period in reversed(range(model.horizon)) if model.horizon else [0] * _MOST_ROUNDS:
            weights, terms, owed_next = self.discounted_transition(period), self.purchase(period), owed
            shortage = -np.diff(self.closing_costs(period, _DEEP - 1, _DEEP))[:, 0]
            on_its_way[1:] = shortage + on_its_way[:-1] @ weights.T
            waiting = shortage + weights @ owed_next
            saving = (terms.largest > 0) * np.maximum(waiting - terms.unit[:, -1] - on_its_way[-1], 0)
            pays = (saving > 1e-7 * waiting) & (terms.availability * saving * terms.largest > terms.fixed[:, -1])
            found.append((weights @ owed_next, pays))
            owed = waiting - terms.availability * saving
            converged = np.abs(owed - owed_next).max() <= 1e-12 * owed.max()
            if not model.horizon and len(found) > model.lead_time and converged:
                break
        return found[::-1]
