"""Names in any script: where matplotlib's font lacks a character, another of the machine's fonts supplies it."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text


def add_fallback_fonts(figure: Figure) -> list[str]:
    """Give the figure's texts the further fonts that they need, and return the characters that no font has."""
    texts = figure.findobj(Text)
    own = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    characters = dict.fromkeys("".join(text.get_text() for text in texts).replace("\n", ""))
    missing = [character for character in characters if not own.get_char_index(ord(character))]
    for font, codes in _regular_fonts() if missing else ():
        if not codes.isdisjoint(map(ord, missing)):
            missing = [character for character in missing if ord(character) not in codes]
            if font not in font_manager.fontManager.ttflist:
                font_manager.fontManager.addfont(font.fname)
            for text in texts:
                text.set_fontfamily([*text.get_fontfamily(), font.name])
    return missing


@cache
def _regular_fonts() -> list[tuple[font_manager.FontEntry, set[int]]]:
    """List the machine's upright fonts, each with its characters' codes, and those without serifs first."""
    fonts = []
    for path in sorted(font_manager.findSystemFonts()):  # matplotlib's own list misses fonts installed lately
        with suppress(OSError, RuntimeError, ValueError):  # a font that matplotlib cannot use
            face = font_manager.get_font(path)
            font = font_manager.ttfFontProperty(face)
            if (font.style, font.weight) == ("normal", 400) and "Resort" not in font.name:  # Last Resort is all boxes
                fonts.append((font, set(face.get_charmap())))
    return sorted(fonts, key=lambda entry: "Sans" not in entry[0].name)
