"""The compiled entry point: built once, cached on disk, and split over threads on request.

Callers reach it through a single pointer, so PyTensor and nutpie never link or recompile it, and a
thread can be started on it directly. That pointer leads to a *call*, a short row of integers.
"""

import functools
import hashlib
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

import llvmlite.binding
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.ccallback import CFunc
from numba.core.typing import Signature
from numba.extending import intrinsic, overload, register_jitable

from ..._progress import phase
from ..native._addresses import WIDTH, to_pointer
from ..native._cache import c_function
from ..native._compile import EntryCompiler, compiled
from ..native._simd import Array
from ..native._threads import FUNCTION, call_address, call_on_each_row, link_threads
from ._job import JOB_ROWS, Job, check_shapes, first_misfit, read_job, wants_details, write_job
from ._pieces import CAUTIONS, seams_hold
from ._plan import count_workers, finish, make_plan, read_plan, work, write_plan

# Fields of a call. The first three are addresses; only a worker's call has a plan.
_ENTRY, _JOB, _PLAN, _WORKER, _WORKERS, _STATUS, _FIELDS = range(7)
# A call counts as failed until it says otherwise.
_FAILED, _DONE, _MISSHAPEN = range(3)

_SYMBOL = "vjinfer_likelihood"
_NO_MEMORY = "The likelihood ran out of memory; use fewer tracks at a time."
_WRONG_SHAPES = (
    "The parameters' shapes do not fit together. velocities, rates, transitions and diffusion need "
    "one entry for each state, and any leading axis needs one for each track."
)
_REUSED_BYTES = 30 * 2**20
_lock = threading.Lock()


@compiled
def _run_workers(call: Array, plan_table: Array, workers: int) -> bool:
    """Whether every worker finished its share."""
    calls = np.zeros((workers, _FIELDS), np.int64)
    for worker in range(workers):
        calls[worker, _JOB], calls[worker, _PLAN] = call[_JOB], plan_table.ctypes.data
        calls[worker, _WORKER], calls[worker, _WORKERS] = worker, workers
    call_on_each_row(call[_ENTRY], calls)
    finished = 0
    for worker in range(workers):
        finished += calls[worker, _STATUS] == _DONE
    return finished == workers


@compiled
def _answer(call: Array) -> int:
    """Do what a call asks, and return its status."""
    job = read_job(call[_JOB])
    if call[_PLAN] != 0:
        work(job, read_plan(call[_PLAN]), call[_WORKER], call[_WORKERS])
        return _DONE
    if first_misfit(job, numba.carray(to_pointer(call[_JOB]), (JOB_ROWS, WIDTH), np.int64)) >= 0:
        return _MISSHAPEN
    for caution in CAUTIONS:
        plan = make_plan(job, CAUTIONS[-1] if wants_details(job) else caution)
        if not _run_workers(call, write_plan(plan), count_workers(job, plan)):
            break
        if seams_hold(plan.pieces):
            finish(job, plan)
            return _DONE
    return _FAILED


@functools.cache
def fingerprint() -> int:
    """A positive number that changes with any source file of this family, or that families share."""
    own = Path(__file__).parent
    files = sorted([*own.rglob("*.py"), *own.parent.glob("*.py"), *own.parent.glob("native/*.py")])
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in files))
    return int(digest.hexdigest()[:12], 16) + 1


def _build() -> CFunc:
    # Numba checks only this file for changes, but it does key its cache on closure variables.
    source = fingerprint()

    def entry(address: int) -> int:
        call = numba.carray(to_pointer(address), (_FIELDS,), np.int64)
        try:
            call[_STATUS] = _answer(call)
        except Exception:  # reporting it would take the GIL, which a waiting caller may hold
            call[_STATUS] = _FAILED
        return source

    return c_function(entry, types.int64(types.int64), compiler=EntryCompiler)


@functools.cache
def _load() -> CFunc:
    link_threads()
    with phase("Compiling the likelihood, once for this installation"):
        function = _build()
    # Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise each
    # evaluation's workspace goes back to the system, and its page faults cost a millisecond.
    np.empty(_REUSED_BYTES, np.uint8)
    llvmlite.binding.add_symbol(_SYMBOL, function.address)
    return function


def load() -> CFunc:
    """Compile the entry point or read it from the cache, and make its symbol known to LLVM."""
    with _lock:
        return _load()


@register_jitable
def _new_call(entry: int, job_table: Array) -> Array:
    call = np.zeros(_FIELDS, np.int64)
    call[_ENTRY], call[_JOB] = entry, job_table.ctypes.data
    return call


def run(job: Job) -> None:
    """Carry out a job, without the GIL. Numba code can call this too."""
    entry, table = load(), write_job(job)
    call = _new_call(entry.address, table)
    entry.ctypes(call.ctypes.data)
    if call[_STATUS] == _MISSHAPEN:
        check_shapes(job)
    if call[_STATUS] != _DONE:
        raise MemoryError(_NO_MEMORY)


def _lower_entry_address(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
) -> ir.Value:
    function = cgutils.get_or_insert_function(builder.module, FUNCTION, _SYMBOL)
    return builder.ptrtoint(function, FUNCTION.return_type)


_entry_address = intrinsic(lambda context: (types.int64(), _lower_entry_address))


@register_jitable
def _submit(table: Array) -> int:
    """The status of a job. As an argument, its table stays alive until the call has ended."""
    call = _new_call(_entry_address(), table)
    call_address(call[_ENTRY], call.ctypes.data)
    return call[_STATUS]


@overload(run, strict=False)
def _run_compiled(job: types.Type) -> Callable[[Job], None]:
    load()

    def run_compiled(job: Job) -> None:
        status = _submit(write_job(job))
        if status == _MISSHAPEN:
            raise ValueError(_WRONG_SHAPES)
        if status != _DONE:
            raise MemoryError(_NO_MEMORY)

    return run_compiled
