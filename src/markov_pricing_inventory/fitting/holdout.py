"""Ranking forecasters by how well they forecast periods that they have not seen.

The later part of the history is cut into blocks. Each candidate is estimated on all that precedes a block, and is
scored on the block by the log-probability that it gives to each period's units, one period ahead.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ..history.history import History
from ..runtime.arrays import Floats
from .level.moving_level import MovingLevel, fit_levels
from .level.panel import Cycles, Panel
from .past import Past
from .states.estimate import QUICK, estimate
from .states.regression import Family, noise_kinds

_BLOCK_EDGES = (0.55, 0.7, 0.85, 1.0)
# More states must win by this many standard errors, or the win may be luck.
_CLEAR_WIN = 1.645
# In that test no period counts for more than this, so that a few wild ones cannot drown a steady advantage.
_LARGEST_LEAD = 5.0


@dataclass(frozen=True, eq=False)
class Candidate:
    """A kind of forecaster, with its scores."""

    family: Family
    states: int
    scores: Floats  # of the held-out periods
    moving: bool = False  # the level moves, where the others' is fixed

    @property
    def score(self) -> float:
        """Return the mean log-probability of the held-out periods."""
        return float(self.scores.mean())

    def clearly_beats(self, other: "Candidate") -> bool:
        """Say whether its lead over the other passes a paired, one-sided test."""
        leads = np.clip(self.scores - other.scores, -_LARGEST_LEAD, _LARGEST_LEAD)
        return bool(leads.mean() > _CLEAR_WIN * leads.std(ddof=1) / np.sqrt(len(leads)) + 1e-6)


@dataclass(frozen=True)
class Selection:
    """What lay behind the choice of a forecaster."""

    level: MovingLevel  # whether or not it was chosen
    candidates: list[Candidate] = field(default_factory=list)  # none if there was nothing to choose
    warnings: list[str] = field(default_factory=list)
    slope_errors: Floats | None = None  # by state, where the chosen forecaster's slopes are used


def try_candidates(history: History, options: list[tuple[Family, int]], *, priced: bool) -> list[Candidate]:
    """Score those of these families and rising numbers of states that the earlier periods are enough to estimate."""
    candidates: list[Candidate] = []
    for family, states in options:
        if candidates and states > max(candidates, key=lambda candidate: candidate.score).states + 2:
            break  # two more states than the best did not help
        if (scores := _held_out(history, family, states, priced)) is not None:
            candidates.append(Candidate(family, states, scores))
    return candidates


def moving_candidate(history: History, cycles: Cycles) -> Candidate:
    """Score a moving level that is estimated from this item alone, as its rivals are."""
    noise, blocks = noise_kinds(history.units)[-1], []
    for begin, end in _blocks(history):
        start, cut, last = (int(period) for period in history.periods[[0, begin, end - 1]])
        ((level, _),) = fit_levels(Panel.of([history.first(begin)], start, cut, cycles))
        _, forecasts = level.after(Panel.of([history.first(end)], cut, last + 1, cycles))
        blocks.append(Past.of(history.first(end), cycles, forecasts, cut).scores(noise))
    return Candidate(Family("isoelastic", noise), 1, np.concatenate(blocks), moving=True)


def by_preference(candidates: list[Candidate]) -> list[Candidate]:
    """Sort by score, but put first the best one with the fewest states that no better one clearly beats."""
    ranked = sorted(candidates, key=lambda candidate: -round(candidate.score, 6))
    for states in sorted({candidate.states for candidate in ranked}):
        simple = next(candidate for candidate in ranked if candidate.states == states)
        if not any(rival.states > states and rival.clearly_beats(simple) for rival in ranked[: ranked.index(simple)]):
            return [simple, *(candidate for candidate in ranked if candidate is not simple)]
    return ranked


def _blocks(history: History) -> list[tuple[int, int]]:
    return list(pairwise(round(share * len(history)) for share in _BLOCK_EDGES))


def _held_out(history: History, family: Family, states: int, priced: bool) -> Floats | None:
    blocks = []
    for begin, end in _blocks(history):
        known = history.first(begin)
        if known.states is not None and len(set(known.states)) < states:
            return None
        fitted = estimate(known, family, states, priced=priced, effort=QUICK)
        if fitted is None:
            return None
        blocks.append(fitted.scores(history.first(end))[begin:])
    scores = np.concatenate(blocks)
    return scores if np.isfinite(scores).all() else None
