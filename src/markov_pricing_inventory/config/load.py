"""A file or a mapping to a Model, with every mistake reported by its line."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..errors import InputError, did_you_mean
from ..model.faults import cautions, refusals
from ..model.model import Model
from ..phrases import printable
from ..sheets.files import find_encoding, open_bytes
from .build import build_model
from .document import MAX_BYTES, MAX_DEPTH, MAX_VALUES, line_of, parse, setting_key
from .overrides import full_key, overridden
from .schema import Config, section_at
from .values import MOST_QUOTED, Context, Mistakes, Where

MAX_REPORTED = 20
_LIST_ENTRIES = {
    "breaks": "{from: 48, unit: 3.6}",
    **dict.fromkeys(("holding_tiers", "shortage_tiers"), "{above: 50, rate: 3}"),
}
# Where a misplaced key is looked for. The other sections have keys such as `max`, which could mean many things.
_HOMES = ("", "costs", "costs.terminal", "demand", "demand.noise", "limits", "supply", "start")


def load(source: str | os.PathLike[str] | Mapping[str, Any], *, overrides: Mapping[str, Any] | None = None) -> Model:
    """Read a config, from a YAML or JSON file or from a mapping.

    `overrides` replaces settings by their dotted keys, as in `{"costs.fixed": 50}`.
    Raises `InputError`, which lists every mistake found.
    """
    if not isinstance(overrides, Mapping | None):
        raise InputError(f'overrides must be a mapping such as {{"costs.fixed": 50}}, not {type(overrides).__name__}.')
    overrides = {full_key(str(key)): value for key, value in (overrides or {}).items()}
    if isinstance(source, Mapping):
        return load_document(source, None, overrides)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A config is a path or a mapping, not {type(source).__name__}.")
    return load_document(read_document(Path(source)), Path(source), overrides)


def load_document(document: Mapping[str, Any], path: Path | None, overrides: Mapping[str, Any]) -> Model:
    """Build a model from settings that stand in the file at `path`, if in any. The overrides have full keys."""
    origin = _Origin(plain_settings(document), str(path) if path else None, overrides)
    context = Context(path.parent, files=[str(path)]) if path else Context(Path())
    try:
        config = Config.model_validate(overridden(origin.document, plain_settings(origin.overrides)), context=context)
        model = build_model(config, context, path.stem if path else "model")
    except ValidationError as error:
        raise origin.error(_described(list(_mistakes(error)))) from None
    except Mistakes as error:
        raise origin.error(_described(error.found)) from None
    if faults := [(tuple(fault.setting.split(".")), fault.message) for fault in refusals(model)]:
        raise origin.error(faults)
    return replace(model, warnings=tuple(dict.fromkeys([*context.warnings[:MAX_REPORTED], *cautions(model)])))


def as_model(source: Model | str | os.PathLike[str] | Mapping[str, Any]) -> Model:
    """Return a model as it is, and load anything else."""
    return source if isinstance(source, Model) else load(source)


@dataclass(frozen=True)
class _Origin:
    """Where the settings came from, by which a mistake is given its line."""

    document: Any
    file: str | None
    overrides: Mapping[str, Any]

    def error(self, found: Sequence[tuple[Where, str]]) -> InputError:
        """Return one error that lists the mistakes in the order of their lines."""
        located = sorted(((*self._place(where), message) for where, message in found), key=lambda item: item[0])
        lines = list(dict.fromkeys(f"{place}{message}" for _, place, message in located))
        if len(lines) > MAX_REPORTED:
            lines[MAX_REPORTED:] = [f"... and {len(lines) - MAX_REPORTED:,} more."]
        return InputError("\n".join(lines))

    def _place(self, where: Where) -> tuple[int, str]:
        if self.file is None:
            return 0, ""
        for key in self.overrides:
            parts = [setting_key(part) for part in key.split(".")]
            on_its_path = where and all(a == setting_key(b) for a, b in zip(parts, where, strict=False))
            if on_its_path and (len(where) >= len(parts) or line_of(self.document, where) is None):
                return 0, f"{self.file}, with {key} set: "
        line = line_of(self.document, where)
        return (line, f"{self.file}, line {line}: ") if line else (0, f"{self.file}: ")


def read_document(path: Path) -> Any:
    """Return the settings in a YAML or JSON file, as text that remembers its lines."""
    with open_bytes(path, MAX_BYTES) as file:
        text = file.read().decode(find_encoding(file, str(path)))
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    document = parse(text, str(path))
    if not document:
        raise InputError(f"{path} is empty. `mpi init` writes a config to start from.")
    if not isinstance(document, Mapping):
        raise InputError(f"{path} is not a config: it has no settings such as horizon: 24. `mpi init` writes one.")
    return document


def plain_settings(source: Mapping[str, Any]) -> Any:
    """Return the settings with lists for arrays, ranges and tuples, within the limits that files have."""
    budget = MAX_VALUES

    def convert(value: Any, depth: int) -> Any:
        nonlocal budget
        budget -= 1
        if depth > MAX_DEPTH or budget < 0:
            raise InputError(f"The config is over the limit of {MAX_DEPTH} levels or {MAX_VALUES:,} values.")
        if hasattr(value, "lines"):  # read from YAML, and already checked
            return value
        if str(getattr(value, "dtype", "")).lower() in ("float32", "float16"):  # as printed: 4.99, not 4.98999977
            value = value.astype(str).astype(float)
        if hasattr(value, "iloc"):  # from pandas, where labels that are names count and others do not
            entries = [row for _, row in value.iterrows()] if hasattr(value, "columns") else value.tolist()
            named = len(entries) and all(isinstance(label, str) for label in value.index)
            if named and not value.index.is_unique:
                repeated = value.index[value.index.duplicated()][0]
                raise InputError(f'A {type(value).__name__} in the config has the label "{repeated}" twice. Keep one.')
            value = dict(zip(value.index, entries, strict=True)) if named else entries
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, Mapping):
            return {str(key): convert(item, depth + 1) for key, item in value.items()}
        if isinstance(value, list | tuple | range):
            return [convert(item, depth + 1) for item in value]
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    return convert(source, 0)


def _mistakes(error: ValidationError) -> Iterator[tuple[Where, str]]:
    """Yield pydantic's findings in our own words."""
    for entry in error.errors(include_url=False, include_input=False):
        where, cause = tuple(entry["loc"]), entry.get("ctx", {}).get("error")
        if isinstance(cause, Mistakes):
            yield from (((*where, *below), message) for below, message in cause.found)
        elif entry["type"] == "extra_forbidden":
            yield where, f"is not a setting. {_hint(where)}"
        elif entry["type"] == "missing":
            yield where, "is missing."
        elif entry["type"] == "list_type":
            example = _LIST_ENTRIES.get(str(where[-1]))
            yield where, f"must be a list such as [{example}]." if example else "must be a list, in square brackets."
        else:
            yield where, f"is not valid: {entry['msg']}."


