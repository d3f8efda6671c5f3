"""The solved values as a policy."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from ...dynamics.situation import Situations, described, joined, make_situations
from ...errors import TooLargeError
from ...model.faults import TIE
from ...model.schedule import at
from ...runtime.arrays import Bools, Floats, Ints
from ..optimum import Optimum, ReorderRule
from ..ties import ZERO
from .solved import SolvedExtent

_AGREEMENT = 1e-9  # between two extents, relative to the values
_STEPS_OF_ERROR = 10  # a relative value may be off by the error of this many periods
_ENTRIES_AT_ONCE = 2**18  # of Q, so that they stay in the cache
_READ_ENTRIES = 3e8  # of Q, in a second or two

LastTwo = tuple[SolvedExtent, SolvedExtent]  # solutions, or the same one twice if its bounds are the model's


def stands_still(pair: LastTwo, period: int, situation: Situations) -> bool:
    """Return whether a situation lies within both extents, and its value and the profit are the same in both."""
    narrow, wide = (np.append(each.values(period, situation), each.profit) for each in pair)
    slack = _AGREEMENT * (np.abs(wide).sum() + 1) + _STEPS_OF_ERROR * sum(each.error_bound or 0 for each in pair)
    return bool(pair[0].step.places(situation)[1][0] and np.abs(narrow - wide).max() <= slack)


class GeneralOptimum(Optimum):
    """Answers from the wider solution. For one situation whose value had not stood still, `solve_from` solves anew."""

    def __init__(self, pair: LastTwo, solve_from: Callable[[int, Situations], LastTwo]) -> None:
        self._pair, self._solved = pair, pair[1]
        self.model, self.memory = pair[1].model, pair[1].step.problem.memory
        entries = self.model.prices.values.shape[2] * len(self._solved.step.extent.sizes)
        self._rows_at_once = _ENTRIES_AT_ONCE // entries + 1
        self.sampled_periods = int(min(_READ_ENTRIES / entries, self.sampled_periods))

        @lru_cache(1)  # a decision asks for its order, price, value and cautions in turn
        def solved_for(period: int, *parts: tuple[int | float, ...]) -> SolvedExtent | None:
            state, inventory, ages, on_order = parts
            row = make_situations(pair[1].model, state[0], inventory[0], on_order, ages)
            try:
                return pair[1] if stands_still(pair, period, row) else solve_from(period, row)[1]
            except TooLargeError:
                return None

        self._solved_for = lambda period, row: solved_for(period, *(tuple(part.ravel()) for part in row[:4]))

    @property
    def profit(self) -> float:
        return self._solved.profit + 0.0

    @property
    def error_bound(self) -> float | None:
        return self._solved.error_bound

    def orders(self, period: int, situations: Situations) -> Ints:
        solved, orders = self._answering(period, situations), np.empty(situations.rows, np.int64)
        for state, rows, q in self._pieces(solved, period, situations):
            values = solved.step.order_values(period, state, q.max(1), situations.position[rows])
            orders[rows] = solved.step.extent.sizes[_first_best(values)]
        orders += solved.cut_off_backlog(situations) * (orders > 0)  # any order also covers the further backlog
        return self.model.limits.allowed_order(period, situations.state, situations.position, orders)

    def prices(self, period: int, situations: Situations, accepted: Ints, shock: Ints) -> Floats:
        listed, best = at(self.model.prices.values, period), np.zeros(situations.rows, np.int64)
        if listed.shape[1] > 1:
            solved = self._answering(period, situations)
            nearest = solved.step.nearest_size(accepted)
            for _, rows, q in self._pieces(solved, period, situations):
                best[rows] = _first_best(q[np.arange(len(rows)), :, nearest[rows]])
        return listed[situations.state, best]

    def values(self, period: int, situations: Situations) -> Floats:
        solved = self._answering(period, situations)
        parts = np.array_split(np.arange(situations.rows), situations.rows // self._rows_at_once + 1)
        return np.concatenate([solved.values(period, situations.take(rows)) for rows in parts])

    def action_values(self, period: int, situations: Situations, orders: Ints, shock: int | None) -> Floats:
        solved, state = self._answering(period, situations), int(situations.state[0])
        tariff, extent, nearest = self.model.costs.tariff, solved.step.extent, solved.step.nearest_size(orders)
        unit = at(tariff.unit, period)[state, np.searchsorted(tariff.sizes, orders, "right") - 1]
        values = solved.q(period, state, situations)[0].T[nearest] - (unit * orders)[:, None]
        values[(orders > 0) & (orders > min(extent.sizes[-1], extent.most_stock - situations.position[0]))] = -np.inf
        return values[:, : at(self.model.prices.counts, period)[state]] + solved.offsets(period, situations)

    def largest_useful_order(self, period: int, situations: Situations) -> int:
        return int(self._answering(period, situations).step.extent.sizes[-1])

    def stock_range(self, period: int) -> tuple[int, int]:
        bounds = self._pair[0].step.extent.bounds
        keeps_stock = self.model.shelf_life is None or self.model.kept_ages > 0
        return -(bounds.backlog // 2), bounds.position * keeps_stock

    def reorder_rules(self, period: int) -> list[ReorderRule]:
        return [self._reorder_rule(period, state) for state in range(len(self.model.states))]

    def is_tabled(self, period: int, situations: Situations) -> Bools:
        return self._pair[0].step.places(situations)[1]

    def cautions(self, period: int, situations: Situations) -> list[str]:
        if self._solved_for(period, situations) if situations.rows == 1 else self.is_tabled(period, situations).all():
            return []
        return [
            f"The situation with {described(self.model, situations)} is too far from those that were solved to work "
            "out exactly, so its decision and value are estimates."
        ]

    def _reorder_rule(self, period: int, state: int) -> ReorderRule:
        """Return the rule with nothing on order. It is (s, S) if that holds with any one order on its way, too."""
        model, (low, high) = self.model, self.stock_range(period)
        stocks, sizes = np.arange(low, high + 1), self._solved.step.extent.sizes
        pipelines = np.eye(model.lead_time, dtype=np.int64)[:, None] * sizes[:, None]
        rows = joined([make_situations(model, state, stocks, each) for each in pipelines.reshape(-1, model.lead_time)])
        orders = self.orders(period, rows)
        placed = orders[: len(stocks)]
        if not placed.any() or (placed[-1] and high > 0):
            return ReorderRule(None, None, None, "general" if orders.any() else "never")
        last = np.flatnonzero(placed)[-1]
        reorder, level, twice = int(stocks[last]) + 1, int(stocks[last] + placed[last]), np.full(2, last)
        price = float(self.prices(period, rows.take(twice), placed[twice], 0 * twice)[0])  # one row may be solved anew
        simple = (orders == (level - rows.position) * (rows.position < reorder)).all()
        simple &= model.kept_ages < 2 and not model.remembers_price
        return ReorderRule(reorder, level, price, "sS" if simple else "general")

    def _answering(self, period: int, situations: Situations) -> SolvedExtent:
        """Return the solution to read. Many situations at once are never solved for anew."""
        return (situations.rows == 1 and self._solved_for(period, situations)) or self._solved

    def _pieces(self, solved: SolvedExtent, period: int, situations: Situations) -> Iterator[tuple[int, Ints, Floats]]:
        """Yield some rows that are in one state: that state, their numbers, and their Q."""
        for state in range(len(self.model.states)):
            in_state = np.flatnonzero(situations.state == state)
            for first in range(0, len(in_state), self._rows_at_once):
                rows = in_state[first : first + self._rows_at_once]
                yield state, rows, solved.q(period, state, situations.take(rows))


def _first_best(values: Floats) -> Ints:
    """Return for each row the first column that ties with its greatest."""
    most = values.max(1, keepdims=True)
    return (values >= most - TIE * np.abs(most) - ZERO).argmax(1)
