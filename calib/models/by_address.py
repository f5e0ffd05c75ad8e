"""Named tuples and functions that reach compiled code as one address each.

numba would copy every array of a tuple, at every call. For the loop's settings, writing that code
took longer than all the rest of the compilation.
"""

import ctypes
import hashlib
import struct
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import extending, from_dtype, types
from numba.core.typing.templates import AttributeTemplate

from calib.models.duals import DUAL, DUAL_DTYPE

_WORD = 8


class Address:
    """What compiled code is given. It keeps alive the `owner` of the memory that it points to."""

    def __init__(self, kind: Any, address: int, owner: object = None) -> None:
        self._numba_type_, self.address, self.owner = kind, address, owner

    def __deepcopy__(self, copied: Any) -> "Address":
        return self


def function_at(signature: Any, address: int = 0, owner: object = None) -> Address:
    """A C function. One with no address only holds its place, and must not be called."""
    return Address(_function_type(signature), address, owner)


@cache
def _function_type(signature: Any) -> Any:
    return types.ExternalFunctionPointer(signature, _address_of)


def _address_of(function: Address) -> int:
    return function.address


class _Block(types.Type):
    """A tuple's fields, one after another. `fields` has the type and the offset of each."""

    def __init__(self, names: tuple[str, ...], kinds: tuple[Any, ...]) -> None:
        sizes = [5 + 2 * kind.ndim if isinstance(kind, types.Array) else 1 for kind in kinds]
        offsets = [_WORD * sum(sizes[:place]) for place in range(len(sizes))]
        self.fields = dict(zip(names, zip(kinds, offsets, strict=True), strict=True))
        super().__init__(f"block_{hashlib.sha256(repr(self.fields).encode()).hexdigest()[:16]}")


_block_type = cache(_Block)
extending.register_model(_Block)(extending.models.OpaqueModel)


@cache
def _array_type(dtype: np.dtype, dimensions: int, is_contiguous: bool) -> Any:
    number = DUAL if dtype == DUAL_DTYPE else from_dtype(dtype)
    return types.Array(number, dimensions, "C" if is_contiguous else "A")


def _field(value: Any) -> tuple[Any, bytes]:
    if isinstance(value, Address):
        return value._numba_type_, struct.pack("q", value.address)
    if isinstance(value, np.ndarray):
        # This is numba's own layout of an array, with no owner.
        words = 0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides
        kind = _array_type(value.dtype, value.ndim, value.flags.c_contiguous)
        return kind, struct.pack(f"{len(words)}q", *words)
    if isinstance(value, float | np.floating):
        return types.float64, struct.pack("d", value)
    return types.int64, struct.pack("q", int(value))


def packed(fields: NamedTuple) -> Address:
    """Compiled code reads its fields by name, and may write into its arrays."""
    values = [packed(value) if hasattr(value, "_fields") else value for value in fields]
    kinds, parts = zip(*map(_field, values), strict=True)
    memory = ctypes.create_string_buffer(b"".join(parts))
    return Address(_block_type(fields._fields, kinds), ctypes.addressof(memory), (memory, values))


def type_of(fields: Any) -> Any:
    return packed(fields)._numba_type_


@extending.infer_getattr
class _Fields(AttributeTemplate):
    key = _Block

    def generic_resolve(self, block: _Block, name: str) -> Any:
        return block.fields[name][0] if name in block.fields else None


@extending.lower_getattr_generic(_Block)
def _read(context: Any, code: Any, block: _Block, address: Any, name: str) -> Any:
    kind, offset = block.fields[name]
    place = code.gep(address, [ir.IntType(64)(offset)])
    value = code.load(code.bitcast(place, context.get_value_type(kind).as_pointer()))
    value.set_metadata("invariant.load", code.module.add_metadata([]))
    return value


@extending.unbox(_Block)
def _unbox(block: _Block, given: Any, python: Any) -> Any:
    number = python.pyapi.object_getattr_string(given, "address")
    address = python.pyapi.long_as_voidptr(number)
    python.pyapi.decref(number)
    return extending.NativeValue(address)
