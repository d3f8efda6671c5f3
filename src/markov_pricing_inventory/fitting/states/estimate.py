"""Maximum likelihood for one family and one number of states.

Recorded states need only counting and regression. Hidden ones are found by EM, whose likelihood has many local
maxima: every seeded start gets a few iterations, and the most promising ones run to convergence.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...history.history import History
from ...runtime.arrays import Floats
from . import em
from .regression import Family, Regression
from .state_filter import forward


class SearchEffort(NamedTuple):
    """How many starts EM is given, how many of them run on, and for how many iterations at most."""

    starts: int
    finalists: int
    iterations: int


THOROUGH = SearchEffort(starts=100, finalists=10, iterations=2000)
# Enough to rank candidates. Those with needless states converge slowly, and gain next to nothing.
QUICK = SearchEffort(starts=18, finalists=2, iterations=150)

# A state with fewer periods could be a line through stray points, with almost no noise and a huge likelihood.
MIN_STATE_PERIODS = 5

_NOISES = {"normal": em.NORMAL, "lognormal": em.LOGNORMAL, "negative_binomial": em.NEGATIVE_BINOMIAL}
_FIRST_ITERATIONS = 12
_FLOOR_SHARE = 0.01  # of the noise that one state leaves unexplained


@dataclass(frozen=True)
class SwitchingRegression:
    """A regression for each state, and the Markov chain by which the states follow each other."""

    regression: Regression
    transition: Floats
    initial: Floats
    posterior: Floats  # each record's state probabilities, given the whole history
    labels: list[str] | None  # of recorded states
    converged: bool
    at_floor: bool  # some state's noise is the least allowed

    @property
    def states(self) -> int:
        """Return the number of states."""
        return len(self.transition)

    def scores(self, history: History) -> Floats:
        """Return the log-probability of each period's units, given the earlier periods and any recorded state."""
        densities = self.regression.log_probabilities(history)
        if self.labels is not None:
            return densities[_recorded(history, self.labels) > 0]
        return forward(history.periods, densities, self.transition[None], self.initial, 0)[0]

    def forecasts(self, history: History) -> Floats:
        """Return each record's mean demand, given the earlier periods and any recorded state."""
        means = self.regression.means(history.prices, history.controls)
        if self.labels is not None:
            return (means * self.posterior).sum(axis=1)
        densities = self.regression.log_probabilities(history)
        filtered = forward(history.periods, densities, self.transition[None], self.initial, 0)[1]
        probabilities = np.vstack([self.initial, filtered @ self.transition])[history.periods - history.periods[0]]
        return (means * probabilities).sum(axis=1)

    def probabilities_after(self, periods: int) -> Floats:
        """Return the state probabilities so many periods after the last record."""
        return self.posterior[-1] @ np.linalg.matrix_power(self.transition, periods)


def estimate(
    history: History, family: Family, states: int, *, priced: bool, effort: SearchEffort = THOROUGH
) -> SwitchingRegression | None:
    """Return the best estimate, or None if each has a state of too few periods. Unless `priced`, slopes are 0."""
    data = _ScaledData(history, family, priced)
    if history.states is not None:
        labels = list(dict.fromkeys(history.states))
        known = data.start(_recorded(history, labels))
        known.transition = _counted_transition(history, known.posterior)
        return data.unscaled(data.run_em(known, effort.iterations, hidden=False), labels)
    if states == 1:
        return data.unscaled(data.pooled, None)
    starts = _starting_posteriors(data, states, effort.starts)
    iterates = [data.run_em(data.start(start), _FIRST_ITERATIONS) for start in starts]
    iterates.sort(key=lambda iterate: (not iterate.is_usable, -iterate.log_likelihood))
    finished: list[_Iterate] = []
    for iterate in iterates[: 4 * effort.finalists]:
        if data.run_em(iterate, effort.iterations).is_usable:
            finished.append(iterate)
        if len(finished) == effort.finalists:
            break
    return data.unscaled(max(finished, key=lambda iterate: iterate.log_likelihood), None) if finished else None


@dataclass
class _Iterate:
    """The parameters that `em.run_em` improves in place."""

    posterior: Floats
    coefficients: Floats
    scales: Floats
    transition: Floats
    initial: Floats
    log_likelihood: float = -np.inf
    converged: bool = False

    @property
    def is_usable(self) -> bool:
        return bool(np.isfinite(self.log_likelihood) and self.posterior.sum(axis=0).min() >= MIN_STATE_PERIODS - 0.5)


