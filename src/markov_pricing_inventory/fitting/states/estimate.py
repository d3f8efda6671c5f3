"""Maximum likelihood for one family and one number of states.

Recorded states need only counting and regression. Hidden ones are found by EM, whose likelihood has many tops:
every seeded start climbs a little, and the most promising climb to the end.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...history.history import History
from ...runtime.arrays import Floats
from . import kernels
from .regression import Family, Regression
from .state_filter import forward


class Effort(NamedTuple):
    starts: int
    finishers: int
    iterations: int


THOROUGH = Effort(starts=100, finishers=10, iterations=2000)
# Enough to rank candidates. Those with needless states would crawl on for long, and gain next to nothing.
QUICK = Effort(starts=18, finishers=2, iterations=150)

# A state with fewer periods could be a line through stray points, with almost no noise and a huge likelihood.
MIN_STATE_PERIODS = 5

_NOISES = {"normal": kernels.NORMAL, "lognormal": kernels.LOGNORMAL, "negative_binomial": kernels.NEGATIVE_BINOMIAL}
_FIRST_ITERATIONS = 12
_FLOOR_SHARE = 0.01  # of the noise that one state leaves unexplained


@dataclass(frozen=True)
class Estimate:
    regression: Regression
    transition: Floats
    initial: Floats
    membership: Floats  # each record's state probabilities, given the whole history
    labels: list[str] | None  # of recorded states
    converged: bool
    at_floor: bool  # some state's noise is the least allowed

    @property
    def states(self) -> int:
        return len(self.transition)

    def scores(self, history: History) -> Floats:
        """The log-probability of each period's units, given the earlier periods and any recorded state."""
        densities = self.regression.log_probabilities(history)
        if self.labels is not None:
            return densities[_recorded(history, self.labels) > 0]
        return forward(history.periods, densities, self.transition[None], self.initial, 0)[0]

    def forecasts(self, history: History) -> Floats:
        """Each record's mean demand, given the earlier periods and any recorded state."""
        means = self.regression.means(history.prices, history.controls)
        if self.labels is not None:
            return (means * self.membership).sum(axis=1)
        densities = self.regression.log_probabilities(history)
        filtered = forward(history.periods, densities, self.transition[None], self.initial, 0)[1]
        chances = np.vstack([self.initial, filtered @ self.transition])[history.periods - history.periods[0]]
        return (means * chances).sum(axis=1)

    def outlook(self, periods: int) -> Floats:
        """State probabilities so many periods after the last record, where smoothing and filtering agree."""
        return self.membership[-1] @ np.linalg.matrix_power(self.transition, periods)


def estimate(
    history: History, family: Family, states: int, *, priced: bool, effort: Effort = THOROUGH
) -> Estimate | None:
    """None if the best starts all end with a state of too few periods. Unless `priced`, all slopes are zero."""
    problem = _Problem(history, family, priced)
    if history.states is not None:
        labels = list(dict.fromkeys(history.states))
        known = problem.start(_recorded(history, labels))
        known.transition = _counted_transition(history, known.membership)
        return problem.estimate(problem.climb(known, effort.iterations, hidden=False), labels)
    if states == 1:
        return problem.estimate(problem.pooled, None)
    guesses = _guesses(problem, states, effort.starts)
    climbers = [problem.climb(problem.start(guess), _FIRST_ITERATIONS) for guess in guesses]
    climbers.sort(key=lambda climber: (not climber.sound, -climber.height))
    finished: list[_Climber] = []
    for climber in climbers[: 4 * effort.finishers]:
        if problem.climb(climber, effort.iterations).sound:
            finished.append(climber)
        if len(finished) == effort.finishers:
            break
    return problem.estimate(max(finished, key=lambda climber: climber.height), None) if finished else None


@dataclass
class _Climber:
    """The kernel's parameters on their way up."""

    membership: Floats
    coefficients: Floats
    scales: Floats
    transition: Floats
    initial: Floats
    height: float = -np.inf
    converged: bool = False

    @property
    def sound(self) -> bool:
        return bool(np.isfinite(self.height) and self.membership.sum(axis=0).min() >= MIN_STATE_PERIODS - 0.5)


