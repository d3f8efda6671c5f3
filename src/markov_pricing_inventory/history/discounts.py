"""A column of discounts: a share or money, for a unit or for a line, and perhaps already taken off."""

import re
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Floats, Ints
from ..sheets.cells import is_money, quoted
from ..sheets.coded import LongTable
from .evidence import CENT, grows_with_units, mostly_close, per_unit
from .figures import numbers
from .headings import by_rank, name_key, says_money
from .layout import NO_DISCOUNT, Layout
from .lines import shopify_orders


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


def is_before_discount(takings: str | None) -> bool:
    """Whether the heading of the takings says that they are gross."""
    return re.search("gross|list|productsales|subtotal|price$", name_key(takings or "")) is not None


def less_discount(table: LongTable, layout: Layout, sold: Sold, *, is_asked: bool) -> Discounted:
    name = layout.discount
    if name is None or (name == NO_DISCOUNT and not table.has(name)):
        return Discounted(sold.prices, name)
    off = _amounts(table, name)
    if (orders := shopify_orders(table)) is not None and table.has("Discount Amount"):
        off = _with_orders_shared(table, orders, sold)
        if off.any():
            table.sheet.note("An order's discount is shared among its lines by their value.")
        return Discounted(DiscountKind.LINE.taken_off(off, sold).clip(0).round(10), name, DiscountKind.LINE)
    if not off.any():
        return Discounted(sold.prices, name)
    if not is_asked and (why := _why_not(table, layout, off, sold)):
        table.sheet.note(f"{quoted(name)} is not taken off the price: {why}.")
        return Discounted(sold.prices, None)

    kind = _kind_shown(off, sold) or _kind_stated(table, layout, off, sold)
    paid = kind.taken_off(off, sold)
    if (too_much := (paid < -CENT) & (sold.prices > 0)).any():
        row = int(too_much.argmax())
        raise InputError(
            f"{table.where(row)}: {name} is {quoted(table[name][row])}, which as {kind.value} is more than the price. "
            'Head the column "Discount %" for percentages or "Line discount" for money off a whole line, '
            f"or pass it over with --discount {NO_DISCOUNT}."
        )
    table.sheet.note(f"{quoted(name)} is taken off as {kind.value}.")
    return Discounted(np.where(sold.prices < 0, sold.prices, paid.clip(0).round(10)), name, kind)


def _amounts(table: LongTable, name: str) -> Floats:
    """The discounts without a sign, since some exports write them as negative. 0 where there is none."""
    return np.nan_to_num(np.abs(numbers(table, name))) if table.has(name) else np.zeros(len(table))


def _with_orders_shared(table: LongTable, orders: Ints, sold: Sold) -> Floats:
    """Each line's own discount, and its part of what the order's exceeds those by."""
    own, value = _amounts(table, "Lineitem discount"), np.nan_to_num(sold.units * sold.prices).clip(0)
    rest = (np.bincount(orders, _amounts(table, "Discount Amount")) - np.bincount(orders, own)).clip(0)
    return own + value * np.nan_to_num(per_unit(rest, np.bincount(orders, value).astype(float)))[orders]


def _is_cash(table: LongTable, name: str) -> bool:
    return says_money(name) or any(map(is_money, table[name].sample()))


def _why_not(table: LongTable, layout: Layout, off: Floats, sold: Sold) -> str:
    """The reason for leaving a discount that was found by its name alone. Empty if it is to be taken off."""
    given = off > 0
    if (off[given] == 1).all() and not _is_cash(table, layout.discount or "") and _kind_shown(off, sold) is None:
        return "it only says yes or no"
    if not isinstance(layout.price, str):
        return ""
    listed = [name for name in by_rank(dict(table.named), "price")[-1] if name != layout.price]
    is_below_list = listed and np.mean(numbers(table, listed[0])[given] > sold.prices[given]) >= 0.9
    is_shown = sold.shown is not None and mostly_close(sold.prices[given], sold.shown[given], 0.9)
    is_net = re.search("net|paid", name_key(layout.price)) or (is_shown and not is_before_discount(layout.revenue))
    return "that is already the price paid" if is_net or is_below_list else ""


def _kind_shown(off: Floats, sold: Sold) -> DiscountKind | None:
    """The kind of discount under which the prices give the takings, if any does."""
    if sold.shown is None:
        return None
    given, shown = off > 0, sold.shown
    return next(
        (kind for kind in DiscountKind if mostly_close(kind.taken_off(off, sold)[given], shown[given], 0.9)), None
    )


def _kind_stated(table: LongTable, layout: Layout, off: Floats, sold: Sold) -> DiscountKind:
    name = layout.discount or ""
    if any("%" in cell for cell in table[name].sample()):
        return DiscountKind.SHARE
    if re.search(r"(?i)%|pct|percent|prozent|\brate", name):
        return DiscountKind.SHARE if off.max() <= 1 else DiscountKind.PERCENT
    is_for_line = bool(by_rank([name], "discount")[0])
    is_cash = _is_cash(table, name) or re.search("amount|value", name_key(name))
    if off.max() < 1 and not is_cash and (not is_for_line or name_key(name) == "discounts"):
        return DiscountKind.SHARE
    if is_for_line or layout.price is None or grows_with_units(off, np.abs(sold.units), sold.items):
        return DiscountKind.LINE
    return DiscountKind.EACH
