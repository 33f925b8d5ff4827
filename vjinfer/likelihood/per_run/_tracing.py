"""Formulas in plain Python, turned into vector instructions along with their gradients.

A formula takes a variant, and then rows of numbers. It is run once for each variant while the
likelihood compiles, on numbers that write an instruction whenever they are added or multiplied. So
its loops and conditions cost nothing afterwards, and a term that is multiplied by zero is never made.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import TypeAlias, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from ..native import _special
from ..native._simd import DOUBLES, FUSE, LANES, llvm_function, vec

Variant = TypeVar("Variant")
Number: TypeAlias = "Traced | float"
Note: TypeAlias = Callable[[Number], Number]
Rule: TypeAlias = Callable[["Traced"], None]  # passes an adjoint on to what a number was made from


class _Trace:
    def __init__(self, context: BaseContext, builder: ir.IRBuilder) -> None:
        self.context, self.builder = context, builder
        self.tape: list[tuple[Traced, Rule]] = []

    def value(self, x: Number) -> ir.Value:
        return x.value if isinstance(x, Traced) else ir.Constant(DOUBLES, [float(x)] * LANES)

    def made(
        self, value: ir.Value, *slopes: tuple[Number, Callable[["Traced"], Number]]
    ) -> "Traced":
        """Each slope is an operand, and its part of the result's adjoint."""
        active = [(x, part) for x, part in slopes if isinstance(x, Traced) and x.is_active]

        def pass_on(adjoint: Traced) -> None:
            for x, part in active:
                x.adjoint = x.adjoint + part(adjoint)

        return self.taped(value, pass_on) if active else Traced(self, value)

    def taped(self, value: ir.Value, rule: Rule) -> "Traced":
        result = Traced(self, value, is_active=True)
        self.tape.append((result, rule))
        return result

    def arithmetic(self, name: str, a: Number, b: Number) -> ir.Value:
        return getattr(self.builder, name)(self.value(a), self.value(b), flags=FUSE)

    def call(self, function: Callable, x: "Traced") -> ir.Value:
        kind = types.Dispatcher(function)
        signature = kind.get_call_type(self.context.typing_context, (vec,), {})
        return self.context.get_function(kind, signature)(self.builder, [x.value])

    def pull_back(self, result: Number) -> None:
        if isinstance(result, Traced):
            result.adjoint = Traced(self, self.value(1.0))
        for number, _ in self.tape:
            number.is_active = False  # so that adjoints are not taped in turn
        for number, rule in reversed(self.tape):
            if isinstance(number.adjoint, Traced):
                rule(number.adjoint)


def _is(x: Number, constant: float) -> bool:
    return not isinstance(x, Traced) and x == constant


class Traced:
    """LANES numbers. It is active if it depends on a row whose gradient is wanted."""

    def __init__(self, trace: _Trace, value: ir.Value, is_active: bool = False) -> None:
        self.trace, self.value, self.is_active = trace, value, is_active
        self.adjoint: Number = 0.0

    def __add__(self, other: Number) -> "Traced":
        if _is(other, 0):
            return self
        value = self.trace.arithmetic("fadd", self, other)
        return self.trace.made(value, (self, lambda a: a), (other, lambda a: a))

    def __sub__(self, other: Number) -> "Traced":
        if _is(other, 0):
            return self
        value = self.trace.arithmetic("fsub", self, other)
        return self.trace.made(value, (self, lambda a: a), (other, lambda a: -a))

    def __neg__(self) -> "Traced":
        return self.trace.made(self.trace.builder.fneg(self.value), (self, lambda a: -a))

    def __rsub__(self, other: float) -> "Traced":
        return -self + other

    def __mul__(self, other: Number) -> Number:
        if _is(other, 0) or _is(other, 1):
            return self if other else 0.0
        value = self.trace.arithmetic("fmul", self, other)
        return self.trace.made(value, (self, lambda a: a * other), (other, lambda a: a * self))

    def __truediv__(self, other: Number) -> Number:
        return self * (1 / other)

    def __rtruediv__(self, other: float) -> Number:
        value = self.trace.arithmetic("fdiv", 1.0, self)
        inverse: Traced = self.trace.made(value, (self, lambda a: -(a * inverse * inverse)))
        return inverse * other

    __radd__, __rmul__ = __add__, __mul__


def _traced(x: Number) -> Traced:
    assert isinstance(x, Traced), "use the math module for a constant"
    return x


def exp(x: Number) -> Traced:
    x = _traced(x)
    result: Traced = x.trace.made(x.trace.call(_special.exp, x), (x, lambda a: a * result))
    return result


