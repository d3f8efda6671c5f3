"""A limit on the work that an infinite horizon may take. It counts estimates, never a clock, so results repeat."""

import numpy as np

from ...errors import ConvergenceError, TooLargeError
from ...model.faults import can_order
from ...runtime.interrupt import check_interrupt
from ...runtime.memory import DEFAULT_LIMIT
from .problem import LineProblem

CALL_NANOSECONDS = 1e5  # what one step of an iteration takes, however small its window
_LEAST_NANOSECONDS = 5e9
_STEPS_AT_LEAST = 2000  # on a window of a few periods' demand, so that a model is never refused for its size alone
_LONG = 1000  # periods between orders, which no iteration settles in time
_FINITE = "set a finite horizon"
_SLOW_TURNOVER = f"Stock takes very many periods to turn over. Check the sizes of orders against demand, or {_FINITE}."


class OutOfWorkError(TooLargeError, ConvergenceError):
    """The model is sound, but its answer is further off than the budget reaches."""


def step_nanoseconds(problem: LineProblem, levels: int) -> float:
    """Return roughly how long one step of an iteration over so many stocks takes."""
    return CALL_NANOSECONDS + levels * (problem.period(0).work / 4 + 10 * len(problem.model.states))


class WorkBudget:
    """The estimated nanoseconds that a task may still take. A memory limit above the default raises them too."""

    def __init__(self, problem: LineProblem, task: str) -> None:
        self._problem, self._task = problem, task
        usual = 4 * problem.demand(0).greatest + (problem.lead_time.heavy_demand() if problem.lead_time else 0)
        self.left = max(_LEAST_NANOSECONDS, _STEPS_AT_LEAST * step_nanoseconds(problem, usual))
        self.left *= max(problem.memory / DEFAULT_LIMIT, 1)

    def spend(self, nanoseconds: float, levels: int) -> None:
        """Count work on a window of so many stocks, and raise `OutOfWorkError` if none is left."""
        check_interrupt()
        self.left -= nanoseconds
        if self.left < 0:
            raise OutOfWorkError(
                f"{self._task} did not settle within its budget of work, on {levels * self._problem.lot:,} stock "
                f"levels. {likely_cause(self._problem) or _SLOW_TURNOVER}"
            )


def likely_cause(problem: LineProblem) -> str | None:
    """Return what probably keeps an iteration from settling, with a way out."""
    model, costs, period = problem.model, problem.model.costs, problem.period(0)
    demand = max(float(period.demand.laws.means.mean()) * problem.lot, 1e-9)
    fixed, holding = costs.tariff.fixed.max(), costs.holding.last_rate.mean()
    cheapest_wait = min(holding, costs.shortage.last_rate.mean()) if model.backlogs else holding
    supplied = model.availability[0] * can_order(model)[0]
    stranded = ~(problem.reach @ (supplied > 0))
    if 2 * fixed > _LONG**2 / 10 * demand * cheapest_wait:
        return (
            f"costs.fixed is {fixed:g}, against {cheapest_wait:g} a period to hold or owe a unit, so orders are "
            f"hundreds of periods apart or more. Check those costs, or {_FINITE}."
        )
    if 0 < supplied.max() < 10 / _LONG:
        return (
            f"supply.availability is at most {supplied.max():g}, so an order must last for hundreds of periods or "
            f"more. Raise it, or {_FINITE}."
        )
    if stranded.any() and supplied.any():
        return (
            f'No order can ever arrive once the state is "{model.states[int(np.argmax(stranded))]}", so stock is laid '
            f"in for all time. Lower the discount, or {_FINITE}."
        )
    if model.backlogs and problem.sizes.is_capped:
        return f"Under limits.max_order, backlog takes very long to clear. Raise the limit, or {_FINITE}."
    return None
