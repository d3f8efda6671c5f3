"""The user's present rule, as a table of reorder points by item."""

from typing import Any, NamedTuple

import numpy as np

from ..config.policy_file import reorder_points
from ..history.history import Sales
from .columns import HEADINGS
from .item_table import ItemTable, read_item_table


class ReorderPoints(NamedTuple):
    """The rule that orders up to `order_up_to` when stock plus orders is under `reorder_below`."""

    reorder_below: int
    order_up_to: int


def read_reorder_table(source: Any, sales: Sales) -> tuple[dict[str, ReorderPoints], ItemTable]:
    """Return each item's rule, and the table. A row with both cells blank never orders."""
    table = read_item_table(source, "rule", sales, HEADINGS["rule"]["columns"], shared_rows=True)
    table.require("order_up_to", "the level to which an order lifts stock plus open orders")
    points = reorder_points(table, lambda column: table.counts(column, signed=column != "order_up_to"))
    below, level = np.nan_to_num(points).astype(np.int64).tolist()
    return {item: ReorderPoints(below[row], level[row]) for item, row in table.row_of_each().items()}, table
