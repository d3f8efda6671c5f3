"""One item's records as a history: what cannot be used is left out with a warning, and what spoils it is a fault."""

from typing import Any

import numpy as np

from ..phrases import counted
from ..runtime.arrays import Bools, Floats, Ints
from .findings import Findings
from .history import History
from .periods import Calendar, is_sparse
from .records import Records

MAX_SPAN = 20_000  # periods of one item, gaps included

_SMALLEST_PRICE = 1e-6
_MOST_ROUNDING = 0.1  # of all units


def screened(
    item: int, records: Records, calendar: Calendar, closed: Ints, findings: Findings, *, priced: bool
) -> History:
    """Return the item's history, still without its name and findings. `closed` lists the shop's closed days."""

    def warn(rows: Bools, what: str, advice: str = "") -> None:
        if count := int(np.count_nonzero(rows)):
            first = rows.argmax()
            detail = f"{counted(count, 'period')}, first {records.labels[first]} on line {records.lines[first]}"
            findings.warn(item, what, detail, advice)

    units = np.rint(records.units)
    if (fractions := np.abs(records.units - units) > 1e-6).any():
        if np.nansum(np.abs(records.units - units)) > _MOST_ROUNDING * np.nansum(np.abs(records.units)):
            line, value = records.lines[fractions.argmax()], records.units[fractions.argmax()]
            findings.faults[item].append(
                f"Its units are not counts: line {line} has {value:g}. Count in smaller units."
            )
        else:
            warn(fractions, "Fractional units are rounded")

    is_return = (records.units < 0) | (records.prices < 0)
    warn(is_return, "Periods of net returns, with negative units or a negative price, are left out")
    is_launched = np.maximum.accumulate(records.units > 0) | ~(records.units > 0).any()
    warn(~is_launched & (units == 0), "The zeros before the first sale are left out")
    is_demand = is_launched & ~is_return

    has_prices = priced and bool((records.prices >= _SMALLEST_PRICE).any())
    if priced and not has_prices and (units > 0).any():
        findings.warn(item, "No period has a price, so it is read as units alone", f"from line {records.lines[0]}")
    prices = _with_carried(records.prices, units) if has_prices else np.zeros(len(records))
    if has_prices:
        carried = is_demand & ~records.filled & ~(records.prices >= _SMALLEST_PRICE) & (prices > 0)
        warn(carried, "The price last seen is assumed for periods with no sales and no price")
    usable = is_demand & ~np.isnan(units) & ~np.isnan(prices) & ~np.isnan(records.controls).any(axis=1)
    if records.states is not None:
        usable &= records.states != ""
    warn(is_demand & ~usable, "Periods with a blank cell or a price of 0 are left out")

    kept = records if usable.all() else records.take(usable)
    # A row with neither a price nor units may be a period still to come.
    passed = records.periods[~np.isnan(units) | (priced & ~np.isnan(records.prices))]
    unusable_after = int(passed[-1] - kept.periods[-1]) if len(kept) else 0
    if unusable_after:
        what, advice = "The last rows have no usable record, but count as past", "Remove any that are still to come."
        findings.warn(item, what, f"{counted(unusable_after, 'period')} after {kept.labels[-1]}", advice)
    if len(kept):
        span = slice(usable.argmax(), len(usable) - usable[::-1].argmax())
        _check_gaps(item, records.periods[span], records.labels[span], unusable_after, closed, findings)
    return History(
        item="",
        periods=kept.periods,
        times=kept.labels.tolist(),
        prices=prices[usable],
        units=units[usable] + 0.0,
        controls=kept.controls,
        in_stock=kept.in_stock,
        filled=kept.filled,
        has_prices=has_prices,
        states=None if kept.states is None else kept.states.tolist(),
        others=kept.others,
        period_length=calendar.length,
        unusable_after=unusable_after,
        zeros_before=int((~is_launched & (units == 0) & records.in_stock).sum()),
    )


def _with_carried(prices: Floats, units: Floats) -> Floats:
    """Carry the last price over periods without sales, for which a price that comes from the revenue is unknown."""
    known = prices >= _SMALLEST_PRICE
    latest = np.maximum.accumulate(np.where(known, np.arange(len(prices)), known.argmax()))
    return np.where(known | (units == 0), prices[latest], np.nan)


def _check_gaps(item: int, periods: Ints, labels: Any, unusable_after: int, closed: Ints, findings: Findings) -> None:
    """Warn of periods without a record. Too many of them, or too long a history, are a fault."""
    span = int(periods[-1] - periods[0]) + 1
    if span == len(periods) and span + unusable_after <= MAX_SPAN:
        return
    absent = np.diff(periods) - 1 - np.diff(np.searchsorted(closed, periods))
    longest = int(absent.argmax()) if len(absent) else 0
    gap = f"the longest gap is from {' to '.join(labels[longest : longest + 2])}"
    if span + unusable_after > MAX_SPAN:
        findings.faults[item].append(
            f"It spans {span + unusable_after:,} periods, over the limit of {MAX_SPAN:,}; {gap}."
        )
    elif is_sparse(span, len(periods)):
        findings.faults[item].append(
            f"Only {len(periods)} of its {span:,} periods have a record; {gap}. "
            "If nothing was sold in the others, say so with --missing zero."
        )
    elif absent.any():
        advice = "A gap counts as unknown. If nothing was sold then, say so with --missing zero."
        findings.warn(item, "Some periods have no record", f"{absent.sum()} of {span}; {gap}", advice)
