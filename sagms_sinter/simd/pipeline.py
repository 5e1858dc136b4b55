"""Numba's compiler, without the work that our kernels do not need."""

from collections.abc import Callable
from typing import Any

from numba.core import compiler

#: They serve language features that no kernel has. A name that a version of Numba lacks does no harm.
_NEEDLESS_PASSES = {
    "WithLifting",
    "InlineClosureLikes",
    "RewriteDynamicRaises",
    "MakeFunctionToJitFunction",
    "InlineInlinables",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "LiteralPropagationSubPipelinePass",
    "NopythonRewrites",
    "NoPythonSupportedFeatureValidation",
}


class _Flags(compiler.Flags):
    """They are part of a key for each operator that is typed, and Numba's own are slow to compare."""

    def __hash__(self) -> int:
        return 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flags) and self._values == other._values


class KernelCompiler(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0].__name__ not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        state = self.state
        state.flags = _Flags(state.flags)
        state.library = state.targetctx.codegen().create_library(function.__qualname__)
        self._prepare(state.library)
        return super().compile_extra(function)

    def _prepare(self, library: Any) -> None:
        library.enable_object_caching()


class HelperCompiler(KernelCompiler):
    """Leaves a helper as LLVM's text for its kernel to link in.

    Numba would optimize it and make machine code of it, and again inside each of its callers.
    """

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.flags.no_compile = True
        # Numba files a function under its entry point, which must be a builtin of its own.
        result = super().compile_extra(function)._replace(entry_point=[].clear)
        self.state.targetctx.insert_user_function(result.entry_point, result.fndesc, [self.state.library])
        return result

    def _prepare(self, library: Any) -> None:
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
