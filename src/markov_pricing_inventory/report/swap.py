"""Replacing several files as one step: all of them change, or none does."""

import errno
import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..errors import InputError, MpiError
from ..runtime.interrupt import uninterrupted

DRAFTS = ".partial-*"
Change = tuple[Path, bytes | None]  # a file and its new content; None removes it


def swap_in(changes: Sequence[Change]) -> None:
    """Make the changes in order. All content is first written beside its target, so only renames are left to fail.

    If one does fail, as for a file that Excel holds open, those before it are undone.
    """
    originals = [(path, content_of(path)) for path, _ in changes]
    with uninterrupted(), ExitStack() as cleanup:
        drafts = [_draft(path, content, step, cleanup) for step, (path, content) in enumerate(changes, 1)]
        for done, (path, _) in enumerate(changes):
            try:
                _commit(path, drafts[done])
            except OSError as error:
                message = f"{path} could not be replaced: {error.strerror}. "
                if error.errno in (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ETXTBSY):
                    message += "If it is open in another program, such as Excel, close it and run this again. "
                try:
                    for changed, content in reversed(originals[:done]):
                        _commit(changed, _draft(changed, content, 0, cleanup))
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
            raise InputError(f"{folder} cannot hold results: Permission denied. Choose another place.")


def make_folder(folder: Path, cleanup: ExitStack) -> None:
    """Create the folder and its parents. `cleanup` removes the new ones again if they are left empty."""
    for each in (*reversed(folder.parents), folder):
        if not os.path.lexists(each):
            cleanup.callback(_remove_if_empty, each)
    with _write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)


def discard(path: Path) -> None:
    """Remove a file, if that can be done."""
    with suppress(OSError):
        path.unlink()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _draft(path: Path, content: bytes | None, step: int, cleanup: ExitStack) -> Path | None:
    """Write the content to a hidden file beside `path`, and return that file. A removal needs none."""
    if content is None:
        return None
    # The name is the same in every run, so that a repeat overwrites what a killed run left.
    draft = path.with_name(f".partial-{step}-{zlib.crc32(os.fsencode(path.name)):08x}")
    make_folder(path.parent, cleanup)
    cleanup.callback(discard, draft)
    with _write_errors(path.parent):
        draft.write_bytes(content)
    return draft


def _commit(path: Path, draft: Path | None) -> None:
    if draft is None:
        path.unlink(missing_ok=True)
    else:
        draft.replace(path)


@contextmanager
def _write_errors(folder: Path) -> Iterator[None]:
    """Report a full or failing disk as a failure, and any other OSError as a bad choice of folder."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.EFBIG):
            raise MpiError(f"Could not write to {folder}: {error.strerror}. No result was replaced.") from None
        raise InputError(f"{folder} cannot hold results: {error.strerror}. Choose another place.") from None
