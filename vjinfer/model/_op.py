"""The track likelihood as a PyTensor Op.

Inputs are the fields of `Parameters`, then those of `Steps`, then the options. The gradient is a
second Op that yields the value too, and a rewrite drops the first wherever both appear.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.graph.traversal import ancestors
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from ..likelihood import _native
from ..likelihood._evaluate import TABLE_SHAPE, Parameters, Steps, value_and_gradient
from ._compat import DifferentiableOp

_PARAMETERS, _FLOATS, _GROUPS = 6, 9, 10  # counts of leading inputs, and one input's place


def _typed(inputs: tuple[Any, ...]) -> list[Any]:
    kinds = ["float64"] * _FLOATS + ["int64"] * 3 + ["float64"]
    return [pt.as_tensor_variable(x).astype(kind) for x, kind in zip(inputs, kinds, strict=False)]


def _evaluate(
    v: Any, r: Any, p: Any, s: Any, d: Any, o: Any, dy: Any, dt: Any, errors: Any,
    offsets: Any, groups: Any, options: Any, weights: Any,
) -> tuple[np.ndarray, ...]:  # fmt: skip
    dense = np.ascontiguousarray
    logp, g = value_and_gradient(
        Parameters(dense(v), dense(r), dense(p), dense(s), dense(d), dense(o)),
        Steps(dense(dy), dense(dt), dense(errors), dense(offsets), dense(groups)),
        dense(options),
        dense(weights),
        np.zeros(TABLE_SHAPE, np.int64),
    )
    return logp, g[0], g[1], g[2], g[3], g[4], g[5]


class LogLikelihoodGradient(Op):
    """Each track's log-density, and the gradient of their sum under the weights in the last input."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        typed = _typed(inputs)
        logp = pt.tensor(dtype="float64", shape=typed[_GROUPS].type.shape)
        return Apply(self, typed, [logp, *(x.type() for x in typed[:_PARAMETERS])])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        for cell, value in zip(outputs, _evaluate(*inputs), strict=True):
            cell[0] = value

    def infer_shape(self, *args: Any) -> list[Any]:
        shapes = args[-1]
        return [shapes[_GROUPS], *shapes[:_PARAMETERS]]


class LogLikelihood(DifferentiableOp):
    """Each track's log-density; -inf where its parameters are invalid."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        typed = _typed(inputs)
        return Apply(self, typed, [pt.tensor(dtype="float64", shape=typed[_GROUPS].type.shape)])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = _evaluate(*inputs, np.empty(0))[0]  # type: ignore[call-arg]

    def infer_shape(self, *args: Any) -> list[Any]:
        return [args[-1][_GROUPS]]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[k < _FLOATS] for k in range(len(node.inputs))]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [
            *LogLikelihoodGradient()(*inputs, cotangents[0])[1:],
            *(grad_not_implemented(self, k, inputs[k]) for k in range(_PARAMETERS, _FLOATS)),
            *(DisconnectedType()() for _ in inputs[_FLOATS:]),
        ]


@node_rewriter([LogLikelihood])
def _share_the_forward_pass(fgraph: Any, node: Apply) -> list[Any] | None:
    for client, _ in fgraph.clients[node.inputs[0]]:
        twin = isinstance(client.op, LogLikelihoodGradient) and client.inputs[:-1] == node.inputs
        if twin and node.outputs[0] not in ancestors(client.inputs[-1:]):
            return client.outputs[:1]
    return None


# After the second merge, by when shapes no longer tie the weights to the value; before fusion.
optdb.register("vjinfer_share_forward", in2out(_share_the_forward_pass), "fast_run", position=48.7)


# The salt ties PyTensor's cache to the layout of the address table that these functions fill in.
@register_funcify_default_op_cache_key(LogLikelihoodGradient)
def _compile_gradient(op: Op, **kwargs: Any) -> tuple[Any, int]:
    _native.load()
    return numba_njit(_evaluate), _native.fingerprint()


@register_funcify_default_op_cache_key(LogLikelihood)
def _compile_value(op: Op, **kwargs: Any) -> tuple[Any, int]:
    evaluate, salt = _compile_gradient(op)

    @numba_njit
    def log_likelihood(*inputs: Any) -> np.ndarray:
        return evaluate(*inputs, np.empty(0))[0]

    return log_likelihood, salt
