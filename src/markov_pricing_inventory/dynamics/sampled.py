"""Policy evaluation by seeded simulation, for models whose situations are too many to enumerate.

All runs begin alike, and where demand is steady they go on ordering in step. A plain average over some periods would
then count one order too many or too few in every run, an error that the spread between runs does not show. So under an
infinite horizon a run lasts many order cycles, and its periods are weighted by a Hann window after a warm-up.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ..errors import TooLargeError
from ..model.chain import limiting_matrix
from ..runtime.arrays import Floats
from ..runtime.progress import progress
from ..runtime.threads import Workers
from .advance import LEDGER_ENTRIES, Ledger
from .distributions import DistributionsByPeriod
from .policy import Policy
from .policy_evaluation import PolicyEvaluation, Stage, starts_in_lots
from .simulator import Simulator
from .situation import Situations, joined

_FEWEST_RUNS = 30  # for a standard error that means something
_WEIGHT_LEFT_OUT = 1e-5  # a discounted run ends once the later periods weigh this little
_LONGEST_WARM_UP = 4000
_PERIODS_OF_STOCK = 250  # the most that a run starts with under average profit, so that a warm-up sells it
_WARM_UPS_A_RUN = 5  # a run's length, the warm-up itself included
_CYCLES_A_WARM_UP = 4  # a cycle sells as much as the inventory position swings by
_PILOT_RUNS = 16
_SEED, _SIDE_SEED = 0, 2**63 - 1  # the second is for runs whose draws should differ from those of any study
_PERIODS_A_KEPT_SITUATION = 10  # keeping every situation that is simulated would take too much memory


class SampledEvaluation(PolicyEvaluation):
    """Simulates about `periods` periods in all. Any two policies meet the same draws."""

    sampled = True

    def __init__(self, policy: Policy, memory: int, periods: int | None = None) -> None:
        self.policy, self._periods = policy, periods or policy.sampled_periods
        self._distributions = DistributionsByPeriod(policy.model, policy.lot, memory)

    def stages(self, periods: int) -> Iterator[Stage]:
        """Yield the first periods, each with one situation for each run."""
        model = self.policy.model
        length = periods if model.horizon else 4 * periods  # most of the budget is then left for the long run
        simulator = self._simulator(self._periods // length, _SEED, starts_in_lots)
        runs = simulator.situations.rows
        profits = np.zeros(runs)
        with progress("Periods", periods) as tick:
            for period in range(periods):
                situations, probability = simulator.situations.take(np.arange(runs)), np.full(runs, 1 / runs)
                self.policy.require_listed(period if model.horizon else 0, situations, probability)
                outcomes, ledger = simulator.step(period)
                profits += model.discount**period * outcomes.profits
                terminal = simulator.terminal_value()
                yield Stage(period, situations, probability, ledger, float(terminal.mean()))
                tick()
        if model.horizon:
            self._record(profits + model.discount**periods * terminal)

    def long_run(self) -> Stage:
        """Return the long run, with the ledger of all runs and the situations of a few."""
        simulator = self._simulator(self._periods // len(self._weights), _SEED, long_run_starts)
        stage, profits = self._weighted_run(simulator, max(self._kept_runs, 1))
        self._record(profits)
        return stage

    def stationary_distribution(self) -> tuple[Situations, Floats]:
        """Return a sample of the stationary distribution, weighted to the known long-run share of each state."""
        model, sample = self.policy.model, self._short_sample()
        state = sample.situations.actual_state
        shares = (model.start_belief @ limiting_matrix(model.transition[0])).clip(0)
        probability = sample.probability * shares[state] / np.bincount(state, sample.probability)[state]
        return sample.situations, probability / probability.sum()

    def reached(self) -> tuple[Situations, list[str]]:
        """Return the situations that a few runs reach."""
        return self._short_sample().situations, []

    @cached_property
    def _weights(self) -> Floats:
        return period_weights(self.policy, self._distributions)

    @property
    def _kept_runs(self) -> int:
        return self._periods // (_PERIODS_A_KEPT_SITUATION * len(self._weights))

    def _short_sample(self) -> Stage:
        """Return the long run from only as many runs as have their situations kept."""
        runs = max(self._kept_runs, _FEWEST_RUNS)
        return self._weighted_run(self._simulator(runs, _SIDE_SEED, long_run_starts), runs)[0]

    def _weighted_run(self, simulator: Simulator, kept_runs: int) -> tuple[Stage, Floats]:
        """Return the long run, with the situations of the first `kept_runs` runs; and each run's profit."""
        shares = self._weights / self._weights.sum()
        profits, totals, visited = np.zeros(simulator.situations.rows), np.zeros(LEDGER_ENTRIES), []
        with progress("Periods", len(shares)) as tick:
            for number, (weight, share) in enumerate(zip(self._weights, shares, strict=True)):
                if share:
                    visited.append(simulator.situations.take(np.arange(kept_runs)))
                outcomes, ledger = simulator.step(number)
                profits += weight * outcomes.profits
                totals += share * np.array(ledger)
                tick()
        situations, probability = joined(visited), shares[shares > 0].repeat(kept_runs) / kept_runs
        self.policy.require_listed(0, situations, probability)
        return Stage(0, situations, probability, Ledger(*totals.tolist())), profits

    def _simulator(self, runs: int, seed: int, first: Callable[[Policy], tuple[Situations, Floats]]) -> Simulator:
        starts = drawn_from(*first(self.policy), max(runs, _FEWEST_RUNS), seed)
        return Simulator(self.policy, starts, seed, Workers(), self._distributions)

    def _record(self, profits: Floats) -> None:
        self.standard_error = float(profits.std(ddof=1)) / math.sqrt(len(profits))


