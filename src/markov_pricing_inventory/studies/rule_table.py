"""Exact scores for many order rules, from one table of the decisions that any of them takes.

Similar rules mostly decide alike, so `advance` is called once for each decision, and a rule's distribution is then
pushed through the stored rows. A *cell* is a situation's place in an array [stock, state], where "stock" numbers all
that a situation holds besides its state. A decision is *expanded* once its branches are known.
"""

from typing import NamedTuple

import numpy as np

from ..dynamics.advance import COSTS, Ledger, terminal_value
from ..dynamics.draws import scrambled
from ..dynamics.enumerated import EnumeratedEvaluation
from ..dynamics.policy import Policy
from ..dynamics.policy_evaluation import starts_in_lots
from ..dynamics.position_rule import PositionRule
from ..dynamics.situation import Situations
from ..dynamics.situation_index import ABSENT, SituationIndex
from ..dynamics.terms import terms_of
from ..errors import TooManySituationsError
from ..model.model import Model
from ..model.schedule import at
from ..runtime.arrays import Bools, Floats, Ints, as_floats
from ..runtime.compiled import inline_kernel, kernel
from ..runtime.interrupt import check_interrupt
from .breaches import breaks_a_limit, limits_bind_rules
from .rule_ranking import BROKEN, Ranking, RulePolicy, scores_from
from .trial import Trial

_MAX_DECISIONS, _MAX_STOCKS = 1_500_000, 400_000
_FEWEST_STEPS, _BYTES_A_BRANCH = 5, 60  # the table holds only as many branches as a rule can afford to pass so often
_CELLS_A_BATCH, _RULES_A_BATCH = 2_000_000, 256
_WORK_A_BRANCH, _WORK_A_LOOKUP, _WORK_AN_EXPANSION = 40, 10, 300_000
_NEGLIGIBLE, _MAY_LEAK = 1e-14, 1e-11  # probability: that is dropped, and that may wait for its decisions' rows
_TOLERANCE = 1e-9  # on the total change of the long-run distribution in one iteration
_DAMPING = 0.85  # so that a periodic chain converges too
_MAX_ITERATIONS = 20_000
_FIRST_CHECK, _MARGIN = 4, 2.0  # see `_is_behind`

_ROWS, _EXPANDED, _BRANCHES, _WORK = range(4)  # the table's counts
_PROFIT, _BREAKS, _SERVED, _DEMAND = range(4)  # a period's outcomes, in the order that `scores_from` takes them


class _DecisionStore(NamedTuple):
    """The decisions met so far, in a hash table, and for those that are expanded their branches."""

    slots: Ints  # each holds a row plus 1, or 0
    keys: Ints  # [row, (period, cell, order, price's index)]
    counts: Ints
    spans: Ints  # [row, (first branch, stop)]
    outcomes: Floats  # [row, outcome]
    probability: Floats  # [branch]
    target: Ints  # [branch]: the cell after demand


class _Batch(NamedTuple):
    """Some rules' decisions in one period, and how far their distributions have come."""

    orders: Ints  # [rule, state, position's rank]
    prices: Ints  # [rule, state]
    rank: Ints  # [stock]: of its position
    transition: Floats
    mass: Floats  # [rule, cell]
    checked: Floats  # [rule, cell]: the mass at the last check
    steps: Ints  # [rule]
    done: Bools
    outcomes: Floats  # [rule, outcome], expected in the last step. A limit counts in its worst step
    scratch: Floats  # [(mass after demand, profit), cell]


