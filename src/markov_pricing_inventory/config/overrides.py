"""Settings replaced by their dotted keys."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputError
from .document import Null, parse, setting_key


def parse_overrides(assignments: Sequence[str]) -> dict[str, Any]:
    """From KEY=VALUE, where the value is written as in a config."""
    overrides = {}
    for assignment in assignments:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not (key and equals and value):
            raise InputError(f"--set {assignment}: write KEY=VALUE, such as costs.fixed=50.")
        overrides[key] = parse(value, f"--set {key}")
    return overrides


def overridden(settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> Any:
    """A copy; `settings` stays as it is."""
    for key, value in overrides.items():
        settings = _replaced(settings, key.split("."), value, key)
    return settings


def entry_of(container: Any, part: str, key: str) -> Any:
    """The index or key in `container` that `part` of a dotted key means. Entries of a list count from 0."""
    if isinstance(container, Mapping):
        alike = (name for name in container if setting_key(name) == setting_key(part))
        return part if part in container else next(alike, part)
    if isinstance(container, list) and part.isdecimal() and len(part) < 9 and int(part) < len(container):
        return int(part)
    form = f"a list, whose entries are 0 to {len(container) - 1}" if isinstance(container, list) else "a single value"
    raise InputError(f"{key} cannot be set: what comes before {part} is {form}. Set the whole of it.")


def _replaced(container: Any, parts: list[str], value: Any, key: str) -> Any:
    if not parts:
        return value
    if container is None or isinstance(container, Null):
        container = {}
    entry = entry_of(container, parts[0], key)
    if isinstance(container, list):
        return [*container[:entry], _replaced(container[entry], parts[1:], value, key), *container[entry + 1 :]]
    return {**container, entry: _replaced(container.get(entry), parts[1:], value, key)}
