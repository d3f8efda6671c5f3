"""A user's policy file as a `Policy`, beside the optimum from which it borrows what it leaves blank."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from ..config.policy_file import PolicyFile, read_policy
from ..config.values import MAX_NUMBER
from ..dynamics.policy import Policy
from ..dynamics.situation import Situations, described
from ..dynamics.situation_index import ABSENT, SituationIndex
from ..errors import InputError
from ..model.demand import TableCurve
from ..model.model import Model
from ..model.prices import is_among
from ..runtime.arrays import Bools, Floats, Ints
from ..runtime.threads import Workers
from ..solver.optimum import Optimum
from ..solver.solution import Solution, optimum_of
from ..solver.solve import solve
from .breaches import NEVER_REACHED


def solve_with_policy(
    model: Model,
    policy: Any,
    encoding: str | None,
    method: str | None,
    jobs: int | None,
    max_memory: str | float | None,
) -> tuple[Solution, Policy | None]:
    """Return the model's solution and the user's policy, if any. Both use lots that fit its levels, if affordable."""
    file = None if policy is None else read_policy(policy, model, encoding)
    solution = solve(model, method=method, jobs=jobs, max_memory=max_memory)
    if file is None:
        return solution, None
    levels = np.concatenate([file.level, file.inventory if file.reorder_below is None else file.reorder_below])
    lot = math.gcd(solution.lot, *np.unique(levels[~np.isnan(levels)]).astype(int).tolist())
    with Workers(jobs) as workers:
        if lot < solution.lot and (finer := optimum_of(solution).in_finer_lots(lot, workers)):
            solution = Solution(finer)
    own = (_DecisionTablePolicy if file.reorder_below is None else _ReorderPointPolicy)(file, optimum_of(solution))
    if lot < solution.lot:
        own.warnings += (
            f"The levels in {file.place} were rounded to lots of {solution.lot:,}, so its results and the check of "
            "its limits are those of the rounded rule. Round them yourself, or set a lot that they fit.",
        )
    return solution, own


class _FilePolicy(Policy):
    """What both kinds of policy file share. A blank price stands for the optimum's price in that situation."""

    def __init__(self, file: PolicyFile, optimum: Optimum) -> None:
        self.file, self.optimum, self.lot = file, optimum, optimum.lot
        model, borrows = optimum.model, bool(np.isnan(file.price).any())
        typed = np.concatenate([file.price, file.price_if_undelivered])
        typed = np.unique(typed[~np.isnan(typed)])
        self._require_known_demand(typed)
        self.model = model.with_prices(np.union1d(typed, model.prices.values) if borrows else typed)
        self.levels = np.floor(file.level / self.lot + 0.5) * self.lot
        self.by_period = any(period for period, _ in file.rows)
        self.warnings += file.warnings
        if borrows:
            self.sampled_periods = optimum.sampled_periods
            self.warnings += (f"Where {file.place} gives no price, the best price for that stock is used.",)

    @abstractmethod
    def typed_prices(self, period: int, situations: Situations, accepted: Ints) -> Floats:
        """Return the file's price for each situation, or NaN where it gives none."""

    def prices(self, period: int, situations: Situations, accepted: Ints, shock: Ints) -> Floats:
        prices = self.typed_prices(period, situations, accepted)
        if (blank := np.isnan(prices)).any():
            prices[blank] = self.optimum.prices(period, situations.take(blank), accepted[blank], shock[blank])
        return prices

    def _require_known_demand(self, typed: Floats) -> None:
        model = self.optimum.model
        if isinstance(model.demand.curve, TableCurve):
            unknown = ~is_among(typed, np.unique(model.prices.values))
        else:
            periods = range(model.horizon or 1) if model.demand_changes else range(1)
            with np.errstate(all="ignore"):
                means = [model.demand.curve.means(period, typed) for period in periods]
            unknown = ~(np.abs(means).max((0, 1)) <= MAX_NUMBER)
        if unknown.any():
            raise InputError(f"{self.file.place}: the config gives no demand at the price {typed[unknown][0]:g}.")


