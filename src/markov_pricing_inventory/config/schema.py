"""Every setting, once: its validation, its default, and its entry in the JSON Schema."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationInfo, WithJsonSchema, model_validator

from ..model.demand import FORMULAS
from ..model.noise import Lognormal, NegativeBinomial, Noise, Normal, Poisson, Tabulated, Uniform
from .document import Null, setting_key
from .transitions import MAX_STATES, read_transition
from .values import (
    Context,
    Mistakes,
    Number,
    Reader,
    by_period,
    by_state,
    choice,
    is_by_period,
    is_list,
    listed,
    mistake,
    shown,
    summing_to_one,
    text,
)

MAX_PERIODS = 100_000
MAX_PRICES = 10_000

# A law's fields are its keys under `noise`.
NOISE_LAWS: dict[str, type[Noise] | None] = {
    "none": None,
    "uniform": Uniform,
    "normal": Normal,
    "table": Tabulated,
    "poisson": Poisson,
    "negative_binomial": NegativeBinomial,
    "lognormal": Lognormal,
}

Json = dict[str, Any]
_NUMBER: Json = {"anyOf": [{"type": "number"}, {"type": "string", "pattern": r"^[-+]?[\d.][\d._eE+/ %-]*$"}]}
_NAME: Json = {"type": ["string", "number", "boolean", "null"]}


def _array(item: Json) -> Json:
    return {"type": "array", "items": item, "minItems": 1}


def _per_state(item: Json) -> Json:
    return {"anyOf": [item, _array(item), {"type": "object", "additionalProperties": item}]}


def _per_period(item: Json) -> Json:
    schedule = {"type": "object", "properties": {"by_period": _array(item)}, "required": ["by_period"]}
    return {"anyOf": [item, schedule]}


def _setting(read: Callable[[Any, Context], Any], schema: Json) -> Any:
    def validate(value: Any, info: ValidationInfo) -> Any:
        assert isinstance(info.context, Context)
        return read(value, info.context)

    return Annotated[Any, PlainValidator(validate), WithJsonSchema(schema)]


def _single(read: Reader, schema: Json = _NUMBER) -> Any:
    return _setting(lambda value, _: read(value), schema)


def _one_of(*options: str) -> Any:
    return _single(choice(*options), {"enum": list(options)})


def _varying(read: Reader) -> Any:
    """A number that may differ by state and by period."""
    return _setting(
        lambda value, context: by_period(lambda entry: by_state(read, entry, context), value, context),
        _per_period(_per_state(_NUMBER)),
    )


def _varying_list(read: Callable[[Any, Context], Any]) -> Any:
    """A list that may differ by state and by period."""

    def for_states(value: Any, context: Context) -> Any:
        return by_state(lambda entry: read(entry, context), value, context, of_lists=True)

    return _setting(
        lambda value, context: by_period(lambda entry: for_states(entry, context), value, context),
        _per_period(_per_state(_array(_NUMBER))),
    )


def _horizon(value: Any, context: Context) -> Any:
    if str(value).strip().lower() in ("infinite", "infinity", "inf", ".inf"):
        context.horizon = "infinite"
    elif isinstance(value, str) and value[:1].isalpha():
        raise mistake(f"is {shown(value)}; it must be a whole number of periods, or infinite.")
    elif (periods := Number(1, whole=True)(value)) > MAX_PERIODS:
        raise mistake(f"is {periods:,}, over the limit of {MAX_PERIODS:,} periods. Use horizon: infinite.")
    else:
        context.horizon = periods
    return context.horizon


def _states(value: Any, context: Context) -> list[str]:
    context.states, context.states_named = None, True
    if not is_list(value):
        raise mistake(f"is {shown(value)}; it must be a list of names such as [low, high].")
    names = listed(text, list(value))
    if len(names) > MAX_STATES:
        raise mistake(f"has {len(names):,} entries, over the limit of {MAX_STATES:,}. Merge similar states.")
    for index, name in enumerate(names):
        if name in names[:index] or setting_key(name) == "by_period":
            raise mistake(f"is {shown(name)}, a name that is already taken. Rename it.", index)
    context.states = tuple(names)
    return names


def _price_list(value: Any, _: Context) -> list[float]:
    prices = listed(Number(0), value) if is_list(value) else [Number(0)(value)]
    if len(prices) > MAX_PRICES:
        raise mistake(f"has {len(prices):,} entries, over the limit of {MAX_PRICES:,}. List fewer.")
    if len(set(prices)) < len(prices):
        raise mistake(f"lists {next(p for i, p in enumerate(prices) if p in prices[:i]):g} twice. Keep one.")
    return prices


def _terminal_rate(value: Any, context: Context) -> Any:
    if is_by_period(value):
        raise mistake("is paid once, after the last period, so it cannot change by period.")
    return by_state(Number(0), value, context)


def _lot(value: Any) -> Any:
    return "auto" if setting_key(value) == "auto" else Number(1, whole=True)(value)


def _probabilities(value: Any, context: Context) -> list[float]:
    return summing_to_one(listed(Number(0), value), "demand.noise.probabilities", context)


Text: Any = _single(text, _NAME)
Real: Any = _varying(Number())
Amount: Any = _varying(Number(0))
Positive: Any = _varying(Number(0, above=True))
Chance: Any = _varying(Number(0, 1))
Whole: Any = _varying(Number(whole=True))
Count: Any = _varying(Number(0, whole=True))
Multiple: Any = _varying(Number(1, whole=True))
Step: Any = _single(Number(0, above=True))
Stock: Any = _single(Number(whole=True))
Discount: Any = _single(Number(0, 1, above=True))
Lot: Any = _single(_lot, {"anyOf": [_NUMBER, {"const": "auto"}]})
Horizon: Any = _setting(_horizon, {"anyOf": [_NUMBER, {"const": "infinite"}]})
States: Any = _setting(_states, _array(_NAME))
Transition: Any = _setting(read_transition, _per_period({"type": ["array", "object", "string"]}))
PriceList: Any = _setting(_price_list, {"anyOf": [_NUMBER, _array(_NUMBER)]})
TerminalRate: Any = _setting(_terminal_rate, _per_state(_NUMBER))
Means: Any = _varying_list(lambda value, _: listed(Number(), value))
Errors: Any = _varying_list(lambda value, _: listed(Number(whole=True), value))
Probabilities: Any = _varying_list(_probabilities)
Curve: Any = _one_of(*FORMULAS, "table")
NoiseKind: Any = _one_of(*NOISE_LAWS)
Charged: Any = _one_of("start", "end")
ServiceRule: Any = _one_of("chosen_price", "paper")
Unmet: Any = _one_of("backlog", "emergency", "lost")


def about(description: str, default: Any = None) -> Any:
    return Field(default, description=description)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)
    shorthand: ClassVar[str | None] = None  # the key that a bare value stands for
    subsections: ClassVar[tuple[str, ...]] = ()  # these may be left empty

    @model_validator(mode="before")
    @classmethod
    def _tidy_keys(cls, value: Any) -> Any:
        if not isinstance(value, Mapping):
            if cls.shorthand is None:
                example = ", ".join(f"{key}: ..." for key in list(cls.model_fields)[:2])
                raise mistake(f"is {shown(value)}; it must be a section such as {{{example}}}.")
            return {cls.shorthand: value}
        tidy: dict[str, Any] = {}
        for typed, item in value.items():
            if (key := setting_key(typed)) in tidy:
                raise mistake("is given twice. Keep one.", str(typed))
            tidy[key] = item
        return {key: item for key, item in tidy.items() if not cls._is_absent(key, item)}

    @classmethod
    def _is_absent(cls, key: str, item: Any) -> bool:
        if key not in cls.model_fields or (key in ("name", "state", "only") and item):
            return False
        return item is None or (isinstance(item, Null) and (item != "" or key in cls.subsections))

    def expect(self, needed: tuple[str, ...], optional: tuple[str, ...], owner: str) -> None:
        """Of the keys that were given, all that `owner` needs and none that it would ignore."""
        given = [key for key in type(self).model_fields if key in self.model_fields_set]
        found = [((key,), f"is missing; {owner} needs it.") for key in needed if key not in given]
        found += [((key,), f"does not go with {owner}. Remove it.") for key in given if key not in needed + optional]
        if found:
            raise Mistakes(*found)


class PriceSettings(Section):
    """A range, a list, or one number."""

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
        return {"anyOf": [handler.resolve_ref_schema(handler(schema)).copy(), _NUMBER, _array(_NUMBER)]}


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


class TerminalSettings(Section):
    """Per unit left after the last period."""

    holding: TerminalRate = about("Paid per unit in stock.", 0)
    salvage: TerminalRate = about("Earned per unit in stock.", 0)
    shortage: TerminalRate = about("Paid per unit of backlog.", 0)


class CostSettings(Section):
    """A cost left out is 0."""

    subsections = ("terminal", "holding_tiers", "shortage_tiers")
    fixed: Amount = about("Per order.", 0)
    unit: Amount = about("Per unit delivered.", 0)
    holding: Amount = about("Per unit in stock, per period.", 0)
    shortage: Amount = about("Per unit of backlog and period, or per lost or emergency unit.", 0)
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
    """Which orders are allowed."""

    subsections = ("service",)
    capacity: Count = about("No order may lift stock above this.")
    service: ServiceSettings | None = None
    min_order: Count = about("The smallest order.", 0)
    max_order: Count = about("The largest order.")
    order_multiple: Multiple = about("Every order is a multiple of this.", 1)


class SupplySettings(Section):
    """How reliable the supplier is."""

    availability: Chance = about("The chance that an order arrives, whole.", 1)


class StartSettings(Section):
    """Where the profit is counted from."""

    state: Text = about("Default: the first.")
    inventory: Stock = about("Stock on hand less backlog.", 0)


class Control(Section):
    """A column that was held constant in the fit."""

    usual: Real = about("The value that the config stands for.", ...)
    effect: Real = about("Its coefficient.", ...)


class History(Section):
    """How `fit` read the sales, so that `recommend --history` reads them alike."""

    price: Text = None
    quantity: Text = None
    time: Text = None
    item: Text = None
    state: Text = None
    only: Text = None
    period: Text = None
    sheet: Text = None
    dates: Text = None
    decimal: Text = None
    controls: dict[str, Control] | None = None


class Config(Section):
    """A joint pricing and inventory problem with Markovian demand."""

    # The order matters: horizon, states and transition tell the later settings how many entries they need.
    subsections = ("states", "transition", "prices", "limits", "supply", "start", "history")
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
