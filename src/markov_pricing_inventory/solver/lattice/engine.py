"""The entry to the engine: what a solve would cost, and a solve whose bounds are proved or widened."""

import math
import operator
from dataclasses import replace

from ...errors import ConvergenceError, TooLargeError
from ...model.coverage import PAPER_SETTINGS, declined_settings, require_settings
from ...model.model import Model
from ...runtime.memory import require_memory
from ...runtime.threads import Workers
from ..line.lots import lot_warnings
from .bounds import LatticeBounds, reachable_boxes
from .grid import Box, size_of
from .optimum import LatticeOptimum
from .problem import LatticeProblem
from .truncated import TruncatedSolution, solve_within
from .truncation import doubts, first_guess, model_limits, morton_bounds, rough_demand, widened, within_limits
from .work import PER_CALL, PER_MIXED_VALUE, PER_NEW_STEP, TimeBudget, least_seconds, step_work

SETTINGS = PAPER_SETTINGS | {
    "lead_time", "deliveries", "shelf_life.periods", "shelf_life.oldest_first", "costs.breaks",
    "costs.price_change", "limits.max_price_rise", "limits.max_price_cut", "prices_after_demand",
}  # fmt: skip
MOST_SECONDS = 300.0  # on two cores, by the estimate
_TWO_CORES = 1.8  # what they do in the time of one
_SPARE_SECONDS, _OVERRUN = 30.0, 4.0  # a solve may take this much, or this many times its estimate
# Seconds on one core that are worth spending: on bounds with a proof, on one more widening, and on anything.
_WORTH_A_PROOF, _CHEAP, _NEGLIGIBLE = 3.0, 0.3, 0.05
_WARM_SHARE = 0.7  # of an infinite horizon's steps that are still needed after a narrower solve
_PER_TABLE = 2e-3  # seconds, for one period's laws of demand
_NO_LIMIT = 2**40  # lots; a bound this large is none
_NEAR = 100  # a limit of the model's is considered as a bound if it is within this many times the guess
_MOST_TABLED = 20_000  # lots of demand; beyond, no lattice with a lead time is in reach
_WAY_OUT = "Use --method approximate, or count stock in larger lots (lot)"


def estimate(model: Model, memory: int) -> float:
    """Return a solve's seconds on two cores, from a count of its work, or infinity if the engine cannot do it."""
    return math.inf if declined_settings(model, SETTINGS) else _BoundsSearch(LatticeProblem(model, memory)).estimate


def solve(model: Model, workers: Workers, memory: int, seconds: float | None = None) -> LatticeOptimum:
    """Return the optimum, or raise `TooLargeError` where that would take over `seconds` on two cores."""
    require_settings(model, SETTINGS, "exact")
    return _solve(_BoundsSearch(LatticeProblem(model, memory)), workers, seconds)


def solve_if_estimated_within(model: Model, seconds: float, workers: Workers, memory: int) -> LatticeOptimum | None:
    """Return the optimum, or None where `estimate` is beyond `seconds`."""
    if least_seconds(model) > _TWO_CORES * seconds or declined_settings(model, SETTINGS):
        return None
    search = _BoundsSearch(LatticeProblem(model, memory))
    return _solve(search, workers, None) if search.estimate <= seconds else None


def _solve(search: "_BoundsSearch", workers: Workers, seconds: float | None) -> LatticeOptimum:
    model, memory = search.problem.model, search.problem.memory
    count = search.situations_in(search.boxes_within(search.planned[-1])[0])
    situations = f"about {count:,.0f} situations" if count < 1e12 else "over a trillion situations"
    require_memory(search.bytes, memory, f"Listing {situations}", _WAY_OUT)
    if search.seconds > _TWO_CORES * (MOST_SECONDS if seconds is None else seconds):
        duration = _duration(search.seconds / _TWO_CORES)
        raise TooLargeError(f"Solving {situations} exactly would take about {duration}. {_WAY_OUT}.")
    allowed = max(_SPARE_SECONDS, _OVERRUN * search.seconds) if seconds is None else _TWO_CORES * seconds
    solved, warnings = search.run(workers, TimeBudget(allowed))
    return LatticeOptimum(solved, (*warnings, *lot_warnings(model, solved.problem.lot)))


