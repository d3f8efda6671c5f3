"""Exact policy evaluation in any model, by enumerating the situations that are reached and calling `advance` on each.

A period's transition matrix is kept as two factors, since the demand state moves independently of the rest:

    situation --(supplier's answer, arrivals, shock, demand)--> ending --(transition of the state)--> next situation

An *ending* is the situation after demand, still in the old state. A *branch* is one way from a situation to an ending.
"""

import weakref
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..errors import TooManySituationsError
from ..model.schedule import at
from ..runtime.arrays import Floats, Ints
from ..runtime.compiled import kernel
from ..runtime.progress import progress
from .advance import LEDGER_ENTRIES, Ledger, Move, advance, terminal_value
from .arrivals import arrival_chances, hasten_set, outcome_counts
from .beliefs import hide_states, learn
from .distributions import Distributions, DistributionsByPeriod
from .policy import Policy
from .policy_evaluation import PolicyEvaluation, Stage, starts_in_lots
from .simulator import price_index
from .situation import Situations
from .situation_index import ABSENT, SituationIndex, copy_row, number_of_spare
from .terms import Terms, terms_of

_MAX_SITUATIONS = 3_000_000
_MAX_BRANCHES = 2e8  # calls of `advance`: about ten seconds
_MAX_BRANCHES_WITH_BELIEFS = 5e5  # beliefs that do not soon recur never will, and their decisions are slow
_MAX_PRODUCTS = 5e9  # multiplications while the long run converges: about as long
_PRODUCTS_A_CALL = 30_000  # the overhead of one sparse product
_BYTES_A_BRANCH = 40
_NEGLIGIBLE = 1e-17  # a situation with less probability than this is not expanded
_TOLERANCE = 1e-12  # on the total change of the long-run distribution in one iteration
_DAMPING = 0.75  # so that a periodic chain converges too
_TOO_MANY = "The policy reaches too many situations to list."


class _PricedOrders(NamedTuple):
    """The policy's decisions, with a row for each situation, answer of the supplier, shock and set of arrivals."""

    origin: Ints  # the situation's row
    probability: Floats
    order: Ints
    accepted: Ints
    shock: Ints
    price: Floats
    arrivals: Ints  # as `hasten_set` numbers them


class _Branches(NamedTuple):
    """The first factor, as compressed sparse rows, and each situation's expected ledger."""

    probability: Floats
    ending: Ints
    row_ends: Ints
    ledgers: Floats  # [situation, entry]


class _StateMoves(NamedTuple):
    """The second factor, with an entry for each ending and state that can follow it."""

    ending: Ints
    probability: Floats
    successor: Ints

    def apply(self, at_endings: Floats, index: SituationIndex) -> Any:
        """Return the distribution over the indexed situations that follows from one over the endings."""
        return np.bincount(self.successor, at_endings[self.ending] * self.probability, index.size[0])


