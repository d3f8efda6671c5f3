"""What `solve` returns: the profit, the policy in brief, and the decision in any situation, with arguments checked."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..dynamics.situation import Situations, make_situations, start_of
from ..errors import InputError
from ..model.faults import misfits, place
from ..runtime.arrays import Floats
from .decisions import IMPOSSIBLE, Choice, choose, hedge
from .optimum import Optimum

if TYPE_CHECKING:
    import pandas as pd

MAX_STOCK = 10**15
POLICY_TYPES = {"period": "Int64", "reorder_below": "Int64", "order_up_to": "Int64", "price": "float64"}


@dataclass(frozen=True, kw_only=True)
class Decision:
    """What to do now. `value` is the expected profit from this moment on, this period's surplus cost included.

    `order_up_to` is stock, plus everything on order, plus the new order. Under `pricing: after_demand`, `price` is
    None until the shock is given.
    """

    order: int
    order_up_to: int
    price: float | None
    price_if_undelivered: float | None
    value: float
    warnings: tuple[str, ...] = ()


class Solution:
    """The best policy that was found for a model. Made by `solve`.

    `profit` is the expected total, discounted or average profit, as `criterion` says. `error_bound` is the most that
    an infinite horizon's profit can be off by, and None for a finite one. `lot` is 1 unless stock is counted in lots.
    Where `method` is "approximate", `profit` is simulated with `standard_error`, and no policy can pass `upper_bound`;
    otherwise both are None. Under `limits.fill_rate`, `implied_shortage` is the extra cost on unmet demand that meets
    the target, and `upper_bound` holds for any policy that does. `profit` leaves that cost out; a `value` counts it.
    """

    def __init__(self, optimum: Optimum) -> None:
        self._optimum, self.model, self.lot, self.method = optimum, optimum.model, optimum.lot, optimum.method
        self.name, self.criterion = self.model.name, self.model.criterion
        self.profit, self.error_bound = optimum.profit, optimum.error_bound
        self.standard_error, self.upper_bound = optimum.standard_error, optimum.upper_bound
        self.implied_shortage = optimum.implied_shortage
        self.warnings = [*self.model.warnings, *optimum.warnings]
        if self.method == "approximate":
            own, bound = f"profit of {self.profit:.6g}", f"earn more than the upper bound of {self.upper_bound:.6g}"
            if not self.model.has_prices:
                own = f"cost of {-self.profit:.6g}"
                bound = f"cost less than {-(self.upper_bound or 0):.6g}"
            error = self.standard_error
            found = "exact" if error is None else f"simulated, with a standard error of {error:.2g}"
            self.warnings.append(f"This policy is approximate. Its {own} is {found}; no policy can {bound}.")
        elif self.standard_error is not None:
            self.warnings.append(
                "The policy reaches too many situations to list, so its fill rate and profit are sampled."
            )
        if (self.error_bound or 0) > 1e-5 * max(abs(self.profit), 1):
            self.warnings.append(f"The profit is only known to within {self.error_bound:.2g}.")
        if self.criterion != "average" and self.method != "approximate":
            self.warnings += optimum.cautions(0, start_of(self.model))

    def __repr__(self) -> str:
        fields = ", ".join(f"{key}={getattr(self, key)!r}" for key in ("name", "method", "criterion", "profit"))
        return f"Solution({fields})"

    @cached_property
    def policy(self) -> "pd.DataFrame":
        """Return a row for each period and state: reorder_below (s), order_up_to (S), the price at S, and the form."""
        import pandas as pd

        return pd.DataFrame(policy_rows(self)).astype(POLICY_TYPES)

    def decide(
        self,
        *,
        period: int | None = 0,
        state: str | None = None,
        inventory: int,
        on_order: Sequence[int] | None = None,
        ages: Sequence[int] | None = None,
        last_price: float | None = None,
        shock: int | None = None,
    ) -> Decision:
        """Return the best order and price in any situation. `state` defaults to the start state.

        Without `on_order` nothing is on its way, without `ages` all stock arrived last period, and without
        `last_price` the price is free. `shock` is the noise e, for a model that sets its price after seeing it.
        """
        index = self._period(period)
        situations = self._situation(index, [self._state(state)], inventory, on_order, ages, last_price)
        if state is None and self.model.states_hidden:
            situations = situations.believing(self.model.start_belief)
        choice = choose(self._optimum, index, situations, self._shock(shock))
        return self._decision(index, situations, choice, float(self._optimum.values(index, situations)[0]))

    def decide_under(
        self,
        *,
        period: int | None = 0,
        probabilities: Sequence[float] | Mapping[str, float],
        inventory: int,
        on_order: Sequence[int] | None = None,
        ages: Sequence[int] | None = None,
        last_price: float | None = None,
        shock: int | None = None,
    ) -> Decision:
        """Return the order and price that are best on average over today's state.

        Later states count as known, unless the model has `states_seen: false`.
        """
        index, weights = self._period(period), self._weights(probabilities)
        possible = np.flatnonzero(weights > IMPOSSIBLE).tolist()
        situations = self._situation(index, possible, inventory, on_order, ages, last_price)
        if self.model.states_hidden:
            situations = situations.believing(weights)
            choice = choose(self._optimum, index, situations, self._shock(shock))
            return self._decision(index, situations, choice, float(self._optimum.values(index, situations)[0]))
        return self._decision(index, situations, *hedge(self._optimum, index, situations, weights, self._shock(shock)))

    def g(self, *, period: int | None = 0, state: str | None = None, levels: Iterable[int]) -> "pd.DataFrame":
        """Return the paper's g_n(i, y, p), with a row for each level y and a column for each price p."""
        import pandas as pd

        index, i, stocks = self._period(period), self._state(state), []
        prices = self.model.prices.allowed(index, i)
        for level in levels if isinstance(levels, Iterable) else [levels]:
            stocks.append(_whole(level, "A level"))
            if level < 0 and not self.model.backlogs:
                raise InputError(f"A level {next(misfits(self.model, level, (), None)).message}")
            if len(stocks) * len(prices) > self._optimum.memory / 64:
                raise InputError("There are more levels than fit in memory. Ask for fewer, or raise max_memory.")
        values = self._optimum.g(index, i, np.array(stocks, np.int64)) - self._optimum.origin
        return pd.DataFrame(values, index=pd.Index(stocks, name="level"), columns=pd.Index(prices, name="price"))

    def _decision(self, index: int, situations: Situations, choice: Choice, value: float) -> Decision:
        return Decision(
            **choice._asdict(),
            order_up_to=int(situations.position[0]) + choice.order,
            value=value - self._optimum.origin + 0.0,  # adding 0 turns -0.0 into 0.0
            warnings=tuple(dict.fromkeys([*self.warnings, *self._optimum.cautions(index, situations)])),
        )

    def _situation(
        self, index: int, states: list[int], inventory: Any, on_order: Any, ages: Any, last_price: Any
    ) -> Situations:
        """Check the arguments in each of the possible `states`, and return the situation in the first of them."""
        model, inventory = self.model, _whole(inventory, "The inventory")
        on_order, ages = _quantities(on_order, "on_order") or [], _quantities(ages, "ages")
        for part, message in misfits(model, inventory, on_order, ages):
            raise InputError(f"{'The inventory' if part == 'inventory' else part} {message}")
        if last_price is not None:
            if not _is_number(last_price) or not 0 <= float(last_price) < 1e15:
                raise InputError(f"last_price is {last_price!r}; it must be a number of 0 or more.")
            for state in states:
                prices = model.prices.allowed(index, state)
                if not model.limits.allows_price(index, state, float(last_price), prices).any():
                    raise InputError(
                        f"From a last price of {float(last_price):g}, limits.max_price_rise and max_price_cut leave no "
                        f"allowed price {place(model, index, state)}. Check the price, or loosen the limits."
                    )
        return make_situations(model, states[0], inventory, on_order, ages, last_price)

    def _shock(self, shock: Any) -> int | None:
        if shock is not None and not self.model.prices_after_demand:
            raise InputError("A shock is given, but the price is set before demand. Set pricing: after_demand.")
        return None if shock is None else _whole(shock, "The shock")

    def _weights(self, given: Any) -> Floats:
        """Return the states' probabilities, from numbers in order or by name, as in a mapping or a pandas Series."""
        states = range(len(self.model.states))
        if isinstance(given, Mapping) or (hasattr(given, "iloc") and isinstance(next(iter(given.index), 0), str)):
            by_index = {self.model.state_index(name): weight for name, weight in given.items()}
            if len(by_index) < len(given):
                raise InputError("probabilities names a state twice. Give each once.")
            given = [by_index.get(state, 0) for state in states]
        with suppress(TypeError, ValueError):
            weights = np.array(given, float)
            if weights.shape == (len(states),) and (weights >= 0).all() and abs(weights.sum() - 1) <= 1e-6:
                return weights / weights.sum()
        raise InputError(f"probabilities must be {len(states)} numbers of 0 or more that sum to 1.")

    def _state(self, state: str | None) -> int:
        return self.model.start_state if state is None else self.model.state_index(state)

    def _period(self, period: int | None) -> int:
        if self.model.horizon is None:
            return 0
        if not _is_whole(period) or not 0 <= int(period or 0) < self.model.horizon:
            raise InputError(f"The period is {period}; it must be a whole number from 0 to {self.model.horizon - 1}.")
        return int(period or 0)


