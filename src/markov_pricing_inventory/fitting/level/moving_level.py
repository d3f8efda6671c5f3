"""The forecaster with a moving level, seasons, a response to price and controls. `level_filter` has its equations."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints
from ..forecast import Forecast, Forecaster, forecast_of_means, relative_covariance
from .drivers import CONTROLS, PRICE, DriverScales
from .level_filter import FilterState, filter_levels, run_filter
from .mean_reversion import mean_reversion
from .panel import Cycles, Panel
from .pooling import Prior, middling_process, pooled_effects, pooled_process
from .promotions import remembered_periods
from .seasons import weekday_effects, yearly_drivers

_SEASON_PRIOR = Prior(0.5, 0.5, 0.3)
_LARGEST_REVERSION = 1.0  # standard deviations by which mean reversion may move a forecast
# An item sells in lumps if at least this share of its periods sold nothing, and the lumps come out at least this large.
_MANY_ZEROS, _SMALLEST_LUMP = 0.1, 1.5


class OneStepForecasts(NamedTuple):
    """Forecasts of a panel's periods, each made from the level before it."""

    means: Floats
    log_variances: Floats  # of the logarithm of the mean


@dataclass(frozen=True)
class MovingLevel(Forecaster):
    """One item's estimate as it stands before the coming period. Levels, effects and variances are of log demand."""

    state: FilterState
    process: tuple[float, ...]  # the fields of `LevelProcess`
    long_run_level: float
    reversion: float  # the share of the way to the long-run level that a forecast goes
    lump: float  # the units that sell at a time. The level counts lumps
    effects: Floats  # by driver
    effect_covariance: Floats
    scales: DriverScales
    recent_drivers: Floats  # their mean of late: the level has absorbed any error in the effects up to there
    recent_prices: Floats
    yearly: Floats  # the season's effect in each period of the coming year
    weekly: Floats  # the weekday's effect in each period of the coming week
    cycles: Cycles
    own_price_score: float = 0.0  # the elasticity in standard errors, without the catalogue's help
    has_prices: bool = True
    noise_kind: str = "negative_binomial"

    @property
    def elasticity(self) -> float:
        """Return the elasticity of demand to a lasting change of price."""
        return -float(self.effects[PRICE])

    @property
    def elasticity_error(self) -> float:
        """Return the elasticity's standard error."""
        return float(np.sqrt(self.effect_covariance[PRICE, PRICE]))

    def control_effects(self) -> tuple[Floats, Floats]:
        return self.scales.controls, self.effects[CONTROLS:] / self.scales.control_sizes

    def seasonal_range(self, weeks: int = 52) -> float:
        """Return the busiest period's demand over the quietest's, within a week or within so many coming weeks.

        Yearly effects are averaged over three periods, so that one odd period does not count.
        """
        smoothed = np.convolve(self.yearly[: self.cycles.periods_in(weeks)], np.ones(3) / 3, "valid")
        return float(np.exp(max(np.ptp(self.weekly), np.ptp(smoothed))))

    def forecast(self, prices: Floats, controls: Floats) -> Forecast:
        state, (drift_variance, ar_variance, phi, noise_variance) = self.state, self.process
        steps, drivers = np.arange(len(prices)), self._drivers(prices, controls)
        decay = phi**steps
        covariance = (  # of l + r between the coming periods, so far without the level's drift
            state.level_variance
            + state.covariance * (decay + decay[:, None])
            + (state.ar_variance - ar_variance) * np.outer(decay, decay)
            + ar_variance * phi ** np.abs(steps - steps[:, None])
        )
        # The level is as likely to rise as to fall in units, so its drift widens the forecast without lifting it.
        levels = state.level + state.ar_term * decay + (covariance.diagonal() + noise_variance) / 2
        covariance += drift_variance * np.minimum.outer(steps, steps)
        most = _LARGEST_REVERSION * np.sqrt(covariance.diagonal())
        levels += np.clip(self.reversion * (self.long_run_level - levels), -most, most)
        means = self.lump * np.exp(levels + self._seasons(len(steps)) + drivers @ self.effects)

        changes = drivers - self.recent_drivers
        covariance += noise_variance * np.eye(len(steps)) + changes @ self.effect_covariance @ changes.T
        np.fill_diagonal(covariance, _with_lumps(covariance.diagonal(), means, self.lump))
        elasticity = self.elasticity if self.has_prices else None
        return forecast_of_means(means, relative_covariance(covariance), prices, elasticity, self.noise_kind)

    def after(self, later: Panel) -> tuple["MovingLevel", OneStepForecasts]:
        """Filter a panel of this item alone, which starts in the coming period. Return the level that it leads to."""
        periods = later.units.shape[1]
        offsets = self._seasons(periods) + self._drivers(later.prices[0], later.controls[0]) @ self.effects
        states = np.tile(self.state, (periods + 1, 1))
        run_filter(later.units[0] / self.lump, later.sold_out[0], offsets, self.process, 1.0, states)
        updated = replace(
            self,
            state=FilterState(*states[-1].tolist()),
            recent_prices=np.concatenate([self.recent_prices, later.prices[0]])[-remembered_periods(self.cycles) - 1 :],
            yearly=self._yearly(periods + np.arange(len(self.yearly))),
            weekly=np.roll(self.weekly, -periods),
        )
        return updated, _one_step(states, offsets, self.process[-1], self.lump)

    def _drivers(self, prices: Floats, controls: Floats) -> Floats:
        known = len(self.recent_prices)
        padded = np.concatenate([np.full((known, controls.shape[1]), np.nan), controls])
        return self.scales.drivers(np.concatenate([self.recent_prices, prices]), padded, self.cycles)[known:]

    def _seasons(self, periods: int) -> Floats:
        steps = np.arange(periods)
        return self._yearly(steps) + self.weekly[steps % len(self.weekly)]

    def _yearly(self, steps: Ints) -> Floats:
        return np.interp(steps, np.arange(len(self.yearly)), self.yearly, period=self.cycles.year or 1)


