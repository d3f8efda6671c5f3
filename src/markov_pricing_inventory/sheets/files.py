"""A file's bytes, unpacked if it is an archive, and never more of them than a limit allows."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import IO

from ..errors import InputError

CHUNK = 1 << 22
ZIP = b"PK\x03\x04"

_COMPRESSORS = {rb"\x1f\x8b": "gzip", rb"BZh\d1AY": "bz2", rb"\xfd7zXZ": "lzma"}
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}
_PIPE_LIMIT = 500 * 10**6  # a pipe can be read only once, so it is held in memory


@dataclass(frozen=True)
class Content:
    place: str
    opener: Callable[[], AbstractContextManager[IO[bytes]]]
    limit: int
    packed: bool = False

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as file:
                yield file
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each decompressor fails in its own way
            if self.packed:
                raise InputError(f"{self.place} is a damaged archive, or has a password. Unpack it first.") from None
            if isinstance(error, OSError):
                raise _unreadable(self.place, error) from None
            raise

    def head(self, size: int = 8) -> bytes:
        with self.opened() as file:
            return file.read(size)

    def chunks(self) -> Iterator[bytes]:
        size = 0
        with self.opened() as file:
            while chunk := file.read(CHUNK):
                self.check_size(size := size + len(chunk))
                yield chunk

    def read(self) -> bytes:
        return b"".join(self.chunks())

    def check_size(self, size: int) -> None:
        if size > self.limit:
            limit = f"{self.limit / 1e9:g} GB" if self.limit >= 1e9 else f"{self.limit / 1e6:g} MB"
            verb = "unpacks to more" if self.packed else "is larger"
            raise InputError(f"{self.place} {verb} than the limit of {limit}. Split or shorten it.")


def content_of(path: Path, limit: int) -> Content:
    """What the file holds or, of a gzip, bzip2, xz or zip archive, what its one file holds."""
    content = _as_stored(path, limit)
    head = content.head()
    for signature, module in _COMPRESSORS.items():
        if re.match(signature, head):
            return _decompressed(content, module)
    return _unzipped(content) if head.startswith(ZIP) else content


def read_bytes(path: Path, limit: int) -> bytes:
    return _as_stored(path, limit).read()


def _as_stored(path: Path, limit: int) -> Content:
    content = Content(str(path), lambda: path.open("rb"), limit)
    try:
        if path.is_file():
            content.check_size(path.stat().st_size)
            return content
        held = replace(content, limit=min(limit, _PIPE_LIMIT)).read()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise _unreadable(str(path), error) from None
    return replace(content, opener=lambda: io.BytesIO(held))


def _unreadable(place: str, error: Exception) -> InputError:
    if isinstance(error, FileNotFoundError):
        return InputError(f"{place}: there is no such file.")
    if isinstance(error, IsADirectoryError):
        return InputError(f"{place} is a folder, not a file.")
    return InputError(f"{place} cannot be read: {getattr(error, 'strerror', error)}.")


def _decompressed(archive: Content, module: str) -> Content:
    @contextmanager
    def opener() -> Iterator[IO[bytes]]:
        with archive.opener() as packed, import_module(module).open(packed) as file:
            yield file

    return replace(archive, opener=opener, packed=True)


def _unzipped(archive: Content) -> Content:
    """A workbook is a zip archive too, and stays whole."""
    with replace(archive, packed=True).opened() as file:
        parts = zipfile.ZipFile(file).infolist()
    if _WORKBOOK_PARTS.intersection(part.filename for part in parts):
        return archive
    parts = [part for part in parts if not part.is_dir() and not _is_clutter(PurePosixPath(part.filename))]
    if len(parts) != 1:
        names = ", ".join(part.filename for part in parts[:5]) + ", ..." * (len(parts) > 5)
        raise InputError(f"{archive.place} holds {len(parts)} files ({names}). Unpack it, and give the one meant.")

    @contextmanager
    def opener() -> Iterator[IO[bytes]]:
        with archive.opener() as packed, zipfile.ZipFile(packed).open(parts[0]) as file:
            yield file

    content = replace(archive, opener=opener, packed=True)
    content.check_size(parts[0].file_size)
    return content


def _is_clutter(name: PurePosixPath) -> bool:
    return "__MACOSX" in name.parts or name.name.startswith(".") or name.stem.lower() in ("readme", "license")
