"""What the user decides for an item, and sales cannot tell: costs, the supplier's terms and limits on the price."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple


class Amount(NamedTuple):
    """A number as it was written: `0.05`, `10%`, `25%/year` or `14 days`."""

    number: float
    percent: bool = False
    time_unit: str = ""

    def of(self, whole: float) -> float:
        """Return the amount in money, where a percentage is of `whole`."""
        return whole * self.number / 100 if self.percent else self.number


@dataclass(frozen=True, kw_only=True)
class ItemTerms:
    """One item's terms, in money, units and periods. None is a term that was not given."""

    unit_cost: float
    fixed_cost: float
    holding: float
    shortage: float
    lead_time: int = 0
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
    replaced_by: str | None = None
    sources: tuple[str, ...] = ()  # where a cost came from, if from a column of the sales
    warnings: tuple[str, ...] = ()

    @property
    def is_bought(self) -> bool:
        """Return whether the item is still ordered."""
        return not (self.discontinued or self.replaced_by)

    @property
    def smallest_order(self) -> int:
        """Return the smallest order that the minimum and the multiple allow."""
        return self.order_multiple * max(1, -(-self.min_order // self.order_multiple))

    def row(self) -> dict[str, Any]:
        """Return the terms as a row of the items table, which reads back as the same."""
        row = {term: getattr(self, term) for term in ("supplier", *TERM_NAMES, *PLAN_TERMS)}
        if step := self.max_price_step:
            row["max_price_step"] = f"{step.number:.12g}%" if step.percent else step.number
        row["endings"] = " ".join(f"{ending:.2f}".removeprefix("0") for ending in self.endings) or None
        row["discontinued"] = "yes" if self.discontinued else None
        return row


_FIELDS = tuple(field.name for field in fields(ItemTerms))
TERM_NAMES = _FIELDS[: _FIELDS.index("like")]  # those that a fitted config can hold
PLAN_TERMS = _FIELDS[_FIELDS.index("like") : _FIELDS.index("replaced_by")]  # those of `plan` and `backtest` alone
REQUIRED_TERMS = ("unit_cost", "fixed_cost", "holding", "shortage")


def flag_of(term: str) -> str:
    """Return the command line's flag for a term."""
    return "--" + term.replace("_", "-")
