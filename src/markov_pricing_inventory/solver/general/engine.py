"""The entry to the engine: what a solve would cost, and a solve whose bounds are widened until it stands still."""

import math
from dataclasses import replace
from functools import partial

from ...dynamics.situation import Situations, joined, start_of
from ...errors import TooLargeError
from ...model.coverage import PAPER_SETTINGS, declined_settings, require_settings
from ...model.model import Model
from ...runtime.memory import require_memory
from ..lattice.bounds import LatticeBounds
from ..lattice.engine import MOST_SECONDS
from ..lattice.problem import LatticeProblem
from ..lattice.truncation import doubts, first_guess, model_limits, widened, within_limits
from .optimum import GeneralOptimum, LastTwo, stands_still
from .solved import SolvedExtent
from .step import Extent, GeneralStep

SETTINGS = PAPER_SETTINGS | {
    "lead_time", "lead_time_law", "deliveries", "shelf_life.periods", "shelf_life.oldest_first", "costs.breaks",
    "costs.price_change", "limits.max_price_rise", "limits.max_price_cut",
}  # fmt: skip
_USUAL_STEPS = 60  # of an infinite horizon
_OVERRUN = 3.0  # a solve may take this many times the seconds that it was allowed by its estimate
_SECONDS_A_DECISION = 10.0  # for one in a situation that has to be solved for
_BYTES_AN_ENTRY = 50.0  # of Q: two solutions' tables, and a step's working arrays
_BYTES_A_SECOND_OF_LISTING = 1e9  # the situations and ledgers of the calls of `advance` that take so long
_WIDEST = 100_000  # units of stock and backlog, beyond which nothing is in reach
_WAY_OUT = "Use --method approximate"


def estimate(model: Model, memory: int) -> float:
    """Return a solve's seconds, from a count of its work, or infinity if the engine cannot do it."""
    if declined_settings(model, SETTINGS):
        return math.inf
    problem = LatticeProblem(replace(model, lot=1), memory)
    try:
        bounds = _first_bounds(problem, start := start_of(model))
        return sum(_affordable(problem, each, start, math.inf)[1] for each in (bounds, widened(problem, bounds)))
    except TooLargeError:
        return math.inf


def solve(model: Model, memory: int, seconds: float = MOST_SECONDS) -> GeneralOptimum:
    """Return the optimum in units, or raise `TooLargeError` where that would take far over `seconds`."""
    require_settings(model, SETTINGS, "exact")
    problem = LatticeProblem(replace(model, lot=1), memory)
    pair = _solve_from(problem, min(_OVERRUN * seconds, MOST_SECONDS), 0, start_of(model))
    optimum = GeneralOptimum(pair, partial(_solve_from, problem, _SECONDS_A_DECISION))
    bounds, ever_orders = pair[1].step.extent.bounds, any(rule.form != "never" for rule in optimum.reorder_rules(0))
    optimum.warnings = tuple(
        f"The solver allowed stock plus orders up to {bounds.position:,}, and widened its limits until the answer "
        f"stood still. It has no proof that this is enough, and {doubt}."
        for doubt in doubts(problem, bounds, ever_orders)[:1]
    )
    return optimum


def _solve_from(problem: LatticeProblem, seconds: float, period: int, situation: Situations) -> LastTwo:
    """Widen the bounds until they are the model's own, or the profit and that situation's value stand still."""
    asked = joined([start_of(problem.model), situation])
    bounds, narrower = _first_bounds(problem, asked), None
    if bounds != model_limits(problem):  # a refusal should not wait for the first solve
        _affordable(problem, widened(problem, bounds), asked, seconds)
    while True:
        extent, needed, a_step = _affordable(problem, bounds, asked, seconds)
        solved = SolvedExtent(GeneralStep(problem, extent), _OVERRUN * seconds / a_step, narrower)
        if bounds == model_limits(problem):
            return solved, solved
        if narrower and stands_still((narrower, solved), period, situation):
            return narrower, solved
        bounds, narrower, seconds = widened(problem, bounds), solved, seconds - needed


def _first_bounds(problem: LatticeProblem, asked: Situations) -> LatticeBounds:
    """Return the lattice's guess for the mean lead time, with room for any backlog of the situations.

    The bound on orders costs most, so it starts from the tighter guess for a lead time of 1.
    """
    model = replace(problem.model, start_inventory=min(int(asked.inventory.min()), 0), start_ages=None)
    quick, usual = (
        first_guess(LatticeProblem(replace(model, lead_time=wait, start_on_order=()), problem.memory))
        for wait in (1, math.ceil(model.mean_lead_time))
    )
    return within_limits(problem, usual._replace(order=min(quick.order, usual.order)))


def _affordable(
    problem: LatticeProblem, bounds: LatticeBounds, asked: Situations, most: float
) -> tuple[Extent, float, float]:
    """Return the extent, the seconds of its solve and those of one step; or raise if that is over `most` seconds."""
    too_long = TooLargeError(f"There are too many stocks and open orders to list them all. {_WAY_OUT}.")
    if bounds.position + bounds.backlog > _WIDEST:
        raise too_long
    extent, horizon = Extent.covering(problem, bounds, asked), problem.model.horizon
    a_step, listing, entries = extent.cost(problem)
    listings = horizon if horizon and (problem.demand_changes or problem.terms_change) else 1
    seconds = a_step * (horizon or _USUAL_STEPS) + listing * listings
    if seconds > most:
        raise too_long
    kept = 16.0 * (horizon or 0) * entries / len(extent.sizes)  # V in every period, for two solutions
    needed = _BYTES_AN_ENTRY * entries + kept + _BYTES_A_SECOND_OF_LISTING * listing
    require_memory(needed, problem.memory, "Listing the situations", _WAY_OUT)
    return extent, seconds, a_step
