"""Each family's compiled entry point: built when first needed, cached on disk, and split over threads on request.

Callers reach it through a single pointer, so PyTensor and nutpie never link or recompile it, and a
thread can be started on it directly. That pointer leads to a *call*, a short row of integers.
"""

import functools
import hashlib
import importlib
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.ccallback import CFunc
from numba.core.typing import Signature
from numba.extending import intrinsic, register_jitable

from ..._progress import phase
from ..native._addresses import WIDTH, to_pointer
from ..native._cache import c_function
from ..native._compile import compiled
from ..native._simd import Array
from ..native._threads import FUNCTION, call_address, call_on_each_row, link_threads
from ._job import JOB_ROWS, Job, check_shapes, first_misfit, read_job, write_job
from ._plan import Kernel, course, read_plan

PER_STATE, PER_RUN = "per_state", "per_run"  # the families, by their folders

# Fields of a call. The first three are addresses; only a worker's call has a plan.
_ENTRY, _JOB, _PLAN, _WORKER, _WORKERS, _STATUS, _FIELDS = range(7)
# A call counts as failed until it says otherwise.
_FAILED, _DONE, _MISSHAPEN = range(3)

_NO_MEMORY = "The likelihood ran out of memory; use fewer tracks at a time."
_WRONG_SHAPES = (
    "The parameters' shapes do not fit together. velocities, rates, transitions and diffusion need "
    "one entry for each state, and any leading axis needs one for each track."
)
_REUSED_BYTES = 30 * 2**20
_lock = threading.Lock()
_answer: Any = None  # each family's copy of `entry` has its own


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


def _answerer(kernel: Kernel) -> Callable[[Array], int]:
    work, evaluate = kernel.work, course(kernel, _run_workers)

    @compiled
    def answer(call: Array) -> int:
        """Do what a call asks, and return its status."""
        job = read_job(call[_JOB])
        if call[_PLAN] != 0:
            work(job, read_plan(call[_PLAN]), call[_WORKER], call[_WORKERS])
            return _DONE
        table = numba.carray(to_pointer(call[_JOB]), (JOB_ROWS, WIDTH), np.int64)
        if first_misfit(job, table) >= 0:
            return _MISSHAPEN
        return _DONE if evaluate(job, call) else _FAILED

    return answer


@functools.cache
def fingerprint(family: str) -> int:
    """A positive number that changes with any source file of a family's compiled code."""
    layer = Path(__file__).parents[1]
    files = [
        path for folder in (family, "lanes", "native") for path in layer.glob(f"{folder}/**/*.py")
    ]
    files += [layer / "_steps.py", layer / "_stationary.py"]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files)))
    return int(digest.hexdigest()[:12], 16) + 1


def _build(family: str) -> CFunc:
    # Numba checks only this file for changes, but it does key its cache on closure variables.
    source = fingerprint(family)

    def entry(address: int) -> int:
        call = numba.carray(to_pointer(address), (_FIELDS,), np.int64)
        try:
            call[_STATUS] = _answer(call)
        except Exception:  # reporting it would take the GIL, which a waiting caller may hold
            call[_STATUS] = _FAILED
        return source

    kernel = importlib.import_module(f"..{family}._kernel", __package__).KERNEL
    names = globals() | {"_answer": _answerer(kernel)}
    copy = FunctionType(entry.__code__, names, closure=entry.__closure__)
    copy.__qualname__ = family
    return c_function(copy, types.int64(types.int64), is_entry=True)


def _symbol(family: str) -> str:
    return f"vjinfer_likelihood_{family}"


@functools.cache
def _load(family: str) -> CFunc:
    link_threads()
    with phase("Compiling the likelihood, once for this installation"):
        function = _build(family)
    # Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise each
    # evaluation's workspace goes back to the system, and its page faults cost a millisecond.
    np.empty(_REUSED_BYTES, np.uint8)
    llvmlite.binding.add_symbol(_symbol(family), function.address)
    return function


def load(family: str) -> CFunc:
    """Compile an entry point or read it from the cache, and make its symbol known to LLVM."""
    with _lock:
        return _load(family)


@register_jitable
def _new_call(entry: int, job_table: Array) -> Array:
    call = np.zeros(_FIELDS, np.int64)
    call[_ENTRY], call[_JOB] = entry, job_table.ctypes.data
    return call


def run(family: str, job: Job) -> None:
    """Carry out a job, without the GIL."""
    entry, table = load(family), write_job(job)
    call = _new_call(entry.address, table)
    entry.ctypes(call.ctypes.data)
    if call[_STATUS] == _MISSHAPEN:
        check_shapes(job)
    if call[_STATUS] != _DONE:
        raise MemoryError(_NO_MEMORY)


def address_of(family: str) -> Callable[[], int]:
    """For Numba code, which then finds the entry point by name, and so can be cached."""
    load(family)

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        function = cgutils.get_or_insert_function(builder.module, FUNCTION, _symbol(family))
        return builder.ptrtoint(function, FUNCTION.return_type)

    return intrinsic(lambda context: (types.int64(), lower))


@register_jitable
def _status(entry: int, table: Array) -> int:
    """As an argument, the job's table stays alive until the call has ended."""
    call = _new_call(entry, table)
    call_address(entry, call.ctypes.data)
    return call[_STATUS]


@register_jitable
def run_at(entry: int, job: Job) -> None:
    """`run` for Numba code."""
    status = _status(entry, write_job(job))
    if status == _MISSHAPEN:
        raise ValueError(_WRONG_SHAPES)
    if status != _DONE:
        raise MemoryError(_NO_MEMORY)
