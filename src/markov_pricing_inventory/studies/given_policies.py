"""Policies that come from Python: one that was solved for another model, and a function."""

import inspect
import numbers
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..config.values import MAX_NUMBER
from ..dynamics.situation import Situations
from ..errors import InputError
from ..model.model import Model
from ..model.prices import Prices
from ..runtime.arrays import Bools, Floats, Ints
from ..solver.optimum import Optimum
from .trial import Contender, NewPriceError, Trial, require_known_demand

KEYWORDS = ("period", "state", "inventory", "on_order", "ages", "last_price", "shock")  # those of `Solution.decide`
MAX_PRICES = 2000  # that a function may set, since demand is tabled at each
_CALLS_A_SAMPLE = 200_000  # about a second of a short function


class TransferredPolicy(Contender):
    """A plan that was solved for one model, followed in another. `states` gives the plan's state for each true one."""

    def __init__(self, plan: Optimum, truth: Model, states: Ints) -> None:
        self._plan, self._states, self.lot, self.sampled_periods = plan, states, plan.lot, plan.sampled_periods
        self.sees_only_position, self.listable = plan.sees_only_position, plan.method != "approximate"
        prices = plan.model.prices
        self.model = replace(truth, prices=Prices(prices.values[:, states], prices.counts[:, states]))

    def orders(self, period: int, situations: Situations) -> Ints:
        seen = self._as_planned(situations)
        orders = self._plan.orders(period if self._plan.model.horizon else 0, seen)
        return orders + (seen.inventory - situations.inventory) * (orders > 0)

    def prices(self, period: int, situations: Situations, accepted: Ints, shock: Ints) -> Floats:
        seen, plan = self._as_planned(situations), self._plan
        accepted = (accepted - (seen.inventory - situations.inventory)).clip(0)
        return plan.prices(period if plan.model.horizon else 0, seen, accepted, shock * plan.model.prices_after_demand)

    def regular_below(self) -> int:
        return self._plan.regular_below()

    def stays_idle(self) -> Bools | bool:
        return np.broadcast_to(self._plan.stays_idle(), len(self._plan.model.states))[self._states]

    def _as_planned(self, situations: Situations) -> Situations:
        """Return what the plan sees. One that knows no backlog acts as at no stock, and orders the backlog too."""
        model = self._plan.model
        if model.states_hidden and situations.belief.shape[1]:
            situations = situations._replace(belief=situations.belief[:, self._states.argsort()])
        return situations._replace(
            state=self._states[situations.state],
            inventory=situations.inventory if model.backlogs else situations.inventory.clip(0),
            last_price=situations.last_price if model.remembers_price else np.full(situations.rows, np.nan),
        )


def transferred(plan: Optimum, model: Model) -> TransferredPolicy:
    """Return a solution's policy in another model, or refuse one that does not fit."""
    own, place = plan.model, f'The solution of "{plan.model.name}"'
    parts: dict[str, tuple[Any, ...]] = {
        "states": (sorted(own.states), sorted(model.states)),
        "horizon": (own.horizon or model.horizon, model.horizon),  # a stationary policy fits any
        "lead time": (own.lead_time, model.lead_time),
        "shelf life": tuple(each.shelf_life and each.shelf_life.periods for each in (own, model)),
    }
    for part, (solved_for, asked) in parts.items():
        if solved_for != asked:
            absent = "infinite" if part == "horizon" else "none"
            solved_for, asked = (absent if value is None else value for value in (solved_for, asked))
            raise InputError(
                f"{place} does not fit this model's {part}: {solved_for} there, and {asked} here. "
                f"Solve a model with the same {part}."
            )
    require_known_demand(model, np.unique(own.prices.values), place)
    return TransferredPolicy(plan, model, np.array([own.states.index(state) for state in model.states]))


def keywords_of(function: Callable[..., Any]) -> list[str]:
    """Return the keywords that a policy function takes, or refuse one that needs any other argument."""
    parameters = inspect.signature(function).parameters.values()
    named = [each.name for each in parameters if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]
    for each in parameters:
        required = each.default is each.empty and each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
        if required and not (each.name in KEYWORDS and each.name in named):
            raise InputError(
                f"The policy {function_name(function)} needs {each.name}, but is called only with keywords among "
                f"{', '.join(KEYWORDS)}."
            )
    return [key for key in KEYWORDS if key in named or any(each.kind == each.VAR_KEYWORD for each in parameters)]


def function_name(function: Callable[..., Any]) -> str:
    """Return what to call a policy function."""
    return getattr(function, "__name__", type(function).__name__)


