"""The periods in which an item can be ordered, counted from the coming one."""

import datetime
from functools import cache

import numpy as np

from ..history.periods import Calendar
from ..item_tables.item_terms import ItemTerms
from ..runtime.arrays import Ints

REACH = 2000  # periods: more than the longest lead time, horizon and `--ahead` together
EVERY_PERIOD: Ints = np.arange(REACH)


def order_chances(terms: ItemTerms, calendar: Calendar, anchor: int | None = None) -> Ints:
    """Return the item's chances to order, ascending. `anchor` is the period that stands in for `next_order`."""
    anchor = terms.next_order.number if terms.next_order else calendar.coming if anchor is None else anchor
    if not terms.order_days:
        return _repeating((anchor - calendar.coming,), terms.order_every)
    # The order days within the seven days from the anchor on. One on which the shop is closed is the next open day.
    start = datetime.date.fromordinal(calendar.first_moment(anchor))
    days = (start + datetime.timedelta((day - start.weekday()) % 7) for day in terms.order_days)
    firsts = tuple(calendar.period_of(day) - calendar.coming for day in days)
    return _repeating(firsts, max(terms.order_every, 7 - len(calendar.closed_weekdays)))


def next_chance(chances: Ints) -> int:
    """Return the first chance after the coming period."""
    return int(chances[1] if chances[0] == 0 else chances[0])


def usual_gap(chances: Ints) -> float:
    """Return the mean number of periods between two chances."""
    return float(chances[-1] - chances[0]) / (len(chances) - 1)


@cache
def _repeating(periods: tuple[int, ...], cycle: int) -> Ints:
    return np.flatnonzero(np.isin(EVERY_PERIOD % cycle, np.mod(periods, cycle)))
