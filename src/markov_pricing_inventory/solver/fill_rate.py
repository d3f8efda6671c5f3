"""A fill-rate target, by Lagrangian relaxation: the optimum under the lowest extra cost on unmet demand that meets it.

A policy that meets the target t has E[unmet - (1 - t) demand] <= 0. So for any cost c >= 0 its profit is at most

    max over all policies of E[profit - c (unmet - (1 - t) demand)]

which is the optimum of a model with that cost, in which each unit of demand also earns c (1 - t).
"""

import math
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cache, cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from ..dynamics.policy_evaluation import PolicyEvaluation, Totals
from ..errors import ConvergenceError, InputError, TooLargeError
from ..model.demand import TableCurve
from ..model.model import Model
from ..model.prices import Prices
from ..model.schedule import at
from ..runtime.arrays import Floats
from ..runtime.progress import progress
from ..runtime.threads import Workers
from .optimum import Optimum

Solver = Callable[[Model], Optimum]

_PRECISION = 1.01  # a cost that is lower by this factor misses the target
_FIRST_STEP = 3.0  # the factor by which the cost moves to bracket the target. Each further one is the last squared
_RANGE = 1e6  # the search goes no further than this factor from the model's own rates
_AMPLE, _NO_GAIN = 100, 1e-4  # beyond this factor it gives up once a step cuts unmet demand by less than this share
_ROUNDING = 1e-12  # a fill rate that is this near to the target meets it
_LEAST_WEIGHT = 1e-6  # of the last period, for a cost that undoes the discount to stay within a float's digits


def meet_fill_rate(model: Model, solve: Solver) -> Optimum:
    """Return the optimum under the lowest cost that reaches the model's target, or raise `InputError` if none does."""
    from scipy.optimize import brentq

    target, tried = (model.limits.fill_rate or 0) - _ROUNDING, dict[float, float]()
    free = best = TargetOptimum(model, 0.0, solve)

    @cache
    def excess(log_cost: float) -> float:
        """Return the logarithm of the unmet share that is allowed over that which is left: nearly a straight line."""
        nonlocal best
        trial = TargetOptimum(model, math.exp(log_cost), solve, free)
        tried[trial.implied_shortage] = reached = trial.fill_rate
        if reached >= target and (best is free or trial.implied_shortage < best.implied_shortage):
            best = trial
        tick()
        return math.log((1 - target) / max(1 - reached, _ROUNDING / 2))

    if free.fill_rate >= target:
        return free
    costs = model.costs
    keeping = costs.holding.last_rate.max() + (1 - model.discount) * costs.unit.max()
    scale = float(keeping + costs.tariff.fixed.max() + costs.unit.max() + costs.waste.max()) or 1.0
    dearest = scale + float(model.prices.values.max())
    lowest, highest = math.log(scale / _RANGE), math.log(dearest * _RANGE)
    # The newsvendor's cost for this chance of meeting all demand is the first guess.
    here = math.log(min(max(keeping * target / (1 - target), scale / _AMPLE), scale * _AMPLE))
    with progress("Fill rate", None) as tick:
        step = math.log(_FIRST_STEP) * (-1 if excess(here) >= 0 else 1)
        while (there := min(max(here + step, lowest), highest)) != here:
            try:
                gain = excess(there) - excess(here)
            except (TooLargeError, ConvergenceError):  # as where supply is short, and ever more is hoarded
                break
            if (excess(there) >= 0) != (excess(here) >= 0):
                brentq(excess, here, there, xtol=math.log(_PRECISION))
                break
            if step > 0 and gain < _NO_GAIN and there > math.log(_AMPLE * dearest):
                break
            here, step = there, 2 * step
    if best is free:
        most = math.floor(1e4 * max(free.fill_rate, *tried.values())) / 1e4
        raise InputError(
            f"limits.fill_rate is {model.limits.fill_rate:g}, but no extra cost on unmet demand reaches it: the most "
            f"that was reached is {most:g} ({most:.2%}). Lower the target, start with more stock, or loosen the limits."
        )
    return best


def with_unmet_cost(model: Model, rates: Floats) -> Model:
    """Return the model without its target, and with a further cost [period] on each unit that is not met from stock."""
    costs, rates = model.costs, np.outer(rates, np.ones(len(model.states)))
    if model.backlogs:
        costs = replace(costs, backorder=rates if rates.any() else None)
    else:
        above, raised = np.broadcast_arrays(costs.shortage.above, costs.shortage.rates + rates[..., None])
        costs = replace(costs, shortage=replace(costs.shortage, above=above.copy(), rates=raised.copy()))
    return replace(model, costs=costs, limits=replace(model.limits, fill_rate=None))


def _of_inner(name: str) -> Any:
    """Return a property by which the optimum under the extra cost answers for a `TargetOptimum`."""
    return property(attrgetter(f"_inner.{name}"))


