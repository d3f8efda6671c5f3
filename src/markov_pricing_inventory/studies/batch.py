"""Many configs, solved on all cores or on a cluster. One that fails does not stop the rest."""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..config.load import load
from ..errors import InputError, MpiError
from ..model.model import Model
from ..runtime.memory import memory_limit
from ..runtime.threads import as_finished
from ..solver.solution import policy_rows
from ..solver.solve import solve
from ..version import __version__
from .frames import frame

if TYPE_CHECKING:
    import pandas as pd

_SUFFIXES = (".yaml", ".yml", ".json")
Record = dict[str, Any]  # one config's result: status, profit, error, warnings and policy


@dataclass(frozen=True)
class Entry:
    name: str
    origin: str
    settings: dict[str, Any] | None  # None where the config was refused
    files: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    error: str | None = None

    @cached_property
    def fingerprint(self) -> str:
        return hashlib.sha256(json.dumps([__version__, self.settings]).encode()).hexdigest()


def batch(
    *sources: Any, jobs: int | None = None, scheduler: str | None = None, max_memory: str | float | None = None
) -> "pd.DataFrame":
    """One row for each config. Takes files, folders, mappings and models, or one list of them.

    `scheduler` is the address of a Dask scheduler.
    """
    given = sources[0] if len(sources) == 1 and isinstance(sources[0], list | tuple) else sources
    entries = gather(given, {})
    return frame(summary_rows(entries, solve_entries(entries, jobs, scheduler, memory_limit(max_memory), {})))


def gather(sources: Iterable[Any], overrides: Mapping[str, Any]) -> list[Entry]:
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


def solve_entries(
    entries: Sequence[Entry],
    jobs: int | None,
    scheduler: str | None,
    memory: int,
    done: Mapping[str, Record],
    remember: Callable[[str, Record], None] = lambda fingerprint, record: None,
) -> list[Record]:
    """`done` holds earlier results by fingerprint; `remember` is told of each new one."""
    records = [_failure(entry.error) if entry.error else done.get(entry.fingerprint) for entry in entries]
    waiting = [index for index, record in enumerate(records) if record is None]
    tasks = [(entries[index].settings, memory) for index in waiting]
    for position, record in as_finished(_solve_task, tasks, jobs, "Configs", scheduler):
        records[waiting[position]] = record
        if record["status"] == "ok":
            remember(entries[waiting[position]].fingerprint, record)
    return [record for record in records if record is not None]


def summary_rows(entries: Sequence[Entry], records: Sequence[Record]) -> list[dict[str, Any]]:
    return [
        {"name": entry.name}
        | {key: record[key] for key in ("status", "profit", "error")}
        | {"warnings": list(dict.fromkeys([*entry.warnings, *record["warnings"]]))}
        for entry, record in zip(entries, records, strict=True)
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
            return Entry(source.stem, origin, None, (origin,), error=str(error))
        return Entry(
            str(source.get("name", origin)) if isinstance(source, Mapping) else origin, origin, None, error=str(error)
        )
    return Entry(model.name, origin, dict(model.settings), model.files, model.warnings)


def _solve_task(task: tuple[Any, int]) -> Record:
    try:
        solution = solve(load(task[0]), jobs=1, max_memory=task[1])
    except MpiError as error:
        return _failure(str(error))
    except MemoryError:
        return _failure("The machine ran out of memory. Count stock in lots (lot: auto).")
    except (ArithmeticError, ValueError) as error:  # such as a singular matrix, which must not end the batch
        return _failure(f"The solver failed: {error}")
    policy = policy_rows(solution)
    return {"status": "ok", "profit": solution.profit, "error": None, "warnings": solution.warnings, "policy": policy}


def _failure(error: str) -> Record:
    return {"status": "failed", "profit": None, "error": " ".join(error.splitlines()), "warnings": [], "policy": []}
