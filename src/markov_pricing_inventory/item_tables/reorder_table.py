"""The user's present rule, as a table of reorder points by item."""

from typing import Any, NamedTuple

from ..errors import InputError
from ..history.history import Sales
from .item_table import HEADINGS, ItemTable, read_item_table


class ReorderPoints(NamedTuple):
    """The rule that orders up to `order_up_to` when stock plus orders is under `reorder_below`."""

    reorder_below: int
    order_up_to: int


def read_reorder_table(source: Any, sales: Sales) -> tuple[dict[str, ReorderPoints], ItemTable]:
    """Return each item's rule, and the table. A row with both cells blank never orders."""
    table = read_item_table(source, "rule", sales, HEADINGS["rule"]["columns"], shared_rows=True)
    table.require("order_up_to", "the level to which an order lifts stock plus open orders")
    inclusive = table.has("reorder_at")
    if table.has("reorder_below") == inclusive:
        raise InputError(
            f"{table.where()}: one column is needed, and only one, of reorder_below "
            "(order when stock plus open orders is under it) and reorder_at (when it is at it or under)."
        )
    points = table.counts("reorder_at" if inclusive else "reorder_below", signed=True)
    levels, rules = table.counts("order_up_to"), {}
    for item, row in table.row_of_each().items():
        point, level = points[row], levels[row]
        if point is None and level is None:
            rules[item] = ReorderPoints(0, 0)
        elif point is None or level is None:
            raise InputError(f"{table.where(row)}: give both the reorder point and order_up_to, or neither.")
        elif level < point + inclusive - 1:
            raise InputError(f"{table.where(row)}: order_up_to is below the reorder point. Are the columns swapped?")
        else:
            rules[item] = ReorderPoints(point + inclusive, level)
    return rules, table
