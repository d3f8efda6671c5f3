"""The best order rule of a family, with numbers and a price for each state.

A pattern search starts from the optimum's own numbers, and from the best rules of the families that this one contains.
So it returns no less than those. With one state, grids of all the numbers follow, each finer than the last.
"""

import itertools
import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..errors import InputError, TooManySituationsError
from ..runtime.arrays import Bools, Floats
from ..runtime.progress import progress
from ..solver.following import line_evaluation
from .rule_ranking import BROKEN, Ranking, RulePolicy, SeparateRanking, SimulatedRanking, score_of
from .rule_space import FAMILIES, RuleFamily, RuleSpace, batch_sizes
from .rule_table import TableRanking
from .trial import Trial

_SAME = 1e-8  # two scores that differ by less than this share are a tie
_FINEST_SIMULATED = 50  # a simulation cannot tell rules apart that differ by less than a usual order over this
_FIRST_GRID = 100  # rules
_WORK_A_RULE = 1e4  # besides its ranking


class Effort(NamedTuple):
    """What a search may spend. Work is in arithmetic operations, of which 1e9 take a second or two."""

    work_a_rule: float  # beyond this, rules are ranked by simulation
    work_on_grids: float
    work_a_family: float  # beyond this, the search stops where it is
    restarts: int  # from the best rules of the last grid, where a finer one is too much work
    periods_a_rule: int


THOROUGH, QUICK = Effort(2e8, 4e9, 1.5e10, 4, 50_000), Effort(2e7, 2e8, 1.5e9, 1, 10_000)


class _Scored(NamedTuple):
    numbers: Floats
    score: float


class _Found(NamedTuple):
    numbers: Floats
    exact: bool  # how the rules were ranked
    exhaustive: bool  # whether every rule of the finest grid was tried
    cut_short: bool


