"""Each law of demand D as a loss table: the mean and the variance of the leftover max(y - D, 0), by stock level y.

A table has a bounded number of points however large demand is, and is exact where D has no more values than that.
With M and V that mean and variance, counted in steps between points, and F[k] = P(D <= the level of point k),

    M[k + 1] = M[k] + F[k]
    V[k + 1] = V[k] + F[k] (1 - F[k]) + 2 M[k] (1 - F[k])

Where the price is set after demand's shock is seen, the shock is cut into ranges, and each has its own conditional law.
"""

from typing import NamedTuple

import numpy as np

from ...model.demand import Laws
from ...model.model import Model
from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel
from ...runtime.memory import require_memory
from ...runtime.simd import Pack, greater, interpolate, lesser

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
    leftover: Floats  # [(mean, variance), point]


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
    laws = model.demand.laws_over(model.demand_periods, model.prices.values)  # a row is a period's state
    lowest, highest = laws.quantile(np.array([_TAIL, 1 - _TAIL])[:, None, None])
    width = highest - lowest
    # A long right tail needs more points, or the bulk of the law would fall between a few of them.
    tail_ratio = float((width / np.maximum(laws.means - lowest, 1)).max())
    points = int(min(width.max(), max(_STEPS_FOR_A_TAIL * np.sqrt(tail_ratio), _FEWEST_STEPS), _MOST_STEPS)) + 1
    points = max(points, 2)  # to interpolate between
    cuts = _SHOCK_QUANTILES if model.prices_after_demand and width.max() > 1 else np.array([0.0, 1.0])
    size = _BYTES_A_POINT * width.size * points * len(cuts)
    require_memory(size, memory, "The tables of demand", "Allow fewer prices")

    step = np.maximum(-(-width // (points - 1)), 1)
    least = lowest - 0.5 * (step % 2 == 0)  # an even step has no whole number at its middle
    cdf = _coarse_cdf(laws, lowest, highest, step, points)  # [row, price, point]
    moments = _moments(cdf, least, step)
    # From here on the axes are [row, shock range, price, point].
    shock_probabilities = np.diff(cuts)
    cdf = ((cdf[:, None] - cuts[:-1, None, None]) / shock_probabilities[:, None, None]).clip(0, 1)
    least, step = (each[:, None].repeat(len(cuts) - 1, 1).astype(float) for each in (least, step))
    mean = np.cumsum(cdf, -1) - cdf
    added_variance = (cdf + 2 * mean) * (1 - cdf)
    variance = np.cumsum(added_variance, -1) - added_variance
    leftover = np.stack([step[..., None] * mean, step[..., None] ** 2 * variance], -2)
    mean_demand = least + step * (points - 1) - leftover[..., 0, -1]

    def by_period(values: Floats) -> Floats:
        return values.reshape(-1, len(model.states), *values.shape[1:])

    tables = LossTables._make([*map(by_period, (least, step, mean_demand, leftover)), shock_probabilities])
    return tables, DemandMoments._make(map(by_period, moments))


def _coarse_cdf(laws: Laws, lowest: Ints, highest: Ints, step: Ints, points: int) -> Floats:
    """Return F. It is read at the middle of each step, which splits every demand between the two nearest points."""
    demands = (lowest + (step - 1) // 2)[..., None] + step[..., None] * np.arange(points)
    cdf, is_below = np.ones(demands.shape), demands < highest[..., None]
    row, price, _ = np.nonzero(is_below)
    cdf[is_below] = laws.cdf(row, price, demands[is_below])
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
    scratch[0, 1], scratch[1, 1] = 1 - fraction, fraction * (1 - fraction)
    return LossTable(whole, 1.0, mean, scratch)


@inner_kernel
def leftover(demand: LossTable, level: Pack) -> tuple[Pack, Pack]:
    """Return the mean and the variance of max(level - D, 0), interpolated between the table's points."""
    place = greater((level - demand.least) * (1 / demand.step), 0)
    tabled = lesser(place, demand.leftover.shape[1] - 1)  # each unit beyond that is left for sure
    mean = interpolate(demand.leftover[0], tabled) + (place - tabled) * demand.step
    return mean, interpolate(demand.leftover[1], tabled)
