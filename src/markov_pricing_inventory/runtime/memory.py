"""The memory limit, checked against estimates before anything large is allocated."""

import re

from ..errors import InputError, TooLargeError

DEFAULT_LIMIT = 4 * 10**9
_UNITS = {"k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}


def memory_limit(size: str | float | None) -> int:
    """Return a size such as "500MB" or "4 GB" in bytes. A number is bytes; text without a unit is gigabytes."""
    if size is None:
        return DEFAULT_LIMIT
    if not isinstance(size, str):
        amount = float(size)
    elif match := re.fullmatch(r"(\d{1,15}\.?\d*|\.\d+)\s*(?:([kmgt])i?b?)?", size.strip().lower()):
        amount = float(match[1]) * _UNITS[match[2] or "g"]
    else:
        amount = 0
    if not 1 <= amount < 1e30:
        raise InputError(f'max-memory is "{size}"; write a size such as 500MB or 4GB.')
    return int(amount)


def require_memory(
    needed: float, limit: int, purpose: str, way_out: str = "Count stock in lots (lot: auto, or a larger lot)"
) -> None:
    """Raise `TooLargeError` if more bytes are needed than the limit allows."""
    if needed > limit:
        amount = f"about {_size(needed)}" if needed < 1e15 else "over a million GB"
        raise TooLargeError(
            f"{purpose} would take {amount} of memory, over the limit of {_size(limit)}. "
            f"{way_out}, or raise --max-memory."
        )


def _size(amount: float) -> str:
    return f"{amount / 1e9:,.1f} GB" if amount >= 1e9 else f"{amount / 1e6:,.1f} MB"
