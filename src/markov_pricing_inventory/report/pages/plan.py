"""The page of a plan: what to do today, then every item with the history and the reasons behind its row."""

from collections import Counter
from typing import Any

import numpy as np

from ...planning.results import ComingPeriods, ItemPlan, PastPeriods, Plan
from ...runtime.arrays import Floats
from ..agenda import Agenda, price_change
from ..formats import plain
from .page import DATA_BYTES, data_text, render, rounded, short

_MOST_PERIODS = 1100  # of history: three years of days
_FEWEST_PERIODS = 8
_PAST_FORECASTS = 52
_SAMPLE = 100  # items


def plan_page(plan: Plan) -> str:
    """Return the plan's page as HTML. It gives up the oldest history to keep its data within `DATA_BYTES`."""
    sentences: dict[str, int] = {}  # many items share one, so each is stored once
    items = [_item(item, sentences) for item in plan.items]
    pasts = [item.past for item in plan.items]
    longest = max((-past.periods[0] for past in pasts if past and past.periods), default=0)
    labels = {period: label for past in pasts if past for period, label in zip(past.periods, past.labels, strict=True)}
    ahead = max((item.outlook.labels for item in plan.items if item.outlook), key=len, default=[plan.period])
    suppliers = sorted({row.supplier or "" for row in plan.rows})
    fixed = {
        "items": items,
        "suppliers": suppliers,
        "sentences": list(sentences),
        "labels": labels | dict(enumerate(ahead)),
    }

    room = DATA_BYTES - len(data_text(fixed).encode())
    sample = pasts[:: len(pasts) // _SAMPLE + 1]  # finds about the right length at a fraction of the cost
    kept, _ = _histories_within(sample, min(longest, _MOST_PERIODS), 0.97 * room * len(sample) / max(len(pasts), 1))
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
        number_of={row.item: number for number, row in enumerate(plan.rows)},
        history_cut_to=kept if kept < longest else None,
    )


def _item(item: ItemPlan, sentences: dict[str, int]) -> dict[str, Any]:
    def stored(sentence: str) -> int:
        return sentences.setdefault(sentence, len(sentences))

    row, terms = item.row, item.terms.row() if item.terms else {}
    in_words = [
        f"{name.replace('_', ' ')} {_term_text(value)}" for name, value in terms.items() if value and name != "supplier"
    ]
    fields = plain(row) | {
        "reason": row.reason and stored(row.reason),
        "warnings": [stored(warning) for warning in row.warnings],
        "why_order": stored(item.why_order),
        "why_price": stored(item.why_price),
        "terms": stored(", ".join(in_words)),
        "at_stake": float(item.at_stake) if row.status != "ok" else None,
        "change": None if row.price is None else price_change(row),
        "outlook": item.outlook and _outlook(item.outlook),
    }
    return rounded({key: value for key, value in fields.items() if value is not None}, 6)


def _term_text(value: object) -> str:
    return f"{round(value, 4):.12g}" if isinstance(value, float) else str(value)


def _outlook(outlook: ComingPeriods) -> dict[str, Any]:
    series = {
        name: short(getattr(outlook, name))
        for name in ("forecast", "low", "high", "arriving", "stock", "stock_low", "stock_high")
    }
    return series | {"prices": outlook.prices and short(outlook.prices, 4)}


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
        "prices": None if past.prices is None else by_period(past.prices, 2),
        **{name: by_period(getattr(past, name), last=recent) for name in ("forecast", "low", "high")},
        "promotion": periods[shown & past.promotion].tolist(),
        "out_of_stock": periods[shown & past.out_of_stock].tolist(),
    }
