"""From a PyTensor graph to a Numba function, with as little to compile as possible.

Numba spends about a tenth of a second on each node, whatever its size. So scalar arithmetic is
fused into few nodes, and nodes that are alike share their function, within a graph and between them.
"""

from collections.abc import Callable, Hashable

import numpy as np
import pytensor
from pymc.pytensorf import compile as compile_graph
from pytensor.compile.mode import get_mode
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_funcify, numba_typify
from pytensor.link.utils import compile_function_src, fgraph_to_python
from pytensor.tensor import TensorVariable
from pytensor.tensor.basic import Join
from pytensor.tensor.rewriting.elemwise import FusionOptimizer

from ..likelihood.native._compile import compiled
from ._graphs import digest_of

_functions: dict[Hashable, Callable] = {}


@compiled
def _put(joined: np.ndarray, start: int, part: np.ndarray) -> int:
    for k in range(len(part)):
        joined[start + k] = part[k]
    return start + len(part)


def _joining(count: int) -> Callable:
    """For so many vectors. Numba's own `concatenate` takes a third of a second to compile for each."""
    parts = [f"part{k}" for k in range(count)]
    lines = [
        f"def join(*inputs):\n    {', '.join(parts)}, = inputs[-{count}:]",
        f"joined, end = np.empty({' + '.join(f'len({x})' for x in parts)}), 0",
        *(f"end = _put(joined, end, {x})" for x in parts),
        "return joined",
    ]
    return compiled(compile_function_src("\n    ".join(lines), "join", globals()))


def _function_for(op: Op, node: Apply, **options: object) -> Callable:
    if isinstance(op, Join) and (node.outputs[0].ndim, node.outputs[0].dtype) == (1, "float64"):
        return _joining(sum(x.ndim for x in node.inputs))  # any input without an axis is the axis
    variable_inputs = [x for x in dict.fromkeys(node.inputs) if not isinstance(x, Constant)]
    key = digest_of(variable_inputs, node.outputs)
    if key is None:
        return numba_funcify(op, node=node, **options)
    if key not in _functions:
        _functions[key] = numba_funcify(op, node=node, **options)
    return _functions[key]


def numba_function(inputs: list[TensorVariable], output: TensorVariable) -> Callable:
    """A function for other compiled code to call. It returns its output in a tuple of one."""
    mode = get_mode("NUMBA").excluding("fusion", "inplace")
    graph = compile_graph(inputs, [output], mode=mode, on_unused_input="ignore").maker.fgraph
    # Unless it thinks there is a C compiler, PyTensor fuses no more than NumPy could run.
    with pytensor.config.change_flags(cxx="never called"):
        FusionOptimizer().rewrite(graph)
    return compiled(fgraph_to_python(graph, _function_for, type_conversion_fn=numba_typify))