class FunctionPolicy(Contender):
    """A user's function, called once for each distinct set of arguments. Without a price, it gets the optimum's."""

    regular, sampled_periods = False, _CALLS_A_SAMPLE

    def __init__(self, function: Callable[..., Any], trial: Trial) -> None:
        self._function, self._trial, self._keywords = function, trial, keywords_of(function)
        self._place = f"The policy {function_name(function)}"
        self.model, self.lot, self.listable = trial.model, trial.lot, not trial.is_large
        self._answers: dict[tuple[Any, ...], tuple[float, float, float]] = {}

    def orders(self, period: int, situations: Situations) -> Ints:
        orders = self._ask(period, situations, None)[0].astype(np.int64)
        if (orders % self.lot).any():
            self._warn(f"{self._place} has its orders rounded to lots of {self.lot:,}.")
        return (orders + self.lot // 2) // self.lot * self.lot

    def prices(self, period: int, situations: Situations, accepted: Ints, shock: Ints) -> Floats:
        order, price, undelivered = self._ask(period, situations, shock if self.model.prices_after_demand else None)
        prices = np.where((order > 0) & (accepted == 0) & ~np.isnan(undelivered), undelivered, price)
        blank, model = np.isnan(prices), self._trial.model
        if model.prices.single:
            prices[blank] = model.prices.values.max()
        elif blank.any():
            self._warn(f"{self._place} gives no price, so the best price for that stock is used.")
            prices[blank] = self._trial.optimum.prices(period, situations.take(blank), accepted[blank], shock[blank])
        self._require_listed_prices(period, situations.state, prices)
        return prices

    def _require_listed_prices(self, period: int, states: Ints, prices: Floats) -> None:
        """Widen the model's list to these prices, and have the evaluation start again if that was needed."""
        listed = self.model.prices
        if all(np.isin(prices[states == i], listed.allowed(period, i)).all() for i in np.unique(states).tolist()):
            return
        if len(wider := np.union1d(prices, listed.values)) > MAX_PRICES:
            raise InputError(f"{self._place} sets over {MAX_PRICES:,} different prices. Round them.")
        require_known_demand(self._trial.model, wider, self._place)
        self.model = self.model.with_prices(wider)
        raise NewPriceError

    def _ask(self, period: int, situations: Situations, shock: Ints | None) -> Floats:
        """Return the order, the price and the price if the order is refused, as [answer, row]. NaN is no price."""
        model, rows = self.model, situations.rows
        columns = {
            "period": lambda: [period if model.horizon else 0] * rows,
            "state": lambda: [model.states[state] for state in situations.state.tolist()],
            "inventory": situations.inventory.tolist,
            "on_order": lambda: map(tuple, situations.on_order.tolist()),
            "ages": lambda: map(tuple, situations.ages.tolist()),
            "last_price": lambda: np.where(np.isnan(situations.last_price), None, situations.last_price).tolist(),  # type: ignore[call-overload]
            "shock": lambda: [None] * rows if shock is None else shock.tolist(),
        }
        questions = list(zip(*(columns[key]() for key in self._keywords), strict=True)) or [()] * rows
        for question in dict.fromkeys(questions):
            if question not in self._answers:
                self._answers[question] = self._call(dict(zip(self._keywords, question, strict=True)))
        return np.array([self._answers[question] for question in questions]).reshape(rows, 3).T

    def _call(self, arguments: dict[str, Any]) -> tuple[float, float, float]:
        def refusal(what: str) -> InputError:
            given = ", ".join(f"{key}={value!r}" for key, value in arguments.items())
            return InputError(f"{self._place}({given}) {what}")

        try:
            answer = self._function(**{k: list(v) if isinstance(v, tuple) else v for k, v in arguments.items()})
        except Exception as error:
            raise refusal(f"raised {type(error).__name__}: {error}") from error
        if hasattr(answer, "price_if_undelivered"):  # a Decision
            order, *prices = answer.order, answer.price, answer.price_if_undelivered
        else:
            is_pair = isinstance(answer, tuple | list) and len(answer) == 2
            order, *prices = (*answer, None) if is_pair else (answer, None, None)
        if not (_is_amount(order) and order % 1 == 0 and all(price is None or _is_amount(price) for price in prices)):
            raise refusal(f"returned {answer!r}. Return a whole order of 0 or more, or such an order and a price.")
        price, undelivered = (np.nan if price is None else round(float(price), 10) for price in prices)
        return float(order), price, undelivered

    def _warn(self, warning: str) -> None:
        self.warnings += (warning,) * (warning not in self.warnings)


def _is_amount(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and 0 <= float(value) <= MAX_NUMBER
