"""A profit that no policy can pass: the lower of two relaxations' optima."""

import math
from dataclasses import replace

import numpy as np

from ...errors import ConvergenceError, TooLargeError
from ...model.model import Model
from ...runtime.threads import Workers
from ..lattice import engine as lattice
from ..optimum import Optimum
from .relaxed_optimum import relaxed_optimum

_SECONDS = 0.4  # for an exact solve, by the estimate of its work


def upper_bound(model: Model, reach: float, workers: Workers, memory: int) -> float:
    """`reach` is about the most stock that is useful."""
    return min(relaxed_optimum(model, reach), sooner_optimum(model, workers, memory))


def sooner_optimum(model: Model, workers: Workers, memory: int) -> float:
    """The exact optimum under the longest lead time that is quick to solve. Infinite if there is none."""
    affordable = None
    for lead_time in range(model.lead_time + 1):
        sooner = with_lead_time(replace(model, lot=1), lead_time)
        if sooner is not None and sooner.beyond_the_paper:
            if lattice.estimate(sooner, memory) > _SECONDS:
                break
            affordable = sooner
    optimum = affordable and quick_optimum(affordable, _SECONDS, workers, memory)
    return optimum.profit + (optimum.error_bound or 0) if optimum else math.inf


def quick_optimum(model: Model, seconds: float, workers: Workers, memory: int) -> Optimum | None:
    """In units. None where the estimate of the work is beyond `seconds`, or turns out to be far too low."""
    model = replace(model, lot=1)
    if lattice.estimate(model, memory) > seconds:
        return None
    try:
        return lattice.solve(model, workers, memory, seconds=4 * seconds)
    except (TooLargeError, ConvergenceError):
        return None


def with_lead_time(model: Model, lead_time: int) -> Model | None:
    """A firm that can copy any policy by placing the same orders later. None where waiting could cost it something."""
    wait, costs, limits, horizon = model.lead_time - lead_time, model.costs, model.limits, model.horizon
    if wait == 0:
        return model
    terms = limits.capacity, limits.min_order, limits.max_order, limits.multiple, costs.tariff.fixed, costs.tariff.unit
    cheapest, terminal = costs.tariff.unit.min(), costs.terminal
    later = model.start_on_order[lead_time:]
    if (
        any(values is not None and (values != values[0, 0]).any() for values in terms)
        or (model.availability < 1).any()
        or (limits.capacity is not None and any(model.deliveries))
        or (horizon and (horizon <= model.lead_time or (terminal.salvage - terminal.holding).max() > cheapest))
        or (horizon is None and model.discount < 1 and any(later))
    ):
        return None

    # It pays what the money would have grown to. The last orders, which only cancel backlog, become a lower penalty.
    interest = model.discount**-wait
    breaks = tuple(
        replace(band, fixed=costs.tariff.fixed[..., index] * interest, unit=costs.tariff.unit[..., index] * interest)
        for index, band in enumerate(costs.breaks, 1)
    )
    terminal = replace(terminal, shortage=np.minimum(terminal.shortage, cheapest))
    costs = replace(costs, fixed=costs.fixed * interest, unit=costs.unit * interest, breaks=breaks, terminal=terminal)
    sooner = replace(model, lead_time=lead_time, costs=costs, start_on_order=model.start_on_order[:lead_time])
    if horizon is None:
        return sooner
    deliveries = np.array(model.deliveries or [0] * horizon)
    deliveries[lead_time : lead_time + len(later)] += np.array(later, np.int64)
    availability = np.outer(np.arange(horizon) >= wait, np.ones(len(model.states)))
    return replace(sooner, deliveries=tuple(deliveries.tolist()), availability=availability)
