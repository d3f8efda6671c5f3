"""The paper's bounds on s and S (equations 33 to 38), and its appendix's method, as an order rule."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...dynamics.purchasing import PurchaseTerms
from ...errors import InputError
from ...model.faults import TIE
from ...model.model import Model
from ...model.noise import AdditiveNoise
from ...runtime.arrays import Bools, Floats
from ...runtime.threads import Workers
from ..ties import ZERO, first_best
from .optimum import LineOptimum
from .orders import OrderRule
from .problem import LineProblem
from .records import BellmanStep, StockTable


class PolicyBounds(NamedTuple):
    """The least and the greatest s and S that the paper allows in one state."""

    reorder_below_min: int
    reorder_below_max: int
    order_up_to_min: int
    order_up_to_max: int


class AppendixRule(OrderRule):
    """The (s, S) rule that the paper's appendix finds within each state's bounds."""

    def __init__(self, bounds: list[PolicyBounds]) -> None:
        self._bounds = bounds
        self.always_orders_below, self.never_orders_above = min(map(min, bounds)), max(map(max, bounds))

    def order_finder(self, *arguments: Any) -> Callable[[], None]:
        return partial(self._place_orders, *arguments)

    def _place_orders(
        self, first: int, stop: int, step: BellmanStep, purchase: PurchaseTerms, start_cost: StockTable
    ) -> None:
        low, size = step.low, step.value.shape[1]
        levels = np.arange(low, low + size)
        for state in range(first, stop):
            g, fixed, bounds = step.best_g[state], purchase.fixed[state, 0], self._bounds[state]
            bought = purchase.unit[state, 0] * levels
            g -= bought
            step.value[state], step.target[state] = g, levels
            if bounds.reorder_below_min >= low and bounds.order_up_to_max < low + size:  # else it is above all orders
                level = bounds.order_up_to_min - low
                level += first_best(g[level : bounds.order_up_to_max - low + 1])
                ordered, reorder = g[level] - fixed, bounds.reorder_below_min - low
                reorder += int((g[reorder:] >= ordered - TIE * abs(ordered) - ZERO).argmax())
                step.value[state, :reorder], step.target[state, :reorder] = ordered, low + level
            step.value[state] += bought - start_cost.table[state, levels - start_cost.low]


def solve(model: Model, workers: Workers, memory: int) -> LineOptimum:
    """Return the policy of the paper's method, or refuse a model that it does not apply to."""
    failed = why_no_bounds(model)
    if model.horizon is None:
        failed.append("the horizon must be finite")
    elif any(values.any() for values in model.costs.terminal.rates):
        failed.append("costs.terminal must be 0")
    if failed:
        raise InputError(f"The paper's method does not apply to {model.name}: {'; '.join(failed)}. Use --method exact.")
    bounds = [each for each in bounds_by_state(model, memory) if each]
    optimum = LineOptimum(LineProblem(model, memory, AppendixRule(bounds)), workers)
    optimum.method = "paper"
    return optimum


def bounds_by_state(model: Model, memory: int) -> list[PolicyBounds | None]:
    """Return each state's bounds, or None for a state that has none."""
    states, everywhere = range(len(model.states)), not why_no_bounds(model)
    bounded = [everywhere or not why_no_bounds(model, state) for state in states]
    problem = LineProblem(model, memory) if any(bounded) else None
    return [_state_bounds(problem, state) if problem and bounded[state] else None for state in states]


def why_no_bounds(model: Model, state: int | slice = slice(None)) -> list[str]:
    """Return the conditions of section 6 that the model fails, in one state or in any."""
    costs, limits = model.costs, model.limits
    restricted = limits.capacity is not None or limits.service or limits.max_order is not None
    failed = {
        "its inputs must not change with time": model.demand_changes or model.terms_change,
        "costs.unit must be the same in every state": np.ptp(costs.unit) > 0,
        "costs.holding must be above 0": (costs.holding.last_rate[:, state] == 0).any(),
        "costs.shortage must be above costs.unit": (costs.shortage.last_rate[:, state] <= costs.unit.max()).any(),
        "unmet_demand must be backlog": not model.backlogs,
        "the noise must be additive": not isinstance(model.demand.noise, AdditiveNoise),
        "discount must be 1": model.discount < 1,
        "costs.charged must be start": costs.charged_at_end,
        "there must be no limits": restricted or (limits.smallest_order > 1).any(),
        "supply.availability must be 1": (model.availability < 1).any(),
        "lot must be 1": model.lot != 1,
        **{f"there must be no {setting}": True for setting in model.beyond_the_paper},
    }
    return [condition for condition, fails in failed.items() if fails]


def _state_bounds(problem: LineProblem, state: int) -> PolicyBounds:
    """Return one state's bounds. The paper's H and H0 lack their terms in the price alone, which cancel."""
    costs, table = problem.model.costs, problem.demand(0).general
    fixed, unit = costs.fixed[0, state], costs.unit[0, state]
    holding, shortage = costs.holding, costs.shortage
    # Past the last tier both fall at least this fast, so every level that is looked for lies inside.
    reach = table.greatest + 2
    low = -math.ceil(shortage.above.max() + fixed / (shortage.last_rate[0, state] - unit)) - reach
    high = math.ceil(holding.above.max() + fixed / holding.last_rate[0, state]) + 2 * reach
    count = problem.model.prices.counts[0, state]
    problem.require_window(high - low + reach, 4 * count // len(problem.model.states))
    levels, left = np.arange(low, high + 1), np.arange(low - table.greatest, high + 1.0)
    worth = -holding.cost(0, left)[state] - shortage.cost(0, -left)[state]
    myopic = np.array([table.expectation(state, price, worth, len(levels)) for price in range(count)])
    with_purchase = myopic - unit * levels

    least_level, most_s = min(map(first_best, (*myopic, *with_purchase))), max(map(first_best, myopic))
    worth_ordering = _falls_by(myopic, least_level, fixed) & _falls_by(with_purchase, least_level, fixed)
    least_s = np.flatnonzero(worth_ordering[: least_level + 1])[-1]
    most_level = most_s + _falls_by(myopic, most_s, fixed)[most_s:].argmax()
    return PolicyBounds(*(low + int(entry) for entry in (least_s, most_s, least_level, most_level)))


def _falls_by(rows: Floats, reference: int, amount: float) -> Bools:
    """Return where every row lies at least `amount` below its entry at `reference`."""
    return np.logical_and.reduce(rows[:, reference, None] - rows >= amount - TIE * np.abs(rows) - ZERO)
