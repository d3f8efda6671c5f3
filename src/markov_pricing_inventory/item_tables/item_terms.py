"""What the user decides for an item, and sales cannot tell: costs, the supplier's terms and limits on the price."""

import math
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from ..phrases import WEEKDAYS

SAME_MONEY = 1e-6  # sums of money that differ by less differ only by rounding


class Amount(NamedTuple):
    """A number as it was written: `0.05`, `10%`, `25%/year`, `14 days` or `10-20 days`."""

    number: float
    percent: bool = False
    time_unit: str = ""
    least: float | None = None  # the lower end, if it is a range up to `number`

    def of(self, whole: Any) -> Any:
        """Return the amount in money, where a percentage is of `whole`."""
        return whole * self.number / 100 if self.percent else self.number


class NamedPeriod(NamedTuple):
    """A period of the sales' calendar."""

    number: int
    label: str


@dataclass(frozen=True)
class SupplierTerms:
    """What holds for a supplier's whole order. Its value is the sum of its units times their unit costs."""

    delivery_cost: float = 0.0
    free_over: float = math.inf
    min_value: float = 0.0
    max_volume: float = math.inf

    @property
    def favours_large_orders(self) -> bool:
        """Return whether anything speaks against ordering at every chance."""
        return self.delivery_cost > 0 or self.min_value > 0

    @property
    def may_deliver_free(self) -> bool:
        """Return whether a large order saves a delivery cost."""
        return self.delivery_cost > 0 and self.free_over < math.inf

    def delivery_for(self, value: float) -> float:
        """Return what the delivery of an order of this value costs."""
        return self.delivery_cost * (value < self.free_over - SAME_MONEY)


@dataclass(frozen=True, kw_only=True)
class ItemTerms:
    """One item's terms, in money, units and periods. None is a term that was not given."""

    unit_cost: float
    fixed_cost: float
    holding: float
    shortage: float
    lead_time: int = 0  # the longest, if it varies
    shelf_life: int | None = None
    waste: float = 0.0
    price_change: float = 0.0
    order_multiple: int = 1
    min_order: int = 0
    max_order: int | None = None
    capacity: int | None = None
    current_price: float | None = None
    max_price_step: Amount | None = None
    endings: tuple[float, ...] = ()
    min_price: float | None = None
    max_price: float | None = None
    unmet_demand: str = "lost"
    supplier: str | None = None
    like: str | None = None
    replaces: str | None = None
    discontinued: bool = False
    order_days: tuple[int, ...] = ()  # Monday is 0
    order_every: int = 1
    next_order: NamedPeriod | None = None
    fill_rate: float | None = None
    volume: float = 1.0
    sell_by: NamedPeriod | None = None
    salvage: float = 0.0
    description: str | None = None
    supplier_code: str | None = None
    replaced_by: str | None = None
    shortest_lead_time: int | None = None  # if it varies
    sources: tuple[str, ...] = ()  # where a cost came from, if from a column of the sales
    warnings: tuple[str, ...] = ()

    @property
    def is_bought(self) -> bool:
        """Return whether the item is still ordered."""
        return not (self.discontinued or self.replaced_by)

    @property
    def lead_times(self) -> range:
        """Return the lead times that an order may have, all equally likely."""
        return range(self.lead_time if self.shortest_lead_time is None else self.shortest_lead_time, self.lead_time + 1)

    @property
    def usual_lead_time(self) -> int:
        """Return the mean lead time, rounded up."""
        return self.lead_times[len(self.lead_times) // 2]

    @property
    def first_known_delivery(self) -> int:
        """Return the first period for which a model takes an open order as a known delivery, and not as on order.

        A model's open orders draw their lead times, so where those vary, none with a due date is one of them.
        """
        return self.lead_time if self.shortest_lead_time is None else 0

    @property
    def smallest_order(self) -> int:
        """Return the smallest order that the minimum and the multiple allow."""
        return self.order_multiple * max(1, -(-self.min_order // self.order_multiple))

    def row(self) -> dict[str, Any]:
        """Return the terms as a row of the items table, which reads back as the same."""
        row = {term: getattr(self, term) for term in ("supplier", *TERM_NAMES, *PLAN_TERMS, *PASSED_THROUGH)}
        if step := self.max_price_step:
            row["max_price_step"] = f"{step.number:.12g}%" if step.percent else step.number
        row["endings"] = " ".join(f"{ending:.2f}".removeprefix("0") for ending in self.endings) or None
        if self.shortest_lead_time is not None:
            row["lead_time"] = f"{self.shortest_lead_time} to {self.lead_time} periods"  # 2-4 could become a date
        row["discontinued"] = "yes" if self.discontinued else None
        row["order_days"] = " ".join(WEEKDAYS[day][:3] for day in self.order_days) or None
        return {term: value.label if isinstance(value, NamedPeriod) else value for term, value in row.items()}


_FIELDS = tuple(field.name for field in fields(ItemTerms))
TERM_NAMES = _FIELDS[: _FIELDS.index("like")]  # those that a fitted config can hold
PLAN_TERMS = _FIELDS[_FIELDS.index("like") : _FIELDS.index("description")]  # those of `plan` and `backtest` alone
PASSED_THROUGH = ("description", "supplier_code")  # from the items table to the purchase orders
SUPPLIER_TERMS = tuple(field.name for field in fields(SupplierTerms))
REQUIRED_TERMS = ("unit_cost", "fixed_cost", "holding", "shortage")


def flag_of(term: str) -> str:
    """Return the command line's flag for a term."""
    return "--" + term.replace("_", "-")
