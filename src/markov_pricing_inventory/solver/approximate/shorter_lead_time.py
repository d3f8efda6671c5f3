"""A bound on the profit: the exact optimum of the same model with a shorter lead time."""

import math
from dataclasses import replace

import numpy as np

from ...model.model import Model
from ...runtime.threads import Workers
from ..lattice import engine as lattice

_SECONDS = 0.4  # for an exact solve, by the estimate of its work: about what the simulation takes


def shorter_lead_time_optimum(model: Model, workers: Workers, memory: int) -> float:
    """Return the exact optimum under the longest lead time that is quick to solve, or infinity if there is none."""
    affordable = None
    for lead_time in range(model.lead_time + 1):
        shorter = with_lead_time(replace(model, lot=1), lead_time)
        if shorter is not None and shorter.beyond_the_paper:
            if lattice.estimate(shorter, memory) > _SECONDS:
                break
            affordable = shorter
    optimum = affordable and lattice.solve_if_quick(affordable, _SECONDS, workers, memory)
    return optimum.profit + (optimum.error_bound or 0) if optimum else math.inf


def with_lead_time(model: Model, lead_time: int) -> Model | None:
    """Return a firm that can copy any policy by placing the same orders later, or None if waiting could cost it."""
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
    shorter = replace(model, lead_time=lead_time, costs=costs, start_on_order=model.start_on_order[:lead_time])
    if horizon is None:
        return shorter
    deliveries = np.array(model.deliveries or [0] * horizon)
    deliveries[lead_time : lead_time + len(later)] += np.array(later, np.int64)
    availability = np.outer(np.arange(horizon) >= wait, np.ones(len(model.states)))
    return replace(shorter, deliveries=tuple(deliveries.tolist()), availability=availability)


def with_fixed_lead_time(model: Model) -> tuple[Model, float]:
    """Return a firm that can copy any policy by ordering each arrival just in time, and what it must be refunded.

    Several orders may arrive together, so it has no limits on orders, and pays the lowest rates of any size, state and
    period. It has to buy what was on order at the start, which is refunded.
    """
    if not model.lead_time_law:
        return model, 0.0
    costs, limits, ones = model.costs, model.limits, np.ones((1, len(model.states)), np.int64)
    fixed, unit, due = costs.tariff.fixed.min(), costs.tariff.unit.min(), np.array(model.start_on_order)
    due = due if model.criterion != "average" else due[:0]
    lead_time = 0 if due.any() else model.shortest_lead_time
    # An order that comes after the horizon cancels backlog, and earns salvage.
    terminal = replace(costs.terminal, shortage=np.minimum(costs.terminal.shortage, unit))
    if model.horizon and (terminal.salvage - terminal.holding).max() > unit:
        return model, math.inf
    costs = replace(costs, fixed=fixed * ones, unit=unit * ones, breaks=(), terminal=terminal)
    limits = replace(limits, capacity=None, max_order=None, min_order=0 * ones, multiple=ones)
    relaxed = replace(model, lead_time=lead_time, lead_time_law=(), start_on_order=(), costs=costs, limits=limits)
    return replace(relaxed, availability=1.0 * ones), float(fixed * np.count_nonzero(due) + unit * due.sum())
