"""A catalogue's sales to each item's demand: clean the histories, estimate their levels together, and then search."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..history.history import History, Sales
from ..runtime.arrays import Bools, Ints
from ..runtime.interrupt import check_interrupt
from ..runtime.item_runner import ItemRunner
from ..runtime.threads import one_blas_thread
from .first_sales import with_waits
from .item_demand import ItemDemand
from .level.moving_level import MovingLevel, fit_levels
from .level.panel import Cycles, is_priced
from .level.promotions import regular_price
from .outages import find_outages, without_outages, without_outlier
from .past import Past
from .price_evidence import PriceEvidence, price_evidence
from .price_response import price_response
from .review import data_warnings, reason_if_dead, reason_if_stopped, reasons_to_review
from .search import FullSearch, quick_search, without_forecaster

# These bound time and memory. Older periods add next to nothing, and nor do more items in one pool.
_MOST_PERIODS = 1500
_MOST_ITEMS, _MOST_CELLS = 2000, 1_000_000


def fit_demands(
    sales: Sales,
    wanted: Sequence[int] | None = None,
    search: FullSearch | None = None,
    runner: ItemRunner | None = None,
) -> list[ItemDemand]:
    """Estimate demand from the period after the sales' last, for the `wanted` histories or else for all.

    Each borrows from the whole catalogue. Without `search`, the quick search chooses the forecasters. A full search
    also takes items whose rows stop early. It is slow, so the `runner` shares it out.
    """
    catalogue = _Catalogue(sales)
    cleaned = [catalogue.clean(history) for history in sales.histories]
    demands = {
        index: demand
        for index, item in enumerate(cleaned)
        if (demand := catalogue.unusable(item, skips_stopped=search is None))
    }
    usable = [index for index in range(len(cleaned)) if index not in demands]
    for pool in _pools(usable, min(sales.calendar.coming, _MOST_PERIODS)):
        check_interrupt()
        with one_blas_thread():
            demands.update(zip(pool, catalogue.with_levels([cleaned[index] for index in pool]), strict=True))
    wanted = range(len(cleaned)) if wanted is None else wanted
    if search is None:
        return [quick_search(cleaned[index].history, demands[index], sales.calendar.coming) for index in wanted]
    items = {demands[index].item: (sales.histories[index], demands[index]) for index in wanted}
    found, failures = (runner or ItemRunner()).map(search.run, items, "Fitting", search)
    return [found.get(name) or without_forecaster(item, "failed", failures[name]) for name, item in items.items()]


def _pools(indices: list[int], periods: int) -> list[list[int]]:
    count = math.ceil(len(indices) / min(_MOST_ITEMS, _MOST_CELLS // max(periods, 1)))
    return [indices[part * len(indices) // count : (part + 1) * len(indices) // count] for part in range(count)]


class _Cleaned(NamedTuple):
    as_read: History
    outages: Bools  # suspected
    history: History  # without any outlier, and without the outages unless the file records stock itself


class _Catalogue:
    """What all the items of a sales file share."""

    def __init__(self, sales: Sales) -> None:
        self.records_stock = sales.layout.in_stock is not None
        self.coming, self.cycles = sales.calendar.coming, Cycles.of(sales)
        sound = [history for history in sales.histories if not history.faults and len(history)]
        self.traded: Ints = np.unique(np.concatenate([np.zeros(0, np.int64), *(each.periods for each in sound)]))
        self.control_ranges = {
            name: (
                min((float(history.controls[:, column].min()) for history in sound), default=0.0),
                max((float(history.controls[:, column].max()) for history in sound), default=0.0),
            )
            for column, name in enumerate(sales.layout.controls)
        }

    def clean(self, history: History) -> _Cleaned:
        if history.faults:
            return _Cleaned(history, np.zeros(len(history), dtype=bool), history)
        outages = find_outages(history, self.cycles, self.records_stock)
        kept = history if self.records_stock or not outages.any() else without_outages(history, outages)
        return _Cleaned(history, outages, without_outlier(kept, self.cycles))

    def unusable(self, item: _Cleaned, skips_stopped: bool) -> ItemDemand | None:
        """Return the result for an item that gets no forecast, and None for any other."""
        history = item.as_read
        reason = " ".join(history.faults) or reason_if_dead(history, item.outages, self.traded, self.cycles)
        if not reason and skips_stopped:
            reason = reason_if_stopped(history, self.traded, self.cycles)
        if not reason:
            return None
        status, past = "failed" if history.faults else "skipped", Past.of(history, self.cycles)
        return ItemDemand(history.item, status, [reason], past, history.warnings, control_ranges=self.control_ranges)

    def with_levels(self, items: list[_Cleaned]) -> Iterator[ItemDemand]:
        panel = with_waits([item.history for item in items], self.coming - _MOST_PERIODS, self.coming, self.cycles)
        for item, (level, forecasts) in zip(items, fit_levels(panel), strict=True):
            past = replace(Past.of(item.history, self.cycles, forecasts, panel.start), units=item.as_read.units)
            yield self._reviewed(item, level, past)

    def _reviewed(self, item: _Cleaned, level: MovingLevel, past: Past) -> ItemDemand:
        history = item.history
        regular = regular_price(history.prices, self.cycles) if is_priced(history) else None
        evidence = PriceEvidence(None, "") if regular is None else price_evidence(history, level, regular)
        reasons = [*reasons_to_review(past, item.outages, self.traded, self.cycles), *evidence.warnings]
        return ItemDemand(
            history.item,
            "review" if reasons else "ok",
            reasons,
            past,
            warnings=[*history.warnings, *data_warnings(past, item.outages)],
            forecaster=replace(level, has_prices=bool(regular), noise_kind=past.noise_kind),
            regular_price=regular,
            price_range=evidence.supported,
            price_note=evidence.note,
            control_ranges=self.control_ranges,
            price_response=None if regular is None else price_response(history, level, evidence),
        )
