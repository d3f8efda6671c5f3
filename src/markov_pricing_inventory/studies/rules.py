"""Policies to evaluate or simulate: the optimum, a user's file, or a one-state plan used in every state."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from ..config.policy_file import PolicyFile, read_policy
from ..config.values import MAX_NUMBER
from ..errors import InputError
from ..model.demand import TableCurve
from ..model.model import Model
from ..model.prices import Prices
from ..runtime.arrays import Bools, Floats, Ints
from ..solver.flows import Decisions
from ..solver.lookup import Lookup
from ..solver.lots import lot_warnings
from ..solver.policy import NEVER
from ..solver.problem import Problem
from ..solver.solution import Solution
from ..solver.solve import in_finer_lots, solve


class Rule(ABC):
    """Stock is in lots. Below `bottom`, the decisions repeat a pattern."""

    problem: Problem
    bottom: int
    warnings: tuple[str, ...] = ()

    @abstractmethod
    def decisions(self, index: int, low: int, high: int) -> Decisions: ...

    def never_orders(self) -> Bools | bool:
        """By state: whether a stationary rule that is idle at `bottom` stays so all the way down."""
        return True

    def require_listed(self, index: int, low: int, mass: Floats) -> None:  # noqa: B027
        """Raises if the stocks that are reached include one that the rule says nothing about."""


class Optimum(Rule):
    def __init__(self, lookup: Lookup) -> None:
        self.lookup, self.problem, self.bottom = lookup, lookup.problem, lookup.bottom(0)

    def decisions(self, index: int, low: int, high: int) -> Decisions:
        return self.lookup.decisions(index, low, high)

    def never_orders(self) -> Bools | bool:
        return self.lookup.summary[0, :, 3] == NEVER


class BlindPlan(Optimum):
    def __init__(self, plan: Lookup, truth: Problem) -> None:
        super().__init__(plan)
        self.states, prices = len(truth.model.states), plan.problem.model.prices
        self.problem = _priced(
            truth, Prices(prices.values.repeat(self.states, 1), prices.counts.repeat(self.states, 1))
        )

    def decisions(self, index: int, low: int, high: int) -> Decisions:
        chosen = self.lookup.decisions(index, low, high)
        rows = (chosen.target, chosen.price, chosen.price_if_undelivered)
        return Decisions(low, *(row.repeat(self.states, 0) for row in rows))


def solve_beside(
    model: Model, policy: Any, jobs: int | None, max_memory: str | float | None
) -> tuple[Solution, Rule | None]:
    """The optimum and the user's policy, if any: where that is affordable, in lots that its levels fit."""
    file = None if policy is None else read_policy(policy, model)
    solution = solve(model, jobs=jobs, max_memory=max_memory)
    if file is None:
        return solution, None
    levels = np.concatenate([file.level, file.inventory if file.reorder_below is None else file.reorder_below])
    lot = math.gcd(solution.lot, *np.unique(levels[~np.isnan(levels)]).astype(int).tolist())
    if lot < solution.lot and (finer := in_finer_lots(solution, lot, jobs)):
        solution = finer
        solution.warnings += lot_warnings(model, lot)
    rule = (_DecisionTable if file.reorder_below is None else _ReorderPoints)(file, Optimum(solution._lookup))
    if lot < solution.lot:
        rule.warnings += (
            f"The levels in {file.place} were rounded to lots of {solution.lot:,}, so its results and the check of "
            "its limits are those of the rounded rule. Round them yourself, or set a lot that they fit.",
        )
    return solution, rule


class _FileRule(Rule):
    """A blank price stands for the optimum's price at that stock."""

    def __init__(self, file: PolicyFile, optimum: Optimum) -> None:
        self.file, self.optimum, self.lot = file, optimum, optimum.problem.lot
        model, self.borrows = optimum.problem.model, bool(np.isnan(file.price).any())
        typed = np.concatenate([file.price, file.price_if_undelivered])
        typed = np.unique(typed[~np.isnan(typed)])
        self.prices = np.union1d(typed, model.prices.values) if self.borrows else typed
        self.problem = _priced(optimum.problem, Prices.listed(self.prices, len(model.states)))
        self.levels = np.floor(file.level / self.lot + 0.5)
        self.by_period = any(index for index, _ in file.rows)
        self.bottom = optimum.bottom
        self._require_known_demand(typed)
        if file.ignored:
            self.warnings += (f"In {file.place}, these columns were ignored: {', '.join(file.ignored)}.",)
        if self.borrows:
            self.warnings += (f"Where {file.place} gives no price, the best price for that stock is used.",)

    def rows(self, index: int, state: int) -> Ints:
        return self.file.rows[index * self.by_period, state]

    def priced(self, index: int, low: int, target: Floats, price: Floats, undelivered: Floats) -> Decisions:
        levels, states = target.astype(np.int64), np.arange(len(target))[:, None]
        if np.isnan(price).any() or np.isnan(undelivered).any():
            chosen = self.optimum.decisions(index, low, int(levels.max())).price_if_undelivered
            best = self.optimum.problem.period(index).prices[states, chosen]
            price = np.where(np.isnan(price), best[states, levels - low], price)
            undelivered = np.where(np.isnan(undelivered), best[:, : target.shape[1]], undelivered)
        last = len(self.prices) - 1
        return Decisions(low, levels, *(np.searchsorted(self.prices, p).clip(max=last) for p in (price, undelivered)))

    def _require_known_demand(self, typed: Floats) -> None:
        model = self.optimum.problem.model
        if isinstance(model.demand.curve, TableCurve):
            unknown = ~is_among(typed, np.unique(model.prices.values))
        else:
            with np.errstate(all="ignore"):
                means = [
                    model.demand.curve.means(n, typed)
                    for n in range(model.horizon or 1)[: None if model.demand_changes else 1]
                ]
            unknown = ~(np.abs(means).max((0, 1)) <= MAX_NUMBER)
        if unknown.any():
            raise InputError(f"{self.file.place}: the config gives no demand at the price {typed[unknown][0]:g}.")