class EnumeratedEvaluation(PolicyEvaluation):
    """Raises `TooManySituationsError` past a fixed budget of work, so that a caller can sample instead."""

    def __init__(self, policy: Policy, memory: int) -> None:
        self.policy, self._memory = policy, memory
        self._terms, self._arrival_chances = terms_of(policy.model), arrival_chances(policy.model)
        self._distributions = DistributionsByPeriod(policy.model, policy.lot, memory)
        self._branch_count = 0.0
        self._most_branches = _MAX_BRANCHES_WITH_BELIEFS if policy.model.states_hidden else _MAX_BRANCHES
        self._chain = None if policy.model.horizon else _StationaryChain(self)

    def stages(self, periods: int) -> Iterator[Stage]:
        """Yield the first periods, from the model's start."""
        situations, probability = starts_in_lots(self.policy)
        if self._chain:
            for period in range(periods):
                following = self._chain.step(probability)
                yield self._chain.stage(period, probability)
                probability = following
            return
        with progress("Periods", periods) as tick:
            for period in range(periods):
                self.policy.require_listed(period, situations, probability)
                matrix, ledgers, endings = self.expand(period, situations)
                moves, successors = self.move_state(period, endings.listed())
                following = moves.apply(probability @ matrix, successors)
                terminal = float(following @ terminal_value(self._terms, successors.listed()))
                yield Stage(period, situations, probability, Ledger(*(probability @ ledgers).tolist()), terminal)
                kept = following > _NEGLIGIBLE
                situations, probability = successors.listed().take(kept), following[kept]
                tick()

    def long_run(self) -> Stage:
        """Return the solution p of p = (1 - discount) start + discount p P, found by damped iteration."""
        assert self._chain is not None
        discount = self.policy.model.discount
        probability = start = starts_in_lots(self.policy)[1]
        with progress("Iterations", None) as tick:
            while True:
                following = self._chain.step(probability)
                probability, start = _padded(probability, len(following)), _padded(start, len(following))
                change = (1 - discount) * start + discount * following - probability
                if np.abs(change).sum() < _TOLERANCE:
                    return self._chain.stage(0, probability)
                probability = probability + _DAMPING * change
                tick()

    def reached(self) -> tuple[Situations, list[str]]:
        """Return every situation that was met on the way to the long run."""
        assert self._chain is not None
        self.long_run()
        return self._chain.index.listed(), []

    def expand(
        self, period: int, situations: Situations, endings: SituationIndex | None = None
    ) -> tuple[Any, Floats, SituationIndex]:
        """Return the sparse matrix [situation, ending], the expected ledgers, and the index of the endings."""
        from scipy.sparse import csr_array

        self._require_budget(3 * self._distributions.table_size(period))
        distributions = self._distributions[period]
        self._require_budget(situations.rows * distributions.demand.widths.min())
        decisions = self._decide(period, situations)
        situations = situations._replace(state=situations.actual_state.copy())
        most = int(distributions.demand.widths.max(1)[situations.state[decisions.origin]].sum())
        self._require_budget(most)
        self._branch_count += most
        endings = (endings or SituationIndex.like(situations, 0)).with_room(most, _MAX_SITUATIONS)
        found = _Branches(
            probability=np.empty(most),
            ending=np.empty(most, np.int32),
            row_ends=np.zeros(situations.rows + 1, np.int32),
            ledgers=np.zeros((situations.rows, LEDGER_ENTRIES)),
        )
        if not _list_branches(
            self._terms, self._arrival_chances, distributions, period, situations, decisions, endings, found
        ):
            raise TooManySituationsError(_TOO_MANY)
        used = found.row_ends[-1]
        entries = found.probability[:used].copy(), found.ending[:used].copy(), found.row_ends
        return csr_array(entries, (situations.rows, int(endings.size[0]))), found.ledgers, endings

    def move_state(
        self, period: int, endings: Situations, index: SituationIndex | None = None
    ) -> tuple[_StateMoves, SituationIndex]:
        """Return the moves from these endings, and the index that numbers the situations that they lead to."""
        transition = self._distributions[period].transition
        self._require_budget(4 * endings.rows * len(transition))
        ending, next_state = np.nonzero((transition > 0)[endings.state])
        successors = endings.take(ending)
        probability = transition[successors.state, next_state]
        successors.state[:] = next_state
        if self.policy.model.states_hidden:
            hide_states(successors, transition)
        index = (
            index.with_room(successors.rows, _MAX_SITUATIONS)
            if index
            else SituationIndex.like(endings, successors.rows)
        )
        if ((numbers := index.numbers(successors)) == ABSENT).any():
            raise TooManySituationsError(_TOO_MANY)
        return _StateMoves(ending, probability, numbers), index

    def _decide(self, period: int, situations: Situations) -> _PricedOrders:
        noise, state = self._distributions[period].shock, situations.state
        orders = self.policy.orders(period, situations).astype(np.int64)
        accepts = np.where(orders > 0, at(self._terms.purchase.availability, period)[state], 1.0)
        self._require_budget(4 * situations.rows * noise.probabilities.shape[1])
        joint = np.stack([accepts, 1 - accepts], axis=1)[..., None] * noise.probabilities[state, None]
        origin, refused, step = np.nonzero(joint)
        accepted, shock = orders[origin] * (1 - refused), noise.least[state[origin]] + step
        prices = self.policy.prices(period, situations.take(origin), accepted, shock).astype(np.float64)
        decided = [origin.copy(), joint[origin, refused, step], orders[origin], accepted, shock, prices]
        if not len(self._arrival_chances):
            return _PricedOrders._make([*decided, np.zeros_like(origin)])
        counts = outcome_counts(self._arrival_chances, situations.on_order[origin], accepted)
        self._require_budget(2 * counts.sum())
        row = np.arange(len(origin)).repeat(counts.astype(np.int64))
        return _PricedOrders._make([*(part[row] for part in decided), np.arange(len(row)) - np.searchsorted(row, row)])

    def _require_budget(self, branches: float) -> None:
        """Raise unless there is time and memory for work as large as that many more branches."""
        kept = self._branch_count if self._chain else 0
        if self._branch_count + branches > self._most_branches or (kept + branches) * _BYTES_A_BRANCH > self._memory:
            raise TooManySituationsError(_TOO_MANY)


