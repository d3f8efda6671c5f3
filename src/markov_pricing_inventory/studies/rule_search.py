"""The best order rule of a family, with numbers and a price for each state.

A pattern search starts from the optimum's own numbers, and from the best rules of the families that this one contains.
So it returns no less than those. With one state, grids of all the numbers follow, each finer than the last.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from ..dynamics.situation import make_situations
from ..errors import InputError, TooManySituationsError
from ..model.chain import limiting_matrix
from ..runtime.arrays import Bools, Floats
from ..runtime.progress import progress
from ..solver.following import line_evaluation
from .rule_ranking import BROKEN, OneByOne, Ranking, RulePolicy, Simulated, Tabled
from .trial import Parameters, Trial

_BELOW, _LEVEL, _CAP, _PRICE = range(4)  # the places of s, S, q and the price's index among a state's numbers
_SAME = 1e-8  # two scores that differ by less than this share are a tie
_STATES_MOVED_FREELY = 4  # up to here, a search ends by trying every neighbour in each state
_HUGE = 10**15
_FIRST_GRID = 100  # rules
_WORK_A_RULE = 1e4  # besides its ranking


class RuleFamily(NamedTuple):
    """Which of s, S and q a family chooses, and the families that are special cases of it."""

    chooses: tuple[int, ...]
    contains: tuple[str, ...] = ()


FAMILIES = {
    "base_stock": RuleFamily((_LEVEL,)),
    "capped_base_stock": RuleFamily((_LEVEL, _CAP), ("base_stock",)),
    "constant_order": RuleFamily((_CAP,)),
    "s_S": RuleFamily((_BELOW, _LEVEL), ("base_stock",)),
    "capped_s_S": RuleFamily((_BELOW, _LEVEL, _CAP), ("s_S", "capped_base_stock")),
}


class Effort(NamedTuple):
    """What a search may spend. Work is in arithmetic operations, of which 1e9 take about a second."""

    work_a_rule: float  # beyond this, rules are ranked by simulation
    work_on_grids: float
    work_a_family: float  # beyond this, the search stops where it is
    restarts: int  # from the best rules of the last grid, where a finer one is too much work
    periods_a_rule: int


THOROUGH, QUICK = Effort(2e8, 4e9, 1.5e10, 4, 50_000), Effort(2e7, 2e8, 1.5e9, 1, 10_000)


class _Found(NamedTuple):
    numbers: Floats
    exact: bool  # how the rules were ranked
    exhaustive: bool  # whether every rule in the box was tried
    cut_short: bool


class RuleSearch:
    """Finds the best rules in one model. Its families share what they have scored."""

    def __init__(self, trial: Trial, effort: Effort = THOROUGH) -> None:
        model = self._model = trial.model
        self._trial, self._effort, self._lot = trial, effort, trial.lot
        self._states = np.arange(len(model.states))
        common = [model.prices.common(state) for state in self._states.tolist()]
        self._prices_vary = not all(map(len, common))
        lists = [each if len(each) else np.unique(model.prices.values[:, i]) for i, each in enumerate(common)]
        self._counts = np.array(list(map(len, lists)))
        self._prices = np.array([each[np.arange(self._counts.max()).clip(max=len(each) - 1)] for each in lists])
        laws = model.demand.laws(0, self._prices)
        self._means, (self._least, self._most) = laws.expected(), laws.support()
        self._own = self._optimums_numbers()
        self._scores: dict[bytes, tuple[float, float]] = {}  # each with the score that it had to beat
        self._found: dict[str, _Found] = {}
        self._ranking: Ranking | None = None

    def best(self, family: str) -> RulePolicy:
        """Return the family's best rule, with warnings where a better one may exist."""
        numbers, exact, exhaustive, cut_short = self._search(family)
        policy, caveats = self._policy(numbers), []
        if not exact:
            policy.listable = self._effort is THOROUGH and not self._trial.is_large
            own = self._policy(own_numbers := self._canonical(FAMILIES[family], self._own[None])[0])
            own.listable, judge = policy.listable, OneByOne(self._trial)
            if policy.listable and self._settles(own_numbers[None])[0] and judge.score(own) > judge.score(policy):
                numbers, policy = own_numbers, own
            caveats.append(f"The {family} rules were too large to rank exactly, so they were ranked by simulation.")
        elif len(self._states) == 1 and not exhaustive and self._effort is THOROUGH:
            caveats.append(f"There are too many {family} rules to try each, so the search went on from a grid of them.")
        if cut_short:
            caveats.append(f"The search for the best {family} rule ran out of its budget, so a better one may exist.")
        if self._prices_vary:
            caveats.append("No price is allowed in every period, so the rule charges the nearest to its own.")
        if _CAP in FAMILIES[family].chooses and not self._model.backlogs:  # no order can pass S
            numbers = np.where((np.arange(4) == _CAP) & (numbers == np.inf), numbers[:, [_LEVEL]], numbers)
        policy.parameters, policy.warnings = self._parameters(numbers), tuple(caveats)
        return policy

    @property
    def _ranked_by(self) -> Ranking:
        if self._ranking is None:
            if self._model.lead_time and self._on_a_line:
                self._ranking = OneByOne(self._trial)
            else:
                self._ranking = Tabled(self._trial, self._effort.work_a_rule)
        return self._ranking

    @property
    def _on_a_line(self) -> bool:
        return line_evaluation(self._policy(self._own), self._trial.memory, True) is not None

    def _search(self, name: str) -> _Found:
        """Return the family's best rule, and start again with a coarser ranking where one gives up."""
        while name not in self._found:
            try:
                self._found[name] = self._search_once(name)
            except TooManySituationsError:
                self._scores.clear()
                if self._on_a_line and not isinstance(self._ranking, OneByOne) and name != "constant_order":
                    self._ranking = OneByOne(self._trial)
                else:
                    self._ranking = Simulated(self._trial, self._priced(self._own), self._effort.periods_a_rule)
        return self._found[name]

    def _search_once(self, name: str) -> _Found:
        family = FAMILIES[name]
        starts: list[Any] = [self._starts(family)]
        # Where every order lasts for periods, base stock is far behind, and reaches many more situations.
        in_batches = name == "s_S" and (_batches(self._own) > self._demand(self._own)).all()
        for narrower in () if in_batches else family.contains:
            with suppress(InputError):  # no such rule keeps to the limits
                starts.append(self._search(narrower).numbers[None])
        starts = [self._best_of(family, numbers, -np.inf) for numbers in starts]
        self._deadline = self._ranked_by.work + self._effort.work_a_family
        with progress(f"Best {name}", None) as self._tick:
            # Without a cap that binds there is no slope to follow, so the optimum's own numbers always get a turn.
            best, score = self._descend(family, *(first := max(starts, key=itemgetter(1))))
            if first is not starts[0] and _CAP in family.chooses:
                best, score = max((best, score), self._descend(family, *starts[0]), key=itemgetter(1))
            exhaustive = False
            if len(self._states) == 1 and self._ranked_by.exact:
                best, score, exhaustive = self._refine_on_grids(family, best, score)
        if score <= BROKEN:
            cause = "keeps to the limits" if score > -np.inf else "keeps stock and backlog from growing without end"
            raise InputError(f"No {name} rule was found that {cause}. Choose another policy.")
        return _Found(best, self._ranked_by.exact, exhaustive, self._ranked_by.work > self._deadline)

    def _descend(self, family: RuleFamily, best: Floats, score: float) -> tuple[Floats, float]:
        """Move while that gains, and halve the step when it does not. End after a round of steps with no gain."""
        typical = max(self._demand(best).mean(), _batches(self._own).mean() / 2) / self._lot
        finest = 1 if self._ranked_by.exact else max(typical // 50, 1)
        steps = [step for step in 2 ** np.arange(max(int(typical / 2), 1).bit_length())[::-1] if step >= finest]
        settled, rounds = 0, itertools.cycle([*((step, False) for step in steps), (steps[-1], True)])
        while settled <= len(steps):
            step, freely = next(rounds)
            settled += 1
            while score > -np.inf and self._ranked_by.work < self._deadline:
                self._tick()
                moved = self._canonical(family, np.array(list(self._moves(family, best, step * self._lot, freely))))
                scores = self._score(moved, score)
                if not (gains := _beats(scores, score)).any():
                    break
                together = best.copy()  # each state's best move at once, which saves many rounds with many states
                for rule in moved[gains][scores[gains].argsort(kind="stable")]:
                    changed = (rule != best).any(1)
                    together[changed] = rule[changed]
                best, score = self._best_of(family, np.stack([moved[scores.argmax()], together]), score)
                settled = 1
        return best, score

    def _moves(self, family: RuleFamily, numbers: Floats, step: int, freely: bool) -> Iterator[Floats]:
        """Yield the rule's neighbours: with one state's numbers moved, or all states' alike."""
        axes = np.eye(4)[list(family.chooses)]
        directions = [*axes, *[axes[:2].sum(0)] * (_BELOW in family.chooses)]
        directions += [-direction for direction in directions]
        if freely and len(self._states) <= _STATES_MOVED_FREELY:
            directions = [signs @ axes for signs in itertools.product((0, 1, -1), repeat=len(axes))]
        # A cap moves by whole multiples, and prices move faster while the levels do.
        size = np.array([step, step, max(step, self._model.limits.multiple.max()), 0])
        price_step = max(round(self._counts.max() * step / (8 * max(self._demand(numbers).mean(), step))), 1)
        for group in np.unique(np.vstack([np.eye(len(self._states)), np.ones(len(self._states))]), axis=0):
            yield from (numbers + np.outer(group, size * direction) for direction in directions)
            for change in (price_step, -price_step) * int(self._counts.max() > 1):
                repriced = numbers.copy()
                repriced[:, _PRICE] = (numbers[:, _PRICE] + change * group).clip(0, self._counts - 1)
                ratio = (self._demand(repriced) + 0.5) / (self._demand(numbers) + 0.5)
                # The levels that suit a price follow its demand, more or less.
                for power in (0, 0.5, 1) if freely else (0.5,):
                    scaled = repriced * np.where(np.arange(4) == _PRICE, 1, ratio[:, None] ** power)
                    yield scaled
                    if freely and power == 0.5:
                        yield from (scaled + np.outer(group, size * direction) for direction in directions)
        if freely:  # one state may order for another, or not at all
            for one, other in itertools.permutations(self._states[:_STATES_MOVED_FREELY], 2):
                for axis in (*axes, axes.sum(0)):
                    yield numbers + np.outer(1 * (self._states == one) - (self._states == other), size * axis)
                for times in (1, 1.3):
                    handed_over = numbers.copy()
                    handed_over[one], handed_over[other, :_PRICE] = numbers[other] * (times, times, 1, 1), -np.inf
                    handed_over[one, _PRICE] = min(numbers[other, _PRICE], self._counts[one] - 1)
                    yield handed_over
            for state, caps in zip(self._states, self._caps(family, numbers).T, strict=True):
                here, covered = (self._states == state)[:, None], self._covering(numbers)
                yield np.where(here & (np.arange(4) < _PRICE), -np.inf, numbers)
                yield np.where(here & (np.arange(4) < _PRICE), covered, numbers)
                yield from (np.where(here & (np.arange(4) == _CAP), cap, numbers) for cap in caps)

    def _refine_on_grids(self, family: RuleFamily, best: Floats, score: float) -> tuple[Floats, float, bool]:
        """Try ever finer grids for as long as the work allows, and search on from any better rule."""
        ranking, budget, stride = self._ranked_by, self._effort.work_on_grids, None
        budget += ranking.work
        while True:
            axes = self._box(family, best)
            if stride is None:
                stride = 1
                while math.prod(len(axis[::stride]) for axis in axes) > _FIRST_GRID:
                    stride *= 2
            grid = np.stack(np.meshgrid(*(axis[::-stride] for axis in axes), indexing="ij"), -1).reshape(-1, 1, 4)
            grid = np.unique(self._canonical(family, grid[grid[:, 0, _BELOW] <= grid[:, 0, _LEVEL]]), axis=0)
            before, (found, earned) = ranking.work, self._best_of(family, grid, score)
            self._tick()
            if _beats(earned, score):
                best, score = self._descend(family, found, earned)
                if stride == 1:
                    continue  # the box has moved with the best rule
            growth = math.prod(len(axis[:: max(stride // 2, 1)]) / len(axis[::stride]) for axis in axes)
            if stride == 1:
                return best, score, True
            if ranking.work + growth * (ranking.work - before + _WORK_A_RULE * len(grid)) > budget:
                break
            stride //= 2
        for start in grid[self._score(grid, score).argsort()[-self._effort.restarts :]]:
            found, earned = self._descend(family, *self._best_of(family, start[None], -np.inf))
            best, score = (found, earned) if _beats(earned, score) else (best, score)
        return best, score, False

    def _box(self, family: RuleFamily, best: Floats) -> list[Floats]:
        """Return the values of each number that a grid spans: well beyond the best rule's and the optimum's own."""
        levels = np.append(best[0, :2], self._own[0, :2])
        levels, demand, lot = levels[np.isfinite(levels)], self._demand(best)[0], self._lot
        top = 1.4 * max(levels.max(initial=0), demand * (self._model.lead_time + 1)) + 3 * lot
        low = (1.5 * levels.min(initial=0) - 2 * demand - lot) // lot * lot * self._model.backlogs
        spans = np.arange(low, top, lot), np.arange(low, top, lot), np.arange(0, top - low, lot)
        fixed = (-np.inf, np.inf, np.inf)
        axes = [span if place in family.chooses else np.array([fixed[place]]) for place, span in enumerate(spans)]
        return [*axes, np.arange(self._counts[0], dtype=float)]

    def _starts(self, family: RuleFamily) -> Floats:
        """Return the optimum's own numbers, and variants of them that suit the family or the limits."""
        own = self._own
        starts = [own, own[:, [_BELOW, _BELOW, _CAP, _PRICE]], self._covering(own)]
        if self._model.remembers_price:  # a change of price may be dear, or forbidden
            for price in np.unique([*self._priced(own)[:, _PRICE], self._model.start_price or 0]):
                alike = np.abs(self._prices - price).argmin(1)
                starts.append(np.column_stack([own[:, :_PRICE], alike]))
        if _CAP in family.chooses:  # a level so high that the cap decides, as in a constant order
            starts.append(self._covering(own) * (3, 3, 1, 1))
        capped = [
            np.where(np.arange(4) == _CAP, cap[:, None], start) for start in starts for cap in self._caps(family, own)
        ]
        return np.array(capped or starts)

    def _covering(self, numbers: Floats) -> Floats:
        """Return the base-stock rule that covers the lead time's demand, and a period and a half more."""
        level = self._demand(numbers) * (self._model.lead_time + 1.5)
        return np.column_stack([level, level, level + np.inf, numbers[:, _PRICE]])

    def _caps(self, family: RuleFamily, numbers: Floats) -> Floats:
        """Return some caps that would bind, as [cap, state]."""
        demand, batch = self._demand(numbers), _batches(numbers) * (_BELOW in family.chooses)
        caps = [batch + share * each for share in (0.5, 0.8, 1.1, 1.5) for each in (demand, demand.mean())]
        return np.array(caps)[: len(caps) * (_CAP in family.chooses)]

    def _optimums_numbers(self) -> Floats:
        """Return period 0's s, S and price. Where the summary has none, they are those of an empty shop."""
        optimum, model = self._trial.optimum, self._model
        empty = make_situations(model, self._states, 0)
        orders = optimum.orders(0, empty)
        numbers = np.column_stack([orders, orders, orders + np.inf, optimum.prices(0, empty, orders, 0 * orders)])
        for state, rule in enumerate(optimum.reorder_rules(0)):
            if rule.reorder_below is not None:
                numbers[state, :_CAP] = rule.reorder_below, rule.order_up_to
            elif rule.form == "never":
                numbers[state, :_CAP] = -np.inf
            numbers[state, _PRICE] = np.abs(self._prices[state] - (rule.price or numbers[state, _PRICE])).argmin()
        return numbers

    def _canonical(self, family: RuleFamily, numbers: Floats) -> Floats:
        """Return the family's nearest rules, in whole lots, and each in only one of the ways to write it."""
        below, level, cap, price = numbers.transpose(2, 0, 1)
        below, level, cap = ((values / self._lot).round() * self._lot for values in (below, level, cap))
        if _LEVEL not in family.chooses:
            level = np.full_like(level, np.inf)
        below = np.minimum(below, level) if _BELOW in family.chooses else level
        if _CAP in family.chooses:
            wanted = cap.clip(0, _HUGE).astype(np.int64)
            if not self._model.terms_change:
                wanted = self._model.limits.allowed_order(0, self._states, -2 * _HUGE, wanted)
            # A cap that a period's demand cannot reach is taken for none.
            owed = self._model.backlogs * (self._most.max() - np.nan_to_num(below, neginf=0, posinf=0).clip(max=0))
            cap = np.where((cap >= level.clip(0) + owed) & (cap > 0) & (level < np.inf), np.inf, wanted)
        else:
            cap = np.full_like(level, np.inf)
        idle = 0 if not self._model.backlogs else -np.inf
        if _LEVEL in family.chooses:
            below, level = (np.where((cap > 0) & (below > idle), values, idle) for values in (below, level))
            cap = np.where(level > idle, cap, np.inf)
        return np.stack([below, level, cap, price], -1) + 0.0

    def _best_of(self, family: RuleFamily, numbers: Floats, to_beat: float) -> tuple[Floats, float]:
        numbers = self._canonical(family, numbers)
        scores = self._score(numbers, to_beat)
        first = int((~_beats(scores.max(), scores)).argmax())
        return numbers[first], scores[first]

    def _score(self, numbers: Floats, to_beat: float) -> Floats:
        """Return the rules' scores. A rough one is worked out again if it might now be good enough."""
        keys, known, unknown = [rule.tobytes() for rule in numbers], self._scores, (np.inf, np.inf)
        waiting = list(
            {key: row for row, key in enumerate(keys) if _in_doubt(*known.get(key, unknown), to_beat)}.values()
        )
        scores, settles = np.full(len(waiting), -np.inf), self._settles(numbers[waiting])
        if settles.any():
            scores[settles] = self._ranked_by.scores(self._priced(numbers[waiting][settles]), to_beat)
        known |= {keys[row]: (score, max(to_beat, scores.max())) for row, score in zip(waiting, scores, strict=True)}
        return np.array([known[key][0] for key in keys])

    def _settles(self, numbers: Floats) -> Bools:
        """Return which rules have an average profit: they can keep up with backlog, and do not pile up stock."""
        model = self._model
        if model.criterion != "average":
            return np.ones(len(numbers), bool)
        shares = limiting_matrix(model.transition[0])[model.start_state].clip(0)
        most = np.minimum(np.where(numbers[..., _BELOW] > -np.inf, numbers[..., _CAP], 0), model.limits.largest_order)
        excess = (most * model.availability - self._demand(numbers)) @ shares
        is_steady = (excess == 0) & bool((self._least == self._most).all())
        piles_up = (numbers[:, 0, _LEVEL] == np.inf) & (model.limits.capacity is None) & (model.shelf_life is None)
        # Demand's cut tail leaves its mean a little off.
        return is_steady | (((excess > 1e-6) | (not model.backlogs)) & ((excess < -1e-6) | ~piles_up | ~most.any(1)))

    def _demand(self, numbers: Floats) -> Floats:
        return self._means[self._states, numbers[..., _PRICE].astype(np.int64)]

    def _priced(self, numbers: Floats) -> Floats:
        """Return the numbers with prices in the place of their indices."""
        prices = self._prices[self._states, numbers[..., _PRICE].astype(np.int64)]
        return np.concatenate([numbers[..., :_PRICE], prices[..., None]], -1)

    def _policy(self, numbers: Floats) -> RulePolicy:
        return RulePolicy(self._model, self._lot, self._priced(numbers)[None])

    def _parameters(self, numbers: Floats) -> Parameters:
        return {
            state: {key: int(value) if math.isfinite(value) else None for key, value in zip("sSq", row, strict=False)}
            | {"price": row[_PRICE]}
            for state, row in zip(self._model.states, self._priced(numbers).tolist(), strict=True)
        }


def _batches(numbers: Floats) -> Floats:
    """Return each state's S - s."""
    return np.diff(np.nan_to_num(numbers[:, :_CAP], neginf=0, posinf=0))[:, 0]


def _beats(scores: Floats | float, holder: Floats | float) -> Bools:
    return np.greater(scores, holder + _SAME * np.nan_to_num(np.abs(holder), posinf=0) + _SAME)


def _in_doubt(score: float, had_to_beat: float, to_beat: float) -> bool:
    """Return whether a score is unknown, or was found only to be below a higher bar than today's."""
    return score == np.inf or (to_beat < had_to_beat and -np.inf < score < had_to_beat)
