"""A file as bytes: unpacked if it is compressed, never longer than a limit, and with the encoding of its text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, Any
from zipfile import BadZipFile, ZipFile

from ..errors import InputError
from ..phrases import first_few

CHUNK = 1 << 22  # bytes or characters that are held at a time
ZIP = b"PK\x03\x04"

_PIPE_LIMIT = 500 * 10**6  # a pipe can be read only once, so it is held in memory
_CLUTTER = re.compile(r"(?i)/$|__MACOSX/|(?:^|/)(?:\.[^/]*|(?:readme|license)(?:\.\w+)?)$")
_WIDE_UNICODE = ("utf-16", "utf-16-le", "utf-16-be", "utf-32")
_WESTERN = ("windows-1252", "mac-roman", "cp850")
_OTHER_ENCODINGS = ("windows-1250", "windows-1251", "gb18030", "cp932")
_SAMPLE_LINES = 1000
# What Western text does not hold: four accents in a row, or a sign or a capital within a word.
_NOT_WESTERN = re.compile(
    "\ufffd|[^\0-~]{4}|[^\0-~À-üœ\xa0\u2013\u2018\u2019“«°µ][A-Za-z]|[a-z][^\0-~ß-üœ\xa0\u2013\u2019”»°º²®™€]"
)


@contextmanager
def open_bytes(path: Path, limit: int) -> Iterator[IO[bytes]]:
    """Open a file or, if it is a gzip, bzip2, xz or zip archive, the one file in it. Refuse more than `limit` bytes."""
    with ExitStack() as stack:
        try:
            file: IO[bytes] = stack.enter_context(path.open("rb"))
            if not path.is_file():
                limit = min(limit, _PIPE_LIMIT)
                file = io.BytesIO(file.read(limit + 1))
            head = first_bytes(file, 8)
        except FileNotFoundError:
            raise InputError(f"{path}: there is no such file.") from None
        except IsADirectoryError:
            raise InputError(f"{path} is a folder, not a file.") from None
        except (OSError, ValueError) as error:
            raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.") from None
        unpack = next((opener for start, opener in _UNPACKERS.items() if re.match(start, head)), None)
        try:
            file = stack.enter_context(unpack(file)) if unpack else file
            file.seek(limit)  # which also finds any damage in an archive
            is_too_large = file.read(1)
        except InputError as error:
            raise InputError(f"{path} {error}") from None
        except (OSError, EOFError, ValueError, RuntimeError, BadZipFile, lzma.LZMAError, zlib.error):
            raise InputError(f"{path} is a damaged archive, or has a password. Unpack it first.") from None
        if is_too_large:
            size = f"{limit / 1e9:g} GB" if limit >= 1e9 else f"{limit / 1e6:g} MB"
            verb = "unpacks to more" if unpack else "is larger"
            raise InputError(f"{path} {verb} than the limit of {size}. Split or shorten it.")
        yield file


def first_bytes(file: IO[bytes], size: int = -1) -> bytes:
    """Return the first `size` bytes, or all of them, and leave the file at its start."""
    file.seek(0)
    content = file.read(size)
    file.seek(0)
    return content


def check_encoding(name: str) -> None:
    """Refuse a name that is not that of a text encoding."""
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise InputError(
            f'--encoding is "{name}", which is no known encoding. Give one such as windows-1252, cp1254 or big5.'
        ) from None


def find_encoding(file: IO[bytes], place: str, named: str | None = None) -> str:
    """Return the file's encoding: Unicode if it is that, or else the one that the user `named`, or else a guess."""
    if _is_text(file, "utf-8"):
        return "utf-8"
    if b"\0" in (head := first_bytes(file, 1000)):
        candidates = [_detect(head, _WIDE_UNICODE)]
    else:
        candidates = [named] if named else [_guess_older_encoding(file), "latin-1"]  # any bytes are Latin-1
    for encoding in candidates:
        if _is_text(file, encoding):
            return encoding
    if candidates == [named]:
        raise InputError(f"{place} is not {named} text. Correct --encoding, or leave it out.")
    raise InputError(f"{place} holds NUL characters, or is not text in an encoding that can be told. Save it as UTF-8.")


def _guess_older_encoding(file: IO[bytes]) -> str:
    file.seek(0)
    lines = b"".join(islice((line[:2000] for line in file if not line.isascii()), _SAMPLE_LINES))
    sample = b"\n".join(dict.fromkeys(cell for cell in re.split(rb'[,;\t\r\n"]', lines) if not cell.isascii()))
    # chardet weighs all encodings alike, and would take £4.50 or Piña for Polish. Most such files are Western.
    western = (name for name in _WESTERN if not _NOT_WESTERN.search(sample.decode(name, "replace")))
    return next(western, None) or _detect(sample, _WESTERN + _OTHER_ENCODINGS)


def _detect(sample: bytes, encodings: tuple[str, ...]) -> str:
    import chardet

    found = chardet.detect(sample, include_encodings=encodings, no_match_encoding=encodings[0])
    return found["encoding"] or encodings[0]


def _is_text(file: IO[bytes], encoding: str) -> bool:
    file.seek(0)
    try:
        return not any("\0" in text for text in codecs.iterdecode(iter(lambda: file.read(CHUNK), b""), encoding))
    except UnicodeError:
        return False


def _unzip(file: IO[bytes]) -> IO[bytes]:
    archive = ZipFile(file)
    names = [name for name in archive.namelist() if not _CLUTTER.search(name)]
    if {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}.intersection(names):
        return file  # a workbook is a zip archive too
    if len(names) != 1:
        raise InputError(f"holds {len(names)} files ({first_few(names, 5)}). Unpack it, and give the one meant.")
    return archive.open(names[0])


# By a file's first bytes. pyarrow's streams know neither xz nor zip, and cannot go back to their start.
_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    ZIP: _unzip,
}
