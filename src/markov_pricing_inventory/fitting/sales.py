"""A sales file or DataFrame, as one history for each item.

What makes the file unreadable is an InputError. What spoils only one item becomes a fault of its history.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..config.cells import MARK_NAMES, is_number, quoted
from ..config.columns import Table
from ..config.sheets import Sheet, read_sheet, sheet_of
from ..config.workbooks import stored_text
from ..errors import InputError
from ..runtime.arrays import Floats
from .dates import ORDERS, Moments, read_moments
from .history import History
from .labels import in_one_spelling, item_named, rows_by_item, with_spellings_merged
from .layout import DECIMAL_WAY_OUT, Layout, complete, find_sales_table, year_column
from .periods import Calendar, find_calendar
from .totals import without_totals

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_SPAN = 20_000  # periods of one item, gaps included
MAX_OTHER_COLUMNS = 30
LARGEST_NUMBER = 1e12

_SMALLEST_PRICE = 1e-6
_MARKS = {name: mark for mark, name in MARK_NAMES.items()}
_YES, _NO = (
    {"yes", "y", "true", "x", "on", "ja", "oui", "wahr"},
    {"no", "n", "false", "", "off", "nein", "non", "falsch"},
)


@dataclass(frozen=True)
class Sales:
    name: str
    layout: Layout  # as found
    histories: list[History]
    notes: list[str]  # how it was read


def open_sales(source: "str | PathLike[str] | DataFrame", layout: Layout) -> Table:
    for flag, value, choices in (("dates", layout.dates, ORDERS), ("decimal", layout.decimal, _MARKS)):
        if value is not None and value not in choices:
            raise InputError(f"{flag} is {quoted(str(value))}. Choose from {', '.join(choices)}.")
    if isinstance(source, str | PathLike):
        sheet = read_sheet(Path(source), sheet=layout.sheet, expected=layout.expected_names)
    else:
        sheet = _sheet_of_frame(source)
    sheet.decimal = _MARKS.get(layout.decimal or "")
    return find_sales_table(sheet, layout)


def read_sales(
    table: Table,
    layout: Layout,
    *,
    only: str | None = None,
    wanted: Sequence[str] = (),
    sole_price: float | None = None,
) -> Sales:
    """`wanted` columns must hold numbers, and go into `History.others`. `sole_price` stands in for a price column."""
    layout = complete(layout, table, needs_price=sole_price is None)
    sheet, name = table.sheet, Path(table.sheet.place).stem
    roles = {"time": layout.time, "item": layout.item, "price": layout.price, "units": layout.quantity}
    sheet.note(f"Columns: {', '.join(f'{role} in {quoted(column)}' for role, column in roles.items() if column)}.")
    table = without_totals(table, layout)
    moments, times = _times(table, layout)
    moment_of = [moments.values[time] for time in times]
    rows_of = with_spellings_merged(rows_by_item(table, layout, name), moment_of, sheet)
    _refuse_repeats(table, layout, rows_of, moment_of)
    for rows in rows_of.values():
        rows.sort(key=moment_of.__getitem__)
    calendar = find_calendar(moments.unit, [[moment_of[row] for row in rows] for rows in rows_of.values()])
    if calendar.length:
        sheet.note(f"A period is {calendar.length}.")

    controls = [_regressor(table, column) for column in layout.controls]
    columns = _Columns(
        lines=table.lines,
        times=times,
        prices=_numbers(table, layout.price) if layout.price else np.full(len(times), sole_price),
        units=_numbers(table, layout.quantity or "", whole=True),
        controls=np.column_stack([np.empty((len(times), 0)), *controls]),
        states=in_one_spelling(table.texts(layout.state)) if layout.state else None,
        others=_other_numbers(table, layout) | {column: _numbers(table, column) for column in wanted},
        sole_price=sole_price,
    )
    if only is not None and layout.item:
        rows_of = {(item := item_named(only, rows_of, sheet.place)): rows_of[item]}
    elif only is not None:
        raise InputError(f"{sheet.place} has no column of items in which to find {only}. Name one with --item.")
    histories = [_history(item, rows, columns, moments, calendar) for item, rows in rows_of.items()]
    if layout.time is None:
        for history in histories:
            history.warnings.append(
                "No time column was found, so the rows are taken as consecutive periods, oldest first. "
                "If there is one, name it with --time."
            )
    return Sales(name, replace(layout, dates=moments.order), histories, sheet.notes)


@dataclass(frozen=True)
class _Columns:
    """One entry for each row of the table. Blank numbers are NaN."""

    lines: list[int]
    times: list[str]
    prices: Floats
    units: Floats
    controls: Floats
    states: list[str] | None
    others: dict[str, Floats]
    sole_price: float | None  # may be 0, which otherwise means that the price is not known


def _sheet_of_frame(frame: "DataFrame") -> Sheet:
    """Lines are numbered as in the CSV file that the frame would make."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"The sales are a {type(frame).__name__}; give a path or a DataFrame.")
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and frame.index.name is None:
        frame = frame.rename_axis("date")
    if any(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()

    def text(value: object) -> str:
        if isinstance(value, pd.Period):
            value = value.start_time
        return stored_text(value.item() if isinstance(value, np.generic) else value)

    rows = [list(frame.columns), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]
    return sheet_of("sales", ((line, list(map(text, row))) for line, row in enumerate(rows, start=1)), [])


def _times(table: Table, layout: Layout) -> tuple[Moments, list[str]]:
    """The moments, and each row's key to them."""
    if layout.time is None:
        cells = [f"line {line}" for line in table.lines]
        items = table.texts(layout.item) if layout.item else [""] * len(cells)
        counts: dict[str, int] = defaultdict(int)
        values, item = {}, ""
        for cell, label in zip(cells, items, strict=True):
            item = label or item
            values[cell] = counts[item] = counts[item] + 1
        return Moments("period", values), cells

    cells = table.texts(layout.time)
    years = year_column(table)
    if years and years != layout.time and _restarts_each_year(cells, table.texts(years)):
        cells = [f"{year} {cell}" for year, cell in zip(table.texts(years), cells, strict=True)]
        table.sheet.note(f"The year is in {quoted(years)}.")

    def where(cell: str) -> str:
        return f"{table.sheet.place}, line {table.lines[cells.index(cell)]}: {layout.time}"

    moments = read_moments(cells, where, column=layout.time, order=layout.dates)
    if moments.note:
        table.sheet.note(moments.note)
    return moments, cells


def _restarts_each_year(cells: list[str], years: list[str]) -> bool:
    """Whether the cells are weeks, months or quarters that need the year beside them."""
    if not all(re.fullmatch(r"\D*\d{0,2}", cell[:40]) for cell in set(cells)):
        return False
    return all(int(cell) <= 53 for cell in set(cells) if cell.isdecimal()) and len(set(years)) > 1


def _refuse_repeats(table: Table, layout: Layout, rows_of: dict[str, list[int]], moments: list[int]) -> None:
    for item, rows in rows_of.items():
        first_at: dict[int, int] = {}
        for row in rows:
            if (first := first_at.setdefault(moments[row], row)) != row:
                whose = f" for {item}" if layout.item else ""
                raise InputError(
                    f"{table.sheet.place}, line {table.lines[row]}: {layout.time} is "
                    f"{quoted(table.texts(layout.time or '')[row])}{whose}, as on line {table.lines[first]}. "
                    "Give one row for each item and period: add such rows up, or name with --item "
                    "one column that tells them apart, or with --time one that does not repeat."
                )


def _numbers(table: Table, column: str, whole: bool = False) -> Floats:
    values = np.array(table.numbers(column, whole=whole, way_out=DECIMAL_WAY_OUT), dtype=float)
    for row in np.flatnonzero(np.abs(values) > LARGEST_NUMBER)[:1]:
        raise InputError(
            f"{table.sheet.place}, line {table.lines[row]}: {column} is {values[row]:g}, "
            f"beyond the limit of {LARGEST_NUMBER:g}. Correct it, or count in larger units."
        )
    return values


def _regressor(table: Table, column: str) -> Floats:
    """Numbers, or yes and no as 1 and 0. Where a column only ever says 1, its blanks are 0."""
    cells = [cell.casefold() for cell in table.texts(column)]
    if set(cells) <= _YES | _NO | {"1"}:
        return np.array([cell not in _NO for cell in cells], dtype=float)
    if not any(map(is_number, cells)):
        line, cell = next(pair for pair in zip(table.lines, cells, strict=True) if pair[1] not in _YES | _NO)
        raise InputError(
            f"{table.sheet.place}, line {line}: {column} is {quoted(cell)}, but a control holds numbers or yes and no. "
            "Give each kind of event a column of its own."
        )
    return _numbers(table, column)


def _other_numbers(table: Table, layout: Layout) -> dict[str, Floats]:
    """Columns that could have been controls. Nobody asked for them, so those that cannot be read are left out."""
    quiet = replace(table, sheet=replace(table.sheet, notes=[]))
    found = {}
    for column in [name for name in table.header.cells if name and name not in layout.columns][:MAX_OTHER_COLUMNS]:
        with suppress(InputError):
            found[str(column)] = _regressor(quiet, column)
    return found


def _history(item: str, rows: list[int], columns: _Columns, moments: Moments, calendar: Calendar) -> History:
    """`rows` are in order of time."""
    faults, warnings = [], []
    placed = calendar.periods([moments.values[columns.times[row]] for row in rows])
    for index, period in enumerate(placed):
        if period is None or (index and period == placed[index - 1]):
            line, time = columns.lines[rows[index]], quoted(columns.times[rows[index]])
            faults.append(
                f"Its periods are uneven: most last {calendar.length}, but {time} on line {line} does not fit."
            )
            placed = list(range(len(rows)))
            break

    units, prices = columns.units[rows], columns.prices[rows]
    for wrong, values, what in (
        ((units < 0) | (units % 1 > 0), units, "Its units are not counts"),
        (prices < 0, prices, "It has a negative price"),
    ):
        faults += [f"{what}: line {columns.lines[rows[i]]} has {values[i]:g}." for i in np.flatnonzero(wrong)[:1]]

    # Exports that work out the price from the takings have none when nothing was sold.
    priced = (prices >= _SMALLEST_PRICE) | (prices == columns.sole_price)
    carried = (units == 0) & ~priced & priced.any()
    if carried.any():
        latest = np.maximum.accumulate(np.where(priced, np.arange(len(rows)), priced.argmax()))
        prices, priced = prices[latest], priced | carried
        warnings.append(f"The price last seen is assumed for {_count(carried.sum())} with no sales and no price.")
    usable = priced & ~np.isnan(units) & ~np.isnan(columns.controls[rows]).any(axis=1)
    if columns.states is not None:
        usable &= [bool(columns.states[row]) for row in rows]
    if not usable.all():
        line = columns.lines[rows[usable.argmin()]]
        warnings.append(f"Left out for a blank cell or a price of 0: {_count((~usable).sum())}, first on line {line}.")

    kept, periods = np.array(rows)[usable], np.array(placed, dtype=np.int64)[usable]
    times = [str(moments.name(columns.times[row])) for row in kept]
    # A row with neither a price nor units may be a week still to come.
    passed = np.array(placed)[~np.isnan(units) | ~np.isnan(columns.prices[rows])]
    unusable_after = int(passed[-1] - periods[-1]) if len(kept) else 0
    if 0 < unusable_after <= MAX_SPAN:
        warnings.append(
            f"After {times[-1]}, {_count(unusable_after)} without a usable record counted as past. "
            "Remove any that are still to come."
        )
    if len(kept):
        periods -= periods[0]
    if unusable_after > MAX_SPAN:
        faults.append(f"Its last row lies {unusable_after:,} periods after the others. Check the times.")
    if len(kept) > 1:
        span, longest = int(periods[-1]) + 1, int(np.diff(periods).argmax())
        gap = f"the longest gap is from {times[longest]} to {times[longest + 1]}"
        if span > MAX_SPAN:
            faults.append(f"It spans {span:,} periods, over the limit of {MAX_SPAN:,}; {gap}.")
        elif span > 5 * len(kept) + 50:
            faults.append(f"Only {len(kept)} of its {span:,} periods have a record; {gap}. Check the times.")
        elif span > np.ptp(np.flatnonzero(usable)) + 1:  # more is missing than the rows left out above
            warnings.append(
                f"No record for {_count(span - len(kept))} of {span}; {gap}. A gap counts as unknown: "
                "where nothing was sold, add a row with 0."
            )
    return History(
        item=item,
        periods=periods,
        times=times,
        prices=prices[usable],
        units=units[usable],
        controls=columns.controls[kept],
        states=columns.states and [columns.states[row] for row in kept],
        others={column: values[kept] for column, values in columns.others.items()},
        period_length=calendar.length,
        unusable_after=unusable_after,
        faults=faults,
        warnings=warnings,
    )


def _count(periods: int) -> str:
    return f"{periods} period{'s' * (int(periods) != 1)}"
