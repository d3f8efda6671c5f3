"""Demand for new items: one that is like another borrows its past, and one that replaces another takes over its sales.

Either way the new item gets a history, which is then fitted like any other. So it has the other's seasons and response
to price, and its own sales move its level as they come.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..history.history import History, Sales
from ..phrases import counted
from ..runtime.arrays import Floats
from .catalogue import fit_demands
from .forecast import Forecast, Forecaster, noise_with_variances
from .item_demand import ItemDemand
from .past import Past

# The ratio of a new item's demand to that of the item it is like has a gamma prior of this shape, with a mean of 1.
_PRIOR_SHAPE = 8.0  # a standard deviation of 35%
_PERIOD_VARIANCE = 0.1  # of one period's mean demand, relative to its square
_PERIODS_COMPARED = 13
_NEW_PERIODS = 8  # with fewer of its own, an item that borrows is up for review
_YEAR_IF_UNKNOWN = 52  # periods


def fit_with_borrowing(
    sales: Sales, wanted: Sequence[int], like: Mapping[str, str], replaced_by: Mapping[str, str]
) -> list[ItemDemand]:
    """Estimate the `wanted` histories' demand. `like` maps new items to others, and `replaced_by` old items to new."""
    own = {history.item: history for history in sales.histories}
    histories = {history.item: history for history in with_replacements_merged(sales, replaced_by).histories}
    variances: dict[str, float] = {}

    def extended(item: str) -> History:
        """Put the other item's past before the item's own, until that has a whole year of seasons."""
        history = histories[item]
        if item in like and item not in variances and len(history) < (sales.calendar.per_year or _YEAR_IF_UNKNOWN):
            histories[item], variances[item] = _after_borrowed_past(history, extended(like[item]))
        return histories[item]

    demands = fit_demands(replace(sales, histories=list(map(extended, own))), wanted)
    sources = {item: like[item] for item in variances} | {new: old for old, new in replaced_by.items()}
    return [
        _as_borrowed(demand, own[demand.item], sources[demand.item], variances.get(demand.item, 0.0))
        if demand.item in sources
        else demand
        for demand in demands
    ]


def with_replacements_merged(sales: Sales, replaced_by: Mapping[str, str]) -> Sales:
    """Return the sales, with those of each replaced item added to the last of the items that replace it."""
    own = {history.item: history for history in sales.histories}
    merged = dict(own)
    for old, new in replaced_by.items():
        while new in replaced_by:
            new = replaced_by[new]
        merged[new] = _added(merged[new], own[old])
    return replace(sales, histories=list(merged.values()))


def _added(own: History, other: History) -> History:
    """Return the history of both items' units together. The one that sold more gives a period's price."""
    if not own.units.any():
        return replace(other, item=own.item, warnings=own.warnings)
    parts = {
        name: np.concatenate([getattr(own, name), getattr(other, name)])
        for name in ("periods", "prices", "units", "controls", "in_stock", "filled")
    }
    by_period = np.lexsort((-parts["units"], parts["periods"]))
    starts = np.unique(parts["periods"][by_period], return_index=True)[1]
    kept, times = by_period[starts], [*own.times, *other.times]
    added: dict[str, Any] = {name: values[kept] for name, values in parts.items()}
    added |= {"units": np.add.reduceat(parts["units"][by_period], starts), "times": [times[each] for each in kept]}
    return replace(own, **added, states=None, others={}, faults=own.faults or other.faults)


def _after_borrowed_past(own: History, other: History) -> tuple[History, float]:
    """Return the other's periods before the item's first, scaled to the item, and then its own.

    Also return the relative variance that the scale still has.
    """
    if not own.units.any() or not other.in_stock.any():
        return _added(own, other), 1 / _PRIOR_SHAPE
    sold, theirs = (history.keeping(history.in_stock) for history in (own, other))
    sold = sold.keeping(slice(-_PERIODS_COMPARED, None))
    # Where the other item has no record, its nearest ones stand in.
    expected, prices = (np.interp(sold.periods, theirs.periods, values) for values in (theirs.units, theirs.prices))
    dispersion = 1 + _PERIOD_VARIANCE * expected.sum() / max(len(sold), 1)
    shape = _PRIOR_SHAPE + sold.units.sum() / dispersion
    ratio = shape / (_PRIOR_SHAPE + expected.sum() / dispersion)
    earlier = other.keeping(other.periods < own.periods[0])
    units = np.diff(np.round(ratio * earlier.units.cumsum()), prepend=0)  # rounding each would lose a slow mover's
    price_ratio = np.median(sold.prices) / np.median(prices) if len(sold) and prices.all() else 1.0
    return _added(own, replace(earlier, units=units, prices=(price_ratio * earlier.prices).round(4))), 1 / shape


def _as_borrowed(demand: ItemDemand, own: History, source: str, variance: float) -> ItemDemand:
    """Return the demand with only the item's own periods as its past, and with reasons that are true of those."""
    if demand.forecaster is None:
        return replace(
            demand, reasons=[f"It borrows its demand from {source}, which has no forecast:", *demand.reasons]
        )
    past, is_own = demand.past, np.isin(demand.past.periods, own.periods)
    shown: dict[str, Any] = {part.name: np.asarray(getattr(past, part.name))[is_own] for part in fields(Past)}
    reasons = []
    if len(own) < _NEW_PERIODS:
        evidence = f"{counted(len(own), 'period')} of its own" if len(own) else "no sales of its own yet"
        reasons = [f"It is new, with {evidence}, so its forecast is borrowed from {source}."]
    return replace(
        demand,
        status="review" if reasons else "ok",
        reasons=reasons,
        past=replace(Past(**shown), times=shown["times"].tolist()),
        forecaster=_UncertainScale(demand.forecaster, variance),
    )


@dataclass(frozen=True)
class _UncertainScale(Forecaster):
    """Another forecaster, all of whose means may be off by one factor of this variance."""

    borrowed: Forecaster
    variance: float

    def forecast(self, prices: Floats, controls: Floats) -> Forecast:
        forecast = self.borrowed.forecast(prices, controls)
        if forecast.covariance is None or not self.variance:
            return forecast
        covariance = (1 + forecast.covariance) * (1 + self.variance) - 1
        noise = noise_with_variances("negative_binomial", forecast.means(), covariance.diagonal())
        return replace(forecast, covariance=covariance, noise=noise)

    def control_effects(self) -> tuple[Floats, Floats]:
        return self.borrowed.control_effects()

    @property
    def ignores_prices(self) -> bool:
        return self.borrowed.ignores_prices
