"""Compiling a helper only as far as its callers need, which halves the first compilation of an engine.

numba would optimise each helper and make machine code of it, although only the copies inside its callers ever run.
"""

from types import SimpleNamespace
from typing import Any

from numba.core import codegen, compiler, registry, types


class _UnfinishedLibrary(codegen.JITCodeLibrary):
    """LLVM code that is there to be linked into another kernel's."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """Return a stand-in: without machine code, there is no address at which to note the environment."""
        return SimpleNamespace(set_env=lambda *_: None)


class _Pipeline(compiler.Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _UnfinishedLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


class InnerDispatcher(registry.CPUDispatcher):
    """A kernel that other kernels can call, and Python cannot."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        options = options | {"nopython": True, "forceinline": True, "no_cpython_wrapper": True}
        super().__init__(function, locals={}, targetoptions=options, pipeline_class=_Pipeline)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Type a call without its literal values, so that `f(x, 0)` and `f(x, 1)` share one compilation."""
        general = {name: types.misc.unliteral(each) for name, each in dict(kws).items()}
        return super().get_call_template(tuple(map(types.misc.unliteral, args)), general)

    def _insert(self, *_: Any, **__: Any) -> None:
        """Register no entry point, so that a call from Python meets the refusal below."""

    def _compile_for_args(self, *_: Any, **__: Any) -> None:
        raise TypeError(f"{self.py_func.__name__} is an inner kernel, which only other kernels may call.")
