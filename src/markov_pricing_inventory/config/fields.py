"""The kinds of setting that the schema is made of: how each is read, and its entry in the JSON Schema."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationInfo, WithJsonSchema, model_validator

from ..model.demand import FORMULAS
from ..model.noise import Lognormal, NegativeBinomial, Noise, Normal, Poisson, Tabulated, Uniform
from . import values
from .document import Null, setting_key
from .transitions import MAX_STATES, read_transition
from .values import Context, Mistakes, Number, Reader, is_by_period, is_list, listed, mistake, shown

MAX_PERIODS = 100_000
MAX_PRICES = 10_000
MAX_SPAN = 365  # the most periods that a lead time or a shelf life may last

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


def _array_of(item: Json) -> Json:
    return {"type": "array", "items": item, "minItems": 1}


def _per_state(item: Json) -> Json:
    return {"anyOf": [item, _array_of(item), {"type": "object", "additionalProperties": item}]}


def _per_period(item: Json) -> Json:
    schedule = {"type": "object", "properties": {"by_period": _array_of(item)}, "required": ["by_period"]}
    return {"anyOf": [item, schedule]}


def _setting(read: Callable[[Any, Context], Any], schema: Json) -> Any:
    def validate(value: Any, info: ValidationInfo) -> Any:
        assert isinstance(info.context, Context)
        return read(value, info.context)

    return Annotated[Any, PlainValidator(validate), WithJsonSchema(schema)]


def _single(read: Reader, schema: Json = _NUMBER) -> Any:
    return _setting(lambda value, _: read(value), schema)


def _one_of(*options: str) -> Any:
    return _single(values.choice(*options), {"enum": list(options)})


def _by_period(read: Callable[[Any, Context], Any], schema: Json) -> Any:
    return _setting(lambda value, context: values.by_period(lambda entry: read(entry, context), value, context), schema)


def _varying(read: Reader) -> Any:
    """Return the type of a number that may differ by state and by period."""
    return _by_period(partial(values.by_state, read), _per_period(_per_state(_NUMBER)))


def _varying_list(read: Callable[[Any, Context], Any]) -> Any:
    """Return the type of a list that may differ by state and by period."""

    def for_states(value: Any, context: Context) -> Any:
        return values.by_state(lambda entry: read(entry, context), value, context, of_lists=True)

    return _by_period(for_states, _per_period(_per_state(_array_of(_NUMBER))))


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
    names = listed(values.text, list(value))
    if len(names) > MAX_STATES:
        raise mistake(f"has {len(names):,} entries, over the limit of {MAX_STATES:,}. Merge similar states.")
    for index, name in enumerate(names):
        if name in names[:index] or setting_key(name) == "by_period":
            raise mistake(f"is {shown(name)}, a name that is already taken. Rename it.", index)
    context.states = tuple(names)
    return names


def _price_list(value: Any, context: Context) -> list[float]:
    prices = listed(Number(0), value) if is_list(value) else [Number(0)(value)]
    if len(prices) > MAX_PRICES:
        raise mistake(f"has {len(prices):,} entries, over the limit of {MAX_PRICES:,}. List fewer.")
    if len(set(prices)) < len(prices):
        context.warnings.append(f"prices lists {Counter(prices).most_common(1)[0][0]:g} twice; it counts once.")
    return prices


def _quantities(value: Any, _: Context) -> list[int]:
    read = Number(0, whole=True)
    return (listed(read, value) if value else []) if is_list(value) else [read(value)]


def _deliveries(value: Any, context: Context) -> Any:
    if not is_by_period(value):
        raise mistake("must give the units that arrive in each period, as {by_period: [0, 0, 48, ...]}.")
    return values.by_period(Number(0, whole=True), value, context)


def _lead_time(value: Any, context: Context) -> list[float]:
    """Return the probability of each lead time, from 0 to the longest that has any."""
    span = Number(0, MAX_SPAN, whole=True)
    if is_list(value) or is_by_period(value):
        raise mistake("must be one number or, if it varies, a law such as {values: [1, 3], probabilities: [0.8, 0.2]}.")
    if not isinstance(value, Mapping):
        return [0.0] * span(value) + [1.0]
    law = {setting_key(key): item for key, item in value.items()}
    if len(value) != 2 or set(law) != {"values", "probabilities"}:
        raise mistake(
            "must have the two keys values and probabilities, as in {values: [1, 3], probabilities: [0.8, 0.2]}."
        )
    (waits,) = values.each(partial(listed, span), [("values", law["values"])])
    (chances,) = values.each(
        partial(_probabilities, "supply.lead_time", context), [("probabilities", law["probabilities"])]
    )
    if len(waits) != len(chances):
        raise mistake(f"has {len(chances)} entries for {len(waits)} values. Give one each.", "probabilities")
    return np.trim_zeros(np.bincount(waits, chances), "b").tolist()


def _terminal_rate(value: Any, context: Context) -> Any:
    if is_by_period(value):
        raise mistake("is paid once, after the last period, so it cannot change by period.")
    return values.by_state(Number(0), value, context)


def _flag(value: Any) -> bool:
    answers = {"true": True, "yes": True, "false": False, "no": False}
    if (answer := answers.get(str(value).strip().lower())) is None:
        raise mistake(f"is {shown(value)}; it must be true or false.")
    return answer


def _belief(value: Any, context: Context) -> list[float]:
    chances = values.one_for_each_state(Number(0, 1), value, context, missing=0)
    return values.summing_to_one(chances, "start.probabilities", context)


def _lot(value: Any) -> Any:
    return "auto" if setting_key(value) == "auto" else Number(1, whole=True)(value)


def _probabilities(section: str, context: Context, value: Any) -> list[float]:
    return values.summing_to_one(listed(Number(0), value), f"{section}.probabilities", context)


Text: Any = _single(values.text, _NAME)
Real: Any = _varying(Number())
Scale: Any = _varying(Number(most=1e290))  # a p^-b needs a vast a where prices run to millions
Amount: Any = _varying(Number(0))
Positive: Any = _varying(Number(0, above=True))
Chance: Any = _varying(Number(0, 1))
Whole: Any = _varying(Number(whole=True))
Count: Any = _varying(Number(0, whole=True))
Multiple: Any = _varying(Number(1, whole=True))
Step: Any = _single(Number(0, above=True))
Inventory: Any = _single(Number(whole=True))
Discount: Any = _single(Number(0, 1, above=True))
Share: Any = _single(Number(0, 1))
Flag: Any = _single(_flag, {"type": "boolean"})
Belief: Any = _setting(_belief, _per_state(_NUMBER))
Lot: Any = _single(_lot, {"anyOf": [_NUMBER, {"const": "auto"}]})
Horizon: Any = _setting(_horizon, {"anyOf": [_NUMBER, {"const": "infinite"}]})
States: Any = _setting(_states, _array_of(_NAME))
Transition: Any = _setting(read_transition, _per_period({"type": ["array", "object", "string"]}))
PriceList: Any = _by_period(_price_list, _per_period({"anyOf": [_NUMBER, _array_of(_NUMBER)]}))
TerminalRate: Any = _setting(_terminal_rate, _per_state(_NUMBER))
Means: Any = _varying_list(lambda value, _: listed(Number(), value))
Errors: Any = _varying_list(lambda value, _: listed(Number(whole=True), value))
Probabilities: Any = _varying_list(lambda value, context: _probabilities("demand.noise", context, value))
Curve: Any = _one_of(*FORMULAS, "table")
NoiseKind: Any = _one_of(*NOISE_LAWS)
Quantities: Any = _setting(_quantities, {"anyOf": [_NUMBER, {"type": "array", "items": _NUMBER}]})
Deliveries: Any = _setting(_deliveries, _per_period(_NUMBER))
_LAW = {"type": "object", "properties": dict.fromkeys(("values", "probabilities"), _array_of(_NUMBER))}
LeadTime: Any = _setting(_lead_time, {"anyOf": [_NUMBER, _LAW | {"required": ["values", "probabilities"]}]})
Life: Any = _single(Number(1, MAX_SPAN, whole=True))
Size: Any = _single(Number(1, whole=True))
Price: Any = _single(Number(0))
Issue: Any = _one_of("oldest_first", "newest_first")
Pricing: Any = _one_of("before_demand", "after_demand")
Method: Any = _one_of("auto", "exact", "approximate")
Charged: Any = _one_of("start", "end")
ServiceRule: Any = _one_of("chosen_price", "paper")
Unmet: Any = _one_of("backlog", "emergency", "lost")


def about(description: str, default: Any = None) -> Any:
    """Return a field with its description. A default of `...` makes it required."""
    return Field(default, description=description)


class Section(BaseModel):
    """A mapping of settings, whose keys may be typed in any case and with spaces or hyphens."""

    model_config = ConfigDict(extra="forbid", defer_build=True)
    shorthand: ClassVar[str | None] = None  # the key that a bare value stands for
    subsections: ClassVar[tuple[str, ...]] = ()  # these may be left empty, which is as if they were left out
    all_defaults: ClassVar[tuple[str, ...]] = ()  # these must be there, but may be empty

    @model_validator(mode="before")
    @classmethod
    def _tidy_keys(cls, value: Any) -> Any:
        if not isinstance(value, Mapping) or (cls.shorthand and is_by_period(value)):
            if cls.shorthand is None:
                example = ", ".join(f"{key}: ..." for key in list(cls.model_fields)[:2])
                raise mistake(f"is {shown(value)}; it must be a section such as {{{example}}}.")
            return {cls.shorthand: value}
        tidy: dict[str, Any] = {}
        for typed, item in value.items():
            if (key := setting_key(typed)) in tidy:
                raise mistake("is given twice. Keep one.", str(typed))
            tidy[key] = {} if key in cls.all_defaults and (item is None or isinstance(item, Null)) else item
        return {key: item for key, item in tidy.items() if not cls._is_absent(key, item)}

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> Json:
        if cls.shorthand is None:
            return handler(schema)
        section = handler.resolve_ref_schema(handler(schema)).copy()
        return {"anyOf": [section, section["properties"][cls.shorthand]]}

    @classmethod
    def setting_names(cls) -> list[str]:
        """Return the keys as they are typed, which for `from` is not the field's own name."""
        return [field.alias or name for name, field in cls.model_fields.items()]

    @classmethod
    def _is_absent(cls, key: str, item: Any) -> bool:
        if key not in cls.model_fields or (key in ("name", "state", "only") and item):  # a name may be "null"
            return False
        return item is None or (isinstance(item, Null) and (item != "" or key in cls.subsections))

    def expect(self, needed: tuple[str, ...], optional: tuple[str, ...], owner: str) -> None:
        """Raise unless the keys that were given include all that `owner` needs, and none that it would ignore."""
        given = [key for key in type(self).model_fields if key in self.model_fields_set]
        found = [((key,), f"is missing; {owner} needs it.") for key in needed if key not in given]
        found += [((key,), f"does not go with {owner}. Remove it.") for key in given if key not in needed + optional]
        if found:
            raise Mistakes(*found)
