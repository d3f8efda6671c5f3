"""A catalogue's sales on one calendar: a row for each item, a column for each period."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...history.history import History, Sales
from ...history.periods import Calendar, weekday
from ...history.public_holidays import Holidays
from ...runtime.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Cycles:
    """The periods in a year and in a week, and the dates behind them.

    A length is None where the file does not say, or the periods are too long.
    """

    year: float | None = None
    week: int | None = None
    calendar: Calendar | None = None
    holidays: Holidays = ()

    @classmethod
    def of(cls, sales: Sales) -> "Cycles":
        """Read the cycles off the sales' calendar."""
        calendar = replace(sales.calendar, labels={})
        daily = calendar.unit == "day" and calendar.step == 1
        return cls(calendar.per_year, 7 - len(calendar.closed_weekdays) if daily else None, calendar, sales.holidays)

    def periods_of(self, days: Ints, *, if_open: bool = False) -> Ints:
        """Return the period of each date. A closed weekday counts as the next open one, or `if_open` not at all."""
        assert self.calendar is not None
        closed = np.isin(weekday(days), self.calendar.closed_weekdays)
        return self.calendar.periods_of(days[~closed] if if_open else days)

    def near_holiday(self, periods: Ints) -> Bools:
        """Say whether each period holds a holiday, or comes just before one."""
        if not self.holidays:
            return np.zeros(len(periods), dtype=bool)
        holding = self.periods_of(np.array([day for day, _ in self.holidays]))
        return np.isin(periods, [holding, holding - 1])

    def periods_in(self, weeks: float) -> int:
        """Return the periods in so many weeks. Periods of unknown length are taken for weeks."""
        return max(round(weeks * (self.year or 52) / 52), 1)


@dataclass(frozen=True)
class Panel:
    """Sales as arrays [item, period], whose last column is the period before the coming one."""

    start: int  # the calendar's period of the first column
    units: Floats  # NaN where nothing is known of demand
    sold_out: Bools  # demand was at least the units
    prices: Floats  # carried over gaps, and 1 where there are none
    controls: Floats  # [item, period, control], NaN where there is no record
    cycles: Cycles

    @classmethod
    def of(cls, histories: Sequence[History], start: int, coming: int, cycles: Cycles) -> "Panel":
        """Lay the histories out from the period `start`. Each needs a record, and none from `coming` on."""
        shape = (len(histories), coming - start)
        units, sold_out, prices = np.full(shape, np.nan), np.zeros(shape, dtype=bool), np.ones(shape)
        controls = np.full((*shape, histories[0].controls.shape[1]), np.nan)
        for row, history in enumerate(histories):
            columns = history.periods - start
            kept = columns >= 0
            units[row, columns[kept]], sold_out[row, columns[kept]] = history.units[kept], ~history.in_stock[kept]
            controls[row, columns[kept]] = history.controls[kept]
            if is_priced(history):
                prices[row] = history.prices[np.maximum(np.searchsorted(columns, np.arange(shape[1]), "right") - 1, 0)]
        units[sold_out & (units == 0)] = np.nan
        return cls(start, units, sold_out, prices, controls, cycles)

    @property
    def demands(self) -> Floats:
        """Return the units where they are surely all of demand, else NaN. A stock-out may reach a period further."""
        empty = self.sold_out & np.isnan(self.units)
        doubtful = self.sold_out | np.pad(empty[:, 1:], ((0, 0), (0, 1))) | np.pad(empty[:, :-1], ((0, 0), (1, 0)))
        return np.where(doubtful, np.nan, self.units)


def is_priced(history: History) -> bool:
    """Say whether every record has a price above 0."""
    return history.has_prices and bool((history.prices > 0).all())