def solve_if_quick(model: Model, seconds: float, workers: Workers, memory: int) -> LatticeOptimum | None:
    """Return the optimum in units, or None where the estimate is beyond `seconds` or turns out far too low."""
    model = replace(model, lot=1)
    if estimate(model, memory) > seconds:
        return None
    try:
        return solve(model, workers, memory, seconds=_OVERRUN * seconds)
    except (TooLargeError, ConvergenceError):
        return None


class _BoundsSearch:
    """The search for bounds that are wide enough. `seconds` and `bytes` are the cost of the `planned` solves."""

    def __init__(self, problem: LatticeProblem) -> None:
        self.problem, self.demand, self.limits = problem, rough_demand(problem), model_limits(problem)
        self.morton = morton_bounds(problem) if self.demand.sizes.most_demand < _MOST_TABLED else None
        first = self.morton or self.loosened(first_guess(problem))
        if self.morton and problem.model.horizon:  # a plan also values orders that are larger than the best
            first = LatticeBounds._make(map(max, first, first_guess(problem)))
        self.planned = [first] if self.is_proved(first) else [first, widened(problem, first)]
        horizon, seconds = problem.model.horizon, list(map(self.seconds_within, self.planned))
        tabling = _PER_TABLE * (1 + (horizon or 1) ** problem.demand_changes)
        self.seconds = tabling + seconds[0] + sum(seconds[1:]) * (1 if horizon else _WARM_SHARE)
        self.bytes = sum(map(self.bytes_within, self.planned))
        self.estimate = self.seconds / _TWO_CORES if self.bytes <= problem.memory else math.inf

    def run(self, workers: Workers, budget: TimeBudget) -> tuple[TruncatedSolution, list[str]]:
        """Widen the bounds until they are proved or two solutions agree. Return the last, and any warning."""
        problem, agreements = self.problem, 0
        solved = solve_within(problem, self.planned[0], workers, budget)
        while not self.is_proved(solved.bounds):
            narrower, bounds = solved, widened(problem, solved.bounds)
            seconds, can_verify_all = self.seconds_within(bounds), self.can_verify_all(narrower.bounds)
            affordable = seconds <= budget.left and self.bytes_within(bounds) + solved.bytes <= problem.memory
            # One more cheap round may verify every situation, which spares `decide` from looking ahead.
            once_more = agreements == 1 and can_verify_all and affordable and seconds < _CHEAP
            if agreements and (solved.verified_everywhere or not once_more):
                return solved, [
                    f"The solver allowed {self.in_words(solved.bounds)}, and widened these limits until the answer "
                    f"stood still. It has no proof that this is enough, and {doubt}."
                    for doubt in doubts(problem, solved.bounds, any(step.orders.any() for step in solved.steps))[:1]
                ]
            if not affordable:
                raise TooLargeError(
                    f"The answer had not stood still with {self.in_words(solved.bounds)}, and wider limits "
                    f"would pass the budget of work or memory. {_WAY_OUT}."
                )
            solved = solve_within(problem, bounds, workers, budget, narrower)
            if not self.is_proved(bounds):
                agreements = agreements + 1 if solved.verify_against(narrower, can_verify_all) else 0
        return solved, []

    def is_proved(self, bounds: LatticeBounds) -> bool:
        """Return whether the bounds are known to lose nothing."""
        return bool(self.morton and all(map(operator.ge, bounds, self.morton))) or not self.unproved(bounds)

    def unproved(self, bounds: LatticeBounds) -> list[str]:
        """Return the names of the bounds that are tighter than the model's own limits."""
        return [name for name, ours, own in zip(bounds._fields, bounds, self.limits, strict=True) if ours < own]

    def can_verify_all(self, bounds: LatticeBounds) -> bool:
        """Return False where some situation always meets a bound: backlog, or stock that is about to expire."""
        layout = self.problem.layout
        expiring = layout.perishes and not layout.order_joins_head and "position" in self.unproved(bounds)
        return not (layout.backlogs or expiring)

    def seconds_within(self, bounds: LatticeBounds) -> float:
        """Return the estimated seconds on one core of a solve within these bounds."""
        layout, sizes, boxes = self.problem.layout, self.demand.sizes, self.boxes_within(bounds)
        if self.problem.model.horizon:
            return sum(step_work(layout, sizes, box, bounds).seconds + PER_NEW_STEP for box in boxes[:-1])
        # Stock must be sold through a few times, and so must any that the start has beyond the bounds.
        turnover = layout.entries + (0 if layout.perishes else boxes[0].total / max(self.demand.mean, 0.05))
        iterations, mixing = 20 + 2.5 * turnover, PER_MIXED_VALUE * self.situations_in(boxes[0])
        return iterations * (step_work(layout, sizes, boxes[0], bounds).seconds + mixing + 2 * PER_CALL)

    def bytes_within(self, bounds: LatticeBounds) -> float:
        """Return the memory of such a solve: values (8), orders (4) and the next values' means over states (8)."""
        kept = sum(map(self.situations_in, self.boxes_within(bounds))) * (12 + 8 * (self.problem.states > 1))
        return kept if self.problem.model.horizon else 2 * kept

    def in_words(self, bounds: LatticeBounds) -> str:
        """Return the unproved bounds as a phrase, in units."""
        words = {"order": "orders", "position": "stock plus orders", "backlog": "backlog"}
        parts = [f"{words[name]} up to {getattr(bounds, name) * self.problem.lot:,}" for name in self.unproved(bounds)]
        return " and ".join([", ".join(parts[:-1]), parts[-1]] if len(parts) > 1 else parts)

    def situations_in(self, box: Box) -> float:
        """Return the number of a box's vectors, times those of the states and last prices."""
        return size_of(self.problem.layout, box) * self.demand.sizes.states * self.demand.sizes.last_prices

    def boxes_within(self, bounds: LatticeBounds) -> list[Box]:
        """Return about the boxes that a solve would use, without tabling demand."""
        most_demands = [self.demand.sizes.most_demand] * (self.problem.model.horizon or 1)
        return self.problem.once(("boxes", bounds), lambda: reachable_boxes(self.problem, bounds, most_demands))

    def loosened(self, guess: LatticeBounds) -> LatticeBounds:
        """Return the guess with the model's own limits in the place of its bounds, where that costs little more."""
        layout, own = self.problem.layout, self.limits
        widening = self.seconds_within(guess) + self.seconds_within(widened(self.problem, guess))
        order = own.order if own.order < _NEAR * (guess.position + guess.backlog + 1) else guess.order
        # Where stock expires, the bound on orders limits it too.
        implied = layout.perishes and not layout.order_joins_head and not layout.backlogs and order < _NO_LIMIT
        position = own.position if implied or own.position < _NEAR * (guess.position + 1) else guess.position
        for pair in dict.fromkeys([(order, position), (guess.order, position), (order, guess.position)]):
            loose = within_limits(self.problem, LatticeBounds(*pair, guess.backlog))
            allowed = max(1.5 * widening, _WORTH_A_PROOF) if self.is_proved(loose) else max(widening / 2, _NEGLIGIBLE)
            if min(pair) < _NO_LIMIT and self.seconds_within(loose) <= allowed:
                return loose
        return guess


def _duration(seconds: float) -> str:
    if seconds < 7200:
        return f"{seconds / 60:.0f} minutes" if seconds > 120 else f"{seconds:.2g} seconds"
    return f"{seconds / 3600:,.0f} hours"
