"""The moving level and some simple forecasters, weighted by their record on the item and on items like it.

The rivals are smoothed means: quick and slow, with and without seasons and cycles.

The weights are not negative, and sum to 1. With G the matrix of products of the forecasters' past errors, they minimise

    w' (G_item + G_similar_items) w  +  precision * |w - prior|^2

which is Bates and Granger's (1969) combination, with a prior. `life_cycle` then scales the weights of slow movers.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Bools, Floats
from ..forecast import noise_with_variances, periods_as_states
from .life_cycle import life_cycle_factors
from .panel import Panel
from .pooling import similarity
from .seasons import raw_seasons
from .smoothers import Pattern, Smoother, short_cycles, smooth

STEPS = 3  # a record is of the next period's error, and of the error in the sum of so many
LEAST_MEAN = 1e-4

# A smoother's discount, its pattern, and its share of the prior weight that the level does not have.
_SMOOTHERS = (
    (0.65, "seasons", 0.1),
    (0.9, "seasons", 0.4),
    (0.975, "seasons", 0.3),
    (0.9, "none", 0.2),
    (0.95, "other years", 0.0),
    (0.9, "cycle", 0.0),
)
_PRIOR_PRECISION = 60  # a weight lies within about 0.13 of its prior
_MEMORY = 100  # periods in which a record fades to 1/e
_POOLED_PERIODS = 400  # the record of many similar items counts for so many periods of one's own
_USUAL_NOISE = 0.05  # relative variance beyond counting, by which errors at different means are compared
_FLOOR = 0.1  # of the item's mean, added to a forecast before dividing by it
_POWER = 1.5  # variance beyond counting grows as this power of the mean: it is 1 for lumps, and 2 for shocks
_CLEAR_LEAD, _LARGEST_LEAD = 8.0, 15.0  # in log-likelihood: that wins half the variance, and that one period can add
_PRIOR_GAIN, _GAIN_PRIOR_PERIODS, _GAIN_RANGE = 0.1, 30, (0.02, 0.8)  # see `Spread`
_LARGEST_ERROR = 4  # standard deviations, so that one wild period does not set the gain


class OneStepForecasts(NamedTuple):
    """Forecasts of a panel's periods, each made from the sales before it."""

    means: Floats
    variances: Floats  # beyond counting, over the squared mean


class Spread(NamedTuple):
    """The uncertainty that a blend's own errors show. It stands in for the level's as far as it clearly fits better.

    A period's variance is mean + dispersion * mean^1.5, and each error moves all later periods by `gain` times itself.
    """

    share: float = 0.0
    dispersion: float = 0.0
    gain: float = 0.0

    def variances(self, means: Floats, of_level: Floats) -> Floats:
        """Return the relative variances of forecasts that are each one period ahead."""
        return (1 - self.share) * of_level + self.share * self.dispersion * means ** (_POWER - 2)

    def covariance(self, means: Floats, of_level: Floats) -> Floats:
        """Return the relative covariance of the coming periods."""
        if not self.share:
            return of_level
        steps, extra = np.arange(len(means)), self.dispersion * means ** (_POWER - 2)
        sds = np.sqrt(extra + 1 / means)
        own = sds * sds[:, None] * (self.gain + self.gain**2 * np.minimum.outer(steps, steps))
        own += np.diag(np.maximum(extra - self.gain * sds**2, 0))
        return (1 - self.share) * of_level + self.share * own


@dataclass(frozen=True)
class Blend:
    """One item's weights and smoothers. By default the level has all the weight."""

    level_weight: float = 1.0
    smoothers: tuple[Smoother, ...] = ()
    spread: Spread = Spread()  # noqa: RUF009

    def means(self, of_level: Floats, offsets: Floats, seasons: Floats) -> Floats:
        """Return the coming periods' means, from the level's. `offsets` are its known effects, without `seasons`."""
        rates = sum(each.weight * each.rate * np.exp(each.effects(seasons)) for each in self.smoothers)
        return self._with(of_level, rates, offsets)

    def after(
        self, later: Panel, of_level: OneStepForecasts, offsets: Floats, seasons: Floats
    ) -> tuple["Blend", OneStepForecasts]:
        """Carry the smoothers through a panel of this item alone. Return the new blend, and the periods' forecasts."""
        rates, smoothers, units = np.zeros(len(offsets)), [], _uncensored(later, *of_level)
        for each in self.smoothers:
            sums, effects = np.array([each.sums]), each.effects(seasons)
            (before,) = smooth(units, offsets[None], effects[None], each.discount, sums)
            rates += each.weight * before * np.exp(effects)
            pattern = each.pattern and each.pattern.after(len(offsets))
            smoothers.append(replace(each, sums=tuple(sums[0].tolist()), pattern=pattern))
        means = self._with(of_level.means, rates, offsets)
        forecasts = OneStepForecasts(means, self.spread.variances(means, of_level.variances))
        return replace(self, smoothers=tuple(smoothers)), forecasts

    def _with(self, of_level: Floats, rates: Floats | float, offsets: Floats) -> Floats:
        return np.maximum(self.level_weight * of_level + rates * np.exp(offsets), LEAST_MEAN)


