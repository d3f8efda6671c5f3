"""Rows to DataFrames."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_WHOLE = ("period", "reorder_below", "order_up_to")


def with_accuracy(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """`method` and `standard_error` stay as columns only in a table where some profit is simulated."""
    if any(row["method"] == "approximate" for row in rows):
        return rows
    return [{key: value for key, value in row.items() if key not in ("method", "standard_error")} for row in rows]


def frame(rows: Sequence[Mapping[str, Any]]) -> "pd.DataFrame":
    """Stock levels stay whole and money stays float, even where all of it is missing."""
    import pandas as pd

    table = pd.DataFrame(list(rows))
    money = [name for name in table.columns if name.endswith(("profit", "price", "percent", "standard_error"))]
    return table.astype(dict.fromkeys(money, "float64") | {name: "Int64" for name in _WHOLE if name in table.columns})
