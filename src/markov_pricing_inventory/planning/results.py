"""What `plan` and `backtest` find, as plain records for the terminal, the figures, the workbook and the page."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from ..item_tables.item_terms import ItemTerms
from ..item_tables.stock import OverdueLine
from ..runtime.arrays import Bools, Floats

if TYPE_CHECKING:
    from pandas import DataFrame

PLAN_RULE = "mpi"  # the name of our own orders among a backtest's rules, and of our forecast


@dataclass(frozen=True, kw_only=True)
class PlanRow:
    """A row of `plan.csv`. What does not apply, or is not known for an item that was not planned, is None."""

    item: str
    supplier: str | None = None
    status: str  # ok, review, skipped or failed
    reason: str | None = None
    order: int | None = None
    cases: int | None = None
    order_cost: float | None = None
    price: float | None = None
    current_price: float | None = None
    order_at_current_price: int | None = None
    forecast: float | None = None
    forecast_low: int | None = None
    forecast_high: int | None = None
    inventory: int
    on_order: int
    cover: float | None = None
    stockout_risk: float | None = None
    method: str | None = None
    warnings: tuple[str, ...] = ()
    next_order: str | None = None
    order_alone: int | None = None
    order_without_overdue: int | None = None
    expected_fill_rate: float | None = None
    implied_shortage: float | None = None
    excess: int | None = None
    excess_value: float | None = None
    last_price: float | None = None
    price_gain: float | None = None
    price_test: bool = False
    later_price: float | None = None


@dataclass(frozen=True)
class AheadRow:
    """A row of `ahead.csv`: what is expected of one item in one coming period."""

    item: str
    supplier: str | None
    period: str
    forecast: float
    forecast_low: int
    forecast_high: int
    price: float | None
    order: float
    order_cost: float
    stock: float  # at the period's end


@dataclass(frozen=True)
class PurchaseLine:
    """A line of a purchase order."""

    item: str
    description: str | None
    supplier_code: str | None
    quantity: int
    cases: int
    unit_cost: float
    value: float
    due: str


@dataclass(frozen=True)
class PurchaseOrder:
    """Today's order from one supplier, which may have no lines."""

    supplier: str | None
    lines: list[PurchaseLine]
    value: float
    delivery_cost: float
    next_order: str
    reason: str | None  # why it was topped up, cut or put off

    def row(self) -> dict[str, Any]:
        """Return the order's row of `suppliers.csv`."""
        return vars(self) | {"lines": len(self.lines)}


@dataclass(frozen=True)
class PastPeriods:
    """The periods with a record. Their forecasts were made one period ahead, and are NaN where none was."""

    periods: list[int]  # counted back from the coming one, so the last is -1 and a jump is a gap
    labels: list[str]
    units: Floats
    prices: Floats | None
    forecast: Floats
    low: Floats  # the 10% point
    high: Floats
    promotion: Bools
    out_of_stock: Bools


@dataclass(frozen=True)
class ComingPeriods:
    """The coming periods, if today's order is placed and no later one."""

    labels: list[str]
    prices: list[float] | None  # the plan's price, but for those that the calendar decides
    forecast: list[float]
    low: list[int]
    high: list[int]
    arriving: list[int]  # open orders and today's
    stock: list[float]  # expected at the period's end
    stock_low: list[int]
    stock_high: list[int]


@dataclass(frozen=True)
class ItemPlan:
    """One item's row, with all that explains it."""

    row: PlanRow
    at_stake: float = 0.0  # money that rides on the row, to rank those to review
    why_order: str = ""
    why_price: str = ""
    terms: ItemTerms | None = None  # `terms.row()` is the item's row of an items table
    config: dict[str, Any] | None = None
    past: PastPeriods | None = None
    outlook: ComingPeriods | None = None
    overdue: tuple[OverdueLine, ...] = ()
    fill_rate_cost: float = 0.0  # a period, against the plan without its target
    ahead: tuple[AheadRow, ...] = ()


@dataclass(frozen=True)
class Plan:
    """The plans of all the items that were wanted, in the order of the sales."""

    name: str  # of the sales file
    period: str  # the coming one's label
    period_length: str  # in words, or empty
    items: list[ItemPlan]
    notes: dict[str, list[str]]  # by input: how it was read
    warnings: list[str] = field(default_factory=list)  # about the inputs as a whole
    resumed: int = 0  # items that an earlier run had already solved
    purchase_orders: list[PurchaseOrder] = field(default_factory=list)  # one for each supplier, the largest first
    budget: float | None = None
    months: dict[str, str] = field(default_factory=dict)  # by period of `ahead`, such as "2025-06"; empty if undated

    @property
    def ahead(self) -> list[AheadRow]:
        """Return the rows of `ahead.csv`."""
        return [row for item in self.items for row in item.ahead]

    @property
    def rows(self) -> list[PlanRow]:
        """Return the rows, each with the warnings about the inputs too, since a table has no other place for them."""
        return [replace(item.row, warnings=(*item.row.warnings, *self.warnings)) for item in self.items]


@dataclass(frozen=True, eq=False)
class Backtest:
    """A replay of the last periods. Made by `backtest`.

    `rules` has a row for each rule: ours, named "mpi", then the user's, then the best cover in hindsight. Its `profit`
    is `revenue`, less each `..._cost`, plus `stock_change`: the rise in stock and open orders, at cost.
    `by_item` sets our profit beside that of the rule named `baseline`: the user's first, or else the best cover.
    `forecasts` has our `error`, `bias` and `coverage`, as shares, beside those of repeating the last period's sales.
    `by_period` has our forecast and order for each item and period, and the stock at the period's start.
    """

    name: str
    periods: int
    first_period: str
    last_period: str
    baseline: str
    rules: "DataFrame"
    forecasts: "DataFrame"
    by_item: "DataFrame"
    by_period: "DataFrame"
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return f"Backtest(name={self.name!r}, periods={self.periods}, items={len(self.by_item)})"
