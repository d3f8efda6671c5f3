"""Rows to DataFrames."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_WHOLE = ("period", "reorder_below", "order_up_to")


def frame(rows: Sequence[Mapping[str, Any]]) -> "pd.DataFrame":
    """Stock levels stay whole and money stays float, even where all of it is missing."""
    import pandas as pd

    table = pd.DataFrame(list(rows))
    money = [name for name in table.columns if name.endswith(("profit", "price", "percent"))]
    return table.astype(dict.fromkeys(money, "float64") | {name: "Int64" for name in _WHOLE if name in table.columns})
