"""A run's output folder: written whole or not at all, and never over the user's own work."""

import hashlib
import json
import os
import re
import signal
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError, MpiError
from ..version import __version__

MANIFEST = "run.json"
_OWN_NAME = re.compile(r"(resolved/)?\w[\w.-]*")  # an edited manifest must not point outside the folder
_CONFIG_SUFFIXES = {".yaml", ".yml"}


def write_folder(
    folder: Path,
    files: Mapping[str, str | bytes],
    *,
    command: list[str],
    inputs: Iterable[Path],
    force: bool,
    elsewhere: Mapping[Path, str],
) -> list[str]:
    """Replace the folder's earlier run by `files`, together with the files `elsewhere`, and return warnings.

    The manifest lists each file's checksum, which tells our own files, safe to replace or remove, from edited ones.
    """
    contents = {name: body.encode() if isinstance(body, str) else body for name, body in files.items()}
    earlier, read = _earlier_run(folder), {_identity(path) for path in inputs if path.exists()}
    listed = {name: _checksum(body) for name, body in contents.items()}
    manifest = {"version": __version__, "command": command, "files": listed}
    contents[MANIFEST] = (json.dumps(manifest, indent=2) + "\n").encode()

    def untouched(name: str) -> bool:
        return _checksum((folder / name).read_bytes()) == earlier.get(name)

    for name, body in contents.items():
        target = folder / name
        if target.is_dir():
            raise InputError(f"{target} is a folder, but a result of that name goes there. Choose another --out.")
        if force or not target.exists() or target.read_bytes() == body:
            continue
        if _identity(target) in read:
            raise InputError(f"{target} is an input of this run. Choose another --out, or add --force to replace it.")
        if target.suffix in _CONFIG_SUFFIXES and not untouched(name):
            raise InputError(f"{target} may hold your own edits. Choose another --out, or add --force to replace it.")

    leftovers = [name for name in earlier if name not in contents and (folder / name).is_file()]
    stale = [name for name in leftovers if untouched(name) and _identity(folder / name) not in read]
    targets = {folder / name: body for name, body in contents.items()}
    if clash := [path for path in elsewhere if path.resolve() in {target.resolve() for target in targets}]:
        raise InputError(f"{clash[0]} is where another result of this run goes. Choose another name.")
    _swap_in({path: body.encode() for path, body in elsewhere.items()} | targets, [folder / name for name in stale])
    return [
        f"{folder / name} is from an earlier run. It was kept because it was edited, or is an input."
        for name in leftovers
        if name not in stale
    ]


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


def _earlier_run(folder: Path) -> dict[str, str]:
    try:
        listed = json.loads((folder / MANIFEST).read_bytes())["files"]
        return {name: checksum for name, checksum in listed.items() if _OWN_NAME.fullmatch(name)}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def _identity(path: Path) -> tuple[int, int]:
    """The same for every name and link of one file."""
    status = path.stat()
    return status.st_dev, status.st_ino


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
