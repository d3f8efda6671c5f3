"""A backtest's replays as tables: each rule's totals, each item's gain, and the forecasts' accuracy."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..dynamics.advance import COSTS
from ..history.history import History
from ..history.periods import Calendar
from ..planning.results import PLAN_RULE
from ..runtime.arrays import Floats
from .buying import Buying
from .replay import ItemLedger, Replay, ledgers_under
from .rules import COVERS, RuleOfThumb, UserRule

if TYPE_CHECKING:
    from pandas import DataFrame

_CHANGES_FOR_NAIVE_BAND = 52
_ITEM_COLUMNS = (
    *("item", "status", "reason", "profit", "baseline_profit", "gain", "fill_rate", "baseline_fill_rate"),
    *("mean_stock", "baseline_mean_stock", "error", "naive_error", "bias", "coverage", "warnings"),
    "fill_rate_asked",
)


class NotReplayed(NamedTuple):
    """The reason why an item is not replayed."""

    status: str  # skipped or failed
    reason: str


class ScoredForecasts(NamedTuple):
    """The forecasts of the periods whose sales show their demand, and that have a record before them."""

    units: Floats
    mean: Floats
    low: Floats
    high: Floats


def best_cover(replays: Sequence[Replay], rules: Sequence[UserRule], buying: Buying) -> tuple[str, list[ItemLedger]]:
    """Return the name of the best cover in hindsight, and each item's ledger.

    Items share a cover if they have the same lead time and order equally often.
    """

    def under(covers: Sequence[Floats]) -> list[ItemLedger]:
        policies = [
            RuleOfThumb.covering(each.model, each.known, own) for each, own in zip(replays, covers, strict=True)
        ]
        return ledgers_under(replays, policies, buying, len(covers[0]))

    covers = np.unique([*COVERS, *(rule.cover for rule in rules if rule.cover is not None)])
    groups = [(each.terms.lead_time, each.terms.order_every, -len(each.terms.order_days)) for each in replays]
    profits: dict[tuple[int, ...], Floats] = defaultdict(lambda: np.zeros(len(covers)))
    for group, ledger in zip(groups, under([covers] * len(replays)), strict=True):
        profits[group] += ledger.totals_by_row["profit"]
    best = {group: covers[[profits[group].argmax()]] for group in sorted(profits)}
    name = "best cover:" + "/".join(f"{cover[0]:g}" for cover in best.values())
    return name, under([best[group] for group in groups])


def rules_table(ledgers: dict[str, list[ItemLedger]], replays: Sequence[Replay]) -> "DataFrame":
    """Return a row of totals for each rule."""
    import pandas as pd

    rows = []
    for name, items in ledgers.items():
        by_item = [item.totals for item in items]
        totals = {entry: sum(own[entry] for own in by_item) for entry in by_item[0]}
        money = {entry: round(totals[entry], 2) + 0.0 for entry in ("profit", "revenue", *COSTS, "stock_change")}
        counts = {"waste": round(totals["wasted"]), "orders": round(totals["orders"])}
        left, left_at_cost = map(sum, zip(*(item.left for item in items), strict=True))
        cash = {entry: round(totals[entry], 2) for entry in ("delivery_cost", "cash_spent")}
        cash |= {"stock_left": left, "stock_left_value": round(left_at_cost, 2)}
        asked = {"fill_rate_asked": _fill_rate_asked(replays) if name == PLAN_RULE else np.nan}
        rows.append({"rule": name, **money, **_service(totals, len(replays[0].periods)), **counts, **cash, **asked})
    return pd.DataFrame(rows)


def items_table(
    replays: Sequence[Replay],
    baseline: Sequence[ItemLedger],
    left_out: dict[str, NotReplayed],
    histories: Sequence[History],
) -> "DataFrame":
    """Return a row for each item, with the plan's results beside the baseline's."""
    import pandas as pd

    rows: dict[str, dict[str, Any]] = {item: why._asdict() for item, why in left_out.items()}
    for each, theirs in zip(replays, baseline, strict=True):
        ours, periods = each.ledger.totals, len(each.periods)
        rows[each.history.item] = {
            "status": "ok",
            "reason": None,
            "profit": round(ours["profit"], 2),
            "baseline_profit": round(theirs.totals["profit"], 2),
            "gain": round(ours["profit"] - theirs.totals["profit"], 2),
            **_service(ours, periods),
            **{f"baseline_{name}": value for name, value in _service(theirs.totals, periods).items()},
            **_accuracy(_our_forecasts(each)),
            "naive_error": _accuracy(_naive_forecasts(each))["error"],
            "fill_rate_asked": _fill_rate_asked([each]),
        }
    listed = [{"item": history.item, **rows[history.item], "warnings": history.warnings} for history in histories]
    return pd.DataFrame(listed, columns=_ITEM_COLUMNS)


def forecasts_table(replays: Sequence[Replay]) -> "DataFrame":
    """Return the accuracy of the plan's forecasts and of naive ones, over all items."""
    import pandas as pd

    kinds = {PLAN_RULE: _our_forecasts, "naive": _naive_forecasts}
    pooled = {
        name: ScoredForecasts(*map(np.concatenate, zip(*map(of, replays), strict=True))) for name, of in kinds.items()
    }
    return pd.DataFrame([{"forecast": name, **_accuracy(forecasts)} for name, forecasts in pooled.items()])


