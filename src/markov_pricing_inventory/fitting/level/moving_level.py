"""Demand with a moving level, seasons, a price response and controls, estimated for a whole catalogue at once."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints
from .drivers import PRICE, Scales
from .level_filter import Belief, follow, follow_levels
from .long_run import long_run
from .panel import Cycles, Panel
from .pooling import Prior, pooled_effects, pooled_motion, rough_motion
from .promotions import remembered_periods
from .seasons import weekday_lifts, yearly_drivers

_SEASON_PRIOR = Prior(0.5, 0.5, 0.3)
_LARGEST_RETURN = 1.0  # standard deviations by which the long run may move a forecast
_MANY_ZEROS, _SMALLEST_LUMP = 0.1, 1.5


class OneStep(NamedTuple):
    """Forecasts of a panel's periods, each from the level before it."""

    means: Floats
    variances: Floats  # of the logarithm of the mean


@dataclass(frozen=True)
class MovingLevel:
    """One item's estimate, as it stands before the coming period. Levels, lifts and variances are of log demand."""

    belief: Belief
    motion: tuple[float, ...]  # as `Motion`
    long_run_level: float
    return_share: float  # of the way to it that a forecast goes
    lump: float  # units that sell at a time. The level counts lumps
    effects: Floats  # of the drivers
    effect_covariance: Floats
    scales: Scales
    recent_drivers: Floats  # their mean of late: the level has absorbed any error in the effects up to there
    recent_prices: Floats
    yearly: Floats  # the season's lift in each period of the coming year
    weekly: Floats  # and of the coming week
    cycles: Cycles
    own_price_score: float = 0.0  # the elasticity in standard errors, without the catalogue's help

    @property
    def elasticity(self) -> float:
        """To a lasting change of price."""
        return -float(self.effects[PRICE])

    @property
    def elasticity_error(self) -> float:
        return float(np.sqrt(self.effect_covariance[PRICE, PRICE]))

    def seasonal_range(self, weeks: int = 52) -> float:
        """The busiest period's demand over the quietest's, within a week or within so many coming weeks.

        Yearly factors are averaged over three periods, so that one odd period does not count.
        """
        smoothed = np.convolve(self.yearly[: self.cycles.periods_in(weeks)], np.ones(3) / 3, "valid")
        return float(np.exp(max(np.ptp(self.weekly), np.ptp(smoothed))))

    def ahead(self, prices: Floats, controls: Floats) -> tuple[Floats, Floats]:
        """The coming periods' mean demand, and the covariance matrix of its logarithm, counting noise aside."""
        belief, (drift, swing, kept, noise), steps = self.belief, self.motion, np.arange(len(prices))
        left, drivers = kept**steps, self._drivers(prices, controls)
        moves = (
            belief.level_variance
            + belief.covariance * (left + left[:, None])
            + (belief.swing_variance - swing) * np.outer(left, left)
            + swing * kept ** np.abs(steps - steps[:, None])
        )
        # The level is as likely to rise as to fall in units, so its drift widens the forecast without lifting it.
        levels = belief.level + belief.swing * left + (moves.diagonal() + noise) / 2
        moves += drift * np.minimum.outer(steps, steps)
        reach = _LARGEST_RETURN * np.sqrt(moves.diagonal())
        levels += np.clip(self.return_share * (self.long_run_level - levels), -reach, reach)
        novel = drivers - self.recent_drivers
        covariance = moves + noise * np.eye(len(steps)) + novel @ self.effect_covariance @ novel.T
        means = self.lump * np.exp(levels + self._seasons(len(steps)) + drivers @ self.effects)
        return means, covariance + np.diag(_with_lumps(covariance.diagonal(), means, self.lump) - covariance.diagonal())

    def after(self, later: Panel) -> tuple["MovingLevel", OneStep]:
        """With the level brought up to date by a panel of this item alone, which starts in the coming period."""
        periods = later.units.shape[1]
        lift = self._seasons(periods) + self._drivers(later.prices[0], later.controls[0]) @ self.effects
        beliefs = np.tile(self.belief, (periods + 1, 1))
        follow(later.units[0] / self.lump, later.sold_out[0], lift, self.motion, 1.0, beliefs)
        updated = replace(
            self,
            belief=Belief(*beliefs[-1].tolist()),
            recent_prices=np.concatenate([self.recent_prices, later.prices[0]])[-remembered_periods(self.cycles) - 1 :],
            yearly=self._yearly(periods + np.arange(len(self.yearly))),
            weekly=np.roll(self.weekly, -periods),
        )
        return updated, _one_step(beliefs, lift, self.motion[-1], self.lump)

    def _drivers(self, prices: Floats, controls: Floats) -> Floats:
        known = len(self.recent_prices)
        padded = np.concatenate([np.full((known, controls.shape[1]), np.nan), controls])
        return self.scales.drivers(np.concatenate([self.recent_prices, prices]), padded, self.cycles)[known:]

    def _seasons(self, periods: int) -> Floats:
        steps = np.arange(periods)
        return self._yearly(steps) + self.weekly[steps % len(self.weekly)]

    def _yearly(self, steps: Ints) -> Floats:
        return np.interp(steps, np.arange(len(self.yearly)), self.yearly, period=self.cycles.year or 1)


