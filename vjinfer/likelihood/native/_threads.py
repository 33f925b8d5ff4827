"""Calls of a C function from compiled code, side by side on POSIX threads where there are any."""

import ctypes
import os
from collections.abc import Callable, Sequence

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from ._compile import compiled
from ._simd import Array

_WORD = ir.IntType(64)
FUNCTION = ir.FunctionType(_WORD, [_WORD])  # what a thread runs

_POSIX = os.name == "posix"
_start = types.ExternalFunction("pthread_create", types.intc(*[types.int64] * 4))
_join = types.ExternalFunction("pthread_join", types.intc(types.int64, types.int64))


def link_threads() -> None:
    """Make the thread library's symbols known to LLVM, before code that uses them is loaded."""
    if _POSIX:
        for name in (_start.symbol, _join.symbol):
            address = ctypes.cast(ctypes.CDLL(None)[name], ctypes.c_void_p).value
            llvmlite.binding.add_symbol(name, address)


def _lower_call(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
) -> ir.Value:
    return builder.call(builder.inttoptr(args[0], FUNCTION.as_pointer()), args[1:])


call_address: Callable[[int, int], int] = intrinsic(
    lambda context, function, argument: (types.int64(types.int64, types.int64), _lower_call)
)


@compiled
def call_on_each_row(function: int, arguments: Array) -> None:
    """Call the function at an address with the address of each row, and wait for all the calls.

    The first row runs on this thread, as does any for which no thread can be started.
    """
    threads = np.zeros(len(arguments), np.int64)
    for row in range(len(arguments) - 1, -1, -1):
        argument, started = arguments[row].ctypes.data, False
        if _POSIX and row > 0:
            started = _start(threads[row:].ctypes.data, 0, function, argument) == 0
        if not started:
            threads[row] = 0
            call_address(function, argument)
    for thread in threads:
        if _POSIX and thread != 0:
            _join(thread, 0)
