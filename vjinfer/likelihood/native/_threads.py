"""Calls of a C function from compiled code, side by side.

The threads and locks are those of Python's C interface, which every system has. None takes the GIL.
"""

import ctypes
from collections.abc import Callable, Sequence

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from ._compile import compiled
from ._simd import Array

_WORD = ir.IntType(64)
FUNCTION = ir.FunctionType(_WORD, [_WORD])  # what a thread calls
_PROCEDURE = ir.FunctionType(ir.VoidType(), [_WORD])

_FUNCTION, _ARGUMENT, _LOCK, _FIELDS = range(4)  # of a thread's task
_WAIT = 1
_NO_THREAD = -1

_start = types.ExternalFunction("PyThread_start_new_thread", types.long_(types.int64, types.int64))
_new_lock = types.ExternalFunction("PyThread_allocate_lock", types.int64())
_acquire = types.ExternalFunction("PyThread_acquire_lock", types.intc(types.int64, types.intc))
_release = types.ExternalFunction("PyThread_release_lock", types.void(types.int64))
_free_lock = types.ExternalFunction("PyThread_free_lock", types.void(types.int64))


def link_threads() -> None:
    """Make those symbols known to LLVM, before code that uses them is loaded."""
    for function in (_start, _new_lock, _acquire, _release, _free_lock):
        address = ctypes.cast(ctypes.pythonapi[function.symbol], ctypes.c_void_p).value
        llvmlite.binding.add_symbol(function.symbol, address)


def _lower_call(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
) -> ir.Value:
    return builder.call(builder.inttoptr(args[0], FUNCTION.as_pointer()), args[1:])


call_address: Callable[[int, int], int] = intrinsic(
    lambda context, function, argument: (types.int64(types.int64, types.int64), _lower_call)
)


def _lower_body(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
) -> ir.Value:
    """Such a thread cannot be joined, so its last act is to release its task's lock."""
    body = ir.Function(builder.module, _PROCEDURE, builder.module.get_unique_name("thread_body"))
    body.linkage = "internal"
    inner = ir.IRBuilder(body.append_basic_block())
    task = inner.inttoptr(body.args[0], _WORD.as_pointer())
    function, argument, lock = (inner.load(inner.gep(task, [_WORD(k)])) for k in range(_FIELDS))
    _lower_call(context, inner, signature, [function, argument])
    inner.call(cgutils.get_or_insert_function(builder.module, _PROCEDURE, _release.symbol), [lock])
    inner.ret_void()
    return builder.ptrtoint(body, _WORD)


_address_of_body: Callable[[], int] = intrinsic(lambda context: (types.int64(), _lower_body))


@compiled
def call_on_each_row(function: int, arguments: Array) -> None:
    """Call the function at an address with the address of each row, and wait for all the calls.

    The first row runs on this thread, as does any for which no thread can be started.
    """
    tasks = np.zeros((len(arguments), _FIELDS), np.int64)
    for row in range(len(arguments) - 1, -1, -1):
        task, argument = tasks[row], arguments[row].ctypes.data
        lock = _new_lock() if row > 0 else 0
        task[_FUNCTION], task[_ARGUMENT], task[_LOCK] = function, argument, lock
        if lock == 0:
            call_address(function, argument)
            continue
        _acquire(lock, _WAIT)
        if _start(_address_of_body(), task.ctypes.data) == _NO_THREAD:
            call_address(function, argument)
            _release(lock)
    for lock in tasks[:, _LOCK]:
        if lock != 0:
            _acquire(lock, _WAIT)
            _release(lock)
            _free_lock(lock)
