"""Users' names in spreadsheet cells and file names: they stay text, and come back unchanged."""

import re
import zlib

_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def to_cell(text: str) -> str:
    """An apostrophe goes before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def from_cell(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def file_stem(name: str) -> str:
    """One harmless path component. A name that had to change gets a checksum, so A/B and A_B stay apart."""
    stem = re.sub(r"[^\w.-]+", "_", name).strip("._-").encode()[:100].decode(errors="ignore")
    if stem == name and stem and not _RESERVED.fullmatch(stem):
        return stem
    return f"{stem.replace('.', '_') or 'item'}-{zlib.crc32(name.encode(errors='replace')):08x}"
