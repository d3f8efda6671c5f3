"""Where a policy leads: the chance of each situation, and the books to expect, period by period and in the long run."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Floats
from .advance import Ledger
from .policy import Policy
from .situation import Situations, start_of


class Stage(NamedTuple):
    """One period, or an infinite horizon's periods averaged by their discounts."""

    period: int
    seen: Situations  # those with some chance
    chance: Floats
    books: Ledger  # in expectation
    closing_worth: float = 0.0  # of the situations that the horizon's last period leads to


class PolicyEvaluation(ABC):
    """An engine may bring a faster or more exact way to follow a policy than listing its situations."""

    policy: Policy
    sampled: bool = False
    standard_error: float | None = None  # of the profit, once a course that samples has been followed

    @abstractmethod
    def stages(self, periods: int) -> Iterator[Stage]:
        """From the model's start."""

    @abstractmethod
    def long_run(self) -> Stage:
        """The discounted share of time in each situation; with a discount of 1, the long-run share."""

    def settled(self) -> tuple[Situations, Floats]:
        """Situations and their long-run shares under average profit, from which a simulation needs no warm-up."""
        stage = self.long_run()
        return stage.seen, stage.chance

    def reached(self) -> tuple[Situations, list[str]]:
        """Every situation that a stationary policy gets to from the start, and warnings about any left out."""
        return self.long_run().seen, []


def starts_in_lots(policy: Policy) -> tuple[Situations, Floats]:
    """The model's start and its chance of 1; or, split by chance, the two whole lots that its stock lies between."""
    starts, rest = start_of(policy.model, 2), policy.model.start_inventory % policy.lot
    if rest == 0 or policy.model.shelf_life:
        return start_of(policy.model), np.ones(1)
    starts.inventory[:] += (-rest, policy.lot - rest)
    return starts, np.array([1 - rest / policy.lot, rest / policy.lot])
