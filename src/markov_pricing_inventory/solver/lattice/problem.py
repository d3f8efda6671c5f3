"""A model as the engine sees it: period by period, in lots, and tabled once."""

from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np

from ...dynamics.situation import start_of
from ...dynamics.terms import terms_of
from ...model.faults import can_order
from ...model.limits import UNLIMITED
from ...model.model import Model
from ...model.prices import SAME_PRICE
from ...model.schedule import at
from ...runtime.arrays import Bools, Floats, Ints, as_floats, as_ints
from .inputs import Buying, Demand, PriceMoves, Selling, Workload, demand_in, selling_in
from .layout import layout_of, multiples_in_lots, vectors_of

Table = TypeVar("Table")
Tabling = Callable[["Problem", int], Table]

_MAX_ROUNDS = 500  # to find what deep backlog costs under an infinite horizon


def _tabled(demand: bool = False, terms: bool = False) -> Callable[[Tabling[Table]], Tabling[Table]]:
    """Keeps a method's result: by period if the inputs that it is said to hang on change, and else once."""

    def keep(method: Tabling[Table]) -> Tabling[Table]:
        @wraps(method)
        def kept(problem: "Problem", period: int) -> Table:
            period *= (demand and problem.demand_changes) or (terms and problem.terms_change)
            if (key := (method.__name__, period)) not in problem._tables:
                problem._tables[key] = method(problem, period)
            return problem._tables[key]

        return kept

    return keep


