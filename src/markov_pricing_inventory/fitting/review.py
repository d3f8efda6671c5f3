"""Whether an item can be planned, and what a planner would want to check first."""

import numpy as np

from ..history.history import History
from ..phrases import counted
from ..runtime.arrays import Bools, Ints
from .level.panel import Cycles
from .order_statistics import median
from .past import Past

_NEW_WEEKS, _NEW_PERIODS = 13, 6
_STOPPED_WEEKS = 8
_DEAD_WEEKS, _DEAD_WEEKS_IF_BRISK = 52, 26
_MISSED_SALES = 20  # periods of a silence that would have had a sale. Slow movers come back after fewer
_LATELY_WEEKS = 4
_LARGE_RESIDUAL = 3.5  # standard deviations, which chance passes in one of 2,000 periods
_LARGE_RATIO, _FEWEST_UNITS = 1.4, 10  # a miss by less, or among fewer units, would hardly change an order
_UNLIKELY_ZEROS = 7  # minus the log-probability of a run of zeros: about 1 in 1,000
_MOST_ROWS, _SLOW_UNITS = 0.8, 3  # with rows in a smaller share of the periods, and so few units, zeros seem left out
_ODD_PRICE = 5  # times the usual price, or a fifth of it


def reason_if_dead(history: History, outages: Bools, traded: Ints, cycles: Cycles) -> str | None:
    """Return the reason to skip an item that no longer sells. `traded` has the periods with any item's record."""
    if not history.units.any():
        return "Nothing was ever sold."
    sales = np.flatnonzero(history.units)
    last, silent = sales[-1], _periods_after(history.periods[sales[-1]], traded)
    missed, longest_pause = silent * len(sales) / (last + 4), np.diff(sales).max(initial=0)
    has_faded = silent >= cycles.periods_in(_DEAD_WEEKS) and missed >= _MISSED_SALES and silent > 2 * longest_pause
    if has_faded or (outages[-1] and silent >= max(cycles.periods_in(_DEAD_WEEKS_IF_BRISK), 2)):
        return f"Nothing has been sold since {history.times[last]}, so it is taken to be discontinued."
    return None


def reason_if_stopped(history: History, traded: Ints, cycles: Cycles) -> str | None:
    """Return the reason to skip an item whose rows stop. One that has rows only when it sells may pause for long."""
    last = int(np.flatnonzero(~history.filled)[-1])
    if (silent := _periods_after(history.periods[last], traded)) <= cycles.periods_in(_STOPPED_WEEKS):
        return None
    if not len(gaps := np.diff(history.periods[~history.filled])) or silent > 3 * np.quantile(gaps, 0.95):
        return f"Its rows stop at {history.times[last]}, {silent} periods early, so it is taken to be discontinued."
    return None


def reasons_to_review(past: Past, outages: Bools, traded: Ints, cycles: Cycles) -> list[str]:
    """Return the reasons for a planner to look. `outages` are those suspected, whether or not they were left out."""
    reasons = (_little_evidence(past, cycles), recent_trouble(past, outages, cycles), _missing_rows(past, traded))
    return [reason for reason in reasons if reason]


def recent_trouble(past: Past, outages: Bools, cycles: Cycles) -> str | None:
    """Return a reason for review if the last periods sold nothing, or far from their forecast."""
    return _no_sales_lately(past, outages, cycles) or _large_residual(past, cycles)


def data_warnings(past: Past, outages: Bools) -> list[str]:
    """Return warnings of suspected stock-outs in the past, and of a price that looks mistyped."""
    warnings = []
    if len(left_out := np.flatnonzero(outages & past.out_of_stock)) and not outages[left_out[0] :].all():
        first, last = past.times[left_out[0]], past.times[left_out[-1]]
        when = f"at {first}" if len(left_out) == 1 else f"in {len(left_out)} periods between {first} and {last}"
        warnings.append(f"Next to nothing was sold {when}. That is taken for a stock-out, and left out.")
    if (typical := median(past.prices)) > 0:
        for record in np.flatnonzero((past.prices > _ODD_PRICE * typical) | (past.prices < typical / _ODD_PRICE))[:1]:
            warnings.append(
                f"The price at {past.times[record]} is {past.prices[record]:g}, far from the usual {typical:g}. "
                "If it is a slip, correct it: it bends the curve."
            )
    return warnings


def _periods_after(period: int, traded: Ints) -> int:
    return len(traded) - int(np.searchsorted(traded, period, "right"))


def _little_evidence(past: Past, cycles: Cycles) -> str | None:
    sold = past.units[~past.out_of_stock]
    if len(sold) < max(cycles.periods_in(_NEW_WEEKS), _NEW_PERIODS):
        what = "It is new" if len(sold) == len(past.units) else "It is new, or was seldom in stock"
        return f"{what}: the forecast rests on {counted(len(sold), 'period')} of its own."
    return None


def _no_sales_lately(past: Past, outages: Bools, cycles: Cycles) -> str | None:
    def since(marked: Bools) -> tuple[int, str]:
        run = len(marked) if marked.all() else int(marked[::-1].argmin())
        return run, f"for {counted(run, 'period')}, from {past.times[-run]}"

    if outages[-1] and past.out_of_stock[-1]:
        return (
            f"It has sold next to nothing {since(outages)[1]}. That is taken for a stock-out, so the forecast rests on "
            "earlier sales. If demand has gone, do not order; --in-stock tells the two apart."
        )
    if outages[-1]:
        return f"It has sold next to nothing {since(outages)[1]}, though marked in stock. Check for a stock-out."
    run, words = since(past.out_of_stock)
    if run >= max(cycles.periods_in(_LATELY_WEEKS), 2):
        return f"It has been out of stock {words}, so the forecast rests on earlier sales."
    run, words = since((past.units == 0) & ~past.out_of_stock)
    means, variances = past.forecast[-run:], past.variances[-run:]
    if run and (means / (1 + means * np.log1p(variances) / 2)).sum() > _UNLIKELY_ZEROS:
        return f"It has sold nothing {words}, which lowers the forecast. If it was a stock-out, use --in-stock."
    return None


def _large_residual(past: Past, cycles: Cycles) -> str | None:
    """Return a reason for review if the last period, or the last few together, sold far from the forecast."""
    residuals = np.where(past.out_of_stock, np.nan, past.residuals)
    for count in (1, min(max(cycles.periods_in(_LATELY_WEEKS), 2), len(residuals))):
        sold, forecast = past.units[-count:].sum(), past.forecast[-count:].sum()
        matters = max(sold, forecast) >= max(_LARGE_RATIO * min(sold, forecast), _FEWEST_UNITS)
        if matters and abs(residuals[-count:].sum()) > _LARGE_RESIDUAL * np.sqrt(count):
            when = f"at {past.times[-1]}" if count == 1 else f"from {past.times[-count]} on"
            return (
                f"It sold {sold:,.0f} {when}, against a forecast of {forecast:,.0f}. "
                "The forecast follows that only part of the way."
            )
    return None


def _missing_rows(past: Past, traded: Ints) -> str | None:
    span = int(past.periods[-1] - past.periods[0]) + 1
    if len(past.units) < _MOST_ROWS * span and past.units.min() > 0 and median(past.units) <= _SLOW_UNITS:
        return (
            f"It has rows for only {len(past.units)} of {span} periods, and none with 0 sold. "
            "If no row means no sale, the forecast is too high; say so with --missing zero."
        )
    if silent := _periods_after(past.periods[-1], traded):
        return f"It has no record for the last {counted(silent, 'period')}. Check that it is still on sale."
    return None
