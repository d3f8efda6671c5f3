"""Each item's terms: its row of the items table where that is filled in, else its supplier's row, else the flags."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..history.history import History, Sales
from ..history.labels import in_one_spelling, item_named, joined, loose_name
from ..history.layout import Layout
from ..history.periods import Calendar
from ..history.sales import read_sales
from ..phrases import first_few
from ..sheets.cells import quoted
from ..sheets.column import Column
from ..sheets.table import Row, Table
from .item_table import ItemTable, read_item_table
from .item_terms import REQUIRED_TERMS, SUPPLIER_TERMS, TERM_NAMES, Amount, ItemTerms, SupplierTerms, flag_of
from .suppliers import read_suppliers
from .term_columns import ITEM_COLUMNS, TERM_COLUMNS, named_periods, terms_by_row
from .term_values import DATE_TERMS, LEAST_PERIODS, PER_YEAR, SalesColumn, flag_value

_RECENT_COSTS = 5  # a cost from the sales is the median of this many, so that one deal does not become the rule
_NOTABLE_COST_CHANGE = 0.1  # the share by which the very last may differ from that without a warning

_MEANINGS = {
    "unit_cost": "what a unit costs to buy",
    "fixed_cost": "what placing an order costs",
    "holding": "the cost of keeping a unit for a period",
    "shortage": "the penalty for a unit short, besides any lost revenue",
}


@dataclass(frozen=True)
class TermBook:
    """The terms of all items, as they were given."""

    flags: dict[str, Any]
    rows: dict[str, dict[str, Any]]  # the filled cells of each item's row
    calendar: Calendar
    place: str = ""  # of the items table
    tables: tuple[ItemTable, ...] = ()  # that were read
    supplier_rows: dict[str, dict[str, Any]] = field(default_factory=dict)  # by `loose_name` of the supplier
    like: dict[str, str] = field(default_factory=dict)  # by new item, the one whose demand it borrows
    replaced_by: dict[str, str] = field(default_factory=dict)  # by old item

    @property
    def notes(self) -> list[str]:
        """Return how the tables were read."""
        return [note for table in self.tables for note in table.notes]

    @property
    def warnings(self) -> list[str]:
        """Return the tables' warnings."""
        return [warning for table in self.tables for warning in table.warnings]

    def given(self, item: str) -> dict[str, Any]:
        """Return the item's terms as they were written."""
        own = self.rows.get(item, {})
        shared = self.supplier_rows.get(loose_name((self.flags | own).get("supplier", "")), {})
        return self.flags | {term: shared[term] for term in shared if term not in ("supplier", *SUPPLIER_TERMS)} | own

    def lead_time_of(self, item: str) -> int | None:
        """Return the item's mean lead time in periods, rounded up, if it was given one."""
        lead_time = self.given(item).get("lead_time")
        return lead_time and math.ceil(sum(lead_times_for(lead_time, self.calendar)) / 2)

    def supplier_terms(self, supplier: str | None) -> SupplierTerms:
        """Return what holds for the supplier's whole order."""
        row = self.supplier_rows.get(loose_name(supplier or ""), {})
        return SupplierTerms(**{term: row[term] for term in SUPPLIER_TERMS if term in row})

    def terms_of(self, history: History) -> ItemTerms:
        """Return one item's terms in money and periods, or raise InputError if any are missing or contradictory."""
        given = self.given(history.item)
        if history.item in self.replaced_by:  # its stock is the new item's, and so is the price to set
            given |= {"replaced_by": self.replaced_by[history.item], "max_price_step": Amount(0)}
        if "fill_rate" in given:
            given.setdefault("shortage", 0.0)
        if missing := [term for term in REQUIRED_TERMS if term not in given]:
            raise InputError(f"It has no {missing[0]}. Fill that in in {self.place}, or give {flag_of(missing[0])}.")
        sources, warnings = [], []
        for term in REQUIRED_TERMS:
            if isinstance(column := given[term], SalesColumn):
                given[term], source, is_doubtful = _recent_cost(history, term, column.name)
                sources.append(source)
                if is_doubtful:
                    warnings.append(source)
        if isinstance(holding := given["holding"], Amount):
            per_period = holding.of(given["unit_cost"]) / _periods_in(holding, "holding", self.calendar)
            given["holding"] = float(f"{per_period:.6g}")
        shortest, longest = lead_times_for(given.get("lead_time", Amount(0)), self.calendar)
        given["shortest_lead_time"] = shortest if shortest < longest else None
        given |= {term: periods_for(term, given[term], self.calendar) for term in LEAST_PERIODS if term in given}
        terms = ItemTerms(**given, sources=tuple(sources), warnings=tuple(warnings))
        _refuse_contradictions(terms, self.calendar)
        return terms


