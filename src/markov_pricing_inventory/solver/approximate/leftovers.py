"""Each law of demand as a short table of the stock that it leaves: the mean and the variance of max(level - D, 0).

The tables have a fixed number of points however large demand is, and are exact where it has no more values than that.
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

_TAIL = 1e-5
_MOST_POINTS = 256
# Where the price is set after the shock is seen, demand is cut at these chances into ranges that are priced apart.
_SHOCK_CUTS = np.array([0, 0.04, 0.16, 0.38, 0.62, 0.84, 0.96, 1])


class Law(NamedTuple):
    """Point k of `table` is the level `least + k * step`."""

    least: float
    step: float
    mean: float
    table: Floats  # [point, (mean, variance)]


class Leftovers(NamedTuple):
    """The first axes are [period, state, range of the shock, price], with one period if demand never changes."""

    least: Floats
    step: Floats
    mean: Floats
    table: Floats
    shock_chances: Floats  # [range of the shock]


class Moments(NamedTuple):
    """Of demand, as [period, state, price]."""

    mean: Floats
    variance: Floats
    skew: Floats


@dataclass(frozen=True, eq=False)
class _SpacedMixture(MixedLaws):
    """A mixture for each period, whose parts lie in consecutive rows."""

    def cdf(self, state: Ints, price: Ints, demand: Ints) -> Floats:
        return super().cdf(state * len(self.weights), price, demand)


def all_laws(model: Model) -> Laws:
    """Every period's laws at once, so that one call evaluates them all: a row stands for a period and a state."""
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
    return _SpacedMixture(weights @ means.reshape(periods, len(weights), -1), laws, weights)


def tabulate(model: Model, memory: int) -> tuple[Leftovers, Moments]:
    laws = all_laws(model)
    lowest, highest = laws.quantile(_TAIL), laws.quantile(1 - _TAIL)
    width = highest - lowest
    # A long right tail needs more points, or the bulk of the law would fall between a few of them.
    lopsided = float((width / np.maximum(laws.means - lowest, 1)).max())
    points = int(min(width.max(), max(36 * np.sqrt(lopsided), 48), _MOST_POINTS)) + 1
    cuts = _SHOCK_CUTS if model.prices_after_demand and width.max() > 1 else np.array([0.0, 1.0])
    require_memory(60.0 * width.size * points * len(cuts), memory, "The tables of demand", "Allow fewer prices")

    step = np.maximum(-(-width // max(points - 1, 1)), 1)
    at_most = _sampled_cdf(laws, lowest, highest, step, points)
    in_range = np.clip((at_most[:, None] - cuts[:-1, None, None]) / np.diff(cuts)[:, None, None], 0, 1)
    # One more step of stock is left over whenever demand is at most the point before.
    left = np.cumsum(in_range, -1) - in_range
    added_square = in_range * (1 - in_range) + 2 * left * (1 - in_range)
    steps = step[:, None, :, None].astype(float)
    table = np.stack([steps * left, steps**2 * (np.cumsum(added_square, -1) - added_square)], -1)
    least = lowest - 0.5 * (step % 2 == 0)  # an even step has no whole number at its middle
    means = (least + step * (points - 1))[:, None] - table[..., -1, 0]

    def by_period(values: Floats) -> Floats:
        return values.reshape(-1, len(model.states), *values.shape[1:]).astype(float)

    leftovers = Leftovers(
        least=by_period(least[:, None].repeat(len(cuts) - 1, 1)),
        step=by_period(step[:, None].repeat(len(cuts) - 1, 1)),
        mean=by_period(means),
        table=by_period(table),
        shock_chances=np.diff(cuts),
    )
    return leftovers, Moments(*map(by_period, _moments(at_most, least, step)))


def _sampled_cdf(laws: Laws, lowest: Ints, highest: Ints, step: Ints, points: int) -> Floats:
    """At the middle of each step: the law with every demand split between the two nearest points."""
    demands = (lowest + (step - 1) // 2)[..., None] + step[..., None] * np.arange(points)
    row, price, point = np.nonzero(demands < highest[..., None])
    at_most = np.ones(demands.shape)
    at_most[row, price, point] = laws.cdf(row, price, demands[row, price, point])
    return at_most


def _moments(at_most: Floats, least: Floats, step: Ints) -> Moments:
    chances, points = np.diff(at_most, prepend=0), np.arange(at_most.shape[-1])
    centre = chances @ points
    distance = points - centre[..., None]
    squares = chances * distance * distance
    variance = squares.sum(-1)
    skew = (squares * distance).sum(-1) / np.maximum(variance, 1e-12) ** 1.5
    return Moments(least + step * centre, variance * step * step, skew)


@inner_kernel
def law_of(laws: Leftovers, period: int, state: int, shock: int, price: int) -> Law:
    index = min(period, len(laws.mean) - 1), state, shock, price
    return Law(laws.least[index], laws.step[index], laws.mean[index], laws.table[index])


@inner_kernel
def left_over(law: Law, level: float) -> tuple[float, float]:
    """The mean and the variance of max(level - D, 0). A level between two points is one or the other, by chance."""
    place, last = (level - law.least) / law.step, len(law.table) - 1
    if place <= 0:
        return 0.0, 0.0
    if place >= last:
        return level - law.mean, law.table[last, 1]
    point = int(place)
    share = place - point
    mean, variance = law.table[point, 0], law.table[point, 1]
    return mean + share * (law.table[point + 1, 0] - mean), variance + share * (law.table[point + 1, 1] - variance)
