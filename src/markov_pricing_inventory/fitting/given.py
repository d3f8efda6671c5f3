"""Our forecast with the user's own figures put in."""

from dataclasses import dataclass, replace

import numpy as np

from ..item_tables.own_forecast import OwnForecast
from ..model.demand import FormulaCurve
from ..model.noise import Lognormal
from ..runtime.arrays import Floats
from .forecast import Forecast, Forecaster, forecast_of_means, noise_with_variances
from .item_demand import ItemDemand

_NEXT_TO_NOTHING = 1e-6  # stands for a mean of 0, since uncertainty is held relative to the mean
_SDS_IN_THE_RANGE = 2.563  # of a normal law, from its 10% to its 90% point
_PRICE_STEP = 1.01  # over which an elasticity is measured


def with_own_figures(ours: Forecast, own: OwnForecast, prices: Floats | None) -> Forecast:
    """Return the forecast whose means at these `prices` are the user's. They are None where the sales have none."""
    at_prices = ours.prices if prices is None else prices
    given = np.full((len(own), len(at_prices)), np.nan)
    given[:, : len(own.means)] = np.array(own)[:, : len(at_prices)]
    own_means, factors, sds = given
    our_means = np.maximum(ours.means(at_prices), np.finfo(float).eps)
    means = np.where(np.isnan(own_means), our_means * np.nan_to_num(factors, nan=1.0), own_means)
    means = np.maximum(means, _NEXT_TO_NOTHING)
    adjusted = scaled(ours, means / our_means)
    if not (has_sd := ~np.isnan(sds)).any():
        return adjusted

    def beyond_counting(sds: Floats) -> Floats:
        return np.maximum(sds**2 - means, 0) / means**2

    covariance = ours.covariance
    if covariance is None:  # a period that is independent of the others leaves no chain of states
        low, high = adjusted.quantiles(np.array([0.1, 0.9]), at_prices)
        covariance = np.diag(beyond_counting((high - low) / _SDS_IN_THE_RANGE))
    covariance = covariance * np.outer(~has_sd, ~has_sd) + np.diag(np.nan_to_num(beyond_counting(sds)))
    elasticity = None
    if prices is not None:
        elasticity = -float(np.log(ours.means(_PRICE_STEP * prices[:1])[0] / our_means[0]) / np.log(_PRICE_STEP))
    theirs = forecast_of_means(means, covariance, at_prices, elasticity, "negative_binomial")
    return replace(theirs, warnings=ours.warnings)


def scaled(forecast: Forecast, factors: Floats) -> Forecast:
    """Return the forecast with each period's mean multiplied, at any price, and its relative uncertainty kept."""
    curve, by_period = forecast.curve, factors[:, None]
    curve = FormulaCurve(curve.kind, curve.a * by_period, curve.b * by_period if curve.kind == "linear" else curve.b)
    forecast = replace(forecast, curve=curve)
    if forecast.covariance is None or not isinstance(forecast.noise, Lognormal) or (factors == 1).all():
        return forecast
    noise = noise_with_variances("negative_binomial", forecast.means(), forecast.covariance.diagonal())
    return replace(forecast, noise=noise)  # the lognormal suits only large counts


def for_own_figures(demand: ItemDemand, own: OwnForecast | None) -> ItemDemand:
    """Return the demand of an item with the user's means. It is planned even if its sales gave no forecast."""
    if own is None or np.isnan(own.means).all() or demand.status == "failed":
        return demand
    if demand.forecaster:  # doubts about our own forecast no longer bear on the order
        return demand if np.isnan(own.means).any() else replace(demand, status="ok", reasons=[])
    prices = demand.past.prices[demand.past.prices > 0]
    return replace(
        demand,
        status="review",
        reasons=["Its sales give no forecast, so only the periods in your own forecast have any demand."],
        forecaster=_NoDemand(has_prices=len(prices) > 0),
        regular_price=float(prices[-1]) if len(prices) else None,
    )


@dataclass(frozen=True)
class _NoDemand(Forecaster):
    has_prices: bool

    def forecast(self, prices: Floats, controls: Floats) -> Forecast:
        means, covariance = np.full(len(prices), _NEXT_TO_NOTHING), np.zeros((len(prices), len(prices)))
        return forecast_of_means(means, covariance, prices, 0.0 if self.has_prices else None, "negative_binomial")

    def control_effects(self) -> tuple[Floats, Floats]:
        return np.zeros(0), np.zeros(0)
