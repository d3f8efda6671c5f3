"""The backward step, as operations on dense arrays.

A *stock* is a net inventory with its ages. A *shelf* is a stock and the units a that arrive in this period; where
nothing perishes only their sum matters. With q_k the entries of `on_order`, q_m today's order, and l the last price:

    G(i, p, shelf, q_1..q_m) = E[ profit of the sale + beta V(j, p, shelf of (the stock left, q_1), q_2..q_m) ]
    Q = G, and then for each k in turn    Q <- (1 - h_k) Q + h_k Q(a + q_k, q_k = 0)
    V(i, l, shelf, q_1..q_m-1) = max over q_m and p of [Q - the cost of the order - the fee if p is not l]

h_k is the chance that entry k arrives now. V leaves out a surplus cost that is charged at the period's start, which G
charges a period early.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...dynamics.advance import COSTS, advance_all
from ...dynamics.arrivals import arrival_chances
from ...dynamics.situation import Situations, make_situations
from ...dynamics.situation_index import SituationIndex
from ...dynamics.terms import terms_of
from ...runtime.arrays import Bools, Floats, Ints
from ...runtime.interrupt import check_interrupt
from ..lattice.bounds import LatticeBounds
from ..lattice.problem import LatticeProblem
from ..lattice.truncation import rough_demand

_DENSE_ENTRIES = 250_000  # up to here, a sale's matrix is quicker to multiply by with its zeros
# Seconds on one core: for each entry of Q, each time that it is passed over; for a call of `advance`; and for a step.
_PER_PASS, _PER_SALE, _PER_STEP = 2.5e-9, 3e-7, 1e-4


class Extent(NamedTuple):
    """How far the arrays reach. Beyond, stock is cut off, and an open order counts as the nearest size."""

    bounds: LatticeBounds
    most_stock: int
    sizes: Ints  # that an order can have, from 0 up

    @classmethod
    def covering(cls, problem: LatticeProblem, bounds: LatticeBounds, asked: Situations) -> "Extent":
        """Return the extent that holds the situations, and all that orders within the bounds lead to from them."""
        terms, most = problem.purchases, min(bounds.order, bounds.position + bounds.backlog)
        rules = set(zip(*(each.ravel() for each in np.broadcast_arrays(terms.smallest, terms.multiple)), strict=True))
        allowed = [np.arange(smallest, most + 1, multiple) for smallest, multiple in rules]
        most_stock = max(bounds.position, int(asked.position.max())) + sum(problem.model.deliveries)
        return cls(bounds, most_stock, np.unique(np.concatenate([[0], *allowed, asked.on_order[:, 1:].ravel()])))

    def cost(self, problem: LatticeProblem) -> tuple[float, float, float]:
        """Return the seconds that a step takes, those of listing a period's sales, and the number of Q's entries."""
        model, sizes, backlog = problem.model, rough_demand(problem).sizes, self.bounds.backlog
        stocks = math.comb(self.most_stock + model.kept_ages, model.kept_ages) + backlog if model.shelf_life else 1
        shelves = float(min(stocks, 10**30)) * (self.most_stock + backlog + 1) * sizes.states
        entries = shelves * sizes.prices * float(min(len(self.sizes) ** model.lead_time, 10**30))
        passes = 2 + np.count_nonzero(model.lead_time_law) + sizes.last_prices + sizes.demands / 20
        overhead = _PER_STEP * sizes.states * (sizes.prices + sizes.last_prices)
        return _PER_PASS * passes * entries + overhead, _PER_SALE * shelves * sizes.most_demand, entries


class GeneralStep:
    """The lists of stocks and shelves within an extent, and the step on them."""

    def __init__(self, problem: LatticeProblem, extent: Extent) -> None:
        model = problem.model
        self.problem, self.extent, self._chances = problem, extent, arrival_chances(model)
        self._stocks = _all_stocks(problem, extent)
        self._index = SituationIndex.like(self._stocks, self._stocks.rows)
        self._index.numbers(self._stocks)
        # A shelf is [kind, a]. Without ages there is one kind, the deepest backlog, and a makes up the rest.
        self._kinds = self._stocks if model.shelf_life else self._stocks.take(np.arange(1))
        self._arrivals = np.arange(extent.most_stock + extent.bounds.backlog + 1)
        self.shape = (self._kinds.rows * len(self._arrivals), *[len(extent.sizes)] * (model.lead_time - 1))
        levels = (self._kinds.inventory[:, None] + self._arrivals).ravel()
        self.position = sum(np.ix_(levels, *[extent.sizes] * (model.lead_time - 1)), np.zeros((), np.int64))
        self._next_shelf = self._shelf(np.arange(self._stocks.rows)[:, None], extent.sizes)
        self._sales = lru_cache(1)(lambda period: list(self._list_sales(period)))

    def places(self, situations: Situations) -> tuple[tuple[Ints, ...], Bools]:
        """Return the indices of the nearest entries of V, after the state and the last price; and which are exact."""
        extent, due = self.extent, situations.on_order
        if not self.problem.model.shelf_life:
            situations, due = situations._replace(inventory=situations.inventory + due[:, 0]), due.copy()
            due[:, 0] = 0
        nearest = self.nearest_size(due[:, 1:])
        exact = (extent.sizes[nearest] == due[:, 1:]).all(1) & (situations.inventory >= -extent.bounds.backlog)
        exact &= situations.inventory + due.sum(1) <= extent.most_stock
        return (self._shelf(self._numbers(situations), due[:, 0]), *nearest.T), exact

    def nearest_size(self, orders: Ints) -> Ints:
        """Return the index of the size that is nearest to each order."""
        return np.searchsorted((self.extent.sizes[1:] + self.extent.sizes[:-1]) / 2, orders)

    def places_of(self, other: "GeneralStep") -> Any:
        """Return the indices that read this step's V at the entries of another's."""
        shelves = other._kinds.take(np.arange(other._kinds.rows).repeat(len(other._arrivals)))
        shelves.on_order[:, 0] = np.tile(other._arrivals, other._kinds.rows)
        sizes = [self.nearest_size(other.extent.sizes)] * (len(self.shape) - 1)
        return ..., *np.ix_(self.places(shelves)[0][0], *sizes)

    def terminal(self) -> Floats:
        """Return V after the last period."""
        values = self.problem.model.costs.terminal.value(self.position.ravel().astype(float))
        return values.reshape(-1, 1, *self.shape)

    def values(self, period: int, ahead: Floats) -> Floats:
        """Return V as [state, last price, shelf, q_1, ..., q_m-1], from the next period's."""
        last_prices = self.problem.last_prices(period)
        values, fees = np.empty((len(ahead), len(last_prices), *self.shape)), self.fees(period, last_prices)
        for state, q in enumerate(self.q(period, ahead)):
            for last, fee in enumerate(fees[state]):
                best = q[0] if len(q) == 1 and not fee[0] else (q.T - fee).T.max(0)
                values[state, last] = self.order_values(period, state, best, self.position).max(-1)
        return values

    def q(self, period: int, ahead: Floats) -> Iterator[Floats]:
        """Yield each state's Q, as [price, shelf, q_1, ..., q_m]."""
        problem, model, sizes = self.problem, self.problem.model, self.extent.sizes
        later_prices = problem.last_prices(problem.later(period))
        expected = np.tensordot(problem.discounted_transition(period), ahead, 1)
        hastened = np.minimum(self._arrivals[:, None] + sizes, self._arrivals[-1])
        changes = problem.demand_changes or problem.terms_change
        for state, sales in enumerate(self._sales(period if changes or period + 1 == model.horizon else 0)):
            check_interrupt()
            q = np.empty((len(sales), *self.shape, len(sizes)))
            for k, (price, profit, moves) in enumerate(sales):
                if k == 0 or len(later_prices) > 1:
                    last = np.searchsorted(later_prices, price)
                    after = expected[state, last, self._next_shelf].reshape(self._stocks.rows, -1)
                np.add(moves @ after, profit[:, None], out=q[k].reshape(len(profit), -1))
            by_kind = q.reshape(-1, len(self._arrivals), *q.shape[2:])
            for entry in np.flatnonzero(self._chances[1:]) + 1:
                early = (self._chances[entry] * by_kind.take(0, 1 + entry)).take(hastened, 1)
                by_kind *= 1 - self._chances[entry]
                by_kind += np.moveaxis(early, 2, 1 + entry)
            yield q

    def fees(self, period: int, last_prices: Floats) -> Floats:
        """Return the cost of setting each price, as [state, last price, price]. It is infinite where that is barred."""
        changes, prices = self.problem.price_changes(period, last_prices), self.problem.model.prices.values.shape[2]
        fees = changes.fee[..., None] * (np.arange(prices) != changes.unchanged[..., None])
        return np.where(changes.allowed(prices), fees, np.inf)

    def order_values(self, period: int, state: int, best: Floats, position: Ints) -> Floats:
        """Return what each order is worth, or -inf where it is not allowed, from the best price's Q [..., order]."""
        terms, sizes = self.problem.purchase(period), self.extent.sizes
        band, accepts = np.searchsorted(terms.break_sizes, sizes, "right") - 1, terms.availability[state]
        costs = terms.fixed[state, band] + accepts * terms.unit[state, band] * sizes
        allowed = (terms.smallest[state] <= sizes) & (sizes <= min(terms.largest[state], self.extent.bounds.order))
        costs = np.where(allowed & (sizes % terms.multiple[state] == 0), costs, np.inf)
        values = best - costs if accepts == 1 else accepts * best + (1 - accepts) * best[..., :1] - costs
        room = min(terms.capacity[state], self.extent.bounds.position) - position
        np.putmask(values, sizes > room[..., None], -np.inf)
        values[..., 0] = best[..., 0]
        return values

    def _shelf(self, stock: Ints, arriving: Ints) -> Ints:
        """Return the number of the shelf that each listed stock makes with these arrivals."""
        kind, before = (stock, 0) if self.problem.model.shelf_life else (0, stock)
        return kind * len(self._arrivals) + np.minimum(before + arriving, self._arrivals[-1])

    def _numbers(self, situations: Situations) -> Ints:
        """Return the number of each situation's stock, with the oldest units or the deepest backlog cut off."""
        model, extent = self.problem.model, self.extent
        inventory = situations.inventory.clip(-extent.bounds.backlog, extent.most_stock)
        if not model.kept_ages:
            return inventory + extent.bounds.backlog
        ages = np.diff(situations.ages.cumsum(1).clip(max=extent.most_stock), prepend=0)
        return self._index.numbers(make_situations(model, 0, inventory, ages=ages), adding=False)

    def _list_sales(self, period: int) -> Iterator[list[tuple[float, Floats, Any]]]:
        """Yield for each state and price: that price, each shelf's expected profit, and its moves to the stock left."""
        from scipy.sparse import csr_array

        problem, model, deepest = self.problem, self.problem.model, -self.extent.bounds.backlog
        # The surplus cost is added below, and a delivery is one more arrival, so that it is cut off alike.
        terms, demand = problem.once("terms", lambda: terms_of(model)), problem.demand(period)
        terms = terms._replace(
            deliveries=0 * terms.deliveries,
            holding_rates=0 * terms.holding_rates,
            shortage_rates=terms.shortage_rates * (not model.backlogs),
        )
        for state, prices in enumerate(problem.sales(period).prices):
            demands = np.arange(demand.least[state].min(), demand.most[state].max() + 1)
            kind, arriving, units = np.indices((self._kinds.rows, len(self._arrivals), len(demands))).reshape(3, -1)
            rows, shelves = self._kinds.take(kind), np.arange(len(kind)) // len(demands)
            rows.state[:] = state
            rows.on_order[:, 0] = np.minimum(
                arriving + problem.delivery(period), self.extent.most_stock - rows.inventory
            )
            ledger = advance_all(terms, period, rows, 0 * kind, np.ones(len(kind)), demands[units])
            lowest = min(deepest - demands[-1], 0)
            costs = problem.closing_costs(period, lowest, self.extent.most_stock)[state, rows.inventory - lowest]
            costs += problem.backlog_slope(period)[state] * np.maximum(deepest - rows.inventory, 0)
            costs += np.sum([ledger[cost] for cost in COSTS], 0)
            left, sales = self._numbers(rows), []
            for price, pmf in zip(prices, demand.pmf[state][:, demands], strict=True):
                moves = csr_array((pmf[units], (shelves, left)), (self.shape[0], self._stocks.rows))
                moves.eliminate_zeros()
                profit = (price * ledger["revenue"] - costs).reshape(-1, len(demands)) @ pmf
                sales.append((price, profit, moves.toarray() if math.prod(moves.shape) < _DENSE_ENTRIES else moves))
            yield sales


def _all_stocks(problem: LatticeProblem, extent: Extent) -> Situations:
    """Return every backlog from the deepest up, and then every stock on hand with every mix of ages."""
    model, backlog = problem.model, extent.bounds.backlog
    if not model.shelf_life:
        return make_situations(model, 0, np.arange(-backlog, extent.most_stock + 1))
    ages = np.zeros((1, 0), np.int64)
    for _ in range(model.kept_ages):
        row, units = np.nonzero(ages.sum(1)[:, None] + np.arange(extent.most_stock + 1) <= extent.most_stock)
        ages = np.column_stack([ages[row], units])
    inventory = np.append(np.arange(-backlog, 0), ages.sum(1))
    return make_situations(model, 0, inventory, ages=np.vstack([np.zeros((backlog, model.kept_ages), np.int64), ages]))
