"""Each item's terms: its row of the items table where that is filled in, and else the flags."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from ..errors import InputError
from ..history.headings import name_key
from ..history.history import History, Sales
from ..history.labels import item_named, joined
from ..history.layout import Layout
from ..history.periods import Calendar
from ..history.sales import read_sales
from ..sheets.cells import is_missing, quoted
from ..sheets.column import Column
from ..sheets.table import Row
from .item_table import HEADINGS, ItemTable, read_item_table
from .item_terms import PLAN_TERMS, REQUIRED_TERMS, TERM_NAMES, Amount, ItemTerms, flag_of
from .term_values import (
    LEAST_COUNTS,
    PER_YEAR,
    TEXT_TERMS,
    SalesColumn,
    Written,
    checked_amount,
    flag_value,
    split_amount,
)

RECENT_COSTS = 5  # a cost from the sales is the median of this many, so that one deal does not become the rule

_MEANINGS = {
    "unit_cost": "what a unit costs to buy",
    "fixed_cost": "what placing an order costs",
    "holding": "the cost of keeping a unit for a period",
    "shortage": "the penalty for a unit short, besides any lost revenue",
}
_COLUMNS = {term: HEADINGS["items"]["columns"].get(term, ()) for term in (*TERM_NAMES, *PLAN_TERMS)}
_TERMS = {name_key(name): term for term, others in _COLUMNS.items() for name in (term, *others)}  # by heading
_HEADING_WITH_UNIT = re.compile(
    r"(?i)(.*?[a-z])[ _]*[(\[]?(?:in )?((?:%|(?<![a-z])(?:per|days|weeks|months))[^)\]]*)\W?"
)


@dataclass(frozen=True)
class TermBook:
    """The terms of all items, as they were given."""

    flags: dict[str, Any]
    rows: dict[str, dict[str, Any]]  # the filled cells of each item's row
    calendar: Calendar
    place: str = ""  # of the items table
    notes: tuple[str, ...] = ()  # how it was read
    warnings: tuple[str, ...] = ()
    like: dict[str, str] = field(default_factory=dict)  # by new item, the one whose demand it borrows
    replaced_by: dict[str, str] = field(default_factory=dict)  # by old item

    def given(self, item: str) -> dict[str, Any]:
        """Return the item's terms as they were written."""
        return self.flags | self.rows.get(item, {})

    def terms_of(self, history: History) -> ItemTerms:
        """Return one item's terms in money and periods, or raise InputError if any are missing or contradictory."""
        given = self.given(history.item)
        if history.item in self.replaced_by:  # its stock is the new item's, and so is the price to set
            given |= {"replaced_by": self.replaced_by[history.item], "max_price_step": Amount(0)}
        if missing := [term for term in REQUIRED_TERMS if term not in given]:
            raise InputError(f"It has no {missing[0]}. Fill that in in {self.place}, or give {flag_of(missing[0])}.")
        sources, warnings = [], []
        for term in REQUIRED_TERMS:
            if isinstance(column := given[term], SalesColumn):
                given[term], source, is_doubtful = _recent_cost(history, term, column.name)
                sources.append(source)
                warnings += [source] * is_doubtful
        if isinstance(holding := given["holding"], Amount):
            given["holding"] = float(
                f"{holding.of(given['unit_cost']) / _periods_in(holding, 'holding', self.calendar):.6g}"
            )
        # An order that comes within a period cannot serve all of it, and nor can a unit that expires within one.
        for term, rounded in (("lead_time", math.ceil), ("shelf_life", math.floor)):
            if term in given:
                given[term] = rounded(round(given[term].number * _periods_in(given[term], term, self.calendar), 1))
        terms = ItemTerms(**given, sources=tuple(sources), warnings=tuple(warnings))
        _refuse_contradictions(terms)
        return terms


