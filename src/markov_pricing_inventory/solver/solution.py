"""What `solve` returns: the profit, the policy in brief, and the decision at any stock. Everything here is in units."""

import itertools
import numbers
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..model.faults import TIE
from ..model.schedule import at
from ..runtime.arrays import Floats
from . import kernels, policy
from .lookup import Lookup, StationaryLookup

if TYPE_CHECKING:
    import pandas as pd

MAX_STOCK = 10**15
POLICY_TYPES = {"period": "Int64", "reorder_below": "Int64", "order_up_to": "Int64", "price": "float64"}


@dataclass(frozen=True, kw_only=True)
class Decision:
    """What to do now. `value` is the expected profit from this moment on, this period's surplus cost included."""

    order: int
    order_up_to: int
    price: float
    price_if_undelivered: float | None
    value: float
    warnings: tuple[str, ...] = ()


class Solution:
    """The optimal policy of a model. Made by `solve`.

    `profit` is the expected total, discounted or average profit, as `criterion` says. `error_bound` is the most that
    an infinite horizon's profit can be off by, and None for a finite one. `lot` is 1 unless stock is counted in lots.
    """

    def __init__(self, lookup: Lookup, method: str, warnings: Iterable[str]) -> None:
        self._lookup, self._problem = lookup, lookup.problem
        self.model, self.lot, self.method = lookup.problem.model, lookup.problem.lot, method
        self.name, self.criterion, self.error_bound = self.model.name, self.model.criterion, lookup.error_bound
        self.warnings = list(warnings)
        self.profit = float(self._profits()[self.model.start_state]) + 0.0
        if self.criterion != "average":
            self.warnings += self._far_warnings(self.model.start_inventory)

    def __repr__(self) -> str:
        fields = ", ".join(f"{key}={getattr(self, key)!r}" for key in ("name", "method", "criterion", "profit"))
        return f"Solution({fields})"

    @cached_property
    def policy(self) -> "pd.DataFrame":
        """One row for each period and state: reorder_below (s), order_up_to (S), the price at S, and the form."""
        import pandas as pd

        return pd.DataFrame(policy_rows(self)).astype(POLICY_TYPES)

    def decide(self, *, period: int | None = 0, state: str | None = None, inventory: int) -> Decision:
        """The best order and price at any stock. `state` defaults to the start state."""
        index, stock = self._period(period), self._stock(inventory)
        i, cell = self._state(state), stock // self.lot
        chosen = self._lookup.decisions(index, cell, cell)
        prices = self._problem.period(index).prices[i]
        price, undelivered = prices[chosen.price[i, 0]], prices[chosen.price_if_undelivered[i, 0]]
        return self._decision(index, i, stock, chosen.target[i, 0], price, undelivered, self._values(index, stock)[i])

    def decide_under(
        self, *, period: int | None = 0, probabilities: Sequence[float] | Mapping[str, float], inventory: int
    ) -> Decision:
        """The order and price that are best on average over today's state, which is taken as seen from tomorrow on."""
        from .belief import best_on_average

        index, stock, weights = self._period(period), self._stock(inventory), self._weights(probabilities)
        level, price, undelivered, regret = best_on_average(self._lookup, index, weights, stock // self.lot)
        value = weights @ self._values(index, stock) - regret
        return self._decision(index, int(weights.argmax()), stock, level, price, undelivered, value)

    def g(self, *, period: int | None = 0, state: str | None = None, levels: Iterable[int]) -> "pd.DataFrame":
        """The paper's g_n(i, y, p), with a row for each level y and a column for each price p."""
        import pandas as pd

        index, i, stocks = self._period(period), self._state(state), []
        prices = self.model.prices.allowed(index, i)
        for level in levels if isinstance(levels, Iterable) else [levels]:
            stocks.append(self._stock(level, "A level"))
            if len(stocks) * len(prices) > self._problem.memory / 64:
                raise InputError("There are more levels than fit in memory. Ask for fewer, or raise max_memory.")
        cells, rests = np.divmod(np.array(stocks, np.int64), self.lot)
        needed = np.unique(np.concatenate([cells, cells + (rests > 0)]))
        runs = np.split(needed, np.flatnonzero(np.diff(needed) > 1000) + 1) if stocks else []
        parts = (self._lookup.g(index, i, int(run[0]), int(run[-1]))[run - run[0]] for run in runs)
        table = np.concatenate(list(itertools.chain([np.empty((0, len(prices)))], parts)))
        below, above = table[np.searchsorted(needed, cells)], table[np.searchsorted(needed, cells + (rests > 0))]
        values = below + (above - below) * (rests / self.lot)[:, None] - self._origin
        return pd.DataFrame(values, index=pd.Index(stocks, name="level"), columns=pd.Index(prices, name="price"))

    def _decision(
        self, index: int, state: int, stock: int, level: Any, price: Any, undelivered: Any, value: Any
    ) -> Decision:
        order = int(level) * self.lot - stock if level > stock // self.lot else 0
        if self.lot > 1:
            order = self.model.limits.allowed_order(index, state, stock, order)
        may_fail = order > 0 and at(self.model.availability, index)[state] < 1
        return Decision(
            order=order,
            order_up_to=stock + order,
            price=float(price),
            price_if_undelivered=float(undelivered) if may_fail else None,
            value=float(value - self._origin) + 0.0,
            warnings=tuple(dict.fromkeys([*self.warnings, *self._far_warnings(stock)])),
        )

    @cached_property
    def _origin(self) -> float:
        """Under average profit, values are relative to the start."""
        relative = self.criterion == "average"
        return float(self._values(0, self.model.start_inventory)[self.model.start_state]) if relative else 0.0

    def _profits(self) -> Floats:
        """From the start's stock, in each state."""
        if isinstance(self._lookup, StationaryLookup) and self.criterion == "average":
            return self._lookup.solved.gain_at(np.array(self.model.start_inventory // self.lot))
        return self._values(0, self.model.start_inventory)

    def _values(self, index: int, stock: int) -> Floats:
        cell, rest = divmod(stock, self.lot)
        if rest == 0:
            return self._lookup.values(index, cell, cell)[0].column(cell)
        values = self._lookup.value(index, np.array([cell, cell + 1]))
        return values[:, 0] + (values[:, 1] - values[:, 0]) * (rest / self.lot)

    def _far_warnings(self, stock: int) -> list[str]:
        far = self._lookup.is_extrapolated(stock // self.lot)
        return [f"A stock of {stock:,} is so far above any order that its value is extrapolated."] if far else []

    def _weights(self, chances: Any) -> Floats:
        """From numbers in the states' order, or by name as in a mapping or a pandas Series."""
        states = range(len(self.model.states))
        if isinstance(chances, Mapping) or (hasattr(chances, "iloc") and isinstance(next(iter(chances.index), 0), str)):
            by_index = {self.model.state_index(name): chance for name, chance in chances.items()}
            chances = [by_index.get(state, 0) for state in states]
        with suppress(TypeError, ValueError):
            weights = np.array(chances, float)
            if weights.shape == (len(states),) and (weights >= 0).all() and abs(weights.sum() - 1) <= 1e-6:
                return weights
        raise InputError(f"probabilities must be {len(states)} numbers of 0 or more that sum to 1.")

    def _state(self, state: str | None) -> int:
        return self.model.start_state if state is None else self.model.state_index(state)

    def _period(self, period: int | None) -> int:
        if self.model.horizon is None:
            return 0
        if not _is_whole(period) or not 0 <= int(period or 0) < self.model.horizon:
            raise InputError(f"The period is {period}; it must be a whole number from 0 to {self.model.horizon - 1}.")
        return int(period or 0)

    def _stock(self, stock: int, what: str = "The inventory") -> int:
        if not _is_whole(stock) or abs(stock) > MAX_STOCK:
            raise InputError(f"{what} is {stock!r}; it must be a whole number, within {MAX_STOCK:g} of zero.")
        if stock < 0 and not self.model.backlogs:
            raise InputError(
                f"{what} is {stock}, but there is no backlog under unmet_demand: {self.model.unmet_demand}."
            )
        return int(stock)


def policy_rows(solution: Solution, periods: int | None = None) -> list[dict[str, Any]]:
    """The rows of `policy.csv`, without pandas."""
    model, lot, rows = solution.model, solution.lot, []
    for index, summary in enumerate(solution._lookup.summary[:periods].tolist()):
        prices = at(model.prices.values, index)
        for i, (reorder, level, price, form) in enumerate(summary):
            known = form in (policy.SS, policy.GENERAL)
            rows.append(
                {
                    "period": index if model.horizon else None,
                    "state": model.states[i],
                    "reorder_below": reorder * lot if known else None,
                    "order_up_to": level * lot if known else None,
                    "price": float(prices[i, price]) if known else None,
                    "form": policy.FORMS[form],
                }
            )
    return rows


def is_better(challenger: float, holder: float) -> bool:
    """By more than a tie."""
    return challenger - holder > 10 * TIE * abs(challenger) + kernels.ZERO


def _is_whole(number: Any) -> bool:
    return isinstance(number, numbers.Real) and not isinstance(number, bool) and number % 1 == 0
