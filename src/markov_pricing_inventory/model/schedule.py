"""Inputs that may change with time: arrays whose first axis has one entry, or one per period."""

from typing import Any, TypeVar

import numpy as np

Array = TypeVar("Array", bound=np.ndarray[Any, Any])


def at(values: Array, period: int) -> Array:
    """Return one period's entry."""
    return values[period if len(values) > 1 else 0]


def at_each(values: np.ndarray[Any, Any], periods: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    """Return a copy of each of these periods' entries. A period outside the horizon takes the nearest."""
    return values.take(periods, 0, mode="clip")


def period_state_rows(values: np.ndarray[Any, Any], periods: range) -> np.ndarray[Any, Any]:
    """Return a copy of an array [period, state, ...] with a row for each of these periods and each state in turn."""
    return at_each(values, np.arange(periods.start, periods.stop)).reshape(-1, *values.shape[2:])


def changes(*schedules: np.ndarray[Any, Any] | None) -> bool:
    """Return whether any of the arrays differs between periods."""
    return any(values is not None and len(values) > 1 and (values != values[0]).any() for values in schedules)
