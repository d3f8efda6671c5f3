"""The array types that kernels take."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def as_floats(values: Any) -> Floats:
    """A copy that is contiguous, writable and of one type, so that each kernel is compiled once."""
    return np.array(values, np.float64, order="C")


def as_ints(values: Any) -> Ints:
    return np.array(values, np.int64, order="C")
