"""A column of discounts: a share or money, for a unit or for a line, and perhaps already taken off."""

import re
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Floats, Ints
from ..sheets.cells import quoted
from ..sheets.grouping import first_rows, groups_of, last_marked
from ..sheets.table import Table
from .evidence import CENT, CLEAR_MAJORITY, FEWEST_ORDERS, MOST, NEARLY_ALL, grows_with_units, mostly_close, per_unit
from .exports import vendors_column
from .figures import has_currency, numbers
from .findings import Findings
from .headings import is_usual, name_key, says_money, usual_for
from .layout import NO_DISCOUNT, Layout, as_argument
from .lines import order_numbers

_KINDS = {
    "share": "a share of the price",
    "percent": "a percentage of the price",
    "each": "money off each unit",
    "line": "money off the whole line",
}
_SHARED = "An order's discount is shared among its lines by their value."


class PricedRows(NamedTuple):
    """What each row sold, before its discount is taken off."""

    items: Ints
    units: Floats
    prices: Floats
    paid: Floats | None  # the revenue for each unit, if the file has that too

    def less(self, off: Floats, kind: str) -> Floats:
        """Return the prices after discounts of this kind."""
        if kind in ("share", "percent"):
            return self.prices * (1 - off / (100 if kind == "percent" else 1))
        return self.prices - (off if kind == "each" else np.nan_to_num(per_unit(off, self.units)))


def holds_money(table: Table, name: str) -> bool:
    """Return whether the column's heading or its cells name a currency."""
    return says_money(name) or has_currency(table[name])


def says_percent(heading: str) -> bool:
    """Return whether the heading of a discount says that it is a part of the price."""
    return re.search(r"(?i)%|pct|percent|prozent|\brate", heading) is not None


def is_gross(heading: str | None) -> bool:
    """Return whether the heading of the revenue says that it is before any discount."""
    return re.search("gross|list|productsales|subtotal|(?<!net)price$", name_key(heading or "")) is not None


def is_net(heading: str | None) -> bool:
    """Return whether the heading says that discounts and returns are already taken off."""
    return name_key(heading or "").startswith("net")


def less_discount(
    table: Table, layout: Layout, rows: PricedRows, is_asked: bool, findings: Findings
) -> tuple[Floats, str | None, str | None]:
    """Return the prices paid, the column if it does hold discounts, and their kind if any were taken off.

    A column that the user `is_asked` for is taken off whatever the others show.
    """
    name = layout.discount
    if name is None or (name == NO_DISCOUNT and not table.has(name)):
        return rows.prices, name, None
    off, orders = _amounts(table, name), order_numbers(table, layout)
    if (of_orders := vendors_column(table, "order_discount")) and orders is not None:
        # Each line gets its own discount, and its part of what the order's exceeds those by.
        own = _amounts(table, vendors_column(table, "line_discount"))
        rest = (_off_the_goods(table, of_orders, orders, rows) - np.bincount(orders, own)).clip(0)
        if (off := own + _shared_by_value(rest, orders, rows)).any():
            table.note(_SHARED)
        return rows.less(off, "line").clip(0).round(10), name, "line"
    if not off.any():
        return rows.prices, name, None
    shown = _kind_shown(off, rows)
    if not is_asked and not shown and (off[off > 0] == 1).all() and not holds_money(table, name):
        table.note(f"{quoted(name)} is not taken off the price: it only says yes or no.")
        return rows.prices, None, None
    if not is_asked and (is_taken_off := _is_taken_off(table, layout, off, rows)) is not False:
        table.note(f"{quoted(name)} is not taken off the price: that is read as the price paid.")
        if is_taken_off is None:
            findings.warn_all(
                f"{layout.revenue} is read as what was paid after {name}. "
                f"If it is before the discount, give --discount {as_argument(name)}."
            )
        return rows.prices, None, None

    kind = shown or _kind_stated(table, layout, off, rows)
    may_be_for_orders = kind == "line" or (kind == "each" and "order" in layout.declared("sales"))
    if may_be_for_orders and not shown and orders is not None:
        shared = _shared_if_for_orders(table, off, groups_of(orders), rows)
        off, kind = (off, kind) if shared is off else (shared, "line")
    paid = rows.less(off, kind)
    if (too_much := (paid < -CENT) & (rows.prices > 0)).any():
        ways = [
            f'If it is {_KINDS[other]}, head it "{heading}".'
            for other, heading in (("percent", "Discount %"), ("line", "Line discount"))
            if not (rows.less(off, other) < -CENT)[rows.prices > 0].any()
        ]
        if "order" not in layout.declared("sales"):
            ways.append("If it is a whole order's, name the orders' numbers with --column sales.order=HEADING.")
        raise InputError(
            f"{table.cite(too_much.argmax(), name)}, which as {_KINDS[kind]} is more than the price. "
            + " ".join([*ways, f"To pass it over, give --discount {NO_DISCOUNT}."])
        )
    table.note(f"{quoted(name)} is taken off as {_KINDS[kind]}.")
    return np.where(rows.prices < 0, rows.prices, paid.clip(0).round(10)), name, kind


