"""Which column of a sales table holds what: as the user says, or else by the usual names and the cells."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..sheets.cells import is_missing, is_number, possible_values
from ..sheets.grouping import count_distinct
from ..sheets.table import Table
from .dates import is_date, is_time
from .exports import vendors_column
from .figures import has_numbers, is_yes_or_no, repeats
from .headings import VAGUE_NAMES, by_rank, is_usual, usual_for
from .layout import COLUMN_ROLES, NO_DISCOUNT, Layout

ITEM_ROLES = ("code", "product", "store")

_MEANINGS = {"price": "the price", "quantity": "the units sold", "time": "the date or period"}
_FOUND_ROLES = ("time", "quantity", "price", "revenue", "discount")
_FEW_BLANKS = 0.1  # a column that is blank in a smaller share of the rows is meant to be filled in


def with_columns_found(layout: Layout, table: Table) -> Layout:
    """Return the layout with the table's own heading in each role. A role that is still empty has no column."""
    no_discount = layout.discount == NO_DISCOUNT and not table.has(NO_DISCOUNT)
    layout = replace(
        layout, price=_column_or_number(layout.price, table), discount=None if no_discount else layout.discount
    )
    named = {role: table.heading(name) for role in COLUMN_ROLES if isinstance(name := getattr(layout, role), str)}
    item, controls = (tuple(dict.fromkeys(map(table.heading, names))) for names in (layout.item, layout.controls))
    taken = [*named.values(), *item, *controls]
    if twice := next((name for name in taken if taken.count(name) > 1), None):
        raise InputError(f"{table.place}: the column {twice} is given two meanings. Name it in one flag only.")
    found: dict[str, Any] = {role: getattr(layout, role) for role in _FOUND_ROLES} | named

    def free() -> list[str]:
        return [name for name in table.names if name not in (*taken, *found.values())]

    def first_numeric(*roles: str) -> str | None:
        return next((name for name in usual_for(free(), *roles) if has_numbers(table[name])), None)

    found["time"] = found["time"] or find_time(table, free())
    found["quantity"] = found["quantity"] or vendors_column(table, "quantity")
    *units, targets = by_rank(free(), "quantity")  # beside a column of sales, a target is a budget
    found["quantity"] = found["quantity"] or _only(table, "quantity", [*units, *by_rank(free(), "sales"), targets])
    if found["price"] is None and not (found["revenue"] and found["quantity"]):
        found["price"] = _only(table, "price", by_rank(free(), "price"))
    found["revenue"] = found["revenue"] or first_numeric("revenue", "sales", "amount")
    if found["price"] is None and not found["revenue"]:
        found["price"] = vendors_column(table, "price")
    found["discount"] = NO_DISCOUNT if no_discount else found["discount"] or first_numeric("discount")
    item = item or _find_item(table, free(), found["time"], of_lines=bool(layout.period))
    return replace(layout, item=item, controls=controls, **found)


def find_time(table: Table, free: list[str]) -> str | None:
    """Return the one of the `free` columns that holds the dates or periods, or None."""
    # A column headed Weekend may hold the week's end, or yes and no.
    times = [[name for name in kind if not is_yes_or_no(table[name])] for kind in by_rank(free, "time")]
    periods = [[name for name in kind if any(map(is_time, table[name].sample()))] for kind in by_rank(free, "period")]
    if any(times):
        return _only(table, "time", times)
    # Dates show what they are, whatever their heading.
    dated = [name for name in free if not is_usual(name, *ITEM_ROLES, "cancelled") and _holds_dates(table, name)]
    varied = [name for name in dated if len(table[name].cells) > min(len(table), 50) / 2]
    return _only(table, "time", [usual_for(varied, "time", "period"), varied, *periods, dated])


def time_column(table: Table, layout: Layout) -> str | None:
    """Return another table's column of times: the one that is called as in the sales, or else as `find_time` does."""
    return layout.time if layout.time and table.has(layout.time) else find_time(table, table.names)


