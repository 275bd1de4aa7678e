"""Explicit SIMD for kernels: `WIDTH` float32 or complex64 values that compute as one.

numba's automatic vectoriser gives up on short loops over several arrays, which is all that
the waveform, the scan and the fit consist of. These types lower straight to LLVM vectors.
Arithmetic mixes freely with scalars. Loads and stores take a flat offset into a C-contiguous
float32 array, unchecked.

`WIDTH` suits the processor, as vectors that are too wide for its registers take half as long again.
A cluster's machines may differ in it. So arrays that are sent or stored are laid out and padded in
blocks of `WIDEST` values, which every machine can read.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.compiled import compiled, inlined
from gclean_dist.compiled.internals import missing_internals, processor

WIDEST = 16  # the float32 values in a cache line, and in a register of AVX-512
WIDTH = WIDEST if missing_internals() or "+avx512f" in processor()[-1] else WIDEST // 2
SimdReal: TypeAlias = Any
SimdComplex: TypeAlias = Any

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_PAIR = ir.LiteralStructType([_VECTOR, _VECTOR])
_FUSE = ("contract", "nsz")
_Parts: TypeAlias = tuple[Any, Any]  # real and imaginary vectors; None for a real value


class _SimdType(numba.types.Type):
    pass


_REAL, _COMPLEX = _SimdType("SimdReal"), _SimdType("SimdComplex")


@register_model(_SimdType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _PAIR if kind == _COMPLEX else _VECTOR)


def _parts(context: Any, builder: Any, value: Any, kind: Any) -> _Parts:
    if kind == _COMPLEX:
        return builder.extract_value(value, 0), builder.extract_value(value, 1)
    if kind == _REAL:
        return value, None
    index = ir.IntType(32)
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, WIDTH)(None)), None


def _join(builder: Any, real: Any, imag: Any) -> Any:
    if imag is None:
        return real
    return builder.insert_value(builder.insert_value(_PAIR(ir.Undefined), real, 0), imag, 1)


def _lowering(emit: Callable[..., _Parts]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, typed: Any, values: Any) -> Any:
        parts = [_parts(context, builder, *pair) for pair in zip(values, typed.args, strict=True)]
        return _join(builder, *emit(builder, *parts))

    return lower


def _sum(builder: Any, one: Any, other: Any) -> Any:
    if one is None or other is None:
        return one or other
    return builder.fadd(one, other, flags=_FUSE)


def _minus(builder: Any, value: Any) -> Any:
    return value and builder.fneg(value, flags=_FUSE)


def _product(builder: Any, one: Any, other: Any) -> Any:
    return one and other and builder.fmul(one, other, flags=_FUSE)


def _add(builder: Any, x: _Parts, y: _Parts) -> _Parts:
    return _sum(builder, x[0], y[0]), _sum(builder, x[1], y[1])


def _subtract(builder: Any, x: _Parts, y: _Parts) -> _Parts:
    return _add(builder, x, (_minus(builder, y[0]), _minus(builder, y[1])))


def _multiply(builder: Any, x: _Parts, y: _Parts) -> _Parts:
    (rr, ri), (ir_, ii) = ([_product(builder, one, other) for other in y] for one in x)
    return _sum(builder, rr, _minus(builder, ii)), _sum(builder, ri, ir_)


def _register(operations: list[Any], emit: Callable[..., _Parts]) -> None:
    def generic(_: Any, kinds: Any, __: Any) -> Any:
        lanes = [kind for kind in kinds if isinstance(kind, _SimdType)]
        return signature(_COMPLEX if _COMPLEX in lanes else _REAL, *kinds) if lanes else None

    for operation in operations:
        infer_global(operation)(type("Typing", (AbstractTemplate,), {"generic": generic}))
        for kinds in [(_SimdType,) * 2, (_SimdType, types.Number), (types.Number, _SimdType)]:
            lower_builtin(operation, *kinds)(_lowering(emit))


_register([operator.add, operator.iadd], _add)
_register([operator.sub, operator.isub], _subtract)
_register([operator.mul, operator.imul], _multiply)


def _call(builder: Any, name: str, result: Any, *values: Any, flag: str = "reassoc") -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
    return builder.call(function, values, fastmath=(flag,))


def _intrinsic(typing: Callable[..., Any]) -> Any:
    """numba's decorator, whose own annotation keeps the typing context among the arguments."""
    return intrinsic(typing)


def _unary(result: Any, emit: Callable[..., _Parts]) -> Any:
    return _intrinsic(lambda _, x: (result(x), _lowering(emit)))


def _binary(result: Any, emit: Callable[..., _Parts]) -> Any:
    return _intrinsic(lambda _, x, y: (result(x, y), _lowering(emit)))


