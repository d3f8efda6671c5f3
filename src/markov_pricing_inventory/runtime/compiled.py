"""The one way kernels are compiled: lazily, cached on disk, and without the GIL."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_log = logging.getLogger("markov_pricing_inventory")


def kernel(function: Function) -> Function:
    """Compile on first call. Kernels that call each other share a file, since numba's cache watches only one.

    A kernel allocates nothing. So it needs no reference counts, which would cost more than many a short loop.
    """
    return _compile(function, fastmath={"contract"}, _nrt=False)


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be regrouped, which lets a dot product use vector registers."""
    return _compile(function, fastmath={"contract", "reassoc"}, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """A kernel that makes arrays of its own."""
    return _compile(function, fastmath={"contract"})


def _compile(function: Function, **options: Any) -> Function:
    """Never with full fast-math, which would assume away the infinities that mark forbidden decisions."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # neither the install nor the home folder can hold a cache
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))


class _FirstCompilation(event.Listener):
    announced = False

    def on_start(self, _: object) -> None:
        if not self.announced:
            self.announced = True
            _log.info("Compiling for this machine, which takes a few seconds. Later runs reuse the result.")

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compile", _FirstCompilation())
