"""Every setting, once: its validation, its default, and its entry in the JSON Schema."""

from typing import Any, get_args

from pydantic import Field, model_validator

from . import fields
from .fields import NOISE_LAWS, Section, about
from .history_section import SavedHistory


class PriceSettings(Section):
    """A range, a list, or one number; or a list for each period."""

    shorthand = "list"
    min: fields.Amount = about("The lowest price.")
    max: fields.Amount = about("The highest price.")
    step: fields.Step = about("The distance between prices.", 1)
    list: fields.PriceList = about("The allowed prices, in place of a range.")

    @model_validator(mode="after")
    def _range_or_list(self) -> "PriceSettings":
        if self.list is None:
            self.expect(("min", "max"), ("step",), "a price range")
        else:
            self.expect(("list",), (), "a list of prices")
        return self


class NoiseSettings(Section):
    """How demand scatters around the curve."""

    shorthand = "kind"
    kind: fields.NoiseKind = about("The law.", "none")
    half_width: fields.Count = about("uniform: each whole number from -half_width to half_width is equally likely.")
    sd: fields.Amount = about("normal: the standard deviation.")
    values: fields.Errors = about("table: the whole numbers added to the curve.")
    probabilities: fields.Probabilities = about("table: the chance of each value.")
    dispersion: fields.Positive = about("negative_binomial: r, where the variance is m + m^2 / r.")
    cv: fields.Amount = about("lognormal: the standard deviation over the mean.")

    @model_validator(mode="after")
    def _keys_of_kind(self) -> "NoiseSettings":
        needed = tuple(getattr(NOISE_LAWS[self.kind], "__dataclass_fields__", ()))
        self.expect(needed, ("kind",), f"kind: {self.kind}")
        return self


class DemandSettings(Section):
    """Mean demand at each price, and the noise around it."""

    subsections = ("noise",)
    curve: fields.Curve = about("linear: a - b p. exponential: a exp(-b p). isoelastic: a p^-b. table: mean.", "linear")
    a: fields.Scale = about("The level of the curve.")
    b: fields.Real = about("How fast demand falls with price.", 0)
    mean: fields.Means = about("table: the mean at each price, in the order of the prices.")
    noise: NoiseSettings = Field(default_factory=NoiseSettings.model_construct)

    @model_validator(mode="after")
    def _keys_of_curve(self) -> "DemandSettings":
        needed, optional = (("mean",), ()) if self.curve == "table" else (("a",), ("b",))
        self.expect(needed, (*optional, "curve", "noise"), f"curve: {self.curve}")
        return self


class Tier(Section):
    """A higher rate for each unit beyond a quantity."""

    above: fields.Count = about("The last unit at the rate before.", ...)
    rate: fields.Amount = about("The cost of each further unit.", ...)


class BreakSettings(Section):
    """Other rates for an order of at least a size. A rate left out stays as in the entry before."""

    size: fields.Size = Field(alias="from", description="The smallest order that gets these rates.")
    unit: fields.Amount = about("Per unit, on all of the order's units.")
    fixed: fields.Amount = about("Per order.")


class TerminalSettings(Section):
    """Per unit left after the last period."""

    holding: fields.TerminalRate = about("Paid per unit in stock.", 0)
    salvage: fields.TerminalRate = about("Earned per unit in stock.", 0)
    shortage: fields.TerminalRate = about("Paid per unit of backlog.", 0)


class CostSettings(Section):
    """A cost left out is 0."""

    subsections = ("terminal", "holding_tiers", "shortage_tiers", "breaks")
    fixed: fields.Amount = about("Per order.", 0)
    unit: fields.Amount = about("Per unit delivered.", 0)
    holding: fields.Amount = about("Per unit in stock, per period.", 0)
    shortage: fields.Amount = about("Per unit of backlog and period, or per lost or emergency unit.", 0)
    waste: fields.Amount = about("Per unit thrown away at the end of its shelf life.", 0)
    price_change: fields.Amount = about("Per change of price.", 0)
    breaks: list[BreakSettings] | None = None
    holding_tiers: list[Tier] | None = None
    shortage_tiers: list[Tier] | None = None
    charged: fields.Charged = about(
        "Whether stock and backlog are paid for at the start or the end of a period.", "start"
    )
    terminal: TerminalSettings | None = None


