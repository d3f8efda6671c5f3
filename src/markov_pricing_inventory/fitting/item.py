"""One item's history to a verdict and, unless it is refused, a config."""

from collections import Counter
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from ..config.load import load
from ..errors import InputError
from ..runtime.arrays import Bools, Floats
from .choice import Candidate, by_preference, state_counts, try_candidates
from .draft import draft, state_names
from .estimate import MIN_STATE_PERIODS, Estimate, estimate
from .history import History
from .layout import Layout
from .regression import CURVES, families
from .slopes import left_out_warnings, price_moves, slope_errors, steady_states, with_borrowed_slopes
from .terms import Terms

MIN_PERIODS = 36
MAX_RECORDED_STATES = 24


@dataclass(frozen=True)
class Request:
    """What holds for every item of a file."""

    layout: Layout
    terms: Terms
    states: int | None  # None to choose
    curve: str | None


@dataclass(frozen=True)
class ItemFit:
    history: History
    verdict: str
    reason: str
    warnings: list[str]
    estimate: Estimate | None = None
    config: dict[str, Any] | None = None
    slope_errors: Floats | None = None
    candidates: list[Candidate] = field(default_factory=list)  # none if there was nothing to choose
    cost_sources: list[str] = field(default_factory=list)

    def row(self) -> dict[str, Any]:
        fitted, demand = self.estimate, (self.config or {}).get("demand")
        errors = self.slope_errors
        return {
            "item": self.history.item,
            "verdict": self.verdict,
            "reason": self.reason,
            "states": fitted and fitted.states,
            "curve": demand and demand["curve"],
            "log_likelihood": fitted and float(fitted.scores(self.history).sum()),
            "config": self.config,
            "noise": demand and demand["noise"]["kind"],
            "periods": len(self.history),
            "slopes": fitted and fitted.regression.slopes.tolist(),
            "slope_errors": None
            if errors is None
            else [error if np.isfinite(error) else None for error in errors.tolist()],
            "forecasts": self.forecasts(),
            "warnings": self.warnings,
        }

    def forecasts(self) -> list[dict[str, Any]]:
        """The table behind the choice, best score first."""
        chosen = self.estimate and (self.estimate.regression.family, self.estimate.states)
        return [
            {
                "curve": candidate.family.curve,
                "noise": candidate.family.noise,
                "states": candidate.states,
                "score": candidate.score,
                "chosen": (candidate.family, candidate.states) == chosen,
            }
            for candidate in sorted(self.candidates, key=lambda candidate: -candidate.score)
        ]


def fit_item(history: History, request: Request) -> ItemFit:
    costs, sources = request.terms.costs_of(history)
    if faults := _faults(history, request, costs):
        return ItemFit(history, "refused", " ".join(faults), history.warnings)
    warnings = [*history.warnings, *_data_warnings(history, request.layout)]
    # Wild candidates overflow. They then score nothing, or make a config that the loader turns down.
    with np.errstate(all="ignore"):
        moves = price_moves(history)
        found = _best(history, request, costs, priced=moves)
        if moves:
            warnings += left_out_warnings(history, request.terms.columns)
        if found.estimate is not None and moves:
            errors = slope_errors(found.estimate, history)
            slopes = _slopes_in_words(found.estimate, errors)
            if _clearly_falling(found.estimate, errors, chance=0.025 / found.estimate.states).any():
                warnings += _slope_warnings(found.estimate, errors, history)
                found = replace(found, reason=f"Sales fall as the price rises: {slopes}.", slope_errors=errors)
            else:
                why = f"The price shows no clear downward effect: {slopes}."
                found = _held(_best(history, request, costs, priced=False), why)
        elif found.estimate is not None:
            varies = np.ptp(history.prices) > 1e-9 * history.prices.max()
            found = _held(found, f"The price never moved{' except with the controls or the state' * bool(varies)}.")
    if found.estimate is not None and found.config is not None:
        warnings += _estimate_warnings(found.estimate, found.config)
    return replace(found, warnings=[*warnings, *found.warnings], cost_sources=sources)


def _faults(history: History, request: Request, costs: dict[str, float]) -> list[str]:
    faults = list(history.faults)
    needed = max(MIN_PERIODS, 2 * MIN_STATE_PERIODS * (request.states or 1), 10 * len(request.layout.controls))
    if len(history) < needed:
        return [
            *faults,
            f"Too little data: {len(history)} period{'s' * (len(history) != 1)}, where {needed} are needed.",
        ]
    if not history.units.any():
        faults.append("Nothing was ever sold.")
    for key in request.terms.costs.keys() - costs.keys():
        faults.append(f"The column {request.terms.costs[key]} has no positive value for its {key} cost.")
    seen = Counter(history.states or [])
    if len(seen) > MAX_RECORDED_STATES:
        faults.append(f"The column {request.layout.state} has {len(seen)} states; the limit is {MAX_RECORDED_STATES}.")
    elif rare := [state for state, periods in seen.items() if periods < MIN_STATE_PERIODS]:
        faults.append(
            f"Too little data for the state {rare[0]}: {seen[rare[0]]} of the {MIN_STATE_PERIODS} periods needed. "
            "Merge it with another."
        )
    return faults