def fit_blends(
    panel: Panel, offsets: Floats, seasons: Floats, of_level: Floats, level_variances: Floats
) -> list[tuple[Blend, OneStepForecasts]]:
    """Return each item's blend, and its forecasts of the panel's periods.

    `offsets` are the known effects without `seasons`, which go on for a year more. `of_level[step, item, period]` is
    the level's forecast of `period + step`, made before `period`.
    """
    (items, periods), adjusted = offsets.shape, panel.demands * np.exp(-offsets)
    cycles, lengths = short_cycles(adjusted)
    patterns = {
        "seasons": (seasons, None),
        "none": (np.zeros((items, periods + 1)), np.ones(items)),
        "other years": (raw_seasons(adjusted, panel.cycles), np.full(items, panel.cycles.year or 1)),
        "cycle": (cycles, lengths),
    }
    units = _uncensored(panel, of_level[0], level_variances)
    sums, forecasts = np.zeros((len(_SMOOTHERS), items, 3)), [of_level]
    for (discount, name, _), own_sums in zip(_SMOOTHERS, sums, strict=True):
        effects = np.ascontiguousarray(patterns[name][0][:, :periods])
        rates = smooth(units, offsets, effects, discount, own_sums)
        forecasts.append(np.where(np.isnan(rates), of_level, rates * steps_ahead(np.exp(offsets + effects))))
        if name == "none":
            plain_rates = np.nan_to_num(np.column_stack([rates, own_sums[:, 0] / (own_sums[:, 1] + 1e-9)]))

    record = _Record(units, offsets)
    # The level works in logarithms, so the more uneven the sales, the less is expected of it.
    prior = np.column_stack([1 - record.unevenness, np.outer(record.unevenness, [share for *_, share in _SMOOTHERS])])
    prior[lengths > 1] = np.eye(len(forecasts))[-1]  # a cycle has had to pass a test
    weights = record.best_weights(forecasts, prior)
    means = sum((weights[:, [k]] * each for k, each in enumerate(forecasts)), np.zeros(()))
    factors = record.life_cycle(means, plain_rates * np.exp(offsets).mean(axis=1, keepdims=True))
    means, weights = np.maximum(means * factors[:, :-1], LEAST_MEAN), weights * factors[:, -1:]

    blends = []
    for row, spread in enumerate(record.spreads(means, level_variances)):
        (level_weight, *others), smoothers = weights[row].tolist(), []
        for (discount, name, _), weight, own_sums in zip(_SMOOTHERS, others, sums[:, row].tolist(), strict=True):
            if weight > 0 and own_sums[1]:
                effects, length = patterns[name]
                pattern = None if length is None else Pattern.of(effects[row, periods:], float(length[row]))
                smoothers.append(Smoother(weight, discount, tuple(own_sums), pattern))
            else:
                level_weight += weight
        forecast = OneStepForecasts(means[0, row], spread.variances(means[0, row], level_variances[row]))
        blends.append((Blend(level_weight, tuple(smoothers), spread), forecast))
    return blends


def _uncensored(panel: Panel, means: Floats, variances: Floats) -> Floats:
    """Return the units, and where stock ran out the mean demand from there up, by a normal law about the forecast."""
    from scipy.special import erfcx

    sds = np.sqrt(means + variances * means**2)
    tail_means = means + sds * np.sqrt(2 / np.pi) / erfcx((panel.units - 0.5 - means) / sds / np.sqrt(2))
    return np.where(panel.sold_out, np.maximum(tail_means, panel.units), panel.units)


def steps_ahead(values: Floats | Bools) -> Floats:
    """Return values [item, period] as [step, item, period], each `step` periods later, and 0 past the end."""
    padded = np.pad(values, ((0, 0), (0, STEPS)))
    return np.stack([padded[:, step : step + values.shape[1]] for step in range(STEPS)], dtype=float)


