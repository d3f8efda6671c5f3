"""Drawing names in any script: with another of the machine's fonts where matplotlib's own lacks a character."""

import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

_MISSING = re.compile(r"Glyph (\d+) .*missing|Matplotlib currently does not support .* natively")


def with_all_glyphs(figure: Figure, draw: Callable[[], bytes]) -> tuple[bytes, str]:
    """What `draw` gives, and the characters that no font has."""
    picture, missing = _watched(draw)
    if families := list(dict.fromkeys(filter(None, map(_family_with, missing)))):
        for text in figure.findobj(Text):
            text.set_fontfamily([*text.get_fontfamily(), *families])
        picture, missing = _watched(draw)
    return picture, missing


def _watched(draw: Callable[[], bytes]) -> tuple[bytes, str]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        picture = draw()
    missing = ""
    for message, warning in {str(warning.message): warning for warning in caught}.items():
        if not (match := _MISSING.match(message)):
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
        elif match[1]:
            missing += chr(int(match[1]))
    return picture, "".join(dict.fromkeys(missing))


@cache
def _family_with(character: str) -> str | None:
    for font, codes in _regular_fonts():
        if ord(character) in codes:
            font_manager.fontManager.addfont(font.fname)
            return font.name
    return None


@cache
def _regular_fonts() -> list[tuple[font_manager.FontEntry, set[int]]]:
    """Each with its characters, those without serifs first. matplotlib's own list misses fonts installed lately."""
    fonts = []
    for path in sorted(font_manager.findSystemFonts()):
        with suppress(OSError, RuntimeError, ValueError):  # a font that matplotlib cannot use
            face = font_manager.get_font(path)
            font = font_manager.ttfFontProperty(face)
            if (font.style, font.weight) == ("normal", 400) and "Resort" not in font.name:  # Last Resort is all boxes
                fonts.append((font, set(face.get_charmap())))
    return sorted(fonts, key=lambda entry: "Sans" not in entry[0].name)
