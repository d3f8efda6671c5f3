"""The user's present rule, as a table of reorder points by item."""

from typing import Any, NamedTuple

from ..errors import InputError
from ..history.history import Sales
from .item_table import ItemTable, read_item_table

_COLUMNS = {"reorder_below": "", "reorder_at": "reorder_point rop min", "order_up_to": "max up_to"}


class ReorderPoints(NamedTuple):
    """Order up to `order_up_to` when stock plus orders is under `reorder_below`."""

    reorder_below: int
    order_up_to: int


def read_reorder_table(source: Any, sales: Sales) -> tuple[dict[str, ReorderPoints], ItemTable]:
    """A row with both cells blank never orders."""
    found = read_item_table(source, "rule", sales, _COLUMNS, shared_rows=True)
    found.require("order_up_to", "the level to which an order lifts stock plus open orders")
    inclusive = found.table.has("reorder_at")
    if found.table.has("reorder_below") == inclusive:
        raise InputError(
            f"{found.place}, line {found.table.header.line}: one column is needed, and only one, of reorder_below "
            "(order when stock plus open orders is under it) and reorder_at (when it is at it or under)."
        )
    points = found.counts("reorder_at" if inclusive else "reorder_below", signed=True)
    levels, rules = found.counts("order_up_to"), {}
    for item, row in found.row_of_each().items():
        point, level = points[row], levels[row]
        if point is None and level is None:
            rules[item] = ReorderPoints(0, 0)
        elif point is None or level is None:
            raise InputError(f"{found.where(row)}: give both the reorder point and order_up_to, or neither.")
        elif level < point + inclusive - 1:
            raise InputError(f"{found.where(row)}: order_up_to is below the reorder point. Are the columns swapped?")
        else:
            rules[item] = ReorderPoints(point + inclusive, level)
    return rules, found
