"""Replacing several files as one step: all of them change, or none does."""

import errno
import os
import zlib
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from ..errors import InputError, MpiError
from ..runtime.interrupt import uninterrupted

STAGED = ".partial-"  # begins the name of a file that waits beside its target
Change = tuple[Path, bytes | None]  # a file and its new content; None removes it


def replace_files(changes: Sequence[Change]) -> None:
    """Make the changes in order. All content is first staged beside its target, so only renames are left to fail.

    If one does fail, as for a file that Excel holds open, those before it are undone.
    """
    originals = [(path, content_of(path)) for path, _ in changes]
    with uninterrupted(), ExitStack() as cleanup:
        moves = [_stage(path, content, step, cleanup) for step, (path, content) in enumerate(changes, 1)]
        for done, move in enumerate(moves):
            try:
                move()
            except OSError as error:
                message = f"{changes[done][0]} could not be replaced: {error.strerror}. "
                if error.errno in (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ETXTBSY):
                    message += "If it is open in another program, such as Excel, close it and run this again. "
                try:
                    for path, content in reversed(originals[:done]):
                        _stage(path, content, 0, cleanup)()
                except (OSError, MpiError):
                    raise MpiError(f"{message}The next run will repair the folder.") from None
                raise MpiError(f"{message}No result was changed.") from None


def content_of(path: Path) -> bytes | None:
    """Return the file's bytes, or None if there is no such file."""
    return path.read_bytes() if path.is_file() else None


def require_writable(folder: Path) -> None:
    """Refuse a folder that cannot hold results, so that long work does not find this out at its end."""
    with ExitStack() as cleanup:
        make_folder(folder, cleanup)
        if not os.access(folder, os.W_OK):
            raise _write_error(folder, OSError(errno.EACCES, "Permission denied"))


def make_folder(folder: Path, cleanup: ExitStack) -> None:
    """Create the folder and its parents. `cleanup` removes the new ones again if they are left empty."""
    for each in (*reversed(folder.parents), folder):
        if not os.path.lexists(each):
            cleanup.callback(suppressing_errors, each.rmdir)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _write_error(folder, error) from None


def suppressing_errors(removal: Callable[[], None]) -> None:
    """Remove a leftover file or folder, if the system allows it."""
    with suppress(OSError):
        removal()


def _stage(path: Path, content: bytes | None, step: int, cleanup: ExitStack) -> Callable[[], object]:
    """Write the content to a hidden file beside `path`, and return the function that puts it in place."""
    if content is None:
        return lambda: path.unlink(missing_ok=True)
    # The name is the same in every run, so that a repeat overwrites what a killed run left.
    staged = path.with_name(f"{STAGED}{step}-{zlib.crc32(os.fsencode(path.name)):08x}")
    make_folder(path.parent, cleanup)
    cleanup.callback(suppressing_errors, staged.unlink)
    try:
        staged.write_bytes(content)
    except OSError as error:
        raise _write_error(path.parent, error) from None
    return lambda: staged.replace(path)


def _write_error(folder: Path, error: OSError) -> MpiError:
    """Return a failure for a full or failing disk, and for any other error a refusal of the user's folder."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.EFBIG):
        return MpiError(f"Could not write to {folder}: {error.strerror}. No result was replaced.")
    return InputError(f"{folder} cannot hold results: {error.strerror}. Choose another place.")
