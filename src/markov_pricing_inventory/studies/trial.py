"""A model in which policies are tried, and what such a policy says of itself."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..config.values import MAX_NUMBER
from ..dynamics.policy import Policy
from ..dynamics.policy_evaluation import PolicyEvaluation
from ..errors import InputError, TooManySituationsError
from ..model.demand import TableCurve
from ..model.model import Model
from ..model.prices import is_among
from ..runtime.arrays import Floats
from ..solver.following import line_evaluation, lot_of
from ..solver.optimum import Optimum
from ..solver.solution import Solution, optimum_of
from ..solver.solve import require_model, solve

Result = TypeVar("Result")
Parameters = dict[str, dict[str, float | None]]  # s, S, q and price, by state


class Contender(Policy):
    """A policy that is set against the optimum."""

    name: str | None = None  # of a named policy
    parameters: Parameters | None = None
    listable = True  # False where listing its situations is not worth trying
    regular = True  # False where it may order at any stock however high, or `regular_below` is not known


class NewPriceError(Exception):
    """A policy has added a price to its model's list, so whatever was following it must start again."""


class Trial:
    """A model, with its optimum solved when that is first needed. With `with_optimum`, results are set beside it."""

    def __init__(
        self, model: Model, method: str | None, jobs: int | None, memory: int, with_optimum: bool = True
    ) -> None:
        require_model(model, method)
        self.model, self.method, self.jobs, self.memory, self.with_optimum = model, method, jobs, memory, with_optimum
        self.solved: Solution | None = None

    @property
    def solution(self) -> Solution:
        """Return the model's solution."""
        self.solved = self.solved or solve(self.model, method=self.method, jobs=self.jobs, max_memory=self.memory)
        return self.solved

    @property
    def optimum(self) -> Optimum:
        """Return the policy behind the solution."""
        return optimum_of(self.solution)

    @property
    def lot(self) -> int:
        """Return the lot in which stock is followed."""
        return self.optimum.lot if self.with_optimum else self._own_lot[0]

    @property
    def is_large(self) -> bool:
        """Return whether the model is known to have too many situations to list."""
        return self.with_optimum and self.solution.method == "approximate"

    @property
    def warnings(self) -> list[str]:
        """Return the warnings about the model and, if it is wanted, its optimum."""
        return list(self.solution.warnings) if self.with_optimum else [*self.model.warnings, *self._own_lot[1]]

    @cached_property
    def _own_lot(self) -> tuple[int, list[str]]:
        return lot_of(self.model)

    def follow(self, policy: Policy, study: Callable[[PolicyEvaluation], Result], ledger_only: bool = False) -> Result:
        """Return what `study` finds in a policy's evaluation: the exact one or, if that is too large, a sampled one."""
        if not isinstance(policy, Contender):
            return self.optimum.follow(policy, study, ledger_only)
        from ..dynamics.enumerated import EnumeratedEvaluation
        from ..dynamics.sampled import SampledEvaluation

        if policy.regular and (evaluation := line_evaluation(policy, self.memory, ledger_only)):
            return study(evaluation)
        if policy.listable:
            # The memory caps the situations listed, so a policy that is slow to ask is given less.
            memory = int(self.memory * min(policy.sampled_periods / Policy.sampled_periods, 1))
            with suppress(TooManySituationsError):
                return until_priced(lambda: study(EnumeratedEvaluation(policy, memory)))
        return until_priced(lambda: study(SampledEvaluation(policy, self.memory)))


def until_priced(work: Callable[[], Result]) -> Result:
    """Return what the work gives, once the policy that it follows has no more prices to add."""
    while True:
        with suppress(NewPriceError):
            return work()


def require_known_demand(model: Model, prices: Floats, place: str) -> None:
    """Refuse prices at which the model has no law of demand."""
    if isinstance(model.demand.curve, TableCurve):
        unknown = ~is_among(prices, np.unique(model.prices.values))
    else:
        periods = range(model.horizon or 1) if model.demand_changes else range(1)
        with np.errstate(all="ignore"):
            means = [model.demand.curve.means(period, prices) for period in periods]
        unknown = ~(np.abs(means).max((0, 1)) <= MAX_NUMBER)
    if unknown.any():
        raise InputError(f"{place}: the config gives no demand at the price {prices[unknown][0]:g}.")
