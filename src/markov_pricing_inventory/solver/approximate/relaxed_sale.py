"""Stock and demand in bins of whole units, and an upper bound on the value of a period's sale from each bin.

    value(y) = max over prices p of E[(p - book) D - (p - lowest price) * lost sales + after_demand(y - D)]

`after_demand` counts all else, lost sales at the lowest price included. Its table starts `bins_below` bins lower than
that of stock, and below that it rises by at most `slope_below` a unit. `book` is as in `relaxed_optimum.py`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...model.demand import Demand, MixedDemand
from ...model.model import Model
from ...model.noise import AdditiveNoise, Lognormal, split_mean
from ...model.schedule import at
from ...runtime.arrays import Floats, Ints

_FEWEST_BINS, _MOST_BINS = 48, 600
_WORK = 4e8  # a fraction of a second's, in products of a bin of stock and one of demand or of orders
_USUAL_SWEEPS = 60  # what an infinite horizon counts as, in periods
_CDF_WORK = 200  # what one value of a distribution function counts as
_MATRIX_SPEEDUP = 16  # of prices that are set before demand, all of which one matrix product takes
_CUT_TAILS = 1e-7  # more than the share of a law's mean that cutting its tails can move


class StockBins(NamedTuple):
    """Adjacent ranges of stock, of `size` units each."""

    size: int
    lowest: Ints  # [bin]: its least stock
    highest: Ints
    zero: int  # the bin that starts at a stock of 0
    affordable_sweeps: float


def stock_bins(model: Model, most_stock: float, lives: int) -> StockBins:
    """Return bins as fine as a fixed budget of work allows. Any bins give a true bound."""
    high = max(most_stock, model.start_inventory + sum(model.start_on_order) + max(model.deliveries, default=0) + 1)
    low = min(-high / 2, model.start_inventory) * model.backlogs
    states, prices = model.prices.values.shape[1:]
    a_sweep = states * (2 + lives * (1 + prices / (1 if model.prices_after_demand else _MATRIX_SPEEDUP)))
    tabling = _CDF_WORK * states * prices * len(model.demand_periods)
    affordable = min(math.sqrt(_WORK / (a_sweep * (model.horizon or _USUAL_SWEEPS))), _WORK / tabling)
    size = math.ceil((high - low) / np.clip(affordable, _FEWEST_BINS, _MOST_BINS))
    lowest = size * np.arange(math.floor(low / size), math.ceil(high / size) + 1)
    return StockBins(size, lowest, lowest + size - 1, -int(lowest[0]) // size, 2 * _WORK / (a_sweep * len(lowest) ** 2))


class PricedBeforeDemand:
    """One period's sale where the firm sets one price for each bin of stock."""

    def __init__(self, model: Model, period: int, bins: StockBins) -> None:
        self.bins, self.prices = bins, at(model.prices.values, period)
        laws = model.demand.laws(period, self.prices)
        # Demand beyond twice the bins of stock is lumped into its last bin, and `excess` bounds what that cuts off.
        greatest = laws.support()[1]
        count = self.bins_below = int(min(greatest.max() // bins.size + 1, 2 * len(bins.lowest)))
        edges = bins.size * np.arange(1, count) - 1
        state, price, edge = np.nonzero(edges < greatest[..., None])
        cdf = np.ones((*self.prices.shape, count))
        cdf[state, price, edge] = laws.cdf(state, price, edges[edge])
        self.pmf = np.diff(cdf, prepend=0)  # [state, price, bin of demand]
        self.excess = self.pmf[..., -1] * np.maximum(greatest + 1 - bins.size * count, 0)
        is_exact = bins.size == 1 and not self.excess.any()
        self.means = (self.pmf @ np.arange(count),) * 2 if is_exact else _mean_bounds(model.demand, period, self.prices)

        # The least revenue that is lost beyond the lowest price, as [state, bin, price]. The last bin may lose none.
        short = np.maximum(-(bins.highest[0] + bins.size * np.arange(-count + 1, len(bins.lowest))), 0.0)
        expected_short = np.array([self._expected(short[None], pmf)[0] for pmf in self.pmf])
        self.penalty = _extra_loss(model, self.prices)[:, None] * expected_short
        if model.costs.backorder is not None:
            joining = expected_short - np.maximum(-bins.highest, 0)[:, None]
            self.penalty += at(model.costs.backorder, period)[:, None, None] * joining
        self.penalty[:, -1] = 0
        if (service := model.limits.service) is not None:
            floors = service.floors(model.demand, period, self.prices)
            self.penalty[:, :-1][bins.highest[:-1, None] < floors[:, None]] = np.inf

    def best_values(self, after_demand: Floats, book: float, slope_below: float) -> Floats:
        """Return value(y) as [state, life, bin]."""
        ends = after_demand[..., 1:]
        if self.bins.size > 1:  # a bin of stock less a bin of demand falls in one of two bins
            ends = np.maximum(ends, after_demand[..., :-1])
        margin = self.prices - book
        earned = np.maximum(margin * self.means[0], margin * self.means[1]) + slope_below * self.excess
        values = np.empty((*ends.shape[:2], len(self.bins.lowest)))
        for state, pmf in enumerate(self.pmf):
            expected = self._expected(ends[state], pmf)
            # The last bin stands for all higher stocks, so it may end in any bin that is as high or higher.
            expected[:, -1] = np.maximum.accumulate(ends[state, :, ::-1], 1)[:, : self.bins_below] @ pmf.T
            values[state] = (expected + earned[state] - self.penalty[state]).max(2)
        return values

    def _expected(self, ends: Floats, pmf: Floats) -> Floats:
        """Return E ends[life, bin - demand], as [life, bin, price]."""
        return np.ascontiguousarray(sliding_window_view(ends, self.bins_below, 1)) @ pmf[:, ::-1].T.copy()


class PricedAfterDemand:
    """One period's sale where the firm sees the shock's bin first, and gets whichever shock in that bin is best."""

    def __init__(self, model: Model, period: int, bins: StockBins) -> None:
        self.bins, self.prices, noise, size = bins, at(model.prices.values, period), model.demand.noise, bins.size
        self.extra_loss = _extra_loss(model, self.prices)
        assert isinstance(noise, AdditiveNoise)
        least, greatest = noise.span(period)
        starts = least[:, None] + size * np.arange((greatest - least).max() // size + 1)
        cdf = noise.error_cdf(period, np.arange(len(least))[:, None], starts + size - 1)
        self.pmf = np.diff(cdf, prepend=0) / cdf[:, -1:]  # [state, bin of the shock]
        # Demand is the shock plus the mean, rounded at random. These are [state, down or up, bin of the shock, price].
        whole, fraction = split_mean(model.demand.laws(period, self.prices).means)
        self.rounding = np.stack([1 - fraction, fraction], 1)[:, :, None]
        first = whole[:, None, None] + np.arange(2)[:, None, None] + starts[:, None, :, None]
        self.least, self.most = np.maximum(first, 0), np.maximum(first + size - 1, 0)
        self.bins_below = int(self.most.max() // size + 2)

    def best_values(self, after_demand: Floats, book: float, slope_below: float) -> Floats:
        """Return value(y) as [state, life, bin]."""
        bins, values = self.bins, np.empty((*after_demand.shape[:2], len(self.bins.lowest)))
        for state, pmf in enumerate(self.pmf):
            least, most = self.least[state, ..., None], self.most[state, ..., None]  # with a last axis for the stock
            margin = self.prices[state, :, None] - book
            short = np.maximum(least - np.append(bins.highest[:-1], np.inf), 0)
            earned = np.maximum(margin * least, margin * most) - self.extra_loss[state, :, None] * short
            # The sale ends in one of the three or fewer bins from `low` to `high`; from the last bin, in any higher.
            zero = self.bins_below + bins.zero
            low = zero + (bins.lowest - most) // bins.size
            high = np.minimum(zero + (bins.highest - least) // bins.size, after_demand.shape[-1] - 1)
            for life, ends in enumerate(after_demand[state]):
                best = np.maximum(np.maximum(ends[low], ends[high]), ends[(low + high) // 2])
                best[..., -1] = np.maximum.accumulate(ends[::-1])[::-1][low[..., -1]]
                values[state, life] = pmf @ ((best + earned) * self.rounding[state, ..., None]).sum(0).max(1)
        return values


def _extra_loss(model: Model, prices: Floats) -> Floats:
    """Return the revenue that a unit short loses beyond the lowest price, as [state, price]."""
    return (prices - prices[:, :1]) * (model.unmet_demand == "lost")


def _mean_bounds(demand: Demand, period: int, prices: Floats) -> tuple[Floats, Floats]:
    """Return a lower and an upper bound on E D, as [state, price], without summing over the law of every price."""
    if isinstance(demand, MixedDemand):
        low, high = _mean_bounds(Demand(demand.curve, demand.noise), period, prices.repeat(len(demand.weights), 0))
        return (demand.weights @ low)[None], (demand.weights @ high)[None]
    curve, noise = demand.curve.means(period, prices), demand.noise
    means, slack = np.maximum(curve, 0), np.zeros(curve.shape)
    if isinstance(noise, AdditiveNoise):
        for state, (least, greatest) in enumerate(zip(*noise.span(period), strict=True)):
            shocks = np.arange(least - 1, greatest + 1)
            beyond = 1 - noise.error_cdf(period, np.array(state), shocks)
            # E max(e - k, 0) for each k among the shocks. Between whole numbers, random rounding makes it linear.
            excess = np.cumsum(beyond[::-1])[::-1]
            means[state] = np.interp(-curve[state], shocks, excess) + np.maximum(shocks[0] + curve[state], 0)
    elif isinstance(noise, Lognormal):  # rounding moves a mean by at most a quarter of the density's peak
        variance = np.log1p(at(noise.cv, period) ** 2)[:, None]
        slack = np.minimum(np.exp(variance) / np.maximum(4 * means * np.sqrt(2 * np.pi * variance), 1e-300), 0.5)
    return np.maximum(means * (1 - _CUT_TAILS) - slack, 0), means * (1 + _CUT_TAILS) + slack
