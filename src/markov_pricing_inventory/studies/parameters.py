"""A factor of a study or a sweep: a setting's dotted key, and the levels that it takes."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..config.document import parse, setting_key
from ..config.load import plain_settings
from ..config.overrides import SYMBOLS, full_key, setting_at
from ..config.schema import section_at
from ..config.values import Mistakes, Number
from ..errors import InputError, did_you_mean

MAX_POINTS = 100_000

_WHOLE = {"horizon", "half_width", "values", "above", "capacity", "threshold", "inventory", "lot"}
_WHOLE |= {"min_order", "max_order", "order_multiple", "lead_time", "deliveries", "shelf_life", "from"}
_WHOLE |= {"on_order", "ages"}


class Parameter(NamedTuple):
    """One factor: its column's heading, its setting's dotted key, and its levels."""

    column: str
    key: str
    points: list[tuple[Any, Any]]  # what the column shows, and the setting's value


def parameter_grid(
    settings: Mapping[str, Any], names: Sequence[str], values: Sequence[Any] | None, scale: bool
) -> list[Parameter]:
    """Return the sweep's axes. With `scale`, the values are factors on the config's own."""
    values = [None] * len(names) if values is None else values
    if not names or len(values) != len(names):
        raise InputError(f"There are {len(names)} parameters and {len(values)} lists of values. Give one for each.")
    return checked([_parameter(settings, str(name), own, scale) for name, own in zip(names, values, strict=True)])


def checked(grid: list[Parameter]) -> list[Parameter]:
    """Return the factors, unless two set the same thing or they have too many combinations."""
    for one, other in itertools.permutations(grid, 2):
        if f"{one.key}.".lower().startswith(f"{other.key}.".lower()):
            raise InputError(f"{one.column} and {other.column} set the same thing. Keep one.")
    if math.prod(len(swept.points) for swept in grid) > MAX_POINTS:
        raise InputError(f"The combinations are over the limit of {MAX_POINTS:,}. Use fewer values.")
    return grid


def factor(typed: str, values: Any, folder: Path = Path()) -> Parameter:
    """Return a factor from a list of levels, a mapping of named ones, or a text. Paths are from that folder."""
    key = _setting(typed)
    if isinstance(values, str):
        text = values.strip()
        try:
            values = _numbers(text, typed)
        except InputError:
            if not text or re.match(r"[-+.\d][^{]*:", text):  # meant as a range
                raise
            values = parse(text if text[0] in "[{" else f"[{text}]", f"The values for {typed}")
    elif isinstance(values, Iterable) and not isinstance(values, Mapping | list) and not hasattr(values, "tolist"):
        values = list(itertools.islice(values, MAX_POINTS + 1))
    values = plain_settings({"": values})[""]
    values = values if isinstance(values, Mapping | list) else [values]
    points = list(values.items()) if isinstance(values, Mapping) else [(_shown(value), value) for value in values]
    if not points:
        raise InputError(f"{typed} has no values. List some, as in [0, 50, 100].")
    if setting_key(key).startswith("transition"):
        points = [(shown, _from_folder(value, folder)) for shown, value in points]
    if setting_key(key) == "shelf_life" and all(isinstance(_shown(value), int) for _, value in points):
        key += ".periods"  # which keeps the order of issue
    return Parameter(typed, key, points)


def _shown(value: Any) -> Any:
    """Return a level as a table shows it: a number, or else as it is written in YAML."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_shown(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(str(_shown(entry)) for entry in value)}]"
    with suppress(Mistakes):
        return Number()(value)
    return str(value) if isinstance(value, str) else "null" if value is None else str(value).lower()


def _from_folder(value: Any, folder: Path) -> Any:
    """Return a transition matrix's file by its whole path, since the config may lie in another folder."""
    return str((folder / value).absolute()) if isinstance(value, str) and Path(value).suffix else value


def _parameter(settings: Mapping[str, Any], typed: str, values: Any, scale: bool) -> Parameter:
    if values is not None and not scale:
        return factor(typed, values)
    key = _setting(typed)
    key += ".periods" * (setting_key(key) == "shelf_life")
    own, whole = setting_at(settings, key), not _WHOLE.isdisjoint(map(setting_key, key.split(".")))
    if isinstance(own, Mapping) and "by_period" not in own:
        raise InputError(f"{typed} is a section. Name one number in it, such as {key}.{list(own)[-1]}.")
    numbers = set(_leaves(own))
    if not any(numbers) or not all(isinstance(number, int | float) for number in numbers):
        state = own if isinstance(own, str) else 0
        raise InputError(
            f"{typed} is {'left out' if own is None else state} in the config, so it cannot be scaled. "
            f"Give --values{', without --scale' * scale}."
        )
    factors = [step / 10 for step in range(21)] if values is None else _numbers(values, typed)
    points = [(times, _scaled(own, times, whole)) for times in factors]
    if values is None:
        points = [point for index, point in enumerate(points) if index == 0 or point[1] != points[index - 1][1]]
    if len(numbers) == 1 and not scale:
        return Parameter(typed, key, [(next(_leaves(value)), value) for _, value in points])
    return Parameter(f"{typed}_factor", key, points)


def _setting(typed: str) -> str:
    """Return the dotted key of a setting, or refuse a name that is none."""
    parts = [setting_key(part) for part in full_key(typed).split(".")]
    for depth, part in enumerate(parts):
        section = section_at(tuple(parts[:depth]))
        opens_section = depth == 0 or section is not section_at(tuple(parts[: depth - 1]))
        is_index = parts[depth - 1].endswith(("_tiers", "breaks"))
        if opens_section and not is_index and part not in section.setting_names():
            known = [*section.setting_names(), *(() if depth else (*SYMBOLS, *SYMBOLS.values()))]
            raise InputError(f"{typed} is not a setting. {did_you_mean(part, known)}")
    return full_key(typed)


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


def _scaled(value: Any, times: float, whole: bool) -> Any:
    if isinstance(value, Mapping):
        return {key: _scaled(item, times, whole) for key, item in value.items()}
    if isinstance(value, list):
        return [_scaled(item, times, whole) for item in value]
    scaled = float(f"{value * times:.13g}")
    return math.floor(scaled + 0.5) if whole or scaled.is_integer() else scaled
