"""The entry to the engine: what a solve would cost, and a solve whose bounds are proved or widened."""

import math
from dataclasses import replace
from functools import cached_property

from ...errors import ConvergenceError, TooLargeError
from ...model.coverage import PAPER_SETTINGS, declined_settings, require_settings
from ...model.model import Model
from ...runtime.memory import require_memory
from ...runtime.threads import Workers
from ..line.lots import lot_warnings
from .bounds import Bounds, Motion, boxes_over
from .grid import Box, size_of
from .guess import first_guess, model_limits, morton_bounds, outline_of, widened, within_limits
from .optimum import LatticeOptimum
from .problem import Problem
from .solved import Solved
from .work import A_CALL, A_MIXED_VALUE, A_STEP, Budget, step_bytes, step_cost

SETTINGS = PAPER_SETTINGS | {
    "lead_time", "deliveries", "shelf_life.periods", "shelf_life.oldest_first", "costs.breaks",
    "costs.price_change", "limits.max_price_rise", "limits.max_price_cut", "prices_after_demand",
}  # fmt: skip
MOST_SECONDS = 300.0  # on two cores, by the estimate
LOOK_AHEAD_SECONDS = 0.25
_TWO_CORES = 1.8  # what they do in the time of one
_SPARE_SECONDS, _OVERRUN = 30.0, 4.0  # a solve may take this much, or this many times its estimate
_WORTH_A_PROOF, _CHEAP, _TRIFLE = 3.0, 0.3, 0.05  # seconds on one core
_WARM_SHARE = 0.7  # of an infinite horizon's steps that are still needed after a narrower solve
_A_TABLE = 2e-3  # seconds, for one period's laws of demand
_NO_LIMIT = 2**40
_MOST_TABLED = 20_000  # lots of demand; beyond, no lattice with a lead time is in reach
_WAY_OUT = "Use --method approximate, or count stock in larger lots (lot)"


def estimate(model: Model, memory: int, checked: bool = True) -> float:
    """Return a solve's seconds on two cores, from a count of its work, or infinity if the engine cannot do it."""
    if declined_settings(model, SETTINGS):
        return math.inf
    search = _Search(Problem(model, memory), checked)
    return search.seconds / _TWO_CORES if search.bytes <= memory else math.inf


def solve(
    model: Model, workers: Workers, memory: int, checked: bool = True, seconds: float | None = None
) -> LatticeOptimum:
    """The optimum, or `TooLargeError` where that would take over `seconds` on two cores.

    Unless `checked`, the first bounds are taken on trust, and the nearest situation stands in for one beyond them.
    """
    require_settings(model, SETTINGS, "exact")
    search = _Search(Problem(model, memory), checked)
    require_memory(search.bytes, memory, f"Listing {search.described()}", _WAY_OUT)
    if search.seconds > _TWO_CORES * (MOST_SECONDS if seconds is None else seconds):
        raise TooLargeError(
            f"Solving {search.described()} exactly would take about {_duration(search.seconds / _TWO_CORES)}. "
            f"{_WAY_OUT}."
        )
    allowed = max(_SPARE_SECONDS, _OVERRUN * search.seconds) if seconds is None else _TWO_CORES * seconds
    solved, warnings = search.run(workers, Budget(allowed))
    return LatticeOptimum(solved, (*warnings, *lot_warnings(model, solved.problem.lot)), LOOK_AHEAD_SECONDS * checked)


def solve_if_quick(model: Model, seconds: float, workers: Workers, memory: int) -> LatticeOptimum | None:
    """Return the optimum in units, or None where the estimate is beyond `seconds` or turns out far too low."""
    model = replace(model, lot=1)
    if estimate(model, memory) > seconds:
        return None
    try:
        return solve(model, workers, memory, seconds=_OVERRUN * seconds)
    except (TooLargeError, ConvergenceError):
        return None


