"""Rows in groups: a key for each distinct combination of columns, and the row at which each group starts."""

from collections.abc import Sequence

import numpy as np

from ..runtime.arrays import Ints


def combined(codes: Sequence[Ints]) -> Ints:
    """By row: a number for its combination of the columns' codes, from 0 without gaps and in sorted order."""
    keys: Ints = np.zeros(len(codes[0]), np.int64)
    for column in codes if len(keys) else ():
        if (size := int(column.max()) - int(column.min()) + 1) * (int(keys.max()) + 1) > 2**62:
            keys, column = _ranks(keys), _ranks(column)
            size = int(column.max()) + 1
        keys = keys * size + (column - column.min())
    return _ranks(keys) if len(keys) else keys


def first_rows(keys: Ints) -> Ints:
    """Where each of the numbers that `combined` gave first stands."""
    first = np.full(keys.max(initial=-1) + 1, len(keys))
    np.minimum.at(first, keys, np.arange(len(keys)))
    return first


def _ranks(values: Ints) -> Ints:
    if values.min() < 0 or values.max() > 4 * len(values):
        return np.unique(values, return_inverse=True)[1]
    return (np.cumsum(np.bincount(values) > 0) - 1)[values]
