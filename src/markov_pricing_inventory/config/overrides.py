"""Settings replaced by their dotted keys."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputError
from ..model.model import find_state
from .document import Null, parse, setting_key
from .schema import section_at
from .values import is_by_period

SYMBOLS = {
    "K": "costs.fixed",
    "c": "costs.unit",
    "h": "costs.holding",
    "q": "costs.shortage",
    "a": "demand.a",
    "b": "demand.b",
    "lambda": "demand.noise.half_width",
    "N": "horizon",
}
_NUMBERED = ("by_period", "holding_tiers", "shortage_tiers", "breaks", "on_order", "ages")
_NOT_BY_STATE = ("prices", "states", "mean", "values", "probabilities")


def full_key(typed: str) -> str:
    """Return the setting that one of the paper's symbols stands for, and any other key as it is."""
    symbol = typed.lower().replace("\u03bb", "lambda")
    return next((key for name, key in SYMBOLS.items() if name.lower() == symbol), typed)


def parse_overrides(assignments: Sequence[str]) -> dict[str, Any]:
    """Return the values by key, from texts KEY=VALUE whose value is written as in a config."""
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not (key and equals and value):
            raise InputError(f"--set {assignment}: write KEY=VALUE, such as costs.fixed=50.")
        if setting_key(full_key(key)) in (setting_key(full_key(earlier)) for earlier in overrides):
            raise InputError(f"--set {key} is given twice. Keep one.")
        overrides[key] = parse(value, f"--set {key}")
    return overrides


def overridden(settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> Any:
    """Return a copy of the settings with the overrides applied."""
    for key, value in overrides.items():
        trail = _trail(settings, key)
        for container, entry in reversed(trail):
            container = dict(container) if isinstance(container, Mapping) else list(container)
            container[entry] = value
            value = container
        settings = value
    return settings


def setting_at(settings: Mapping[str, Any], key: str) -> Any:
    """Return the setting at a dotted key, or None where it is left out."""
    container, entry = _trail(settings, key)[-1]
    return container.get(entry) if isinstance(container, Mapping) else container[entry]


def _trail(settings: Mapping[str, Any], key: str) -> list[tuple[Any, Any]]:
    """Return the containers on the way to a setting, each with the key or index that leads on."""
    trail: list[tuple[Any, Any]] = []
    container: Any = settings
    path: tuple[str, ...] = ()
    for part in key.split("."):
        if container is None or isinstance(container, Null):
            container = {}
        container = _spelled_out(container, path, part)
        if isinstance(container, Mapping):
            entry: Any = part if part in container else _key_like(container, part)
            following = container.get(entry)
        else:
            container, entry = _entry_in_list(settings, container, path[-1], part, key)
            following = container[entry]
        trail.append((container, entry))
        container, path = following, (*path, setting_key(part))
    return trail


def _spelled_out(value: Any, path: tuple[str, ...], part: str) -> Any:
    """Turn a short form such as `shelf_life: 3` into its section, so that the other keys can be set too."""
    section = section_at(path)
    is_short = section is not section_at(path[:-1]) and (not isinstance(value, Mapping) or is_by_period(value))
    is_its_key = setting_key(part) in section.setting_names()
    return {section.shorthand: value} if section.shorthand and is_short and is_its_key else value


def _key_like(section: Mapping[str, Any], key: str) -> str:
    return next((name for name in section if setting_key(name) == setting_key(key)), key)


def _entry_in_list(settings: Mapping[str, Any], value: Any, parent: str, part: str, key: str) -> tuple[list[Any], int]:
    """Return the list and the index that `part` names: periods and tiers by number, and the rest by state."""
    if parent in _NUMBERED and isinstance(value, list):
        if part.isdecimal() and len(part) < 9 and int(part) < len(value):
            return value, int(part)
        raise InputError(f"{key} cannot be set: the entries of {parent} are numbered 0 to {len(value) - 1}.")
    names, rows = (settings.get(_key_like(settings, name)) for name in ("states", "transition"))
    if not isinstance(names, list):
        count = len(value) if isinstance(value, list) else len(rows) if isinstance(rows, list) else 0
        names = list(range(1, count + 1))
    index = find_state(part, tuple(map(str, names)))
    value = value if isinstance(value, list) else [value] * len(names)
    if index is None or parent in _NOT_BY_STATE or len(value) != len(names):
        raise InputError(f"{key} cannot be set: {parent} has no part called {part}. Name a state, or set all of it.")
    return value, index
