"""A run's output folder: written whole or not at all, and never over the user's own work."""

import os
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..phrases import first_few
from .manifest import MANIFEST, Manifest, checksum, finished_manifest, read_manifest, unfinished_manifest
from .swap import DRAFTS, Change, discard, swap_in, turn_at

JOURNAL = "solved.jsonl"  # grows during a run and outlasts it, so the manifest leaves it alone
_CONFIG_SUFFIXES = {".yaml", ".yml"}


class Run(NamedTuple):
    job: str  # runs of one job replace each other's files, and leave those of other jobs alone
    command: list[str]
    inputs: Sequence[Path]
    force: bool


def write_folder(folder: Path, files: Mapping[str, str | bytes], run: Run, elsewhere: Mapping[Path, str]) -> list[str]:
    """Replace the job's earlier run by `files`, together with the files `elsewhere`, and return warnings."""
    contents = {name: _encoded(body) for name, body in files.items()}
    if elsewhere:
        taken = {(folder / name).resolve() for name in (*contents, MANIFEST)}
        if clash := [path for path in elsewhere if path.resolve() in taken]:
            raise InputError(f"{clash[0]} is where another result of this run goes. Choose another name.")
    with turn_at(folder):
        update = _Update(folder, run)
        update.replace(contents)
        update.changes += [(path, _encoded(body)) for path, body in elsewhere.items()]
        update.carry_out({name: checksum(body) for name, body in contents.items()})
    return update.warnings


def write_file(path: Path, content: bytes) -> None:
    """One file, whole or not at all."""
    swap_in([(path, content)])


def refuse_to_overwrite(path: Path, force: bool) -> None:
    """For files that the user names, where anything already there is theirs."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file.")
    if path.exists() and not force:
        raise InputError(f"{path} already exists. Choose another name, or add --force to replace it.")


class _Update:
    """The changes that take a folder from its last run to this one."""

    def __init__(self, folder: Path, run: Run) -> None:
        self.folder, self.run = folder, run
        self.inputs = {_identity(path) for path in run.inputs if path.exists()}
        self.backups: list[Change] = []
        self.changes: list[Change] = []
        self.warnings: list[str] = []
        manifest = read_manifest(folder)
        self.earlier = manifest or Manifest()
        if manifest is None:
            self._make_way(MANIFEST)
        elif manifest.unfinished is not None:
            self.warnings.append(
                f"An earlier `mpi {manifest.unfinished}` was stopped while it wrote to {folder}. "
                "Its mix of old and new files has been cleared away."
            )

    def replace(self, contents: Mapping[str, bytes]) -> None:
        for name, body in contents.items():
            target = self.folder / name
            if not target.is_file() or target.read_bytes() != body:
                self._make_way(name)
                self.changes.append((target, body))

    def carry_out(self, written: Mapping[str, str]) -> None:
        """Also removes what this job, or one that was killed, left and no longer writes."""
        folder, run, earlier = self.folder, self.run, self.earlier
        kept = {}
        for name, owned in earlier.files.items():
            if name in written or name == JOURNAL or not (folder / name).is_file():
                continue
            if owned.job in (run.job, earlier.unfinished) and self._is_ours(name) and not self._is_input(name):
                self.changes.insert(0, (folder / name, None))  # first, as a new name may differ just in capitals
            else:
                kept[name] = owned
        if kept:
            names = first_few(list(kept), 4)
            self.warnings.append(f"{folder} also holds files that are from an earlier run, and were kept: {names}.")
        for place in {folder, *((folder / name).parent for name in (*written, *earlier.files))}:
            for leftover in place.glob(DRAFTS):
                discard(leftover)
        begun = folder / MANIFEST, unfinished_manifest(run.job, run.command, written, earlier)
        ended = folder / MANIFEST, finished_manifest(run.job, run.command, written, kept)
        swap_in([*self.backups, begun, *self.changes, ended])

    def _make_way(self, name: str) -> None:
        """Refuses to replace what must stay, and sets a copy aside of anything else that is not ours."""
        target = self.folder / name
        if target.is_dir():
            raise InputError(f"{target} is a folder, but a result of that name goes there. Choose another --out.")
        if self.run.force or not target.exists():
            return
        if self._is_input(name):
            raise InputError(f"{target} is an input of this run. Choose another --out, or add --force to replace it.")
        if self._is_ours(name):
            return
        if target.suffix in _CONFIG_SUFFIXES:
            raise InputError(f"{target} may hold your own edits. Choose another --out, or add --force to replace it.")
        backup = next(path for number in count(1) if not (path := self.folder / f"{name}.{number}.bak").exists())
        self.backups.append((backup, target.read_bytes()))
        self.warnings.append(f"{target} was not as mpi left it, so what it held is now in {backup.name}.")

    def _is_ours(self, name: str) -> bool:
        owned = self.earlier.files.get(name)
        return owned is not None and checksum((self.folder / name).read_bytes()) in owned.checksums

    def _is_input(self, name: str) -> bool:
        return _identity(self.folder / name) in self.inputs


def _identity(path: Path) -> object:
    """The same for every name and link of one file. Some network drives number every file 0; then its path tells."""
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(path.resolve())


def _encoded(body: str | bytes) -> bytes:
    """A file name that is not valid text can reach a result, as the name of a config."""
    return body.encode(errors="backslashreplace") if isinstance(body, str) else body