class _ScaledData:
    """A history with regressors of unit size, so that raw units and prices cause no numerical trouble."""

    def __init__(self, history: History, family: Family, priced: bool) -> None:
        self.history, self.family = history, family
        terms = np.column_stack([family.price_term(history.prices) * priced, history.controls])
        self.centres = np.quantile(terms, 0.5, axis=0, method="lower")  # a value that did occur
        self.sizes = np.where(np.ptp(terms, axis=0) > 0, terms.std(axis=0), 1.0)
        self.design = np.ascontiguousarray((terms - self.centres) / self.sizes)
        self.response = np.log(history.units) if family.noise == "lognormal" else history.units
        self.levels = history.units if family.curve == "linear" else np.log(np.maximum(history.units, 0.5))

        typical = max(history.units.mean(), 1.0)
        # Whole units show no noise finer than their rounding; a dispersion far above the mean is the Poisson law.
        self.floor = {"normal": 0.3, "lognormal": 0.3 / typical, "negative_binomial": 1e-3 / typical}[family.noise]
        coefficients = np.zeros(1 + terms.shape[1])
        coefficients[0] = history.units.mean() if family.curve == "linear" else np.log(typical)
        scale = np.array([max(self.levels.std(), self.floor)])
        alone = _Iterate(np.ones((len(history), 1)), coefficients, scale, np.ones((1, 1)), np.ones(1))
        self.pooled = self.run_em(alone, THOROUGH.iterations, hidden=False)
        if family.noise != "negative_binomial" and history.states is None:
            self.floor = max(self.floor, _FLOOR_SHARE * self.pooled.scales[0])

    def start(self, posterior: Floats) -> _Iterate:
        states, pooled = posterior.shape[1], self.pooled
        coefficients = np.concatenate([np.tile(pooled.coefficients[:2], states), pooled.coefficients[2:]])
        moves = posterior[:-1].T @ posterior[1:] + 0.5
        transition = moves / moves.sum(axis=1, keepdims=True)
        return _Iterate(posterior, coefficients, pooled.scales.repeat(states), transition, np.full(states, 1 / states))

    def run_em(self, iterate: _Iterate, iterations: int, hidden: bool = True) -> _Iterate:
        iterate.log_likelihood, iterate.converged = em.run_em(
            _NOISES[self.family.noise],
            self.history.periods,
            self.design,
            self.response,
            self.floor,
            hidden,
            iterate.posterior,
            iterate.coefficients,
            iterate.scales,
            iterate.transition,
            iterate.initial,
            iterations,
        )
        return iterate

    def unscaled(self, iterate: _Iterate, labels: list[str] | None) -> SwitchingRegression:
        """Return the estimate in the history's own units, with the states in order of demand at the median price."""
        states = len(iterate.scales)
        levels, rises = iterate.coefficients[: 2 * states].reshape(states, 2).T
        slopes = np.abs(rises) / self.sizes[0]
        effects = iterate.coefficients[2 * states :] / self.sizes[1:]
        unordered = Regression(
            self.family, levels + slopes * self.centres[0], slopes, iterate.scales, effects, self.centres[1:]
        )
        order = np.argsort(unordered.means(np.median(self.history.prices, keepdims=True))[0], kind="stable")
        return SwitchingRegression(
            replace(
                unordered, intercepts=unordered.intercepts[order], slopes=slopes[order], scales=iterate.scales[order]
            ),
            iterate.transition[np.ix_(order, order)],
            iterate.initial[order],
            iterate.posterior[:, order],
            labels and [labels[index] for index in order],
            iterate.converged,
            bool((iterate.scales <= self.floor).any()),
        )


def _starting_posteriors(data: _ScaledData, states: int, starts: int) -> Iterator[Floats]:
    """Yield state probabilities to start from. Each cuts some feature of the records into a band for each state."""
    random, records = np.random.default_rng(states), len(data.levels)
    residuals = data.levels - data.design @ data.pooled.coefficients[1:]
    residuals -= np.median(residuals)
    for start in range(starts):
        window = np.ones(random.integers(2, min(records, 16)))
        feature = (
            residuals,  # states that differ in level
            np.convolve(residuals, window, "same"),  # and last a while
            data.levels,
            np.abs(residuals),  # in noise
            residuals * data.design[:, 0] + 1e-9 * residuals,  # in slope
            np.convolve(random.standard_normal(records), window, "same"),
        )[start % 6]
        shares = np.full(states, 1 / states) if start < 2 else random.dirichlet(np.full(states, 1.5))
        ranks = np.argsort(np.argsort(feature, kind="stable")) / records
        bands = np.searchsorted(np.cumsum(shares)[:-1], ranks, side="right")
        yield np.eye(states)[bands] * 0.999 + 0.001 / states


def _recorded(history: History, labels: list[str]) -> Floats:
    return np.array([[state == label for label in labels] for state in history.states or []], dtype=float)


def _counted_transition(history: History, posterior: Floats) -> Floats:
    """Count the moves between adjacent periods. A state never seen to be followed gets the overall shares."""
    adjacent = np.diff(history.periods) == 1
    moves = posterior[:-1][adjacent].T @ posterior[1:][adjacent]
    moves[moves.sum(axis=1) == 0] = posterior.sum(axis=0)
    return moves / moves.sum(axis=1, keepdims=True)
