"""Work on PyTensor graphs: the settings that it runs under, and when two graphs are the same."""

import threading
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

import pytensor
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import io_toposort

_lock = threading.RLock()


@contextmanager
def graph_work() -> Iterator[None]:
    """PyTensor's settings are global, so one thread at a time. Small graphs are not worth C code.

    With fast maths, fresh and cached code round differently, and a seed would not repeat a run.
    """
    flags = {"mode": "FAST_COMPILE", "cxx": "", "numba__fastmath": False, "floatX": "float64"}
    with _lock, pytensor.config.change_flags(**flags), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Loop fusion failed")
        yield


def form_of(graph: Variable) -> Hashable:
    """A key that two graphs share only if they compute the same from their shared variables.

    It holds the Ops themselves, which are equal by PyTensor's own rule for merging them. A printed
    graph would leave out what an Op holds inside, such as the spline of `pm.Interpolated`.
    """
    labels: dict[Variable, Hashable] = {}

    def label(x: Variable) -> Hashable:
        if x not in labels:
            labels[x] = (x.type, x.signature() if isinstance(x, Constant) else len(labels))
        return labels[x]

    nodes = []
    for node in io_toposort([], [graph]):
        nodes.append((node.op, *map(label, node.inputs), *map(label, node.outputs)))
    form = tuple(nodes)
    try:
        hash(form)
    except TypeError:  # an Op that cannot be compared is equal to no other
        return object()
    return form
