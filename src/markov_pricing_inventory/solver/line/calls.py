"""Calling a kernel without numba's look at the types of its arguments.

That look takes microseconds for each named tuple, which is most of a small model's backward step. It can be skipped
for a kernel whose arguments always have the same types; `tests/test_line_dynamics.py` checks that they do.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from ...runtime.compiled import kernel

Function = TypeVar("Function", bound=Callable[..., Any])

SKIP_TYPES = True
STEP_KERNELS: list[Any] = []


def step_kernel(function: Function) -> Function:
    """A kernel that Python calls in every step, only ever with new arrays or those of `as_floats` and `as_ints`."""
    compiled: Any = kernel(function)
    entry = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is not None and SKIP_TYPES:
            return entry(*arguments)
        result = compiled(*arguments)
        if len(versions := list(getattr(compiled, "overloads", {}).values())) == 1:
            entry = versions[0].entry_point
        return result

    STEP_KERNELS.append(compiled)
    return cast(Function, call)
