"""A run's output folder: written whole or not at all, and never over the user's own work.

The manifest, run.json, gives the job and the checksum of each file that mpi wrote. A file that still has its checksum
may be replaced or removed; any other is the user's. While files are being replaced, the manifest says "unfinished" and
has both the old and the new checksums, so that the run after a kill can clear the mix away.
"""

import json
import os
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from hashlib import sha256
from itertools import count
from pathlib import Path

from ..errors import InputError
from ..phrases import first_few
from ..version import __version__
from .atomic import STAGED, Change, content_of, make_folder, replace_files, suppressing_errors

MANIFEST = "run.json"
JOURNAL = "solved.jsonl"  # grows during a run and outlasts it, so the manifest leaves it alone
_OWN_NAME = re.compile(r"(\w[\w-]*/)?\w[\w.-]*")  # an edited manifest must not point outside the folder


def write_folder(
    folder: Path,
    files: Mapping[str, str | bytes],
    job: str,
    inputs: Iterable[Path] = (),
    force: bool = False,
    elsewhere: Sequence[tuple[Path, str]] = (),
) -> list[str]:
    """Replace the earlier files of the same `job`, write those `elsewhere` in the same step, and return warnings."""
    contents = {name: _encoded(body) for name, body in files.items()}
    for path, _ in elsewhere:
        if path.resolve() in {(folder / name).resolve() for name in (*contents, MANIFEST)}:
            raise InputError(f"{path} is where another result of this run goes. Choose another name.")
    checksums = {name: sha256(body).hexdigest() for name, body in contents.items()}

    def manifest(**fields: object) -> Change:
        run = {"version": __version__, "command": ["mpi", *sys.argv[1:]], "job": job}
        return folder / MANIFEST, (json.dumps(run | fields, indent=2) + "\n").encode()

    with ExitStack() as cleanup:
        make_folder(folder, cleanup)
        _lock(folder, cleanup)
        earlier = _EarlierFiles(folder, inputs, force)
        changed = {name: body for name, body in contents.items() if content_of(folder / name) != body}
        for name in changed:
            earlier.refuse_or_back_up(name)
        stale, kept = earlier.leftovers(job, contents)
        for place in {folder, *((folder / name).parent for name in (*contents, *earlier.entries))}:
            for left_by_a_kill in place.glob(f"{STAGED}*"):
                suppressing_errors(left_by_a_kill.unlink)
        either = {name: [job, *earlier.entries.get(name, [])[1:], new] for name, new in checksums.items()}
        changes = [
            manifest(unfinished=True, files={}, kept=earlier.entries | either),
            *((folder / name, None) for name in stale),  # first, as a new name may differ just in capitals
            *((folder / name, body) for name, body in changed.items()),
            *((path, _encoded(body)) for path, body in elsewhere),
        ]
        replace_files([*earlier.backups, *changes, manifest(files=checksums, kept=kept)])
    return earlier.warnings


def refuse_to_overwrite(path: Path, force: bool) -> None:
    """Refuse a file name that the user gave if it is taken, since whatever is there is theirs."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file.")
    if path.exists() and not force:
        raise InputError(f"{path} already exists. Choose another name, or add --force to replace it.")


class _EarlierFiles:
    """What is in the folder already, and which of it this run may replace."""

    def __init__(self, folder: Path, inputs: Iterable[Path], force: bool) -> None:
        self.folder, self.force = folder, force
        self.inputs = {_identity(path) for path in inputs if path.exists()}
        self.entries: dict[str, list[str]] = {}  # for each file in the manifest, its job and then its checksums
        self.killed_job: str | None = None
        self.backups: list[Change] = []
        self.warnings: list[str] = []
        try:
            stored = json.loads((folder / MANIFEST).read_bytes())
            listed = stored["kept"] | {name: [stored["job"], digest] for name, digest in stored["files"].items()}
            self.killed_job = str(stored["job"]) if stored.get("unfinished") else None
            self.entries = {name: [job, *sums] for name, (job, *sums) in listed.items() if _OWN_NAME.fullmatch(name)}
        except (OSError, ValueError, KeyError, TypeError, AttributeError):  # none yet, or a file of the user's
            self.refuse_or_back_up(MANIFEST)
        if self.killed_job is not None:
            self.warnings.append(
                f"An earlier `mpi {self.killed_job}` was stopped while it wrote to {folder}. "
                "Its mix of old and new files has been cleared away."
            )

    def refuse_or_back_up(self, name: str) -> None:
        """Refuse to replace an input or an edited config, and plan a backup of any other file of the user's."""
        target = self.folder / name
        if target.is_dir():
            raise InputError(f"{target} is a folder, but a result of that name goes there. Choose another --out.")
        if self.force or not target.exists() or self._is_ours(name):
            return
        if _identity(target) in self.inputs:
            raise InputError(f"{target} is an input of this run. Choose another --out, or add --force to replace it.")
        if target.suffix in (".yaml", ".yml"):
            raise InputError(f"{target} may hold your own edits. Choose another --out, or add --force to replace it.")
        backup = next(path for number in count(1) if not (path := self.folder / f"{name}.{number}.bak").exists())
        self.backups.append((backup, target.read_bytes()))
        self.warnings.append(f"{target} was not as mpi left it, so what it held is now in {backup.name}.")

    def leftovers(self, job: str, written: Mapping[str, bytes]) -> tuple[list[str], dict[str, list[str]]]:
        """Split the files that this run does not write into the names to remove, and the entries to keep."""
        stale, kept = [], {}
        for name, entry in self.entries.items():
            if name in written or name == JOURNAL or not (self.folder / name).is_file():
                continue
            if entry[0] in (job, self.killed_job) and self._is_ours(name):
                stale.append(name)
            else:
                kept[name] = entry
        if kept:
            some = first_few(list(kept), 4)
            self.warnings.append(f"{self.folder} also holds files that are from an earlier run, and were kept: {some}.")
        return stale, kept

    def _is_ours(self, name: str) -> bool:
        """Tell whether the file is as mpi left it, and is no input of this run."""
        path = self.folder / name
        unedited = name in self.entries and sha256(path.read_bytes()).hexdigest() in self.entries[name][1:]
        return unedited and _identity(path) not in self.inputs


def _lock(folder: Path, cleanup: ExitStack) -> None:
    """Lock the folder against other runs until `cleanup` ends, where the system has such locks."""
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):
            handle = os.open(folder, os.O_RDONLY)
            cleanup.callback(os.close, handle)
            fcntl.flock(handle, fcntl.LOCK_EX)


def _identity(path: Path) -> object:
    """Return a key that all names and links of a file share. Some network drives number every file 0: use its path."""
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(path.resolve())


def _encoded(body: str | bytes) -> bytes:
    """Encode as UTF-8. A file name that is not valid text can reach a result, as the name of a config."""
    return body.encode(errors="backslashreplace") if isinstance(body, str) else body
