"""Counts, lists and users' own text in messages."""

from collections.abc import Sequence

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in "1 period" or "1,200 periods"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def first_few(names: Sequence[object], most: int, separator: str = ", ") -> str:
    """Return the first names and a count of the rest, as in "a, b and 3 more"."""
    return separator.join(map(str, names[:most])) + f" and {len(names) - most:,} more" * (len(names) > most)


def printable(text: str) -> str:
    """Return the text on one line, with a space for each character that cannot be printed."""
    return "".join(character if character.isprintable() else " " for character in text)
