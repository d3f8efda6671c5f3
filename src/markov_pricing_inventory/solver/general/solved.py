"""The values within one extent, by backward induction or relative value iteration, and the answers read from them."""

from functools import lru_cache

import numpy as np

from ...dynamics.situation import Situations, start_of
from ...errors import TooLargeError
from ...model.chain import limiting_matrix
from ...runtime.arrays import Floats, Ints
from ...runtime.progress import progress
from ...runtime.threads import Workers
from ..lattice.anderson import AndersonMixer
from ..residuals import state_terms
from .step import GeneralStep

_TOLERANCE = 1e-11  # for the span of the residuals, relative to the largest value
_REMEMBERED = 8  # iterates, by Anderson's method
_SETBACK = 3  # a span this many times the least so far makes that method start afresh
_MOST_STEPS = 3000


class SolvedExtent:
    """V for every period. `earlier` is the solution within a narrower extent, from which an iteration starts."""

    error_bound: float | None = None

    def __init__(self, step: GeneralStep, affordable_steps: float, earlier: "SolvedExtent | None") -> None:
        self.step, self.model = step, step.problem.model
        self.gain = 0.0
        if self.model.horizon:
            self._values = [step.terminal()]
            with progress("Periods", self.model.horizon) as tick:
                for period in reversed(range(self.model.horizon)):
                    self._values.insert(0, step.values(period, self._values[0]))
                    tick()
        else:
            self._values = [self._iterate(int(min(affordable_steps, _MOST_STEPS)), earlier)]
        # Both ends of a table of decisions, and a simulation's orders and prices, ask for the same period in turn.
        self._q = lru_cache(1)(lambda period: list(step.q(period, self._values[step.problem.later(period)])))
        self._origin = 0.0
        if self.model.criterion == "average":
            self._origin = float(self.values(0, start_of(self.model))[0])

    @property
    def profit(self) -> float:
        """Return the gain under average profit, and else the start's value."""
        return self.gain if self.model.criterion == "average" else float(self.values(0, start_of(self.model))[0])

    def q(self, period: int, state: int, situations: Situations) -> Floats:
        """Return Q less the fee for the price, as [situation, price, order], for situations in one state."""
        last_prices, last = np.unique(situations.last_price, return_inverse=True)
        q = np.moveaxis(self._q(period)[state], 0, -2)[self.step.places(situations)[0]]
        return q - self.step.fees(period, last_prices)[state, last, :, None]

    def offsets(self, period: int, situations: Situations) -> Floats:
        """Return what Q lacks of a value: the opening surplus cost, backlog beyond the extent, and the origin."""
        problem, own = self.step.problem, (situations.state, np.arange(situations.rows))
        opening = 0 if self.model.costs.charged_at_end else problem.surplus_cost(period, situations.inventory)[own]
        slope = problem.backlog_slope(period)[situations.state]
        return -opening - slope * self.cut_off_backlog(situations) - self._origin - self.gain

    def cut_off_backlog(self, situations: Situations) -> Ints:
        """Return how far each backlog lies beyond the extent."""
        stock = situations.inventory + situations.on_order[:, 0] * (self.model.shelf_life is None)
        return np.maximum(-self.step.extent.bounds.backlog - stock, 0)

    def values(self, period: int, situations: Situations) -> Floats:
        """Return the value of each of a few situations."""
        values = self.offsets(period, situations)
        for state in np.unique(situations.state).tolist():
            rows = situations.take(here := situations.state == state)
            best = self.q(period, state, rows).max(1)
            values[here] += self.step.order_values(period, state, best, rows.position).max(1)
        return values

    def _iterate(self, most_steps: int, earlier: "SolvedExtent | None") -> Floats:
        """Return the stationary V. It is iterated without terms in the state alone, as `residuals.py` explains."""
        step, model = self.step, self.model
        values = np.zeros((len(model.states), len(step.problem.last_prices(0)), *step.shape))
        if earlier:
            values[:] = earlier._values[0][earlier.step.places_of(step)]
        limit = limiting_matrix(model.transition[0]) if model.discount == 1 else None
        mixer, least_span = AndersonMixer(values.shape, _REMEMBERED, step.problem.memory / 4, Workers()), np.inf
        with progress("Iterations", None) as tick:
            for _ in range(most_steps):
                following = mixer.next_buffer()
                following[:] = step.values(0, values)
                shifts = (following - values).reshape(len(values), -1).mean(1)
                least, most, size = mixer.record(values, shifts)
                if (span := float((most - least).max())) <= _TOLERANCE * (size + np.abs(shifts).max()):
                    offsets, gains, self.error_bound = state_terms(
                        model.transition[0], model.discount, limit, least, most, size
                    )
                    self.gain = float(gains[model.start_state])
                    return (values.T + offsets).T
                if span > _SETBACK * least_span:
                    mixer.restart()
                least_span = min(span, least_span)
                mixer.mix_into(values)
                tick()
        raise TooLargeError(
            "The infinite horizon did not settle within its budget of work. Use --method approximate, or set a finite "
            "horizon."
        )
