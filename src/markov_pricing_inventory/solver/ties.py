"""When two values count as equal."""

from ..model.faults import TIE
from ..runtime.arrays import Floats

ZERO = 1e-12  # absolute, for ties between values that should be 0


def is_better(challenger: float, holder: float) -> bool:
    """Return whether one profit beats another by more than the rounding errors of two solves."""
    return challenger - holder > 10 * TIE * abs(challenger) + ZERO


def first_best(values: Floats) -> int:
    """Return the index of the first value that ties with the greatest."""
    return int((values >= values.max() - TIE * abs(values.max()) - ZERO).argmax())
