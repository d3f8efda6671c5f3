"""A period's inputs as records of plain arrays, for the kernels. Quantities are in lots, and rates are for a lot."""

from typing import NamedTuple

import numpy as np

from ...dynamics.chances import demand_chances, shock_chances
from ...model.limits import UNLIMITED
from ...model.model import Model
from ...model.schedule import at
from ...runtime.arrays import Floats, Ints, as_floats, as_ints
from ...runtime.memory import require_memory
from ...runtime.simd import WIDTH
from .layout import Layout


class Demand(NamedTuple):
    """The laws by [state, price]. Where the price is set after the shock, demand is `means` plus that shock."""

    least: Ints
    most: Ints
    reach: Ints  # the most demand that the price's table of outcomes serves; all share one if prices are forgotten
    chances: Floats  # [state, price, demand], and a pack of zeros
    tails: Floats  # the chance of that demand or more
    means: Floats
    shocks: Floats  # [state, shock]; a single 0 where the price is set first
    shock_chances: Floats


class Selling(NamedTuple):
    prices: Floats  # [state, price]
    counts: Ints  # [state]: how many prices there are
    floors: Ints  # [state, price]: the least stock at which the service level allows that price
    shortage_above: Floats  # [state, tier], for lost and emergency demand
    shortage_rises: Floats  # how far the tier's rate is above the one before
    takings: Floats  # [state, price, stock]: expected revenue less that cost; the last pack holds beyond
    lowest_stock: int = 0  # where that table starts


class Buying(NamedTuple):
    """By state."""

    smallest: Ints
    multiple: Ints
    largest: Ints
    capacity: Ints
    availability: Floats
    break_sizes: Ints  # [band]
    fixed: Floats  # [state, band]
    unit: Floats


class PriceMoves(NamedTuple):
    """By [state, last price]: which prices may follow, and the fee for all but the one that is no change."""

    first: Ints
    stop: Ints
    unchanged: Ints  # -1 if there is none
    fee: Floats


class Workload(NamedTuple):
    """The sizes of a period, apart from its lattice."""

    states: int
    prices: int
    last_prices: int
    shocks: int
    demands: int  # that one price's law can take, given the shock
    most_demand: int


def demand_in(model: Model, layout: Layout, period: int, memory: int) -> Demand:
    if layout.prices_after_demand:
        return _demand_by_shock(model, layout, period, memory)
    laws = model.demand.laws(period, at(model.prices.values, period))
    least, widths, table = demand_chances(laws, layout.lot, memory)
    width, periods = int(least.max()) + table.shape[2] + WIDTH, (model.horizon or 1) if model.demand_changes else 1
    require_memory(32.0 * least.size * width * periods, memory, "The tables of demand")
    chances = np.zeros((*least.shape, width))
    np.put_along_axis(chances, least[..., None] + np.arange(table.shape[2]), table, 2)
    tails, most, no_shock = _from_the_top(chances), as_ints(least + widths - 1), np.zeros((len(least), 1))
    return Demand(
        as_ints(least), most, _reach(layout, most), chances, tails, tails[..., 1:].sum(2), no_shock, no_shock + 1
    )


def selling_in(model: Model, layout: Layout, period: int, demand: Demand) -> Selling:
    service, shortage = model.limits.service, model.costs.shortage
    prices, lot = at(model.prices.values, period), layout.lot
    floors = service.floors(model.demand, period, prices) if service else np.full(prices.shape, -UNLIMITED)
    prices, above, rises = (
        as_floats(each) for each in (prices * lot, at(shortage.above, period) / lot, at(shortage.rates, period) * lot)
    )
    rises[:, 1:] -= rises[:, :-1].copy()
    takings = _takings(layout, demand, prices, above, rises)
    return Selling(prices, as_ints(at(model.prices.counts, period)), as_ints(-(-floors // lot)), above, rises, takings)


def _demand_by_shock(model: Model, layout: Layout, period: int, memory: int) -> Demand:
    """In lots, the shocks nearest to one whole lot count as one: their mean."""
    (noise, whole, fraction), lot = shock_chances(model, period, memory), layout.lot
    shocks, chances = noise.least[:, None] + np.arange(noise.chances.shape[1], dtype=float), noise.chances
    if lot > 1:
        nearest = np.floor(shocks / lot + 0.5).astype(np.int64)
        cells = np.arange(len(whole))[:, None], nearest - nearest[:, :1]
        chances, moments = np.zeros((2, len(whole), cells[1].max() + 1))
        np.add.at(chances, cells, noise.chances)
        np.add.at(moments, cells, noise.chances * shocks)
        shocks = moments / np.where(chances > 0, chances, 1)
    means, largest = as_floats((whole + fraction) / lot), (noise.least + noise.widths - 1)[:, None] / lot
    most, unused = as_ints(np.ceil(means + largest + 1e-9).clip(0)), np.zeros((*means.shape, 1))
    return Demand(
        0 * most, most, _reach(layout, most), unused, unused, means, as_floats(shocks / lot), as_floats(chances)
    )


def _reach(layout: Layout, most: Ints) -> Ints:
    return most if layout.remembers_price else most.max(1, keepdims=True)


def _takings(layout: Layout, demand: Demand, prices: Floats, above: Floats, rises: Floats) -> Floats:
    revenue = (prices * demand.means)[..., None]
    if layout.backlogs or layout.prices_after_demand:
        return revenue.repeat(WIDTH, 2)
    unmet = _from_the_top(demand.tails) - demand.tails  # in expectation, by stock
    takings = revenue - (prices * layout.loses_sales + rises[:, :1])[..., None] * unmet
    stocks = np.arange(unmet.shape[2])
    for state, tier in np.argwhere(rises[:, 1:]) + np.array([0, 1]):
        takings[state] -= [
            rises[state, tier] * np.interp(stocks + above[state, tier], stocks, row) for row in unmet[state]
        ]
    return takings


def _from_the_top(table: Floats) -> Floats:
    """Running sums along the last axis, from its end."""
    return as_floats(table[..., ::-1].cumsum(2)[..., ::-1])
