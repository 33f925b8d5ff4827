"""Machine code for a function of arrays, kept in memory and on disk under its graph's digest."""

import functools
import hashlib
from collections import OrderedDict
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.core.ccallback import CFunc
from pytensor.tensor import TensorVariable

from .._progress import phase
from ..likelihood.native._addresses import to_pointer, tuple_reader
from ..likelihood.native._cache import c_function
from ..likelihood.native._compile import COMPILATION
from ._linking import numba_function

_KEPT = 16
_compiled: OrderedDict[str, CFunc] = OrderedDict()
_SIGNATURE = numba.types.boolean(*[numba.types.int64] * 3)

Graph = tuple[list[TensorVariable], TensorVariable]  # the inputs, and one output vector
# Each copy of `log_density` has its own values of these.
_graph: Any = None
_read: Any = None


def log_density(inputs: int, out: int, out_size: int) -> bool:
    """The C function around a compiled graph, from the address of a table of its inputs."""
    try:
        values = _graph(*_read(inputs))[0]
    except Exception:
        return False
    result = numba.carray(to_pointer(out), (out_size,), np.float64)
    for k in range(min(out_size, len(values))):
        result[k] = values[k]
    return True


@functools.cache
def _software() -> bytes:
    """All that turns a graph into code. Numba's own version is known to its cache."""
    package = Path(__file__).parents[1]
    sources = [path for layer in ("model", "sampling") for path in package.glob(f"{layer}/*.py")]
    facts = list(map(version, ("pymc", "pytensor", "numpy", "scipy")))
    return repr(facts).encode() + b"".join(path.read_bytes() for path in sorted(sources))


def _wrap(name: str | None, **parts: Callable) -> CFunc:
    """Without its `parts`, this succeeds only if the code is on disk: Numba then reads no globals."""
    copy = FunctionType(log_density.__code__, globals() | parts)
    copy.__qualname__ += f"_{name}"
    return c_function(copy, _SIGNATURE, keep=name is not None and COMPILATION.hides_names)


def _load_or_compile(digest: str | None, build: Callable[[], Graph]) -> CFunc:
    name = digest and hashlib.sha256(digest.encode() + _software()).hexdigest()[:32]
    try:
        return _wrap(name)
    except numba.TypingError:
        pass
    with phase("Compiling this form of model"):
        inputs, output = build()
        arrays = [
            numba.types.Array(numba.from_dtype(np.dtype(x.dtype)), x.ndim, "C") for x in inputs
        ]
        read = tuple_reader(numba.types.Tuple(arrays))
        return _wrap(name, _graph=numba_function(inputs, output), _read=read)


class Code:
    """`build` gives the graph, and is called only if no code is known for `digest`."""

    def __init__(self, digest: str | None, build: Callable[[], Graph]) -> None:
        self._function = _compiled.get(digest or "") or _load_or_compile(digest, build)
        if digest:
            _compiled[digest] = self._function
            if len(_compiled) > _KEPT:
                _compiled.popitem(last=False)
        self.in_c: Callable[[int, int, int], bool] = self._function.ctypes  # as `log_density`

    def __call__(self, table: np.ndarray, size: int) -> np.ndarray:
        """The first `size` outputs for the inputs in an address table, computed without the GIL."""
        out = np.empty(size)
        if not self.in_c(table.ctypes.data, out.ctypes.data, size):
            raise MemoryError(
                "The log-density failed, most likely for lack of memory; use fewer tracks at a time."
            )
        return out