class _Search:
    """For bounds that are wide enough."""

    def __init__(self, problem: Problem, checked: bool) -> None:
        self.problem, self.outline, self.limits = problem, outline_of(problem), model_limits(problem)
        self.morton = morton_bounds(problem) if self.outline.load.most_demand < _MOST_TABLED else None
        self.first = self.morton or self._loosened(first_guess(problem, self.outline))
        self.planned = [self.first]
        if checked and not self.is_proved(self.first):
            self.planned.append(widened(problem, self.first))

    @cached_property
    def seconds(self) -> float:
        first, *later = map(self.seconds_within, self.planned)
        tabling = _A_TABLE * (1 + (self.problem.model.horizon or 1) ** self.problem.demand_changes)
        return tabling + first + sum(later) * (1 if self.problem.model.horizon else _WARM_SHARE)

    @cached_property
    def bytes(self) -> float:
        return sum(map(self.bytes_within, self.planned))

    def run(self, workers: Workers, budget: Budget) -> tuple[Solved, list[str]]:
        problem, bounds, stood_still = self.problem, self.first, 0
        solved = Solved.within(problem, self.outline, bounds, workers, budget, None)
        while len(self.planned) > 1 and not self.is_proved(solved.bounds):
            narrower, bounds = solved, widened(problem, bounds)
            seconds, hopeful = self.seconds_within(bounds), self.may_be_complete(narrower.bounds)
            affordable = seconds <= budget.left and self.bytes_within(bounds) + solved.bytes <= problem.memory
            # One more cheap round may vouch for every situation, which spares `decide` from looking ahead.
            if stood_still and (
                solved.complete or stood_still > 1 or not (hopeful and affordable and seconds < _CHEAP)
            ):
                return solved, [
                    f"The solver allowed {self.limits_in_words(solved.bounds)}. It has no proof that this is enough, "
                    "but it widened the limits until the answer stood still."
                ]
            if not affordable:
                raise TooLargeError(
                    f"The answer had not stood still with {self.limits_in_words(solved.bounds)}, and wider limits "
                    f"would pass the budget of work or memory. {_WAY_OUT}."
                )
            solved = Solved.within(problem, self.outline, bounds, workers, budget, narrower)
            if not self.is_proved(bounds):
                stood_still = stood_still + 1 if solved.compare_with(narrower, hopeful) else 0
        return solved, []

    def is_proved(self, bounds: Bounds) -> bool:
        return bounds == self.morton or not self.unproved(bounds)

    def unproved(self, bounds: Bounds) -> list[str]:
        """The bounds that are tighter than the model's own limits."""
        return [name for name, ours, own in zip(Bounds._fields, bounds, self.limits, strict=True) if ours < own]

    def may_be_complete(self, bounds: Bounds) -> bool:
        """Backlog always reaches its bound somewhere, and stock that is about to expire reaches that on position."""
        layout = self.problem.layout
        expiring = layout.perishes and not layout.order_joins_head and "position" in self.unproved(bounds)
        return not (layout.backlogs or expiring)

    def seconds_within(self, bounds: Bounds) -> float:
        layout, outline, boxes = self.problem.layout, self.outline, self._boxes(bounds)
        if self.problem.model.horizon:
            return sum(step_cost(layout, outline.load, box, bounds).seconds + A_STEP for box in boxes[:-1])
        # Stock must be sold through a few times, and so must any that the start has beyond the bounds.
        turn = layout.entries + (0 if layout.perishes else boxes[0].total / max(outline.mean, 0.05))
        mixing = A_MIXED_VALUE * self._situations(boxes[0])
        return (20 + 2.5 * turn) * (step_cost(layout, outline.load, boxes[0], bounds).seconds + mixing + 2 * A_CALL)

    def bytes_within(self, bounds: Bounds) -> float:
        kept = sum(step_bytes(self.problem.layout, self.outline.load, box) for box in self._boxes(bounds))
        return kept if self.problem.model.horizon else 2 * kept

    def described(self) -> str:
        count = self._situations(self._boxes(self.planned[-1])[0])
        return f"about {count:,.0f} situations" if count < 1e12 else "over a trillion situations"

    def limits_in_words(self, bounds: Bounds) -> str:
        words = {"order": "orders", "position": "stock plus orders", "backlog": "backlog"}
        parts = [f"{words[name]} up to {getattr(bounds, name) * self.problem.lot:,}" for name in self.unproved(bounds)]
        return " and ".join([", ".join(parts[:-1]), parts[-1]] if len(parts) > 1 else parts)

    def _situations(self, box: Box) -> float:
        return size_of(self.problem.layout, box) * self.outline.load.states * self.outline.load.last_prices

    def _boxes(self, bounds: Bounds) -> list[Box]:
        problem, most = self.problem, self.outline.load.most_demand
        periods = range(problem.model.horizon or 0)
        motions = [Motion(most, problem.delivery(n), problem.fresh(n), problem.delivery(n + 1)) for n in periods]
        return boxes_over(problem.layout, bounds, Box.around(problem.start), motions or Motion(most))

    def _loosened(self, guess: Bounds) -> Bounds:
        """The model's own limits take the place of guessed bounds, where that costs little more."""
        layout, own = self.problem.layout, self.limits
        widening = self.seconds_within(guess) + self.seconds_within(widened(self.problem, guess))
        order = own.order if own.order < 100 * (guess.position + guess.backlog + 1) else guess.order
        # Where stock expires, the bound on orders limits it too.
        expires = layout.perishes and not layout.order_joins_head and not layout.backlogs
        position = (
            own.position
            if own.position < 100 * (guess.position + 1) or (expires and order < _NO_LIMIT)
            else guess.position
        )
        for bounds in dict.fromkeys([(order, position), (guess.order, position), (order, guess.position)]):
            loose = within_limits(self.problem, Bounds(*bounds, guess.backlog))
            allowed = max(1.5 * widening, _WORTH_A_PROOF) if self.is_proved(loose) else max(widening / 2, _TRIFLE)
            if min(bounds) < _NO_LIMIT and self.seconds_within(loose) <= allowed:
                return loose
        return guess


def _duration(seconds: float) -> str:
    if seconds < 7200:
        return f"{seconds / 60:.0f} minutes" if seconds > 120 else f"{seconds:.2g} seconds"
    return f"{seconds / 3600:,.0f} hours"