def read_sales_and_terms(
    source: Any, layout: Layout, terms: Mapping[str, Any], items: Any = None, *, for_plan: bool = False
) -> tuple[Sales, TermBook]:
    """Read the sales and the items table, which are paths or DataFrames. `terms` holds the flags by name.

    Only `for_plan` are the `PLAN_TERMS` read. The sales then gain an empty history for each new item.
    """
    flags = {term: flag_value(term, value) for term, value in terms.items() if value is not None}
    if items is None:
        _require_costs(flags, "")
    wanted = {value.name: flag_of(term) for term, value in flags.items() if isinstance(value, SalesColumn)}
    sales = read_sales(source, layout, wanted=wanted)
    book = TermBook(flags, {}, sales.calendar)
    for term, value in flags.items():
        if isinstance(value, Amount):
            _periods_in(value, term, sales.calendar)  # a flag that fails every item is the run's fault
    if items is not None:
        book = _with_items_table(book, items, sales, for_plan)
    names = {history.item for history in sales.histories}
    blank = replace(sales.histories[0].keeping(slice(0)), faults=[], warnings=[], unusable_after=0)
    new = [replace(blank, item=item) for item in book.rows if item not in names]
    sales = replace(sales, histories=[*sales.histories, *new])
    return sales, _with_named_items(book, sales)


def _with_items_table(book: TermBook, source: Any, sales: Sales, for_plan: bool) -> TermBook:
    naming = ("like", "replaces") if for_plan else ()
    table = read_item_table(source, "items", sales, _COLUMNS, shared_rows=True, new_if_filled=naming)
    table, units = _without_units_in_headings(table)
    terms = [term for term in _COLUMNS if table.has(term) and (for_plan or term in TERM_NAMES)]
    if not terms:
        raise InputError(f"{table.place} has no column for any term. Name them {', '.join(TERM_NAMES)}.")
    for term in _COLUMNS:
        if table.has(term) and term not in terms:
            table.warn_of(term, "Only plan and backtest take it.")
    columns = {term: _column(table, term, units.get(term, Written(""))) for term in terms}
    _require_costs(book.flags | columns, table.place)
    rows = {
        item: {term: values[row] for term, values in columns.items() if values[row] is not None}
        for item, row in table.row_of_each().items()
    }
    table.warn_of_unused(HEADINGS["items"]["unused"])
    _warn_of_misspellings(table)
    return replace(book, rows=rows, place=table.place, notes=tuple(table.notes), warnings=tuple(table.warnings))


def _with_named_items(book: TermBook, sales: Sales) -> TermBook:
    """Return the book with the items that `like` and `replaces` name, as the sales spell them."""
    items = dict.fromkeys(history.item for history in sales.histories)
    named: dict[str, dict[str, str]] = {"like": {}, "replaces": {}}
    for item in items:
        for term, text in book.given(item).items():
            if term in named and (other := _item_meant(text, item, term, items, sales)) != item:
                named[term][item] = other
    replaced_by: dict[str, str] = {}
    for new, old in named["replaces"].items():
        if replaced_by.setdefault(old, new) != new:
            raise InputError(f"{replaced_by[old]} and {new} both replace {old}. For one of them, use like instead.")
    sources = named["like"] | named["replaces"]
    for item in sources:
        chain = [item]
        while chain[-1] in sources:
            chain.append(sources[chain[-1]])
            if chain[-1] in chain[:-1]:
                raise InputError(f"like and replaces run in a circle: {' to '.join(chain)}. Name an item with sales.")
    return replace(book, like=named["like"], replaced_by=replaced_by)


def _item_meant(text: str, item: str, term: str, items: Collection[str], sales: Sales) -> str:
    """Return the item that a term of `item` names. A product alone means that product in the item's own store."""
    parts = sales.name_parts.get(item, ())
    in_own_store = (joined([*parts[:at], text, *parts[at + 1 :]]) for at in reversed(range(len(parts))))
    found = next((name for name in (text, sales.aliases.get(text), *in_own_store) if name in items), None)
    return found or item_named(text, items, f"{term} of {item}: the sales file")


def _periods_in(amount: Amount, term: str, calendar: Calendar) -> float:
    """Return how many periods the amount's unit of time lasts."""
    if amount.time_unit in ("", "period"):
        return 1.0
    if calendar.per_year is None:
        way_out = "for one period, such as 0.5%/period" if term == "holding" else "in periods"
        raise InputError(
            f"{term} is given by the {amount.time_unit}, but the sales do not show how long a period is. "
            f"Give it {way_out}."
        )
    return calendar.per_year / PER_YEAR[amount.time_unit]


