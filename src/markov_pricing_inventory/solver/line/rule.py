"""Any policy, asked for its decisions on a whole window of stock, in lots."""

import numpy as np

from ...dynamics.policy import Policy
from ...dynamics.situation import Situations, situations
from ...runtime.arrays import Floats, Ints
from .problem import Problem
from .records import Decisions


class Rule:
    """`problem` lists the policy's prices. Below `bottom`, the decisions repeat a pattern."""

    def __init__(self, policy: Policy, problem: Problem) -> None:
        self.policy, self.problem = policy, problem
        self.bottom = policy.regular_below() // problem.lot

    def decisions(self, index: int, low: int, high: int) -> Decisions:
        policy, lot, shape = self.policy, self.problem.lot, (len(self.problem.model.states), high - low + 1)
        seen, nothing = self.situations(low, np.ones(shape))[0], np.zeros(shape[0] * shape[1], np.int64)
        orders = policy.orders(index, seen)

        def price_indices(accepted: Ints) -> Ints:
            rows = zip(
                self.problem.period(index).prices,
                policy.prices(index, seen, accepted, nothing).reshape(shape),
                strict=True,
            )
            return np.array([np.searchsorted(listed, chosen) for listed, chosen in rows], np.int32)

        undelivered = price_indices(nothing)
        return Decisions(low, ((seen.inventory + orders) // lot).reshape(shape), price_indices(orders), undelivered)

    def situations(self, low: int, mass: Floats) -> tuple[Situations, Floats]:
        """Those of `mass` [state, stock - low] that have some chance, and their chances."""
        state, cell = np.nonzero(mass)
        return situations(self.problem.model, state, (low + cell) * self.problem.lot), mass[state, cell]

    def require_listed(self, index: int, low: int, mass: Floats) -> None:
        self.policy.require_listed(index, *self.situations(low, mass))
