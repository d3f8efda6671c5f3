"""Users' names as the names of files: harmless, and distinct."""

import re
import sys
import zlib
from collections.abc import Sequence

_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def file_stem(name: str) -> str:
    """Return one harmless path component. A name that had to change gets a checksum, so A/B and A_B stay apart."""
    encoding = sys.getfilesystemencoding()
    stem = re.sub(r"[^\w.-]+", "_", name).encode(encoding, "ignore").strip(b"._-")[:100].decode(encoding, "ignore")
    if stem == name and stem and not _RESERVED.fullmatch(stem):
        return stem
    return f"{stem.replace('.', '_') or 'item'}-{zlib.crc32(name.encode(errors='replace')):08x}"


def file_stems(names: Sequence[str]) -> list[str]:
    """Return a stem for each name, whatever their order. Stems differ by more than case, which file systems ignore."""
    stems, taken = [""] * len(names), set()
    for index in sorted(range(len(names)), key=names.__getitem__):
        stem = file_stem(names[index])
        while stem.casefold() in taken:
            stem += "_"
        stems[index] = stem
        taken.add(stem.casefold())
    return stems
