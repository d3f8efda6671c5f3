"""Work that resumes. Each item's result is written down as it comes, and a later run skips what has not changed."""

import hashlib
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from .interrupt import uninterrupted
from .packing import pack, unpack
from .release import release
from .threads import parallel_map

Item = TypeVar("Item")
Result = TypeVar("Result")


class Journal:
    """A file with a line of JSON for each finished item: its kind, its name, a digest of its inputs, and its result.

    It is only a speed-up: a line that is damaged or could not be written means that its item is done again. Without
    a path, nothing is kept.
    """

    def __init__(self, path: Path | None = None) -> None:
        self.path = path
        self.reused = 0  # items that an earlier run had finished

    def map(
        self,
        work: Callable[[Item], Result],
        items: Mapping[str, Item],
        label: str,
        *,
        jobs: int | None,
        scheduler: str | None = None,
        inputs: Callable[[Item], object] = lambda item: item,
        keep: Callable[[Result], bool] = lambda result: True,
        lost: Callable[[Item, str], Result] | None = None,
    ) -> list[Result]:
        """Return `work(item)` for every item as `parallel_map` does, but reuse the results of earlier runs.

        `inputs(item)` must hold all that the result depends on. It and the result must be something that `pack` takes.
        A result that `keep` rejects, such as a failure, is tried again next time.
        """
        values = list(items.values())
        if (path := self.path) is None:
            return parallel_map(work, values, jobs, label, scheduler, lost)
        headings = [[label, name, _digest(inputs(item))] for name, item in items.items()]
        earlier, results = _latest_lines(path), dict[int, Result]()
        for index, name in enumerate(items):
            with suppress(Exception):
                *heading, packed = json.loads(earlier[label, name])
                if heading == headings[index]:
                    results[index] = unpack(packed)
        self.reused += len(results)
        waiting = [index for index in range(len(values)) if index not in results]

        def record(position: int, result: Result) -> None:
            results[waiting[position]] = result
            if keep(result):
                _append(path, [*headings[waiting[position]], pack(result)])

        parallel_map(work, [values[index] for index in waiting], jobs, label, scheduler, lost, record)
        if waiting:
            _compact(path)
        return [results[index] for index in range(len(values))]


def _digest(inputs: object) -> str:
    return hashlib.sha256(json.dumps([release(), pack(inputs)]).encode()).hexdigest()


def _latest_lines(path: Path) -> dict[tuple[str, str], bytes]:
    latest = {}
    with suppress(OSError):
        for line in path.read_bytes().splitlines():
            with suppress(ValueError, TypeError):
                label, name, _, _ = json.loads(line)
                latest[str(label), str(name)] = line
    return latest


def _append(path: Path, entry: list[Any]) -> None:
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab") as file:
            # Each entry starts its own line, so that it never continues one that was cut short.
            file.write(b"\n" + json.dumps(entry, separators=(",", ":")).encode())


def _compact(path: Path) -> None:
    """Keep only the latest result of every item, in this run or not, sorted so that timing leaves no trace."""
    if latest := _latest_lines(path):
        draft = path.with_name(f".partial-{path.name}")
        with suppress(OSError), uninterrupted():
            draft.write_bytes(b"\n".join(latest[key] for key in sorted(latest)))
            draft.replace(path)
