"""The order rules that a search can try: their families, where to start, and each rule's neighbours.

A rule's *numbers* are an array [state, (s, S, q, price)], and several rules' are [rule, state, number]. The price is an
index into the state's list until `priced` looks it up. An s of -infinity never orders, and a q of infinity is no cap.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..dynamics.situation import make_situations
from ..model.chain import limiting_matrix
from ..model.limits import Limits
from ..model.model import Model
from ..runtime.arrays import Bools, Floats
from .trial import Parameters, Trial

_BELOW, _LEVEL, _CAP, _PRICE = range(4)
_LEVELS, _QUANTITIES = slice(_CAP), slice(_PRICE)  # s and S; and those with q
_STATES_MOVED_WIDELY = 4  # up to here, the wide neighbourhood has every combination of moves in each state
_GRID_REACH = 1.4  # times the highest level that is known to be good
_FIRST_CAPS = 0.5, 0.8, 1.1, 1.5  # times a period's demand, and on top of any batch
_PRICE_PACE = 8  # a step of one period's demand in the levels goes with an eighth of the list of prices
_HUGE = 10**15  # stands for infinity among integers
_SAME_MEAN = 1e-6  # demand's cut tail leaves its mean a little off


class RuleFamily(NamedTuple):
    """Which of s, S and q a family chooses, and the families that are special cases of it."""

    chooses: tuple[int, ...]
    contains: tuple[str, ...] = ()

    @property
    def is_capped(self) -> bool:
        """Return whether it chooses q."""
        return _CAP in self.chooses


FAMILIES = {
    "base_stock": RuleFamily((_LEVEL,)),
    "capped_base_stock": RuleFamily((_LEVEL, _CAP), ("base_stock",)),
    "constant_order": RuleFamily((_CAP,)),
    "s_S": RuleFamily((_BELOW, _LEVEL), ("base_stock",)),
    "capped_s_S": RuleFamily((_BELOW, _LEVEL, _CAP), ("s_S", "capped_base_stock")),
}


class RuleSpace:
    """The rules of one model. `of_optimum` are the numbers that come nearest to its optimum in period 0."""

    def __init__(self, trial: Trial) -> None:
        model = self._model = trial.model
        self._lot, self._limits = trial.lot, limits_in_lots(model, trial.lot)
        self._states = np.arange(len(model.states))
        common = [model.prices.common(state) for state in self._states.tolist()]
        self.has_constant_prices = all(map(len, common))
        lists = [each if len(each) else np.unique(model.prices.values[:, i]) for i, each in enumerate(common)]
        self._counts = np.array(list(map(len, lists)))
        self._prices = np.array([np.pad(each, (0, self._counts.max() - len(each)), "edge") for each in lists])
        laws = model.demand.laws(0, self._prices)
        self._means, (self._least, self._most) = laws.expected(), laws.support()
        self.of_optimum = self._optimums_numbers(trial)

    def demand(self, numbers: Floats) -> Floats:
        """Return each state's mean demand at the rule's price."""
        return self._means[self._states, numbers[..., _PRICE].astype(np.int64)]

    def priced(self, numbers: Floats) -> Floats:
        """Return the numbers with prices in the place of their indices."""
        return _with(numbers, _PRICE, self._prices[self._states, numbers[..., _PRICE].astype(np.int64)])

    def parameters(self, family: RuleFamily, numbers: Floats) -> Parameters:
        """Return a rule as the results show it."""
        if family.is_capped and not self._model.backlogs:  # no order can pass S, so that stands for no cap
            numbers = _with(numbers, _CAP, np.where(numbers[:, _CAP] == np.inf, numbers[:, _LEVEL], numbers[:, _CAP]))
        return {
            state: {key: int(value) if math.isfinite(value) else None for key, value in zip("sSq", row, strict=False)}
            | {"price": row[_PRICE]}
            for state, row in zip(self._model.states, self.priced(numbers).tolist(), strict=True)
        }

    def canonical(self, family: RuleFamily, numbers: Floats) -> Floats:
        """Return the family's nearest rules, in whole lots, and each in only one of the ways to write it."""
        model, (below, level, cap, price) = self._model, numbers.transpose(2, 0, 1)
        below, level, cap = ((values / self._lot).round() * self._lot for values in (below, level, cap))
        if _LEVEL not in family.chooses:
            level = np.full_like(level, np.inf)
        below = np.minimum(below, level) if _BELOW in family.chooses else level
        if family.is_capped:
            allowed = cap.clip(0, _HUGE).astype(np.int64)
            if not model.terms_change:
                allowed = self._limits.allowed_order(0, self._states, -2 * _HUGE, allowed)
            # A cap that a period's demand cannot reach is taken for none.
            owed = model.backlogs * (self._most.max() - np.nan_to_num(below, neginf=0, posinf=0).clip(max=0))
            cap = np.where((cap >= level.clip(0) + owed) & (cap > 0) & (level < np.inf), np.inf, allowed)
        else:
            cap = np.full_like(level, np.inf)
        if _LEVEL in family.chooses:
            idle = -np.inf if model.backlogs else 0  # the s and S of a state that never orders
            below, level = (np.where((cap > 0) & (below > idle), values, idle) for values in (below, level))
            cap = np.where(level > idle, cap, np.inf)
        return np.stack([below, level, cap, price], -1) + 0.0  # which turns -0 into 0

    def are_stable(self, numbers: Floats) -> Bools:
        """Return which rules have an average profit: they can keep up with backlog, and do not pile up stock."""
        model = self._model
        if model.criterion != "average":
            return np.ones(len(numbers), bool)
        shares = limiting_matrix(model.transition[0])[model.start_state].clip(0)
        most = np.minimum(np.where(numbers[..., _BELOW] > -np.inf, numbers[..., _CAP], 0), self._limits.largest_order)
        excess = (most * model.availability - self.demand(numbers)) @ shares
        is_unbounded = (numbers[:, 0, _LEVEL] == np.inf) & (model.limits.capacity is None) & (model.shelf_life is None)
        piles_up = is_unbounded & (excess >= -_SAME_MEAN) & most.any(1)
        falls_behind = (excess <= _SAME_MEAN) & model.backlogs
        meets_sure_demand = (excess == 0) & bool((self._least == self._most).all())
        return meets_sure_demand | ~(piles_up | falls_behind)

    def starts(self, family: RuleFamily) -> Floats:
        """Return the optimum's numbers, and variants of them that suit the family or the limits."""
        own = self.of_optimum
        starts = [own, _with(own, _LEVEL, own[:, _BELOW]), self._covering(own)]
        if self._model.remembers_price:  # a change of price may be dear, or forbidden
            for price in np.unique([*self.priced(own)[:, _PRICE], self._model.start_price or 0]):
                starts.append(_with(own, _PRICE, np.abs(self._prices - price).argmin(1)))
        if not family.is_capped:
            return np.array(starts)
        starts.append(self._covering(own) * (3, 3, 1, 1))  # a level so high that the cap decides
        return np.array([_with(start, _CAP, cap) for start in starts for cap in self._binding_caps(family, own)])

    def neighbours(self, family: RuleFamily, numbers: Floats, step: int, widely: bool) -> Iterator[Floats]:
        """Yield the rule with one state's numbers moved by `step` units, or all states' alike. `widely` adds more."""
        axes = np.eye(4)[list(family.chooses)]
        if widely and len(self._states) <= _STATES_MOVED_WIDELY:
            directions = np.array(list(itertools.product((0, 1, -1), repeat=len(axes)))) @ axes
        else:  # each number alone, and s with S
            directions = np.vstack([axes, axes[_LEVELS].sum(0)]) if _BELOW in family.chooses else axes
            directions = np.vstack([directions, -directions])
        sizes = np.array([step, step, max(step, self._limits.multiple.max()), 0])  # a cap moves by multiples
        demand, prices = self.demand(numbers), self._counts.max()
        price_step = max(round(prices * step / (_PRICE_PACE * max(demand.mean(), step))), 1)
        for group in np.unique(np.vstack([np.eye(len(self._states)), np.ones(len(self._states))]), axis=0):
            shifts = group[:, None] * (sizes * directions)[:, None]
            yield from numbers + shifts
            for change in (price_step, -price_step) if prices > 1 else ():
                repriced = _with(numbers, _PRICE, (numbers[:, _PRICE] + change * group).clip(0, self._counts - 1))
                ratio = (self.demand(repriced) + 0.5) / (demand + 0.5)
                # The quantities that suit a price follow its demand, more or less.
                for power in (0, 0.5, 1) if widely else (0.5,):
                    yield (scaled := _with(repriced, _QUANTITIES, numbers[:, _QUANTITIES] * ratio[:, None] ** power))
                    if widely and power == 0.5:
                        yield from scaled + shifts
        if widely:
            yield from self._leaps(family, numbers, sizes * np.vstack([axes, axes.sum(0)]))

    def grid_axes(self, family: RuleFamily, best: Floats) -> list[Floats]:
        """Return the values of each number that a grid spans, in one state: well beyond those of the best rules."""
        levels = np.append(best[0, _LEVELS], self.of_optimum[0, _LEVELS])
        levels, demand, lot = levels[np.isfinite(levels)], self.demand(best)[0], self._lot
        top = _GRID_REACH * max(levels.max(initial=0), demand * (self._model.lead_time + 1)) + 3 * lot
        low = (1.5 * levels.min(initial=0) - 2 * demand - lot) // lot * lot if self._model.backlogs else 0
        spans = np.arange(low, top, lot), np.arange(low, top, lot), np.arange(0, top - low, lot)
        unused = -np.inf, np.inf, np.inf
        axes = [span if place in family.chooses else np.array([unused[place]]) for place, span in enumerate(spans)]
        return [*axes, np.arange(self._counts[0], dtype=float)]

    def grid(self, family: RuleFamily, axes: list[Floats], stride: int) -> Floats:
        """Return the distinct rules at every `stride`th value of the axes, counted from the top."""
        grid = np.stack(np.meshgrid(*(axis[::-stride] for axis in axes), indexing="ij"), -1).reshape(-1, 1, 4)
        return np.unique(self.canonical(family, grid[grid[:, 0, _BELOW] <= grid[:, 0, _LEVEL]]), axis=0)

    def _leaps(self, family: RuleFamily, numbers: Floats, moves: Floats) -> Iterator[Floats]:
        """Yield the rules in which one state orders for another, or not at all, or starts afresh."""
        for one, other in itertools.permutations(self._states[:_STATES_MOVED_WIDELY], 2):
            signs = 1 * (self._states == one) - (self._states == other)
            yield from (numbers + np.outer(signs, move) for move in moves)
            for times in (1, 1.3):
                handed_over = _with(numbers, _QUANTITIES, -np.inf, other)
                handed_over[one] = numbers[other] * (times, times, 1, 1)
                handed_over[one, _PRICE] = min(numbers[other, _PRICE], self._counts[one] - 1)
                yield handed_over
        for state in self._states:
            yield _with(numbers, _QUANTITIES, -np.inf, state)
            yield _with(numbers, _QUANTITIES, self._covering(numbers)[state, _QUANTITIES], state)
            yield from (_with(numbers, _CAP, caps[state], state) for caps in self._binding_caps(family, numbers))

    def _covering(self, numbers: Floats) -> Floats:
        """Return the base-stock rule that covers the lead time's demand, and a period and a half more."""
        level = self.demand(numbers) * (self._model.lead_time + 1.5)
        return np.column_stack([level, level, level + np.inf, numbers[:, _PRICE]])

    def _binding_caps(self, family: RuleFamily, numbers: Floats) -> list[Floats]:
        """Return some caps by state that would bind, if the family has any."""
        demand, batch = self.demand(numbers), batch_sizes(numbers) * (_BELOW in family.chooses)
        return [batch + share * each for share in _FIRST_CAPS for each in (demand, demand.mean()) if family.is_capped]

    def _optimums_numbers(self, trial: Trial) -> Floats:
        """Return period 0's s, S and price. Where the summary has none, they are those of an empty shop."""
        optimum, empty = trial.optimum, make_situations(self._model, self._states, 0)
        orders = optimum.orders(0, empty)
        numbers = np.column_stack([orders, orders, orders + np.inf, optimum.prices(0, empty, orders, 0 * orders)])
        for state, rule in enumerate(optimum.reorder_rules(0)):
            if rule.reorder_below is not None:
                numbers[state, _LEVELS] = rule.reorder_below, rule.order_up_to
            elif rule.form == "never":
                numbers[state, _LEVELS] = -np.inf
            numbers[state, _PRICE] = np.abs(self._prices[state] - (rule.price or numbers[state, _PRICE])).argmin()
        return numbers


def limits_in_lots(model: Model, lot: int) -> Limits:
    """Return the limits that rules keep to: as for the optimum, every order is also a whole number of lots."""
    return replace(model.limits, multiple=np.lcm(model.limits.multiple, lot))


def batch_sizes(numbers: Floats) -> Floats:
    """Return each state's S - s."""
    return np.diff(np.nan_to_num(numbers[:, _LEVELS], neginf=0, posinf=0))[:, 0]


def _with(numbers: Floats, place: int | slice, values: Any, state: Any = ...) -> Floats:
    """Return a copy with other values in that place, by default in every state."""
    changed = numbers.copy()
    changed[state, place] = values
    return changed
