"""Units, and the price that each of them paid, from a table's quantities, prices and takings.

Headings mislead: "Sales" may be money and "Price" a line's total. So a column is tested against the others.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Floats, Ints
from ..sheets.cells import is_money, is_number, quoted
from ..sheets.table import Table
from .discounts import Sold, is_before_discount, less_discount
from .evidence import CENT, are_multiples, grows_with_units, is_one_for_each_order, mostly_close, per_unit
from .figures import numbers, optional_regressor
from .headings import is_usual, name_key, says_money, says_units, usual_for
from .layout import Layout
from .lines import order_of_each

# Amazon's reports, which these headings give away, call a line's total its item-price.
_AMAZON = {"asin", "amazonorderid", "orderitemid", "quantitypurchased"}
_MOST_ABOVE_TAKINGS = 1.9  # no tax parts a price from the takings by more


@dataclass(frozen=True)
class Amounts:
    """By row, and NaN where unknown. Returns have negative units."""

    units: Floats
    prices: Floats | None  # None if the file has neither prices nor takings
    layout: Layout  # with the columns that were used, in the roles that they turned out to have
    warnings: list[str]
    discount_kind: str | None


def read_amounts(table: Table, layout: Layout, asked: Layout, items: Ints) -> Amounts:
    """`asked` holds the user's own word, which is not overruled."""
    return _AmountReader(table, layout, asked, items).amounts()


