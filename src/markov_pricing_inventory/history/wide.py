"""Wide sheets, with a column for each period or for each item, turned into a row for each item and period."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise, takewhile

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Ints
from ..sheets.cells import column_key, is_missing, is_number, quoted
from ..sheets.column import Column
from ..sheets.grouping import count_distinct, groups_of
from ..sheets.table import Row, Table
from .dates import is_date, is_time
from .figures import has_currency, is_figure
from .headings import is_usual, says_money, usual_for
from .history import MAX_RECORDS
from .layout import Layout
from .totals import AS_TOTALS, TOTAL

_FIGURES = ("quantity", "sales", "price", "revenue")
ROLES_OF_LONG_TABLES = (*_FIGURES, "amount", "code", "product")  # one with a column for each item has none
_PRODUCT_NAMES = ("code", "product", "description")
_FRACTION = re.compile(r"\d*[.,](?!\d{3}$)0*[1-9]\d*")
_CORNER = re.compile(r"(?i)(?:sum|(?P<other>count|average|max|min)) of (?P<figure>.+)")
# Said of the columns' periods, unlike "Ending stock" or "for the period ended 31 December".
_ENDING = re.compile(
    r"(?i)\b(?:weeks?|wks?)[ _-]?end(?:ing|ed|s?[ _]?dates?)\b|\b(?:week|wk)[ _-]?end\W*$|\bperiods?[ _-]?end\w*\D*$"
    r"|\bw[/.]e\b"
)


def period_columns(headings: Sequence[str]) -> list[int]:
    """Return the positions of the headings that are periods, if they make a wide sheet."""
    times = [at for at, cell in enumerate(headings) if cell and is_time(cell)]
    if len(worded := [at for at in times if not is_number(headings[at])]) >= 3:
        return times if len(worded) > 0.5 * len(times) else []
    # Bare numbers could be a row of sales, unless they count up evenly.
    numbers = [int(found[1]) for at in times if (found := re.fullmatch(r"(\d{1,9})(?:[.,]0+)?", headings[at]))]
    steps = Counter(later - earlier for earlier, later in pairwise(numbers))
    step, count = steps.most_common(1)[0] if steps else (0, 0)
    is_even = step and count >= max(4, 0.7 * len(times))
    return times if is_even or (len(times) >= 3 and all(_is_packed_date(headings[at]) for at in times)) else []


def wide_header(top: list[Row]) -> int | None:
    """Return the position of the first row of periods with figures below them, or None."""
    for position, (row, below) in enumerate(pairwise(top)):
        cells = [below.cells[at] for at in period_columns(row.cells) if at < len(below.cells)]
        if sum(map(is_figure, cells)) > 0.8 * len(cells):
            return position
    return None


def as_long_table(table: Table, layout: Layout) -> tuple[Table, Layout]:
    """Return a wide table with a row for each cell that is not blank, and its layout. Any other stays as it is."""
    if items := _item_columns(table, layout):
        return _with_items_stacked(table, layout, items), layout
    headings = table.header.cells
    periods = period_columns(headings)
    if not periods or not len(table) or (layout.time and table.has(layout.time)) or _is_long(headings, periods):
        return table, layout
    if len(table) * len(periods) > MAX_RECORDS:
        raise InputError(f"{table.place} has more than the limit of {MAX_RECORDS:,} figures. Split it.")
    times = _with_years(table, periods)
    table.note(f"It has a column for each period, from {quoted(times[0])} to {quoted(times[-1])}.")
    beside = _columns_beside(table, periods)
    rows = _rows_of_items(table, beside)
    figures = Column.stacked([table.columns[at] for at in periods])
    if measure := next((name for name, column in beside.items() if _names_figures(column)), None):
        measures = beside.pop(measure)
        beside = {name: column.filled_down() for name, column in beside.items()}
        rows_of = _rows_by_measure(table, measures, beside, rows)
    else:
        rows_of = {layout.quantity or layout.revenue or _name_of_figures(table, figures): rows}

    first = next(iter(rows_of.values()))
    is_ending = any(_ENDING.search(cell) for row in _top(table) for cell in row.cells)
    time = layout.time or ("period ending" if is_ending else "period")
    layout = replace(layout, time=time, item=layout.item or _unusual_items(beside, layout, first))
    source, period = np.repeat(first, len(periods)), np.tile(np.arange(len(periods)), len(first))
    columns = {name: column.take(source) for name, column in beside.items()} | {time: Column.of(times).take(period)}
    for name, own in rows_of.items():
        columns[name] = figures.take(period * len(table) + np.repeat(own, len(periods)))
    return _long(table, source, columns, rows_of), layout


def _item_columns(table: Table, layout: Layout) -> list[int]:
    """Return the positions of the columns that are each an item's, if the table has those beside a column of times."""
    named, figure = [name for name in table.names if not TOTAL.fullmatch(name)], layout.quantity or layout.revenue
    times = [*usual_for(named, "time", "period"), *filter(table.has, [layout.time or ""])]
    if not times and 0 in table.columns and sum(map(is_date, table.columns[0].sample(10))) > 1:
        times = table.header.cells[:1]  # a DataFrame's index, or a pivot table's Row Labels
    has_roles = usual_for(named, *ROLES_OF_LONG_TABLES) or any(map(table.has, [*layout.item, figure or ""]))
    if not times or has_roles or figure not in (None, "units", "revenue"):
        return []
    taken = set(map(column_key, (*times, *layout.columns, *usual_for(named, "store", "year", "month", "clock"))))
    free = [table.index(name) for name in named if column_key(name) not in {*taken, "weekday", "dayofweek"}]
    samples = {at: table.columns[at].sample() for at in free if not table.is_row_number(at)}
    items = [at for at, cells in samples.items() if 2 * sum(map(is_number, cells)) >= len(cells)]
    items = items or [at for at, cells in samples.items() if all(map(is_figure, cells))]  # yes and no, for stock
    # A fraction without a currency is more likely a price, under a heading that is not known.
    is_unclear = not figure and any(_FRACTION.fullmatch(cell) for at in items for cell in samples[at])
    is_wide = len(items) > max(1, 2 * (len(samples) - len(items))) and not any(map(is_date, table.header.cells))
    return items if is_wide and not is_unclear else []


