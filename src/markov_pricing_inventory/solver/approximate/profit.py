"""A policy's own profit in the true model, by simulation.

Most of a run's profit is the luck of its demand and its states. Measures of that luck whose expectation is exactly 0
are taken off as control variates. Each half of the runs is corrected by the other half's regression, so no bias enters.
"""

import math
from typing import NamedTuple

import numpy as np

from ...dynamics.distributions import DistributionsByPeriod
from ...dynamics.draws import draws_for
from ...dynamics.policy import Policy
from ...dynamics.sampled import period_weights
from ...dynamics.simulator import Played, Simulator, price_index
from ...dynamics.situation import start_of
from ...model.model import Model
from ...model.schedule import at
from ...runtime.arrays import Floats, Ints, as_floats
from ...runtime.compiled import inner_kernel, kernel
from ...runtime.progress import progress
from ...runtime.threads import Workers
from .leftovers import Leftovers

_PRECISION = 0.001  # the standard error that is aimed at, as a share of the profit
_FIRST_PERIODS, _FEWEST_RUNS = 20_000, 40
_SEEDS = 101, 102  # not the default of `simulate` or `evaluate`
_MEASURES = 5
# Tukey's u ** 0.14 - (1 - u) ** 0.14 of a uniform u is nearly normal, and has this variance.
_POWER = 0.14
_VARIANCE = 2 / (2 * _POWER + 1) - 2 * math.gamma(_POWER + 1) ** 2 / math.gamma(2 * _POWER + 2)


class Estimate(NamedTuple):
    mean: float
    standard_error: float


class _Scales(NamedTuple):
    """How much a period's luck is likely to matter. Any numbers that are known beforehand keep the estimate fair."""

    weight: float
    priced_after: bool
    prices: Floats  # [state, price]
    spreads: Floats  # of demand
    state_worth: Floats  # [state, next state]: less its expectation
    availability: Floats


class Trial:
    """Plays policies in one model, in runs as long as the given one needs."""

    def __init__(self, policy: Policy, laws: Leftovers, workers: Workers, memory: int) -> None:
        model = policy.model
        self._model, self._workers, self._luck = model, workers, DistributionsByPeriod(model, 1, memory)
        self.weights = period_weights(policy, self._luck)
        chances = laws.shock_chances[:, None]
        means = (chances * laws.mean).sum(2)
        variances = (chances * (laws.table[..., -1, 1] + (laws.mean - means[:, :, None]) ** 2)).sum(2)
        self._spreads, self._state_worth = np.sqrt(variances), _state_worth(model, means)

    def profit(self, policy: Policy) -> Estimate:
        """A first batch of runs, and then as many more as precision asks for and the policy's speed allows."""
        runs = max(_FIRST_PERIODS // len(self.weights), _FEWEST_RUNS)
        batches = [self.play(policy, runs, _SEEDS[0])]
        first = corrected(*batches[0])
        wanted = runs * (first.standard_error / max(_PRECISION * abs(first.mean), 1e-100)) ** 2
        if (more := int(min(wanted, policy.sampled_periods / len(self.weights))) - runs) < 2 * runs:
            # Less than tripling the runs would hardly show in the error.
            return first
        batches.append(self.play(policy, more, _SEEDS[1]))
        return corrected(*map(np.concatenate, zip(*batches, strict=True)))

    def play(self, policy: Policy, runs: int, seed: int) -> tuple[Floats, Floats]:
        """Each run's profit, and its measures of luck as [run, measure]."""
        model = self._model
        game = Simulator(policy, start_of(model, runs), seed, self._workers, self._luck)
        profits, luck = np.zeros(runs), np.zeros((runs, _MEASURES))
        with progress("Periods", len(self.weights)) as tick:
            for number, weight in enumerate(self.weights):
                states, played = game.seen.state.copy(), game.play_without_books(number)
                if weight:
                    profits += weight * played.profits
                    schedules = model.prices.values, self._spreads, self._state_worth, model.availability
                    now = (as_floats(at(each, number)) for each in schedules)
                    scales = _Scales(weight, model.prices_after_demand, *now)
                    _measure_luck(scales, seed, number, states, game.seen.state, played, luck)
                tick()
        if model.horizon:
            profits += model.discount**model.horizon * game.closing_worth()
        return profits, luck


def corrected(profits: Floats, luck: Floats) -> Estimate:
    luck = luck / np.maximum(np.sqrt(np.square(luck).mean(0)), 1e-100)
    results, halves = profits.copy(), (slice(0, None, 2), slice(1, None, 2))
    for own, other in (halves, halves[::-1]):
        centred = luck[other] - luck[other].mean(0)
        results[own] -= luck[own] @ np.linalg.lstsq(centred, profits[other] - profits[other].mean(), rcond=1e-3)[0]
    return Estimate(float(results.mean()), float(results.std(ddof=1)) / math.sqrt(len(results)))


def _state_worth(model: Model, means: Floats) -> Floats:
    """What a move is worth beyond expectation, by the best margins that follow it: [period, state, next state]."""
    worth, surprises = np.zeros(len(model.states)), []
    for period in reversed(range(model.horizon or 200)):
        transition = at(model.transition, period)
        expected = transition @ worth
        if model.horizon or not period:
            surprise = worth - expected[:, None]
            # Mere rounding error has no mean of 0, and the regression would scale it up.
            surprises.append(surprise * (np.abs(surprise * transition).max() > 1e-9 * np.abs(worth).max()))
        margins = (at(model.prices.values, period) - at(model.costs.unit, period)[:, None]) * at(means, period)
        worth = margins.max(1) + model.discount * expected
    return np.array(surprises[::-1])


@kernel
def _measure_luck(
    scales: _Scales, seed: int, number: int, states: Ints, next_states: Ints, played: Played, luck: Floats
) -> None:
    """Adds a period to each run's measures: of demand, its revenue and its spread, of the move, and of supply."""
    for run, price in enumerate(played.prices):
        draws, state = draws_for(seed, number, run), states[run]
        # A price that follows the shock is not known beforehand.
        price = scales.prices[state, 0] if scales.priced_after else price
        spread = scales.spreads[state, price_index(scales.prices[state], price)]
        demand = _nearly_normal(draws.shock if scales.priced_after else draws.demand)
        measures = (
            spread * demand,
            spread * demand * price,
            spread * (demand * demand - _VARIANCE),
            scales.state_worth[state, next_states[run]],
            played.orders[run] * ((draws.supply < scales.availability[state]) - scales.availability[state]),
        )
        for index in range(_MEASURES):
            luck[run, index] += scales.weight * measures[index]


@inner_kernel
def _nearly_normal(uniform: float) -> float:
    return uniform**_POWER - (1 - uniform) ** _POWER
