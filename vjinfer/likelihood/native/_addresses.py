"""Records of arrays, carried across a C boundary as a table of addresses and shapes.

A record is a NamedTuple whose fields are other records, or arrays annotated with their `Form`.
The table follows from that declaration, so nothing else has to know the order of the fields.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, overload

from ._simd import Array, Definition

Record = TypeVar("Record", bound=tuple)
ADDRESS, SHAPE, WIDTH = 0, 1, 4  # columns of a table: the address, then up to three lengths
_WORD = ir.IntType(64)


class Form(NamedTuple):
    """What an array holds. `or_lengths` are other lengths that its first axis may have."""

    dtype: str
    axes: tuple[str, ...]
    or_lengths: tuple[int, ...] = ()


def floats(*axes: str) -> Form:
    return Form("float64", axes)


def shared_or_each(*axes: str) -> Form:
    return Form("float64", axes, or_lengths=(1,))


def optional(*axes: str) -> Form:
    return Form("float64", axes, or_lengths=(0,))


def if_any(*axes: str) -> Form:
    return Form("float64", axes, or_lengths=(0, 1))


def _fields(kind: type) -> dict[str, Form | type]:
    hints = get_type_hints(kind, include_extras=True)
    return {name: getattr(hint, "__metadata__", [hint])[0] for name, hint in hints.items()}


def forms(kind: type) -> list[tuple[str, Form]]:
    """The name and form of each array in a kind of record, in the order of its table's rows."""
    found = []
    for name, field in _fields(kind).items():
        found += [(name, field)] if isinstance(field, Form) else forms(field)
    return found


def _arrays(record: tuple, branch: type = tuple) -> Iterator[Array]:
    """Those of a record, or of its Numba type."""
    for field in record:
        yield from _arrays(field, branch) if isinstance(field, branch) else [field]  # type: ignore[arg-type]


def _numba_type(field: Form | type) -> types.Type:
    if isinstance(field, Form):
        return types.Array(getattr(types, field.dtype), len(field.axes), "C")
    return types.BaseTuple.from_types([_numba_type(x) for x in _fields(field).values()], field)


def _members(
    builder: ir.IRBuilder, kind: types.Type, value: ir.Value
) -> Iterator[tuple[types.Array, ir.Value]]:
    """The arrays of a record in compiled code, each with its type."""
    if isinstance(kind, types.Array):
        yield kind, value
        return
    for place, member in enumerate(kind):
        yield from _members(builder, member, builder.extract_value(value, place))


def _cell(builder: ir.IRBuilder, table: ir.Value, row: int, column: int) -> ir.Value:
    return builder.gep(table, [_WORD(row * WIDTH + column)])


def table_row(address: int, shape: tuple[int, ...]) -> tuple[int, ...]:
    if len(shape) >= WIDTH:
        raise ValueError(
            f"An array has {len(shape)} axes, and compiled code takes up to {WIDTH - 1}."
        )
    return (address, *shape, 0, 0, 0)[:WIDTH]


@intrinsic
def fill_table(typing: Context, table: types.Array, arrays: types.BaseTuple) -> Definition:
    """Write a row for each array of a tuple, or of tuples within it. For compiled code."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> None:
        cells = context.make_array(table)(context, builder, args[0]).data
        for row, (kind, value) in enumerate(_members(builder, arrays, args[1])):
            if kind.layout != "C" or kind.ndim >= WIDTH:
                raise TypeError(
                    f"Compiled code takes contiguous arrays of under {WIDTH} axes, not {kind}."
                )
            array = context.make_array(kind)(context, builder, value)
            builder.store(builder.ptrtoint(array.data, _WORD), _cell(builder, cells, row, ADDRESS))
            for axis, length in enumerate(cgutils.unpack_tuple(builder, array.shape)):
                builder.store(length, _cell(builder, cells, row, SHAPE + axis))

    return types.void(table, arrays), lower


def writer(kind: type[Record]) -> Callable[[Record], Array]:
    """A function from a record to its table, for Python and for compiled code.

    The caller must keep the record alive for as long as the table is in use.
    """
    declared = forms(kind)
    rows = len(declared)

    def write(record: Record) -> Array:
        cells = []
        for (name, form), array in zip(declared, _arrays(record), strict=True):
            dense = array.flags.c_contiguous and array.dtype == form.dtype
            if not dense or array.ndim != len(form.axes):
                raise TypeError(f"{name} must be contiguous {form.dtype} with axes {form.axes}.")
            cells.append(table_row(array.ctypes.data, array.shape))
        return np.array(cells, np.int64)

    @overload(write, strict=False)
    def _compiled_write(record: types.Type) -> Callable[[Record], Array]:
        for (name, form), given in zip(declared, _arrays(record, types.BaseTuple), strict=True):
            if (str(given.dtype), given.ndim) != (form.dtype, len(form.axes)):
                raise TypeError(f"{name} must be contiguous {form.dtype} with axes {form.axes}.")

        def compiled_write(record: Record) -> Array:
            table = np.zeros((rows, WIDTH), np.int64)
            fill_table(table, record)
            return table

        return compiled_write

    return write


def reader(kind: type[Record]) -> Callable[[int], Record]:
    """A function, for compiled code, from the address of a table to the record that it describes."""
    return tuple_reader(_numba_type(kind))


def tuple_reader(kind: types.BaseTuple) -> Callable:
    """The same for any tuple of contiguous arrays, or of such tuples."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        table = builder.inttoptr(args[0], _WORD.as_pointer())
        rows = itertools.count()

        def load(member: types.Type) -> ir.Value:
            if not isinstance(member, types.Array):
                return context.make_tuple(builder, member, [load(inner) for inner in member])
            row, array = next(rows), context.make_array(member)(context, builder)
            address = builder.load(_cell(builder, table, row, ADDRESS))
            shape = [
                builder.load(_cell(builder, table, row, SHAPE + k)) for k in range(member.ndim)
            ]
            strides = [_WORD(member.dtype.bitwidth // 8)]
            for length in shape[::-1]:
                strides.insert(0, builder.mul(strides[0], length))
            data = builder.inttoptr(address, array.data.type)
            context.populate_array(
                array,
                data=data,
                shape=shape,
                strides=strides[1:],
                itemsize=strides[-1],
                meminfo=None,
            )
            return array._getvalue()

        return load(signature.return_type)

    return intrinsic(lambda context, address: (kind(types.int64), lower))


def _lower_to_pointer(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
) -> ir.Value:
    return builder.inttoptr(args[0], context.get_value_type(types.voidptr))


to_pointer = intrinsic(lambda context, address: (types.voidptr(types.int64), _lower_to_pointer))


def map_fields(function: Callable[[Array], Array], record: Record) -> Record:
    """`function` applied to each array of a flat record; for Python and for compiled code."""
    return type(record)(*map(function, record))


@intrinsic
def _map_fields(typing: Context, function: types.Callable, record: types.BaseTuple) -> Definition:
    calls = [typing.resolve_function_type(function, (field,), {}) for field in record]
    result = types.BaseTuple.from_types([call.return_type for call in calls], record.instance_class)

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        fields = cgutils.unpack_tuple(builder, args[1])
        mapped = [
            context.get_function(function, call)(builder, [field])
            for call, field in zip(calls, fields, strict=True)
        ]
        return context.make_tuple(builder, result, mapped)

    return result(function, record), lower


overload(map_fields, strict=False)(
    lambda function, record: lambda function, record: _map_fields(function, record)
)
