"""How functions are compiled: once, cached on disk, and with a word to the user when it happens."""

import logging
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numba
from numba.core import event
from numba.core.ccallback import CFunc
from numba.core.registry import CPUDispatcher
from numba.core.sigutils import normalize_signature

from calib.models.by_address import Address, function_at, packed
from calib.models.code_cache import cache_for, has_entries, say_once
from calib.models.lean_compiler import HelperCompiler, KernelCompiler
from calib.workers import in_turn

# Compiled code makes no array, so it needs no reference counts and no rewriting of expressions.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_rewrites": True, "fastmath": {"contract"}}
_CALLED = {"nopython": True, "no_cfunc_wrapper": True, **_OPTIONS}


class _CompileNotice(event.Listener):
    """Compiler passes run only when the disk cache misses."""

    def on_start(self, started: Any) -> None:
        if str(started.data.get("module")).startswith("calib."):
            say_once(logging.INFO, "Compiling the integrator. Later runs reuse it.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:run_pass", _CompileNotice())


class _Kernel(CPUDispatcher):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, {}, _CALLED | {"nogil": True}, KernelCompiler)
        self._cache = cache_for(function)

    def compile(self, signature: Any) -> Any:
        """A fork that needs the same code waits, and then finds it on disk."""
        with in_turn(f"{self.__module__}.{self.__name__}"):
            return super().compile(signature)


class _Helper(CPUDispatcher):
    """It has no entry for Python, which would cost more to compile than the helper itself."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, {}, _CALLED | {"no_cpython_wrapper": True}, HelperCompiler)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Or else it is compiled again for each constant that it is called with."""
        return super().get_call_template([*map(numba.types.unliteral, arguments)], keywords)

    @cached_property
    def _as_kernel(self) -> _Kernel:
        return _Kernel(self.py_func)

    def __call__(self, *arguments: Any) -> Any:
        return self._as_kernel(*(packed(a) if hasattr(a, "_fields") else a for a in arguments))


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on its first call. It releases the GIL, so threads run it in parallel."""
    return _Kernel(function)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function for kernels to call. It is cached as part of them."""
    return _Helper(function)


def is_on_disk(compiled: Any) -> bool:
    """Whether a kernel can be loaded without compiling, as far as can be told before a call."""
    return bool(compiled.overloads) or has_entries(compiled._cache)


@cache
def callback(function: Callable[..., Any], signature: Any) -> Address:
    """Compile a function that kernels take as an argument.

    Kernels see only its signature, so one cached kernel serves every model and controller.
    A user's own function is compiled once in each process, and leaves no file.
    """
    compiled: Any = CFunc(
        function, normalize_signature(signature), {}, dict(_OPTIONS), KernelCompiler
    )
    compiled._cache = cache_for(function)
    with in_turn(f"{function.__module__}.{function.__name__}"):
        compiled.compile()
    return function_at(signature, compiled.address, compiled)