class _StationaryChain:
    """A stationary policy's Markov chain. A situation is expanded only once it has some probability."""

    def __init__(self, evaluation: EnumeratedEvaluation) -> None:
        self._evaluation = weakref.proxy(evaluation)  # which owns this chain: a cycle would keep both in memory
        starts, _ = starts_in_lots(evaluation.policy)
        self.index, self._endings = SituationIndex.like(starts, starts.rows), SituationIndex.like(starts, 0)
        self.index.numbers(starts)
        self._expanded = np.zeros(0, bool)
        self._blocks: list[tuple[Ints, Any, Floats]] = []  # some situations' numbers, their branches and their ledgers
        self._moves = _StateMoves(np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.int64))
        self._products = 0.0

    def step(self, probability: Floats) -> Floats:
        """Return the distribution a period later, over all the situations met so far."""
        self._expanded = _padded(self._expanded, len(probability))
        waiting = ~self._expanded[: len(probability)]
        # Putting off the new situations until they matter gathers them into a few large blocks.
        if probability[waiting].sum() > _TOLERANCE / 10:
            self._add_block(np.flatnonzero(waiting & (probability > _NEGLIGIBLE / 1000)))
        probability, at_endings = _padded(probability, len(self._expanded)), np.zeros(self._endings.size[0])
        for rows, matrix, _ in self._blocks:
            at_endings[: matrix.shape[0]] += matrix @ probability[rows]
            self._products += matrix.nnz + matrix.shape[0] + _PRODUCTS_A_CALL
        if self._products > _MAX_PRODUCTS:
            raise TooManySituationsError(_TOO_MANY)
        following = self._moves.apply(at_endings, self.index)
        return following / following.sum()

    def stage(self, period: int, probability: Floats) -> Stage:
        """Return the stage of a distribution that has been through `step`."""
        probability = _padded(probability, int(self.index.size[0]))
        ledger = np.sum([probability[rows] @ ledgers for rows, _, ledgers in self._blocks], axis=0)
        situations, probability = self.index.listed().take(probability > 0), probability[probability > 0]
        self._evaluation.policy.require_listed(0, situations, probability)
        return Stage(period, situations, probability, Ledger(*ledger.tolist()))

    def _add_block(self, rows: Ints) -> None:
        known = int(self._endings.size[0])
        matrix, ledgers, self._endings = self._evaluation.expand(0, self.index.situations.take(rows), self._endings)
        self._blocks.append((rows, matrix.T, ledgers))  # scipy would transpose it for every product
        self._expanded[rows] = True
        new_endings = self._endings.situations.take(np.arange(known, self._endings.size[0]))
        moves, self.index = self._evaluation.move_state(0, new_endings, self.index)
        self._moves = _StateMoves._make(map(np.append, self._moves, moves._replace(ending=known + moves.ending)))


def _padded(values: Any, size: int) -> Any:
    return values if len(values) >= size else np.append(values, np.zeros(size - len(values), values.dtype))


@kernel
def _list_branches(
    terms: Terms,
    chances: Floats,
    distributions: Distributions,
    period: int,
    situations: Situations,
    decisions: _PricedOrders,
    endings: SituationIndex,
    found: _Branches,
) -> bool:
    """Advance each decision under every demand, and fill `found`. Return False if the index of endings is full."""
    law, used = distributions.demand, 0
    for decision, row in enumerate(decisions.origin):
        state, price, previous = situations.state[row], decisions.price[decision], ABSENT
        k = price_index(distributions.prices[state], price)
        for step in range(law.widths[state, k]):
            probability = decisions.probability[decision] * law.probabilities[state, k, step]
            if probability == 0:
                continue
            demand = distributions.lot * max(decisions.shock[decision] + law.least[state, k] + step, 0)
            spare, accepted = endings.size[0], decisions.accepted[decision]
            copy_row(situations, row, endings.situations, spare)
            chance, at_once = hasten_set(
                chances, endings.situations.on_order[spare], accepted, decisions.arrivals[decision]
            )
            move = Move(decisions.order[decision], accepted, price, demand, state, at_once)
            probability *= chance
            ledger = advance(terms, period, endings.situations, spare, move)
            for entry in range(LEDGER_ENTRIES):
                found.ledgers[row, entry] += probability * ledger[entry]
            if situations.belief.shape[1]:
                stock = situations.inventory[row] + accepted
                learn(distributions, endings.situations.belief[spare], price, demand, stock, terms.loses_sales)
            ending = number_of_spare(endings, True)
            if ending == ABSENT:
                return False
            if ending == previous:  # as for every demand beyond the stock, where sales are lost
                found.probability[used - 1] += probability
            else:
                found.probability[used], found.ending[used] = probability, ending
                previous = ending
                used += 1
        found.row_ends[row + 1] = used
    return True
