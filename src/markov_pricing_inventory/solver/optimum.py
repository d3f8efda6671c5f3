"""What an engine returns: the best policy that it found, and what it knows of that policy's worth. All in units."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from ..dynamics.distributions import DistributionsByPeriod
from ..dynamics.policy import Policy
from ..dynamics.policy_evaluation import PolicyEvaluation
from ..dynamics.situation import Situations, start_of
from ..errors import InputError, TooManySituationsError
from ..runtime.arrays import Bools, Floats, Ints
from ..runtime.threads import Workers

Result = TypeVar("Result")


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
    """A solved policy, which threads may share. It answers in any situation, also one that it never reaches."""

    memory: int  # the limit that it was solved under, in bytes
    method: str = "exact"
    implied_shortage: float | None = None  # the extra cost on unmet demand by which it meets a fill-rate target
    without_target: "Optimum | None" = None  # and the optimum that has no such target

    @property
    @abstractmethod
    def profit(self) -> float:
        """Return the expected total, discounted or average profit from the model's start."""

    @property
    def error_bound(self) -> float | None:
        """Return the most by which `profit` can be off, where it comes from an iteration."""
        return None

    @property
    def standard_error(self) -> float | None:
        """Return the standard error of `profit`, where it is simulated."""
        return None

    @property
    def upper_bound(self) -> float | None:
        """Return a profit that no policy can pass, where this one may fall short of the best."""
        return None

    @cached_property
    def distributions(self) -> DistributionsByPeriod:
        """Return the model's distributions in the policy's lots, for simulating it."""
        return DistributionsByPeriod(self.model, self.lot, self.memory)

    @cached_property
    def origin(self) -> float:
        """Return what to take off a value before it is shown: under average profit, the value of the start."""
        return float(self.values(0, start_of(self.model))[0]) if self.model.criterion == "average" else 0.0

    @abstractmethod
    def values(self, period: int, situations: Situations) -> Floats:
        """Return the expected profit from each situation on. Under average profit, that is up to a constant."""

    @abstractmethod
    def action_values(self, period: int, situations: Situations, orders: Ints, shock: int | None) -> Floats:
        """Return one situation's value if each order is accepted and each of its state's prices set: [order, price].

        That counts everything but the order's fixed cost, and is -inf where the price is not allowed. Orders are
        ascending multiples of `lot`, and their limits are not checked. Under `pricing: after_demand` with no shock,
        every column holds the value of pricing best once the shock is seen.
        """

    @abstractmethod
    def largest_useful_order(self, period: int, situations: Situations) -> int:
        """Return the largest order worth trying in one situation, but to meet a smallest size or a multiple."""

    @abstractmethod
    def reorder_rules(self, period: int) -> list[ReorderRule]:
        """Return the period's rule in each state."""

    @abstractmethod
    def stock_range(self, period: int) -> tuple[int, int]:
        """Return the lowest and the highest stock that show the whole policy, with nothing on order."""

    def shared_between(self, workers: Workers) -> "Optimum":
        return self

    def is_tabled(self, period: int, situations: Situations) -> Bools:
        """Return which situations are solved already. An answer in another takes work, and may be an estimate."""
        return np.ones(situations.rows, bool)

    def from_tables(self) -> "Optimum":
        """Return a quicker view, which only estimates where a situation is not tabled."""
        return self

    def cautions(self, period: int, situations: Situations) -> list[str]:
        """Return warnings about the decision in one situation."""
        return []

    def evaluation(self, policy: Policy) -> PolicyEvaluation:
        """Return this engine's evaluation of any policy in the model: this one, or a user's."""
        from ..dynamics.enumerated import EnumeratedEvaluation

        return EnumeratedEvaluation(policy, self.memory)

    def ledger_evaluation(self, policy: Policy) -> PolicyEvaluation:
        """Return an evaluation whose ledgers are right, but which may merge situations that the policy treats alike."""
        return self.evaluation(policy)

    def follow(self, policy: Policy, study: Callable[[PolicyEvaluation], Result], ledger_only: bool = False) -> Result:
        """Return what `study` finds in a policy's evaluation: the exact one or, if that is too large, a sampled one."""
        try:
            return study(self.ledger_evaluation(policy) if ledger_only else self.evaluation(policy))
        except TooManySituationsError:
            from ..dynamics.sampled import SampledEvaluation

            return study(SampledEvaluation(policy, self.memory))

    def in_finer_lots(self, lot: int, workers: Workers) -> "Optimum | None":
        """Return the optimum in smaller lots, or None where the engine cannot find it within seconds."""
        return None

    def copies_worth_joining(self) -> int:
        """Return how many variants of the model are quicker to solve as one, with their states side by side."""
        return 1

    def g(self, period: int, state: int, levels: Ints) -> Floats:
        """Return the paper's g_n(i, y, p), as [level, price]."""
        settings = ", ".join(self.model.beyond_the_paper)
        raise InputError(f"The paper's g is not defined for a model with {settings}. `decide` gives values.")

    def best_g(self, period: int) -> tuple[Ints, Floats] | None:
        """Return the levels that were solved for and max_p g as [state, level], or None for a model without a g."""
        return None
