"""Monte Carlo simulation of a policy: many runs side by side, a period at a time."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from ..model.noise import Lognormal
from ..model.schedule import at
from ..runtime.arrays import Floats, Ints
from ..runtime.compiled import inline_kernel, kernel
from ..runtime.threads import Workers
from .advance import LEDGER_ENTRIES, Ledger, Move, advance, profit_of, terminal_value
from .arrivals import arrival_chances, hasten
from .beliefs import hide_states, learn_all
from .distributions import Distributions, DistributionsByPeriod
from .draws import Draws, count_at_most, draws_for, further_draw, pick, shuffled_strata
from .policy import Policy
from .probability_tables import ProbabilityTable
from .situation import Situations, joined
from .terms import Terms, terms_of

_OPERATIONS_A_RUN = 100.0  # in one period, roughly
# Demand is drawn from a table, unless filling that would take longer than finding a quantile for each draw.
_SMALL_TABLE, _LARGEST_TABLE = 100_000, 20_000_000  # entries
_STEPS_A_BISECTION = 20
_USUAL_PERIODS = 300  # of a run under an infinite horizon
_NO_STRATA = np.zeros(0, np.int64)


class PeriodOutcomes(NamedTuple):
    """What happened in one period of every run."""

    orders: Ints
    accepted: Ints
    prices: Floats
    demand: Ints
    profits: Floats


class _Stream(NamedTuple):
    """What a period's random numbers depend on, besides the run."""

    seed: int
    period: int
    runs: int  # after this many, the same draws come again
    strata: Ints  # [run]: in which of `runs` equal parts of [0, 1) its draw of demand lies; empty if in any


class Simulator:
    """Simulates one run from each of the `starts`. `situations` holds each run's current situation.

    With `copies`, all the runs are repeated that many times on the same draws, one block after another. `stratified`
    runs share out each period's quantiles of demand as a Latin hypercube. Their mean is then as close as that of about
    three times as many independent runs, but their spread no longer gives its standard error.
    """

    def __init__(
        self,
        policy: Policy,
        starts: Situations,
        seed: int,
        workers: Workers,
        distributions: DistributionsByPeriod,
        copies: int = 1,
        *,
        stratified: bool = False,
    ) -> None:
        model = policy.model
        self.policy, self._seed, self._workers, self._distributions = policy, seed, workers, distributions
        self.situations = joined([starts] * copies)
        self.terms = terms_of(model)
        self._arrival_chances, self._at_once = arrival_chances(model), np.zeros(self.situations.rows, np.int64)
        self._distinct_runs, self._stratified = starts.rows, stratified
        self._draws_before_pricing = model.prices_after_demand or (model.availability < 1).any()
        draws_a_table = self.situations.rows * (1 if model.demand_changes else model.horizon or _USUAL_PERIODS)
        by_formula = isinstance(model.demand.noise, Lognormal)
        untabled_cost = draws_a_table if by_formula else max(_SMALL_TABLE, _STEPS_A_BISECTION * draws_a_table)
        self._largest_table = min(untabled_cost, _LARGEST_TABLE)
        self._summed_demand: ProbabilityTable | None = None  # the table whose running sums are in `_cdfs`
        self._period = -1  # the one that `_cdfs` is for

    def step(self, number: int, *, with_ledger: bool = True) -> tuple[PeriodOutcomes, Ledger]:
        """Simulate the `number`th period of every run. Return what happened, and the mean ledger.

        Without the ledger, which is then all 0, it is a fifth faster.
        """
        policy, situations, runs = self.policy, self.situations, self.situations.rows
        period = number if policy.model.horizon else 0
        strata = shuffled_strata(self._distinct_runs, number) if self._stratified else _NO_STRATA
        stream = _Stream(self._seed, number, self._distinct_runs, strata)
        if period != self._period:
            self._prepare(period)

        orders = np.ascontiguousarray(policy.orders(period, situations), np.int64)
        accepted = orders.copy()
        shock: Ints = np.zeros(runs, np.int64)
        if self._draws_before_pricing:
            availability = at(self.terms.purchase.availability, period)
            _draw_supply_and_shock(availability, self._cdfs.shock, stream, situations.state, accepted, shock)
        prices = np.ascontiguousarray(policy.prices(period, situations, accepted, shock), np.float64)
        if policy.model.states_hidden:
            situations.state[:], stock = situations.actual_state, situations.inventory + accepted
        if not self._demand_is_tabled:
            indices, probabilities = np.empty(runs, np.int64), np.empty(runs)
            _draw_quantile_levels(self._cdfs.prices, stream, situations.state, prices, indices, probabilities)
            shock = self._distributions.quantiles(period, situations.state, indices, probabilities)

        outcomes = PeriodOutcomes(orders, accepted, prices, shock, np.empty(runs))
        totals, at_once = {}, self._at_once
        if len(self._arrival_chances):
            _draw_arrivals(self._arrival_chances, stream, situations.on_order, accepted, at_once)

        def finish(first: int, stop: int) -> None:
            totals[first] = np.zeros(LEDGER_ENTRIES)
            _finish_period(
                first, stop, self.terms, self._cdfs, stream, situations, outcomes, at_once, with_ledger, totals[first]
            )

        self._workers.share(finish, runs, _OPERATIONS_A_RUN * runs)
        if policy.model.states_hidden:
            laws = self._distributions[period]
            learn_all(laws, situations.belief, prices, outcomes.demand, stock, self.terms.loses_sales)
            hide_states(situations, laws.transition)
        total = reduce(np.add, [totals[first] for first in sorted(totals)])  # in one order, whatever the threads do
        return outcomes, Ledger._make((total / runs).tolist())

    def terminal_value(self) -> Floats:
        """Return each run's terminal value, were the horizon to end now."""
        return terminal_value(self.terms, self.situations)

    def _prepare(self, period: int) -> None:
        """Turn the period's probabilities into cumulative ones, to draw from."""
        self._period = period
        needs_table = self.policy.lot > 1 or self.policy.model.states_hidden
        self._demand_is_tabled = needs_table or self._distributions.table_size(period) <= self._largest_table
        laws = self._distributions[period] if self._demand_is_tabled else self._distributions.without_demand(period)
        if laws.demand is not self._summed_demand:
            self._summed_demand = laws.demand
            self._sums = [
                table._replace(probabilities=table.probabilities.cumsum(-1)) for table in (laws.shock, laws.demand)
            ]
        self._cdfs = laws._replace(shock=self._sums[0], demand=self._sums[1], transition=laws.transition.cumsum(1))


