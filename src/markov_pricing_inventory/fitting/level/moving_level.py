"""The forecaster with a moving level, seasons, a response to price and controls. `level_filter` has its equations."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ...runtime.arrays import Floats
from ..forecast import Forecast, Forecaster, forecast_of_means, relative_covariance
from .blend import STEPS, Blend, OneStepForecasts, fit_blends, steps_ahead
from .drivers import CONTROLS, PRICE, DriverScales
from .level_filter import FilterState, filter_levels, filter_onward
from .mean_reversion import mean_reversion
from .panel import Cycles, Panel
from .pooling import Prior, middling_process, pooled_effects, pooled_process
from .promotions import remembered_periods
from .seasons import weekday_effects, within_experience, yearly_drivers
from .smoothers import Pattern
from .special_days import closed_holidays, date_effects, holiday_drivers

_SEASON_PRIOR = Prior(0.5, 0.5, 0.3)
_DATED_PERIODS = 104  # beyond a year, for which the effects of special days are kept
_DATED_ERROR = 0.15  # a special day's effect is known to about this share of itself
_LARGEST_REVERSION = 1.0  # standard deviations by which mean reversion may move a forecast
# An item sells in lumps if at least this share of its periods sold nothing, and the lumps come out at least this large.
_MANY_ZEROS, _SMALLEST_LUMP = 0.1, 1.5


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
    blend: Blend = field(default_factory=Blend)
    dated: Floats = field(default_factory=lambda: np.zeros(0))  # the effects of special days in the coming periods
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
        """Return the busiest period's demand over the quietest's, within a week, a cycle or so many coming weeks.

        Yearly effects are averaged over three periods, so that one odd period does not count.
        """
        smoothed = np.convolve(self.yearly[: self.cycles.periods_in(weeks)], np.ones(3) / 3, "valid")
        patterns = [each.weight * each.pattern.effects for each in self.blend.smoothers if each.pattern]
        dated = self._dated(self.cycles.periods_in(weeks))
        return float(np.exp(max(map(np.ptp, (self.weekly, smoothed, dated, *patterns)))))

    def forecast(self, prices: Floats, controls: Floats) -> Forecast:
        state, (drift_variance, ar_variance, phi, noise_variance) = self.state, self.process
        steps, drivers = np.arange(len(prices)), self._drivers(prices, controls)
        decay, dated = phi**steps, self._dated(len(steps))
        covariance = (  # of l + r between the coming periods, so far without the level's drift
            state.level_variance
            + state.covariance * (decay + decay[:, None])
            + (state.ar_variance - ar_variance) * (decay * decay[:, None])
            + ar_variance * decay[np.abs(steps - steps[:, None])]
        )
        diagonal = np.einsum("ii->i", covariance)  # a view that can be written to
        # The level is as likely to rise as to fall in units, so its drift widens the forecast without lifting it.
        levels = state.level + state.ar_term * decay + (diagonal + noise_variance) / 2
        covariance += drift_variance * np.minimum.outer(steps, steps)
        most = _LARGEST_REVERSION * np.sqrt(diagonal)
        levels += (self.reversion * (self.long_run_level - levels)).clip(-most, most)
        offsets, seasons = self._offsets(drivers), self._year.first(len(steps))
        means = self.blend.means(self.lump * np.exp(levels + offsets + seasons), offsets, seasons)

        diagonal[:] = _with_lumps(diagonal + noise_variance, means, self.lump)
        covariance = self.blend.spread.covariance(means, relative_covariance(covariance))
        changes = drivers - self.recent_drivers
        of_effects = changes @ self.effect_covariance @ changes.T + np.diag((_DATED_ERROR * dated) ** 2)
        covariance = relative_covariance(np.log1p(np.maximum(covariance, -0.5)) + of_effects)
        elasticity = self.elasticity if self.has_prices else None
        return forecast_of_means(means, covariance, prices, elasticity, self.noise_kind)

    def after(self, later: Panel) -> tuple["MovingLevel", OneStepForecasts]:
        """Filter a panel of this item alone, which starts in the coming period. Return the level that it leads to."""
        periods = later.units.shape[1]
        offsets = self._offsets(self._drivers(later.prices[0], later.controls[0]))
        seasons = self._year.first(periods)
        units = later.units[0] / self.lump
        states = filter_onward(units, later.sold_out[0], offsets + seasons, self.process, self.state)
        level, ar_term, variances = _before_each_period(states, self.process[-1])
        means = self.lump * np.exp(level + ar_term + offsets + seasons + variances / 2)
        own = OneStepForecasts(means, relative_covariance(_with_lumps(variances, means, self.lump)))
        blend, forecasts = self.blend.after(later, own, offsets, seasons)
        updated = replace(
            self,
            state=FilterState(*states[-1].tolist()),
            recent_prices=np.concatenate([self.recent_prices, later.prices[0]])[-remembered_periods(self.cycles) - 1 :],
            yearly=self._year.after(periods).effects,
            weekly=np.roll(self.weekly, -periods),
            blend=blend,
            dated=self.dated[periods:],
        )
        return updated, forecasts

    def _drivers(self, prices: Floats, controls: Floats) -> Floats:
        known = len(self.recent_prices)
        padded = np.concatenate([np.full((known, controls.shape[1]), np.nan), controls])
        return self.scales.drivers(np.concatenate([self.recent_prices, prices]), padded, self.cycles)[known:]

    def _offsets(self, drivers: Floats) -> Floats:
        """Return the known effects on the coming periods, but for the year's."""
        return (
            drivers @ self.effects + self.weekly.take(np.arange(len(drivers)), mode="wrap") + self._dated(len(drivers))
        )

    def _dated(self, periods: int) -> Floats:
        effects = np.zeros(periods)
        effects[: len(self.dated)] = self.dated[:periods]
        return effects

    @property
    def _year(self) -> Pattern:
        return Pattern(self.yearly, self.cycles.year or 1)


