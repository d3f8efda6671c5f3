"""Bytes to text, in the encodings that editors and spreadsheets save."""

import codecs
import re
from collections.abc import Callable, Iterable

from ..errors import InputError

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _words(letters: str) -> str:
    """In small letters, capitalised or in capitals, and never four accents in a row."""
    small, capital = f"[a-z{letters}]", f"[A-Z{letters.replace('ß', '').upper()}]"
    return rf"(?!.*[^ -~]{{4}})[€£¥°©®«“„\u2018¿¡]?(?:{capital}?{small}*|{capital}*)(?:\u2019[a-z]+)?[€®™»”“\u2019]?"


# Older encodings carry no mark. Each is known by the look of its words, and the first of equals is taken.
_WESTERN = _words("àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ") + "|[\u00a0\u2013\u2014\u00d7·µ½¼¾²³º€]+"
_LEGACY = {
    "windows-1252": _WESTERN,
    "mac-roman": _WESTERN,
    "cp850": _WESTERN,
    "windows-1250": _words("áäąăâčćçďéěęíîĺľłňńóôöőřšśşťţúůüűýžźż"),
    "windows-1251": "[\u0410-\u042f\u0401]?[\u0430-\u044f\u0451]+|[\u0410-\u042f\u0401]+",
    "gb2312": "[a-zA-Z\u3000\u4e00-\u9fff\uff08\uff09]+",
    "cp932": "[a-zA-Z\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e]+",
}
_FOREIGN_WORD = re.compile(r"[a-zA-Z]{0,40}[^\0-\x7f][^\0-@\[-`{-\x7f]{0,40}")


def decode(content: bytes, place: str) -> tuple[str, str]:
    """The text with plain line ends, and the name of its encoding."""
    encoding = find_encoding(lambda: [content], place)
    text = content.decode(encoding)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), encoding


def find_encoding(chunks: Callable[[], Iterable[bytes]], place: str) -> str:
    """One in which all of the content is text. Anything but Unicode is a guess."""
    head = next(iter(chunks()), b"")[:400]
    candidates = [encoding for mark, encoding in _MARKS if head.startswith(mark)][:1]
    if not candidates and head.count(0) > len(head) // 4:
        candidates = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    if not candidates:
        if _is_text(chunks(), "utf-8"):
            return "utf-8"
        candidates = [*_by_likelihood(chunks()), "latin-1"]
    for encoding in candidates:
        if _is_text(chunks(), encoding):
            return encoding
    raise InputError(f"{place} holds NUL characters, or is not text in an encoding that can be told. Save it as UTF-8.")


def _is_text(chunks: Iterable[bytes], encoding: str) -> bool:
    try:
        return not any("\0" in text for text in codecs.iterdecode(chunks, encoding))
    except UnicodeError:
        return False


def _by_likelihood(chunks: Iterable[bytes]) -> list[str]:
    chunk = next((chunk for chunk in chunks if not chunk.isascii()), b"")
    sample = b"\n".join([line[:2000] for line in chunk.splitlines() if not line.isascii()][:500])

    def share_of_words(encoding: str) -> float:
        words = set(_FOREIGN_WORD.findall(sample.decode(encoding, errors="replace")))
        return sum(bool(re.fullmatch(_LEGACY[encoding], word)) for word in words) / max(len(words), 1)

    shares = {encoding: share_of_words(encoding) for encoding in _LEGACY}
    convincing = sorted((name for name in shares if shares[name] >= 0.9), key=lambda name: -shares[name])
    return [*convincing, "windows-1252"]
