"""A file's bytes, within a limit, and the encoding of its text."""

import codecs
import io
import re
from itertools import islice
from pathlib import Path
from typing import IO

from ..errors import InputError

CHUNK = 1 << 22  # bytes or characters that are held at a time

_PIPE_LIMIT = 500 * 10**6  # a pipe can be read only once, so it is held in memory
_WIDE_UNICODE = ("utf-16", "utf-16-le", "utf-16-be", "utf-32")
_WESTERN = ("windows-1252", "mac-roman", "cp850")
_OTHER_ENCODINGS = ("windows-1250", "windows-1251", "gb18030", "cp932")
# What Western text does not hold: a run or a cell of accents alone, or a sign or a capital within a word.
_NOT_WESTERN = re.compile(
    "(?m)\ufffd|[^\0-~]{4}|^[^\0-~]{2,}$|[à-ÿ][A-Z]|[^\0-~À-üŒœ\xa0\u2013\u2018\u2019“«°µ][A-Za-z]"
    "|[a-zß-ÿ][^\0-~ß-üœ\xa0\u2013\u2019”»°º²®™€]"
)


def open_bytes(path: Path, limit: int) -> IO[bytes]:
    """Open a file or a pipe so that it can be read more than once. Refuse more than `limit` bytes."""
    try:
        if path.is_file():
            size, file = path.stat().st_size, None
        else:
            with path.open("rb") as pipe:
                limit = min(limit, _PIPE_LIMIT)
                size = len(content := pipe.read(limit + 1))
                file = io.BytesIO(content)
        if size <= limit:
            return file or path.open("rb")
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder, not a file.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.") from None
    raise InputError(f"{path} is larger than the limit of {limit / 1e6:,g} MB. Split or shorten it.")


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
        raise InputError(f'--encoding is "{name}", which is no known encoding. Give one such as cp1254.') from None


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
    """Return the likeliest encoding of the distinct cells that are not ASCII, in the first 1,000 lines with any."""
    file.seek(0)
    lines = b"".join(islice((line[:2000] for line in file if not line.isascii()), 1000))
    sample = b"\n".join(dict.fromkeys(cell for cell in re.split(rb'[,;\t\r\n"]', lines) if not cell.isascii()))
    # chardet weighs all encodings alike, and would take £4.50 or Piña for Polish. Most such files are Western.
    western = (name for name in _WESTERN if not _NOT_WESTERN.search(sample.decode(name, "replace")))
    return next(western, None) or _detect(sample, _WESTERN + _OTHER_ENCODINGS)


def _detect(sample: bytes, encodings: tuple[str, ...]) -> str:
    import chardet

    return (
        chardet.detect(sample, include_encodings=encodings, no_match_encoding=encodings[0])["encoding"] or encodings[0]
    )


def _is_text(file: IO[bytes], encoding: str) -> bool:
    file.seek(0)
    try:
        return not any("\0" in text for text in codecs.iterdecode(iter(lambda: file.read(CHUNK), b""), encoding))
    except UnicodeError:
        return False
