"""Lets the compiled loop call a step that is left as Python."""

import ctypes
from collections.abc import Callable
from typing import Any

from numba import types

from calib.loop.policy import STEP_SIGNATURE

_NUMBER, _VECTOR = ctypes.c_double, ctypes.POINTER(ctypes.c_double)
_C_STEP = ctypes.CFUNCTYPE(_NUMBER, _NUMBER, _VECTOR, _VECTOR, _VECTOR, _NUMBER, _VECTOR)


class PythonStep(types.WrapperAddressProtocol):
    """No exception can pass through compiled code, so the first is kept in `failure`."""

    def __init__(self, step: Callable[..., float]) -> None:
        self.failure: BaseException | None = None

        def guarded(*arguments: Any) -> float:
            if self.failure is None:
                try:
                    return step(*arguments)
                except BaseException as error:
                    self.failure = error
            return 0.0

        self._pointer = _C_STEP(guarded)

    def __wrapper_address__(self) -> int | None:
        return ctypes.cast(self._pointer, ctypes.c_void_p).value

    def signature(self) -> Any:
        return STEP_SIGNATURE
