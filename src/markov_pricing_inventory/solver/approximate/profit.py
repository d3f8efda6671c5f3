"""A policy's own profit in the true model, by simulation with control variates.

Most of the variance of a run's profit Y comes from its draws of demand, states and supply. Five weighted sums C of
those draws have an expectation of exactly 0, so Y - b C has the mean of Y for any b. Each half of the runs takes its b
from a regression on the other half, which keeps the estimate unbiased.
"""

import math
from typing import NamedTuple

import numpy as np

from ...dynamics.draws import draws_for
from ...dynamics.policy import Policy
from ...dynamics.sampled import long_run_starts, period_weights
from ...dynamics.simulator import PeriodOutcomes, Simulator, price_index
from ...model.model import Model
from ...model.schedule import at
from ...runtime.arrays import Floats, Ints, as_floats
from ...runtime.compiled import kernel
from ...runtime.progress import progress
from ...runtime.threads import Workers
from ..optimum import Optimum
from .loss_tables import LossTables

_PRECISION = 0.001  # the standard error that is aimed at, as a share of the profit
_FIRST_PERIODS, _FEWEST_RUNS = 20_000, 40  # of the first batch, which must tell how many more runs are needed
_SEEDS = 101, 102  # of the two batches; not the default of `simulate` or `evaluate`
_CONTROLS = 5
_COLLINEAR = 1e-3  # the regression drops a combination of controls that is this much smaller than the largest
_CHAIN_MEMORY = 200  # periods over which the states' values are summed, under an infinite horizon
# Tukey's u ** 0.14 - (1 - u) ** 0.14 of a uniform u is nearly normal, and has this variance.
_POWER = 0.14
_VARIANCE = 2 / (2 * _POWER + 1) - 2 * math.gamma(_POWER + 1) ** 2 / math.gamma(2 * _POWER + 2)


class ProfitEstimate(NamedTuple):
    """A simulated profit."""

    mean: float
    standard_error: float


class _ControlScales(NamedTuple):
    """How much a period's draws are likely to matter. Any numbers that are known before the draws keep E C = 0."""

    weight: float  # of the period in the profit
    prices_after_demand: bool
    prices: Floats  # [state, price]
    demand_sds: Floats  # [state, price]
    move_values: Floats  # [state, next state]
    availability: Floats  # [state]


