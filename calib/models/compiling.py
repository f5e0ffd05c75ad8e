"""How functions are compiled: once, cached on disk, and with a word to the user when it happens."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba.core import event

log = logging.getLogger(__name__)


@cache
def _say_once(level: int, message: str) -> None:
    log.log(level, message)


class _CompileNotice(event.Listener):
    """Compiler passes run only when the disk cache misses."""

    def on_start(self, started: Any) -> None:
        if str(started.data.get("module")).startswith("calib."):
            _say_once(logging.INFO, "Compiling the integrator. Later runs reuse it.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:run_pass", _CompileNotice())


def _cached_if_possible(build: Callable[[bool], Any]) -> Any:
    # numba tries the package's folder, then the user's cache folder, then gives up.
    try:
        return build(True)
    except RuntimeError as error:
        if "cannot cache" not in str(error):
            raise
        _say_once(
            logging.WARNING,
            "No folder can hold compiled code, so every run compiles. "
            "Set NUMBA_CACHE_DIR to a writable folder.",
        )
        return build(False)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on its first call. It releases the GIL, so threads run it in parallel."""
    return _cached_if_possible(
        lambda keep: numba.njit(cache=keep, nogil=True, error_model="numpy")(function)
    )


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
    """
    compiled = _cached_if_possible(
        lambda keep: numba.cfunc(signature, cache=keep, error_model="numpy")(function)
    )
    # Without this, numba works out the argument's type in Python on every call.
    compiled._numba_type_ = numba.typeof(compiled)
    return compiled