def _with_items_stacked(table: Table, layout: Layout, items: list[int]) -> Table:
    names = [table.header.cells[at] for at in items]
    table.note(f"It has a column for each item, such as {quoted(names[0])} (if not, give --quantity).")
    figures, rows = Column.stacked([table.columns[at] for at in items]), np.tile(np.arange(len(table)), len(items))
    figure = layout.quantity or layout.revenue or _name_of_figures(table, figures)
    beside = {table.header.cells[at]: table.columns[at] for at in table.columns.keys() - items}
    columns = {name or "index": column.take(rows) for name, column in beside.items() if not TOTAL.fullmatch(name)}
    columns |= {"item": Column.of(names).take(np.arange(len(rows)) // len(table)), figure: figures}
    return _long(table, rows, columns, [figure])


def _long(table: Table, source: Ints, columns: dict[str, Column], figures: Collection[str]) -> Table:
    """Return the table of these columns, whose rows came from the `source` rows, without those that lack figures."""
    header = Row(table.header.line, list(columns))
    long = replace(table, header=header, lines=table.lines[source], columns=dict(enumerate(columns.values())))
    return long.keeping(~np.all([columns[name].map(is_missing) for name in figures], axis=0))


def _top(table: Table) -> list[Row]:
    """Return the header and the titles above it."""
    return list(takewhile(lambda row: row.line <= table.header.line, table.top))


def _name_of_figures(table: Table, figures: Column) -> str:
    """Return the heading for the figures: "units", unless a pivot table's corner says Sum of Revenue or the like."""
    if has_currency(figures):
        return "revenue"
    for corner in filter(None, (_CORNER.fullmatch(cell) for row in _top(table) for cell in row.cells[:3])):
        if corner["other"] or is_usual(corner["figure"], "price"):
            raise InputError(
                f"{table.place} holds the {corner[0]}, where the sum of the units sold is needed. "
                "Change the pivot table or, if these are units, give --quantity units."
            )
        if is_usual(corner["figure"], "revenue", "sales", "amount") or says_money(corner["figure"]):
            return corner["figure"]
    return "units"


def _with_years(table: Table, periods: list[int]) -> list[str]:
    """Return the headings of the periods. Months or weeks may have their years in the row above, each stated once."""
    times = [table.header.cells[at] for at in periods]
    above = [row.cells + [""] * len(table.header.cells) for row in _top(table)[-2:-1]]
    if not above or not re.fullmatch(r"(?:19|20)\d\d", above[0][periods[0]]) or any(map(is_date, times)):
        return times
    years = Column.of([above[0][at] for at in periods]).filled_down().texts()
    return [time if year in time else f"{year} {time}" for year, time in zip(years, times, strict=True)]


def _columns_beside(table: Table, periods: list[int]) -> dict[str, Column]:
    """Return the columns that describe a row's item. A sum for the year must not pass for a period's figure."""
    headings, beside = table.header.cells, {}
    for at in sorted(table.columns.keys() - set(periods)):
        name, column = str(headings[at]), table.columns[at]
        is_sum = is_usual(name, "quantity", "sales", "revenue", "amount", "time", "period") or TOTAL.search(name)
        if (is_usual(name, "price") or not is_sum) and not column.blank.all() and not table.is_row_number(at):
            if name in beside:
                table.index(name)  # one name twice has its own message
            beside[name or ("item" if "item" not in beside else f"column {at + 1}")] = column
    # A pivot table names a store once, to the left of all its products.
    names = list(beside)
    for name in names[: max(map(names.index, usual_for(names, "code", "product", "store")), default=0)]:
        named = beside[name].codes[~beside[name].blank]
        if len(np.unique(named)) == len(named) and (name == names[0] or is_usual(name, "store", "product")):
            beside[name] = beside[name].filled_down()
    return beside


def _unusual_items(beside: dict[str, Column], layout: Layout, rows: Ints) -> tuple[str, ...]:
    """Return all columns of words as the item's, or none if usual ones tell the rows apart as in any table."""
    usual = usual_for(beside, "code", "product", "variant", "store")
    if usual and (layout.period or count_distinct(*(beside[name].codes[rows] for name in usual)) == len(rows)):
        return ()
    free = [name for name in beside if not is_usual(name, "price", "discount") and name not in layout.columns]
    return tuple([name for name in free if name in usual or not all(map(is_number, beside[name].sample()))] or free[:1])


def _is_long(headings: Sequence[str], periods: list[int]) -> bool:
    """Return whether dates and units have their own columns, and the others only look like periods, as P1 does."""
    has_own = usual_for(headings, "time", "period") and usual_for(headings, "quantity", "sales")
    return bool(has_own) and not all(is_date(headings[at]) for at in periods)


def _is_packed_date(cell: str) -> bool:
    return re.fullmatch(r"20\d\d[01]\d(?:[0-3]\d)?", cell) is not None


def _names_figures(column: Column) -> bool:
    """Return whether the column says of each row whether it holds units, prices or revenue."""
    return 1 < len(column.cells) < 20 and sum(is_usual(cell, *_FIGURES) for cell in column.distinct) > 1


def _rows_of_items(table: Table, beside: dict[str, Column]) -> Ints:
    """Return the rows that have a name and are not totals, such as "Total" or a pivot table's "North Total"."""
    skipped = np.all([column.blank for column in beside.values()], axis=0) if beside else np.zeros(len(table), bool)
    # A total shares its product with the rows that it adds up. Any other row may well have the brand Total.
    has_own_product = np.zeros(len(table), bool)
    for column in (beside[name] for name in usual_for(beside, "code", "product")):
        has_own_product |= ~column.blank & (np.bincount(column.codes)[column.codes] == 1)
    for name, column in beside.items():
        subtotals = {form.format(cell) for cell in column.distinct for form in ("{} Total", "Total {}", "Total for {}")}
        is_total = [cell in subtotals or bool(TOTAL.fullmatch(cell.strip(":"))) for cell in column.distinct]
        skipped |= np.array(is_total)[column.codes] & (is_usual(name, *_PRODUCT_NAMES) | ~has_own_product)
    if skipped.all():
        raise InputError(f"{table.place} has only totals below its header on line {table.header.line}.")
    if skipped.any():
        table.note(f"{AS_TOTALS}: {table.some_lines(skipped)}.")
    return np.flatnonzero(~skipped)


def _rows_by_measure(table: Table, measures: Column, beside: dict[str, Column], rows: Ints) -> dict[str, Ints]:
    """Return the rows of each measure, such as units or price, all in one order of items."""
    names = [column.codes for name, column in beside.items() if not is_usual(name, "price")]
    items = groups_of(*names) if names else np.zeros(len(table), int)
    rows_of = {name: rows[measures.codes[rows] == code] for code, name in enumerate(measures.distinct) if name}
    rows_of = {name: own[np.argsort(items[own], kind="stable")] for name, own in rows_of.items() if len(own)}
    if len({tuple(items[own]) for own in rows_of.values()}) > 1:
        raise InputError(f"{table.place}: give every item one row for each of {', '.join(rows_of)}.")
    return rows_of
