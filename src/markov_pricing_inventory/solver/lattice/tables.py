"""A period's demand and sales as tables for the kernels. Quantities are in lots, and rates are for one lot."""

from typing import NamedTuple

import numpy as np

from ...dynamics.probability_tables import ProbabilityTable, demand_probabilities, shock_probabilities
from ...model.costs import Tiers
from ...model.limits import UNLIMITED
from ...model.model import Model
from ...model.prices import SAME_PRICE
from ...model.schedule import at, period_state_rows
from ...runtime.arrays import Bools, Floats, Ints, as_floats, as_ints
from ...runtime.memory import require_memory
from ...runtime.simd import WIDTH
from .layout import VectorLayout

_BYTES_A_DEMAND = 32.0  # the pmf, the tails, the net revenue and a temporary


class LatticeDemand(NamedTuple):
    """The laws of demand D. Where the price is set after the shock, D is `means` plus that shock, and has no pmf."""

    least: Ints  # [state, price]
    most: Ints  # [state, price]
    table_most: Ints  # [state, table]: the most demand that a table of W must serve; see `Expectations`
    pmf: Floats  # [state, price, d], ending in a pack of zeros
    tails: Floats  # [state, price, d]: P(D >= d)
    means: Floats  # [state, price]
    shocks: Floats  # [state, shock]; a single 0 where the price is set first
    shock_pmf: Floats  # [state, shock]


class SalesTables(NamedTuple):
    """What selling earns and what running short costs, within the period."""

    prices: Floats  # [state, price]
    counts: Ints  # [state]: how many prices it has
    service_floors: Ints  # [state, price]: the least stock at which the service level allows that price
    shortage_above: Floats  # [state, tier]: the lost or emergency demand from which the tier's rate applies
    shortage_rises: Floats  # [state, tier]: how far that rate is above the one before
    net_revenue: Floats  # [state, price, stock - lowest_stock]: expected, less that cost; the last pack holds beyond
    lowest_stock: int = 0


class PriceChanges(NamedTuple):
    """Which prices may follow each last price, and at what fee. Arrays are [state, last price]."""

    first: Ints  # the allowed prices are those from `first` to `stop` in the state's list
    stop: Ints
    unchanged: Ints  # the price that is no change, and so pays no fee; -1 if there is none
    fee: Floats

    def allowed(self, prices: int) -> Bools:
        """Return which of a list of that many prices are allowed, as [state, last price, price]."""
        return (self.first[..., None] <= np.arange(prices)) & (np.arange(prices) < self.stop[..., None])


def demand_tables(model: Model, layout: VectorLayout, period: int, memory: int) -> LatticeDemand:
    """Return a period's laws of demand."""
    if layout.prices_after_demand:
        means, most, shocks, shock_pmf = _shocks(model, layout.lot, period, memory)
        pmf = np.zeros((*means.shape, 1))
        return LatticeDemand(np.zeros_like(most), most, _table_most(layout, most), pmf, pmf, means, shocks, shock_pmf)
    table = demand_probabilities(model.demand.laws(period, at(model.prices.values, period)), layout.lot, memory)
    entries = table.least.size * (int(table.least.max()) + table.probabilities.shape[2] + WIDTH)
    require_memory(_BYTES_A_DEMAND * entries * len(model.demand_periods), memory, "The tables of demand")
    return lattice_demand(layout, table)


def lattice_demand(layout: VectorLayout, table: ProbabilityTable) -> LatticeDemand:
    """Return the table's laws as the kernels read them: indexed by demand itself, and with their tails."""
    least, widths, probabilities = table
    pmf = np.zeros((*least.shape, int(least.max()) + probabilities.shape[2] + WIDTH))
    np.put_along_axis(pmf, least[..., None] + np.arange(probabilities.shape[2]), probabilities, 2)
    most, tails = as_ints(least + widths - 1), _tail_sums(pmf)
    shocks, shock_pmf = np.zeros((len(least), 1)), np.ones((len(least), 1))
    means = tails[..., 1:].sum(2)
    return LatticeDemand(as_ints(least), most, _table_most(layout, most), pmf, tails, means, shocks, shock_pmf)


def _table_most(layout: VectorLayout, most: Ints) -> Ints:
    return most if layout.remembers_price else most.max(1, keepdims=True)


