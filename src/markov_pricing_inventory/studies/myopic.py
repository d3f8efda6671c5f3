"""The myopic policy: the order q and price p that earn most in the period of the order's arrival.

With z the stock that the order will join, L periods from now, and y = z + q, it maximises

    b^L E[revenue - holding, shortage and waste at y]  +  b c E[stock left after demand]  -  c E[z]  -  c q  -  K,

where b is the discount. The price is taken to hold until then, and shapes the law of z. A lead time that varies is
taken to be its mean, rounded up. Stock is counted in lots.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..dynamics.distributions import DistributionsByPeriod
from ..dynamics.purchasing import purchase_terms
from ..dynamics.situation import Situations, make_situations
from ..errors import TooLargeError
from ..model.schedule import at
from ..runtime.arrays import Floats, Ints
from ..runtime.interrupt import check_interrupt
from ..runtime.memory import require_memory
from .trial import Contender, Trial

_ENTRIES_A_CHUNK = 2_000_000
_MOST_VALUES = 2e9  # of situations, orders and prices: about twenty seconds
_BYTES_AN_ENTRY = 24.0  # three arrays are held at once
_DEEPEST = 4096  # lots of backlog, down to which a reorder point is looked for
_TIE = 1e-9  # in money; ties go to the smallest order and the lowest price


class MyopicPolicy(Contender):
    """Looks no further ahead than the lead time."""

    sampled_periods = 200_000

    def __init__(self, trial: Trial) -> None:
        model = self.model = trial.model
        self.lot, self.listable, self._memory = trial.lot, not trial.is_large, trial.memory
        self.sees_only_position = not model.lead_time or (
            model.backlogs and not (model.shelf_life or model.lead_time_law)
        )
        self._distributions = DistributionsByPeriod(replace(model, prices_after_demand=False), self.lot, trial.memory)
        self._purchase = purchase_terms(model, self.lot)
        self._lead_time = math.ceil(model.mean_lead_time - 1e-9)
        self._stage, self._known = (0, 0), dict[bytes, tuple[int, ...]]()
        if model.lead_time and model.kept_ages and model.shelf_life and not model.shelf_life.oldest_first:
            self.warnings += ("The myopic policy projects its stock as if the oldest units were sold first.",)

    def orders(self, period: int, situations: Situations) -> Ints:
        return self._decisions(period, situations)[0]

    def prices(self, period: int, situations: Situations, accepted: Ints, shock: Ints) -> Floats:
        listed = at(self.model.prices.values, period)
        chosen = 0 if listed.shape[1] == 1 else np.where(accepted > 0, *self._decisions(period, situations)[1:])
        return listed[situations.state, chosen]

    def regular_below(self) -> int:
        """Return twice a backlog at which every state orders that orders at all."""
        states = np.arange(len(self.model.states))
        depths = -self.lot * 2 ** np.arange(_DEEPEST.bit_length()) * self.model.backlogs
        ordering = [self.orders(0, make_situations(self.model, states, depth)) > 0 for depth in depths]
        return 2 * int(depths[np.argmax(ordering, 0).max()])

    def _decisions(self, period: int, situations: Situations) -> Ints:
        """Return the order, and the price's index with and without it, as [answer, row]. Each is worked out once."""
        model = self.model
        lead_time = int(min(self._lead_time, (model.horizon or np.inf) - 1 - period))
        if self._stage != (stage := (period * (model.demand_changes or model.terms_change), lead_time)):
            self._stage, self._known = stage, {}
        if overdue := model.lead_time - self._lead_time:  # older than the mean lead time, so taken to come now
            on_order = situations.on_order[:, overdue:].copy()
            on_order[:, 0] += situations.on_order[:, :overdue].sum(1)
            situations = situations._replace(on_order=on_order)
        keys = list(map(bytes, np.column_stack(situations)))
        new = np.array(list({key: row for row, key in enumerate(keys) if key not in self._known}.values()), np.int64)
        for state in np.unique(situations.state[new]).tolist():
            rows = new[situations.state[new] == state]
            answers = self._work_out(period, lead_time, situations.take(rows), len(new))
            self._known.update(zip((keys[row] for row in rows), answers, strict=True))
        return np.array([self._known[key] for key in keys], np.int64).reshape(-1, 3).T.copy()

    def _work_out(self, period: int, lead_time: int, situations: Situations, waiting: int) -> Iterator[tuple[int, ...]]:
        """Yield the answers for situations of one state. In all states, so many are `waiting` for one."""
        state, terms, rows = situations.state[0], self._purchase.at(period), situations.rows
        demand = self._distributions[period + lead_time].demand
        reach = int((demand.least + demand.widths).max()) * (1 + lead_time * self.model.backlogs)
        # No order pays beyond the backlog and the most demand, but to reach a smallest size.
        largest = reach + max(-int(situations.inventory.min()) // self.lot + 1, 0) + terms.multiple[state]
        largest = min(max(largest, terms.band_smallest[state].max()), terms.largest[state])
        sizes = 1 + int(largest) if lead_time == self._lead_time else 1  # or else it would arrive after the horizon
        if waiting * sizes * demand.least.shape[1] > _MOST_VALUES:
            raise TooLargeError(
                "The myopic policy has too many stocks, orders and prices to weigh. "
                "Count stock in lots (lot: auto), or list fewer prices."
            )
        chunks = min(rows * (sizes + reach) * max(demand.least.shape) // _ENTRIES_A_CHUNK + 1, rows)
        for chunk in map(situations.take, np.array_split(np.arange(rows), chunks)):
            values = self._values(period, lead_time, chunk, sizes)
            order = _first_best(self._less_order_costs(period, chunk, values.max(0)))
            prices = (_first_best(values[:, np.arange(chunk.rows), each].T).tolist() for each in (order, 0))
            yield from zip((order * self.lot).tolist(), *prices, strict=True)

    def _less_order_costs(self, period: int, situations: Situations, values: Floats) -> Floats:
        """Return each order's value less its cost, as [row, order], and -inf where the limits forbid it."""
        terms, state, sizes = self._purchase.at(period), situations.state[0], np.arange(values.shape[1])
        band, units = np.searchsorted(terms.break_sizes, sizes, "right") - 1, sizes * self.lot
        net, accepts = values - terms.unit[state, band] * sizes, terms.availability[state]
        if accepts < 1:
            net = accepts * net + (1 - accepts) * values[:, :1]
        allowed = self.model.limits.allowed_order(period, state, situations.position[:, None], units) == units
        return np.where(allowed, net - terms.fixed[state, band] * (sizes > 0), -np.inf)

    def _values(self, period: int, lead_time: int, situations: Situations, sizes: int) -> Floats:
        """Return the objective before the order's cost, as [price, row, order], for situations of one state."""
        model, state, arrival = self.model, int(situations.state[0]), period + lead_time
        prices, unit = model.prices.allowed(period, state), self._purchase.at(period).unit[state].min()
        batches = np.hstack([situations.ages[:, ::-1], situations.on_order]) // self.lot  # the oldest first
        values = np.empty((len(prices), situations.rows, sizes))
        for index, price in enumerate(prices):
            check_interrupt()
            low, mass = self._projected(period, lead_time, situations, batches, price)
            levels = low + np.arange(mass.shape[2] + sizes - 1)
            earned, left, holding = self._arrival(arrival, price, levels)
            earned = model.discount**lead_time * earned + model.discount * unit * left
            values[index] = -unit * (mass.sum(0) @ levels[: mass.shape[2]])[:, None]
            for later in np.flatnonzero(mass.any((1, 2))).tolist():
                values[index] += _expected(mass[later], earned[later], sizes)
                if model.shelf_life:
                    kept = batches[:, lead_time + 1 :].sum(1)
                    wasted = self._wasted(arrival, price, later, mass[later], low, kept, sizes)
                    # What expires is not held.
                    waste = at(model.costs.waste, arrival)[later] * self.lot - holding[later]
                    values[index] -= (model.discount**lead_time * waste + model.discount * unit) * wasted
            changed = np.abs(situations.last_price - price) > 0
            values[index] -= (at(model.costs.price_change, period)[state] * changed)[:, None]
            values[index, ~model.limits.allows_price(period, state, situations.last_price, price)] = -np.inf
        if model.limits.service:
            floors = model.limits.service.floors(model.demand, period, at(model.prices.values, period))[state]
            stock = situations.position[:, None] + self._delivery(period) * self.lot + np.arange(sizes) * self.lot
            values[stock < floors[: len(prices), None, None]] = -np.inf
        return values

    def _projected(
        self, period: int, lead_time: int, situations: Situations, batches: Ints, price: float
    ) -> tuple[int, Floats]:
        """Return the lowest stock that a new order can join, and the probabilities as [state, row, stock - lowest].

        The units that are left are the newest, so a shelf life only caps the stock at those that have not expired.
        """
        model, rows = self.model, np.arange(situations.rows)[:, None]
        stock = situations.inventory // self.lot
        low, mass = 0, np.zeros((len(model.states), situations.rows, 1))
        mass[situations.state[0]] = 1
        for wait in range(lead_time + 1):
            due = situations.on_order[:, wait] // self.lot if wait < self._lead_time else 0 * stock
            shift = due + self._delivery(period + wait) + (stock if wait == 0 else 0)
            shape = *mass.shape[:2], mass.shape[2] + int(np.ptp(shift))
            require_memory(_BYTES_AN_ENTRY * math.prod(shape), self._memory, "The myopic policy")
            shifted = np.zeros(shape)
            shifted[:, rows, (shift - shift.min())[:, None] + np.arange(mass.shape[2])] = mass
            low, mass = low + int(shift.min()), shifted
            if wait == lead_time:
                break
            least, pmf = self._law(period + wait, price)
            levels = low + np.arange(mass.shape[2])
            low = low - int(least.max()) - pmf.shape[1] + 1 if model.backlogs else 0
            after = np.arange(low, max(levels[-1] - least.min(), low) + 1)
            tails = np.hstack([pmf[:, ::-1].cumsum(1)[:, ::-1], np.zeros((len(pmf), 1))])
            require_memory(_BYTES_AN_ENTRY * len(pmf) * len(levels) * len(after), self._memory, "The myopic policy")
            needed = (levels[:, None] - after - least[:, None, None]).clip(0, pmf.shape[1])
            # at_most[state, row, after] is the chance that no more than `after` is left.
            at_most = mass @ tails[np.arange(len(pmf))[:, None, None], needed]
            if model.shelf_life:
                unexpired = batches[:, wait + 1 : wait + 1 + model.kept_ages].sum(1)[:, None]
                unexpired += sum(self._delivery(period + past) for past in range(wait + 1)[::-1][: model.kept_ages])
                at_most = np.where(after >= unexpired, at_most[..., -1:], at_most)
            mass = np.tensordot(at(model.transition, period + wait), np.diff(at_most, prepend=0), (0, 0))
        return low, mass

    def _arrival(self, period: int, price: float, levels: Ints) -> tuple[Floats, Floats, Floats]:
        """Return the period's earnings and the stock left, as [state, level]; and what holding a lot costs."""
        model, costs, (least, pmf) = self.model, self.model.costs, self._law(period, price)
        mean = (least + pmf @ np.arange(pmf.shape[1]))[:, None]
        net = np.arange(levels[0] - least.max() - pmf.shape[1] + 1, levels[-1] - least.min() + 1)
        units = net * float(self.lot)
        charged = min(period + (not costs.charged_at_end), (model.horizon or period + 2) - 1)
        surplus = costs.holding.cost(charged, units) + costs.shortage.cost(charged, -units) * model.backlogs
        holding = at(costs.holding.rates, charged)[:, 0] * self.lot
        if not costs.charged_at_end:  # it is paid next period, at that state's rates
            onward = model.discount * at(model.transition, period)
            surplus, holding = onward @ surplus, onward @ holding
        price_paid = at(model.prices.values, period)[np.arange(len(pmf)), self._nearest(period, price)][:, None]
        if not model.backlogs:
            surplus += costs.shortage.cost(period, -units)
            surplus += price_paid * np.maximum(-units, 0) * (model.unmet_demand == "lost")
        starts = levels[0] - least - pmf.shape[1] + 1 - net[0]

        def expected(table: Floats) -> Floats:
            parts = zip(np.broadcast_to(table, surplus.shape), pmf, starts, strict=True)
            return np.array([np.convolve(row, law, "valid")[start:][: len(levels)] for row, law, start in parts])

        left = levels - mean if model.backlogs else expected(net.clip(0.0))
        return price_paid * mean * self.lot - expected(surplus), left, holding

    def _wasted(self, period: int, price: float, state: int, mass: Floats, low: int, kept: Ints, sizes: int) -> Floats:
        """Return the lots that expire in the period of arrival, as [row, order]. `kept` older ones last longer."""
        assert self.model.shelf_life
        least, pmf = (part[state] for part in self._law(period, price))
        stocks, orders, below = low + np.arange(mass.shape[1]), np.arange(sizes), np.append(0, pmf.cumsum()).cumsum()

        def left_of(stock: Ints) -> Floats:
            """Return E[max(stock - demand, 0)]."""
            return below[(stock - least).clip(0, len(pmf))] + (stock - least - len(pmf)).clip(0)

        if not self.model.kept_ages:
            return _expected(mass, left_of(low + np.arange(len(stocks) + sizes - 1)), sizes)
        if self.model.shelf_life.oldest_first:
            return (mass * left_of(stocks - kept[:, None])).sum(1, keepdims=True)
        rows, entries = np.nonzero(mass)
        stock, wasted = stocks[entries, None], np.zeros((len(mass), sizes))
        expiring = left_of(stock + orders) - left_of(np.minimum(stock, kept[rows, None]) + orders)
        np.add.at(wasted, rows, mass[rows, entries, None] * expiring)
        return wasted

    def _law(self, period: int, price: float) -> tuple[Ints, Floats]:
        """Return each state's least demand and the probabilities from there up, at its price nearest to this one."""
        demand = self._distributions[period].demand
        chosen = range(len(self.model.states)), self._nearest(period, price)
        return demand.least[chosen], demand.probabilities[chosen][:, : demand.widths[chosen].max()]

    def _nearest(self, period: int, price: float) -> Ints:
        return np.abs(at(self.model.prices.values, period) - price).argmin(1)

    def _delivery(self, period: int) -> int:
        return self.model.deliveries[period] // self.lot if self.model.deliveries else 0


def _expected(mass: Floats, table: Floats, sizes: int) -> Floats:
    """Return E[table[z + q]] as [row, q], for the probabilities of z as [row, z]."""
    windows = sliding_window_view(table, sizes)
    return windows[mass.argmax(1)] if (mass.max(1) == 1).all() else mass @ windows.copy()


def _first_best(values: Floats) -> Ints:
    return (values >= values.max(1, keepdims=True) - _TIE).argmax(1)
