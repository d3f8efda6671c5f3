"""A sales file or DataFrame, as one history for each item.

What makes the file unreadable is an InputError. What spoils only one item becomes a fault of its history.
"""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..config.cells import MARK_NAMES, is_number, quoted
from ..config.columns import Table
from ..config.sheets import Sheet, SheetRow, read_sheet, sheet_of
from ..config.workbooks import stored_text
from ..errors import InputError, did_you_mean
from ..runtime.arrays import Floats
from .dates import ORDERS, Moments, is_time, read_moments
from .history import History
from .layout import Layout, complete, find_sales_table, year_column
from .periods import Calendar, find_calendar

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_ITEMS = 20_000
MAX_SPAN = 20_000  # periods of one item, gaps included
MAX_OTHER_COLUMNS = 30
LARGEST_NUMBER = 1e12

_SMALLEST_PRICE = 1e-6
_MARKS = {name: mark for mark, name in MARK_NAMES.items()}
_DECIMAL_WAY_OUT = "Say which with --decimal point or --decimal comma."
_TOTAL = re.compile(
    r"(?i)\b(?:(?:sub|grand)? ?tota(?:l|ls|le|al|ux)|sum|suma|summe|somme|gesamt\w*|average|mean)\b|合計"
)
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
    table = _without_totals(table, layout)
    moments, times = _times(table, layout)
    moment_of = [moments.values[time] for time in times]
    rows_of = _with_spellings_merged(_rows_by_item(table, layout, name), moment_of, sheet)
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
        states=_in_one_spelling(table.texts(layout.state)) if layout.state else None,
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


def _without_totals(table: Table, layout: Layout) -> Table:
    """A total or a remark is a row without a time. An item may well be called Total."""
    sheet, quantity = table.sheet, table.index(layout.quantity or "")
    figures = [quantity, *([table.index(layout.price)] if layout.price else [])]
    time = table.index(layout.time) if layout.time else None
    timely = {cell for cell in {row.cells[time] for row in table.rows} if is_time(cell)} if time is not None else set()
    kept: list[SheetRow] = []
    skipped: list[int] = []
    for row in table.rows:
        if time is not None and row.cells[time] in timely:
            kept.append(row)
            continue
        has_figures = any(is_number(row.cells[index]) for index in figures)
        if time is None:
            is_total = any(_TOTAL.fullmatch(cell.strip(":")) for cell in row.cells) or (
                row is table.rows[-1]
                and all(_adds_up(sheet, row, kept, index) for index in figures if row.cells[index])
            )
            is_skipped = is_total or not any(row.cells[index] for index in figures)
        else:
            is_skipped = not has_figures or any(map(_TOTAL.search, row.cells))
            if not is_skipped and not row.cells[time] and not (is_skipped := _adds_up(sheet, row, kept, quantity)):
                raise InputError(
                    f"{sheet.place}, line {row.line}: {layout.time} is empty. "
                    "Give every row its date or period, or remove the row."
                )
        if is_skipped:
            skipped.append(row.line)
        else:
            kept.append(row)
    if skipped:
        shown = ", ".join(map(str, skipped[:5])) + (f" and {len(skipped) - 5} more" if len(skipped) > 5 else "")
        sheet.note(f"Skipped as totals or remarks: line{'s' * (len(skipped) > 1)} {shown}.")
    if not kept:
        raise InputError(f"{sheet.place} has no rows of sales below its header on line {table.header.line}.")
    return table.keeping(kept)


def _adds_up(sheet: Sheet, row: SheetRow, earlier: list[SheetRow], column: int) -> bool:
    rows = [*earlier, row]
    cells, lines = [row.cells[column] for row in rows], [row.line for row in rows]
    *parts, total = sheet.numbers(cells, lines, "a figure", whole=True, way_out=_DECIMAL_WAY_OUT)
    addends = list(filter(None, parts))
    return len(addends) > 2 and total is not None and math.isclose(sum(addends), total)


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


def _rows_by_item(table: Table, layout: Layout, name: str) -> dict[str, list[int]]:
    if layout.item is None:
        return {name: list(range(len(table.rows)))}
    labels, rows_of, item = table.texts(layout.item), defaultdict(list), ""
    named = list(filter(None, labels))
    # Pivot tables and merged cells name an item once, on its first row. Any other blank is an oversight.
    if len(named) < len(labels) and (not labels[0] or len(set(named)) < len(named)):
        line = table.lines[labels.index("")]
        raise InputError(f"{table.sheet.place}, line {line}: {layout.item} is empty. Name the item on every row.")
    if len(named) < len(labels):
        table.sheet.note("Rows without an item belong to the one above.")
    for row, label in enumerate(labels):
        item = str(label) or item
        rows_of[item].append(row)
    if len(rows_of) > MAX_ITEMS:
        raise InputError(f"{table.sheet.place} has more than the limit of {MAX_ITEMS:,} items. Split it.")
    return dict(rows_of)


def _with_spellings_merged(rows_of: dict[str, list[int]], moments: list[int], sheet: Sheet) -> dict[str, list[int]]:
    """Names that differ only in case or spacing are one item, unless both have a row for one period."""
    spellings = defaultdict(list)
    for item in rows_of:
        spellings[_loose_name(item)].append(item)
    merged = {}
    for items in spellings.values():
        rows = [row for item in items for row in rows_of[item]]
        if len(items) > 1 and len({moments[row] for row in rows}) == len(rows):
            merged[max(items, key=lambda item: len(rows_of[item]))] = rows
            sheet.note("Items whose names differ only in capitals or spacing are taken as one.")
        else:
            merged |= {item: rows_of[item] for item in items}
    return merged


def _in_one_spelling(labels: list[str]) -> list[str]:
    """Each label as it was first written, whatever its case and spacing."""
    first: dict[str, str] = {}
    return [first.setdefault(_loose_name(label), str(label)) for label in labels]


def _loose_name(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def item_named(wanted: str, items: Collection[str], place: str) -> str:
    loosely = [item for item in items if _loose_name(item) == _loose_name(wanted)]
    if wanted not in items and len(loosely) != 1:
        raise InputError(f"{place} has no item called {wanted}. {did_you_mean(wanted, items)}")
    return wanted if wanted in items else loosely[0]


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
    values = np.array(table.numbers(column, whole=whole, way_out=_DECIMAL_WAY_OUT), dtype=float)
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
    unusable_after = int(np.array(placed)[~np.isnan(units)][-1] - periods[-1]) if len(kept) else 0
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
        unusable_after=unusable_after,
        faults=faults,
        warnings=warnings,
    )


def _count(periods: int) -> str:
    return f"{periods} period{'s' * (int(periods) != 1)}"
