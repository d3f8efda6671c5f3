"""A column of discounts: a share or money, for a unit or for a line, and perhaps already taken off."""

import re
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Floats, Ints
from ..sheets.cells import is_money, quoted
from ..sheets.table import Table
from .evidence import CENT, grows_with_units, mostly_close, per_unit
from .figures import numbers
from .grouping import combined, first_rows
from .headings import by_rank, name_key, says_money
from .layout import NO_DISCOUNT, Layout
from .lines import as_argument, order_of_each, shopify_orders

_SHARED = "An order's discount is shared among its lines by their value."


class Sold(NamedTuple):
    """What each row sold, before its discount is taken off."""

    items: Ints
    units: Floats
    prices: Floats  # before the discount
    shown: Floats | None  # the prices that the takings show, if the file has those too


class DiscountKind(Enum):
    SHARE = "a share of the price"
    PERCENT = "a percentage of the price"
    EACH = "money off each unit"
    LINE = "money off the whole line"

    def taken_off(self, off: Floats, sold: Sold) -> Floats:
        if self in (DiscountKind.SHARE, DiscountKind.PERCENT):
            return sold.prices * (1 - off / (100 if self is DiscountKind.PERCENT else 1))
        return sold.prices - (off if self is DiscountKind.EACH else np.nan_to_num(per_unit(off, sold.units)))


class Discounted(NamedTuple):
    prices: Floats
    column: str | None  # None if it turned out to hold no discounts
    kind: DiscountKind | None = None  # None if nothing was taken off
    warning: str = ""


def is_before_discount(takings: str | None) -> bool:
    """Whether the heading of the takings says that they are gross."""
    return re.search("gross|list|productsales|subtotal|price$", name_key(takings or "")) is not None


def less_discount(table: Table, layout: Layout, sold: Sold, *, is_asked: bool) -> Discounted:
    name = layout.discount
    if name is None or (name == NO_DISCOUNT and not table.has(name)):
        return Discounted(sold.prices, name)
    off = _amounts(table, name)
    if (orders := shopify_orders(table)) is not None and table.has("Discount Amount"):
        off = _with_orders_shared(table, orders, sold)
        if off.any():
            table.note(_SHARED)
        return Discounted(DiscountKind.LINE.taken_off(off, sold).clip(0).round(10), name, DiscountKind.LINE)
    if not off.any():
        return Discounted(sold.prices, name)
    if not is_asked and _is_only_a_mark(table, name, off, sold):
        table.note(f"{quoted(name)} is not taken off the price: it only says yes or no.")
        return Discounted(sold.prices, None)
    if not is_asked and (is_net := _is_net(table, layout, off, sold)) is not False:
        table.note(f"{quoted(name)} is not taken off the price: that is read as the price paid.")
        doubt = (
            f"{layout.revenue} is read as what was paid after {name}. "
            f"If it is before the discount, give --discount {as_argument(name)}."
        )
        return Discounted(sold.prices, None, warning="" if is_net else doubt)

    kind = _kind_shown(off, sold) or _kind_stated(table, layout, off, sold)
    if kind is DiscountKind.LINE and (orders := order_of_each(table, layout)) is not None:
        off = _shared_if_for_orders(table, off, orders, sold)
    paid = kind.taken_off(off, sold)
    if (too_much := (paid < -CENT) & (sold.prices > 0)).any():
        row = int(too_much.argmax())
        raise InputError(
            f"{table.where(row)}: {name} is {quoted(table[name][row])}, which as {kind.value} is more than the price. "
            'Head the column "Discount %" for percentages or "Line discount" for money off a whole line, '
            f"or pass it over with --discount {NO_DISCOUNT}."
        )
    table.note(f"{quoted(name)} is taken off as {kind.value}.")
    return Discounted(np.where(sold.prices < 0, sold.prices, paid.clip(0).round(10)), name, kind)


def _amounts(table: Table, name: str) -> Floats:
    """The discounts without a sign, since some exports write them as negative. 0 where there is none."""
    return np.nan_to_num(np.abs(numbers(table, name))) if table.has(name) else np.zeros(len(table))


def _with_orders_shared(table: Table, orders: Ints, sold: Sold) -> Floats:
    """Each line's own discount, and its part of what the order's exceeds those by."""
    own = _amounts(table, "Lineitem discount")
    rest = (np.bincount(orders, _amounts(table, "Discount Amount")) - np.bincount(orders, own)).clip(0)
    return own + _by_value(rest, orders, sold)


