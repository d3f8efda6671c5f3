"""A run's output folder: written whole or not at all, and never over the user's own work."""

import hashlib
import json
import os
import shutil
import signal
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from ..version import __version__

MANIFEST = "run.json"
_CONFIG_SUFFIXES = {".yaml", ".yml"}


def write_folder(
    folder: Path, files: Mapping[str, str | bytes], *, command: list[str], inputs: Iterable[Path], force: bool
) -> list[str]:
    """Replace the folder's earlier run by `files`, and return warnings.

    The manifest lists each file's checksum, which tells our own files, safe to replace or remove, from edited ones.
    """
    contents = {name: body.encode() if isinstance(body, str) else body for name, body in files.items()}
    earlier, inputs = _earlier_run(folder), list(inputs)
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
        if _is_among(target, inputs):
            raise InputError(f"{target} is an input of this run. Choose another --out, or add --force to replace it.")
        if target.suffix in _CONFIG_SUFFIXES and not untouched(name):
            raise InputError(f"{target} may hold your own edits. Choose another --out, or add --force to replace it.")

    leftovers = [name for name in earlier if name not in contents and (folder / name).is_file()]
    stale = [name for name in leftovers if untouched(name) and not _is_among(folder / name, inputs)]
    _swap_in(folder, contents, stale)
    return [
        f"{folder / name} is from an earlier run. It was kept because it was edited, or is an input."
        for name in leftovers
        if name not in stale
    ]


def write_file(path: Path, content: str | bytes) -> None:
    """One file, whole or not at all."""
    _swap_in(path.parent, {path.name: content.encode() if isinstance(content, str) else content}, [])


def refuse_to_overwrite(path: Path, force: bool) -> None:
    """For files that the user names, where anything already there is theirs."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file.")
    if path.exists() and not force:
        raise InputError(f"{path} already exists. Choose another name, or add --force to replace it.")


def _swap_in(folder: Path, contents: Mapping[str, bytes], stale: list[str]) -> None:
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    staging = folder / f".partial-{os.getpid()}-{threading.get_ident()}"
    try:
        try:
            staging.mkdir(parents=True, exist_ok=True)
        except (NotADirectoryError, FileExistsError, PermissionError) as error:
            raise InputError(f"{folder} cannot hold results: {error.strerror}. Choose another place.") from None
        for name, body in contents.items():
            (staging / name).write_bytes(body)
        with _uninterrupted():
            for name in stale:
                (folder / name).unlink()
            for name in contents:
                (staging / name).replace(folder / name)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        for path in created:  # only those left empty by a failure go
            with suppress(OSError):
                path.rmdir()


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
        return {name: checksum for name, checksum in listed.items() if Path(name).name == name}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def _is_among(path: Path, others: list[Path]) -> bool:
    return any(other.exists() and path.samefile(other) for other in others)


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
