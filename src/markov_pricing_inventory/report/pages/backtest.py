"""The page of a backtest: ours against the user's rule in money, where the difference arose, and where we lost."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pandas import DataFrame

from ...planning.results import PLAN_RULE, Backtest
from ..formats import HALF_CENT, Row, plain
from .page import DATA_BYTES, render, rounded, short

# Each part of the profit, as the columns of `rules` that add up to it.
_PARTS = {
    "Sales": {"revenue": 1},
    "Cost of goods sold or thrown away": {"unit_cost": -1, "stock_change": 1},
    "Placing orders": {"fixed_cost": -1},
    "Deliveries": {"delivery_cost": -1},
    "Holding stock": {"holding_cost": -1},
    "Running short": {"shortage_cost": -1},
    "Disposing of waste": {"waste_cost": -1},
    "Changing prices": {"price_change_cost": -1},
}
_SERIES = ("units", "forecast", "forecast_low", "forecast_high", "in_stock", "order", "inventory", "baseline_inventory")
_BYTES_A_PERIOD, _BYTES_AN_ITEM = 45, 500  # about what each adds to the page's data


def backtest_page(result: Backtest) -> str:
    """Return the backtest's page as HTML."""
    rules, items = plain(result.rules), plain(result.by_item)
    ours, theirs = (next(rule for rule in rules if rule["rule"] == name) for name in (PLAN_RULE, result.baseline))
    table = result.by_period
    table = table.assign(gain=table["profit"].astype(float) - table["baseline_profit"].astype(float))
    gains = table.groupby("period", sort=False)["gain"].sum()
    labels = _in_time_order(table)
    shown = min(len(labels), max((DATA_BYTES // max(len(items), 1) - _BYTES_AN_ITEM) // _BYTES_A_PERIOD, 1))
    series = _series_by_item(table, labels, shown)
    data = {
        "baseline": result.baseline,
        "labels": list(map(str, labels)),
        "first_shown": len(labels) - shown,
        "gain": short(gains.reindex(labels).cumsum(), 2),
        "items": [rounded(item, 4) | {"series": series.get(item["item"])} for item in items],
    }
    numbered = [item | {"number": number} for number, item in enumerate(items)]
    return render(
        "backtest",
        data,
        result=result,
        rules=rules,
        ours=ours,
        theirs=theirs,
        in_hindsight=theirs is rules[-1],
        gain=ours["profit"] - theirs["profit"],
        parts=_parts(ours, theirs),
        forecasts=plain(result.forecasts),
        items=items,
        better=sum((item["gain"] or 0) > HALF_CENT for item in items),
        worse=sorted((item for item in numbered if (item["gain"] or 0) < -HALF_CENT), key=lambda item: item["gain"]),
        left_out=[item for item in items if item["gain"] is None],
        charts_cut_to=shown if shown < len(labels) else None,
    )


def _parts(ours: Row, theirs: Row) -> Sequence[tuple[str, float, float, float]]:
    """List the parts of the profit, each as its name, our amount, the other rule's, and the difference."""
    parts = []
    for name, signs in _PARTS.items():
        our, their = (sum(sign * (rule[column] or 0) for column, sign in signs.items()) for rule in (ours, theirs))
        if max(abs(our), abs(their)) > HALF_CENT:
            parts.append((name, our, their, our - their))
    return parts


def _in_time_order(table: DataFrame) -> list[Any]:
    """Return the periods' labels in order. Every item runs to the last period, but one may have begun late."""
    left = table.groupby("item", sort=False).cumcount(ascending=False)
    return list(left.groupby(table["period"], sort=False).max().sort_values(ascending=False, kind="stable").index)


def _series_by_item(table: DataFrame, labels: list[Any], shown: int) -> dict[str, dict[str, Any]]:
    values = table[[*_SERIES, "gain"]].to_numpy(float, na_value=np.nan)
    places = table["period"].map({label: place for place, label in enumerate(labels)}).to_numpy(int)
    series = {}
    for item, rows in table.groupby("item", sort=False).indices.items():
        filled = np.full((len(labels), len(_SERIES) + 1), np.nan)
        filled[places[rows]] = values[rows]
        filled[:, -1] = np.nancumsum(filled[:, -1])
        *columns, gain = filled[-shown:].T
        series[str(item)] = dict(zip(_SERIES, map(short, columns), strict=True)) | {"gain": short(gain, 2)}
    return series