class _Record:
    """The sales by which forecasts [step, item, period] are judged: those after the item's first."""

    def __init__(self, units: Floats, offsets: Floats) -> None:
        seen = ~np.isnan(units)
        self.ages = np.pad(np.maximum.accumulate(units > 0, axis=1).cumsum(axis=1), ((0, 0), (1, 0)))
        self.counted = steps_ahead(seen) * (self.ages[:, :-1] > 0)
        self.sold = steps_ahead(np.nan_to_num(units)) * self.counted
        recency = np.exp(-np.arange(seen.shape[1])[::-1] / _MEMORY)
        self.weights = self.counted[0] * recency
        self.periods = self.weights.sum(axis=1)
        known = (seen * recency).sum(axis=1) + 1e-9
        self.usual = (np.where(seen, units, 0) @ recency / known + 1e-3)[:, None]
        # This is 0 for even sales, and the share of empty periods for equal lumps.
        plain = np.where(seen, units * np.exp(-offsets), 0)
        self.unevenness = 1 - (np.sqrt(plain) @ recency) ** 2 / (known * (plain @ recency) + 1e-9)

    def best_weights(self, forecasts: list[Floats], prior: Floats) -> Floats:
        """Return the weights [item, forecaster] of the equation above."""
        typical, products = self.counted * sum(forecasts) / len(forecasts), np.zeros(())
        for steps in (1, STEPS):
            mean = typical[:steps].sum(axis=0) + steps * _FLOOR * self.usual
            scale = np.sqrt(self.weights / (2 * mean * (1 + _USUAL_NOISE * mean / steps)))
            sold, counted = self.sold[:steps], self.counted[:steps]
            errors = np.stack([(sold - counted * each[:steps]).sum(axis=0) * scale for each in forecasts], axis=1)
            products = products + errors @ errors.transpose(0, 2, 1)
        squares = np.einsum("ikk->ik", products)
        noise = (squares.min(axis=1) + 1) / (self.periods + 1)  # the best forecaster's, for a period
        # Items differ by a factor of e in their rate, by a quarter in their unevenness, or by about twice the noise.
        alike = similarity(np.log(self.usual[:, 0] + 0.1), 4 * self.unevenness, 1.5 * np.log(noise))
        # Each item's record is scaled to its length before it is lent, so that a wild one counts for no more.
        lent = products * (self.periods / (squares.mean(axis=1) + 1e-9))[:, None, None]
        trust = _POOLED_PERIODS / (alike @ self.periods + 3 * _POOLED_PERIODS)
        quadratic = products / noise[:, None, None] + np.tensordot(alike, lent, 1) * trust[:, None, None]
        return _best_on_simplex(quadratic + _PRIOR_PRECISION * np.eye(len(forecasts)), _PRIOR_PRECISION * prior)

    def life_cycle(self, means: Floats, rates: Floats) -> Floats:
        """Return the catalogue's correction of these forecasts, and of the coming period's."""
        expected = (self.counted * means).sum(axis=0)
        weights = self.weights / (1 + _USUAL_NOISE * expected)
        return life_cycle_factors(self.sold.sum(axis=0), expected, weights, rates, self.ages)

    def spreads(self, means: Floats, level_variances: Floats) -> list[Spread]:
        """Estimate each item's spread by the method of moments, and score it against the level's variances."""
        errors, floor = self.sold - self.counted * means, _FLOOR * self.usual
        weights = self.weights / (means[0] + floor)
        excess = (weights * (errors[0] ** 2 - means[0])).sum(axis=1)
        dispersions = np.maximum(excess, 0) / ((weights * means[0] ** _POWER).sum(axis=1) + 1e-9)
        scaled = np.clip(
            errors / np.sqrt(means + dispersions[:, None] * means**_POWER + floor), -_LARGEST_ERROR, _LARGEST_ERROR
        )
        lasting, squared = ((self.weights * scaled[0] * part).sum(axis=1) for part in (scaled[1:].mean(0), scaled[0]))
        gains = (lasting + _GAIN_PRIOR_PERIODS * _PRIOR_GAIN) / (squared + _GAIN_PRIOR_PERIODS)

        def scores(variances: Floats) -> Floats:
            mean, sold = means[0].ravel(), self.sold[0].ravel()
            law = periods_as_states(noise_with_variances("negative_binomial", mean, variances.ravel()))
            return law.log_mass(0, np.arange(len(mean)), mean, sold).reshape(variances.shape)

        leads = scores(dispersions[:, None] * means[0] ** (_POWER - 2)) - scores(level_variances)
        lead = (self.weights * np.clip(leads, -_LARGEST_LEAD, _LARGEST_LEAD)).sum(axis=1)
        shares = np.clip(lead / _CLEAR_LEAD - 0.5, 0, 1)
        return [Spread(*each) for each in np.column_stack([shares, dispersions, gains.clip(*_GAIN_RANGE)]).tolist()]


def _best_on_simplex(quadratic: Floats, linear: Floats) -> Floats:
    """Minimise w'Qw - 2 l'w over weights that sum to 1. While any is negative, the lowest is held at 0."""
    free = np.ones(linear.shape, dtype=bool)
    while True:
        inverse = np.linalg.inv(np.where(free[:, None] & free[:, :, None], quadratic, np.eye(linear.shape[1])))
        best, direction = (np.einsum("ijk,ik->ij", inverse, free * vector) for vector in (linear, 1.0))
        weights = free * (best + direction * ((1 - best.sum(axis=1)) / direction.sum(axis=1))[:, None])
        if not (weights < 0).any():
            return weights
        free &= (weights >= 0) | (weights > weights.min(axis=1, keepdims=True))
