"""What an engine returns: the best policy that it found, and what it knows of that policy's worth. All in units."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from ..dynamics.policy import Policy
from ..dynamics.policy_evaluation import PolicyEvaluation
from ..dynamics.situation import Situations, start_of
from ..errors import InputError, TooManySituationsError
from ..runtime.arrays import Bools, Floats, Ints
from ..runtime.threads import Workers

Finding = TypeVar("Finding")


class ReorderRule(NamedTuple):
    """One period and state in brief: a row of `policy.csv`. The levels count stock plus everything on order.

    Where no such rule is best, the numbers describe the situation with nothing on order, the freshest stock and a free
    price. They are None where the policy orders at no stock, or at every one.
    """

    reorder_below: int | None
    order_up_to: int | None
    price: float | None
    form: str  # sS, general, never or always


class Optimum(Policy):
    """Threads may share one. `orders` and `prices` answer in any situation, also one that the policy never reaches."""

    memory: int  # the limit that it was solved under, in bytes
    method: str = "exact"

    @property
    @abstractmethod
    def profit(self) -> float:
        """From the model's start: the expected total, discounted total or average."""

    @property
    def error_bound(self) -> float | None:
        """The most that an iteration has left `profit` off by."""
        return None

    @property
    def standard_error(self) -> float | None:
        """Of a `profit` that was simulated."""
        return None

    @property
    def upper_bound(self) -> float | None:
        """A profit that no policy can pass, where this one may fall short of the best."""
        return None

    @cached_property
    def origin(self) -> float:
        """What to take off a value before it is shown: under average profit, values are relative to the start."""
        return float(self.values(0, start_of(self.model))[0]) if self.model.criterion == "average" else 0.0

    @abstractmethod
    def values(self, period: int, seen: Situations) -> Floats:
        """The expected profit from each situation on. Under average profit, up to a constant."""

    @abstractmethod
    def action_values(self, period: int, seen: Situations, orders: Ints, shock: int | None) -> Floats:
        """For one situation, its value if each order is accepted and each of its state's prices is set: [order, price].

        That counts everything but the order's fixed cost, and is -inf where the price is not allowed. Orders are
        ascending multiples of `lot`, and their limits are not checked. Under `pricing: after_demand` with no shock,
        every column holds the value of pricing best once the shock is seen.
        """

    @abstractmethod
    def largest_useful_order(self, period: int, seen: Situations) -> int:
        """For one situation: no larger order is worth trying, but to meet a smallest size or a multiple."""

    @abstractmethod
    def reorder_rules(self, period: int) -> list[ReorderRule]:
        """One for each state."""

    @abstractmethod
    def stock_range(self, period: int) -> tuple[int, int]:
        """With nothing on order, the lowest and the highest stock between which all that is of interest happens."""

    def is_tabled(self, period: int, seen: Situations) -> Bools:
        """Which situations were solved for already. An answer in another takes work, and may be an estimate."""
        return np.ones(seen.rows, bool)

    def cautions(self, period: int, seen: Situations) -> list[str]:
        """Warnings about the decision in one situation."""
        return []

    def evaluation(self, policy: Policy) -> PolicyEvaluation:
        """The forward motion of any policy in this model: this one, or a user's."""
        from ..dynamics.enumerated import EnumeratedEvaluation

        return EnumeratedEvaluation(policy, self.memory)

    def ledger_evaluation(self, policy: Policy) -> PolicyEvaluation:
        """A course whose books are right, but which may merge situations that the policy does not tell apart."""
        return self.evaluation(policy)

    def follow(self, policy: Policy, study: Callable[[PolicyEvaluation], Finding], books_only: bool = False) -> Finding:
        """What a study finds along a policy's course: the exact one or, where that is too large, a sampled one."""
        try:
            return study(self.ledger_evaluation(policy) if books_only else self.evaluation(policy))
        except TooManySituationsError:
            from ..dynamics.sampled import SampledEvaluation

            return study(SampledEvaluation(policy, self.memory))

    def in_finer_lots(self, lot: int, workers: Workers) -> "Optimum | None":
        """None where the engine cannot, or where that would take more than seconds."""
        return None

    def copies_worth_joining(self) -> int:
        """How many variants of the model are quicker to solve as one, with their states side by side."""
        return 1

    def g(self, period: int, state: int, levels: Ints) -> Floats:
        """The paper's g_n(i, y, p), as [level, price]."""
        settings = ", ".join(self.model.beyond_the_paper)
        raise InputError(f"The paper's g is not defined for a model with {settings}. `decide` gives values.")

    def best_g(self, period: int) -> tuple[Ints, Floats] | None:
        """The levels that were solved for, and the greatest g over prices as [state, level]. None without a g."""
        return None