def fit_levels(panel: Panel) -> list[tuple[MovingLevel, OneStepForecasts]]:
    """Estimate all the panel's items together. Return each one's level, and its forecasts of the panel's periods.

    Effects and processes depend on each other, so rough ones come first, and serve to measure the seasons.
    """
    lumps = _lump_sizes(panel.demands)
    panel = replace(panel, units=panel.units / lumps[:, None])
    (items, periods), cycles, scales = panel.units.shape, panel.cycles, DriverScales.of(panel)
    drivers, demands = scales.drivers(panel.prices, panel.controls, cycles), panel.demands
    weekly = weekday_effects(demands, cycles.week) if cycles.week else np.zeros((items, 1))
    weekdays = np.ascontiguousarray(weekly[:, np.arange(periods) % weekly.shape[1]])

    effects = pooled_effects(panel, weekdays, drivers, middling_process(items), scales.priors)
    seasons = yearly_drivers(demands, weekdays + _summed(drivers, effects.means), cycles)
    every_driver = np.concatenate([drivers, seasons[:, :periods]], axis=2)
    priors = scales.priors + [_SEASON_PRIOR] * seasons.shape[2]
    if seasons.size:
        effects = pooled_effects(panel, weekdays, every_driver, middling_process(items), priors)
    process = pooled_process(panel, weekdays + _summed(every_driver, effects.means))
    effects = pooled_effects(panel, weekdays, every_driver, process, priors, effects)

    offsets, count = weekdays + _summed(every_driver, effects.means), drivers.shape[2]
    states = filter_levels(panel.units, panel.sold_out, offsets, process)
    yearly, memory = _summed(seasons[:, periods:], effects.means[:, count:]), remembered_periods(cycles)
    level, ar_term, variances = _before_each_period(states, process.noise_variance[:, None])
    # About half of the AR(1) term fades in the periods over which reversion is measured.
    long_run_levels, reversions = mean_reversion(panel, offsets, level + ar_term / 2 + variances / 2, variances)
    fitted = []
    for row in range(items):
        estimate = MovingLevel(
            state=FilterState(*states[row, -1].tolist()),
            process=tuple(float(part[row]) for part in process),
            long_run_level=float(long_run_levels[row]),
            reversion=float(reversions[row]),
            lump=float(lumps[row]),
            effects=effects.means[row, :count],
            effect_covariance=effects.covariances[row, :count, :count],
            scales=DriverScales(scales.price[row], scales.controls[row], scales.control_sizes),
            recent_drivers=drivers[row, -memory:].mean(axis=0),
            recent_prices=panel.prices[row, -memory - 1 :],
            yearly=yearly[row],
            weekly=np.roll(weekly[row], -periods),
            cycles=cycles,
            own_price_score=-float(effects.own_scores[row, PRICE]),
        )
        fitted.append((estimate, _one_step(states[row], offsets[row], process.noise_variance[row], lumps[row])))
    return fitted


def _summed(drivers: Floats, effects: Floats) -> Floats:
    """Return the drivers' total effect on log demand, as [item, period]."""
    return np.ascontiguousarray(np.einsum("itk,ik->it", drivers, effects))


def _before_each_period(states: Floats, noise_variance: Floats | float) -> tuple[Floats, Floats, Floats]:
    """Return the level, the AR(1) term and the variance of the log mean, for the periods that have passed."""
    level, ar_term, level_variance, covariance, ar_variance = np.moveaxis(states[..., :-1, :], -1, 0)
    return level, ar_term, level_variance + 2 * covariance + ar_variance + noise_variance


def _one_step(states: Floats, offsets: Floats, noise_variance: float, lump: float) -> OneStepForecasts:
    level, ar_term, variances = _before_each_period(states, noise_variance)
    means = lump * np.exp(level + ar_term + offsets + variances / 2)
    return OneStepForecasts(means, _with_lumps(variances, means, lump))


def _lump_sizes(demands: Floats) -> Floats:
    """Return the units that each item sells at a time: 1, unless it has many empty periods and yet large ones.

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
    """Return the variance of the log mean with which single units would scatter as much as lumps do."""
    return variances + np.log1p((lump - 1) / means * np.exp(-variances))