def log(x: Number) -> Traced:
    traced = _traced(x)
    return traced.trace.made(
        traced.trace.call(_special.log, traced), (traced, lambda a: a / traced)
    )


def inverse_root(x: Number) -> Traced:
    trace = _traced(x).trace
    value = trace.arithmetic(
        "fdiv", 1.0, Traced(trace, llvm_function("sqrt")(trace.builder, trace.value(x)))
    )
    result: Traced = trace.made(value, (x, lambda a: -0.5 * a * (result * result * result)))
    return result


def if_less(a: Number, b: Number, then: Number, otherwise: Number) -> Traced:
    """Not for a formula whose gradient is taken."""
    trace = _traced(a).trace
    assert not trace.tape
    is_less = trace.builder.fcmp_ordered("<", trace.value(a), trace.value(b))
    return Traced(trace, trace.builder.select(is_less, trace.value(then), trace.value(otherwise)))


class Row:
    """Numbers in memory, each read when it is first used. With `adjoint`, its gradient is added there."""

    def __init__(self, trace: _Trace, start: ir.Value, adjoint: "Row | None" = None) -> None:
        self._trace, self._start, self._adjoint = trace, start, adjoint
        self._read: dict[int, Traced] = {}

    def _place(self, index: int) -> ir.Value:
        return self._trace.builder.gep(self._start, [ir.IntType(32)(index)])

    def _load(self, index: int) -> ir.Value:
        return self._trace.builder.load(self._place(index), align=8)

    def _add(self, index: int, amount: Number) -> None:
        self[index] = Traced(self._trace, self._load(index)) + amount

    def __getitem__(self, index: int) -> Traced:
        if index not in self._read:
            value, adjoint = self._load(index), self._adjoint
            if adjoint is None:
                self._read[index] = Traced(self._trace, value)
            else:
                self._read[index] = self._trace.taped(value, lambda a: adjoint._add(index, a))
        return self._read[index]

    def __setitem__(self, index: int, x: Number) -> None:
        self._trace.builder.store(self._trace.value(x), self._place(index), align=8)


def noting(row: Row, room: int) -> Note:
    """Writes each number that passes through it to the row, in turn. The row holds `room` numbers."""
    places = itertools.count()

    def note(x: Number) -> Number:
        if (place := next(places)) >= room:
            raise IndexError(f"A formula leaves more notes than the {room} that its row holds.")
        row[place] = x
        return x

    return note


def recalling(row: Row) -> Note:
    """Reads those numbers back when the formula is run for its gradient, which spares their slow instructions."""
    places = itertools.count()

    def note(x: Number) -> Number:
        _traced(x).value = row[next(places)].value
        return x

    return note


def _intrinsic(
    variants: Sequence[Variant],
    emit: Callable[[_Trace, Variant, list[ir.Value], list[ir.Value]], None],
) -> Callable[..., None]:
    """It takes a variant's place among `variants`, and two tuples of contiguous arrays of Vec."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> None:
        def starts(k: int) -> list[ir.Value]:
            arrays = zip(signature.args[k], cgutils.unpack_tuple(builder, args[k]), strict=True)
            return [context.make_array(kind)(context, builder, x).data for kind, x in arrays]

        first, second, after = starts(1), starts(2), builder.append_basic_block()
        switch = builder.switch(args[0], after)
        for place, variant in enumerate(variants):
            switch.add_case(args[0].type(place), block := builder.append_basic_block())
            builder.position_at_end(block)
            emit(_Trace(context, builder), variant, first, second)
            builder.branch(after)
        builder.position_at_end(after)

    return intrinsic(lambda context, place, a, b: (types.void(types.intp, a, b), lower))


def values_of(
    formula: Callable[..., Sequence[Number]], variants: Sequence[Variant]
) -> Callable[..., None]:
    """For compiled code: f(variant, rows, (out,)) writes the formula's results. `out` may be a row."""

    def emit(trace: _Trace, variant: Variant, rows: list[ir.Value], out: list[ir.Value]) -> None:
        for index, result in enumerate(formula(variant, *(Row(trace, x) for x in rows))):
            Row(trace, out[0])[index] = result

    return _intrinsic(variants, emit)


def gradient_of(formula: Callable[..., Number], variants: Sequence[Variant]) -> Callable[..., None]:
    """For compiled code: f(variant, rows, adjoints) adds the gradient in the first rows to `adjoints`."""

    def emit(
        trace: _Trace, variant: Variant, rows: list[ir.Value], adjoints: list[ir.Value]
    ) -> None:
        slopes = [Row(trace, x) for x in adjoints] + [None] * (len(rows) - len(adjoints))
        trace.pull_back(formula(variant, *map(Row, [trace] * len(rows), rows, slopes)))

    return _intrinsic(variants, emit)