class _Problem:
    """A history in the kernel's terms: regressors of unit size, so that raw units and prices cause no trouble."""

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
        alone = _Climber(np.ones((len(history), 1)), coefficients, scale, np.ones((1, 1)), np.ones(1))
        self.pooled = self.climb(alone, THOROUGH.iterations, hidden=False)
        if family.noise != "negative_binomial" and history.states is None:
            self.floor = max(self.floor, _FLOOR_SHARE * self.pooled.scales[0])

    def start(self, membership: Floats) -> _Climber:
        states, pooled = membership.shape[1], self.pooled
        coefficients = np.concatenate([np.tile(pooled.coefficients[:2], states), pooled.coefficients[2:]])
        moves = membership[:-1].T @ membership[1:] + 0.5
        transition = moves / moves.sum(axis=1, keepdims=True)
        return _Climber(membership, coefficients, pooled.scales.repeat(states), transition, np.full(states, 1 / states))

    def climb(self, climber: _Climber, iterations: int, hidden: bool = True) -> _Climber:
        climber.height, climber.converged = kernels.climb(
            _NOISES[self.family.noise],
            self.history.periods,
            self.design,
            self.response,
            self.floor,
            hidden,
            climber.membership,
            climber.coefficients,
            climber.scales,
            climber.transition,
            climber.initial,
            iterations,
        )
        return climber

    def estimate(self, climber: _Climber, labels: list[str] | None) -> Estimate:
        """Back in the history's own units, with the states in order of their demand at the median price."""
        states = len(climber.scales)
        levels, rises = climber.coefficients[: 2 * states].reshape(states, 2).T
        slopes = np.abs(rises) / self.sizes[0]
        effects = climber.coefficients[2 * states :] / self.sizes[1:]
        unordered = Regression(
            self.family, levels + slopes * self.centres[0], slopes, climber.scales, effects, self.centres[1:]
        )
        order = np.argsort(unordered.means(np.median(self.history.prices, keepdims=True))[0], kind="stable")
        return Estimate(
            replace(
                unordered, intercepts=unordered.intercepts[order], slopes=slopes[order], scales=climber.scales[order]
            ),
            climber.transition[np.ix_(order, order)],
            climber.initial[order],
            climber.membership[:, order],
            labels and [labels[index] for index in order],
            climber.converged,
            bool((climber.scales <= self.floor).any()),
        )


def _guesses(problem: _Problem, states: int, starts: int) -> Iterator[Floats]:
    """Memberships to start from. Each cuts some feature of the records into bands, one for each state."""
    random, records = np.random.default_rng(states), len(problem.levels)
    residuals = problem.levels - problem.design @ problem.pooled.coefficients[1:]
    residuals -= np.median(residuals)
    for start in range(starts):
        window = np.ones(random.integers(2, min(records, 16)))
        feature = (
            residuals,  # states that differ in level
            np.convolve(residuals, window, "same"),  # and last a while
            problem.levels,
            np.abs(residuals),  # in noise
            residuals * problem.design[:, 0] + 1e-9 * residuals,  # in slope
            np.convolve(random.standard_normal(records), window, "same"),
        )[start % 6]
        shares = np.full(states, 1 / states) if start < 2 else random.dirichlet(np.full(states, 1.5))
        ranks = np.argsort(np.argsort(feature, kind="stable")) / records
        bands = np.searchsorted(np.cumsum(shares)[:-1], ranks, side="right")
        yield np.eye(states)[bands] * 0.999 + 0.001 / states


def _recorded(history: History, labels: list[str]) -> Floats:
    return np.array([[state == label for label in labels] for state in history.states or []], dtype=float)


def _counted_transition(history: History, membership: Floats) -> Floats:
    """Moves across a gap are not counted. A state never seen to be followed gets the states' overall shares."""
    adjacent = np.diff(history.periods) == 1
    moves = membership[:-1][adjacent].T @ membership[1:][adjacent]
    moves[moves.sum(axis=1) == 0] = membership.sum(axis=0)
    return moves / moves.sum(axis=1, keepdims=True)