def periods_table(replays: Sequence[Replay], baseline: Sequence[ItemLedger], calendar: Calendar) -> "DataFrame":
    """Return a row for each period and item, in time order. An item's rows begin with its first record."""
    import pandas as pd

    rows = []
    labels = [calendar.label(period) for period in replays[0].periods.tolist()]
    numbered = not calendar.dated and all(label.isdecimal() and label == str(int(label)) for label in labels)
    for step, label in enumerate(labels):
        for each, theirs in zip(replays, baseline, strict=True):
            if each.earlier[step] or each.recorded[step]:
                advice, own = each.advice[step], each.ledger
                rows.append(
                    {
                        "item": each.history.item,
                        "period": int(label) if numbered else label,
                        "units": int(each.units[step]) if each.recorded[step] else None,
                        "forecast": round(advice.forecast, 3),
                        "order": advice.order,
                        "inventory": own.inventory[step].item(),
                        "forecast_low": advice.low,
                        "forecast_high": advice.high,
                        "in_stock": bool(each.in_stock[step]),
                        "profit": round(own.profits[step].item(), 4),
                        "baseline_profit": round(theirs.profits[step].item(), 4),
                        "baseline_order": theirs.orders[step].item(),
                        "baseline_inventory": theirs.inventory[step].item(),
                    }
                )
    return pd.DataFrame(rows).astype({"units": "Int64"})


def _fill_rate_asked(replays: Sequence[Replay]) -> float:
    """Return the items' targets weighted by their demand, or NaN unless all have one."""
    targets = np.array([each.terms.fill_rate for each in replays], float)
    demands = np.array([each.units.sum() for each in replays]) + 1e-9
    return round(float(targets @ demands / demands.sum()), 4)


def _service(totals: dict[str, float], periods: int) -> dict[str, float]:
    return {"fill_rate": _share(totals["served"], totals["demand"]), "mean_stock": round(totals["stock"] / periods, 2)}


def _accuracy(forecasts: ScoredForecasts) -> dict[str, float]:
    units, mean, low, high = forecasts
    return {
        "error": _share(np.abs(mean - units).sum(), units.sum()),
        "bias": _share((mean - units).sum(), units.sum()),
        "coverage": _share(((low <= units) & (units <= high)).sum(), len(units)),
    }


def _our_forecasts(replay: Replay) -> ScoredForecasts:
    figures = np.array([(advice.forecast, advice.low, advice.high) for advice in replay.advice], float)
    return ScoredForecasts(replay.units[replay.scored], *figures[replay.scored].T)


def _naive_forecasts(replay: Replay) -> ScoredForecasts:
    """Repeat the last sales that were in stock, with a band from how much they have lately changed between periods."""
    history, figures = replay.history, []
    for count in replay.earlier[replay.scored]:
        shown = history.units[:count][history.in_stock[:count]][-_CHANGES_FOR_NAIVE_BAND - 1 :]
        changes, last = np.sort(np.diff(shown)), shown[-1] if len(shown) else 0.0
        band = changes[[len(changes) // 10, -1 - len(changes) // 10]] if len(changes) else np.zeros(2)
        figures.append((last, *(last + band)))
    return ScoredForecasts(replay.units[replay.scored], *np.array(figures, float).reshape(-1, 3).T)


def _share(part: float, whole: float) -> float:
    return round(float(part / whole), 4) if whole else np.nan