def read_sales_and_terms(
    source: Any,
    layout: Layout,
    terms: Mapping[str, Any],
    items: Any = None,
    suppliers: Any = None,
    *,
    for_plan: bool = False,
    has_calendar: bool = False,
) -> tuple[Sales, TermBook]:
    """Read the sales and the tables of terms, which are paths or DataFrames. `terms` holds the flags by name.

    Only `for_plan` are the `PLAN_TERMS` read. The sales then gain an empty history for each new item.
    Where the run `has_calendar`, the sales may lack a control.
    """
    flags = {term: flag_value(term, value) for term, value in terms.items() if value is not None}
    if items is None and suppliers is None:
        _require_costs(flags, "")
    wanted = {value.name: flag_of(term) for term, value in flags.items() if isinstance(value, SalesColumn)}
    required, optional = ((), layout.controls) if has_calendar else (layout.controls, ())
    sales = read_sales(source, replace(layout, controls=required), wanted=wanted, remembered=Layout(controls=optional))
    for term, value in flags.items():
        if isinstance(value, Amount):
            _periods_in(value, term, sales.calendar)  # a flag that fails every item is the run's fault
        elif term in DATE_TERMS:
            cell = Table(flag_of(term), [], Row(0, [term]), np.zeros(1, int), {0: Column.of([value])}, [], None, None)
            flags[term] = named_periods(cell, term, sales)[0]
    book, filled = TermBook(flags, {}, sales.calendar), list(flags)
    if items is not None:
        naming = ("like", "replaces") if for_plan else ()
        table = read_item_table(items, "items", sales, ITEM_COLUMNS, shared_rows=True, new_if_filled=naming)
        columns, rows = terms_by_row(table, sales, TERM_COLUMNS if for_plan else TERM_NAMES)
        if not columns:
            raise InputError(
                f"{table.place} has no column for any term; its columns are {table.headings}. Name each with "
                f"{table.roles.flag('TERM')}. The terms are {', '.join(TERM_NAMES)}."
            )
        book, filled = replace(book, rows=rows, place=table.place, tables=(table,)), filled + columns
    if suppliers is not None:
        columns, rows, table = read_suppliers(suppliers, sales)
        book = replace(book, supplier_rows=rows, place=book.place or table.place, tables=(*book.tables, table))
        filled += columns
    _require_costs(filled, book.place)
    _refuse_days_without_daily_sales(book)

    names = {history.item for history in sales.histories}
    blank = replace(sales.histories[0].keeping(slice(0)), faults=[], warnings=[], unusable_after=0)
    new = [replace(blank, item=item) for item in book.rows if item not in names]
    sales = replace(sales, histories=[*sales.histories, *new])
    return sales, _with_named_items(_with_suppliers_matched(book, sales), sales)


def _refuse_days_without_daily_sales(book: TermBook) -> None:
    calendar = book.calendar
    is_given = any("order_days" in row for row in (book.flags, *book.rows.values(), *book.supplier_rows.values()))
    if is_given and not (calendar.dated and calendar.unit == "day" and calendar.step == 1):
        raise InputError(
            f"order_days needs daily sales, but a period of these is {calendar.length or 'of no known length'}. "
            "Use order_every and next_order instead."
        )


def _with_suppliers_matched(book: TermBook, sales: Sales) -> TermBook:
    """Return the book with each supplier in one spelling. Warn of those that the suppliers table lacks."""
    rows = [row for row in (*book.rows.values(), book.flags) if "supplier" in row]
    for row, name in zip(rows, in_one_spelling([row["supplier"] for row in rows]), strict=True):
        row["supplier"] = name
    if book.supplier_rows:
        table = book.tables[-1]
        names = dict.fromkeys(book.given(history.item).get("supplier", "") for history in sales.histories)
        if not set(map(loose_name, names)) & set(book.supplier_rows):
            raise InputError(
                f"{table.place} names no item's supplier; its first is {quoted(table['supplier'][0])}. "
                "Give each item's in a column of --items called supplier, or give --supplier."
            )
        if unlisted := [quoted(name) for name in names if name and loose_name(name) not in book.supplier_rows]:
            table.warnings.append(f"{table.place} has no row for {first_few(unlisted, 3)}, so it sets them no terms.")
    return book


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


def periods_for(term: str, amount: Amount, calendar: Calendar) -> int:
    """Return a span of time in whole periods."""
    periods = round(amount.number * _periods_in(amount, term, calendar), 1)
    # An order that comes within a period cannot serve all of it, and nor can a unit that expires within one.
    return {"lead_time": math.ceil(periods), "shelf_life": math.floor(periods)}.get(term, max(round(periods), 1))


def lead_times_for(amount: Amount, calendar: Calendar) -> tuple[int, int]:
    """Return the shortest and the longest lead time in whole periods."""
    lower = amount if amount.least is None else amount._replace(number=amount.least)
    return periods_for("lead_time", lower, calendar), periods_for("lead_time", amount, calendar)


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


def _require_costs(given: Collection[str], table: str) -> None:
    given = {*given, "shortage"} if "fill_rate" in given else given
    if missing := [f"  {flag_of(term)}: {meaning}" for term, meaning in _MEANINGS.items() if term not in given]:
        ask = f"each as a number, as a column's name, or in {table or 'an --items table'}"
        raise InputError("\n".join([f"Sales do not show costs. Give these too, {ask}:", *missing]))


def _recent_cost(history: History, term: str, column: str) -> tuple[float, str, bool]:
    """Return the cost, a sentence on where it came from, and whether the latest value is far from it."""
    values = history.others[column]
    recent = np.flatnonzero(values > 0)[-_RECENT_COSTS:]
    if not len(recent):
        raise InputError(f"The column {column} has no positive value for it, so its {term} is not known.")
    cost, latest = float(np.sort(values[recent])[len(recent) // 2]), float(values[recent[-1]])
    source = (
        f"The {term.removesuffix('_cost')} cost is {cost:g}: the median of the last {len(recent)} positive values "
        f"of the column {column}, up to {history.times[recent[-1]]}."
    )
    if abs(latest - cost) <= _NOTABLE_COST_CHANGE * cost:
        return cost, source, False
    return cost, f"{source} The very last is {latest:g}; if that is to stay, give it in --items.", True


def _refuse_contradictions(terms: ItemTerms, calendar: Calendar) -> None:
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
    if terms.order_days and terms.order_every > 1 and terms.order_every % (7 - len(calendar.closed_weekdays)):
        raise InputError(
            f"It has order_days, and an order_every of {terms.order_every} days. Make that whole weeks, or drop one."
        )
