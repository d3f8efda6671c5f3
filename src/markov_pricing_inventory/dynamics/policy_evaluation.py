"""Policy evaluation: the distribution of situations and the expected ledger, by period and in the long run."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Floats
from .advance import COSTS, Ledger
from .policy import Policy
from .situation import Situations, start_of


class Stage(NamedTuple):
    """One period under a policy, or an infinite horizon's periods averaged by their discounts."""

    period: int
    situations: Situations  # those with a probability above 0
    probability: Floats
    ledger: Ledger  # in expectation
    terminal_value: float = 0.0  # the expected terminal value, were this the last period


class Totals(NamedTuple):
    """A policy's profit as the model counts it, and the units whose ratio is its fill rate."""

    profit: float
    standard_error: float | None
    served: float
    demand: float


class PolicyEvaluation(ABC):
    """A way to evaluate a policy: by enumeration, by simulation, or by an engine's own faster form of the first."""

    policy: Policy
    sampled: bool = False
    standard_error: float | None = None  # of the profit, once a sampled evaluation has run to its end

    @abstractmethod
    def stages(self, periods: int) -> Iterator[Stage]:
        """Yield the first periods, from the model's start."""

    @abstractmethod
    def long_run(self) -> Stage:
        """Return the discounted share of time in each situation or, with a discount of 1, the long-run share."""

    def totals(self) -> Totals:
        """Follow the policy over the whole horizon, and return its totals."""
        horizon, discount = self.policy.model.horizon, self.policy.model.discount
        profit = served = demand = 0.0
        for stage in self.stages(horizon) if horizon else [self.long_run()]:
            weight = discount**stage.period if horizon or discount == 1 else 1 / (1 - discount)
            profit += weight * (stage.ledger.revenue - sum(getattr(stage.ledger, cost) for cost in COSTS))
            served, demand = served + stage.ledger.served, demand + stage.ledger.demand
        profit += discount**horizon * stage.terminal_value if horizon else 0.0
        return Totals(profit, self.standard_error, served, demand)

    def stationary_distribution(self) -> tuple[Situations, Floats]:
        """Return the stationary distribution under average profit, from which a simulation needs no warm-up."""
        stage = self.long_run()
        return stage.situations, stage.probability

    def reached(self) -> tuple[Situations, list[str]]:
        """Return every situation that a stationary policy reaches from the start, and warnings about any left out."""
        return self.long_run().situations, []


def starts_in_lots(policy: Policy) -> tuple[Situations, Floats]:
    """Return the initial distribution: over hidden states, and the whole lots that the stock lies between."""
    model, rest = policy.model, policy.model.start_inventory % policy.lot
    starts, chances = start_of(model), np.ones(1)
    if rest and not model.shelf_life:
        starts, chances = start_of(model, 2), np.array([1 - rest / policy.lot, rest / policy.lot])
        starts.inventory[:] += (-rest, policy.lot - rest)
    if model.states_hidden:
        row, state = np.nonzero(joint := np.outer(chances, model.start_belief))
        starts, chances = starts.take(row), joint[row, state]
        starts.true_state[:, 0] = state
    return starts, chances
