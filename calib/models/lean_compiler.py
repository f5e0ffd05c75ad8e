"""numba's compiler, without the work that it repeats for each helper.

numba optimises every function twice and makes machine code of it, and then does so again inside
each caller. Here a helper stays as unoptimised LLVM code, and a kernel is optimised once, whole.
If numba renames a method that is overridden here, compiling only becomes slower.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _KernelCode(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module do the same."""
        module.data_layout = self._codegen._data_layout


class _HelperCode(_KernelCode):
    """It is only ever linked into a kernel, so it has no address and no environment."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return self

    def set_env(self, name: str, environment: Any) -> None:
        pass


class KernelCompiler(Compiler):
    code_class = _KernelCode

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.code_class(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class HelperCompiler(KernelCompiler):
    code_class = _HelperCode