class Problem:
    """A model, with its periods tabled when they are first asked for. An infinite horizon has only period 0."""

    def __init__(self, model: Model, memory: int) -> None:
        self.model, self.memory, self.layout, self.terms = model, memory, layout_of(model), terms_of(model)
        self.states, self.lot = len(model.states), self.layout.lot
        self.demand_changes, self.terms_change = model.demand_changes, model.terms_change
        # Rounding the running sums keeps the total right.
        self._deliveries = np.diff((np.cumsum((0, *model.deliveries)) + self.lot // 2) // self.lot).tolist()
        self._tables: dict[tuple[str, int], Any] = {}
        self._moves: dict[tuple[int, bytes], PriceMoves] = {}
        self._closing: tuple[tuple[int, int, int], Floats] | None = None

    def later(self, period: int, by: int = 1) -> int:
        return period + by if self.model.horizon else 0

    def delivery(self, period: int) -> int:
        """What arrives unasked, and is part of the period's vector."""
        known = period < len(self._deliveries) and not self.layout.order_joins_shelf
        return self._deliveries[period] if known else 0

    def fresh(self, period: int) -> int:
        """What arrives unasked, and joins the period's order as the freshest batch."""
        return self._deliveries[period] if period < len(self._deliveries) and self.layout.order_joins_shelf else 0

    @cached_property
    def start(self) -> Ints:
        return vectors_of(self.layout, start_of(self.model), self.delivery(0))

    @_tabled(demand=True)
    def demand(self, period: int) -> Demand:
        return demand_in(self.model, self.layout, period, self.memory)

    @_tabled(demand=True)
    def workload(self, period: int) -> Workload:
        demand, prices = self.demand(period), self.model.prices.values.shape[2]
        demands = 2 if self.layout.prices_after_demand else int((demand.most - demand.least).mean()) + 1
        last_prices = 1 + prices * self.layout.remembers_price
        return Workload(self.states, prices, last_prices, demand.shocks.shape[1], demands, int(demand.most.max()))

    @_tabled(demand=True, terms=True)
    def selling(self, period: int) -> Selling:
        return selling_in(self.model, self.layout, period, self.demand(period))

    @_tabled(terms=True)
    def buying(self, period: int) -> Buying:
        smallest, multiple, largest, capacity = (at(sizes, period) for sizes in self.order_sizes)
        return Buying(
            smallest,
            multiple,
            largest,
            capacity,
            availability=at(self.terms.purchase.availability, period),
            break_sizes=-(-self.terms.purchase.break_sizes // self.lot),
            fixed=at(self.terms.purchase.fixed, period),
            unit=at(self.terms.purchase.unit, period) * self.lot,
        )

    @cached_property
    def order_sizes(self) -> tuple[Ints, Ints, Ints, Ints]:
        """The smallest order, the multiple, the largest order and the capacity, by [period, state]."""
        limits, lot = self.model.limits, self.lot
        multiple = multiples_in_lots(limits.multiple, lot)
        smallest = -(-limits.smallest_order // (multiple * lot)) * multiple
        largest = limits.largest_order // (multiple * lot) * multiple * can_order(self.model)
        capacity = np.full((1, self.states), UNLIMITED) if limits.capacity is None else limits.capacity
        return as_ints(smallest), as_ints(multiple), as_ints(largest), as_ints(capacity // lot)

    def last_prices(self, period: int) -> Floats:
        """Those that the period's values are kept for: any that can come before it, ascending, and last NaN."""
        if not self.layout.remembers_price:
            return np.array([np.nan])
        prices, start = self._distinct_prices(max(period - 1, 0)), self.model.start_price
        return np.unique(np.append(prices, start)) if period == 0 and start is not None else prices

    @_tabled(demand=True)
    def _distinct_prices(self, period: int) -> Floats:
        return np.append(np.unique(at(self.model.prices.values, period)), np.nan)

    def price_moves(self, period: int, last_prices: Floats) -> PriceMoves:
        key = period * (self.demand_changes or self.terms_change), last_prices.tobytes()
        if (moves := self._moves.get(key)) is None:
            prices, last = at(self.model.prices.values, period)[:, None], last_prices[:, None]
            listed = np.arange(prices.shape[2]) < self.selling(period).counts[:, None, None]
            allowed = listed & self.model.limits.allows_price(
                period, np.arange(self.states)[:, None, None], last, prices
            )
            # A last price that allows none cannot come before this state, so any value will do for it.
            allowed |= listed & ~allowed.any(2, keepdims=True)
            same, first = listed & (np.abs(prices - last) <= SAME_PRICE * prices), allowed.argmax(2)
            fee = at(self.terms.price_change, period)[:, None] * ~np.isnan(last_prices)
            moves = PriceMoves(first, first + allowed.sum(2), np.where(same.any(2), same.argmax(2), -1), fee)
            if len(self._moves) < 2 * (self.model.horizon or 1):  # not every last price that a user asks about
                self._moves[key] = moves
        return moves

    def surplus_cost(self, period: int, stock: Ints | Floats) -> Floats:
        """By [state, stock], at that period's rates."""
        costs, units = self.model.costs, stock * float(self.lot)
        holding = costs.holding.cost(period, units)
        return holding + costs.shortage.cost(period, -units) if self.layout.backlogs else holding

    def closing_costs(self, period: int, lowest: int, highest: int) -> Floats:
        """`closing_cost` over a range. Most periods ask for the same as the one before."""
        key, known = (period if self.terms_change else period + 1 == self.model.horizon, lowest, highest), self._closing
        if known is None or known[0] != key:
            known = self._closing = key, as_floats(self.closing_cost(period, np.arange(lowest, highest + 1)))
        return known[1]

    def closing_cost(self, period: int, stock: Ints) -> Floats:
        """The surplus cost on what a period leaves, as [state, stock]. `charged: start` is moved back a period."""
        if self.model.costs.charged_at_end:
            return self.surplus_cost(period, stock)
        if period + 1 == self.model.horizon:
            return np.zeros((self.states, len(stock)))
        return self.weights(period) @ self.surplus_cost(self.later(period), stock)

    def weights(self, period: int) -> Floats:
        return self.model.discount * at(self.model.transition, period)

    def owed_cost(self, period: int) -> Floats:
        """By state: what one more lot of deep backlog at the period's end costs from the next period on."""
        return self._deep_backlog[period][0] if self.layout.backlogs else np.zeros(self.states)

    def clears_backlog(self, period: int) -> Bools:
        """By state: whether a deep enough backlog makes ordering pay."""
        return self._deep_backlog[period][1] if self.layout.backlogs else np.zeros(self.states, bool)

    @cached_property
    def _deep_backlog(self) -> list[tuple[Floats, Bools]]:
        """A lot of it is carried until it is bought, and for the lead time after that."""
        model, far = self.model, np.array([-(10**7) - 1, -(10**7)])
        owed = self.terms.terminal_backlog * self.lot * bool(model.horizon)
        on_its_way = np.zeros((model.lead_time + 1, self.states))  # its cost, by the periods until it arrives
        found: list[tuple[Floats, Bools]] = []
        carrying: Floats = np.zeros(0)
        for period in reversed(range(model.horizon)) if model.horizon else [0] * _MAX_ROUNDS:
            weights, buying, before = self.weights(period), self.buying(period), owed
            if len(found) < 2 or self.terms_change:
                carrying = -np.diff(self.closing_cost(period, far))[:, 0]
            on_its_way[1:] = carrying + on_its_way[:-1] @ weights.T
            waiting = carrying + weights @ owed
            saving = (buying.largest > 0) * np.maximum(waiting - buying.unit[:, -1] - on_its_way[-1], 0)
            pays = (saving > 1e-7 * waiting) & (buying.availability * saving * buying.largest > buying.fixed[:, -1])
            found.append((weights @ owed, pays))
            owed = waiting - buying.availability * saving
            if not model.horizon and len(found) > model.lead_time and np.abs(owed - before).max() <= 1e-12 * owed.max():
                break
        return found[::-1]
