"""Lets the compiled loop call a step that is left as Python."""

import ctypes
from collections.abc import Callable

from numba import types

from calib.models.by_address import Address, function_at

_FLOAT, _FLOATS = types.float64, types.CPointer(types.float64)
STEP_SIGNATURE = _FLOAT(_FLOAT, _FLOATS, _FLOATS, _FLOATS, _FLOAT, _FLOATS)

_NUMBER, _VECTOR = ctypes.c_double, ctypes.POINTER(ctypes.c_double)
_C_STEP = ctypes.CFUNCTYPE(_NUMBER, _NUMBER, _VECTOR, _VECTOR, _VECTOR, _NUMBER, _VECTOR)


class PythonStep(Address):
    """No exception can pass through compiled code, so the first is kept in `failure`."""

    def __init__(self, step: Callable[..., float]) -> None:
        self.failure: BaseException | None = None

        def guarded(*arguments: object) -> float:
            if self.failure is None:
                try:
                    return step(*arguments)
                except BaseException as error:
                    self.failure = error
            return 0.0

        pointer = _C_STEP(guarded)
        address = ctypes.cast(pointer, ctypes.c_void_p).value or 0
        super().__init__(function_at(STEP_SIGNATURE)._numba_type_, address, pointer)