def fit_levels(panel: Panel) -> list[tuple[MovingLevel, OneStep]]:
    """Effects and motions depend on each other, so rough ones come first, and serve to measure the seasons."""
    lumps = _lumps(panel.demands)
    panel = replace(panel, units=panel.units / lumps[:, None])
    (items, periods), cycles, scales = panel.units.shape, panel.cycles, Scales.of(panel)
    drivers, demands = scales.drivers(panel.prices, panel.controls, cycles), panel.demands
    weekly = weekday_lifts(demands, cycles.week) if cycles.week else np.zeros((items, 1))
    weekdays = np.ascontiguousarray(weekly[:, np.arange(periods) % weekly.shape[1]])

    effects = pooled_effects(panel, weekdays, drivers, rough_motion(items), scales.priors)
    seasons = yearly_drivers(demands, weekdays + _lift(drivers, effects.means), cycles)
    every_driver = np.concatenate([drivers, seasons[:, :periods]], axis=2)
    priors = scales.priors + [_SEASON_PRIOR] * seasons.shape[2]
    if seasons.size:
        effects = pooled_effects(panel, weekdays, every_driver, rough_motion(items), priors)
    motion = pooled_motion(panel, weekdays + _lift(every_driver, effects.means))
    effects = pooled_effects(panel, weekdays, every_driver, motion, priors, effects)

    lift, count = weekdays + _lift(every_driver, effects.means), drivers.shape[2]
    beliefs = follow_levels(panel.units, panel.sold_out, lift, motion)
    yearly, memory = _lift(seasons[:, periods:], effects.means[:, count:]), remembered_periods(cycles)
    level, swing, variances = _before_each_period(beliefs, motion.noise[:, None])
    lasting = long_run(panel, lift, level + swing / 2 + variances / 2, variances)  # a swing half fades meanwhile
    estimates = [
        MovingLevel(
            belief=Belief(*beliefs[row, -1].tolist()),
            motion=tuple(float(part[row]) for part in motion),
            long_run_level=float(lasting.levels[row]),
            return_share=float(lasting.returns[row]),
            lump=float(lumps[row]),
            effects=effects.means[row, :count],
            effect_covariance=effects.covariances[row, :count, :count],
            scales=scales.of_item(row),
            recent_drivers=drivers[row, -memory:].mean(axis=0),
            recent_prices=panel.prices[row, -memory - 1 :],
            yearly=yearly[row],
            weekly=np.roll(weekly[row], -periods),
            cycles=cycles,
            own_price_score=-float(effects.own_scores[row, PRICE]),
        )
        for row in range(items)
    ]
    return [
        (estimate, _one_step(beliefs[row], lift[row], motion.noise[row], lumps[row]))
        for row, estimate in enumerate(estimates)
    ]


def _lift(drivers: Floats, effects: Floats) -> Floats:
    return np.ascontiguousarray(np.einsum("itk,ik->it", drivers, effects))


def _before_each_period(beliefs: Floats, noise: Floats | float) -> tuple[Floats, Floats, Floats]:
    """The level, the swing and the variance of the log mean, for the periods that have passed."""
    level, swing, level_variance, covariance, swing_variance = np.moveaxis(beliefs[..., :-1, :], -1, 0)
    return level, swing, level_variance + 2 * covariance + swing_variance + noise


def _one_step(beliefs: Floats, lift: Floats, noise: float, lump: float) -> OneStep:
    level, swing, variances = _before_each_period(beliefs, noise)
    means = lump * np.exp(level + swing + lift + variances / 2)
    return OneStep(means, _with_lumps(variances, means, lump))


def _lumps(demands: Floats) -> Floats:
    """For items with many periods of no sale and yet large ones, which no Poisson law of single units explains.

    The size is the smaller of two: that which gives the share of zeros, and that which gives the scatter between
    neighbouring periods. So a closed season makes no lumps, and nor do promotions.
    """
    periods = np.maximum((~np.isnan(demands)).sum(axis=1), 1)
    means, zeros = np.nansum(demands, axis=1) / periods, (demands == 0).sum(axis=1) / periods
    by_zeros = means / -np.log(np.clip(zeros, 1e-9, 1 - 1e-9))
    by_scatter = np.nansum(np.diff(demands) ** 2, axis=1) / np.maximum(2 * means * periods, 1)
    sizes = np.minimum(by_zeros, by_scatter)
    return np.where((zeros >= _MANY_ZEROS) & (sizes >= _SMALLEST_LUMP), sizes, 1.0)


def _with_lumps(variances: Floats, means: Floats, lump: float) -> Floats:
    """The variance of the log mean with which single units would scatter as much."""
    return variances + np.log1p((lump - 1) / means * np.exp(-variances))
