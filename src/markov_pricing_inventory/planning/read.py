"""Step 1, read: the sales and the tables beside them, checked before any item is planned."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..config.fields import MAX_SPAN
from ..errors import InputError, did_you_mean
from ..history.history import Sales
from ..history.labels import item_named
from ..history.layout import KEYWORDS, Layout
from ..item_tables.events import Events, read_events
from ..item_tables.item_table import ItemTable
from ..item_tables.item_terms import PLAN_TERMS, TERM_NAMES, ItemTerms, SupplierTerms
from ..item_tables.items import TermBook, read_sales_and_terms
from ..item_tables.lead_record import lead_time_record
from ..item_tables.orders import with_open_orders
from ..item_tables.own_forecast import OwnForecast, read_own_forecast
from ..item_tables.stock import Stock, read_stock
from ..item_tables.term_values import flag_value


@dataclass
class Inputs:
    """The tables of one run."""

    sales: Sales  # of all items, so that those that are wanted can borrow from the rest
    wanted: list[int]  # the histories to plan
    book: TermBook
    stocks: dict[str, Stock] = field(default_factory=dict)
    events: dict[str, Events] = field(default_factory=dict)
    own_forecasts: dict[str, OwnForecast] = field(default_factory=dict)
    budget: float = math.inf  # for each period's orders and deliveries
    notes: dict[str, list[str]] = field(default_factory=dict)  # by input: how it was read
    warnings: list[str] = field(default_factory=list)

    def involved(self) -> list[int]:
        """Return the wanted histories, and those whose orders share a supplier's terms or the budget with them."""
        suppliers = [self.book.given(history.item).get("supplier") for history in self.sales.histories]
        shared = {suppliers[index] for index in self.wanted}
        shared = {supplier for supplier in shared if self.book.supplier_terms(supplier) != SupplierTerms()}
        others = (index for index, supplier in enumerate(suppliers) if supplier in shared or self.budget < math.inf)
        return sorted({*self.wanted, *others})

    def record(self, table: ItemTable) -> None:
        """Keep a table's warnings, and its notes on how it was read."""
        self.notes[table.place] = table.notes
        self.warnings += table.warnings


def refuse_unknown_keywords(given: Iterable[str], known: Sequence[str]) -> None:
    """Raise `InputError` for the first keyword that is not known, and suggest the nearest."""
    for name in given:
        if name not in known:
            raise InputError(f"There is no keyword {name}. {did_you_mean(name, known)}")


def split_keywords(keywords: Mapping[str, Any]) -> tuple[Layout, dict[str, Any]]:
    """Split Python's keywords into those that say how to read the sales, and the terms."""
    terms = (*TERM_NAMES, *PLAN_TERMS)
    refuse_unknown_keywords(keywords, [*terms, *(name for name in KEYWORDS if name != "state")])
    layout = Layout.of(**{name: value for name, value in keywords.items() if name in KEYWORDS})
    return layout, {name: value for name, value in keywords.items() if name in terms}


def refuse_forecast_in_backtest(forecast: object) -> None:
    """Raise `InputError` if a backtest was given the user's own forecast."""
    if forecast is not None:
        raise InputError(
            "A backtest cannot take --forecast: it cannot tell when those figures were made, so they might rest on "
            "the very sales that it replays. Leave it out."
        )


