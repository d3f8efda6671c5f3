"""A policy played in many runs side by side, a period at a time."""

from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Floats, Ints
from ..runtime.compiled import inline_kernel, kernel
from ..runtime.threads import Workers
from .advance import LEDGER_ENTRIES, Ledger, Move, advance, closing_worth, profit_of
from .draws import draws_for, pick
from .luck import Luck, LuckByPeriod
from .policy import Policy
from .situation import Situations
from .terms import Terms, terms_of

_WORK_A_RUN = 100.0
_SMALL_TABLE, _LARGEST_TABLE, _STEPS_A_SEARCH = 100_000, 20_000_000, 20


class Played(NamedTuple):
    """One period of every run."""

    orders: Ints
    accepted: Ints
    prices: Floats
    demand: Ints
    profits: Floats


class _Dice(NamedTuple):
    seed: int
    period: int
    runs: int  # after this many, the same draws come again


class Game:
    """`seen` holds each run's situation, and moves on with every period that is played.

    With `copies`, all the runs are played that many times over on the same draws, one block after another.
    """

    def __init__(
        self, policy: Policy, starts: Situations, seed: int, workers: Workers, luck: LuckByPeriod, copies: int = 1
    ) -> None:
        self.policy, self.seen = policy, starts.take(np.tile(np.arange(starts.rows), copies))
        self.terms, self._workers, self._luck = terms_of(policy.model), workers, luck
        self._dice = _Dice(seed, 0, starts.rows)
        self._summed: tuple[Floats, Floats, Floats] | None = None
        self._reliable = bool((self.terms.availability == 1).all()) and not policy.model.prices_after_demand

    def play(self, number: int) -> tuple[Played, Ledger]:
        """The `number`th period of every run, and the runs' mean books."""
        policy, seen, runs, dice = self.policy, self.seen, self.seen.rows, self._dice._replace(period=number)
        period, tabled = number if policy.model.horizon else 0, self._worth_tabling(number)
        luck = self._running_sums(self._luck[number] if tabled else self._luck.without_demand(number))
        orders = np.ascontiguousarray(policy.orders(period, seen), np.int64)
        accepted = orders.copy()
        shock: Ints = np.zeros(runs, np.int64)
        if not self._reliable:
            _draw_before_pricing(self.terms, luck, dice, seen.state, accepted, shock)
        prices = np.ascontiguousarray(policy.prices(period, seen, accepted, shock), np.float64)
        if not tabled:
            places, chances = np.empty(runs, np.int64), np.empty(runs)
            _draw_for_demand(luck, dice, seen.state, prices, places, chances)
            shock = self._luck.quantiles(number, seen.state, places, chances)
        played, books = Played(orders, accepted, prices, shock, np.empty(runs)), {}

        def finish(first: int, stop: int) -> None:
            books[first] = np.zeros(LEDGER_ENTRIES)
            _finish_period(first, stop, self.terms, luck, dice, seen, played, books[first])

        self._workers.share(finish, runs, _WORK_A_RUN * runs)
        return played, Ledger(*(np.sum([books[first] for first in sorted(books)], axis=0) / runs).tolist())

    def closing_worth(self) -> Floats:
        return closing_worth(self.terms, self.seen)

    def _worth_tabling(self, number: int) -> bool:
        """A law as wide as thousands of runs is quicker to search for each run than to table."""
        model = self.policy.model
        searches = self.seen.rows * (1 if model.demand_changes else model.horizon or 300)
        most = min(max(_SMALL_TABLE, _STEPS_A_SEARCH * searches), _LARGEST_TABLE)
        return self.policy.lot > 1 or self._luck.table_size(number) <= most

    def _running_sums(self, luck: Luck) -> Luck:
        """With every table of chances summed up, to draw from."""
        if self._summed is None or self._summed[0] is not luck.demand.chances:
            self._summed = luck.demand.chances, luck.shock.chances.cumsum(1), luck.demand.chances.cumsum(2)
        shock, demand = luck.shock._replace(chances=self._summed[1]), luck.demand._replace(chances=self._summed[2])
        return luck._replace(shock=shock, demand=demand, transition=luck.transition.cumsum(1))


@inline_kernel
def price_index(prices: Floats, price: float) -> int:
    """Where a price stands in an ascending list that holds it."""
    first, count = 0, len(prices)
    while count > 1:
        half = count // 2
        first += half if prices[first + half - 1] < price else 0
        count -= half
    return first


@kernel
def _draw_before_pricing(terms: Terms, luck: Luck, dice: _Dice, states: Ints, accepted: Ints, shock: Ints) -> None:
    availability, noise = terms.availability[min(dice.period, len(terms.availability) - 1)], luck.shock
    for run, state in enumerate(states):
        draws = draws_for(dice.seed, dice.period, run % dice.runs)
        if draws.supply >= availability[state]:
            accepted[run] = 0
        shock[run] = noise.least[state] + pick(noise.chances[state], noise.widths[state], draws.shock)


@kernel
def _draw_for_demand(luck: Luck, dice: _Dice, states: Ints, prices: Floats, places: Ints, chances: Floats) -> None:
    for run, state in enumerate(states):
        places[run] = price_index(luck.prices[state], prices[run])
        chances[run] = 1 - draws_for(dice.seed, dice.period, run % dice.runs).demand


@kernel
def _finish_period(
    first: int,
    stop: int,
    terms: Terms,
    luck: Luck,
    dice: _Dice,
    seen: Situations,
    played: Played,
    books: Floats,
) -> None:
    """`played.demand` comes holding the shocks."""
    law = luck.demand
    for run in range(first, stop):
        draws, state, price = draws_for(dice.seed, dice.period, run % dice.runs), seen.state[run], played.prices[run]
        k = price_index(luck.prices[state], price)
        drawn = law.least[state, k] + pick(law.chances[state, k], law.widths[state, k], 1 - draws.demand)
        demand = played.demand[run] = luck.lot * max(played.demand[run] + drawn, 0)
        following = pick(luck.transition[state], len(luck.transition), draws.state)
        line = advance(
            terms, dice.period, seen, run, Move(played.orders[run], played.accepted[run], price, demand, following)
        )
        played.profits[run] = profit_of(line)
        for entry in range(LEDGER_ENTRIES):
            books[entry] += line[entry]
