"""The one file in a gzip, bzip2, xz or zip archive."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable
from typing import IO, Any
from zipfile import BadZipFile, ZipFile

import filetype

from ..errors import InputError
from ..phrases import first_few
from .files import first_bytes

_CLUTTER = re.compile(r"(?i)/$|__MACOSX/|(?:^|/)(?:\.[^/]*|(?:readme|license)(?:\.\w+)?)$")


def archive_kind(file: IO[bytes]) -> str:
    """Return the usual suffix of the archive or document that the file is, such as gz or pdf, or else nothing."""
    return getattr(filetype.archive_match(first_bytes(file, 300)), "extension", "")


def unpacked(file: IO[bytes], place: str, limit: int) -> IO[bytes]:
    """Return what an archive holds, or any other file as it is. Refuse more than `limit` bytes."""
    openers: dict[str, Callable[..., Any]] = {"gz": gzip.open, "bz2": bz2.open, "xz": lzma.open, "zip": _unzip}
    if (kind := archive_kind(file)) not in openers:
        return file
    try:
        inner: IO[bytes] = openers[kind](file)
        inner.seek(limit)  # which also finds any damage
        if not inner.read(1):
            return inner
    except InputError as error:
        raise InputError(f"{place} {error}") from None
    except (OSError, EOFError, ValueError, RuntimeError, BadZipFile, lzma.LZMAError, zlib.error):
        raise InputError(f"{place} is a damaged archive, or has a password. Unpack it first.") from None
    raise InputError(f"{place} unpacks to more than the limit of {limit / 1e6:,g} MB. Split or shorten it.")


def _unzip(file: IO[bytes]) -> IO[bytes]:
    archive = ZipFile(file)
    names = [name for name in archive.namelist() if not _CLUTTER.search(name)]
    if {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}.intersection(names):
        return file  # a workbook is a zip archive too
    if len(names) != 1:
        raise InputError(f"holds {len(names)} files ({first_few(names, 5)}). Unpack it, and give the one meant.")
    return archive.open(names[0])