class ProfitEstimator:
    """Simulates policies of one model, in runs as long as the given policy needs."""

    def __init__(self, policy: Optimum, losses: LossTables, workers: Workers) -> None:
        self._model, self._workers = policy.model, workers
        self._distributions = policy.distributions
        self._start = long_run_starts(policy)[0]
        self.weights = period_weights(policy, self._distributions)
        shocks = losses.shock_probabilities[:, None]
        means = (shocks * losses.mean).sum(2)
        variances = (shocks * (losses.leftover[..., 1, -1] + (losses.mean - means[:, :, None]) ** 2)).sum(2)
        self._demand_sds, self._move_values = np.sqrt(variances), _move_values(policy.model, means)

    def estimate(self, policy: Policy) -> ProfitEstimate:
        """Return the profit from a first batch of runs, and as many more as precision asks for and speed allows."""
        runs = max(_FIRST_PERIODS // len(self.weights), _FEWEST_RUNS)
        first_batch = self.simulate(policy, runs, _SEEDS[0])
        first = controlled_mean(*first_batch)
        wanted = runs * (first.standard_error / max(_PRECISION * abs(first.mean), 1e-100)) ** 2
        more = int(min(wanted, policy.sampled_periods / len(self.weights))) - runs
        if more < 2 * runs:  # less than tripling the runs would hardly show in the error
            return first
        batches = zip(first_batch, self.simulate(policy, more, _SEEDS[1]), strict=True)
        return controlled_mean(*map(np.concatenate, batches))

    def simulator(self, policy: Policy, runs: int, seed: int, copies: int = 1) -> Simulator:
        """Return a simulator whose runs are at the start."""
        starts = self._start.take(np.zeros(runs, np.int64))
        return Simulator(policy, starts, seed, self._workers, self._distributions, copies)

    def simulate(self, policy: Policy, runs: int, seed: int, copies: int = 1) -> tuple[Floats, Floats]:
        """Return each run's profit Y and, unless there are `copies` of the runs, its controls C as [run, control]."""
        model, simulator = self._model, self.simulator(policy, runs, seed, copies)
        schedules = model.prices.values, self._demand_sds, self._move_values, model.availability
        profits, controls = np.zeros(runs * copies), np.zeros((runs, _CONTROLS))
        with progress("Periods", len(self.weights)) as tick:
            for period, weight in enumerate(self.weights):
                states = simulator.situations.state.copy()
                outcomes, _ = simulator.step(period, with_ledger=False)
                profits += weight * outcomes.profits
                if weight and copies == 1:
                    now = (as_floats(at(each, period)) for each in schedules)
                    scales = _ControlScales(weight, model.prices_after_demand, *now)
                    _add_controls(scales, seed, period, states, simulator.situations.state, outcomes, controls)
                tick()
        if model.horizon:
            profits += model.discount**model.horizon * simulator.terminal_value()
        return profits, controls


def controlled_mean(profits: Floats, controls: Floats) -> ProfitEstimate:
    """Return the mean of Y - b C over the runs, with its standard error."""
    controls = controls / np.maximum(np.sqrt(np.square(controls).mean(0)), 1e-100)
    results, halves = profits.copy(), (slice(0, None, 2), slice(1, None, 2))
    for own, other in (halves, halves[::-1]):
        centred = controls[other] - controls[other].mean(0), profits[other] - profits[other].mean()
        results[own] -= controls[own] @ np.linalg.lstsq(*centred, rcond=_COLLINEAR)[0]
    return ProfitEstimate(float(results.mean()), float(results.std(ddof=1)) / math.sqrt(len(results)))


def _move_values(model: Model, mean_demand: Floats) -> Floats:
    """Return what each move is worth beyond expectation, by the best margins after it: [period, state, next state]."""
    values, by_period = np.zeros(len(model.states)), []
    for period in reversed(range(model.horizon or _CHAIN_MEMORY)):
        transition = at(model.transition, period)
        expected = transition @ values
        if model.horizon or not period:
            beyond = values - expected[:, None]
            # Mere rounding error has no mean of 0, and the regression would scale it up.
            by_period.append(beyond * (np.abs(beyond * transition).max() > 1e-9 * np.abs(values).max()))
        margins = (at(model.prices.values, period) - at(model.costs.unit, period)[:, None]) * at(mean_demand, period)
        values = margins.max(1) + model.discount * expected
    return np.array(by_period[::-1])


@kernel
def _add_controls(
    scales: _ControlScales,
    seed: int,
    period: int,
    states: Ints,
    next_states: Ints,
    outcomes: PeriodOutcomes,
    controls: Floats,
) -> None:
    """Add a period to each run's controls: for demand, its revenue and its square, the state's move, and supply."""
    for run, price in enumerate(outcomes.prices):
        draws, state = draws_for(seed, period, run), states[run]
        uniform = draws.demand
        if scales.prices_after_demand:  # a price that follows the shock is not known before the draw
            uniform, price = draws.shock, scales.prices[state, 0]
        sd = scales.demand_sds[state, price_index(scales.prices[state], price)]
        score = uniform**_POWER - (1 - uniform) ** _POWER
        terms = (
            sd * score,
            sd * score * price,
            sd * (score * score - _VARIANCE),
            scales.move_values[state, next_states[run]],
            outcomes.orders[run] * ((draws.supply < scales.availability[state]) - scales.availability[state]),
        )
        for index in range(_CONTROLS):
            controls[run, index] += scales.weight * terms[index]
