"""A setting to sweep over: its dotted key, and the values that it takes."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ..config.document import setting_key
from ..config.overrides import SYMBOLS, full_key, setting_at
from ..config.schema import section_at
from ..config.values import Mistakes, Number
from ..errors import InputError, did_you_mean

MAX_POINTS = 100_000

_WHOLE = {"horizon", "half_width", "values", "above", "capacity", "threshold", "inventory", "lot"}
_WHOLE |= {"min_order", "max_order", "order_multiple", "lead_time", "deliveries", "shelf_life", "from"}
_WHOLE |= {"on_order", "ages"}
_NOT_NUMBERS = {"name", "states", "state", "curve", "kind", "unmet_demand", "charged", "rule", "history"}
_NOT_NUMBERS |= {"issue", "pricing", "method"}


class Parameter(NamedTuple):
    """One axis of a sweep: its column's heading, its setting's dotted key, and its points."""

    column: str
    key: str
    points: list[tuple[float, Any]]  # what the column shows, and the setting's value


def parameter_grid(
    settings: Mapping[str, Any], names: Sequence[str], values: Sequence[Any] | None, scale: bool
) -> list[Parameter]:
    """Return the sweep's axes. With `scale`, the values are factors on the config's own."""
    values = [None] * len(names) if values is None else values
    if not names or len(values) != len(names):
        raise InputError(f"There are {len(names)} parameters and {len(values)} lists of values. Give one for each.")
    grid = [_parameter(settings, str(name), own, scale) for name, own in zip(names, values, strict=True)]
    for one, other in itertools.permutations(grid, 2):
        if f"{one.key}.".lower().startswith(f"{other.key}.".lower()):
            raise InputError(f"{one.column} and {other.column} set the same thing. Keep one.")
    if math.prod(len(swept.points) for swept in grid) > MAX_POINTS:
        raise InputError(f"The sweep is over the limit of {MAX_POINTS:,} points. Use larger steps.")
    return grid


def _parameter(settings: Mapping[str, Any], typed: str, values: Iterable[float] | str | None, scale: bool) -> Parameter:
    key = full_key(typed)
    key += ".periods" * (setting_key(key) == "shelf_life")
    parts = [setting_key(part) for part in key.split(".")]
    _require_numeric(parts, typed)
    own, whole = setting_at(settings, key), not _WHOLE.isdisjoint(parts)
    if isinstance(own, Mapping) and "by_period" not in own:
        raise InputError(f"{typed} is a section. Name one number in it, such as {key}.{list(own)[-1]}.")
    if values is not None and not scale:
        return Parameter(typed, key, [(value, value) for value in _numbers(values, typed)])

    numbers = set(_leaves(own))
    if not any(numbers) or not all(isinstance(number, int | float) for number in numbers):
        state = own if isinstance(own, str) else 0
        raise InputError(
            f"{typed} is {'left out' if own is None else state} in the config, so it cannot be scaled. "
            f"Give --values{', without --scale' * scale}."
        )
    factors = [step / 10 for step in range(21)] if values is None else _numbers(values, typed)
    points = [(factor, _scaled(own, factor, whole)) for factor in factors]
    if values is None:
        points = [point for index, point in enumerate(points) if index == 0 or point[1] != points[index - 1][1]]
    if len(numbers) == 1 and not scale:
        return Parameter(typed, key, [(next(_leaves(value)), value) for _, value in points])
    return Parameter(f"{typed}_factor", key, points)


def _require_numeric(parts: list[str], typed: str) -> None:
    for depth, part in enumerate(parts):
        section = section_at(tuple(parts[:depth]))
        opens_section = depth == 0 or section is not section_at(tuple(parts[: depth - 1]))
        is_index = parts[depth - 1].endswith(("_tiers", "breaks"))
        if opens_section and not is_index and part not in section.setting_names():
            known = [*section.setting_names(), *(() if depth else (*SYMBOLS, *SYMBOLS.values()))]
            raise InputError(f"{typed} is not a setting. {did_you_mean(part, known)}")
        if opens_section and part in _NOT_NUMBERS:
            raise InputError(f"{typed} is not a number, so it cannot be swept. Compare two configs instead.")


def _numbers(values: Iterable[float] | str, typed: str) -> list[float]:
    """Read numbers, or a text: START:STOP:STEP with both ends included, or a list with commas."""
    try:
        if not isinstance(values, str):
            numbers = [Number()(value) for value, _ in zip(values, range(MAX_POINTS + 1), strict=False)]
        elif ":" not in values:
            numbers = [Number()(value) for value in re.split(r"\s*,\s*|\s+", values.strip("[] "))]
        else:
            start, stop, step = map(Number(), (values if values.count(":") > 1 else f"{values}:1").split(":"))
            count = math.floor(min((stop - start) / step + 1e-9, MAX_POINTS)) + 1
            numbers = [Number()(float(f"{round(start + step * index, 12):.13g}")) for index in range(count)]
    except (Mistakes, ValueError, TypeError, ArithmeticError):
        numbers = []
    if not numbers:
        raise InputError(f"The values for {typed} are {values!r}. Write numbers as 0:200:10 or as 0,50,100.")
    return numbers


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _leaves(item)
    else:
        yield value


def _scaled(value: Any, factor: float, whole: bool) -> Any:
    if isinstance(value, Mapping):
        return {key: _scaled(item, factor, whole) for key, item in value.items()}
    if isinstance(value, list):
        return [_scaled(item, factor, whole) for item in value]
    scaled = float(f"{value * factor:.13g}")
    return math.floor(scaled + 0.5) if whole or scaled.is_integer() else scaled
