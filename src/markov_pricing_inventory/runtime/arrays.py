"""The array types that kernels take."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def as_floats(values: Any) -> Floats:
    """Return a contiguous, writable float64 copy. With one array type, each kernel is compiled only once."""
    return np.array(values, np.float64, order="C")


def as_ints(values: Any) -> Ints:
    """Return a contiguous, writable int64 copy."""
    return np.array(values, np.int64, order="C")
