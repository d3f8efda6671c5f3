"""A policy's course by seeded simulation, for models whose situations are too many to list."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from ..model.model import Model
from ..runtime.arrays import Floats
from ..runtime.progress import progress
from ..runtime.threads import Workers
from .advance import Ledger
from .course import Course, Stage, starts_in_lots
from .luck import LuckByPeriod
from .play import Game
from .policy import Policy
from .situation import Situations

_FEWEST_RUNS = 30
_WEIGHT_LEFT_OUT = 1e-5
_LONGEST_RUN = 20_000


class SampledCourse(Course):
    """`periods` is about how many are played in all. Two policies meet the same draws."""

    sampled = True

    def __init__(
        self,
        policy: Policy,
        memory: int,
        periods: int | None = None,
        seed: int = 0,
        copies: int = 1,
        luck: LuckByPeriod | None = None,
    ) -> None:
        """`copies` is as in `Game`. `luck` saves tabling demand again for each of several courses in one model."""
        self.policy, self._seed, self._copies = policy, seed, copies
        self._periods = periods or policy.sampled_periods
        self._luck = luck or LuckByPeriod(policy.model, policy.lot, memory)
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
        game = self._game(periods if model.horizon else 4 * periods)
        profits = np.zeros(game.seen.rows)
        with progress("Periods", periods) as tick:
            for period in range(periods):
                seen, chance = self._visit(game, period)
                played, books = game.play(period)
                profits += model.discount**period * played.profits
                worth = game.closing_worth()
                yield Stage(period, seen, chance, books, float(worth.mean()))
                tick()
        if model.horizon:
            self._record(profits + model.discount**periods * worth)

    def long_run(self) -> Stage:
        weights = _time_shares(self.policy.model)
        discount = self.policy.model.discount
        game = self._game(len(weights))
        profits, totals = np.zeros(game.seen.rows), np.zeros(len(Ledger._fields))
        with progress("Periods", len(weights)) as tick:
            for number, weight in enumerate(weights):
                played, books = game.play(number)
                profits += weight * played.profits
                totals += weight * np.array(books)
                tick()
        self._record(profits / (1 - discount if discount < 1 else 1))
        return Stage(0, *self._visit(game, 0), Ledger(*totals.tolist()))

    def settled(self) -> tuple[Situations, Floats]:
        game = self._game(warm_up := _warm_up(self.policy.model))
        for number in range(warm_up):
            game.play(_LONGEST_RUN**2 + number)  # draws that no run which starts from these will meet again
        return self._visit(game, 0)

    def reached(self) -> tuple[Situations, list[str]]:
        return self.settled()[0], []

    def _game(self, length: int) -> Game:
        runs = max(self._periods // length, _FEWEST_RUNS)
        starts = drawn_from(*starts_in_lots(self.policy), runs, self._seed)
        return Game(self.policy, starts, self._seed, Workers(), self._luck, self._copies)

    def _visit(self, game: Game, period: int) -> tuple[Situations, Floats]:
        seen, chance = game.seen.take(np.arange(game.seen.rows)), np.full(game.seen.rows, 1 / game.seen.rows)
        self.policy.require_listed(period if self.policy.model.horizon else 0, seen, chance)
        return seen, chance

    def _record(self, profits: Floats) -> None:
        self.profits, self.standard_error = profits, float(profits.std(ddof=1)) / math.sqrt(len(profits))


def period_weights(model: Model) -> Floats:
    """What each played period's profit counts for in the model's profit. A run lasts as many periods as there are."""
    if model.horizon:
        return model.discount ** np.arange(model.horizon, dtype=float)
    return _time_shares(model) / (1 - model.discount if model.discount < 1 else 1)


def _time_shares(model: Model) -> Floats:
    """Of a run's periods in an infinite horizon."""
    discount, warm_up = model.discount, _warm_up(model)
    if discount == 1:
        return np.repeat([0, 1 / (4 * warm_up)], [warm_up, 4 * warm_up])
    # Once the start is forgotten every period is alike, so the weight of all later ones is shared out.
    length = min(math.ceil(math.log(_WEIGHT_LEFT_OUT, discount)), 5 * warm_up)
    shares = (1 - discount) * discount ** np.arange(length)
    shares[length // 5 :] += discount**length / (length - length // 5)
    return shares


def drawn_from(seen: Situations, chance: Floats, runs: int, seed: int) -> Situations:
    sums = chance.cumsum()
    return seen.take(np.searchsorted(sums, np.random.default_rng(seed).random(runs) * sums[-1], side="right"))


def _warm_up(model: Model) -> int:
    """Periods in which the start is forgotten: by the stock, after some cycles of ordering, and by the state."""
    sizes = np.abs(np.linalg.eigvals(model.transition[0]))
    slowest = float(sizes[sizes < 1 - 1e-9].max(initial=0))
    means = model.demand.laws(0, model.prices.values[0]).means.clip(0).mean()
    selling_off = abs(model.start_inventory + sum(model.start_on_order)) / max(means, 1e-9)
    return int(
        min(60 + 6 * (model.lead_time + model.kept_ages) + 7 / (1 - slowest) + 2 * selling_off, _LONGEST_RUN // 5)
    )