def _amounts(table: Table, name: str | None) -> Floats:
    """Return the discounts without a sign, since some exports write them as negative, and 0 where there is none."""
    return np.nan_to_num(np.abs(numbers(table, name))) if name else np.zeros(len(table))


def _off_the_goods(table: Table, name: str, orders: Ints, rows: PricedRows) -> Floats:
    """Return each order's discount without what paid for its shipping, which the goods' subtotal does not show."""
    columns = (name, vendors_column(table, "order_subtotal"), vendors_column(table, "order_shipping"))
    off, subtotal, shipping = (np.bincount(orders, _amounts(table, column)) for column in columns)
    unexplained = off - (np.bincount(orders, np.nan_to_num(rows.units * rows.prices)) - subtotal)
    is_subtotal_net = (np.abs(unexplained) <= CENT)[off > 0].any()
    is_shipping = (subtotal > 0) & (is_subtotal_net | (np.abs(unexplained - shipping) <= CENT))
    return np.asarray(off - is_shipping * unexplained.clip(0))


def _shared_by_value(amounts: Floats, orders: Ints, rows: PricedRows) -> Floats:
    """Return each line's part of its order's amount."""
    value = np.nan_to_num(rows.units * rows.prices).clip(0)
    return value * np.nan_to_num(per_unit(amounts, np.bincount(orders, value).astype(float)))[orders]


def _is_taken_off(table: Table, layout: Layout, off: Floats, rows: PricedRows) -> bool | None:
    """Return whether the prices are already after the discount, or None if the file leaves that open."""
    given = off > 0
    if isinstance(layout.price, str):
        listed = [name for name in usual_for(table.names, "price.list") if name != layout.price]
        is_below_list = listed and np.mean(numbers(table, listed[0])[given] > rows.prices[given]) >= MOST
        if is_below_list or re.search("net|paid", name_key(layout.price)):
            return True
    agree = layout.price is None or (rows.paid is not None and mostly_close(rows.prices[given], rows.paid[given], MOST))
    if not agree or is_gross(layout.revenue):
        return False
    if is_net(layout.revenue):
        return True
    # Price and revenue agree, so both are gross or both are net. The same item without a discount shows which.
    usual = _last_full_price(off, rows)
    if (known := given & (usual > 0) & (rows.prices > 0)).any():
        if mostly_close(rows.prices[known], usual[known], CLEAR_MAJORITY):
            return False
        if np.mean(rows.prices[known] < usual[known]) >= CLEAR_MAJORITY:
            return True
    return None


def _last_full_price(off: Floats, rows: PricedRows) -> Floats:
    """Return, for each row, the price on its item's last row without a discount, or NaN if there is none."""
    order = np.argsort(rows.items, kind="stable")
    items, prices = rows.items[order], np.where((off == 0) & (rows.prices > 0), rows.prices, np.nan)[order]
    last = last_marked(prices > 0)
    usual = np.empty(len(order))
    usual[order] = np.where(items[last] == items, prices[last], np.nan)
    return usual


def _shared_if_for_orders(table: Table, off: Floats, orders: Ints, rows: PricedRows) -> Floats:
    """Share a discount out as the whole order's, if it stands on the first of its lines alone or alike on all."""
    on_first, total = off[first_rows(orders)], np.bincount(orders, off)
    telling = (np.bincount(orders) > 1) & (total > 0)
    exceeds_its_line = (rows.less(off, "line") < -CENT)[rows.prices > 0].any()
    if telling.sum() < (1 if exceeds_its_line else FEWEST_ORDERS):
        return off
    is_on_all = np.bincount(orders, off != on_first[orders]) == 0
    # One amount throughout the file may as well be off each line.
    is_varied = exceeds_its_line or len(np.unique(on_first[telling])) > 2
    if (total == on_first)[telling].mean() < NEARLY_ALL and not (is_varied and is_on_all[telling].mean() >= NEARLY_ALL):
        return off
    table.note(_SHARED)
    return _shared_by_value(np.where(is_on_all, on_first, total), orders, rows)


def _kind_shown(off: Floats, rows: PricedRows) -> str | None:
    """Return the kind of discount under which the prices give the revenue, if any does."""
    if (paid := rows.paid) is None:
        return None
    return next((kind for kind in _KINDS if mostly_close(rows.less(off, kind)[off > 0], paid[off > 0], MOST)), None)


def _kind_stated(table: Table, layout: Layout, off: Floats, rows: PricedRows) -> str:
    """Return the kind of discount that the heading and the cells suggest."""
    name = layout.discount or ""
    if any("%" in cell for cell in table[name].sample()):
        return "share"
    if says_percent(name):
        return "share" if off.max() <= 1 else "percent"
    is_for_line = is_usual(name, "discount.line")
    is_money = holds_money(table, name) or re.search("amount|value", name_key(name))
    if off.max() < 1 and not is_money and (not is_for_line or name_key(name) == "discounts"):
        return "share"
    is_beside_total = layout.price is None or (rows.paid is not None and is_usual(name, "discount.amount"))
    return "line" if is_for_line or is_beside_total or grows_with_units(off, np.abs(rows.units), rows.items) else "each"