class TableRanking(Ranking):
    """Ranks exactly, and raises `TooManySituationsError` where a rule takes over `most_work`."""

    def __init__(self, trial: Trial, most_work: float) -> None:
        super().__init__(trial)
        self._most_work, self._states = most_work, len(self.model.states)
        self._most_branches = int(min(most_work / _FEWEST_STEPS, trial.memory / _BYTES_A_BRANCH))
        self._given = _GivenDecisions(self.model, self.lot)
        self._clear()

    def scores(self, numbers: Floats, to_beat: float) -> Floats:
        if self.model.states_hidden:
            raise TooManySituationsError("The table has no place for beliefs.")
        scores: list[float] = []
        while len(scores) < len(numbers):
            is_fresh = not self._table.counts[_ROWS]
            size = 1 if is_fresh else min(max(_CELLS_A_BATCH // self._cell_count, 1), self._batch_limit)
            try:
                scores += self._score(numbers[len(scores) :][:size], max([to_beat, *scores])).tolist()
            except _TableFullError:
                if is_fresh:
                    raise
                self._clear(max(size // 4, 1))
        return np.array(scores)

    @property
    def _cell_count(self) -> int:
        return self._states * int(self._stocks.size[0])

    def _clear(self, batch_limit: int = _RULES_A_BATCH) -> None:
        self._evaluation = EnumeratedEvaluation(self._given, self.trial.memory)
        starts, chances = starts_in_lots(self._given)
        self._stocks, self._batch_limit = SituationIndex.like(starts, _MAX_STOCKS), batch_limit
        self._start = as_floats(np.bincount(self._cells(starts), chances))
        self._guess, self._guess_score = self._start, -np.inf  # the best rule's long run, from which the others begin
        self._table = _DecisionStore(
            slots=np.zeros(2 << _MAX_DECISIONS.bit_length(), np.int32),
            keys=np.empty((_MAX_DECISIONS, 4), np.int64),
            counts=np.zeros(4, np.int64),
            spans=np.empty((_MAX_DECISIONS, 2), np.int64),
            outcomes=np.empty((_MAX_DECISIONS, 4)),
            probability=np.empty(self._most_branches),
            target=np.empty(self._most_branches, np.uint32),
        )

    def _score(self, numbers: Floats, to_beat: float) -> Floats:
        model, rules, policy = self.model, len(numbers), RulePolicy(self.model, self.lot, numbers)
        # A limit may be broken on the way from the start alone.
        from_start = bool(model.horizon) or limits_bind_rules(model)
        mass = np.tile(self._start if from_start else self._guess, (rules, 1))
        checked, totals, steps = mass.copy(), np.zeros((rules, 4)), np.zeros(rules, np.int64)
        # The kernel compares a period's profit, and can drop a rule early only where profit is all that counts.
        to_beat = np.nan if from_start or model.limits.fill_rate else to_beat * (1 - model.discount or 1)
        self._table.counts[_WORK], tabled = 0, None
        for period in range(model.horizon or 1):
            stage = period if model.demand_changes or model.terms_change else 0
            done, outcomes = np.zeros(rules, bool), np.zeros((rules, 4))
            while not done.all():
                check_interrupt()
                if tabled != (stage, cells := self._cell_count):
                    tabled = stage, cells
                    positions, rank = np.unique(self._stocks.listed().position, return_inverse=True)
                    rule = PositionRule(*numbers.transpose(2, 0, 1)[:3, ..., None])
                    orders = rule.orders(policy.limits, stage, np.arange(self._states)[:, None], positions)
                    mass, checked, start = (_widened(part, cells) for part in (mass, checked, self._start))
                prices, transition = at(policy.price_indices, stage), as_floats(at(model.transition, stage)).copy()
                scratch = np.zeros((2, cells))
                batch = _Batch(orders, prices, rank, transition, mass, checked, steps, done, outcomes, scratch)
                _follow(self._table, batch, stage, bool(model.horizon), float(model.discount), start, to_beat)
                if self._table.counts[_WORK] > self._most_work * rules:
                    raise TooManySituationsError("The rules reach too many situations to rank them exactly.")
                if not done.all():
                    self._expand()
                    self._table.counts[_WORK] += _WORK_AN_EXPANSION + 4 * mass.size + 20 * orders.size
            totals += outcomes * (model.discount**period, 1, 1, 1)
        self.work += self._table.counts[_WORK]
        profits, *rest = totals.T
        if model.horizon:
            last = terminal_value(terms_of(model), self._situations(np.arange(mass.shape[1])))
            profits += model.discount**model.horizon * (mass @ last)
        elif model.discount < 1:
            profits /= 1 - model.discount
        scores = scores_from(model, profits, *rest)
        if scores.max() > max(self._guess_score, BROKEN):
            self._guess, self._guess_score = mass[scores.argmax()].copy(), scores.max()
        return scores

    def _expand(self) -> None:
        """Find the branches of the decisions that have none yet."""
        table, given = self._table, self._given
        if table.counts[_ROWS] == _MAX_DECISIONS:
            raise _TableFullError
        waiting = np.arange(table.counts[_EXPANDED], table.counts[_ROWS])
        periods, _, _, prices = table.keys[waiting].T
        for period, price in sorted(set(zip(periods.tolist(), prices.tolist(), strict=True))):
            rows = waiting[(periods == period) & (prices == price)]
            situations, given.sizes, given.price = self._situations(table.keys[rows, 1]), table.keys[rows, 2], price
            try:
                matrix, ledgers, endings = self._evaluation.expand(period, situations)
            except TooManySituationsError:
                raise _TableFullError from None
            first, stop = table.counts[_BRANCHES], table.counts[_BRANCHES] + matrix.nnz
            if stop > self._most_branches:
                raise _TableFullError
            table.probability[first:stop] = matrix.data
            merged, refund = self._merged(endings.listed())
            table.target[first:stop] = self._cells(merged)[matrix.indices]
            table.spans[rows] = first + np.stack([matrix.indptr[:-1], matrix.indptr[1:]], 1)
            ledger = Ledger(*ledgers.T)
            profit = ledger.revenue - sum(getattr(ledger, cost) for cost in COSTS) + matrix @ refund
            breaks = breaks_a_limit(given, period, situations) if limits_bind_rules(self.model) else 0 * rows
            table.outcomes[rows] = np.column_stack([profit, breaks, ledger.served, ledger.demand])
            table.counts[_BRANCHES] = stop
            self.work += _WORK_A_BRANCH * matrix.nnz
        table.counts[_EXPANDED] = table.counts[_ROWS]

    def _merged(self, endings: Situations) -> tuple[Situations, Floats]:
        """Return the endings with the next arrival counted as stock, and what that wrongly adds to the next costs.

        A rule cannot tell the two apart, and this leaves several times fewer situations.
        """
        model, costs, refund = self.model, self.model.costs, np.zeros(endings.rows)
        if not model.lead_time or model.shelf_life or (model.horizon and not costs.charged_at_end):
            return endings, refund
        merged = endings._replace(
            inventory=endings.inventory + endings.on_order[:, 0], on_order=endings.on_order.copy()
        )
        merged.on_order[:, 0] = 0
        if not costs.charged_at_end:
            charged, due = (
                costs.holding.cost(0, 1.0 * each.inventory) + costs.shortage.cost(0, -1.0 * each.inventory)
                for each in (merged, endings)
            )
            refund = model.discount * (model.transition[0][endings.state] * (charged - due).T).sum(1)
        return merged, refund

    def _cells(self, situations: Situations) -> Ints:
        stocks = self._stocks.numbers(situations._replace(state=np.zeros_like(situations.state)))
        if (stocks == ABSENT).any():
            raise _TableFullError
        return stocks * self._states + situations.state

    def _situations(self, cells: Ints) -> Situations:
        return self._stocks.situations.take(cells // self._states)._replace(state=cells % self._states)


class _TableFullError(TooManySituationsError):
    """The table has no room left."""


class _GivenDecisions(Policy):
    """Orders `sizes`, one for each row that it is asked about, and sets the price of one index."""

    sizes: Ints
    price: int

    def __init__(self, model: Model, lot: int) -> None:
        self.model, self.lot = model, lot

    def orders(self, period: int, situations: Situations) -> Ints:
        return self.sizes

    def prices(self, period: int, situations: Situations, accepted: Ints, shock: Ints) -> Floats:
        return at(self.model.prices.values, period)[situations.state, self.price]


def _widened(values: Floats, cells: int) -> Floats:
    return np.concatenate([values, np.zeros((*values.shape[:-1], cells - values.shape[-1]))], -1)


@kernel
def _follow(
    table: _DecisionStore, batch: _Batch, period: int, one_step: bool, discount: float, start: Floats, to_beat: float
) -> None:
    """Take each rule one step on, or else to its long run: the solution of p = (1 - discount) start + discount p P.

    A rule that needs a decision which is not expanded stays where it is, and is not `done`. One that cannot reach
    `to_beat`, unless that is NaN, is done early.
    """
    states, after = len(batch.transition), batch.scratch[0]
    weight, damping = (1.0, 1.0) if one_step else (discount, _DAMPING)
    for rule in range(len(batch.mass)):
        mass = batch.mass[rule]
        while not batch.done[rule] and _serve_demand(table, batch, period, rule):
            batch.steps[rule] += 1
            if not np.isnan(to_beat) and _is_behind(batch, rule, to_beat):
                batch.done[rule] = True
                break
            change, total = 0.0, after.sum()
            for first in range(0, len(mass), states):
                for j in range(states):
                    following = 0.0
                    for i in range(states):
                        following += after[first + i] * batch.transition[i, j]
                    gap = (1 - weight) * start[first + j] + weight / total * following - mass[first + j]
                    mass[first + j] += damping * gap
                    change += abs(gap)
            table.counts[_WORK] += len(mass) * (states + 2)
            batch.done[rule] = one_step or change < _TOLERANCE
            if batch.steps[rule] == _MAX_ITERATIONS and not one_step:
                batch.outcomes[rule, _PROFIT], batch.done[rule] = -np.inf, True
        if batch.done[rule] and batch.outcomes[rule, _PROFIT] > to_beat:
            to_beat = batch.outcomes[rule, _PROFIT]


@inline_kernel
def _serve_demand(table: _DecisionStore, batch: _Batch, period: int, rule: int) -> bool:
    """Find a rule's mass after demand, and its outcomes. Return False if too much of it meets unexpanded decisions."""
    states, after, profits = len(batch.transition), batch.scratch[0], batch.scratch[1]
    after[:] = 0
    profit = broken = served = demand = leaked = 0.0
    work = 0
    for stock in range(len(batch.rank)):
        for state in range(states):
            cell = stock * states + state
            mass = batch.mass[rule, cell]
            if mass <= _NEGLIGIBLE:
                continue
            row = _row(table, period, cell, batch.orders[rule, state, batch.rank[stock]], batch.prices[rule, state])
            if row >= table.counts[_EXPANDED]:
                leaked += mass
                continue
            profits[cell] = table.outcomes[row, _PROFIT]
            profit += mass * profits[cell]
            broken += mass * table.outcomes[row, _BREAKS]
            served += mass * table.outcomes[row, _SERVED]
            demand += mass * table.outcomes[row, _DEMAND]
            first, stop = np.uint64(table.spans[row, 0]), np.uint64(table.spans[row, 1])
            for branch in range(first, stop):
                after[table.target[branch]] += mass * table.probability[branch]
            work += table.spans[row, 1] - table.spans[row, 0] + _WORK_A_LOOKUP
    table.counts[_WORK] += work
    outcomes = batch.outcomes[rule]
    outcomes[_PROFIT], outcomes[_SERVED], outcomes[_DEMAND] = profit, served, demand
    outcomes[_BREAKS] = max(broken, outcomes[_BREAKS])
    return leaked <= _MAY_LEAK


@inline_kernel
def _is_behind(batch: _Batch, rule: int, to_beat: float) -> bool:
    """Return whether a rule trails by a margin times all that its profit moved in the later half of its steps.

    That is tested whenever the number of steps has doubled.
    """
    steps, profit, moved = batch.steps[rule], batch.outcomes[rule, _PROFIT], 0.0
    if steps & (steps - 1):
        return False
    for cell in range(batch.mass.shape[1]):
        mass = batch.mass[rule, cell]
        if mass > _NEGLIGIBLE:
            moved += abs(mass - batch.checked[rule, cell]) * abs(batch.scratch[1, cell] - profit)
        batch.checked[rule, cell] = mass
    return steps >= _FIRST_CHECK and to_beat - profit > _MARGIN * moved


@inline_kernel
def _row(table: _DecisionStore, period: int, cell: int, order: int, price: int) -> int:
    """Return a decision's row, and add one if it is new and there is room."""
    keys, mask = table.keys, len(table.slots) - 1
    mixed = ((period * 1009 + price) * 1_000_003 + order) * 1_000_003 + cell
    slot = np.int64(scrambled(np.uint64(mixed)) >> np.uint64(1)) & mask
    while table.slots[slot]:
        row = np.int64(table.slots[slot]) - 1
        if keys[row, 1] == cell and keys[row, 2] == order and keys[row, 3] == price and keys[row, 0] == period:
            return int(row)
        slot = (slot + 1) & mask
    new = table.counts[_ROWS]
    if new < len(keys):
        keys[new, 0], keys[new, 1], keys[new, 2], keys[new, 3] = period, cell, order, price
        table.slots[slot] = table.counts[_ROWS] = new + 1
    return new