def _find_item(table: Table, free: list[str], time: str | None, *, of_lines: bool) -> tuple[str, ...]:
    """Find the product's column, with those of its variant and the store where they tell more.

    A size or a colour counts only among lines. With one row for each period, it is a pack that changed.
    """
    vendors = name if (name := vendors_column(table, "product")) in free else None
    free = [name for name in free if is_usual(name, *ITEM_ROLES, "variant", "description")]
    free = [name for name in free if not table[name].blank.all()]
    stores = [name for name in usual_for(free, "store") if _names_every_row(table, name)]
    store = max(stores, key=lambda name: len(table[name].cells), default=None)
    names = [name for name in free if name != vendors_column(table, "product_id")]  # which only the vendor would know
    product = vendors or _product(table, names) or _product(table, free) or _description(table, free, store, time)
    if product is None:
        return (store,) if store else ()
    key, (variants, attributes) = [product], by_rank(free, "variant")
    for name in [*variants, *attributes * of_lines]:
        if not _determines(table, key, name):
            key.append(name)
    if store is None or (_determines(table, key, store) and table[store].blank.mean() < _FEW_BLANKS):
        return tuple(key)
    return (store,) if all(_determines(table, [store], name) for name in key) else (store, *key)


def _product(table: Table, free: list[str]) -> str | None:
    """Prefer a code to a name, since a product keeps its code when it is renamed. Of two that agree, take the first."""
    names = usual_for(free, "code", "product")
    if any(repeats(table[name]) for name in names):  # some shops number their orders' lines in a column called item_id
        names = [name for name in names if len(table[name].cells) < len(table)]
    blanks = {name: int(table[name].blank.sum()) for name in names}
    fullest = [name for name in free if name in blanks and blanks[name] == min(blanks.values())]
    if not fullest:
        return None
    finest = max(usual_for(fullest, "code") or fullest, key=lambda name: len(table[name].cells))
    for name in fullest[: fullest.index(finest)]:
        if _determines(table, [name], finest) and _determines(table, [finest], name):
            return name
    return finest


def _description(table: Table, free: list[str], store: str | None, time: str | None) -> str | None:
    """Find descriptions that name products: they are nearly always filled in and repeat, unlike remarks."""
    for name in usual_for(free, "description"):
        if is_usual(name, *VAGUE_NAMES) and time and len(table[time].cells) > 1 and _determines(table, [name], time):
            continue  # each has one date, so it numbers the receipts
        is_filled_in = table[name].blank.mean() < _FEW_BLANKS
        if is_filled_in and repeats(table[name]) and not (store and _determines(table, [store], name)):
            return name
    return None


def _names_every_row(table: Table, name: str) -> bool:
    """Accept few blanks, or each name once above its rows as in a pivot table. A web shop's Location is often blank."""
    blank = table[name].blank
    return bool(blank.mean() < _FEW_BLANKS or (not blank[0] and 1 < len(table[name].cells) - 1 == (~blank).sum()))


def _determines(table: Table, known: list[str], name: str) -> bool:
    """Return whether the known columns leave no doubt about this one, where it is filled in."""
    rows = ~table[name].blank
    codes = [table[column].codes[rows] for column in known]
    return count_distinct(*codes) == count_distinct(*codes, table[name].codes[rows])


def _only(table: Table, role: str, groups: list[list[str]]) -> str | None:
    """Return the column in the first group that has any. Where that has two, ask the user."""
    names = next(filter(None, groups), [])
    if len(names) > 1:
        table.index(names[0])  # one name twice has its own message
        raise InputError(
            f"{table.where()}: {_MEANINGS[role]} could be in {' or '.join(names)}. Say which with --{role}."
        )
    return names[0] if names else None


def _column_or_number(price: str | float | None, table: Table) -> str | float | None:
    if price is None or (isinstance(price, str) and not is_number(price)):
        return price
    if table.has(str(price)):
        return str(price)  # a DataFrame's labels may be numbers
    values = possible_values(price) if isinstance(price, str) else [float(str(price))]
    if not 0 <= values[0] < np.inf:
        raise InputError(f"--price is {price}. Give a column's name, or a price of 0 or more.")
    if len(set(values)) > 1 and "," in str(price):
        raise InputError(f"--price is {price}, which could be {min(values):g} or {max(values):g}. Write one of those.")
    return values[0]


def _holds_dates(table: Table, name: str) -> bool:
    column = table.columns[table.header.cells.index(name)]  # by position, since an unused heading may stand twice
    cells = [cell for cell in column.sample(50) if not is_missing(cell)]
    dates = sum(is_date(cell) and not is_number(cell) for cell in cells)
    return len(cells) > 1 and dates > 0.7 * len(cells) and column.blank.mean() < 0.9
