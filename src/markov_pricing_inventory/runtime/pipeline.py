"""numba's compiler, without the work that kernels do not need. That about halves the first compilation.

numba optimises each function three times and makes machine code of it, and then does so again for the copy inside each
caller. Here a function that a kernel calls stays unoptimised LLVM code, and the kernel that Python called is optimised
once, with all of those in it.
"""

import gc
from types import SimpleNamespace
from typing import Any, ClassVar

from numba.core import codegen, compiler, registry, typed_passes, types

from .lowering import DirectLoweringPass


class _KernelLibrary(codegen.JITCodeLibrary):
    """The LLVM code of a kernel without reference counts. numba's first two rounds only serve to remove those."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        if not hasattr(self._codegen, "_pass_builder"):  # an older numba, whose passes are not built on demand
            super()._optimize_functions(self._final_module)
            return super()._optimize_final_module()
        passes, builder = self._codegen._module_pass_manager()
        return passes.run(self._final_module, builder)


class _InnerLibrary(_KernelLibrary):
    """LLVM code that is there to be linked into another kernel's."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """Return a stand-in: without machine code, there is no address at which to note the environment."""
        return SimpleNamespace(set_env=lambda *_: None)


class _RememberedTyping:
    """numba's typing context, which here works out an operator's result only once for the same types of operand."""

    _signatures: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        home = getattr(getattr(function, "typing_key", function), "__module__", None)
        if kws or home not in ("_operator", "builtins"):
            return self._context.resolve_function_type(function, args, kws)
        if (key := (function, *args)) not in self._signatures:
            self._signatures[key] = self._context.resolve_function_type(function, args, kws)
        return self._signatures[key]


class _Pipeline(compiler.Compiler):
    """The passes that compile one function for one list of argument types."""

    def define_pipelines(self) -> Any:
        state, [pipeline] = self.state, super().define_pipelines()
        if state.flags.no_cpython_wrapper or not state.flags.nrt:
            library = _InnerLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
            state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
        if not state.flags.nrt:
            state.typingctx = _RememberedTyping(state.typingctx)
            pipeline.passes = [
                (DirectLoweringPass if each is typed_passes.NativeLowering else each, description)
                for each, description in pipeline.passes
                if each is not typed_passes.NopythonRewrites  # which fuses expressions that make arrays
            ]
            pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        """Compile with the garbage collector paused, which would search the compiler's many objects again and again."""
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class InnerDispatcher(registry.CPUDispatcher):
    """A kernel that other kernels can call, and Python cannot."""

    def __init__(self, function: Any, local_types: dict[str, Any], options: dict[str, Any]) -> None:
        options = options | {"no_cpython_wrapper": True}
        super().__init__(function, local_types, options, pipeline_class=_Pipeline)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Type a call without its literal values, so that `f(x, 0)` and `f(x, 1)` share one compilation."""
        general = {name: types.misc.unliteral(each) for name, each in dict(kws).items()}
        return super().get_call_template(tuple(map(types.misc.unliteral, args)), general)

    def _insert(self, *_: Any, **__: Any) -> None:
        """Register no entry point, so that a call from Python meets the refusal below."""

    def _compile_for_args(self, *_: Any, **__: Any) -> None:
        raise TypeError(f"{self.py_func.__name__} is an inner kernel, which only other kernels may call.")


class KernelDispatcher(registry.CPUDispatcher):
    """A kernel that Python can call. Other kernels call its inner twin, which needs no machine code of its own."""

    def __init__(self, function: Any, local_types: dict[str, Any], options: dict[str, Any]) -> None:
        super().__init__(function, local_types, options, pipeline_class=_Pipeline)
        self._twin = InnerDispatcher(function, local_types, options)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._twin)