class TargetOptimum(Optimum):
    """The optimum under an extra cost, as a policy of the model without it. Its values do count that cost."""

    implied_shortage: float

    error_bound = _of_inner("error_bound")
    orders = _of_inner("orders")
    prices = _of_inner("prices")
    values = _of_inner("values")
    action_values = _of_inner("action_values")
    largest_useful_order = _of_inner("largest_useful_order")
    reorder_rules = _of_inner("reorder_rules")
    stock_range = _of_inner("stock_range")
    is_tabled = _of_inner("is_tabled")
    cautions = _of_inner("cautions")
    evaluation = _of_inner("evaluation")
    ledger_evaluation = _of_inner("ledger_evaluation")
    regular_below = _of_inner("regular_below")
    stays_idle = _of_inner("stays_idle")

    def __init__(self, model: Model, cost: float, solve: Solver, free: "TargetOptimum | None" = None) -> None:
        self.model, self.implied_shortage, self._solve = model, cost, solve
        self._inner = inner = solve(with_unmet_cost(model, np.array([cost])))
        self.without_target = free.without_target if free else inner
        self.lot, self.memory, self.method, self.warnings = inner.lot, inner.memory, inner.method, inner.warnings
        self.sampled_periods, self.sees_only_position = inner.sampled_periods, inner.sees_only_position

    @property
    def fill_rate(self) -> float:
        """Return the fill rate as `evaluate` finds it, or 1 without demand."""
        model = self.model
        stock_counts = model.horizon or (model.discount < 1 and model.start_inventory + sum(model.start_on_order) > 0)
        if model.backlogs and not stock_counts and all(rule.form == "never" for rule in self.reorder_rules(0)):
            return 0.0  # a backlog that grows for ever is slow to follow
        return self._totals.served / self._totals.demand if self._totals.demand > 0 else 1.0

    @property
    def profit(self) -> float:
        return self._totals.profit if self.implied_shortage else self._inner.profit

    @property
    def standard_error(self) -> float | None:
        return self._totals.standard_error if self.implied_shortage else self._inner.standard_error

    @cached_property
    def upper_bound(self) -> float:
        """Return the Lagrangian bound, or the optimum without the target where that is lower."""
        bound, model = _most(self.without_target or self._inner), self.model
        # A finite horizon's fill rate counts units without discounting them, so the cost must undo the discount.
        weights = model.discount ** np.arange(model.horizon if model.horizon and model.discount < 1 else 1)
        if self.implied_shortage and weights[-1] > _LEAST_WEIGHT:
            rates, target = self.implied_shortage * weights.mean() / weights, model.limits.fill_rate or 0
            # A lost unit earns no price, so there the credit for its demand comes off its cost.
            relaxed = with_unmet_cost(model, rates * (target if model.unmet_demand == "lost" else 1))
            with suppress(TooLargeError):
                bound = min(bound, _most(self._solve(_with_credit(relaxed, rates * (1 - target)))))
        return max(bound, self.profit)

    @cached_property
    def _totals(self) -> Totals:
        return self.follow(self, PolicyEvaluation.totals, ledger_only=True)

    def from_tables(self) -> Optimum:
        return self._around(self._inner.from_tables())

    def shared_between(self, workers: Workers) -> Optimum:
        return self._around(self._inner.shared_between(workers))

    def _around(self, inner: Optimum) -> Optimum:
        twin = copy(self)
        twin._inner = inner
        return twin


def _most(optimum: Optimum) -> float:
    """Return a profit that no policy of the optimum's model can pass."""
    return optimum.profit + (optimum.error_bound or 0) if optimum.upper_bound is None else optimum.upper_bound


def _with_credit(model: Model, credit: Floats) -> Model:
    """Return the model in which each sale earns `credit` [period] more, with demand as it was at the price alone."""
    old, limits, periods = model.prices, model.limits, range(model.horizon or 1)
    values = old.values + credit[:, None, None]
    prices = Prices(values, np.broadcast_to(old.counts, values.shape[:2]).copy())
    means = [model.demand.curve.means(period, at(old.values, period)) for period in periods]
    if limits.service and limits.service.shared_by:
        limits = replace(limits, service=replace(limits.service, shared_by=prices))
    moved = replace(model, prices=prices, demand=replace(model.demand, curve=TableCurve(prices, np.array(means))))
    if len(credit) > 1:  # the credit itself would count as a change of price, so the price is left free
        limits = replace(limits, max_price_rise=None, max_price_cut=None)
        moved = replace(moved, costs=replace(model.costs, price_change=0 * model.costs.price_change))
    return replace(
        moved, limits=limits, start_price=None if model.start_price is None else model.start_price + credit[0]
    )