def _require_costs(given: Mapping[str, Any], table: str) -> None:
    if missing := [f"  {flag_of(term)}: {meaning}" for term, meaning in _MEANINGS.items() if term not in given]:
        ask = f"each as a number, as a column's name, or in {table or 'an --items table'}"
        raise InputError("\n".join([f"Sales do not show costs. Give these too, {ask}:", *missing]))


def _without_units_in_headings(table: ItemTable) -> tuple[ItemTable, dict[str, Written]]:
    """Return the table with a heading such as `lead time (days)` cut down to its term, and the units by term."""
    cells, units = list(table.header.cells), {}
    for index, cell in enumerate(cells):
        if (parts := _HEADING_WITH_UNIT.fullmatch(cell[:100])) and (term := _TERMS.get(name_key(parts[1]))):
            written = split_amount(f"1 {parts[2].replace('_', ' ')}")
            if written.figure.strip() == "1":
                cells[index], units[term] = term, written
    return replace(table, header=Row(table.header.line, cells)), units


def _column(table: ItemTable, term: str, heading: Written) -> list[Any]:
    """Return the term's value in each row, or None. A cell without a unit has that of the `heading`."""
    cells = table[term].texts()
    places = [f"{table.where(row)}: {term} is {quoted(cell)}" for row, cell in enumerate(cells)]
    if term in TEXT_TERMS:
        return [
            None if is_missing(cell) else TEXT_TERMS[term](cell, at) for cell, at in zip(cells, places, strict=True)
        ]
    written = list(map(split_amount, cells))
    figures = replace(table, columns={table.index(term): Column.of([own.figure for own in written])})
    values = []
    for number, own, place in zip(figures.amounts(term, whole=term in LEAST_COUNTS), written, places, strict=True):
        amount = Amount(number or 0.0, own.percent or heading.percent, own.time_unit or heading.time_unit)
        values.append(None if number is None else checked_amount(term, amount, place))
    return values


def _warn_of_misspellings(table: ItemTable) -> None:
    """Warn of headings that resemble an absent term. Other columns, such as a description, are the user's business."""
    absent = {name_key(term): term for term in TERM_NAMES if not table.has(term)}
    parts = absent | {key: term for key, term in (_TERMS | {"lead": "lead_time"}).items() if not table.has(term)}
    for cell in table.header.cells:
        key = name_key(cell)
        close = get_close_matches(key, absent, n=1, cutoff=0.8) or [name for name in parts if name in key]
        if close and cell not in _COLUMNS:
            table.warn_of(cell, f"Did you mean {parts[close[0]]}?")


def _recent_cost(history: History, term: str, column: str) -> tuple[float, str, bool]:
    """Return the cost, a sentence on where it came from, and whether the latest value is far from it."""
    values = history.others[column]
    recent = np.flatnonzero(values > 0)[-RECENT_COSTS:]
    if not len(recent):
        raise InputError(f"The column {column} has no positive value for it, so its {term} is not known.")
    cost, latest = float(np.sort(values[recent])[len(recent) // 2]), float(values[recent[-1]])
    source = (
        f"The {term.removesuffix('_cost')} cost is {cost:g}: the median of the last {len(recent)} positive values "
        f"of the column {column}, up to {history.times[recent[-1]]}."
    )
    if abs(latest - cost) <= 0.1 * cost:
        return cost, source, False
    return cost, f"{source} The very last is {latest:g}; if that is to stay, give it in --items.", True


def _refuse_contradictions(terms: ItemTerms) -> None:
    smallest = terms.smallest_order
    for term in ("max_order", "capacity"):
        if (limit := getattr(terms, term)) and limit < smallest:
            raise InputError(
                f"Its {term} is {limit:,}, but min_order and order_multiple make the smallest order {smallest:,}. "
                "Change one of them."
            )
    if terms.min_price and terms.max_price and terms.min_price > terms.max_price:
        raise InputError(f"Its min_price of {terms.min_price:g} is above its max_price of {terms.max_price:g}.")
    if terms.shelf_life == 0:
        raise InputError("Its shelf_life is shorter than a period. Plan by shorter periods, or give a shelf_life of 1.")