class _AmountReader:
    """Its layout changes as the columns show what they are."""

    def __init__(self, table: Table, layout: Layout, asked: Layout, items: Ints) -> None:
        self.table, self.layout, self.asked, self.items = table, layout, asked, items
        self.warnings: list[str] = []
        self.discount_kind: str | None = None

    def amounts(self) -> Amounts:
        self._settle_sales()
        units = None if self.layout.quantity is None else numbers(self.table, self.layout.quantity, whole=True)
        prices, revenue = self._prices(), self._revenue(units)
        if units is None and revenue is not None:
            units, prices = self._from_takings(prices, revenue)
        else:
            units, prices = self._from_units(self._one_each() if units is None else units, prices, revenue)
        return Amounts(units, prices, self.layout, self.warnings, self.discount_kind)

    def _assign(self, **roles: str | None) -> None:
        self.layout = replace(self.layout, **roles)  # type: ignore[arg-type]

    def _has_currency(self, name: str) -> bool:
        return any(map(is_money, self.table[name].sample()))

    def _prices(self) -> Floats | None:
        price = self.layout.price
        if isinstance(price, str):
            return numbers(self.table, price)
        return None if price is None else np.full(len(self.table), price)

    def _revenue(self, units: Floats | None) -> Floats | None:
        if (name := self.layout.revenue) is None:
            return None
        try:
            revenue = numbers(self.table, name)
        except InputError:
            if self.asked.revenue or units is None or self.layout.price is None:
                raise
            self._assign(revenue=None)  # it would only have served as a check
            return None
        is_sure = self.asked.revenue or is_usual(name, "revenue") or says_money(name) or self._has_currency(name)
        if not is_sure and units is not None and not (revenue % 1 > 0).any() and not (revenue > np.abs(units)).any():
            if is_usual(name, "sales") and name_key(self.layout.quantity or "") == "volume" and not self.asked.quantity:
                raise InputError(  # a volume may be a bottle's size
                    f"{self.table.place}: the units sold could be in {name} or {self.layout.quantity}. "
                    "Say which with --quantity."
                )
            self._assign(revenue=None)  # whole numbers that never pass the units are some other count
            return None
        return revenue

    def _settle_sales(self) -> None:
        """Moves a column of money from the role of units to that of takings."""
        table, layout, name = self.table, self.layout, self.layout.quantity
        if name is None:
            return
        if self.asked.quantity and self._has_currency(name):
            raise InputError(f"{table.place}: {name} holds money, not units. Name it with --revenue instead.")
        if self.asked.quantity:
            return
        if self._has_currency(name) or says_money(name):
            rest = [other for other in usual_for(dict(table.named), "quantity", "sales") if other != name]
            rest = [other for other in rest if other not in self.asked.columns and not says_money(other)]
            self._assign(quantity=rest[0] if rest else None, revenue=self.asked.revenue or name)
            return
        has_takings = layout.revenue and not is_usual(layout.revenue, "amount")
        if not is_usual(name, "sales") or says_units(name) or has_takings:
            return
        values, prices = numbers(table, name, whole=True), self._prices()
        if prices is not None and are_multiples(values, prices):
            self._assign(quantity=None, revenue=name)
            self.warnings.append(
                f"{name} is read as money, as it is a multiple of the price throughout. "
                "If it counts units, name it with --quantity."
            )
        elif (values % 1 > 0).sum() > 0.2 * (values > 0).sum():
            raise InputError(
                f"{table.place}: {name} has fractions, so it could be money or a weight. "
                "Say which, by naming it with --revenue or with --quantity."
            )

    def _from_units(self, units: Floats, prices: Floats | None, revenue: Floats | None) -> tuple[Floats, Floats | None]:
        if prices is not None and self._is_total(units, prices, revenue):
            self._assign(price=None, revenue=str(self.layout.price))
            prices, revenue = None, prices
        if revenue is not None and (prices is None or self._shows_unlisted_discounts(prices, units, revenue)):
            self._refuse_order_totals(units, revenue)
            kept = self._less_returns(units)
            is_net = name_key(self.layout.revenue or "").startswith("net")
            self._assign(price=None)
            prices = self._less_discount(units, per_unit(revenue, kept if is_net else units), None)
            return np.where((revenue < 0) & (kept > 0), -kept, kept), prices  # a refund may count its units as positive
        if prices is None:
            self._assign(discount=None)
            return self._less_returns(units), None
        if self.layout.period:
            units, prices = np.where((prices < 0) & (units > 0), -units, units), np.abs(prices)
        prices = self._less_discount(units, prices, None if revenue is None else per_unit(revenue, units))
        if revenue is not None and not self.asked.price:
            sold = (revenue > 0) & (units > 0) & (prices > 0)
            if sold.any() and np.median(prices[sold] * units[sold] / revenue[sold]) > _MOST_ABOVE_TAKINGS:
                self.warnings.append(
                    f"{self.layout.price} times the units is far above {self.layout.revenue}, as with a price for a "
                    "case or a hundred. If so, name the takings with --revenue."
                )
        self._assign(revenue=None)
        return self._less_returns(units), prices

    def _from_takings(self, prices: Floats | None, revenue: Floats) -> tuple[Floats, Floats]:
        place, name = self.table.place, self.layout.revenue or ""
        is_vague = is_usual(name, "amount") and not (self.asked.revenue or says_money(name) or self._has_currency(name))
        if is_vague and (prices is None or not are_multiples(revenue, prices)):
            raise InputError(
                f"{place}: {name} could be money or units. Say which, by naming it with --revenue or with --quantity."
            )
        if prices is None:
            raise InputError(
                f"{place}: {name} is money, and no column gives the units or the price. Name one with --quantity or "
                f"--price, or give the price as a number; the columns are {self.table.headings}."
            )
        paid = self._less_discount(np.ones(len(prices)), prices, None)
        basis = prices if is_before_discount(name) else paid
        if not are_multiples(revenue, basis):
            self.warnings.append(f"The units are {name} divided by the price, and only as good as that price.")
        units = np.divide(revenue, basis, out=np.where(revenue == 0, 0, np.nan), where=basis > 0)
        return np.where(np.abs(units - np.rint(units)) * basis <= CENT, np.rint(units), units), paid

    def _one_each(self) -> Floats:
        """Some tills write a line for every unit. That is only safe to assume if no column could be a quantity."""
        table, layout = self.table, self.layout
        spare = [cells for name, cells in table.named if name not in layout.columns and not is_usual(name, "order")]
        if not layout.period or any(is_number(cell) for cells in spare for cell in cells.sample()):
            raise InputError(
                f"{table.place}, line {table.header.line}: no column has a usual name for the units sold. "
                f"Name it with --quantity; the columns are {table.headings}."
            )
        self.warnings.append("No column gives a quantity, so each line counts as one unit.")
        return np.ones(len(table))

    def _is_total(self, units: Floats, prices: Floats, revenue: Floats | None) -> bool:
        """Whether the column of prices holds the money for all of a row's units."""
        name, several = self.layout.price, np.abs(units) > 1
        if not isinstance(name, str):
            return False
        if revenue is not None and mostly_close((prices * units)[several], revenue[several], 0.5):
            return False
        is_amazon = name_key(name) == "itemprice" and _AMAZON.intersection(map(name_key, self.table.header.cells))
        verdict = bool(is_amazon) or grows_with_units(np.abs(prices), np.abs(units), self.items)
        if self.asked.price:
            if verdict:
                self.warnings.append(f"{name} looks like a total for all units. If it is, name it with --revenue.")
            return False
        if verdict is None:
            raise InputError(
                f"{self.table.place}: {name} rises with {self.layout.quantity}, as a total would. If it is the "
                "money taken, name it with --revenue. If it is the price of one unit, name it with --price."
            )
        if verdict and not is_amazon:
            self.warnings.append(
                f"{name} is read as the total for all units, and divided by {self.layout.quantity}. "
                "If it is the price of one, name it with --price."
            )
        return verdict

    def _refuse_order_totals(self, units: Floats, revenue: Floats) -> None:
        orders = order_of_each(self.table, self.layout)
        if orders is not None and not self.asked.revenue and is_one_for_each_order(revenue, units, orders):
            raise InputError(
                f"{self.table.place}: {self.layout.revenue} is the same on all lines of an order, so it is the "
                "order's total. Name each line's price with --price or its takings with --revenue, or give --price 0."
            )

    def _shows_unlisted_discounts(self, prices: Floats, units: Floats, revenue: Floats) -> bool:
        """Whether an item's takings fall short of its price now and then. A tax would always, and in one proportion."""
        paid, name = per_unit(revenue, units), self.layout.revenue or ""
        known = (prices > 0) & (paid > 0)
        if self.asked.price or self.layout.discount or not is_usual(name, "revenue", "sales"):
            return False
        if known.sum() <= 0.9 * (prices > 0).sum() or self._tax_makes_up(prices * units, revenue):
            return False
        listed, paid, items = prices[known], paid[known], self.items[known]
        if np.mean(paid > 1.01 * listed + CENT) >= 0.01:
            return False
        fullest = np.zeros(items.max() + 1)  # the share of its price that each item brings in at best
        np.maximum.at(fullest, items, (paid / listed).clip(max=1))
        is_usually_less = np.mean(fullest[items] < 0.97) > 0.1
        if not (paid < (fullest[items] - 0.04) * listed - CENT).any():
            if is_usually_less:
                self.table.note(f"{quoted(name)} is a fixed share of each item's price, as without tax.")
            return False
        if is_usually_less:
            self.warnings.append(
                f"The prices are taken from {name}, which shows discounts but always lies below {self.layout.price}, "
                f"as if without tax. Give other prices in the same way, or name {self.layout.price} with --price."
            )
        return True

    def _tax_makes_up(self, listed: Floats, revenue: Floats) -> bool:
        """Whether a column of tax, as money or as a rate, is all that parts the takings from their listed value."""
        for name in usual_for(dict(self.table.named), "tax"):
            if (tax := optional_regressor(self.table, name)) is not None:
                tax, net = np.nan_to_num(np.abs(tax)), np.abs(revenue)
                if any(mostly_close(net + added, listed, 0.99) for added in (tax, net * tax, net * tax / 100)):
                    return True
        return False

    def _less_discount(self, units: Floats, prices: Floats, shown: Floats | None) -> Floats:
        sold = Sold(self.items, units, prices, shown)
        prices, name, kind, warning = less_discount(self.table, self.layout, sold, is_asked=bool(self.asked.discount))
        self._assign(discount=name)
        self.warnings += filter(None, [warning])
        self.discount_kind = kind.name.lower() if kind else None
        return prices

    def _less_returns(self, units: Floats) -> Floats:
        names = [name for name in usual_for(dict(self.table.named), "returns") if name not in self.layout.columns]
        if not names or name_key(self.layout.quantity or "").startswith("net"):
            return units
        self.table.note(f"{quoted(names[0])} is taken off the units.")
        return units - np.nan_to_num(np.abs(numbers(self.table, names[0], whole=True)))
