"""Today's order and price under one config, with the forecast behind them and what to beware of."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.demand import MixedLaws
from ..model.model import Model
from ..model.noise import AdditiveNoise, Tabulated
from ..runtime.arrays import Bools, Floats
from ..solver.decisions import IMPOSSIBLE
from ..solver.solution import Decision, Solution

if TYPE_CHECKING:
    from ..fitted_configs.update import UpdatedDemand

# A state with less chance than this does not forbid the prices that the others allow.
_SLIGHT_CHANCE = 0.02


@dataclass(frozen=True)
class SituationToday:
    """What the firm sees, apart from the state. The fields are keywords of `Solution.decide`."""

    period: int
    inventory: int
    on_order: Sequence[int] | None = None
    ages: Sequence[int] | None = None
    last_price: float | None = None
    shock: int | None = None


@dataclass(frozen=True)
class PeriodForecast:
    """Demand in the coming period at the advised price."""

    mean: float
    low: int  # its 10% point
    high: int  # and its 90% point


@dataclass(frozen=True)
class Advice:
    """Today's decision under one config, with what it rests on."""

    model: Model
    today: SituationToday
    decision: Decision
    forecast: PeriodForecast | None  # None where the price is set after demand is seen
    warnings: list[str]
    state: str | None = None  # unless it is inferred from a history
    updated: "UpdatedDemand | None" = None
    if_known: dict[str, Decision] = field(default_factory=dict)  # by state

    def row(self) -> dict[str, Any]:
        """Return the advice as the fields of its JSON."""
        forecast = self.forecast
        row = vars(self.decision) | {
            "forecast": forecast and forecast.mean,
            "forecast_low": forecast and forecast.low,
            "forecast_high": forecast and forecast.high,
            "warnings": self.warnings,
        }
        if self.updated is not None:
            row["state_probabilities"] = dict(zip(self.model.states, self.updated.probabilities.tolist(), strict=True))
        return row


def advice_in_state(solution: Solution, today: SituationToday, state: str | None) -> Advice:
    """Return the best decision in a known state, or else under the start's belief."""
    model, decision = solution.model, solution.decide(state=state, **vars(today))
    probabilities = model.start_belief if state is None else np.eye(len(model.states))[model.state_index(state)]
    warnings = [*decision.warnings, *_edge_warnings(model, today, probabilities, decision)]
    return Advice(model, today, decision, _forecast(model, today, probabilities, decision), warnings, state)


def advice_from_history(solution: Solution, today: SituationToday, updated: "UpdatedDemand") -> Advice:
    """Return the best decision on average over today's states. `solution` is that of the updated model."""
    model = solution.model
    if_known = {state: solution.decide(state=state, **vars(today)) for state in model.states}
    heeded, passed_over = _without_slight_vetoes(model, today, updated.probabilities)
    decision = solution.decide_under(probabilities=heeded.tolist(), **vars(today))
    warnings = [*decision.warnings, *updated.warnings, *passed_over, *_edge_warnings(model, today, heeded, decision)]
    forecast = _forecast(model, today, updated.probabilities, decision)
    return Advice(model, today, decision, forecast, list(dict.fromkeys(warnings)), None, updated, if_known)


def _period(model: Model, today: SituationToday) -> int:
    return today.period if model.horizon else 0


def _common_prices(model: Model, today: SituationToday, states: Bools) -> set[float]:
    """Return the prices that are allowed in all the marked states."""
    lists = (model.prices.allowed(_period(model, today), int(state)) for state in np.flatnonzero(states))
    return set.intersection(*(set(prices.tolist()) for prices in lists))


def _without_slight_vetoes(model: Model, today: SituationToday, probabilities: Floats) -> tuple[Floats, list[str]]:
    heeded, warnings = probabilities.copy(), []
    is_likely = probabilities >= min(_SLIGHT_CHANCE, probabilities.max())
    wanted = _common_prices(model, today, is_likely)
    for state in np.flatnonzero((probabilities > IMPOSSIBLE) & ~is_likely):
        if not wanted <= set(model.prices.allowed(_period(model, today), int(state)).tolist()):
            heeded[state] = 0
            warnings.append(
                f"The state {model.states[state]} allows fewer prices than the likely ones. With a chance of only "
                f"{probabilities[state]:.2%}, it is left out of the decision."
            )
    return heeded / heeded.sum(), warnings


def _forecast(model: Model, today: SituationToday, probabilities: Floats, decision: Decision) -> PeriodForecast | None:
    if decision.price is None or model.prices_after_demand:
        return None
    by_state = model.demand.laws(_period(model, today), np.full((len(probabilities), 1), decision.price))
    law = MixedLaws((probabilities @ by_state.means)[None], by_state, probabilities)
    low, high = (int(law.quantile(probability)[0, 0]) for probability in (0.1, 0.9))
    # A curve's mean is demand's own, unless a table of noise has a mean too, or additive noise is cut off at zero.
    noise = model.demand.noise
    cut_off = isinstance(noise, AdditiveNoise) and by_state.support()[0].min() == 0
    means = by_state.expected() if cut_off or isinstance(noise, Tabulated) else np.maximum(by_state.means, 0)
    return PeriodForecast(float(probabilities @ means[:, 0]), low, high)


def _edge_warnings(model: Model, today: SituationToday, probabilities: Floats, decision: Decision) -> list[str]:
    prices = _common_prices(model, today, probabilities > IMPOSSIBLE)
    if len(prices) < 2 or decision.price not in (min(prices), max(prices)):
        return []
    end, beyond = ("lowest", "lower") if decision.price == min(prices) else ("highest", "higher")
    return [
        f"The price, {decision.price:g}, is the {end} that the config allows: it is on the edge of the range, "
        f"and a {beyond} one might earn more."
    ]
