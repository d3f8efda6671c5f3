"""The infinite horizon: relative value iteration, until the span of the residual T(V) - V proves the answer.

Anderson acceleration speeds it, but is only a way to guess: the residual of a full Bellman step is what ends the
iteration and bounds the error. Where acceleration stalls, plain damped steps take over.

No decision depends on a term in the values that depends on the state alone, so values are kept relative to each state's
*reference* situation: no stock and a free price. Those terms are restored at the end (`solver/residuals.py`).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...errors import ConvergenceError
from ...model.chain import limiting_matrix, reachable
from ...runtime.arrays import Floats
from ...runtime.progress import progress
from ...runtime.threads import Workers
from ..residuals import state_terms
from ..ties import ZERO
from .anderson import AndersonMixer
from .grid import indices_of
from .ordering import FIND_ORDERS, KEEP_ORDERS, VALUES_ONLY
from .step import LatticeStep
from .work import PER_CALL, PER_MIXED_VALUE, TimeBudget

_PRECISION = 1e-12  # the target for the residual's span, relative to the largest value
_LOWER_PRECISION, _LONG_STEP = 1e-10, 0.01  # the same, where a step takes more seconds than this
_ROUNDING = 4e-15  # the same, below which it is noise
_TIE_IN_TARGETS = 10  # orders whose values differ by less than the iteration can tell are tied
_NEARLY_DONE = 10  # targets: from this span on, a step may be the last, so its orders are wanted
_WORTH_KEEPING = 0.55  # orders are kept where that cuts an iteration's work to this share
_MOST_KEPT, _KEPT_UNTIL = 12, 0.01  # steps in a row that keep the orders, and the fall in the span that ends them
_DEPTH = 8  # iterates that are mixed
_DIVERGED = 100  # values that grow this many times over while the span does not halve
_PATIENCE = 40  # steps for the span to halve in, before the other way of iterating is tried
_DAMPING = 0.75  # so that cycles of ordering die out
_GAIN_ERROR = 30  # how far a multichain gain may be from its limit, in multiples of its last change
_STEPS_AFTER_A_JUMP = 200  # that are allowed for its side effects to die out


class Gains(NamedTuple):
    """What an infinite horizon gives besides values. A *gain* is an average profit per period; 0 when discounting."""

    by_price: Floats  # [state, last price]
    at_start: float
    error_bound: float
    multichain: bool = False  # whether the gain depends on the stock or the last price


def iterate_values(step: LatticeStep, guess: Floats, workers: Workers, budget: TimeBudget, spare_bytes: float) -> Gains:
    """Solve a step whose next period is itself, and return its gains and error bound. `guess` becomes its values."""
    with progress("Iterations", None) as tick:
        iteration, patience = _ValueIteration(step, guess, workers, budget, tick), _PATIENCE
        accelerates = step.problem.model.discount < 1 or _prices_communicate(step)
        while not (
            found := (accelerates and iteration.accelerated(patience, spare_bytes)) or iteration.damped(patience)
        ):
            patience *= 2
    step.values = iteration.values
    step.set_next_values(step.values)
    return found


def best_next_gains(step: LatticeStep, gains: Floats) -> Floats:
    """Return the greatest expected next gain over the prices that are allowed now. Both are [state, last price]."""
    after = np.take_along_axis(step.problem.model.transition[0] @ gains, step.inputs.future.last_price_of, 1)
    return np.where(step.inputs.price_changes.allowed(step.sizes.prices), after[:, None], -np.inf).max(2)


def _prices_communicate(step: LatticeStep) -> bool:
    """Return whether every price can lead to every other. If not, each may have a gain of its own."""
    last_price_of, leads_to = step.inputs.future.last_price_of, np.zeros((len(step.last_prices),) * 2)
    state, last, price = np.nonzero(step.inputs.price_changes.allowed(step.sizes.prices))
    leads_to[last, last_price_of[state, price]] = 1
    return bool(reachable(leads_to)[:, np.unique(last_price_of)].all())


class _ValueIteration:
    """The current values, and two ways to improve them. Each returns the answer, or None once out of patience."""

    def __init__(
        self, step: LatticeStep, guess: Floats, workers: Workers, budget: TimeBudget, tick: Callable[[], None]
    ) -> None:
        self.step, self.values, self.workers, self.budget, self.tick = step, guess, workers, budget, tick
        self.model = model = step.problem.model
        self.empty, start = indices_of(step.lattice, np.concatenate([0 * step.problem.start, step.problem.start]))
        self.reference = np.s_[:, -1, self.empty]
        start_price = math.nan if model.start_price is None else model.start_price
        self.start = model.start_state, step.last_prices.searchsorted(start_price), start
        self.precision = _PRECISION if step.work.seconds < _LONG_STEP else _LOWER_PRECISION
        self.span, self.target = math.inf, 0.0
        self.steps = 0
        self.steps_jumped = 0.0
        self.largest_one_off_cost = math.inf  # far above any that could part two situations with the same gain

    def accelerated(self, patience: int, spare_bytes: float) -> Gains | None:
        """Iterate with Anderson acceleration, for as long as the span halves every `patience` steps."""
        self.values -= self.values[self.reference][:, None, None].copy()
        mixer = AndersonMixer(self.step.shape, _DEPTH, spare_bytes, self.workers)
        work, overhead = self.step.work, 2 * PER_CALL + PER_MIXED_VALUE * self.values.size
        may_keep = patience == _PATIENCE and work.keeping_orders + overhead < _WORTH_KEEPING * (work.seconds + overhead)
        best_span = span_at_search = size_limit = math.inf
        waited = kept = 0  # steps since the span last halved, and since the orders were last searched for
        while waited < patience:
            mode = FIND_ORDERS if may_keep or self.span <= _NEARLY_DONE * self.target else VALUES_ONLY
            if may_keep and self._can_keep_orders(kept, span_at_search):
                mode = KEEP_ORDERS
            self._apply_step(updated := mixer.next_buffer(), mode)
            least, most, size = mixer.record(self.values, updated[self.reference] - self.values[self.reference])
            if mode != KEEP_ORDERS and kept and self.span < (most - least).max():
                mixer.restart()  # the orders changed, so earlier iterates were of another map
            if size > size_limit:  # a residual that stands still has made the mixing diverge
                break
            if self._has_converged(least, most, size) and mode == FIND_ORDERS:
                return self._restore_state_terms(least, most)
            waited += 1
            kept += 1
            if mode != KEEP_ORDERS:
                kept, span_at_search = 0, self.span
                if self.span < best_span / 2:
                    best_span, waited = self.span, 0
                    size_limit = _DIVERGED * (size + self.span)
            mixer.mix_into(self.values)
        self.values -= self.values[self.reference][:, None, None].copy()
        return None

    def damped(self, patience: int) -> Gains | None:
        """Iterate V += damping * residual, which always converges. While the residual stands still, jump many steps.

        It stands still while a dear change of price is not yet worth its fee. In a multichain model, as when prices may
        only fall, it does so for good, and is then each situation's gain.
        """
        residual, previous = np.empty_like(self.values), np.full_like(self.values, np.inf)
        decay, jump = 1 - self.model.discount, 4.0
        while (patience := patience - 1) >= 0:
            self._apply_step(residual, FIND_ORDERS)
            residual -= self.values
            least, most, size = residual.min((1, 2)), residual.max((1, 2)), float(np.abs(self.values).max())
            if self._has_converged(least, most, size):
                return self._restore_state_terms(least, most)
            if previous[0, 0, 0] == np.inf:  # the first step: a slow chain would hold up the rest
                self._restore_state_terms(residual[self.reference], residual[self.reference])
            change = float(np.abs(residual - (1 - _DAMPING * decay) * previous).max())
            error = _GAIN_ERROR * max(change, _PRECISION * size)
            if not decay and error < self.span and self._gains_are_optimal(residual, error):
                if change <= self.target:
                    return Gains(residual[..., self.empty].copy(), float(residual[self.start]), error, multichain=True)
                patience += 1
            # A jump multiplies the residual's change, and its rounding too unless the residual is well above that.
            elif max(jump * (change - _ROUNDING * size), 10 * change) < self.span / 10:
                self.largest_one_off_cost = min(self.largest_one_off_cost, 100 * size)
                self.values += jump / (1 + jump * decay) * (residual - residual[self.reference][0])
                self.steps_jumped += jump
                jump *= 4
                patience += _STEPS_AFTER_A_JUMP
            self.values += _DAMPING * residual
            residual, previous = previous, residual
        return None

    def _apply_step(self, out: Floats, mode: int) -> None:
        self.steps += 1
        seconds = self.step.work.keeping_orders if mode == KEEP_ORDERS else self.step.work.seconds
        if not self.budget.spend(seconds + 2 * PER_CALL):
            raise ConvergenceError(
                f"The infinite horizon did not converge within its budget of work: a period's profit is uncertain by "
                f"{self.span:.3g}. Use --method approximate, a larger lot, or a finite horizon."
            )
        self.step.tolerance = ZERO + _TIE_IN_TARGETS * self.target
        self.step.set_next_values(self.values)
        self.step.apply(self.workers, out, mode)
        self.tick()

    def _can_keep_orders(self, kept: int, span_at_search: float) -> bool:
        """Return whether the next step may keep the orders. The longer the iteration has run, the less they move."""
        longest = min(_MOST_KEPT, (self.steps - kept - self.step.problem.layout.entries) // 2)
        improving = self.span > max(span_at_search * _KEPT_UNTIL, self.target / 2)
        return bool(kept < longest and improving and span_at_search > 3 * _TIE_IN_TARGETS * self.target)

    def _has_converged(self, least: Floats, most: Floats, size: float) -> bool:
        """Update the span and its target from each state's least and greatest residual, and compare them."""
        # A huge fee makes some values huge, but not those with a free price.
        scale = np.ptp(self.values[:, -1], 1).max() if self.values.shape[1] > 1 else size
        self.span = float((most - least).max())
        self.target = max(self.precision * (scale + np.abs(most).max()), _ROUNDING * size)
        return self.span <= self.target

    def _gains_are_optimal(self, gains: Floats, error: float) -> bool:
        """Return whether no price and no order leads to a better gain, however long that is waited for."""
        by_price, across_stock = gains[..., self.empty], float(np.ptp(gains, 2).max())
        no_better_price = (best_next_gains(self.step, by_price) <= by_price + error).all()
        no_better_order = across_stock <= error or self.steps_jumped * across_stock > self.largest_one_off_cost
        return bool(no_better_price and no_better_order)

    def _restore_state_terms(self, least: Floats, most: Floats) -> Gains:
        """Add to the values the terms by state that the iteration left out, and return the gains that go with them."""
        transition, discount = self.model.transition[0], self.model.discount
        limit = limiting_matrix(transition) if discount == 1 else None
        offsets, gains, error_bound = state_terms(transition, discount, limit, least, most, 0.0)
        if limit is not None:
            offsets -= limit @ (self.values[self.reference] + offsets)
        self.values += offsets[:, None, None]
        return Gains(gains[:, None].repeat(self.values.shape[1], 1), float(gains[self.model.start_state]), error_bound)
