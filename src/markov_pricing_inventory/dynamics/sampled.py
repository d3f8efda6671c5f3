"""A policy's course by seeded simulation, for models whose situations are too many to list.

All runs begin alike, and where demand is steady they go on ordering in step. A plain average over some periods would
then count one order too many or too few in every run, an error that the spread between runs does not show. So under an
infinite horizon a run lasts many cycles of ordering, and its periods' weights rise and fall smoothly.
"""

import math
from collections import deque
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..model.chain import settling
from ..runtime.arrays import Floats
from ..runtime.progress import progress
from ..runtime.threads import Workers
from .advance import Ledger
from .distributions import DistributionsByPeriod
from .policy import Policy
from .policy_evaluation import PolicyEvaluation, Stage, starts_in_lots
from .simulator import Simulator
from .situation import Situations, joined

_FEWEST_RUNS = 30
_WEIGHT_LEFT_OUT = 1e-5
_LONGEST_WARM_UP = 4000
_WARM_UPS_A_RUN = 5  # a run's length, the warm-up itself included
_TURNS = 4  # how often a warm-up sells as much as the stock swings by
_PILOT_RUNS = 16
_SIDE_SEED = 2**63 - 1  # for runs whose draws should differ from those of any study
_PERIODS_A_KEPT_SITUATION = 10


