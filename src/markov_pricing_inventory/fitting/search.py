"""Choosing an item's forecaster: its moving level, or fixed curves in one or more states.

Rivals are ranked by `holdout`. A plan has many items, so its quick search tries one rival, and only where the sales
suggest it. The full search of `fit` tries every curve, law of noise and number of states, with and without a slope.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..history.history import History
from ..phrases import counted
from .forecast import OVERFLOW
from .holdout import Candidate, Selection, by_preference, moving_candidate, try_candidates
from .item_demand import ItemDemand
from .level.moving_level import MovingLevel
from .omitted_columns import omitted_columns
from .order_statistics import median
from .price_evidence import tried_prices, why_unmoved
from .states.cautions import SIGNIFICANCE, clearly_falling, estimate_warnings, slope_warnings, slopes_in_words
from .states.estimate import MIN_STATE_PERIODS, QUICK, estimate
from .states.hidden_states import HiddenStates
from .states.regression import CURVES, Family, families
from .states.slopes import price_moves, slope_errors, with_borrowed_slopes

MIN_PERIODS = 36
MAX_AUTO_STATES, PERIODS_PER_AUTO_STATE = 4, 18
MAX_RECORDED_STATES = 24

# States can follow a season, but cannot see it coming. So they are not tried past this `seasonal_range`.
_STRONG_SEASONS = 2.0
# Fixed curves leave out the periods that sold out. Past this share, what remains would understate demand.
_MOST_SOLD_OUT = 0.05
# Kurtosis less the squared skewness is 3 for a normal law, 1.8 for a uniform one and 1 for two points.
_BIMODAL_BELOW = 1.9
_LEAST_VARIANCE_FOR_STATES = 0.15**2  # of log demand, over ten periods
_FEWEST_UNITS = 5  # in the median period. Smaller counts fall into groups by being whole
_FEWEST_PASSES = 6  # between the groups. With fewer, a level that moves follows them as well


def quick_search(history: History, demand: ItemDemand, coming: int) -> ItemDemand:
    """Return the demand with two hidden states in the place of its level, if they clearly forecast better."""
    level, priced = demand.forecaster, demand.price_range is not None
    if not isinstance(level, MovingLevel):
        return demand
    if not priced and np.ptp(history.prices):  # states without a slope would ignore a decided promotion
        return demand
    if not _is_bimodal(history, level) or level.seasonal_range() > _STRONG_SEASONS or level.cycles.holidays:
        return demand
    known = history.keeping(history.in_stock)
    family = Family("isoelastic" if priced else "exponential", demand.past.noise_kind)
    with np.errstate(all="ignore"):
        rivals = try_candidates(known, [(family, 2)], priced=priced)
        if not rivals or by_preference([moving_candidate(known, level.cycles), *rivals])[0].moving:
            return demand
        if (fitted := estimate(known, family, 2, priced=priced, effort=QUICK)) is None:
            return demand
    return replace(demand, forecaster=HiddenStates(fitted, fitted.probabilities_after(coming - int(known.periods[-1]))))


def _is_bimodal(history: History, level: MovingLevel) -> bool:
    """Say whether sales, with the drivers' effects taken out, fall into two groups between which they often pass."""
    drift_variance, ar_variance, _, noise_variance = level.process
    varies = 10 * drift_variance + ar_variance + noise_variance >= _LEAST_VARIANCE_FOR_STATES
    units = history.units[history.in_stock]
    if len(units) < 4 * PERIODS_PER_AUTO_STATE or median(units) < _FEWEST_UNITS or not varies:
        return False
    prices = history.prices if history.prices.min() > 0 else np.ones(len(history))
    effects = level.scales.drivers(prices, history.controls, level.cycles) @ level.effects
    rest = np.log(units + 0.5) - effects[history.in_stock]
    rest = (rest - rest.mean()) / max(rest.std(), 1e-9)
    if (rest**4).mean() - (rest**3).mean() ** 2 >= _BIMODAL_BELOW:
        return False
    return bool(np.count_nonzero(np.diff(rest > np.quantile(rest, [0.05, 0.95]).mean())) >= _FEWEST_PASSES)


