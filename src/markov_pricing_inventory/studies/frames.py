"""What the studies' public functions share: their arguments, and their rows as DataFrames."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_WHOLE = ("period", "reorder_below", "order_up_to")


def unpacked(arguments: Sequence[Any]) -> Sequence[Any]:
    """Return the arguments or, if there is only one and it is a list, its entries."""
    return arguments[0] if len(arguments) == 1 and isinstance(arguments[0], list | tuple) else arguments


def with_accuracy(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return the rows, with the columns `method` and `standard_error` only if some profit is simulated."""
    if any(row["method"] == "approximate" for row in rows):
        return rows
    return [{key: value for key, value in row.items() if key not in ("method", "standard_error")} for row in rows]


def frame(rows: Sequence[Mapping[str, Any]], factors: Sequence[str] = ()) -> "pd.DataFrame":
    """Return the rows as a DataFrame. Stock levels stay whole and money stays float, even where all are missing."""
    import pandas as pd

    table = pd.DataFrame(list(rows))
    ends = ("profit", "price", "percent", "standard_error", "fill_rate", "_gap")
    money = [name for name in table.columns if name.endswith(ends) and name not in factors]
    return table.astype(dict.fromkeys(money, "float64") | {name: "Int64" for name in _WHOLE if name in table.columns})
