"""Order rules as policies, and how to score many of them: one by one, by simulation, or as in `rule_table.py`.

Here a rule's *numbers* hold the price itself. Its *score* is its profit, or far less if it breaks a limit.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from ..dynamics.distributions import DistributionsByPeriod
from ..dynamics.position_rule import PositionRule
from ..dynamics.sampled import drawn_from, long_run_starts, period_weights
from ..dynamics.simulator import Simulator
from ..dynamics.situation import Situations
from ..errors import InputError
from ..model.model import Model
from ..model.prices import Prices
from ..model.schedule import at
from ..runtime.arrays import Floats, Ints
from ..runtime.threads import Workers
from .breaches import NEVER_REACHED, breaks_a_limit, limits_bind_rules
from .results import results_of
from .rule_space import limits_in_lots
from .trial import Contender, Trial

BROKEN = -1e18  # a rule that breaks a limit scores this times (1 + how often), so a search can find its way out
_WORK_AN_EVALUATION, _WORK_A_PERIOD, _WORK_A_STEP = 3e7, 100, 1e5  # a step simulates one period of every run
_FEWEST_RUNS, _MOST_ROWS = 10, 200_000  # of each rule, and of all the rules that are simulated together


class RulePolicy(Contender):
    """One rule for each of `numbers` [rule, state, number]. The rules share out the situations in equal blocks.

    In a period that does not allow a rule's price, the nearest stands in.
    """

    sees_only_position = True

    def __init__(self, model: Model, lot: int, numbers: Floats) -> None:
        self.model, self.lot, self._numbers, listed = model, lot, numbers, model.prices.values
        self.price_indices = np.abs(listed[:, None] - numbers[..., 3:]).argmin(3)  # [period, rule, state]
        self._prices = np.take_along_axis(listed[:, None], self.price_indices[..., None], 3)[..., 0]
        self.limits = limits_in_lots(model, lot)
        self.regular = bool((numbers[..., 1] < np.inf).all())

    @classmethod
    def single(cls, model: Model, lot: int, numbers: Floats) -> "RulePolicy":
        """Return one rule, whose model lists its prices alone, so that demand is tabled at no others."""
        own = np.ascontiguousarray(cls(model, lot, numbers[None])._prices.transpose(0, 2, 1))
        return cls(replace(model, prices=Prices(own, np.ones(own.shape[:2], np.int64))), lot, numbers[None])

    def orders(self, period: int, situations: Situations) -> Ints:
        rule = PositionRule(*self._numbers.reshape(-1, 4).T[:3].take(self._cells(situations), 1))
        return rule.orders(self.limits, period, situations.state, situations.position)

    def prices(self, period: int, situations: Situations, accepted: Ints, shock: Ints) -> Floats:
        return at(self._prices, period).take(self._cells(situations))

    def regular_below(self) -> int:
        """Return a stock below each s, and below each stock at which the order reaches its largest size."""
        below, level, cap, _ = self._numbers.T
        bends = np.append(below, level - np.minimum(cap, self.limits.largest_order.max()).clip(max=1e17))
        return int(bends[np.abs(bends) < 1e15].min(initial=0)) - self.lot  # a larger one comes from having no limit

    def _cells(self, situations: Situations) -> Ints:
        """Return each situation's index in a flattened table [rule, state]."""
        rules, states, _ = self._numbers.shape
        return np.repeat(np.arange(rules) * states, situations.rows // rules) + situations.state


def scores_from(model: Model, profit: Any, breaks: Any, served: Any, demand: Any) -> Floats:
    """Return scores from profits, how often a limit is broken, and the units that make the fill rate."""
    missed = np.maximum((model.limits.fill_rate or 0) - served / np.maximum(demand, 1e-300), 0) * (demand > 0)
    return np.where(breaks + missed > NEVER_REACHED, BROKEN * (1 + breaks + missed), profit)


def score_of(policy: Contender, trial: Trial) -> float:
    """Return one policy's score, from its own evaluation."""
    try:
        result = results_of(policy, trial, periods=1)
    except InputError:  # backlog grows without end
        return -np.inf
    breaks = 2 - result.service_level if set(result.broken_limits) - {"limits.fill_rate"} else 0
    fill_rate = 1.0 if result.fill_rate is None else result.fill_rate
    return float(scores_from(trial.model, result.profit, breaks, fill_rate, 1.0))


class Ranking(ABC):
    """A way to score rules in one model. `work` counts its arithmetic operations so far."""

    exact = True

    def __init__(self, trial: Trial) -> None:
        self.trial, self.model, self.lot, self.work = trial, trial.model, trial.lot, 0.0

    @abstractmethod
    def scores(self, numbers: Floats, to_beat: float) -> Floats:
        """Return each rule's score. One that is clearly below `to_beat` may be rough, and is then still below it."""


class SeparateRanking(Ranking):
    """Evaluates each rule on its own, which is quick where the position is all that matters."""

    def scores(self, numbers: Floats, to_beat: float) -> Floats:
        self.work += _WORK_AN_EVALUATION * len(numbers)
        return np.array([score_of(RulePolicy.single(self.model, self.lot, rule), self.trial) for rule in numbers])


class SimulatedRanking(Ranking):
    """Simulates every rule on the same draws, for about `periods` periods. The `example` sets the warm-up."""

    exact = False

    def __init__(self, trial: Trial, example: Floats, periods: int) -> None:
        super().__init__(trial)
        self._distributions = DistributionsByPeriod(self.model, self.lot, trial.memory)
        policy = RulePolicy(self.model, self.lot, example[None])
        self._weights = period_weights(policy, self._distributions)
        self._starts = drawn_from(*long_run_starts(policy), max(periods // len(self._weights), _FEWEST_RUNS), 1)

    def scores(self, numbers: Floats, to_beat: float) -> Floats:
        # A ledger is the mean of all runs, so a fill rate takes a simulation of its own.
        together = 1 if self.model.limits.fill_rate else max(_MOST_ROWS // self._starts.rows, 1)
        chunks = np.array_split(numbers, -(-len(numbers) // together))
        return np.concatenate([self._simulate(chunk) for chunk in chunks])

    def _simulate(self, numbers: Floats) -> Floats:
        model, policy = self.model, RulePolicy(self.model, self.lot, numbers)
        simulator = Simulator(policy, self._starts, 1, Workers(), self._distributions, len(numbers))
        (profits, broken), units = np.zeros((2, simulator.situations.rows)), np.zeros(2)
        for number, weight in enumerate(self._weights):
            if limits_bind_rules(model):
                broken += breaks_a_limit(policy, number if model.horizon else 0, simulator.situations)
            outcomes, ledger = simulator.step(number, with_ledger=bool(model.limits.fill_rate))
            profits += weight * outcomes.profits
            units += np.array([ledger.served, ledger.demand]) * (1 if model.horizon else weight)
        if model.horizon:
            profits += model.discount**model.horizon * simulator.terminal_value()
        self.work += (_WORK_A_PERIOD * profits.size + _WORK_A_STEP) * len(self._weights)
        profits, broken = (values.reshape(len(numbers), -1).mean(1) for values in (profits, broken))
        return scores_from(model, profits, broken, *units)