class SampledEvaluation(PolicyEvaluation):
    """`periods` is about how many are played in all. Two policies meet the same draws."""

    sampled = True

    def __init__(
        self,
        policy: Policy,
        memory: int,
        periods: int | None = None,
        seed: int = 0,
        copies: int = 1,
        luck: DistributionsByPeriod | None = None,
    ) -> None:
        """`copies` is as in `Simulator`. `luck` saves tabling demand again for each of several courses in one model."""
        self.policy, self._seed, self._copies = policy, seed, copies
        self._periods = periods or policy.sampled_periods
        self._luck = luck or DistributionsByPeriod(policy.model, policy.lot, memory)
        self.profits: Floats = np.zeros(0)  # of each run, once the whole course has been followed

    def run_profits(self) -> Floats:
        """Follows the whole course."""
        if horizon := self.policy.model.horizon:
            deque(self.stages(horizon), maxlen=0)
        else:
            self.long_run()
        return self.profits

    def stages(self, periods: int) -> Iterator[Stage]:
        model = self.policy.model
        length = periods if model.horizon else 4 * periods  # most of the budget is then left for the long run
        game = self._game(max(self._periods // length, _FEWEST_RUNS), self._seed)
        profits = np.zeros(game.seen.rows)
        with progress("Periods", periods) as tick:
            for period in range(periods):
                seen, chance = game.seen.take(np.arange(game.seen.rows)), np.full(game.seen.rows, 1 / game.seen.rows)
                self.policy.require_listed(period if model.horizon else 0, seen, chance)
                played, books = game.play(period)
                profits += model.discount**period * played.profits
                worth = game.closing_worth()
                yield Stage(period, seen, chance, books, float(worth.mean()))
                tick()
        if model.horizon:
            self._record(profits + model.discount**periods * worth)

    def long_run(self) -> Stage:
        """Its situations are those of a few of the runs."""
        game = self._game(max(self._periods // len(self._weights), _FEWEST_RUNS), self._seed)
        stage, profits = self._follow(game, max(self._kept_runs, 1))
        self._record(profits)
        return stage

    def settled(self) -> tuple[Situations, Floats]:
        model, sample = self.policy.model, self._short_sample()
        # The states' long-run shares are known, and a few runs of a slow chain would miss them widely.
        state, shares = sample.seen.state, settling(model.transition[0])[model.start_state].clip(0)
        chance = sample.chance * shares[state] / np.bincount(state, sample.chance)[state]
        return sample.seen, chance / chance.sum()

    def reached(self) -> tuple[Situations, list[str]]:
        return self._short_sample().seen, []

    @cached_property
    def _weights(self) -> Floats:
        return period_weights(self.policy, self._luck, self._copies)

    @property
    def _kept_runs(self) -> int:
        return self._periods // (_PERIODS_A_KEPT_SITUATION * len(self._weights))

    def _short_sample(self) -> Stage:
        """The long run from only as many runs as have their situations kept."""
        runs = max(self._kept_runs, _FEWEST_RUNS)
        return self._follow(self._game(runs, _SIDE_SEED), runs)[0]

    def _follow(self, game: Simulator, kept_runs: int) -> tuple[Stage, Floats]:
        """The long run, with the situations of the first runs in all periods that count; and each run's profit."""
        shares, kept, visited = self._weights / self._weights.sum(), np.arange(kept_runs), []
        profits, totals = np.zeros(game.seen.rows), np.zeros(len(Ledger._fields))
        with progress("Periods", len(shares)) as tick:
            for number, (weight, share) in enumerate(zip(self._weights, shares, strict=True)):
                if share:
                    visited.append(game.seen.take(kept))
                played, books = game.play(number)
                profits += weight * played.profits
                totals += share * np.array(books)
                tick()
        seen, chance = joined(visited), shares[shares > 0].repeat(kept_runs) / kept_runs
        self.policy.require_listed(0, seen, chance)
        return Stage(0, seen, chance, Ledger(*totals.tolist())), profits

    def _game(self, runs: int, seed: int) -> Simulator:
        return _game_from_the_start(self.policy, runs, seed, self._luck, self._copies)

    def _record(self, profits: Floats) -> None:
        self.profits, self.standard_error = profits, float(profits.std(ddof=1)) / math.sqrt(len(profits))


def period_weights(policy: Policy, luck: DistributionsByPeriod, copies: int = 1) -> Floats:
    """What each played period's profit counts for in the model's profit. A run lasts as many periods as there are."""
    horizon, discount = policy.model.horizon, float(policy.model.discount)
    if horizon:
        return discount ** np.arange(horizon)
    warm_up = _warm_up(policy, luck, copies)
    bell = np.append(np.zeros(warm_up), np.hanning((_WARM_UPS_A_RUN - 1) * warm_up + 2)[1:-1])
    bell /= bell.sum()
    if discount == 1:
        return bell
    if (length := math.ceil(math.log(_WEIGHT_LEFT_OUT, discount))) <= len(bell):
        return discount ** np.arange(length) / (1 - discount**length)
    # Once the start is forgotten any period can stand for later ones, so their weight is spread over the bell.
    fading = discount ** np.arange(len(bell)) * (1 - bell.cumsum()).clip(0)
    return fading + (1 / (1 - discount) - fading.sum()) * bell


def drawn_from(seen: Situations, chance: Floats, runs: int, seed: int) -> Situations:
    sums = chance.cumsum()
    return seen.take(np.searchsorted(sums, np.random.default_rng(seed).random(runs) * sums[-1], side="right"))


def _game_from_the_start(policy: Policy, runs: int, seed: int, luck: DistributionsByPeriod, copies: int) -> Simulator:
    return Simulator(policy, drawn_from(*starts_in_lots(policy), runs, seed), seed, Workers(), luck, copies)


def _warm_up(policy: Policy, luck: DistributionsByPeriod, copies: int) -> int:
    """Periods in which the start is forgotten: by the state, and by the stock, whose cycle a few runs measure."""
    model = policy.model
    sizes = np.abs(np.linalg.eigvals(model.transition[0]))
    slowest = float(sizes[sizes < 1 - 1e-9].max(initial=0))
    fewest = min(int(60 + 6 * (model.lead_time + model.kept_ages) + 7 / (1 - slowest)), _LONGEST_WARM_UP)

    game = _game_from_the_start(policy, _PILOT_RUNS, _SIDE_SEED, luck, copies)
    lowest, highest, gone = game.seen.position.copy(), game.seen.position.copy(), 0.0
    for number in range(_LONGEST_WARM_UP):
        discounted_away = model.discount ** (_WARM_UPS_A_RUN * number) < _WEIGHT_LEFT_OUT
        if discounted_away or (number >= fewest and gone >= _TURNS * (highest - lowest).mean()):
            return number
        books = game.play(number)[1]
        gone += books.demand + books.wasted
        lowest, highest = np.minimum(lowest, game.seen.position), np.maximum(highest, game.seen.position)
    return _LONGEST_WARM_UP
