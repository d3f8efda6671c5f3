"""The table of the user's own forecast: her means, or factors on ours, and perhaps their standard deviations."""

from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..history.figures import LARGEST_NUMBER
from ..history.history import Sales
from ..history.keys import periods_of
from ..runtime.arrays import Floats
from .columns import HEADINGS
from .events import MAX_AHEAD
from .item_table import ItemTable, read_item_table


class OwnForecast(NamedTuple):
    """One item's figures for the coming periods, as far as any is given. NaN keeps ours."""

    means: Floats  # at the current price, or the calendar's
    factors: Floats
    sds: Floats


def read_own_forecast(source: Any, sales: Sales) -> tuple[dict[str, OwnForecast], ItemTable]:
    """Return the figures of each item that has any for a coming period, and the table."""
    columns = HEADINGS["forecast"]["columns"]
    table = read_item_table(source, "forecast", sales, columns, shared_rows=True)
    if not table.has("factor"):
        table.require("forecast", "the mean demand, or else one called factor, which multiplies ours")
    figures = np.array([table.amounts(name) for name in columns])
    means, factors, _ = figures
    if negatives := int((means < 0).sum()):  # as methods that assume normal errors give for slow movers
        table.warnings.append(f"{table.place}: forecasts below 0 are taken as 0, in {negatives:,} of its rows.")
        means[means < 0] = 0
    for name, values in zip(columns, figures, strict=True):
        table.refuse_cells(values < 0, name, f"; it must be a number from 0 to {LARGEST_NUMBER:g}.")
    table.refuse(~np.isnan(means + factors), "it has both a forecast and a factor. Keep one.")
    if len(sales.histories) > 1 and not table.names_items and not np.isnan(means).all():
        table.require("item", "the items, since only a factor can hold for all")

    ahead, forecasts = periods_of(table, sales) - sales.calendar.coming, {}
    for item, rows in table.rows_of.items():
        coming: dict[int, int] = {}
        for row in rows:
            if 0 <= ahead[row] < MAX_AHEAD and (first := coming.setdefault(ahead[row], row)) != row:
                raise InputError(
                    f"{table.where(row)}: {item} already has a row for this period, on line {table.lines[first]}. "
                    "Give one row for each item and period of the sales."
                )
        if coming:
            by_period = np.full((len(columns), max(coming) + 1), np.nan)
            by_period[:, list(coming)] = figures[:, list(coming.values())]
            forecasts[item] = OwnForecast(*by_period)
    if not forecasts:
        first_label = sales.calendar.label(sales.calendar.coming)
        table.warnings.append(f"{table.place} has no row from the coming period on, {first_label}, so it is not used.")
    return forecasts, table
