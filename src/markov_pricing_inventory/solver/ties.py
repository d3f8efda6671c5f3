"""When two values count as equal."""

from ..model.faults import TIE
from ..runtime.arrays import Floats

ZERO = 1e-12  # absolute, for ties between values that should be 0


def is_better(challenger: float, holder: float) -> bool:
    """By more than a tie between two solves."""
    return challenger - holder > 10 * TIE * abs(challenger) + ZERO


def first_best(values: Floats) -> int:
    return int((values >= values.max() - TIE * abs(values.max()) - ZERO).argmax())
