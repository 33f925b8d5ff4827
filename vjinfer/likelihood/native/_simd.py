"""A Numba type for LANES doubles held in vector registers.

Arithmetic on a `Vec` is emitted as LLVM vector instructions, so the hot loops read like scalar
code and do not depend on the auto-vectoriser. LLVM lowers them to whatever the CPU has.
"""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ._cache import features
from ._compile import compiled

LANES = 8

Vec: TypeAlias = Any  # exists in compiled code only, where it mixes freely with numbers
Array: TypeAlias = np.ndarray
Emitter: TypeAlias = Callable[..., ir.Value]  # writes instructions, and returns their result
Definition: TypeAlias = tuple[Signature, Emitter]  # of an intrinsic

DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_FLAGS = ir.VectorType(ir.IntType(1), LANES)
_INDEX = ir.IntType(32)
FUSE = ("contract",)


class _VectorType(types.Type):
    pass


vec = _VectorType("vjinfer_vec")
_mask = _VectorType("vjinfer_mask")
# The part of a Vec that one register holds. It has +, - and *, for loops that must keep many sums.
_register = _VectorType("vjinfer_register")
_LLVM_TYPES = {
    vec: DOUBLES,
    _mask: _FLAGS,
    _register: ir.VectorType(ir.DoubleType(), LANES if "+avx512f" in features() else LANES // 2),
}


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: types.Type) -> None:
        super().__init__(manager, kind, _LLVM_TYPES[kind])


def _broadcast(
    context: BaseContext,
    builder: ir.IRBuilder,
    kind: types.Type,
    value: ir.Value,
    to: ir.VectorType,
) -> ir.Value:
    if isinstance(kind, _VectorType):
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(to, None), scalar, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, to.count), None))


