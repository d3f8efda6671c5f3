"""A user's policy file as a `Policy`, which borrows from the optimum what it leaves blank."""

import math
from abc import abstractmethod

import numpy as np

from ..config.policy_file import PolicyFile
from ..dynamics.situation import Situations, described
from ..dynamics.situation_index import ABSENT, SituationIndex
from ..errors import InputError
from ..runtime.arrays import Bools, Floats, Ints
from ..runtime.threads import Workers
from ..solver.solution import Solution
from .breaches import NEVER_REACHED
from .trial import Contender, Trial, require_known_demand


def file_policy(file: PolicyFile, trial: Trial) -> Contender:
    """Return the file's policy. It and the trial's optimum go over to lots that fit its levels, if affordable."""
    levels = np.concatenate([file.level, file.inventory if file.reorder_below is None else file.reorder_below])
    fitting = math.gcd(trial.lot, *np.unique(levels[~np.isnan(levels)]).astype(int).tolist())
    with Workers(trial.jobs) as workers:
        if fitting < trial.lot and trial.with_optimum and (finer := trial.optimum.in_finer_lots(fitting, workers)):
            trial.solved = Solution(finer)
    own = (_DecisionTablePolicy if file.reorder_below is None else _ReorderPointPolicy)(file, trial)
    if fitting < own.lot:
        own.warnings += (
            f"The levels in {file.place} were rounded to lots of {own.lot:,}, so its results and the check of "
            "its limits are those of the rounded rule. Round them yourself, or set a lot that they fit.",
        )
    return own


class _FilePolicy(Contender):
    """What both kinds of policy file share. A blank price stands for the optimum's price in that situation."""

    def __init__(self, file: PolicyFile, trial: Trial) -> None:
        self.file, self.trial, self.lot, self.listable = file, trial, trial.lot, not trial.is_large
        model, blank = trial.model, bool(np.isnan(file.price).any())
        self.borrows = blank and not model.prices.single
        typed = np.concatenate([file.price, file.price_if_undelivered])
        typed = np.unique(typed[~np.isnan(typed)])
        require_known_demand(model, typed, file.place)
        self.model = model.with_prices(np.union1d(typed, model.prices.values) if blank else typed)
        self.levels = np.floor(file.level / self.lot + 0.5) * self.lot
        self.by_period = any(period for period, _ in file.rows)
        self.warnings += file.warnings
        if self.borrows:
            self.sampled_periods = trial.optimum.sampled_periods
            self.warnings += (f"Where {file.place} gives no price, the best price for that stock is used.",)

    @abstractmethod
    def typed_prices(self, period: int, situations: Situations, accepted: Ints) -> Floats:
        """Return the file's price for each situation, or NaN where it gives none."""

    def prices(self, period: int, situations: Situations, accepted: Ints, shock: Ints) -> Floats:
        prices = self.typed_prices(period, situations, accepted)
        if not self.borrows:
            return np.nan_to_num(prices, nan=self.trial.model.prices.values.max())
        if (blank := np.isnan(prices)).any():
            prices[blank] = self.trial.optimum.prices(period, situations.take(blank), accepted[blank], shock[blank])
        return prices

    def _optimums_depth(self) -> int:
        """Return the optimum's `regular_below`, if anything is borrowed from it."""
        return self.trial.optimum.regular_below() if self.borrows else 0


class _ReorderPointPolicy(_FilePolicy):
    """A table of (s, S) rules, whose levels count stock plus everything on order."""

    def __init__(self, file: PolicyFile, trial: Trial) -> None:
        super().__init__(file, trial)
        assert file.reorder_below is not None
        self.reorder_below = np.ceil(file.reorder_below / self.lot) * self.lot
        # Our summary has no numbers for a policy that orders however high the stock.
        forms = np.array(file.forms or [""] * len(file.level))
        self.defers = np.isin(forms, ["always", "general"]) & np.isnan(file.level)
        self.borrows |= bool(self.defers.any())
        self.sees_only_position = not self.borrows or trial.optimum.sees_only_position
        if file.forms and not trial.model.prices.single and not np.isnan(file.price).all():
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
            orders[defers] = self.trial.optimum.orders(period, situations.take(defers))
        return orders

    def typed_prices(self, period: int, situations: Situations, accepted: Ints) -> Floats:
        return self.file.price[self._rows(period, situations)]

    def regular_below(self) -> int:
        return int(np.nanmin([*self.reorder_below - self.lot, self._optimums_depth()]))

    def _rows(self, period: int, situations: Situations) -> Ints:
        states = range(len(self.model.states))
        return np.concatenate([self.file.rows[period * self.by_period, state] for state in states])[situations.state]


class _DecisionTablePolicy(_FilePolicy):
    """A row for each situation. A stock without one follows the next row up, which must almost never matter.

    Rows that differ in nothing but the stock form a group, and a search finds the stock within its group.
    """

    def __init__(self, file: PolicyFile, trial: Trial) -> None:
        super().__init__(file, trial)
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
        return min(int(self.stocks.min()) - cycle, self._optimums_depth())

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
