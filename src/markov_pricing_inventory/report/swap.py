"""Replacing several files as one: all of them, or none."""

import errno
import os
import sys
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..errors import InputError, MpiError
from ..runtime.interrupt import uninterrupted

DRAFTS = ".partial-*"
Change = tuple[Path, bytes | None]  # a file and its new content; None removes it


def swap_in(changes: Sequence[Change]) -> None:
    """Makes the changes in order. All content is first written beside its target, so only renames are left to fail.

    If one does fail, as for a file that Excel holds open, those before it are undone.
    """
    before = {path: path.read_bytes() if path.is_file() else None for path, _ in changes}
    drafts = [_draft(path, step) for step, (path, _) in enumerate(changes, 1)]
    with uninterrupted(), ExitStack() as stack:
        for folder in dict.fromkeys(path.parent for path, _ in changes):
            stack.enter_context(_made(folder))
        for (path, content), draft in zip(changes, drafts, strict=True):
            if content is not None:
                stack.callback(discard, draft)
                with _usable(path.parent):
                    draft.write_bytes(content)
        for done, ((path, content), draft) in enumerate(zip(changes, drafts, strict=True)):
            try:
                if content is None:
                    path.unlink(missing_ok=True)
                else:
                    draft.replace(path)
            except OSError as error:
                undone = _restore({path: before[path] for path, _ in changes[:done]})
                held = error.errno in (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ETXTBSY)
                raise MpiError(
                    f"{path} could not be replaced: {error.strerror}. "
                    + "If it is open in another program, such as Excel, close it and run this again. " * held
                    + ("No result was changed." if undone else "The next run will repair the folder.")
                ) from None


@contextmanager
def turn_at(folder: Path) -> Iterator[None]:
    """Makes the folder, and keeps other runs waiting while we write in it, where the system has such locks."""
    with ExitStack() as stack:
        stack.enter_context(_made(folder))
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                handle = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX)
        yield


def require_writable(folder: Path) -> None:
    """For long work, which should not find this out at its end."""
    with _made(folder):
        if not os.access(folder, os.W_OK):
            raise InputError(f"{folder} cannot hold results: Permission denied. Choose another place.")


def discard(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _restore(before: Mapping[Path, bytes | None]) -> bool:
    """Last change first, and no further than a failure: the first change may be the note that a run is under way."""
    try:
        for path, content in reversed(list(before.items())):
            if content is None:
                path.unlink(missing_ok=True)
            else:
                _draft(path, 0).write_bytes(content)
                _draft(path, 0).replace(path)
    except OSError:
        discard(_draft(path, 0))
        return False
    return True


def _draft(path: Path, step: int) -> Path:
    """The same in every run, so that a repeat overwrites what a killed run left."""
    return path.with_name(f".partial-{step}-{zlib.crc32(os.fsencode(path.name)):08x}")


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    """Folders that are made here go again if they are left empty."""
    missing = [each for each in (folder, *folder.parents) if not os.path.lexists(each)]
    try:
        with _usable(folder):
            folder.mkdir(parents=True, exist_ok=True)
        yield
    finally:
        for each in missing:
            with suppress(OSError):
                each.rmdir()


@contextmanager
def _usable(folder: Path) -> Iterator[None]:
    """A folder that cannot be written to is the user's choice; a full disk is not."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.EFBIG):
            raise MpiError(f"Could not write to {folder}: {error.strerror}. No result was replaced.") from None
        raise InputError(f"{folder} cannot hold results: {error.strerror}. Choose another place.") from None
