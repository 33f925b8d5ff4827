"""Compiled code that is kept on disk between processes.

Numba's cache holds the code for all processors under one index, in files that it numbers without a
lock. First runs on two machines that share a folder can thus swap their code. Here each processor
has an index of its own, so that processes which race write the same thing.
"""

import functools
import hashlib
import warnings
from collections.abc import Callable
from contextlib import suppress

import llvmlite.binding
import numba
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc
from numba.core.typing import Signature

from ._compile import COMPILATION, Function


def features() -> str:
    """Of the processor that Numba compiles for, as in "+avx2,-avx512f"."""
    if numba.config.CPU_FEATURES is None:
        return llvmlite.binding.get_host_cpu_features().flatten()
    return numba.config.CPU_FEATURES


@functools.cache
def _machine() -> str:
    """A digest of what decides the machine code, other than the source."""
    name = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    facts = llvmlite.binding.get_process_triple(), name, features(), numba.config.ENABLE_AVX
    compiler = numba.__version__, COMPILATION.hides_names
    return hashlib.sha256(repr((facts, compiler)).encode()).hexdigest()[:12]


def _name_for_this_machine(function: Callable) -> None:
    function.__qualname__ += f"_{_machine()}"  # Numba names its files after this


class _ForgivingCache(FunctionCache):
    """What cannot be read counts as missing, and what cannot be written is compiled again next time."""

    def load_overload(self, sig: Signature, target_context: object) -> object:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Signature, data: object) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def standalone(function: Function) -> Function:
    """Compile a function that Python calls, with a cache on disk wherever one can be written."""
    _name_for_this_machine(function)
    dispatcher = numba.njit(function, nogil=True, **COMPILATION.of_whole)
    with suppress(RuntimeError):  # no folder can be written
        dispatcher._cache = _ForgivingCache(function)
    return dispatcher


def _forget(function: Callable) -> None:
    """Empty its index on the disk, so that the next run writes it afresh."""
    with suppress(RuntimeError, OSError):
        FunctionCache(function).flush()


def c_function(
    function: Callable, signature: Signature, keep: bool = True, is_entry: bool = False
) -> CFunc:
    """Load a function's code from the disk, or else compile it and try to leave it there."""
    options = COMPILATION.of_entry if is_entry else COMPILATION.of_whole
    build = functools.partial(numba.cfunc, signature, error_model="numpy", **options)
    _name_for_this_machine(function)
    with warnings.catch_warnings(), COMPILATION.linking():
        warnings.filterwarnings("ignore", "Cannot cache compiled function")
        try:
            return build(cache=keep)(function)
        except numba.TypingError:
            raise
        except Exception:  # no folder can be written, the disk is full, or a file is damaged
            _forget(function)
            return build()(function)