def period_weights(policy: Policy, distributions: DistributionsByPeriod) -> Floats:
    """Return the weight of each simulated period's profit in the model's profit. A run lasts as many periods."""
    horizon, discount = policy.model.horizon, float(policy.model.discount)
    if horizon:
        return discount ** np.arange(horizon)
    warm_up = _warm_up(policy, distributions)
    window = np.append(np.zeros(warm_up), np.hanning((_WARM_UPS_A_RUN - 1) * warm_up + 2)[1:-1])
    window /= window.sum()
    if discount == 1:
        return window
    if (length := math.ceil(math.log(_WEIGHT_LEFT_OUT, discount))) <= len(window):
        return discount ** np.arange(length) / (1 - discount**length)
    # Once the start is forgotten any period can stand for later ones, so their weight is spread over the window.
    fading = discount ** np.arange(len(window)) * (1 - window.cumsum()).clip(0)
    return fading + (1 / (1 - discount) - fading.sum()) * window


def long_run_starts(policy: Policy) -> tuple[Situations, Floats]:
    """Return the initial distribution of runs that are weighted by `period_weights`.

    The average profit is the same from any stock that sells in the end, so a run need not wait for a vast one to go.
    """
    model, (starts, chances) = policy.model, starts_in_lots(policy)
    if model.criterion != "average" or model.kept_ages:
        return starts, chances
    demand = model.demand.laws(0, model.prices.values[0]).means.max(1).clip(0)
    rate = float((limiting_matrix(model.transition[0]) @ demand).min())
    if rate < 1e-9:
        return starts, chances
    most = policy.lot * math.ceil(_PERIODS_OF_STOCK * rate / policy.lot)
    near = starts._replace(inventory=starts.inventory.clip(-most, most), on_order=starts.on_order.clip(0, most))
    return near, chances


def drawn_from(situations: Situations, probability: Floats, runs: int, seed: int) -> Situations:
    """Return one situation for each run, drawn with these probabilities."""
    sums = probability.cumsum()
    return situations.take(np.searchsorted(sums, np.random.default_rng(seed).random(runs) * sums[-1], side="right"))


def _warm_up(policy: Policy, distributions: DistributionsByPeriod) -> int:
    """Return how many periods it takes to forget the start: for the state, and for the stock in a few pilot runs."""
    model = policy.model
    moduli = np.abs(np.linalg.eigvals(model.transition[0]))
    slowest_decay = float(moduli[moduli < 1 - 1e-9].max(initial=0))
    # A floor, six passes through the pipeline and the shelf life, and time for the chain's memory to fall by e^7.
    fewest = min(int(60 + 6 * (model.lead_time + model.kept_ages) + 7 / (1 - slowest_decay)), _LONGEST_WARM_UP)

    starts = drawn_from(*long_run_starts(policy), _PILOT_RUNS, _SIDE_SEED)
    pilot = Simulator(policy, starts, _SIDE_SEED, Workers(), distributions)
    opening = lowest = highest = pilot.situations.position.copy()
    outflow = 0.0
    for number in range(_LONGEST_WARM_UP):
        discounted_away = model.discount ** (_WARM_UPS_A_RUN * number) < _WEIGHT_LEFT_OUT
        if discounted_away or (number >= fewest and outflow >= _CYCLES_A_WARM_UP * (highest - lowest).mean()):
            return number
        _, ledger = pilot.step(number)
        outflow += ledger.demand + ledger.wasted
        lowest, highest = np.minimum(lowest, pilot.situations.position), np.maximum(highest, pilot.situations.position)
    if 0 < outflow < opening.mean() and _WEIGHT_LEFT_OUT < model.discount**_LONGEST_WARM_UP < 1:
        raise TooLargeError(
            f"The starting stock lasts over {_LONGEST_WARM_UP:,} periods, which is longer than a simulation can "
            "follow. Start with less, or discount more."
        )
    return _LONGEST_WARM_UP
