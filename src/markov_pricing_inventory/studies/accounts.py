"""What one period earns, costs and serves in expectation, and which of the config's limits its decisions break."""

from collections.abc import Iterator

import numpy as np

from ..model.faults import place
from ..model.schedule import at
from ..runtime.arrays import Floats
from ..solver.problem import Problem
from .distribution import Moment
from .rules import is_among

COSTS = ("fixed_cost", "unit_cost", "holding_cost", "shortage_cost")


def account(problem: Problem, moment: Moment) -> dict[str, float]:
    """In units and in the period's own money."""
    model, lot, index, chosen = problem.model, problem.lot, moment.index, moment.decisions
    period, costs = problem.period(index), model.costs
    table, states = period.demand.banded, np.arange(len(moment.mass))[:, None]
    ordering = moment.mass * (chosen.target > chosen.levels)
    failing = ordering * (1 - period.terms[:, 2:])
    demand = served = revenue = mean_price = 0.0
    for mass, level, price in (
        (moment.mass - failing, chosen.target, chosen.price),
        (failing, chosen.levels, chosen.price_if_undelivered),
    ):
        asked = mass * table.means[states, price] * lot
        met = asked - mass * table.expected_shortfall(states, price, np.maximum(level, 0)) * lot
        demand, served = demand + asked.sum(), served + met.sum()
        revenue += (period.prices[states, price] * (met if period.offer.lost else asked)).sum()
        mean_price += (period.prices[states, price] * mass).sum()

    start, end = (moment.mass, chosen.levels * float(lot)), (moment.left, moment.left_levels * float(lot))
    held, short = end if costs.charged_at_end else start, end if costs.charged_at_end or not model.backlogs else start
    threshold = at(model.limits.service.threshold, index)[:, None] if model.limits.service else 0
    parts = {
        "revenue": revenue,
        "fixed_cost": period.terms[:, 0] @ ordering.sum(1),
        "unit_cost": period.terms[:, 1] @ ((ordering - failing) * (chosen.target - chosen.levels)).sum(1),
        "holding_cost": (held[0] * costs.holding.cost(index, held[1])).sum(),
        "shortage_cost": (short[0] * costs.shortage.cost(index, -short[1])).sum(),
        "demand": demand,
        "served": served,
        "stockout_probability": moment.left[:, end[1] < 0].sum(),
        "service_level": 1 - (moment.left * (end[1] < threshold)).sum(),
        "mean_stock": moment.left.sum(0) @ end[1].clip(0),
        "orders": ordering.sum(),
        "mean_price": mean_price,
    }
    return {name: float(value) for name, value in parts.items()}


def breaches(problem: Problem, truth: Problem, moment: Moment) -> Iterator[tuple[str, str]]:
    """Each limit that a stock with some chance breaks, and a sentence on it. `truth` holds the config's own limits."""
    model, index, chosen, lot = truth.model, moment.index, moment.decisions, truth.lot
    period, limits, states = problem.period(index), model.limits, np.arange(len(moment.mass))[:, None]
    order, price = (chosen.target - chosen.levels) * lot, period.prices[states, chosen.price]

    def limit(values: Floats | np.ndarray | None) -> np.ndarray:
        return np.full((1, 1), np.inf) if values is None else at(values, index)[:, None]

    allowed = np.array([is_among(row, model.prices.allowed(index, i)) for i, row in enumerate(period.prices)])
    may_fail = (order > 0) & (period.terms[:, 2:] < 1)
    broken = {
        "limits.capacity": (order > 0) & (chosen.target * lot > limit(limits.capacity)),
        "limits.min_order": (order > 0) & (order < limit(limits.min_order)),
        "limits.max_order": order > limit(limits.max_order),
        "limits.order_multiple": order % limit(limits.multiple) > 0,
        "limits.service": chosen.target < period.offer.floors[states, chosen.price],
        "prices": ~allowed[states, chosen.price] | (may_fail & ~allowed[states, chosen.price_if_undelivered]),
    }
    for setting, where in broken.items():
        if (chances := moment.mass * where).sum() > 1e-10:
            i, j = np.unravel_index(chances.argmax(), chances.shape)
            yield (
                setting,
                f"The policy breaks {setting}: {place(model, index, int(i))}, at a stock of {chosen.levels[j] * lot}, "
                f"it orders {order[i, j]} and charges {price[i, j]:g}. It is followed as written, so it may beat the "
                "optimum.",
            )
