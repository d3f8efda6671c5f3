"""Units, and the price that each of them paid, from a table's quantities, prices and revenue.

Headings mislead: "Sales" may be money and "Price" a line's total. So a column is tested against the others.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Floats, Ints
from ..sheets.cells import quoted
from ..sheets.grouping import max_by_group
from ..sheets.table import Table
from .discounts import PricedRows, holds_money, is_gross, is_net, less_discount
from .evidence import CENT, MOST, are_multiples, grows_with_units, is_one_for_each_order, mostly_close, per_unit
from .exports import vendors_column
from .figures import has_currency, has_numbers, numbers, optional_regressor
from .findings import Findings
from .headings import is_usual, name_key, says_money, usual_for
from .layout import Layout
from .lines import order_numbers

_MOST_ABOVE_REVENUE = 1.9  # no tax parts a price from the revenue by a larger factor
_LEAST_DISCOUNT = 0.04  # a smaller share of the price may be rounding
_MOST_FRACTIONS = 0.2  # of the rows, in a column that counts units
_LEAST_TAX = 0.03  # of the price. Takings that always fall short by more are taken to be without tax


@dataclass
class AmountReader:
    """A reader of units and prices. Its layout changes as the columns show what they are."""

    table: Table
    layout: Layout
    asked: Layout  # the user's own word, which is not overruled
    items: Ints
    findings: Findings
    discount_kind: str | None = None

    def read(self) -> tuple[Floats, Floats | None]:
        """Return each row's units and the price that they paid, NaN where unknown. The file may have no prices."""
        self._tell_units_from_money()
        units = None if self.layout.quantity is None else numbers(self.table, self.layout.quantity, whole=True)
        prices, revenue = self._prices(), self._revenue(units)
        if units is None and revenue is not None:
            return self._from_revenue(prices, revenue)
        return self._from_units(self._one_each() if units is None else units, prices, revenue)

    def _assign(self, **roles: str | None) -> None:
        self.layout = replace(self.layout, **roles)  # type: ignore[arg-type]

    def _prices(self) -> Floats | None:
        if isinstance(price := self.layout.price, str):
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
        is_sure = self.asked.revenue or is_usual(name, "revenue") or holds_money(self.table, name)
        if is_sure or units is None or (revenue % 1 > 0).any() or (revenue > np.abs(units)).any():
            return revenue
        if is_usual(name, "sales") and name_key(self.layout.quantity or "") == "volume" and not self.asked.quantity:
            raise InputError(  # a volume may be a bottle's size
                f"{self.table.place}: the units sold could be in {name} or {self.layout.quantity}. "
                "Say which with --quantity."
            )
        self._assign(revenue=None)  # whole numbers that never pass the units are some other count
        return None

    def _tell_units_from_money(self) -> None:
        """Move a column of money from the role of units to that of revenue."""
        table, layout, name = self.table, self.layout, self.layout.quantity
        if name and self.asked.quantity and has_currency(table[name]):
            raise InputError(f"{table.place}: {name} holds money, not units. Name it with --revenue instead.")
        if name is None or self.asked.quantity:
            return
        if has_currency(table[name]) or says_money(name):
            rest = [other for other in usual_for(dict(self.asked.unused(table)), "quantity", "sales") if other != name]
            units = next((other for other in rest if not says_money(other)), None)
            self._assign(quantity=units, revenue=self.asked.revenue or name)
            return
        has_revenue = layout.revenue and not is_usual(layout.revenue, "amount")
        is_vague = is_usual(name, "sales", "quantity.vague", "quantity.target")
        if not is_vague or re.search(r"(?i)\b(?:units|qty|pcs)\b", name) or has_revenue:
            return
        values, prices = numbers(table, name, whole=True), self._prices()
        is_money = prices is not None and are_multiples(values, prices)
        if is_money and is_usual(name, "quantity.vague"):  # whole cases are multiples of a round price too
            self.findings.warn_all(f"{name} is a multiple of the price. If it is money, name it with --revenue.")
        elif is_money:
            self._assign(quantity=None, revenue=name)
            self.findings.warn_all(
                f"{name} is read as money, as it is a multiple of the price throughout. "
                "If it counts units, name it with --quantity."
            )
        elif is_usual(name, "sales") and (values % 1 > 0).sum() > _MOST_FRACTIONS * (values > 0).sum():
            raise InputError(
                f"{table.place}: {name} has fractions, so it could be money or a weight. "
                "Say which, by naming it with --revenue or with --quantity."
            )

    def _from_units(self, units: Floats, prices: Floats | None, revenue: Floats | None) -> tuple[Floats, Floats | None]:
        if prices is not None and self._is_line_total(units, prices, revenue):
            self._assign(price=None, revenue=str(self.layout.price))
            prices, revenue = None, prices
        if revenue is not None and (prices is None or self._shows_unlisted_discounts(prices, units, revenue)):
            self._refuse_order_totals(units, revenue)
            kept = self._less_returns(units)
            self._assign(price=None)
            prices = self._less_discount(units, per_unit(revenue, kept if is_net(self.layout.revenue) else units), None)
            return np.where((revenue < 0) & (kept > 0), -kept, kept), prices  # a refund may count its units as positive
        if prices is None:
            self._assign(discount=None)
            return self._less_returns(units), None
        if self.layout.period:
            units, prices = np.where((prices < 0) & (units > 0), -units, units), np.abs(prices)
        prices = self._less_discount(units, prices, None if revenue is None else per_unit(revenue, units))
        if revenue is not None and not self.asked.price:
            sold = (revenue > 0) & (units > 0) & (prices > 0)
            if sold.any() and np.median(prices[sold] * units[sold] / revenue[sold]) > _MOST_ABOVE_REVENUE:
                self.findings.warn_all(
                    f"{self.layout.price} times the units is far above {self.layout.revenue}, as with a price for a "
                    "case or a hundred. If so, name the takings with --revenue."
                )
        self._assign(revenue=None)
        return self._less_returns(units), prices

    def _from_revenue(self, prices: Floats | None, revenue: Floats) -> tuple[Floats, Floats]:
        place, name = self.table.place, self.layout.revenue or ""
        is_vague = is_usual(name, "amount") and not (self.asked.revenue or holds_money(self.table, name))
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
        basis = prices if is_gross(name) else paid
        if not are_multiples(revenue, basis):
            self.findings.warn_all(f"The units are {name} divided by the price, and only as good as that price.")
        units = np.divide(revenue, basis, out=np.where(revenue == 0, 0, np.nan), where=basis > 0)
        return np.where(np.abs(units - np.rint(units)) * basis <= CENT, np.rint(units), units), paid

    def _one_each(self) -> Floats:
        """Count each line as one unit, as some tills mean it. That is only safe if no column could be a quantity."""
        unused = [column for name, column in self.layout.unused(self.table) if not is_usual(name, "order")]
        if not self.layout.period or any(map(has_numbers, unused)):
            raise InputError(
                f"{self.table.where()}: no column has a usual name for the units sold. "
                f"Name it with --quantity; the columns are {self.table.headings}."
            )
        self.findings.warn_all("No column gives a quantity, so each line counts as one unit.")
        return np.ones(len(self.table))

    def _is_line_total(self, units: Floats, prices: Floats, revenue: Floats | None) -> bool:
        """Return whether the column of prices holds the money for all of a row's units."""
        name, several = self.layout.price, np.abs(units) > 1
        if not isinstance(name, str):
            return False
        if revenue is not None and mostly_close((prices * units)[several], revenue[several], 0.5):
            return False
        is_known = name == vendors_column(self.table, "line_total")
        verdict = is_known or grows_with_units(np.abs(prices), np.abs(units), self.items)
        if self.asked.price:
            if verdict:
                self.findings.warn_all(f"{name} looks like a total for all units. If it is, name it with --revenue.")
            return False
        if verdict is None:
            raise InputError(
                f"{self.table.place}: {name} rises with {self.layout.quantity}, as a total would. If it is the "
                "money taken, name it with --revenue. If it is the price of one unit, name it with --price."
            )
        if verdict and not is_known:
            self.findings.warn_all(
                f"{name} is read as the total for all units, and divided by {self.layout.quantity}. "
                "If it is the price of one, name it with --price."
            )
        return verdict

    def _refuse_order_totals(self, units: Floats, revenue: Floats) -> None:
        orders = order_numbers(self.table, self.layout)
        if orders is not None and not self.asked.revenue and is_one_for_each_order(revenue, units, orders):
            raise InputError(
                f"{self.table.place}: {self.layout.revenue} is the same on all lines of an order, so it is the "
                "order's total. Name each line's price with --price or its takings with --revenue, or give --price 0."
            )

    def _shows_unlisted_discounts(self, prices: Floats, units: Floats, revenue: Floats) -> bool:
        """Return whether an item's revenue falls short of its price now and then. A tax would always, by one share."""
        paid, name = per_unit(revenue, units), self.layout.revenue or ""
        known = (prices > 0) & (paid > 0)
        if self.asked.price or self.layout.discount or not is_usual(name, "revenue", "sales"):
            return False
        if known.sum() <= MOST * (prices > 0).sum() or self._tax_explains(prices * units, revenue):
            return False
        listed, paid, items = prices[known], paid[known], self.items[known]
        if np.mean(paid > 1.01 * listed + CENT) >= 0.01:  # a discount never raises the price
            return False
        fullest = max_by_group(items, (paid / listed).clip(max=1))[items]  # the share that an item brings in at best
        is_usually_less = np.mean(fullest < 1 - _LEAST_TAX) > 0.1
        has_discounts = bool((paid < (fullest - _LEAST_DISCOUNT) * listed - CENT).any())
        if is_usually_less and has_discounts:
            self.findings.warn_all(
                f"The prices are taken from {name}, which shows discounts but always lies below {self.layout.price}, "
                f"as if without tax. Give other prices in the same way, or name {self.layout.price} with --price."
            )
        elif is_usually_less:
            self.table.note(f"{quoted(name)} is a fixed share of each item's price, as without tax.")
        return has_discounts

    def _tax_explains(self, listed: Floats, revenue: Floats) -> bool:
        """Return whether a column of tax, as money or as a rate, is all that parts the revenue from the list value."""
        for name in usual_for(dict(self.table.named), "tax"):
            if (tax := optional_regressor(self.table, name)) is not None:
                tax, net = np.nan_to_num(np.abs(tax)), np.abs(revenue)
                if any(mostly_close(net + added, listed, 0.99) for added in (tax, net * tax, net * tax / 100)):
                    return True
        return False

    def _less_discount(self, units: Floats, prices: Floats, paid: Floats | None) -> Floats:
        rows, is_asked = PricedRows(self.items, units, prices, paid), bool(self.asked.discount)
        prices, name, self.discount_kind = less_discount(self.table, self.layout, rows, is_asked, self.findings)
        self._assign(discount=name)
        return prices

    def _less_returns(self, units: Floats) -> Floats:
        names = self.layout.line_columns(self.table, "returns")
        if not names or is_net(self.layout.quantity):
            return units
        self.table.note(f"{quoted(names[0])} is taken off the units.")
        return units - np.nan_to_num(np.abs(numbers(self.table, names[0], whole=True)))
