"""What each supplier's lead times have been, by the past orders that have both their dates."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..history.dates import is_date
from ..history.history import Sales
from ..history.times import read_times
from ..phrases import counted
from .item_table import ItemTable
from .item_terms import Amount
from .items import TermBook, lead_times_for, periods_for

_FEWEST_ORDERS = 3
_MOST_OUTSIDE = 0.2  # the share of a supplier's orders that may fall outside its terms


class Receipt(NamedTuple):
    """An order line that has arrived. Its days are ordinals."""

    item: str
    placed: int
    received: int


def receipts_in(table: ItemTable, sales: Sales) -> list[Receipt]:
    """Return the lines of a table of orders that have an order date, and a date of receipt that is no earlier."""
    received = [name for name in table.roles.written("received") if table[name].map(is_date).any()]
    if not (received and table.has("order_date") and sales.calendar.dated):
        return []
    table = table.keeping(table[received[0]].map(is_date) & table["order_date"].map(is_date))
    if not len(table):
        return []
    rows = np.arange(len(table))
    days = (read_times(table, name, sales.layout.dates, rows).moments.tolist() for name in ("order_date", received[0]))
    return [
        Receipt(items[0], first, last) for items, first, last in zip(table.items, *days, strict=True) if first <= last
    ]


def lead_time_record(receipts: Iterable[Receipt], book: TermBook) -> tuple[list[str], list[str]]:
    """Return a sentence on each supplier's lead times, and a warning for each whose terms disagree with them."""
    by_supplier: dict[str, dict[tuple[int, int], bool]] = defaultdict(dict)  # whether each order kept to the terms
    for item, placed, received in receipts:
        given = book.given(item)
        least, most = lead_times_for(given.get("lead_time", Amount(0)), book.calendar)
        periods = periods_for("lead_time", Amount(received - placed, time_unit="day"), book.calendar)
        by_supplier[given.get("supplier", "The supplier")][placed, received] = least <= periods <= most
    notes, warnings = [], []
    for supplier, orders in by_supplier.items():
        days, outside = [received - placed for placed, received in orders], list(orders.values()).count(False)
        span = (
            f"{min(days)} to {max(days)} days, {np.mean(days):.0f} on average"
            if np.ptp(days)
            else counted(days[0], "day")
        )
        notes.append(f"{supplier} took {span}, in {counted(len(days), 'past order')}.")
        if len(days) >= _FEWEST_ORDERS and outside > _MOST_OUTSIDE * len(days):
            low, high = np.quantile(days, [0.1, 0.9], method="nearest")
            advised = f"{low}-{high} days" if low < high else f"{high} days"
            warnings.append(
                f"{notes[-1]} Of these, {outside:,} did not keep to the lead_time that the plan uses. "
                f'If that is to go on, make it "{advised}".'
            )
    return notes, warnings