@dataclass(frozen=True)
class FullSearch:
    """What the user asks of a full search. It chooses the number of states and the curve where they are None."""

    states: int | None
    curve: str | None
    state_column: str | None  # where the sales record the states
    shows_seasons: bool  # whether the forecast will be used period by period

    @property
    def allows_moving_level(self) -> bool:
        """Say whether the moving level may compete: it has one state, and an isoelastic curve."""
        return self.states is None and self.state_column is None and self.curve in (None, "isoelastic")

    def run(self, item: tuple[History, ItemDemand]) -> ItemDemand:
        """Return the demand with the best forecaster, or without one and with the reason."""
        try:
            # Wild candidates overflow. They then score nothing, or are passed over.
            with np.errstate(all="ignore"):
                return _ItemSearch(self, *item).result()
        except _NoEstimateError as error:
            return without_forecaster(item, "skipped", str(error))


def without_forecaster(item: tuple[History, ItemDemand], status: str, reason: str) -> ItemDemand:
    """Return the result of a search that found nothing."""
    history, demand = item
    return ItemDemand(history.item, status, [reason], demand.past, history.warnings)


class _NoEstimateError(Exception):
    """The history does not support the kind of estimate that was asked for."""


class _ItemSearch:
    """One item's full search: with a price slope if the sales show one, and else without."""

    def __init__(self, search: FullSearch, history: History, demand: ItemDemand) -> None:
        self.search, self.history, self.demand = search, history, demand
        self.known = history.keeping(~demand.past.out_of_stock)  # the periods whose sales show their demand
        self.needed = max(MIN_PERIODS, 2 * MIN_STATE_PERIODS * (search.states or 1), 10 * len(demand.control_ranges))
        if faults := self._faults():
            raise _NoEstimateError(" ".join(faults))
        assert isinstance(demand.forecaster, MovingLevel)
        self.level = demand.forecaster
        self.sold_out = float(np.mean(~history.in_stock & (history.units > 0)))

    def result(self) -> ItemDemand:
        known, demand = self.known, self.demand
        if demand.regular_price is None:
            return self._with_price_held("The sales have no prices.")
        if len(known) >= self.needed and tried_prices(known.prices) is None:
            return self._with_price_held(why_unmoved(self.history.prices))
        if len(known) >= self.needed and not price_moves(known):
            return self._with_price_held("The price never moved except with the controls or the state.")
        states, selection = self._best(priced=True)
        if states is None:
            errors = np.array([self.level.elasticity_error]) if demand.price_range else None
            return replace(demand, selection=replace(selection, slope_errors=errors))
        errors = slope_errors(states.estimate, known)
        slopes = slopes_in_words(states, errors)
        if not clearly_falling(states.estimate, errors, SIGNIFICANCE / len(errors)).any():
            return self._with_price_held(f"The price shows no clear downward effect: {slopes}.")
        if decisive := [column.name for column in omitted_columns(known) if column.decisive]:
            return self._with_price_held(f"What looks like the price's effect may be that of {decisive[0]}.")
        warnings = [*selection.warnings, *slope_warnings(states, errors, known)]
        return replace(
            demand,
            forecaster=states,
            price_range=tried_prices(known.prices),
            price_note=f"Sales fall as the price rises: {slopes}.",
            selection=replace(selection, slope_errors=errors, warnings=warnings),
        )

    def _faults(self) -> list[str]:
        faults, column = list(self.history.faults), self.search.state_column
        periods = len(self.history if self.search.allows_moving_level else self.known)
        if periods < self.needed:
            found = counted(periods, "period") + " in stock" * (periods < len(self.history))
            return [*faults, f"Too little data: {found}, where {self.needed} are needed. mpi plan takes new items too."]
        if self.demand.status == "skipped":
            faults += self.demand.reasons
        seen = Counter(self.known.states or [])
        if len(seen) > MAX_RECORDED_STATES:
            faults.append(f"The column {column} has {len(seen)} states; the limit is {MAX_RECORDED_STATES}.")
        elif rare := [state for state, periods in seen.items() if periods < MIN_STATE_PERIODS]:
            faults.append(
                f"Too little data for the state {rare[0]}: {seen[rare[0]]} of the {MIN_STATE_PERIODS} periods needed. "
                "Merge it with another."
            )
        return faults

    def _with_price_held(self, why: str) -> ItemDemand:
        states, selection = self._best(priced=False)
        forecaster = states or self.level
        return replace(self.demand, forecaster=forecaster, price_range=None, price_note=why, selection=selection)

    def _best(self, *, priced: bool) -> tuple[HiddenStates | None, Selection]:
        """Return the most preferred fixed curves that the whole history supports, or None for the moving level."""
        known, moving = self.known, self.search.allows_moving_level
        if moving and self._needs_moving_level():
            return None, Selection(self.level)
        options = [(family, states) for states in self._state_counts() for family in self._families(priced)]
        candidates = try_candidates(known, options, priced=priced) if moving or len(options) > 1 else []
        if moving and np.isfinite(self._moving_candidate.score):
            candidates.append(self._moving_candidate)
        ranked = [None if each.moving else (each.family, each.states) for each in by_preference(candidates)]
        warnings = []
        if len(options) > 1 and not candidates:
            warnings.append(
                "The earlier periods do not show every state, so no forecast could be tested. "
                "The curve was chosen by its likelihood on the whole history."
            )
            whole = [(estimate(known, *option, priced=priced), option) for option in options]
            likelihoods = {option: fitted.scores(known).sum() for fitted, option in whole if fitted}
            ranked = [*sorted(likelihoods, key=lambda option: -likelihoods[option])]
        for option in ranked or options:
            if option is None:
                return None, Selection(self.level, candidates)
            try:
                states = self._estimated(*option, priced)
                return states, Selection(self.level, candidates, [*warnings, *self._warnings(states)])
            except _NoEstimateError as error:
                last_error = error
        raise last_error

    def _needs_moving_level(self) -> bool:
        """Say whether fixed curves are ruled out: they can neither count sold-out periods nor foresee a season."""
        foresees = self.level.seasonal_range() > _STRONG_SEASONS or bool(self.level.cycles.holidays)
        seasonal = self.search.shows_seasons and foresees
        return seasonal or self.sold_out > _MOST_SOLD_OUT or len(self.known) < self.needed

    def _state_counts(self) -> range | list[int]:
        if self.known.states is not None:
            return [len(set(self.known.states))]
        most = min(MAX_AUTO_STATES, len(self.known) // PERIODS_PER_AUTO_STATE)
        return [self.search.states] if self.search.states else range(1, most + 1)

    def _families(self, priced: bool) -> list[Family]:
        # Without a slope, the two curves that work on logarithms are the same, and only one bears a price of 0.
        curves = CURVES if priced else CURVES[1:]
        if self.search.curve and (self.demand.regular_price or self.search.curve in curves):
            curves = (self.search.curve,)
        return families(self.known, curves)

    @cached_property
    def _moving_candidate(self) -> Candidate:
        return moving_candidate(self.known, self.level.cycles)

    def _estimated(self, family: Family, count: int, priced: bool) -> HiddenStates:
        history, known = self.history, self.known
        if (fitted := estimate(known, family, count, priced=priced)) is None:
            raise _NoEstimateError(f"The history does not hold {count} states of {MIN_STATE_PERIODS} periods or more.")
        fitted = with_borrowed_slopes(fitted, known) if priced else fitted
        passed = int(history.periods[-1] - known.periods[-1]) + history.unusable_after
        states = HiddenStates(fitted, fitted.probabilities_after(passed + 1))
        if states.forecast(known.prices.min(keepdims=True), fitted.regression.usual[None]).overflows:
            raise _NoEstimateError(f"It makes no usable config: {OVERFLOW}")
        return states

    def _warnings(self, states: HiddenStates) -> Iterator[str]:
        yield from estimate_warnings(states.estimate)
        if self.sold_out > _MOST_SOLD_OUT:
            yield (
                f"It sold out in {self.sold_out:.0%} of its periods. Fixed curves leave those out, so they understate "
                "demand. Without --states, --state and --curve, a moving level counts them."
            )
