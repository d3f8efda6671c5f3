"""Every setting, once: its validation, its default, and its entry in the JSON Schema."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, model_validator

from .document import Null, setting_key
from .fields import (
    NOISE_LAWS,
    NUMBER,
    PRICE_LISTS,
    Amount,
    Chance,
    Charged,
    Count,
    Curve,
    Deliveries,
    Discount,
    Errors,
    Horizon,
    Issue,
    Json,
    LeadTime,
    Life,
    Lot,
    Means,
    Method,
    Multiple,
    NoiseKind,
    Positive,
    Price,
    PriceList,
    Pricing,
    Probabilities,
    Quantities,
    Real,
    Section,
    ServiceRule,
    Size,
    States,
    Step,
    Stock,
    TerminalRate,
    Text,
    Transition,
    Unmet,
    Whole,
    about,
)
from .history_section import History


class PriceSettings(Section):
    """A range, a list, or one number; or a list for each period."""

    shorthand = "list"
    min: Amount = about("The lowest price.")
    max: Amount = about("The highest price.")
    step: Step = about("The distance between prices.", 1)
    list: PriceList = about("The allowed prices, in place of a range.")

    @model_validator(mode="after")
    def _range_or_list(self) -> "PriceSettings":
        if self.list is None:
            self.expect(("min", "max"), ("step",), "a price range")
        else:
            self.expect(("list",), (), "a list of prices")
        return self

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> Json:
        return {"anyOf": [handler.resolve_ref_schema(handler(schema)).copy(), PRICE_LISTS]}


class NoiseSettings(Section):
    """How demand scatters around the curve."""

    shorthand = "kind"
    kind: NoiseKind = about("The law.", "none")
    half_width: Count = about("uniform: each whole number from -half_width to half_width is equally likely.")
    sd: Amount = about("normal: the standard deviation.")
    values: Errors = about("table: the whole numbers added to the curve.")
    probabilities: Probabilities = about("table: the chance of each value.")
    dispersion: Positive = about("negative_binomial: r, where the variance is m + m^2 / r.")
    cv: Amount = about("lognormal: the standard deviation over the mean.")

    @model_validator(mode="after")
    def _keys_of_kind(self) -> "NoiseSettings":
        needed = tuple(getattr(NOISE_LAWS[self.kind], "__dataclass_fields__", ()))
        self.expect(needed, ("kind",), f"kind: {self.kind}")
        return self


class DemandSettings(Section):
    """Mean demand at each price, and the noise around it."""

    subsections = ("noise",)
    curve: Curve = about("linear: a - b p. exponential: a exp(-b p). isoelastic: a p^-b. table: mean.", "linear")
    a: Real = about("The level of the curve.")
    b: Real = about("How fast demand falls with price.", 0)
    mean: Means = about("table: the mean at each price, in the order of the prices.")
    noise: NoiseSettings = Field(default_factory=lambda: NoiseSettings.model_construct())

    @model_validator(mode="after")
    def _keys_of_curve(self) -> "DemandSettings":
        needed, optional = (("mean",), ()) if self.curve == "table" else (("a",), ("b",))
        self.expect(needed, (*optional, "curve", "noise"), f"curve: {self.curve}")
        return self


class Tier(Section):
    """A higher rate for each unit beyond a quantity."""

    above: Count = about("The last unit at the rate before.", ...)
    rate: Amount = about("The cost of each further unit.", ...)


class BreakSettings(Section):
    """Other rates for an order of at least a size. A rate left out stays as in the entry before."""

    size: Size = Field(alias="from", description="The smallest order that gets these rates.")
    unit: Amount = about("Per unit, on all of the order's units.")
    fixed: Amount = about("Per order.")


class TerminalSettings(Section):
    """Per unit left after the last period."""

    holding: TerminalRate = about("Paid per unit in stock.", 0)
    salvage: TerminalRate = about("Earned per unit in stock.", 0)
    shortage: TerminalRate = about("Paid per unit of backlog.", 0)


class CostSettings(Section):
    """A cost left out is 0."""

    subsections = ("terminal", "holding_tiers", "shortage_tiers", "breaks")
    fixed: Amount = about("Per order.", 0)
    unit: Amount = about("Per unit delivered.", 0)
    holding: Amount = about("Per unit in stock, per period.", 0)
    shortage: Amount = about("Per unit of backlog and period, or per lost or emergency unit.", 0)
    waste: Amount = about("Per unit thrown away at the end of its shelf life.", 0)
    price_change: Amount = about("Per change of price.", 0)
    breaks: list[BreakSettings] | None = None
    holding_tiers: list[Tier] | None = None
    shortage_tiers: list[Tier] | None = None
    charged: Charged = about("Whether stock and backlog are paid for at the start or the end of a period.", "start")
    terminal: TerminalSettings | None = None


class ServiceSettings(Section):
    """In every period, stock after demand reaches `threshold` with a chance of at least `level`."""

    shorthand = "level"
    level: Chance = about("The promised chance.", ...)
    threshold: Whole = about("The lowest stock that counts as served.", 0)
    rule: ServiceRule = about("Test the price that is set, or the one that needs most stock.", "chosen_price")


class LimitSettings(Section):
    """Which orders and prices are allowed."""

    subsections = ("service",)
    capacity: Count = about("No order may lift stock, plus everything on order, above this.")
    service: ServiceSettings | None = None
    min_order: Count = about("The smallest order.", 0)
    max_order: Count = about("The largest order.")
    order_multiple: Multiple = about("Every order is a multiple of this.", 1)
    max_price_rise: Amount = about("The most that the price may rise from one period to the next.")
    max_price_cut: Amount = about("The most that the price may fall from one period to the next.")


class SupplySettings(Section):
    """How reliable and how quick the supplier is."""

    availability: Chance = about("The chance that an order arrives, whole.", 1)
    lead_time: LeadTime = about("An order placed in period n can be sold in period n + lead_time.", 0)
    deliveries: Deliveries = about("Units already bought that arrive in each period, as {by_period: [...]}.")


class ShelfLifeSettings(Section):
    """How long a unit keeps."""

    shorthand = "periods"
    periods: Life = about("The number of periods in which a unit can be sold, that of its arrival included.", ...)
    issue: Issue = about("Which units customers get first.", "oldest_first")

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> Json:
        return {"anyOf": [handler.resolve_ref_schema(handler(schema)).copy(), NUMBER]}


class StartSettings(Section):
    """Where the profit is counted from."""

    state: Text = about("Default: the first.")
    inventory: Stock = about("Stock on hand less backlog.", 0)
    on_order: Quantities = about("Entry k arrives k periods from now.")
    ages: Quantities = about("Entry k is the stock that arrived k + 1 periods ago. Default: all of it last period.")
    price: Price = about("The price before the first period. Default: the first price is free.")


class Config(Section):
    """A joint pricing and inventory problem with Markovian demand."""

    # The order matters: horizon, states and transition tell the later settings how many entries they need.
    subsections = ("states", "transition", "prices", "limits", "supply", "shelf_life", "start", "history")
    name: Text = about("Default: the file's stem.")
    horizon: Horizon = about("The number of periods, or infinite.", ...)
    discount: Discount = about("Per period. With an infinite horizon, 1 means average profit.", 1)
    states: States = about("The names of the demand states. Default: 1, 2, ...")
    transition: Transition = about("The chance of each next state, a row for each state; or a CSV file.")
    prices: PriceSettings = Field(default_factory=lambda: PriceSettings.model_construct(list=[0]))
    demand: DemandSettings
    unmet_demand: Unmet = about("What becomes of demand beyond the stock.", "backlog")
    costs: CostSettings
    limits: LimitSettings = Field(default_factory=lambda: LimitSettings.model_construct())
    supply: SupplySettings = Field(default_factory=lambda: SupplySettings.model_construct())
    shelf_life: ShelfLifeSettings | None = None
    pricing: Pricing = about("Whether the price is set before or after demand's noise is seen.", "before_demand")
    method: Method = about("How to solve, unless a command says otherwise.", "auto")
    lot: Lot = about("Count stock in lots of this size, or auto: an approximation for large demand.", 1)
    start: StartSettings = Field(default_factory=lambda: StartSettings.model_construct())
    history: History | None = None

    @model_validator(mode="before")
    @classmethod
    def _empty_costs(cls, value: Any) -> Any:
        if not isinstance(value, Mapping):
            return value
        empty = [key for key, item in value.items() if item is None or isinstance(item, Null)]
        return {**value, **{key: {} for key in empty if setting_key(key) == "costs"}}


def section_at(path: tuple[str | int, ...]) -> type[Section]:
    """The innermost section on the way to a setting."""
    section: type[Section] = Config
    for part in path:
        kinds = (
            [section.model_fields[part].annotation] if isinstance(part, str) and part in section.model_fields else []
        )
        while kinds:
            kind = kinds.pop()
            kinds += getattr(kind, "__args__", ())
            if isinstance(kind, type) and not hasattr(kind, "__args__") and issubclass(kind, Section):
                section = kind
    return section
