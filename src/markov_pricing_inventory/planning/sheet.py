"""A plan as the DataFrame that `mpi.plan` returns."""

from dataclasses import fields
from typing import Any

import pandas as pd

from .results import AheadRow, Plan, PurchaseOrder

_WHOLE = (
    *("order", "cases", "order_at_current_price", "forecast_low", "forecast_high", "inventory", "on_order"),
    *("order_alone", "order_without_overdue", "excess"),
)
_REAL = (
    *("order_cost", "price", "current_price", "forecast", "cover", "stockout_risk"),
    *("expected_fill_rate", "implied_shortage", "excess_value", "last_price", "price_gain", "later_price"),
)


def order_sheet(plan: Plan) -> pd.DataFrame:
    """Return a row for each item, with the plan's other results in `attrs`."""
    sheet = pd.DataFrame([vars(row) | {"warnings": list(row.warnings)} for row in plan.rows])
    sheet = sheet.astype(dict.fromkeys(_WHOLE, "Int64") | dict.fromkeys(_REAL, "float64"))
    configs = _Configs((item.row.item, item.config) for item in plan.items if item.config)
    attrs = _Attrs(period=plan.period, notes=plan.notes, configs=configs)
    attrs.tables = {"suppliers": _table([order.row() for order in plan.purchase_orders], PurchaseOrder)}
    if plan.ahead:
        attrs.tables["ahead"] = _table(list(map(vars, plan.ahead)), AheadRow)
    object.__setattr__(sheet, "_attrs", attrs)  # the public setter would make a plain dict of it
    return sheet


def _table(rows: list[dict[str, Any]], record: type) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=[field.name for field in fields(record)])


class _Configs(dict[str, dict[str, Any]]):
    """The configs by item. They refuse to be copied, since pandas copies `attrs` in every operation."""

    def __deepcopy__(self, memo: object) -> "_Configs":
        return self


class _Attrs(dict[str, Any]):
    """`attrs` that also answer with further tables.

    These are no entries, since pandas compares the entries in `concat` and writes them as JSON in `to_parquet`, and
    a DataFrame among them makes both fail.
    """

    tables: dict[str, pd.DataFrame]

    def __missing__(self, key: str) -> pd.DataFrame:
        return self.tables[key]

    def __contains__(self, key: object) -> bool:
        return super().__contains__(key) or key in self.tables

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    def __deepcopy__(self, memo: object) -> dict[str, Any]:
        return dict(self)