def fit_levels(panel: Panel) -> list[tuple[MovingLevel, OneStepForecasts]]:
    """Estimate all the panel's items together. Return each one's level, and its forecasts of the panel's periods.

    Effects and processes depend on each other, so rough ones come first, and serve to measure the seasons.
    """
    lumps = _lump_sizes(panel.demands)[:, None]
    in_units, panel = panel, replace(panel, units=panel.units / lumps)
    (items, periods), cycles, scales = panel.units.shape, panel.cycles, DriverScales.of(panel)
    drivers, demands = scales.drivers(panel.prices, panel.controls, cycles), panel.demands
    count, reach = drivers.shape[2], periods + math.ceil(cycles.year or 0) + _DATED_PERIODS
    weekly = weekday_effects(demands, cycles.week) if cycles.week else np.zeros((items, 1))
    weekdays = weekly[:, np.arange(reach) % weekly.shape[1]]
    special, special_priors = holiday_drivers(panel, weekdays)
    known = np.ascontiguousarray(weekdays[:, :periods])

    every_driver, priors = np.concatenate([drivers, special[:, :periods]], axis=2), scales.priors + special_priors
    effects = pooled_effects(panel, known, every_driver, middling_process(items), priors)
    rough = _summed(every_driver, effects.means)
    dates, shared_dates = date_effects(panel, known + rough, reach)
    known += dates[:, :periods]
    if shared_dates.any():
        special = np.dstack([special, np.broadcast_to(shared_dates, dates.shape)])
        priors, rough = [*priors, _SEASON_PRIOR], rough + shared_dates[:periods]
    seasons, trust = yearly_drivers(demands, known + rough, cycles)
    every_driver = np.concatenate([drivers, special[:, :periods], seasons[:, :periods]], axis=2)
    priors = priors + [_SEASON_PRIOR] * seasons.shape[2]
    if len(priors) > effects.means.shape[1]:
        effects = pooled_effects(panel, known, every_driver, middling_process(items), priors, trust=trust)
    process = pooled_process(panel, known + _summed(every_driver, effects.means))
    effects = pooled_effects(panel, known, every_driver, process, priors, effects, trust)

    offsets = known + _summed(every_driver, effects.means)
    _, of_special, of_seasons = np.split(effects.means, [count, count + special.shape[2]], axis=1)
    yearly = within_experience(_summed(seasons, of_seasons), seasons, periods, cycles)
    dated = dates + _summed(special, of_special) + closed_holidays(panel, reach)
    states = filter_levels(panel.units, panel.sold_out, offsets, process)
    level, ar_term, variances = _before_each_period(states, process.noise_variance[:, None])
    # About half of the AR(1) term fades in the periods over which reversion is measured.
    long_run_levels, reversions, gaps = mean_reversion(panel, offsets, level + ar_term / 2 + variances / 2, variances)

    fading = ar_term * process.phi[:, None] ** np.arange(STEPS)[:, None, None]
    most = _LARGEST_REVERSION * np.sqrt(variances - process.noise_variance[:, None])
    pulls = np.clip(reversions[:, None] * (gaps + ar_term / 2 - fading), -most, most)
    means = lumps * np.exp(level + fading + variances / 2 + pulls + steps_ahead(offsets))
    variances = relative_covariance(_with_lumps(variances, means[0], lumps))
    blends = fit_blends(in_units, offsets - yearly[:, :periods], yearly, means, variances)

    fitted, memory, weekly = [], remembered_periods(cycles), np.roll(weekly, -periods, axis=1)
    recent_drivers, dated = drivers[:, -memory:].mean(axis=1), dated[:, periods:]
    for row, (blend, forecasts) in enumerate(blends):
        estimate = MovingLevel(
            state=FilterState(*states[row, -1].tolist()),
            process=tuple(float(part[row]) for part in process),
            long_run_level=float(long_run_levels[row]),
            reversion=float(reversions[row]),
            lump=float(lumps[row, 0]),
            effects=effects.means[row, :count],
            effect_covariance=effects.covariances[row, :count, :count],
            scales=DriverScales(scales.price[row], scales.controls[row], scales.control_sizes),
            recent_drivers=recent_drivers[row],
            recent_prices=panel.prices[row, -memory - 1 :],
            yearly=yearly[row, periods:],
            weekly=weekly[row],
            cycles=cycles,
            blend=blend,
            dated=np.trim_zeros(dated[row], "b") if dated[row].any() else np.zeros(0),
            own_price_score=-float(effects.own_scores[row, PRICE]),
        )
        fitted.append((estimate, forecasts))
    return fitted


def _summed(drivers: Floats, effects: Floats) -> Floats:
    """Return the drivers' total effect on log demand, as [item, period]."""
    return np.ascontiguousarray(np.einsum("itk,ik->it", drivers, effects))


def _before_each_period(states: Floats, noise_variance: Floats | float) -> tuple[Floats, Floats, Floats]:
    """Return the level, the AR(1) term and the variance of the log mean, for the periods that have passed."""
    level, ar_term, level_variance, covariance, ar_variance = np.moveaxis(states[..., :-1, :], -1, 0)
    return level, ar_term, level_variance + 2 * covariance + ar_variance + noise_variance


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


def _with_lumps(variances: Floats, means: Floats, lump: Floats | float) -> Floats:
    """Return the variance of the log mean with which single units would scatter as much as lumps do."""
    return variances + np.log1p((lump - 1) / means * np.exp(-variances))
