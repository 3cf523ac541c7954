# mypy: allow-untyped-calls
"""Savings for which numba has no public interface. None changes what a kernel computes.

They reach into numba, so they are taken only with the releases that they were tested on. Any other release
compiles and loads in the ordinary, slower way.
"""

from typing import Any

import llvmlite.binding
import numba
from numba.core import codegen, compiler
from numba.core.runtime.nrt import rtsys

TESTED = numba.__version__.startswith("0.68.")


class _KernelLibrary(codegen.JITCodeLibrary):
    """LLVM code that is optimised in one pass, without unrolling: our loops are short and wide."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        options = llvmlite.binding.create_pipeline_tuning_options(speed_level=3)
        options.loop_vectorization, options.loop_unrolling, options.slp_vectorization = True, False, False
        builder = llvmlite.binding.create_pass_builder(self.codegen._tm, options)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class _StepLibrary(_KernelLibrary):
    """LLVM code that is only ever linked into its callers."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _StepCompiler(compiler.Compiler):
    """Leaves optimisation and machine code to the kernel. numba would repeat both at each level of calls.

    Such a step has no link to the interpreter, so `print` in it would hang. Set TESTED to False to debug.
    """

    def compile_extra(self, function: Any) -> Any:
        self.state.flags.no_compile = True
        self.state.library = _StepLibrary(self.state.targetctx.codegen(), function.__name__)
        result = super().compile_extra(function)
        handle = object().__sizeof__  # numba files the code under a built-in function, which it never calls.
        self.state.targetctx.insert_user_function(handle, result.fndesc, [result.library])
        return result._replace(entry_point=handle)


KERNEL_COMPILER = _KernelCompiler if TESTED else compiler.Compiler
STEP_COMPILER = _StepCompiler if TESTED else compiler.Compiler


def load_cached(dispatcher: Any, signature: tuple[Any, ...]) -> None:
    """Load the cached machine code, if any, without the half second of imports that only compiling needs."""
    if TESTED:
        rtsys.initialize(dispatcher.targetctx)
        if found := dispatcher._cache._load_overload(signature, dispatcher.targetctx):
            dispatcher.add_overload(found)