def sales_tables(model: Model, layout: VectorLayout, periods: range, demand: LatticeDemand) -> SalesTables:
    """Return the prices, service floors and net revenue. As in `demand`, there is a row for each period and state.

    The net revenue at a stock s is p E[D] - (p if sales are lost) E[(D - s)+] - E[shortage cost((D - s)+)]. Backlog is
    charged with the surplus cost instead, but for any cost on joining it, for which a stock below 0 counts as 0.
    """
    service, shortage, lot = model.limits.service, model.costs.shortage, layout.lot
    if layout.backlogs:
        rates = 0 * model.costs.unit if model.costs.backorder is None else model.costs.backorder
        shortage = Tiers(0 * rates[..., None], rates[..., None])
    prices = as_floats(period_state_rows(model.prices.values, periods) * lot)
    above = period_state_rows(shortage.above, periods) / lot
    floors = np.full(prices.shape, -UNLIMITED)
    if service:
        floors = np.concatenate([service.floors(model.demand, n, at(model.prices.values, n)) for n in periods])
    rises = as_floats(period_state_rows(shortage.rises, periods) * lot)
    revenue = (prices * demand.means)[..., None]
    if (layout.backlogs and not rises.any()) or layout.prices_after_demand:
        net = revenue.repeat(WIDTH, 2)
    else:
        unmet, stocks = _tail_sums(demand.tails) - demand.tails, np.arange(demand.tails.shape[2])  # E[(D - s)+]
        net = revenue - (prices * layout.loses_sales + rises[:, :1])[..., None] * unmet
        for state, tier in np.argwhere(rises[:, 1:]) + np.array([0, 1]):
            beyond_tier = [np.interp(stocks + above[state, tier], stocks, row) for row in unmet[state]]
            net[state] -= rises[state, tier] * np.array(beyond_tier)
    below = WIDTH if layout.backlogs and rises.any() else 0  # the first pack serves all lower stocks
    net = np.concatenate([net[..., :1].repeat(below, 2), net], 2)
    counts = as_ints(period_state_rows(model.prices.counts, periods))
    return SalesTables(prices, counts, as_ints(-(-floors // lot)), above, rises, net, -below)


def free_price_changes(counts: Ints) -> PriceChanges:
    """Return the changes where the last price does not matter, so that any of each state's `counts` may follow."""
    first = np.zeros((len(counts), 1), np.int64)
    return PriceChanges(first, counts.reshape(-1, 1), first - 1, np.zeros(first.shape))


def price_changes(model: Model, period: int, last_prices: Floats) -> PriceChanges:
    """Return which of a period's prices may follow each of these, and the fee. Any may follow NaN, free of charge."""
    prices, last = at(model.prices.values, period)[:, None], last_prices[:, None]
    listed = np.arange(prices.shape[2]) < at(model.prices.counts, period)[:, None, None]
    allowed = listed & model.limits.allows_price(period, np.arange(len(prices))[:, None, None], last, prices)
    # A last price that allows none cannot come before this state, so any value will do for it.
    allowed |= listed & ~allowed.any(2, keepdims=True)
    same, first = listed & (np.abs(prices - last) <= SAME_PRICE * prices), allowed.argmax(2)
    fee = as_floats(at(model.costs.price_change, period)[:, None] * ~np.isnan(last_prices))
    return PriceChanges(first, first + allowed.sum(2), np.where(same.any(2), same.argmax(2), -1), fee)


def _shocks(model: Model, lot: int, period: int, memory: int) -> tuple[Floats, Ints, Floats, Floats]:
    """Return `means`, `most`, `shocks` and `shock_pmf`. The shocks nearest to one lot are merged at their mean."""
    noise, whole, fraction = shock_probabilities(model, period, memory)
    shocks, pmf = noise.least[:, None] + np.arange(noise.probabilities.shape[1], dtype=float), noise.probabilities
    if lot > 1:
        nearest = np.floor(shocks / lot + 0.5).astype(np.int64)
        bins = np.arange(len(whole))[:, None], nearest - nearest[:, :1]
        pmf, moments = np.zeros((2, len(whole), bins[1].max() + 1))
        np.add.at(pmf, bins, noise.probabilities)
        np.add.at(moments, bins, noise.probabilities * shocks)
        shocks = moments / np.where(pmf > 0, pmf, 1)
    means, largest = as_floats((whole + fraction) / lot), (noise.least + noise.widths - 1)[:, None] / lot
    return means, as_ints(np.ceil(means + largest + 1e-9).clip(0)), as_floats(shocks / lot), as_floats(pmf)


def _tail_sums(table: Floats) -> Floats:
    """Return the running sums along the last axis, from its end."""
    return as_floats(table[..., ::-1].cumsum(2)[..., ::-1])