class ServiceSettings(Section):
    """In every period, stock after demand reaches `threshold` with a chance of at least `level`."""

    shorthand = "level"
    level: fields.Chance = about("The promised chance.", ...)
    threshold: fields.Whole = about("The lowest stock that counts as served.", 0)
    rule: fields.ServiceRule = about("Test the price that is set, or the one that needs most stock.", "chosen_price")


class LimitSettings(Section):
    """Which orders and prices are allowed."""

    subsections = ("service",)
    capacity: fields.Count = about("No order may lift stock, plus everything on order, above this.")
    service: ServiceSettings | None = None
    fill_rate: fields.Share = about("The least share of all demand to meet from stock.")
    min_order: fields.Count = about("The smallest order.", 0)
    max_order: fields.Count = about("The largest order.")
    order_multiple: fields.Multiple = about("Every order is a multiple of this.", 1)
    max_price_rise: fields.Amount = about("The most that the price may rise from one period to the next.")
    max_price_cut: fields.Amount = about("The most that the price may fall from one period to the next.")


class SupplySettings(Section):
    """How reliable and how quick the supplier is."""

    availability: fields.Chance = about("The chance that an order arrives, whole.", 1)
    lead_time: fields.LeadTime = about(
        "An order placed in period n can be sold in period n + lead_time. Or each order draws its own, from values "
        "and their probabilities.",
        0,
    )
    deliveries: fields.Deliveries = about("Units already bought that arrive in each period, as {by_period: [...]}.")


class ShelfLifeSettings(Section):
    """How long a unit keeps."""

    shorthand = "periods"
    periods: fields.Life = about(
        "The number of periods in which a unit can be sold, that of its arrival included.", ...
    )
    issue: fields.Issue = about("Which units customers get first.", "oldest_first")


class StartSettings(Section):
    """Where the profit is counted from."""

    state: fields.Text = about("Default: the first.")
    probabilities: fields.Belief = about("Of each state in period 0, where states are not seen. In place of state.")
    inventory: fields.Inventory = about("Stock on hand less backlog.", 0)
    on_order: fields.Quantities = about("Entry k arrives k periods from now.")
    ages: fields.Quantities = about(
        "Entry k is the stock that arrived k + 1 periods ago. Default: all of it last period."
    )
    price: fields.Price = about("The price before the first period. Default: the first price is free.")


class Config(Section):
    """A joint pricing and inventory problem with Markovian demand."""

    # The order matters: horizon, states and transition tell the later settings how many entries they need.
    subsections = ("states", "transition", "prices", "limits", "supply", "shelf_life", "start", "history")
    all_defaults = ("costs",)
    name: fields.Text = about("Default: the file's stem.")
    horizon: fields.Horizon = about("The number of periods, or infinite.", ...)
    discount: fields.Discount = about("Per period. With an infinite horizon, 1 means average profit.", 1)
    states: fields.States = about("The names of the demand states. Default: 1, 2, ...")
    transition: fields.Transition = about("The chance of each next state, a row for each state; or a CSV file.")
    states_seen: fields.Flag = about("If false, the firm has to infer the state from its sales.", True)
    prices: PriceSettings = Field(default_factory=lambda: PriceSettings.model_construct(list=[0]))
    demand: DemandSettings
    unmet_demand: fields.Unmet = about("What becomes of demand beyond the stock.", "backlog")
    costs: CostSettings
    limits: LimitSettings = Field(default_factory=LimitSettings.model_construct)
    supply: SupplySettings = Field(default_factory=SupplySettings.model_construct)
    shelf_life: ShelfLifeSettings | None = None
    pricing: fields.Pricing = about("Whether the price is set before or after demand's noise is seen.", "before_demand")
    method: fields.Method = about("How to solve, unless a command says otherwise.", "auto")
    lot: fields.Lot = about("Count stock in lots of this size, or auto: an approximation for large demand.", 1)
    start: StartSettings = Field(default_factory=StartSettings.model_construct)
    history: SavedHistory | None = None


def section_at(path: tuple[str | int, ...]) -> type[Section]:
    """Return the innermost section on the way to a setting."""
    section: type[Section] = Config
    for part in path:
        if isinstance(part, str) and part in section.model_fields:
            section = _section_in(section.model_fields[part].annotation) or section
    return section


def _section_in(annotation: Any) -> type[Section] | None:
    """Return the section in a type such as `list[Tier] | None`, if there is one."""
    if inner := get_args(annotation):
        return next(filter(None, map(_section_in, inner)), None)
    return annotation if isinstance(annotation, type) and issubclass(annotation, Section) else None