def read_inputs(
    source: Any,
    layout: Layout,
    terms: Mapping[str, Any],
    *,
    only: str | None,
    items: Any,
    stock: Any,
    orders: Any = None,
    calendar: Any = None,
    forecast: Any = None,
    suppliers: Any = None,
    budget: Any = None,
) -> Inputs:
    """Read the sales and the other tables, each of which is a path, a DataFrame or None. `orders` may be a list."""
    sales, book = read_sales_and_terms(
        source, layout, terms, items, suppliers, for_plan=True, has_calendar=calendar is not None
    )
    names, place = [history.item for history in sales.histories], "sales" if hasattr(source, "columns") else str(source)
    wanted = list(range(len(names))) if only is None else [names.index(item_named(str(only), names, place))]
    inputs = Inputs(sales, wanted, book, notes={place: sales.notes})
    if budget is not None:
        inputs.budget = flag_value("budget", budget)
    for table in book.tables:
        inputs.record(table)
    if stock is not None:
        listed, table = read_stock(stock, sales, book.lead_time_of, has_orders=orders is not None)
        unlisted = Stock(review=(f"It is not in {table.place}, so its stock is taken as 0.",))
        inputs.stocks = {name: listed.get(name, unlisted) for name in names}
        inputs.record(table)
    if orders is not None:
        sources = orders if isinstance(orders, list | tuple) else [orders]
        inputs.stocks, tables, receipts = with_open_orders(inputs.stocks, sources, sales, book.lead_time_of)
        for table in tables:
            inputs.record(table)
        if receipts:
            inputs.notes["Lead times"], warnings = lead_time_record(receipts, book)
            inputs.warnings += warnings
    if calendar is not None:
        inputs.events, inputs.sales, table = read_events(calendar, sales, layout.controls)
        inputs.record(table)
    if forecast is not None:
        inputs.own_forecasts, table = read_own_forecast(forecast, sales)
        inputs.record(table)
    if (stricter := layout.ignoring_what_was_used()) != layout:
        given = {"items": items, "stock": stock, "orders": orders, "calendar": calendar, "forecast": forecast}
        return read_inputs(source, stricter, terms, only=only, suppliers=suppliers, budget=budget, **given)
    inputs.stocks = _with_replaced_stock_moved(inputs.stocks, book.replaced_by)
    return inputs


def _with_replaced_stock_moved(stocks: dict[str, Stock], replaced_by: Mapping[str, str]) -> dict[str, Stock]:
    """Return the stocks, with what a replaced item has and awaits counted for the last of those that replace it."""
    stocks = dict(stocks)
    for old, new in replaced_by.items() if stocks else ():
        while new in replaced_by:
            new = replaced_by[new]
        stocks[new], stocks[old] = _together(stocks[new], stocks[old]), Stock()
    return stocks


def _together(own: Stock, other: Stock) -> Stock:
    def summed(*counts: Mapping[int, int]) -> dict[int, int]:
        return dict(sum(map(Counter, counts), Counter[int]()))

    ages = summed(*(each.ages or {1: each.inventory} for each in (own, other))) if own.ages or other.ages else {}
    listed = [each for each in (own, other) if each != Stock(review=each.review)] or [own]  # one row is enough for both
    review = tuple(dict.fromkeys(reason for each in listed for reason in each.review))
    return Stock(own.inventory + other.inventory, summed(own.due, other.due), ages, review, own.overdue + other.overdue)


def saleable(stock: Stock, terms: ItemTerms) -> Stock:
    """Return the stock as the item's terms allow it, with a reason for review wherever that is not as it was given."""
    inventory, ages, review = stock.inventory, stock.ages if terms.shelf_life else {}, []
    if inventory < 0 and terms.unmet_demand != "backlog":
        review.append(f"Its inventory is {inventory:,}, and is taken as 0. Count it, or use --unmet-demand backlog.")
        inventory = 0
    if ages and sum(ages.values()) != max(inventory, 0):
        raise InputError(
            f"Its stock by age adds up to {sum(ages.values()):,}, but its inventory is {stock.inventory:,}. "
            "Correct the stock table."
        )
    if terms.shelf_life:
        expired = sum(units for age, units in (ages or {1: max(inventory, 0)}).items() if age >= terms.shelf_life)
        if expired:
            review.append(f"{expired:,} units in stock are past their shelf life, and are not counted.")
        inventory, ages = inventory - expired, {age: units for age, units in ages.items() if age < terms.shelf_life}
    return replace(stock, inventory=inventory, ages=ages, review=(*stock.review, *review))


def require_short_spans(terms: ItemTerms) -> None:
    """Raise `InputError` if the lead time, the shelf life or the order cycle is longer than a model takes."""
    for name in ("lead_time", "shelf_life", "order_every"):
        if (periods := getattr(terms, name) or 0) > MAX_SPAN:
            raise InputError(f"Its {name} of {periods:,} periods is over the limit of {MAX_SPAN}.")
