"""Work on PyTensor graphs: the settings that it runs under, and when two graphs are the same."""

import hashlib
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
import pytensor
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.op import HasInnerGraph
from pytensor.graph.traversal import io_toposort
from pytensor.graph.type import Type
from pytensor.scalar.basic import ScalarOp

_lock = threading.RLock()
_FLAGS = {
    "mode": "FAST_COMPILE",  # small graphs are not worth C code
    "cxx": "",
    "floatX": "float64",
    # With fast maths, fresh and cached code round differently, and a seed would not repeat a run.
    "numba__fastmath": False,
    # Whole log-densities are cached instead; PyTensor's own cache is not safe between machines.
    "numba__cache": False,
}


@contextmanager
def graph_work() -> Iterator[None]:
    """PyTensor's settings are global, so one thread at a time."""
    with _lock, pytensor.config.change_flags(**_FLAGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Loop fusion failed")
        yield


class _OpaqueError(Exception):
    """Something in a graph may hold data that cannot be written out."""


def _describe(thing: object) -> object:
    """Plain data that says all that there is to say about a part of a graph."""
    if thing is None or isinstance(thing, str | int | float | np.number | np.bool_ | Type):
        return repr(thing)
    if isinstance(thing, np.ndarray) and thing.dtype != object:
        return str(thing.dtype), thing.shape, thing.tobytes()
    if isinstance(thing, slice):
        return "slice", _describe((thing.start, thing.stop, thing.step))
    if isinstance(thing, tuple | list):
        return [_describe(member) for member in thing]
    if isinstance(thing, Mapping):
        return _describe(sorted(thing.items()))
    kind = thing if isinstance(thing, type) else type(thing)
    name = f"{kind.__module__}.{kind.__qualname__}"
    if isinstance(thing, type):
        return name
    if not name.startswith(("pytensor.", "pymc.", "vjinfer.")):
        raise _OpaqueError(name)
    if isinstance(thing, OpFromGraph):
        return name, _describe_graph(thing.inner_inputs, thing.inner_outputs)
    declares_its_data = hasattr(thing, "__props__") or isinstance(thing, ScalarOp)
    if isinstance(thing, HasInnerGraph) or not declares_its_data:
        raise _OpaqueError(name)
    return name, [_describe(getattr(thing, prop)) for prop in getattr(thing, "__props__", ())]


def _describe_graph(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> list[object]:
    numbers = {x: k for k, x in enumerate(inputs)}

    def label(x: Variable) -> object:
        if isinstance(x, Constant):
            return _describe((x.type, x.data))
        return _describe((x.type, numbers.setdefault(x, len(numbers))))

    nodes: list[object] = [
        (_describe(node.op), [label(x) for x in (*node.inputs, *node.outputs)])
        for node in io_toposort(inputs, outputs)
    ]
    return [*nodes, [label(x) for x in outputs]]


def digest_of(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> str | None:
    """A name that two graphs share only if they compute the same, in this process or another.

    It is None if an Op holds anything but plain data, as `pm.Interpolated` holds a spline.
    """
    try:
        return hashlib.sha256(repr(_describe_graph(inputs, outputs)).encode()).hexdigest()
    except _OpaqueError:
        return None