def _by_value(amounts: Floats, orders: Ints, sold: Sold) -> Floats:
    """Each line's part of its order's amount."""
    value = np.nan_to_num(sold.units * sold.prices).clip(0)
    return value * np.nan_to_num(per_unit(amounts, np.bincount(orders, value).astype(float)))[orders]


def _is_cash(table: Table, name: str) -> bool:
    return says_money(name) or any(map(is_money, table[name].sample()))


def _is_only_a_mark(table: Table, name: str, off: Floats, sold: Sold) -> bool:
    return bool((off[off > 0] == 1).all()) and not _is_cash(table, name) and _kind_shown(off, sold) is None


def _is_net(table: Table, layout: Layout, off: Floats, sold: Sold) -> bool | None:
    """Whether the prices are already after the discount. None if the file leaves that open."""
    given = off > 0
    if isinstance(layout.price, str):
        listed = [name for name in by_rank(dict(table.named), "price")[-1] if name != layout.price]
        is_below_list = listed and np.mean(numbers(table, listed[0])[given] > sold.prices[given]) >= 0.9
        if is_below_list or re.search("net|paid", name_key(layout.price)):
            return True
    has_takings_alone = layout.price is None
    is_shown = sold.shown is not None and mostly_close(sold.prices[given], sold.shown[given], 0.9)
    if not (has_takings_alone or is_shown) or is_before_discount(layout.revenue):
        return False
    if name_key(layout.revenue or "").startswith("net"):
        return True
    # Price and takings agree, so both are gross or both are net. The same item without a discount shows which.
    usual = _undiscounted_before(off, sold)
    if (known := given & (usual > 0) & (sold.prices > 0)).any():
        if mostly_close(sold.prices[known], usual[known], 0.7):
            return False
        if np.mean(sold.prices[known] < usual[known]) >= 0.7:
            return True
    return None


def _undiscounted_before(off: Floats, sold: Sold) -> Floats:
    """For each row, the price on its item's last row without a discount. NaN if there is none."""
    order = np.argsort(sold.items, kind="stable")
    is_plain = ((off == 0) & (sold.prices > 0))[order]
    last = np.maximum.accumulate(np.where(is_plain, np.arange(len(order)), 0))
    usual = np.empty(len(order))
    usual[order] = np.where(
        is_plain[last] & (sold.items[order[last]] == sold.items[order]), sold.prices[order[last]], np.nan
    )
    return usual


def _shared_if_for_orders(table: Table, off: Floats, orders: Ints, sold: Sold) -> Floats:
    """A discount is the whole order's if it stands on the first of its lines alone, or alike on all of them."""
    orders = combined([orders])
    first, counts = first_rows(orders), np.bincount(orders)
    telling = (counts > 1) & (np.bincount(orders, off) > 0)
    if telling.sum() < 5 or _kind_shown(off, sold):
        return off
    is_on_first = np.bincount(orders, off) == off[first]
    is_on_all = np.bincount(orders, off != off[first][orders]) == 0
    # One amount throughout the file may as well be off each line.
    is_varied = len(np.unique(off[first][telling])) > 2
    if is_on_first[telling].mean() < 0.95 and not (is_varied and is_on_all[telling].mean() >= 0.95):
        return off
    whole = np.where(is_on_all, off[first], np.bincount(orders, off))
    table.note(_SHARED)
    return _by_value(whole, orders, sold)


def _kind_shown(off: Floats, sold: Sold) -> DiscountKind | None:
    """The kind of discount under which the prices give the takings, if any does."""
    if sold.shown is None:
        return None
    given, shown = off > 0, sold.shown
    return next(
        (kind for kind in DiscountKind if mostly_close(kind.taken_off(off, sold)[given], shown[given], 0.9)), None
    )


def _kind_stated(table: Table, layout: Layout, off: Floats, sold: Sold) -> DiscountKind:
    name = layout.discount or ""
    if any("%" in cell for cell in table[name].sample()):
        return DiscountKind.SHARE
    if re.search(r"(?i)%|pct|percent|prozent|\brate", name):
        return DiscountKind.SHARE if off.max() <= 1 else DiscountKind.PERCENT
    is_for_line = bool(by_rank([name], "discount")[0])
    is_cash = _is_cash(table, name) or re.search("amount|value", name_key(name))
    if off.max() < 1 and not is_cash and (not is_for_line or name_key(name) == "discounts"):
        return DiscountKind.SHARE
    is_beside_total = sold.shown is not None and bool(by_rank([name], "discount")[-1])
    if is_for_line or is_beside_total or layout.price is None or grows_with_units(off, np.abs(sold.units), sold.items):
        return DiscountKind.LINE
    return DiscountKind.EACH
