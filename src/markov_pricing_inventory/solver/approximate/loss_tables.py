"""Each law of demand D as a loss table: the mean and the variance of the leftover max(y - D, 0), by stock level y.

A table has a bounded number of points however large demand is, and is exact where D has no more values than that.
With M and V that mean and variance, counted in steps between points, and F[k] = P(D <= the level of point k),

    M[k + 1] = M[k] + F[k]
    V[k + 1] = V[k] + F[k] (1 - F[k]) + 2 M[k] (1 - F[k])

Where the price is set after demand's shock is seen, the shock is cut into ranges, and each has its own conditional law.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...model.demand import Laws, MixedDemand, MixedLaws, NoisyLaws
from ...model.model import Model
from ...model.schedule import at
from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel
from ...runtime.memory import require_memory

_TAIL = 1e-5  # the probability that is cut off each end of a law
_FEWEST_STEPS, _MOST_STEPS = 48, 256  # of a table that is not exact; 48 are about six to a standard deviation
_STEPS_FOR_A_TAIL = 36  # times the root of (range / distance from the least demand to the mean)
_SHOCK_QUANTILES = np.array([0, 0.04, 0.16, 0.38, 0.62, 0.84, 0.96, 1])  # about 0.7 standard deviations apart
_BYTES_A_POINT = 60.0  # with the arrays that a table is worked out from


class LossTable(NamedTuple):
    """The loss table of one law of demand."""

    least: float  # the level of the first point
    step: float  # units between points
    mean: float  # E D
    leftover: Floats  # [point, (mean, variance)]


class LossTables(NamedTuple):
    """A `LossTable` for each [period, state, shock range, price], with one period if demand never changes."""

    least: Floats
    step: Floats
    mean: Floats
    leftover: Floats
    shock_probabilities: Floats  # [shock range]


class DemandMoments(NamedTuple):
    """The moments of one period's demand, each as [period, state, price]."""

    mean: Floats
    variance: Floats
    skew: Floats


