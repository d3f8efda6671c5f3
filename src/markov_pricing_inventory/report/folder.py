"""A run's output folder: written whole or not at all, and never over the user's own work."""

import hashlib
import json
import os
import re
import signal
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, MpiError
from ..version import __version__

MANIFEST = "run.json"
JOURNAL = "solved.jsonl"  # the one file that grows during a run
_OWN_NAME = re.compile(r"(resolved/)?\w[\w.-]*")  # an edited manifest must not point outside the folder
_CONFIG_SUFFIXES = {".yaml", ".yml"}


class Run(NamedTuple):
    job: str  # runs of one job replace each other's files, and leave those of other jobs alone
    command: list[str]
    inputs: Sequence[Path]
    force: bool


def write_folder(folder: Path, files: Mapping[str, str | bytes], run: Run, elsewhere: Mapping[Path, str]) -> list[str]:
    """Replace the job's earlier run by `files`, together with the files `elsewhere`, and return warnings.

    The manifest lists each file's checksum, which tells our own files, safe to replace or remove, from edited ones.
    """
    contents = {name: body.encode() if isinstance(body, str) else body for name, body in files.items()}
    earlier, read = _earlier_files(folder), {_identity(path) for path in run.inputs if path.exists()}

    def untouched(name: str) -> bool:
        return name == JOURNAL or _checksum((folder / name).read_bytes()) == earlier.get(name, ("", ""))[1]

    targets, warnings = {path: body.encode() for path, body in elsewhere.items()}, []
    for name, body in contents.items():
        target = folder / name
        if target.is_dir():
            raise InputError(f"{target} is a folder, but a result of that name goes there. Choose another --out.")
        if run.force or not target.exists() or target.read_bytes() == body:
            continue
        if _identity(target) in read:
            raise InputError(f"{target} is an input of this run. Choose another --out, or add --force to replace it.")
        if untouched(name):
            continue
        if target.suffix in _CONFIG_SUFFIXES:
            raise InputError(f"{target} may hold your own edits. Choose another --out, or add --force to replace it.")
        backup = next(path for number in count(1) if not (path := folder / f"{name}.{number}.bak").exists())
        targets[backup] = target.read_bytes()
        warnings.append(f"{target} was not as mpi left it, so what it held is now in {backup.name}.")

    left = {name: entry for name, entry in earlier.items() if name not in contents and (folder / name).is_file()}
    ours = [name for name, (job, _) in left.items() if job == run.job]
    stale = [name for name in ours if untouched(name) and _identity(folder / name) not in read]
    if kept := {name: entry for name, entry in left.items() if name not in stale}:
        names = ", ".join(list(kept)[:4]) + f" and {len(kept) - 4} more" * (len(kept) > 4)
        warnings.append(f"{folder} also holds files that are from an earlier run, and were kept: {names}.")
    checksums = {name: _checksum(body) for name, body in contents.items()}
    manifest = {"version": __version__, "command": run.command, "job": run.job, "files": checksums, "kept": kept}
    contents[MANIFEST] = (json.dumps(manifest, indent=2) + "\n").encode()
    if clash := [path for path in elsewhere if path.resolve() in {(folder / name).resolve() for name in contents}]:
        raise InputError(f"{clash[0]} is where another result of this run goes. Choose another name.")
    _swap_in(targets | {folder / name: body for name, body in contents.items()}, [folder / name for name in stale])
    return warnings


def write_file(path: Path, content: bytes) -> None:
    """One file, whole or not at all."""
    _swap_in({path: content}, [])


def make_folder(folder: Path) -> None:
    with _usable(folder):
        folder.mkdir(parents=True, exist_ok=True)


def refuse_to_overwrite(path: Path, force: bool) -> None:
    """For files that the user names, where anything already there is theirs."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file.")
    if path.exists() and not force:
        raise InputError(f"{path} already exists. Choose another name, or add --force to replace it.")


def _swap_in(contents: Mapping[Path, bytes], stale: list[Path]) -> None:
    """Everything is written beside its target first, so that only renames are left to do."""
    created = sorted({folder for path in contents for folder in path.parents if not folder.exists()}, reverse=True)
    owner = f"{os.getpid()}-{threading.get_ident()}"
    drafts = {path: path.parent / f".partial-{owner}-{number}" for number, path in enumerate(contents)}
    try:
        for path, body in contents.items():
            make_folder(path.parent)
            with _usable(path.parent):
                drafts[path].write_bytes(body)
        with _uninterrupted():
            for path in stale:
                path.unlink()
            for path, draft in drafts.items():
                draft.replace(path)
    finally:
        with _uninterrupted():
            for draft in drafts.values():
                with suppress(OSError):
                    draft.unlink()
            for folder in created:  # only those left empty by a failure go
                with suppress(OSError):
                    folder.rmdir()


@contextmanager
def _usable(folder: Path) -> Iterator[None]:
    """A folder that cannot be written to is the user's choice; a full disk is not."""
    try:
        yield
    except (NotADirectoryError, FileExistsError, PermissionError) as error:
        raise InputError(f"{folder} cannot hold results: {error.strerror}. Choose another place.") from None
    except OSError as error:
        raise MpiError(f"Could not write to {folder}: {error.strerror}. No result was replaced.") from None


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Holds Ctrl-C and termination back until the renames are done."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


def _earlier_files(folder: Path) -> dict[str, tuple[str, str]]:
    """The job that wrote each, and its checksum."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        listed = manifest["kept"] | {name: (manifest["job"], checksum) for name, checksum in manifest["files"].items()}
        return {name: (job, checksum) for name, (job, checksum) in listed.items() if _OWN_NAME.fullmatch(name)}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def _identity(path: Path) -> tuple[int, int]:
    """The same for every name and link of one file."""
    status = path.stat()
    return status.st_dev, status.st_ino


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
