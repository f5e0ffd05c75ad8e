"""How functions are compiled: once, cached on disk, and with a word to the user when it happens."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba.core import event
from numba.core.ccallback import CFunc
from numba.core.sigutils import normalize_signature

from calib.models.code_cache import cache_for, say_once


class _CompileNotice(event.Listener):
    """Compiler passes run only when the disk cache misses."""

    def on_start(self, started: Any) -> None:
        if str(started.data.get("module")).startswith("calib."):
            say_once(logging.INFO, "Compiling the integrator. Later runs reuse it.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:run_pass", _CompileNotice())


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on its first call. It releases the GIL, so threads run it in parallel."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    compiled._cache = cache_for(function)
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function for kernels to call. It is cached as part of them."""
    return numba.njit(error_model="numpy")(function)


def hot_helper(function: Callable[..., Any]) -> Any:
    """A helper that allocates nothing, and so can do without costly reference counts."""
    return numba.njit(error_model="numpy", _nrt=False, fastmath={"contract"})(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A hot helper with so many arguments that passing them would cost more than its work."""
    return numba.njit(error_model="numpy", _nrt=False, inline="always")(function)


@cache
def callback(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a function that kernels take as an argument.

    Kernels see only its signature, so one cached kernel serves every model and controller.
    A user's own function is compiled once in each process, and leaves no file.
    """
    compiled: Any = CFunc(function, normalize_signature(signature), {}, {"error_model": "numpy"})
    compiled._cache = cache_for(function)
    compiled.compile()
    # Without this, numba works out the argument's type in Python on every call.
    compiled._numba_type_ = numba.typeof(compiled)
    return compiled
