"""Many configs, solved on all cores or on a cluster. One that fails does not stop the rest."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..config.load import load
from ..errors import InputError
from ..model.model import Model
from ..runtime.item_runner import ItemRunner
from ..runtime.memory import memory_limit
from ..solver.solution import policy_rows
from ..solver.solve import solve
from .frames import frame, unpacked

if TYPE_CHECKING:
    import pandas as pd

_SUFFIXES = (".yaml", ".yml", ".json")


@dataclass(frozen=True)
class Entry:
    """One config of a batch: its model, or why it was refused."""

    name: str
    origin: str
    files: tuple[str, ...] = ()
    model: Model | None = None
    error: str | None = None


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What solving one config gave."""

    profit: float | None = None
    error: str | None = None
    method: str | None = None
    standard_error: float | None = None
    warnings: Sequence[str] = ()
    policy: Sequence[Mapping[str, Any]] = ()


def batch(
    *sources: Any,
    method: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    max_memory: str | float | None = None,
) -> "pd.DataFrame":
    """Solve many configs, and return a row for each. Takes files, folders, mappings and models, or one list of them.

    `method` defaults to each config's own. `scheduler` is the address of a Dask scheduler.
    """
    entries = gather(unpacked(sources), {})
    outcomes = solve_entries(entries, ItemRunner(jobs, scheduler), method, memory_limit(max_memory))
    return frame(summary_rows(entries, outcomes))


def gather(sources: Iterable[Any], overrides: Mapping[str, Any]) -> list[Entry]:
    """Load every config, each file once, and return them. Their names must differ."""
    found: dict[Any, Any] = {}
    for source in sources:
        if isinstance(source, str | os.PathLike):
            found |= {path.resolve(): path for path in _configs_at(Path(source))}
        else:
            found[len(found)] = source
    entries = [_entry(source, number, overrides) for number, source in enumerate(found.values(), 1)]
    if not entries:
        raise InputError("There is nothing to solve. Give configs, or folders of them.")
    for name, count in Counter(entry.name for entry in entries).items():
        if count > 1:
            first, second, *_ = (entry.origin for entry in entries if entry.name == name)
            raise InputError(f'{first} and {second} are both named "{name}". Give one another name.')
    return entries


def solve_entries(entries: Sequence[Entry], runner: ItemRunner, method: str | None, max_memory: int) -> list[Outcome]:
    """Return each entry's outcome."""
    models = {entry.name: replace(entry.model, files=()) for entry in entries if entry.model}  # a config may move
    work = partial(_solve_one, method=method, memory=max_memory)
    solved, failures = runner.map(work, models, "Configs", (method, max_memory))
    return [solved.get(entry.name) or Outcome(error=entry.error or failures[entry.name]) for entry in entries]


def summary_rows(entries: Sequence[Entry], outcomes: Sequence[Outcome]) -> list[dict[str, Any]]:
    """Return the rows of the batch's summary, one for each config."""
    return [
        {
            "name": entry.name,
            "status": "ok" if outcome.error is None else "failed",
            "profit": outcome.profit,
            "error": outcome.error and " ".join(outcome.error.splitlines()),
            "method": outcome.method,
            "standard_error": outcome.standard_error,
            "warnings": list(dict.fromkeys([*(entry.model.warnings if entry.model else ()), *outcome.warnings])),
        }
        for entry, outcome in zip(entries, outcomes, strict=True)
    ]


def _configs_at(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder.")
    if not path.is_dir():
        return [path]
    files = [file for file in sorted(path.iterdir()) if file.suffix.lower() in _SUFFIXES and not file.is_dir()]
    # Hidden files are editors' leftovers, and run.json is our record of a run.
    files = [file for file in files if not file.name.startswith(".") and file.name != "run.json"]
    if not files:
        raise InputError(f"{path} holds no configs: no file directly in it ends in {', '.join(_SUFFIXES)}.")
    return files


def _entry(source: Any, number: int, overrides: Mapping[str, Any]) -> Entry:
    origin = str(source) if isinstance(source, Path) else f"config {number}"
    try:
        model = source if isinstance(source, Model) else load(source, overrides=overrides)
    except InputError as error:
        if isinstance(source, Path):
            return Entry(source.stem, origin, (origin,), error=str(error))
        name = source.get("name", origin) if isinstance(source, Mapping) else origin
        return Entry(str(name), origin, error=str(error))
    return Entry(model.name, origin, model.files, model)


def _solve_one(model: Model, method: str | None, memory: int) -> Outcome:
    solution = solve(model, method=method, jobs=1, max_memory=memory)
    return Outcome(
        profit=solution.profit,
        method=solution.method,
        standard_error=solution.standard_error,
        warnings=solution.warnings,
        policy=policy_rows(solution),
    )