@inline_kernel
def price_index(prices: Floats, price: float) -> int:
    """Return a price's index in an ascending list that holds it: the last, if it is repeated as padding."""
    return count_at_most(prices[1:], price)


@inline_kernel
def _draws(stream: _Stream, run: int) -> Draws:
    run = run if run < stream.runs else run % stream.runs  # dividing is slow
    supply, demand, state, shock = draws_for(stream.seed, stream.period, run)
    return Draws(supply, (stream.strata[run] + demand) / stream.runs if len(stream.strata) else demand, state, shock)


@kernel
def _draw_supply_and_shock(
    availability: Floats, shock_cdf: ProbabilityTable, stream: _Stream, states: Ints, accepted: Ints, shock: Ints
) -> None:
    for run, state in enumerate(states):
        draws = _draws(stream, run)
        if draws.supply >= availability[state]:
            accepted[run] = 0
        shock[run] = shock_cdf.least[state] + pick(shock_cdf.probabilities[state], shock_cdf.widths[state], draws.shock)


@kernel
def _draw_arrivals(chances: Floats, stream: _Stream, on_order: Ints, accepted: Ints, at_once: Ints) -> None:
    for run in range(len(accepted)):
        draw, at_once[run] = _draws(stream, run).supply, 0
        for entry in range(1, len(chances)):
            if chances[entry] > 0 and further_draw(draw, entry) < chances[entry]:
                at_once[run] = hasten(on_order[run], accepted[run], entry)


@kernel
def _draw_quantile_levels(
    allowed_prices: Floats, stream: _Stream, states: Ints, prices: Floats, indices: Ints, probabilities: Floats
) -> None:
    for run, state in enumerate(states):
        indices[run] = price_index(allowed_prices[state], prices[run])
        probabilities[run] = 1 - _draws(stream, run).demand


@kernel
def _finish_period(
    first: int,
    stop: int,
    terms: Terms,
    cdfs: Distributions,
    stream: _Stream,
    situations: Situations,
    outcomes: PeriodOutcomes,
    at_once: Ints,
    with_ledger: bool,
    totals: Floats,
) -> None:
    """Draw demand and the next state, and advance the runs. `outcomes.demand` comes holding the shocks."""
    law = cdfs.demand
    for run in range(first, stop):
        draws, state, price = _draws(stream, run), situations.state[run], outcomes.prices[run]
        k = price_index(cdfs.prices[state], price)
        drawn = law.least[state, k] + pick(law.probabilities[state, k], law.widths[state, k], 1 - draws.demand)
        demand = outcomes.demand[run] = cdfs.lot * max(outcomes.demand[run] + drawn, 0)
        next_state = pick(cdfs.transition[state], len(cdfs.transition), draws.state)
        move = Move(outcomes.orders[run], outcomes.accepted[run], price, demand, next_state, at_once[run])
        ledger = advance(terms, stream.period, situations, run, move)
        outcomes.profits[run] = profit_of(ledger)
        if with_ledger:
            for entry in range(LEDGER_ENTRIES):
                totals[entry] += ledger[entry]
