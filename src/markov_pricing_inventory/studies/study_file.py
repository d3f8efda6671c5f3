"""A study's file: a config, the factors, and the policies."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ..config.document import Null, line_of, setting_key
from ..config.load import load_document, read_document
from ..config.overrides import full_key
from ..config.settings import settings_of
from ..errors import InputError, did_you_mean
from ..model.model import Model
from ..solver.solution import Solution
from .given_policies import function_name
from .parameters import Parameter, checked, factor
from .policies import NAMED, identified

_KEYS = ("name", "config", "factors", "policies")


class Design(NamedTuple):
    """What a study varies, and what it tries."""

    name: str
    config: Mapping[str, Any]
    config_path: Path | None
    overrides: dict[str, Any]
    factors: list[Parameter]
    policies: dict[str, Any]  # by the name that results give them

    def load(self, levels: dict[str, Any]) -> Model:
        """Return the model at these levels, which are by dotted key."""
        return load_document(self.config, self.config_path, self.overrides | levels)


def read_design(source: Any, policies: Any = None, overrides: Mapping[str, Any] | None = None) -> Design:
    """Read a study from a path or a mapping, and add further `policies`: one, a list, or a mapping by name."""
    if not isinstance(source, Mapping | str | os.PathLike):
        raise InputError(f"A study is a path or a mapping, not {type(source).__name__}.")
    path = None if isinstance(source, Mapping) else Path(source)
    document: Any = read_document(path) if path else source
    folder = path.parent if path else Path()

    @contextmanager
    def at(*where: str | int) -> Iterator[None]:
        """Say where in the file a mistake is."""
        try:
            yield
        except InputError as error:
            line = line_of(document, where)
            raise InputError(f"{path}{f', line {line}' * bool(line)}: {error}" if path else str(error)) from None

    parts = {setting_key(key): None if isinstance(value, Null) else value for key, value in document.items()}
    with at("config"):
        if (config := parts.get("config")) is None:
            raise InputError("config is missing. A study has config (a path, or settings), factors and policies.")
        config, config_path = settings_of(config) if isinstance(config, Model) else config, path
        if isinstance(config, str | os.PathLike):
            config = read_document(config_path := folder / config)
        if not isinstance(config, Mapping):
            raise InputError("config must be one path, or settings such as horizon: 24.")
    for key in parts.keys() - _KEYS:
        with at(key):
            raise InputError(f"{key} is no part of a study. {did_you_mean(key, _KEYS)}")
    with at("factors"):
        if not isinstance(listed := parts.get("factors") or {}, Mapping):
            raise InputError("factors must give each setting its levels, as in costs.fixed: [0, 50, 100].")
    factors, overrides = [], {full_key(key): value for key, value in (overrides or {}).items()}
    for typed, levels in listed.items():
        with at("factors", typed):
            factors.append(each := factor(str(typed), levels, folder))
            for level, count in Counter(shown for shown, _ in each.points).items():
                if count > 1:
                    raise InputError(f"{typed} has the level {level} twice. Keep one.")
            if setting_key(each.key) in map(setting_key, overrides):
                raise InputError(f"{typed} is a factor, so --set cannot fix it. Edit its levels instead.")
    with at("factors"):
        checked(factors)
    with at("policies"):
        tried = _by_name(parts.get("policies"), folder, {})
    name = parts.get("name") or (path.stem if path else "study")
    return Design(str(name), config, config_path, overrides, factors, _by_name(policies, Path(), tried))


def _by_name(given: Any, folder: Path, earlier: dict[str, Any]) -> dict[str, Any]:
    """Return the earlier policies and these. One that is given twice counts once, and two of one name are numbered."""
    if isinstance(given, str) and not (folder / given).exists():
        given = [part.strip() for part in given.split(",")]
    given = [] if given is None else given if isinstance(given, Mapping | list | tuple) else [given]
    found = dict(earlier)
    for label, source in given.items() if isinstance(given, Mapping) else ((None, each) for each in given):
        policy = identified(source, folder)
        if isinstance(policy, Path) and not policy.is_file():
            raise InputError(f"{policy}: there is no such file. A policy is a file, or one of {', '.join(NAMED)}.")
        if not (isinstance(policy, str | Path | Solution) or callable(policy) or hasattr(policy, "columns")):
            raise InputError(f"{policy!r} is no policy. Give a name or a file, as in policies: [s_S, rule.csv].")
        name = stem = _name_of(policy, source) if label is None else str(label)
        if isinstance(policy, str | Path) and isinstance(found.get(name), str | Path) and found[name] == policy:
            continue
        for number in range(2, len(found) + 2):
            name = f"{stem} ({number})" if name in found else name
        found[name] = policy
    return found


def _name_of(policy: Any, source: Any) -> str:
    if isinstance(policy, str | Path):
        return policy if isinstance(policy, str) else str(os.fspath(source))
    return policy.name if isinstance(policy, Solution) else function_name(policy) if callable(policy) else "table"