def _best(history: History, request: Request, costs: dict[str, float], *, priced: bool) -> ItemFit:
    """The most preferred candidate that the whole history supports. The reason is left for the caller."""
    # Without a slope, the two curves that work on logarithms are the same.
    curves = (request.curve,) if request.curve else CURVES if priced else CURVES[1:]
    options = [
        (family, states) for states in state_counts(history, request.states) for family in families(history, curves)
    ]
    candidates = try_candidates(history, options, priced=priced) if len(options) > 1 else []
    warnings, trouble = [], f"The history does not hold {options[0][1]} states of {MIN_STATE_PERIODS} periods or more."
    if len(options) > 1 and not candidates:
        warnings.append(
            "The earlier periods do not show every state, so no forecast could be tested. "
            "The curve was chosen by its likelihood on the whole history."
        )
        whole = [(estimate(history, *option, priced=priced), option) for option in options]
        likelihoods = {option: fitted.scores(history).sum() for fitted, option in whole if fitted}
        options = sorted(likelihoods, key=lambda option: -likelihoods[option])
    for family, states in [(each.family, each.states) for each in by_preference(candidates)] or options:
        if (fitted := estimate(history, family, states, priced=priced)) is None:
            continue
        if priced:
            fitted = with_borrowed_slopes(fitted, history)
        config = draft(history, fitted, request.layout, request.terms, costs, priced=priced)
        try:
            warnings += load(config).warnings
        except InputError as error:
            trouble = f"Its estimates make no usable config: {str(error).splitlines()[0]}"
            continue
        return ItemFit(history, "ok", "", warnings, fitted, config, candidates=candidates)
    return ItemFit(history, "refused", trouble, [])


def _held(found: ItemFit, why: str) -> ItemFit:
    if found.config is None:
        return found
    reason = f"{why} The config holds the latest price, {found.config['prices']:g}, and plans stock only."
    return replace(found, verdict="fixed_price", reason=reason)


def _clearly_falling(fitted: Estimate, errors: Floats, chance: float) -> Bools:
    """`chance` is that of calling a flat curve falling."""
    return fitted.regression.slopes > NormalDist().inv_cdf(1 - chance) * errors


def _slopes_in_words(fitted: Estimate, errors: Floats) -> str:
    figures = [
        f"{_rounded(slope)} (standard error {_rounded(error)})" + f" in {name}" * (fitted.states > 1)
        for name, slope, error in zip(state_names(fitted), fitted.regression.slopes, errors, strict=True)
        if np.isfinite(error)
    ]
    return f"the {fitted.regression.family.curve} slope b is {', '.join(figures)}"


def _rounded(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def _data_warnings(history: History, layout: Layout) -> list[str]:
    warnings = [
        f"The control {name} never varies, so it has no effect."
        for name, values in zip(layout.controls, history.controls.T, strict=True)
        if np.ptp(values) == 0
    ]
    zeros, typical = np.flatnonzero(history.units == 0), np.median(history.prices)
    if len(zeros) and np.quantile(history.units[history.units > 0], 0.1) >= 20:
        warnings.append(
            f"Nothing was sold in {len(zeros)} of the periods, first at {history.times[zeros[0]]}, which counts as no "
            "demand. If the item was out of stock, leave those cells blank."
        )
    for index in np.flatnonzero(np.abs(np.log(history.prices / typical)) > np.log(5))[:1]:
        warnings.append(
            f"The price at {history.times[index]} is {history.prices[index]:g}, far from the usual {typical:g}. "
            "If it is a slip, correct it: it bends the curve and widens the range of prices."
        )
    return warnings


def _slope_warnings(fitted: Estimate, errors: Floats, history: History) -> list[str]:
    warnings, clear, steady = [], _clearly_falling(fitted, errors, chance=0.025), steady_states(fitted, history)
    for index, name in enumerate(state_names(fitted)):
        if steady[index]:
            warnings.append(f"In the state {name} the price never moved. Its slope is a guess: the other states' mean.")
        elif not clear[index]:
            warnings.append(f"In the state {name} the slope cannot be told from zero, so distrust that state's price.")
    if fitted.regression.family.curve == "isoelastic" and (fitted.regression.slopes[clear] <= 1).any():
        warnings.append("With an elasticity under 1, a higher price always earns more. Expect the highest one allowed.")
    return warnings


def _estimate_warnings(fitted: Estimate, config: dict[str, Any]) -> list[str]:
    warnings = []
    if not fitted.converged:
        warnings.append("The estimate was still moving when its iterations ran out, so it may not be the best one.")
    if fitted.at_floor and fitted.regression.family.noise != "negative_binomial":
        warnings.append("Some sales lie almost exactly on their curve. Their noise was set to the least allowed.")
    if isinstance(config["prices"], dict) and isinstance(lowest := config["prices"]["min"], list):
        warnings += [
            f"In the state {name}, prices stop at {price:g}: below that, its curve promises far more than it ever sold."
            for name, price in zip(config["states"], lowest, strict=True)
            if price > min(lowest)
        ]
    highest = config["prices"]["max"] if isinstance(config["prices"], dict) else config["prices"]
    if config["costs"]["unit"] >= highest:
        warnings.append(f"The unit cost, {config['costs']['unit']:g}, is not below any price allowed: no sale earns.")
    return warnings
