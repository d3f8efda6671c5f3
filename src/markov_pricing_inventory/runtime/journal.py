"""Each item's result written down as it comes, so that a later run can skip what has not changed."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from .interrupt import uninterrupted
from .packing import digest, pack, unpack
from .release import release


class Journal:
    """A file with a line of JSON for each finished item: the work's label, its name, its inputs' digest, its result.

    It is only a speed-up: a line that is damaged or could not be written means that its item is done again.
    Results must be something that `pack` takes.
    """

    def __init__(self, path: Path, label: str, items: Mapping[str, object], settings: object) -> None:
        self._path, self._label = path, label
        self._digests = {name: digest([release(), item, settings]) for name, item in items.items()}

    def earlier_results(self) -> dict[str, Any]:
        """Return by name the results that this release found for the same inputs."""
        lines, results = self._latest_lines(), {}
        for name, current in self._digests.items():
            with suppress(Exception):
                *_, earlier_digest, packed = json.loads(lines[self._label, name])
                if earlier_digest == current:
                    results[name] = unpack(packed)
        return results

    def append(self, name: str, result: object) -> None:
        """Add an item's result. It starts a new line, so that it never continues one that was cut short."""
        entry = json.dumps([self._label, name, self._digests[name], pack(result)], separators=(",", ":"))
        with suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("ab") as file:
                file.write(b"\n" + entry.encode())

    def compact(self) -> None:
        """Keep only the latest result of every item, in this run or not, sorted so that timing leaves no trace."""
        if latest := self._latest_lines():
            draft = self._path.with_name(f".partial-{self._path.name}")
            with suppress(OSError), uninterrupted():
                draft.write_bytes(b"\n".join(latest[key] for key in sorted(latest)))
                draft.replace(self._path)

    def _latest_lines(self) -> dict[tuple[str, str], bytes]:
        latest = {}
        with suppress(OSError):
            for line in self._path.read_bytes().splitlines():
                with suppress(ValueError, TypeError):
                    label, name, _, _ = json.loads(line)
                    latest[str(label), str(name)] = line
        return latest
