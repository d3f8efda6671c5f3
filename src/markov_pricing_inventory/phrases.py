"""Counts and lists in messages."""

from collections.abc import Sequence


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def first_few(names: Sequence[object], most: int, separator: str = ", ") -> str:
    """Such as "a, b and 3 more"."""
    return separator.join(map(str, names[:most])) + f" and {len(names) - most:,} more" * (len(names) > most)
