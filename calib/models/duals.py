"""Dual numbers for compiled code: a value, with its slopes in `WIDTH` directions at once.

A function that is compiled for them gives its exact derivatives with no second copy of its
equations. The slopes are one vector of the processor's, so all cost little more than one.
"""

import operator
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate

WIDTH = 8
DUAL_DTYPE = np.dtype([("real", float), ("slopes", float, WIDTH)])

_REAL = ir.DoubleType()
_SLOPES = ir.VectorType(_REAL, WIDTH)
_BOTH = ir.LiteralStructType([_REAL, _SLOPES], packed=True)
_FLAT, _ZERO, _ONE = _SLOPES([0.0] * WIDTH), _REAL(0.0), _REAL(1.0)
_FUSED = ("contract",)


class _Dual(types.Type):
    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if other == types.float64 else None


DUAL = _Dual("dual")


@extending.register_model(_Dual)
class _Layout(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _BOTH)


def _dual(code: Any, real: Any, slopes: Any) -> Any:
    return code.insert_value(code.insert_value(_BOTH(ir.Undefined), real, 0), slopes, 1)


@extending.lower_cast(types.float64, _Dual)
def _constant(context: Any, code: Any, source: Any, target: Any, real: Any) -> Any:
    return _dual(code, real, _FLAT)


def _power(code: Any, a: Any, b: Any) -> tuple[Any, Any, Any]:
    """Where the base is 0, the slopes that are infinite or undefined are taken as 0."""
    value = code.call(code.module.declare_intrinsic("llvm.pow", [_REAL]), [a, b])
    log = code.call(code.module.declare_intrinsic("llvm.log", [_REAL]), [a])
    is_zero, at_zero = code.fcmp_ordered("==", a, _ZERO), code.fcmp_ordered("==", b, _ONE)
    by_a = code.select(is_zero, code.uitofp(at_zero, _REAL), code.fmul(b, code.fdiv(value, a)))
    return value, by_a, code.select(is_zero, _ZERO, code.fmul(value, log))


def _quotient(code: Any, a: Any, b: Any) -> tuple[Any, Any, Any]:
    value = code.fdiv(a, b)
    return value, code.fdiv(_ONE, b), code.fneg(code.fdiv(value, b))


# Each operation's value, and its derivative by each operand.
_UNARY_RULES: dict[Any, Any] = {
    operator.pos: lambda code, a: (a, _ONE),
    operator.neg: lambda code, a: (code.fneg(a), _REAL(-1.0)),
}
_BINARY_RULES: dict[Any, Any] = {
    operator.add: lambda code, a, b: (code.fadd(a, b), _ONE, _ONE),
    operator.sub: lambda code, a, b: (code.fsub(a, b), _ONE, _REAL(-1.0)),
    operator.mul: lambda code, a, b: (code.fmul(a, b), b, a),
    operator.truediv: _quotient,
    operator.pow: _power,
}


def _by_chain_rule(rule: Any, context: Any, code: Any, signature: Any, operands: Any) -> Any:
    typed = list(zip(operands, signature.args, strict=True))
    reals = [
        code.extract_value(x, 0) if kind == DUAL else context.cast(code, x, kind, types.float64)
        for x, kind in typed
    ]
    (value, *derivatives), slopes = rule(code, *reals), None
    for (x, kind), derivative in zip(typed, derivatives, strict=True):
        if kind == DUAL:
            term = code.extract_value(x, 1)
            if derivative is not _ONE:
                term = code.fmul(_in_each_direction(code, derivative), term, flags=_FUSED)
            slopes = term if slopes is None else code.fadd(slopes, term, flags=_FUSED)
    return _dual(code, value, slopes)


def _in_each_direction(code: Any, real: Any) -> Any:
    first = code.insert_element(_FLAT, real, ir.IntType(32)(0))
    return code.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _result_type(a: Any, b: Any) -> Any:
    is_scalar = all(isinstance(kind, _Dual | types.Float | types.Integer) for kind in (a, b))
    return DUAL if is_scalar and DUAL in (a, b) else None


for operation in (*_BINARY_RULES, operator.iadd, operator.isub):
    extending.type_callable(operation)(lambda context: _result_type)
for operation, rule in _BINARY_RULES.items():
    for kinds in ((_Dual, _Dual), (_Dual, types.Number), (types.Number, _Dual)):
        extending.lower_builtin(operation, *kinds)(partial(_by_chain_rule, rule))
for operation, rule in _UNARY_RULES.items():
    extending.type_callable(operation)(lambda context: lambda a: _result_type(a, a))
    extending.lower_builtin(operation, _Dual)(partial(_by_chain_rule, rule))


@extending.infer_getattr
class _RealPart(AttributeTemplate):
    key = _Dual

    def resolve_real(self, dual: Any) -> Any:
        return types.float64


@extending.lower_getattr(_Dual, "real")
def _real(context: Any, code: Any, kind: Any, dual: Any) -> Any:
    return code.extract_value(dual, 0)


@extending.intrinsic
def varied(typing: Any, real: Any, by: Any, direction: Any) -> Any:
    """A number whose slope is `by` in one direction, and 0 in the others."""

    def write(context: Any, code: Any, signature: Any, given: Any) -> Any:
        return _dual(code, given[0], code.insert_element(_FLAT, given[1], given[2]))

    return DUAL(types.float64, types.float64, types.int64), write


@extending.intrinsic
def slope(typing: Any, dual: Any, direction: Any) -> Any:
    def write(context: Any, code: Any, signature: Any, given: Any) -> Any:
        return code.extract_element(code.extract_value(given[0], 1), given[1])

    return types.float64(DUAL, types.int64), write
