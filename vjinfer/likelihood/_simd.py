"""A Numba type for LANES doubles held in vector registers.

Arithmetic on a `Vec` is emitted as LLVM vector instructions, so the hot loops read like scalar
code and do not depend on the auto-vectoriser. LLVM lowers them to whatever the CPU has.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8

Vec: TypeAlias = Any
Array: TypeAlias = np.ndarray

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_FLAGS = ir.VectorType(ir.IntType(1), LANES)
_INDEX = ir.IntType(32)
_FUSE = ("contract",)


class _VectorType(types.Type):
    pass


_vec = _VectorType("vjinfer_vec")
_mask = _VectorType("vjinfer_mask")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == _vec else _FLAGS)


def _broadcast(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, _VectorType):
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(_DOUBLES, None), scalar, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, LANES), None))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Turn `emit(builder, *vectors)` into a Numba lowering that broadcasts scalar arguments."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        return emit(builder, *(_broadcast(context, builder, *pair) for pair in pairs))

    return lower


def _binary(function: Any, emit: Callable[..., Any], result: Any = _vec, own: Any = _vec) -> None:
    def typer(a: Any, b: Any) -> Any:
        others = [kind for kind in (a, b) if kind != own]
        fits = len(others) < 2 and all(isinstance(kind, types.Number) for kind in others)
        return result if fits else None

    type_callable(function)(lambda context: typer)
    for pair in ((_VectorType,) * 2, (_VectorType, types.Number), (types.Number, _VectorType)):
        lower_builtin(function, *pair)(_lowering(emit))


def _unary(function: Any, emit: Callable[..., Any], own: Any = _vec) -> None:
    type_callable(function)(lambda context: lambda a: own if a == own else None)
    lower_builtin(function, _VectorType)(_lowering(emit))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
        full_name = f"llvm.{name}.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), [x])

    return emit


for _name in ("add", "sub", "mul", "truediv"):
    for _prefix in ("", "i"):
        _binary(
            getattr(operator, _prefix + _name),
            lambda b, x, y, name="f" + _name[-3:]: getattr(b, name)(x, y, flags=_FUSE),
        )
_binary(operator.lt, lambda b, x, y: b.fcmp_ordered("<", x, y), _mask)
_binary(operator.gt, lambda b, x, y: b.fcmp_ordered(">", x, y), _mask)
_binary(operator.and_, lambda b, x, y: b.and_(x, y), _mask, _mask)
_binary(operator.or_, lambda b, x, y: b.or_(x, y), _mask, _mask)
_unary(operator.invert, lambda b, x: b.not_(x), _mask)
_unary(operator.neg, lambda b, x: b.fneg(x))
_unary(abs, _llvm("fabs"))
_unary(math.sqrt, _llvm("sqrt"))


@intrinsic
def _splat(context: Any, x: Any) -> Any:
    return _vec(x), _lowering(lambda builder, value: value)


@intrinsic
def _where(context: Any, mask: Any, a: Any, b: Any) -> Any:
    return _vec(mask, a, b), _lowering(lambda builder, *values: builder.select(*values))


@intrinsic
def _maximum(context: Any, a: Any, b: Any) -> Any:
    return _vec(a, b), _lowering(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))


@intrinsic
def _any_lane(context: Any, mask: Any) -> Any:
    bits = ir.IntType(LANES)
    return types.boolean(mask), _lowering(
        lambda builder, flags: builder.icmp_unsigned("!=", builder.bitcast(flags, bits), bits(0))
    )


@intrinsic
def _lane(context: Any, x: Any, index: Any) -> Any:
    return types.float64(x, types.intp), lambda c, builder, s, args: builder.extract_element(*args)


@intrinsic
def _lane_numbers(context: Any) -> Any:
    return _vec(), lambda *_: ir.Constant(_DOUBLES, [float(i) for i in range(LANES)])


@intrinsic
def _total(context: Any, x: Any) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        while (half := value.type.count // 2) > 0:
            picks = [
                ir.Constant(ir.VectorType(_INDEX, half), list(range(start, start + half)))
                for start in (0, half)
            ]
            value = builder.fadd(*(builder.shuffle_vector(value, value, pick) for pick in picks))
        return builder.extract_element(value, _INDEX(0))

    return types.float64(x), _lowering(emit)


def _bitwise(emit: Callable[..., Any]) -> Any:
    def on_bits(builder: Any, x: Any) -> Any:
        return builder.bitcast(emit(builder, builder.bitcast(x, _INTEGERS)), _DOUBLES)

    return intrinsic(lambda context, x: (_vec(x), _lowering(on_bits)))


def _integers(value: int) -> Any:
    return ir.Constant(_INTEGERS, [value] * LANES)


def polynomial(coefficients: Sequence[float] | Array) -> Any:
    """Return an unrolled polynomial of a Vec, lowest power first.

    Even and odd powers form two independent Horner chains, which halves the latency.
    """

    def emit(builder: Any, x: Any) -> Any:
        def horner(terms: Sequence[Any], at: Any) -> Any:
            result = terms[-1]
            for term in terms[-2::-1]:
                result = builder.fadd(builder.fmul(result, at, flags=_FUSE), term, flags=_FUSE)
            return result

        terms = [ir.Constant(_DOUBLES, [float(c)] * LANES) for c in coefficients]
        square = builder.fmul(x, x)
        return horner([horner(terms[::2], square), horner(terms[1::2], square)], x)

    return intrinsic(lambda context, x: (_vec(x), _lowering(emit)))


@intrinsic
def _vectors(context: Any, array: Any) -> Any:
    result = types.Array(_vec, array.ndim - 1, "C", aligned=False)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = context.make_array(array)(context, builder, args[0])
        view = context.make_array(result)(context, builder)
        context.populate_array(
            view,
            data=builder.bitcast(source.data, _DOUBLES.as_pointer()),
            shape=cgutils.unpack_tuple(builder, source.shape)[:-1],
            strides=cgutils.unpack_tuple(builder, source.strides)[:-1],
            itemsize=8 * LANES,
            meminfo=None,
        )
        return view._getvalue()

    return (result(array), lower) if array.layout == "C" else None


splat: Any = _splat  # a scalar in every lane
where: Any = _where
maximum: Any = _maximum
any_lane: Any = _any_lane
lane: Any = _lane
lane_numbers: Any = _lane_numbers  # 0, 1, ..., LANES - 1
total: Any = _total  # the sum over lanes
vectors: Any = _vectors  # a float array (..., LANES), seen as an array (...) of Vec

# The pieces of an IEEE double, for exp and log.
low_bits_to_exponent = _bitwise(lambda b, x: b.shl(x, _integers(52)))
exponent_plus_2_52 = _bitwise(
    lambda b, x: b.or_(b.lshr(x, _integers(52)), _integers((1023 + 52) << 52))
)
mantissa = _bitwise(lambda b, x: b.or_(b.and_(x, _integers(2**52 - 1)), _integers(1023 << 52)))
