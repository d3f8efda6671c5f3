"""The one way kernels are compiled: lazily, cached on disk, and without the GIL.

A kernel may call kernels, and read constants and named-tuple classes, of any file: the cache follows them all.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba

from .cache import KernelCache
from .pipeline import InnerDispatcher, KernelDispatcher

Function = TypeVar("Function", bound=Callable[..., Any])

CHECK_TYPES = False  # whether every call of a `fixed_types_kernel` checks them, as a test of that promise needs

# All are spelt out, since numba lets a kernel inherit the rest from whichever caller compiles it first.
# Never full fast-math, which would assume away the infinities that mark forbidden decisions.
_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "fastmath": {"contract"},
    "forceinline": False,
    "_nrt": False,
}


def kernel(function: Function) -> Function:
    """Compile the function on its first call.

    A kernel neither allocates nor returns an array. So it needs no reference counts, which would cost more than many
    a short loop. Where another kernel calls it, LLVM decides whether to copy its body there.
    """
    return _compile(function)


def fixed_types_kernel(function: Function) -> Function:
    """Compile a kernel that Python calls often, and always with arguments of the same types.

    Only the first call checks the types. That check takes microseconds for each named tuple, which is a third of a
    small model's solve. Pass only contiguous arrays of one dtype, such as those of `as_floats` and `as_ints`.
    """
    compiled: Any = kernel(function)
    machine_code = None

    @wraps(compiled, updated=())
    def call(*arguments: Any) -> Any:
        nonlocal machine_code
        if machine_code is not None and not CHECK_TYPES:
            return machine_code(*arguments)
        result = compiled(*arguments)
        if len(versions := list(getattr(compiled, "overloads", {}).values())) == 1:
            machine_code = versions[0].entry_point
        return result

    return cast(Function, call)


def inline_kernel(function: Function) -> Function:
    """Compile a small kernel whose body is copied into its callers, so that passing it records costs nothing."""
    return _compile(function, forceinline=True)


def inner_kernel(function: Function) -> Function:
    """Compile an inline kernel that only other kernels call."""
    if numba.config.DISABLE_JIT:
        return function
    return cast(Function, InnerDispatcher(function, {}, _OPTIONS | {"forceinline": True}))


def summing_kernel(function: Function) -> Function:
    """Compile a kernel whose sums may be regrouped, which lets a dot product use vector registers."""
    return _compile(function, fastmath={"contract", "reassoc"})


def allocating_kernel(function: Function) -> Function:
    """Compile a kernel that makes arrays of its own. Only Python and other allocating kernels may call it."""
    return _compile(function, _nrt=True)


def _compile(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    compiled = KernelDispatcher(function, {}, _OPTIONS | options)
    compiled._cache = KernelCache(compiled)
    return cast(Function, compiled)