class _ReorderPointPolicy(_FilePolicy):
    """A table of (s, S) rules, whose levels count stock plus everything on order."""

    def __init__(self, file: PolicyFile, optimum: Optimum) -> None:
        super().__init__(file, optimum)
        assert file.reorder_below is not None
        self.reorder_below = np.ceil(file.reorder_below / self.lot) * self.lot
        # Our summary has no numbers for a policy that orders however high the stock.
        forms = np.array(file.forms or [""] * len(file.level))
        self.defers = np.isin(forms, ["always", "general"]) & np.isnan(file.level)
        self.sees_only_position = optimum.sees_only_position or not (self.defers.any() or np.isnan(file.price).any())
        if file.forms and not optimum.model.prices.single and not np.isnan(file.price).all():
            self.warnings += (
                f"{file.place} is a summary: each price in it is held at every stock here, while the policy behind it "
                "varies the price with the stock. For the whole policy, give the decisions.csv that "
                "`mpi solve --decisions` writes.",
            )
        if "general" in file.forms:
            self.warnings += (f"The general rows of {file.place} are followed as (s, S) rules, which they are not.",)
        if self.defers.any():
            self.warnings += (f"Where {file.place} orders at any stock, the optimum's orders are used.",)

    def orders(self, period: int, situations: Situations) -> Ints:
        rows, position = self._rows(period, situations), situations.position
        short = np.where(position < self.reorder_below[rows], self.levels[rows] - position, 0)
        orders = short.clip(0).astype(np.int64)
        if (defers := self.defers[rows]).any():
            orders[defers] = self.optimum.orders(period, situations.take(defers))
        return orders

    def typed_prices(self, period: int, situations: Situations, accepted: Ints) -> Floats:
        return self.file.price[self._rows(period, situations)]

    def regular_below(self) -> int:
        return int(np.nanmin([*self.reorder_below - self.lot, self.optimum.regular_below()]))

    def _rows(self, period: int, situations: Situations) -> Ints:
        states = range(len(self.model.states))
        return np.concatenate([self.file.rows[period * self.by_period, state] for state in states])[situations.state]


class _DecisionTablePolicy(_FilePolicy):
    """A row for each situation. A stock without one follows the next row up, which must almost never matter.

    Rows that differ in nothing but the stock form a group, and a search finds the stock within its group.
    """

    def __init__(self, file: PolicyFile, optimum: Optimum) -> None:
        super().__init__(file, optimum)
        self.stocks = file.inventory // self.lot * self.lot
        self.undelivered = np.where(np.isnan(file.price_if_undelivered), file.price, file.price_if_undelivered)
        self.distinct_stocks = np.unique(self.stocks)
        self._searches: dict[int, tuple[SituationIndex, Ints, Ints]] = {}

    def orders(self, period: int, situations: Situations) -> Ints:
        return self._orders(situations, *self._nearest(period, situations))

    def typed_prices(self, period: int, situations: Situations, accepted: Ints) -> Floats:
        rows, found = self._nearest(period, situations)
        delivered = (accepted > 0) | (self._orders(situations, rows, found) == 0)
        return np.where(delivered, self.file.price[rows], self.undelivered[rows])

    def regular_below(self) -> int:
        cycle = math.lcm(self.lot, *np.unique(self.model.limits.multiple).tolist())
        return min(int(self.stocks.min()) - cycle, self.optimum.regular_below())

    def require_listed(self, period: int, situations: Situations, probability: Floats) -> None:
        rows, found = self._nearest(period, situations)
        unlisted = probability * ~(found & (self.stocks[rows] == situations.inventory))
        if unlisted.sum() > NEVER_REACHED:
            worst = int(unlisted.argmax())
            situation = described(self.model, situations, worst).replace("a stock of", "inventory")
            raise InputError(
                f'{self.file.place} has no row for {situation} in state "{self.model.states[situations.state[worst]]}"'
                f"{f' in period {period}' * self.by_period}, which the policy reaches. Add the rows, or write a wider "
                "table with `mpi solve --levels LOW:HIGH`."
            )

    def _orders(self, situations: Situations, rows: Ints, found: Bools) -> Ints:
        follows = (
            found & (self.file.level[rows] > self.file.inventory[rows]) & (self.stocks[rows] >= situations.inventory)
        )
        return np.where(follows, self.levels[rows] - situations.inventory, 0).clip(0).astype(np.int64)

    def _nearest(self, period: int, situations: Situations) -> tuple[Ints, Bools]:
        """Return each situation's row (at or above its stock, or else the highest), and whether its group has any."""
        groups, keys, rows = self._search(period * self.by_period)
        if not len(rows):
            return np.zeros(situations.rows, np.int64), np.zeros(situations.rows, bool)
        group, width = groups.numbers(_without_stock(situations), adding=False), len(self.distinct_stocks) + 1
        above = np.searchsorted(keys, group * width + np.searchsorted(self.distinct_stocks, situations.inventory))
        highest = np.searchsorted(keys, (group + 1) * width) - 1
        return rows[np.minimum(above, highest)], group != ABSENT

    def _search(self, period: int) -> tuple[SituationIndex, Ints, Ints]:
        """Return the period's groups, the sorted keys of group and stock, and the rows in that order."""
        if period not in self._searches:
            by_state = [self.file.rows[period, state] for state in range(len(self.model.states))]
            rows = np.concatenate(by_state)
            state = np.repeat(np.arange(len(by_state)), list(map(len, by_state)))
            listed = _without_stock(self.file.situations.take(rows)._replace(state=state))
            groups = SituationIndex.like(listed, len(rows))
            rank = np.searchsorted(self.distinct_stocks, self.stocks[rows])
            keys = groups.numbers(listed) * (len(self.distinct_stocks) + 1) + rank
            order = np.argsort(keys, kind="stable")
            self._searches[period] = groups, keys[order], rows[order]
        return self._searches[period]


def _without_stock(situations: Situations) -> Situations:
    return situations._replace(inventory=np.zeros_like(situations.inventory), last_price=situations.last_price.round(8))
