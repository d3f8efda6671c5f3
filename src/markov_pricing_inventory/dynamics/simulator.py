"""A policy played in many runs side by side, a period at a time."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from ..model.schedule import at
from ..runtime.arrays import Floats, Ints
from ..runtime.compiled import inline_kernel, kernel
from ..runtime.threads import Workers
from .advance import LEDGER_ENTRIES, Ledger, Move, advance, closing_worth, profit_of
from .distributions import Distributions, DistributionsByPeriod
from .draws import Draws, count_at_most, draws_for, pick
from .policy import Policy
from .situation import Situations
from .terms import Terms, terms_of

_WORK_A_RUN = 100.0
_SMALL_TABLE, _LARGEST_TABLE, _STEPS_A_SEARCH = 100_000, 20_000_000, 20
_USUAL_PERIODS = 300  # of a run under an infinite horizon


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


class _Tables(NamedTuple):
    period: int
    luck: Distributions
    running_sums: Distributions  # with every table of chances summed up, to draw from
    hold_demand: bool  # if not, each run's demand is searched for in its law


class Simulator:
    """`seen` holds each run's situation, and moves on with every period that is played.

    With `copies`, all the runs are played that many times over on the same draws, one block after another.
    """

    def __init__(
        self,
        policy: Policy,
        starts: Situations,
        seed: int,
        workers: Workers,
        luck: DistributionsByPeriod,
        copies: int = 1,
    ) -> None:
        self.policy, self.seen = policy, starts.take(np.tile(np.arange(starts.rows), copies))
        self.terms, self._workers, self._luck = terms_of(policy.model), workers, luck
        self._seed, self._distinct_runs = seed, starts.rows
        self._reliable = bool((self.terms.availability == 1).all()) and not policy.model.prices_after_demand
        searches = self.seen.rows * (1 if policy.model.demand_changes else policy.model.horizon or _USUAL_PERIODS)
        # A law as wide as thousands of runs is quicker to search for each run than to table.
        self._largest_table = min(max(_SMALL_TABLE, _STEPS_A_SEARCH * searches), _LARGEST_TABLE)
        self._tables: _Tables | None = None

    def play(self, number: int) -> tuple[Played, Ledger]:
        """The `number`th period of every run, and the runs' mean books."""
        played, totals = self._play(number, LEDGER_ENTRIES)
        return played, Ledger._make((totals / self.seen.rows).tolist())

    def play_without_books(self, number: int) -> Played:
        """Summing the books takes a fifth of a period's time."""
        return self._play(number, 0)[0]

    def closing_worth(self) -> Floats:
        return closing_worth(self.terms, self.seen)

    def _play(self, number: int, entries: int) -> tuple[Played, Floats]:
        policy, seen, runs = self.policy, self.seen, self.seen.rows
        period, dice = number if policy.model.horizon else 0, _Dice(self._seed, number, self._distinct_runs)
        tables = self._tables_for(period)
        luck = tables.running_sums
        orders = np.ascontiguousarray(policy.orders(period, seen), np.int64)
        accepted = orders.copy()
        shock: Ints = np.zeros(runs, np.int64)
        if not self._reliable:
            _draw_before_pricing(at(self.terms.availability, period), luck, dice, seen.state, accepted, shock)
        prices = np.ascontiguousarray(policy.prices(period, seen, accepted, shock), np.float64)
        if not tables.hold_demand:
            places, chances = np.empty(runs, np.int64), np.empty(runs)
            _draw_for_demand(luck, dice, seen.state, prices, places, chances)
            shock = self._luck.quantiles(period, seen.state, places, chances)
        played, books = Played(orders, accepted, prices, shock, np.empty(runs)), {}

        def finish(first: int, stop: int) -> None:
            books[first] = np.zeros(entries)
            _finish_period(first, stop, self.terms, luck, dice, seen, played, books[first])

        self._workers.share(finish, runs, _WORK_A_RUN * runs)
        return played, reduce(np.add, [books[first] for first in sorted(books)])

    def _tables_for(self, period: int) -> _Tables:
        last = self._tables
        if last is not None and last.period == period:
            return last
        hold_demand = self.policy.lot > 1 or self._luck.table_size(period) <= self._largest_table
        luck = self._luck[period] if hold_demand else self._luck.without_demand(period)
        if last is not None and last.luck.demand is luck.demand:
            shock, demand = last.running_sums.shock, last.running_sums.demand
        else:
            shock, demand = (law._replace(chances=law.chances.cumsum(-1)) for law in (luck.shock, luck.demand))
        sums = luck._replace(shock=shock, demand=demand, transition=luck.transition.cumsum(1))
        self._tables = _Tables(period, luck, sums, hold_demand)
        return self._tables


@inline_kernel
def price_index(prices: Floats, price: float) -> int:
    """Where a price stands in an ascending list that holds it: the last place, if it is repeated as padding."""
    return count_at_most(prices[1:], price)


@inline_kernel
def _draws(dice: _Dice, run: int) -> Draws:
    return draws_for(dice.seed, dice.period, run if run < dice.runs else run % dice.runs)  # dividing is slow


@kernel
def _draw_before_pricing(
    availability: Floats, luck: Distributions, dice: _Dice, states: Ints, accepted: Ints, shock: Ints
) -> None:
    noise = luck.shock
    for run, state in enumerate(states):
        draws = _draws(dice, run)
        if draws.supply >= availability[state]:
            accepted[run] = 0
        shock[run] = noise.least[state] + pick(noise.chances[state], noise.widths[state], draws.shock)


@kernel
def _draw_for_demand(
    luck: Distributions, dice: _Dice, states: Ints, prices: Floats, places: Ints, chances: Floats
) -> None:
    for run, state in enumerate(states):
        places[run] = price_index(luck.prices[state], prices[run])
        chances[run] = 1 - _draws(dice, run).demand


@kernel
def _finish_period(
    first: int,
    stop: int,
    terms: Terms,
    luck: Distributions,
    dice: _Dice,
    seen: Situations,
    played: Played,
    books: Floats,
) -> None:
    """`played.demand` comes holding the shocks. `books` may be empty."""
    law = luck.demand
    for run in range(first, stop):
        draws, state, price = _draws(dice, run), seen.state[run], played.prices[run]
        k = price_index(luck.prices[state], price)
        drawn = law.least[state, k] + pick(law.chances[state, k], law.widths[state, k], 1 - draws.demand)
        demand = played.demand[run] = luck.lot * max(played.demand[run] + drawn, 0)
        following = pick(luck.transition[state], len(luck.transition), draws.state)
        line = advance(
            terms, dice.period, seen, run, Move(played.orders[run], played.accepted[run], price, demand, following)
        )
        played.profits[run] = profit_of(line)
        if len(books):
            for entry in range(LEDGER_ENTRIES):
                books[entry] += line[entry]
