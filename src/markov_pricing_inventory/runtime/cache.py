"""Compiled kernels on disk. This is only ever a speed-up: a file that is stale, damaged or out of reach is a miss.

numba's own cache watches just the file that a kernel is written in, so it runs old code after an edit elsewhere.
"""

import logging
import os
import pickle
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize, sigutils, types
from numba.core.runtime import rtsys

from .fingerprint import fingerprint
from .interrupt import uninterrupted
from .records import RecordReference

_log = logging.getLogger("markov_pricing_inventory")
_IMPORTS_COMPILER = re.compile(rb"(import|from) (numba|llvmlite)")
_COMPILING = "Compiling for this machine, which can take up to a minute."
_KEPT = " Later runs reuse the result."
_NOT_KEPT = " Every run will compile again until NUMBA_CACHE_DIR names a folder that can be written."


class KernelCache(caching.NullCache):
    """One file for each kernel, list of argument types and machine: a line with its key, then the machine code."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self._source = Path(kernel.py_func.__code__.co_filename)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled kernel from disk, or None if it must be compiled."""
        # numba's own cache first loads the whole compiler, which takes longer than most solves. Machine code needs
        # only the runtime, and a miss loads the rest.
        rtsys.initialize(context)
        name = self._file_name(signature, context.codegen())
        for folder in _folders(self._source.parent):
            with suppress(Exception):
                key, _, payload = (folder / name).read_bytes().partition(b"\n")
                if key == self._key(payload):
                    return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        _announce(_COMPILING + (_KEPT if _writable_folder(self._source.parent) else _NOT_KEPT))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Write the compiled kernel to disk, whole or not at all."""
        folder = _writable_folder(self._source.parent)
        if folder is None or compiled.library.has_dynamic_globals:  # addresses hold in this process alone
            return
        payload = serialize.dumps(compiled._reduce())
        path = folder / self._file_name(signature, compiled.codegen)
        partial = path.with_suffix(f".{os.getpid()}.partial")
        try:
            with uninterrupted():
                partial.write_bytes(self._key(payload) + b"\n" + payload)
                partial.replace(path)
        except OSError as error:
            _announce(f"The compiled code could not be saved in {folder} ({error.strerror})." + _NOT_KEPT)
            with suppress(OSError):
                partial.unlink()

    def _key(self, payload: bytes) -> bytes:
        """Return what a usable file must match: the kernel's code, our compiler extensions, and its own checksum."""
        return f"{fingerprint(self._kernel)} {_extensions_digest()} {zlib.crc32(payload)}".encode()

    def _file_name(self, signature: Any, codegen: Any) -> str:
        function = self._kernel.py_func
        variant = [
            [_type_facts(argument) for argument in sigutils.normalize_signature(signature)[0]],
            [cell.cell_contents for cell in function.__closure__ or ()],
            [sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__],
            [codegen.magic_tuple(), numba.config.BOUNDSCHECK, int(numba.config.OPT)],
        ]
        return f"{self._source.stem}.{function.__name__}.{fingerprint(variant)[:16]}.nbc"


@cache
def _extensions_digest() -> str:
    """Return a digest of the files that import numba or LLVM, all of which are in this folder.

    They register types, lowerings and passes, which shape a kernel's machine code although the kernel never names them.
    """
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("[!.]*.py"))]
    return fingerprint([source for source in sources if _IMPORTS_COMPILER.search(source)])


def _type_facts(argument: Any) -> object:
    """Return what tells a numba type from others. Its name leaves out a record's fields and a kernel's code."""
    if isinstance(argument, RecordReference):
        return ["address", _type_facts(argument.record)]
    if isinstance(argument, types.containers.BaseTuple):
        return [getattr(argument, "instance_class", None), *map(_type_facts, argument)]
    return argument.dispatcher if isinstance(argument, types.Dispatcher) else str(argument)


def _folders(source_folder: Path) -> Iterator[Path]:
    """Yield the folders in which the kernels of one source folder may be kept, best first."""
    private = f"{source_folder.name}-{fingerprint(str(source_folder))[:16]}"
    yield Path(numba.config.CACHE_DIR, private) if numba.config.CACHE_DIR else source_folder / "__pycache__"
    with suppress(RuntimeError):  # a user without a home
        home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
        yield Path(home, "markov-pricing-inventory", private)


@cache
def _writable_folder(source_folder: Path) -> Path | None:
    for folder in _folders(source_folder):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            # On Windows, `tempfile` would go on trying other names in a folder that cannot be written.
            (probe := folder / f"{os.getpid()}.partial").write_bytes(b"")
            probe.unlink(missing_ok=True)
            return folder
    return None


@cache
def _announce(message: str) -> None:
    """Log the message, once in a process."""
    _log.info(message)
