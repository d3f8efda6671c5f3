"""Which item and period each row of another table means: stock, orders, terms or the coming calendar."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import permutations

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Ints
from ..sheets.cells import quoted
from ..sheets.column import combinations
from ..sheets.table import Table
from .dates import read_moments
from .exports import fitting
from .headings import is_usual, usual_for
from .history import Sales
from .labels import JOINT, joined, loose_name
from .layout import Layout
from .periods import Calendar, weekday
from .roles import time_column
from .times import Times, read_times


def items_of(table: Table, sales: Sales) -> tuple[list[str], list[str]]:
    """Return each row's item as the sales spell it, or as written if they lack it; and the columns that name them."""
    names, codes, columns = find_items(
        table, sales.layout, [history.item for history in sales.histories], sales.aliases
    )
    return [names[code] for code in codes], columns


def find_items(
    table: Table, layout: Layout, known: Sequence[str], aliases: Mapping[str, str]
) -> tuple[list[str], Ints, list[str]]:
    """Return the items that the table names, each row's among them, and the columns that give most `known` ones."""
    products, titles, stores, variants = (
        usual_for(table.names, *roles) for roles in (("code", "product"), ("description",), ("store",), ("variant",))
    )
    titles += fitting(table, "material")  # SAP's word for a product
    in_stores = [[store, name] for store in stores for name in products]
    # Where the table has several stores and the sales only one, the others' rows are not theirs.
    choices = [pair for pair in in_stores if len(layout.item) == 1 and len(table[pair[0]].cells) > 1]
    choices += [list(layout.item)] if layout.item and all(map(table.has, layout.item)) else []
    choices += [[name] for name in ("item", *products) if table.has(name)]
    choices += [[name, *own] for count in (1, 2, 3) for own in permutations(variants[:4], count) for name in products]
    choices += in_stores if len(layout.item) > 1 else []
    choices += [[store] for store in stores if layout.item and all(is_usual(name, "store") for name in layout.item)]
    guesses = [[name, *variants[:count]] for name in titles for count in range(len(variants) + 1)]
    spelled, readings = _speller({**aliases, **dict(zip(known, known, strict=True))}), []
    for columns in choices + guesses:
        parts, codes = combinations([table[name] for name in columns])
        names = [spelled(joined(part)) for part in parts]
        if (count := len(set(known).intersection(names))) or columns in choices:
            readings.append((count, names, codes, columns))
    if not readings:
        return [], np.zeros(0, np.int64), []
    (_, names, codes, columns), *others = sorted(readings, key=lambda reading: -reading[0])
    for count, more, their_codes, theirs in others:  # a row without its code may have its name
        if (count or len(theirs) == 1) and (blank := np.isin(codes, np.flatnonzero([not own for own in names]))).any():
            names, codes, columns = names + more, np.where(blank, their_codes + len(names), codes), columns + theirs
    return names, codes, columns


def periods_of(table: Table, sales: Sales, column: str | None = None) -> Ints:
    """Return each row's period. The dates in `column` are days; without it, rows name periods as the sales do.

    A row that names a weekday on which the shop is closed gets -1.
    """
    if not len(table):
        return np.zeros(0, np.int64)
    name, calendar = column or time_column(table, sales.layout), sales.calendar
    if name is None:
        raise InputError(
            f"{table.where()}: no column has the dates. Add one called date, or name it with "
            f"--column in_stock.time=HEADING; the columns are {table.headings}."
        )
    times = read_times(table, name, sales.layout.dates, np.arange(len(table)))
    if times.dated != calendar.dated:
        example = f"Write it as they do, such as {calendar.label(calendar.coming)}."
        what = "has dates, but the sales number their periods" if times.dated else "has no dates, but the sales have"
        raise InputError(f"{table.where(0)}: {name} {what}. {example}")
    if times.dated and times.unit in ("month", "quarter") and calendar.unit in ("day", "week"):
        raise InputError(
            f"{table.where(0)}: {name} is {quoted(table[name][0])}, which reads as a whole {times.unit}. "
            f"Write a day with its year, such as {calendar.label(calendar.coming)}."
        )
    periods = calendar.periods_of(_within_their_periods(times, calendar, is_day=column is not None))
    # What is due on a closed day serves the next open one, but a closed day's own row is not that day's.
    return periods if column else np.where(np.isin(weekday(times.moments), calendar.closed_weekdays), -1, periods)


def _within_their_periods(times: Times, calendar: Calendar, *, is_day: bool) -> Ints:
    """Return a day within the period that each row means."""
    if not times.dated or calendar.unit != "week" or (is_day and times.unit == "day"):
        return times.moments
    last = calendar.labels.get(calendar.coming - 1)
    if times.unit == "week" and last and not re.fullmatch(r"\d{4}-\d\d-\d\d", last):
        # Read together with the sales' own, the weeks are counted in the same way.
        weeks = [*calendar.labels.values(), *times.labels.distinct]
        found = read_moments(weeks, lambda cell: f"A week is {quoted(cell)}", "week", None)
        shift = calendar.first_moment(calendar.coming - 1) - found.values[last]
        return times.labels.map(found.values.__getitem__, np.int64) + shift
    if times.unit == "week":
        return times.moments + 3
    # A day, such as Black Friday, lies in the week that holds it. Rows for weeks may be a little off the sales' cycle.
    steps = np.diff(np.unique(times.moments))
    if times.ends and (not len(steps) or np.median(steps) >= 5):
        return times.moments - 3
    # Beside sales that name weeks by their last day, a date may be either end of its week.
    start_weeks = len(steps) > 1 and np.mean(steps == 7) >= 0.5 and not calendar.ends
    return times.moments + 3 if start_weeks else times.moments


def _speller(known: Mapping[str, str]) -> Callable[[str], str]:
    """Return a function from a name to the one `known` that fits it. Spreadsheets strip codes of leading zeros."""

    def bare(name: str) -> str:
        parts = (part.strip() for part in loose_name(name).split(JOINT.strip()))
        return JOINT.join(re.sub(r"^0*(\d+?)(?:[.,]0+)?$", r"\1", part) for part in parts)

    def in_parts(name: str) -> str:  # Odoo writes [code] name, and Shopify title - variant
        return bare(re.sub(r"^\[(.+?)\] .*", r"\1", name).replace(" - ", JOINT))

    @cache  # most tables spell every name as the sales do, and need no other index
    def index(key: Callable[[str], str]) -> dict[str, str]:
        keys = list(map(key, known))
        counts = Counter(keys)
        return {own: item for own, item in zip(keys, known.values(), strict=True) if counts[own] == 1}

    forms: tuple[Callable[[str], str], ...] = (str, loose_name, bare, in_parts)
    return lambda name: next((index(key)[key(name)] for key in forms if key(name) in index(key)), str(name))