def optimum_of(solution: Solution) -> Optimum:
    """Return the policy behind a solution, for the package's own studies. It is no part of the public interface."""
    return solution._optimum


def policy_rows(solved: Solution | Optimum, periods: int | None = None) -> list[dict[str, Any]]:
    """Return the rows of `policy.csv`, for all periods or the first few, without pandas."""
    optimum, model = optimum_of(solved) if isinstance(solved, Solution) else solved, solved.model
    return [
        {"period": period if model.horizon else None, "state": state, **rule._asdict()}
        for period in range(model.horizon or 1)[:periods]
        for state, rule in zip(model.states, optimum.reorder_rules(period), strict=True)
    ]


def _quantities(values: Any, name: str) -> list[int] | None:
    if values is None:
        return None
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{name} is {values!r}; it must be a list of whole numbers, such as [0, 24].")
    if min(found := [_whole(value, f"An entry of {name}") for value in values], default=0) < 0:
        raise InputError(f"{name} holds {min(found)}; its entries must be 0 or more.")
    return found


def _whole(number: Any, what: str) -> int:
    if not _is_whole(number) or abs(number) > MAX_STOCK:
        raise InputError(f"{what} is {number!r}; it must be a whole number, within {MAX_STOCK:g} of zero.")
    return int(number)


def _is_whole(number: Any) -> bool:
    return _is_number(number) and number % 1 == 0


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
