"""The page of a plan: what to do today, then every item with the history and the reasons behind its row."""

import math
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...planning.results import AheadRow, ComingPeriods, ItemPlan, PastPeriods, Plan
from ...runtime.arrays import Floats
from ..agenda import Agenda, expected_fill_rate, fill_rate_summary, is_running_out, price_change
from ..buyers_words import in_buyers_words, terms_in_words
from ..formats import plain
from ..plans import purchase_order_files
from .page import DATA_BYTES, data_text, render, rounded, short

_MOST_PERIODS = 1100  # of history: three years of days
_FEWEST_PERIODS = 8
_PAST_FORECASTS = 52  # periods of the history that also show their forecast
_SAMPLE, _SAMPLE_MARGIN = 100, 0.97  # the items that first estimate the history's size, and the room they may fill
_MOST_AHEAD = DATA_BYTES // 120  # periods of all items together. At 30 bytes each, they take a quarter of the room


def plan_page(plan: Plan) -> str:
    """Return the plan's page as HTML. It gives up the oldest history to keep its data within `DATA_BYTES`."""
    sentences: dict[str, int] = {}  # many items share one, so each is stored once
    planned_ahead = max((item.ahead for item in plan.items), key=len, default=())
    shown_ahead = planned_ahead[: _MOST_AHEAD // max(len(plan.items), 1)]
    items = [_item(item, sentences, len(shown_ahead)) for item in plan.items]
    number_of = {item.row.item: number for number, item in enumerate(plan.items)}
    pasts = [item.past for item in plan.items]
    longest = max((-past.periods[0] for past in pasts if past and past.periods), default=0)
    labels = {period: label for past in pasts if past for period, label in zip(past.periods, past.labels, strict=True)}
    ahead = max((item.outlook.labels for item in plan.items if item.outlook), key=len, default=[plan.period])
    suppliers = sorted({row.supplier or "" for row in plan.rows})
    orders = _purchase_orders(plan)
    fixed = {
        "items": items,
        "suppliers": suppliers,
        "sentences": list(map(in_buyers_words, sentences)),
        "labels": labels | dict(enumerate(ahead)) | dict(enumerate(row.period for row in shown_ahead)),
        "orders": orders,
    }

    room = DATA_BYTES - len(data_text(fixed).encode())
    sample = pasts[:: len(pasts) // _SAMPLE + 1]  # finds about the right length at a fraction of the cost
    sample_room = _SAMPLE_MARGIN * room * len(sample) / max(len(pasts), 1)
    kept, _ = _histories_within(sample, min(longest, _MOST_PERIODS), sample_room)
    kept, histories = _histories_within(pasts, kept, room)

    agenda = Agenda(plan)
    return render(
        "plan",
        fixed | {"histories": histories},
        plan=plan,
        agenda=agenda,
        statuses=Counter(row.status for row in plan.rows),
        approximate=sum(row.method == "approximate" for row in plan.rows),
        has_prices=any(row.price is not None for row in plan.rows),
        suppliers=suppliers,
        number_of=number_of,
        order_of={order["supplier"]: number for number, order in enumerate(orders)},
        fill_rate=expected_fill_rate([item.row for item in plan.items]),
        fill_rate_summary=fill_rate_summary(agenda.with_targets),
        ahead_cut_to=len(shown_ahead) if len(shown_ahead) < len(planned_ahead) else None,
        history_cut_to=kept if kept < longest else None,
    )


def _purchase_orders(plan: Plan) -> list[dict[str, Any]]:
    """Return each order that has lines, with the name and the text of its file."""
    orders, files = (order for order in plan.purchase_orders if order.lines), purchase_order_files(plan)
    return [
        vars(order)
        | {"lines": [list(vars(line).values()) for line in order.lines], "period": plan.period}
        | {"file": PurePosixPath(name).name, "csv": text}
        for order, (name, text) in zip(orders, files.items(), strict=True)
    ]


def _item(item: ItemPlan, sentences: dict[str, int], periods_ahead: int) -> dict[str, Any]:
    def stored(sentence: str) -> int:
        return sentences.setdefault(sentence, len(sentences))

    row, terms = item.row, item.terms
    fields = plain(row) | {
        "reason": row.reason and stored(row.reason),
        "warnings": [stored(warning) for warning in row.warnings],
        "why_order": stored(item.why_order),
        "why_price": stored(item.why_price),
        "terms": terms and stored(terms_in_words(terms)),
        "description": terms and terms.description,
        "fill_rate": terms and terms.fill_rate,
        "fill_rate_cost": None if row.implied_shortage is None else float(item.fill_rate_cost),
        "at_stake": float(item.at_stake) if row.status != "ok" else None,
        "change": None if row.price is None else price_change(row),
        "running_out": is_running_out(row) or None,
        "overdue": sum(line.units for line in item.overdue) or None,
        "was_due": ", ".join(dict.fromkeys(line.due for line in item.overdue)) or None,
        "outlook": item.outlook and _outlook(item.outlook),
        "ahead": _ahead(item.ahead[:periods_ahead]) if item.ahead else None,
    }
    known = {key: value for key, value in fields.items() if value is not None}
    return rounded(known, 6) | {key: value for key, value in known.items() if key.endswith("price")}


def _price_digits(prices: ArrayLike) -> int:
    """Return the decimals that keep four digits of a price, however small it is."""
    return max(2, 3 - math.floor(math.log10(np.nanmax(prices, initial=0) or 1)))


def _ahead(rows: Sequence[AheadRow]) -> dict[str, Any]:
    names = {"forecast": "forecast", "low": "forecast_low", "high": "forecast_high", "order": "order", "stock": "stock"}
    prices = [row.price for row in rows if row.price is not None]
    series = {name: short([getattr(row, column) for row in rows]) for name, column in names.items()}
    return series | {"prices": short(prices, _price_digits(prices))}


def _outlook(outlook: ComingPeriods) -> dict[str, Any]:
    series = {
        name: short(getattr(outlook, name))
        for name in ("forecast", "low", "high", "arriving", "stock", "stock_low", "stock_high")
    }
    return series | {"prices": outlook.prices and short(outlook.prices, _price_digits(outlook.prices))}


def _histories_within(
    pasts: list[PastPeriods | None], kept: int, room: float
) -> tuple[int, list[dict[str, Any] | None]]:
    """Return how many of the last periods, up to `kept`, fit in `room` bytes, and the histories cut to those."""
    while True:
        histories = [_history(past, kept) for past in pasts]
        size = len(data_text(histories))
        if size <= room or kept <= _FEWEST_PERIODS:
            return kept, histories
        kept = max(int(kept * min(0.95, room / size)), _FEWEST_PERIODS)


def _history(past: PastPeriods | None, kept: int) -> dict[str, Any] | None:
    """Return the last `kept` periods. Each list ends before the coming period, and has None where no record is."""
    if past is None or not past.periods or past.periods[-1] < -kept:
        return None
    periods = np.array(past.periods)
    shown = periods >= -kept
    length = -periods[shown][0]

    def by_period(values: Floats, digits: int = 1, last: int = kept) -> list[float | None]:
        filled = np.full(length, np.nan)
        filled[periods[shown]] = values[shown]
        return short(filled[-last:], digits)

    recent = min(_PAST_FORECASTS, kept // 2 + 1)
    return {
        "units": by_period(past.units),
        "prices": None if past.prices is None else by_period(past.prices, _price_digits(past.prices)),
        **{name: by_period(getattr(past, name), last=recent) for name in ("forecast", "low", "high")},
        "promotion": periods[shown & past.promotion].tolist(),
        "out_of_stock": periods[shown & past.out_of_stock].tolist(),
    }