def _hint(where: Where) -> str:
    """Return the likely cause of a key that is not a setting."""
    key = str(where[-1])
    if ":" in key:
        return "Put a space after the colon."
    if key.isdecimal():
        return "Write a number as 1234.5, without a comma."
    for home in _HOMES:
        if key in section_at(tuple(home.split("."))).setting_names():
            return f"It belongs {f'under {home}' if home else 'at the top level'}; check the indentation."
    return did_you_mean(key, section_at(where[:-1]).setting_names())


def _described(found: Sequence[tuple[Where, str]]) -> list[tuple[Where, str]]:
    return [(where, f"{_name(where, message)} {message}") for where, message in found]


def _name(where: Where, message: str) -> str:
    """Return a setting's name in a message, such as costs.holding (entry 2) or costs.fixed (period 0)."""
    if where[:2] == ("prices", "list"):
        where = where[:1] + where[2:]
    if message.startswith('row "'):  # the message names the row itself
        where = where[: 3 if "by_period" in where else 1]
    name = ""
    for before, part in zip((None, *where), where, strict=False):
        if isinstance(part, int):
            name += f" (period {part})" if before == "by_period" else f" (entry {part + 1})"
        elif part != "by_period":
            name += ("." if isinstance(before, str) and before != "by_period" else " ") + part[:MOST_QUOTED]
    return printable(name.strip()) or "The config"
