"""The infinite horizon: the backward step, repeated until its residual proves the answer.

Anderson mixing speeds it. That is only a way to guess: the residual of a plain step is what ends the iteration and
bounds the error.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...errors import ConvergenceError
from ...model.chain import reachable, settling
from ...runtime.arrays import Floats
from ...runtime.progress import progress
from ...runtime.threads import Workers
from ..residuals import state_terms
from ..ties import ZERO
from .grid import located
from .mixing import Mixer
from .ordering import FIND, IGNORE, KEEP
from .step import Step
from .work import A_CALL, A_MIXED_VALUE, Budget

_AIM = 1e-12  # the residual's spread, relative to the largest value
_LOWER_AIM, _LONG_STEP = 1e-10, 0.01  # the same, where a step takes more seconds than this
_ROUNDING = 4e-15  # the same, below which it is noise
_MOST_KEPT, _KEPT_UNTIL = 12, 0.01  # steps in a row that keep the orders, and the fall in the spread that ends them
_TIE_IN_AIMS = 10  # orders whose values differ by less than the iteration can tell are tied
_DAMPING = 0.75  # so that cycles of ordering die out
_NEARLY = 10  # aims: from this spread on, a step may be the last, so its orders are wanted
_DEPTH = 8  # steps that are mixed
_ASTRAY = 100  # values that grow this many times over with no gain in the spread
_PATIENCE = 40  # steps for the spread to halve in, before the other way of iterating is tried


class Settled(NamedTuple):
    average_profits: Floats  # [state, last price]; 0 when discounting
    profit_rate: float  # from the start
    error_bound: float
    divided: bool = False  # whether the long run hangs on the stock or the last price


def settle_for_ever(step: Step, guess: Floats, workers: Workers, budget: Budget, spare_bytes: float) -> Settled:
    """Settles a step whose next period is itself. `guess` is overwritten."""
    with progress("Iterations", None) as tick:
        iteration, patience = _Iteration(step, guess, workers, budget, tick), _PATIENCE
        mixes = step.problem.model.discount < 1 or _prices_communicate(step)
        while not (settled := (mixes and iteration.mix(patience, spare_bytes)) or iteration.plod(patience)):
            patience *= 2
    step.values = iteration.values
    step.look_to(step.values)
    return settled


def best_average_profits(step: Step, next_profits: Floats) -> Floats:
    """By [state, last price]: the long-run profit after the best price that is allowed now."""
    moves, transition = step.inputs.moves, step.problem.model.transition[0]
    after = np.take_along_axis(transition @ next_profits, step.inputs.future.slots, 1)[:, None]
    price = np.arange(after.shape[2])
    return np.where((moves.first[..., None] <= price) & (price < moves.stop[..., None]), after, -np.inf).max(2)


def _prices_communicate(step: Step) -> bool:
    """Whether every price can lead to every other. If not, each may have a long run of its own."""
    moves, slots, count = step.inputs.moves, step.inputs.future.slots, len(step.last_prices)
    price, leads_to = np.arange(slots.shape[1]), np.zeros((count, count))
    state, slot, index = np.nonzero((moves.first[..., None] <= price) & (price < moves.stop[..., None]))
    leads_to[slot, slots[state, index]] = 1
    return bool(reachable(leads_to)[:, np.unique(slots)].all())


class _Iteration:
    def __init__(self, step: Step, guess: Floats, workers: Workers, budget: Budget, tick: Callable[[], None]) -> None:
        self.step, self.values, self.workers, self.budget, self.tick = step, guess, workers, budget, tick
        self.model, self.spread = step.problem.model, math.inf
        self.empty, self.start = located(step.lattice, np.concatenate([0 * step.problem.start, step.problem.start]))
        self.start_slot = int(np.searchsorted(step.last_prices, _or_nan(self.model.start_price)))
        self.skipped, self.barrier, self.steps, self.aim = 0.0, math.inf, 0, 0.0
        self.precision = _AIM if step.cost.seconds < _LONG_STEP else _LOWER_AIM

    def mix(self, patience: int, spare_bytes: float) -> Settled | None:
        """Anderson mixing, for as long as it gets somewhere."""
        self.values -= self.values[:, -1, self.empty, None, None].copy()
        mixer, best, waited, sane = Mixer(self.step.shape, _DEPTH, spare_bytes, self.workers), math.inf, 0, math.inf
        cost, besides = self.step.cost, 2 * A_CALL + A_MIXED_VALUE * self.values.size
        may_keep = patience == _PATIENCE and cost.keeping + besides < 0.55 * (cost.seconds + besides)
        kept, searched = 0, math.inf  # steps since the orders were last searched for, and the spread then
        while waited < patience:
            keeps = may_keep and self.can_keep_orders(kept, searched)
            finds = may_keep or self.spread <= _NEARLY * self.aim
            self.apply_step(updated := mixer.next_buffer(), KEEP if keeps else FIND if finds else IGNORE)
            least, most, size = mixer.take(self.values, updated[:, -1, self.empty] - self.values[:, -1, self.empty])
            if not keeps and kept and self.spread < (most - least).max():
                mixer.forget()  # the orders changed, so earlier steps were of another map
            if size > sane:  # a residual that stands still has led the mixing astray
                break
            flat, kept, waited = self.is_flat(least, most, size), kept + 1, waited + 1
            if not keeps:
                if flat and finds:
                    return self.restored(least, most)
                kept, searched = 0, self.spread
                if self.spread < best / 2:
                    best, waited, sane = self.spread, 0, _ASTRAY * (size + self.spread)
            mixer.mix_into(self.values)
        self.values -= self.values[:, -1, self.empty, None, None].copy()
        return None

    def can_keep_orders(self, kept: int, searched: float) -> bool:
        """Searching for the orders is most of a step's work. The longer the iteration has run, the less they move."""
        longest = min(_MOST_KEPT, (self.steps - kept - self.step.problem.layout.entries) // 2)
        unsettled = self.spread > max(searched * _KEPT_UNTIL, self.aim / 2) and searched > 3 * _TIE_IN_AIMS * self.aim
        return bool(kept < longest and unsettled)

    def plod(self, patience: int) -> Settled | None:
        """Damped steps, which always get there in the end. While the residual stands still, many are taken at once.

        It does so while a dear change of price is not yet worth its fee, and for good where some situations can never
        reach the profit of others, as when prices may only fall.
        """
        residual, before, stride = np.empty_like(self.values), np.full_like(self.values, np.inf), 4.0
        fading = 1 - self.model.discount
        while (patience := patience - 1) >= 0:
            self.apply_step(residual)
            residual -= self.values
            least, most, size = residual.min((1, 2)), residual.max((1, 2)), float(np.abs(self.values).max())
            if self.is_flat(least, most, size):
                return self.restored(least, most)
            if before[0, 0, 0] == np.inf:
                self.restored(at_empty := residual[:, -1, self.empty], at_empty)  # or a slow chain would hold it up
            change = float(np.abs(residual - (1 - _DAMPING * fading) * before).max())
            doubt = 30 * max(change, _AIM * size)
            if not fading and doubt < self.spread and self.stays_apart(residual, doubt):
                if change <= self.aim:
                    self.spread, rate = change, float(residual[self.model.start_state, self.start_slot, self.start])
                    return Settled(residual[..., self.empty].copy(), rate, doubt, divided=True)
                patience += 1
            # A leap multiplies the residual's change, and its rounding too unless the residual is well above that.
            elif max(stride * (change - _ROUNDING * size), 10 * change) < self.spread / 10:
                self.barrier = min(self.barrier, 100 * size)
                self.values += stride / (1 + stride * fading) * (residual - residual[0, -1, self.empty])
                self.skipped, stride, patience = self.skipped + stride, 4 * stride, patience + 200
            self.values += _DAMPING * residual
            residual, before = before, residual
        return None

    def apply_step(self, out: Floats, orders: int = FIND) -> None:
        self.steps += 1
        if not self.budget.spend((self.step.cost.keeping if orders == KEEP else self.step.cost.seconds) + 2 * A_CALL):
            raise ConvergenceError(
                f"The infinite horizon did not converge within its budget of work: a period's profit is uncertain by "
                f"{self.spread:.3g}. Use --method approximate, a larger lot, or a finite horizon."
            )
        self.step.tie = ZERO + _TIE_IN_AIMS * self.aim
        self.step.look_to(self.values)
        self.step.run(self.workers, out, orders)
        self.tick()

    def is_flat(self, least: Floats, most: Floats, size: float) -> bool:
        """A huge fee makes some values huge, but not those with a free price, which set the aim."""
        self.spread, free = float((most - least).max()), size
        if self.values.shape[1] > 1:
            free = np.ptp(self.values[:, -1], 1).max()
        self.aim = max(self.precision * (free + np.abs(most).max()), _ROUNDING * size)
        return self.spread <= self.aim

    def stays_apart(self, rates: Floats, slight: float) -> bool:
        """Whether no change of price leads to a better long run, and no order does, however long it is waited for."""
        by_price = rates[..., self.empty]
        by_stock = float(np.ptp(rates, 2).max())
        no_better_price = (best_average_profits(self.step, by_price) <= by_price + slight).all()
        return bool(no_better_price and (by_stock <= slight or self.skipped * by_stock > self.barrier))

    def restored(self, least: Floats, most: Floats) -> Settled:
        """Adds the terms by state that the iteration left out."""
        transition, discount = self.model.transition[0], self.model.discount
        limit = settling(transition) if discount == 1 else None
        offsets, profits, error_bound = state_terms(transition, discount, limit, least, most, 0.0)
        if limit is not None:
            offsets -= limit @ (self.values[:, -1, self.empty] + offsets)
        self.values += offsets[:, None, None]
        by_price = profits[:, None].repeat(self.values.shape[1], 1)
        return Settled(by_price, float(profits[self.model.start_state]), error_bound)


def _or_nan(price: float | None) -> float:
    return math.nan if price is None else price