class _ReorderPoints(_FileRule):
    def __init__(self, file: PolicyFile, optimum: Optimum) -> None:
        super().__init__(file, optimum)
        assert file.reorder_below is not None
        self.reorder = np.ceil(file.reorder_below / self.lot)
        self.bottom = int(np.nanmin([*self.reorder - 1, self.bottom]))
        # Our summary has no numbers for a policy that orders however high the stock.
        forms = np.array(file.forms or [""] * len(file.level))
        self.defers = np.isin(forms, ["always", "general"]) & np.isnan(file.level)
        if file.forms and not optimum.problem.model.prices.single:
            self.warnings += (
                f"{file.place} is a summary: each price in it is held at every stock here, while the policy behind it "
                "varies the price with the stock. `mpi solve --decisions` writes the whole policy.",
            )
        if "general" in file.forms:
            self.warnings += (f"The general rows of {file.place} are followed as (s, S) rules, which they are not.",)
        if self.defers.any():
            self.warnings += (f"Where {file.place} orders at any stock, the optimum's orders are used.",)

    def decisions(self, index: int, low: int, high: int) -> Decisions:
        rows = np.array([self.rows(index, state) for state in range(len(self.problem.model.states))])
        levels = np.arange(low, high + 1)
        target = np.where(levels < self.reorder[rows], np.maximum(self.levels[rows], levels), levels)
        if self.defers[rows].any():
            target = np.where(self.defers[rows], self.optimum.decisions(index, low, high).target, target)
        price = np.broadcast_to(self.file.price[rows], target.shape)
        return self.priced(index, low, target, price, price)


class _DecisionTable(_FileRule):
    """A stock without a row follows the next row up, which is allowed only where it almost never matters."""

    def __init__(self, file: PolicyFile, optimum: Optimum) -> None:
        super().__init__(file, optimum)
        self.cells = file.inventory // self.lot
        self.orders = file.level > file.inventory
        self.undelivered = np.where(np.isnan(file.price_if_undelivered), file.price, file.price_if_undelivered)
        self.bottom = min(int(self.cells.min()) - self.problem.cycle, self.bottom)

    def nearest(self, index: int, levels: Ints) -> tuple[Ints, Bools, Bools]:
        """For each state and level: the row, whether it lies at or above the level, and whether exactly at it."""
        found = np.full((len(self.problem.model.states), len(levels)), -1)
        for state in range(len(found)):
            if len(rows := self.rows(index, state)):
                found[state] = rows[np.searchsorted(self.cells[rows], levels).clip(max=len(rows) - 1)]
        return found, (found >= 0) & (self.cells[found] >= levels), (found >= 0) & (self.cells[found] == levels)

    def decisions(self, index: int, low: int, high: int) -> Decisions:
        levels = np.arange(low, high + 1)
        rows, above, _ = self.nearest(index, levels)
        target = np.where(above & self.orders[rows], np.maximum(self.levels[rows], levels), levels)
        return self.priced(index, low, target, self.file.price[rows], self.undelivered[rows])

    def require_listed(self, index: int, low: int, mass: Floats) -> None:
        unlisted = mass * ~self.nearest(index, low + np.arange(mass.shape[1]))[2]
        if unlisted.sum() > 1e-10:
            state, cell = np.unravel_index(unlisted.argmax(), mass.shape)
            model = self.problem.model
            raise InputError(
                f'{self.file.place} has no row for inventory {(low + cell) * self.lot} in state "{model.states[state]}"'
                f"{f' in period {index}' * self.by_period}, which the policy reaches. Add the rows, or write a wider "
                "table with `mpi solve --levels LOW:HIGH`."
            )


def is_among(prices: Floats, allowed: Floats) -> Bools:
    """To the digits that a file keeps. `allowed` is ascending."""
    nearest = allowed[np.searchsorted(allowed, prices * (1 - 1e-10)).clip(max=len(allowed) - 1)]
    return np.abs(nearest - prices) <= 1e-10 * prices


def _priced(truth: Problem, prices: Prices) -> Problem:
    """The same world with other prices. The capacity is checked apart, so that no rule is refused over it."""
    model = truth.model
    return Problem(
        replace(model, prices=prices, lot=truth.lot, limits=replace(model.limits, capacity=None)), truth.memory
    )