def _lowering(emit: Emitter) -> Emitter:
    """Turn `emit(builder, *vectors)` into a Numba lowering that broadcasts scalar arguments."""

    def lower(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        pairs = zip(signature.args, values, strict=True)
        to = _LLVM_TYPES[_register if _register in signature.args else vec]
        return emit(builder, *(_broadcast(context, builder, *pair, to) for pair in pairs))

    return lower


def _binary(function: Callable, emit: Emitter, results: Mapping[types.Type, types.Type]) -> None:
    """`results` has the type of the result for each type of vector. The other operand may be a number."""

    def typer(a: types.Type, b: types.Type) -> types.Type | None:
        kinds = {kind for kind in (a, b) if not isinstance(kind, types.Number)}
        return results.get(kinds.pop()) if len(kinds) == 1 else None

    type_callable(function)(lambda context: typer)
    for pair in ((_VectorType,) * 2, (_VectorType, types.Number), (types.Number, _VectorType)):
        lower_builtin(function, *pair)(_lowering(emit))


def _unary(function: Callable, emit: Emitter, operand: types.Type = vec) -> None:
    type_callable(function)(lambda context: lambda a: operand if a == operand else None)
    lower_builtin(function, _VectorType)(_lowering(emit))


def llvm_function(name: str) -> Emitter:
    def emit(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        kind = ir.FunctionType(DOUBLES, [DOUBLES])
        full_name = f"llvm.{name}.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), [x])

    return emit


for _name in ("add", "sub", "mul", "truediv"):
    for _prefix in ("", "i"):
        _binary(
            getattr(operator, _prefix + _name),
            lambda b, x, y, name="f" + _name[-3:]: getattr(b, name)(x, y, flags=FUSE),
            {vec: vec, _register: _register},
        )
_binary(operator.lt, lambda b, x, y: b.fcmp_ordered("<", x, y), {vec: _mask})
_binary(operator.gt, lambda b, x, y: b.fcmp_ordered(">", x, y), {vec: _mask})
_binary(operator.and_, lambda b, x, y: b.and_(x, y), {_mask: _mask})
_binary(operator.or_, lambda b, x, y: b.or_(x, y), {_mask: _mask})
_unary(operator.invert, lambda b, x: b.not_(x), _mask)
_unary(operator.neg, lambda b, x: b.fneg(x))
_unary(abs, llvm_function("fabs"))
_unary(math.sqrt, llvm_function("sqrt"))


@intrinsic
def _splat(context: Context, x: types.Type) -> Definition:
    return vec(x), _lowering(lambda builder, value: value)


@intrinsic
def _where(context: Context, mask: types.Type, a: types.Type, b: types.Type) -> Definition:
    return vec(mask, a, b), _lowering(lambda builder, *values: builder.select(*values))


@intrinsic
def _maximum(context: Context, a: types.Type, b: types.Type) -> Definition:
    return vec(a, b), _lowering(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))


@intrinsic
def _any_lane(context: Context, mask: types.Type) -> Definition:
    bits = ir.IntType(LANES)
    return types.boolean(mask), _lowering(
        lambda builder, flags: builder.icmp_unsigned("!=", builder.bitcast(flags, bits), bits(0))
    )


@intrinsic
def _lane(context: Context, x: types.Type, index: types.Type) -> Definition:
    return types.float64(x, types.intp), lambda c, builder, s, args: builder.extract_element(*args)


@intrinsic
def _lane_numbers(context: Context) -> Definition:
    return vec(), lambda *_: ir.Constant(DOUBLES, [float(i) for i in range(LANES)])


def _over_lanes(combine: Emitter) -> Callable[[Vec], float]:
    def emit(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
        while (half := value.type.count // 2) > 0:
            picks = [
                ir.Constant(ir.VectorType(_INDEX, half), list(range(start, start + half)))
                for start in (0, half)
            ]
            value = combine(builder, *(builder.shuffle_vector(value, value, x) for x in picks))
        return builder.extract_element(value, _INDEX(0))

    return intrinsic(lambda context, x: (types.float64(x), _lowering(emit)))


def _places(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
) -> list[ir.Value]:
    """The addresses that `strided` reads, from its array, offset and stride."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    steps = [builder.mul(args[2], args[2].type(k)) for k in range(LANES)]
    return [builder.gep(data, [builder.add(args[1], step)]) for step in steps]


@intrinsic
def _strided(
    context: Context, array: types.Type, offset: types.Type, stride: types.Type
) -> Definition:
    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        result = ir.Constant(DOUBLES, None)
        for k, place in enumerate(_places(context, builder, signature, args)):
            result = builder.insert_element(result, builder.load(place), _INDEX(k))
        return result

    return vec(array, types.intp, types.intp), lower


@intrinsic
def _along_lanes(
    context: Context, array: types.Type, firsts: types.Type, lengths: types.Type, place: types.Type
) -> Definition:
    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        data, *limits = (
            context.make_array(kind)(context, builder, x).data
            for kind, x in zip(signature.args[:3], args, strict=False)
        )
        result, place = ir.Constant(DOUBLES, None), args[3]
        for k in map(_INDEX, range(LANES)):
            first, length = (builder.load(builder.gep(structure, [k])) for structure in limits)
            last = builder.sub(length, length.type(1))
            offset = builder.select(builder.icmp_signed("<", place, last), place, last)
            value = builder.load(builder.gep(data, [builder.add(first, offset)]))
            result = builder.insert_element(result, value, k)
        return result

    return vec(array, firsts, lengths, types.intp), lower


@intrinsic
def _prefetch(context: Context, array: types.Type, offset: types.Type) -> Definition:
    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        place = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [place.type, *[_INDEX] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [place, _INDEX(0), _INDEX(3), _INDEX(1)])  # data, to be read soon

    return types.void(array, types.intp), lower


@intrinsic
def _put_strided(
    context: Context, array: types.Type, offset: types.Type, stride: types.Type, x: types.Type
) -> Definition:
    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> None:
        for k, place in enumerate(_places(context, builder, signature, args)):
            builder.store(builder.extract_element(args[3], _INDEX(k)), place)

    return types.void(array, types.intp, types.intp, vec), lower


def _bitwise(emit: Emitter) -> Callable[[Vec], Vec]:
    def on_bits(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        return builder.bitcast(emit(builder, builder.bitcast(x, _INTEGERS)), DOUBLES)

    return intrinsic(lambda context, x: (vec(x), _lowering(on_bits)))


def _integers(value: int) -> ir.Value:
    return ir.Constant(_INTEGERS, [value] * LANES)


def polynomial(coefficients: Sequence[float] | Array) -> Callable[[Vec], Vec]:
    """Return an unrolled polynomial of a Vec, lowest power first.

    Even and odd powers form two independent Horner chains, which halves the latency.
    """

    def emit(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        def horner(terms: Sequence[ir.Value], at: ir.Value) -> ir.Value:
            result = terms[-1]
            for term in terms[-2::-1]:
                result = builder.fadd(builder.fmul(result, at, flags=FUSE), term, flags=FUSE)
            return result

        terms = [ir.Constant(DOUBLES, [float(c)] * LANES) for c in coefficients]
        square = builder.fmul(x, x)
        return horner([horner(terms[::2], square), horner(terms[1::2], square)], x)

    return intrinsic(lambda context, x: (vec(x), _lowering(emit)))


def _view(kind: types.Type, by_parts: bool = False) -> Callable[[Array], Array]:
    element = _LLVM_TYPES[kind]

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        source = context.make_array(signature.args[0])(context, builder, args[0])
        view = context.make_array(signature.return_type)(context, builder)
        shape, strides = (
            cgutils.unpack_tuple(builder, x)[:-1] for x in (source.shape, source.strides)
        )
        if by_parts:
            shape.append(cgutils.intp_t(LANES // element.count))
            strides.append(cgutils.intp_t(8 * element.count))
        data = builder.bitcast(source.data, element.as_pointer())
        context.populate_array(
            view, data=data, shape=shape, strides=strides, itemsize=8 * element.count, meminfo=None
        )
        return view._getvalue()

    def typer(context: Context, array: types.Array) -> Definition | None:
        result = types.Array(kind, array.ndim - (not by_parts), "C", aligned=False)
        return (result(array), lower) if array.layout == "C" else None

    return intrinsic(typer)


@intrinsic
def _clear(context: Context, array: types.Array) -> Definition | None:
    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> None:
        structure = context.make_array(array)(context, builder, args[0])
        cgutils.memset(
            builder, structure.data, builder.mul(structure.nitems, structure.itemsize), 0
        )

    return (types.void(array), lower) if array.layout == "C" else None


clear: Callable[[Array], None] = _clear  # fill a contiguous array with zeros
splat: ir.Value = _splat  # a scalar in every lane
where: Callable[..., Vec] = _where
maximum: Callable[..., Vec] = _maximum
any_lane: Callable[..., Vec] = _any_lane
lane: Callable[..., Vec] = _lane
lane_numbers: Callable[..., Vec] = _lane_numbers  # 0, 1, ..., LANES - 1
total = _over_lanes(lambda b, x, y: b.fadd(x, y))
largest = _over_lanes(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
# LANES numbers that lie `stride` apart in memory, the first at `offset` from an array's start.
strided: Callable[..., Vec] = _strided
# (array, firsts, lengths, place): each lane's entry at `place` in its own stretch, or else its last.
along_lanes: Callable[..., Vec] = _along_lanes
# Bring the entry at an offset from an array's start into the cache. It may lie outside the array.
prefetch: Callable[[Array, int], None] = _prefetch
put_strided: Callable[..., None] = _put_strided
vectors: Callable[..., Vec] = _view(
    vec
)  # a float array (..., LANES), seen as an array (...) of Vec

# The same array, with a last axis of the registers that a Vec takes.
registers: Callable[..., Vec] = _view(_register, by_parts=True)

# The pieces of an IEEE double, for exp and log.
low_bits_to_exponent = _bitwise(lambda b, x: b.shl(x, _integers(52)))
exponent_plus_2_52 = _bitwise(
    lambda b, x: b.or_(b.lshr(x, _integers(52)), _integers((1023 + 52) << 52))
)
mantissa = _bitwise(lambda b, x: b.or_(b.and_(x, _integers(2**52 - 1)), _integers(1023 << 52)))


@compiled
def lanes_array(shape: tuple[int, ...]) -> Array:
    """An uninitialised array of `shape` + (LANES,), aligned so that no Vec straddles cache lines."""
    size = LANES
    for length in shape:
        size *= length
    buffer = np.empty(size + LANES)
    skip = -np.int64(buffer.ctypes.data) // 8 % LANES
    return buffer[skip : skip + size].reshape(shape + (LANES,))  # noqa: RUF005