class RuleSearch:
    """Finds the best rules in one model. Its families share what they have scored."""

    def __init__(self, trial: Trial, effort: Effort = THOROUGH) -> None:
        self._trial, self._model, self._effort, self._space = trial, trial.model, effort, RuleSpace(trial)
        self._scores: dict[bytes, tuple[float, float]] = {}  # each with the score that it had to beat
        self._found: dict[str, _Found] = {}
        self._on_a_line = line_evaluation(self._policy(self._space.of_optimum), trial.memory, True) is not None
        # Under a lead time the table lists every pipeline, where the line needs only the position.
        separately = self._on_a_line and self._model.lead_time
        self._ranking: Ranking = SeparateRanking(trial) if separately else TableRanking(trial, effort.work_a_rule)

    def best(self, name: str) -> RulePolicy:
        """Return the family's best rule, with warnings where a better one may exist."""
        family, space, thorough, caveats = FAMILIES[name], self._space, self._effort is THOROUGH, []
        numbers, exact, exhaustive, cut_short = self._search(name)
        listable = exact or (thorough and not self._trial.is_large)
        if not exact:
            # Chance may have favoured a rule that is worse than the optimum's own numbers.
            if listable and space.are_stable(own := space.canonical(family, space.of_optimum[None]))[0]:
                numbers = max(numbers, own[0], key=lambda each: score_of(self._policy(each), self._trial))
            caveats.append(f"The {name} rules were too large to rank exactly, so they were ranked by simulation.")
        elif len(numbers) == 1 and thorough and not exhaustive:
            caveats.append(f"There are too many {name} rules to try each, so the search went on from a grid of them.")
        if cut_short:
            caveats.append(f"The search for the best {name} rule ran out of its budget, so a better one may exist.")
        if not space.has_constant_prices:
            caveats.append("No price is allowed in every period, so the rule charges the nearest to its own.")
        policy = self._policy(numbers)
        policy.listable, policy.warnings = listable, tuple(caveats)
        policy.parameters = space.parameters(family, numbers)
        return policy

    def _search(self, name: str) -> _Found:
        """Return the family's best rule, and start again with a coarser ranking where one gives up."""
        while name not in self._found:
            try:
                self._found[name] = self._search_once(name)
            except TooManySituationsError:
                self._scores.clear()
                if self._on_a_line and not isinstance(self._ranking, SeparateRanking) and name != "constant_order":
                    self._ranking = SeparateRanking(self._trial)
                else:
                    example = self._space.priced(self._space.of_optimum)
                    self._ranking = SimulatedRanking(self._trial, example, self._effort.periods_a_rule)
        return self._found[name]

    def _search_once(self, name: str) -> _Found:
        family, space = FAMILIES[name], self._space
        choices = [space.starts(family)]
        # Where every order lasts for periods, base stock is far behind, and reaches many more situations.
        in_batches = name == "s_S" and (batch_sizes(space.of_optimum) > space.demand(space.of_optimum)).all()
        for narrower in () if in_batches else family.contains:
            with suppress(InputError):  # no such rule keeps to the limits
                choices.append(self._search(narrower).numbers[None])
        starts = [self._best_of(family, numbers) for numbers in choices]
        self._deadline = self._ranking.work + self._effort.work_a_family
        with progress(f"Best {name}", None) as self._tick:
            best = self._climb(family, first := max(starts, key=lambda start: start.score))
            # Without a cap that binds there is no slope to follow, so the starts that have one always get a turn.
            if family.is_capped and first is not starts[0]:
                best = max(best, self._climb(family, starts[0]), key=lambda found: found.score)
            exhaustive = False
            if len(best.numbers) == 1 and self._ranking.exact:
                best, exhaustive = self._refine_on_grids(family, best)
        if best.score <= BROKEN:
            cause = (
                "keeps stock and backlog from growing without end" if best.score == -np.inf else "keeps to the limits"
            )
            raise InputError(f"No {name} rule was found that {cause}. Choose another policy.")
        return _Found(best.numbers, self._ranking.exact, exhaustive, self._ranking.work > self._deadline)

    def _climb(self, family: RuleFamily, best: _Scored) -> _Scored:
        """Move while that gains, and halve the step when it does not. End after a round of steps with no gain."""
        space, lot = self._space, self._trial.lot
        usual_order = max(space.demand(best.numbers).mean(), batch_sizes(space.of_optimum).mean() / 2) / lot
        finest = 1 if self._ranking.exact else max(usual_order // _FINEST_SIMULATED, 1)
        steps = [step for step in 2 ** np.arange(max(int(usual_order / 2), 1).bit_length())[::-1] if step >= finest]
        without_gain, rounds = 0, itertools.cycle([*((step, False) for step in steps), (steps[-1], True)])
        while without_gain <= len(steps):
            step, widely = next(rounds)
            without_gain += 1
            while best.score > -np.inf and self._ranking.work < self._deadline:
                self._tick()
                moved = space.canonical(family, np.array([*space.neighbours(family, best.numbers, step * lot, widely)]))
                scores = self._score(moved, best.score)
                if not (gains := _beats(scores, best.score)).any():
                    break
                together = best.numbers.copy()  # each state's best move at once saves many rounds with many states
                for rule in moved[gains][scores[gains].argsort(kind="stable")]:
                    changed = (rule != best.numbers).any(1)
                    together[changed] = rule[changed]
                best, without_gain = self._best_of(family, np.stack([moved[scores.argmax()], together]), best.score), 1
        return best

    def _refine_on_grids(self, family: RuleFamily, best: _Scored) -> tuple[_Scored, bool]:
        """Try ever finer grids while the work allows. Return the best rule, and whether the finest was reached."""
        ranking, axes = self._ranking, self._space.grid_axes(family, best.numbers)
        budget, stride = ranking.work + self._effort.work_on_grids, 1

        def points(stride: int) -> int:
            return math.prod(len(axis[::stride]) for axis in axes)

        while points(stride) > _FIRST_GRID:
            stride *= 2
        while True:
            axes, before = self._space.grid_axes(family, best.numbers), ranking.work
            found = self._best_of(family, grid := self._space.grid(family, axes, stride), best.score)
            self._tick()
            if gained := _beats(found.score, best.score):
                best = self._climb(family, found)
            if stride > 1:
                spent = ranking.work - before + _WORK_A_RULE * len(grid)
                if ranking.work + spent * points(stride // 2) / points(stride) > budget:
                    break
                stride //= 2
            elif not gained:  # or else the axes have moved with the best rule
                return best, True
        for start in grid[self._score(grid, best.score).argsort()[-self._effort.restarts :]]:
            found = self._climb(family, self._best_of(family, start[None]))
            best = found if _beats(found.score, best.score) else best
        return best, False

    def _best_of(self, family: RuleFamily, numbers: Floats, to_beat: float = -np.inf) -> _Scored:
        """Return the first of the rules that ties with the best."""
        numbers = self._space.canonical(family, numbers)
        scores = self._score(numbers, to_beat)
        first = int((~_beats(scores.max(), scores)).argmax())
        return _Scored(numbers[first], scores[first])

    def _score(self, numbers: Floats, to_beat: float) -> Floats:
        """Return the rules' scores. A rough one is worked out again if it might now be good enough."""
        keys, known = [rule.tobytes() for rule in numbers], self._scores
        waiting = {key: row for row, key in enumerate(keys) if key not in known or _in_doubt(*known[key], to_beat)}
        rules, scores = numbers[list(waiting.values())], np.full(len(waiting), -np.inf)
        if (stable := self._space.are_stable(rules)).any():
            scores[stable] = self._ranking.scores(self._space.priced(rules[stable]), to_beat)
        bar = scores.max(initial=to_beat)
        known.update((key, (score, bar)) for key, score in zip(waiting, scores, strict=True))
        return np.array([known[key][0] for key in keys])

    def _policy(self, numbers: Floats) -> RulePolicy:
        return RulePolicy.single(self._model, self._trial.lot, self._space.priced(numbers))


def _beats(scores: Floats | float, holder: Floats | float) -> Bools:
    return np.greater(scores, holder + _SAME * np.nan_to_num(np.abs(holder), posinf=0) + _SAME)


def _in_doubt(score: float, had_to_beat: float, to_beat: float) -> bool:
    """Return whether a score was found only to be below a higher bar than today's."""
    return to_beat < had_to_beat and -np.inf < score < had_to_beat
