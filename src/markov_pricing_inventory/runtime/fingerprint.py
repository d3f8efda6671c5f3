"""A digest of a kernel's code, so that an edit recompiles only the kernels that it can change.

It covers the kernel's bytecode, its options, and whatever it reads from outside: constants, record classes and other
kernels, followed to the end. Comments, docstrings, line numbers and the rest of the file play no part.
"""

import dis
import hashlib
import sys
from collections.abc import Iterator
from enum import Enum
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LOAD_GLOBAL = dis.opmap["LOAD_GLOBAL"]
_FLAG_BITS = int(sys.version_info >= (3, 11))  # from then on, the lowest bit of LOAD_GLOBAL's argument is a flag
_PLAIN = (type(None), bool, int, float, complex, str, bytes, slice, np.generic, np.dtype)


def fingerprint(value: object) -> str:
    """Return the digest of a kernel, or of any value that one can read."""
    return hashlib.sha256("\n".join(_facts(value, {})).encode(errors="backslashreplace")).hexdigest()


def _facts(value: Any, visited: dict[FunctionType, int]) -> Iterator[str]:
    """Yield what the compiler can learn from a value, as text that is the same in every process."""
    if isinstance(value, (*_PLAIN, Enum)):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, tuple | list):
        yield f"{type(value).__name__} {getattr(value, '_fields', len(value))}"
        for entry in value:
            yield from _facts(entry, visited)
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, dict):
        yield from _facts(sorted(value.items()), visited)
    elif isinstance(value, type):
        yield f"{value.__module__}.{value.__qualname__} {getattr(value, '_fields', '')}"
        yield from _facts(list(value) if issubclass(value, Enum) else getattr(value, "_field_defaults", None), visited)
    elif isinstance(value, FunctionType):
        yield from _function_facts(value, visited)
    elif hasattr(value, "__wrapped__"):  # a kernel or an intrinsic
        yield from _facts([getattr(value, "targetoptions", None), value.__wrapped__], visited)
    else:  # a library's module, function or type, which its version covers
        yield str(getattr(value, "__name__", None) or getattr(value, "name", type(value).__name__))


def _function_facts(function: FunctionType, visited: dict[FunctionType, int]) -> Iterator[str]:
    if function in visited:
        yield f"function {visited[function]}"
        return
    visited[function] = len(visited)
    digest, global_names, all_names = _read(function.__code__, function.__doc__)
    yield digest
    yield from _facts([function.__defaults__, [cell.cell_contents for cell in function.__closure__ or ()]], visited)
    package = str(function.__module__).partition(".")[0]
    for name in global_names:
        value = function.__globals__.get(name)
        if isinstance(value, ModuleType) and value.__name__.partition(".")[0] == package:
            value = {attribute: vars(value)[attribute] for attribute in all_names if attribute in vars(value)}
        yield from _facts(value, visited)


@cache
def _read(code: CodeType, docstring: str | None) -> tuple[str, list[str], list[str]]:
    """Return the code's digest, the globals that it loads, and all its names, inner functions included."""
    global_names, all_names, constants = _globals_loaded(code), list(code.co_names), []
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            constant, inner_globals, inner_names = _read(constant, None)
            global_names += inner_globals
            all_names += inner_names
        constants.append(None if constant is docstring else constant)
    digest = fingerprint([code.co_code, constants, code.co_names, code.co_varnames[: code.co_argcount]])
    return digest, list(dict.fromkeys(global_names)), all_names


def _globals_loaded(code: CodeType) -> list[str]:
    """Return their names, in a fiftieth of the time of `dis.get_instructions`: this runs at every start."""
    names, high, bytecode = [], 0, code.co_code
    for operation, argument in zip(bytecode[::2], bytecode[1::2], strict=True):
        if operation == _LOAD_GLOBAL:
            names.append(code.co_names[(high | argument) >> _FLAG_BITS])
        high = (high | argument) << 8 if operation == dis.EXTENDED_ARG else 0
    return names
