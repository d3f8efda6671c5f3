"""The sales and the tables beside them, read and checked before any item is planned."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..fitting.fit import refuse_unknown_keywords
from ..history.history import Sales
from ..history.labels import item_named
from ..history.layout import KEYWORDS, Layout
from ..item_tables.events import Events, read_events
from ..item_tables.item_table import ItemTable
from ..item_tables.item_terms import TERM_NAMES
from ..item_tables.items import TermBook, read_sales_and_terms
from ..item_tables.orders import with_open_orders
from ..item_tables.stock import Stock, read_stock


@dataclass
class Inputs:
    sales: Sales  # of all items, so that those that are wanted can borrow from the rest
    wanted: list[int]  # the histories to plan
    book: TermBook
    stocks: dict[str, Stock] = field(default_factory=dict)
    events: dict[str, Events] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)  # by input: how it was read
    warnings: list[str] = field(default_factory=list)

    def record(self, table: ItemTable) -> None:
        self.notes[table.place] = table.table.sheet.notes
        self.warnings += table.warnings


def split_keywords(keywords: Mapping[str, Any]) -> tuple[Layout, dict[str, Any]]:
    """Python's keywords, as those that say how to read the sales and those that are terms."""
    refuse_unknown_keywords(keywords, [*TERM_NAMES, *(name for name in KEYWORDS if name != "state")])
    layout = Layout.of(**{name: value for name, value in keywords.items() if name in KEYWORDS})
    return layout, {name: value for name, value in keywords.items() if name in TERM_NAMES}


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
) -> Inputs:
    """Each table is a path, a DataFrame or None."""
    sales, book = read_sales_and_terms(source, layout, terms, items)
    names, place = [history.item for history in sales.histories], "sales" if hasattr(source, "columns") else str(source)
    wanted = list(range(len(names))) if only is None else [names.index(item_named(str(only), names, place))]
    inputs = Inputs(sales, wanted, book, notes={place: sales.notes}, warnings=list(book.warnings))
    if book.place:
        inputs.notes[book.place] = list(book.notes)
    if stock is not None:
        listed, table = read_stock(stock, sales, has_orders=orders is not None)
        unlisted = Stock(review=(f"It is not in {table.place}, so its stock is taken as 0.",))
        inputs.stocks = {name: listed.get(name, unlisted) for name in names}
        inputs.record(table)
    if orders is not None:
        inputs.stocks, table = with_open_orders(inputs.stocks, orders, sales)
        inputs.record(table)
    if calendar is not None:
        inputs.events, table, warnings = read_events(calendar, sales)
        inputs.record(table)
        inputs.warnings += warnings
    return inputs
