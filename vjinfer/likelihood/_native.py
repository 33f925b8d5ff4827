"""The compiled entry point: built once, cached on disk, and split over threads on request."""

import ctypes
import functools
import hashlib
import os
import threading
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from . import _sweep, _tables
from ._compile import EntryCompiler, compiled
from ._job import (
    MAX_SWITCHES,
    ROWS,
    THREADS,
    describe,
    floats_2,
    floats_3,
    integers,
    to_pointer,
    unpack,
)
from ._parameters import gather, tabulate
from ._simd import LANES, Array

# Rows of the address table after the job's own.
_ORDER, _PARAMETERS, _GRADIENT, _NOISE, _CONTROL, TABLE_ROWS = range(ROWS, ROWS + 6)
_WORKER, _WORKERS, _FUNCTION = range(3)  # fields of the control row; the caller is worker 0
_PART_STEPS = 4096  # parts do not depend on the number of threads, and so neither does the result
_SYMBOL = "vjinfer_likelihood"
_NO_MEMORY = "The likelihood ran out of memory; use fewer tracks at a time."

_POSIX = os.name == "posix"
_start_thread = types.ExternalFunction("pthread_create", types.intc(*[types.int64] * 4))
_join_thread = types.ExternalFunction("pthread_join", types.intc(types.int64, types.int64))
_entry = types.ExternalFunction(_SYMBOL, types.int64(types.int64))
_lock = threading.Lock()


@compiled
def _work(table: Array) -> None:
    """Sweep this worker's share of the parts, each a run of whole batches."""
    job, order = unpack(table), integers(table[_ORDER])
    parameters = floats_3(table[_PARAMETERS])
    kernel = job.options[MAX_SWITCHES] if parameters.shape[2] > 1 else 1
    tables = _tables.allocate(kernel, parameters, floats_3(table[_GRADIENT]))
    batch = _sweep.allocate(job, job.offsets[order[0] + 1] - job.offsets[order[0]])
    part = steps = 0
    for first in range(0, len(order), LANES):
        if part % table[_CONTROL, _WORKERS] == table[_CONTROL, _WORKER]:
            _sweep.sweep(job, batch, tables, order[first : first + LANES], floats_2(table[_NOISE]))
        steps += LANES * (job.offsets[order[first] + 1] - job.offsets[order[first]])
        if steps >= _PART_STEPS or first + LANES >= len(order):
            _tables.flush(tables)
            part, steps = part + 1, 0


@compiled
def _longest_first(offsets: Array, valid: Array) -> Array:
    """The valid tracks that have steps, by a Shell sort: NumPy's takes seconds to compile."""
    order, count = np.zeros(len(valid), np.int64), 0
    for track in range(len(valid)):
        if valid[track] and offsets[track + 1] > offsets[track]:
            order[count] = track
            count += 1
    gap = count
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for i in range(gap, count):
            track, place = order[i], i
            while place >= gap:
                other = order[place - gap]
                if offsets[other + 1] - offsets[other] >= offsets[track + 1] - offsets[track]:
                    break
                order[place] = other
                place -= gap
            order[place] = track
    return order[:count]


@functools.cache
def fingerprint() -> int:
    """A positive number that changes with any source file of the likelihood."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return int(hashlib.sha256(sources).hexdigest()[:12], 16) + 1


def _build() -> Any:
    # Numba checks only this file for changes, but it does key its cache on closure variables.
    success = fingerprint()

    def entry(address: int) -> int:
        table = numba.carray(to_pointer(address), (TABLE_ROWS, 4), np.int64)
        job = unpack(table)
        if table[_CONTROL, _WORKER] > 0:
            _work(table)
            return success
        parameters, valid = tabulate(job)
        order = _longest_first(job.offsets, valid)
        gradient = np.zeros((len(valid), parameters.shape[1], parameters.shape[2]))
        noise = np.zeros((len(valid), 3))
        describe(table, _ORDER, order)
        describe(table, _PARAMETERS, parameters)
        describe(table, _GRADIENT, gradient)
        describe(table, _NOISE, noise)
        parts = min(len(job.increments) // _PART_STEPS, (len(order) + LANES - 1) // LANES)
        workers = table[_CONTROL, _WORKERS] = max(1, min(job.options[THREADS], parts))
        copies, threads = np.zeros((workers, TABLE_ROWS, 4), np.int64), np.zeros(workers, np.int64)
        for worker in range(workers - 1, -1 if len(order) else workers, -1):
            for row in range(TABLE_ROWS):
                for column in range(4):
                    copies[worker, row, column] = table[row, column]
            copies[worker, _CONTROL, _WORKER] = worker
            started = False
            if _POSIX and worker > 0:
                handle, argument = threads[worker:].ctypes.data, copies[worker].ctypes.data
                started = _start_thread(handle, 0, table[_CONTROL, _FUNCTION], argument) == 0
            if not started:
                threads[worker] = 0
                _work(copies[worker])
        for worker in range(1, workers):
            if _POSIX and threads[worker] != 0:
                _join_thread(threads[worker], 0)
        for track in range(len(valid)):
            if not (valid[track] and job.logp[track] < np.inf):
                job.logp[track] = -np.inf
        if len(job.weights):
            gather(job, parameters, valid, gradient, noise)
        # Reading these keeps them alive while the workers hold only their addresses.
        return 1 + len(order) + len(copies) + len(parameters) + len(gradient) + len(noise)

    build = functools.partial(
        numba.cfunc, types.int64(types.int64), error_model="numpy", pipeline_class=EntryCompiler
    )
    try:
        return build(cache=True)(entry)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return build()(entry)


@functools.cache
def _load() -> Any:
    if _POSIX:
        for name in ("pthread_create", "pthread_join"):
            address = ctypes.cast(ctypes.CDLL(None)[name], ctypes.c_void_p).value
            llvmlite.binding.add_symbol(name, address)
    function = _build()
    llvmlite.binding.add_symbol(_SYMBOL, function.address)
    return function


def load() -> Any:
    """Compile the entry point or read it from the cache, and make its symbol known to LLVM."""
    with _lock:
        return _load()


@intrinsic
def _entry_address(context: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = ir.IntType(64)
        kind = ir.FunctionType(word, [word])
        return builder.ptrtoint(cgutils.get_or_insert_function(builder.module, kind, _SYMBOL), word)

    return types.int64(), lower


def run(table: Array) -> None:
    """Carry out the job in an address table, without the GIL. Numba code can call this too."""
    table[_CONTROL, _FUNCTION] = load().address
    if not load().ctypes(table.ctypes.data):
        raise MemoryError(_NO_MEMORY)


@overload(run, strict=False)
def _run_compiled(table: Any) -> Any:
    load()
    address: Any = _entry_address

    def call(table: Array) -> None:
        table[_CONTROL, _FUNCTION] = address()
        if not _entry(table.ctypes.data):
            raise MemoryError(_NO_MEMORY)

    return call
