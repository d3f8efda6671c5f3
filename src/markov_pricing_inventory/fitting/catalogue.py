"""A catalogue's sales to each item's demand."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..history.history import History, Sales
from ..runtime.arrays import Bools, Ints
from ..runtime.interrupt import check_interrupt
from .hidden_states import better_states
from .item_demand import ItemDemand
from .level.moving_level import MovingLevel, fit_levels
from .level.panel import Cycles, Panel, is_priced
from .level.promotions import regular_price
from .outages import find_outages, without_outages, without_slip
from .past import Past
from .price_evidence import PriceEvidence, price_evidence
from .review import data_warnings, reason_if_dead, reason_if_stopped, reasons_to_review

# These bound time and memory. Older periods add next to nothing, and nor do more items in one pool.
_MOST_PERIODS = 1500
_MOST_ITEMS, _MOST_CELLS = 2000, 1_000_000


@dataclass(frozen=True)
class _Item:
    history: History  # as read
    outages: Bools  # suspected
    cleaned: History  # without those, unless the file itself says when items were in stock, and without any slip


def fit_demands(sales: Sales, *, before: int | None = None, for_configs: bool = False) -> list[ItemDemand]:
    """One for each history, to forecast the period after the file's last or, from earlier periods alone, `before`.

    `for_configs` keeps items whose rows stop early, and leaves the search for hidden states to the caller.
    """
    sales = sales if before is None else sales.before(before)
    catalogue = _Catalogue(sales, for_configs)
    items = list(map(catalogue.item, sales.histories))
    demands = dict(enumerate(map(catalogue.unplanned, items)))
    live = [index for index, demand in demands.items() if demand is None]
    for pool in _pools(live, min(sales.calendar.coming, _MOST_PERIODS)):
        check_interrupt()
        demands.update(zip(pool, catalogue.planned([items[index] for index in pool]), strict=True))
    return [demand for demand in demands.values() if demand]


def _pools(indices: list[int], periods: int) -> list[list[int]]:
    count = math.ceil(len(indices) / min(_MOST_ITEMS, _MOST_CELLS // max(periods, 1)))
    return [indices[part * len(indices) // count : (part + 1) * len(indices) // count] for part in range(count)]


class _Catalogue:
    def __init__(self, sales: Sales, for_configs: bool) -> None:
        self.layout, self.for_configs = sales.layout, for_configs
        self.coming, self.cycles = sales.calendar.coming, Cycles.of(sales.calendar)
        sound = [history for history in sales.histories if not history.faults and len(history)]
        self.traded: Ints = np.unique(np.concatenate([np.zeros(0, np.int64), *(each.periods for each in sound)]))
        self.control_ranges = {
            name: (
                min((float(history.controls[:, column].min()) for history in sound), default=0.0),
                max((float(history.controls[:, column].max()) for history in sound), default=0.0),
            )
            for column, name in enumerate(self.layout.controls)
        }

    def item(self, history: History) -> _Item:
        told = self.layout.in_stock is not None
        outages = np.zeros(len(history), dtype=bool) if history.faults else find_outages(history, self.cycles, told)
        cleaned = history if told or not outages.any() else without_outages(history, outages)
        return _Item(history, outages, cleaned if history.faults else without_slip(cleaned))

    def unplanned(self, item: _Item) -> ItemDemand | None:
        history = item.history
        reason = " ".join(history.faults) or reason_if_dead(history, item.outages, self.traded, self.cycles)
        if not reason and not self.for_configs:
            reason = reason_if_stopped(history, self.traded, self.cycles)
        if not reason:
            return None
        status = "failed" if history.faults else "skipped"
        return ItemDemand(history.item, status, [reason], Past.of(history, self.cycles), history.warnings)

    def planned(self, items: list[_Item]) -> Iterator[ItemDemand]:
        start = max(min(int(item.history.periods[0]) for item in items), self.coming - _MOST_PERIODS)
        panel = Panel.of([item.cleaned for item in items], start, self.coming, self.cycles)
        for item, (level, forecasts) in zip(items, fit_levels(panel), strict=True):
            past = replace(Past.of(item.cleaned, self.cycles, forecasts, start), units=item.history.units)
            yield self._demand(item, level, past)

    def _demand(self, item: _Item, level: MovingLevel, past: Past) -> ItemDemand:
        history = item.cleaned
        regular = regular_price(history.prices, self.cycles) if is_priced(history) else None
        evidence = PriceEvidence(None, "") if regular is None else price_evidence(history, level, regular)
        reasons = [*reasons_to_review(past, item.outages, self.traded, self.cycles), *evidence.doubts]
        priced = evidence.supported is not None
        # States without a price slope would be blind to a decided promotion.
        search = not self.for_configs and (priced or np.ptp(history.prices) == 0)
        return ItemDemand(
            history.item,
            "review" if reasons else "ok",
            reasons,
            past,
            warnings=[*history.warnings, *data_warnings(past, item.outages)],
            regular_price=regular,
            price_range=evidence.supported,
            price_note=evidence.note,
            level=level,
            states=better_states(history, past, level, self.coming, priced=priced) if search else None,
            control_ranges=self.control_ranges,
        )
