"""A period's laws of demand as tables of probabilities, to sum over or to draw from."""

from typing import NamedTuple

import numpy as np

from ..model.demand import Laws, NoisyLaws
from ..model.model import Model
from ..model.noise import AdditiveNoise, CountNoise, split_mean
from ..model.schedule import at
from ..runtime.arrays import Floats, Ints, as_floats
from ..runtime.memory import require_memory

_BYTES_AN_ENTRY = 90.0  # at the peak, while a table is made
_MOST_UNITS = 4_000_000  # in a table of single units that is made only to be summed into lots
_UNITS_A_LOT = 400  # beyond this, sampling the distribution function is quicker


class ProbabilityTable(NamedTuple):
    """Laws on whole numbers, each from its least value up. The first axes are [state, price], or [state] for shocks."""

    least: Ints
    widths: Ints  # how many values each law has
    probabilities: Floats  # [..., value - least], and 0 beyond the width


class AdditiveDemand(NamedTuple):
    """Additive noise taken apart: D = max(0, whole + B + e), where B is 1 with probability `fraction`."""

    noise: ProbabilityTable  # of e
    whole: Ints  # [state, price]
    fraction: Floats


def demand_probabilities(
    laws: Laws, lot: int, memory: int, support: tuple[Ints, Ints] | None = None
) -> ProbabilityTable:
    """Return the laws' probabilities, in lots.

    A demand between two whole lots is split between them, which keeps its mean. `support` saves finding the laws' ends.
    """
    lowest, highest = support or laws.support()
    least = lowest // lot
    widths = -(-highest // lot) - least + 1
    require_memory(_BYTES_AN_ENTRY * widths.size * widths.max(), memory, "The tables of demand")
    in_units = lot == 1 or (lot <= _UNITS_A_LOT and widths.size * widths.max() * lot <= min(_MOST_UNITS, memory / 50))
    if in_units and isinstance(laws, NoisyLaws) and isinstance(laws.noise, CountNoise):
        probabilities = _in_lots(_count_masses(laws, laws.noise, lowest, highest, lot), lot)
    else:
        state, price, step = np.nonzero(np.arange(widths.max()) < widths[..., None])
        at_most = laws.in_lots(state, price, least[state, price] + step, lot)
        probabilities = np.zeros((*widths.shape, widths.max()))
        probabilities[state, price, step] = np.maximum(at_most - np.where(step > 0, np.roll(at_most, 1), 0), 0)
    return ProbabilityTable(least, widths, as_floats(probabilities / probabilities.sum(2, keepdims=True)))


def _count_masses(laws: NoisyLaws, noise: CountNoise, lowest: Ints, highest: Ints, lot: int) -> Floats:
    """Return unnormalised probabilities as [state, price, unit], from the lot that holds the lowest demand."""
    lowest, highest = lowest[..., None], highest[..., None]
    first = lowest // lot * lot
    demand = first + np.arange(float((-(-highest // lot) * lot - first).max() + lot))
    states, means = np.arange(len(first))[:, None, None], np.maximum(laws.means, 0)[..., None]
    ratios = noise.mass_ratio(laws.period, states, means, np.maximum(demand, 1))
    ratios[demand <= lowest], ratios[demand > highest] = 1, 0
    return np.cumprod(ratios, 2, out=ratios) * (demand >= lowest)


def _in_lots(masses: Floats, lot: int) -> Floats:
    """Return the masses summed into lots, each unit split between the two lots that it lies between."""
    if lot == 1:
        return masses
    by_lot, share_above = masses.reshape(*masses.shape[:2], -1, lot), np.arange(lot) / lot
    probabilities = by_lot @ (1 - share_above)
    probabilities[..., 1:] += by_lot[..., :-1, :] @ share_above
    return probabilities


def shock_probabilities(model: Model, period: int, memory: int) -> AdditiveDemand:
    """Return the parts of a period's demand in units, for a model that sets its price after seeing e."""
    noise = model.demand.noise
    assert isinstance(noise, AdditiveNoise)
    lowest, highest = noise.span(period)
    widths, states = highest - lowest + 1, np.arange(len(lowest))[:, None]
    require_memory(_BYTES_AN_ENTRY * widths.size * widths.max(), memory, "The tables of demand")
    errors = np.minimum(lowest[:, None] + np.arange(-1, widths.max()), highest[:, None])
    probabilities = np.diff(noise.error_cdf(period, states, errors))
    table = ProbabilityTable(lowest, widths, probabilities / probabilities.sum(1, keepdims=True))
    return AdditiveDemand(table, *split_mean(model.demand.curve.means(period, at(model.prices.values, period))))
