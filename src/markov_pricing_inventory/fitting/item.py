"""One item's history to a verdict and, unless it is refused, a config."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..config.load import load
from ..errors import InputError
from ..history.history import History
from ..history.layout import Layout
from ..history.periods import Calendar
from ..item_tables.item_terms import ItemTerms
from ..phrases import counted
from .cautions import clearly_falling, config_warnings, control_warnings, slope_warnings, slopes_in_words
from .choice import Candidate, by_preference, moving_candidate, state_counts, try_candidates
from .draft import ConfigDraft
from .hidden_states import STRONG_SEASONS, HiddenStates
from .item_demand import ItemDemand
from .item_fit import ItemFit
from .left_out import left_out_columns
from .level.panel import Cycles
from .price_evidence import tried_prices, why_unmoved
from .states.estimate import MIN_STATE_PERIODS, estimate
from .states.regression import CURVES, Family, families
from .states.slopes import price_moves, slope_errors, with_borrowed_slopes

MIN_PERIODS = 36
MAX_RECORDED_STATES = 24

# Fixed curves leave out the periods that sold out. Past this share, what remains would understate demand.
_MOST_SOLD_OUT = 0.05


@dataclass(frozen=True)
class Request:
    """What holds for every item of a file."""

    layout: Layout
    calendar: Calendar
    horizon: int | None
    states: int | None  # None to choose
    curve: str | None

    @property
    def allows_moving_level(self) -> bool:
        return self.states is None and self.layout.state is None and self.curve in (None, "isoelastic")


@dataclass(frozen=True)
class Job:
    history: History
    demand: ItemDemand
    terms: ItemTerms | str  # or what is wrong with them

    def without_config(self, verdict: str, reason: str) -> ItemFit:
        return ItemFit(self.history, self.demand, verdict, reason, self.history.warnings)


def fit_item(job: Job, request: Request) -> ItemFit:
    """It never raises, so that one item cannot stop the rest."""
    if (faults := _faults(job, request)) or isinstance(job.terms, str):
        return job.without_config("refused", " ".join(faults))
    try:
        # Wild candidates overflow. They then score nothing, or make a config that the loader turns down.
        with np.errstate(all="ignore"):
            return _Search(job, job.terms, request).result()
    except Exception as error:
        return job.without_config("failed", f"The fit broke down ({type(error).__name__}: {error}).")


def _needed_periods(request: Request) -> int:
    return max(MIN_PERIODS, 2 * MIN_STATE_PERIODS * (request.states or 1), 10 * len(request.layout.controls))


def _faults(job: Job, request: Request) -> list[str]:
    history, faults, needed = job.history, list(job.history.faults), _needed_periods(request)
    in_stock = ~job.demand.past.out_of_stock
    periods = len(history) if request.allows_moving_level else int(in_stock.sum())
    if periods < needed:
        found = counted(periods, "period") + " in stock" * (periods < len(history))
        return [*faults, f"Too little data: {found}, where {needed} are needed. mpi plan takes new items too."]
    if job.demand.status == "skipped":
        faults += job.demand.reasons
    if isinstance(job.terms, str):
        faults.append(job.terms)
    seen = Counter(history.keeping(in_stock).states or [])
    if len(seen) > MAX_RECORDED_STATES:
        faults.append(f"The column {request.layout.state} has {len(seen)} states; the limit is {MAX_RECORDED_STATES}.")
    elif rare := [state for state, periods in seen.items() if periods < MIN_STATE_PERIODS]:
        faults.append(
            f"Too little data for the state {rare[0]}: {seen[rare[0]]} of the {MIN_STATE_PERIODS} periods needed. "
            "Merge it with another."
        )
    return faults


class _Search:
    """For the model that forecasts best, with a price slope if the sales show one and else without."""

    def __init__(self, job: Job, terms: ItemTerms, request: Request) -> None:
        self.job, self.request, self.demand = job, request, job.demand
        self.known = job.history.keeping(~job.demand.past.out_of_stock)
        self.draft = ConfigDraft(self.known, job.demand, terms, request.layout, request.calendar, request.horizon)
        self.sold_out = float(np.mean(~job.history.in_stock & (job.history.units > 0)))

    def result(self) -> ItemFit:
        found = self._with_verdict()
        warnings = [
            *self.demand.warnings,
            *self.demand.reasons,
            *self.draft.terms.warnings,
            *control_warnings(self.job.history, self.request.layout),
            *found.warnings,
            *config_warnings(found),
        ]
        if found.states and self.sold_out > _MOST_SOLD_OUT:
            warnings.append(
                f"It sold out in {self.sold_out:.0%} of its periods. Fixed curves leave those out, so they understate "
                "demand. Without --states, --state and --curve, a moving level counts them."
            )
        return replace(found, warnings=list(dict.fromkeys(warnings)), cost_sources=self.draft.terms.sources)

    def _with_verdict(self) -> ItemFit:
        known = self.known
        if self.demand.regular_price is None:
            return self._held("The sales have no prices.")
        too_few = len(known) < _needed_periods(self.request)
        if not too_few and tried_prices(known.prices) is None:
            return self._held(why_unmoved(self.job.history.prices))
        if not too_few and not price_moves(known):
            return self._held("The price never moved except with the controls or the state.")
        found = self._best(priced=True)
        if found.config is None:
            return found
        if found.states is None:
            return self._level_verdict(found)
        errors = slope_errors(found.states.estimate, known)
        slopes = slopes_in_words(found.states, errors)
        if not clearly_falling(found.states.estimate, errors, chance=0.025 / len(errors)).any():
            return self._held(f"The price shows no clear downward effect: {slopes}.")
        if decisive := [column.name for column in left_out_columns(known) if column.decisive]:
            return self._held(f"What looks like the price's effect may be that of {decisive[0]}.")
        warnings = [*found.warnings, *slope_warnings(found.states, errors, known)]
        return replace(
            found, reason=f"Sales fall as the price rises: {slopes}.", slope_errors=errors, warnings=warnings
        )

    def _level_verdict(self, found: ItemFit) -> ItemFit:
        assert self.demand.level is not None
        if self.demand.price_range is None:
            return self._as_held(self._drafted(None, found.candidates, priced=False), self.demand.price_note)
        return replace(
            found, reason=self.demand.price_note, slope_errors=np.array([self.demand.level.elasticity_error])
        )

    def _held(self, why: str) -> ItemFit:
        return self._as_held(self._best(priced=False), why)

    def _as_held(self, found: ItemFit, why: str) -> ItemFit:
        if found.config is None:
            return found
        price = found.config.get("prices")
        holds = f"holds the price at {price:g}, and " if isinstance(price, float | int) else ""
        return replace(found, verdict="fixed_price", reason=f"{why} The config {holds}plans stock only.")

    def _best(self, *, priced: bool) -> ItemFit:
        """The most preferred candidate that the whole history supports. The reason is left for the caller."""
        known, moving = self.known, self.request.allows_moving_level
        if moving and self._needs_moving_level():
            return self._drafted(None, [], priced=priced)
        options = self._fixed_options(priced)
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
        found = self._too_few_states(options[0][1])
        for option in ranked or options:
            if (found := self._drafted(option, candidates, priced=priced)).config:
                return replace(found, warnings=[*warnings, *found.warnings])
        return found

    def _needs_moving_level(self) -> bool:
        """Fixed curves can neither count periods that sold out nor put a season in its coming periods."""
        assert self.demand.level is not None
        seasonal = self.request.horizon is not None and self.demand.level.seasonal_range() > STRONG_SEASONS
        return seasonal or self.sold_out > _MOST_SOLD_OUT or len(self.known) < _needed_periods(self.request)

    def _fixed_options(self, priced: bool) -> list[tuple[Family, int]]:
        # Without a slope, the two curves that work on logarithms are the same, and only one bears a price of 0.
        curves = CURVES if priced else CURVES[1:]
        if self.request.curve and (self.demand.regular_price or self.request.curve in curves):
            curves = (self.request.curve,)
        counts = state_counts(self.known, self.request.states)
        return [(family, states) for states in counts for family in families(self.known, curves)]

    @cached_property
    def _moving_candidate(self) -> Candidate:
        return moving_candidate(self.known, Cycles.of(self.request.calendar))

    def _drafted(self, option: tuple[Family, int] | None, candidates: list[Candidate], *, priced: bool) -> ItemFit:
        """With fixed curves of this family and number of states, or else with the moving level."""
        history, states = self.job.history, None
        if option is None:
            config = self.draft.with_level(priced=priced)
        elif fitted := estimate(self.known, *option, priced=priced):
            fitted = with_borrowed_slopes(fitted, self.known) if priced else fitted
            passed = int(history.periods[-1] - self.known.periods[-1]) + history.unusable_after
            states = HiddenStates(fitted, fitted.outlook(passed + 1))
            config = self.draft.with_states(states, priced=priced)
        else:
            return self._too_few_states(option[1])
        try:
            warnings = list(load(config).warnings)
        except InputError as error:
            return self.job.without_config("refused", f"It makes no usable config: {str(error).splitlines()[0]}")
        return ItemFit(history, self.demand, "ok", "", warnings, config, states, candidates=candidates)

    def _too_few_states(self, states: int) -> ItemFit:
        reason = f"The history does not hold {states} states of {MIN_STATE_PERIODS} periods or more."
        return self.job.without_config("refused", reason)
