"""Rows in groups, by their values in one or more columns of whole numbers."""

from typing import Any

import numpy as np

from ..runtime.arrays import Bools, Ints


def groups_of(*columns: Ints) -> Ints:
    """Return each row's group. The groups are numbered from 0 without gaps, in the sorted order of their values."""
    keys: Ints = np.zeros(len(columns[0]), np.int64)
    if not len(keys):
        return keys
    for column in columns:
        if (size := int(column.max()) - int(column.min()) + 1) * (int(keys.max()) + 1) > 2**62:  # would overflow
            keys, column = _ranks(keys), _ranks(column)
            size = int(column.max()) + 1
        keys = keys * size + (column - column.min())
    return _ranks(keys)


def first_rows(groups: Ints) -> Ints:
    """Return the first row of each group. The groups must be numbered from 0 without gaps."""
    first = np.full(groups.max(initial=-1) + 1, len(groups))
    np.minimum.at(first, groups, np.arange(len(groups)))
    return first


def distinct_rows(*columns: Ints) -> Ints:
    """Return the first row with each combination of values, in the sorted order of those values."""
    return first_rows(groups_of(*columns))


def count_distinct(*columns: Ints) -> int:
    """Return how many combinations of values occur."""
    return int(groups_of(*columns).max(initial=-1)) + 1


def last_marked(marked: Bools) -> Ints:
    """Return, for each row, the last marked one at or above it. The rows above all marks get the first row."""
    return np.maximum.accumulate(np.where(marked, np.arange(len(marked)), 0))


def max_by_group(groups: Ints, values: Any) -> Any:
    """Return the largest of each group's values."""
    largest = np.full(groups.max() + 1, values.min())
    np.maximum.at(largest, groups, values)
    return largest


def _ranks(values: Ints) -> Ints:
    if values.min() < 0 or values.max() > 4 * len(values):
        return np.unique(values, return_inverse=True)[1]
    return (np.cumsum(np.bincount(values) > 0) - 1)[values]  # counting is faster than sorting
