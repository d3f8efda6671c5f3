"""A model solved again with less freedom: at one price, at one price a state, or blind to the state."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..dynamics.situation import make_situations, start_of
from ..errors import ConvergenceError, InputError, TooLargeError
from ..model.faults import refusals
from ..model.merging import blended, side_by_side
from ..model.model import Model
from ..runtime.threads import parallel_map
from ..solver.decisions import choose
from ..solver.optimum import Optimum
from ..solver.solve import optimise
from ..solver.ties import is_better
from .results import percent_of

_MAX_EXHAUSTIVE = 1000  # up to this many combinations of one price a state, all are tried
_MOST_NAMED = 7  # prices that a warning lists


class PriceSearch:
    """Solves a model again with less freedom than `dynamic`, its optimum, had. Orders are optimised anew each time."""

    def __init__(self, dynamic: Optimum, jobs: int | None = 1) -> None:
        self.dynamic, self.jobs = dynamic, jobs
        self.model = replace(dynamic.model, lot=dynamic.lot)
        self.warnings: list[str] = []

    def fixed_price(self) -> dict[str, Any]:
        """Return the best single price, its profit, and what dynamic pricing gains over it."""
        prices = self.model.prices.common().tolist()
        profits = self._profits([(price,) * len(self.model.states) for price in prices], "Fixed prices")
        if not prices:
            self.warnings.append("No price is allowed in every period and state, so there is no fixed price.")
        elif skipped := [f"{price:g}" for price, profit in zip(prices, profits, strict=True) if profit is None]:
            span = f"{len(skipped)} from {skipped[0]} to {skipped[-1]}"
            listed = ", ".join(skipped) if len(skipped) <= _MOST_NAMED else span
            self.warnings.append(f"Some fixed prices cannot keep to the limits, and were left out: {listed}.")
        if self.dynamic.standard_error is not None and not self.model.prices.single:
            self.warnings.append(
                "The fixed prices' policies are approximate too, so a gain within a few standard errors means nothing."
            )
        price, profit = _best(prices, profits)
        gain = None if profit is None else percent_of(self.dynamic.profit - profit, profit, self.dynamic.error_bound)
        return {"fixed_price": price, "fixed_profit": profit, "gain_percent": gain}

    def state_prices(self, fixed_price: float | None) -> dict[str, Any]:
        """Return the best constant price for each state: of all combinations if they are few, else by local search."""
        states = self.model.states
        choices = [self.model.prices.common(state).tolist() for state in range(len(states))]
        exhaustive = math.prod(map(len, choices)) <= _MAX_EXHAUSTIVE
        if exhaustive:
            prices, profit = self._best_of(list(itertools.product(*choices)))
        else:
            starts = [tuple(self._usual_price(state, allowed) for state, allowed in enumerate(choices))]
            starts.append(tuple(allowed[-1] for allowed in choices))
            starts += [] if fixed_price is None else [(fixed_price,) * len(states)]
            prices, profit = self._local_search(*self._best_of(starts), choices)
        return {
            "state_prices": None if prices is None else dict(zip(states, prices, strict=True)),
            "state_price_profit": profit,
            "state_price_search": "exhaustive" if exhaustive else "local",
        }

    def plan_at(self, prices: Sequence[float]) -> Optimum:
        """Return the optimum under one price for each state."""
        if self.model.prices.single:
            return self.dynamic
        return self._optimise(side_by_side(self.model, np.array([prices])), self.jobs)

    def blind_plan(self) -> Optimum:
        """Return the optimum of the states' long-run mixture."""
        if self.model.prices_after_demand:
            raise InputError("The shock that is seen before pricing would give the state away.")
        if (mixture := blended(self.model)) is None:
            raise InputError("No price is allowed in every state.")
        return self._optimise(mixture, self.jobs, "exact" if self.dynamic.method == "paper" else None)

    def profits_by_timing(self) -> dict[str, Any]:
        """Return the profits of pricing before and after demand is seen. One that the model forbids is None."""
        own = self.model.prices_after_demand
        other = replace(self.model, prices_after_demand=not own)
        profits = {own: self.dynamic.profit}
        if self.model.prices.single:
            profits[not own] = self.dynamic.profit
        elif not any(refusals(other)):
            try:
                found = self._optimise(other, self.jobs, "auto")
                profits[not own] = found.profit
            except (TooLargeError, ConvergenceError) as error:
                self.warnings.append(f"What waiting for the demand is worth was left out. {error}")
            else:
                if found.standard_error is not None:
                    self.warnings.append(
                        f"The profit of pricing {'before' if own else 'after'} demand is that of an approximate "
                        f"policy, simulated with a standard error of {found.standard_error:.2g}."
                    )
        return {"before_demand_profit": profits.get(False), "after_demand_profit": profits.get(True)}

    def _optimise(self, model: Model, jobs: int | None, method: str | None = None) -> Optimum:
        """Solve by the method that the dynamic model was solved with, so that the profits compare."""
        return optimise(model, method or self.dynamic.method, jobs, self.dynamic.memory, check_lot=False)

    def _usual_price(self, state: int, allowed: list[float]) -> float:
        price = choose(self.dynamic, 0, make_situations(self.model, state, 0), shock=0).price or 0.0
        return min(allowed, key=lambda candidate: abs(candidate - price))

    def _local_search(self, prices: Any, profit: float | None, choices: list[list[float]]) -> tuple[Any, float | None]:
        """Move one state's price by one or two steps at a time, until no such move gains."""
        unchanged = 0
        for state in itertools.cycle(range(len(choices))):
            if profit is None or unchanged == len(choices):
                break
            here = choices[state].index(prices[state])
            nearby = [price for price in choices[state][max(here - 2, 0) : here + 3] if price != prices[state]]
            trials = [(*prices[:state], price, *prices[state + 1 :]) for price in nearby]
            found, earned = self._best_of(trials)
            unchanged += 1
            if earned is not None and is_better(earned, profit):
                prices, profit, unchanged = found, earned, 0
        return prices, profit

    def _best_of(self, combinations: Sequence[tuple[Any, ...]]) -> tuple[Any, float | None]:
        return _best(combinations, self._profits(combinations, "Prices by state"))

    def _profits(self, combinations: Sequence[tuple[Any, ...]], label: str) -> list[float | None]:
        """Return the profit of each combination of prices, or None where it has no allowed or finite answer."""
        if self.model.prices.single:
            return [self.dynamic.profit] * len(combinations)

        # A small solve is mostly overhead, which several fixed prices share when they are solved as one model.
        size = self.dynamic.copies_worth_joining()
        groups = [combinations[start : start + size] for start in range(0, len(combinations), size)]
        return [profit for found in parallel_map(self._solve_group, groups, self.jobs, label) for profit in found]

    def _solve_group(self, group: Sequence[tuple[Any, ...]]) -> list[float | None]:
        """Return the profits of combinations that are solved as one model, or else one by one."""
        model = self.model
        try:
            together = self._optimise(side_by_side(model, np.array(group)), 1)
        except InputError as error:
            if len(group) > 1:
                return [self._solve_group([prices])[0] for prices in group]
            if isinstance(error, TooLargeError):
                raise
            return [None]
        if len(group) == 1:
            return [together.profit]
        starts = start_of(model, len(group))
        starts.state[:] += len(model.states) * np.arange(len(group))
        return together.values(0, starts).tolist()


def _best(options: Sequence[Any], profits: Sequence[float | None]) -> tuple[Any, float | None]:
    """Return the most profitable option and its profit. A tie goes to the first."""
    choice, most = None, None
    for option, profit in zip(options, profits, strict=True):
        if profit is not None and (most is None or is_better(profit, most)):
            choice, most = option, profit
    return choice, most
