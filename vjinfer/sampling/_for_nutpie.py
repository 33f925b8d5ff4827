"""Quick compilation for a user who hands one of our PyMC models to nutpie.

nutpie wraps each graph in several functions, and Numba optimises all of it again for each. So a rewrite
puts one call of `Code` in the graph's place, which is compiled once and kept on disk.
"""

import weakref
from collections.abc import Callable, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.graph.basic import Apply
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.op import Op
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.basic import graph_rewriter
from pytensor.link.numba.dispatch.basic import numba_funcify, numba_njit
from pytensor.tensor import TensorVariable

from ..likelihood.lanes._entry import fingerprint, load
from ..likelihood.native._addresses import WIDTH, fill_table, table_row
from ..model._op import LogLikelihood
from ._code import Code, Graph
from ._graphs import digest_of, graph_work

_POINT = "_unconstrained_point"  # nutpie's name for the argument of its graphs
_ours: weakref.WeakSet[pm.Model] = weakref.WeakSet()


def for_nutpie(model: pm.Model) -> pm.Model:
    _ours.add(model)
    return model


def _run(code: Code, arrays: Sequence[np.ndarray], size: int) -> np.ndarray:
    dense = [np.array(x, order="C", copy=None) for x in arrays]
    return code(np.array([table_row(x.ctypes.data, x.shape) for x in dense]), size)


class _Call(Op):
    """The first `size` outputs of some code."""

    def __init__(self, code: Code, size: int) -> None:
        self.code, self.size = code, size

    def make_node(self, *inputs: TensorVariable) -> Apply:
        return Apply(self, inputs, [pt.tensor(dtype="float64", shape=(self.size,))])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list]) -> None:
        outputs[0][0] = _run(self.code, inputs, self.size)


@numba_funcify.register(_Call)
def _compile_call(op: _Call, **options: object) -> Callable:
    function, size = op.code.in_c, op.size

    @numba_njit
    def run(table: np.ndarray, inputs: tuple, out: np.ndarray) -> bool:
        """As arguments, the arrays stay alive until the call has ended."""
        fill_table(table, inputs)
        return function(table.ctypes.data, out.ctypes.data, size)

    @numba_njit
    def call(*inputs: np.ndarray) -> np.ndarray:
        out = np.empty(size)
        if not run(np.zeros((len(inputs), WIDTH), np.int64), inputs, out):
            raise ValueError("The model could not be evaluated at this point.")
        return out

    return call


def _code_of(fgraph: FunctionGraph) -> Code:
    """It gives the size of each output, and then their values."""
    inputs = [x.type() for x in fgraph.inputs]
    outputs = clone_replace(fgraph.outputs, dict(zip(fgraph.inputs, inputs, strict=True)))

    def graph() -> Graph:
        sizes = pt.stack([x.size for x in outputs]).astype("float64")
        return inputs, pt.concatenate([sizes, *(x.ravel() for x in outputs)])

    families = sorted({x.op.family for x in fgraph.apply_nodes if isinstance(x.op, LogLikelihood)})
    for family in families:  # the code calls them by name
        load(family)
    checks_bounds, digest = pm.modelcontext(None).check_bounds, digest_of(inputs, outputs)
    with graph_work():
        return Code(digest and f"{digest} {checks_bounds} {[*map(fingerprint, families)]}", graph)


@graph_rewriter
def _as_one_call(fgraph: FunctionGraph) -> None:
    is_ours = pm.Model.get_context(error_if_none=False) in _ours
    if not is_ours or not fgraph.inputs or fgraph.inputs[0].name != _POINT:
        return
    (point, *data), outputs = fgraph.inputs, list(fgraph.outputs)
    if not all(isinstance(x, TensorVariable) and x.ndim < WIDTH for x in data):
        return  # as for a generator of random numbers
    code, values = _code_of(fgraph), [np.zeros(point.type.shape), *(x.get_value() for x in data)]
    edges = np.cumsum([len(outputs), *_run(code, values, len(outputs)).astype(int)]).tolist()
    flat = _Call(code, edges[-1])(point, *data)
    for old, start, end in zip(outputs, edges, edges[1:], strict=False):
        fgraph.replace(old, flat[start:end] if old.ndim else flat[start], reason="as one call")


optdb.register("vjinfer_as_one_call", _as_one_call, "numba", position=-1)