def tabulate_losses(model: Model, memory: int) -> tuple[LossTables, DemandMoments]:
    """Return the loss table and the moments of every law of demand in the model."""
    laws = _all_laws(model)
    lowest, highest = laws.quantile(_TAIL), laws.quantile(1 - _TAIL)
    width = highest - lowest
    # A long right tail needs more points, or the bulk of the law would fall between a few of them.
    tail_ratio = float((width / np.maximum(laws.means - lowest, 1)).max())
    points = int(min(width.max(), max(_STEPS_FOR_A_TAIL * np.sqrt(tail_ratio), _FEWEST_STEPS), _MOST_STEPS)) + 1
    cuts = _SHOCK_QUANTILES if model.prices_after_demand and width.max() > 1 else np.array([0.0, 1.0])
    size = _BYTES_A_POINT * width.size * points * len(cuts)
    require_memory(size, memory, "The tables of demand", "Allow fewer prices")

    step = np.maximum(-(-width // max(points - 1, 1)), 1)
    least = lowest - 0.5 * (step % 2 == 0)  # an even step has no whole number at its middle
    cdf = _coarse_cdf(laws, lowest, highest, step, points)  # [row, price, point]
    moments = _moments(cdf, least, step)
    # From here on the axes are [row, shock range, price, point].
    cdf = np.clip((cdf[:, None] - cuts[:-1, None, None]) / np.diff(cuts)[:, None, None], 0, 1)
    least, step = (each[:, None].repeat(len(cuts) - 1, 1).astype(float) for each in (least, step))
    mean = np.cumsum(cdf, -1) - cdf
    added_variance = cdf * (1 - cdf) + 2 * mean * (1 - cdf)
    variance = np.cumsum(added_variance, -1) - added_variance
    leftover = np.stack([step[..., None] * mean, step[..., None] ** 2 * variance], -1)
    mean_demand = least + step * (points - 1) - leftover[..., -1, 0]

    def by_period(values: Floats) -> Floats:
        return values.reshape(-1, len(model.states), *values.shape[1:])

    tables = LossTables._make([*map(by_period, (least, step, mean_demand, leftover)), np.diff(cuts)])
    return tables, DemandMoments._make(map(by_period, moments))


@dataclass(frozen=True, eq=False)
class _MixtureByPeriod(MixedLaws):
    """A mixture for each period, whose parts lie in consecutive rows."""

    def cdf(self, state: Ints, price: Ints, demand: Ints) -> Floats:
        return super().cdf(state * len(self.weights), price, demand)


def _all_laws(model: Model) -> Laws:
    """Return every period's laws at once, so that one call evaluates them all. A row is a period and a state."""
    periods = model.horizon if model.horizon and model.demand_changes else 1
    weights = model.demand.weights if isinstance(model.demand, MixedDemand) else np.ones(1)
    prices = model.prices.values.repeat(len(weights), 1)
    means = np.concatenate([model.demand.curve.means(period, at(prices, period)) for period in range(periods)])
    by_row = {
        name: np.broadcast_to(values[:periods], (periods, *values.shape[1:])).reshape(1, -1, *values.shape[2:])
        for name, values in vars(model.demand.noise).items()
    }
    laws = NoisyLaws(means, replace(model.demand.noise, **by_row), 0)  # type: ignore[type-var]
    if len(weights) == 1:
        return laws
    return _MixtureByPeriod(weights @ means.reshape(periods, len(weights), -1), laws, weights)


def _coarse_cdf(laws: Laws, lowest: Ints, highest: Ints, step: Ints, points: int) -> Floats:
    """Return F. It is read at the middle of each step, which splits every demand between the two nearest points."""
    demands = (lowest + (step - 1) // 2)[..., None] + step[..., None] * np.arange(points)
    row, price, point = np.nonzero(demands < highest[..., None])
    cdf = np.ones(demands.shape)
    cdf[row, price, point] = laws.cdf(row, price, demands[row, price, point])
    return cdf


def _moments(cdf: Floats, least: Floats, step: Ints) -> DemandMoments:
    pmf, points = np.diff(cdf, prepend=0), np.arange(cdf.shape[-1])
    centre = pmf @ points
    distance = points - centre[..., None]
    squares = pmf * distance * distance
    variance = squares.sum(-1)
    skew = (squares * distance).sum(-1) / np.maximum(variance, 1e-12) ** 1.5
    return DemandMoments(least + step * centre, variance * step * step, skew)


@inner_kernel
def loss_table(tables: LossTables, period: int, state: int, shock: int, price: int) -> LossTable:
    """Return the table of one law. `shock` and `price` are indices."""
    index = min(period, len(tables.mean) - 1), state, shock, price
    return LossTable(tables.least[index], tables.step[index], tables.mean[index], tables.leftover[index])


@inner_kernel
def known_demand_table(mean: float, scratch: Floats) -> LossTable:
    """Return the table of a demand that is known, but for its random rounding to a whole number."""
    whole = np.floor(mean)
    fraction = mean - whole
    scratch[1, 0], scratch[1, 1] = 1 - fraction, fraction * (1 - fraction)
    return LossTable(whole, 1.0, mean, scratch)


@inner_kernel
def leftover(demand: LossTable, level: float) -> tuple[float, float]:
    """Return the mean and the variance of max(level - D, 0), interpolated between the table's points."""
    table, place = demand.leftover, (level - demand.least) / demand.step
    if place <= 0:
        return 0.0, 0.0
    if place >= len(table) - 1:
        return level - demand.mean, table[len(table) - 1, 1]
    point, share = int(place), place - int(place)
    mean, variance = table[point, 0], table[point, 1]
    return mean + share * (table[point + 1, 0] - mean), variance + share * (table[point + 1, 1] - variance)
