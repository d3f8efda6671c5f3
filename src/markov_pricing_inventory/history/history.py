"""What was read from a sales file: one history for each item, on one axis of periods."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..runtime.arrays import Bools, Floats, Ints
from .layout import Layout
from .periods import Calendar
from .public_holidays import Holidays

MAX_RECORDS = 2 * 10**7  # periods of all items together


@dataclass(frozen=True)
class History:
    """An item's periods with a record, oldest first. A period without one is absent, not zero."""

    item: str
    periods: Ints  # of the file's calendar, which all its items share
    times: list[str]  # the file's own labels, with dates as 2024-01-31
    prices: Floats  # all 0 unless `has_prices`
    units: Floats  # whole, and never negative
    controls: Floats  # a row per record, a column per control
    in_stock: Bools  # false where demand was at least the units sold
    filled: Bools  # true for a zero that stands for a missing row
    has_prices: bool = True
    states: list[str] | None = None  # where the file records them
    others: dict[str, Floats] = field(default_factory=dict)  # the file's remaining numbers, NaN where blank
    period_length: str = ""  # in words, where the times tell it
    unusable_after: int = 0  # periods that passed after the last record, but lack units, a price or the like
    zeros_before: int = 0  # periods before the first sale, which the file has as selling nothing
    faults: list[str] = field(default_factory=list)  # why it cannot be used
    warnings: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.units)

    def keeping(self, records: "slice | Bools") -> "History":
        """Return the history of the records that a slice or a mask picks."""
        kept = np.arange(len(self))[records]
        return replace(
            self,
            periods=self.periods[records],
            times=[self.times[record] for record in kept],
            prices=self.prices[records],
            units=self.units[records],
            controls=self.controls[records],
            in_stock=self.in_stock[records],
            filled=self.filled[records],
            states=self.states and [self.states[record] for record in kept],
            others={name: values[records] for name, values in self.others.items()},
        )

    def first(self, count: int) -> "History":
        """Return what was known after `count` records."""
        return self if count >= len(self) else replace(self.keeping(slice(count)), unusable_after=0)

    def before(self, period: int) -> "History":
        """Return what was known when `period` began."""
        known = self.first(int(np.searchsorted(self.periods, period)))
        passed = period - 1 - int(known.periods[-1]) if len(known) else 0
        return replace(known, unusable_after=min(known.unusable_after, passed))


@dataclass(frozen=True)
class Sales:
    """The histories of a file's items, and how the file was read."""

    name: str
    layout: Layout  # as found
    calendar: Calendar
    histories: list[History]
    notes: list[str]  # how the file was read
    aliases: dict[str, str] = field(default_factory=dict)  # an item by its other names in the file, such as a code
    discount_kind: str | None = None  # share, percent, or money off each or the line; None if nothing was taken off
    name_parts: dict[str, tuple[str, ...]] = field(default_factory=dict)  # where several columns name an item
    holidays: Holidays = ()

    def before(self, period: int) -> "Sales":
        """Return the sales as if the file ended before `period`. An item launched later has an empty history."""
        histories = [history.before(period) for history in self.histories]
        return replace(self, calendar=replace(self.calendar, coming=period), histories=histories)