# Within kernels only. `splat` makes a vector of a scalar, `pair` a complex vector of two real ones,
# `power` is |z|², and `total` sums a real vector to a scalar. All else works value by value.
splat = _unary(_REAL, lambda _, x: x)
real = _unary(_REAL, lambda _, z: (z[0], None))
imag = _unary(_REAL, lambda _, z: (z[1], None))
conjugate = _unary(_COMPLEX, lambda b, z: (z[0], _minus(b, z[1])))
times_i = _unary(_COMPLEX, lambda b, z: (_minus(b, z[1]), z[0]))
power = _unary(_REAL, lambda b, z: (_sum(b, *(_product(b, x, x) for x in z)), None))
rounded = _unary(_REAL, lambda b, x: (_call(b, "rint", _VECTOR, x[0]), None))
total = _unary(
    types.float32,
    lambda b, x: (_call(b, "vector.reduce.fadd", ir.FloatType(), ir.FloatType()(0), x[0]), None),
)
pair = _binary(_COMPLEX, lambda _, x, y: (x[0], y[0]))
quotient = _binary(_REAL, lambda b, x, y: (b.fdiv(x[0], y[0]), None))
_greater = _binary(
    _REAL, lambda b, x, y: (_call(b, "maxnum", _VECTOR, x[0], y[0], flag="nnan"), None)
)
square_root = _unary(_REAL, lambda b, x: (_call(b, "sqrt", _VECTOR, x[0]), None))


def _emit_two_to(builder: Any, x: _Parts) -> _Parts:
    """2ˣ for whole x from −127 to 127, by writing a float's exponent. The lowest gives zero."""
    whole = ir.VectorType(ir.IntType(32), WIDTH)
    exponent = builder.add(builder.fptosi(x[0], whole), whole([127] * WIDTH))
    return builder.bitcast(builder.shl(exponent, whole([23] * WIDTH)), _VECTOR), None


_two_to = _unary(_REAL, _emit_two_to)


@_intrinsic
def where_above(_: Any, value: Any, bar: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then` where `value > bar`, else `otherwise`."""

    def emit(builder: Any, *parts: _Parts) -> _Parts:
        x, y, yes, no = (part[0] for part in parts)
        return builder.select(builder.fcmp_ordered(">", x, y), yes, no), None

    return _REAL(value, bar, then, otherwise), _lowering(emit)


def _address(context: Any, builder: Any, typed: Any, values: Any) -> Any:
    kind = typed.args[0]
    if kind.dtype != types.float32 or kind.layout != "C":
        raise TypeError(f"lanes need a C-contiguous float32 array, not {kind}")
    data = context.make_array(kind)(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


@_intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """The `WIDTH` values of a C-contiguous float32 `array` from the flat `offset` on.

    It can be called only within a kernel. Bounds are not checked, so the array must hold all
    of them.
    """

    def lower(context: Any, builder: Any, typed: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, typed, values), align=4, typ=_VECTOR)

    return _REAL(array, types.intp), lower


@_intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write a real vector's values into a C-contiguous float32 `array`, from `offset` on.

    The offset is flat. It can be called only within a kernel, and bounds are not checked.
    """

    def lower(context: Any, builder: Any, typed: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, typed, values), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, _REAL), lower


@compiled
def aligned(size: int) -> FloatArray:
    """An unset float32 array (size,) that starts on a cache line of 64 bytes.

    A `load` or `store` at a multiple of `WIDTH` then never straddles two lines. Use it for a
    kernel's scratch space; other arrays work too, only more slowly.
    """
    room = np.empty(size + WIDEST, np.float32)
    skip = -np.int64(room.ctypes.data) % (4 * WIDEST) // 4
    return room[skip : skip + size]


@inlined
def load_complex(array: FloatArray, at: int, apart: int) -> SimdComplex:
    """Load the real parts from the flat offset `at`, and the imaginary ones from `at + apart`."""
    return pair(load(array, at), load(array, at + apart))


@inlined
def store_complex(array: FloatArray, at: int, apart: int, value: SimdComplex) -> None:
    """Store the real parts at the flat offset `at`, and the imaginary ones at `at + apart`."""
    store(array, at, real(value))
    store(array, at + apart, imag(value))


@inlined
def keep_best(best: FloatArray, at: int, apart: int, score: SimdReal, label: float) -> None:
    """Keep each lane's greatest `score` at the flat offset `at`, and its `label` at `at + apart`.

    Labels must never fall from call to call, nor lie below zero, and no score may be NaN. Ties go
    to the first. Both are then maxima. A choice between the old value and the new would be compiled
    to a masked store, which nearly doubles a scan's time on AMD's Zen 3.
    """
    held, labelled = load(best, at), load(best, at + apart)
    store(best, at, _greater(score, held))
    store(best, at + apart, _greater(where_above(score, held, label, 0.0), labelled))


@inlined
def decay(x: SimdReal) -> SimdReal:
    """exp(−x) in each lane, for x from zero on, to some parts in a million. From 88 on it is 0."""
    x = where_above(88.0, x, x, 88.0)
    halvings = rounded(x * -1.4426950408889634)
    y = halvings * -0.6931471805599453 - x
    series = 1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720)))
    return (1.0 + y * (1.0 + y * (0.5 + y * series))) * _two_to(halvings)


def power_of_two(least: FloatArray | IntArray | float) -> IntArray:
    """The smallest power of two that is at least `least` and at least `WIDEST`, for each element.

    A series of such a length suits the FFT and fills whole vectors, so no kernel needs a loop for
    the remainder.
    """
    return 2 ** np.ceil(np.log2(np.maximum(least, WIDEST))).astype(int)
